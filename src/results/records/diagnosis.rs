//! Why a call was not answered, or broke after it was.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::mcx::Role;

/// The first node that refused or fell silent, and what the capture shows to have led to it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Diagnosis {
    pub cause: Cause,
    /// The role of that node.
    pub role: Role,
    /// Its name in the site file, if it has one.
    pub node: Option<String>,
    pub address: String,
    /// The input that holds the frame.
    pub file: String,
    /// The refusal, the CANCEL or the BYE; for silence, the message that had no effect.
    pub frame: u64,
    /// The status that the node sent, which may differ from what reached the caller.
    pub status: Option<u16>,
    /// The number in its Warning text, such as 120.
    pub warning: Option<u16>,
    /// The reason in a few words, for a list.
    pub brief: String,
    /// The whole account, in sentences.
    pub text: String,
    /// The errors in the message that was refused, or that broke the call.
    pub findings: Vec<FindingPlace>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct FindingPlace {
    pub rule: String,
    pub frame: u64,
}

/// The kinds of failure. They are few, so that a metric can have one series for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    /// Warning 120.
    NotAffiliated,
    /// 401, 403 or 407.
    Forbidden,
    /// 404, 410, 484 or 604.
    NotFound,
    /// 480, 486, 600 or 603.
    Unavailable,
    /// The media was not acceptable, or no codec was common.
    Media,
    /// 5xx.
    ServerError,
    /// Any other failure status.
    Refused,
    /// A node sent nothing back, or nothing but 100 Trying.
    NoResponse,
    /// It rang, and nobody answered.
    NoAnswer,
    /// ICMP said that a message could not be delivered.
    Unreachable,
    /// A node was sent the final response, and did not pass it on.
    NotPassedOn,
    /// The caller gave up.
    Cancelled,
    /// The answer was never acknowledged.
    NoAck,
    /// A node no longer knew the call, or released it with a failure cause.
    Dropped,
}

impl Cause {
    pub const ALL: [Self; 14] = [
        Self::NotAffiliated,
        Self::Forbidden,
        Self::NotFound,
        Self::Unavailable,
        Self::Media,
        Self::ServerError,
        Self::Refused,
        Self::NoResponse,
        Self::NoAnswer,
        Self::Unreachable,
        Self::NotPassedOn,
        Self::Cancelled,
        Self::NoAck,
        Self::Dropped,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::NotAffiliated => "not-affiliated",
            Self::Forbidden => "forbidden",
            Self::NotFound => "not-found",
            Self::Unavailable => "unavailable",
            Self::Media => "media",
            Self::ServerError => "server-error",
            Self::Refused => "refused",
            Self::NoResponse => "no-response",
            Self::NoAnswer => "no-answer",
            Self::Unreachable => "unreachable",
            Self::NotPassedOn => "not-passed-on",
            Self::Cancelled => "cancelled",
            Self::NoAck => "no-ack",
            Self::Dropped => "dropped",
        }
    }
}
