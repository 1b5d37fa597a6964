//! RFC 6337: the offers and answers in provisional responses, PRACK and UPDATE.

use super::applies_when;
use super::form::has_body;
use super::surroundings::{earlier, is_same_hop, request_on_hop, shares_number};
use crate::lint::context::RuleContext;
use crate::lint::native::applies_if;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::verdict::Verdict;
use crate::sip::{HeaderName as H, Method, syntax};
use crate::spec::BodyKind;
use crate::track::HopMessage;

fn may_have_sdp(hop: &HopMessage) -> bool {
    hop.mcx.media.is_some() || hop.mcx.hides_a_body()
}

/// The reliable response that a PRACK names.
fn acknowledged<'a>(context: &RuleContext<'a>, prack: &HopMessage) -> Option<&'a HopMessage> {
    let (rseq, rest) = syntax::word(prack.sip().value(H::RAck)?);
    let cseq = syntax::number(syntax::word(rest).0);
    earlier(context).find(|hop| {
        hop.sip().value(H::RSeq) == Some(rseq)
            && hop.cseq == cseq
            && hop.fork == prack.fork
            && hop.from_caller == prack.from_caller
    })
}

/// Whether SDP has gone reliably since this INVITE, or may have in a message that the capture lost.
pub fn has_settled_early(context: &RuleContext, invite: &HopMessage) -> bool {
    let mut since = earlier(context).take_while(|hop| hop.arrival > invite.arrival);
    since.any(|hop| match hop.method {
        Method::Update => true,
        Method::Prack if hop.is_response() => hop.request.is_none(),
        Method::Prack => may_have_sdp(hop) || acknowledged(context, hop).is_none(),
        _ => hop.sip().has(H::RSeq) && may_have_sdp(hop),
    })
}

/// The response whose offer this PRACK must answer: the first reliable one, to an INVITE with none.
pub fn offer_before_prack<'a>(context: &RuleContext<'a>) -> Option<&'a HopMessage> {
    let response = acknowledged(context, context.hop).filter(|hop| hop.mcx.media.is_some())?;
    let invite = context.leg.as_received(context.leg.request_of(response)?);
    // A PRACK for an earlier response, even a lost one, would have taken the next CSeq number.
    let is_first = invite.cseq?.checked_add(1) == context.hop.cseq;
    (is_first && !has_body(invite.sip())).then_some(response)
}

/// Whether a PRACK's SDP is a new offer, as it is when the INVITE had the first.
pub fn is_offer(context: &RuleContext, prack: &HopMessage) -> bool {
    let response = acknowledged(context, prack);
    let invite = response.and_then(|response| context.leg.request_of(response));
    invite.is_some_and(|invite| invite.mcx.media.is_some())
}

pub fn in_prack(context: &RuleContext) -> Verdict {
    applies_if!(offer_before_prack(context));
    Verdict::pass_if(context.mcx.media.is_some(), || context.missing_sdp())
}

/// For the 2xx to an UPDATE or a PRACK.
pub fn in_success(context: &RuleContext) -> Verdict {
    let request = applies_if!(request_on_hop(context).filter(|hop| hop.mcx.media.is_some()));
    applies_when!(request.method == Method::Update || is_offer(context, request));
    Verdict::pass_if(context.mcx.media.is_some(), || context.missing_sdp())
}

/// All but the `o=` line, whose version some raise each time that they send it.
fn terms(hop: &HopMessage) -> impl Iterator<Item = &str> {
    let lines = syntax::lines(hop.mcx.body_text(BodyKind::Sdp).unwrap_or_default());
    lines
        .map(syntax::trim)
        .filter(|line| !line.is_empty() && !line.starts_with("o="))
}

pub fn unchanged(context: &RuleContext) -> Verdict {
    let hop = context.hop;
    let before = applies_if!(earlier(context).find(|other| {
        matches!(other.status, Some(101..200))
            && other.mcx.media.is_some()
            && other.fork == hop.fork
            && shares_number(other, hop)
            && is_same_hop(other, hop)
    }));
    applies_if!(
        context
            .request()
            .filter(|invite| invite.mcx.media.is_some())
    );
    if terms(before).eq(terms(hop)) {
        return Verdict::Pass;
    }
    let mut since = earlier(context).take_while(|other| other.arrival > before.arrival);
    applies_when!(!since.any(|other| {
        other.method == Method::Update || (other.method == Method::Prack && may_have_sdp(other))
    }));
    let changed = terms(hop).zip(terms(before)).find(|(own, old)| own != old);
    let at = changed.map_or(context.sip().start_line(), |(own, _)| own);
    let frame = before.envelope().frame.number;
    let may_be_later = before.sip().has(H::RSeq) && !context.seems_complete();
    context
        .fail(
            at,
            format!("the answer differs from that in frame {frame}, with no new offer"),
        )
        .tentative()
        .unless_doubted(may_be_later.then_some(Reason::EarlyAnswer))
}
