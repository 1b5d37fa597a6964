//! Gathers the signs of a leg's place in the chain.

use super::call::Call;
use super::identities::invites_one_user;
use super::key::Key;
use super::leg::{Leg, Tie};
use super::post::Post;
use super::signs::{LegKind, Sign, Signs};
use super::site::{Serves, Site};
use crate::mcptt::{Element, Function, SessionType, Signal, warning};
use crate::sip::{HeaderName, Method, Uri};

/// The warning numbers with which a participating function refuses an invitation for its user.
const TERMINATING_WARNINGS: [u16; 4] = [104, 127, 146, 159];

pub fn gather(site: &Site, call: &Call, leg: &Leg, request: &Post) -> Signs {
    let mut signs = request.signal.signs;
    from_delivery(&mut signs, leg, request);
    if let Some(reply) = leg.first_reply.and_then(|number| leg.post(number)) {
        from_reply(&mut signs, leg, request, leg.as_sent(reply));
    }
    if let Some(refusal) = leg.outcome().filter(|post| !post.is_success()) {
        let is_servers =
            warning::numbers(refusal.sip()).any(|number| TERMINATING_WARNINGS.contains(&number));
        signs.note(Sign::RefusedAsServer, is_servers);
    }
    from_chain(&mut signs, call, leg, request);
    from_history(&mut signs, leg);
    if !site.nodes.is_empty() {
        for (_, serves) in site.owners_of(&Uri::parse(request.sip().request_uri())) {
            signs.note(
                Sign::OriginatingPsi,
                matches!(serves, Serves::Originating | Serves::PreEstablished),
            );
            signs.note(Sign::TerminatingPsi, serves == Serves::Terminating);
            signs.note(
                Sign::ControllingPsi,
                matches!(serves, Serves::Group | Serves::Private),
            );
        }
    }
    signs
}

fn uri_in(signal: &Signal, name: HeaderName) -> Uri<'_> {
    signal
        .sip
        .address(name)
        .map(|address| address.uri())
        .unwrap_or_default()
}

/// The signs that an initial request shows wherever it was captured.
pub fn in_request(signal: &Signal) -> Signs {
    let (mut signs, sip) = (Signs::default(), &signal.sip);
    let is_invite = sip.method == Method::Invite;
    let is_readable = signal.info.as_ref().is_some_and(|info| info.is_readable());
    let has_user = signal.has(Element::CallingUserId);
    let has_group = signal.has(Element::CallingGroupId);
    let is_for_group = matches!(
        signal.session_type,
        Some(SessionType::Chat | SessionType::Prearranged)
    ) || !is_invite;
    signs.note(Sign::Focus, signal.is_focus());
    signs.note(Sign::NoFocus, is_invite && !signal.is_focus());
    signs.note(Sign::CallingGroup, has_group);
    signs.note(Sign::OneUserInvited, invites_one_user(signal));
    signs.note(Sign::RecipientList, !signal.entries.is_empty());
    signs.note(
        Sign::NoCallingGroup,
        is_readable && is_for_group && !has_group,
    );
    signs.note(Sign::CallingUser, has_user);
    signs.note(Sign::NoCallingUser, is_readable && !has_user && !has_group);
    signs.note(
        Sign::NoInfo,
        signal.info.is_none() && !signal.hides_a_body(),
    );
    signs.note(
        Sign::PreferredForm,
        sip.has(HeaderName::PPreferredService) || sip.has(HeaderName::PPreferredIdentity),
    );
    let is_asserted =
        sip.has(HeaderName::PAssertedIdentity) || sip.has(HeaderName::PAssertedService);
    signs.note(Sign::NothingAsserted, !is_asserted && !has_user);
    signs.note(Sign::ReferredBy, sip.has(HeaderName::ReferredBy));
    let supports = |tag| sip.lists(HeaderName::Supported, tag);
    signs.note(
        Sign::ClientOptions,
        supports("norefersub") && supports("tdialog"),
    );

    if !signal.is_focus() {
        let from = uri_in(signal, HeaderName::From);
        let is_own_call = signal
            .value(Element::CallingUserId)
            .is_some_and(|user| Uri::parse(&user).same_identity(&from));
        let is_own_contact = !from.user.is_empty()
            && signal
                .contact_uri()
                .is_some_and(|contact| contact.user == from.user);
        // A back-to-back agent may keep the caller's user part in its Contact.
        let is_from_server =
            has_user && !is_own_call && sip.via_count <= 1 && sip.has(HeaderName::PAssertedService);
        let is_own_contact = is_own_contact && !is_from_server;
        signs.note(Sign::OwnContact, is_own_contact);
        signs.note(
            Sign::CallerIsSender,
            (is_own_call || (has_user && is_own_contact))
                && !sip.has(HeaderName::PAssertedIdentity),
        );
    }
    let called = Uri::parse(sip.request_uri());
    let invited = signal.value(Element::RequestUri);
    signs.note(
        Sign::AddressedToUser,
        invited.is_some_and(|user| Uri::parse(&user).same_identity(&called)),
    );
    signs
}

fn from_delivery(signs: &mut Signs, leg: &Leg, request: &Post) {
    signs.note(
        Sign::AssertedAtSource,
        request.sip().has(HeaderName::PAssertedService) && !request.is_relayed,
    );
    let delivered = leg.as_received(request);
    let target = Uri::parse(delivered.sip().request_uri());
    let is_destination = |ip| ip == delivered.envelope().destination.ip();
    if target.ip().is_some_and(is_destination) && !target.user.is_empty() {
        let to = uri_in(&request.signal, HeaderName::To);
        signs.note(
            Sign::Retargeted,
            to.host != target.host && (delivered.is_relayed || to.user == target.user),
        );
    }
}

fn from_reply(signs: &mut Signs, leg: &Leg, request: &Post, reply: &Post) {
    let answer = leg.answer().map_or(reply, |answer| leg.as_sent(answer));
    let Some(contact) = answer.signal.contact_uri().or(reply.signal.contact_uri()) else {
        return;
    };
    let called = Uri::parse(request.sip().request_uri());
    let is_same_session =
        !contact.user.is_empty() && answer.session.or(reply.session) == request.session;
    let is_plain_user = !contact.user.is_empty() && contact.naming_params().next().is_none();
    let is_called_user = || {
        contact.user == called.user || contact.user == uri_in(&request.signal, HeaderName::To).user
    };
    let has = |name| reply.sip().has(name) || answer.sip().has(name);
    let has_focus = reply.signal.is_focus() || answer.signal.is_focus();
    signs.note(Sign::AnswerHasFocus, has_focus);
    signs.note(Sign::AnswerMapsSession, is_same_session);
    signs.note(
        Sign::AnswerFromUser,
        is_plain_user && !is_same_session && !has_focus && is_called_user(),
    );
    signs.note(Sign::AnswerState, has(HeaderName::PAnswerState));
    if has(HeaderName::PAssertedIdentity) {
        signs.note(Sign::AnswerAsserted, !answer.is_relayed);
        signs.note(
            Sign::AnswerAsService,
            uri_in(&answer.signal, HeaderName::PAssertedIdentity).same_identity(&called),
        );
    }
    let names_caller = answer
        .signal
        .refresher()
        .is_some_and(|refresher| refresher.value.eq_ignore_ascii_case("uac"));
    signs.note(
        Sign::CallerRefreshes,
        names_caller && request.signal.refresher().is_none(),
    );
}

fn from_chain(signs: &mut Signs, call: &Call, leg: &Leg, request: &Post) {
    if let Some((cause, Tie::Likely | Tie::Certain)) = leg.parent
        && let Some(cause) = call
            .post(cause)
            .filter(|cause| !is_passed_on(cause, request))
    {
        let kind = call.legs[cause.id.leg].placement.likely_kind();
        signs.note(Sign::AfterClient, kind == Some(LegKind::ClientToPf));
        signs.note(Sign::AfterPf, kind == Some(LegKind::PfToCf));
        signs.note(
            Sign::AfterCf,
            matches!(kind, Some(LegKind::CfToPf | LegKind::NcfToPf)),
        );
        signs.note(Sign::AfterNcf, kind == Some(LegKind::CfToNcf));
    }
    if let Some(onward) = leg
        .children
        .first()
        .and_then(|child| call.legs[*child].initial())
        && !is_passed_on(request, onward)
    {
        let is_outbound = |post: &Post| {
            post.signal.has(Element::CallingGroupId) || invites_one_user(&post.signal)
        };
        let invited = |post: &Post| {
            post.signal
                .value(Element::RequestUri)
                .map(|user| Key::identity(&Uri::parse(&user)))
        };
        signs.note(Sign::SentOnward, true);
        signs.note(
            Sign::SentToSameUser,
            is_outbound(request) && invited(request) == invited(onward),
        );
        signs.note(
            Sign::SentTowardsFocus,
            !is_outbound(onward)
                && !onward.signal.is_focus()
                && onward.signal.has(Element::CallingUserId),
        );
    }
}

/// Whether a back-to-back agent that is no MCPTT function, such as a border controller, only
/// repeated the request.
fn is_passed_on(received: &Post, sent: &Post) -> bool {
    received.sip().request_uri() == sent.sip().request_uri()
        && received.signal.has(Element::CallingUserId) == sent.signal.has(Element::CallingUserId)
        && received.signal.is_focus() == sent.signal.is_focus()
        && received.sip().lists(HeaderName::Supported, "norefersub")
            == sent.sip().lists(HeaderName::Supported, "norefersub")
}

fn from_history(signs: &mut Signs, leg: &Leg) {
    let caller = leg.caller.authored.get();
    signs.note(Sign::CallerIsClient, caller.is_only(Function::Client));
    signs.note(
        Sign::CallerIsServer,
        caller.has_server() && !caller.has(Function::Client),
    );
    signs.note(Sign::CallerControls, caller.is_only(Function::Controlling));
    signs.note(
        Sign::CallerParticipates,
        caller.is_only(Function::Participating),
    );
    if let Some(callee) = leg.callee().map(|node| node.authored.get()) {
        signs.note(Sign::CalleeIsClient, callee.is_only(Function::Client));
        signs.note(
            Sign::CalleeIsServer,
            callee.has_server() && !callee.has(Function::Client),
        );
    }
}
