//! Findings, gathered by rule and author. Memory grows with the nodes, not with the findings.

use std::collections::BTreeMap;

use crate::lint::{RuleIndex, Severity};
use crate::mcx::Role;
use crate::notice::FrameId;
use crate::results::records::{CallSummary, Finding};

/// More servers than this with one fault are shown together, as clients always are.
const MAX_SEPARATE: usize = 3;
const FRAMES_KEPT: usize = 5;

#[derive(Default)]
pub struct Groups {
    by_fault: BTreeMap<(RuleIndex, Severity, Role), Authors>,
    /// By rule: the first call whose diagnosis names it, and the frame.
    breakages: BTreeMap<String, Breakage>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Breakage {
    pub call: u64,
    pub frame: u64,
}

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
    pub breakage: Option<Breakage>,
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
        let authors = self.by_fault.entry(key).or_insert_with(|| Authors {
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

    /// Notes the findings in the message on which a call failed.
    pub fn add_call(&mut self, call: &CallSummary) {
        let places = call
            .diagnosis
            .iter()
            .flat_map(|diagnosis| &diagnosis.findings);
        for (place, call) in places.filter_map(|place| Some((place, call.id?))) {
            let breakage = Breakage {
                call,
                frame: place.frame,
            };
            let known = self.breakages.entry(place.rule.clone()).or_insert(breakage);
            *known = breakage.min(*known);
        }
    }

    /// Those on which a call failed come first, and then the order is that of their first frames.
    pub fn list(&self) -> Vec<Group<'_>> {
        let mut groups = Vec::new();
        for ((_, _, role), Authors { earliest, by_name }) in &self.by_fault {
            let breakage = self.breakages.get(&earliest.rule).copied();
            let mut authors: Vec<_> = by_name.iter().map(|(k, v)| (k.as_str(), v)).collect();
            if *role == Role::Client || authors.len() > MAX_SEPARATE {
                authors.sort_by_key(|(_, r)| (std::cmp::Reverse(r.count), r.frames.first()));
                groups.push(Group {
                    example: earliest,
                    authors,
                    breakage,
                });
            } else {
                groups.extend(authors.into_iter().map(|author| Group {
                    example: author.1.earliest.as_deref().unwrap_or(earliest),
                    authors: vec![author],
                    breakage,
                }));
            }
        }
        groups.sort_by_key(|group| (group.breakage.is_none(), frame_of(group.example)));
        groups
    }
}

impl Group<'_> {
    pub fn count(&self) -> u64 {
        self.authors.iter().map(|(_, repeats)| repeats.count).sum()
    }
}
