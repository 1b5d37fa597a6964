//! All legs of one call. An exchange outside any call, such as a registration, is kept the same way.

use std::hash::{Hash, Hasher};
use std::time::Duration;

use smallvec::SmallVec;

use super::call_index::Filing;
use super::hop_message::{HopMessage, MessageId};
use super::key::Key;
use super::leg::{Leg, LegState, LinkConfidence};
use crate::mcx::{Service, SessionType};
use crate::time::Time;

/// How long a finished call waits for retransmissions.
const LINGER: Duration = Duration::from_secs(5);
/// A user may have to type a password before the retry.
const CHALLENGED: Duration = Duration::from_secs(120);
/// A little over SIP's Timer B.
const UNANSWERED: Duration = Duration::from_secs(40);
/// A little over SIP's Timer C.
const RINGING: Duration = Duration::from_secs(200);
const SILENT_CALL: Duration = Duration::from_secs(12 * 3600);
const SILENT_SESSION: Duration = Duration::from_secs(30 * 24 * 3600);

/// A handle that finds nothing once its call is forgotten.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CallKey {
    pub(super) slot: usize,
    /// Counts calls and other exchanges alike.
    pub serial: u64,
}

impl Hash for CallKey {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.serial.hash(hasher);
    }
}

#[derive(Debug)]
pub struct Call {
    pub key: CallKey,
    /// Only what starts with, or lies within, an INVITE or REFER is a call and has a number.
    pub id: Option<u64>,
    pub legs: Vec<Leg>,
    /// The number of legs in each `LegState`.
    states: [u32; 4],
    pub session_type: Option<SessionType>,
    /// The pre-established session that carries it.
    pub session: Option<CallKey>,
    /// Set on a pre-established session once something has used it as one.
    pub is_used_as_session: bool,
    /// On a pre-established session, the call that it carries now.
    pub carries: Option<CallKey>,
    /// The latest REFER by which a client leaves.
    pub(super) last_leave: Option<MessageId>,
    /// Whether a border controller has repeated one of its legs.
    pub(super) has_copy: bool,
    /// The group that it is for.
    pub(super) group: Option<Key>,
    /// The latest requests by which a member joins, changes or leaves the session.
    pub(super) towards_focus: SmallVec<[MessageId; 4]>,
    /// The other calls in which a message has its cause in this one.
    pub(super) affected: Vec<CallKey>,
    /// The longest Session-Expires agreed on any leg.
    pub(super) session_interval: Option<Duration>,
    pub(super) kept_until: Time,
    /// Where it is in the tracker's indexes.
    pub(super) as_session: Filing,
    pub(super) by_focus: Filing,
    pub(super) by_topic: Filing,
}

impl Call {
    pub(super) fn new(key: CallKey, id: Option<u64>) -> Self {
        Self {
            key,
            id,
            legs: Vec::with_capacity(1),
            states: [0; 4],
            session_type: None,
            session: None,
            is_used_as_session: false,
            carries: None,
            last_leave: None,
            session_interval: None,
            kept_until: Time::default(),
            as_session: Filing::default(),
            by_focus: Filing::default(),
            by_topic: Filing::default(),
            has_copy: false,
            group: None,
            towards_focus: SmallVec::new(),
            affected: Vec::new(),
        }
    }

    pub fn message(&self, id: MessageId) -> Option<&HopMessage> {
        self.legs.get(id.leg)?.message(id.number)
    }

    /// The leg whose callee is this one's caller, and passes requests between the two.
    pub(super) fn previous_leg(&self, leg: &Leg) -> Option<(&Leg, LinkConfidence)> {
        let (cause, confidence) = leg.parent.filter(|it| it.1 > LinkConfidence::SameCall)?;
        let is_by_callee = self.message(cause).is_some_and(|hop| !hop.from_caller);
        (!is_by_callee).then_some((&self.legs[cause.leg], confidence))
    }

    pub fn is_mcptt(&self) -> bool {
        self.legs.iter().any(|leg| leg.service == Service::Mcptt)
    }

    pub fn is_finished(&self) -> bool {
        self.count(LegState::Ended) as usize == self.legs.len()
    }

    /// Whether it is a call whose caller was asked for credentials, and has not sent them.
    pub(super) fn is_challenged(&self) -> bool {
        let first = &self.legs[0];
        first.has_failure
            && self.id.is_some()
            && first
                .outcome()
                .is_some_and(|hop| matches!(hop.status, Some(401 | 407)))
    }

    fn count(&self, state: LegState) -> u32 {
        self.states[state as usize]
    }

    pub(super) fn add_leg(&mut self, mut leg: Leg) {
        leg.index = self.legs.len();
        self.states[leg.state as usize] += 1;
        self.has_copy |= leg.is_copy;
        self.legs.push(leg);
    }

    pub(super) fn set_state(&mut self, leg: usize, state: LegState) {
        let before = std::mem::replace(&mut self.legs[leg].state, state);
        self.states[before as usize] -= 1;
        self.states[state as usize] += 1;
    }

    /// When to forget the call if nothing more comes.
    pub(super) fn deadline(&self, now: Time) -> Time {
        now + if self.is_finished() {
            if self.is_challenged() {
                CHALLENGED
            } else {
                LINGER
            }
        } else if self.count(LegState::Confirmed) == 0 {
            match self.count(LegState::Ringing) {
                0 => UNANSWERED,
                _ => RINGING,
            }
        } else if self.may_be_session() {
            SILENT_SESSION
        } else {
            (self.session_interval).map_or(SILENT_CALL, |interval| interval * 2 + RINGING)
        }
    }

    /// Whether it has the shape of a pre-established session: one MCPTT INVITE that names no call.
    pub(super) fn may_be_session(&self) -> bool {
        self.is_used_as_session
            || matches!(&self.legs[..], [leg] if self.session_type.is_none()
                && leg.service == Service::Mcptt
                && leg.initial().is_some_and(|hop| hop.is_request(crate::sip::Method::Invite) && !hop.mcx.is_focus()))
    }
}
