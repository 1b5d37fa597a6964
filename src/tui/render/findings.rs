//! Findings by rule and node.

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::Rect;

use super::{pane, table, verdicts};
use crate::report::words;
use crate::tui::state::App;
use crate::tui::theme;

pub fn render(frame: &mut Frame, area: Rect, app: &mut App) {
    let summary = &app.store.outcome.summary;
    let title = pane::with_filter(
        words::findings(summary.errors, summary.warnings),
        app.filter(),
    );
    let list = &mut app.findings;
    let [top, below] = pane::list_and_details(area, list.groups.len(), 9);
    let inside = pane::titled(
        frame,
        top,
        &title,
        &table::position(&list.cursor, list.groups.len()),
        true,
    );
    if list.groups.is_empty() {
        return pane::explain(frame, inside.union(below), &emptiness(app));
    }
    let is_wide = area.width >= 120;
    let columns = [
        table::text("", Length(1)),
        table::number("Count", 6),
        table::text("Rule", Fill(5)),
        table::text("Clause", Length(if is_wide { 24 } else { 12 })),
        table::text("Role", Length(if is_wide { 25 } else { 8 })),
        table::text("Node", Fill(3)),
    ];
    table::render(
        frame,
        inside,
        &columns,
        (&mut list.cursor, list.groups.len()),
        |index, _| {
            let group = &list.groups[index];
            let key = &group.key;
            let rule = app
                .catalogue
                .rules
                .get(key.rule)
                .map_or("", |rule| &rule.id);
            let role = if is_wide {
                key.role.name()
            } else {
                key.role.short_name()
            };
            let texts = [
                &words::number(group.places.len() as u64),
                rule,
                &group.clauses.join(", "),
                role,
                &key.author,
            ];
            let texts = texts.map(|text| (text.to_owned(), theme::PLAIN));
            [table::sign(theme::severity(key.severity))]
                .into_iter()
                .chain(texts)
                .collect()
        },
    );
    if let Some(first) = list.example(&app.store) {
        let call = first
            .call
            .map(|call| format!(", call {call}"))
            .unwrap_or_default();
        let lines = verdicts::finding(&first, &app.catalogue, below.width);
        pane::details(
            frame,
            below,
            &format!("First in frame {}{call}", first.frame),
            lines,
            &mut app.details,
        );
    }
}

fn emptiness(app: &App) -> String {
    let summary = &app.store.outcome.summary;
    let yet = if app.store.is_finished { "" } else { " so far" };
    if !app.findings.filter.is_empty() {
        format!(
            "No rule, clause or node with findings matches \"{}\". Esc clears the filter.",
            app.findings.filter
        )
    } else if summary.errors + summary.warnings > 0 {
        "The findings are in calls that are not on the list yet.".to_owned()
    } else if summary.is_empty() {
        format!("No finding, but there is no MCPTT traffic to judge{yet}.")
    } else {
        let (passed, open) = (
            words::counted(summary.passed, "check"),
            words::number(summary.inconclusive),
        );
        format!(
            "No finding{yet}: {passed} passed, {open} inconclusive. Press 3 for the clauses that were not exercised."
        )
    }
}
