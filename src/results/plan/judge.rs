//! Gives each case its verdict, as the calls end.

use std::collections::BTreeMap;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::expectation::Seen;
use super::{Case, Plan};
use crate::lint::{Catalogue, Severity};
use crate::results::gate::names;
use crate::results::records::{CallDetail, CallSummary, CheckResult, Finding};
use crate::results::words::counted;

/// A case keeps this many reasons of each sort, and counts the rest.
const MAX_REASONS: usize = 8;

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
pub enum CaseVerdict {
    Pass,
    Fail,
    /// The capture cannot show whether it happened.
    Inconclusive,
    /// No call fits.
    NotRun,
}

impl CaseVerdict {
    pub const ALL: [Self; 4] = [Self::Pass, Self::Fail, Self::Inconclusive, Self::NotRun];

    pub fn title(self) -> &'static str {
        match self {
            Self::Pass => "passed",
            Self::Fail => "failed",
            Self::Inconclusive => "inconclusive",
            Self::NotRun => "not run",
        }
    }
}

/// One case of a test plan.
#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct CaseResult {
    pub id: String,
    pub title: String,
    pub verdict: CaseVerdict,
    /// Whether the run may pass without it.
    pub optional: bool,
    /// The ids of the calls that it picked.
    pub calls: Vec<u64>,
    /// What it picked outside any call.
    pub exchanges: Vec<Exchange>,
    pub reasons: Vec<String>,
    /// The `CallSummary::serial` of each of `calls`.
    #[serde(skip)]
    pub serials: Vec<u64>,
}

/// An exchange outside any call, by its first message.
#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct Exchange {
    pub method: String,
    pub file: String,
    pub frame: u64,
    #[serde(skip)]
    pub serial: u64,
}

impl CaseResult {
    pub fn fails_the_run(&self) -> bool {
        self.verdict == CaseVerdict::Fail || self.verdict == CaseVerdict::NotRun && !self.optional
    }
}

/// A plan, and what the calls so far have shown.
pub struct Trial {
    catalogue: Arc<Catalogue>,
    cases: Vec<(Case, Progress)>,
}

#[derive(Default)]
struct Progress {
    /// By serial number.
    calls: BTreeMap<u64, u64>,
    exchanges: BTreeMap<u64, Exchange>,
    met: Reasons,
    missed: Reasons,
    unknown: Reasons,
    /// For each expected clause that had a check: whether one passed or failed.
    clauses: BTreeMap<usize, bool>,
    /// It picked a call that this report leaves out.
    is_anothers: bool,
}

/// Those of the earliest calls.
#[derive(Default)]
struct Reasons {
    kept: Vec<(u64, String)>,
    count: usize,
}

impl Reasons {
    fn push(&mut self, serial: u64, reason: String) {
        let position = self.kept.partition_point(|(other, _)| *other <= serial);
        self.kept.insert(position, (serial, reason));
        self.kept.truncate(MAX_REASONS);
        self.count += 1;
    }

    fn lines(&self) -> impl Iterator<Item = String> {
        let more = (self.count - self.kept.len()) as u64;
        let more = (more > 0).then(|| format!("and {}", counted(more, "more such reason")));
        self.kept
            .iter()
            .map(|(_, reason)| reason.clone())
            .chain(more)
    }
}

impl Trial {
    pub fn new(plan: Plan, catalogue: Arc<Catalogue>) -> Self {
        let cases = plan
            .cases
            .into_iter()
            .map(|case| (case, Progress::default()));
        Self {
            catalogue,
            cases: cases.collect(),
        }
    }

    /// Whether the call's detail is worth building.
    pub fn may_pick(&self, call: &CallSummary) -> bool {
        (self.cases.iter()).any(|(case, _)| case.selector.get_ref().may_pick(call))
    }

    fn picking<'a>(
        cases: &'a mut [(Case, Progress)],
        call: &'a CallDetail,
    ) -> impl Iterator<Item = &'a mut (Case, Progress)> {
        cases.iter_mut().filter(|(case, _)| {
            let selector = case.selector.get_ref();
            selector.may_pick(&call.summary) && selector.picks(call)
        })
    }

    /// A call between other vendors. A case that picks only such calls is not this vendor's.
    pub fn pass_over(&mut self, call: &CallDetail) {
        Self::picking(&mut self.cases, call).for_each(|(_, progress)| progress.is_anothers = true);
    }

    /// Gives the worst that the call did to a case, if any picked it.
    pub fn add(
        &mut self,
        call: &CallDetail,
        is_waived: &dyn Fn(&Finding) -> bool,
    ) -> Option<CaseVerdict> {
        let (summary, mut worst) = (&call.summary, None);
        let subject = match summary.id {
            Some(id) => format!("call {id}"),
            None => format!("the {} in frame {}", summary.method, summary.frame),
        };
        for (case, progress) in Self::picking(&mut self.cases, call) {
            progress.note_call(summary);
            progress.note_clauses(case, call, &self.catalogue);
            worst.get_or_insert(CaseVerdict::Pass);
            for seen in case
                .expect
                .compare(call)
                .into_iter()
                .chain(errors(call, is_waived))
            {
                let (reasons, words) = match seen {
                    Seen::Met(words) => (&mut progress.met, words),
                    Seen::Unknown(words) => (&mut progress.unknown, words),
                    Seen::Missed(words) => {
                        worst = Some(CaseVerdict::Fail);
                        (&mut progress.missed, words)
                    }
                };
                reasons.push(summary.serial, format!("{subject}: {words}"));
            }
        }
        worst
    }

    /// In the plan's order.
    pub fn results(&self) -> Vec<CaseResult> {
        let own = self
            .cases
            .iter()
            .filter(|(_, it)| it.is_run() || !it.is_anothers);
        own.map(|(case, progress)| progress.result(case)).collect()
    }
}

/// One reason for each rule and author.
fn errors(call: &CallDetail, is_waived: &dyn Fn(&Finding) -> bool) -> Vec<Seen> {
    let findings = call.steps.iter().flat_map(|step| &step.findings);
    let errors = Vec::from_iter(findings.filter(|it| it.severity == Severity::Error));
    let mut first = BTreeMap::new();
    for error in errors.iter().filter(|error| !is_waived(error)) {
        first.entry((&error.rule, error.author())).or_insert(*error);
    }
    let mut first = Vec::from_iter(first.into_values());
    first.sort_by_key(|error| error.frame);
    let mut seen = Vec::from_iter(first.iter().map(|error| {
        let (author, rule) = (error.author(), &error.rule);
        Seen::Missed(format!("{author} broke {rule} in frame {}", error.frame))
    }));
    let unlisted = call.summary.errors.saturating_sub(errors.len() as u64);
    if unlisted > 0 {
        let errors = counted(unlisted, "error");
        seen.push(Seen::Missed(format!(
            "it has {errors} in messages that were not kept"
        )));
    } else if seen.is_empty() && errors.is_empty() {
        seen.push(Seen::Met("no error was found".to_owned()));
    } else if seen.is_empty() {
        seen.push(Seen::Met(format!(
            "{} waived",
            counted(errors.len() as u64, "error")
        )));
    }
    seen
}

impl Progress {
    fn is_run(&self) -> bool {
        !self.calls.is_empty() || !self.exchanges.is_empty()
    }

    fn note_call(&mut self, call: &CallSummary) {
        if let Some(id) = call.id {
            self.calls.insert(call.serial, id);
        } else {
            let exchange = Exchange {
                method: call.method.clone(),
                file: call.file.clone(),
                frame: call.frame,
                serial: call.serial,
            };
            self.exchanges.insert(call.serial, exchange);
        }
    }

    fn note_clauses(&mut self, case: &Case, call: &CallDetail, catalogue: &Catalogue) {
        for (index, expected) in case.expect.clauses.iter().enumerate() {
            for check in call.steps.iter().flat_map(|step| &step.checks) {
                let rule = &catalogue.rules[check.rule];
                if names(
                    expected.get_ref(),
                    &rule.spec,
                    &rule.citations[check.citation].clause,
                ) {
                    let is_settled = !matches!(check.result, CheckResult::Inconclusive(_));
                    *self.clauses.entry(index).or_default() |= is_settled;
                }
            }
        }
    }

    fn result(&self, case: &Case) -> CaseResult {
        let [mut met, mut missed, mut unknown] =
            [&self.met, &self.missed, &self.unknown].map(|it| Vec::from_iter(it.lines()));
        for (index, clause) in case.expect.clauses.iter().enumerate() {
            let (reasons, words) = match self.clauses.get(&index) {
                Some(true) => (&mut met, "was exercised"),
                Some(false) => (&mut unknown, "had only inconclusive checks"),
                None => (&mut missed, "was expected, and never exercised"),
            };
            reasons.push(format!("clause {clause} {words}"));
        }
        let (verdict, reasons) = if !self.is_run() {
            (
                CaseVerdict::NotRun,
                vec!["nothing in the capture fits its match".to_owned()],
            )
        } else if !missed.is_empty() {
            (CaseVerdict::Fail, [missed, unknown].concat())
        } else if !unknown.is_empty() {
            (CaseVerdict::Inconclusive, unknown)
        } else {
            (CaseVerdict::Pass, met)
        };
        CaseResult {
            id: case.id.get_ref().clone(),
            title: case.title.clone(),
            verdict,
            optional: case.optional,
            calls: self.calls.values().copied().collect(),
            exchanges: self.exchanges.values().cloned().collect(),
            reasons,
            serials: self.calls.keys().copied().collect(),
        }
    }
}
