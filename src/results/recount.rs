//! The totals of some of a run's calls.

use std::collections::{BTreeMap, BTreeSet};

use super::Party;
use super::records::{
    CallDetail, CheckResult, Doubt, Finding, Kpis, LadderRow, Outcome, Payload, Percentiles,
    Summary, Tally,
};
use crate::lint::{Catalogue, InconclusiveReason, RuleIndex, Severity};

#[derive(Default)]
pub struct Recount {
    inputs: Vec<String>,
    summary: Summary,
    /// By rule and citation.
    tallies: BTreeMap<(RuleIndex, usize), Tally>,
    doubts: BTreeMap<RuleIndex, Vec<Doubt>>,
    /// The addresses of the nodes in the calls.
    nodes: BTreeSet<String>,
    /// The errors and the warnings, by their author's address.
    faults: BTreeMap<String, (u64, u64)>,
    access_ms: Vec<f64>,
    end_to_end_ms: Vec<f64>,
}

impl Recount {
    pub fn new(inputs: &[String]) -> Self {
        let inputs = inputs.to_vec();
        Self {
            inputs,
            ..Self::default()
        }
    }

    pub fn call(&mut self, call: &CallDetail, party: Option<&Party>) {
        self.summary.calls += u64::from(call.summary.id.is_some());
        self.nodes
            .extend(call.columns.iter().map(|it| it.address.clone()));
        let mut has_floor = false;
        for step in call
            .steps
            .iter()
            .filter(|it| party.is_none_or(|party| party.has_step(call, it)))
        {
            has_floor |= step.payload != Payload::Sip;
            if step.payload == Payload::Sip {
                let copies = 1 + step.repeats.len() as u64;
                self.summary.sip_messages += copies;
                match call.summary.service {
                    Some(super::records::ServiceName::Mcptt) => {
                        self.summary.mcptt_messages += copies;
                    }
                    Some(_) => self.summary.data_and_video_messages += copies,
                    None => {}
                }
            }
            self.checks(step);
        }
        for check in &call.speech_passes {
            let tally = self.tallies.entry((check.rule, check.citation));
            tally.or_default().count(check.result);
        }
        for burst in call.summary.talk_bursts.iter().filter(|_| has_floor) {
            self.access_ms
                .extend(burst.access_ms.filter(|_| burst.in_kpi));
            self.end_to_end_ms.extend(burst.end_to_end_ms);
        }
    }

    fn checks(&mut self, step: &LadderRow) {
        for check in &step.checks {
            let tally = self
                .tallies
                .entry((check.rule, check.citation))
                .or_default();
            tally.count(check.result);
            let is_cause =
                |it: &&InconclusiveReason| check.result == CheckResult::Inconclusive(it.text());
            let Some(&cause) = InconclusiveReason::ALL.iter().find(is_cause) else {
                continue;
            };
            let (doubts, frame) = (
                self.doubts.entry(check.rule).or_default(),
                step.envelope.frame,
            );
            match doubts.iter_mut().find(|doubt| doubt.cause == cause) {
                Some(doubt) => doubt.count += 1,
                None => doubts.push(Doubt {
                    cause,
                    code: cause.code(),
                    reason: cause.text(),
                    count: 1,
                    file: self
                        .inputs
                        .get(frame.input as usize)
                        .cloned()
                        .unwrap_or_default(),
                    frame: frame.number,
                }),
            }
        }
    }

    pub fn finding(&mut self, finding: &Finding) {
        self.nodes.insert(finding.address.clone());
        let (errors, warnings) = self.faults.entry(finding.address.clone()).or_default();
        match finding.severity {
            Severity::Error => *errors += 1,
            Severity::Warning => *warnings += 1,
        }
    }

    /// Puts these totals in the place of the whole capture's.
    pub fn replace(&mut self, outcome: &mut Outcome, catalogue: &Catalogue) {
        let sum = |rule: RuleIndex, is_counted: &dyn Fn(usize) -> bool| {
            let tallies = self.tallies.range((rule, 0)..(rule + 1, 0));
            let counted = tallies.filter(|((_, citation), _)| is_counted(*citation));
            counted.map(|(_, tally)| *tally).sum::<Tally>()
        };
        for rule in &mut outcome.rules {
            rule.tally = sum(rule.index, &|_| true);
            rule.doubts = self.doubts.remove(&rule.index).unwrap_or_default();
        }
        for clause in &mut outcome.clauses {
            for (rule, tally) in &mut clause.rules {
                let citations = &catalogue.rules[*rule].citations;
                *tally = sum(*rule, &|citation| {
                    citations[citation].clause == clause.clause
                });
            }
            clause.tally = clause.rules.iter().map(|(_, tally)| *tally).sum();
        }
        outcome
            .nodes
            .retain(|node| self.nodes.contains(&node.address));
        for node in &mut outcome.nodes {
            (node.errors, node.warnings) =
                self.faults.get(&node.address).copied().unwrap_or_default();
        }
        let (total, whole) = (
            self.tallies.values().copied().sum::<Tally>(),
            &outcome.summary,
        );
        outcome.summary = Summary {
            frames: whole.frames,
            errors: self.faults.values().map(|(errors, _)| errors).sum(),
            warnings: self.faults.values().map(|(_, warnings)| warnings).sum(),
            inconclusive: total.inconclusive,
            passed: total.pass,
            mcptt_messages: self.summary.mcptt_messages.min(whole.mcptt_messages),
            kpis: Kpis {
                access_time: percentiles(&mut self.access_ms, &whole.kpis.access_time),
                end_to_end_access_time: percentiles(
                    &mut self.end_to_end_ms,
                    &whole.kpis.end_to_end_access_time,
                ),
            },
            ..self.summary.clone()
        };
    }
}

fn percentiles(times: &mut [f64], whole: &Option<Percentiles>) -> Option<Percentiles> {
    times.sort_by(f64::total_cmp);
    let at = |percent: usize| {
        times
            .get((times.len() * percent).div_ceil(100).checked_sub(1)?)
            .copied()
    };
    Some(Percentiles {
        count: times.len() as u64,
        median_ms: at(50)?,
        p95_ms: at(95)?,
        p99_ms: at(99)?,
        limit_ms: whole.as_ref()?.limit_ms,
    })
}
