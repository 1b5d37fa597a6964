//! Breaks styled text into lines. What passes through here is made printable.

use ratatui::style::Style;
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthChar;

use crate::report::printable;
use crate::tui::theme;

/// The width of the labels in `field`.
const LABEL: usize = 10;

/// The first line starts with `lead`, and the others with `hang`.
pub fn wrap(
    lead: Line<'static>,
    hang: &Line<'static>,
    pieces: &[(&str, Style)],
    width: u16,
) -> Vec<Line<'static>> {
    let styled = |&(text, style): &(&str, Style)| {
        Vec::from_iter(printable(text).chars().map(|c| (c, style)))
    };
    let text: Vec<_> = pieces.iter().flat_map(styled).collect();
    let (mut lines, mut line, mut rest) = (Vec::new(), lead, &text[..]);
    loop {
        let (now, later) = rest.split_at(break_point(
            rest,
            usize::from(width).saturating_sub(line.width()),
        ));
        for run in now.chunk_by(|a, b| a.1 == b.1) {
            line.push_span(Span::styled(
                String::from_iter(run.iter().map(|(c, _)| c)),
                run[0].1,
            ));
        }
        lines.push(std::mem::replace(&mut line, hang.clone()));
        rest = &later[usize::from(matches!(later, [(' ', _), ..]))..];
        if rest.is_empty() {
            return lines;
        }
    }
}

/// After a space or a separator, unless that would waste most of the line.
fn break_point(text: &[(char, Style)], room: usize) -> usize {
    let mut used = 0;
    let overflow = text.iter().position(|(c, _)| {
        used += c.width().unwrap_or(0);
        used > room
    });
    let Some(overflow) = overflow else {
        return text.len();
    };
    let is_break = |at: &usize| text[*at].0 == ' ' || matches!(text[at - 1].0, ' ' | ';' | ',');
    (overflow / 3 + 1..=overflow)
        .rfind(is_break)
        .unwrap_or(overflow.max(1))
}

pub fn paragraph(indent: usize, text: &str, style: Style, width: u16) -> Vec<Line<'static>> {
    let margin = Line::from(" ".repeat(indent));
    wrap(margin.clone(), &margin, &[(text, style)], width)
}

/// A text with a sign before it.
pub fn signed(
    (sign, style): theme::Sign,
    pieces: &[(&str, Style)],
    width: u16,
) -> Vec<Line<'static>> {
    wrap(
        Span::styled(format!("{sign} "), style).into(),
        &"  ".into(),
        pieces,
        width,
    )
}

/// A text with a label beside it.
pub fn field(label: &str, text: &str, width: u16) -> Vec<Line<'static>> {
    let lead = Span::styled(format!("  {label:0$}", LABEL - 2), theme::NAME);
    let text = text.split_ascii_whitespace().collect::<Vec<_>>().join(" ");
    wrap(
        lead.into(),
        &" ".repeat(LABEL).into(),
        &[(&text, theme::PLAIN)],
        width,
    )
}
