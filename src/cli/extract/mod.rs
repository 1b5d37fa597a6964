//! `mcxlint extract`: the packets of some calls, with each finding as a packet comment.

mod speech;
mod streams;

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, BufWriter, IsTerminal};
use std::path::{Path, PathBuf};

use self::speech::Speech;
use super::captures::{audit_files, log_notices};
use super::output::log;
use super::picker::Picker;
use super::{AuditOptions, Captures, Exit, Failure, Output};
use crate::audit::{self, CallView, Interest, Observer, Settings};
use crate::capture::{Event, Files, Input, PcapngWriter, Source};
use crate::lint::{RuleIndex, Severity};
use crate::mcx::Role;
use crate::notice::FrameId;
use crate::report::words::{self, counted};
use crate::report::{Masking, frame_of, printable};
use crate::results::records::{CallDetail, Finding};

const EXAMPLES: &str = "\
Examples:
  mcxlint extract trial.pcapng --failing --output failing.pcapng
  mcxlint extract trial.pcapng --call 3 --call 7 --output two-calls.pcapng

The packets are copied unchanged, so an extract is not masked: it holds the calls' tokens and keys.";

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
#[command(group = clap::ArgGroup::new("which").required(true).multiple(true))]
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
    audit: AuditOptions,
}

pub fn run(mut args: Args) -> Result<Exit, Failure> {
    if args.output == Path::new("-") && io::stdout().is_terminal() {
        return Err(Failure::new("standard output is a terminal; name a file"));
    }
    let settings = args.audit.settings(args.captures.names())?;
    let inputs = [args.captures.paths.clone(), args.audit.files()].concat();
    let mut out = Output::create_extract(&args.output, &inputs)?;
    args.captures.keep_pipes()?;

    let mut chooser = Chooser {
        takes_failing: args.failing,
        masking: args.audit.masking(),
        picker: Picker::new(&args.call),
        extract: Extract::default(),
    };
    let outcome = audit_files(args.captures.open()?, &settings, &mut chooser, false);
    log_notices(&outcome);
    let mut extract = chooser.extract;
    for call in chooser.picker.finish(&outcome)? {
        extract.add(&call);
    }
    let (draft, alone, change) = extract.draft(&|| args.captures.open(), &settings)?;
    io::copy(&mut draft.bytes()?, &mut out)?;
    out.commit()?;
    extract.report(alone, &change);
    Ok(Exit::Success)
}

/// The same extract, of calls that the terminal UI has chosen.
pub fn write_calls(
    out: &mut dyn io::Write,
    calls: &[CallDetail],
    open: &dyn Fn() -> Result<Files, Failure>,
    settings: &Settings,
) -> io::Result<()> {
    let mut chooser = Chooser {
        takes_failing: false,
        masking: Masking::On,
        picker: Picker::new(&[]),
        extract: Extract::default(),
    };
    for call in calls {
        chooser.extract.add(call);
        let findings = call.steps.iter().flat_map(|step| &step.findings);
        findings.for_each(|finding| chooser.finding(finding));
    }
    match chooser.extract.draft(open, settings) {
        Ok((draft, ..)) => io::copy(&mut draft.bytes().map_err(io::Error::other)?, out).map(drop),
        Err(Failure::Message(cause)) => Err(io::Error::other(cause)),
        Err(Failure::ClosedPipe) => Err(io::ErrorKind::BrokenPipe.into()),
    }
}

struct Chooser {
    takes_failing: bool,
    masking: Masking,
    picker: Picker,
    extract: Extract,
}

impl Observer for Chooser {
    fn interest(&self) -> Interest {
        Interest {
            history: true,
            ..Interest::default()
        }
    }

    fn finding(&mut self, finding: &Finding) {
        self.extract.all_findings.finding(finding);
        let comment = format!(
            "mcxlint {}[{}]: {} ({}; {}; frame {} of {})",
            finding.severity.name(),
            finding.rule,
            self.masking.message(finding),
            words::citation(finding),
            words::role_and_author(finding),
            finding.frame,
            finding.file,
        );
        let comments = self.extract.comments.entry(frame_of(finding)).or_default();
        comments.push(printable(&comment).into_owned());
    }

    fn call_ended(&mut self, call: &dyn CallView) {
        self.picker.offer(call);
        if self.takes_failing && call.has_findings() {
            self.extract.add(&call.detail());
        }
    }
}

/// Counts findings by what stays the same when frames are renumbered.
#[derive(Clone, Default)]
struct Findings(BTreeMap<(RuleIndex, Severity, Role, String), u64>);

impl Observer for Findings {
    fn finding(&mut self, finding: &Finding) {
        let key = (
            finding.rule_index,
            finding.severity,
            finding.role,
            finding.call_id.clone(),
        );
        *self.0.entry(key).or_default() += 1;
    }
}

impl Findings {
    fn beyond(&self, other: &Self) -> u64 {
        let surplus =
            |(key, count): (_, &u64)| count.saturating_sub(*other.0.get(key).unwrap_or(&0));
        self.0.iter().map(surplus).sum()
    }
}

/// How the findings of an extract differ from those of the whole capture.
#[derive(Default, PartialEq)]
struct Change {
    lost: u64,
    gained: u64,
}

#[derive(Default)]
struct Extract {
    calls: BTreeSet<u64>,
    frames: BTreeSet<FrameId>,
    comments: BTreeMap<FrameId, Vec<String>>,
    /// Those of the chosen calls.
    findings: Findings,
    all_findings: Findings,
    speech: Speech,
    speech_frames: usize,
    /// Whether TLS secrets that the capture embeds are copied too.
    keeps_secrets: bool,
}

impl Extract {
    fn add(&mut self, call: &CallDetail) {
        if !self.calls.insert(call.summary.serial) {
            return;
        }
        self.speech.add(call);
        let copies = (call.steps.iter()).flat_map(|s| s.repeats.iter().chain([&s.envelope]));
        for envelope in copies.chain(&call.context) {
            self.frames.insert(envelope.frame);
            self.frames.extend(&envelope.earlier_frames);
        }
        for finding in call.steps.iter().flat_map(|step| &step.findings) {
            self.findings.finding(finding);
        }
    }

    /// The extract, the number of frames that the calls alone need, and how its findings differ.
    fn draft(
        &mut self,
        open: &dyn Fn() -> Result<Files, Failure>,
        settings: &Settings,
    ) -> Result<(Input, usize, Change), Failure> {
        let open = || open().map(|files| audit::align(files, settings));
        let around = streams::surroundings(&mut open()?, &settings.keys, &self.frames);
        self.frames.extend(around.needed);
        self.keeps_secrets = around.is_encrypted;

        let mut draft = self.write(open()?)?;
        let mut change = self.change_in(&draft, settings)?;
        if change != Change::default() && !self.speech.is_empty() {
            let speech = std::mem::take(&mut self.speech).frames(&mut open()?);
            self.speech_frames = speech.len();
            self.frames.extend(speech);
            draft = self.write(open()?)?;
            change = self.change_in(&draft, settings)?;
        }
        let alone = self.frames.len();
        if change != Change::default() && !around.between.is_empty() {
            self.frames.extend(around.between);
            draft = self.write(open()?)?;
            change = self.change_in(&draft, settings)?;
        }
        Ok((draft, alone, change))
    }

    fn write(&self, mut source: Files) -> io::Result<Input> {
        let file = tempfile::tempfile()?;
        let mut writer = PcapngWriter::new(BufWriter::new(&file))?;
        while let Some(event) = source.next_event() {
            match event {
                Event::Frame(frame) if self.frames.contains(&frame.id) => {
                    let comments = self.comments.get(&frame.id).into_iter().flatten();
                    writer.frame(&frame, &Vec::from_iter(comments.map(String::as_str)))?;
                }
                Event::Secrets(secrets) if self.keeps_secrets => writer.secrets(secrets)?,
                _ => {}
            }
        }
        writer.finish()?;
        Ok(Input::from_file("the extract", file))
    }

    fn change_in(&self, draft: &Input, settings: &Settings) -> Result<Change, Failure> {
        if self.frames.is_empty() {
            return Ok(Change::default());
        }
        let mut found = Findings::default();
        let files = Files::from_inputs(std::slice::from_ref(draft))?;
        audit::run(Box::new(files), settings, &mut found);
        Ok(Change {
            lost: self.findings.beyond(&found),
            gained: found.beyond(&self.all_findings),
        })
    }

    fn report(&self, alone: usize, change: &Change) {
        log(&format!(
            "extracted {} of {}, with {}; secrets in them are not masked",
            counted(self.frames.len() as u64, "frame"),
            counted(self.calls.len() as u64, "call"),
            counted(self.findings.0.values().sum(), "finding"),
        ));
        if self.speech_frames > 0 {
            let speech = counted(self.speech_frames as u64, "frame");
            log(&format!(
                "that includes {speech} of speech, which a floor control finding may rest on"
            ));
        }
        if let shared @ 1.. = self.frames.len() - alone {
            let shared = counted(shared as u64, "frame");
            log(&format!(
                "that includes {shared} of other calls, to leave no gaps in their shared connections"
            ));
        }
        for (verb, count) in [("misses", change.lost), ("adds", change.gained)] {
            if count > 0 {
                log(&format!(
                    "an audit of the extract alone {verb} {}, for want of the other traffic; a site \
                     file from `mcxlint site` keeps the roles that it showed",
                    counted(count, "finding")
                ));
            }
        }
    }
}
