//! `mcxlint messages`: one line for each SIP message.

use std::borrow::Cow;
use std::io::{self, Write};
use std::net::SocketAddr;
use std::ops::ControlFlow;

use serde::Serialize;

use super::captures::{audit_files, log_notices};
use super::filter::{Filter, ListFormat};
use super::moment::ZoneOption;
use super::{AuditOptions, Captures, Exit, Failure, Output};
use crate::audit::{Observer, Progress, SeenMessage};
use crate::report::table::{Cell, write_csv_row};
use crate::report::{Clock, Masking, clipped, printable, write_json_line};
use crate::sip::HeaderName;
use crate::time::Time;

const EXAMPLES: &str = "\
Examples:
  mcxlint messages trial.pcapng --address 192.0.2.20
  mcxlint messages trial.pcapng --text 'Refer-Sub: false' --format ndjson";

const CSV_TITLES: [&str; 16] = [
    "file",
    "frame",
    "time",
    "source",
    "destination",
    "transport",
    "method",
    "status",
    "start_line",
    "from",
    "to",
    "call_id",
    "cseq",
    "call",
    "repeat",
    "length",
];

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    captures: Captures,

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
    args.filter
        .prepare(&mut args.captures, &settings, &args.zone.clock)?;
    let files = args.captures.open()?;
    let mut list = List {
        args: &args,
        inputs: &settings.inputs,
        out: Output::stdout(),
        result: Ok(()),
    };
    if args.format == ListFormat::Csv {
        write_csv_row(&mut list.out, &CSV_TITLES.map(Cell::Text))?;
    }
    let outcome = audit_files(files, &settings, &mut list, true);
    list.result?;
    list.out.commit()?;
    log_notices(&outcome);
    Ok(Exit::Success)
}

struct List<'a> {
    args: &'a Args,
    inputs: &'a [String],
    out: Output,
    result: io::Result<()>,
}

impl Observer for List<'_> {
    fn message(&mut self, seen: &SeenMessage) {
        let (filter, time) = (&self.args.filter, seen.envelope.time);
        let is_listed =
            filter.overlaps(time, time) && filter.matches(seen.envelope, seen.message) == [true; 3];
        if is_listed && self.result.is_ok() {
            let row = Row::new(seen, self.inputs, self.args.audit.masking());
            self.result = match self.args.format {
                ListFormat::Text => {
                    row.write_text(&mut self.out, &self.args.zone.clock, self.inputs.len() > 1)
                }
                ListFormat::Ndjson => write_json_line(&mut self.out, &row),
                ListFormat::Csv => row.write_csv(&mut self.out),
            };
        }
    }

    fn tick(&mut self, _: &dyn Progress) -> ControlFlow<()> {
        if self.result.is_ok() {
            self.result = self.out.flush();
        }
        match self.result {
            Ok(()) => ControlFlow::Continue(()),
            Err(_) => ControlFlow::Break(()),
        }
    }
}

#[derive(Serialize)]
struct Row<'a> {
    file: &'a str,
    frame: u64,
    time: Time,
    source: SocketAddr,
    destination: SocketAddr,
    transport: &'static str,
    method: &'a str,
    status: Option<u16>,
    start_line: Cow<'a, str>,
    from: Cow<'a, str>,
    to: Cow<'a, str>,
    call_id: &'a str,
    cseq: Option<u32>,
    call: Option<u64>,
    repeat: bool,
    length: usize,
}

impl<'a> Row<'a> {
    fn new(seen: &SeenMessage<'a>, inputs: &'a [String], masking: Masking) -> Self {
        let (envelope, message) = (seen.envelope, seen.message);
        let uri = |name| masking.apply(message.address(name).map_or("", |address| address.uri));
        Self {
            file: inputs
                .get(envelope.frame.input as usize)
                .map_or("", |name| name),
            frame: envelope.frame.number,
            time: envelope.own_time(),
            source: envelope.source,
            destination: envelope.destination,
            transport: envelope.transport.name(),
            method: message.method_name(),
            status: message.status,
            start_line: masking.apply(message.start_line()),
            from: uri(HeaderName::From),
            to: uri(HeaderName::To),
            call_id: message.call_id(),
            cseq: message.cseq,
            call: seen.call,
            repeat: seen.is_repeat,
            length: message.bytes().len(),
        }
    }

    fn write_text(&self, out: &mut dyn Write, clock: &Clock, names_file: bool) -> io::Result<()> {
        if names_file {
            write!(out, "{} ", printable(self.file))?;
        }
        let call = self
            .call
            .map_or_else(String::new, |id| format!("call {id}"));
        let what = self.start_line.trim_start_matches("SIP/2.0 ");
        write!(
            out,
            "{:>6}  {}  {:>21} -> {:21} {:4} {call:9} {}",
            self.frame,
            clock.format(self.time, "%T%.6f"),
            self.source,
            self.destination,
            self.transport,
            clipped(what.trim_end_matches(" SIP/2.0"), 120),
        )?;
        if self.status.is_some() {
            write!(out, " ({})", clipped(self.method, 20))?;
        }
        writeln!(out, "{}", if self.repeat { " [repeat]" } else { "" })
    }

    fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let cells: [Cell; CSV_TITLES.len()] = [
            Cell::Text(self.file),
            Cell::own(self.frame),
            Cell::own(self.time),
            Cell::own(self.source),
            Cell::own(self.destination),
            Cell::own(self.transport),
            Cell::Text(self.method),
            Cell::optional(self.status),
            Cell::Text(&self.start_line),
            Cell::Text(&self.from),
            Cell::Text(&self.to),
            Cell::Text(self.call_id),
            Cell::optional(self.cseq),
            Cell::optional(self.call),
            Cell::own(self.repeat),
            Cell::own(self.length),
        ];
        write_csv_row(out, &cells)
    }
}
