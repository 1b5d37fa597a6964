//! What a retest changed: two reports, compared by rule and author.

mod authors;
mod stored;

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use self::authors::{Author, Nodes};
use self::stored::{StoredCase, StoredFinding};
pub use self::stored::{StoredReport, Times};
use super::CaseVerdict;
use crate::lint::Severity;
use crate::mcx::Role;

#[derive(Serialize)]
pub struct Comparison {
    pub before: Side,
    pub after: Side,
    pub new: Vec<Change>,
    pub fixed: Vec<Change>,
    pub persisting: Vec<Change>,
    pub not_exercised: Vec<Change>,
    /// The test cases whose verdict changed.
    pub cases: Vec<CaseChange>,
    pub access_times: Vec<TimesChange>,
    /// Why the two reports may not be comparable.
    pub cautions: Vec<String>,
}

#[derive(Serialize)]
pub struct Side {
    pub report: String,
    pub calls: u64,
    pub errors: u64,
    pub warnings: u64,
}

/// One rule and one author. The rest is of its first finding, in the later report if it has one.
#[derive(Serialize)]
pub struct Change {
    pub rule: String,
    pub role: Role,
    pub node: Option<String>,
    /// Null where several nodes with no name share the entry.
    pub address: Option<String>,
    pub severity: Severity,
    pub spec: String,
    pub clause: String,
    pub message: String,
    pub frame: u64,
    pub before: u64,
    pub after: u64,
    /// Whether a baseline lists it.
    pub known: bool,
}

#[derive(Serialize)]
pub struct CaseChange {
    pub id: String,
    pub title: String,
    /// Null where that report has no such case.
    pub before: Option<CaseVerdict>,
    pub after: Option<CaseVerdict>,
    /// Whether it fails now, and did not before.
    pub broke: bool,
}

#[derive(Serialize)]
pub struct TimesChange {
    pub name: &'static str,
    pub before: Option<Times>,
    pub after: Option<Times>,
}

type Key<'a> = (Author, Role, &'a str);

impl Comparison {
    pub fn new(old: &StoredReport, new: &StoredReport) -> Self {
        let nodes = [old, new].map(Nodes::of);
        let faults = faults([old, new], &nodes);
        let passed = BTreeSet::from_iter(
            new.rules
                .iter()
                .filter(|it| it.pass > 0)
                .map(|it| &*it.rule),
        );
        let present = nodes[1].present(new, &nodes[0]);
        let [mut fresh, mut fixed, mut persisting, mut not_exercised] = [const { Vec::new() }; 4];
        for ((author, role, rule), [before, after]) in faults {
            // Another node's pass says nothing of this one.
            let is_an_end = !matches!(role, Role::SipCore | Role::Unknown);
            let is_on_a_leg = is_an_end && before.iter().all(|it| it.call.is_some());
            let is_retested =
                passed.contains(rule) && present.contains(&(author, is_on_a_leg.then_some(role)));
            let list = match (before.len(), after.len()) {
                (0, _) => &mut fresh,
                (_, 1..) => &mut persisting,
                _ if is_retested => &mut fixed,
                _ => &mut not_exercised,
            };
            list.extend(Change::new(&before, &after));
        }
        let [before, after] = [old, new].map(|it| &it.summary.kpis);
        let access_times = [
            ("access time", before.access_time, after.access_time),
            (
                "end-to-end access time",
                before.end_to_end_access_time,
                after.end_to_end_access_time,
            ),
        ];
        let access_times = access_times
            .into_iter()
            .filter(|(_, a, b)| a.or(*b).is_some());
        Self {
            before: Side::of(old),
            after: Side::of(new),
            new: fresh,
            fixed,
            persisting,
            not_exercised,
            cases: cases(&old.cases, &new.cases),
            access_times: access_times
                .map(|(name, before, after)| TimesChange {
                    name,
                    before,
                    after,
                })
                .collect(),
            cautions: cautions(old, new),
        }
    }

    /// Whether there is a new fault, or a case that fails now and did not.
    pub fn has_news(&self) -> bool {
        !self.new.is_empty() || self.cases.iter().any(|case| case.broke)
    }
}

/// Each report's findings, by author and rule. A fault that another rule names now is still the same fault.
fn faults<'a>(
    reports: [&'a StoredReport; 2],
    nodes: &[Nodes; 2],
) -> BTreeMap<Key<'a>, [Vec<&'a StoredFinding>; 2]> {
    let mut faults: BTreeMap<Key, [Vec<_>; 2]> = BTreeMap::new();
    let mut earlier: BTreeMap<Key, &str> = BTreeMap::new();
    for (side, report) in reports.into_iter().enumerate() {
        for it in &report.findings {
            let author =
                nodes[side].author(it.node.as_deref(), &it.address, it.role, &nodes[1 - side]);
            let key = |rule| (author.clone(), it.role, rule);
            let rules = [&*it.rule]
                .into_iter()
                .chain(it.also.iter().map(|also| &*also.rule));
            let mut names = BTreeSet::new();
            if side == 0 {
                for rule in rules {
                    earlier.entry(key(rule)).or_insert(&it.rule);
                }
                earlier.insert(key(&it.rule), &it.rule);
            } else {
                names.extend(rules.filter_map(|rule| earlier.get(&key(rule)).copied()));
            }
            if names.is_empty() {
                names.insert(&it.rule);
            }
            for name in names {
                faults.entry(key(name)).or_default()[side].push(it);
            }
        }
    }
    faults
}

impl Side {
    fn of(report: &StoredReport) -> Self {
        Self {
            report: report.name.clone(),
            calls: report.summary.calls,
            errors: report.summary.errors,
            warnings: report.summary.warnings,
        }
    }
}

impl Change {
    fn new(before: &[&StoredFinding], after: &[&StoredFinding]) -> Option<Self> {
        let latest = if after.is_empty() { before } else { after };
        let first = latest.first()?;
        let is_one_node = latest.iter().all(|it| it.address == first.address);
        Some(Self {
            rule: first.rule.clone(),
            role: first.role,
            node: after.iter().chain(before).find_map(|it| it.node.clone()),
            address: is_one_node.then(|| first.address.clone()),
            severity: latest.iter().map(|it| it.severity).max()?,
            spec: first.spec.clone(),
            clause: first.clause.clone(),
            message: first.message.clone(),
            frame: first.frame,
            before: before.len() as u64,
            after: after.len() as u64,
            known: latest.iter().all(|it| it.known),
        })
    }
}

fn cases(old: &[StoredCase], new: &[StoredCase]) -> Vec<CaseChange> {
    let [before, after] =
        [old, new].map(|cases| BTreeMap::from_iter(cases.iter().map(|it| (&it.id, it.verdict))));
    let gone = old.iter().filter(|case| !after.contains_key(&case.id));
    let changes = new.iter().chain(gone).map(|case| {
        let (before, after) = (before.get(&case.id).copied(), after.get(&case.id).copied());
        CaseChange {
            id: case.id.clone(),
            title: case.title.clone(),
            before,
            after,
            broke: after == Some(CaseVerdict::Fail),
        }
    });
    // A plan that only one of the runs had has changed nothing.
    let is_comparable = !old.is_empty() && !new.is_empty();
    changes
        .filter(|case| is_comparable && case.before != case.after)
        .collect()
}

fn cautions(old: &StoredReport, new: &StoredReport) -> Vec<String> {
    let [before, after] =
        [old, new].map(|it| BTreeSet::from_iter(it.rules.iter().map(|it| &it.rule)));
    let mut cautions = Vec::new();
    if old.edition != new.edition {
        cautions.push(format!(
            "the editions differ: {}, then {}",
            old.edition, new.edition
        ));
    } else if before != after || old.version != new.version {
        let (came, went) = (
            after.difference(&before).count(),
            before.difference(&after).count(),
        );
        cautions.push(format!(
            "the rules differ (mcxlint {}, then {}; {came} came, {went} went), so a change may be a rule's and not a node's",
            old.version, new.version
        ));
    }
    if old.anonymized || new.anonymized {
        cautions.push(
            "stand-ins differ between captures, so only nodes with names are sure to match"
                .to_owned(),
        );
    }
    if old.scope != new.scope {
        cautions.push("the reports cover different parts of their captures".to_owned());
    }
    for report in [old, new]
        .iter()
        .filter(|it| it.verdict.complete == Some(false))
    {
        cautions.push(format!(
            "{} is incomplete: some traffic was not read or not judged",
            report.name
        ));
    }
    cautions
}
