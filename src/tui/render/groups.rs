//! The groups, with the affiliations and calls of the selected one.

use std::sync::Arc;

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use super::calls::{self, identity};
use super::{pane, table, wrap};
use crate::report::{Clock, people, words};
use crate::results::records::{EmergencyState, Group, short_name};
use crate::tui::data::Row;
use crate::tui::state::App;
use crate::tui::theme;

/// More would make the screen slow. `mcxlint groups` lists them all.
const MAX_AFFILIATIONS: usize = 1000;

pub fn render(frame: &mut Frame, area: Rect, app: &mut App) {
    let groups = &app.store.outcome.groups;
    let title = pane::with_filter(words::counted(groups.len() as u64, "group"), app.filter());
    let list = &mut app.groups.list;
    let [top, below] = pane::short_list_and_details(area, list.order.len());
    let position = table::position(&list.cursor, list.order.len());
    let inside = pane::titled(frame, top, &title, &position, true);
    let Some(selected) = list.selected(groups) else {
        let why = pane::why_empty("group", &list.filter);
        return pane::explain(frame, inside.union(below), &why);
    };
    let columns = [
        table::text("Group", Fill(2)),
        table::text("Service", Fill(1)),
        table::text("Emergency", Length(14)),
        table::number("Affiliated", 10),
        table::number("Alerts", 6),
    ];
    let cells = |index: usize, widths: &[usize]| {
        let group = &groups[list.order[index]];
        let emergency = match group.emergency.as_ref().map(|emergency| emergency.state) {
            None => (String::new(), theme::PLAIN),
            Some(state @ EmergencyState::Cancelled) => (state.name().to_owned(), theme::PLAIN),
            Some(state) => (state.name().to_owned(), theme::WARNING),
        };
        vec![
            (identity(&group.group, widths[0]), theme::PLAIN),
            (people::services(&group.services), theme::PLAIN),
            emergency,
            table::count(group.affiliated.len() as u64, theme::PLAIN),
            table::count(group.alerts.len() as u64, theme::WARNING),
        ]
    };
    table::render(
        frame,
        inside,
        &columns,
        (&mut list.cursor, list.order.len()),
        cells,
    );
    let lines = details(selected, &app.groups.calls, &app.clock, below.width);
    let title = format!("{} · {}", selected.group, app.clock.name());
    pane::details(frame, below, &title, lines, &mut app.details);
}

fn details(group: &Group, rows: &[Arc<Row>], clock: &Clock, width: u16) -> Vec<Line<'static>> {
    let mut lines = Vec::new();
    if group.emergency.is_some() {
        lines.extend(wrap::field(
            "state",
            &people::emergency(group, clock),
            width,
        ));
    }
    if !group.alerts.is_empty() {
        lines.extend(wrap::field(
            "alerts",
            &people::short_names(&group.alerts),
            width,
        ));
    }
    let affiliations = group.affiliations.iter().take(MAX_AFFILIATIONS);
    let cells = affiliations.map(|affiliation| {
        let [user, since, _, state] = people::affiliation_cells(group, affiliation, clock);
        vec![
            user.replacen(&affiliation.user, short_name(&affiliation.user), 1),
            since,
            state,
        ]
    });
    lines.extend(table::lines(
        &["User", "Since", "Affiliation"],
        cells.collect(),
    ));
    if let more @ 1.. = group.affiliations.len().saturating_sub(MAX_AFFILIATIONS) {
        lines.push(format!("  and {} more", words::number(more as u64)).into());
    }
    lines.extend(wrap::paragraph(
        2,
        people::UNKNOWN_BEFORE,
        theme::FAINT,
        width,
    ));
    for row in rows {
        let time = format!("  {} ", clock.of_day(row.start));
        let hang = Line::from(" ".repeat(time.len()));
        let name = format!("{} from {}", calls::name(row), short_name(&row.caller));
        let pieces = [
            (&*name, theme::STRONG),
            (": ", theme::PLAIN),
            (&row.outcome_text(), theme::PLAIN),
        ];
        lines.extend(wrap::wrap(
            Span::styled(time, theme::FAINT).into(),
            &hang,
            &pieces,
            width,
        ));
    }
    lines
}
