//! The users, and the story of the selected one.

use ratatui::Frame;
use ratatui::layout::Constraint::Fill;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use super::calls::identity;
use super::{pane, table, wrap};
use crate::report::{Clock, people, words};
use crate::results::records::{Authorisation, Registration, User, UserEvent};
use crate::tui::state::App;
use crate::tui::theme;

pub fn render(frame: &mut Frame, area: Rect, app: &mut App) {
    let users = &app.store.outcome.users;
    let title = pane::with_filter(words::counted(users.len() as u64, "user"), app.filter());
    let list = &mut app.users.list;
    let [top, below] = pane::short_list_and_details(area, list.order.len());
    let position = table::position(&list.cursor, list.order.len());
    let inside = pane::titled(frame, top, &title, &position, true);
    let Some(selected) = list.selected(users) else {
        let why = pane::why_empty("user", &list.filter);
        return pane::explain(frame, inside.union(below), &why);
    };
    let columns = [
        table::text("User", Fill(4)),
        table::text("Device", Fill(4)),
        table::text("State", Fill(5)),
        table::text("Groups", Fill(4)),
    ];
    let cells = |index: usize, widths: &[usize]| {
        let user = &users[list.order[index]];
        let is_refused = user.registration == Registration::Refused
            || user.authorisation == Authorisation::Refused;
        let style = match (user.alerts.is_empty(), is_refused) {
            (false, _) => theme::WARNING,
            (true, true) => theme::REFUSED,
            (true, false) => theme::PLAIN,
        };
        vec![
            (identity(&user.user, widths[0]), theme::PLAIN),
            (people::devices(user), theme::PLAIN),
            (people::state(user), style),
            (people::short_names(&user.affiliated), theme::PLAIN),
        ]
    };
    table::render(
        frame,
        inside,
        &columns,
        (&mut list.cursor, list.order.len()),
        cells,
    );
    let lines = details(selected, &app.users.story, &app.clock, below.width);
    let title = format!("{} · {}", selected.user, app.clock.name());
    pane::details(frame, below, &title, lines, &mut app.details);
}

fn details(user: &User, story: &[UserEvent], clock: &Clock, width: u16) -> Vec<Line<'static>> {
    // The list above shows the others.
    let facts = (people::user_facts(user).into_iter())
        .filter(|(label, _)| !["device", "state", "groups"].contains(label));
    let mut lines =
        Vec::from_iter(facts.flat_map(|(label, text)| wrap::field(label, &text, width)));
    for line in story {
        let time = format!("  {} ", clock.of_day(line.time));
        let hang = Line::from(" ".repeat(time.len()));
        let pieces = [
            (&*line.what, theme::STRONG),
            (": ", theme::PLAIN),
            (&line.result, theme::PLAIN),
        ];
        lines.extend(wrap::wrap(
            Span::styled(time, theme::FAINT).into(),
            &hang,
            &pieces,
            width,
        ));
    }
    lines
}
