//! Rules and procedures, compiled.

use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use super::expression::Expr;
use crate::mcx::{Role, Service};
use crate::spec::{CallKind, Edition, Releases, Scope};

/// An expression that is compiled when it is first needed. Most runs need few of the built-in ones.
pub(super) type Deferred = LazyLock<Expr, Box<dyn FnOnce() -> Expr + Send>>;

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
    /// Why it is in force no more, or no more in the published edition.
    pub withdrawn: Option<String>,
    pub is_built_in: bool,
    pub citations: Vec<Citation>,
}

/// One place that states a rule's requirement, with what the rule checks there.
#[derive(Debug)]
pub struct Citation {
    pub edition: Edition,
    pub clause: String,
    pub step: Option<String>,
    /// The version of the document that has this clause. A draft and an RFC have none.
    pub version: Option<&'static str>,
    pub severity: Severity,
    pub releases: Releases,
    /// The number of secondary sources, for a requirement known only from those.
    pub secondary_sources: Option<u8>,
    /// Positions in `Catalogue::procedures`.
    pub on: Vec<usize>,
    /// The kinds of call that the clause is about; empty for all.
    pub(super) kinds: Vec<CallKind>,
    pub(super) standing: Standing,
    pub(super) scope: Scope,
    pub(super) condition: Deferred,
    /// Whether a later citation may apply where this one's condition does not hold.
    pub(super) has_own_condition: bool,
    pub(super) check: Deferred,
    /// The rule's own words for a failure. `{detail}` stands for the derived ones.
    pub(super) fault: Option<String>,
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

impl Rule {
    pub fn citations_in(&self, edition: Edition) -> impl Iterator<Item = &Citation> {
        self.citations
            .iter()
            .filter(move |citation| citation.is_in_force(edition))
    }

    /// Whether it needs a check in Rust.
    #[cfg(test)]
    pub fn is_native(&self) -> bool {
        (self.citations.iter()).any(|it| it.check.calls_native() || it.condition.calls_native())
    }
}

/// A set of messages that rules are about.
#[derive(Debug)]
pub struct Procedure {
    pub id: String,
    /// Its messages, in words.
    #[cfg_attr(not(test), expect(dead_code, reason = "the manual is made from it"))]
    pub about: String,
    /// Empty for any author.
    pub(super) roles: Vec<Role>,
    /// Empty for any SIP.
    pub(super) services: Vec<Service>,
    pub(super) is_of_media: bool,
    pub(super) condition: Deferred,
    /// When the message shows the procedure by itself, even if its author's role is uncertain.
    pub(super) evident: Option<Expr>,
}

/// The steps of a clause that have no rule, for one reason.
#[derive(Clone, Debug)]
pub struct UnruledSteps {
    pub spec: String,
    pub clause: String,
    pub steps: Option<String>,
    /// Unset for steps that both editions have.
    pub edition: Option<Edition>,
    /// The requirement, where the pack words it.
    pub requires: String,
    pub reason: String,
    /// Set where a capture could show them.
    pub is_open: bool,
}

impl UnruledSteps {
    pub fn is_in(&self, edition: Edition) -> bool {
        self.edition.is_none_or(|own| own == edition)
    }
}
