//! The JSON report: one object, with one line for each call, finding, rule, clause, node and notice.

use std::io::{self, Write};

use schemars::JsonSchema;
use serde::Serialize;

use super::printable::is_unprintable;
use super::spool::Spool;
use super::{Report, Run};
use crate::audit::CallView;
use crate::results::records::Finding;

/// Raised only by a change that could break a reader. New fields do not raise it.
pub const SCHEMA_VERSION: u32 = 1;

/// Who broke which step of which clause, in which frame.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Finding")]
pub(super) struct ReportedFinding<'a> {
    #[serde(flatten)]
    pub finding: &'a Finding,
    /// Whether the baseline lists it.
    pub known: bool,
}

/// Compact JSON that is also safe to print on a terminal.
pub fn write_value(out: impl Write, value: &impl Serialize) -> io::Result<()> {
    let mut serializer = serde_json::Serializer::with_formatter(out, TerminalSafe);
    Ok(value.serialize(&mut serializer)?)
}

struct TerminalSafe;

impl serde_json::ser::Formatter for TerminalSafe {
    fn write_string_fragment<W>(&mut self, out: &mut W, text: &str) -> io::Result<()>
    where
        W: ?Sized + Write,
    {
        if text.bytes().fold(0, u8::max) < 0x7f {
            return out.write_all(text.as_bytes());
        }
        for c in text.chars() {
            if is_unprintable(c) {
                for unit in c.encode_utf16(&mut [0; 2]) {
                    write!(out, "\\u{unit:04x}")?;
                }
            } else {
                write!(out, "{c}")?;
            }
        }
        Ok(())
    }
}

#[derive(Default)]
pub struct JsonReport {
    calls: Spool,
    findings: Spool,
}

impl Report for JsonReport {
    fn finding(&mut self, _: &mut dyn Write, finding: &Finding, is_known: bool) -> io::Result<()> {
        let record = ReportedFinding {
            finding,
            known: is_known,
        };
        let key = [finding.input.into(), finding.frame];
        self.findings.push(key, |out| write_value(out, &record))
    }

    fn call(&mut self, _: &mut dyn Write, call: &dyn CallView) -> io::Result<()> {
        let Some(id) = call.id() else { return Ok(()) };
        let call = call.summary();
        self.calls.push([id, 0], |out| write_value(out, &call))
    }

    fn finish(&mut self, out: &mut dyn Write, run: &Run) -> io::Result<()> {
        let outcome = run.outcome;
        let inputs: Vec<_> = run.inputs.iter().map(|input| &input.name).collect();
        write!(out, "{{\n  \"schema\": {SCHEMA_VERSION}")?;
        member(out, "version", &super::VERSION)?;
        member(out, "edition", &run.catalogue.edition)?;
        member(out, "inputs", &inputs)?;
        if !run.scope.is_empty() {
            member(out, "scope", &run.scope)?;
        }
        if run.is_anonymized {
            member(out, "anonymized", &true)?;
        }
        member(out, "verdict", run.verdict)?;
        member(out, "summary", &outcome.summary)?;
        if let Some(cases) = &run.verdict.cases {
            array(out, "cases", in_order(cases)?)?;
        }
        array(out, "calls", std::mem::take(&mut self.calls))?;
        array(out, "findings", std::mem::take(&mut self.findings))?;
        array(out, "rules", in_order(&outcome.rules)?)?;
        array(out, "clauses", in_order(&outcome.clauses)?)?;
        array(out, "nodes", in_order(&outcome.nodes)?)?;
        array(out, "notices", in_order(&outcome.notices)?)?;
        writeln!(out, "\n}}")
    }
}

fn member(out: &mut dyn Write, name: &str, value: &impl Serialize) -> io::Result<()> {
    write!(out, ",\n  \"{name}\": ")?;
    write_value(out, value)
}

fn in_order(items: &[impl Serialize]) -> io::Result<Spool> {
    let mut spool = Spool::default();
    for item in items {
        spool.push([0, 0], |out| write_value(out, item))?;
    }
    Ok(spool)
}

fn array(out: &mut dyn Write, name: &str, items: Spool) -> io::Result<()> {
    write!(out, ",\n  \"{name}\": [")?;
    let mut is_empty = true;
    items.drain(|item| {
        out.write_all(if is_empty { b"\n    " } else { b",\n    " })?;
        is_empty = false;
        out.write_all(item)
    })?;
    out.write_all(if is_empty { b"]" } else { b"\n  ]" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn controls_beyond_ascii_are_escaped_and_read_back() {
        let text = "é\u{9b}\u{202e}\u{e0041}\x1b";
        let mut json = Vec::new();
        write_value(&mut json, &text).unwrap();
        assert_eq!(json, r#""é\u009b\u202e\udb40\udc41\u001b""#.as_bytes());
        assert_eq!(serde_json::from_slice::<String>(&json).unwrap(), text);
    }
}
