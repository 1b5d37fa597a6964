//! What a comparison needs of a JSON report, of this release or an earlier one.

use std::fs;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::config_file::{ConfigError, ConfigFile};
use crate::lint::Severity;
use crate::mcx::Role;
use crate::results::CaseVerdict;

const SCHEMA: u32 = 1;

#[derive(Deserialize)]
pub struct StoredReport {
    #[serde(skip)]
    pub name: String,
    pub schema: u32,
    pub version: String,
    pub edition: String,
    #[serde(default)]
    pub scope: String,
    #[serde(default)]
    pub anonymized: bool,
    pub verdict: StoredVerdict,
    pub summary: StoredSummary,
    pub calls: Vec<StoredCall>,
    pub findings: Vec<StoredFinding>,
    pub rules: Vec<StoredRule>,
    pub nodes: Vec<StoredNode>,
    #[serde(default)]
    pub cases: Vec<StoredCase>,
}

#[derive(Deserialize)]
pub struct StoredVerdict {
    pub complete: Option<bool>,
}

#[derive(Deserialize)]
pub struct StoredSummary {
    pub calls: u64,
    pub errors: u64,
    pub warnings: u64,
    pub kpis: StoredKpis,
}

#[derive(Deserialize)]
pub struct StoredKpis {
    pub access_time: Option<Times>,
    pub end_to_end_access_time: Option<Times>,
}

#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub struct Times {
    pub count: u64,
    pub median_ms: f64,
    pub p95_ms: f64,
    pub p99_ms: f64,
}

#[derive(Deserialize)]
pub struct StoredCall {
    pub dialogs: Vec<StoredDialog>,
}

#[derive(Deserialize)]
pub struct StoredDialog {
    pub caller_role: Role,
    pub callee_role: Role,
    pub caller_node: String,
    pub callee_node: String,
}

#[derive(Deserialize)]
pub struct StoredFinding {
    pub rule: String,
    pub severity: Severity,
    pub spec: String,
    pub clause: String,
    pub role: Role,
    pub node: Option<String>,
    pub address: String,
    pub frame: u64,
    pub call: Option<u64>,
    pub message: String,
    #[serde(default)]
    pub known: bool,
    #[serde(default)]
    pub also: Vec<StoredFurtherRule>,
}

#[derive(Deserialize)]
pub struct StoredFurtherRule {
    pub rule: String,
}

#[derive(Deserialize)]
pub struct StoredRule {
    pub rule: String,
    pub pass: u64,
}

#[derive(Deserialize)]
pub struct StoredNode {
    pub name: Option<String>,
    pub address: String,
}

#[derive(Deserialize)]
pub struct StoredCase {
    pub id: String,
    #[serde(default)]
    pub title: String,
    pub verdict: CaseVerdict,
}

impl StoredReport {
    /// It may be in UTF-16, as PowerShell saves a command's output.
    pub fn load(path: &Path) -> Result<Self, ConfigError> {
        let unusable = |cause: &dyn std::fmt::Display| {
            let advice = "write one with `mcxlint check --output report.json`";
            ConfigError::new(
                path,
                format!("this is not a JSON report ({cause}); {advice}"),
            )
        };
        fs::File::open(path).map_err(|error| ConfigError::new(path, error))?;
        let file = ConfigFile::read(path).map_err(|_| unusable(&"it is not text"))?;
        let report: Self = serde_json::from_str(&file.text).map_err(|error| unusable(&error))?;
        if report.schema != SCHEMA {
            let cause = format!("this release reads reports of schema {SCHEMA}");
            return Err(ConfigError::new(path, cause));
        }
        Ok(Self {
            name: file.name,
            ..report
        })
    }
}
