//! Decides whether a run passes.

use std::path::PathBuf;

use super::baseline::Baseline;
use super::limit::Limit;
use crate::audit::Settings;
use crate::cli::{Exit, Failure};
use crate::config_file::suggestion;
use crate::lint::{Catalogue, Severity, covers};
use crate::report::{GateResult, Status, Verdict, words};
use crate::results::records::{Finding, Outcome};

#[derive(clap::ValueEnum, Clone, Copy, Debug, PartialEq, Eq)]
pub enum FailOn {
    Error,
    Warning,
    Never,
}

impl FailOn {
    pub fn is_reached(self, errors: u64, warnings: u64) -> bool {
        match self {
            Self::Error => errors > 0,
            Self::Warning => errors + warnings > 0,
            Self::Never => false,
        }
    }
}

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Passing and failing")]
pub struct GateOptions {
    /// The lightest finding that fails the run
    #[arg(long, value_name = "SEVERITY", default_value = "error")]
    pub fail_on: FailOn,

    /// Exit with 0, not 3, when there is no MCPTT traffic
    #[arg(long)]
    allow_empty: bool,

    /// Fail unless this clause, or one under it, was exercised
    #[arg(long, value_name = "CLAUSE", value_delimiter = ',')]
    expect: Vec<String>,

    /// Fail when an access time is over a limit, or was never measured: access or end-to-end,
    /// then median, p95 or p99, then milliseconds, as in access:p95=300
    #[arg(long, value_name = "KPI[:PERCENTILE][=MS]")]
    kpi_limit: Vec<Limit>,

    /// Do not fail on the findings that this file lists
    #[arg(long, value_name = "FILE")]
    pub baseline: Option<PathBuf>,

    /// Accept this run's findings, and write them to a file for --baseline
    #[arg(long, value_name = "FILE")]
    pub write_baseline: Option<PathBuf>,
}

pub struct Gate<'a> {
    options: &'a GateOptions,
    baseline: Option<Baseline>,
    /// The findings that the baseline does not list.
    errors: u64,
    warnings: u64,
}

impl<'a> Gate<'a> {
    pub fn new(options: &'a GateOptions, settings: &Settings) -> Result<Self, Failure> {
        for expected in &options.expect {
            ensure_cited(expected, &settings.catalogue)?;
        }
        let has_names = !settings.site.nodes.is_empty();
        let baseline = options.baseline.as_deref();
        let baseline = baseline.map(|path| Baseline::load(path, has_names));
        Ok(Self {
            options,
            baseline: baseline.transpose()?,
            errors: 0,
            warnings: 0,
        })
    }

    /// Counts the finding, and says whether the baseline lists it.
    pub fn admit(&mut self, finding: &Finding) -> bool {
        let is_known = self.baseline.as_mut().is_some_and(|b| b.admit(finding));
        match finding.severity {
            _ if is_known => {}
            Severity::Error => self.errors += 1,
            Severity::Warning => self.warnings += 1,
        }
        is_known
    }

    fn accepts_all(&self) -> bool {
        self.options.write_baseline.is_some() && self.baseline.is_none()
    }

    pub fn has_failing_finding(&self) -> bool {
        !self.accepts_all() && self.options.fail_on.is_reached(self.errors, self.warnings)
    }

    pub fn verdict(&self, outcome: &Outcome) -> Verdict {
        let options = self.options;
        let expected = options.expect.iter().map(|name| expectation(name, outcome));
        let limits = options.kpi_limit.iter().map(|l| l.judge(&outcome.summary));
        let mut gates: Vec<_> = expected.chain(limits).collect();
        let is_empty = outcome.summary.mcptt_messages == 0;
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
        if !is_empty && !outcome.rules.iter().any(|rule| rule.tally.is_exercised()) {
            reasons.push("no message passed or failed a selected rule".to_owned());
        }
        if !options.allow_empty && is_empty {
            gates.push(GateResult {
                name: "MCPTT traffic".to_owned(),
                failure: emptiness,
            });
        }
        Verdict {
            status,
            reasons,
            gates,
            baseline: self.baseline.as_ref().map(|b| b.usage(outcome)),
        }
    }

    pub fn exit(&self, verdict: &Verdict) -> Exit {
        match verdict.status {
            Status::Fail => Exit::Failed,
            Status::Empty if !self.options.allow_empty => Exit::Empty,
            Status::Empty | Status::Pass => Exit::Success,
        }
    }

    fn findings(&self) -> String {
        let counts = words::findings(self.errors, self.warnings);
        if self.baseline.is_some() {
            format!("{counts} beyond the baseline")
        } else if self.accepts_all() {
            format!("{counts}, accepted as the new baseline")
        } else if self.options.fail_on == FailOn::Never && self.errors > 0 {
            format!("{counts}, let through by --fail-on never")
        } else {
            counts
        }
    }
}

/// Whether `--expect NAME` means this clause. A bare number is a 3GPP clause of TS 24.379; another
/// document is named first, as in `RFC 3261 8.1.1` or `24.380:6.2`.
fn names(expected: &str, spec: &str, clause: &str) -> bool {
    let plain = |name: &str| name.replace(|c: char| !c.is_ascii_digit(), "");
    match expected.trim().rsplit_once([' ', ':']) {
        Some((document, prefix)) => plain(document) == plain(spec) && covers(prefix, clause),
        None => spec == "TS 24.379" && covers(expected.trim(), clause),
    }
}

fn ensure_cited(expected: &str, catalogue: &Catalogue) -> Result<(), Failure> {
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
    Err(Failure::new(format!(
        "--expect {expected}: no selected rule of the {edition} edition cites this clause{hint}"
    )))
}

fn expectation(expected: &str, outcome: &Outcome) -> GateResult {
    let is_met = (outcome.clauses.iter())
        .any(|c| c.tally.is_exercised() && names(expected, &c.spec, &c.clause));
    GateResult {
        name: format!("clause {expected} is exercised"),
        failure: (!is_met).then(|| format!("clause {expected} was expected, and never exercised")),
    }
}
