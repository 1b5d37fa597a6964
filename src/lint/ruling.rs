//! A verdict with its rule and its message, as it is handed over to be recorded.

use super::catalogue::RuleIndex;
use super::verdict::Verdict;
use crate::mcx::Role;
use crate::net::Envelope;
use crate::track::{Call, MessageId, Node};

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
    fn record(&mut self, ruling: RuleResult);

    /// Whether a pass needs a whole `RuleResult`. Nearly all verdicts are passes, so counting is quicker.
    fn wants_passes(&self) -> bool;

    fn count_pass(&mut self, rule: RuleIndex, citation: usize);
}
