//! Which user calls, and which user or group is called.

use std::borrow::Cow;

use super::documents;
use crate::mcx::{Element, McxMessage, Role, SessionType};
use crate::sip::{HeaderName, Message, Method, Uri};
use crate::track::{Call, Leg};

/// The legs from a caller to the first callee: client, participating, controlling, participating.
const CHAIN: usize = 4;

/// Whether the leg's request is on its way from the controlling function to a called user.
pub fn is_terminating(leg: &Leg) -> bool {
    match leg.roles.caller.role() {
        Role::Controlling | Role::NonControlling | Role::ParticipatingTerminating => true,
        Role::Client => false,
        _ if leg.roles.callee.role() == Role::Client => true,
        Role::ParticipatingOriginating => false,
        _ => (leg.initial())
            .is_some_and(|hop| hop.mcx.is_focus() || hop.mcx.has(Element::CallingGroupId)),
    }
}

/// The SIP identity of a request's sender. A client that hides its From still asserts itself.
pub fn sender(sip: &Message) -> Option<&str> {
    [
        HeaderName::PAssertedIdentity,
        HeaderName::PPreferredIdentity,
        HeaderName::From,
    ]
    .into_iter()
    .find_map(|name| Some(sip.address(name)?.uri))
}

/// The SIP identity that a request is for. On the last hop its Request-URI is only an address.
pub fn recipient(sip: &Message) -> Option<&str> {
    let target = Uri::parse(sip.request_uri());
    match target.ip().is_some() || target.port.is_some() {
        true => Some(sip.address(HeaderName::To)?.uri),
        false => Some(sip.request_uri()),
    }
}

/// The ID of the user that a terminating leg invites. Some servers put the group in its place.
pub fn invited_id<'a>(leg: &'a Leg, group: Option<&str>) -> Option<Cow<'a, str>> {
    let is_group = |id: &str| group.is_some_and(|it| Uri::parse(it).same_identity(&Uri::parse(id)));
    named(leg.intent()?, Element::RequestUri).filter(|id| !is_group(id))
}

/// An info element that holds an identity. Some senders leave such elements empty.
pub fn named(mcx: &McxMessage, element: Element) -> Option<Cow<'_, str>> {
    mcx.value(element).filter(|value| !value.is_empty())
}

/// An info element from the nearest leg that has it.
pub fn element(call: &Call, element: Element) -> Option<Cow<'_, str>> {
    let mut legs = call.legs.iter().take(CHAIN);
    legs.find_map(|leg| named(leg.intent()?, element))
}

/// What the first request asks for: a listed user, or the user or group in its info body.
pub fn target(call: &Call) -> Option<Cow<'_, str>> {
    let request = &call.legs[0].initial()?.mcx;
    let referred = || Some(request.referral.as_ref()?.request.sip.request_uri().into());
    (request.listed_uris().flatten().next())
        .or_else(|| named(request.intent(), Element::RequestUri))
        .or_else(referred)
}

pub fn group(call: &Call) -> Option<Cow<'_, str>> {
    let first = &call.legs[0];
    let request = first.intent()?;
    let is_to_group = || match call.session_type {
        Some(SessionType::Prearranged | SessionType::Chat) => true,
        Some(SessionType::Private | SessionType::FirstToAnswer) => false,
        _ if first.method == Method::Message && request.has(Element::AlertInd) => true,
        _ if first.method == Method::Message && request.has(Element::EmergencyInd) => true,
        _ => documents::info(request, "request-type")
            .is_some_and(|kind| kind.starts_with("group-sds") || kind == "group-fd"),
    };
    let is_call_or_message = call.id.is_some() || first.method == Method::Message;
    element(call, Element::CallingGroupId)
        .or_else(|| target(call).filter(|_| !is_terminating(first) && is_to_group()))
        .filter(|_| is_call_or_message)
}
