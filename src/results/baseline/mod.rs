//! Known findings, by rule and author, so that they hold for tomorrow's capture too.

mod rewrite;

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::Date;
use jiff::tz::Offset;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize, de};
use toml::Spanned;

pub use self::rewrite::NewBaseline;
use super::records::{Finding, Outcome};
use crate::config_file::{ConfigError, ConfigFile};
use crate::mcx::Role;
use crate::time::Time;
use crate::track::Site;

const FORMAT_VERSION: u32 = 1;

/// One entry of a baseline.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(!deny_unknown_fields)]
pub struct Waiver {
    pub rule: String,
    pub role: Option<Role>,
    pub node: Option<String>,
    pub reason: Option<String>,
    pub approved_by: Option<String>,
    /// The last day on which it counts, in UTC.
    #[serde(default, deserialize_with = "date")]
    pub expires: Option<String>,
    /// The findings that it matched.
    #[serde(skip_deserializing)]
    pub count: u64,
}

fn date<'de, D: Deserializer<'de>>(input: D) -> Result<Option<String>, D::Error> {
    let text = match toml::Value::deserialize(input)? {
        toml::Value::String(text) => text,
        other => other.to_string(),
    };
    match text.parse::<Date>() {
        Ok(date) if text.contains('-') => Ok(Some(date.to_string())),
        _ => Err(de::Error::custom("give a date, as in expires = 2027-05-01")),
    }
}

/// The rules by which an entry can name the fault. A waived warning excuses no error.
fn rules(finding: &Finding) -> impl Iterator<Item = &String> {
    let as_severe = finding
        .also
        .iter()
        .filter(|it| it.severity == finding.severity);
    [&finding.rule]
        .into_iter()
        .chain(as_severe.map(|it| &it.rule))
}

impl Waiver {
    /// Without a site file no author has a name, so the role alone must do.
    pub fn matches(&self, finding: &Finding, has_names: bool) -> bool {
        rules(finding).any(|rule| *rule == self.rule)
            && match &self.node {
                Some(_) if has_names => self.node == finding.node,
                _ => self.role == Some(finding.role),
            }
    }

    fn is_exercised(&self, outcome: &Outcome) -> bool {
        (outcome.rules.iter()).any(|rule| rule.rule == self.rule && rule.tally.is_exercised())
    }
}

#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct BaselineUse {
    /// The findings that the baseline lists.
    pub known: u64,
    /// The entries that matched no finding.
    pub stale: Vec<StaleEntry>,
    /// The entries that set findings aside.
    pub waived: Vec<Waiver>,
    /// The entries whose day has passed. They set nothing aside.
    pub expired: Vec<Waiver>,
}

#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct StaleEntry {
    pub rule: String,
    pub role: Option<Role>,
    pub node: Option<String>,
    /// Whether the rule passed or failed any message. If not, the fault may still be there.
    pub exercised: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct BaselineFile {
    #[serde(rename = "version")]
    _version: u32,
    #[serde(default)]
    known: Vec<Spanned<Waiver>>,
}

/// The entries, in the file's order.
fn entries(file: &ConfigFile) -> Result<Vec<Waiver>, ConfigError> {
    file.require_version(FORMAT_VERSION, "baseline", "--write-baseline")?;
    let known = file.parse::<BaselineFile>()?.known.into_iter();
    known
        .map(|entry| {
            let (start, mut entry) = (entry.span().start, entry.into_inner());
            if entry.role.is_none() && entry.node.is_none() {
                return Err(file.error_at(start, "this entry needs a role or a node"));
            }
            entry.rule = entry.rule.trim().to_owned();
            Ok(entry)
        })
        .collect()
}

pub struct Baseline {
    /// By rule.
    entries: BTreeMap<String, Vec<Waiver>>,
    has_names: bool,
    today: String,
    known: u64,
}

fn is_expired(entry: &Waiver, today: &str) -> bool {
    entry.expires.as_deref().is_some_and(|last| last < today)
}

impl Baseline {
    pub fn load(path: &Path, site: &Site) -> Result<Self, ConfigError> {
        let mut by_rule: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for entry in entries(&ConfigFile::read(path)?)? {
            by_rule.entry(entry.rule.clone()).or_default().push(entry);
        }
        Ok(Self {
            entries: by_rule,
            has_names: !site.nodes.is_empty(),
            today: Offset::UTC
                .to_datetime(Time::now().timestamp())
                .date()
                .to_string(),
            known: 0,
        })
    }

    pub fn waives(&self, finding: &Finding) -> bool {
        let mut entries = rules(finding)
            .filter_map(|rule| self.entries.get(rule))
            .flatten();
        entries.any(|it| it.matches(finding, self.has_names) && !is_expired(it, &self.today))
    }

    /// Whether the finding is known. It is counted if so.
    pub fn admit(&mut self, finding: &Finding) -> bool {
        for rule in rules(finding) {
            for entry in self.entries.get_mut(rule).into_iter().flatten() {
                entry.count += u64::from(entry.matches(finding, self.has_names));
            }
        }
        let is_known = self.waives(finding);
        self.known += u64::from(is_known);
        is_known
    }

    pub fn usage(&self, outcome: &Outcome) -> BaselineUse {
        let entries = self.entries.values().flatten().cloned();
        let (expired, valid): (Vec<_>, Vec<_>) =
            entries.partition(|it| is_expired(it, &self.today));
        let (waived, unmatched): (Vec<_>, Vec<_>) = valid.into_iter().partition(|it| it.count > 0);
        let stale = unmatched.into_iter().map(|entry| StaleEntry {
            exercised: entry.is_exercised(outcome),
            rule: entry.rule,
            role: entry.role,
            node: entry.node,
        });
        BaselineUse {
            known: self.known,
            stale: stale.collect(),
            waived,
            expired,
        }
    }
}
