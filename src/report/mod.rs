//! An audit's records as text, JSON, JUnit and HTML. Nothing here decides anything.

mod anonymize;
mod clock;
mod comparison;
mod coverage;
mod edits;
pub mod evidence;
mod groups;
mod html;
mod json;
mod junit;
pub mod metrics;
mod ndjson;
pub mod people;
mod printable;
mod redaction;
#[cfg(test)]
mod schema;
pub mod spool;
pub mod table;
pub mod text;
mod vendor;
pub mod words;

use std::io::{self, Write};

pub use anonymize::Anonymizer;
pub use clock::Clock;
pub use comparison::ComparisonReport;
pub use groups::frame_of;
pub use html::HtmlReport;
pub use json::JsonReport;
pub use junit::JunitReport;
pub use ndjson::{NdjsonReport, write_json_line};
pub use printable::{clipped, is_unprintable, printable};
pub use redaction::Redaction;
pub use vendor::VendorView;

use crate::audit::CallView;
use crate::lint::Catalogue;
use crate::notice::FrameId;
pub use crate::results::mask::Masking;
use crate::results::records::{Finding, NoticeTally, Outcome};
use crate::results::{CaseVerdict, Verdict};

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// One format. It may write as records come, or keep what it needs until `finish`.
pub trait Report {
    /// `is_known` says that the baseline lists the finding.
    fn finding(&mut self, out: &mut dyn Write, finding: &Finding, is_known: bool)
    -> io::Result<()>;

    /// A call, or another exchange, that has ended.
    fn call(&mut self, _out: &mut dyn Write, _call: &dyn CallView) -> io::Result<()> {
        Ok(())
    }

    /// Comes before `call` for one that a test case picked, with what it did to that case.
    fn picked(&mut self, _verdict: CaseVerdict) {}

    fn notice(&mut self, _out: &mut dyn Write, _notice: &NoticeTally) -> io::Result<()> {
        Ok(())
    }

    fn finish(&mut self, out: &mut dyn Write, run: &Run) -> io::Result<()>;
}

/// A finished run.
pub struct Run<'a> {
    pub catalogue: &'a Catalogue,
    pub inputs: &'a [Input],
    /// The site file's name.
    pub site: Option<String>,
    /// The options that changed the set of rules.
    pub selection: String,
    /// Whom the report is for, and the part of the capture that it covers. Empty for all of it.
    pub scope: String,
    pub is_anonymized: bool,
    pub outcome: &'a Outcome,
    pub verdict: &'a Verdict,
    pub masking: Masking,
}

pub struct Input {
    pub name: String,
    /// The size and the SHA-256, where a format asked for them.
    pub fingerprint: Option<(u64, String)>,
}

impl Run<'_> {
    /// `frames 3, 9`, or `a.pcap frames 3, 9; b.pcap frame 1` when there are several inputs.
    fn frames(&self, frames: &[FrameId]) -> String {
        let by_input = frames.chunk_by(|a, b| a.input == b.input).map(|frames| {
            let numbers: Vec<_> = frames.iter().map(|f| f.number.to_string()).collect();
            let noun = if frames.len() == 1 { "frame" } else { "frames" };
            let list = format!("{noun} {}", numbers.join(", "));
            match self.inputs.get(frames[0].input as usize) {
                Some(input) if self.inputs.len() > 1 => format!("{} {list}", input.name),
                _ => list,
            }
        });
        by_input.collect::<Vec<_>>().join("; ")
    }
}
