//! The tables of a rule file, as they are written.

use std::collections::BTreeMap;
use std::num::NonZeroU8;

use serde::Deserialize;

use super::citation::{CallKind, Edition, Level, Scope};
use super::one_or_more::OneOrMore;
use super::release::Release;
use super::service::Service;
use super::table_check::Expression;
use crate::config_file::{ConfigError, ConfigFile};

const FORMAT_VERSION: u32 = 1;

/// The values of the `{names}` in a rule's texts.
pub type Parameters = BTreeMap<String, String>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RuleFile {
    #[serde(rename = "version")]
    _version: Option<Version>,
    /// The clauses in which every requirement has a rule, or a reason for none.
    #[serde(default)]
    #[cfg_attr(not(test), expect(dead_code, reason = "tests hold the packs to it"))]
    pub covers: Vec<String>,
    #[serde(default)]
    pub procedure: Vec<ProcedureEntry>,
    #[serde(default)]
    pub shared: Vec<SharedEntry>,
    #[serde(default)]
    pub rule: Vec<RuleEntry>,
    #[serde(default)]
    pub unobservable: Vec<Unobservable>,
    /// By clause.
    #[serde(default)]
    pub unruled: BTreeMap<String, Unruled>,
    /// By clause.
    #[serde(default)]
    pub titles: BTreeMap<String, String>,
}

impl RuleFile {
    pub(super) fn parse(file: &ConfigFile) -> Result<Self, ConfigError> {
        let content: Self = file.parse()?;
        let entries = content.rule.len() + content.procedure.len() + content.shared.len();
        let notes = content.unobservable.len() + content.unruled.len() + content.titles.len();
        if entries + notes == 0 {
            return Err(file.error_at(0, "there is no [[rule]] in this file"));
        }
        Ok(content)
    }
}

#[derive(Deserialize)]
#[serde(try_from = "u32")]
struct Version;

impl TryFrom<u32> for Version {
    type Error = String;

    fn try_from(number: u32) -> Result<Self, String> {
        let mistake = || format!("this release reads rule files of version {FORMAT_VERSION}");
        (number == FORMAT_VERSION)
            .then_some(Self)
            .ok_or_else(mistake)
    }
}

/// A set of messages that rules can name.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ProcedureEntry {
    pub id: String,
    /// The roles that its messages' authors have. Empty for any author.
    #[serde(default)]
    pub role: OneOrMore<String>,
    /// Overrides the pack's.
    pub service: Option<OneOrMore<Service>>,
    #[serde(default, rename = "match")]
    pub condition: Option<String>,
    /// When the message shows the procedure by itself, even if its author's role is uncertain.
    pub evident: Option<String>,
    /// Whether its messages are those of the media plane, and not SIP.
    #[serde(default)]
    pub media: bool,
    #[serde(default)]
    pub about: String,
}

/// A body that several rules use, or a condition that expressions name.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SharedEntry {
    pub id: String,
    pub topic: Option<String>,
    pub when: Option<String>,
    pub check: String,
    pub level: Option<Level>,
    pub scope: Option<Scope>,
    /// The defaults of its parameters.
    #[serde(default)]
    pub with: Parameters,
    pub fault: Option<String>,
    pub requires: Option<String>,
    pub why: Option<String>,
    pub fix: Option<String>,
    pub wrong: Option<String>,
    pub right: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RuleEntry {
    pub id: String,
    pub(super) topic: Option<String>,
    pub(super) spec: Option<String>,
    #[serde(rename = "use")]
    pub(super) shared: Option<String>,
    #[serde(default)]
    pub(super) with: Parameters,
    #[serde(default)]
    pub(super) on: OneOrMore<String>,
    pub(super) when: Option<Expression>,
    pub(super) unless: Option<Expression>,
    pub(super) check: Option<Expression>,
    pub(super) level: Option<Level>,
    pub(super) scope: Option<Scope>,
    #[serde(default)]
    pub(super) draft: OneOrMore<Cited>,
    #[serde(default)]
    pub(super) published: OneOrMore<Cited>,
    /// For a document that has no editions, such as an RFC.
    #[serde(default)]
    pub(super) both: OneOrMore<Cited>,
    /// Published citations, each for a procedure of its own.
    #[serde(default)]
    pub(super) at: OneOrMore<Cited>,
    /// Why a rule that a release had is in force no more. Its id stays known.
    pub(super) withdrawn: Option<String>,
    pub(super) fault: Option<String>,
    pub(super) requires: Option<String>,
    pub(super) why: Option<String>,
    pub(super) fix: Option<String>,
    pub(super) wrong: Option<String>,
    pub(super) right: Option<String>,
}

/// One place that states a rule's requirement. Most keys override the rule's.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Cited {
    pub clause: String,
    pub step: Option<String>,
    #[serde(default, rename = "for")]
    pub kinds: OneOrMore<CallKind>,
    pub id: Option<String>,
    pub on: Option<OneOrMore<String>>,
    /// It must hold as well as the rule's own.
    pub when: Option<String>,
    pub check: Option<String>,
    #[serde(default)]
    pub with: Parameters,
    pub level: Option<Level>,
    pub since: Option<Release>,
    pub until: Option<Release>,
    pub evidence: Option<String>,
    /// The number of secondary sources, for a requirement known only from those.
    pub confidence: Option<NonZeroU8>,
}

/// A step that no capture can show, and why.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Unobservable {
    /// Unset for a step that both editions have.
    pub edition: Option<Edition>,
    pub clause: String,
    pub step: Option<String>,
    pub requires: String,
    pub reason: String,
}

/// The steps of one clause that have no rule, by the reason.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Unruled {
    pub internal: Option<String>,
    pub policy: Option<String>,
    pub calls: Option<String>,
    pub open: Option<String>,
}
