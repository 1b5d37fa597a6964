//! Reports for a terminal.

mod cases;
mod finding;
mod ladder;
pub mod look;
pub mod snippet;
mod summary;

use std::io::{self, Write};

pub use super::words::column_roles as roles;
pub use finding::FindingText;
pub use ladder::write_ladder;
pub use look::Look;
pub use summary::{write_notice, write_summary, write_verdict};

use super::groups::{Breakage, Group, Groups, is_same_message};
use super::words::{counted, number};
use super::{Report, Run};
use crate::audit::CallView;
use crate::lint::clause_order;
use crate::mcx::Role;
use crate::results::records::Finding;

const AUTHORS_SHOWN: usize = 5;

pub struct TextReport {
    look: Look,
    groups: Groups,
}

impl TextReport {
    pub fn new(look: Look) -> Self {
        let groups = Groups::default();
        Self { look, groups }
    }
}

impl Report for TextReport {
    fn finding(&mut self, _: &mut dyn Write, finding: &Finding, is_known: bool) -> io::Result<()> {
        if !is_known {
            self.groups.add(finding);
        }
        Ok(())
    }

    fn call(&mut self, _: &mut dyn Write, call: &dyn CallView) -> io::Result<()> {
        if call.has_findings() && call.id().is_some() {
            self.groups.add_call(&call.summary());
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut dyn Write, run: &Run) -> io::Result<()> {
        let text = FindingText {
            catalogue: run.catalogue,
            look: self.look,
        };
        for groups in self
            .groups
            .list()
            .chunk_by(|a, b| is_same_message(a.example, b.example))
        {
            let notes = Vec::from_iter(groups.iter().map(|group| notes(group, run)));
            let faults = groups
                .iter()
                .zip(&notes)
                .map(|(group, notes)| (group.example, &notes[..]));
            text.write_together(out, &Vec::from_iter(faults))?;
        }
        cases::write(
            out,
            run.verdict.cases.as_deref().unwrap_or_default(),
            self.look,
        )?;
        self.look.section(
            out,
            "Covers",
            &Vec::from_iter((!run.scope.is_empty()).then(|| run.scope.clone())),
        )?;
        let names_files = run.inputs.len() > 1;
        summary::write_totals(out, run.catalogue, run.outcome, self.look, names_files)?;
        summary::write_verdict(out, run.verdict, self.look)
    }
}

/// How often the fault repeats, by whom, and under which other clauses.
pub(super) fn notes(group: &Group, run: &Run) -> Vec<(&'static str, String)> {
    let mut notes = Vec::from_iter(group.breakage.map(|Breakage { call, frame }| {
        (
            "effect",
            format!("call {call} failed on a message with this fault (frame {frame})"),
        )
    }));
    let mut clauses: Vec<&str> = (group.authors.iter())
        .flat_map(|(_, repeats)| repeats.clauses.iter().map(String::as_str))
        .filter(|clause| *clause != group.example.clause)
        .collect();
    clauses.sort_by_key(|clause| (clause_order(clause), *clause));
    clauses.dedup();
    if !clauses.is_empty() {
        notes.push(("also", format!("{}, in other messages", clauses.join(", "))));
    }
    let times = counted(group.count(), "time");
    match group.authors[..] {
        [(_, repeats)] if repeats.count == 1 => {}
        [(_, repeats)] => {
            let is_all = repeats.frames.len() as u64 == repeats.count;
            let more = if is_all { "" } else { ", …" };
            let frames = run.frames(&repeats.frames);
            notes.push(("count", format!("{times} by this node: {frames}{more}")));
        }
        ref authors => {
            let is_client = group.example.role == Role::Client;
            let nodes = counted(
                authors.len() as u64,
                if is_client { "client" } else { "node" },
            );
            let mut shown: Vec<_> = (authors.iter().take(AUTHORS_SHOWN))
                .map(|(name, repeats)| format!("{name} ({})", number(repeats.count)))
                .collect();
            if authors.len() > AUTHORS_SHOWN {
                shown.push(format!(
                    "and {} more",
                    number((authors.len() - AUTHORS_SHOWN) as u64)
                ));
            }
            notes.push(("count", format!("{times} by {nodes}: {}", shown.join(", "))));
        }
    }
    notes
}

/// The first line of something that happened in the traffic and is no finding.
pub fn write_event(out: &mut dyn Write, what: &str, title: &str, look: Look) -> io::Result<()> {
    let (what, title) = (look.paint(look::WARNING, what), super::printable(title));
    writeln!(out, "{what}: {}", look.paint(look::STRONG, title))
}
