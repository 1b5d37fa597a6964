//! Emergency calls: their priority, and what a controlling function owes for them.

use super::{Run, Table, applies_if};
use crate::lint::context::CROSSING;
use crate::lint::context::RuleContext;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::verdict::{Verdict, quoted};
use crate::mcx::{Element, Role};
use crate::sip::{HeaderName, Message, Method, syntax};
use crate::track::{HopMessage, Leg};

pub const TABLE: Table = &[
    ("emergency.members-told", Run::Sip(members_told)),
    ("emergency.priority-corrected", Run::Sip(priority_corrected)),
];

/// The Resource-Priority values that are meant for MCPTT, right or wrong.
fn priorities(message: &Message) -> impl Iterator<Item = &str> {
    message
        .values(HeaderName::ResourcePriority)
        .filter(|value| syntax::strip_prefix_ignoring_case(value, "mcptt").is_some())
}

fn priority_corrected(context: &RuleContext) -> Verdict {
    let request = applies_if!(context.request());
    applies_if!(
        request
            .mcx
            .flag(Element::EmergencyInd)
            .filter(|is_set| *is_set || was_raised(context, request))
    );
    if priorities(request.sip()).next().is_some() {
        return Verdict::NotApplicable;
    }
    let mut between = context
        .leg
        .messages
        .iter()
        .filter(|hop| hop.arrival > request.arrival && hop.arrival < context.hop.arrival);
    if let Some(update) = between
        .clone()
        .find(|hop| hop.is_request(Method::Update) && !hop.from_caller)
    {
        return Verdict::pass_if(priorities(update.sip()).next().is_some(), || {
            context.fail_whole(format!(
                "the corrective UPDATE in frame {} has no MCPTT Resource-Priority",
                update.envelope().frame.number
            ))
        });
    }
    let has_trace = between
        .any(|hop| hop.status == Some(183) || matches!(hop.method, Method::Prack | Method::Update));
    // After a correction the answer has already gone, so a 200 that carries it shows that there was none.
    if has_trace || context.mcx.media.is_none() || !context.seems_complete() {
        return Verdict::Inconclusive(Reason::MaybeLost);
    }
    context.with_request(|_| {
        context.fail_whole(
            "the request has no MCPTT Resource-Priority, and is accepted with no corrective UPDATE",
        )
    })
}

/// The latest emergency indication on a leg before a message, leaving out those that were refused.
fn latest_indication(leg: &Leg, before: &HopMessage) -> Option<(u64, bool)> {
    let earlier = leg
        .originals()
        .rev()
        .filter(|hop| hop.arrival < before.arrival && hop.is_request(Method::Invite));
    let is_refused = |hop: &HopMessage| {
        leg.responses_to(hop)
            .any(|response| matches!(response.status, Some(300..)))
    };
    earlier
        .filter_map(|hop| Some((hop, hop.mcx.flag(Element::EmergencyInd)?)))
        .find(|(hop, _)| !is_refused(hop))
        .map(|(hop, is_set)| (hop.arrival, is_set))
}

/// The legs of the chat's other members, as far as the capture shows them.
fn other_members<'a>(context: &RuleContext<'a>) -> impl Iterator<Item = &'a Leg> {
    let (own, tracker, call) = (context.leg, context.tracker, context.call);
    let calls = own
        .answer()
        .into_iter()
        .flat_map(move |answer| tracker.calls_sharing_focus(call, answer));
    let group = |leg: &Leg| {
        leg.intent()
            .and_then(|invite| invite.value(Element::RequestUri))
            .map(String::from)
    };
    calls.flat_map(|call| &call.legs).filter(move |leg| {
        leg.roles.callee.role() == Role::Controlling
            && leg.receiver.host == own.receiver.host
            && leg.answer().is_some()
            && group(leg) == group(own)
    })
}

/// Whether the group was in its emergency state when the request came.
fn was_raised(context: &RuleContext, request: &HopMessage) -> bool {
    let request = context.leg.as_sent(request);
    other_members(context)
        .chain([context.leg])
        .filter_map(|leg| latest_indication(leg, request))
        .max()
        .is_some_and(|(_, is_set)| is_set)
}

fn members_told(context: &RuleContext) -> Verdict {
    let request = applies_if!(context.request());
    let is_set = applies_if!(request.mcx.flag(Element::EmergencyInd));
    if is_set == was_raised(context, request) {
        return Verdict::NotApplicable;
    }
    let joined = other_members(context).filter(|leg| {
        leg.answer()
            .is_some_and(|answer| answer.arrival < request.arrival)
    });
    Verdict::worst(joined.map(|leg| {
        let mut since = leg.messages.iter().filter(|hop| hop.arrival > request.arrival);
        let left = leg.messages.iter().find(|hop| hop.method == Method::Bye);
        match since.find(|hop| !hop.from_caller && matches!(hop.method, Method::Invite | Method::Ack)) {
            Some(told) if told.is_request(Method::Invite) && told.mcx.flag(Element::EmergencyInd) == Some(!is_set) => Verdict::Inconclusive(Reason::MaybeLost),
            Some(_) => Verdict::Pass,
            None if left.is_some_and(|bye| bye.seen - context.hop.seen < CROSSING) => Verdict::NotApplicable,
            None => {
                let message = format!("the capture holds no re-INVITE that tells the member on Call-ID {} of the change", quoted(leg.call_id()));
                if left.is_some() && context.seems_complete() { context.fail_whole(message).tentative() } else { context.never_came(message) }
            }
        }
    }))
}
