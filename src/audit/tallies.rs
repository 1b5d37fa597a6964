//! Keeps the score: for each rule and clause, and for each open call.

use ahash::AHashMap;

use super::Settings;
use super::records::{
    CheckResult, ClauseTally, Doubt, Excerpt, Finding, RowCheck, RuleTally, Tally,
};
use crate::lint::{
    Fault, InconclusiveReason, Recorder, RowId, RuleResult, Severity, Subject, Verdict,
    clause_order,
};
use crate::mcx::Role;
use crate::notice::FrameId;
use crate::results::Failures;
use crate::track::{CallKey, Node, Tracker};

/// A call that lasts for weeks keeps only so many verdicts for its ladder. All are reported.
const MAX_KEPT_FINDINGS: usize = 4096;
const MAX_KEPT_CHECKS: usize = 1 << 20;

/// Several times as many as the tracker keeps.
const MAX_NODES: usize = 1 << 15;

#[derive(Clone, Copy, Default)]
pub struct FindingCounts {
    pub errors: u64,
    pub warnings: u64,
}

/// Where a failure was found.
#[derive(Clone, Copy, PartialEq)]
struct Place {
    call: CallKey,
    row: RowId,
    /// The `Node::order` of whoever answers for it.
    node: u64,
}

#[derive(Default)]
pub struct CallResults {
    pub errors: u64,
    pub warnings: u64,
    pub inconclusive: u64,
    pub findings: Vec<(RowId, Finding)>,
    pub checks: Vec<(RowId, RowCheck)>,
}

pub struct Tallies<'a> {
    pub settings: &'a Settings,
    keeps_checks: bool,
    /// Those of each rule's first citation, then of its second, and so on. The first are used most.
    tallies: Vec<Tally>,
    rule_count: usize,
    doubts: Vec<Vec<Doubt>>,
    /// Whether the order of the messages is in doubt.
    pub is_out_of_order: bool,
    /// The first message of a text that `--author` would have let us judge.
    pub first_without_author: Option<FrameId>,
    pub errors: u64,
    pub warnings: u64,
    pub calls: AHashMap<CallKey, CallResults>,
    /// By `Node::order`.
    nodes: AHashMap<u64, FindingCounts>,
    /// Those of the message that is being judged.
    failures: Failures<Place>,
    /// Findings that the observer has yet to hear of.
    pub fresh: Vec<Finding>,
}

impl<'a> Tallies<'a> {
    pub fn new(settings: &'a Settings, keeps_checks: bool) -> Self {
        let rules = &settings.catalogue.rules;
        let most_citations = rules
            .iter()
            .map(|rule| rule.citations.len())
            .max()
            .unwrap_or(0);
        Self {
            settings,
            keeps_checks,
            tallies: vec![Tally::default(); rules.len() * most_citations],
            rule_count: rules.len(),
            doubts: vec![Vec::new(); rules.len()],
            is_out_of_order: false,
            first_without_author: None,
            errors: 0,
            warnings: 0,
            calls: AHashMap::new(),
            nodes: AHashMap::new(),
            failures: Failures::default(),
            fresh: Vec::new(),
        }
    }

    pub fn file_of(&self, frame: FrameId) -> String {
        self.settings
            .inputs
            .get(frame.input as usize)
            .cloned()
            .unwrap_or_default()
    }

    pub fn of_node(&self, node: &Node) -> FindingCounts {
        self.nodes.get(&node.order).copied().unwrap_or_default()
    }

    pub fn forget_lost_nodes(&mut self, tracker: &Tracker) {
        if self.nodes.len() > MAX_NODES {
            let known = tracker.nodes.all().into_iter();
            self.nodes = known.map(|node| (node.order, self.of_node(node))).collect();
        }
    }

    fn row(&self, rule: usize) -> impl Iterator<Item = &Tally> {
        self.tallies[rule..].iter().step_by(self.rule_count)
    }

    pub fn total(&self) -> Tally {
        sum(&self.tallies)
    }

    pub fn rules(&self) -> Vec<RuleTally> {
        let in_force = self.settings.catalogue.in_force();
        in_force
            .map(|(index, rule)| RuleTally {
                rule: rule.id.clone(),
                index,
                tally: sum(self.row(index)),
                doubts: self.doubts[index].clone(),
            })
            .collect()
    }

    pub fn clauses(&self) -> Vec<ClauseTally> {
        let catalogue = &self.settings.catalogue;
        let mut clauses: Vec<ClauseTally> = Vec::new();
        for (index, rule) in catalogue.in_force() {
            for (citation, tally) in rule
                .citations
                .iter()
                .zip(self.row(index))
                .filter(|(citation, _)| citation.is_in_force(catalogue.edition))
            {
                let position = clauses
                    .iter()
                    .position(|known| known.clause == citation.clause && known.spec == rule.spec)
                    .unwrap_or_else(|| {
                        clauses.push(ClauseTally {
                            spec: rule.spec.clone(),
                            clause: citation.clause.clone(),
                            tally: Tally::default(),
                            rules: Vec::new(),
                        });
                        clauses.len() - 1
                    });
                let clause = &mut clauses[position];
                clause.tally.add(*tally);
                match clause.rules.last_mut().filter(|(last, _)| *last == index) {
                    Some((_, sum)) => sum.add(*tally),
                    None => clause.rules.push((index, *tally)),
                }
            }
        }
        clauses.sort_by_cached_key(|clause| {
            (
                !clause.spec.starts_with("TS "),
                clause.spec.clone(),
                clause_order(&clause.clause),
            )
        });
        clauses
    }

    fn note_doubt(&mut self, rule: usize, reason: InconclusiveReason, subject: &Subject) {
        self.calls.entry(subject.call.key).or_default().inconclusive += 1;
        if subject.envelope.text.as_ref().is_some_and(|it| it.is_own)
            && subject.role == Role::Unknown
            && matches!(
                reason,
                InconclusiveReason::Role | InconclusiveReason::NoRequest
            )
        {
            self.first_without_author
                .get_or_insert(subject.envelope.frame);
        }
        match self.doubts[rule]
            .iter_mut()
            .find(|doubt| doubt.cause == reason)
        {
            Some(doubt) => doubt.count += 1,
            None => {
                let frame = subject.envelope.frame;
                let first = Doubt {
                    cause: reason,
                    code: reason.code(),
                    reason: reason.text(),
                    count: 1,
                    file: self.file_of(frame),
                    frame: frame.number,
                };
                self.doubts[rule].push(first);
            }
        }
    }

    fn note_fault(&mut self, outcome: &RuleResult, fault: &Fault) {
        let (subject, frame) = (outcome.subject, outcome.subject.envelope.frame);
        let rule = &self.settings.catalogue.rules[outcome.rule];
        let citation = &rule.citations[outcome.citation];
        let finding = Finding {
            rule: rule.id.clone(),
            topic: rule.topic.clone(),
            severity: if fault.is_tentative {
                Severity::Warning
            } else {
                citation.severity
            },
            spec: rule.spec.clone(),
            spec_version: citation.version.map(str::to_owned),
            clause: citation.clause.clone(),
            step: citation.step.clone(),
            role: subject.role,
            node: subject
                .author
                .site_name(&self.settings.site)
                .map(str::to_owned),
            address: subject.author.address(),
            file: self.file_of(frame),
            frame: frame.number,
            line: (subject.envelope.text.as_ref())
                .map(|origin| origin.line_at(subject.text, fault.at.range().start)),
            time: subject.envelope.own_time(),
            call: subject.call.id,
            call_id: subject.call_id.to_owned(),
            message: fault.message.clone(),
            also: Vec::new(),
            rule_index: outcome.rule,
            input: frame.input,
            excerpt: Excerpt {
                text: subject.text.to_owned(),
                fault: fault.at,
            },
        };
        let place = Place {
            call: subject.call.key,
            row: subject.step,
            node: subject.author.order,
        };
        // A user who wrote a rule must see it fail, whatever else has found the fault.
        let key = rule.is_built_in.then(|| fault.key.clone());
        self.failures.add(place, key, finding);
    }

    fn count_finding(&mut self, place: Place, finding: Finding) {
        let results = self.calls.entry(place.call).or_default();
        let node = self.nodes.entry(place.node).or_default();
        let counts = match finding.severity {
            Severity::Error => [&mut self.errors, &mut results.errors, &mut node.errors],
            Severity::Warning => [
                &mut self.warnings,
                &mut results.warnings,
                &mut node.warnings,
            ],
        };
        counts.into_iter().for_each(|count| *count += 1);
        if results.findings.len() < MAX_KEPT_FINDINGS {
            // The call still holds the message, so its text is not kept twice.
            let excerpt = Excerpt {
                text: String::new(),
                fault: finding.excerpt.fault,
            };
            results.findings.push((
                place.row,
                Finding {
                    excerpt,
                    ..finding.clone()
                },
            ));
        }
        self.fresh.push(finding);
    }
}

impl Recorder for Tallies<'_> {
    #[inline(always)]
    fn count_pass(&mut self, rule: usize, citation: usize) {
        self.tallies[citation * self.rule_count + rule].pass += 1;
    }

    fn end_message(&mut self) {
        for (place, finding) in self.failures.take_merged() {
            self.count_finding(place, finding);
        }
    }

    fn wants_passes(&self) -> bool {
        self.keeps_checks
    }

    fn record(&mut self, mut outcome: RuleResult) {
        if self.is_out_of_order {
            super::clocks::temper(&mut outcome);
        }
        let tally = &mut self.tallies[outcome.citation * self.rule_count + outcome.rule];
        let result = match &outcome.verdict {
            Verdict::NotApplicable => return,
            Verdict::Pass => {
                tally.pass += 1;
                CheckResult::Pass
            }
            Verdict::Fail(fault) => {
                tally.fail += 1;
                tally.pass = tally.pass.saturating_sub(outcome.replaces_pass.into());
                self.note_fault(&outcome, fault);
                CheckResult::Fail
            }
            Verdict::Inconclusive(reason) | Verdict::Wait(reason) => {
                tally.inconclusive += 1;
                self.note_doubt(outcome.rule, *reason, outcome.subject);
                CheckResult::Inconclusive(reason.text())
            }
        };
        if self.keeps_checks {
            let subject = outcome.subject;
            let checks = &mut self.calls.entry(subject.call.key).or_default().checks;
            if checks.len() == MAX_KEPT_CHECKS {
                checks.drain(..MAX_KEPT_CHECKS / 4);
            }
            let author = subject.author.label(&self.settings.site).clone();
            checks.push((
                subject.step,
                RowCheck {
                    rule: outcome.rule,
                    citation: outcome.citation,
                    author,
                    role: subject.role,
                    result,
                },
            ));
        }
    }
}

fn sum<'a>(tallies: impl IntoIterator<Item = &'a Tally>) -> Tally {
    let mut total = Tally::default();
    tallies.into_iter().for_each(|tally| total.add(*tally));
    total
}
