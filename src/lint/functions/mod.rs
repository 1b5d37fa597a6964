//! The checks that the vocabulary cannot say. A rule names one as `function = "module.name"`.

mod answer_mode;
pub mod copied;
mod emergency;
mod follow_up;
mod identity;
pub mod info;
mod refer;
mod refusal;
mod rfc;
mod sdp;
mod service;
mod warning;

use serde::Deserialize;

pub use rfc::SINGLE_HEADERS;

use super::context::RuleContext;
use super::glance::{self, Glance};
use super::verdict::Verdict;
use crate::config_file::suggestion;

/// A module's functions, by the names that rule files use.
type Table = &'static [(&'static str, fn(&RuleContext) -> Verdict)];

const TABLES: &[Table] = &[
    answer_mode::TABLE,
    copied::TABLE,
    emergency::TABLE,
    follow_up::TABLE,
    identity::TABLE,
    info::TABLE,
    refer::TABLE,
    refusal::TABLE,
    rfc::TABLE,
    sdp::TABLE,
    service::TABLE,
    warning::TABLE,
];

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Function {
    pub run: fn(&RuleContext) -> Verdict,
    pub glance: Option<Glance>,
}

impl TryFrom<String> for Function {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let all = TABLES.iter().copied().flatten();
        let glance = glance::FUNCTIONS.iter().find(|(known, _)| *known == name);
        let glance = glance.map(|(_, glance)| *glance);
        let found = all
            .clone()
            .find(|(known, _)| *known == name)
            .map(|&(_, run)| Self { run, glance });
        found.ok_or_else(|| {
            format!(
                "{name:?} is not a function{}",
                suggestion(&name, all.map(|(known, _)| *known))
            )
        })
    }
}

/// Unwraps what a check needs, or else the rule does not apply.
macro_rules! applies_if {
    ($option:expr) => {
        match $option {
            Some(value) => value,
            None => return $crate::lint::verdict::Verdict::NotApplicable,
        }
    };
}
use applies_if;
