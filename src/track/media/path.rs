//! A call's use of one leg's media: which messages are repeats, and which still wait for an answer.

use std::collections::VecDeque;
use std::rc::Rc;

use smallvec::SmallVec;

use super::channel::{ChannelRef, Side};
use super::exchange::{ECHO, FloorHop, REPEAT_GAP, ReplyState};
use super::machine::LegStates;
use super::numbering::LegNumbers;
use super::runs::{SpeechRun, Watch};
use super::{DISORDER, TOGETHER};
use crate::mcx::Role;
use crate::mcx::floor::{FieldId, Kind, Message, Party};
use crate::net::Envelope;
use crate::time::Time;
use crate::track::{Call, NodeRef};

const MAX_OWED: usize = 8;
const MAX_RECENT: usize = 8;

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
pub struct PendingRequest {
    /// The first Floor Request. None for an implicit request.
    pub request: Option<Rc<FloorHop>>,
    pub first: Time,
    pub last: Time,
    pub found_floor_busy: bool,
}

impl PendingRequest {
    pub fn implicit(asked: Time) -> Self {
        Self {
            request: None,
            first: asked,
            last: asked,
            found_floor_busy: false,
        }
    }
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
    /// When its leg was accepted, or its session began to carry the call.
    pub since: Option<Time>,
    pub connect: Option<Rc<FloorHop>>,
    pub(super) pending: Option<PendingRequest>,
    /// Whether the server has ever answered a request, and each side acknowledged a message.
    pub has_answered: bool,
    pub has_acknowledged: [bool; 2],
    /// Each side's latest message, and whether the other has since given it cause for a new one.
    latest: [Option<(Rc<FloorHop>, bool)>; 2],
    owed: SmallVec<[Rc<FloorHop>; 2]>,
    recent: SmallVec<[Rc<FloorHop>; MAX_RECENT]>,
    pub(super) states: LegStates,
    pub(super) numbers: LegNumbers,
    /// Whether it leads to a non-controlling function, and so stands for many users.
    pub is_to_partner: bool,
    /// A request whose grant no one input has seen with it yet, and whether it was queued.
    pub(super) unmeasured: Option<(PendingRequest, bool)>,
    pub(super) runs: [Option<SpeechRun>; 2],
    pub(super) watches: [Watch; 2],
    /// The burst in which the participant last spoke, and with what SSRC.
    pub(super) spoke: Option<(u64, u32)>,
    /// The numbers of the bursts whose speech it carried towards the user.
    pub(super) heard: VecDeque<u64>,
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
            since: None,
            connect: None,
            pending: None,
            has_answered: false,
            has_acknowledged: [false; 2],
            latest: [None, None],
            owed: SmallVec::new(),
            recent: SmallVec::new(),
            states: LegStates::default(),
            numbers: LegNumbers::default(),
            is_to_partner: false,
            unmeasured: None,
            runs: [None; 2],
            watches: Default::default(),
            spoke: None,
            heard: VecDeque::new(),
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

    pub fn side_of(&self, party: Party) -> Side {
        match party {
            Party::Participant => self.participant,
            Party::Server => self.participant.other(),
        }
    }

    /// Its latest messages, the newest first.
    pub fn recent(&self) -> impl Iterator<Item = &Rc<FloorHop>> {
        self.recent.iter().rev()
    }

    pub fn party(&self, side: Side) -> Party {
        if side == self.participant {
            Party::Participant
        } else {
            Party::Server
        }
    }

    /// The message of which this is a retransmission, or another tap's copy.
    pub(super) fn original_of(
        &self,
        sender: Side,
        message: &Message,
        envelope: &Envelope,
        now: Time,
    ) -> Option<&Rc<FloorHop>> {
        let is_same = |hop: &&Rc<FloorHop>| hop.sender == sender && *hop.bytes == *message.bytes();
        let gap = |hop: &FloorHop| now - hop.last_sent.get();
        let latest = self.recent().find(is_same);
        let latest = latest.or_else(|| self.owed.iter().find(is_same))?;
        // A number is used once, so its message is known again however far it has strayed.
        let is_numbered = message.field(FieldId::Sequence).is_some();
        if gap(latest) <= if is_numbered { DISORDER } else { ECHO }
            || (gap(latest) <= TOGETHER && !latest.is_seen_on(envelope.frame.input))
        {
            return Some(latest);
        }
        // T7 sends a new Floor Idle, with the next number.
        let is_repeatable = !(is_numbered && latest.kind == Kind::Idle) || message.asks_for_ack();
        let is_unprompted = (self.latest[sender].as_ref())
            .is_some_and(|(hop, is_prompted)| Rc::ptr_eq(hop, latest) && !is_prompted);
        let is_waiting = latest.reply.get() == ReplyState::Owed || is_unprompted;
        (is_repeatable && is_waiting && gap(latest) <= REPEAT_GAP).then_some(latest)
    }

    /// Marks what a message answers.
    pub(super) fn settle(&mut self, sender: Side, message: &Message) {
        let kind = message.kind();
        let is_answer = matches!(kind, Kind::Granted | Kind::Deny | Kind::QueuePositionInfo);
        let mut has_met = false;
        self.owed.retain(|owed| {
            let is_reply = owed.sender != sender;
            let reply = match (owed.kind, kind) {
                (Kind::Video(asked), Kind::Video(now)) => {
                    let is_ack = now.is_ack() && !asked.is_request();
                    if is_reply && (is_ack || asked.is_answered_by(now)) {
                        ReplyState::Met
                    } else if asked.is_ended_by(now) {
                        ReplyState::Lapsed
                    } else {
                        return true;
                    }
                }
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

    pub(super) fn note_request(&mut self, hop: &Rc<FloorHop>, is_queued: bool, is_busy: bool) {
        let time = hop.envelope.time;
        match &mut self.pending {
            Some(pending) if is_queued || time - pending.last <= REPEAT_GAP => pending.last = time,
            pending => {
                *pending = Some(PendingRequest {
                    request: Some(hop.clone()),
                    found_floor_busy: is_busy,
                    ..PendingRequest::implicit(time)
                });
            }
        }
    }

    /// Notes that the server has sent something, while the participant may be talking.
    pub(super) fn note_telling(&mut self, kind: Kind) {
        (self.runs[self.participant].iter_mut()).for_each(|run| run.note_telling(kind));
    }

    /// The message from the other end that this one answers.
    pub(super) fn prompt_of(&self, hop: &FloorHop, message: &Message) -> Option<Rc<FloorHop>> {
        let before = self
            .recent()
            .filter(|it| it.number != hop.number && it.kind.is_message());
        let mut theirs = before
            .take_while(|it| hop.seen - it.last_sent() <= TOGETHER)
            .filter(|it| it.sender != hop.sender);
        let asks = |it: &&Rc<FloorHop>| it.message().is_some_and(|it| it.asks_for_ack());
        let prompt = match hop.kind {
            Kind::Ack => {
                let named = message.acknowledged();
                let asking =
                    Vec::from_iter(theirs.filter(asks).filter(|it| !it.kind.is_call_control()));
                let is_unmet = |it: &&&Rc<FloorHop>| it.reply.get() == ReplyState::Owed;
                let by_name = asking.iter().find(|it| Some(it.kind) == named);
                by_name.or_else(|| asking.iter().find(is_unmet)).copied()
            }
            Kind::Acknowledge => theirs.find(|it| it.kind.is_call_control()),
            Kind::Release => theirs.find(|it| it.kind == Kind::Revoke),
            Kind::Granted | Kind::Deny | Kind::QueuePositionInfo => {
                theirs.find(|it| matches!(it.kind, Kind::Request | Kind::QueuePositionRequest))
            }
            Kind::Idle | Kind::Taken => {
                (theirs.find(|it| it.kind != Kind::Ack)).filter(|it| it.kind == Kind::Release)
            }
            Kind::Disconnect => theirs.find(|it| it.kind == Kind::Acknowledge),
            _ => None,
        };
        // A chain of prompts would keep every message of the call.
        let is_short = |it: &&Rc<FloorHop>| {
            let chain =
                std::iter::successors(Some((*it).clone()), |it| it.context.borrow().prompt.clone());
            chain.count() < 4
        };
        prompt.filter(is_short).cloned()
    }

    pub(super) fn add(&mut self, hop: &Rc<FloorHop>) {
        if let Some(last) = self.recent.last() {
            last.next.replace(Rc::downgrade(hop));
            hop.previous.replace(Rc::downgrade(last));
        }
        if self.recent.len() == MAX_RECENT {
            self.recent.remove(0);
        }
        self.recent.push(hop.clone());
        if !hop.kind.is_message() {
            return;
        }
        if hop.reply.get() == ReplyState::Owed {
            // A later answer is to the later request.
            self.owed
                .retain(|owed| owed.kind != Kind::Request || hop.kind != Kind::Request);
            if self.owed.len() == MAX_OWED {
                self.owed.remove(0);
            }
            self.owed.push(hop.clone());
        }
        if let Some((latest, is_prompted)) = &mut self.latest[hop.sender.other()] {
            *is_prompted |= hop.reply.get() == ReplyState::Owed
                || matches!(
                    hop.kind,
                    Kind::QueuePositionRequest | Kind::Granted | Kind::Deny | Kind::Idle
                )
                || (hop.kind, latest.kind) == (Kind::Release, Kind::Revoke);
        }
        self.latest[hop.sender] = Some((hop.clone(), false));
    }
}
