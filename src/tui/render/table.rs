//! A list with columns. Only the rows in sight are built.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

use super::pane;
use crate::report::{clipped, words};
use crate::tui::state::Cursor;
use crate::tui::theme;

pub type Cell = (String, Style);

pub struct Column {
    title: String,
    width: Constraint,
    is_number: bool,
}

pub fn text(title: impl Into<String>, width: Constraint) -> Column {
    Column {
        title: title.into(),
        width,
        is_number: false,
    }
}

pub fn number(title: impl Into<String>, width: u16) -> Column {
    Column {
        title: title.into(),
        width: Constraint::Length(width),
        is_number: true,
    }
}

/// Zero is left blank, so that the others stand out.
pub fn count(count: u64, style: Style) -> Cell {
    (
        if count == 0 {
            String::new()
        } else {
            words::number(count)
        },
        style,
    )
}

pub fn sign((sign, style): theme::Sign) -> Cell {
    (sign.to_owned(), style)
}

/// `3/120`, for a pane's rule.
pub fn position(cursor: &Cursor, length: usize) -> String {
    match length {
        0 => String::new(),
        _ => format!(
            "{}/{}",
            words::number(cursor.selected as u64 + 1),
            words::number(length as u64)
        ),
    }
}

/// `row` is given a row's position and the widths of the columns.
pub fn render(
    frame: &mut Frame,
    area: Rect,
    columns: &[Column],
    (cursor, length): (&mut Cursor, usize),
    row: impl Fn(usize, &[usize]) -> Vec<Cell>,
) {
    let [head, body] = pane::split_top(area, 1);
    let spacing = if area.width >= 120 { 2 } else { 1 };
    let places = Layout::horizontal(columns.iter().map(|column| column.width))
        .spacing(spacing)
        .split(head);
    let widths: Vec<_> = places
        .iter()
        .map(|place| usize::from(place.width))
        .collect();
    let draw = |frame: &mut Frame, y, cells: Vec<Cell>, is_selected| {
        for ((text, style), (place, column)) in cells.iter().zip(places.iter().zip(columns)) {
            let style = if is_selected { theme::PLAIN } else { *style };
            let text = Span::styled(clipped(text, place.width.into()), style);
            let line = if column.is_number {
                text.into_right_aligned_line()
            } else {
                text.into()
            };
            frame.render_widget(line, Rect { y, ..*place });
        }
        if is_selected {
            frame
                .buffer_mut()
                .set_style(Rect { y, ..head }, theme::SELECTED);
        }
    };
    draw(
        frame,
        head.y,
        columns
            .iter()
            .map(|column| (column.title.clone(), theme::STRONG))
            .collect(),
        false,
    );
    let selected = cursor.selected;
    for (index, line) in cursor
        .window(body, length, selected..selected + 1)
        .zip(body.rows())
    {
        draw(frame, line.y, row(index, &widths), index == selected);
    }
}

/// A small table among other lines of text. A column with nothing in it is left out.
pub fn lines(titles: &[&str], rows: Vec<Vec<String>>) -> Vec<Line<'static>> {
    const MAX_CELL: usize = 40;
    let widest = |column: usize| {
        rows.iter()
            .map(|row| clipped(&row[column], MAX_CELL).width())
            .max()
    };
    let widths = Vec::from_iter((0..titles.len()).map(|column| match widest(column) {
        None | Some(0) => 0,
        Some(width) => width.max(titles[column].len()),
    }));
    let line = |cells: &[String], style| {
        let shown = cells.iter().zip(&widths).filter(|(_, width)| **width > 0);
        let padded = shown.map(|(cell, width)| {
            let cell = clipped(cell, MAX_CELL);
            format!("  {cell}{}", " ".repeat(width - cell.width()))
        });
        Line::styled(String::from_iter(padded), style)
    };
    let titles = Vec::from_iter(titles.iter().map(|title| title.to_string()));
    let head = (!rows.is_empty()).then(|| line(&titles, theme::STRONG));
    head.into_iter()
        .chain(rows.iter().map(|row| line(row, theme::PLAIN)))
        .collect()
}
