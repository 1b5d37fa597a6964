//! What a run left unjudged, arranged for reading.

use std::collections::BTreeMap;

use crate::lint::Catalogue;
use crate::results::records::{Doubt, Outcome};

/// One reason for inconclusive verdicts, over all rules.
pub struct Reason<'a> {
    pub count: u64,
    pub first: &'a Doubt,
    pub rules: Vec<&'a str>,
}

/// The most frequent first.
pub fn reasons(outcome: &Outcome) -> Vec<Reason<'_>> {
    let mut reasons = BTreeMap::new();
    for rule in &outcome.rules {
        for doubt in &rule.doubts {
            let reason = reasons.entry(doubt.reason).or_insert(Reason {
                count: 0,
                first: doubt,
                rules: Vec::new(),
            });
            reason.count += doubt.count;
            reason.rules.push(rule.rule.as_str());
            if doubt.file == reason.first.file && doubt.frame < reason.first.frame {
                reason.first = doubt;
            }
        }
    }
    let mut reasons: Vec<_> = reasons.into_values().collect();
    reasons.sort_by_key(|reason| std::cmp::Reverse(reason.count));
    reasons
}

/// A procedure, such as chat group calls: the outermost clause with a title. An RFC is one procedure.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Heading<'a> {
    pub spec: &'a str,
    /// Empty for a whole document.
    pub clause: &'a str,
    pub title: &'a str,
}

impl<'a> Heading<'a> {
    pub fn of(catalogue: &'a Catalogue, spec: &'a str, clause: &'a str) -> Self {
        let ends = clause.match_indices('.').map(|(dot, _)| dot);
        let mut inwards = ends.chain([clause.len()]).map(|end| &clause[..end]);
        let titled = inwards.find_map(|outer| Some((outer, catalogue.title(spec, outer)?)));
        let (clause, title) = titled
            .filter(|_| !spec.starts_with("RFC"))
            .unwrap_or_default();
        Self {
            spec,
            clause,
            title,
        }
    }
}

/// A procedure with clauses that no message passed or failed.
pub struct Unexercised<'a> {
    pub heading: Heading<'a>,
    pub clauses: Vec<&'a str>,
    /// Whether that is all of its clauses.
    pub is_whole: bool,
}

/// In the order of the documents.
pub fn unexercised<'a>(catalogue: &'a Catalogue, outcome: &'a Outcome) -> Vec<Unexercised<'a>> {
    let mut procedures: Vec<Unexercised> = Vec::new();
    for clause in &outcome.clauses {
        let heading = Heading::of(catalogue, &clause.spec, &clause.clause);
        let position = procedures.iter().rposition(|it| it.heading == heading);
        let position = position.unwrap_or_else(|| {
            procedures.push(Unexercised {
                heading,
                clauses: Vec::new(),
                is_whole: true,
            });
            procedures.len() - 1
        });
        match clause.tally.is_exercised() {
            true => procedures[position].is_whole = false,
            false => procedures[position].clauses.push(&clause.clause),
        }
    }
    procedures.retain(|it| !it.clauses.is_empty());
    procedures
}
