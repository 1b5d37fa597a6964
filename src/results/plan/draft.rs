//! Drafts a plan from a good run. It names no time or frame, so that it fits the next run too.

use std::collections::BTreeMap;
use std::io::{self, Write};

use toml::Value;

use super::FORMAT_VERSION;
use super::expectation::warnings;
use super::selector::kind_of;
use crate::results::records::{CallDetail, CallOutcome, CallSummary, MemberOutcome};
use crate::sip::Uri;

/// A plan lists at most this many members or talkers, and otherwise gives their count.
const MAX_LISTED: usize = 8;

type Fields = Vec<(&'static str, Value)>;

/// Alike calls share a case, which expects what all of them did.
#[derive(Default)]
pub struct Draft(BTreeMap<String, Vec<Case>>);

struct Case {
    serial: u64,
    is_call: bool,
    title: String,
    selector: Fields,
    /// The outcome and the status, which tell it from other calls between the same parties.
    ending: Fields,
    expect: Fields,
}

impl Draft {
    pub fn add(&mut self, call: &CallDetail) {
        let summary = &call.summary;
        let (Some(kind), Some(service)) = (kind_of(summary), summary.service) else {
            return;
        };
        if summary.outcome == CallOutcome::Unknown {
            return;
        }
        let mut selector: Fields = vec![("kind", kind.into())];
        if service.name() != "mcptt" {
            selector.push(("service", service.name().into()));
        }
        for (key, uri) in [("caller", &summary.caller), ("callee", &summary.callee)] {
            selector.extend((!uri.is_empty()).then(|| (key, uri.as_str().into())));
        }
        let mut ending: Fields = vec![("outcome", summary.outcome.name().into())];
        let status = summary
            .status
            .filter(|_| summary.outcome == CallOutcome::Rejected);
        ending.extend(status.map(|status| ("status", i64::from(status).into())));
        let expect = expectations(call);
        let alike = self.0.entry(inline(&selector)).or_default();
        match alike.iter_mut().find(|case| case.ending == ending) {
            Some(case) => {
                case.expect.retain(|field| expect.contains(field));
                case.serial = case.serial.min(summary.serial);
            }
            None => alike.push(Case {
                serial: summary.serial,
                is_call: summary.id.is_some(),
                title: title(summary),
                selector,
                ending,
                expect,
            }),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Exchanges outside calls are left out, unless they are asked for or there is nothing else.
    pub fn write(&self, out: &mut dyn Write, with_exchanges: bool) -> io::Result<()> {
        let cases = self
            .0
            .values()
            .flat_map(|alike| alike.iter().map(|case| (case, alike.len() > 1)));
        let mut cases = Vec::from_iter(cases);
        if !with_exchanges && cases.iter().any(|(case, _)| case.is_call) {
            cases.retain(|(case, _)| case.is_call);
        }
        cases.sort_by_key(|(case, _)| case.serial);
        writeln!(
            out,
            "# A draft for `mcxlint check --plan`. Each case expects what the capture showed: correct it."
        )?;
        writeln!(out, "version = {FORMAT_VERSION}")?;
        for (number, (case, has_siblings)) in (1..).zip(cases) {
            let ending = if has_siblings { &case.ending[..] } else { &[] };
            writeln!(out, "\n[[case]]\nid = \"TC-{number:02}\"")?;
            writeln!(out, "title = {}", literal(&case.title.as_str().into()))?;
            writeln!(
                out,
                "match = {}",
                inline(&[&case.selector, ending].concat())
            )?;
            writeln!(
                out,
                "expect = {}",
                inline(&[&case.ending[..], &case.expect].concat())
            )?;
        }
        Ok(())
    }
}

fn expectations(call: &CallDetail) -> Fields {
    let summary = &call.summary;
    let warning = warnings(call).first().map(|number| i64::from(*number));
    let members = summary
        .members
        .iter()
        .filter(|it| it.outcome == MemberOutcome::Answered);
    let mut talkers = Vec::from_iter(summary.talk_bursts.iter().map(|it| it.talker.as_str()));
    talkers.retain(|talker| !talker.is_empty());
    talkers.dedup();
    let fields = [
        ("warning", warning.map(Value::from)),
        ("emergency", summary.emergency.then_some(true.into())),
        (
            "members",
            users(members.map(|it| it.user.as_str()).collect()),
        ),
        ("talkers", users(talkers)),
    ];
    fields
        .into_iter()
        .filter_map(|(key, value)| Some((key, value?)))
        .collect()
}

fn users(mut users: Vec<&str>) -> Option<Value> {
    if users.len() <= MAX_LISTED {
        return (!users.is_empty()).then(|| users.into());
    }
    users.sort_unstable();
    users.dedup();
    Some((users.len() as i64).into())
}

fn title(call: &CallSummary) -> String {
    let [caller, callee] = [&call.caller, &call.callee].map(|uri| match Uri::parse(uri).user {
        "" => uri,
        user => user,
    });
    format!(
        "{} from {caller} to {callee} is {}",
        call.name,
        call.outcome.name()
    )
}

fn inline(fields: &[(&str, Value)]) -> String {
    let fields = fields
        .iter()
        .map(|(key, value)| format!("{key} = {}", literal(value)));
    format!("{{ {} }}", Vec::from_iter(fields).join(", "))
}

/// All but plain ASCII is escaped, since the text is from traffic and goes to a terminal.
fn literal(value: &Value) -> String {
    match value {
        Value::Array(items) => {
            format!("[{}]", Vec::from_iter(items.iter().map(literal)).join(", "))
        }
        Value::String(text) => {
            let escaped = text.chars().map(|c| match c {
                '"' | '\\' => format!("\\{c}"),
                ' '..='~' => c.to_string(),
                _ => format!("\\U{:08X}", u32::from(c)),
            });
            format!("\"{}\"", String::from_iter(escaped))
        }
        other => other.to_string(),
    }
}
