//! The catalogue as a tree: documents, their clauses by number, and the rules that cite them.

use std::collections::HashSet;

use super::Cursor;
use crate::lint::{Catalogue, RuleIndex, covers};
use crate::results::records::{ClauseTally, Outcome, Tally};
use crate::tui::data::Needle;
use crate::tui::keys::Way;

pub struct Branch {
    pub depth: usize,
    pub spec: String,
    /// Empty for a whole document.
    pub clause: String,
    /// Set for a leaf.
    pub rule: Option<RuleIndex>,
    pub tally: Tally,
    /// The topics of the rules below.
    pub topics: Vec<String>,
    /// How many cited clauses lie at or below it, and how many of those were exercised.
    pub clauses: (usize, usize),
    pub is_open: bool,
}

impl Branch {
    pub fn covers(&self, clause: &str) -> bool {
        match self.rule {
            Some(_) => self.clause == clause,
            None => self.clause.is_empty() || covers(&self.clause, clause),
        }
    }
}

#[derive(Default)]
pub struct ClauseTree {
    /// Those in sight, in order.
    pub branches: Vec<Branch>,
    pub cursor: Cursor,
    pub filter: String,
    /// The branches that the user opened or closed, against their default.
    toggled: HashSet<(String, String)>,
}

impl ClauseTree {
    pub fn selected(&self) -> Option<&Branch> {
        self.branches.get(self.cursor.selected)
    }

    /// Opens or closes the selected branch. Closing a closed one goes to its parent.
    pub fn fold(&mut self, way: Way) {
        let Some(branch) = self.selected() else {
            return;
        };
        if branch.rule.is_none() && branch.is_open == (way == Way::Backward) {
            let key = (branch.spec.clone(), branch.clause.clone());
            if !self.toggled.remove(&key) {
                self.toggled.insert(key);
            }
        } else if way == Way::Backward {
            let above = &self.branches[..self.cursor.selected];
            let parent = above.iter().rposition(|other| other.depth < branch.depth);
            self.cursor.selected = parent.unwrap_or(self.cursor.selected);
        }
    }

    pub fn rebuild(&mut self, outcome: &Outcome, catalogue: &Catalogue) {
        let needle = Needle::new(&self.filter);
        let is_wanted = |clause: &&ClauseTally| {
            let rules = (clause.rules.iter()).filter_map(|(index, _)| catalogue.rules.get(*index));
            let texts = rules.flat_map(|rule| [&rule.id, &rule.topic]);
            needle
                .as_ref()
                .is_none_or(|needle| needle.is_in(texts.chain([&clause.spec, &clause.clause])))
        };
        let clauses: Vec<_> = outcome.clauses.iter().filter(is_wanted).collect();
        self.branches.clear();
        for document in clauses.chunk_by(|a, b| a.spec == b.spec) {
            self.grow(document, "", 0, catalogue);
        }
        self.cursor.selected = self
            .cursor
            .selected
            .min(self.branches.len().saturating_sub(1));
    }

    /// Adds the branch that holds `clauses`, which all lie at or below `number`.
    fn grow(
        &mut self,
        clauses: &[&ClauseTally],
        number: &str,
        depth: usize,
        catalogue: &Catalogue,
    ) {
        let spec = &clauses[0].spec;
        let (own, below) = clauses.split_at(usize::from(clauses[0].clause == number));
        let mut tally = Tally::default();
        clauses.iter().for_each(|clause| tally.add(clause.tally));
        let rules = clauses.iter().flat_map(|clause| &clause.rules);
        let mut topics: Vec<_> = rules
            .filter_map(|(index, _)| Some(catalogue.rules.get(*index)?.topic.clone()))
            .collect();
        topics.sort();
        topics.dedup();
        // At first every clause is in sight, and no rule.
        let is_open = below.is_empty() == self.toggled.contains(&(spec.clone(), number.to_owned()));
        let branch = |depth, rule, tally| Branch {
            depth,
            spec: spec.clone(),
            clause: number.to_owned(),
            rule,
            tally,
            topics: Vec::new(),
            clauses: (
                clauses.len(),
                clauses
                    .iter()
                    .filter(|clause| clause.tally.is_exercised())
                    .count(),
            ),
            is_open,
        };
        self.branches.push(Branch {
            topics,
            ..branch(depth, None, tally)
        });
        if !is_open {
            return;
        }
        let leaves = own.iter().flat_map(|clause| &clause.rules);
        self.branches
            .extend(leaves.map(|(rule, tally)| branch(depth + 1, Some(*rule), *tally)));
        let level = number.split_terminator('.').count();
        for family in
            below.chunk_by(|a, b| a.clause.split('.').nth(level) == b.clause.split('.').nth(level))
        {
            self.grow(family, &common_number(family), depth + 1, catalogue);
        }
    }
}

/// The longest number that covers all the clauses, so that no branch has a single child.
fn common_number(family: &[&ClauseTally]) -> String {
    let first: Vec<_> = family[0].clause.split('.').collect();
    let shared = |other: &&ClauseTally| {
        other
            .clause
            .split('.')
            .zip(&first)
            .take_while(|(a, b)| a == *b)
            .count()
    };
    first[..family.iter().map(shared).min().unwrap_or(0)].join(".")
}
