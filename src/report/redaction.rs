//! What a report for outsiders leaves out. Every record passes through here on its way to any format.

use super::anonymize::Anonymizer;
use super::edits::Edits;
use super::vendor::{OTHER_PARTY, VendorView};
use crate::results::records::{CallDetail, Excerpt, Finding, LadderRow, Payload, Text, Texts};
use crate::results::{Verdict, mask};
use crate::sip::Span;

#[derive(Default)]
pub struct Redaction {
    pub vendor: Option<VendorView>,
    pub anonymizer: Option<Anonymizer>,
    pub inputs: Vec<String>,
}

impl Redaction {
    pub fn is_needed(&self) -> bool {
        self.vendor.is_some() || self.anonymizer.is_some()
    }

    pub fn record<T: Texts>(&self, mut record: T) -> T {
        if self.is_needed() {
            record.texts(&mut |kind, text| *text = self.text(kind, text));
        }
        record
    }

    pub fn text(&self, kind: Text, text: &str) -> String {
        let text = match (&self.vendor, kind) {
            (Some(vendor), Text::Prose) => vendor.prose(text),
            (Some(vendor), Text::Traffic) => vendor.address_edits(text).apply_to_text(text),
            _ => text.to_owned(),
        };
        let Some(anonymizer) = &self.anonymizer else {
            return text;
        };
        match kind {
            Text::Traffic => {
                String::from_utf8_lossy(&anonymizer.value(text.as_bytes())).into_owned()
            }
            Text::Prose => anonymizer.prose(&text),
            Text::Node if text == OTHER_PARTY => text,
            Text::Node => anonymizer.node(&text),
            Text::File => {
                let position = self.inputs.iter().position(|input| *input == text);
                format!("capture-{}", position.unwrap_or_default() + 1)
            }
        }
    }

    pub fn finding(&self, finding: Finding) -> Finding {
        let mut finding = self.record(finding);
        self.excerpt(&mut finding.excerpt);
        finding
    }

    fn excerpt(&self, excerpt: &mut Excerpt) {
        let edit = |excerpt: &mut Excerpt, edits: Edits| {
            let fault = edits.moved(excerpt.fault.range());
            excerpt.fault = Span::new(fault.start, fault.end);
            excerpt.text = edits.apply_to_text(&excerpt.text);
        };
        if let Some(vendor) = &self.vendor {
            edit(excerpt, vendor.address_edits(&excerpt.text));
        }
        if let Some(anonymizer) = &self.anonymizer {
            excerpt.text = mask::Masking::On.apply(&excerpt.text).into_owned();
            edit(excerpt, anonymizer.excerpt_edits(&excerpt.text));
        }
    }

    /// `with_messages` is for a report that shows them. Without it they are dropped, which is quicker.
    pub fn call(&self, mut call: CallDetail, with_messages: bool) -> CallDetail {
        if let Some(vendor) = &self.vendor {
            vendor.cut(&mut call);
        }
        if !with_messages {
            call.steps.clear();
        }
        let fields = Vec::from_iter(call.steps.iter_mut().map(|step| self.step(step)));
        let mut call = self.record(call);
        (call.steps.iter_mut().zip(fields)).for_each(|(step, payload)| step.payload = payload);
        call
    }

    /// It gives the new payload, whose fields are no prose.
    fn step(&self, step: &mut LadderRow) -> Payload {
        let mut message = Excerpt {
            text: step.text().into_owned(),
            fault: Span::default(),
        };
        self.excerpt(&mut message);
        step.findings = step.findings.drain(..).map(|it| self.finding(it)).collect();
        for check in &mut step.checks {
            check.author = self.text(Text::Node, &check.author).into();
        }
        if let Some(anonymizer) = &self.anonymizer {
            for envelope in step.repeats.iter_mut().chain([&mut step.envelope]) {
                envelope.source = anonymizer.socket(envelope.source);
                envelope.destination = anonymizer.socket(envelope.destination);
            }
        }
        let Payload::Floor(fields) = &step.payload else {
            step.bytes = message.text.into_bytes();
            return Payload::Sip;
        };
        let values = message
            .text
            .lines()
            .skip(1)
            .map(|line| line.split_once(": ").unwrap_or_default().1);
        let fields = fields.iter().zip(values);
        Payload::Floor(
            fields
                .map(|((name, _), value)| (*name, value.to_owned()))
                .collect(),
        )
    }

    /// A vendor sees only its own entries of the baseline.
    pub fn verdict(&self, mut verdict: Verdict) -> Verdict {
        if let Some((vendor, baseline)) = self.vendor.as_ref().zip(verdict.baseline.as_mut()) {
            let is_own =
                |node: &Option<String>| node.as_ref().is_some_and(|it| vendor.party.has(it));
            baseline.stale.retain(|entry| is_own(&entry.node));
            baseline
                .expired
                .retain(|entry| is_own(&entry.node) || entry.count > 0);
        }
        self.record(verdict)
    }
}
