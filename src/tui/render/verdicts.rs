//! What the rules say about the selected message.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::text::Line;

use super::{pane, wrap};
use crate::lint::Catalogue;
use crate::report::words;
use crate::results::records::{CheckResult, Finding, LadderRow, RowCheck};
use crate::tui::state::{Ladder, Pane, ViewOptions};
use crate::tui::theme;

pub fn render(frame: &mut Frame, area: Rect, ladder: &mut Ladder, lines: Vec<Line>) {
    let title = ladder
        .step()
        .map(|step| title(step, &ladder.call.steps))
        .unwrap_or_default();
    pane::scrolled(
        frame,
        area,
        &title,
        ladder.focus == Pane::Verdicts,
        lines,
        &mut ladder.verdicts,
    );
}

fn title(step: &LadderRow, steps: &[LadderRow]) -> String {
    let count = |wanted: fn(&CheckResult) -> bool| {
        step.checks
            .iter()
            .filter(|check| wanted(&check.result))
            .count()
    };
    let passed = count(|result| *result == CheckResult::Pass);
    let open = count(|result| matches!(result, CheckResult::Inconclusive(_)));
    let findings = match step.findings.len() {
        0 if passed + open == 0 => return unjudged(step, steps),
        0 => "No finding".to_owned(),
        findings => words::counted(findings as u64, "finding"),
    };
    format!("{findings} · {passed} passed · {open} inconclusive")
}

fn unjudged(step: &LadderRow, steps: &[LadderRow]) -> String {
    let cause = step.cause.and_then(|cause| steps.get(cause));
    match cause.filter(|cause| cause.dialog == step.dialog && cause.label == step.label) {
        Some(original) => format!(
            "Forwarded from frame {}; a message is judged once",
            original.envelope.frame.number
        ),
        None => "No rule judged this message".to_owned(),
    }
}

pub fn lines(
    ladder: &Ladder,
    options: &ViewOptions,
    catalogue: &Catalogue,
    width: u16,
) -> Vec<Line<'static>> {
    let Some(step) = ladder.step() else {
        return Vec::new();
    };
    let mut lines: Vec<_> = step
        .findings
        .iter()
        .flat_map(|each| finding(each, catalogue, width))
        .collect();
    if options.shows_checks {
        let mut checks: Vec<_> = step.checks.iter().collect();
        checks.sort_by_key(|check| check.result == CheckResult::Pass);
        lines.extend(
            checks
                .into_iter()
                .flat_map(|each| check(each, catalogue, width)),
        );
    }
    lines
}

pub fn finding(finding: &Finding, catalogue: &Catalogue, width: u16) -> Vec<Line<'static>> {
    let sign = theme::severity(finding.severity);
    let (name, message) = (format!("{}: ", finding.rule), &finding.message);
    let mut lines = wrap::signed(sign, &[(&name, sign.1), (message, theme::STRONG)], width);
    let blame = format!(
        "{}, by {} {}",
        words::citation(finding),
        finding.role,
        finding.author()
    );
    lines.extend(wrap::field("breaks", &blame, width));
    if let Some(rule) = catalogue.rules.get(finding.rule_index) {
        lines.extend(wrap::field("fix", &rule.fix, width));
        lines.extend(wrap::field("why", &rule.why, width));
    }
    lines
}

fn check(check: &RowCheck, catalogue: &Catalogue, width: u16) -> Vec<Line<'static>> {
    let Some(rule) = catalogue.rules.get(check.rule) else {
        return Vec::new();
    };
    let citation = rule.citations.get(check.citation);
    let clause = citation.map(|cited| words::clause_and_step(&cited.clause, cited.step.as_deref()));
    let clause = format!("  {} {}", rule.spec, clause.unwrap_or_default());
    let headline = |sign| {
        wrap::signed(
            sign,
            &[(&rule.id, theme::PLAIN), (&clause, theme::FAINT)],
            width,
        )
    };
    match check.result {
        CheckResult::Pass => headline(theme::PASSED),
        CheckResult::Inconclusive(reason) => [
            headline(theme::INCONCLUSIVE),
            wrap::paragraph(4, reason, theme::PLAIN, width),
        ]
        .concat(),
        CheckResult::Fail => Vec::new(),
    }
}
