//! Decides who answers for a verdict. A message is judged once, on the copy nearest its author.

use super::context::{AnyContext, FloorContext, RuleContext};
use super::linter::MessageLinter;
use super::reason::InconclusiveReason as Reason;
use super::result::{Recorder, RowId, RuleResult, Subject};
use super::selection::Task;
use super::verdict::Verdict;
use crate::mcx::{Element, Role, warning};
use crate::sip::Method;
use crate::spec::{Release, Scope};
use crate::track::{HopMessage, Leg, Node, Site};

pub struct Authorship {
    pub role: Role,
    /// The role whose rules to try.
    pub guess: Role,
    /// Why those rules can give no verdict.
    pub doubt: Option<Reason>,
    /// The one that the site file gives the author.
    pub release: Option<Release>,
}

#[inline]
pub fn authorship(message: &AnyContext) -> Authorship {
    let site = &message.traffic().tracker.site;
    let ((role, guess, doubt), release) = match message {
        AnyContext::Sip(sip) => {
            let sent = sip.leg.as_sent(sip.hop);
            (
                role_of_author(site, sip.leg, sent),
                release_of(site, &sent.author),
            )
        }
        AnyContext::Floor(floor) => {
            let (role, sender) = (floor.role(), floor.path().node(floor.hop.sender));
            ((role, role, None), release_of(site, &sender))
        }
    };
    Authorship {
        role,
        guess,
        doubt,
        release,
    }
}

fn release_of(site: &Site, node: &Node) -> Option<Release> {
    node.site_entry(site)?.release
}

fn role_of_author(site: &Site, leg: &Leg, hop: &HopMessage) -> (Role, Role, Option<Reason>) {
    let end = leg.roles.author_of(hop);
    let is_hop_by_hop =
        hop.status == Some(100) || matches!(hop.method, Method::Ack | Method::Cancel);
    if is_hop_by_hop && !hop.is_relayed && hop.author.is_proxy() {
        return (Role::SipCore, Role::SipCore, None);
    }
    // A proxy makes failures of its own, which look like any other unless they carry a warning.
    if hop.is_relayed && hop.status >= Some(300) && warning::numbers(hop.sip()).next().is_none() {
        return (Role::Unknown, end.guess, Some(Reason::Relayed));
    }
    // Whoever names the author of a lone response wants it judged, as one to an initial request.
    let is_named =
        || site.author.is_some() && hop.envelope().text.as_ref().is_some_and(|it| it.is_own);
    if hop.is_response() && hop.request.is_none() && !is_named() {
        let guess = match (end.guess, hop.method, hop.mcx.is_focus()) {
            (Role::Unknown, Method::Invite, true) => Role::ParticipatingOriginating,
            (Role::Unknown, Method::Invite, false) => Role::Client,
            (guess, ..) => guess,
        };
        return (end.role(), guess, Some(Reason::NoRequest));
    }
    (
        end.role(),
        end.guess,
        (!end.is_certain()).then_some(Reason::Role),
    )
}

/// Whether the capture also has the message nearer to its author.
#[inline]
pub fn is_copy(message: &AnyContext) -> bool {
    match message {
        AnyContext::Sip(sip) => previous_copy(sip).is_some(),
        AnyContext::Floor(floor) => floor.hop.cause.is_some(),
    }
}

/// The message on the hop before, or on the leg before a border controller.
#[inline]
fn previous_copy<'a>(context: &RuleContext<'a>) -> Option<(&'a Leg, &'a HopMessage)> {
    let (leg, hop) = (context.leg, context.hop);
    match hop.previous_hop {
        Some(number) => Some((leg, leg.message(number)?)),
        None => (context.tracker.copied_from(context.call, hop))
            .map(|original| (original.leg, original.leg.as_received(original.hop))),
    }
}

impl<'a> MessageLinter<'_, 'a> {
    /// The verdict is a pass, a failure or a doubt.
    pub(super) fn record(&mut self, task: &Task, verdict: Verdict, recorder: &mut impl Recorder) {
        let scope = self.catalogue.rules[task.rule].citations[task.citation].scope;
        match self.message {
            AnyContext::Sip(sip) => self.record_sip(&sip, task, scope, verdict, recorder),
            AnyContext::Floor(floor) => self.record_floor(&floor, task, scope, verdict, recorder),
        }
    }

    fn record_sip(
        &mut self,
        context: &RuleContext<'a>,
        task: &Task,
        scope: Scope,
        mut verdict: Verdict,
        recorder: &mut impl Recorder,
    ) {
        let (leg, hop) = (context.leg, context.hop);
        let previous = previous_copy(context);
        match (&mut verdict, previous) {
            (Verdict::Fail(fault), Some((leg, hop))) if scope != Scope::Recipient => {
                let before = AnyContext::Sip(RuleContext {
                    leg,
                    hop,
                    mcx: &hop.mcx,
                    ..*context
                });
                if self.verdict(task, &before) != Verdict::Pass {
                    return;
                }
                let frame = hop.envelope().frame.number;
                fault.message += &format!("; it was right on the hop before, in frame {frame}");
            }
            (_, Some(_)) => return,
            (Verdict::Fail(_), None) if scope == Scope::Copied => {
                verdict = self.unless_inherited(context, task, verdict);
            }
            _ => {}
        }
        let is_forwarders = previous.is_some() || (scope == Scope::EachHop && hop.is_relayed);
        let (author, role) = if scope == Scope::Recipient {
            let (node, end) = (context.recipient(), leg.roles.recipient_of(hop));
            let is_delivered = node.is_some_and(|it| it.host == leg.as_received(hop).to.host);
            verdict = verdict.unless_doubted((!is_delivered).then_some(Reason::Undelivered));
            let is_unsure = task.is_by_role && !end.is_certain();
            verdict = verdict.unless_doubted(is_unsure.then_some(Reason::Role));
            (node.unwrap_or(&hop.to), end.role())
        } else if !is_forwarders {
            (&hop.author, context.role)
        } else if hop.from.key == hop.author.key && !hop.from.is_proxy() {
            (&hop.from, context.role)
        } else {
            (&hop.from, Role::SipCore)
        };
        self.has_finding |= matches!(verdict, Verdict::Fail(_));
        recorder.record(RuleResult {
            rule: task.rule,
            citation: task.citation,
            verdict,
            subject: &Subject::of_sip(context.call, hop, author, role),
            replaces_pass: previous.is_some(),
        });
    }

    /// Servers must copy some bodies, so a flaw that came in with one is not theirs.
    fn unless_inherited(
        &self,
        context: &RuleContext<'a>,
        task: &Task,
        verdict: Verdict,
    ) -> Verdict {
        let cause = match context.cause() {
            Ok(cause) => cause,
            Err(reason) => return verdict.unless_doubted(may_copy_body(context).then_some(reason)),
        };
        let mcx = cause.hop.mcx.intent();
        let received = self.verdict(task, &AnyContext::Sip(RuleContext { mcx, ..*context }));
        match (&verdict, received) {
            (Verdict::Fail(own), Verdict::Fail(theirs)) if own.message == theirs.message => {
                Verdict::NotApplicable
            }
            _ => verdict,
        }
    }

    fn record_floor(
        &mut self,
        context: &FloorContext<'a>,
        task: &Task,
        scope: Scope,
        verdict: Verdict,
        recorder: &mut impl Recorder,
    ) {
        let (hop, path) = (context.hop, context.path());
        // It is judged where it was written or, for a missing reply, where it ended.
        let (nearer, side) = match scope {
            Scope::Recipient => (hop.onward.borrow().upgrade(), hop.sender.other()),
            Scope::EachHop => (None, hop.sender),
            _ => (hop.cause.clone(), hop.sender),
        };
        let is_fault = matches!(verdict, Verdict::Fail(_));
        let run_on = |hop| self.verdict(task, &AnyContext::Floor(FloorContext { hop, ..*context }));
        let replaces_pass = match nearer.as_ref().map(run_on) {
            None | Some(Verdict::NotApplicable) => false,
            Some(Verdict::Pass) if is_fault => scope != Scope::Recipient,
            Some(_) => return,
        };
        if verdict == Verdict::Pass && !recorder.wants_passes() {
            return recorder.count_pass(task.rule, task.citation);
        }
        self.has_finding |= is_fault;
        recorder.record(RuleResult {
            rule: task.rule,
            citation: task.citation,
            verdict,
            subject: &Subject {
                call: context.call,
                step: RowId::Floor(hop.number),
                author: &path.node(side),
                role: path.role(context.call, side),
                envelope: &hop.envelope,
                // Only a finding needs these two.
                call_id: if is_fault {
                    path.call_id(context.call)
                } else {
                    ""
                },
                text: &if is_fault { hop.text() } else { String::new() },
            },
            replaces_pass,
        });
    }
}

fn may_copy_body(context: &RuleContext) -> bool {
    let (sip, role) = (context.sip(), context.role);
    let participates = matches!(
        role,
        Role::ParticipatingOriginating | Role::ParticipatingTerminating
    );
    // Every server names the calling user in the requests that it passes on.
    let may_participate = participates
        || (role == Role::Unknown
            && (!sip.is_request() || context.mcx.has(Element::CallingUserId)));
    match sip.status {
        None => {
            (may_participate || matches!(role, Role::Controlling | Role::NonControlling))
                && matches!(sip.method, Method::Invite | Method::Message)
        }
        Some(status) => may_participate && sip.method == Method::Invite && status < 300,
    }
}
