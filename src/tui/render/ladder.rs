//! All legs of a call on one time line.

use ratatui::Frame;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use unicode_width::UnicodeWidthStr;

use super::{calls, pane, table};
use crate::report::{Masking, clipped, text, words};
use crate::results::records::{CallDetail, Column, LadderRow, Payload};
use crate::tui::data::Place;
use crate::tui::state::{Ladder, Pane, ViewOptions};
use crate::tui::theme;

/// The signs and the time.
const MARGIN: u16 = 10;
const MIN_LANE: u16 = 12;
const GOOD_LANE: u16 = 21;
const MAX_LANE: u16 = 28;
const HEAD: u16 = 2;

pub fn natural_width(call: &CallDetail) -> u16 {
    MARGIN + GOOD_LANE * call.columns.len().min(32) as u16
}

pub fn natural_height(call: &CallDetail) -> u16 {
    1 + HEAD + rows(call).len().min(1000) as u16
}

/// Each row's step, and whether the row holds that step's floor control fields.
fn rows(call: &CallDetail) -> Vec<(usize, bool)> {
    let of_step = |index| {
        let has_fields = words::has_new_fields(&call.steps, index);
        [(index, false)]
            .into_iter()
            .chain(has_fields.then_some((index, true)))
    };
    (0..call.steps.len()).flat_map(of_step).collect()
}

pub fn render(
    frame: &mut Frame,
    area: Rect,
    ladder: &mut Ladder,
    options: &ViewOptions,
    masking: Masking,
) {
    let room = area.width.saturating_sub(MARGIN + 1);
    choose_lanes(ladder, usize::from((room + MIN_LANE / 2) / MIN_LANE).max(2));
    let (call, row) = (&ladder.call, &ladder.row);
    let mut note = table::position(&ladder.cursor, call.steps.len());
    if ladder.lanes.len() < call.columns.len() {
        note = format!(
            "{} of {} nodes · {note}",
            ladder.lanes.len(),
            call.columns.len()
        );
    }
    let title = format!("{} · {}", calls::name(row), row.outcome_text());
    let inside = pane::titled(frame, area, &title, &note, ladder.focus == Pane::Ladder);
    let [head, body] = pane::split_top(inside, HEAD);
    if body.is_empty() || ladder.lanes.is_empty() {
        return;
    }

    let width = room.min(MAX_LANE * (ladder.lanes.len().max(2) as u16 - 1) + MARGIN);
    let lanes = Lanes {
        shown: &ladder.lanes,
        left: area.x + MARGIN,
        width,
    };
    let buffer = frame.buffer_mut();
    lanes.heads(buffer, head.y, &call.columns);
    let (rows, selected) = (rows(call), ladder.cursor.selected);
    let wanted =
        rows.partition_point(|row| row.0 < selected)..rows.partition_point(|row| row.0 <= selected);
    // A neighbour on each side shows what is coming.
    let context = usize::from(body.height > 4);
    let window = ladder.cursor.window(
        body,
        rows.len(),
        wanted.start.saturating_sub(context)..wanted.end + context,
    );
    for (&(index, is_fields), line) in rows[window].iter().zip(body.rows()) {
        let step = &call.steps[index];
        lanes.lifelines(buffer, line.y);
        if is_fields {
            lanes.fields(buffer, line.y, step, masking);
            continue;
        }
        let place = Place {
            serial: row.serial,
            step: index,
        };
        margin(
            buffer,
            line,
            step,
            call,
            options
                .marked
                .as_ref()
                .is_some_and(|marked| marked.place == place),
        );
        lanes.arrow(buffer, line.y, step, &call.columns);
        if index == selected {
            buffer.set_style(line, Style::reset().patch(theme::SELECTED));
        }
    }
}

/// When not all nodes fit, shows those of the selected message and of the messages nearest to it.
fn choose_lanes(ladder: &mut Ladder, most: usize) {
    let (steps, selected) = (&ladder.call.steps, ladder.cursor.selected);
    let count = most.min(ladder.call.columns.len());
    let is_shown =
        |step: &LadderRow| ladder.lanes.contains(&step.from) && ladder.lanes.contains(&step.to);
    if ladder.lanes.len() == count && ladder.step().is_none_or(is_shown) {
        return;
    }
    let nearest = (0..steps.len())
        .flat_map(|distance| [selected + distance, selected.wrapping_sub(distance)]);
    let ends = nearest
        .filter_map(|at| steps.get(at))
        .flat_map(|step| [step.from, step.to]);
    let mut lanes = std::collections::BTreeSet::new();
    for column in ends
        .chain(0..count)
        .filter(|column| *column < ladder.call.columns.len())
    {
        if lanes.len() == count {
            break;
        }
        lanes.insert(column);
    }
    ladder.lanes = lanes.into_iter().collect();
}

fn margin(buffer: &mut Buffer, line: Rect, step: &LadderRow, call: &CallDetail, is_marked: bool) {
    let worst = step.findings.iter().map(|finding| finding.severity).max();
    let signs = [
        worst.map(theme::severity),
        is_marked.then_some(theme::CHOSEN),
    ];
    for (x, (sign, style)) in (line.x..).zip(signs.map(|sign| sign.unwrap_or(theme::NOTHING))) {
        buffer.set_string(x, line.y, sign, style);
    }
    let time = match (step.envelope.time - call.summary.start).as_secs_f64() {
        seconds @ ..999.9995 => format!("{seconds:7.3}"),
        seconds => format!("{seconds:7.0}"),
    };
    buffer.set_stringn(line.x + 2, line.y, time, 7, theme::FAINT);
}

struct Lanes<'a> {
    shown: &'a [usize],
    left: u16,
    width: u16,
}

impl Lanes<'_> {
    /// The room for one node's head.
    fn cell(&self) -> u16 {
        let halves = 2 * self.shown.len().max(2) as u16 - 1;
        2 * self.width / halves
    }

    /// The first head reaches into the margin, and only the last needs room beyond its lifeline.
    fn x(&self, lane: usize) -> u16 {
        let inset = (self.cell() / 2).min(MARGIN);
        let span = usize::from(self.width.saturating_sub(inset));
        self.left + (lane * span / (self.shown.len().max(2) - 1)) as u16
    }

    fn ends(&self, step: &LadderRow) -> Option<(u16, u16)> {
        let x = |column| Some(self.x(self.shown.iter().position(|shown| *shown == column)?));
        x(step.from).zip(x(step.to))
    }

    fn heads(&self, buffer: &mut Buffer, y: u16, columns: &[Column]) {
        let room = self.cell().saturating_sub(1).min(2 * MARGIN + 1);
        for (lane, column) in self.shown.iter().map(|at| &columns[*at]).enumerate() {
            let roles = Some(short_roles(column, room.into()))
                .filter(|roles| !roles.is_empty() && roles != "?");
            let roles = roles.map_or(("no role".to_owned(), theme::FAINT), |roles| {
                (roles, theme::ACCENT)
            });
            let name = (short_name(&column.name, room.into()), theme::PLAIN);
            for (y, (text, style)) in (y..).zip([roles, name]) {
                let text = clipped(&text, room.into());
                let width = (text.width() as u16).min(room);
                let x = self.x(lane).saturating_sub(width / 2);
                buffer.set_stringn(x, y, text, room.into(), style);
            }
        }
    }

    fn lifelines(&self, buffer: &mut Buffer, y: u16) {
        for lane in 0..self.shown.len() {
            buffer.set_string(self.x(lane), y, "│", theme::FAINT);
        }
    }

    /// Writes over the lifelines, up to the ladder's edge.
    fn write(&self, buffer: &mut Buffer, x: u16, y: u16, text: &str, style: Style) {
        let room = usize::from((self.left + self.width).saturating_sub(x));
        buffer.set_stringn(x, y, clipped(text, room), room, Style::reset().patch(style));
    }

    fn arrow(&self, buffer: &mut Buffer, y: u16, step: &LadderRow, columns: &[Column]) {
        let style = match (
            step.findings.iter().map(|finding| finding.severity).max(),
            &step.payload,
        ) {
            (Some(worst), _) => theme::severity(worst).1,
            (None, Payload::Floor(_)) => theme::FLOOR,
            (None, Payload::Sip) if step.label.starts_with(['4', '5', '6']) => theme::REFUSED,
            (None, Payload::Sip) if step.label.starts_with('2') => theme::GOOD,
            (None, Payload::Sip) => theme::PLAIN,
        };
        let Some((from, to)) = self.ends(step) else {
            let name = |at: usize| columns.get(at).map_or("?", |column| &column.name);
            let text = format!(
                " {}  {} → {} ",
                label(step, 30),
                name(step.from),
                name(step.to)
            );
            return self.write(buffer, self.x(0) + 1, y, &text, style.patch(theme::FAINT));
        };
        if from == to {
            let text = format!("↺ {} ", label(step, 30));
            let x = from
                .min((self.left + self.width).saturating_sub(text.width() as u16))
                .max(self.left);
            return self.write(buffer, x, y, &text, style);
        }
        let room = usize::from(from.abs_diff(to)).saturating_sub(2);
        let label = label(step, room);
        let label = if label.width() + 3 <= room {
            format!(" {label} ")
        } else {
            label
        };
        let stroke = if step.payload == Payload::Sip {
            "─"
        } else {
            "╌"
        };
        let spare = room.saturating_sub(label.width());
        let (tail, head) = (stroke.repeat(spare - spare / 2), stroke.repeat(spare / 2));
        let arrow = if from < to {
            format!("{tail}{label}{head}►")
        } else {
            format!("◄{head}{label}{tail}")
        };
        self.write(buffer, from.min(to) + 1, y, &arrow, style);
    }

    fn fields(&self, buffer: &mut Buffer, y: u16, step: &LadderRow, masking: Masking) {
        let Payload::Floor(fields) = &step.payload else {
            return;
        };
        let text = format!(" {} ", masking.apply(&words::floor_fields(fields)));
        let start = self.ends(step).map_or(self.x(0), |(from, to)| from.min(to)) + 1;
        let fitting = (self.left + self.width).saturating_sub(text.width().min(999) as u16);
        self.write(
            buffer,
            start.min(fitting).max(self.x(0) + 1),
            y,
            &text,
            theme::FLOOR.patch(theme::FAINT),
        );
    }
}

/// The count of copies is kept when the words are cut.
fn label(step: &LadderRow, room: usize) -> String {
    let copies = match step.repeats.len() {
        0 => String::new(),
        repeats => format!(" ×{}", repeats + 1),
    };
    let room = room.saturating_sub(copies.width());
    let short = match step.label.split_once(' ') {
        _ if step.label.width() <= room => &step.label,
        Some(("Floor", _)) => &words::arrow_label(&step.label, room),
        Some((status, _)) if status.parse::<u16>().is_ok() => status,
        _ => &step.label,
    };
    format!("{}{copies}", clipped(short, room))
}

/// A server that holds several roles is named by its functions where they do not fit.
fn short_roles(column: &Column, room: usize) -> String {
    let roles = text::roles(column);
    if roles.width() <= room {
        return roles;
    }
    if let Some(user) = &column.user {
        return crate::results::records::short_name(user).to_owned();
    }
    let mut functions = Vec::new();
    for role in &column.roles {
        let name = role.short_name();
        let name = if name.ends_with("PF") { "PF" } else { name };
        if !functions.contains(&name) {
            functions.push(name);
        }
    }
    functions.join("+")
}

/// An address loses the usual port and then its first groups, since neighbours differ at the end.
fn short_name(name: &str, room: usize) -> String {
    if name.parse::<std::net::SocketAddr>().is_err() {
        return name.to_owned();
    }
    let name = name.strip_suffix(":5060").unwrap_or(name);
    let mut endings = name
        .match_indices(['.', ':'])
        .map(|(at, _)| &name[at + 1..]);
    match endings.find(|ending| ending.len() < room) {
        Some(ending) if name.len() > room => format!("…{ending}"),
        _ => name.to_owned(),
    }
}
