//! One JSON object a line, written as things happen.

use std::io::{self, Write};

use schemars::JsonSchema;
use serde::Serialize;

use super::json::{ReportedFinding, SCHEMA_VERSION, write_value};
use super::{Report, Run};
use crate::audit::CallView;
use crate::lint::Edition;
use crate::results::records::{CallSummary, Finding, NoticeTally, Outcome, Summary, UserEvent};
use crate::results::{CaseResult, Verdict};

/// One line of an NDJSON report.
#[derive(Serialize, JsonSchema)]
#[serde(tag = "event", rename_all = "kebab-case")]
pub(super) enum Event<'a> {
    Finding(&'a ReportedFinding<'a>),
    Call(&'a CallSummary),
    /// With `watch --unsuccessful`: a call that has just failed. It comes again when it has ended.
    Unsuccessful(&'a CallSummary),
    /// With `watch --emergencies`: a request to raise or cancel one.
    Emergency(&'a UserEvent),
    /// The first notice of a type.
    Notice(&'a NoticeTally),
    /// With `--plan`, each test case comes just before the summary.
    Case(&'a CaseResult),
    /// The last line.
    Summary {
        schema: u32,
        edition: Edition,
        #[serde(flatten)]
        summary: &'a Summary,
        /// Each notice with its final count.
        notices: &'a [NoticeTally],
        verdict: &'a Verdict,
    },
}

/// Findings, calls and notices go through [`Report`]. Nothing is kept.
pub struct NdjsonReport;

impl NdjsonReport {
    pub fn unsuccessful(out: &mut dyn Write, call: &CallSummary) -> io::Result<()> {
        write_json_line(out, &Event::Unsuccessful(call))
    }

    pub fn emergency(out: &mut dyn Write, event: &UserEvent) -> io::Result<()> {
        write_json_line(out, &Event::Emergency(event))
    }

    pub fn summary(
        out: &mut dyn Write,
        edition: Edition,
        outcome: &Outcome,
        verdict: &Verdict,
    ) -> io::Result<()> {
        let event = Event::Summary {
            schema: SCHEMA_VERSION,
            edition,
            summary: &outcome.summary,
            notices: &outcome.notices,
            verdict,
        };
        write_json_line(out, &event)
    }
}

pub fn write_json_line(out: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    let mut line = Vec::with_capacity(1024);
    write_value(&mut line, value)?;
    line.push(b'\n');
    out.write_all(&line)
}

impl Report for NdjsonReport {
    fn finding(&mut self, out: &mut dyn Write, finding: &Finding, known: bool) -> io::Result<()> {
        let finding = ReportedFinding { finding, known };
        write_json_line(out, &Event::Finding(&finding))
    }

    fn call(&mut self, out: &mut dyn Write, call: &dyn CallView) -> io::Result<()> {
        match call.id() {
            Some(_) => write_json_line(out, &Event::Call(&call.summary())),
            None => Ok(()),
        }
    }

    fn notice(&mut self, out: &mut dyn Write, notice: &NoticeTally) -> io::Result<()> {
        write_json_line(out, &Event::Notice(notice))
    }

    fn finish(&mut self, out: &mut dyn Write, run: &Run) -> io::Result<()> {
        for case in run.verdict.cases.iter().flatten() {
            write_json_line(out, &Event::Case(case))?;
        }
        Self::summary(out, run.catalogue.edition, run.outcome, run.verdict)
    }
}
