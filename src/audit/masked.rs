//! The one way out of the audit: every record has its secrets masked here.

use std::ops::ControlFlow;

use super::observer::{CallView, Interest, Observer, Progress, SeenMessage};
use crate::results::mask;
use crate::results::records::{
    CallDetail, CallSummary, Finding, NoticeTally, Outcome, Summary, UserEvent,
};

pub struct Masked<T>(pub T);

#[deny(clippy::missing_trait_methods)]
impl Observer for Masked<&mut dyn Observer> {
    fn interest(&self) -> Interest {
        self.0.interest()
    }

    fn message(&mut self, message: &SeenMessage) {
        self.0.message(message);
    }

    fn finding(&mut self, finding: &Finding) {
        self.0.finding(&mask::finding(finding.clone()));
    }

    fn notice(&mut self, notice: &NoticeTally) {
        self.0.notice(&mask::record(notice.clone()));
    }

    fn user_event(&mut self, event: &UserEvent) {
        self.0.user_event(&mask::record(event.clone()));
    }

    fn call_changed(&mut self, call: &dyn CallView) {
        self.0.call_changed(&Masked(call));
    }

    fn call_ended(&mut self, call: &dyn CallView) {
        self.0.call_ended(&Masked(call));
    }

    fn tick(&mut self, progress: &dyn Progress) -> ControlFlow<()> {
        self.0.tick(&Masked(progress))
    }
}

impl CallView for Masked<&dyn CallView> {
    fn id(&self) -> Option<u64> {
        self.0.id()
    }

    fn has_findings(&self) -> bool {
        self.0.has_findings()
    }

    fn summary(&self) -> CallSummary {
        mask::record(self.0.summary())
    }

    fn detail(&self) -> CallDetail {
        let mut call = mask::record(self.0.detail());
        for step in &mut call.steps {
            step.findings = step.findings.drain(..).map(mask::finding).collect();
        }
        call
    }
}

impl Progress for Masked<&dyn Progress> {
    fn summary(&self) -> Summary {
        self.0.summary()
    }

    fn notices(&self) -> Vec<NoticeTally> {
        self.0.notices().into_iter().map(mask::record).collect()
    }

    fn open_calls(&self) -> usize {
        self.0.open_calls()
    }

    fn outcome(&self) -> Outcome {
        mask::record(self.0.outcome())
    }
}
