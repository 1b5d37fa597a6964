//! Findings, gathered by rule and author. Memory grows with the nodes, not with the findings.

use std::collections::BTreeMap;

use crate::lint::{RuleIndex, Severity};
use crate::mcx::Role;
use crate::notice::FrameId;
use crate::results::records::Finding;

/// More servers than this with one fault are shown together, as clients always are.
const MAX_SEPARATE: usize = 3;
const FRAMES_KEPT: usize = 5;

#[derive(Default)]
pub struct Groups(BTreeMap<(RuleIndex, Severity, Role), Authors>);

struct Authors {
    earliest: Finding,
    by_name: BTreeMap<String, Repeats>,
}

#[derive(Default)]
pub struct Repeats {
    pub count: u64,
    /// The earliest few.
    pub frames: Vec<FrameId>,
    /// One rule may be cited under several clauses, by the kind of call.
    pub clauses: Vec<String>,
    earliest: Option<Box<Finding>>,
}

/// One rule, broken by one node or by many of a role.
pub struct Group<'a> {
    pub example: &'a Finding,
    /// The most frequent first.
    pub authors: Vec<(&'a str, &'a Repeats)>,
}

pub fn frame_of(finding: &Finding) -> FrameId {
    FrameId {
        input: finding.input,
        number: finding.frame,
    }
}

/// Whether both are faults of one author in one message, and so can share an excerpt.
pub fn is_same_message(one: &Finding, other: &Finding) -> bool {
    frame_of(one) == frame_of(other)
        && (one.role, &one.address) == (other.role, &other.address)
        && one.excerpt.text == other.excerpt.text
}

impl Groups {
    pub fn add(&mut self, finding: &Finding) {
        let key = (finding.rule_index, finding.severity, finding.role);
        let authors = self.0.entry(key).or_insert_with(|| Authors {
            earliest: finding.clone(),
            by_name: BTreeMap::new(),
        });
        let frame = frame_of(finding);
        if frame < frame_of(&authors.earliest) {
            authors.earliest = finding.clone();
        }
        let may_stand_alone = authors.by_name.len() <= MAX_SEPARATE;
        let repeats = authors.by_name.entry(finding.author().into()).or_default();
        repeats.count += 1;
        if may_stand_alone && repeats.frames.first().is_none_or(|first| frame < *first) {
            repeats.earliest = Some(Box::new(finding.clone()));
        }
        if let Err(at @ ..FRAMES_KEPT) = repeats.frames.binary_search(&frame) {
            repeats.frames.truncate(FRAMES_KEPT - 1);
            repeats.frames.insert(at, frame);
        }
        if !repeats.clauses.contains(&finding.clause) {
            repeats.clauses.push(finding.clause.clone());
        }
    }

    /// In the order of their first frames.
    pub fn list(&self) -> Vec<Group<'_>> {
        let mut groups = Vec::new();
        for ((_, _, role), Authors { earliest, by_name }) in &self.0 {
            let mut authors: Vec<_> = by_name.iter().map(|(k, v)| (k.as_str(), v)).collect();
            if *role == Role::Client || authors.len() > MAX_SEPARATE {
                authors.sort_by_key(|(_, r)| (std::cmp::Reverse(r.count), r.frames.first()));
                groups.push(Group {
                    example: earliest,
                    authors,
                });
            } else {
                groups.extend(authors.into_iter().map(|author| Group {
                    example: author.1.earliest.as_deref().unwrap_or(earliest),
                    authors: vec![author],
                }));
            }
        }
        groups.sort_by_key(|group| frame_of(group.example));
        groups
    }
}

impl Group<'_> {
    pub fn count(&self) -> u64 {
        self.authors.iter().map(|(_, repeats)| repeats.count).sum()
    }
}
