//! One self-contained page, with no script, for vendors and trial reports.

mod floor;
mod ladder;
mod matrix;
mod message;
mod page;

use std::collections::BTreeMap;
use std::io::{self, Write};

use askama::Template;

use self::floor::TimeLine;
use self::ladder::Ladder;
use self::matrix::Verdicts;
use super::groups::{Groups, frame_of};
use super::{Masking, Report, Run};
use crate::audit::CallView;
use crate::lint::RuleIndex;
use crate::mcx::Role;
use crate::notice::FrameId;
use crate::results::CaseVerdict;
use crate::results::records::{CallDetail, CallSummary, Finding};

/// Any failing call is drawn until there are this many. After that, only one that shows a new fault.
const FIRST_LADDERS: usize = 20;
const MAX_LADDER_BYTES: usize = 3 << 20;
/// A test case leads to its calls, so this many are drawn that have no fault.
const PASSING_LADDERS: usize = 20;
const MAX_TIME_LINES: usize = 10;

/// A rule and its author. Clients count as one author, which has no name.
type Fault = (RuleIndex, Role, String);

fn fault(finding: &Finding) -> Fault {
    let is_client = finding.role == Role::Client;
    let author = if is_client { "" } else { finding.author() };
    (finding.rule_index, finding.role, author.to_owned())
}

/// It needs `Interest::checks`.
#[derive(Default)]
pub struct HtmlReport {
    masking: Masking,
    groups: Groups,
    known: Groups,
    verdicts: Verdicts,
    /// Rendered, by the call's serial number.
    ladders: BTreeMap<u64, String>,
    ladder_bytes: usize,
    /// The earliest drawn message that shows each fault, and its anchor.
    drawn: BTreeMap<Fault, (FrameId, String)>,
    undrawn_calls: u64,
    /// What the next call did to the test case that picked it.
    picked: Option<CaseVerdict>,
    passing_ladders: usize,
    /// Those of the calls without a ladder.
    time_lines: BTreeMap<u64, (CallSummary, TimeLine)>,
    undrawn_time_lines: u64,
}

impl HtmlReport {
    pub fn new(masking: Masking) -> Self {
        Self {
            masking,
            ..Self::default()
        }
    }

    /// Says whether the call was drawn.
    fn draw(&mut self, call: &CallDetail, picked: Option<CaseVerdict>) -> io::Result<bool> {
        let steps = ladder::chosen_steps(call);
        let findings = || {
            let steps = steps.iter().map(|index| (*index, &call.steps[*index]));
            steps.flat_map(|(index, step)| step.findings.iter().map(move |f| (index, f)))
        };
        let is_new = findings().any(|(_, finding)| !self.drawn.contains_key(&fault(finding)));
        let is_failing = findings().next().is_some() || picked == Some(CaseVerdict::Fail);
        let has_room = match is_failing {
            true => self.ladders.len() - self.passing_ladders < FIRST_LADDERS || picked.is_some(),
            false => self.passing_ladders < PASSING_LADDERS,
        };
        let is_early = has_room && self.ladder_bytes < MAX_LADDER_BYTES / 2;
        if self.ladder_bytes >= MAX_LADDER_BYTES || !(is_new || is_early) {
            self.undrawn_calls += u64::from(is_failing);
            return Ok(false);
        }
        self.passing_ladders += usize::from(!is_failing);
        for (index, finding) in findings() {
            let place = (frame_of(finding), ladder::anchor(call, index));
            let earliest = self.drawn.entry(fault(finding)).or_insert(place.clone());
            if place < *earliest {
                *earliest = place;
            }
        }
        let html = Ladder::new(call, &steps, self.masking).render();
        let html = html.map_err(io::Error::other)?;
        self.ladder_bytes += html.len();
        self.ladders.insert(call.summary.serial, html);
        Ok(true)
    }
}

impl Report for HtmlReport {
    fn finding(&mut self, _: &mut dyn Write, finding: &Finding, is_known: bool) -> io::Result<()> {
        self.verdicts.add_finding(finding);
        match is_known {
            true => self.known.add(finding),
            false => self.groups.add(finding),
        }
        Ok(())
    }

    fn picked(&mut self, verdict: CaseVerdict) {
        self.picked = Some(verdict);
    }

    fn call(&mut self, _: &mut dyn Write, call: &dyn CallView) -> io::Result<()> {
        let detail = call.detail();
        self.verdicts.add(&detail);
        self.groups.add_call(&detail.summary);
        let picked = self.picked.take();
        if (call.has_findings() || picked.is_some()) && self.draw(&detail, picked)? {
            return Ok(());
        }
        let summary = detail.summary;
        if let Some(time_line) = TimeLine::new(&summary) {
            self.time_lines.insert(summary.serial, (summary, time_line));
            if self.time_lines.len() > MAX_TIME_LINES {
                self.time_lines.pop_last();
                self.undrawn_time_lines += 1;
            }
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut dyn Write, run: &Run) -> io::Result<()> {
        let html = page::Page::new(self, run)
            .render()
            .map_err(io::Error::other)?;
        writeln!(out, "{html}")
    }
}

pub(super) mod filters {
    use std::fmt::Display;

    const MAX_WIDTH: usize = 500;

    /// For untrusted text: one line, of a sensible length, with nothing in it that acts.
    #[askama::filter_fn]
    pub fn shown(text: impl Display, _: &dyn askama::Values) -> askama::Result<String> {
        Ok(crate::report::clipped(&text.to_string(), MAX_WIDTH).into_owned())
    }
}
