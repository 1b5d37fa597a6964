//! The end of a text report: what was judged, what was not, and the verdict.

use std::io::{self, Write};

use super::look::{ERROR, GOOD, Look, WARNING};
use crate::lint::Catalogue;
use crate::report::coverage;
use crate::report::words::{self, counted, number};
use crate::results::records::{NoticeTally, Outcome};
use crate::results::{Status, Verdict};

const REASONS_SHOWN: usize = 6;
const PROCEDURES_SHOWN: usize = 14;
const NODES_SHOWN: usize = 8;

pub fn write_notice(out: &mut dyn Write, notice: &NoticeTally, look: Look) -> io::Result<()> {
    let name = format!("notice[{}]", notice.kind);
    let lead = format!("{}: ", look.paint(WARNING, &name));
    look.hang(out, lead, name.len() + 2, &words::notice(notice))?;
    if !notice.advice.is_empty() {
        look.paragraph(out, name.len() + 2, notice.advice)?;
    }
    Ok(())
}

/// The notices, then the totals.
pub fn write_summary(
    out: &mut dyn Write,
    catalogue: &Catalogue,
    outcome: &Outcome,
    look: Look,
) -> io::Result<()> {
    write_totals(out, catalogue, outcome, look, false)
}

/// `names_files` says that a frame's number is ambiguous without its file.
pub(super) fn write_totals(
    out: &mut dyn Write,
    catalogue: &Catalogue,
    outcome: &Outcome,
    look: Look,
    names_files: bool,
) -> io::Result<()> {
    for notice in &outcome.notices {
        let mut notice = notice.clone();
        notice.file.take_if(|_| !names_files);
        write_notice(out, &notice, look)?;
    }
    if !outcome.notices.is_empty() {
        writeln!(out)?;
    }
    let summary = &outcome.summary;
    let others = match summary.data_and_video_messages {
        0 => String::new(),
        count => format!(", {} MCData or MCVideo", number(count)),
    };
    let read = format!(
        "{}, {} ({} MCPTT{others}), {}",
        counted(summary.frames, "frame"),
        counted(summary.sip_messages, "SIP message"),
        number(summary.mcptt_messages),
        counted(summary.calls, "call"),
    );
    look.section(out, "Read", &[read])?;
    look.section(out, "Judged", &judged(catalogue, outcome))?;
    look.section(out, "Not exercised", &unexercised(catalogue, outcome))?;
    look.section(out, "Inconclusive", &inconclusive(outcome, names_files))?;
    look.section(out, "Access times", &access_times(outcome))?;
    look.section(out, "At fault", &at_fault(outcome))
}

pub fn write_verdict(out: &mut dyn Write, verdict: &Verdict, look: Look) -> io::Result<()> {
    look.section(out, "Baseline", &words::baseline_lines(verdict))?;
    let style = match verdict.status {
        Status::Pass if !verdict.complete => WARNING,
        Status::Pass => GOOD,
        Status::Fail => ERROR,
        Status::Empty => WARNING,
    };
    let title = verdict.title();
    let lead = format!("\n{}: ", look.paint(style, title));
    look.hang(out, lead, title.len() + 2, &verdict.reasons.join("; "))
}

fn judged(catalogue: &Catalogue, outcome: &Outcome) -> Vec<String> {
    let summary = &outcome.summary;
    let rules = outcome.rules.iter().filter(|r| r.tally.is_exercised());
    let clauses = outcome.clauses.iter().filter(|c| c.tally.is_exercised());
    vec![
        format!(
            "{} of {} in {} of {}, by the {} edition",
            rules.count(),
            counted(outcome.rules.len() as u64, "rule"),
            clauses.count(),
            counted(outcome.clauses.len() as u64, "clause"),
            catalogue.edition.name(),
        ),
        format!(
            "{} passed, {} failed, {} inconclusive",
            counted(summary.passed, "check"),
            number(summary.errors + summary.warnings),
            number(summary.inconclusive),
        ),
    ]
}

/// A line for each document of which whole procedures were missed, and one for the documents that all were.
fn unexercised(catalogue: &Catalogue, outcome: &Outcome) -> Vec<String> {
    let procedures = coverage::unexercised(catalogue, outcome);
    let (mut lines, mut idle, mut other_clauses) = (Vec::new(), Vec::new(), 0);
    for procedures in procedures.chunk_by(|a, b| a.heading.spec == b.heading.spec) {
        let spec = procedures[0].heading.spec;
        if !(outcome.clauses.iter()).any(|it| it.spec == spec && it.tally.is_exercised()) {
            idle.push(spec);
            continue;
        }
        let (whole, partial): (Vec<_>, Vec<_>) = procedures
            .iter()
            .partition(|it| it.is_whole && !it.heading.title.is_empty());
        other_clauses += partial
            .iter()
            .map(|it| it.clauses.len() as u64)
            .sum::<u64>();
        let titles = Vec::from_iter(
            whole
                .iter()
                .take(PROCEDURES_SHOWN)
                .map(|it| it.heading.title),
        );
        let more = match whole.len() - titles.len() {
            0 => String::new(),
            more => format!(" and {}", counted(more as u64, "more procedure")),
        };
        lines.extend((!whole.is_empty()).then(|| format!("{spec}: {}{more}", titles.join("; "))));
    }
    lines.extend((!idle.is_empty()).then(|| format!("All of {}", idle.join(", "))));
    if other_clauses > 0 {
        let clauses = counted(other_clauses, "clause");
        lines.push(format!(
            "{clauses} of procedures that ran in part; the JSON and HTML reports list them"
        ));
    }
    lines
}

fn inconclusive(outcome: &Outcome, names_files: bool) -> Vec<String> {
    let reasons = coverage::reasons(outcome);
    let mut lines: Vec<_> = (reasons.iter().take(REASONS_SHOWN))
        .map(|reason| {
            let (checks, first) = (counted(reason.count, "check"), reason.first);
            let file = if names_files { &first.file } else { "" };
            format!(
                "{checks}, first in {file} frame {}: {}",
                first.frame, first.reason
            )
        })
        .collect();
    if let more @ 1.. = reasons.len().saturating_sub(REASONS_SHOWN) {
        let more = counted(more as u64, "more reason");
        lines.push(format!("{more}; the JSON and HTML reports list all"));
    }
    lines
}

fn access_times(outcome: &Outcome) -> Vec<String> {
    let mut lines: Vec<_> = words::kpis(&outcome.summary)
        .map(|(name, kpi)| {
            format!(
                "{name}: median {:.0} ms, 95th percentile {:.0} ms, 99th {:.0} ms, of {}; limit {:.0} ms",
                kpi.median_ms,
                kpi.p95_ms,
                kpi.p99_ms,
                counted(kpi.count, "request"),
                kpi.limit_ms,
            )
        })
        .collect();
    if !lines.is_empty() {
        lines.push(words::KPI_CAVEAT.to_owned());
    }
    lines
}

fn at_fault(outcome: &Outcome) -> Vec<String> {
    let mut nodes: Vec<_> = (outcome.nodes.iter())
        .filter(|node| node.errors + node.warnings > 0)
        .collect();
    nodes.sort_by_key(|node| std::cmp::Reverse((node.errors, node.warnings)));
    let mut lines: Vec<_> = (nodes.iter().take(NODES_SHOWN))
        .map(|node| {
            let name = node.name.as_ref().unwrap_or(&node.address);
            let findings = words::any_findings(node.errors, node.warnings);
            format!("{name} ({}): {findings}", words::functions(node))
        })
        .collect();
    if let more @ 1.. = nodes.len().saturating_sub(NODES_SHOWN) {
        lines.push(format!("and {}", counted(more as u64, "more node")));
    }
    lines
}
