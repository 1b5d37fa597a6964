//! What could not be read: in full on its own screen, and in one line on every other.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

use super::{pane, wrap};
use crate::report::{clipped, words};
use crate::results::records::NoticeTally;
use crate::tui::state::App;
use crate::tui::theme;

const SIGN: theme::Sign = ("!", theme::WARNING);

pub fn render(frame: &mut Frame, area: Rect, app: &mut App) {
    let notices = &app.store.notices;
    let title = words::counted(notices.len() as u64, "notice");
    let lines = notices.iter().flat_map(|notice| {
        let (kind, what) = (format!("{}: ", notice.kind), words::notice(notice));
        let headline = wrap::signed(
            SIGN,
            &[(&kind, theme::WARNING), (&what, theme::STRONG)],
            area.width,
        );
        [
            headline,
            wrap::paragraph(2, notice.advice, theme::PLAIN, area.width),
            vec![Line::default()],
        ]
        .concat()
    });
    pane::scrolled(frame, area, &title, true, lines.collect(), &mut app.notices);
    if notices.is_empty() {
        let frames = words::counted(app.store.outcome.summary.frames, "frame");
        let yet = if app.store.is_finished { "" } else { " so far" };
        pane::explain(
            frame,
            app.notices.area,
            &format!("Nothing was found unreadable or lost in {frames}{yet}."),
        );
    }
}

pub fn render_bar(frame: &mut Frame, area: Rect, notices: &[NoticeTally]) {
    let text = match notices {
        [] => return,
        [only] => only.message.clone(),
        [first, ..] => {
            let mut kinds: Vec<_> = notices.iter().map(|notice| notice.kind).collect();
            kinds.dedup();
            format!(
                "{} notices ({}): {}",
                notices.len(),
                kinds.join(", "),
                first.message
            )
        }
    };
    let hint = "  5 shows more";
    let text = clipped(
        &text,
        usize::from(area.width).saturating_sub(hint.width() + 2),
    );
    let line = [
        Span::styled("! ", theme::WARNING),
        Span::styled(text, theme::REFUSED),
        Span::styled(hint, theme::FAINT),
    ];
    frame.render_widget(Line::from_iter(line), area);
}
