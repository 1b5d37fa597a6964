//! Whether a run passes, and why.

use schemars::JsonSchema;
use serde::Serialize;

use super::completeness::Gap;
use super::records::{Text, Texts, Visit, each};
use super::{BaselineUse, CaseResult, CaseVerdict};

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
    /// Present with `--plan`.
    #[serde(skip)]
    pub cases: Option<Vec<CaseResult>>,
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

impl Verdict {
    pub fn with_cases(mut self, cases: Vec<CaseResult>) -> Self {
        if cases.iter().any(CaseResult::fails_the_run) {
            self.status = Status::Fail;
        }
        let counts = CaseVerdict::ALL.into_iter().filter_map(|verdict| {
            let count = cases.iter().filter(|case| case.verdict == verdict).count();
            (count > 0).then(|| format!("{count} {}", verdict.title()))
        });
        let counts = Vec::from_iter(counts).join(", ");
        let counts = if cases.is_empty() {
            "none is in this report"
        } else {
            &counts
        };
        self.reasons.insert(0, format!("test cases: {counts}"));
        self.cases = Some(cases);
        self
    }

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

impl Texts for Verdict {
    fn texts(&mut self, visit: Visit) {
        each(visit, Text::Prose, &mut self.reasons);
        each(
            visit,
            Text::Prose,
            self.gaps.iter_mut().map(|gap| &mut gap.message),
        );
        each(
            visit,
            Text::Prose,
            self.gates.iter_mut().flat_map(|gate| &mut gate.failure),
        );
        if let Some(baseline) = &mut self.baseline {
            each(
                visit,
                Text::Node,
                baseline.stale.iter_mut().flat_map(|it| &mut it.node),
            );
            for waiver in baseline.waived.iter_mut().chain(&mut baseline.expired) {
                each(visit, Text::Node, &mut waiver.node);
                each(
                    visit,
                    Text::Prose,
                    waiver.reason.iter_mut().chain(&mut waiver.approved_by),
                );
            }
        }
        for case in self.cases.iter_mut().flatten() {
            each(
                visit,
                Text::Prose,
                case.reasons.iter_mut().chain([&mut case.title]),
            );
            for exchange in &mut case.exchanges {
                visit(Text::Traffic, &mut exchange.method);
                visit(Text::File, &mut exchange.file);
            }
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
