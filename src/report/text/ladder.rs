//! A call as a ladder: one column for each node, one arrow for each message.

use std::io::{self, Write};

use anstyle::Style;
use unicode_width::UnicodeWidthStr;

use super::look::{self, FLOOR, Look, PLAIN, STRONG};
use crate::report::table::Table;
use crate::report::{Clock, Masking, clipped, people, printable, words};
use crate::results::records::{CallDetail, CallSummary, Column, LadderRow, Payload, short_name};

/// The columns that the frame number and the time take.
const MARGIN: usize = 19;
const MIN_LANE: usize = 16;
const MAX_LANE: usize = 28;

/// Writes the call's heading and its ladder. A call with more nodes than fit is listed, a message a line.
pub fn write_ladder(
    out: &mut dyn Write,
    call: &CallDetail,
    masking: Masking,
    clock: &Clock,
    look: Look,
) -> io::Result<()> {
    let summary = &call.summary;
    look.heading(out, &words::call_title(summary))?;
    writeln!(out, "{}\n", printable(&words::call_facts(summary)))?;
    write_diagnosis_and_members(out, summary, clock, look)?;
    if !call.files.is_empty() {
        let files = (1..).zip(call.files.values());
        let files = Vec::from_iter(files.map(|(number, name)| format!("{number}: {name}")));
        look.paragraph(out, 0, &format!("Frames are in {}", files.join(", ")))?;
        writeln!(out)?;
    }
    let lane = (look.width.saturating_sub(MARGIN) / call.columns.len().max(1)).min(MAX_LANE);
    let is_drawn = lane >= MIN_LANE;
    let titles = format!("{:>7} {:>9}  ", "frame", "time");
    if is_drawn {
        let names = lanes(call, lane, |column| column.name.clone());
        writeln!(out, "{:MARGIN$}{}", "", look.paint(STRONG, names))?;
        writeln!(out, "{titles}{}", lanes(call, lane, words::column_roles))?;
    } else {
        writeln!(out, "{titles}message")?;
    }
    for (index, step) in call.steps.iter().enumerate() {
        let seconds = (step.envelope.time - call.summary.start).as_secs_f64();
        let frame = step.envelope.frame;
        let frame = match call.files.keys().position(|input| *input == frame.input) {
            Some(position) => format!("{}:{}", position + 1, frame.number),
            None => frame.number.to_string(),
        };
        write!(out, "{frame:>7} {seconds:>9.3}  ")?;
        if is_drawn {
            rung(out, step, call.columns.len(), lane, look)?;
        } else {
            listed(out, step, &call.columns, look)?;
        }
        if let Payload::Floor(fields) = &step.payload
            && words::has_new_fields(&call.steps, index)
        {
            look.paragraph(
                out,
                MARGIN + 2,
                &masking.apply(&words::floor_fields(fields)),
            )?;
        }
        remarks(out, step, look)?;
    }
    Ok(())
}

fn write_diagnosis_and_members(
    out: &mut dyn Write,
    call: &CallSummary,
    clock: &Clock,
    look: Look,
) -> io::Result<()> {
    if let Some(diagnosis) = &call.diagnosis {
        look.paragraph(out, 2, &diagnosis.text)?;
        writeln!(out)?;
    }
    if call.members.is_empty() {
        return Ok(());
    }
    let mut table = Table::new(&people::MEMBER_TITLES).indented();
    for (index, member) in (0..).zip(&call.members) {
        table.push(index, &people::member_cells(call, member, clock))?;
    }
    table.write(out, look)?;
    writeln!(out)
}

fn lanes(call: &CallDetail, lane: usize, title: impl Fn(&Column) -> String) -> String {
    let mut line = String::new();
    for column in &call.columns {
        let title = title(column);
        let title = clipped(&title, lane - 1);
        line += &title;
        line += &" ".repeat(lane.saturating_sub(title.width()));
    }
    line.trim_end().to_owned()
}

fn style(step: &LadderRow) -> Style {
    match (
        step.findings.iter().map(|f| f.severity).max(),
        &step.payload,
    ) {
        (Some(severity), _) => look::of_severity(severity),
        (None, Payload::Floor(_)) => FLOOR,
        (None, Payload::Sip) => PLAIN,
    }
}

fn rung(
    out: &mut dyn Write,
    step: &LadderRow,
    nodes: usize,
    lane: usize,
    look: Look,
) -> io::Result<()> {
    let (left, right) = (step.from.min(step.to), step.from.max(step.to));
    let room = lane * (right - left).max(1) - 1;
    let label = words::step_label(step);
    let label = format!(" {} ", words::arrow_label(&label, room - 3));
    let stroke = if step.payload == Payload::Sip {
        "-"
    } else {
        "."
    };
    let spare = room.saturating_sub(label.width() + 1);
    let (first, second) = (stroke.repeat(spare / 2), stroke.repeat(spare - spare / 2));
    let arrow = match step.from.cmp(&step.to) {
        std::cmp::Ordering::Less => format!("{second}{label}{first}>"),
        std::cmp::Ordering::Greater => format!("<{first}{label}{second}"),
        std::cmp::Ordering::Equal => format!("@{label}{:spare$}", ""),
    };
    let idle = format!("{:lane$}", "|");
    let rest = idle.repeat(nodes.saturating_sub(right.max(left + 1)));
    let arrow = look.paint(style(step), arrow);
    writeln!(out, "{}|{arrow}{}", idle.repeat(left), rest.trim_end())
}

fn listed(out: &mut dyn Write, step: &LadderRow, columns: &[Column], look: Look) -> io::Result<()> {
    let name = |index: usize| match columns.get(index) {
        Some(Column {
            name,
            user: Some(user),
            ..
        }) => clipped(&format!("{} at {name}", short_name(user)), 48).into_owned(),
        column => clipped(column.map_or("?", |column| &column.name), 48).into_owned(),
    };
    let width = if columns.iter().any(|column| column.user.is_some()) {
        30
    } else {
        21
    };
    let label = words::step_label(step);
    let label = look.paint(style(step), clipped(&label, 60));
    writeln!(
        out,
        "{:width$} -> {:width$}  {label}",
        name(step.from),
        name(step.to)
    )
}

fn remarks(out: &mut dyn Write, step: &LadderRow, look: Look) -> io::Result<()> {
    for finding in &step.findings {
        let name = format!("{}[{}]", finding.severity.name(), printable(&finding.rule));
        let name = look.paint(look::of_severity(finding.severity), name);
        writeln!(
            out,
            "{:MARGIN$}^ {name}: {}",
            "",
            clipped(&finding.message, 200)
        )?;
    }
    Ok(())
}
