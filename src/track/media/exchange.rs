//! One message of the media plane, on one leg.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};
use std::time::Duration;

use smallvec::SmallVec;

use super::burst::BurstRef;
use super::channel::Side;
use super::context::Context;
use super::machine::State;
use super::relay::Arrival;
use crate::mcx::floor::{Content, Kind, Message, Value, contents};
use crate::net::Envelope;
use crate::time::Time;

/// Senders repeat about once a second. After a longer gap, the same bytes are a new message.
pub const REPEAT_GAP: Duration = Duration::from_millis(2500);
/// Copies closer than this are one packet, captured twice. Two taps whose files were merged may
/// be so far apart, and no sender repeats so soon over radio.
pub(super) const ECHO: Duration = Duration::from_millis(150);
const MAX_REPEATS: usize = 64;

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
    /// Set by whoever still needs it, so that it outlives the trimming of a long call.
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
    /// How often it was sent in all.
    pub transmissions: Cell<u32>,
    /// Set on a copy whose original comes after it in the capture.
    pub has_late_original: Cell<bool>,
    /// Its neighbours on its leg, in either direction.
    pub(super) previous: RefCell<Weak<FloorHop>>,
    pub(super) next: RefCell<Weak<FloorHop>>,
    pub context: RefCell<Context>,
}

impl FloorHop {
    pub(super) fn new(arrival: &Arrival, envelope: &Envelope, cause: Option<Rc<Self>>) -> Self {
        Self {
            kind: arrival.kind,
            sender: arrival.sender,
            reply: Cell::new(ReplyState::None),
            is_well_formed: arrival.message.is_none_or(|it| it.defect().is_none()),
            queueing: None,
            is_pinned: Cell::new(false),
            path: arrival.path,
            seen: arrival.now,
            last_sent: Cell::new(arrival.now),
            cause,
            onward: RefCell::default(),
            bytes: Bytes::from_slice(arrival.message.map_or(&[], |it| it.bytes())),
            rival: RefCell::default(),
            repeats: RefCell::default(),
            envelope: envelope.clone(),
            number: 0,
            arrival: 0,
            sends: Cell::new(1),
            transmissions: Cell::new(1),
            has_late_original: Cell::new(false),
            previous: RefCell::default(),
            next: RefCell::default(),
            context: RefCell::default(),
        }
    }

    pub fn is_passed_on(&self) -> bool {
        self.onward.borrow().strong_count() > 0
    }

    /// What came before it on its leg and is still kept, the latest first.
    pub fn earlier(&self) -> impl Iterator<Item = Rc<Self>> + use<> {
        let first = self.previous.borrow().upgrade();
        std::iter::successors(first, |hop| hop.previous.borrow().upgrade())
    }

    /// What has come after it on its leg.
    pub fn later(&self) -> impl Iterator<Item = Rc<Self>> + use<> {
        let first = self.next.borrow().upgrade();
        std::iter::successors(first, |hop| hop.next.borrow().upgrade())
    }

    pub(super) fn is_seen_on(&self, input: u32) -> bool {
        let is_on = |envelope: &Envelope| envelope.frame.input == input;
        is_on(&self.envelope) || self.repeats.borrow().iter().any(is_on)
    }

    /// Takes the same bytes again. Each tap sees every transmission, so they are counted on the
    /// input that has the most.
    pub(super) fn note_repeat(&self, envelope: &Envelope, now: Time) {
        self.last_sent.set(now);
        let mut repeats = self.repeats.borrow_mut();
        if repeats.len() == MAX_REPEATS || self.envelope.frame == envelope.frame {
            return;
        }
        repeats.push(envelope.clone());
        let all = std::iter::once(&self.envelope).chain(&*repeats);
        let (mut count, mut last) = (0, None);
        for copy in all.filter(|copy| copy.frame.input == envelope.frame.input) {
            count += u32::from(last.is_none_or(|last| copy.time - last > ECHO));
            last = Some(copy.time);
        }
        self.transmissions.update(|most| most.max(count));
        if self.reply.get() == ReplyState::Owed {
            self.sends.set(self.transmissions.get());
        }
    }

    /// Names and values, for a person to read: what it holds, and then the states after it.
    pub fn describe(&self) -> Vec<(&'static str, String)> {
        let context = self.context.borrow();
        let mut lines = self.message().map(|it| it.describe()).unwrap_or_default();
        lines.extend(
            context
                .run
                .map(|run| ("SSRC", Value::Ssrc(run.ssrc).to_string())),
        );
        let states = match self.kind.is_call_control() {
            true => [
                (
                    "Session state",
                    context.after.session.likely.map(State::name),
                ),
                ("", None),
            ],
            false => [
                (
                    "Participant state",
                    context.after.participant.likely.map(State::name),
                ),
                ("Server state", context.after.server.likely.map(State::name)),
            ],
        };
        let known = states
            .into_iter()
            .filter_map(|(name, state)| Some((name, state?.to_owned())));
        let malformed = lines.pop_if(|(name, _)| *name == "Malformed");
        lines.extend(known.chain(malformed));
        lines
    }

    pub fn last_sent(&self) -> Time {
        self.last_sent.get()
    }

    /// Its name, and then a line for each field.
    pub fn text(&self) -> String {
        let fields = self.describe().into_iter();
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
