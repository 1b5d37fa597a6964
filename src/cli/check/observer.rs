//! Takes each record through the scope, the gate, the plan and the redaction, to the reports.

use std::io::Write;
use std::ops::ControlFlow;

use super::outputs::Outputs;
use crate::audit::{CallView, Interest, Observer, Progress};
use crate::cli::Failure;
use crate::lint::Catalogue;
use crate::report::Redaction;
use crate::results::records::{CallDetail, CallSummary, Finding, NoticeTally, Outcome};
use crate::results::{Admission, Gate, Scope, Trial, Verdict};

pub struct Check {
    pub gate: Gate,
    pub trial: Option<Trial>,
    pub scope: Option<Scope>,
    pub redaction: Redaction,
    pub outputs: Outputs,
    pub interest: Interest,
    pub shows_messages: bool,
}

impl Check {
    fn report_finding(&mut self, finding: &Finding) {
        let is_known = self.gate.admit(finding);
        if let Some((baseline, _)) = &mut self.outputs.baseline {
            baseline.add(finding);
        }
        let redacted =
            (self.redaction.is_needed()).then(|| self.redaction.finding(finding.clone()));
        let finding = redacted.as_ref().unwrap_or(finding);
        (self.outputs).each(|report, out| report.finding(out, finding, is_known));
    }

    fn report_call(&mut self, call: &dyn CallView) {
        if let Some(trial) = &mut self.trial
            && trial.may_pick(&call.summary())
            && let Some(verdict) = trial.add(&call.detail(), &|it| self.gate.waives(it))
        {
            self.outputs.each(|report, _| {
                report.picked(verdict);
                Ok(())
            });
        }
        if self.redaction.is_needed() {
            let call = Recorded(self.redaction.call(call.detail(), self.shows_messages));
            self.outputs.each(|report, out| report.call(out, &call));
        } else {
            self.outputs.each(|report, out| report.call(out, call));
        }
    }

    /// Cuts the outcome down to the scope, and judges the run.
    pub fn conclude(
        &mut self,
        outcome: &mut Outcome,
        catalogue: &Catalogue,
    ) -> Result<Verdict, Failure> {
        if let Some(scope) = &mut self.scope {
            let rest = scope.finish(outcome, catalogue).map_err(Failure::new)?;
            rest.iter().for_each(|finding| self.report_finding(finding));
        }
        let verdict = self.gate.verdict(outcome);
        Ok(match &self.trial {
            Some(trial) => verdict.with_cases(trial.results()),
            None => verdict,
        })
    }
}

impl Observer for Check {
    fn interest(&self) -> Interest {
        self.interest
    }

    fn finding(&mut self, finding: &Finding) {
        match &mut self.scope {
            Some(scope) => scope.hold(finding),
            None => self.report_finding(finding),
        }
    }

    fn notice(&mut self, notice: &NoticeTally) {
        let notice = self.redaction.record(notice.clone());
        self.outputs.each(|report, out| report.notice(out, &notice));
    }

    fn call_ended(&mut self, call: &dyn CallView) {
        let Some(scope) = &mut self.scope else {
            return self.report_call(call);
        };
        let call = call.detail();
        if let Some(vendor) = &mut self.redaction.vendor {
            vendor.learn(&call);
        }
        match scope.admit(call) {
            Admission::Inside(call, findings) => {
                findings
                    .iter()
                    .for_each(|finding| self.report_finding(finding));
                self.report_call(&Recorded(call));
            }
            Admission::Anothers(call) => self.trial.iter_mut().for_each(|it| it.pass_over(&call)),
            Admission::Outside => {}
        }
    }

    fn tick(&mut self, _: &dyn Progress) -> ControlFlow<()> {
        (self.outputs).each(|_, out| if out.is_stdout { out.flush() } else { Ok(()) });
        let is_settled = self.outputs.error.is_some() || self.gate.has_failing_finding();
        match is_settled && !self.outputs.has_readers() {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    }
}

/// A call that has left the engine.
struct Recorded(CallDetail);

impl CallView for Recorded {
    fn id(&self) -> Option<u64> {
        self.0.summary.id
    }

    fn has_findings(&self) -> bool {
        self.0.summary.errors + self.0.summary.warnings > 0
    }

    fn summary(&self) -> CallSummary {
        self.0.summary.clone()
    }

    fn detail(&self) -> CallDetail {
        self.0.clone()
    }
}
