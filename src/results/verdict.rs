//! Whether a run passes, and why.

use schemars::JsonSchema;
use serde::Serialize;

use super::completeness::Gap;
use crate::mcx::Role;

#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct Verdict {
    pub status: Status,
    /// The status in words.
    pub reasons: Vec<String>,
    /// False when traffic that could hold a fault was not read or not judged.
    pub complete: bool,
    /// What that traffic is.
    pub gaps: Vec<Gap>,
    /// The reasons that are no finding: a clause never exercised, or an access time over its limit.
    #[serde(skip)]
    pub gates: Vec<GateResult>,
    /// Present with `--baseline`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub baseline: Option<BaselineUse>,
}

/// `pass` goes with exit code 0, `fail` with 1, and `empty` with 3 (0 under `--allow-empty`).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    Pass,
    Fail,
    Empty,
}

/// A condition that the command line set on the whole run.
#[derive(Clone, Debug)]
pub struct GateResult {
    pub name: String,
    pub failure: Option<String>,
}

#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct BaselineUse {
    /// The findings that the baseline lists.
    pub known: u64,
    /// The entries that matched no finding.
    pub stale: Vec<StaleEntry>,
}

#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct StaleEntry {
    pub rule: String,
    pub role: Option<Role>,
    pub node: Option<String>,
    /// Whether the rule passed or failed any message. If not, the fault may still be there.
    pub exercised: bool,
}

impl Verdict {
    pub fn is_incomplete_pass(&self) -> bool {
        self.status == Status::Pass && !self.complete
    }

    pub fn title(&self) -> &'static str {
        if self.is_incomplete_pass() {
            "Passed, but incomplete"
        } else {
            self.status.title()
        }
    }
}

impl Status {
    pub fn title(self) -> &'static str {
        match self {
            Self::Pass => "Passed",
            Self::Fail => "Failed",
            Self::Empty => "Not judged",
        }
    }
}
