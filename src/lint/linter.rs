//! Runs the rules on one message, of either plane.

use super::blame;
use super::catalogue::Catalogue;
use super::context::AnyContext;
use super::expression::{Evaluation, Truth};
use super::fault::FaultKey;
use super::reason::InconclusiveReason as Reason;
use super::result::Recorder;
use super::selection::{SelectionKey, Selector, Task};
use super::verdict::Verdict;
use crate::spec::Scope;

pub struct MessageLinter<'l, 'a> {
    pub(super) catalogue: &'l Catalogue,
    pub(super) message: AnyContext<'a>,
    /// Why the rules that follow from the author's role can give no verdict.
    role_doubt: Option<Reason>,
    key: SelectionKey,
    /// The checks whose answers lie in messages still to come.
    pub waiting: Vec<Task>,
    pub has_finding: bool,
}

impl<'l, 'a> MessageLinter<'l, 'a> {
    #[inline]
    pub fn new(catalogue: &'l Catalogue, mut message: AnyContext<'a>) -> Self {
        let author = blame::authorship(&message);
        if let AnyContext::Sip(sip) = &mut message {
            sip.role = author.role;
        }
        let release = author.release.or(catalogue.release);
        Self {
            catalogue,
            key: SelectionKey::new(&message, author.guess, release),
            message,
            role_doubt: author.doubt,
            waiting: Vec::new(),
            has_finding: false,
        }
    }

    #[inline]
    pub fn run(&mut self, selector: &mut Selector, recorder: &mut impl Recorder) {
        let message = self.message;
        let selected = selector.select(self.catalogue, self.key, &message);
        if cfg!(debug_assertions) {
            let settled = [
                (&selected.passed, Truth::True),
                (&selected.not_applicable, Truth::NotApplicable),
            ];
            for (task, truth) in settled
                .iter()
                .flat_map(|(tasks, truth)| tasks.iter().map(move |it| (it, truth)))
            {
                let id = &self.catalogue.rules[task.rule].id;
                assert_eq!(
                    Evaluation::quick(&message).truth(&task.whole),
                    *truth,
                    "{id} by shape"
                );
            }
        }
        // Nearly all verdicts are passes that need only be counted.
        let only_counts =
            !recorder.wants_passes() && self.role_doubt.is_none() && !blame::is_copy(&message);
        for task in &selected.passed {
            if only_counts {
                recorder.count_pass(task.rule, task.citation);
            } else {
                self.conclude(task, Verdict::Pass, recorder);
            }
        }
        let mut evaluation = Evaluation::quick(&message);
        for (task, left) in &selected.open {
            match evaluation.truth(left) {
                Truth::NotApplicable => {}
                Truth::True if only_counts => recorder.count_pass(task.rule, task.citation),
                truth => self.conclude(task, self.verdict_for(task, truth, &message), recorder),
            }
        }
        if self.has_finding {
            recorder.end_message();
        }
    }

    /// Runs a check again that had to wait. It stays in `waiting` if `may_wait` and it still must.
    pub fn retry(&mut self, task: &Task, may_wait: bool, recorder: &mut impl Recorder) {
        match self.verdict(task, &self.message) {
            Verdict::Wait(reason) if !may_wait => {
                self.conclude(task, Verdict::Inconclusive(reason), recorder);
            }
            verdict => self.conclude(task, verdict, recorder),
        }
    }

    /// `message` is the judged one, or its copy on another hop.
    pub(super) fn verdict(&self, task: &Task, message: &AnyContext) -> Verdict {
        self.verdict_for(task, Evaluation::quick(message).truth(&task.whole), message)
    }

    fn verdict_for(&self, task: &Task, truth: Truth, message: &AnyContext) -> Verdict {
        match (truth, task.doubt) {
            (Truth::NotApplicable, _) => Verdict::NotApplicable,
            (Truth::Wait(reason), _) => Verdict::Wait(reason),
            (Truth::Unknown(reason), _) => Verdict::Inconclusive(reason),
            // A rule for other kinds of call must not count as exercised.
            (Truth::True, Some(Reason::CallKind)) => Verdict::NotApplicable,
            (Truth::True, _) => Verdict::Pass,
            (Truth::False, Some(reason)) => Verdict::Inconclusive(reason),
            (Truth::False, None) => self.failure(task, message),
        }
    }

    #[cold]
    fn failure(&self, task: &Task, message: &AnyContext) -> Verdict {
        let citation = &self.catalogue.rules[task.rule].citations[task.citation];
        // What comes next in the media plane may yet explain it.
        if matches!(message, AnyContext::Floor(floor) if !floor.is_settled()) {
            return Verdict::Wait(Reason::ReplyMaybeLost);
        }
        let mut evaluation = Evaluation::careful(message);
        evaluation.truth(&task.whole);
        let is_relayed = matches!(message, AnyContext::Sip(sip) if sip.hop.is_relayed);
        let rewritten =
            (citation.scope == Scope::FirstHop && is_relayed).then_some(Reason::Relayed);
        if let Some(reason) = evaluation.doubt.or(rewritten) {
            return Verdict::Inconclusive(reason);
        }
        let is_tentative = evaluation.is_tentative;
        let mut fault = evaluation.explain(&task.whole);
        fault.is_tentative |= is_tentative;
        // Where a whole header or body is missing, that says more than the rule's own words.
        let own_words = citation.fault.as_ref();
        if let Some(words) = own_words
            .filter(|it| it.contains("{detail}") || !matches!(fault.key, FaultKey::Absent(_)))
        {
            fault.message = words.replace("{detail}", &fault.message);
        }
        match message {
            AnyContext::Floor(floor) => floor.accuse(fault, citation.scope),
            AnyContext::Sip(_) => fault.into(),
        }
    }

    #[inline(never)]
    fn conclude(&mut self, task: &Task, verdict: Verdict, recorder: &mut impl Recorder) {
        let role_doubt = self.role_doubt.filter(|_| task.is_by_role);
        match (verdict, role_doubt) {
            (Verdict::NotApplicable, _) => {}
            (_, Some(_)) if blame::is_copy(&self.message) => {}
            (_, Some(reason)) => self.record(task, Verdict::Inconclusive(reason), recorder),
            (Verdict::Wait(_), None) if self.may_wait() => self.waiting.push(task.clone()),
            (Verdict::Wait(_), None) => {}
            (verdict, None) => self.record(task, verdict, recorder),
        }
    }

    /// A proxy's copy matters only where it has spoilt what its author wrote.
    fn may_wait(&self) -> bool {
        matches!(self.message, AnyContext::Floor(_)) || !blame::is_copy(&self.message)
    }
}
