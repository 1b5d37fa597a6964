//! Messages that a function owes after another. A capture can lose any packet, so an absence is an
//! error only where something else proves it.

use std::time::Duration;

use super::{Table, applies_if};
use crate::lint::doubt;
use crate::lint::scene::Scene;
use crate::lint::verdict::Verdict;
use crate::mcptt::{Function, Role};
use crate::net::Transport;
use crate::sip::Method;
use crate::track::{Leg, LegState, Post, Tie};

pub const TABLE: Table = &[
    ("follow-up.bye-after-leave", bye_after_leave),
    ("follow-up.invite-after-refer", invite_after_refer),
    ("follow-up.ringing-relayed", ringing_relayed),
];

/// Messages this close together may have crossed on the way.
pub(super) const CROSSING: Duration = Duration::from_secs(2);

fn invite_after_refer(scene: &Scene) -> Verdict {
    let refer = applies_if!(scene.request());
    let is_onward = |leg: &Leg| {
        leg.method == Method::Invite
            && leg
                .initial()
                .is_some_and(|invite| invite.arrival > refer.arrival)
    };
    let server = &scene.post.author;
    // Only the site file can say that the controlling function is elsewhere.
    let is_watched = server.listed.is_only(Function::Participating)
        && server.authored.get().has(Function::Participating)
        && !scene.post.is_relayed;
    match () {
        _ if scene.call.legs.iter().any(is_onward) => Verdict::Pass,
        _ if is_watched => scene.never_came("the REFER was accepted, and the capture holds no INVITE to the controlling function in the next 32 seconds"),
        _ if scene.post.is_relayed || scene.elapsed() > CROSSING => Verdict::Inconclusive(doubt::ONWARD_LEG),
        _ => Verdict::Wait(doubt::ONWARD_LEG),
    }
}

fn bye_after_leave(scene: &Scene) -> Verdict {
    let refer = applies_if!(scene.request());
    let is_onward = |leg: &&Leg| {
        leg.method == Method::Invite
            && leg.caller.host == scene.post.author.host
            && leg.placement.caller.role() == Role::ParticipatingOriginating
            && leg.parent.is_some_and(|(_, tie)| tie == Tie::Certain)
            && leg.answer().is_some()
            && scene.call.legs[0].caller.key == scene.leg.caller.key
    };
    let is_bye = |post: &Post| post.method == Method::Bye && post.arrival > refer.arrival;
    let Some(leg) = scene.call.legs.iter().rev().find(is_onward) else {
        let has_bye = scene
            .call
            .legs
            .iter()
            .flat_map(|leg| &leg.posts)
            .any(|post| is_bye(post) && post.author.host == scene.post.author.host);
        return if has_bye {
            Verdict::Pass
        } else {
            Verdict::Inconclusive(doubt::ONWARD_LEG)
        };
    };
    let lives_on = |post: &&Post| {
        post.is_success() && !post.is_initial && post.seen - scene.post.seen > CROSSING
    };
    match leg.posts.iter().find(lives_on).filter(|post| post.method != Method::Bye) {
        Some(proof) => scene.fail_whole(format!("the client left, and the leg to the controlling function is still alive in frame {}", proof.envelope().frame.number)),
        None if leg.posts.iter().any(is_bye) => Verdict::Pass,
        None if leg.state == LegState::Ended => Verdict::NotApplicable,
        None => scene.never_came("the client left, and the capture holds no BYE to the controlling function in the next 32 seconds"),
    }
}

/// Judged at the final response, by which time the 180 was due.
fn ringing_relayed(scene: &Scene) -> Verdict {
    let is_ringing = |post: &&Post| {
        post.is_initial && post.status == Some(180) && post.arrival < scene.post.arrival
    };
    let onward = scene
        .leg
        .children
        .iter()
        .map(|child| &scene.call.legs[*child])
        .filter(|leg| leg.parent.is_some_and(|(_, tie)| tie == Tie::Certain));
    let received = applies_if!(
        onward
            .flat_map(|leg| &leg.posts)
            .filter(is_ringing)
            .find(|post| post.to.host == scene.post.author.host)
    );
    if scene.leg.posts.iter().any(|post| is_ringing(&post)) {
        return Verdict::Pass;
    }
    // An early answer need not wait for the ringing.
    applies_if!(
        scene
            .cause()
            .ok()
            .filter(|cause| cause.post.arrival > received.arrival)
    );
    let verdict = scene.fail_whole(format!(
        "the 180 received in frame {} was not passed on before this response",
        received.envelope().frame.number
    ));
    let is_reliable = scene.post.envelope().transport != Transport::Udp && !scene.post.is_relayed;
    let earlier_leg = scene
        .leg
        .parent
        .filter(|(_, tie)| *tie == Tie::Certain)
        .map(|(cause, _)| &scene.call.legs[cause.leg]);
    let caller_never_heard =
        earlier_leg.is_some_and(|leg| !leg.posts.iter().any(|post| post.status == Some(180)));
    match () {
        _ if !scene.seems_complete() => Verdict::Inconclusive(doubt::MAYBE_LOST),
        // A lost packet would have left a gap in a connection, or a 180 on the leg before.
        _ if is_reliable || caller_never_heard => verdict.tentative(),
        _ => Verdict::Inconclusive(doubt::MAYBE_LOST),
    }
}
