//! The part of a capture that a run reports on. All of the capture is still tracked and judged.

use std::collections::{BTreeMap, BTreeSet};

use super::Party;
use super::records::{CallDetail, CheckResult, Finding, Outcome};
use super::recount::Recount;
use super::words::counted;
use crate::lint::{Catalogue, Severity};
use crate::time::Time;

/// All that are given must hold.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// Calls' numbers, or the Call-IDs of legs.
    pub calls: Vec<String>,
    pub since: Option<Time>,
    pub until: Option<Time>,
    pub party: Option<Party>,
}

impl Selection {
    /// In words, or nothing for the whole capture.
    pub fn describe(&self) -> String {
        let party = self
            .party
            .iter()
            .map(|it| format!("the findings and legs of {}", it.title));
        let calls = self.calls.iter().map(|name| format!("call {name}"));
        let since = self.since.iter().map(|time| format!("since {time}"));
        let until = self.until.iter().map(|time| format!("until {time}"));
        Vec::from_iter(party.chain(calls).chain(since).chain(until)).join(", ")
    }
}

/// What a finding waits under, until its call ends and shows whether it is in scope.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Owner {
    Call(u64),
    Dialog(String),
}

pub enum Admission {
    /// With its findings. Those of other parties are gone from it.
    Inside(CallDetail, Vec<Finding>),
    /// It is only between other parties.
    Anothers(CallDetail),
    Outside,
}

/// It needs `Interest::checks`.
pub struct Scope {
    selection: Selection,
    held: BTreeMap<Owner, Vec<Finding>>,
    /// Those of `Selection::calls` that some call answered to.
    found: BTreeSet<String>,
    recount: Recount,
}

impl Scope {
    /// `None` if the selection is the whole capture.
    pub fn new(selection: Selection, inputs: &[String]) -> Option<Self> {
        let Selection {
            calls,
            since,
            until,
            party,
        } = &selection;
        let is_partial = !calls.is_empty() || since.or(*until).is_some() || party.is_some();
        is_partial.then(|| Self {
            selection,
            held: BTreeMap::new(),
            found: BTreeSet::new(),
            recount: Recount::new(inputs),
        })
    }

    pub fn party(&self) -> Option<&Party> {
        self.selection.party.as_ref()
    }

    fn is_own(&self, author: &str) -> bool {
        self.party().is_none_or(|party| party.has(author))
    }

    pub fn hold(&mut self, finding: &Finding) {
        if self.is_own(finding.author()) {
            let dialog = || Owner::Dialog(finding.call_id.clone());
            let owner = finding.call.map_or_else(dialog, Owner::Call);
            self.held.entry(owner).or_default().push(finding.clone());
        }
    }

    fn fits(&mut self, id: Option<u64>, call_ids: &[&str], start: Time, end: Time) -> bool {
        let selection = &self.selection;
        let is_it = |name: &&String| {
            id.is_some_and(|id| name.trim().parse() == Ok(id)) || call_ids.contains(&name.trim())
        };
        let names = Vec::from_iter(selection.calls.iter().filter(is_it).cloned());
        let is_named = selection.calls.is_empty() || !names.is_empty();
        self.found.extend(names);
        is_named && end.is_between(selection.since, None) && start.is_between(None, selection.until)
    }

    pub fn admit(&mut self, mut call: CallDetail) -> Admission {
        let summary = &call.summary;
        let call_ids = Vec::from_iter(summary.dialogs.iter().map(|leg| leg.call_id.as_str()));
        let own = summary.id.and_then(|id| self.held.remove(&Owner::Call(id)));
        let mut findings = own.unwrap_or_default();
        for call_id in &call_ids {
            // A client may use one Call-ID for many exchanges.
            let owner = Owner::Dialog((*call_id).to_owned());
            let mut held = self.held.remove(&owner).unwrap_or_default();
            findings
                .extend(held.extract_if(.., |it| (summary.start..=summary.end).contains(&it.time)));
            self.held
                .extend((!held.is_empty()).then_some((owner, held)));
        }
        if !self.fits(summary.id, &call_ids, summary.start, summary.end) {
            return Admission::Outside;
        }
        if findings.is_empty() && self.party().is_some_and(|party| !party.takes_part(&call)) {
            return Admission::Anothers(call);
        }
        if self.party().is_some() {
            self.drop_others_verdicts(&mut call, &findings);
        }
        self.recount.call(&call, self.selection.party.as_ref());
        findings.iter().for_each(|it| self.recount.finding(it));
        Admission::Inside(call, findings)
    }

    fn drop_others_verdicts(&self, call: &mut CallDetail, findings: &[Finding]) {
        for step in &mut call.steps {
            step.findings.retain(|it| self.is_own(it.author()));
            step.checks.retain(|it| self.is_own(&it.author));
        }
        call.speech_passes.retain(|it| self.is_own(&it.author));
        let count = |severity| findings.iter().filter(|it| it.severity == severity).count() as u64;
        let checks = call.steps.iter().flat_map(|step| &step.checks);
        let summary = &mut call.summary;
        summary.inconclusive = checks
            .filter(|it| matches!(it.result, CheckResult::Inconclusive(_)))
            .count() as u64;
        (summary.errors, summary.warnings) = (count(Severity::Error), count(Severity::Warning));
    }

    /// Cuts the totals down to the scope, and gives the findings in it that no call claimed.
    pub fn finish(
        &mut self,
        outcome: &mut Outcome,
        catalogue: &Catalogue,
    ) -> Result<Vec<Finding>, String> {
        let mut rest = Vec::from_iter(std::mem::take(&mut self.held).into_values().flatten());
        rest.retain(|it| self.fits(it.call, &[&it.call_id], it.time, it.time));
        rest.iter().for_each(|it| self.recount.finding(it));
        if let Some(name) = (self.selection.calls.iter()).find(|name| !self.found.contains(*name)) {
            let held = counted(outcome.summary.calls, "call");
            return Err(format!(
                "--call {name}: no call has this number or Call-ID; the capture holds {held}"
            ));
        }
        self.recount.replace(outcome, catalogue);
        (outcome.nodes).retain(|node| self.is_own(node.name.as_ref().unwrap_or(&node.address)));
        Ok(rest)
    }
}
