//! Known findings, by rule and author, so that they hold for tomorrow's capture too.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};
use toml::Spanned;

use super::records::{Finding, Outcome};
use super::{BaselineUse, StaleEntry};
use crate::config_file::{ConfigError, ConfigFile};
use crate::mcx::Role;

const FORMAT_VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    rule: String,
    role: Option<Role>,
    node: Option<String>,
}

#[derive(Deserialize)]
struct Versioned {
    version: Option<Spanned<u32>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct BaselineFile {
    #[serde(rename = "version")]
    _version: u32,
    #[serde(default)]
    known: Vec<Spanned<Entry>>,
}

pub struct Baseline {
    /// By rule, each with the number of findings that it matched.
    entries: BTreeMap<String, Vec<(Entry, u64)>>,
    /// Without a site file no author has a name, so the role alone must do.
    has_names: bool,
    known: u64,
}

impl Baseline {
    pub fn load(path: &Path, has_names: bool) -> Result<Self, ConfigError> {
        let file = ConfigFile::read(path)?;
        match file.parse::<Versioned>()?.version {
            Some(version) if *version.get_ref() == FORMAT_VERSION => {}
            Some(version) => {
                let cause = format!("this release reads baselines of version {FORMAT_VERSION}");
                return Err(file.error_at(version.span().start, cause));
            }
            None => {
                let cause =
                    "this is not a baseline: it has no version; make one with --write-baseline";
                return Err(file.error_at(0, cause));
            }
        }
        let mut entries: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for entry in file.parse::<BaselineFile>()?.known {
            let (start, entry) = (entry.span().start, entry.into_inner());
            if entry.role.is_none() && entry.node.is_none() {
                return Err(file.error_at(start, "this entry needs a role or a node"));
            }
            let rule = entry.rule.trim().to_owned();
            entries.entry(rule).or_default().push((entry, 0));
        }
        Ok(Self {
            entries,
            has_names,
            known: 0,
        })
    }

    /// Whether the finding is known. It is counted if so.
    pub fn admit(&mut self, finding: &Finding) -> bool {
        let mut is_known = false;
        for (entry, hits) in self.entries.get_mut(&finding.rule).into_iter().flatten() {
            let matches = match &entry.node {
                Some(_) if self.has_names => entry.node == finding.node,
                _ => entry.role == Some(finding.role),
            };
            *hits += u64::from(matches);
            is_known |= matches;
        }
        self.known += u64::from(is_known);
        is_known
    }

    pub fn usage(&self, outcome: &Outcome) -> BaselineUse {
        let unmatched = self
            .entries
            .values()
            .flatten()
            .filter(|(_, hits)| *hits == 0);
        let stale = unmatched.map(|(entry, _)| StaleEntry {
            rule: entry.rule.clone(),
            role: entry.role,
            node: entry.node.clone(),
            exercised: (outcome.rules.iter())
                .any(|rule| rule.rule == entry.rule && rule.tally.is_exercised()),
        });
        BaselineUse {
            known: self.known,
            stale: stale.collect(),
        }
    }
}

/// A baseline in the making. It is sorted and has no counts, so that a diff shows only what came or went.
#[derive(Default)]
pub struct NewBaseline(BTreeSet<Entry>);

impl NewBaseline {
    pub fn add(&mut self, finding: &Finding) {
        self.0.insert(Entry {
            rule: finding.rule.clone(),
            role: Some(finding.role),
            node: finding.node.clone(),
        });
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "# Findings that `mcxlint check --baseline` accepts.")?;
        writeln!(out, "version = {FORMAT_VERSION}")?;
        for entry in &self.0 {
            let fields = toml::to_string(entry).map_err(io::Error::other)?;
            write!(out, "\n[[known]]\n{fields}")?;
        }
        Ok(())
    }
}
