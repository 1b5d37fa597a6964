//! A call in one line.

use schemars::JsonSchema;
use serde::Serialize;

use super::media::TalkBurst;
use crate::mcx::Role;
use crate::time::Time;

/// All legs of one call, or an exchange outside any call, such as a registration.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
pub struct CallSummary {
    /// Calls count from 1 in order of their first message. Reports list only those that have an id.
    #[schemars(with = "u64")]
    pub id: Option<u64>,
    /// Counts calls and other exchanges alike, in order of their first message.
    #[serde(skip)]
    pub serial: u64,
    /// `prearranged`, `chat`, `private`, `pre-established` or another MCPTT session type; `unknown`
    /// for MCPTT whose type the capture does not show; `other` for plain SIP.
    pub kind: String,
    /// The method of the first request.
    pub method: String,
    #[schemars(with = "String")]
    pub start: Time,
    /// The time of the last message.
    #[schemars(with = "String")]
    pub end: Time,
    /// The input that holds the first message.
    pub file: String,
    /// The frame of the first message.
    pub frame: u64,
    pub caller: String,
    /// The called user or group.
    pub callee: String,
    pub emergency: bool,
    pub outcome: CallOutcome,
    /// The final status of the initial request.
    pub status: Option<u16>,
    /// The Warning or Reason text that came with the outcome.
    pub reason: Option<String>,
    /// From the initial request to its 2xx.
    pub setup_ms: Option<f64>,
    pub errors: u64,
    pub warnings: u64,
    pub inconclusive: u64,
    pub dialogs: Vec<Dialog>,
    pub talk_bursts: Vec<TalkBurst>,
}

/// Only the initial request decides it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum CallOutcome {
    Answered,
    Rejected,
    Cancelled,
    /// The capture holds no final response.
    Unanswered,
    /// The capture does not hold the initial request.
    Unknown,
}

impl CallOutcome {
    pub fn name(self) -> &'static str {
        match self {
            Self::Answered => "answered",
            Self::Rejected => "rejected",
            Self::Cancelled => "cancelled",
            Self::Unanswered => "unanswered",
            Self::Unknown => "unknown",
        }
    }
}

/// One leg of a call.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
pub struct Dialog {
    pub call_id: String,
    pub caller_role: Role,
    pub callee_role: Role,
    /// The caller's site name, or else its address.
    pub caller_node: String,
    pub callee_node: String,
}
