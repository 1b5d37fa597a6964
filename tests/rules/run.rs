//! Judges the cases, and reports all that go wrong at once. `RULE=prefix` runs only some.

use std::collections::{BTreeMap, BTreeSet};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::Command;
use std::sync::LazyLock;

use mcxlint::{Audit, Finding, Report, Severity};
use mcxlint_samples::{Edition, Flow};
use serde_json::Value;

use crate::case::{Case, Expected};

/// The id of each rule in force, with its specification.
pub fn rules_of(edition: Edition) -> &'static BTreeMap<String, String> {
    static LISTED: LazyLock<[BTreeMap<String, String>; 2]> = LazyLock::new(|| {
        Edition::ALL.map(|edition| {
            let mut command = Command::new(env!("CARGO_BIN_EXE_mcxlint"));
            command.args(["rules", "--format", "json", "--edition", edition.name()]);
            let output = command.output().expect("mcxlint runs");
            let rules: Vec<Value> =
                serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
            let text = |value: &Value| value.as_str().expect("text").to_owned();
            let pair = |rule: &Value| (text(&rule["id"]), text(&rule["spec"]));
            rules.iter().map(pair).collect()
        })
    });
    &LISTED[edition as usize]
}

#[track_caller]
pub fn assert_all(cases: Vec<Case>) {
    let wanted = std::env::var("RULE").unwrap_or_default();
    let mut failures = Vec::new();
    for case in cases.iter().filter(|case| case.rule.starts_with(&wanted)) {
        let mut editions = case.editions.clone();
        editions.retain(|edition| rules_of(*edition).contains_key(case.rule));
        if editions.is_empty() {
            failures.push(format!("{}: no such rule in these editions", case.rule));
        }
        for edition in editions {
            let result = catch_unwind(AssertUnwindSafe(|| check(case, edition)));
            if let Err(why) = result.unwrap_or(Err("panicked".into())) {
                let (name, label) = (edition.name(), case.message.label);
                failures.push(format!("{} ({name}, {label}): {why}", case.rule));
            }
        }
    }
    assert!(failures.is_empty(), "\n{}", failures.join("\n"));
}

fn check(case: &Case, edition: Edition) -> Result<(), String> {
    let (flow, label) = ((case.message.flow)(edition), case.message.label);
    if case.expected == Expected::Finding {
        let right = match &case.passing {
            Some(edit) => edit(flow.clone(), label),
            None => flow.clone(),
        };
        let report = audit(case, &right, edition);
        let is_known = |finding: &Finding| {
            case.elsewhere.contains(&finding.rule.as_str())
                || (case.passing.is_some() && finding.spec != rules_of(edition)[case.rule])
        };
        if report.verdicts(case.rule)[0] == 0 || !report.findings.iter().all(is_known) {
            return Err(describe("should pass", case, &right, &report));
        }
    }
    let edited = (case.edit)(flow, label);
    let report = audit(case, &edited, edition);
    match mismatch(case, edition, edited.frame(label), &report) {
        Some(what) => Err(describe(what, case, &edited, &report)),
        None => Ok(()),
    }
}

fn mismatch(case: &Case, edition: Edition, frame: u64, report: &Report) -> Option<&'static str> {
    let (mut here, mut elsewhere): (Vec<_>, Vec<_>) =
        (report.findings.iter()).partition(|finding| finding.frame == frame);
    here.retain(|finding| !case.beside.contains(&finding.rule.as_str()));
    elsewhere.retain(|finding| {
        finding.spec == rules_of(edition)[case.rule]
            && !case.elsewhere.contains(&finding.rule.as_str())
    });
    let severity = match case.warns_in.contains(&edition) {
        true => Severity::Warning,
        false => Severity::Error,
    };
    let is_open = report.verdicts(case.rule)[2] > 0;
    Some(match (case.expected, &here[..]) {
        (Expected::Finding, [found]) if found.rule == case.rule => {
            let clause = case.clause_in(edition);
            let faults = [
                (found.severity != severity, "has the wrong severity"),
                (found.role != case.message.author, "blames the wrong author"),
                (clause.is_none(), "needs .citing(CLAUSE)"),
                (clause != Some(&*found.clause), "cites another clause"),
                (!elsewhere.is_empty(), "accuses another message"),
            ];
            faults.into_iter().find(|(is_so, _)| *is_so)?.1
        }
        (Expected::Finding, _) => "should be the message's one finding",
        (_, [_, ..]) => "should give no finding",
        _ if !elsewhere.is_empty() => "accuses another message",
        (Expected::Doubt, _) if !is_open => "should be inconclusive",
        (Expected::Nothing, _) if is_open => "should not be inconclusive",
        _ => return None,
    })
}

fn audit(case: &Case, flow: &Flow, edition: Edition) -> Report {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let [capture, site_file] = ["case.pcap", "site.toml"].map(|name| folder.path().join(name));
    flow.save(&capture);
    let mut audit = Audit::new().edition(match edition {
        Edition::Draft => mcxlint::Edition::Draft,
        Edition::Published => mcxlint::Edition::Published,
    });
    if let Some(release) = case.release {
        audit = audit.release(release);
    }
    if let Some(site) = case.site {
        std::fs::write(&site_file, site(flow)).expect("a writable folder");
        audit = audit.site(site_file);
    }
    let mut report = audit.run([capture]).expect("a readable capture");
    // An edit may break further steps. The rules for those have their cases in tests/packs.
    static TESTED_HERE: LazyLock<BTreeSet<&str>> =
        LazyLock::new(|| crate::all_cases().iter().map(|case| case.rule).collect());
    report.findings.retain_mut(|finding| {
        if TESTED_HERE.contains(finding.rule.as_str()) {
            return true;
        }
        let Some(own) = finding.also.iter().find(|it| it.rule == case.rule) else {
            return false;
        };
        (finding.rule, finding.clause) = (own.rule.clone(), own.clause.clone());
        true
    });
    report
}

fn describe(what: &str, case: &Case, flow: &Flow, report: &Report) -> String {
    let [pass, fail, open] = report.verdicts(case.rule);
    let mut text = format!("{what}; {pass} passed, {fail} failed, {open} inconclusive");
    for finding in &report.findings {
        let mut labels = flow.packets.iter().map(|packet| packet.label.as_str());
        let label = labels.find(|label| flow.frame(label) == finding.frame);
        text += &format!(
            "\n    {}: {} {} ({}) by {:?}: {}",
            label.unwrap_or("a repeat"),
            finding.severity.name(),
            finding.rule,
            finding.clause,
            finding.role,
            finding.message
        );
    }
    let kept = format!("{}/{}.pcap", env!("CARGO_TARGET_TMPDIR"), case.rule);
    flow.save(&kept);
    text + "\n    see " + &kept
}
