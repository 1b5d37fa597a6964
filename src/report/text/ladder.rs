//! A call as a ladder: one column for each node, one arrow for each message.

use std::io::{self, Write};

use anstyle::Style;
use unicode_width::UnicodeWidthStr;

use super::look::{self, FLOOR, Look, PLAIN, STRONG};
use crate::report::{Masking, clipped, printable, words};
use crate::results::records::{CallDetail, Column, LadderRow, Payload};

/// The columns that the frame number and the time take.
const MARGIN: usize = 19;
const MIN_LANE: usize = 16;
const MAX_LANE: usize = 28;

/// Writes the call's heading and its ladder. A call with more nodes than fit is listed, a message a line.
pub fn write_ladder(
    out: &mut dyn Write,
    call: &CallDetail,
    masking: Masking,
    look: Look,
) -> io::Result<()> {
    let summary = masking.call(call.summary.clone());
    look.heading(out, &words::call_title(&summary))?;
    writeln!(out, "{}\n", printable(&words::call_facts(&summary)))?;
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
        write!(out, "{:>7} {seconds:>9.3}  ", step.envelope.frame.number)?;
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
        remarks(out, step, masking, look)?;
    }
    Ok(())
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
    let name = |index: usize| clipped(columns.get(index).map_or("?", |c| &c.name), 48);
    let label = words::step_label(step);
    let label = look.paint(style(step), clipped(&label, 60));
    writeln!(
        out,
        "{:21} -> {:21}  {label}",
        name(step.from),
        name(step.to)
    )
}

fn remarks(out: &mut dyn Write, step: &LadderRow, masking: Masking, look: Look) -> io::Result<()> {
    for finding in &step.findings {
        let name = format!("{}[{}]", finding.severity.name(), printable(&finding.rule));
        let name = look.paint(look::of_severity(finding.severity), name);
        let message = masking.message(finding);
        writeln!(out, "{:MARGIN$}^ {name}: {}", "", clipped(&message, 200))?;
    }
    Ok(())
}
