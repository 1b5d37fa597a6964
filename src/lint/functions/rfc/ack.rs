//! RFC 3261: the ACK, which belongs to the dialog after a 2xx and to the INVITE after a failure.

use std::time::Duration;

use super::applies_when;
use super::context::{earlier, is_opposite_hop, later, shares_number, top_branch};
use super::transaction::{differs, repeats_invite};
use crate::lint::doubt;
use crate::lint::functions::applies_if;
use crate::lint::scene::Scene;
use crate::lint::verdict::Verdict;
use crate::sip::{HeaderName as H, Method};
use crate::track::Post;

/// Timer T1. An ACK that comes later may belong to an exchange that the capture lost.
const PROMPT: Duration = Duration::from_millis(500);
/// By now a response has gone out four times, and each owed an acknowledgement.
const INSISTENT: Duration = Duration::from_secs(3);

/// Whether a response was sent again and again, which shows that no acknowledgement reached its author.
pub fn was_insisted_on(response: &Post) -> bool {
    response
        .repeats
        .last()
        .is_some_and(|last| last.time - response.envelope().time >= INSISTENT)
}

fn final_responses<'a>(scene: &Scene<'a>) -> impl Iterator<Item = &'a Post> + Clone + use<'a> {
    let from_caller = scene.post.from_caller;
    earlier(scene).filter(move |post| {
        post.is_final() && post.method == Method::Invite && post.from_caller == from_caller
    })
}

/// Whether a failure has had its ACK.
fn has_ack(scene: &Scene, failure: &Post) -> bool {
    earlier(scene).any(|post| {
        post.is_request(Method::Ack) && top_branch(post.sip()) == top_branch(failure.sip())
    })
}

pub fn of_success(scene: &Scene) -> Verdict {
    let sip = scene.sip();
    let mut in_dialog = final_responses(scene).filter(|post| post.to_tag == scene.post.to_tag);
    let latest = applies_if!(in_dialog.next().filter(|post| post.is_success()));
    if latest.cseq == sip.cseq {
        return Verdict::Pass;
    }
    applies_when!(sip.cseq.is_some());
    // The 2xx may be the one with the wrong number.
    let invite = scene.leg.request_of(latest);
    applies_when!(invite.is_none_or(|invite| invite.cseq == latest.cseq));
    let verdict = differs(scene, H::CSeq, "CSeq number", latest);
    if let Some(named) = scene.leg.request_of(scene.post) {
        // Only an attempt that was refused, and has had its ACK, is owed no other.
        applies_when!(named.is_initial && latest.is_initial && named.branch != scene.post.branch);
        let Some(response) = final_responses(scene).find(|post| shares_number(post, named)) else {
            return Verdict::Inconclusive(doubt::NO_RESPONSE);
        };
        let has_other_tag = response.to_tag != scene.post.to_tag;
        applies_when!(!response.is_success() && (has_other_tag || has_ack(scene, response)));
        return verdict;
    }
    let is_acknowledged = earlier(scene)
        .chain(later(scene))
        .any(|post| post.is_request(Method::Ack) && shares_number(post, latest));
    let is_next = earlier(scene)
        .take_while(|post| post.arrival > latest.arrival)
        .all(|post| post.is_success() && shares_number(post, latest));
    let is_prompt = scene.post.seen - latest.seen < PROMPT;
    if invite.is_some() && is_next && is_prompt && !is_acknowledged && scene.seems_complete() {
        verdict.tentative()
    } else {
        Verdict::Inconclusive(doubt::NO_REQUEST)
    }
}

pub fn of_failure(scene: &Scene) -> Verdict {
    let sip = scene.sip();
    let failures = final_responses(scene).filter(|post| !post.is_success());
    applies_if!(failures.clone().next());
    applies_when!(sip.via_count > 0 && sip.cseq.is_some());
    let has_own_branch = |post: &&Post| top_branch(post.sip()) == top_branch(sip);
    let has_own_tag = |post: &&Post| post.to_tag == scene.post.to_tag;
    let is_for_success = final_responses(scene)
        .filter(has_own_tag)
        .any(|post| post.is_success() && shares_number(post, scene.post));
    applies_when!(!is_for_success);
    let invites = earlier(scene)
        .filter(|post| post.is_request(Method::Invite))
        .filter(has_own_branch);
    let invite = invites
        .clone()
        .find(|post| shares_number(post, scene.post))
        .or(invites.clone().next());
    let mut answered = failures.clone().filter(has_own_branch);
    match (answered.clone().next(), invite) {
        (Some(failure), _) if !answered.any(|post| has_own_tag(&post)) => {
            differs(scene, H::To, "To tag", failure)
        }
        (Some(_), Some(invite)) => repeats_invite(scene, invite),
        (Some(_), None) => Verdict::Inconclusive(doubt::NO_REQUEST),
        (None, Some(_)) => Verdict::NotApplicable,
        (None, None) => {
            let is_received =
                |post: &&Post| shares_number(post, scene.post) && is_opposite_hop(post, scene.post);
            let failure = applies_if!(failures.filter(has_own_tag).find(is_received));
            applies_when!(!has_ack(scene, failure));
            differs(scene, H::Via, "branch", failure)
        }
    }
}

/// Judged on the caller's part in a BYE, which shows that it knows the dialog and that the capture
/// sees what it sends there.
pub fn sent(scene: &Scene) -> Verdict {
    applies_when!(scene.sip().method == Method::Bye && scene.post.is_by_caller());
    applies_when!(scene.leg.method == Method::Invite && !scene.leg.is_trimmed());
    let answer = applies_if!(scene.leg.answer());
    let is_ack =
        |post: &Post| post.is_request(Method::Ack) && post.from_caller && post.cseq >= answer.cseq;
    if scene.leg.posts.iter().any(is_ack) {
        return Verdict::Pass;
    }
    applies_when!(answer.fork == scene.post.fork && answer.arrival < scene.post.arrival);
    applies_when!(!earlier(scene).any(|post| post.method == Method::Bye && post.is_by_caller()));
    // The ACK may have stopped at a proxy before the capture, and so may the 2xx after it.
    let received = scene.leg.as_received(answer);
    let is_proved = was_insisted_on(received)
        && received.to.key == scene.post.author.key
        && !scene.post.is_relayed
        && scene.seems_complete();
    if !is_proved {
        return Verdict::Inconclusive(doubt::MAYBE_LOST);
    }
    let frame = received.envelope().frame.number;
    scene
        .fail_whole(format!(
            "the 2xx in frame {frame} was sent again and again, and the capture holds no ACK for it"
        ))
        .tentative()
}
