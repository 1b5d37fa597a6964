//! The rules in force, indexed by procedure and kind of call.

use super::catalogue::{Catalogue, RuleIndex};
use super::check::Check;
use super::context::RuleContext;
use super::doubt;
use super::outline::MessageShape;
use super::rule::{Citation, Rule, Scope, Severity, Standing};
use super::verdict::Verdict;
use crate::track::procedure::{CallKind, Procedure};

/// A rule, with the citation that fits one kind of call.
#[derive(Clone, Copy, Debug)]
pub struct Task {
    pub rule: RuleIndex,
    pub citation: usize,
    /// Set when the rule holds for some kinds of call only, and the kind is not known.
    is_in_doubt: bool,
    /// The rule's check, where that is one function and alone decides. Most are, and most pass.
    shortcut: Option<fn(&RuleContext) -> Verdict>,
}

pub struct Plan {
    tasks: Vec<[Vec<Task>; CallKind::ALL.len()]>,
}

impl Plan {
    pub fn new(catalogue: &Catalogue) -> Self {
        let mut tasks: Vec<[Vec<Task>; CallKind::ALL.len()]> =
            Procedure::ALL.iter().map(|_| Default::default()).collect();
        for (index, rule) in catalogue.in_force() {
            let cited = rule
                .citations
                .iter()
                .enumerate()
                .filter(|(_, citation)| citation.edition == catalogue.edition);
            for variant in CallKind::ALL {
                let is_wanted = |(_, it): &(_, &Citation)| it.standing != Standing::Unselected;
                let mut wanted = cited.clone().filter(is_wanted);
                let fitting = wanted.clone().find(|(_, citation)| {
                    citation.variants.is_empty() || variant.is_among(&citation.variants)
                });
                let chosen = fitting.or(wanted.next().filter(|_| variant == CallKind::Unknown));
                let Some((citation, _)) = chosen.filter(|(_, it)| it.standing != Standing::Ignored)
                else {
                    continue;
                };
                for procedure in &rule.on {
                    tasks[*procedure as usize][variant as usize].push(Task {
                        rule: index,
                        citation,
                        is_in_doubt: fitting.is_none(),
                        shortcut: fitting.and(shortcut(rule)),
                    });
                }
            }
        }
        // Where two rules find one fault, the error must be the one that is reported.
        for list in tasks.iter_mut().flatten() {
            list.sort_by_key(|task| {
                catalogue.rules[task.rule].citations[task.citation].severity != Severity::Error
            });
        }
        Self { tasks }
    }

    pub fn tasks(&self, procedure: Procedure, variant: CallKind) -> &[Task] {
        &self.tasks[procedure as usize][variant as usize]
    }
}

fn shortcut(rule: &Rule) -> Option<fn(&RuleContext) -> Verdict> {
    match (&rule.check, &rule.when, &rule.unless) {
        (Check::Function(function), None, None) if rule.scope != Scope::FirstHop => {
            Some(function.run)
        }
        _ => None,
    }
}

impl Task {
    #[inline(always)]
    pub fn run(&self, catalogue: &Catalogue, context: &RuleContext) -> Verdict {
        match self.shortcut {
            Some(function) => function(context),
            None => self.run_if_it_applies(&catalogue.rules[self.rule], context),
        }
    }

    /// What `run` will say of any message with this outline, if that is sure.
    pub fn glance(&self, catalogue: &Catalogue, outline: &MessageShape) -> Option<Verdict> {
        let rule = &catalogue.rules[self.rule];
        let is_outright = rule.when.is_none() && rule.unless.is_none() && !self.is_in_doubt;
        let verdict = rule.check.glance(outline)?;
        (is_outright || verdict == Verdict::NotApplicable).then_some(verdict)
    }

    /// "Does it apply?" comes apart from "does it hold?".
    fn run_if_it_applies(&self, rule: &Rule, context: &RuleContext) -> Verdict {
        let mut open_question = None;
        for (condition, is_wanted) in [(&rule.when, true), (&rule.unless, false)] {
            let Some(condition) = condition else { continue };
            match condition.run(context) {
                Verdict::Inconclusive(reason) | Verdict::Wait(reason) => {
                    open_question = Some(reason)
                }
                verdict if matches!(verdict, Verdict::Pass) == is_wanted => {}
                _ => return Verdict::NotApplicable,
            }
        }
        let open_question = open_question.or(self.is_in_doubt.then_some(doubt::CALL_KIND));
        match (rule.check.run(context), open_question) {
            (Verdict::NotApplicable, _) => Verdict::NotApplicable,
            (_, Some(reason)) => Verdict::Inconclusive(reason),
            (verdict, None) => verdict.unless_doubted(
                (rule.scope == Scope::FirstHop && context.hop.is_relayed).then_some(doubt::RELAYED),
            ),
        }
    }
}
