//! What all panes share: a titled rule above them, and scrolling text.

use std::ops::Range;

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::{Line, Span};
use ratatui::widgets::Paragraph;
use unicode_width::UnicodeWidthStr;

use super::wrap;
use crate::report::clipped;
use crate::tui::state::Scroll;
use crate::tui::theme;

const MAX_MEASURE: u16 = 64;

pub fn split_top(area: Rect, height: u16) -> [Rect; 2] {
    area.layout(&Layout::vertical([
        Constraint::Length(height),
        Constraint::Fill(1),
    ]))
}

pub fn split_bottom(area: Rect, height: u16) -> [Rect; 2] {
    area.layout(&Layout::vertical([
        Constraint::Fill(1),
        Constraint::Length(height),
    ]))
}

/// Draws the rule, and returns the room below it. A double rule marks the pane that has the keys.
pub fn titled(frame: &mut Frame, area: Rect, title: &str, note: &str, has_focus: bool) -> Rect {
    let [rule, inside] = split_top(area, 1);
    let (stroke, line_style, title_style) = match has_focus {
        true => ("═", theme::NAME, theme::ACCENT),
        false => ("─", theme::FAINT, theme::STRONG),
    };
    let padded = |text: &str, room: usize| match text {
        "" => String::new(),
        _ => format!(" {} ", clipped(text, room.saturating_sub(2))),
    };
    let room = usize::from(area.width).saturating_sub(3);
    let note = padded(
        note,
        (room * 2 / 3).max(room.saturating_sub(title.width() + 2)),
    );
    let title = padded(title, room.saturating_sub(note.width()));
    let gap = (room + 1).saturating_sub(title.width() + note.width());
    let line = Line::from(vec![
        Span::styled(stroke, line_style),
        Span::styled(title, title_style),
        Span::styled(stroke.repeat(gap), line_style),
        Span::raw(note),
        Span::styled(stroke, line_style),
    ]);
    frame.render_widget(line, rule);
    inside
}

/// A titled pane of text. The rule says which lines are in sight, when not all are.
pub fn scrolled(
    frame: &mut Frame,
    area: Rect,
    title: &str,
    has_focus: bool,
    mut lines: Vec<Line>,
    scroll: &mut Scroll,
) {
    let window = scroll.window(split_top(area, 1)[1], lines.len());
    let note = match window.len() < lines.len() {
        true => extent(&window, lines.len()),
        false => String::new(),
    };
    let inside = titled(frame, area, title, &note, has_focus);
    frame.render_widget(Paragraph::new(Vec::from_iter(lines.drain(window))), inside);
}

/// The particulars of a list's selected row.
pub fn details(
    frame: &mut Frame,
    area: Rect,
    title: &str,
    mut lines: Vec<Line>,
    scroll: &mut Scroll,
) {
    let window = scroll.window(split_top(area, 1)[1], lines.len());
    let note = match window.len() < lines.len() {
        true => format!("J K scroll · {}", extent(&window, lines.len())),
        false => String::new(),
    };
    let inside = titled(frame, area, title, &note, false);
    frame.render_widget(Paragraph::new(Vec::from_iter(lines.drain(window))), inside);
}

fn extent(window: &Range<usize>, length: usize) -> String {
    format!("{}-{}/{length}", window.start + 1, window.end)
}

/// Splits a list's room from that of its details, which take what a short list leaves.
pub fn list_and_details(area: Rect, rows: usize, least: u16) -> [Rect; 2] {
    let spare = area
        .height
        .saturating_sub(rows.saturating_add(3).try_into().unwrap_or(u16::MAX));
    split_bottom(area, spare.max(least.min(area.height / 2)))
}

/// The same where the details matter more than the list.
pub fn short_list_and_details(area: Rect, rows: usize) -> [Rect; 2] {
    let wanted = rows.saturating_add(2).try_into().unwrap_or(u16::MAX);
    split_top(area, wanted.min(area.height * 2 / 5))
}

/// Says why there is nothing to show.
pub fn explain(frame: &mut Frame, area: Rect, why: &str) {
    let lines = wrap::paragraph(0, why, theme::PLAIN, area.width.min(MAX_MEASURE));
    let [_, middle] = split_top(area, area.height.saturating_sub(lines.len() as u16) / 3);
    frame.render_widget(Paragraph::new(lines).centered(), middle);
}

pub fn with_filter(title: String, filter: &str) -> String {
    if filter.is_empty() {
        title
    } else {
        format!("{title} · /{filter}")
    }
}

pub fn why_empty(noun: &str, filter: &str) -> String {
    match filter {
        "" => format!("The traffic shows no {noun}."),
        _ => format!("No {noun} matches \"{filter}\". Esc clears the filter."),
    }
}
