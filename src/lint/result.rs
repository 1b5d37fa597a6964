//! A verdict with its rule and its message, as it is handed over to be recorded.

use super::catalogue::RuleIndex;
use super::verdict::Verdict;
use crate::mcx::Role;
use crate::net::Envelope;
use crate::track::{Call, HopMessage, MessageId, Node};

/// A message's place in its call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RowId {
    Sip(MessageId),
    /// A `FloorHop::number`.
    Floor(u64),
}

/// The message that a verdict is about, and who answers for it.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub call: &'a Call,
    pub step: RowId,
    pub author: &'a Node,
    pub role: Role,
    pub envelope: &'a Envelope,
    pub call_id: &'a str,
    pub text: &'a str,
}

impl<'a> Subject<'a> {
    pub fn of_sip(call: &'a Call, hop: &'a HopMessage, author: &'a Node, role: Role) -> Self {
        Self {
            call_id: hop.sip().call_id(),
            text: hop.sip().text(),
            ..Self::without_text(call, hop, author, role)
        }
    }

    /// One that is enough for any verdict but a failure.
    pub fn without_text(call: &'a Call, hop: &'a HopMessage, author: &'a Node, role: Role) -> Self {
        Self {
            call,
            step: RowId::Sip(hop.id),
            author,
            role,
            envelope: hop.envelope(),
            call_id: "",
            text: "",
        }
    }
}

pub struct RuleResult<'a> {
    pub rule: RuleIndex,
    pub citation: usize,
    /// Never `NotApplicable` or `Wait`.
    pub verdict: Verdict,
    pub subject: &'a Subject<'a>,
    /// Set when a proxy spoilt a message that had passed, so that it counts once.
    pub replaces_pass: bool,
}

pub trait Recorder {
    fn record(&mut self, result: RuleResult);

    /// The failures since the last call were all of one message.
    fn end_message(&mut self);

    /// Whether a pass needs a whole `RuleResult`. Nearly all verdicts are passes, so counting is quicker.
    fn wants_passes(&self) -> bool;

    fn count_pass(&mut self, rule: RuleIndex, citation: usize);
}
