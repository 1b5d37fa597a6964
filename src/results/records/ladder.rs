//! A call in full: every message on every leg, with its verdicts.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::call::CallSummary;
use super::finding::Finding;
use super::member::FloorDenial;
use super::stored::{self, Word};
use crate::lint::RuleIndex;
use crate::mcx::Role;
use crate::net::Envelope;
use crate::sip::decoded_text;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CallDetail {
    #[serde(with = "stored::summary")]
    pub summary: CallSummary,
    /// The nodes, in order of first appearance.
    pub columns: Vec<Column>,
    /// In capture order.
    pub steps: Vec<LadderRow>,
    /// Messages outside the call that its verdicts rest on: its pre-established session, the
    /// callee's settings, and registrations.
    pub context: Vec<Envelope>,
    pub denials: Vec<FloorDenial>,
    /// The checks that its speech passed, which has no steps.
    pub speech_passes: Vec<RowCheck>,
    /// The names of the inputs that hold its steps, by `FrameId::input`. Empty if the run has one.
    pub files: BTreeMap<u32, String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Column {
    /// The site name, or else the address.
    pub name: String,
    pub address: String,
    /// Its roles in this call; empty when unknown.
    pub roles: Vec<Role>,
    /// The user of a client.
    pub user: Option<String>,
}

/// One message on one hop.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LadderRow {
    pub envelope: Envelope,
    /// Retransmissions, and copies seen again in another tunnel.
    pub repeats: Vec<Envelope>,
    /// Positions in `CallDetail::columns`.
    pub from: usize,
    pub to: usize,
    /// A position in `CallSummary::dialogs`.
    pub dialog: usize,
    /// `INVITE`, `180 Ringing` or `Floor Granted`.
    pub label: String,
    /// The bytes as sent.
    #[serde(with = "serde_bytes")]
    pub bytes: Vec<u8>,
    pub payload: Payload,
    /// The step on the previous hop or leg that caused this one.
    pub cause: Option<usize>,
    #[serde(with = "stored::findings")]
    pub findings: Vec<Finding>,
    /// Filled only when `Interest::checks` is set.
    pub checks: Vec<RowCheck>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Payload {
    Sip,
    /// A floor control or pre-established call control message, as field names and values.
    Floor(#[serde(deserialize_with = "stored::named_values")] Vec<(Word, String)>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RowCheck {
    pub rule: RuleIndex,
    /// A position in the rule's citations.
    pub citation: usize,
    /// The author, as `Finding::author` names it, and its role.
    pub author: std::sync::Arc<str>,
    pub role: Role,
    pub result: CheckResult,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum CheckResult {
    Pass,
    Fail,
    /// The reason, and what would settle it.
    Inconclusive(#[serde(deserialize_with = "stored::word")] Word),
}

impl LadderRow {
    /// The message as text. For SIP, a finding's `Excerpt::fault` is a range of it.
    pub fn text(&self) -> Cow<'_, str> {
        match &self.payload {
            Payload::Sip => decoded_text(&self.bytes),
            Payload::Floor(fields) => {
                let lines = fields
                    .iter()
                    .map(|(name, value)| format!("{name}: {value}\n"));
                Cow::Owned(format!("{}\n{}", self.label, lines.collect::<String>()))
            }
        }
    }
}
