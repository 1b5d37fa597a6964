//! JUnit XML: one suite for each document, and one case for each rule.

use std::collections::BTreeMap;
use std::io::{self, Write};

use quick_junit::{NonSuccessKind, TestCase, TestCaseStatus, TestSuite};

use super::groups::{Group, Groups};
use super::text::{self, FindingText, Look};
use super::words::{self, counted};
use super::{Report, Run, printable};
use crate::lint::Severity;
use crate::results::CaseVerdict;
use crate::results::records::{Finding, RuleTally};

pub struct JunitReport {
    /// The lightest finding that makes a case fail.
    threshold: Severity,
    groups: Groups,
}

impl JunitReport {
    pub fn new(threshold: Severity) -> Self {
        let groups = Groups::default();
        Self { threshold, groups }
    }

    fn case(&self, tally: &RuleTally, groups: &[&Group], run: &Run) -> io::Result<TestCase> {
        let text = FindingText {
            catalogue: run.catalogue,
            look: Look::PLAIN,
        };
        let mut details = Vec::new();
        for group in groups {
            text.write(&mut details, group.example, &text::notes(group, run))?;
        }
        let details = String::from_utf8_lossy(&details).into_owned();
        let mut examples = groups.iter().map(|group| group.example);
        let status = match examples.find(|finding| finding.severity >= self.threshold) {
            Some(finding) => {
                let mut status = failure(&finding.message);
                status.set_type(finding.severity.name());
                status.set_description(details.as_str());
                status
            }
            None if !groups.is_empty() => TestCaseStatus::success(),
            None => unfailed(tally, run),
        };
        let is_warned = matches!(status, TestCaseStatus::Success { .. }) && !groups.is_empty();
        let mut case = TestCase::new(&*printable(&tally.rule), status);
        case.set_assertions((tally.tally.pass + tally.tally.fail) as usize);
        if is_warned {
            case.set_system_out(details);
        }
        Ok(case)
    }
}

fn failure(message: &str) -> TestCaseStatus {
    let mut status = TestCaseStatus::non_success(NonSuccessKind::Failure);
    status.set_message(&*printable(message));
    status
}

/// The status of a rule with no finding beyond the baseline.
fn unfailed(rule: &RuleTally, run: &Run) -> TestCaseStatus {
    let reason = match (rule.tally, rule.doubts.first()) {
        (tally, _) if tally.fail > 0 => {
            let waivers = run.verdict.baseline.iter().flat_map(|it| &it.waived);
            let grounds = waivers
                .filter(|it| it.rule == rule.rule)
                .map(words::grounds);
            let grounds = String::from_iter(grounds);
            format!(
                "{} in the baseline{}",
                counted(tally.fail, "finding"),
                printable(&grounds)
            )
        }
        (tally, _) if tally.pass > 0 => return TestCaseStatus::success(),
        (_, Some(doubt)) => format!("inconclusive: {}", doubt.reason),
        (_, None) => "not exercised".to_owned(),
    };
    let mut status = TestCaseStatus::skipped();
    status.set_message(reason);
    status
}

fn test_cases(run: &Run) -> Option<TestSuite> {
    let mut suite = TestSuite::new("test plan");
    for result in run.verdict.cases.as_ref()? {
        let reasons = Vec::from_iter(result.reasons.iter().map(|it| printable(it)));
        let message = format!("{}: {}", result.verdict.title(), reasons.join("; "));
        let status = if result.fails_the_run() {
            failure(&message)
        } else if result.verdict == CaseVerdict::Pass {
            TestCaseStatus::success()
        } else {
            let mut status = TestCaseStatus::skipped();
            status.set_message(message);
            status
        };
        let mut case = TestCase::new(&*printable(&words::case_title(result)), status);
        case.set_classname("plan");
        case.set_system_out(format!("{}\n{}", words::picked(result), reasons.join("\n")).trim());
        suite.add_test_case(case);
    }
    Some(suite)
}

/// The conditions on the whole run, so that a failed job never shows only passed cases.
fn conditions(run: &Run) -> Option<TestSuite> {
    let mut suite = TestSuite::new("run");
    for gate in &run.verdict.gates {
        let status = gate
            .failure
            .as_deref()
            .map_or_else(TestCaseStatus::success, failure);
        let mut case = TestCase::new(&*printable(&gate.name), status);
        case.set_classname("run");
        suite.add_test_case(case);
    }
    (suite.tests > 0).then_some(suite)
}

impl Report for JunitReport {
    fn finding(&mut self, _: &mut dyn Write, finding: &Finding, is_known: bool) -> io::Result<()> {
        if !is_known {
            self.groups.add(finding);
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut dyn Write, run: &Run) -> io::Result<()> {
        let groups = self.groups.list();
        let mut suites = BTreeMap::new();
        for tally in &run.outcome.rules {
            let Some(rule) = run.catalogue.rules.get(tally.index) else {
                continue;
            };
            let own = groups
                .iter()
                .filter(|g| g.example.rule_index == tally.index);
            let mut case = self.case(tally, &Vec::from_iter(own), run)?;
            // Jenkins splits a class name into packages at its dots.
            case.set_classname(format!(
                "{}.{}",
                rule.spec.replace(['.', ' '], "_"),
                rule.topic
            ));
            let key = (rule.spec.starts_with("RFC"), &rule.spec);
            let suite = suites
                .entry(key)
                .or_insert_with(|| TestSuite::new(&rule.spec));
            suite.add_test_case(case);
        }
        let mut suites: Vec<_> = (test_cases(run).into_iter())
            .chain(suites.into_values())
            .chain(conditions(run))
            .collect();
        if let Some(first) = suites.first_mut() {
            first.add_property(("edition", run.catalogue.edition.name()));
            first.add_property(("complete", run.verdict.complete.to_string().as_str()));
            for gap in &run.verdict.gaps {
                first.add_property(("gap", &*printable(&gap.message)));
            }
            let notices = run.outcome.notices.iter().map(words::notice);
            let notices: Vec<_> = notices.map(|line| printable(&line).into_owned()).collect();
            if !notices.is_empty() {
                first.set_system_err(notices.join("\n"));
            }
        }
        let mut report = quick_junit::Report::new("mcxlint");
        report.add_test_suites(suites);
        out.write_all(report.to_string().map_err(io::Error::other)?.as_bytes())
    }
}
