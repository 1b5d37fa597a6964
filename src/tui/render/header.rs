//! The screens' names, and how the reading goes.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use crate::report::{clipped, words};
use crate::tui::state::{App, Screen};
use crate::tui::theme;

pub fn render(frame: &mut Frame, area: Rect, app: &App) {
    let mut status = status(app);
    let room = usize::from(area.width).saturating_sub(status.width());
    let tabs = [Labels::Numbered, Labels::Tight]
        .into_iter()
        .map(|labels| tabs(app, labels))
        .find(|tabs| tabs.width() < room)
        .unwrap_or_else(|| tabs(app, Labels::Numbers));
    if let spare @ 12.. = room.saturating_sub(tabs.width() + 4) {
        let input = format!("{}  ", clipped(&app.setup.input, spare));
        status.spans.insert(0, Span::styled(input, theme::FAINT));
    }
    frame.render_widget(tabs, area);
    frame.render_widget(status.right_aligned(), area);
}

/// How the screens that are not in sight are named, from the widest to the narrowest.
#[derive(Clone, Copy)]
enum Labels {
    Numbered,
    Tight,
    Numbers,
}

fn tabs(app: &App, labels: Labels) -> Line<'static> {
    let tab = |(number, screen): (usize, Screen)| match labels {
        _ if screen == app.screen => Span::styled(
            format!(" {number} {screen:?} "),
            theme::ACCENT.patch(theme::SELECTED),
        ),
        Labels::Numbered => Span::raw(format!(" {number} {screen:?} ")),
        Labels::Tight => Span::raw(format!(" {screen:?}")),
        Labels::Numbers => Span::raw(format!(" {number} ")),
    };
    (1..).zip(app.screens().iter().copied()).map(tab).collect()
}

fn status(app: &App) -> Line<'static> {
    let store = &app.store;
    let summary = &store.outcome.summary;
    let counted = |count, noun, style| {
        Span::styled(
            words::counted(count, noun),
            if count > 0 { style } else { theme::PLAIN },
        )
    };
    let parts = if store.is_live && !store.is_finished {
        let mode = match (store.is_paused, app.calls.is_following) {
            (true, _) => Span::styled("paused", theme::WARNING),
            (false, true) => Span::styled("following", theme::ACCENT),
            (false, false) => Span::styled("live", theme::ACCENT),
        };
        let rate = format!("{} msg/s", words::number(store.messages_per_second()));
        vec![
            counted(summary.errors, "error", theme::ERROR),
            Span::raw(rate),
            counted(store.drops(), "drop", theme::ERROR),
            mode,
        ]
    } else if !store.is_finished {
        let progress = app.setup.progress.as_ref();
        let percent =
            progress.and_then(|progress| (progress.done() * 100).checked_div(progress.total()?));
        let percent = percent.map_or_else(
            || "…".to_owned(),
            |percent| format!(" {}%", percent.min(99)),
        );
        vec![
            counted(summary.errors, "error", theme::ERROR),
            Span::styled(format!("reading{percent}"), theme::ACCENT),
        ]
    } else {
        let paused = store
            .is_paused
            .then(|| Span::styled("paused", theme::WARNING));
        let counts = [
            counted(summary.errors, "error", theme::ERROR),
            counted(summary.warnings, "warning", theme::WARNING),
        ];
        counts.into_iter().chain(paused).collect()
    };
    parts
        .into_iter()
        .flat_map(|part| [Span::raw(" "), part, Span::raw(" ")])
        .collect()
}
