//! `mcxlint users`: list the users, or tell one user's story.

use std::io::{self, Write};

use super::captures::{audit_files, log_notices};
use super::filter::ListFormat;
use super::moment::ZoneOption;
use super::output::log;
use super::{AuditOptions, Captures, Exit, Failure, Output};
use crate::audit::{CallView, Interest, Observer, Settings};
use crate::report::table::{Cell, Table, write_csv_row};
use crate::report::{Clock, people, printable, words, write_json_line};
use crate::results::records::{Outcome, User, UserEvent, is_called};
use crate::results::story;

const EXAMPLES: &str = "\
Examples:
  mcxlint users trial.pcapng
  mcxlint users trial.pcapng --identity alice --time-zone local
  mcxlint users trial.pcapng --format csv > users.csv";

const TITLES: [&str; 6] = [
    "user",
    "SIP identity",
    "device",
    "state",
    "aliases",
    "groups",
];

const CSV_TITLES: [&str; 12] = [
    "user",
    "ids",
    "identities",
    "client_ids",
    "aliases",
    "services",
    "addresses",
    "software",
    "registration",
    "authorisation",
    "affiliated",
    "alerts",
];

const STORY_CSV_TITLES: [&str; 8] = [
    "time", "file", "frame", "user", "group", "call", "what", "result",
];

/// A name that fits more users than this is a mistake.
const MAX_STORIES: usize = 20;

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    captures: Captures,

    /// Tell this user's story: an MCPTT ID, SIP identity, client ID or functional alias, or its user part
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

struct Census;

impl Observer for Census {
    fn interest(&self) -> Interest {
        Interest {
            user_lists: true,
            ..Interest::default()
        }
    }
}

/// Reads the captures for their users and groups alone.
pub fn census(captures: &Captures, settings: &Settings) -> Result<Outcome, Failure> {
    Ok(audit_files(captures.open()?, settings, &mut Census, false))
}

pub fn log_forgotten(outcome: &Outcome) {
    if let count @ 1.. = outcome.summary.population.forgotten {
        let count = words::number(count);
        log(&format!(
            "{count} users, groups or affiliations were forgotten to stay within the limits"
        ));
    }
}

pub fn run(mut args: Args) -> Result<Exit, Failure> {
    let settings = args.audit.settings(args.captures.names())?;
    if args.identity.is_some() {
        args.captures.keep_pipes()?;
    }
    let outcome = census(&args.captures, &settings)?;
    log_notices(&outcome);
    log_forgotten(&outcome);
    let mut out = Output::stdout();
    let Some(name) = &args.identity else {
        write_list(&mut out, outcome.users, args.format)?;
        out.commit()?;
        return Ok(Exit::Success);
    };
    let mut stories = Stories(Vec::from_iter(
        find(outcome, name)?
            .into_iter()
            .map(|user| (user, Vec::new())),
    ));
    // Only the end of the capture shows which names are one user's, so it is read twice.
    audit_files(args.captures.open()?, &settings, &mut stories, false);
    if args.format == ListFormat::Csv {
        write_csv_row(&mut out, &STORY_CSV_TITLES.map(Cell::Text))?;
    }
    for (index, (user, mut lines)) in stories.0.into_iter().enumerate() {
        if index > 0 && args.format == ListFormat::Text {
            writeln!(out)?;
        }
        story::arrange(&mut lines);
        write_story(&mut out, (user, lines), args.format, &args.zone.clock)?;
    }
    out.commit()?;
    Ok(Exit::Success)
}

fn find(outcome: Outcome, name: &str) -> Result<Vec<User>, Failure> {
    let known = words::counted(outcome.users.len() as u64, "user");
    let is_group = outcome
        .groups
        .iter()
        .any(|group| is_called(&group.group, name));
    let mut users = outcome.users;
    users.retain(|user| user.is_called(name));
    let complaint = match users.len() {
        0 if is_group => "this is a group; `mcxlint groups` describes it".to_owned(),
        0 => format!("no user has this name; the capture shows {known}"),
        1..=MAX_STORIES => return Ok(users),
        count => format!("{count} users have this name; give more of it"),
    };
    Err(Failure::new(format!("--identity {name}: {complaint}")))
}

struct Stories(Vec<(User, Vec<UserEvent>)>);

impl Observer for Stories {
    fn interest(&self) -> Interest {
        Interest {
            history: true,
            user_events: true,
            ..Interest::default()
        }
    }

    fn user_event(&mut self, event: &UserEvent) {
        for (user, lines) in self.0.iter_mut().filter(|(user, _)| user.is(&event.user)) {
            let user = user.user.clone();
            lines.push(UserEvent {
                user,
                ..event.clone()
            });
        }
    }

    fn call_ended(&mut self, call: &dyn CallView) {
        let summary = call.summary();
        for (user, lines) in &mut self.0 {
            if story::involves(&summary, user) {
                lines.extend(story::of_call(&call.detail(), user));
            }
        }
    }
}

fn write_list(out: &mut Output, users: Vec<User>, format: ListFormat) -> io::Result<()> {
    let (mut table, look) = (Table::new(&TITLES), out.look);
    if format == ListFormat::Csv {
        write_csv_row(out, &CSV_TITLES.map(Cell::Text))?;
    }
    for (index, user) in (0..).zip(users) {
        match format {
            ListFormat::Text => table.push(index, &cells(&user))?,
            ListFormat::Ndjson => write_json_line(out, &user)?,
            ListFormat::Csv => write_csv(out, &user)?,
        }
    }
    match format {
        ListFormat::Text => table.write(out, look),
        _ => Ok(()),
    }
}

fn cells(user: &User) -> [String; TITLES.len()] {
    [
        user.user.clone(),
        user.identities.join(", "),
        people::devices(user),
        people::state(user),
        people::short_names(&user.aliases),
        people::short_names(&user.affiliated),
    ]
}

fn write_csv(out: &mut dyn Write, user: &User) -> io::Result<()> {
    let devices = user.devices.iter();
    let texts: [String; CSV_TITLES.len()] = [
        user.user.clone(),
        user.ids.join(" "),
        user.identities.join(" "),
        user.client_ids.join(" "),
        user.aliases.join(" "),
        Vec::from_iter(user.services.iter().map(|service| service.name())).join(" "),
        Vec::from_iter(devices.clone().map(|device| &*device.address)).join(" "),
        Vec::from_iter(devices.filter_map(|device| device.software.as_deref())).join("; "),
        user.registration.name().to_owned(),
        user.authorisation.name().to_owned(),
        user.affiliated.join(" "),
        user.alerts.join(" "),
    ];
    write_csv_row(out, &texts.each_ref().map(|text| Cell::Text(text)))
}

fn write_story(
    out: &mut Output,
    (user, lines): (User, Vec<UserEvent>),
    format: ListFormat,
    clock: &Clock,
) -> io::Result<()> {
    let time = format!("time ({})", clock.name());
    let mut table = Table::new(&[&*time, "frame", "what", "result"]);
    for (index, line) in (0..).zip(lines) {
        match format {
            ListFormat::Ndjson => write_json_line(out, &line)?,
            ListFormat::Csv => write_story_csv(out, &line)?,
            ListFormat::Text => {
                let (time, frame) = (clock.full(line.time), line.frame.to_string());
                table.push(index, &[time, frame, line.what, line.result])?;
            }
        }
    }
    if format != ListFormat::Text {
        return Ok(());
    }
    let look = out.look;
    look.heading(out, &user.user)?;
    for (label, text) in people::user_facts(&user) {
        writeln!(out, "  {label:8} {}", printable(&text))?;
    }
    writeln!(out)?;
    table.write(out, look)
}

fn write_story_csv(out: &mut dyn Write, line: &UserEvent) -> io::Result<()> {
    let cells: [Cell; STORY_CSV_TITLES.len()] = [
        Cell::own(line.time),
        Cell::Text(&line.file),
        Cell::own(line.frame),
        Cell::Text(&line.user),
        Cell::Text(line.group.as_deref().unwrap_or_default()),
        Cell::optional(line.call),
        Cell::Text(&line.what),
        Cell::Text(&line.result),
    ];
    write_csv_row(out, &cells)
}
