//! The words with which a rule says where and how strongly it holds.

use serde::{Deserialize, Serialize};

/// Which text of TS 24.379 to judge by.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Edition {
    /// The published specifications, by their Release 18 texts.
    #[default]
    Published,
    /// The change requests of 2015 and 2016, to the letter.
    Draft,
}

impl Edition {
    pub(crate) const ALL: [Self; 2] = [Self::Published, Self::Draft];

    /// `published` or `draft`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Published => "published",
            Self::Draft => "draft",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Level {
    Shall,
    Should,
}

/// Who answers for the part of a message that a rule looks at.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Scope {
    /// Proxies must leave it alone, so a fault that first shows after a proxy is the proxy's.
    #[default]
    EndToEnd,
    /// Proxies may rewrite it, so only the author's own copy can show a fault.
    FirstHop,
    /// Each sender answers for it.
    EachHop,
    /// Servers pass it on as well, so one that received the same fault is not its author.
    Copied,
    /// The rule is about what the message's recipient owes, so the recipient answers for it.
    Recipient,
}

/// The kind of call, which decides the clause that a rule cites.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum CallKind {
    Prearranged,
    Chat,
    Private,
    PreEstablished,
    FirstToAnswer,
    Adhoc,
    AmbientListening,
    /// Any further session type. A citation for it also holds for the three above.
    Other,
    /// The capture does not show the kind.
    Unknown,
}

impl CallKind {
    pub fn is_among(self, listed: &[Self]) -> bool {
        let is_rare = matches!(
            self,
            Self::FirstToAnswer | Self::Adhoc | Self::AmbientListening
        );
        listed.contains(&self) || (is_rare && listed.contains(&Self::Other))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Prearranged => "prearranged",
            Self::Chat => "chat",
            Self::Private => "private",
            Self::PreEstablished => "pre-established",
            Self::FirstToAnswer => "first-to-answer",
            Self::Adhoc => "adhoc",
            Self::AmbientListening => "ambient-listening",
            Self::Other => "other",
            Self::Unknown => "unknown",
        }
    }
}
