//! Clauses against nodes: how each node fared under each clause.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::lint::{Catalogue, RuleIndex, Severity, clause_order};
use crate::mcx::Role;
use crate::report::coverage::Heading;
use crate::report::words::{counted, number};
use crate::results::records::{CallDetail, Finding, Outcome, Tally};

/// As many as fit across a printed page.
const MAX_COLUMNS: usize = 9;
/// Past this many, the named nodes with the fewest failures are treated as the others are.
const MAX_NAMED: usize = 8 * MAX_COLUMNS;

#[derive(Default)]
pub struct Verdicts(BTreeMap<Arc<str>, Author>);

#[derive(Default)]
struct Author {
    roles: BTreeSet<Role>,
    /// By rule and citation.
    tallies: BTreeMap<(RuleIndex, usize), Tally>,
    /// The worst finding, by rule and clause.
    worst: BTreeMap<(String, String), Severity>,
}

pub struct Matrix {
    /// Each column's name and roles.
    pub columns: Vec<(String, String)>,
    pub procedures: Vec<Procedure>,
}

/// It folds to its total.
pub struct Procedure {
    pub total: Row,
    pub clauses: Vec<Row>,
}

impl Procedure {
    pub fn has_failure(&self) -> bool {
        self.total.cells.iter().any(|cell| cell.tally.fail > 0)
    }
}

pub struct Row {
    pub name: String,
    pub title: String,
    pub cells: Vec<Cell>,
}

#[derive(Clone, Copy, Default)]
pub struct Cell {
    tally: Tally,
    worst: Option<Severity>,
}

impl Cell {
    fn add(&mut self, other: Self) {
        self.tally.add(other.tally);
        self.worst = self.worst.max(other.worst);
    }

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
    fn is_client(&self) -> bool {
        let known = self.roles.iter().filter(|role| **role != Role::Unknown);
        known.eq([&Role::Client])
    }

    fn failures(&self) -> u64 {
        self.tallies.values().map(|tally| tally.fail).sum()
    }
}

type Column<'a> = (String, Vec<&'a Author>);

impl Verdicts {
    pub fn add_finding(&mut self, finding: &Finding) {
        let author = self.0.entry(finding.author().into()).or_default();
        let further = finding
            .also
            .iter()
            .map(|it| (&it.rule, &it.clause, it.severity));
        for (rule, clause, severity) in
            further.chain([(&finding.rule, &finding.clause, finding.severity)])
        {
            let worst = author
                .worst
                .entry((rule.clone(), clause.clone()))
                .or_insert(severity);
            *worst = severity.max(*worst);
        }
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

    /// As many tables as the columns need.
    pub fn matrices(&self, catalogue: &Catalogue, outcome: &Outcome) -> Vec<Matrix> {
        let names = outcome.nodes.iter().filter_map(|node| node.name.as_deref());
        let columns = self.columns(&names.collect());
        let tables = columns.len().div_ceil(MAX_COLUMNS).max(1);
        let parts = columns.chunks(columns.len().div_ceil(tables).max(1));
        parts
            .map(|columns| Matrix::new(columns, catalogue))
            .collect()
    }

    /// A node that the site file names has a column of its own. When the others are too many, the
    /// clients among them share one, and then the servers with the fewest failures.
    fn columns(&self, names: &BTreeSet<&str>) -> Vec<Column<'_>> {
        let mut all = Vec::from_iter(
            self.0
                .iter()
                .map(|(name, author)| (name.to_string(), vec![author])),
        );
        all.sort_by_key(|(_, authors)| std::cmp::Reverse(authors[0].failures()));
        let is_named = |(name, _): &mut Column| names.contains(name.as_str());
        let mut own = Vec::from_iter(all.extract_if(.., is_named).take(MAX_NAMED));
        let (mut clients, mut servers): (Vec<_>, Vec<_>) =
            all.into_iter().partition(|(_, it)| it[0].is_client());
        if clients.len() > 1 && own.len() + clients.len() + servers.len() > MAX_COLUMNS {
            clients = vec![merged(clients, "client")];
        }
        let room = MAX_COLUMNS.saturating_sub(own.len() + clients.len()).max(2);
        let others =
            (servers.len() > room).then(|| merged(servers.split_off(room - 1), "other node"));
        own.append(&mut servers);
        clients.sort_by(|(a, _), (b, _)| a.cmp(b));
        own.sort_by_cached_key(|(name, it)| {
            (
                it[0].is_client(),
                it[0].roles.first().copied(),
                name.clone(),
            )
        });
        own.into_iter().chain(others).chain(clients).collect()
    }
}

impl Matrix {
    fn new(columns: &[Column], catalogue: &Catalogue) -> Self {
        let blank = vec![Cell::default(); columns.len()];
        let mut clauses = BTreeMap::new();
        for (position, (_, authors)) in columns.iter().enumerate() {
            let tallies = (authors.iter()).flat_map(|a| a.tallies.iter().map(move |t| (a, t)));
            for (author, (&(rule, citation), tally)) in tallies {
                let rule = &catalogue.rules[rule];
                let clause = &rule.citations[citation].clause;
                let key = (
                    !rule.spec.starts_with("TS "),
                    &rule.spec,
                    clause_order(clause),
                    clause,
                );
                let worst = author
                    .worst
                    .get(&(rule.id.clone(), clause.clone()))
                    .copied();
                clauses.entry(key).or_insert_with(|| blank.clone())[position].add(Cell {
                    tally: *tally,
                    worst,
                });
            }
        }
        let mut procedures: Vec<Procedure> = Vec::new();
        for ((_, spec, _, clause), cells) in clauses {
            let heading = Heading::of(catalogue, spec, clause);
            let name = format!("{spec} {}", heading.clause);
            let position = procedures.iter().rposition(|it| it.total.name == name);
            let position = position.unwrap_or_else(|| {
                let total = Row {
                    name,
                    title: heading.title.to_owned(),
                    cells: blank.clone(),
                };
                procedures.push(Procedure {
                    total,
                    clauses: Vec::new(),
                });
                procedures.len() - 1
            });
            let procedure = &mut procedures[position];
            (procedure.total.cells.iter_mut().zip(&cells)).for_each(|(sum, cell)| sum.add(*cell));
            let title = catalogue
                .title(spec, clause)
                .filter(|title| *title != heading.title);
            procedure.clauses.push(Row {
                name: clause.clone(),
                title: title.unwrap_or_default().to_owned(),
                cells,
            });
        }
        let columns = columns
            .iter()
            .map(|(name, authors)| (name.clone(), roles(authors)));
        Self {
            columns: columns.collect(),
            procedures,
        }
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
