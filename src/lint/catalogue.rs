//! The rules in force for one run.

use std::path::PathBuf;

use super::rule::{Edition, Rule, Unobservable};
use crate::config_file::ConfigError;

#[derive(Debug, thiserror::Error)]
pub enum CatalogueError {
    #[error(transparent)]
    File(#[from] ConfigError),
    #[error("{0}")]
    UnknownName(String),
}

/// What `--rules`, `--select` and `--ignore` ask for.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    pub directories: Vec<PathBuf>,
    pub select: Vec<String>,
    pub ignore: Vec<String>,
}

#[derive(Debug)]
pub struct Catalogue {
    pub edition: Edition,
    /// The selected rules of both editions. A `RuleIndex` is a position here.
    pub rules: Vec<Rule>,
    pub unobservable: Vec<Unobservable>,
}

pub type RuleIndex = usize;

impl Catalogue {
    pub fn load(edition: Edition, _selection: &Selection) -> Result<Self, CatalogueError> {
        Ok(Self {
            edition,
            rules: Vec::new(),
            unobservable: Vec::new(),
        })
    }

    /// The rules that hold in this run's edition.
    pub fn in_force(&self) -> impl Iterator<Item = (RuleIndex, &Rule)> {
        self.rules
            .iter()
            .enumerate()
            .filter(|(_, rule)| rule.citations_in(self.edition).next().is_some())
    }

    /// The rules, of either edition, that a rule id or its prefix, a clause or its prefix, or a
    /// topic names. The error suggests the closest name.
    pub fn matching(&self, name: &str) -> Result<Vec<RuleIndex>, CatalogueError> {
        Err(CatalogueError::UnknownName(name.to_owned()))
    }
}

/// Whether `prefix` is the whole of a dotted name or its leading parts: `6.3` covers `6.3.3` but not `6.30`.
pub fn covers(prefix: &str, name: &str) -> bool {
    name.strip_prefix(prefix)
        .is_some_and(|rest| rest.is_empty() || rest.starts_with('.') || prefix.ends_with('.'))
}

/// Orders clauses by number, so that 6.3 comes before 10.1.
pub fn clause_order(clause: &str) -> Vec<u32> {
    clause
        .split('.')
        .map(|part| part.parse().unwrap_or(u32::MAX))
        .collect()
}
