//! Messages that a function owes after another. A capture can lose any packet, so an absence is an
//! error only where something else proves it.

use super::{Run, Table, applies_if};
use crate::lint::context::{CROSSING, RuleContext};
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::verdict::Verdict;
use crate::mcx::{Function, Role};
use crate::net::Transport;
use crate::sip::Method;
use crate::track::{HopMessage, Leg, LegState, LinkConfidence};

pub const TABLE: Table = &[
    ("follow-up.bye-after-leave", Run::Sip(bye_after_leave)),
    ("follow-up.invite-after-refer", Run::Sip(invite_after_refer)),
    ("follow-up.ringing-relayed", Run::Sip(ringing_relayed)),
];

fn invite_after_refer(context: &RuleContext) -> Verdict {
    let refer = applies_if!(context.request());
    let is_onward = |leg: &Leg| {
        leg.method == Method::Invite
            && leg
                .initial()
                .is_some_and(|invite| invite.arrival > refer.arrival)
    };
    let server = &context.hop.author;
    // Only the site file can say that the controlling function is elsewhere.
    let is_watched = server.listed.is_only(Function::Participating)
        && server.authored.get().has(Function::Participating)
        && !context.hop.is_relayed;
    if context.call.legs.iter().any(is_onward) {
        Verdict::Pass
    } else if is_watched {
        context.never_came("the REFER was accepted, and the capture holds no INVITE to the controlling function in the next 32 seconds")
    } else if context.hop.is_relayed || context.elapsed() > CROSSING {
        Verdict::Inconclusive(Reason::OnwardLeg)
    } else {
        Verdict::Wait(Reason::OnwardLeg)
    }
}

fn bye_after_leave(context: &RuleContext) -> Verdict {
    let refer = applies_if!(context.request());
    let is_onward = |leg: &&Leg| {
        leg.method == Method::Invite
            && leg.caller.host == context.hop.author.host
            && leg.roles.caller.role() == Role::ParticipatingOriginating
            && leg
                .parent
                .is_some_and(|(_, confidence)| confidence == LinkConfidence::Certain)
            && leg.answer().is_some()
            && context.call.legs[0].caller.key == context.leg.caller.key
    };
    let is_bye = |hop: &HopMessage| hop.method == Method::Bye && hop.arrival > refer.arrival;
    let Some(leg) = context.call.legs.iter().rev().find(is_onward) else {
        let has_bye = context
            .call
            .legs
            .iter()
            .flat_map(|leg| &leg.messages)
            .any(|hop| is_bye(hop) && hop.author.host == context.hop.author.host);
        return if has_bye {
            Verdict::Pass
        } else {
            Verdict::Inconclusive(Reason::OnwardLeg)
        };
    };
    let lives_on = |hop: &&HopMessage| {
        hop.is_success() && !hop.is_initial && hop.seen - context.hop.seen > CROSSING
    };
    match leg.messages.iter().find(lives_on).filter(|hop| hop.method != Method::Bye) {
        Some(proof) => context.fail_whole(format!("the client left, and the leg to the controlling function is still alive in frame {}", proof.envelope().frame.number)),
        None if leg.messages.iter().any(is_bye) => Verdict::Pass,
        None if leg.state == LegState::Ended => Verdict::NotApplicable,
        None => context.never_came("the client left, and the capture holds no BYE to the controlling function in the next 32 seconds"),
    }
}

/// Judged at the final response, by which time the 180 was due.
fn ringing_relayed(context: &RuleContext) -> Verdict {
    let is_ringing = |hop: &&HopMessage| {
        hop.is_initial && hop.status == Some(180) && hop.arrival < context.hop.arrival
    };
    let onward = context
        .leg
        .children
        .iter()
        .map(|child| &context.call.legs[*child])
        .filter(|leg| {
            leg.parent
                .is_some_and(|(_, confidence)| confidence == LinkConfidence::Certain)
        });
    let received = applies_if!(
        onward
            .flat_map(|leg| &leg.messages)
            .filter(is_ringing)
            .find(|hop| hop.to.host == context.hop.author.host)
    );
    if context.leg.messages.iter().any(|hop| is_ringing(&hop)) {
        return Verdict::Pass;
    }
    // An early answer need not wait for the ringing.
    applies_if!(
        context
            .cause()
            .ok()
            .filter(|cause| cause.hop.arrival > received.arrival)
    );
    let verdict = context.fail_whole(format!(
        "the 180 received in frame {} was not passed on before this response",
        received.envelope().frame.number
    ));
    let is_reliable = context.hop.envelope().transport != Transport::Udp && !context.hop.is_relayed;
    let earlier_leg = context
        .leg
        .parent
        .filter(|(_, confidence)| *confidence == LinkConfidence::Certain)
        .map(|(cause, _)| &context.call.legs[cause.leg]);
    let caller_never_heard =
        earlier_leg.is_some_and(|leg| !leg.messages.iter().any(|hop| hop.status == Some(180)));
    if !context.seems_complete() {
        Verdict::Inconclusive(Reason::MaybeLost)
    } else if is_reliable || caller_never_heard {
        // A lost packet would have left a gap in a connection, or a 180 on the leg before.
        verdict.tentative()
    } else {
        Verdict::Inconclusive(Reason::MaybeLost)
    }
}
