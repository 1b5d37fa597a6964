//! What stays in memory of one call.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use super::spool::Record;
use crate::lint::{RuleIndex, Severity};
use crate::mcx::Role;
use crate::report::{Masking, people};
use crate::results::records::{CallDetail, CallOutcome, Finding};
use crate::sip::Uri;
use crate::time::Time;
use crate::track::Key;

/// By `CallSummary::serial`.
pub type Rows = BTreeMap<u64, Arc<Row>>;

pub struct Row {
    pub serial: u64,
    pub id: Option<u64>,
    pub start: Time,
    pub end: Time,
    pub name: Box<str>,
    pub is_emergency: bool,
    pub caller: Box<str>,
    pub callee: Box<str>,
    pub outcome: CallOutcome,
    pub status: Option<u16>,
    /// Why it failed, what became of its members, or the Reason that ended it.
    pub reason: Option<Box<str>>,
    pub diagnosis: Option<Box<str>>,
    /// Stand for `CallSummary::users` and `CallSummary::group`.
    pub users: Box<[Key]>,
    pub group: Option<Key>,
    pub setup_ms: Option<f64>,
    pub errors: u64,
    pub warnings: u64,
    pub is_open: bool,
    /// Each finding, with the position of its message in the ladder.
    pub faults: Box<[(usize, Arc<Fault>)]>,
    pub record: Record,
}

/// What the repeats of a finding have in common.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fault {
    pub rule: RuleIndex,
    pub severity: Severity,
    pub role: Role,
    pub author: String,
    pub clause: String,
}

/// One message of one call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub serial: u64,
    pub step: usize,
}

pub fn key(uri: &str) -> Key {
    Key::identity(&Uri::parse(uri))
}

impl Row {
    /// `known` lets rows share their faults.
    pub fn new(
        call: &CallDetail,
        is_open: bool,
        masking: Masking,
        known: &mut HashSet<Arc<Fault>>,
    ) -> Self {
        let mut share = |finding: &Finding| {
            let fault = Arc::new(Fault {
                rule: finding.rule_index,
                severity: finding.severity,
                role: finding.role,
                author: finding.author().to_owned(),
                clause: finding.clause.clone(),
            });
            known.get(&fault).cloned().unwrap_or_else(|| {
                known.insert(Arc::clone(&fault));
                fault
            })
        };
        let steps = call.steps.iter().enumerate();
        let findings =
            steps.flat_map(|(index, step)| step.findings.iter().map(move |f| (index, f)));
        let summary = &call.summary;
        let masked = |text: &str| Box::from(masking.apply(text));
        let reason = people::reason(summary);
        let is_undecided = is_open && summary.outcome == CallOutcome::Unanswered;
        Self {
            serial: summary.serial,
            id: summary.id,
            start: summary.start,
            end: summary.end,
            name: masked(&summary.name),
            is_emergency: summary.emergency,
            caller: masked(summary.calling()),
            callee: masked(summary.called()),
            outcome: summary.outcome,
            status: summary.status,
            reason: (Some(&reason).filter(|it| !it.is_empty() && !is_undecided))
                .or(summary.reason.as_ref())
                .map(|reason| masked(reason)),
            diagnosis: (summary.diagnosis.as_ref().filter(|_| !is_undecided))
                .map(|it| masked(&it.text)),
            users: summary.users().map(key).collect(),
            group: summary.group.as_deref().map(key),
            setup_ms: summary.setup_ms,
            errors: summary.errors,
            warnings: summary.warnings,
            is_open,
            faults: findings
                .map(|(index, finding)| (index, share(finding)))
                .collect(),
            record: Record::new(call),
        }
    }

    pub fn is_failing(&self) -> bool {
        self.errors + self.warnings > 0
    }

    /// `answered`, or `rejected 403` with the reason.
    pub fn outcome_text(&self) -> String {
        let outcome = match (self.outcome, self.status) {
            (CallOutcome::Unanswered, _) if self.is_open => "waiting".to_owned(),
            (CallOutcome::Answered, _) if self.id.is_none() => "accepted".to_owned(),
            (CallOutcome::Rejected, Some(status)) => format!("rejected {status}"),
            (outcome, _) => outcome.name().to_owned(),
        };
        match &self.reason {
            Some(reason) => format!("{outcome}: {reason}"),
            None => outcome,
        }
    }

    pub fn places(&self) -> impl DoubleEndedIterator<Item = Place> {
        self.faults.iter().map(|(step, _)| Place {
            serial: self.serial,
            step: *step,
        })
    }
}

/// Past `limit`, forgets a twentieth of the rows, those quiet for longest. Returns how many went.
pub fn trim(rows: &mut Rows, limit: usize) -> u64 {
    if rows.len() <= limit {
        return 0;
    }
    let excess = rows.len() - limit + limit / 20;
    let mut ages: Vec<_> = rows.values().map(|row| (row.end, row.serial)).collect();
    ages.select_nth_unstable(excess - 1);
    for (_, serial) in &ages[..excess] {
        rows.remove(serial);
    }
    excess as u64
}
