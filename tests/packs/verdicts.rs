//! Judges the cases, and reports all that go wrong at once.

use std::collections::HashMap;

use mcxlint::{Report, Role, Severity};
use mcxlint_samples::{Node, Script};

use crate::case::{self, Case, Expected, Options};
use crate::judge::{self, audit, list, load};

#[test]
fn every_case_gets_its_verdict() {
    let (mut judged, mut failures, mut count) = (Judged::default(), Vec::new(), 0);
    for case in case::all() {
        match case {
            Ok(case) if crate::is_wanted(&[&case.rule, &case.place, &case.flow]) => {
                count += 1;
                if let Err(why) = judged.check(&case) {
                    failures.push(format!("{}: {}: {why}", case.place, case.rule));
                }
            }
            Err(why) if crate::is_wanted(&[&why]) => failures.push(why),
            _ => {}
        }
    }
    println!("{count} cases");
    crate::assert_none(&failures);
}

#[test]
fn a_case_that_expects_the_wrong_thing_fails() {
    let start = "controlling.invite.isfocus prearranged controlling.invite";
    for (rest, complaint) in [
        ("error 6.3.3.1.2 :: Subject: hello", "should fail"),
        ("warning 6.3.3.1.2 :: cut ;isfocus", "another severity"),
        ("error 6.3.3.1.9 :: cut ;isfocus", "another clause"),
        (
            "error 6.3.3.1.2 by=client :: cut ;isfocus",
            "another author",
        ),
        (
            "error 6.3.3.1.2 at=client.invite :: cut ;isfocus",
            "should fail",
        ),
        ("error 6.3.3.1.2 :: cut ;absent", "has no \";absent\""),
        ("error 6.3.3.1.2 :: given cut ;isfocus", "should pass"),
        ("nothing :: cut ;isfocus", "should not fail"),
        ("inconclusive :: Subject: hello", "should be inconclusive"),
    ] {
        let case = case::parse("", &format!("{start} {rest}")).expect("a case");
        let why = Judged::default().check(&case).expect_err(rest);
        assert!(why.contains(complaint), "{rest}: {why}");
    }
}

/// The unedited flows, each judged once.
#[derive(Default)]
struct Judged(HashMap<(String, Options), Result<(Script, Report), String>>);

impl Judged {
    fn check(&mut self, case: &Case) -> Result<(), String> {
        let key = (case.flow.clone(), case.options);
        let plain = self.0.entry(key).or_insert_with(|| conformant(case));
        let (plain, plain_report) = plain.as_ref().map_err(String::clone)?;

        let given = edited(case, plain, &case.given)?;
        let before = match case.given.is_empty() {
            true => plain_report,
            false => &audit(&given, case.options)?,
        };
        let [passed, failed, open_before] = before.verdicts(&case.rule);
        if failed > 0 || passed == 0 && matches!(case.expected, Expected::Finding(_)) {
            return Err(describe(
                "should pass before the edit",
                case,
                &given,
                before,
            ));
        }

        let script = edited(case, plain, &[&case.given[..], &case.edits].concat())?;
        let report = audit(&script, case.options)?;
        let [passed, failed, open] = report.verdicts(&case.rule);
        let open_before = if case.edits.is_empty() {
            0
        } else {
            open_before
        };
        let mismatch = match case.expected {
            Expected::Finding(severity) => mismatch(case, severity, &script, &report),
            _ if failed > 0 => Some("should not fail"),
            Expected::Inconclusive => (open <= open_before).then_some("should be inconclusive"),
            _ if open > open_before => Some("should not be inconclusive"),
            Expected::Pass => (passed == 0).then_some("should pass"),
            Expected::Nothing => None,
        };
        mismatch.map_or(Ok(()), |what| Err(describe(what, case, &script, &report)))
    }
}

fn conformant(case: &Case) -> Result<(Script, Report), String> {
    let script = load(&case.flow, case.options.edition(), "")?;
    let report = audit(&script, case.options)?;
    // A flow of Release 18 need not suit an earlier release in all else.
    if !report.findings.is_empty() && case.options.release.is_none_or(|release| release == 18) {
        return Err(describe(
            "the unedited flow has findings",
            case,
            &script,
            &report,
        ));
    }
    Ok((script, report))
}

/// `script` and `carry` change the script, which is played again. The other edits change its packets.
fn edited(case: &Case, plain: &Script, edits: &[String]) -> Result<Script, String> {
    let (mut ending, mut later) = (String::new(), Vec::new());
    for edit in edits {
        let aimed = edit.strip_prefix('@').and_then(|rest| rest.split_once(' '));
        let (label, edit) = aimed.unwrap_or((&case.label, edit));
        match edit.split_once(' ') {
            Some(("carry", line)) => ending += &format!("amend {label}\n  {line}\n"),
            Some(("script", line)) => ending += &format!("{}\n", line.replace(" / ", "\n  ")),
            _ => later.push((label, edit)),
        }
    }
    let mut script = match ending.is_empty() {
        true => plain.clone(),
        false => load(&case.flow, case.options.edition(), &ending)?,
    };
    if !ending.is_empty() && script.flow == plain.flow {
        return Err("`carry` or `script` leaves the flow as it was".into());
    }
    for (label, edit) in later {
        (script.edit(label, edit)).map_err(|cause| format!("{label}: `{edit}`: {cause}"))?;
    }
    Ok(script)
}

fn mismatch(
    case: &Case,
    severity: Severity,
    script: &Script,
    report: &Report,
) -> Option<&'static str> {
    let label = case.at.as_ref().unwrap_or(&case.label);
    if !script.flow.has(label) {
        return Some("the flow lacks the message that should get the finding: give at=LABEL");
    }
    let frame = script.flow.frame(label);
    let author = author(script.flow.packet(label).sender).name();
    let mut mismatch = "should fail on that message";
    for finding in report.findings.iter().filter(|f| f.frame == frame) {
        for [rule, clause, own_severity] in judge::rules_of(finding) {
            if rule != case.rule {
                continue;
            }
            mismatch = if own_severity != severity.name() {
                "has another severity"
            } else if Some(clause) != case.clause {
                "cites another clause"
            } else if finding.role.name() != case.by.as_deref().unwrap_or(author) {
                "blames another author"
            } else {
                return None;
            };
        }
    }
    Some(mismatch)
}

fn author(sender: Node) -> Role {
    match sender {
        Node::Client | Node::Callee => Role::Client,
        Node::Originating => Role::ParticipatingOriginating,
        Node::Controlling => Role::Controlling,
        Node::Terminating => Role::ParticipatingTerminating,
        Node::Partner => Role::NonControlling,
        Node::Core => Role::SipCore,
    }
}

fn describe(what: &str, case: &Case, script: &Script, report: &Report) -> String {
    let [pass, fail, open] = report.verdicts(&case.rule);
    let kept = judge::keep(script, &case.rule);
    let findings = list(script, &report.findings);
    format!("{what} ({pass} passed, {fail} failed, {open} inconclusive): see {kept}{findings}")
}
