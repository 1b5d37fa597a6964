//! `mcxlint calls`: list calls, or print some as ladders.

use std::io::{self, Write};

use super::captures::{audit_files, log_notices};
use super::filter::{Filter, ListFormat};
use super::moment::ZoneOption;
use super::picker::Picker;
use super::{AuditOptions, Captures, Exit, Failure, Output};
use crate::audit::{CallView, Interest, Observer};
use crate::report::spool::Spool;
use crate::report::table::{Cell, Table, write_csv_row};
use crate::report::text::write_ladder;
use crate::report::{Clock, people, words, write_json_line};
use crate::results::records::{CallSummary, Payload};
use crate::results::story;
use crate::sip::Message;

const EXAMPLES: &str = "\
Examples:
  mcxlint calls trial.pcapng --failing
  mcxlint calls trial.pcapng --unsuccessful --identity alice --since 09:00
  mcxlint calls trial.pcapng --call 3
  mcxlint calls trial.pcapng --identity alice --format csv > alice.csv";

const CSV_TITLES: [&str; 24] = [
    "id",
    "kind",
    "method",
    "start",
    "end",
    "file",
    "frame",
    "caller",
    "callee",
    "emergency",
    "outcome",
    "status",
    "reason",
    "setup_ms",
    "errors",
    "warnings",
    "inconclusive",
    "call_ids",
    "service",
    "name",
    "caller_user",
    "members",
    "cause",
    "diagnosis",
];

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    captures: Captures,

    /// Print this call as a ladder: its number, or the Call-ID of any leg; may be repeated
    #[arg(long, value_name = "ID", conflicts_with_all = ["Filter", "failing", "unsuccessful", "broken"])]
    call: Vec<String>,

    /// Also list registrations, publications and other exchanges outside calls
    #[arg(long)]
    all: bool,

    /// Only those with a finding
    #[arg(long)]
    failing: bool,

    /// Only those that were not answered
    #[arg(long)]
    unsuccessful: bool,

    /// Only those that broke after they were answered; with --unsuccessful, both
    #[arg(long)]
    broken: bool,

    /// The list's format
    #[arg(short, long, default_value = "text")]
    format: ListFormat,

    #[command(flatten)]
    zone: ZoneOption,

    #[command(flatten)]
    filter: Filter,

    #[command(flatten)]
    audit: AuditOptions,
}

pub fn run(mut args: Args) -> Result<Exit, Failure> {
    let settings = args.audit.settings(args.captures.names())?;
    let clock = &args.zone.clock;
    args.filter.prepare(&mut args.captures, &settings, clock)?;
    let start = format!("start ({})", clock.name());
    let titles = [
        "call", "frame", &start, "kind", "caller", "callee", "outcome", "findings", "reason",
    ];
    let mut list = List {
        args: &args,
        picker: Picker::new(&args.call),
        table: Table::new(&titles),
        lines: Spool::default(),
        result: Ok(()),
    };
    let outcome = audit_files(args.captures.open()?, &settings, &mut list, false);
    log_notices(&outcome);
    std::mem::replace(&mut list.result, Ok(()))?;
    let picked = std::mem::replace(&mut list.picker, Picker::new(&[])).finish(&outcome)?;
    let mut out = Output::stdout();
    let look = out.look;
    if args.format == ListFormat::Text && !picked.is_empty() {
        for call in picked {
            write_ladder(&mut out, &call, args.audit.masking(), clock, look)?;
            writeln!(out)?;
        }
    } else {
        for call in picked {
            list.add(call.summary)?;
        }
        list.write(&mut out)?;
    }
    out.commit()?;
    Ok(Exit::Success)
}

/// Calls come as they end, and are listed as they began.
struct List<'a> {
    args: &'a Args,
    picker: Picker,
    table: Table,
    lines: Spool,
    result: io::Result<()>,
}

impl Observer for List<'_> {
    fn interest(&self) -> Interest {
        Interest {
            history: !self.args.call.is_empty() || self.args.filter.reads_messages(),
            users: true,
            ..Interest::default()
        }
    }

    fn call_ended(&mut self, call: &dyn CallView) {
        let args = self.args;
        self.picker.offer(call);
        let is_listed = args.call.is_empty()
            && (args.all || call.id().is_some())
            && (!args.failing || call.has_findings());
        if is_listed && self.result.is_ok() {
            let summary = call.summary();
            if args.wants_outcome(&summary)
                && args.filter.overlaps(summary.start, summary.end)
                && has_matches(call, &summary, &args.filter)
            {
                self.result = self.add(summary);
            }
        }
    }
}

impl Args {
    fn wants_outcome(&self, call: &CallSummary) -> bool {
        if !self.unsuccessful && !self.broken {
            return true;
        }
        match call.outcome.is_unsuccessful() {
            true => self.unsuccessful,
            false => self.broken && call.diagnosis.is_some(),
        }
    }
}

/// Each filter may be met by a different message.
fn has_matches(call: &dyn CallView, summary: &CallSummary, filter: &Filter) -> bool {
    if !filter.reads_messages() {
        return true;
    }
    let mut met = [filter.is_in_call(summary), false, false];
    for step in call.detail().steps {
        if let (Payload::Sip, Ok(message)) = (&step.payload, Message::parse(&step.bytes)) {
            let matches = filter.matches(&step.envelope, &message);
            met = std::array::from_fn(|index| met[index] || matches[index]);
        }
    }
    met == [true; 3]
}

impl List<'_> {
    fn add(&mut self, call: CallSummary) -> io::Result<()> {
        let key = [call.serial, 0];
        match self.args.format {
            ListFormat::Text => self
                .table
                .push(call.serial, &cells(&call, &self.args.zone.clock)),
            ListFormat::Ndjson => self.lines.push(key, |out| write_json_line(out, &call)),
            ListFormat::Csv => self.lines.push(key, |out| write_csv(out, &call)),
        }
    }

    fn write(self, out: &mut Output) -> io::Result<()> {
        let look = out.look;
        match self.args.format {
            ListFormat::Text => return self.table.write(out, look),
            ListFormat::Csv => write_csv_row(out, &CSV_TITLES.map(Cell::Text))?,
            ListFormat::Ndjson => {}
        }
        self.lines.drain(|line| out.write_all(line))
    }
}

fn cells(call: &CallSummary, clock: &Clock) -> [String; 9] {
    [
        call.id.map_or_else(|| "-".to_owned(), |id| id.to_string()),
        call.frame.to_string(),
        clock.full(call.start),
        words::kind(call),
        call.calling().to_owned(),
        call.called().to_owned(),
        words::outcome(call),
        words::any_findings(call.errors, call.warnings),
        people::reason(call),
    ]
}

fn write_csv(out: &mut dyn Write, call: &CallSummary) -> io::Result<()> {
    let call_ids: Vec<_> = call.dialogs.iter().map(|leg| &*leg.call_id).collect();
    let call_ids = call_ids.join(" ");
    let (members, diagnosis) = (story::member_counts(call), call.diagnosis.as_ref());
    let cells: [Cell; CSV_TITLES.len()] = [
        Cell::optional(call.id),
        Cell::Text(&call.kind),
        Cell::Text(&call.method),
        Cell::own(call.start),
        Cell::own(call.end),
        Cell::Text(&call.file),
        Cell::own(call.frame),
        Cell::Text(&call.caller),
        Cell::Text(&call.callee),
        Cell::own(call.emergency),
        Cell::own(call.outcome.name()),
        Cell::optional(call.status),
        Cell::Text(call.reason.as_deref().unwrap_or_default()),
        Cell::optional(call.setup_ms),
        Cell::own(call.errors),
        Cell::own(call.warnings),
        Cell::own(call.inconclusive),
        Cell::Text(&call_ids),
        Cell::optional(call.service.map(|service| service.name())),
        Cell::Text(&call.name),
        Cell::Text(call.caller_user.as_deref().unwrap_or_default()),
        Cell::Text(&members),
        Cell::optional(diagnosis.map(|diagnosis| diagnosis.cause.name())),
        Cell::Text(diagnosis.map_or("", |diagnosis| &diagnosis.text)),
    ];
    write_csv_row(out, &cells)
}
