//! The floor control messages on one leg: which are repeats, and which still wait for an answer.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};
use std::time::Duration;

use smallvec::SmallVec;

use super::burst::BurstRef;
use super::channel::{ChannelRef, Side};
use crate::mcx::Role;
use crate::mcx::floor::{Content, Kind, Message, Party, contents};
use crate::net::Envelope;
use crate::time::Time;
use crate::track::{Call, NodeRef};

/// Senders repeat about once a second. After a longer gap, the same bytes are a new message.
pub const REPEAT_GAP: Duration = Duration::from_millis(2500);
/// Copies closer than this are one packet, captured twice.
const ECHO: Duration = Duration::from_millis(20);
const MAX_REPEATS: usize = 64;
const MAX_OWED: usize = 8;

/// Most messages fit without an allocation.
pub type Bytes = SmallVec<[u8; 64]>;

/// Whether a message has had the answer or the acknowledgement that it calls for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReplyState {
    None,
    Owed,
    Met,
    /// Something else gave the sender cause to stop waiting.
    Lapsed,
}

/// One floor control or pre-established call control message on one leg. What a search through
/// recent ones reads comes first.
#[repr(C)]
pub struct FloorHop {
    pub kind: Kind,
    pub sender: Side,
    pub reply: Cell<ReplyState>,
    pub is_well_formed: bool,
    /// Whether the leg had agreed on queueing by then, if the capture shows it.
    pub queueing: Option<bool>,
    pub is_judged: Cell<bool>,
    /// Set when it has a finding, so that it outlives the trimming of a long call.
    pub is_pinned: Cell<bool>,
    /// A position in `CallMedia::paths`.
    pub path: usize,
    /// The engine's clock on arrival.
    pub seen: Time,
    pub(super) last_sent: Cell<Time>,
    /// The same message on the leg before, and on the leg after.
    pub cause: Option<Rc<FloorHop>>,
    pub onward: RefCell<Weak<FloorHop>>,
    pub bytes: Bytes,
    /// For a grant that starts a burst: who else had the floor, if anyone.
    pub rival: RefCell<Option<Option<BurstRef>>>,
    pub repeats: RefCell<Vec<Envelope>>,
    pub envelope: Envelope,
    /// Counts all such messages.
    pub number: u64,
    /// The `HopMessage::arrival` of the last SIP message before it.
    pub arrival: u64,
    /// How often it was sent before its answer came.
    pub sends: Cell<u32>,
}

impl FloorHop {
    pub fn last_sent(&self) -> Time {
        self.last_sent.get()
    }

    /// Its name, and then a line for each field.
    pub fn text(&self) -> String {
        let fields = self
            .message()
            .into_iter()
            .flat_map(|message| message.describe());
        let lines = fields.map(|(name, value)| format!("{name}: {value}\n"));
        format!("{}\n{}", self.kind.name(), lines.collect::<String>())
    }

    pub fn message(&self) -> Option<Message<'_>> {
        match contents(&self.bytes).next()? {
            Content::Message(message) => Some(message),
            Content::Encrypted => None,
        }
    }
}

/// The pre-established session through which a call reaches a client.
pub struct Session {
    pub call_id: Box<str>,
    pub user: Box<str>,
    /// Whether the client was called. If so, no SIP leg of the call stands for this one.
    pub is_by_connect: bool,
    /// Its first messages, where history is kept.
    pub set_up: Vec<Envelope>,
}

/// A wish for the floor that has not been met yet.
#[derive(Clone, Copy)]
pub struct PendingRequest {
    pub first: Time,
    pub last: Time,
    pub is_implicit: bool,
    pub found_floor_busy: bool,
}

/// A call's use of a channel.
pub struct Path {
    pub channel: ChannelRef,
    pub session: Option<Box<Session>>,
    /// The leg of the call that it belongs to or, failing that, follows.
    pub leg: Option<usize>,
    /// The side that asks for the floor.
    pub participant: Side,
    pub(super) member: usize,
    /// When it went out of use.
    pub left: Option<Time>,
    pub(super) is_connected: bool,
    pub(super) pending: Option<PendingRequest>,
    /// Whether the server has ever answered a request, and each side acknowledged a message.
    pub has_answered: bool,
    pub has_acknowledged: [bool; 2],
    /// Each side's latest message, and whether the other has since given it cause for a new one.
    latest: [Option<(Rc<FloorHop>, bool)>; 2],
    owed: SmallVec<[Rc<FloorHop>; 2]>,
}

impl Path {
    pub(super) fn new(
        channel: &ChannelRef,
        participant: Side,
        member: usize,
        leg: Option<usize>,
    ) -> Self {
        Self {
            channel: channel.clone(),
            session: None,
            leg,
            participant,
            member,
            left: None,
            is_connected: false,
            pending: None,
            has_answered: false,
            has_acknowledged: [false; 2],
            latest: [None, None],
            owed: SmallVec::new(),
        }
    }

    pub fn node(&self, side: Side) -> NodeRef {
        self.channel.borrow().ends[side].node.clone()
    }

    pub fn role(&self, call: &Call, side: Side) -> Role {
        match &self.session {
            None => side.role_on(&call.legs[self.channel.borrow().ends[side].leg]),
            Some(_) if side == self.participant => Role::Client,
            Some(session) if session.is_by_connect => Role::ParticipatingTerminating,
            Some(_) => Role::ParticipatingOriginating,
        }
    }

    /// That of the dialog whose SDP named its addresses.
    pub fn call_id<'a>(&'a self, call: &'a Call) -> &'a str {
        match &self.session {
            Some(session) => &session.call_id,
            None => call.legs[self.channel.borrow().leg].call_id(),
        }
    }

    pub(super) fn party(&self, side: Side) -> Party {
        if side == self.participant {
            Party::Participant
        } else {
            Party::Server
        }
    }

    /// Notes a retransmission with its original, and returns whether it is one.
    pub(super) fn take_repeat(
        &mut self,
        sender: Side,
        bytes: &[u8],
        envelope: &Envelope,
        now: Time,
    ) -> bool {
        let owed = self
            .owed
            .iter()
            .filter(|hop| hop.sender == sender && hop.reply.get() == ReplyState::Owed);
        let latest = self.latest[sender].iter();
        let mut candidates = (owed.map(|hop| (hop, REPEAT_GAP))).chain(
            latest.map(|(hop, is_prompted)| (hop, if *is_prompted { ECHO } else { REPEAT_GAP })),
        );
        let Some((original, _)) =
            candidates.find(|(hop, gap)| now - hop.last_sent.get() <= *gap && *hop.bytes == *bytes)
        else {
            return false;
        };
        if now - original.last_sent.replace(now) > ECHO && original.reply.get() == ReplyState::Owed
        {
            original.sends.update(|sends| sends.saturating_add(1));
        }
        let mut repeats = original.repeats.borrow_mut();
        if repeats.len() < MAX_REPEATS && original.envelope.frame != envelope.frame {
            repeats.push(envelope.clone());
        }
        true
    }

    /// Marks what a message answers.
    pub(super) fn settle(&mut self, sender: Side, message: &Message) {
        let kind = message.kind();
        let is_answer = matches!(kind, Kind::Granted | Kind::Deny | Kind::QueuePositionInfo);
        let mut has_met = false;
        self.owed.retain(|owed| {
            let is_reply = owed.sender != sender;
            let reply = match (owed.kind, kind) {
                (Kind::Request, _) if is_reply && is_answer => ReplyState::Met,
                (Kind::Request, Kind::Taken) if is_reply => ReplyState::Lapsed,
                (Kind::Request, Kind::Release) if !is_reply => ReplyState::Lapsed,
                (Kind::Request, _) => return true,
                (asked, Kind::Acknowledge) if is_reply && asked.is_call_control() => {
                    ReplyState::Met
                }
                (asked, Kind::Ack)
                    if is_reply
                        && !asked.is_call_control()
                        && message.acknowledged().is_none_or(|named| named == asked) =>
                {
                    ReplyState::Met
                }
                _ => return true,
            };
            owed.reply.set(reply);
            has_met |= reply == ReplyState::Met;
            // An answer may still come.
            reply == ReplyState::Lapsed
        });
        self.has_answered |= has_met && is_answer;
        self.has_acknowledged[sender] |= has_met && !is_answer;
    }

    pub(super) fn add(&mut self, hop: &Rc<FloorHop>) {
        if hop.reply.get() == ReplyState::Owed {
            // A later answer is to the later request.
            self.owed
                .retain(|owed| owed.kind != Kind::Request || hop.kind != Kind::Request);
            if self.owed.len() == MAX_OWED {
                self.owed.remove(0);
            }
            self.owed.push(hop.clone());
        }
        if let Some((_, is_prompted)) = &mut self.latest[hop.sender.other()] {
            *is_prompted |= hop.reply.get() == ReplyState::Owed
                || matches!(
                    hop.kind,
                    Kind::QueuePositionRequest | Kind::Granted | Kind::Deny | Kind::Idle
                );
        }
        self.latest[hop.sender] = Some((hop.clone(), false));
    }
}
