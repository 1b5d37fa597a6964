//! The selected message, or its differences from another.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use super::{pane, wrap};
use crate::results::records::LadderRow;
use crate::tui::state::{Ladder, Pane, ViewOptions};
use crate::tui::text::{Change, Form, Mark, TextLine};
use crate::tui::theme;

pub fn render(frame: &mut Frame, area: Rect, ladder: &mut Ladder, options: &ViewOptions) {
    let Some(step) = ladder.step() else { return };
    let title = title(step, ladder, options);
    let is_comparison = ladder.reading.against.is_some();
    let (mut lines, mut weightiest) = (Vec::new(), (Mark::Remark, 0));
    for (change, text) in &ladder.reading.lines {
        for line in wrapped(*change, text, is_comparison, area.width) {
            // In a long header, the fault may be several screen lines down.
            let has_mark = line
                .iter()
                .any(|span| span.style == theme::mark(text.mark()));
            if has_mark && text.mark() > weightiest.0 && *change != Change::Removed {
                weightiest = (text.mark(), lines.len());
            }
            lines.push(line);
        }
    }
    if std::mem::take(&mut ladder.reading.is_fresh) {
        let (line, height) = (weightiest.1, usize::from(area.height.saturating_sub(1)));
        ladder.message.top = if line + 2 < height {
            0
        } else {
            line.saturating_sub(height / 3)
        };
    }
    pane::scrolled(
        frame,
        area,
        &title,
        ladder.focus == Pane::Message,
        lines,
        &mut ladder.message,
    );
}

fn title(step: &LadderRow, ladder: &Ladder, options: &ViewOptions) -> String {
    let envelope = &step.envelope;
    let frame = envelope.frame.number;
    if let Some((label, other)) = &ladder.reading.against {
        return format!("- {label}, frame {other}   + {}, frame {frame}", step.label);
    }
    let remark = match options.form {
        _ if options.compares => " · no cause to compare with",
        Form::AsSent => " · raw",
        Form::Readable => "",
    };
    let repeats: Vec<_> = step
        .repeats
        .iter()
        .take(3)
        .map(|copy| copy.frame.number.to_string())
        .collect();
    let again = match step.repeats.len() {
        0 => String::new(),
        1..=3 => format!(", again {}", repeats.join(", ")),
        _ => format!(", again {}…", repeats.join(", ")),
    };
    let (from, to, transport) = (
        envelope.source,
        envelope.destination,
        envelope.transport.name(),
    );
    format!("Frame {frame}{again}{remark} · {from} → {to} {transport}")
}

fn wrapped(change: Change, text: &TextLine, is_comparison: bool, width: u16) -> Vec<Line<'static>> {
    let (sign, style) = match (change, text.mark()) {
        (Change::Removed, _) => ("-", theme::REFUSED),
        (Change::Added, _) => ("+", theme::GOOD),
        (Change::Same, Mark::Fault(severity)) => theme::severity(severity),
        (Change::Same, _) => (" ", theme::FAINT),
    };
    let styled = |mark| match mark {
        Mark::Fault(_) | Mark::Found => theme::mark(mark),
        _ if is_comparison => style,
        _ => theme::mark(mark),
    };
    let pieces: Vec<_> = text
        .pieces
        .iter()
        .map(|(text, mark)| (text.as_str(), styled(*mark)))
        .collect();
    let margin = |sign, indent| {
        let nesting = "  ┊ ".repeat(text.nesting) + &" ".repeat(indent);
        Line::from(vec![
            Span::styled(format!("{sign} "), style),
            Span::styled(nesting, theme::FAINT),
        ])
    };
    wrap::wrap(
        margin(sign, text.indent),
        &margin(" ", text.indent + 4),
        &pieces,
        width,
    )
}
