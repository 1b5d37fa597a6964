//! Draws the state. Each pane has a file; this one only chooses among them.

mod call;
mod calls;
mod clauses;
mod findings;
mod footer;
mod groups;
mod header;
mod help;
mod ladder;
mod members;
mod message;
mod nodes;
mod notices;
mod pane;
mod plan;
mod table;
mod timeline;
mod users;
mod verdicts;
mod wrap;

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout};
use ratatui::style::Color;

use super::state::{App, Screen};

const MIN_SIZE: (u16, u16) = (40, 10);

pub fn screen(frame: &mut Frame, app: &mut App) {
    let area = frame.area();
    if area.width < MIN_SIZE.0 || area.height < MIN_SIZE.1 {
        return pane::explain(frame, area, "The window is too small. q quits.");
    }
    let shows_notices = app.screen == Screen::Notices && app.ladder.is_none() && app.help.is_none();
    let bar_height = u16::from(!app.store.notices.is_empty() && !shows_notices);
    let [top, body, bar, bottom] = area.layout(&Layout::vertical([
        Constraint::Length(1),
        Constraint::Fill(1),
        Constraint::Length(bar_height),
        Constraint::Length(1),
    ]));
    header::render(frame, top, app);
    match (&mut app.help, app.screen) {
        (Some(scroll), _) => help::render(frame, body, scroll),
        _ if app.ladder.is_some() => call::render(frame, body, app),
        (_, Screen::Calls) => calls::render(frame, body, app),
        (_, Screen::Findings) => findings::render(frame, body, app),
        (_, Screen::Clauses) => clauses::render(frame, body, app),
        (_, Screen::Nodes) => nodes::render(frame, body, app),
        (_, Screen::Users) => users::render(frame, body, app),
        (_, Screen::Groups) => groups::render(frame, body, app),
        (_, Screen::Plan) => plan::render(frame, body, app),
        (_, Screen::Notices) => notices::render(frame, body, app),
    }
    notices::render_bar(frame, bar, &app.store.notices);
    footer::render(frame, bottom, app);
    if !app.setup.has_colour {
        for cell in &mut frame.buffer_mut().content {
            cell.set_fg(Color::Reset);
        }
    }
}
