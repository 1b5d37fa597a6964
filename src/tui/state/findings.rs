//! Findings, grouped by rule and node.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use ahash::AHashMap;

use super::Cursor;
use crate::lint::{Catalogue, RuleIndex, Severity, clause_order};
use crate::mcx::Role;
use crate::results::records::Finding;
use crate::tui::data::{Needle, Place, Store};

#[derive(Clone, PartialEq)]
pub struct GroupKey {
    pub rule: RuleIndex,
    pub severity: Severity,
    pub role: Role,
    pub author: String,
}

pub struct Group {
    pub key: GroupKey,
    /// One rule may be cited under several clauses, by the kind of call.
    pub clauses: Vec<String>,
    /// In order, and never empty.
    pub places: Vec<Place>,
}

#[derive(Default)]
pub struct FindingList {
    pub groups: Vec<Group>,
    pub cursor: Cursor,
    pub filter: String,
}

impl FindingList {
    pub fn selected(&self) -> Option<&Group> {
        self.groups.get(self.cursor.selected)
    }

    /// The first finding of the selected group.
    pub fn example(&self, store: &Store) -> Option<Finding> {
        let group = self.selected()?;
        let place = group.places.first()?;
        let call = store.rows.get(&place.serial)?.record.load().ok()?;
        let mut findings = call.steps.into_iter().nth(place.step)?.findings.into_iter();
        findings.find(|finding| finding.rule_index == group.key.rule)
    }

    /// Errors come first, and then the rules that were broken most.
    pub fn rebuild(&mut self, store: &Store, catalogue: &Catalogue) {
        let anchor = self
            .selected()
            .filter(|_| self.cursor.selected > 0)
            .map(|group| group.key.clone());
        self.groups = gather(store);
        if let Some(needle) = Needle::new(&self.filter) {
            self.groups.retain(|Group { key, clauses, .. }| {
                let rule = catalogue.rules.get(key.rule).map_or("", |rule| &rule.id);
                let texts = [rule, key.role.name(), key.severity.name(), &key.author].into_iter();
                needle.is_in(texts.chain(clauses.iter().map(String::as_str)))
            });
        }
        let mut totals = BTreeMap::<_, usize>::new();
        for group in &self.groups {
            *totals.entry(group.key.rule).or_default() += group.places.len();
        }
        self.groups.sort_by_cached_key(|Group { key, places, .. }| {
            let weight = Reverse((key.severity, totals[&key.rule]));
            (weight, key.rule, Reverse(places.len()), places[0], key.role)
        });
        let position = self
            .groups
            .iter()
            .position(|group| Some(&group.key) == anchor.as_ref());
        self.cursor.selected = position.unwrap_or(0);
    }
}

fn gather(store: &Store) -> Vec<Group> {
    let mut groups = AHashMap::new();
    for row in store.rows.values() {
        for (place, (_, fault)) in row.places().zip(&row.faults) {
            let (rule, severity, role) = (fault.rule, fault.severity, fault.role);
            let group = groups
                .entry((rule, severity, role, &fault.author))
                .or_insert_with(|| Group {
                    key: GroupKey {
                        rule,
                        severity,
                        role,
                        author: fault.author.clone(),
                    },
                    clauses: Vec::new(),
                    places: Vec::new(),
                });
            group.places.push(place);
            if !group.clauses.contains(&fault.clause) {
                group.clauses.push(fault.clause.clone());
                group.clauses.sort_by_key(|clause| clause_order(clause));
            }
        }
    }
    groups.into_values().collect()
}
