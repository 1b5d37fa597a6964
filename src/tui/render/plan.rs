//! The cases of a test plan, and the reasons for the selected one's verdict.

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::Rect;

use super::{pane, table, wrap};
use crate::report::words;
use crate::results::CaseVerdict;
use crate::tui::state::App;
use crate::tui::theme;

pub fn render(frame: &mut Frame, area: Rect, app: &mut App) {
    let (cases, cursor) = (&app.store.cases, &mut app.cases);
    let title = words::counted(cases.len() as u64, "test case");
    let [top, below] = pane::list_and_details(area, cases.len(), 9);
    let inside = pane::titled(
        frame,
        top,
        &title,
        &table::position(cursor, cases.len()),
        true,
    );
    let columns = [
        table::text("Verdict", Length(12)),
        table::text("Case", Fill(3)),
        table::text("Calls", Fill(1)),
    ];
    table::render(
        frame,
        inside,
        &columns,
        (cursor, cases.len()),
        |index, _| {
            let case = &cases[index];
            let style = match case.verdict {
                _ if case.fails_the_run() => theme::ERROR,
                CaseVerdict::Pass => theme::GOOD,
                CaseVerdict::Inconclusive => theme::ACCENT,
                _ => theme::FAINT,
            };
            vec![
                (case.verdict.title().to_owned(), style),
                (words::case_title(case), theme::PLAIN),
                (words::picked(case), theme::PLAIN),
            ]
        },
    );
    if let Some(case) = cases.get(app.cases.selected) {
        let reasons = case.reasons.iter();
        let lines =
            reasons.flat_map(|reason| wrap::paragraph(0, reason, theme::PLAIN, below.width));
        pane::details(
            frame,
            below,
            &words::case_title(case),
            lines.collect(),
            &mut app.details,
        );
    }
}
