//! RFC 3261: what ties a response, a CANCEL, a retry or a proxy's copy to its request.

use super::applies_when;
use super::context::{
    before_proxy, earlier, if_maybe_proxys_own, is_opposite_hop, is_same_hop, is_same_uri,
    request_on_hop, shares_number, takes_new_number, top_branch,
};
use super::form::has_header_named;
use crate::lint::doubt;
use crate::lint::functions::applies_if;
use crate::lint::scene::Scene;
use crate::lint::verdict::{Verdict, quoted};
use crate::sip::{HeaderName as H, Method, has_cookie};
use crate::track::Post;

fn lacks_cookie(scene: &Scene, branch: &str, via: &str) -> Verdict {
    match branch {
        "" => scene.fail_at(H::Via, format!("{via} has no branch")),
        _ => scene.fail(
            branch,
            format!("the branch in {via} does not start with z9hG4bK"),
        ),
    }
}

pub fn branch(scene: &Scene) -> Verdict {
    let sip = scene.sip();
    applies_when!(sip.via_count > 0);
    let is_own_branch = |post: &&Post| post.branch == scene.post.branch;
    if !takes_new_number(scene.post) {
        // The branch of a CANCEL, and of the ACK for a failure, is the INVITE's choice.
        applies_when!(sip.method == Method::Ack);
        if let Some(invite) = scene.leg.request_of(scene.post).filter(is_own_branch) {
            let mut finals = earlier(scene)
                .filter(|post| {
                    post.is_final() && post.method == Method::Invite && shares_number(post, invite)
                })
                .peekable();
            applies_when!(sip.has_branch_cookie && finals.peek().is_some());
            applies_when!(finals.all(|post| post.is_success() && post.to_tag == scene.post.to_tag));
            return scene.fail(
                sip.branch(),
                "the ACK for a 2xx has the branch of its INVITE, and needs one of its own",
            );
        }
    }
    if !sip.has_branch_cookie {
        // A network that hides its topology folds the Via values that it received into one token.
        let is_hidden = sip
            .vias()
            .last()
            .is_some_and(|via| via.param("tokenized-by").is_some());
        return lacks_cookie(scene, sip.branch(), "the author's Via")
            .unless_doubted(is_hidden.then_some(doubt::RELAYED));
    }
    let is_other_request = |post: &&Post| {
        takes_new_number(post)
            && (post.cseq != sip.cseq || post.method != sip.method)
            && post.from_caller == scene.post.from_caller
    };
    match earlier(scene).filter(is_own_branch).find(is_other_request) {
        Some(other) if sip.method != Method::Ack => scene.fail(
            sip.branch(),
            format!(
                "the branch was already used for another request, in frame {}",
                other.envelope().frame.number
            ),
        ),
        _ => Verdict::Pass,
    }
}

/// The author's own copy passes, so that the proxy's can be found to have spoilt it.
pub fn forwarding(scene: &Scene) -> Verdict {
    let sip = scene.sip();
    if sip.via_count <= 1 {
        applies_when!(scene.post.next_hop.is_some());
        return Verdict::Pass;
    }
    if !has_cookie(top_branch(sip)) {
        return lacks_cookie(scene, top_branch(sip), "the proxy's Via");
    }
    match (
        before_proxy(scene).and_then(|received| received.max_forwards),
        sip.max_forwards,
    ) {
        (Some(received), Some(sent)) if sent >= received => scene.fail_at(
            H::MaxForwards,
            format!("Max-Forwards came as {received} and is passed on as {sent}"),
        ),
        _ => Verdict::Pass,
    }
}

pub fn cseq_in_response(scene: &Scene) -> Verdict {
    let sip = scene.sip();
    applies_when!(sip.has(H::CSeq));
    let linked = scene.post.request.and_then(|number| scene.leg.post(number));
    if linked.is_some_and(|request| request.cseq == sip.cseq) {
        return Verdict::Pass;
    }
    // A CANCEL shares its INVITE's branch, and the capture may have lost either.
    let is_answered = |post: &&Post| {
        let request = post.sip();
        takes_new_number(post)
            && sip.method != Method::Cancel
            && sip.has_branch_cookie
            && request.branch() == sip.branch()
    };
    let Some(request) = linked
        .filter(is_answered)
        .or_else(|| earlier(scene).find(is_answered))
    else {
        return Verdict::Inconclusive(doubt::NO_REQUEST);
    };
    let (asked, own) = (request.sip().cseq_parts(), sip.cseq_parts());
    Verdict::pass_if(request.cseq == sip.cseq && asked.1 == own.1, || {
        // If that request is done with, this may answer a lost one that wrongly had the same branch.
        let is_done = earlier(scene).any(|other| {
            other.is_final()
                && other.method == request.method
                && shares_number(other, request)
                && is_same_hop(other, scene.post)
        });
        if is_done {
            return Verdict::Inconclusive(doubt::NO_REQUEST);
        }
        let asked = quoted(request.sip().value(H::CSeq).unwrap_or_default());
        scene
            .fail_at(
                H::CSeq,
                format!(
                    "the request in frame {} has CSeq {asked}",
                    request.envelope().frame.number
                ),
            )
            .unless_doubted(if_maybe_proxys_own(scene))
    })
}

pub fn via_in_response(scene: &Scene) -> Verdict {
    let sip = scene.sip();
    applies_when!(sip.via_count > 0 && scene.post.request.is_some());
    if request_on_hop(scene).is_some_and(|request| request.branch == scene.post.branch) {
        return Verdict::Pass;
    }
    let is_answered = |post: &&Post| {
        post.is_request(sip.method)
            && shares_number(post, scene.post)
            && is_opposite_hop(post, scene.post)
            // Each fork counts its own requests.
 && (post.is_initial || post.fork == scene.post.fork)
    };
    let Some(request) = earlier(scene).find(is_answered) else {
        return Verdict::Inconclusive(doubt::NO_REQUEST);
    };
    let (asked, frame) = (request.sip(), request.envelope().frame.number);
    applies_when!(asked.via_count > 0);
    // Forks and spirals put several copies of a request on one hop, and the capture may have lost
    // the one that this answers. An author's own request has no such twin.
    let may_have_twin = asked.via_count > 1 || sip.method == Method::Cancel;
    if asked.via_count != sip.via_count {
        let message = format!(
            "there are {} Via values, and the request in frame {frame} has {}",
            sip.via_count, asked.via_count
        );
        let doubt = (may_have_twin && sip.via_count > 1).then_some(doubt::NO_REQUEST);
        return scene.fail_at(H::Via, message).unless_doubted(doubt);
    }
    let is_reordered = top_branch(sip) == asked.branch() || top_branch(sip) == top_branch(asked);
    let verdict = scene.fail_at(
        H::Via,
        format!("the Via branches are not those of the request in frame {frame}"),
    );
    match () {
        _ if is_reordered || top_branch(sip).is_empty() => verdict,
        _ if may_have_twin || !scene.seems_complete() => Verdict::Inconclusive(doubt::NO_REQUEST),
        _ => verdict.tentative(),
    }
}

pub fn cseq_in_retry(scene: &Scene) -> Verdict {
    let sip = scene.sip();
    applies_when!(
        scene.post.id.number > 0
            && scene.post.previous_hop.is_none()
            && takes_new_number(scene.post)
    );
    let is_challenge = |post: &&Post| {
        matches!(post.status, Some(401 | 407))
            && post.method == sip.method
            && post.from_caller == scene.post.from_caller
            && post.branch != scene.post.branch
            && is_opposite_hop(post, scene.post)
    };
    let challenge = applies_if!(earlier(scene).find(is_challenge));
    if challenge.cseq != sip.cseq {
        return Verdict::Pass;
    }
    applies_when!(
        has_header_named(sip, "Authorization") || has_header_named(sip, "Proxy-Authorization")
    );
    reused_number(scene, scene.leg.request_of(challenge).unwrap_or(challenge))
}

pub fn reused_number(scene: &Scene, other: &Post) -> Verdict {
    scene.fail_at(
        H::CSeq,
        format!(
            "the CSeq number is no higher than that in frame {}",
            other.envelope().frame.number
        ),
    )
}

pub fn cancel(scene: &Scene) -> Verdict {
    let sip = scene.sip();
    if sip.has(H::Require) {
        return scene.fail_at(H::Require, "a CANCEL has a Require header");
    }
    applies_when!(sip.via_count > 0 && sip.cseq.is_some());
    let mut invites = earlier(scene).filter(|post| post.is_request(Method::Invite));
    let Some(invite) = invites
        .clone()
        .find(|post| top_branch(post.sip()) == top_branch(sip))
    else {
        // A proxy may have forked on this hop, and the capture may have lost that fork.
        let is_own = |post: &&Post| {
            post.sip().via_count == 1
                && shares_number(post, scene.post)
                && is_same_hop(post, scene.post)
        };
        return match invites.find(is_own) {
            Some(invite) => differs(scene, H::Via, "branch", invite),
            None => Verdict::Inconclusive(doubt::NO_REQUEST),
        };
    };
    match repeats_invite(scene, invite) {
        Verdict::Pass if invite.to_tag != scene.post.to_tag => {
            differs(scene, H::To, "To tag", invite)
        }
        verdict => verdict,
    }
}

/// What a CANCEL, and the ACK for a failure, take from the INVITE whose branch they have.
pub fn repeats_invite(scene: &Scene, invite: &Post) -> Verdict {
    let (sip, frame) = (scene.sip(), invite.envelope().frame.number);
    match () {
        _ if sip.cseq != invite.cseq => differs(scene, H::CSeq, "CSeq number", invite),
        _ if is_same_uri(sip.request_uri(), invite.sip().request_uri()) => Verdict::Pass,
        _ => scene.fail(
            sip.request_uri(),
            format!("the Request-URI is not that of the INVITE in frame {frame}"),
        ),
    }
}

pub fn differs(scene: &Scene, at: H, part: &str, other: &Post) -> Verdict {
    let name = other
        .sip()
        .status
        .map_or_else(|| "INVITE".to_owned(), |status| status.to_string());
    scene.fail_at(
        at,
        format!(
            "the {part} is not that of the {name} in frame {}",
            other.envelope().frame.number
        ),
    )
}
