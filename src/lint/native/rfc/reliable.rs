//! RFC 3262: reliable provisional responses.

use super::ack::was_insisted_on;
use super::applies_when;
use super::surroundings::{
    earlier, if_maybe_proxys_own, is_mission_critical, later, shares_number,
};
use crate::lint::context::RuleContext;
use crate::lint::native::applies_if;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::verdict::{Verdict, quoted};
use crate::sip::{HeaderName as H, Message, Method, syntax};
use crate::track::HopMessage;

const TAG: &str = "100rel";

pub fn is_allowed_by(invite: &Message) -> bool {
    invite.lists(H::Supported, TAG) || invite.lists(H::Require, TAG)
}

fn is_reliable(sip: &Message) -> bool {
    matches!(sip.status, Some(101..200)) && (sip.has(H::RSeq) || sip.lists(H::Require, TAG))
}

fn number(sip: &Message) -> Option<u32> {
    syntax::number(sip.value(H::RSeq)?)
}

pub fn rseq(context: &RuleContext) -> Verdict {
    let sip = context.sip();
    applies_when!(is_reliable(sip));
    let Some(written) = sip.value(H::RSeq) else {
        return context.missing("RSeq");
    };
    let Some(own @ 1..) = number(sip) else {
        return context.fail_at(
            H::RSeq,
            format!("RSeq is {}, not a 32-bit number above 0", quoted(written)),
        );
    };
    let has_same_number = |hop: &&HopMessage| {
        hop.status != sip.status
            && number(hop.sip()) == Some(own)
            && shares_number(hop, context.hop)
            && hop.fork == context.hop.fork
    };
    match earlier(context).find(has_same_number) {
        Some(other) => context.fail(
            written,
            format!(
                "another response has this RSeq, in frame {}",
                other.envelope().frame.number
            ),
        ),
        None => context.lists(H::Require, TAG),
    }
}

pub fn agreed(context: &RuleContext) -> Verdict {
    let sip = context.sip();
    // TS 24.379 says how each of its 183 responses is sent, whatever the INVITE listed.
    applies_when!(sip.status != Some(183) || !is_mission_critical(context));
    if is_reliable(sip) {
        return context.with_request_as_captured(|request| {
            Verdict::pass_if(is_allowed_by(&request.sip), || {
                context.fail_at(
                    H::RSeq,
                    "the response is sent reliably, and the INVITE does not list 100rel",
                )
            })
        });
    }
    applies_if!(
        context
            .request()
            .filter(|request| request.sip().lists(H::Require, TAG))
    );
    context
        .fail_whole("the INVITE requires 100rel, and the response is not sent reliably")
        .unless_doubted(if_maybe_proxys_own(context))
}

pub fn rack(context: &RuleContext) -> Verdict {
    let sip = context.sip();
    let Some(written) = sip.value(H::RAck) else {
        return context.missing("RAck");
    };
    let mut words = written.split_ascii_whitespace();
    let mut next_number = || syntax::number::<u32>(words.next()?);
    let (Some(rseq), Some(cseq), Some("INVITE"), None) =
        (next_number(), next_number(), words.next(), words.next())
    else {
        return context.fail_at(
            H::RAck,
            format!("RAck is {}, not two numbers and INVITE", quoted(written)),
        );
    };
    let mut responses = earlier(context).filter(|hop| {
        is_reliable(hop.sip())
            && hop.cseq == Some(cseq)
            && hop.from_caller == context.hop.from_caller
            && hop.fork == context.hop.fork
    });
    if responses.clone().any(|hop| number(hop.sip()) == Some(rseq)) {
        return Verdict::Pass;
    }
    let Some(requests_since @ 1..) = applies_if!(sip.cseq).checked_sub(cseq) else {
        return context.fail(
            written,
            "the CSeq number in RAck is not that of an earlier INVITE",
        );
    };
    // Each response that the capture lost would have had a PRACK, which would have taken a CSeq number.
    let is_out_of_reach = |known: u32| {
        rseq.saturating_sub(known) >= requests_since || known.saturating_sub(rseq) > requests_since
    };
    match responses.find_map(|hop| Some((hop, number(hop.sip())?))) {
        Some((hop, known)) if is_out_of_reach(known) => context.fail(
            written,
            format!(
                "the response in frame {} has RSeq {known}, not {rseq}",
                hop.envelope().frame.number
            ),
        ),
        _ => Verdict::Inconclusive(Reason::NoResponse),
    }
}

/// Judged on the caller's first request in the dialog, whose CSeq shows that no PRACK was lost.
pub fn prack_sent(context: &RuleContext) -> Verdict {
    let hop = context.hop;
    applies_when!(hop.from_caller);
    let is_owed = |other: &&HopMessage| {
        other.is_initial
            && other.sip().has(H::RSeq)
            && other.cseq.and_then(|number| number.checked_add(1)) == hop.cseq
            && other.fork == hop.fork
    };
    let response = applies_if!(earlier(context).find(is_owed));
    if hop.is_request(Method::Prack) || later(context).any(|other| other.is_request(Method::Prack))
    {
        return Verdict::Pass;
    }
    applies_when!(response.sip().lists(H::Require, TAG) && number(response.sip()).is_some());
    applies_if!(
        context
            .leg
            .request_of(response)
            .filter(|invite| is_allowed_by(invite.sip()))
    );
    // One response may have been lost on its way to the caller, or overtaken by the final one.
    if response.to.key != hop.author.key || !was_insisted_on(response) {
        return Verdict::Inconclusive(Reason::NotReceived);
    }
    let frame = response.envelope().frame.number;
    context
        .fail_whole(format!(
            "the reliable response in frame {frame} got no PRACK before this request"
        ))
        .tentative()
}
