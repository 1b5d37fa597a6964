//! Who a group call reached, and who it did not.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::time::Time;

/// A user other than the caller whom a group call invited, or who was affiliated when it began.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Member {
    /// The MCPTT, MCData or MCVideo ID, or the SIP identity where the capture ties none to it.
    pub user: String,
    pub outcome: MemberOutcome,
    /// The final status on the leg nearest to the user.
    pub status: Option<u16>,
    /// The frame of that response, or else of the invitation.
    pub frame: Option<u64>,
    #[schemars(with = "Option<String>")]
    pub joined: Option<Time>,
    /// Null if the capture does not show the user leaving.
    #[schemars(with = "Option<String>")]
    pub left: Option<Time>,
    /// The positions in `talk_bursts`, from 0, of the bursts whose speech was sent to the user.
    /// Null where the capture holds no media of the user.
    pub bursts: Option<Vec<usize>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum MemberOutcome {
    Answered,
    Refused,
    /// Invited, with no final response.
    Silent,
    /// The invitation was withdrawn.
    Cancelled,
    /// Affiliated when the call began, with no invitation in the capture.
    NotInvited,
}

impl MemberOutcome {
    pub const ALL: [Self; 5] = [
        Self::Answered,
        Self::Refused,
        Self::Silent,
        Self::Cancelled,
        Self::NotInvited,
    ];

    /// The name in a table or a sentence.
    pub fn words(self) -> &'static str {
        match self {
            Self::NotInvited => "not invited",
            other => other.name(),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Answered => "answered",
            Self::Refused => "refused",
            Self::Silent => "silent",
            Self::Cancelled => "cancelled",
            Self::NotInvited => "not-invited",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FloorDenial {
    pub user: String,
    pub time: Time,
    pub frame: u64,
    pub cause: String,
}
