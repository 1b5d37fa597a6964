//! The list of calls.

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::Rect;
use ratatui::text::Line;
use unicode_width::UnicodeWidthStr;

use super::table::{self, Cell, Column};
use super::{pane, wrap};
use crate::lint::{Catalogue, Severity};
use crate::report::Clock;
use crate::report::words::{counted, number};
use crate::results::records::CallOutcome;
use crate::tui::data::Row;
use crate::tui::state::{App, CallList, SortKey};
use crate::tui::theme;

/// From this width on, times have milliseconds and titles are written out.
const WIDE: u16 = 120;

pub fn render(frame: &mut Frame, area: Rect, app: &mut App) {
    let position = table::position(&app.calls.cursor, app.calls.rows.len());
    let inside = pane::titled(frame, area, &title(app), &position, true);
    let Some(selected) = app.calls.selected().cloned() else {
        return pane::explain(frame, inside, &emptiness(app));
    };
    let [list, below] = pane::split_bottom(inside, (area.height / 4).min(7));
    let is_wide = area.width >= WIDE;
    let columns = columns(&app.calls, app.store.outcome.summary.calls, is_wide);
    let CallList {
        rows,
        cursor,
        chosen,
        ..
    } = &mut app.calls;
    table::render(
        frame,
        list,
        &columns,
        (cursor, rows.len()),
        |index, widths| {
            cells(
                &rows[index],
                chosen.contains(&rows[index].serial),
                widths,
                is_wide,
                &app.clock,
            )
        },
    );
    let title = format!(
        "{} · {} {}",
        name(&selected),
        app.clock.full(selected.start),
        app.clock.name()
    );
    pane::details(
        frame,
        below,
        &title,
        details(&selected, &app.catalogue, below.width),
        &mut app.details,
    );
}

/// `Call 3 · chat`, or `register`.
pub fn name(row: &Row) -> String {
    match row.id {
        Some(id) => format!("Call {id} · {}", row.name),
        None => row.name.to_string(),
    }
}

fn title(app: &App) -> String {
    let (calls, summary) = (&app.calls, &app.store.outcome.summary);
    let mut parts = vec![
        counted(summary.calls, "call"),
        counted(summary.sip_messages, "SIP message"),
    ];
    if calls.failing_only || calls.unsuccessful_only || !calls.filter.is_empty() {
        parts = vec![format!(
            "{} of {}",
            number(calls.rows.len() as u64),
            number(app.store.rows.len() as u64)
        )];
    }
    parts.extend(calls.failing_only.then(|| "failing only".to_owned()));
    parts.extend(
        calls
            .unsuccessful_only
            .then(|| "unsuccessful only".to_owned()),
    );
    parts.extend((!calls.filter.is_empty()).then(|| format!("/{}", calls.filter)));
    parts.extend(calls.is_searching().then(|| "searching…".to_owned()));
    parts.extend((!calls.chosen.is_empty()).then(|| format!("{} selected", calls.chosen.len())));
    parts.join(" · ")
}

fn emptiness(app: &App) -> String {
    let (calls, store, input) = (&app.calls, &app.store, &app.setup.input);
    let frames = counted(store.outcome.summary.frames, "frame");
    let failing = match (calls.failing_only, calls.unsuccessful_only) {
        (true, _) => "failing ",
        (false, true) => "unsuccessful ",
        (false, false) => "",
    };
    let hint = if store.notices.is_empty() {
        ""
    } else {
        " Press 5 for what could not be read."
    };
    match (store.rows.is_empty(), store.is_finished) {
        (true, _) if store.is_paused => "The list is paused. Press p to go on.".to_owned(),
        (true, false) if store.is_live => {
            format!("Waiting for SIP on {input}. {frames} so far.{hint}")
        }
        (true, false) => format!("Reading {input}…"),
        (true, true) => format!("There is no SIP message in the {frames} of {input}.{hint}"),
        _ if calls.is_searching() => "Searching…".to_owned(),
        _ if !calls.filter.is_empty() => format!(
            "No {failing}call holds \"{}\". Esc clears the filter.",
            calls.filter
        ),
        _ if calls.unsuccessful_only => {
            "No such call was unanswered, or broke. Esc shows all calls.".to_owned()
        }
        _ => "No call has an error or a warning. Press f for all calls, or 3 for what was judged."
            .to_owned(),
    }
}

fn columns(calls: &CallList, count: u64, is_wide: bool) -> Vec<Column> {
    let title = |title: &str, key| match (calls.sort == key, calls.is_descending) {
        (true, false) => format!("{title}↑"),
        (true, true) => format!("{title}↓"),
        (false, _) => title.to_owned(),
    };
    let (errors, warnings, count_width) = if is_wide {
        ("Errors", "Warnings", (7, 9))
    } else {
        ("✗", "!", (2, 2))
    };
    vec![
        table::text("", Length(1)),
        table::number("#", count.to_string().len().max(2) as u16),
        table::text(
            title("Time", SortKey::Time),
            Length(if is_wide { 12 } else { 8 }),
        ),
        table::text(
            title("Kind", SortKey::Kind),
            if is_wide { Fill(4) } else { Length(13) },
        ),
        table::text(title("Caller", SortKey::Caller), Fill(4)),
        table::text(title("Callee", SortKey::Callee), Fill(4)),
        table::text(
            title("Outcome", SortKey::Outcome),
            Fill(if is_wide { 9 } else { 5 }),
        ),
        table::number(title("Set-up", SortKey::Setup), 7),
        table::number(title(errors, SortKey::Errors), count_width.0),
        table::number(title(warnings, SortKey::Warnings), count_width.1),
    ]
}

fn cells(row: &Row, is_chosen: bool, widths: &[usize], is_wide: bool, clock: &Clock) -> Vec<Cell> {
    let sign = match (is_chosen, row.errors, row.warnings) {
        (true, ..) => theme::CHOSEN,
        (_, 1.., _) => theme::severity(Severity::Error),
        (_, _, 1..) => theme::severity(Severity::Warning),
        _ => theme::NOTHING,
    };
    let outcome = match row.outcome {
        CallOutcome::Answered if row.diagnosis.is_some() => theme::REFUSED,
        CallOutcome::Answered => theme::GOOD,
        CallOutcome::Rejected => theme::REFUSED,
        _ => theme::PLAIN,
    };
    let plain = |text| (text, theme::PLAIN);
    vec![
        table::sign(sign),
        plain(row.id.map(|id| id.to_string()).unwrap_or_default()),
        plain(clock.format(row.start, if is_wide { "%T%.3f" } else { "%T" })),
        match row
            .name
            .strip_prefix("emergency ")
            .filter(|_| row.name.width() > widths[3])
        {
            Some(rest) => (format!("SOS {rest}"), theme::WARNING),
            None if row.is_emergency => (row.name.to_string(), theme::WARNING),
            None => plain(row.name.to_string()),
        },
        plain(identity(&row.caller, widths[4])),
        plain(identity(&row.callee, widths[5])),
        (fitted_outcome(row, widths[6]), outcome),
        plain(row.setup_ms.map(duration).unwrap_or_default()),
        table::count(row.errors, theme::ERROR),
        table::count(row.warnings, theme::WARNING),
    ]
}

/// Where room is short, the status says enough and the reason gets the rest.
fn fitted_outcome(row: &Row, width: usize) -> String {
    let text = row.outcome_text();
    match text.strip_prefix("rejected ") {
        Some(status) if text.width() > width => status.to_owned(),
        _ => text,
    }
}

/// Leaves out the scheme, and then the domain. A long number keeps its end, where numbers differ.
pub fn identity(uri: &str, width: usize) -> String {
    let bare = ["sip:", "sips:", "tel:"]
        .iter()
        .find_map(|scheme| uri.strip_prefix(scheme))
        .unwrap_or(uri);
    let user = bare.split(['@', ';']).next().unwrap_or(bare);
    match user.len().checked_sub(width) {
        _ if bare.width() <= width => bare.to_owned(),
        Some(excess @ 1..)
            if user
                .bytes()
                .all(|byte| byte.is_ascii_digit() || byte == b'+') =>
        {
            format!("…{}", user.get(excess + 1..).unwrap_or_default())
        }
        _ => user.to_owned(),
    }
}

pub fn duration(milliseconds: f64) -> String {
    match milliseconds {
        ..999.5 => format!("{milliseconds:.0} ms"),
        _ => format!("{:.1} s", milliseconds / 1000.0),
    }
}

fn details(row: &Row, catalogue: &Catalogue, width: u16) -> Vec<Line<'static>> {
    let mut lines = wrap::paragraph(
        2,
        &format!("{} → {}", row.caller, row.callee),
        theme::PLAIN,
        width,
    );
    if let Some(diagnosis) = &row.diagnosis {
        lines.extend(wrap::paragraph(2, diagnosis, theme::PLAIN, width));
    } else if row.reason.is_some() {
        lines.extend(wrap::paragraph(2, &row.outcome_text(), theme::PLAIN, width));
    }
    let mut faults: Vec<_> = row.faults.iter().map(|(_, fault)| fault).collect();
    faults.sort_by_key(|fault| (std::cmp::Reverse(fault.severity), *fault));
    faults.dedup();
    for fault in faults {
        let sign = theme::severity(fault.severity);
        let rule = catalogue.rules.get(fault.rule).map_or("", |rule| &rule.id);
        let author = format!(" by {}", fault.author);
        lines.extend(wrap::signed(
            sign,
            &[(rule, sign.1), (&author, theme::PLAIN)],
            width,
        ));
    }
    lines
}
