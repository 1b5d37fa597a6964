//! The catalogue as a tree, with each clause's result.

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::Rect;
use ratatui::text::Line;

use super::table::{self, Cell};
use super::{pane, wrap};
use crate::lint::{Catalogue, Severity};
use crate::report::words;
use crate::results::records::{Outcome, Tally};
use crate::tui::state::{App, Branch};
use crate::tui::theme;

pub fn render(frame: &mut Frame, area: Rect, app: &mut App) {
    let (outcome, catalogue) = (&app.store.outcome, &*app.catalogue);
    let exercised = outcome
        .clauses
        .iter()
        .filter(|clause| clause.tally.is_exercised())
        .count();
    let title = format!(
        "{exercised} of {} clauses exercised · {} edition",
        outcome.clauses.len(),
        catalogue.edition.name()
    );
    let title = pane::with_filter(title, app.filter());
    let tree = &mut app.clauses;
    let [top, below] = pane::split_bottom(area, (area.height / 3).min(10));
    let inside = pane::titled(
        frame,
        top,
        &title,
        &table::position(&tree.cursor, tree.branches.len()),
        true,
    );
    let Some(selected) = tree.selected() else {
        let why = match tree.filter.is_empty() {
            true => "No rule is in force. See --select and --ignore.".to_owned(),
            false => format!(
                "No clause or rule matches \"{}\". Esc clears the filter.",
                tree.filter
            ),
        };
        return pane::explain(frame, inside.union(below), &why);
    };
    let title = format!("{} {}", selected.spec, selected.clause);
    pane::details(
        frame,
        below,
        title.trim_end(),
        details(selected, outcome, catalogue, below.width),
        &mut app.details,
    );
    let columns = [
        table::text("Clause", Fill(1)),
        table::text("Result", Length(15)),
        table::number("Pass", 7),
        table::number("Fail", 6),
        table::number("Inconcl.", 8),
    ];
    table::render(
        frame,
        inside,
        &columns,
        (&mut tree.cursor, tree.branches.len()),
        |index, _| cells(&tree.branches[index], catalogue),
    );
}

fn result(tally: Tally) -> (theme::Sign, &'static str) {
    match tally {
        Tally { fail: 1.., .. } => (theme::severity(Severity::Error), "failed"),
        Tally { pass: 1.., .. } => (theme::PASSED, "passed"),
        Tally {
            inconclusive: 1.., ..
        } => (theme::INCONCLUSIVE, "inconclusive"),
        _ => (theme::NOT_EXERCISED, "not exercised"),
    }
}

fn cells(branch: &Branch, catalogue: &Catalogue) -> Vec<Cell> {
    let fold = if branch.is_open { "▾" } else { "▸" };
    let name = match branch.rule.and_then(|rule| catalogue.rules.get(rule)) {
        Some(rule) => format!("  {}", rule.id),
        None if branch.clause.is_empty() => format!("{fold} {}", branch.spec),
        None if branch.is_open => format!("{fold} {}", branch.clause),
        None => format!("{fold} {}  {}", branch.clause, branch.topics.join(", ")),
    };
    let ((sign, style), word) = result(branch.tally);
    let (cited, exercised) = branch.clauses;
    // A branch has not passed while some of its clauses were never exercised.
    let is_partial = branch.rule.is_none() && word == "passed" && exercised < cited;
    let verdict = if is_partial {
        format!("{sign} {exercised} of {cited}")
    } else {
        format!("{sign} {word}")
    };
    let emphasis = match branch.depth {
        0 => theme::STRONG,
        _ if branch.tally == Tally::default() => theme::FAINT,
        _ => theme::PLAIN,
    };
    vec![
        ("  ".repeat(branch.depth) + &name, emphasis),
        (verdict, style),
        table::count(branch.tally.pass, theme::PLAIN),
        table::count(branch.tally.fail, theme::ERROR),
        table::count(branch.tally.inconclusive, theme::PLAIN),
    ]
}

fn details(
    branch: &Branch,
    outcome: &Outcome,
    catalogue: &Catalogue,
    width: u16,
) -> Vec<Line<'static>> {
    let Some((index, rule)) = branch
        .rule
        .and_then(|index| Some((index, catalogue.rules.get(index)?)))
    else {
        let (cited, exercised) = branch.clauses;
        let coverage = format!(
            "{exercised} of {} exercised",
            words::counted(cited as u64, "clause")
        );
        let hidden = catalogue
            .unruled
            .iter()
            .filter(|step| step.is_in(catalogue.edition))
            .filter(|step| step.spec == branch.spec && step.clause == branch.clause);
        let hidden = hidden.flat_map(|step| {
            let number = (step.steps.as_ref()).map_or(String::new(), |n| format!("Step {n}: "));
            wrap::field(
                "no rule",
                &format!("{number}{} {}", step.requires, step.reason),
                width,
            )
        });
        let known = [
            wrap::field("covers", &coverage, width),
            wrap::field("topics", &branch.topics.join(", "), width),
        ];
        return known.into_iter().flatten().chain(hidden).collect();
    };
    let doubts = outcome
        .rules
        .iter()
        .filter(|tally| tally.index == index)
        .flat_map(|tally| &tally.doubts);
    let doubts = doubts.filter(|_| branch.tally.inconclusive > 0);
    let mut lines = wrap::field("asks", &rule.requires, width);
    lines.extend(doubts.flat_map(|doubt| wrap::field("doubt", doubt.reason, width)));
    lines.extend(wrap::field("why", &rule.why, width));
    lines
}
