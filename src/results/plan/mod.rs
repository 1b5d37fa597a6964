//! Test plans: which calls a case picks, and what must happen in them.

mod draft;
mod expectation;
mod judge;
mod selector;

use std::collections::BTreeSet;
use std::path::Path;

use serde::Deserialize;
use toml::Spanned;

pub use self::draft::Draft;
use self::expectation::Expectation;
pub use self::judge::{CaseResult, CaseVerdict, Trial};
use self::selector::Selector;
use super::ensure_cited;
use crate::config_file::{ConfigError, ConfigFile};
use crate::lint::Catalogue;

const FORMAT_VERSION: u32 = 1;

/// The usual scenarios of an interoperability trial.
pub const USUAL_PLAN: &str = include_str!("../../../samples/usual-plan.toml");

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Plan {
    #[serde(rename = "version")]
    _version: u32,
    #[serde(default, rename = "case")]
    cases: Vec<Case>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Case {
    id: Spanned<String>,
    #[serde(default)]
    title: String,
    #[serde(default)]
    optional: bool,
    #[serde(rename = "match")]
    selector: Spanned<Selector>,
    #[serde(default)]
    expect: Expectation,
}

impl Plan {
    pub fn load(path: &Path, catalogue: &Catalogue) -> Result<Self, ConfigError> {
        let file = ConfigFile::read(path)?;
        file.require_version(FORMAT_VERSION, "test plan", "`mcxlint plan`")?;
        let plan: Self = file.parse()?;
        if plan.cases.is_empty() {
            return Err(file.error_at(0, "this plan has no [[case]]"));
        }
        let mut ids = BTreeSet::new();
        for case in &plan.cases {
            let (id, at_id) = (case.id.get_ref(), case.id.span().start);
            if id.trim().is_empty() {
                return Err(file.error_at(at_id, "a case needs an id"));
            }
            if !ids.insert(id) {
                return Err(file.error_at(at_id, format!("an earlier case has the id {id:?}")));
            }
            if case.selector.get_ref().ends_before_it_starts() {
                return Err(file.error_at(case.selector.span().start, "until is before since"));
            }
            for clause in &case.expect.clauses {
                ensure_cited(clause.get_ref(), catalogue)
                    .map_err(|cause| file.error_at(clause.span().start, cause))?;
            }
        }
        Ok(plan)
    }

    /// Whether a case needs `Interest::checks`.
    pub fn needs_checks(&self) -> bool {
        (self.cases.iter()).any(|case| !case.expect.clauses.is_empty())
    }
}
