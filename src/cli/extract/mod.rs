//! `mcxlint extract`: the packets of some calls, with each finding as a packet comment.

mod anonymous;
mod draft;
mod speech;
mod streams;

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use self::draft::Extract;
use super::audience::{Audience, log_left_out, write_table};
use super::captures::{audit_files, log_notices};
use super::output::resolved;
use super::picker::Picker;
use super::{AuditOptions, Captures, Exit, Failure, Output};
use crate::audit::{CallView, Interest, Observer, Settings};
use crate::capture::Files;
use crate::config_file::ConfigFile;
use crate::report::Redaction;
use crate::results::records::{CallDetail, Finding};
use crate::track::Site;

const EXAMPLES: &str = "\
Examples:
  mcxlint extract trial.pcapng --failing --output failing.pcapng
  mcxlint extract trial.pcapng --call 3 --call 7 --output two-calls.pcapng
  mcxlint extract trial.pcapng --site site.toml --vendor north --anonymize --output north.pcapng

Without --failing or --call, the options for others take every call. Without --anonymize the packets are
copied unchanged, so an extract is not masked: it holds the calls' tokens and keys.";

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
#[command(group = clap::ArgGroup::new("which").required(true).multiple(true).args(["vendor", "node", "anonymize"]))]
pub struct Args {
    #[command(flatten)]
    captures: Captures,

    /// Take every call, or other exchange, that has a finding
    #[arg(long, group = "which")]
    failing: bool,

    /// Take this call: its number, or the Call-ID of any leg; may be repeated
    #[arg(long, value_name = "ID", group = "which")]
    call: Vec<String>,

    /// The pcapng file to write; - is standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,

    #[command(flatten)]
    audience: Audience,

    /// Write the site file that fits the anonymised extract
    #[arg(long, value_name = "FILE", requires_all = ["anonymize", "site"], help_heading = "For others")]
    site_output: Option<PathBuf>,

    #[command(flatten)]
    audit: AuditOptions,
}

pub fn run(mut args: Args) -> Result<Exit, Failure> {
    if args.output == Path::new("-") && io::stdout().is_terminal() {
        return Err(Failure::new("standard output is a terminal; name a file"));
    }
    let settings = args.audit.settings(args.captures.names())?;
    let inputs = [args.captures.paths.clone(), args.audit.files()].concat();
    let mut out = Output::create_extract(&args.output, &inputs)?;
    let others = [&args.audience.stand_ins, &args.site_output];
    let mut written = vec![resolved(&args.output)];
    for path in others.into_iter().flatten() {
        if written.contains(&resolved(path)) {
            return Err(Failure::new(format!(
                "{}: is named for two outputs",
                path.display()
            )));
        }
        written.push(resolved(path));
    }
    let table = args.audience.create_table(&inputs)?;
    let site_output = args
        .site_output
        .as_deref()
        .map(|path| Output::create(path, &inputs))
        .transpose()?;
    args.captures.keep_pipes()?;
    let redaction = args.audience.redaction(&args.captures, &settings)?;

    let mut chooser = Chooser {
        takes_failing: args.failing,
        takes_all: !args.failing && args.call.is_empty(),
        picker: Picker::new(&args.call),
        extract: Extract::new(&redaction),
    };
    let outcome = audit_files(args.captures.open()?, &settings, &mut chooser, false);
    let picked = chooser.picker.finish(&outcome)?;
    log_notices(&redaction.record(outcome));
    let mut extract = chooser.extract;
    picked.iter().for_each(|call| extract.add(call));

    let mut afterwards = settings.clone();
    if let Some((anonymizer, path)) = redaction.anonymizer.as_ref().zip(args.audit.site.as_ref()) {
        let party = redaction.vendor.as_ref().map(|vendor| &vendor.party);
        let text = anonymous::site_file(
            ConfigFile::read(path)?.parse()?,
            &settings.site,
            anonymizer,
            party,
        );
        if let Some(mut out) = site_output {
            out.write_all(text.as_bytes())?;
            out.commit()?;
        }
        let name = "the anonymised site file".to_owned();
        afterwards.site = Site::parse(&ConfigFile { name, text })?.into();
    }
    let draft = extract.draft(&|| args.captures.open(), &settings, &afterwards)?;
    io::copy(&mut draft.bytes()?, &mut out)?;
    out.commit()?;
    write_table(&redaction, table)?;
    extract.report();
    redaction.anonymizer.iter().for_each(log_left_out);
    Ok(Exit::Success)
}

/// The same extract, of calls that the terminal UI has chosen.
pub fn write_calls(
    out: &mut dyn io::Write,
    calls: &[CallDetail],
    open: &dyn Fn() -> Result<Files, Failure>,
    settings: &Settings,
) -> io::Result<()> {
    let redaction = Redaction::default();
    let mut extract = Extract::new(&redaction);
    for call in calls {
        extract.add(call);
        let findings = call.steps.iter().flat_map(|step| &step.findings);
        findings.for_each(|finding| extract.note(finding));
    }
    match extract.draft(open, settings, settings) {
        Ok(draft) => io::copy(&mut draft.bytes().map_err(io::Error::other)?, out).map(drop),
        Err(Failure::Message(cause)) => Err(io::Error::other(cause)),
        Err(Failure::ClosedPipe) => Err(io::ErrorKind::BrokenPipe.into()),
    }
}

struct Chooser<'a> {
    takes_failing: bool,
    takes_all: bool,
    picker: Picker,
    extract: Extract<'a>,
}

impl Observer for Chooser<'_> {
    fn interest(&self) -> Interest {
        Interest {
            history: true,
            ..Interest::default()
        }
    }

    fn finding(&mut self, finding: &Finding) {
        self.extract.note(finding);
    }

    fn call_ended(&mut self, call: &dyn CallView) {
        self.picker.offer(call);
        if self.takes_all || self.takes_failing && call.has_findings() {
            let call = call.detail();
            if self.takes_all || self.extract.has_own_finding(&call) {
                self.extract.add(&call);
            }
        }
    }
}
