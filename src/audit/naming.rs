//! What calls and other exchanges are called, in the operator's words. Every screen uses these.

use super::documents::{self, has_element};
use super::presence::{self, Presence, Subject};
use super::records::{CallSummary, Feature, ServiceName, short_name};
use crate::mcx::{Element, McxMessage, Service, SessionType};
use crate::sip::{HeaderName, Method};
use crate::track::Leg;

/// A list of groups or aliases names this many, and counts the rest.
const MAX_NAMED: usize = 3;

pub const SHORT_DATA: &str = "short data";

pub fn service(service: Service) -> Option<ServiceName> {
    match service {
        Service::Mcptt => Some(ServiceName::Mcptt),
        Service::Mcdata => Some(ServiceName::Mcdata),
        Service::Mcvideo => Some(ServiceName::Mcvideo),
        Service::Plain => None,
    }
}

/// `fire-north, fire-south`.
fn short_list<'a>(uris: impl IntoIterator<Item = &'a str>) -> String {
    let names: Vec<_> = uris.into_iter().map(short_name).collect();
    match names.split_at_checked(MAX_NAMED) {
        Some((named, rest @ [_, ..])) => format!("{} and {} more", named.join(", "), rest.len()),
        _ => names.join(", "),
    }
}

/// The features of a call, from its first leg.
pub fn features(leg: &Leg, session_type: Option<SessionType>) -> Vec<Feature> {
    let Some(request) = leg.intent() else {
        return Vec::new();
    };
    let is_raised = |mcx: &McxMessage, element| mcx.flag(element) == Some(true);
    let ever = |element| (leg.messages.iter()).any(|hop| is_raised(hop.mcx.intent(), element));
    let is_upgraded = [Element::EmergencyInd, Element::ImminentPerilInd]
        .into_iter()
        .any(|element| ever(element) && !is_raised(request, element));
    let is_true = |name| documents::is_true(request, name);
    let has_no_floor = (request.media.as_ref()).is_some_and(|media| !media.has_floor_control());
    [
        (Feature::ImminentPeril, ever(Element::ImminentPerilInd)),
        (
            Feature::Broadcast,
            is_raised(request, Element::BroadcastInd),
        ),
        (Feature::Alert, ever(Element::AlertInd)),
        (Feature::Upgraded, is_upgraded),
        (
            Feature::AmbientListening,
            session_type == Some(SessionType::AmbientListening),
        ),
        (
            Feature::Forced,
            request.token_is(HeaderName::PrivAnswerMode, "Auto")
                && session_type == Some(SessionType::Private),
        ),
        (Feature::ToAlias, is_true("call-to-functional-alias-ind")),
        (Feature::Transferred, is_true("call-transfer-ind")),
        (Feature::Forwarded, is_true("call-forwarding-ind")),
        (
            Feature::FullDuplex,
            session_type == Some(SessionType::Private)
                && leg.service == Service::Mcptt
                && has_no_floor,
        ),
    ]
    .into_iter()
    .filter_map(|(feature, is_present)| is_present.then_some(feature))
    .collect()
}

/// `emergency prearranged`, `broadcast prearranged` or `video private`.
pub fn call(call: &CallSummary, request: Option<&McxMessage>) -> String {
    let mut words = Vec::from_iter(call.emergency.then_some("emergency"));
    words.extend(call.features.iter().filter_map(|feature| match feature {
        Feature::ImminentPeril if !call.emergency => Some("imminent peril"),
        Feature::Broadcast => Some("broadcast"),
        Feature::Forced => Some("forced"),
        Feature::Transferred => Some("transferred"),
        Feature::Forwarded => Some("forwarded"),
        _ => None,
    }));
    let stated = |name| documents::info(request?, name);
    match call.service {
        Some(ServiceName::Mcdata) => {
            words.push(stated("request-type").map_or("data session", |kind| data_session(&kind)));
        }
        Some(ServiceName::Mcvideo) => {
            words.push("video");
            words.push(stated("session-type").map_or("call", |kind| video_call(&kind)));
        }
        _ => words.push(&call.kind),
    }
    words.join(" ")
}

fn data_session(request_type: &str) -> &'static str {
    if request_type.contains("ipconn") {
        "IP connectivity"
    } else if request_type.contains("sds") {
        "short data session"
    } else if request_type.contains("-fd") {
        "file distribution"
    } else {
        "data session"
    }
}

fn video_call(session_type: &str) -> &'static str {
    let known = [
        "prearranged",
        "chat",
        "private",
        "adhoc",
        "pull",
        "push",
        "ambient-viewing",
    ];
    let named = known.into_iter().find(|name| session_type.contains(name));
    named.unwrap_or("call")
}

/// The name of a request outside any call. One that is not recognised goes by its method.
pub fn exchange(request: &McxMessage) -> String {
    let sip = &request.sip;
    let is_ending = presence::expires(sip) == Some(0);
    let either =
        |starting: &str, ending: &str| Some(if is_ending { ending } else { starting }.into());
    let name = match (sip.method, presence::event(sip)) {
        _ if !sip.is_request() => None,
        (Method::Register, _) if !sip.has(HeaderName::Contact) => Some("registration query".into()),
        (Method::Register, _) => either("register", "de-register"),
        (Method::Publish, "poc-settings") if request.has(Element::AccessToken) => {
            either("service authorisation", "log off")
        }
        (Method::Publish, "poc-settings") => either("service settings", "log off"),
        (Method::Publish, "presence") => publication(request, is_ending),
        (Method::Subscribe, _) => topic(request).and_then(|topic| {
            either(
                &format!("subscribe to {topic}"),
                &format!("unsubscribe from {topic}"),
            )
        }),
        (Method::Notify, _) => topic(request).map(|topic| format!("notify of {topic}")),
        (Method::Message, _) => message(request).map(str::to_owned),
        _ => None,
    };
    name.unwrap_or_else(|| sip.method_name().to_owned())
}

fn publication(request: &McxMessage, is_ending: bool) -> Option<String> {
    let Some(presence) = Presence::of(&request.sip, request.has(Element::CallingUserId)) else {
        let is_ours = request.service != Service::Plain;
        return (is_ours && is_ending).then(|| "de-affiliate".to_owned());
    };
    let is_ending = is_ending || presence.entries().next().is_none();
    let listed = short_list(presence.entries().map(|entry| &*entry.name));
    let entity = short_name(&presence.entity);
    Some(match (presence.subject, is_ending) {
        (Subject::GroupsOfUser, false) => format!("affiliate to {listed}"),
        (Subject::GroupsOfUser, true) => "de-affiliate".to_owned(),
        (Subject::UsersOfGroup, false) => format!("affiliate to {entity}"),
        (Subject::UsersOfGroup, true) => format!("de-affiliate from {entity}"),
        (Subject::AliasesOfUser, false) => format!("activate alias {listed}"),
        (Subject::AliasesOfUser, true) => "deactivate aliases".to_owned(),
        (Subject::UsersOfAlias, false) => format!("activate alias {entity}"),
        (Subject::UsersOfAlias, true) => format!("deactivate alias {entity}"),
    })
}

/// What a subscription is about.
fn topic(request: &McxMessage) -> Option<&'static str> {
    let body = request.sip.body();
    let is_of_aliases = ["functional-alias", "PresInfoFA"]
        .iter()
        .any(|word| body.contains(word));
    match presence::event(&request.sip) {
        "presence" if request.service == Service::Plain && !body.contains("PresInfo") => None,
        "presence" if is_of_aliases => Some("aliases"),
        "presence" => Some("affiliations"),
        "conference" => Some("the roster"),
        "xcap-diff" => Some("document changes"),
        "poc-settings" => Some("service settings"),
        "reg" => Some("registrations"),
        _ => None,
    }
}

fn message(request: &McxMessage) -> Option<&'static str> {
    let body = |word| documents::body(&request.sip, word);
    let is_true = |name| documents::is_true(request, name);
    if is_true("alert-ind-rcvd") || is_true("emergency-ind-rcvd") {
        return Some("emergency confirmation");
    }
    if let Some(signalling) = body("mcdata-signalling") {
        return Some(data_message(signalling));
    }
    if let Some(name) = documents::info(request, "request-type").and_then(|kind| command(&kind)) {
        return Some(name);
    }
    if documents::info(request, "response-type").is_some() {
        return Some("response to a request");
    }
    let flags = [
        Element::AlertInd,
        Element::EmergencyInd,
        Element::ImminentPerilInd,
    ];
    match flags.map(|element| request.flag(element)) {
        [Some(true), None | Some(true), _] => return Some("emergency alert"),
        [_, Some(true), _] => return Some("emergency notification"),
        [_, _, Some(true)] => return Some("imminent peril notification"),
        [_, Some(false), _] => return Some("cancel emergency"),
        [Some(false), _, _] => return Some("cancel emergency alert"),
        [_, _, Some(false)] => return Some("cancel imminent peril"),
        _ => {}
    }
    if let Some(regroup) = body("-regroup") {
        let is_removal =
            documents::element(regroup, "regroup-action").is_some_and(|a| a == "remove");
        return Some(if is_removal {
            "remove regroup"
        } else {
            "regroup"
        });
    }
    if let Some(location) = body("-location-info") {
        return Some(if has_element(location, "Configuration") {
            "location configuration"
        } else if has_element(location, "Request") {
            "location request"
        } else {
            "location report"
        });
    }
    [
        ("-affiliation-command", "affiliation command"),
        ("-mbms-usage-info", "MBMS bearer information"),
        ("-mbs-usage-info", "MBS session information"),
        ("mcdata-payload", SHORT_DATA),
    ]
    .into_iter()
    .find_map(|(word, name)| body(word).map(|_| name))
}

/// By the message type, which is the low six bits of the first octet (TS 24.282, 15.2.2).
fn data_message(signalling: &str) -> &'static str {
    match signalling.bytes().next().map(|octet| octet & 0x3f) {
        Some(2) => "file distribution",
        Some(5) => "short data disposition",
        Some(6 | 9) => "file disposition",
        Some(10) => "communication release",
        _ => SHORT_DATA,
    }
}

fn command(request_type: &str) -> Option<&'static str> {
    [
        ("call-back-cancel", "cancel call-back"),
        ("call-back", "call-back request"),
        ("group-selection-change", "remote group change"),
        ("remotely-initiated", "remote call request"),
        ("transfer-", "transfer request"),
        ("forward", "forwarding request"),
        ("fa-group-binding", "alias binding"),
        ("-sds", SHORT_DATA),
        ("-fd", "file distribution"),
    ]
    .into_iter()
    .find_map(|(word, name)| request_type.contains(word).then_some(name))
}
