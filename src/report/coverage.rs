//! What a run left unjudged, arranged for reading.

use std::collections::BTreeMap;

use crate::results::records::{ClauseTally, Doubt, Outcome};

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

/// The clauses that no message passed or failed, as each document and its list.
pub fn unexercised(outcome: &Outcome) -> Vec<(&str, String)> {
    let by_spec = outcome.clauses.chunk_by(|a, b| a.spec == b.spec);
    by_spec
        .filter_map(|clauses: &[ClauseTally]| {
            let missed: Vec<_> = (clauses.iter())
                .filter(|clause| !clause.tally.is_exercised())
                .map(|clause| clause.clause.as_str())
                .collect();
            let list = match missed.len() {
                0 => return None,
                all @ 4.. if all == clauses.len() => format!("all {all} clauses"),
                _ => missed.join(", "),
            };
            Some((clauses[0].spec.as_str(), list))
        })
        .collect()
}
