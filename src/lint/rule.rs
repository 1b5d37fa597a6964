//! A rule as its file states it, and a step that no capture can show.

use serde::{Deserialize, Serialize};

use super::check::Check;
use crate::track::procedure::{CallKind, Procedure};

/// Which text of TS 24.379 to judge by.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Edition {
    /// The specification as deployed, compiled from secondary sources.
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

/// How much a finding weighs: an error breaks a "shall", a warning a "should".
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    schemars::JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Severity {
    Warning,
    Error,
}

impl Severity {
    /// `error` or `warning`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Warning => "warning",
            Self::Error => "error",
        }
    }
}

#[derive(Debug)]
pub struct Rule {
    pub id: String,
    pub topic: String,
    /// `TS 24.379`, `TS 24.380` or `RFC 3261`, for example.
    pub spec: String,
    /// The requirement, in one sentence.
    pub requires: String,
    pub why: String,
    pub fix: String,
    /// A wrong and a right example.
    pub example: Option<(String, String)>,
    pub citations: Vec<Citation>,
    pub(super) on: Vec<Procedure>,
    pub(super) check: Check,
    pub(super) when: Option<Check>,
    pub(super) unless: Option<Check>,
    pub(super) scope: Scope,
}

/// What proxies may do to the part of a message that a rule looks at.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Scope {
    /// They must leave it alone. A fault that first shows after a proxy is the proxy's.
    #[default]
    EndToEnd,
    /// They may rewrite it, so only the author's own copy can show a fault.
    FirstHop,
    /// Each sender answers for it.
    EachHop,
}

/// One place that states a rule's requirement.
#[derive(Clone, Debug)]
pub struct Citation {
    pub edition: Edition,
    pub clause: String,
    pub step: Option<String>,
    pub severity: Severity,
    pub basis: Basis,
    /// The kinds of call that the clause is about; empty for all.
    pub(super) variants: Vec<CallKind>,
    pub(super) standing: Standing,
}

impl Citation {
    pub fn is_in_force(&self, edition: Edition) -> bool {
        self.edition == edition && self.standing == Standing::Selected
    }
}

/// What `--select` and `--ignore` made of a citation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Selected,
    /// A later citation for the same kind of call may stand in for it.
    Unselected,
    Ignored,
}

/// What a citation rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Basis {
    /// The cited text itself.
    Text,
    /// The draft, which is not known to have changed when it was published.
    Draft,
    /// Two or more secondary sources that agree.
    SeveralSources,
    /// A single secondary source, so a breach is a warning at most.
    OneSource,
}

impl Basis {
    pub fn describe(self) -> &'static str {
        match self {
            Self::Text => "the cited text",
            Self::Draft => "the draft text, not known to have changed",
            Self::SeveralSources => "two or more secondary sources",
            Self::OneSource => "one secondary source",
        }
    }
}

impl Rule {
    pub fn citations_in(&self, edition: Edition) -> impl Iterator<Item = &Citation> {
        self.citations
            .iter()
            .filter(move |citation| citation.is_in_force(edition))
    }
}

/// A step that has no rule, and the reason.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Unobservable {
    /// Unset for a step of the draft that is not known to have changed.
    pub edition: Option<Edition>,
    pub clause: String,
    pub step: Option<String>,
    pub requires: String,
    pub reason: String,
}

impl Unobservable {
    pub fn is_in(&self, edition: Edition) -> bool {
        self.edition.is_none_or(|own| own == edition)
    }
}
