//! The options that say when a run passes.

use std::path::PathBuf;

use crate::audit::Settings;
use crate::cli::{Exit, Failure};
use crate::lint::Severity;
use crate::results::{Baseline, Conditions, Gate, Limit, Verdict, ensure_cited};

#[derive(clap::ValueEnum, Clone, Copy, Debug, PartialEq, Eq)]
pub enum FailOn {
    Error,
    Warning,
    Never,
}

impl FailOn {
    pub fn severity(self) -> Option<Severity> {
        match self {
            Self::Error => Some(Severity::Error),
            Self::Warning => Some(Severity::Warning),
            Self::Never => None,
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

    /// Fail when traffic that could hold a fault was not read or not judged
    #[arg(long)]
    require_complete: bool,

    /// Fail unless this clause, or one under it, was exercised
    #[arg(long, value_name = "CLAUSE", value_delimiter = ',')]
    expect: Vec<String>,

    /// Fail when an access time is over a limit, or was never measured: access or end-to-end,
    /// then median, p95 or p99, then milliseconds, as in access:p95=300
    #[arg(long, value_name = "KPI[:PERCENTILE][=MS]")]
    kpi_limit: Vec<Limit>,

    /// Judge the test cases of this plan; one that fails, or is not run and not optional, fails the run
    #[arg(long, value_name = "FILE")]
    pub plan: Option<PathBuf>,

    /// Do not fail on the findings that this file lists
    #[arg(long, value_name = "FILE")]
    pub baseline: Option<PathBuf>,

    /// Accept this run's findings, and write them to a file for --baseline
    #[arg(long, value_name = "FILE")]
    pub write_baseline: Option<PathBuf>,
}

impl GateOptions {
    pub fn gate(&self, settings: &Settings) -> Result<Gate, Failure> {
        for expected in &self.expect {
            ensure_cited(expected, &settings.catalogue)
                .map_err(|cause| Failure::new(format!("--expect {expected}: {cause}")))?;
        }
        let baseline = self.baseline.as_deref();
        let baseline = baseline.map(|path| Baseline::load(path, &settings.site));
        Ok(Gate::new(Conditions {
            fail_on: self.fail_on.severity(),
            require_complete: self.require_complete,
            allow_empty: self.allow_empty,
            expect: self.expect.clone(),
            kpi_limits: self.kpi_limit.clone(),
            baseline: baseline.transpose()?,
            accepts_all: self.write_baseline.is_some() && self.baseline.is_none(),
        }))
    }

    pub fn exit(&self, verdict: &Verdict) -> Exit {
        Exit::after(verdict.status, self.allow_empty)
    }
}
