//! The functions that take part in an MCPTT call.

use std::fmt;

/// The function that wrote a message.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    serde::Serialize,
    serde::Deserialize,
    schemars::JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Role {
    Client,
    ParticipatingOriginating,
    Controlling,
    NonControlling,
    ParticipatingTerminating,
    SipCore,
    Unknown,
}

impl Role {
    /// The name that reports use, such as `participating-originating`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Client => "client",
            Self::ParticipatingOriginating => "participating-originating",
            Self::Controlling => "controlling",
            Self::NonControlling => "non-controlling",
            Self::ParticipatingTerminating => "participating-terminating",
            Self::SipCore => "sip-core",
            Self::Unknown => "unknown",
        }
    }

    /// A name that fits a ladder's column.
    pub(crate) fn short_name(self) -> &'static str {
        match self {
            Self::Client => "client",
            Self::ParticipatingOriginating => "orig. PF",
            Self::Controlling => "CF",
            Self::NonControlling => "NCF",
            Self::ParticipatingTerminating => "term. PF",
            Self::SipCore => "SIP core",
            Self::Unknown => "?",
        }
    }

    pub(crate) fn function(self) -> Option<Function> {
        match self {
            Self::Client => Some(Function::Client),
            Self::ParticipatingOriginating | Self::ParticipatingTerminating => {
                Some(Function::Participating)
            }
            Self::Controlling => Some(Function::Controlling),
            Self::NonControlling => Some(Function::NonControlling),
            Self::SipCore => Some(Function::SipCore),
            Self::Unknown => None,
        }
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// What a node is, as the site file says it. A participating function originates in one call and
/// terminates in the next.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    serde::Serialize,
    serde::Deserialize,
    schemars::JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
pub enum Function {
    Client,
    Participating,
    Controlling,
    NonControlling,
    SipCore,
}

impl Function {
    pub fn name(self) -> &'static str {
        match self {
            Self::Client => "client",
            Self::Participating => "participating",
            Self::Controlling => "controlling",
            Self::NonControlling => "non-controlling",
            Self::SipCore => "sip-core",
        }
    }
}
