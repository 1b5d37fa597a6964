//! What stays in memory of one call.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use super::spool::Record;
use crate::lint::{RuleIndex, Severity};
use crate::mcx::Role;
use crate::report::Masking;
use crate::results::records::{CallDetail, CallOutcome, Finding};
use crate::time::Time;

/// By `CallSummary::serial`.
pub type Rows = BTreeMap<u64, Arc<Row>>;

pub struct Row {
    pub serial: u64,
    pub id: Option<u64>,
    pub start: Time,
    pub end: Time,
    /// The MCPTT session type, or for plain SIP the method.
    pub kind: Box<str>,
    pub is_emergency: bool,
    pub caller: Box<str>,
    pub callee: Box<str>,
    pub outcome: CallOutcome,
    pub status: Option<u16>,
    pub reason: Option<Box<str>>,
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
        Self {
            serial: summary.serial,
            id: summary.id,
            start: summary.start,
            end: summary.end,
            kind: match summary.kind.as_str() {
                "other" => masked(&summary.method),
                _ if summary.id.is_none() => masked(&summary.method),
                kind => masked(kind),
            },
            is_emergency: summary.emergency,
            caller: masked(&summary.caller),
            callee: masked(&summary.callee),
            outcome: summary.outcome,
            status: summary.status,
            reason: summary.reason.as_deref().map(masked),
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

    /// `answered`, or `403` with its Warning or Reason text.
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
