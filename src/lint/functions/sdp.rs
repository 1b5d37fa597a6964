//! Offers and answers for speech and floor control.

use super::{Table, applies_if};
use crate::lint::doubt;
use crate::lint::rule::Edition;
use crate::lint::scene::Scene;
use crate::lint::verdict::{Verdict, quoted};
use crate::mcptt::{BodyKind, Element, FloorParams, MediaPlan, Signal, Stream};
use crate::sip::sdp::{self, Sdp};
use crate::sip::{Method, syntax};
use crate::track::{Leg, Post};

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

fn plan(signal: &Signal) -> Option<&MediaPlan> {
    signal.media.as_deref()
}

/// Fails at the first line of the SDP.
fn fail_in(scene: &Scene, own: &MediaPlan, message: &str) -> Verdict {
    let first_media = own
        .speech
        .or(own.floor)
        .map(|stream| scene.text_at(stream.line));
    scene.fail(
        first_media
            .or(syntax::lines(scene.text_at(own.text)).next())
            .unwrap_or_default(),
        message,
    )
}

fn one_speech_stream(scene: &Scene) -> Verdict {
    let own = applies_if!(plan(scene.signal));
    match own.titled_speech {
        _ if own.speech.is_none() => fail_in(scene, own, "the SDP has no m=audio line"),
        _ if !own.has_speech() => fail_in(scene, own, "the speech stream has the port 0"),
        0 | 1 => Verdict::Pass,
        _ => fail_in(scene, own, "the SDP has more than one speech stream"),
    }
}

fn speech_title(scene: &Scene) -> Verdict {
    let own = applies_if!(plan(scene.signal).filter(|own| own.has_speech()));
    Verdict::pass_if(own.titled_speech > 0, || {
        fail_in(scene, own, "the m=audio section has no i=speech line")
    })
}

fn speech_label(scene: &Scene) -> Verdict {
    let own = applies_if!(plan(scene.signal));
    let labels = |section| {
        sdp::attributes(scene.text_at(section))
            .filter(|(name, _)| *name == "label")
            .map(|(_, value)| value)
    };
    match labels(applies_if!(own.speech).section).next() {
        None => fail_in(scene, own, "the m=audio section has no a=label line"),
        Some(label) => Verdict::pass_if(
            labels(own.text).filter(|other| *other == label).count() == 1,
            || scene.fail(label, "the speech stream's label is not unique"),
        ),
    }
}

fn connection(scene: &Scene) -> Verdict {
    let own = applies_if!(plan(scene.signal));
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

pub(super) fn offers_baseline_codec(signal: &Signal) -> bool {
    let section = plan(signal)
        .and_then(|own| own.speech)
        .map_or("", |speech| speech.section.of(signal.sip.text()));
    let is_baseline =
        |value| syntax::strip_prefix_ignoring_case(syntax::word(value).1, "AMR-WB/").is_some();
    sdp::attributes(section).any(|(name, value)| name == "rtpmap" && is_baseline(value))
}

fn baseline_codec(scene: &Scene) -> Verdict {
    let own = applies_if!(plan(scene.signal).filter(|own| own.has_speech()));
    Verdict::pass_if(offers_baseline_codec(scene.signal), || {
        fail_in(scene, own, "AMR-WB is not among the offered codecs")
    })
}

/// The drafts had not yet named the protocol, so there any complete line will do.
fn floor_line(scene: &Scene) -> Verdict {
    let own = applies_if!(plan(scene.signal));
    let line = match own.floor {
        Some(floor) => scene.text_at(floor.line),
        None if scene.edition == Edition::Published => return Verdict::NotApplicable,
        None => {
            applies_if!(
                Sdp::parse(scene.text_at(own.text))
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
        _ if media.port.is_none() || media.formats.is_empty() => scene.fail(
            line,
            "the floor control line lacks its port, transport or protocol",
        ),
        _ if is_named || scene.edition == Edition::Draft => Verdict::Pass,
        _ => scene.fail(
            line,
            format!(
                "floor control is offered as {}, not \"udp MCPTT\"",
                quoted(&format!("{} {}", media.protocol, media.formats))
            ),
        ),
    }
}

fn floor_offered(scene: &Scene) -> Verdict {
    let own = applies_if!(plan(scene.signal));
    Verdict::pass_if(own.has_floor_control(), || {
        fail_in(scene, own, "the SDP offers no floor control")
    })
}

fn floor_offered_onward(scene: &Scene) -> Verdict {
    let own = applies_if!(plan(scene.signal));
    scene.with_cause(|cause| {
        applies_if!(plan(cause.intent()).filter(|received| received.has_floor_control()));
        Verdict::pass_if(own.has_floor_control(), || {
            fail_in(
                scene,
                own,
                "the received offer had floor control, and this one has none",
            )
        })
    })
}

fn floor_priority(scene: &Scene) -> Verdict {
    let own = applies_if!(plan(scene.signal));
    let floor = applies_if!(own.floor);
    Verdict::pass_if(own.floor_params.priority.is_some(), || {
        Verdict::fail(
            floor.line,
            "the emergency call's floor control has no mc_priority",
        )
    })
}

fn no_grant(scene: &Scene) -> Verdict {
    let params = applies_if!(plan(scene.signal).filter(|own| own.floor.is_some())).floor_params;
    Verdict::pass_if(!params.granted, || {
        Verdict::fail(params.text, "an offer after the first has mc_granted")
    })
}

fn floor_parameters_offered(scene: &Scene) -> Verdict {
    let listed = |params: FloorParams| {
        [
            ("mc_queueing", params.queueing),
            ("mc_priority", params.priority.is_some()),
            ("mc_granted", params.granted),
            ("mc_implicit_request", params.implicit_request),
            ("mc_no_floor_ctrl", params.no_floor_control),
        ]
    };
    let own = applies_if!(plan(scene.signal).filter(|own| own.has_floor_control())).floor_params;
    scene.with_request_as_captured(|request| {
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

fn floor_priority_within_offer(scene: &Scene) -> Verdict {
    let own = applies_if!(plan(scene.signal).filter(|own| own.has_floor_control())).floor_params;
    let answered = applies_if!(own.priority.filter(|_| scene.sip().status < Some(300)));
    scene.with_request_as_captured(|request| {
        let offered = applies_if!(plan(request).and_then(|offer| offer.floor_params.priority));
        Verdict::pass_if(answered <= offered, || {
            let message =
                format!("the answer's mc_priority is {answered}, above the offer's {offered}");
            Verdict::fail(own.text, message)
        })
    })
}

fn ice(scene: &Scene) -> Verdict {
    let own = applies_if!(plan(scene.signal));
    let has_ice = |signal: &Signal| {
        signal
            .body_text(BodyKind::Sdp)
            .is_some_and(|text| text.contains("a=candidate:"))
    };
    // An answer may use ICE only if the offer did.
    if scene
        .request()
        .is_some_and(|request| !has_ice(&request.signal))
    {
        return Verdict::NotApplicable;
    }
    Verdict::pass_if(has_ice(scene.signal), || {
        // Until a session is used, a call that lacks its mcptt-info looks the same.
        let message = match scene.sip().is_request() && !scene.call.is_used_as_session {
            true if scene.signal.info.is_none() => {
                "the INVITE has neither ICE candidates, as a pre-established session needs, nor mcptt-info, as a call needs"
            }
            _ => "the SDP has no ICE candidates",
        };
        fail_in(scene, own, message)
    })
}

/// The answer may have gone in a reliable provisional response.
fn answer(scene: &Scene) -> Verdict {
    let Some(request) = scene.request() else {
        return Verdict::Inconclusive(doubt::NO_REQUEST);
    };
    applies_if!(plan(&request.signal));
    if scene.signal.media.is_some() {
        return Verdict::Pass;
    }
    let is_early_answer = |post: &Post| {
        post.arrival > request.arrival
            && post.arrival < scene.post.arrival
            && (matches!(post.method, Method::Prack | Method::Update)
                || (!post.is_by_caller() && post.signal.media.is_some()))
    };
    if scene.leg.posts.iter().any(is_early_answer) {
        return Verdict::NotApplicable;
    }
    // A focus answers early when it corrects a call's priority, and the capture may have lost that.
    let may_be_corrected = request.signal.has(Element::EmergencyInd) && scene.signal.is_focus();
    scene
        .missing_body(BodyKind::Sdp)
        .unless_doubted(may_be_corrected.then_some(doubt::MAYBE_LOST))
}

fn accepts_speech(scene: &Scene) -> Verdict {
    let own = applies_if!(plan(scene.signal));
    scene.with_request_as_captured(|request| {
        applies_if!(plan(request).filter(|offer| offer.has_speech()));
        Verdict::pass_if(own.has_speech(), || {
            fail_in(scene, own, "the call is accepted without its speech stream")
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

fn address_replaced(own: &MediaPlan, received: &Signal) -> Verdict {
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

fn address_replaced_in_offer(scene: &Scene) -> Verdict {
    let own = applies_if!(plan(scene.signal));
    scene.with_cause(|cause| address_replaced(own, cause))
}

fn address_replaced_in_answer(scene: &Scene) -> Verdict {
    let own = applies_if!(plan(scene.signal));
    scene.with_request_as_captured(|request| address_replaced(own, request))
}

/// The client's latest SDP in a pre-established session, before this message.
fn negotiated<'a>(scene: &Scene, session: &'a Leg) -> Option<&'a MediaPlan> {
    let earlier = session
        .originals()
        .rev()
        .filter(|post| post.arrival < scene.post.arrival);
    // A response without its request means that a later offer may be missing.
    let intact = earlier.take_while(|post| !post.is_response() || post.request.is_some());
    intact
        .filter(|post| post.is_by_caller() && !post.is_relayed)
        .find_map(|post| plan(&post.signal))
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

fn offer_reuses_session(scene: &Scene) -> Verdict {
    let own = applies_if!(plan(scene.signal));
    if scene.call.session.is_none() && !scene.post.is_request(Method::Refer) {
        return Verdict::NotApplicable;
    }
    let session = scene
        .session()
        .and_then(|session| negotiated(scene, session));
    session.map_or(Verdict::Inconclusive(doubt::NO_SESSION), |session| {
        reuses(own, session)
    })
}

/// Nothing in the INVITE says that it shares the session, but an answer that reuses one of the
/// session's streams shows it.
fn answer_reuses_session(scene: &Scene) -> Verdict {
    let own = applies_if!(plan(scene.signal));
    let mut sessions = scene
        .tracker
        .sessions_of_callee(scene.sip())
        .filter_map(|session| negotiated(scene, &session.legs[0]));
    reuses(
        own,
        applies_if!(sessions.find(|session| {
            paired(own, session).any(|(own, session)| own.address == session.address)
        })),
    )
}

fn implicit_request(scene: &Scene) -> Verdict {
    let own = applies_if!(plan(scene.signal));
    let floor = applies_if!(own.floor);
    let asks = own.floor_params.implicit_request;
    let at = if own.floor_params.text.is_empty() {
        floor.line
    } else {
        own.floor_params.text
    };
    scene.with_cause(|refer| {
        let session = scene.session().and_then(|session| negotiated(scene, session)).map(|session| session.floor_params.implicit_request);
        match (plan(refer.intent()).map(|offer| offer.floor_params.implicit_request), session) {
            (Some(asked), _) | (None, Some(asked)) if asked == asks => Verdict::Pass,
            (Some(true), _) => Verdict::fail(at, "the REFER asked for the floor, and the offer lacks mc_implicit_request"),
            (_, Some(false)) => Verdict::fail(at, "the offer has mc_implicit_request, which the client did not ask for"),
            (_, None) => Verdict::Inconclusive(doubt::NO_SESSION),
            (None, Some(true)) if scene.edition == Edition::Published => {
                Verdict::fail(at, "the pre-established session asked for the floor, and the offer lacks mc_implicit_request").tentative()
            }
            (_, Some(true)) => Verdict::Inconclusive(doubt::IMPLICIT_FLOOR),
        }
    })
}
