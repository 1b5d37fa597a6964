//! Runs the rules on one message, and decides who answers for each verdict.

use super::catalogue::Catalogue;
use super::context::RuleContext;
use super::doubt;
use super::outline::MessageShape;
use super::plan::Task;
use super::rule::Scope;
use super::ruling::{Recorder, RowId, RuleResult, Subject};
use super::shortlist::{Kind, SelectedRules, Shortlists};
use super::verdict::Verdict;
use crate::mcx::{Role, Service, warning};
use crate::sip::Method;
use crate::track::procedure::{self, CallKind, Procedures};
use crate::track::{Call, HopMessage, Leg, Node, Tracker};

pub struct MessageLinter<'a> {
    catalogue: &'a Catalogue,
    pub context: RuleContext<'a>,
    /// The role whose rules to try, and why those rules can give no verdict.
    guess: Role,
    role_doubt: Option<&'static str>,
    /// The copy on the hop before, which has been judged in this one's place.
    previous: Option<&'a HopMessage>,
    /// The words of the faults so far.
    faults: Vec<String>,
    /// The checks whose answers lie in messages still to come.
    pub waiting: Vec<Task>,
}

impl<'a> MessageLinter<'a> {
    #[inline]
    pub fn new(
        catalogue: &'a Catalogue,
        tracker: &'a Tracker,
        call: &'a Call,
        hop: &'a HopMessage,
        previous: Option<&'a HopMessage>,
    ) -> Self {
        let leg = &call.legs[hop.id.leg];
        let (role, guess, role_doubt) = authorship(leg, leg.as_sent(hop));
        Self {
            catalogue,
            context: RuleContext {
                tracker,
                call,
                leg,
                hop,
                mcx: &hop.mcx,
                role,
                edition: catalogue.edition,
            },
            guess,
            role_doubt,
            previous,
            faults: Vec::new(),
            waiting: Vec::new(),
        }
    }

    #[inline]
    pub fn hold(&mut self, shortlists: &mut Shortlists, recorder: &mut impl Recorder) {
        let kind = self.kind(recorder.wants_passes());
        let is_evident = |found: &_| procedure::is_evident(*found, self.context.hop);
        let role_doubt = (self.role_doubt).filter(|_| !kind.by_role.iter().all(is_evident));
        let hears_passes = kind.hears_passes;
        let list = shortlists.get(self.catalogue, kind, self.context.hop);
        debug_assert_eq!(self.misjudged_at_a_glance(list), None);
        let is_original = self.previous.is_none();
        for task in list.passed.iter().filter(|_| is_original) {
            recorder.count_pass(task.rule, task.citation);
        }
        for (task, is_by_role) in &list.open {
            match task.run(self.catalogue, &self.context) {
                Verdict::NotApplicable => {}
                Verdict::Pass if !is_original => {}
                Verdict::Pass if !hears_passes => recorder.count_pass(task.rule, task.citation),
                verdict => self.rule(task, verdict, role_doubt.filter(|_| *is_by_role), recorder),
            }
        }
    }

    #[inline]
    fn kind(&self, wants_passes: bool) -> Kind {
        let RuleContext { call, leg, hop, .. } = self.context;
        let by_role = match leg.service {
            Service::Mcptt => procedure::role_procedures(call, leg, hop, self.guess),
            _ => Procedures::new(),
        };
        Kind {
            outline: MessageShape::of(&self.context),
            variant: match by_role.is_empty() {
                true => CallKind::Other,
                false => self.context.tracker.call_kind_of(call, leg, hop),
            },
            is_mcptt_message: procedure::is_mcptt_message(leg, hop),
            hears_passes: wants_passes || (self.role_doubt.is_some() && !by_role.is_empty()),
            by_role,
        }
    }

    /// A rule whose check does not say what the outline said that it would.
    fn misjudged_at_a_glance(&self, list: &SelectedRules) -> Option<&str> {
        let differs =
            |verdict| move |task: &&Task| task.run(self.catalogue, &self.context) != verdict;
        let wrong = (list.passed.iter().find(differs(Verdict::Pass))).or_else(|| {
            list.not_applicable
                .iter()
                .find(differs(Verdict::NotApplicable))
        })?;
        Some(&self.catalogue.rules[wrong.rule].id)
    }

    #[inline(never)]
    fn rule(
        &mut self,
        task: &Task,
        mut verdict: Verdict,
        doubt: Option<&'static str>,
        recorder: &mut impl Recorder,
    ) {
        let (context, hop) = (&self.context, self.context.hop);
        match (&mut verdict, self.previous, doubt) {
            (Verdict::Fail(fault), Some(previous), None) => {
                let before = RuleContext {
                    hop: previous,
                    mcx: &previous.mcx,
                    ..*context
                };
                if task.run(self.catalogue, &before) != Verdict::Pass {
                    return;
                }
                fault.message = format!(
                    "{}; it was right on the hop before, in frame {}",
                    fault.message,
                    previous.envelope().frame.number
                );
            }
            (_, Some(_), _) => return,
            (_, None, Some(reason)) => verdict = Verdict::Inconclusive(reason),
            (Verdict::Wait(_), None, None) => return self.waiting.push(*task),
            _ => {}
        }
        if let Verdict::Fail(fault) = &verdict {
            if self.faults.contains(&fault.message) {
                return;
            }
            self.faults.push(fault.message.clone());
            hop.is_pinned.set(true);
        }
        let replaces_pass = self.previous.is_some();
        let is_forwarders = replaces_pass
            || (self.catalogue.rules[task.rule].scope == Scope::EachHop && hop.is_relayed);
        let subject = &match () {
            _ if !is_forwarders => subject(context, &hop.author, context.role),
            _ if hop.from.key == hop.author.key && !hop.from.is_proxy() => {
                subject(context, &hop.from, context.role)
            }
            _ => subject(context, &hop.from, Role::SipCore),
        };
        recorder.record(RuleResult {
            rule: task.rule,
            citation: task.citation,
            verdict,
            subject,
            replaces_pass,
        });
    }
}

pub fn subject<'a>(context: &RuleContext<'a>, author: &'a Node, role: Role) -> Subject<'a> {
    let (hop, sip) = (context.hop, context.hop.sip());
    Subject {
        call: context.call,
        step: RowId::Sip(hop.id),
        author,
        role,
        envelope: hop.envelope(),
        call_id: sip.call_id(),
        text: sip.text(),
    }
}

/// The author's role; the role whose rules to try; and why those rules can give no verdict.
fn authorship(leg: &Leg, hop: &HopMessage) -> (Role, Role, Option<&'static str>) {
    let (sip, end) = (hop.sip(), leg.roles.author_of(hop));
    if (sip.status == Some(100) || matches!(sip.method, Method::Ack | Method::Cancel))
        && !hop.is_relayed
        && hop.author.is_proxy()
    {
        return (Role::SipCore, Role::SipCore, None);
    }
    // A proxy makes failures of its own, which look like any other unless they carry a warning.
    if hop.is_relayed && matches!(sip.status, Some(300..)) && warning::numbers(sip).next().is_none()
    {
        return (Role::Unknown, end.guess, Some(doubt::RELAYED));
    }
    if !sip.is_request() && hop.request.is_none() {
        let by_contact = if hop.mcx.is_focus() {
            Role::ParticipatingOriginating
        } else {
            Role::Client
        };
        let guess = if end.guess == Role::Unknown && sip.method == Method::Invite {
            by_contact
        } else {
            end.guess
        };
        return (end.role(), guess, Some(doubt::NO_REQUEST));
    }
    (
        end.role(),
        end.guess,
        (!end.is_certain()).then_some(doubt::ROLE),
    )
}
