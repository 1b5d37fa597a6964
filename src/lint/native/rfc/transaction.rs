//! RFC 3261: what ties a response, a CANCEL, a retry or a proxy's copy to its request.

use super::applies_when;
use super::form::has_header_named;
use super::surroundings::{
    before_proxy, earlier, if_maybe_proxys_own, is_opposite_hop, is_same_hop, is_same_uri,
    request_on_hop, shares_number, takes_new_number, top_branch,
};
use crate::lint::context::RuleContext;
use crate::lint::native::applies_if;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::verdict::{Verdict, quoted};
use crate::sip::{Address, HeaderName as H, Method, has_cookie};
use crate::track::HopMessage;

fn lacks_cookie(context: &RuleContext, branch: &str, via: &str) -> Verdict {
    match branch {
        "" => context.fail_at(H::Via, format!("{via} has no branch")),
        _ => context.fail(
            branch,
            format!("the branch in {via} does not start with z9hG4bK"),
        ),
    }
}

pub fn branch(context: &RuleContext) -> Verdict {
    let sip = context.sip();
    applies_when!(sip.via_count > 0);
    let is_own_branch = |hop: &&HopMessage| hop.branch == context.hop.branch;
    if !takes_new_number(context.hop) {
        // The branch of a CANCEL, and of the ACK for a failure, is the INVITE's choice.
        applies_when!(sip.method == Method::Ack);
        if let Some(invite) = context.leg.request_of(context.hop).filter(is_own_branch) {
            let mut finals = earlier(context)
                .filter(|hop| {
                    hop.is_final() && hop.method == Method::Invite && shares_number(hop, invite)
                })
                .peekable();
            applies_when!(sip.has_branch_cookie && finals.peek().is_some());
            applies_when!(finals.all(|hop| hop.is_success() && hop.to_tag == context.hop.to_tag));
            return context.fail(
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
        return lacks_cookie(context, sip.branch(), "the author's Via")
            .unless_doubted(is_hidden.then_some(Reason::Relayed));
    }
    if sip.branch().len() == "z9hG4bK".len() {
        return context.fail(sip.branch(), "the branch is z9hG4bK and nothing more");
    }
    let is_other_request = |hop: &&HopMessage| {
        takes_new_number(hop)
            && (hop.cseq != sip.cseq || hop.method != sip.method)
            && hop.from_caller == context.hop.from_caller
    };
    match earlier(context)
        .filter(is_own_branch)
        .find(is_other_request)
    {
        Some(other) if sip.method != Method::Ack => context.fail(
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
pub fn forwarding(context: &RuleContext) -> Verdict {
    let sip = context.sip();
    if sip.via_count <= 1 {
        applies_when!(context.hop.next_hop.is_some());
        return Verdict::Pass;
    }
    if !has_cookie(top_branch(sip)) {
        return lacks_cookie(context, top_branch(sip), "the proxy's Via");
    }
    match (
        before_proxy(context).and_then(|received| received.max_forwards),
        sip.max_forwards,
    ) {
        (Some(received), Some(sent)) if sent >= received => context.fail_at(
            H::MaxForwards,
            format!("Max-Forwards came as {received} and is passed on as {sent}"),
        ),
        _ => Verdict::Pass,
    }
}

pub fn cseq_in_response(context: &RuleContext) -> Verdict {
    let sip = context.sip();
    applies_when!(sip.has(H::CSeq));
    let linked = context
        .hop
        .request
        .and_then(|number| context.leg.message(number));
    if linked.is_some_and(|request| request.cseq == sip.cseq) {
        return Verdict::Pass;
    }
    // A CANCEL shares its INVITE's branch, and the capture may have lost either.
    let is_answered = |hop: &&HopMessage| {
        let request = hop.sip();
        takes_new_number(hop)
            && sip.method != Method::Cancel
            && sip.has_branch_cookie
            && request.branch() == sip.branch()
    };
    let Some(request) = linked
        .filter(is_answered)
        .or_else(|| earlier(context).find(is_answered))
    else {
        return Verdict::Inconclusive(Reason::NoRequest);
    };
    let (asked, own) = (request.sip().cseq_parts(), sip.cseq_parts());
    Verdict::pass_if(request.cseq == sip.cseq && asked.1 == own.1, || {
        // If that request is done with, this may answer a lost one that wrongly had the same branch.
        let is_done = earlier(context).any(|other| {
            other.is_final()
                && other.method == request.method
                && shares_number(other, request)
                && is_same_hop(other, context.hop)
        });
        if is_done {
            return Verdict::Inconclusive(Reason::NoRequest);
        }
        let asked = quoted(request.sip().value(H::CSeq).unwrap_or_default());
        context
            .fail_at(
                H::CSeq,
                format!(
                    "the request in frame {} has CSeq {asked}",
                    request.envelope().frame.number
                ),
            )
            .unless_doubted(if_maybe_proxys_own(context))
    })
}

pub fn via_in_response(context: &RuleContext) -> Verdict {
    let sip = context.sip();
    applies_when!(sip.via_count > 0 && context.hop.request.is_some());
    if request_on_hop(context).is_some_and(|request| request.branch == context.hop.branch) {
        return Verdict::Pass;
    }
    let is_answered = |hop: &&HopMessage| {
        hop.is_request(sip.method)
            && shares_number(hop, context.hop)
            && is_opposite_hop(hop, context.hop)
            // Each fork counts its own requests.
 && (hop.is_initial || hop.fork == context.hop.fork)
    };
    let Some(request) = earlier(context).find(is_answered) else {
        return Verdict::Inconclusive(Reason::NoRequest);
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
        let doubt = (may_have_twin && sip.via_count > 1).then_some(Reason::NoRequest);
        return context.fail_at(H::Via, message).unless_doubted(doubt);
    }
    let is_reordered = top_branch(sip) == asked.branch() || top_branch(sip) == top_branch(asked);
    let verdict = context.fail_at(
        H::Via,
        format!("the Via branches are not those of the request in frame {frame}"),
    );
    if is_reordered || top_branch(sip).is_empty() {
        verdict
    } else if may_have_twin || !context.seems_complete() {
        Verdict::Inconclusive(Reason::NoRequest)
    } else {
        verdict.tentative()
    }
}

pub fn parties_in_response(context: &RuleContext) -> Verdict {
    let request = applies_if!(request_on_hop(context));
    Verdict::worst([H::To, H::From].map(|name| {
        let (own, asked) = applies_if!(context.sip().value(name).zip(request.sip().value(name)));
        if own.starts_with(asked) {
            return Verdict::Pass;
        }
        let (own, asked) = (Address::parse(own).uri, Address::parse(asked).uri);
        Verdict::pass_if(is_same_uri(own, asked), || {
            context
                .fail(
                    own,
                    format!("the request's {} URI is {}", name.name(), quoted(asked)),
                )
                .unless_doubted(if_maybe_proxys_own(context))
        })
    }))
}

pub fn cseq_in_retry(context: &RuleContext) -> Verdict {
    let sip = context.sip();
    applies_when!(
        context.hop.id.number > 0
            && context.hop.previous_hop.is_none()
            && takes_new_number(context.hop)
    );
    let is_challenge = |hop: &&HopMessage| {
        matches!(hop.status, Some(401 | 407))
            && hop.method == sip.method
            && hop.from_caller == context.hop.from_caller
            && hop.branch != context.hop.branch
            && is_opposite_hop(hop, context.hop)
    };
    let challenge = applies_if!(earlier(context).find(is_challenge));
    if challenge.cseq != sip.cseq {
        return Verdict::Pass;
    }
    applies_when!(
        has_header_named(sip, "Authorization") || has_header_named(sip, "Proxy-Authorization")
    );
    reused_number(
        context,
        context.leg.request_of(challenge).unwrap_or(challenge),
    )
}

pub fn reused_number(context: &RuleContext, other: &HopMessage) -> Verdict {
    context.fail_at(
        H::CSeq,
        format!(
            "the CSeq number is no higher than that in frame {}",
            other.envelope().frame.number
        ),
    )
}

pub fn cancel(context: &RuleContext) -> Verdict {
    let sip = context.sip();
    if sip.has(H::Require) {
        return context.fail_at(H::Require, "a CANCEL has a Require header");
    }
    applies_when!(sip.via_count > 0 && sip.cseq.is_some());
    let mut invites = earlier(context).filter(|hop| hop.is_request(Method::Invite));
    let Some(invite) = invites
        .clone()
        .find(|hop| top_branch(hop.sip()) == top_branch(sip))
    else {
        // A proxy may have forked on this hop, and the capture may have lost that fork.
        let is_own = |hop: &&HopMessage| {
            hop.sip().via_count == 1
                && shares_number(hop, context.hop)
                && is_same_hop(hop, context.hop)
        };
        return match invites.find(is_own) {
            Some(invite) => differs(context, H::Via, "branch", invite),
            None => Verdict::Inconclusive(Reason::NoRequest),
        };
    };
    match repeats_invite(context, invite) {
        Verdict::Pass if invite.to_tag != context.hop.to_tag => {
            differs(context, H::To, "To tag", invite)
        }
        verdict => verdict,
    }
}

/// What a CANCEL, and the ACK for a failure, take from the INVITE whose branch they have.
pub fn repeats_invite(context: &RuleContext, invite: &HopMessage) -> Verdict {
    let (sip, frame) = (context.sip(), invite.envelope().frame.number);
    if sip.cseq != invite.cseq {
        differs(context, H::CSeq, "CSeq number", invite)
    } else if is_same_uri(sip.request_uri(), invite.sip().request_uri()) {
        Verdict::Pass
    } else {
        context.fail(
            sip.request_uri(),
            format!("the Request-URI is not that of the INVITE in frame {frame}"),
        )
    }
}

pub fn differs(context: &RuleContext, at: H, part: &str, other: &HopMessage) -> Verdict {
    let name = other
        .sip()
        .status
        .map_or_else(|| "INVITE".to_owned(), |status| status.to_string());
    context.fail_at(
        at,
        format!(
            "the {part} is not that of the {name} in frame {}",
            other.envelope().frame.number
        ),
    )
}
