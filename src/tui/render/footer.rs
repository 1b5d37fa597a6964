//! The main keys, or the line being typed, or the result of the last key.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use ratatui::widgets::Paragraph;
use unicode_width::UnicodeWidthStr;

use crate::report::{clipped, printable};
use crate::tui::state::{App, Prompt, Screen};
use crate::tui::theme;

type Hint = (&'static str, &'static str);

const ALWAYS: [Hint; 2] = [("?", "keys"), ("q", "quit")];

pub fn render(frame: &mut Frame, area: Rect, app: &App) {
    let width = usize::from(area.width);
    let line = match (&app.prompt, &app.flash) {
        (Some(prompt), _) => return typing(frame, area, prompt),
        (_, Some(Ok(news))) => Line::styled(clipped(news, width), theme::ACCENT),
        (_, Some(Err(complaint))) => Line::styled(clipped(complaint, width), theme::WARNING),
        (None, None) => fitted(&hints(app), width),
    };
    frame.render_widget(line, area);
}

/// The most useful first.
fn hints(app: &App) -> Vec<Hint> {
    let back = ("Esc", "back");
    let filter = if app.filter().is_empty() {
        ("/", "filter")
    } else {
        ("Esc", "clear filter")
    };
    let in_call = [
        ("n", "finding"),
        ("c", "compare"),
        (
            "m",
            if app.options.hides_message {
                "message"
            } else {
                "ladder"
            },
        ),
        ("a", "checks"),
        ("Tab", "pane"),
        ("Space", "mark"),
        ("/", "find"),
        ("s", "save"),
        ("r", "raw"),
    ];
    match (&app.ladder, app.screen) {
        _ if app.help.is_some() => vec![back],
        (Some(ladder), _) => {
            let first = if ladder.is_zoomed {
                ("←→", "message")
            } else {
                ("Enter", "zoom")
            };
            let has_floor = !ladder.call.summary.talk_bursts.is_empty();
            let members = match (
                ladder.call.summary.members.is_empty(),
                &ladder.row.diagnosis,
            ) {
                (false, _) => Some(("M", "members")),
                (true, diagnosis) => diagnosis.as_ref().map(|_| ("M", "diagnosis")),
            };
            if app.options.shows_members && members.is_some() {
                return vec![back];
            }
            [back, first]
                .into_iter()
                .chain(members)
                .chain(in_call)
                .chain(has_floor.then_some(("t", "floor")))
                .collect()
        }
        (_, Screen::Calls) => {
            let live = [
                (
                    "p",
                    if app.store.is_paused {
                        "resume"
                    } else {
                        "pause"
                    },
                ),
                ("F", "follow"),
            ];
            let failing = (
                "f",
                if app.calls.failing_only {
                    "all"
                } else {
                    "failing"
                },
            );
            let rest = [
                ("n", "finding"),
                ("<>", "sort"),
                ("s", "save"),
                ("Space", "select"),
                ("Tab", "screen"),
            ];
            let live = live.into_iter().filter(|_| app.setup.is_live);
            [("Enter", "ladder"), filter, failing, ("u", "unsuccessful")]
                .into_iter()
                .chain(live)
                .chain(rest)
                .collect()
        }
        (_, Screen::Findings) => vec![("Enter", "message"), filter, ("Tab", "screen")],
        (_, Screen::Clauses) => vec![("Enter", "open"), ("←→", "fold"), filter, ("Tab", "screen")],
        (_, Screen::Plan) => vec![("Enter", "its calls"), ("J K", "scroll"), ("Tab", "screen")],
        (_, Screen::Nodes) => vec![("Enter", "its calls"), filter, ("Tab", "screen")],
        (_, Screen::Users | Screen::Groups) => vec![
            ("Enter", "its calls"),
            filter,
            ("J K", "scroll"),
            ("T", "zone"),
            ("Tab", "screen"),
        ],
        (_, Screen::Notices) => vec![back, ("Tab", "screen")],
    }
}

fn fitted(hints: &[Hint], width: usize) -> Line<'static> {
    let size = |(key, what): &Hint| key.width() + what.width() + 3;
    let mut used: usize = ALWAYS.iter().map(size).sum();
    let fitting = hints.iter().take_while(|hint| {
        used += size(hint);
        used <= width
    });
    let spans = |(key, what): &Hint| {
        [
            Span::styled(format!(" {key}"), theme::ACCENT),
            Span::raw(format!(" {what} ")),
        ]
    };
    fitting.chain(&ALWAYS).flat_map(spans).collect()
}

fn typing(frame: &mut Frame, area: Rect, prompt: &Prompt) {
    let label = printable(&prompt.label);
    let caret = u16::try_from(label.width() + printable(&prompt.text[..prompt.caret]).width())
        .unwrap_or(u16::MAX);
    let hidden = caret.saturating_sub(area.width.saturating_sub(1));
    let line = Line::from(vec![
        Span::styled(label, theme::ACCENT),
        Span::raw(printable(&prompt.text)),
    ]);
    frame.render_widget(Paragraph::new(line).scroll((0, hidden)), area);
    frame.set_cursor_position((area.x + caret - hidden, area.y));
}
