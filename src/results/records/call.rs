//! A call in one line.

use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Diagnosis, Member, TalkBurst};
use crate::mcx::Role;
use crate::time::Time;

/// All legs of one call, or an exchange outside any call, such as a registration.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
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
    /// Null for plain SIP.
    pub service: Option<ServiceName>,
    /// What lists call it, such as `emergency prearranged`, `location report` or `de-affiliate`.
    pub name: String,
    /// What sets it apart from a plain call of its kind, besides `emergency`.
    pub features: Vec<Feature>,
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
    /// The caller's MCPTT, MCData or MCVideo ID, where the capture shows one.
    pub caller_user: Option<String>,
    /// The same for a called user.
    pub callee_user: Option<String>,
    /// The group that it is in.
    pub group: Option<String>,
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
    /// Empty unless it is in a group.
    pub members: Vec<Member>,
    /// Only a call that was not answered, or that broke after it was, has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub diagnosis: Option<Diagnosis>,
}

impl CallSummary {
    /// The caller, by its service ID where the capture shows one.
    pub fn calling(&self) -> &str {
        self.caller_user.as_ref().unwrap_or(&self.caller)
    }

    /// The called group or user, likewise.
    pub fn called(&self) -> &str {
        (self.group.as_ref().or(self.callee_user.as_ref())).unwrap_or(&self.callee)
    }

    /// The caller, the called user and the members.
    pub fn users(&self) -> impl Iterator<Item = &str> {
        let is_plain_call = self.id.is_some() && self.service.is_none();
        let callee = self
            .callee_user
            .as_deref()
            .or(is_plain_call.then_some(&self.callee));
        let members = self.members.iter().map(|member| &*member.user);
        [self.calling()].into_iter().chain(callee).chain(members)
    }

    /// The positions in `talk_bursts` of those that a member could have been sent.
    pub fn bursts_by_others(&self, member: &Member) -> impl Iterator<Item = usize> {
        let bursts = self.talk_bursts.iter().enumerate();
        let is_in_call = |time| member.left.is_none_or(|left| time < left);
        let is_missable = move |burst: &TalkBurst| {
            let end = burst.start + Duration::from_millis(burst.length_ms as u64);
            burst.talker != member.user
                && burst.speech_packets > 0
                && is_in_call(burst.start)
                && member.joined <= Some(end)
        };
        bursts.filter_map(move |(position, burst)| {
            let is_sent = member
                .bursts
                .iter()
                .any(|sent| sent.binary_search(&position).is_ok());
            (is_sent || is_missable(burst)).then_some(position)
        })
    }
}

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "lowercase")]
pub enum ServiceName {
    Mcptt,
    Mcdata,
    Mcvideo,
}

impl ServiceName {
    pub const ALL: [Self; 3] = [Self::Mcptt, Self::Mcdata, Self::Mcvideo];

    /// The name in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Mcptt => "mcptt",
            Self::Mcdata => "mcdata",
            Self::Mcvideo => "mcvideo",
        }
    }

    /// The name in a sentence.
    pub fn title(self) -> &'static str {
        match self {
            Self::Mcptt => "MCPTT",
            Self::Mcdata => "MCData",
            Self::Mcvideo => "MCVideo",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Feature {
    ImminentPeril,
    Broadcast,
    /// It raises an emergency alert.
    Alert,
    /// It began as a normal call, and became an emergency or imminent peril call.
    Upgraded,
    AmbientListening,
    /// The callee is made to answer automatically.
    Forced,
    /// A user is called by a functional alias.
    ToAlias,
    Transferred,
    Forwarded,
    /// A private call with no floor control.
    FullDuplex,
}

/// Only the initial request decides it.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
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
    /// Whether the capture shows a request that was not answered.
    pub fn is_unsuccessful(self) -> bool {
        matches!(self, Self::Rejected | Self::Cancelled | Self::Unanswered)
    }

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
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Dialog {
    pub call_id: String,
    pub caller_role: Role,
    pub callee_role: Role,
    /// The caller's site name, or else its address.
    pub caller_node: String,
    pub callee_node: String,
}
