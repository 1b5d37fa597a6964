//! Phrases that several formats share.

pub use crate::results::words::{counted, findings, number};

use super::clipped;
use crate::lint::{Edition, Rule, clause_order};
use crate::mcx::Role;
use crate::results::records::{
    CallSummary, Column, Finding, LadderRow, Node, NoticeTally, Payload, Percentiles, Summary,
    short_name,
};
pub use crate::results::story::outcome;
use crate::results::{CaseResult, Verdict, Waiver};

/// `6.3.3.1.2 step 1`.
pub fn clause_and_step(clause: &str, step: Option<&str>) -> String {
    match step {
        Some(step) if step.starts_with(|c: char| c.is_ascii_digit()) => {
            format!("{clause} step {step}")
        }
        Some(step) if !step.is_empty() => format!("{clause} ({step})"),
        _ => clause.to_owned(),
    }
}

/// `TS 24.379 clause 6.3.3.1.2 step 1`, or `RFC 3261 section 8.1.1`.
pub fn citation(finding: &Finding) -> String {
    let is_rfc = finding.spec.starts_with("RFC");
    let unit = if is_rfc { "section" } else { "clause" };
    let place = clause_and_step(&finding.clause, finding.step.as_deref());
    format!("{} {unit} {place}", finding.spec)
}

/// The same, and then the document's version: `(V18.5.0)`.
pub fn versioned_citation(finding: &Finding) -> String {
    let version = finding
        .spec_version
        .as_ref()
        .map(|version| format!(" (V{version})"));
    citation(finding) + &version.unwrap_or_default()
}

/// The further rules that found the same fault, each with its clause.
pub fn further_rules(finding: &Finding) -> impl Iterator<Item = String> {
    finding.also.iter().map(|further| {
        let place = clause_and_step(&further.clause, further.step.as_deref());
        format!("{} {place} ({})", further.spec, further.rule)
    })
}

/// `cf-1 (198.51.100.20:5060)`, or the address alone.
pub fn author(finding: &Finding) -> String {
    match &finding.node {
        Some(name) => format!("{name} ({})", finding.address),
        None => finding.address.clone(),
    }
}

/// `controlling at 198.51.100.20:5060 (cf-1)`.
pub fn role_and_author(finding: &Finding) -> String {
    let name = finding.node.as_ref().map(|name| format!(" ({name})"));
    format!(
        "{} at {}{}",
        finding.role,
        finding.address,
        name.unwrap_or_default()
    )
}

/// `participating, controlling`.
pub fn functions(node: &Node) -> String {
    let names: Vec<_> = node.roles.iter().map(|role| role.name()).collect();
    match names[..] {
        [] => "role unknown".to_owned(),
        _ => names.join(", "),
    }
}

/// `2 errors`, or nothing.
pub fn any_findings(errors: u64, warnings: u64) -> String {
    match (errors, warnings) {
        (0, 0) => String::new(),
        (_, 0) => counted(errors, "error"),
        (0, _) => counted(warnings, "warning"),
        _ => findings(errors, warnings),
    }
}

/// `emergency chat`, or `affiliate to fire-north`.
pub fn kind(call: &CallSummary) -> String {
    clipped(&call.name, 60).into_owned()
}

pub fn call_title(call: &CallSummary) -> String {
    let number = call
        .id
        .map_or_else(String::new, |id| format!("Call {id}: "));
    let (caller, callee) = (clipped(call.calling(), 80), clipped(call.called(), 80));
    format!("{number}{}, {caller} to {callee}", kind(call))
}

/// When the call began, how it ended, and what was found.
pub fn call_facts(call: &CallSummary) -> String {
    let reason = call.reason.as_deref().map(|reason| clipped(reason, 200));
    let reason = reason.map_or_else(String::new, |reason| format!(" ({reason})"));
    let findings = findings(call.errors, call.warnings);
    format!("{}, {}{reason}, {findings}", call.start, outcome(call))
}

/// The node's roles in a call, or a client's user, short enough for a ladder's column.
pub fn column_roles(column: &Column) -> String {
    let names: Vec<_> = column.roles.iter().map(|role| role.short_name()).collect();
    match &column.user {
        Some(user) => format!("client {}", clipped(short_name(user), 40)),
        None => names.join(" + "),
    }
}

/// `INVITE`, or `INVITE x3` when it was seen three times.
pub fn step_label(step: &LadderRow) -> String {
    match step.repeats.len() {
        0 => step.label.clone(),
        repeats => format!("{} x{}", step.label, repeats + 1),
    }
}

/// A floor control message's fields in one line, with those that tell least at the end.
pub fn floor_fields(fields: &[(&str, String)]) -> String {
    const ROUTINE: [&str; 4] = [
        "Floor Indicator",
        "Message Sequence Number",
        "SSRC",
        "Sender SSRC",
    ];
    let mut fields = Vec::from_iter(fields);
    fields.sort_by_key(|(name, _)| {
        (
            *name != "Malformed",
            ROUTINE.iter().position(|routine| routine == name),
        )
    });
    let shown = fields
        .iter()
        .map(|(name, value)| format!("{name}: {}", clipped(value, 80)));
    shown.collect::<Vec<_>>().join(", ")
}

/// Whether a floor control message has fields that the step before it has not just shown. A
/// server sends one message to every member, and each copy is passed on.
pub fn has_new_fields(steps: &[LadderRow], index: usize) -> bool {
    let is_copy = index > 0 && steps[index - 1].bytes == steps[index].bytes;
    matches!(&steps[index].payload, Payload::Floor(fields) if !fields.is_empty() && !is_copy)
}

/// A label for an arrow with this much room. Floor control's long names lose their idle words
/// before they are cut.
pub fn arrow_label(label: &str, room: usize) -> String {
    let mut label = label.to_owned();
    for (word, short) in [("Floor ", ""), ("Position ", ""), ("Request", "Req")] {
        if label.len() > room && (label.contains("Floor ") || label.contains("Queue ")) {
            label = label.replacen(word, short, 1);
        }
    }
    // Transmission control's names differ in their last words.
    for word in ["Transmission ", "Reception "] {
        if label.len() > room {
            label = label.replacen(word, "", 1);
        }
    }
    clipped(&label, room).into_owned()
}

/// Every clause that states the rule, in order.
pub fn clauses(rule: &Rule, edition: Edition) -> Vec<&str> {
    let mut clauses: Vec<_> = rule
        .citations_in(edition)
        .map(|c| c.clause.as_str())
        .collect();
    clauses.sort_by_key(|clause| (clause_order(clause), *clause));
    clauses.dedup();
    clauses
}

pub fn edition(edition: Edition) -> &'static str {
    match edition {
        Edition::Published => "published edition (the Release 18 texts)",
        Edition::Draft => "draft edition (the change requests of 2015 and 2016)",
    }
}

/// What happened, how often, and where it first did.
pub fn notice(notice: &NoticeTally) -> String {
    let place = match (&notice.file, notice.frame) {
        (Some(file), Some(frame)) => Some(format!("{file} frame {frame}")),
        (None, Some(frame)) => Some(format!("frame {frame}")),
        (_, None) => None,
    };
    let message = &notice.message;
    match (notice.count, place) {
        (0 | 1, None) => message.clone(),
        (0 | 1, Some(place)) => format!("{message} ({place})"),
        (count, None) => format!("{message} ({} times)", number(count)),
        (count, Some(place)) => format!("{message} ({} times, first in {place})", number(count)),
    }
}

pub const KPI_CAVEAT: &str = "A capture does not see the time spent in the terminal or on the radio, so these are \
    lower bounds: they can show a miss, never a pass.";

/// Each access time that was measured, with its name.
pub fn kpis(summary: &Summary) -> impl Iterator<Item = (&'static str, &Percentiles)> {
    let kpis = &summary.kpis;
    [
        ("access time", &kpis.access_time),
        ("end-to-end access time", &kpis.end_to_end_access_time),
    ]
    .into_iter()
    .filter_map(|(name, measured)| Some((name, measured.as_ref()?)))
}

/// `: old firmware; approved by the trial lead; until 2027-05-01`, or nothing.
pub fn grounds(waiver: &Waiver) -> String {
    let approver = waiver
        .approved_by
        .as_ref()
        .map(|name| format!("approved by {name}"));
    let date = waiver.expires.as_ref().map(|date| format!("until {date}"));
    let parts = Vec::from_iter(
        [waiver.reason.clone(), approver, date]
            .into_iter()
            .flatten(),
    );
    match parts.is_empty() {
        true => String::new(),
        false => format!(": {}", parts.join("; ")),
    }
}

/// What the baseline set aside and why, and its entries that have expired or matched nothing.
pub fn baseline_lines(verdict: &Verdict) -> Vec<String> {
    let Some(baseline) = &verdict.baseline else {
        return Vec::new();
    };
    let entry = |rule: &str, node: &Option<String>, role: Option<Role>| {
        let author = node.as_deref().or(role.map(Role::name));
        format!("{rule} by {}", author.unwrap_or_default())
    };
    let waiver = |state: &str, it: &Waiver| {
        let (entry, count) = (
            entry(&it.rule, &it.node, it.role),
            counted(it.count, "finding"),
        );
        format!("{state}: {entry} ({count}){}", grounds(it))
    };
    let mut lines = vec![format!(
        "{} set aside",
        counted(baseline.known, "known finding")
    )];
    lines.extend(baseline.waived.iter().map(|it| waiver("waived", it)));
    lines.extend(
        baseline
            .expired
            .iter()
            .map(|it| waiver("expired, and counts no more", it)),
    );
    lines.extend(baseline.stale.iter().map(|it| {
        let doubt = if it.exercised {
            ""
        } else {
            " (the rule was not exercised)"
        };
        format!(
            "no longer fires: {}{doubt}",
            entry(&it.rule, &it.node, it.role)
        )
    }));
    lines
}

/// `TC-07: A user who is not affiliated is refused`.
pub fn case_title(case: &CaseResult) -> String {
    match &*case.title {
        "" => case.id.clone(),
        title => format!("{}: {title}", case.id),
    }
}

/// `calls 3, 7`, `REGISTER in frame 1`, or nothing.
pub fn picked(case: &CaseResult) -> String {
    const SHOWN: usize = 8;
    let list = |one: &str, several: &str, numbers: Vec<u64>| {
        let shown = Vec::from_iter(numbers.iter().take(SHOWN).map(u64::to_string)).join(", ");
        match numbers.len() {
            0 => None,
            1 => Some(format!("{one} {shown}")),
            2..=SHOWN => Some(format!("{several} {shown}")),
            all => Some(format!("{several} {shown} and {} more", all - SHOWN)),
        }
    };
    let frames = case
        .exchanges
        .iter()
        .map(|exchange| exchange.frame)
        .collect();
    let lists = [
        list("call", "calls", case.calls.clone()),
        list("the exchange in frame", "the exchanges in frames", frames),
    ];
    Vec::from_iter(lists.into_iter().flatten()).join("; ")
}
