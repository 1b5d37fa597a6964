//! Finds the messages around the one under test, and says who can be blamed for it.

use crate::lint::context::RuleContext;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::mcx::{Role, Service};
use crate::sip::{HeaderName, Message, Method, Uri, syntax};
use crate::track::HopMessage;

/// How far a search goes, so that a long dialog costs no more per message than a short one.
const REACH: usize = 64;

/// Where a message stands in its leg.
fn position(context: &RuleContext) -> usize {
    let (messages, number) = (&context.leg.messages, context.hop.id.number);
    match messages.get(number as usize) {
        Some(hop) if hop.id.number == number => number as usize,
        _ => messages.partition_point(|hop| hop.id.number < number),
    }
}

/// The leg's messages before this one, on every hop, latest first.
pub fn earlier<'a>(
    context: &RuleContext<'a>,
) -> impl Iterator<Item = &'a HopMessage> + Clone + use<'a> {
    context.leg.messages[..position(context)]
        .iter()
        .rev()
        .take(REACH)
}

/// Those after it that have come so far.
pub fn later<'a>(
    context: &RuleContext<'a>,
) -> impl Iterator<Item = &'a HopMessage> + Clone + use<'a> {
    context.leg.messages[position(context)..]
        .iter()
        .skip(1)
        .take(REACH)
}

/// The copy that a proxy received and passed on as this one. A border controller that writes its
/// own Via stack is a user agent, and owes nothing that a proxy does.
pub fn before_proxy<'a>(context: &RuleContext<'a>) -> Option<&'a Message> {
    let (own, before) = (
        context.sip(),
        context.leg.message(context.hop.previous_hop?)?.sip(),
    );
    (own.via_count > before.via_count && own.branch() == before.branch()).then_some(before)
}

/// The branch that names the transaction on this hop.
pub fn top_branch(sip: &Message) -> &str {
    if sip.via_count <= 1 {
        return sip.branch();
    }
    let top = sip.values(HeaderName::Via).next().unwrap_or_default();
    syntax::param(syntax::value_and_params(top).1, "branch").map_or("", |branch| branch.value)
}

/// The copy of its request that a response answers on its own hop, which no proxy has changed since.
pub fn request_on_hop<'a>(context: &RuleContext<'a>) -> Option<&'a HopMessage> {
    let own = context.sip();
    let is_answered = |hop: &&HopMessage| {
        let request = hop.sip();
        request.via_count == own.via_count
            && request.cseq == own.cseq
            && hop.is_request(own.method)
            && hop.from_caller == context.hop.from_caller
            && match own.via_count {
                ..=1 => hop.branch == context.hop.branch,
                _ => top_branch(request) == top_branch(own),
            }
    };
    let linked = context
        .leg
        .message(context.hop.request?)
        .filter(is_answered);
    linked.or_else(|| earlier(context).find(is_answered))
}

/// Whether the same end started both transactions, with the same CSeq number.
pub fn shares_number(one: &HopMessage, other: &HopMessage) -> bool {
    one.cseq == other.cseq && one.from_caller == other.from_caller
}

/// ACK and CANCEL borrow the number of their INVITE.
pub fn takes_new_number(hop: &HopMessage) -> bool {
    !hop.is_response() && !matches!(hop.method, Method::Ack | Method::Cancel)
}

pub fn is_same_hop(one: &HopMessage, other: &HopMessage) -> bool {
    one.from.key == other.from.key && one.to.key == other.to.key
}

pub fn is_opposite_hop(one: &HopMessage, other: &HopMessage) -> bool {
    one.from.key == other.to.key && one.to.key == other.from.key
}

/// Errs towards equal: parameters that say how to reach the resource are left out.
pub fn is_same_uri(one: &str, other: &str) -> bool {
    one == other || {
        let (one, other) = (Uri::parse(one), Uri::parse(other));
        one.same_resource(&other) && one.port.unwrap_or(5060) == other.port.unwrap_or(5060)
    }
}

/// The doubt about a part that proxies may write, when the capture has only a proxy's copy.
pub fn if_only_relayed(context: &RuleContext) -> Option<Reason> {
    (context.hop.is_relayed && context.hop.previous_hop.is_none()).then_some(Reason::Relayed)
}

/// The doubt about a response that a proxy may have made itself, or only passed on.
pub fn if_maybe_proxys_own(context: &RuleContext) -> Option<Reason> {
    let sip = context.sip();
    let can_be_own = matches!(sip.status, Some(181 | 199 | 300..))
        || (sip.method == Method::Cancel && !sip.is_request());
    if_only_relayed(context)
        .filter(|_| can_be_own)
        .and(Some(Reason::Responder))
}

/// Whether 3GPP's procedures hold here too. MCData and MCVideo depart from the RFCs as MCPTT does.
pub fn is_mission_critical(context: &RuleContext) -> bool {
    context.leg.service != Service::Plain || context.mcx.service != Service::Plain
}

/// Whether the TS 24.379 rules for the start of a call have judged this message by its author's role.
pub fn is_judged_by_role(context: &RuleContext) -> bool {
    context.leg.service == Service::Mcptt
        && context.hop.is_initial
        && !matches!(context.role, Role::Unknown | Role::SipCore)
}
