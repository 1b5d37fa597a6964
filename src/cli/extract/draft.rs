//! Gathers an extract's frames, and audits it until it gives the findings of the whole capture.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, BufWriter};

use super::anonymous::Rewriter;
use super::speech::Speech;
use super::streams;
use crate::audit::{self, Observer, Settings};
use crate::capture::{Event, Files, Input, PcapngWriter, Source};
use crate::cli::Failure;
use crate::cli::output::log;
use crate::lint::{RuleIndex, Severity};
use crate::mcx::Role;
use crate::net::Envelope;
use crate::notice::FrameId;
use crate::report::words::{self, counted};
use crate::report::{Redaction, frame_of, printable};
use crate::results::Party;
use crate::results::records::{CallDetail, Finding};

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

pub struct Extract<'a> {
    redaction: &'a Redaction,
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
    /// The frames of other calls that it needed.
    shared_frames: usize,
    change: Change,
}

impl<'a> Extract<'a> {
    pub fn new(redaction: &'a Redaction) -> Self {
        Self {
            redaction,
            calls: BTreeSet::new(),
            frames: BTreeSet::new(),
            comments: BTreeMap::new(),
            findings: Findings::default(),
            all_findings: Findings::default(),
            speech: Speech::default(),
            speech_frames: 0,
            keeps_secrets: false,
            shared_frames: 0,
            change: Change::default(),
        }
    }

    fn party(&self) -> Option<&'a Party> {
        self.redaction.vendor.as_ref().map(|vendor| &vendor.party)
    }

    fn is_own(&self, finding: &Finding) -> bool {
        self.party().is_none_or(|party| party.has(finding.author()))
    }

    pub fn has_own_finding(&self, call: &CallDetail) -> bool {
        let mut findings = call.steps.iter().flat_map(|step| &step.findings);
        self.party().is_none() || findings.any(|finding| self.is_own(finding))
    }

    /// The finding as an audit of the extract would key it.
    fn as_extracted(&self, finding: &Finding) -> Finding {
        let mut finding = finding.clone();
        if let Some(anonymizer) = &self.redaction.anonymizer {
            let call_id = anonymizer.value(finding.call_id.as_bytes());
            finding.call_id = String::from_utf8_lossy(&call_id).into_owned();
        }
        finding
    }

    /// Takes each finding of the capture, whether or not its call is chosen.
    pub fn note(&mut self, finding: &Finding) {
        self.all_findings.finding(&self.as_extracted(finding));
        if !self.is_own(finding) {
            return;
        }
        let finding = self.redaction.record(finding.clone());
        let comment = format!(
            "mcxlint {}[{}]: {} ({}; {}; frame {} of {})",
            finding.severity.name(),
            finding.rule,
            finding.message,
            words::citation(&finding),
            words::role_and_author(&finding),
            finding.frame,
            finding.file,
        );
        let comments = self.comments.entry(frame_of(&finding)).or_default();
        comments.push(printable(&comment).into_owned());
    }

    pub fn add(&mut self, call: &CallDetail) {
        let party = self.party();
        if party.is_some_and(|it| !it.takes_part(call)) || !self.calls.insert(call.summary.serial) {
            return;
        }
        let own = (call.steps.iter()).filter(|step| party.is_none_or(|it| it.has_step(call, step)));
        let steps = Vec::from_iter(own);
        self.speech.add(&call.summary, &steps);
        let is_own_end = |envelope: &&Envelope| {
            let mut own = call
                .columns
                .iter()
                .filter(|it| party.is_some_and(|party| party.has(&it.name)));
            let ends = [envelope.source, envelope.destination].map(|end| end.to_string());
            party.is_none() || own.any(|column| ends.contains(&column.address))
        };
        let copies = steps
            .iter()
            .flat_map(|s| s.repeats.iter().chain([&s.envelope]));
        for envelope in copies.chain(call.context.iter().filter(is_own_end)) {
            self.frames.insert(envelope.frame);
            if self.redaction.anonymizer.is_none() {
                self.frames.extend(&envelope.earlier_frames);
            }
        }
        for finding in steps.iter().flat_map(|step| &step.findings) {
            if self.is_own(finding) {
                self.findings.finding(&self.as_extracted(finding));
            }
        }
    }

    /// `afterwards` has the settings that fit the extract.
    pub fn draft(
        &mut self,
        open: &dyn Fn() -> Result<Files, Failure>,
        settings: &Settings,
        afterwards: &Settings,
    ) -> Result<Input, Failure> {
        let open = || open().map(|files| audit::align(files, settings));
        // Packets that are made anew need nothing around them.
        let around = match self.redaction.anonymizer {
            Some(_) => streams::Surroundings::default(),
            None => streams::surroundings(&mut open()?, &settings.keys, &self.frames),
        };
        self.frames.extend(around.needed);
        self.keeps_secrets = around.is_encrypted;

        let attempt = |this: &mut Self| {
            let draft = this.write(open()?, settings)?;
            this.change = this.change_in(&draft, afterwards)?;
            Ok::<_, Failure>(draft)
        };
        let mut draft = attempt(self)?;
        if self.change != Change::default() && !self.speech.is_empty() {
            let speech = std::mem::take(&mut self.speech).frames(&mut open()?);
            self.speech_frames = speech.len();
            self.frames.extend(speech);
            draft = attempt(self)?;
        }
        if self.change != Change::default() && !around.between.is_empty() {
            let alone = self.frames.len();
            self.frames.extend(around.between);
            self.shared_frames = self.frames.len() - alone;
            draft = attempt(self)?;
        }
        Ok(draft)
    }

    fn write(&self, mut source: Files, settings: &Settings) -> io::Result<Input> {
        let file = tempfile::tempfile()?;
        let mut writer = PcapngWriter::new(BufWriter::new(&file))?;
        if let Some(anonymizer) = &self.redaction.anonymizer {
            let rewriter = Rewriter {
                anonymizer,
                frames: &self.frames,
                comments: self.comments.clone(),
                writer: &mut writer,
                connections: Default::default(),
                result: Ok(()),
            };
            rewriter.run(&mut source, &settings.keys)?;
        } else {
            self.copy(&mut source, &mut writer)?;
        }
        writer.finish()?;
        Ok(Input::from_file("the extract", file))
    }

    fn copy(
        &self,
        source: &mut Files,
        writer: &mut PcapngWriter<impl io::Write>,
    ) -> io::Result<()> {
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
        Ok(())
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

    pub fn report(&self) {
        let (is_anonymous, change) = (self.redaction.anonymizer.is_some(), &self.change);
        log(&format!(
            "extracted {} of {}, with {}; {}",
            counted(self.frames.len() as u64, "frame"),
            counted(self.calls.len() as u64, "call"),
            counted(self.findings.0.values().sum(), "finding"),
            if is_anonymous {
                "they are anonymised"
            } else {
                "secrets in them are not masked"
            },
        ));
        if self.speech_frames > 0 {
            let frames = counted(self.speech_frames as u64, "frame");
            let what = if is_anonymous {
                "RTP without their speech"
            } else {
                "speech"
            };
            log(&format!(
                "that includes {frames} of {what}, which a floor control finding may rest on"
            ));
        }
        if let shared @ 1.. = self.shared_frames {
            let shared = counted(shared as u64, "frame");
            log(&format!(
                "that includes {shared} of other calls, to leave no gaps in their shared connections"
            ));
        }
        for (verb, count) in [("misses", change.lost), ("adds", change.gained)] {
            if count > 0 {
                log(&format!(
                    "an audit of the extract alone {verb} {}, for want of what was left out; a site \
                     file from `mcxlint site` keeps the roles that other traffic showed",
                    counted(count, "finding")
                ));
            }
        }
    }
}
