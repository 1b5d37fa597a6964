//! Offers and answers for speech and floor control.

use super::{Table, applies_if};
use crate::lint::context::RuleContext;
use crate::lint::doubt;
use crate::lint::rule::Edition;
use crate::lint::verdict::{Verdict, quoted};
use crate::mcx::{BodyKind, Element, FloorParams, McxMessage, MediaPlan, Stream};
use crate::sip::sdp::{self, Sdp};
use crate::sip::{Method, syntax};
use crate::track::{HopMessage, Leg};

pub const TABLE: Table = &[
    ("sdp.accepts-speech", accepts_speech),
    ("sdp.address-replaced-in-answer", address_replaced_in_answer),
    ("sdp.address-replaced-in-offer", address_replaced_in_offer),
    ("sdp.answer", answer),
    ("sdp.answer-reuses-session", answer_reuses_session),
    ("sdp.baseline-codec", baseline_codec),
    ("sdp.connection", connection),
    ("sdp.floor-line", floor_line),
    ("sdp.floor-offered", floor_offered),
    ("sdp.floor-offered-onward", floor_offered_onward),
    ("sdp.floor-parameters-offered", floor_parameters_offered),
    ("sdp.floor-priority", floor_priority),
    (
        "sdp.floor-priority-within-offer",
        floor_priority_within_offer,
    ),
    ("sdp.ice", ice),
    ("sdp.implicit-request", implicit_request),
    ("sdp.no-grant", no_grant),
    ("sdp.offer-reuses-session", offer_reuses_session),
    ("sdp.one-speech-stream", one_speech_stream),
    ("sdp.speech-label", speech_label),
    ("sdp.speech-title", speech_title),
];

fn plan(mcx: &McxMessage) -> Option<&MediaPlan> {
    mcx.media.as_deref()
}

/// Fails at the first line of the SDP.
fn fail_in(context: &RuleContext, own: &MediaPlan, message: &str) -> Verdict {
    let first_media = own
        .speech
        .or(own.floor)
        .map(|stream| context.text_at(stream.line));
    context.fail(
        first_media
            .or(syntax::lines(context.text_at(own.text)).next())
            .unwrap_or_default(),
        message,
    )
}

fn one_speech_stream(context: &RuleContext) -> Verdict {
    let own = applies_if!(plan(context.mcx));
    match own.titled_speech {
        _ if own.speech.is_none() => fail_in(context, own, "the SDP has no m=audio line"),
        _ if !own.has_speech() => fail_in(context, own, "the speech stream has the port 0"),
        0 | 1 => Verdict::Pass,
        _ => fail_in(context, own, "the SDP has more than one speech stream"),
    }
}

fn speech_title(context: &RuleContext) -> Verdict {
    let own = applies_if!(plan(context.mcx).filter(|own| own.has_speech()));
    Verdict::pass_if(own.titled_speech > 0, || {
        fail_in(context, own, "the m=audio section has no i=speech line")
    })
}

fn speech_label(context: &RuleContext) -> Verdict {
    let own = applies_if!(plan(context.mcx));
    let labels = |section| {
        sdp::attributes(context.text_at(section))
            .filter(|(name, _)| *name == "label")
            .map(|(_, value)| value)
    };
    match labels(applies_if!(own.speech).section).next() {
        None => fail_in(context, own, "the m=audio section has no a=label line"),
        Some(label) => Verdict::pass_if(
            labels(own.text).filter(|other| *other == label).count() == 1,
            || context.fail(label, "the speech stream's label is not unique"),
        ),
    }
}

fn connection(context: &RuleContext) -> Verdict {
    let own = applies_if!(plan(context.mcx));
    Verdict::worst(
        [own.speech, own.floor]
            .into_iter()
            .flatten()
            .filter(|stream| stream.is_active)
            .map(|stream| {
                Verdict::pass_if(stream.has_connection, || {
                    Verdict::fail(stream.line, "no c= line gives this stream's address")
                })
            }),
    )
}

pub(super) fn offers_baseline_codec(mcx: &McxMessage) -> bool {
    let section = plan(mcx)
        .and_then(|own| own.speech)
        .map_or("", |speech| speech.section.of(mcx.sip.text()));
    let is_baseline =
        |value| syntax::strip_prefix_ignoring_case(syntax::word(value).1, "AMR-WB/").is_some();
    sdp::attributes(section).any(|(name, value)| name == "rtpmap" && is_baseline(value))
}

fn baseline_codec(context: &RuleContext) -> Verdict {
    let own = applies_if!(plan(context.mcx).filter(|own| own.has_speech()));
    Verdict::pass_if(offers_baseline_codec(context.mcx), || {
        fail_in(context, own, "AMR-WB is not among the offered codecs")
    })
}

/// The drafts had not yet named the protocol, so there any complete line will do.
fn floor_line(context: &RuleContext) -> Verdict {
    let own = applies_if!(plan(context.mcx));
    let line = match own.floor {
        Some(floor) => context.text_at(floor.line),
        None if context.edition == Edition::Published => return Verdict::NotApplicable,
        None => {
            applies_if!(
                Sdp::parse(context.text_at(own.text))
                    .media
                    .iter()
                    .find(|media| media.kind == "application")
            )
            .line
        }
    };
    let media = applies_if!(Sdp::parse(line).media.pop());
    let is_named =
        media.protocol.eq_ignore_ascii_case("udp") && media.formats.eq_ignore_ascii_case("MCPTT");
    match () {
        _ if media.port.is_none() || media.formats.is_empty() => context.fail(
            line,
            "the floor control line lacks its port, transport or protocol",
        ),
        _ if is_named || context.edition == Edition::Draft => Verdict::Pass,
        _ => context.fail(
            line,
            format!(
                "floor control is offered as {}, not \"udp MCPTT\"",
                quoted(&format!("{} {}", media.protocol, media.formats))
            ),
        ),
    }
}

fn floor_offered(context: &RuleContext) -> Verdict {
    let own = applies_if!(plan(context.mcx));
    Verdict::pass_if(own.has_floor_control(), || {
        fail_in(context, own, "the SDP offers no floor control")
    })
}

fn floor_offered_onward(context: &RuleContext) -> Verdict {
    let own = applies_if!(plan(context.mcx));
    context.with_cause(|cause| {
        applies_if!(plan(cause.intent()).filter(|received| received.has_floor_control()));
        Verdict::pass_if(own.has_floor_control(), || {
            fail_in(
                context,
                own,
                "the received offer had floor control, and this one has none",
            )
        })
    })
}

fn floor_priority(context: &RuleContext) -> Verdict {
    let own = applies_if!(plan(context.mcx));
    let floor = applies_if!(own.floor);
    Verdict::pass_if(own.floor_params.priority.is_some(), || {
        Verdict::fail(
            floor.line,
            "the emergency call's floor control has no mc_priority",
        )
    })
}

fn no_grant(context: &RuleContext) -> Verdict {
    let params = applies_if!(plan(context.mcx).filter(|own| own.floor.is_some())).floor_params;
    Verdict::pass_if(!params.granted, || {
        Verdict::fail(params.text, "an offer after the first has mc_granted")
    })
}

fn floor_parameters_offered(context: &RuleContext) -> Verdict {
    let listed = |params: FloorParams| {
        [
            ("mc_queueing", params.queueing),
            ("mc_priority", params.priority.is_some()),
            ("mc_granted", params.granted),
            ("mc_implicit_request", params.implicit_request),
            ("mc_no_floor_ctrl", params.no_floor_control),
        ]
    };
    let own = applies_if!(plan(context.mcx).filter(|own| own.has_floor_control())).floor_params;
    context.with_request_as_captured(|request| {
        let offered = applies_if!(plan(request).filter(|offer| offer.floor.is_some())).floor_params;
        let added: Vec<_> = listed(own)
            .into_iter()
            .zip(listed(offered))
            .filter(|(own, offered)| own.1 && !offered.1)
            .map(|(own, _)| own.0)
            .collect();
        Verdict::pass_if(added.is_empty(), || {
            Verdict::fail(
                own.text,
                format!(
                    "the answer has {}, which the offer lacked",
                    added.join(" and ")
                ),
            )
        })
    })
}

fn floor_priority_within_offer(context: &RuleContext) -> Verdict {
    let own = applies_if!(plan(context.mcx).filter(|own| own.has_floor_control())).floor_params;
    let answered = applies_if!(own.priority.filter(|_| context.sip().status < Some(300)));
    context.with_request_as_captured(|request| {
        let offered = applies_if!(plan(request).and_then(|offer| offer.floor_params.priority));
        Verdict::pass_if(answered <= offered, || {
            let message =
                format!("the answer's mc_priority is {answered}, above the offer's {offered}");
            Verdict::fail(own.text, message)
        })
    })
}

fn ice(context: &RuleContext) -> Verdict {
    let own = applies_if!(plan(context.mcx));
    let has_ice = |mcx: &McxMessage| {
        mcx.body_text(BodyKind::Sdp)
            .is_some_and(|text| text.contains("a=candidate:"))
    };
    // An answer may use ICE only if the offer did.
    if context
        .request()
        .is_some_and(|request| !has_ice(&request.mcx))
    {
        return Verdict::NotApplicable;
    }
    Verdict::pass_if(has_ice(context.mcx), || {
        // Until a session is used, a call that lacks its mcptt-info looks the same.
        let message = match context.sip().is_request() && !context.call.is_used_as_session {
            true if context.mcx.info.is_none() => {
                "the INVITE has neither ICE candidates, as a pre-established session needs, nor mcptt-info, as a call needs"
            }
            _ => "the SDP has no ICE candidates",
        };
        fail_in(context, own, message)
    })
}

/// The answer may have gone in a reliable provisional response.
fn answer(context: &RuleContext) -> Verdict {
    let Some(request) = context.request() else {
        return Verdict::Inconclusive(doubt::NO_REQUEST);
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
        .missing_body(BodyKind::Sdp)
        .unless_doubted(may_be_corrected.then_some(doubt::MAYBE_LOST))
}

fn accepts_speech(context: &RuleContext) -> Verdict {
    let own = applies_if!(plan(context.mcx));
    context.with_request_as_captured(|request| {
        applies_if!(plan(request).filter(|offer| offer.has_speech()));
        Verdict::pass_if(own.has_speech(), || {
            fail_in(
                context,
                own,
                "the call is accepted without its speech stream",
            )
        })
    })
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

fn address_replaced(own: &MediaPlan, received: &McxMessage) -> Verdict {
    Verdict::worst(
        paired(own, applies_if!(plan(received))).map(|(own, received)| {
            Verdict::pass_if(own.address != received.address, || {
                Verdict::fail(
                    own.line,
                    "this stream keeps the address and port of the received offer",
                )
            })
        }),
    )
}

fn address_replaced_in_offer(context: &RuleContext) -> Verdict {
    let own = applies_if!(plan(context.mcx));
    context.with_cause(|cause| address_replaced(own, cause))
}

fn address_replaced_in_answer(context: &RuleContext) -> Verdict {
    let own = applies_if!(plan(context.mcx));
    context.with_request_as_captured(|request| address_replaced(own, request))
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
    session.map_or(Verdict::Inconclusive(doubt::NO_SESSION), |session| {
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

fn implicit_request(context: &RuleContext) -> Verdict {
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
            (_, None) => Verdict::Inconclusive(doubt::NO_SESSION),
            (None, Some(true)) if context.edition == Edition::Published => {
                Verdict::fail(at, "the pre-established session asked for the floor, and the offer lacks mc_implicit_request").tentative()
            }
            (_, Some(true)) => Verdict::Inconclusive(doubt::IMPLICIT_FLOOR),
        }
    })
}
