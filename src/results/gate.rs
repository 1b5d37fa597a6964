//! Decides whether a run passes.

use super::records::{Finding, Outcome};
use super::{Baseline, GateResult, Limit, Status, Verdict, completeness, words};
use crate::config_file::suggestion;
use crate::lint::{Catalogue, Severity, covers};

/// What a run must meet.
#[derive(Default)]
pub struct Conditions {
    /// The lightest finding that fails the run, if any does.
    pub fail_on: Option<Severity>,
    pub allow_empty: bool,
    pub require_complete: bool,
    /// The clauses that must be exercised.
    pub expect: Vec<String>,
    pub kpi_limits: Vec<Limit>,
    pub baseline: Option<Baseline>,
    /// The run's findings are to be the first baseline, so none of them fails it.
    pub accepts_all: bool,
}

pub struct Gate {
    conditions: Conditions,
    /// The findings that the baseline does not list.
    errors: u64,
    warnings: u64,
}

impl Gate {
    pub fn new(conditions: Conditions) -> Self {
        Self {
            conditions,
            errors: 0,
            warnings: 0,
        }
    }

    /// Counts the finding, and says whether the baseline lists it.
    pub fn admit(&mut self, finding: &Finding) -> bool {
        let is_known = self
            .conditions
            .baseline
            .as_mut()
            .is_some_and(|b| b.admit(finding));
        match finding.severity {
            _ if is_known => {}
            Severity::Error => self.errors += 1,
            Severity::Warning => self.warnings += 1,
        }
        is_known
    }

    /// Whether the finding is accepted, and so fails no test case.
    pub fn waives(&self, finding: &Finding) -> bool {
        let baseline = self.conditions.baseline.as_ref();
        self.conditions.accepts_all || baseline.is_some_and(|it| it.waives(finding))
    }

    pub fn has_failing_finding(&self) -> bool {
        let is_reached = match self.conditions.fail_on {
            Some(Severity::Error) => self.errors > 0,
            Some(Severity::Warning) => self.errors + self.warnings > 0,
            None => false,
        };
        is_reached && !self.conditions.accepts_all
    }

    pub fn verdict(&self, outcome: &Outcome) -> Verdict {
        let conditions = &self.conditions;
        let expected = conditions
            .expect
            .iter()
            .map(|name| expectation(name, outcome));
        let limits = conditions
            .kpi_limits
            .iter()
            .map(|l| l.judge(&outcome.summary));
        let mut gates: Vec<_> = expected.chain(limits).collect();
        let gaps = completeness::gaps(outcome);
        let mut unread = completeness::in_words(&gaps);
        if conditions.require_complete {
            gates.push(GateResult {
                name: "all traffic is read and judged".to_owned(),
                failure: (unread.take()).map(|words| format!("the run is incomplete: {words}")),
            });
        }
        let is_empty = outcome.summary.is_empty();
        let is_failed = self.has_failing_finding() || gates.iter().any(|g| g.failure.is_some());
        let status = match (is_failed, is_empty) {
            (true, _) => Status::Fail,
            (false, true) => Status::Empty,
            (false, false) => Status::Pass,
        };
        let emptiness = is_empty.then(|| "there is no MCPTT traffic to judge".to_owned());
        let has_findings = self.errors + self.warnings > 0;
        let mut reasons = Vec::from_iter((has_findings || !is_empty).then(|| self.findings()));
        reasons.extend(gates.iter().filter_map(|gate| gate.failure.clone()));
        reasons.extend(emptiness.clone());
        reasons.extend(unread.filter(|_| status == Status::Pass));
        if !is_empty && !outcome.rules.iter().any(|rule| rule.tally.is_exercised()) {
            reasons.push("no message passed or failed a selected rule".to_owned());
        }
        if !conditions.allow_empty && is_empty {
            gates.push(GateResult {
                name: "MCPTT traffic".to_owned(),
                failure: emptiness,
            });
        }
        Verdict {
            status,
            reasons,
            complete: gaps.is_empty(),
            gaps,
            gates,
            cases: None,
            baseline: self.conditions.baseline.as_ref().map(|b| b.usage(outcome)),
        }
    }

    fn findings(&self) -> String {
        let counts = words::findings(self.errors, self.warnings);
        if self.conditions.baseline.is_some() {
            format!("{counts} beyond the baseline")
        } else if self.conditions.accepts_all {
            format!("{counts}, accepted as the new baseline")
        } else if self.conditions.fail_on.is_none() && self.errors > 0 {
            format!("{counts}, let through by --fail-on never")
        } else {
            counts
        }
    }
}

/// Whether `--expect NAME` means this clause. A bare number is a 3GPP clause of TS 24.379; another
/// document is named first, as in `RFC 3261 8.1.1` or `24.380:6.2`.
pub(super) fn names(expected: &str, spec: &str, clause: &str) -> bool {
    let plain = |name: &str| name.replace(|c: char| !c.is_ascii_digit(), "");
    match expected.trim().rsplit_once([' ', ':']) {
        Some((document, prefix)) => plain(document) == plain(spec) && covers(prefix, clause),
        None => spec == "TS 24.379" && covers(expected.trim(), clause),
    }
}

/// Refuses an expected clause that no run could exercise.
pub fn ensure_cited(expected: &str, catalogue: &Catalogue) -> Result<(), String> {
    let cited = || {
        catalogue.in_force().flat_map(|(_, rule)| {
            let citations = rule.citations_in(catalogue.edition);
            citations.map(|citation| (rule.spec.as_str(), citation.clause.as_str()))
        })
    };
    if cited().any(|(spec, clause)| names(expected, spec, clause)) {
        return Ok(());
    }
    let hint = match cited().find(|(_, clause)| covers(expected, clause)) {
        Some((spec, _)) => format!("; did you mean \"{spec} {expected}\"?"),
        None => {
            let own = cited().filter(|(spec, _)| *spec == "TS 24.379");
            suggestion(expected, own.map(|(_, clause)| clause))
        }
    };
    let edition = catalogue.edition.name();
    Err(format!(
        "no selected rule of the {edition} edition cites this clause{hint}"
    ))
}

fn expectation(expected: &str, outcome: &Outcome) -> GateResult {
    let is_met = (outcome.clauses.iter())
        .any(|c| c.tally.is_exercised() && names(expected, &c.spec, &c.clause));
    GateResult {
        name: format!("clause {expected} is exercised"),
        failure: (!is_met).then(|| format!("clause {expected} was expected, and never exercised")),
    }
}
