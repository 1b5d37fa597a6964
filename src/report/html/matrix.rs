//! Clauses against nodes: how each node fared under each clause.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::lint::{Catalogue, RuleIndex, Severity, clause_order};
use crate::mcx::Role;
use crate::report::words::{counted, number};
use crate::results::records::{CallDetail, Finding, Tally};

/// As many as fit across a printed page.
const MAX_COLUMNS: usize = 9;

#[derive(Default)]
pub struct Verdicts(BTreeMap<Arc<str>, Author>);

#[derive(Default)]
struct Author {
    roles: BTreeSet<Role>,
    /// By rule and citation.
    tallies: BTreeMap<(RuleIndex, usize), Tally>,
    /// The worst finding, by rule and clause.
    worst: BTreeMap<(RuleIndex, String), Severity>,
}

pub struct Matrix {
    /// Each column's name and roles.
    pub columns: Vec<(String, String)>,
    pub rows: Vec<Row>,
}

pub struct Row {
    pub spec: String,
    pub clause: String,
    pub cells: Vec<Cell>,
}

#[derive(Clone, Copy, Default)]
pub struct Cell {
    tally: Tally,
    worst: Option<Severity>,
}

impl Cell {
    pub fn class(&self) -> &'static str {
        match self.worst {
            Some(severity) => severity.name(),
            None if self.tally.fail > 0 => "doubt",
            None if self.tally.pass > 0 => "pass",
            None if self.tally.inconclusive > 0 => "doubt",
            None => "",
        }
    }

    pub fn text(&self) -> String {
        let tally = self.tally;
        let parts = [
            ("✗", tally.fail),
            ("✓", tally.pass),
            ("?", tally.inconclusive),
        ];
        let parts = parts.iter().filter(|(_, count)| *count > 0);
        let parts = parts.map(|(sign, count)| format!("{sign}\u{a0}{}", number(*count)));
        parts.collect::<Vec<_>>().join(" \u{a0}")
    }
}

impl Author {
    fn failures(&self) -> u64 {
        self.tallies.values().map(|tally| tally.fail).sum()
    }
}

type Column<'a> = (String, Vec<&'a Author>);

impl Verdicts {
    pub fn add_finding(&mut self, finding: &Finding) {
        let author = self.0.entry(finding.author().into()).or_default();
        let key = (finding.rule_index, finding.clause.clone());
        let worst = author.worst.entry(key).or_insert(finding.severity);
        *worst = finding.severity.max(*worst);
    }

    pub fn add(&mut self, call: &CallDetail) {
        for check in call.steps.iter().flat_map(|step| &step.checks) {
            let author = self.0.entry(Arc::clone(&check.author)).or_default();
            author.roles.insert(check.role);
            let tally = author
                .tallies
                .entry((check.rule, check.citation))
                .or_default();
            tally.count(check.result);
        }
    }

    /// The sections of an RFC share one row.
    pub fn matrix(&self, catalogue: &Catalogue) -> Matrix {
        let columns = self.columns();
        let mut rows = BTreeMap::new();
        for (position, (_, authors)) in columns.iter().enumerate() {
            let tallies = authors
                .iter()
                .flat_map(|a| a.tallies.iter().map(move |t| (a, t)));
            for (author, (&(index, citation), tally)) in tallies {
                let rule = &catalogue.rules[index];
                let citation = &rule.citations[citation];
                let is_rfc = rule.spec.starts_with("RFC");
                let clause = if is_rfc { "" } else { &citation.clause };
                let key = (is_rfc, &rule.spec, clause_order(clause), clause);
                let cells = rows
                    .entry(key)
                    .or_insert_with(|| vec![Cell::default(); columns.len()]);
                let cell = &mut cells[position];
                cell.tally.add(*tally);
                let worst = author.worst.get(&(index, citation.clause.clone()));
                cell.worst = cell.worst.max(worst.copied());
            }
        }
        let rows = rows.into_iter().map(|((_, spec, _, clause), cells)| Row {
            spec: spec.clone(),
            clause: clause.to_owned(),
            cells,
        });
        let columns = columns
            .into_iter()
            .map(|(name, authors)| (name, roles(&authors)));
        Matrix {
            rows: rows.collect(),
            columns: columns.collect(),
        }
    }

    /// When there are too many, the clients share a column, and then the servers with the fewest failures.
    fn columns(&self) -> Vec<Column<'_>> {
        let all = self
            .0
            .iter()
            .map(|(name, author)| (name.to_string(), vec![author]));
        let (mut clients, mut servers): (Vec<_>, Vec<_>) = all.partition(|(_, authors)| {
            let mut known = authors[0]
                .roles
                .iter()
                .filter(|role| **role != Role::Unknown);
            known.next() == Some(&Role::Client) && known.next().is_none()
        });
        if clients.len() > 1 && clients.len() + servers.len() > MAX_COLUMNS {
            clients = vec![merged(clients, "client")];
        }
        let room = MAX_COLUMNS - clients.len();
        let mut others = None;
        if servers.len() > room {
            servers.sort_by_key(|(_, authors)| std::cmp::Reverse(authors[0].failures()));
            others = Some(merged(servers.split_off(room - 1), "other node"));
        }
        servers.sort_by_key(|(_, authors)| authors[0].roles.first());
        servers.into_iter().chain(others).chain(clients).collect()
    }
}

fn merged<'a>(columns: Vec<Column<'a>>, noun: &str) -> Column<'a> {
    let name = counted(columns.len() as u64, noun);
    (
        name,
        columns
            .into_iter()
            .flat_map(|(_, authors)| authors)
            .collect(),
    )
}

fn roles(authors: &[&Author]) -> String {
    let mut roles: BTreeSet<_> = authors.iter().flat_map(|author| &author.roles).collect();
    if roles.len() > 1 {
        roles.remove(&Role::Unknown);
    }
    let names: Vec<_> = roles.iter().map(|role| role.short_name()).collect();
    names.join(", ")
}
