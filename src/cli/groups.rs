//! `mcxlint groups`: who was affiliated to each group, its emergency state, and its calls.

use std::io::{self, Write};

use ahash::AHashMap;
use serde::Serialize;

use super::captures::{audit_files, log_notices};
use super::filter::ListFormat;
use super::moment::{Moment, ZoneOption};
use super::users::log_forgotten;
use super::{AuditOptions, Captures, Exit, Failure, Output};
use crate::audit::{CallView, Interest, Observer};
use crate::report::table::{Cell, Table, write_csv_row};
use crate::report::{Clock, people, printable, words, write_json_line};
use crate::results::records::{CallOutcome, Group, is_called, short_name};
use crate::results::story;
use crate::sip::Uri;
use crate::time::Time;
use crate::track::Key;

const EXAMPLES: &str = "\
Examples:
  mcxlint groups trial.pcapng
  mcxlint groups trial.pcapng --identity fire-north --at 09:00
  mcxlint groups trial.pcapng --format ndjson";

const CSV_TITLES: [&str; 7] = [
    "group",
    "services",
    "affiliated",
    "confirmed",
    "emergency",
    "alerts",
    "calls",
];

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    captures: Captures,

    /// The state at this time, such as 09:30 or 2026-03-02T09:30:00Z [default: the capture's end]
    #[arg(long, value_name = "TIME", value_parser = Moment::parse)]
    at: Option<Moment>,

    /// Only this group: its ID, or the user part of that
    #[arg(long, value_name = "NAME")]
    identity: Option<String>,

    /// The list's format
    #[arg(short, long, default_value = "text")]
    format: ListFormat,

    #[command(flatten)]
    zone: ZoneOption,

    #[command(flatten)]
    audit: AuditOptions,
}

/// A call, an alert or a message in a group.
#[derive(Serialize)]
struct GroupCall {
    id: Option<u64>,
    start: Time,
    frame: u64,
    name: String,
    caller: String,
    outcome: CallOutcome,
    /// Why it failed, or what became of its members.
    reason: String,
    #[serde(skip)]
    outcome_text: String,
}

#[derive(Serialize)]
struct Line {
    #[serde(flatten)]
    group: Group,
    calls: Vec<GroupCall>,
}

struct Calls {
    at: Option<Time>,
    by_group: AHashMap<Key, Vec<GroupCall>>,
}

impl Observer for Calls {
    fn interest(&self) -> Interest {
        Interest {
            user_lists: true,
            users_until: self.at,
            ..Interest::default()
        }
    }

    fn call_ended(&mut self, call: &dyn CallView) {
        let call = call.summary();
        let Some(group) = call
            .group
            .as_deref()
            .map(|id| Key::identity(&Uri::parse(id)))
        else {
            return;
        };
        if self.at.is_none_or(|at| call.start <= at) {
            self.by_group.entry(group).or_default().push(GroupCall {
                id: call.id,
                start: call.start,
                frame: call.frame,
                caller: call.calling().to_owned(),
                outcome: call.outcome,
                reason: people::reason(&call),
                outcome_text: story::outcome(&call),
                name: call.name,
            });
        }
    }
}

pub fn run(mut args: Args) -> Result<Exit, Failure> {
    let settings = args.audit.settings(args.captures.names())?;
    let clock = &args.zone.clock;
    let at = args.at.map(|at| at.resolve(clock, &mut args.captures));
    let mut calls = Calls {
        at: at.transpose()?.map(Time::end_of_microsecond),
        by_group: AHashMap::new(),
    };
    let outcome = audit_files(args.captures.open()?, &settings, &mut calls, false);
    log_notices(&outcome);
    log_forgotten(&outcome);
    let mut groups = outcome.groups;
    if let Some(name) = &args.identity {
        let known = words::counted(groups.len() as u64, "group");
        groups.retain(|group| is_called(&group.group, name));
        if groups.is_empty() {
            let complaint = format!("no group has this name; the capture shows {known}");
            return Err(Failure::new(format!("--identity {name}: {complaint}")));
        }
    }
    let mut out = Output::stdout();
    if args.format == ListFormat::Csv {
        write_csv_row(&mut out, &CSV_TITLES.map(Cell::Text))?;
    }
    let count = words::counted(groups.len() as u64, "group");
    for group in groups {
        let key = Key::identity(&Uri::parse(&group.group));
        let mut line = Line {
            group,
            calls: calls.by_group.remove(&key).unwrap_or_default(),
        };
        line.calls.sort_by_key(|call| (call.start, call.frame));
        match args.format {
            ListFormat::Text => line.write_text(&mut out, clock)?,
            ListFormat::Ndjson => write_json_line(&mut out, &line)?,
            ListFormat::Csv => line.write_csv(&mut out)?,
        }
    }
    if args.format == ListFormat::Text {
        let at = calls
            .at
            .map_or_else(|| "the end of the capture".to_owned(), |at| clock.full(at));
        let (zone, caveat, look) = (clock.name(), people::UNKNOWN_BEFORE, out.look);
        look.paragraph(
            &mut out,
            0,
            &format!("{count} at {at}. Times are in {zone}. {caveat}"),
        )?;
    }
    out.commit()?;
    Ok(Exit::Success)
}

impl Line {
    fn write_text(&self, out: &mut Output, clock: &Clock) -> io::Result<()> {
        let (group, look) = (&self.group, out.look);
        look.heading(
            out,
            &format!("{} ({})", group.group, people::services(&group.services)),
        )?;
        writeln!(
            out,
            "  affiliated  {}",
            words::number(group.affiliated.len() as u64)
        )?;
        writeln!(
            out,
            "  emergency   {}",
            printable(&people::emergency(group, clock))
        )?;
        if !group.alerts.is_empty() {
            writeln!(
                out,
                "  alerts      {}",
                printable(&people::short_names(&group.alerts))
            )?;
        }
        let mut users = Table::new(&people::AFFILIATION_TITLES).indented();
        for (index, affiliation) in (0..).zip(&group.affiliations) {
            users.push(index, &people::affiliation_cells(group, affiliation, clock))?;
        }
        let mut calls =
            Table::new(&["call", "start", "kind", "caller", "outcome", "reason"]).indented();
        for (index, call) in (0..).zip(&self.calls) {
            let cells = [
                call.id.map_or_else(|| "-".to_owned(), |id| id.to_string()),
                clock.of_day(call.start),
                call.name.clone(),
                short_name(&call.caller).to_owned(),
                call.outcome_text.clone(),
                call.reason.clone(),
            ];
            calls.push(index, &cells)?;
        }
        for (table, rows) in [(users, group.affiliations.len()), (calls, self.calls.len())] {
            if rows > 0 {
                writeln!(out)?;
                table.write(out, look)?;
            }
        }
        writeln!(out)
    }

    fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let group = &self.group;
        let confirmed = (group.affiliations.iter()).filter(|it| it.confirmed && it.until.is_none());
        let calls = self
            .calls
            .iter()
            .filter_map(|call| Some(format!("#{}", call.id?)));
        let emergency = group
            .emergency
            .as_ref()
            .map(|emergency| emergency.state.name());
        let texts: [String; CSV_TITLES.len()] = [
            group.group.clone(),
            Vec::from_iter(group.services.iter().map(|service| service.name())).join(" "),
            group.affiliated.join(" "),
            Vec::from_iter(confirmed.map(|affiliation| &*affiliation.user)).join(" "),
            emergency.unwrap_or_default().to_owned(),
            group.alerts.join(" "),
            Vec::from_iter(calls).join(" "),
        ];
        write_csv_row(out, &texts.each_ref().map(|text| Cell::Text(text)))
    }
}
