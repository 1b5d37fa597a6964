//! Shares the screen among the panes of an open call.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::widgets::{Block, Borders, Paragraph};

use super::{ladder, members, message, pane, timeline, verdicts};
use crate::tui::state::App;
use crate::tui::theme;

/// From this width on, the message is beside the ladder rather than below it.
const SIDE_BY_SIDE: u16 = 120;
/// From this height on, the ladder's room is shared with the time line unasked.
const ROOMY: u16 = 24;

pub fn render(frame: &mut Frame, area: Rect, app: &mut App) {
    let Some(open) = &mut app.ladder else { return };
    let (options, masking) = (&app.options, app.setup.masking);
    let summary = &open.call.summary;
    let lines = members::lines(summary, &app.clock, area.width);
    if options.shows_members && !lines.is_empty() {
        let title = format!(
            "{} · {}",
            super::calls::name(&open.row),
            members::title(summary)
        );
        return pane::scrolled(frame, area, &title, true, lines, &mut app.details);
    }
    let (mut flow, reading) = if open.is_zoomed {
        (Rect::ZERO, area)
    } else if options.hides_message {
        (area, Rect::ZERO)
    } else if area.width >= SIDE_BY_SIDE {
        let wanted =
            ladder::natural_width(&open.call).clamp(area.width * 2 / 5, area.width / 9 * 5);
        let widths = [
            Constraint::Length(wanted),
            Constraint::Length(1),
            Constraint::Fill(1),
        ];
        let [left, gap, right] = area.layout(&Layout::horizontal(widths));
        frame.render_widget(
            Block::new()
                .borders(Borders::LEFT)
                .border_style(theme::FAINT),
            gap,
        );
        (left, right)
    } else {
        let extra = if options.shows_timeline == Some(true) {
            timeline::height(&open.call)
        } else {
            0
        };
        let wanted = ladder::natural_height(&open.call).min(area.height * 2 / 5);
        let [top, bottom] = pane::split_top(area, wanted + extra);
        (top, bottom)
    };

    let has_floor = !open.call.summary.talk_bursts.is_empty() && !open.is_zoomed;
    open.has_timeline = has_floor && options.shows_timeline.unwrap_or(flow.height >= ROOMY);
    if open.has_timeline {
        let [above, below] =
            pane::split_bottom(flow, timeline::height(&open.call).min(flow.height * 2 / 3));
        timeline::render(frame, below, open, masking);
        flow = above;
    }
    if !lines.is_empty() && flow.height >= ROOMY {
        let wanted = u16::try_from(lines.len() + 1).unwrap_or(u16::MAX);
        let [above, below] = pane::split_bottom(flow, wanted.min(flow.height / 3));
        let summary = &open.call.summary;
        let lines = members::lines(summary, &app.clock, below.width);
        let note = if lines.len() >= below.height.into() {
            "M for all"
        } else {
            ""
        };
        let inside = pane::titled(frame, below, members::title(summary), note, false);
        frame.render_widget(Paragraph::new(lines), inside);
        flow = above;
    }
    if !open.is_zoomed {
        ladder::render(frame, flow, open, options, masking);
    }

    if reading.is_empty() {
        (open.message.area, open.verdicts.area) = (Rect::ZERO, Rect::ZERO);
        return;
    }
    let lines = verdicts::lines(open, options, &app.catalogue, reading.width);
    let wanted = u16::try_from(lines.len() + 1).unwrap_or(u16::MAX);
    let most = if reading.height < 16 {
        reading.height * 3 / 5
    } else {
        reading.height / 2
    };
    let [text, below] = pane::split_bottom(reading, wanted.min(most));
    message::render(frame, text, open, options);
    verdicts::render(frame, below, open, lines);
}
