//! Phrases that several formats share.

use crate::audit::records::{CallSummary, Finding, Node, NoticeTally, Percentiles, Summary};

/// `12,345`.
pub fn number(value: u64) -> String {
    let mut digits = value.to_string();
    for at in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(at, ',');
    }
    digits
}

/// `1 call` or `2 calls`.
pub fn counted(count: u64, noun: &str) -> String {
    let plural = if count == 1 { "" } else { "s" };
    format!("{} {noun}{plural}", number(count))
}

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

/// `cf-1 (198.51.100.20:5060)`, or the address alone.
pub fn author(finding: &Finding) -> String {
    match &finding.node {
        Some(name) => format!("{name} ({})", finding.address),
        None => finding.address.clone(),
    }
}

/// `participating, controlling`.
pub fn functions(node: &Node) -> String {
    let names: Vec<_> = node.roles.iter().map(|role| role.name()).collect();
    match names[..] {
        [] => "role unknown".to_owned(),
        _ => names.join(", "),
    }
}

/// `answered`, or `rejected 403`.
pub fn outcome(call: &CallSummary) -> String {
    match call.status {
        Some(status @ 300..) => format!("{} {status}", call.outcome.name()),
        _ => call.outcome.name().to_owned(),
    }
}

/// `2 errors, 1 warning`.
pub fn findings(errors: u64, warnings: u64) -> String {
    let (errors, warnings) = (counted(errors, "error"), counted(warnings, "warning"));
    format!("{errors}, {warnings}")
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_are_grouped_in_threes() {
        let shown = [0, 999, 1000, 123_456, 1_234_567].map(number);
        assert_eq!(shown, ["0", "999", "1,000", "123,456", "1,234,567"]);
    }
}
