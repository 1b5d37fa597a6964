//! Every key.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use super::pane;
use crate::lint::Severity;
use crate::tui::keys::{Binding, SECTIONS};
use crate::tui::state::Scroll;
use crate::tui::theme;

const COLUMN: usize = 39;

pub fn render(frame: &mut Frame, area: Rect, scroll: &mut Scroll) {
    let [everywhere, live, calls, ladder] = SECTIONS.map(section);
    let (mut left, right) = (
        [everywhere, live].concat(),
        [calls, ladder, signs()].concat(),
    );
    if usize::from(area.width) < 2 * COLUMN {
        left.extend(right);
    } else {
        left.resize(left.len().max(right.len()), Line::default());
        for (line, more) in left.iter_mut().zip(right) {
            line.push_span(" ".repeat(COLUMN.saturating_sub(line.width())));
            line.extend(more);
        }
    }
    pane::scrolled(frame, area, "Keys", true, left, scroll);
}

fn section((title, bindings): (&'static str, &[Binding])) -> Vec<Line<'static>> {
    let entry = |binding: &Binding| {
        Line::from(vec![
            Span::styled(format!("  {:11}", binding.label), theme::ACCENT),
            binding.help.into(),
        ])
    };
    let title = Line::from(Span::styled(format!(" {title}"), theme::STRONG));
    [title]
        .into_iter()
        .chain(bindings.iter().map(entry))
        .chain([Line::default()])
        .collect()
}

fn signs() -> Vec<Line<'static>> {
    let line = |signs: &[(theme::Sign, &str)]| {
        let spans = |&((sign, style), name): &(theme::Sign, &str)| {
            [
                Span::styled(format!("  {sign} "), style),
                Span::raw(name.to_owned()),
            ]
        };
        signs.iter().flat_map(spans).collect()
    };
    vec![
        Span::styled(" Signs", theme::STRONG).into(),
        line(&[
            (theme::severity(Severity::Error), "error"),
            (theme::severity(Severity::Warning), "warning"),
            (theme::PASSED, "passed"),
        ]),
        line(&[
            (theme::INCONCLUSIVE, "inconclusive"),
            (theme::NOT_EXERCISED, "not exercised"),
        ]),
        line(&[
            (("×3", theme::PLAIN), "seen 3 times"),
            (theme::CHOSEN, "selected, marked"),
        ]),
    ]
}
