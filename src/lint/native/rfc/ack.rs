//! RFC 3261: the ACK, which belongs to the dialog after a 2xx and to the INVITE after a failure.

use std::time::Duration;

use super::applies_when;
use super::surroundings::{earlier, is_opposite_hop, later, shares_number, top_branch};
use super::transaction::{differs, repeats_invite};
use crate::lint::context::RuleContext;
use crate::lint::native::applies_if;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::verdict::Verdict;
use crate::sip::{HeaderName as H, Method};
use crate::track::HopMessage;

/// Timer T1. An ACK that comes later may belong to an exchange that the capture lost.
const PROMPT: Duration = Duration::from_millis(500);
/// By now a response has gone out four times, and each owed an acknowledgement.
const INSISTENT: Duration = Duration::from_secs(3);

/// Whether a response was sent again and again, which shows that no acknowledgement reached its author.
pub fn was_insisted_on(response: &HopMessage) -> bool {
    response
        .repeats
        .last()
        .is_some_and(|last| last.time - response.envelope().time >= INSISTENT)
}

fn final_responses<'a>(
    context: &RuleContext<'a>,
) -> impl Iterator<Item = &'a HopMessage> + Clone + use<'a> {
    let from_caller = context.hop.from_caller;
    earlier(context).filter(move |hop| {
        hop.is_final() && hop.method == Method::Invite && hop.from_caller == from_caller
    })
}

/// Whether a failure has had its ACK.
fn has_ack(context: &RuleContext, failure: &HopMessage) -> bool {
    earlier(context).any(|hop| {
        hop.is_request(Method::Ack) && top_branch(hop.sip()) == top_branch(failure.sip())
    })
}

pub fn of_success(context: &RuleContext) -> Verdict {
    let sip = context.sip();
    let mut in_dialog = final_responses(context).filter(|hop| hop.to_tag == context.hop.to_tag);
    let latest = applies_if!(in_dialog.next().filter(|hop| hop.is_success()));
    if latest.cseq == sip.cseq {
        return Verdict::Pass;
    }
    applies_when!(sip.cseq.is_some());
    // The 2xx may be the one with the wrong number.
    let invite = context.leg.request_of(latest);
    applies_when!(invite.is_none_or(|invite| invite.cseq == latest.cseq));
    let verdict = differs(context, H::CSeq, "CSeq number", latest);
    if let Some(named) = context.leg.request_of(context.hop) {
        // Only an attempt that was refused, and has had its ACK, is owed no other.
        applies_when!(named.is_initial && latest.is_initial && named.branch != context.hop.branch);
        let Some(response) = final_responses(context).find(|hop| shares_number(hop, named)) else {
            return Verdict::Inconclusive(Reason::NoResponse);
        };
        let has_other_tag = response.to_tag != context.hop.to_tag;
        applies_when!(!response.is_success() && (has_other_tag || has_ack(context, response)));
        return verdict;
    }
    let is_acknowledged = earlier(context)
        .chain(later(context))
        .any(|hop| hop.is_request(Method::Ack) && shares_number(hop, latest));
    let is_next = earlier(context)
        .take_while(|hop| hop.arrival > latest.arrival)
        .all(|hop| hop.is_success() && shares_number(hop, latest));
    let is_prompt = context.hop.seen - latest.seen < PROMPT;
    if invite.is_some() && is_next && is_prompt && !is_acknowledged && context.seems_complete() {
        verdict.tentative()
    } else {
        Verdict::Inconclusive(Reason::NoRequest)
    }
}

pub fn of_failure(context: &RuleContext) -> Verdict {
    let sip = context.sip();
    let failures = final_responses(context).filter(|hop| !hop.is_success());
    applies_if!(failures.clone().next());
    applies_when!(sip.via_count > 0 && sip.cseq.is_some());
    let has_own_branch = |hop: &&HopMessage| top_branch(hop.sip()) == top_branch(sip);
    let has_own_tag = |hop: &&HopMessage| hop.to_tag == context.hop.to_tag;
    let is_for_success = final_responses(context)
        .filter(has_own_tag)
        .any(|hop| hop.is_success() && shares_number(hop, context.hop));
    applies_when!(!is_for_success);
    let invites = earlier(context)
        .filter(|hop| hop.is_request(Method::Invite))
        .filter(has_own_branch);
    let invite = invites
        .clone()
        .find(|hop| shares_number(hop, context.hop))
        .or(invites.clone().next());
    let mut answered = failures.clone().filter(has_own_branch);
    match (answered.clone().next(), invite) {
        (Some(failure), _) if !answered.any(|hop| has_own_tag(&hop)) => {
            differs(context, H::To, "To tag", failure)
        }
        (Some(_), Some(invite)) => repeats_invite(context, invite),
        (Some(_), None) => Verdict::Inconclusive(Reason::NoRequest),
        (None, Some(_)) => Verdict::NotApplicable,
        (None, None) => {
            let is_received = |hop: &&HopMessage| {
                shares_number(hop, context.hop) && is_opposite_hop(hop, context.hop)
            };
            let failure = applies_if!(failures.filter(has_own_tag).find(is_received));
            applies_when!(!has_ack(context, failure));
            differs(context, H::Via, "branch", failure)
        }
    }
}

/// Judged on the caller's part in a BYE, which shows that it knows the dialog and that the capture
/// sees what it sends there.
pub fn sent(context: &RuleContext) -> Verdict {
    applies_when!(context.leg.method == Method::Invite && !context.leg.is_trimmed());
    let answer = applies_if!(context.leg.answer());
    let is_ack = |hop: &HopMessage| {
        hop.is_request(Method::Ack) && hop.from_caller && hop.cseq >= answer.cseq
    };
    if context.leg.messages.iter().any(is_ack) {
        return Verdict::Pass;
    }
    applies_when!(answer.fork == context.hop.fork && answer.arrival < context.hop.arrival);
    applies_when!(!earlier(context).any(|hop| hop.method == Method::Bye && hop.is_by_caller()));
    // The ACK may have stopped at a proxy before the capture, and so may the 2xx after it.
    let received = context.leg.as_received(answer);
    let is_proved = was_insisted_on(received)
        && received.to.key == context.hop.author.key
        && !context.hop.is_relayed
        && context.seems_complete();
    if !is_proved {
        return Verdict::Inconclusive(Reason::MaybeLost);
    }
    let frame = received.envelope().frame.number;
    context
        .fail_whole(format!(
            "the 2xx in frame {frame} was sent again and again, and the capture holds no ACK for it"
        ))
        .tentative()
}
