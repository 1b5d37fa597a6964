//! A call drawn as a ladder, whose arrows lead to its messages.

use std::collections::BTreeSet;
use std::net::SocketAddr;

use askama::Template;

use super::filters;
use super::floor::TimeLine;
use super::message::{Piece, pieces};
use crate::report::{Masking, clipped, printable, words};
use crate::results::records::{CallDetail, CallSummary, Payload};

const MAX_STEPS: usize = 90;
const MAX_FAULTY_STEPS: usize = 20;
const MAX_COLUMNS: usize = 10;
/// A ladder is drawn in parts of this many rungs, so that each fits on a printed page.
const RUNGS_IN_PART: usize = 36;

const WIDTH: usize = 1000;
const MARGIN: usize = 100;
const HEAD: usize = 56;
const RUNG: usize = 26;
const LETTER: usize = 7;

#[derive(Template)]
#[template(path = "ladder.html")]
pub struct Ladder {
    call: CallSummary,
    columns: Vec<Column>,
    rungs: Vec<Rung>,
    left_out: usize,
    time_line: Option<TimeLine>,
}

struct Column {
    x: usize,
    name: String,
    roles: String,
}

struct Rung {
    anchor: String,
    frame: u64,
    seconds: f64,
    from: usize,
    to: usize,
    label: String,
    class: &'static str,
    is_floor: bool,
    route: String,
    pieces: Vec<Piece>,
    /// Each finding's severity, rule and words.
    findings: Vec<(&'static str, String, String)>,
}

impl Rung {
    /// The arrow, as SVG path data along `y = 0`.
    fn path(&self) -> String {
        let (from, to) = (self.from, self.to);
        match from == to {
            true => format!("M{from} -4h24v4H{to}"),
            false => format!("M{from} 0H{to}"),
        }
    }

    fn head(&self) -> String {
        let back = if self.from < self.to { -9 } else { 9 };
        format!("M{} 0l{back} -4v8z", self.to)
    }
}

pub fn anchor(call: &CallDetail, step: usize) -> String {
    format!("m{}-{step}", call.summary.serial)
}

/// The steps to draw: the faulty ones first, then the other SIP, then floor control, while they fit.
pub fn chosen_steps(call: &CallDetail) -> BTreeSet<usize> {
    let mut order: Vec<_> = call.steps.iter().enumerate().collect();
    order.sort_by_key(|(_, step)| (step.findings.is_empty(), step.payload != Payload::Sip));
    let (mut chosen, mut columns, mut faulty) = (BTreeSet::new(), BTreeSet::new(), 0);
    for (index, step) in order {
        let ends = BTreeSet::from([step.from, step.to]);
        let is_faulty = !step.findings.is_empty();
        if chosen.len() < MAX_STEPS
            && columns.union(&ends).count() <= MAX_COLUMNS
            && (!is_faulty || faulty < MAX_FAULTY_STEPS)
        {
            faulty += usize::from(is_faulty);
            chosen.insert(index);
            columns.extend(ends);
        }
    }
    chosen
}

impl Ladder {
    pub fn new(call: &CallDetail, steps: &BTreeSet<usize>, masking: Masking) -> Self {
        let ends = steps
            .iter()
            .flat_map(|i| [call.steps[*i].from, call.steps[*i].to]);
        let used = Vec::from_iter(ends.collect::<BTreeSet<_>>());
        let lane = (WIDTH - MARGIN) / used.len().max(1);
        let x = |column| MARGIN + lane / 2 + lane * used.partition_point(|c| *c < column);
        let columns = used.iter().map(|index| Column {
            x: x(*index),
            name: short_name(&call.columns[*index].name, lane / LETTER),
            roles: clipped(&words::column_roles(&call.columns[*index]), lane / LETTER).into(),
        });
        let rungs = steps.iter().map(|index| {
            let step = &call.steps[*index];
            let (from, to) = (x(step.from), x(step.to));
            let room = from.abs_diff(to).max(lane) / LETTER + 6;
            rung(call, *index, (from, to), room, masking)
        });
        let summary = call.summary.clone();
        Self {
            columns: columns.collect(),
            rungs: rungs.collect(),
            left_out: call.steps.len() - steps.len(),
            time_line: TimeLine::new(&summary),
            call: summary,
        }
    }
}

/// Addresses differ at their ends, so a long one loses the usual port, and then its start.
fn short_name(name: &str, width: usize) -> String {
    let name = printable(name);
    let name = match name.strip_suffix(":5060") {
        Some(host) if name.len() > width => host,
        _ => &name,
    };
    match name.chars().count().saturating_sub(width) {
        0 => name.to_owned(),
        excess => ['…']
            .into_iter()
            .chain(name.chars().skip(excess + 1))
            .collect(),
    }
}

fn rung(
    call: &CallDetail,
    index: usize,
    (from, to): (usize, usize),
    room: usize,
    masking: Masking,
) -> Rung {
    let step = &call.steps[index];
    let (envelope, text) = (&step.envelope, step.text());
    let text = masking.apply(&text);
    // A vendor's report has no address for another party.
    let end = |column: usize, address: SocketAddr| match &call.columns[column] {
        other if other.address.is_empty() => other.name.clone(),
        _ => address.to_string(),
    };
    // A floor finding's range may be one of its own description, not of the step's text.
    let faults = step.findings.iter().filter(|f| f.excerpt.text == text);
    let faults = faults
        .map(|finding| finding.excerpt.fault.range())
        .collect();
    let findings = step.findings.iter().map(|finding| {
        let words = format!("{} ({})", finding.message, words::citation(finding));
        (finding.severity.name(), finding.rule.clone(), words)
    });
    let worst = step.findings.iter().map(|finding| finding.severity).max();
    let sign = if worst.is_some() { "✗ " } else { "" };
    Rung {
        anchor: anchor(call, index),
        frame: envelope.frame.number,
        seconds: (envelope.time - call.summary.start).as_secs_f64(),
        from,
        to,
        label: format!(
            "{sign}{}",
            words::arrow_label(&words::step_label(step), room)
        ),
        class: worst.map_or("", |severity| severity.name()),
        is_floor: step.payload != Payload::Sip,
        route: format!(
            "{}{} → {}, {}, {}",
            (call.files.get(&envelope.frame.input))
                .map_or(String::new(), |it| format!("of {it}, ")),
            end(step.from, envelope.source),
            end(step.to, envelope.destination),
            envelope.transport.name(),
            envelope.own_time()
        ),
        pieces: pieces(&text, faults),
        findings: findings.collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::short_name;

    #[test]
    fn a_long_address_keeps_what_tells_it_from_others() {
        let names = [
            "10.0.0.1:5060",
            "203.0.113.10:5060",
            "[2001:db8:7::1f]:6000",
        ];
        let short = names.map(|name| short_name(name, 13));
        assert_eq!(short, ["10.0.0.1:5060", "203.0.113.10", "…:7::1f]:6000"]);
    }
}
