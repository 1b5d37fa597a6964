//! Offers and answers for speech and floor control.

use super::{Run, Table, applies_if};
use crate::lint::context::RuleContext;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::verdict::Verdict;
use crate::mcx::{Element, McxMessage, MediaPlan, Stream};
use crate::sip::Method;
use crate::track::{HopMessage, Leg};

pub const TABLE: Table = &[
    ("sdp.answer", Run::Sip(answer)),
    ("sdp.answer-reuses-session", Run::Sip(answer_reuses_session)),
    (
        "sdp.implicit-request",
        Run::With(implicit_request, &["session-asks", "session-may-ask"]),
    ),
    ("sdp.offer-reuses-session", Run::Sip(offer_reuses_session)),
];

fn plan(mcx: &McxMessage) -> Option<&MediaPlan> {
    mcx.media.as_deref()
}

/// The answer may have gone in a reliable provisional response.
fn answer(context: &RuleContext) -> Verdict {
    let Some(request) = context.request() else {
        return Verdict::Inconclusive(Reason::NoRequest);
    };
    applies_if!(plan(&request.mcx));
    if context.mcx.media.is_some() {
        return Verdict::Pass;
    }
    let is_early_answer = |hop: &HopMessage| {
        hop.arrival > request.arrival
            && hop.arrival < context.hop.arrival
            && (matches!(hop.method, Method::Prack | Method::Update)
                || (!hop.is_by_caller() && hop.mcx.media.is_some()))
    };
    if context.leg.messages.iter().any(is_early_answer) {
        return Verdict::NotApplicable;
    }
    // A focus answers early when it corrects a call's priority, and the capture may have lost that.
    let may_be_corrected = request.mcx.has(Element::EmergencyInd) && context.mcx.is_focus();
    context
        .missing_sdp()
        .unless_doubted(may_be_corrected.then_some(Reason::MaybeLost))
}

/// Each stream that two descriptions both have, with an address that can be compared.
fn paired(
    own: &MediaPlan,
    other: &MediaPlan,
) -> impl Iterator<Item = (Stream, Stream)> + Clone + use<> {
    let is_usable = |stream: &Stream| {
        stream.is_active
            && stream
                .address
                .is_some_and(|address| !address.ip().is_unspecified())
    };
    let pairs = [own.speech.zip(other.speech), own.floor.zip(other.floor)];
    pairs
        .into_iter()
        .flatten()
        .filter(move |(own, other)| is_usable(own) && is_usable(other))
}

/// The client's latest SDP in a pre-established session, before this message.
fn negotiated<'a>(context: &RuleContext, session: &'a Leg) -> Option<&'a MediaPlan> {
    let earlier = session
        .originals()
        .rev()
        .filter(|hop| hop.arrival < context.hop.arrival);
    // A response without its request means that a later offer may be missing.
    let intact = earlier.take_while(|hop| !hop.is_response() || hop.request.is_some());
    intact
        .filter(|hop| hop.is_by_caller() && !hop.is_relayed)
        .find_map(|hop| plan(&hop.mcx))
}

fn reuses(own: &MediaPlan, session: &MediaPlan) -> Verdict {
    Verdict::worst(paired(own, session).map(|(own, session)| {
        Verdict::pass_if(own.address == session.address, || {
            let address = session
                .address
                .map(|address| address.to_string())
                .unwrap_or_default();
            Verdict::fail(
                own.line,
                format!("the pre-established session has this stream at {address}"),
            )
        })
    }))
}

fn offer_reuses_session(context: &RuleContext) -> Verdict {
    let own = applies_if!(plan(context.mcx));
    if context.call.session.is_none() && !context.hop.is_request(Method::Refer) {
        return Verdict::NotApplicable;
    }
    let session = context
        .session()
        .and_then(|session| negotiated(context, session));
    session.map_or(Verdict::Inconclusive(Reason::NoSession), |session| {
        reuses(own, session)
    })
}

/// Nothing in the INVITE says that it shares the session, but an answer that reuses one of the
/// session's streams shows it.
fn answer_reuses_session(context: &RuleContext) -> Verdict {
    let own = applies_if!(plan(context.mcx));
    let mut sessions = context
        .tracker
        .sessions_of_callee(context.sip())
        .filter_map(|session| negotiated(context, &session.legs[0]));
    reuses(
        own,
        applies_if!(sessions.find(|session| {
            paired(own, session).any(|(own, session)| own.address == session.address)
        })),
    )
}

/// `reading` says whether the session's own request for the floor holds for a REFER without SDP.
fn implicit_request(context: &RuleContext, reading: &str) -> Verdict {
    let own = applies_if!(plan(context.mcx));
    let floor = applies_if!(own.floor);
    let asks = own.floor_params.implicit_request;
    let at = if own.floor_params.text.is_empty() {
        floor.line
    } else {
        own.floor_params.text
    };
    context.with_cause(|refer| {
        let session = context.session().and_then(|session| negotiated(context, session)).map(|session| session.floor_params.implicit_request);
        match (plan(refer.intent()).map(|offer| offer.floor_params.implicit_request), session) {
            (Some(asked), _) | (None, Some(asked)) if asked == asks => Verdict::Pass,
            (Some(true), _) => Verdict::fail(at, "the REFER asked for the floor, and the offer lacks mc_implicit_request"),
            (_, Some(false)) => Verdict::fail(at, "the offer has mc_implicit_request, which the client did not ask for"),
            (_, None) => Verdict::Inconclusive(Reason::NoSession),
            (None, Some(true)) if reading == "session-asks" => {
                Verdict::fail(at, "the pre-established session asked for the floor, and the offer lacks mc_implicit_request")
            }
            (Some(false), Some(true)) if reading == "session-asks" => {
                Verdict::fail(at, "the offer has mc_implicit_request, which the REFER's SDP left out")
            }
            (_, Some(true)) => Verdict::Inconclusive(Reason::ImplicitFloor),
        }
    })
}
