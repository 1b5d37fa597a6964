//! Passes each record on to the output, the metrics and the evidence, and keeps none.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::incidents::Incidents;
use crate::audit::{CallView, Interest, Observer, Progress};
use crate::cli::Output;
use crate::report::evidence::Evidence;
use crate::report::metrics::Metrics;
use crate::report::text::{FindingText, write_notice, write_summary, write_verdict};
use crate::report::{NdjsonReport, Report};
use crate::results::records::{CallSummary, EventKind, Finding, NoticeTally, Outcome, UserEvent};
use crate::results::{Gate, Verdict};

const TOTALS_INTERVAL: Duration = Duration::from_millis(100);
/// A notice that recurs is told again this often, with its new count.
const REMINDER_INTERVAL: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Text,
    Ndjson,
}

pub struct Monitor<'a> {
    format: Format,
    text: FindingText<'a>,
    ndjson: NdjsonReport,
    /// Writing blocks, so a slow reader holds the capture up and no backlog grows.
    output: Output,
    error: Option<io::Error>,
    pub metrics: Option<Metrics>,
    pub evidence: Option<(Evidence, PathBuf)>,
    pub gate: Gate,
    incidents: Incidents,
    /// The evidence that could not be written.
    unkept: Option<NoticeTally>,
    last_totals: Instant,
    last_reminder: Instant,
    told: Vec<NoticeTally>,
}

impl<'a> Monitor<'a> {
    pub fn new(
        format: Format,
        text: FindingText<'a>,
        output: Output,
        gate: Gate,
        incidents: Incidents,
    ) -> Self {
        Self {
            format,
            text,
            ndjson: NdjsonReport,
            output,
            error: None,
            metrics: None,
            evidence: None,
            gate,
            incidents,
            unkept: None,
            last_totals: Instant::now(),
            last_reminder: Instant::now(),
            told: Vec::new(),
        }
    }

    pub fn finish(mut self, outcome: &Outcome, verdict: &Verdict) -> io::Result<()> {
        if let Some(error) = self.error {
            return Err(error);
        }
        let (out, catalogue) = (&mut self.output, self.text.catalogue);
        match self.format {
            Format::Text => {
                write_summary(out, catalogue, outcome, self.text.look)?;
                write_verdict(out, verdict, self.text.look)?;
            }
            Format::Ndjson => NdjsonReport::summary(out, catalogue.edition, outcome, verdict)?,
        }
        out.flush()
    }

    fn write(&mut self, write: impl FnOnce(&mut Self) -> io::Result<()>) {
        if self.error.is_none() {
            self.error = write(self).err();
        }
    }

    pub fn add_own_notice(&self, notices: &mut Vec<NoticeTally>) {
        notices.extend(self.unkept.clone());
    }

    fn keep_evidence(&mut self, call: &dyn CallView) {
        let Some((evidence, directory)) = &mut self.evidence else {
            return;
        };
        let Err(error) = evidence.keep(&call.detail()) else {
            return;
        };
        if let Some(unkept) = &mut self.unkept {
            unkept.count += 1;
            return;
        }
        let directory = directory.display();
        let notice = NoticeTally {
            kind: "evidence",
            count: 1,
            message: format!("evidence of failing calls was not kept in {directory} ({error})"),
            advice: "Check the directory's free space and permissions, and --evidence-limit.",
            file: None,
            frame: None,
            is_gap: false,
        };
        self.notice(&notice);
        self.unkept = Some(notice);
    }

    fn tell_failure(&mut self, call: &CallSummary, is_open: bool) {
        if self.incidents.is_news(call, is_open) {
            self.write(|this| match this.format {
                Format::Text => this
                    .incidents
                    .write_call(&mut this.output, call, this.text.look),
                Format::Ndjson => NdjsonReport::unsuccessful(&mut this.output, call),
            });
        }
    }

    fn remind(&mut self, notices: Vec<NoticeTally>) {
        for notice in std::mem::take(&mut self.told) {
            match notices.iter().find(|now| now.message == notice.message) {
                Some(now) if now.count > notice.count => self.notice(now),
                _ => self.told.push(notice),
            }
        }
    }
}

impl Observer for Monitor<'_> {
    fn interest(&self) -> Interest {
        let asked = self.incidents.options;
        Interest {
            failures: asked.unsuccessful,
            users: asked.unsuccessful || self.format == Format::Ndjson,
            user_events: asked.emergencies || self.metrics.is_some(),
            ..Interest::default()
        }
    }

    fn user_event(&mut self, event: &UserEvent) {
        if event.kind != EventKind::Emergency {
            return;
        }
        if let Some(metrics) = &self.metrics {
            metrics.emergency(event);
        }
        if self.incidents.options.emergencies {
            self.write(|this| match this.format {
                Format::Text => {
                    this.incidents
                        .write_emergency(&mut this.output, event, this.text.look)
                }
                Format::Ndjson => NdjsonReport::emergency(&mut this.output, event),
            });
        }
    }

    fn call_changed(&mut self, call: &dyn CallView) {
        if call.id().is_some() {
            self.tell_failure(&call.summary(), true);
        }
    }

    fn finding(&mut self, finding: &Finding) {
        self.gate.admit(finding);
        if let Some(metrics) = &self.metrics {
            metrics.finding(finding);
        }
        self.write(|this| match this.format {
            Format::Text => {
                let notes = [
                    ("time", finding.time.to_string()),
                    ("dialog", format!("Call-ID {}", finding.call_id)),
                ];
                this.text.write(&mut this.output, finding, &notes)
            }
            Format::Ndjson => this.ndjson.finding(&mut this.output, finding, false),
        });
    }

    fn notice(&mut self, notice: &NoticeTally) {
        self.told.push(notice.clone());
        self.write(|this| match this.format {
            Format::Text => {
                write_notice(&mut this.output, notice, this.text.look)?;
                writeln!(this.output)
            }
            Format::Ndjson => this.ndjson.notice(&mut this.output, notice),
        });
    }

    fn call_ended(&mut self, call: &dyn CallView) {
        let asked = self.incidents.options;
        let is_wanted = self.metrics.is_some() || asked.unsuccessful || asked.emergencies;
        let summary = is_wanted.then(|| call.summary());
        if let Some(summary) = &summary {
            self.metrics
                .iter()
                .for_each(|metrics| metrics.call(summary));
            self.tell_failure(summary, false);
        }
        if call.has_findings() || summary.is_some_and(|it| self.incidents.wants_evidence(&it)) {
            self.keep_evidence(call);
        }
        if self.format == Format::Ndjson {
            self.write(|this| this.ndjson.call(&mut this.output, call));
        }
    }

    fn tick(&mut self, progress: &dyn Progress) -> ControlFlow<()> {
        let notices = |this: &Self| {
            let mut notices = progress.notices();
            this.add_own_notice(&mut notices);
            notices
        };
        if let Some(metrics) = &self.metrics
            && self.last_totals.elapsed() >= TOTALS_INTERVAL
        {
            self.last_totals = Instant::now();
            metrics.totals(&progress.summary(), &notices(self), progress.open_calls());
        }
        if self.last_reminder.elapsed() >= REMINDER_INTERVAL {
            self.last_reminder = Instant::now();
            self.remind(notices(self));
        }
        self.write(|this| this.output.flush());
        match self.error {
            Some(_) => ControlFlow::Break(()),
            None => ControlFlow::Continue(()),
        }
    }
}
