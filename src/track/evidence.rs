//! Gathers the signs of a leg's place in the chain.

use super::call::Call;
use super::hop_message::HopMessage;
use super::identities::invites_one_user;
use super::key::Key;
use super::leg::{Leg, LinkConfidence};
use super::signs::{Evidence, EvidenceSet, LegKind};
use super::site::{Serves, Site};
use crate::mcx::{Element, Function, McxMessage, SessionType, warning};
use crate::sip::{HeaderName, Method, Uri};

/// The warning numbers with which a participating function refuses an invitation for its user.
const TERMINATING_WARNINGS: [u16; 4] = [104, 127, 146, 159];

pub fn gather(site: &Site, call: &Call, leg: &Leg, request: &HopMessage) -> EvidenceSet {
    let mut signs = request.mcx.signs;
    from_delivery(&mut signs, leg, request);
    if let Some(reply) = leg.first_reply.and_then(|number| leg.message(number)) {
        from_reply(&mut signs, leg, request, leg.as_sent(reply));
    }
    if let Some(refusal) = leg.outcome().filter(|hop| !hop.is_success()) {
        let is_servers =
            warning::numbers(refusal.sip()).any(|number| TERMINATING_WARNINGS.contains(&number));
        signs.note(Evidence::RefusedAsServer, is_servers);
    }
    from_chain(&mut signs, call, leg, request);
    from_history(&mut signs, leg);
    if !site.nodes.is_empty() {
        for (_, serves) in site.owners_of(&Uri::parse(request.sip().request_uri())) {
            signs.note(
                Evidence::OriginatingPsi,
                matches!(serves, Serves::Originating | Serves::PreEstablished),
            );
            signs.note(Evidence::TerminatingPsi, serves == Serves::Terminating);
            signs.note(
                Evidence::ControllingPsi,
                matches!(serves, Serves::Group | Serves::Private),
            );
        }
    }
    signs
}

fn uri_in(mcx: &McxMessage, name: HeaderName) -> Uri<'_> {
    mcx.sip
        .address(name)
        .map(|address| address.uri())
        .unwrap_or_default()
}

/// The signs that an initial request shows wherever it was captured.
pub fn in_request(mcx: &McxMessage) -> EvidenceSet {
    let (mut signs, sip) = (EvidenceSet::default(), &mcx.sip);
    let is_invite = sip.method == Method::Invite;
    let is_readable = mcx.info.as_ref().is_some_and(|info| info.is_readable());
    let has_user = mcx.has(Element::CallingUserId);
    let has_group = mcx.has(Element::CallingGroupId);
    let is_for_group = matches!(
        mcx.session_type,
        Some(SessionType::Chat | SessionType::Prearranged)
    ) || !is_invite;
    signs.note(Evidence::Focus, mcx.is_focus());
    signs.note(Evidence::NoFocus, is_invite && !mcx.is_focus());
    signs.note(Evidence::CallingGroup, has_group);
    signs.note(Evidence::OneUserInvited, invites_one_user(mcx));
    signs.note(Evidence::RecipientList, !mcx.entries.is_empty());
    signs.note(
        Evidence::NoCallingGroup,
        is_readable && is_for_group && !has_group,
    );
    signs.note(Evidence::CallingUser, has_user);
    signs.note(
        Evidence::NoCallingUser,
        is_readable && !has_user && !has_group,
    );
    signs.note(Evidence::NoInfo, mcx.info.is_none() && !mcx.hides_a_body());
    signs.note(
        Evidence::PreferredForm,
        sip.has(HeaderName::PPreferredService) || sip.has(HeaderName::PPreferredIdentity),
    );
    let is_asserted =
        sip.has(HeaderName::PAssertedIdentity) || sip.has(HeaderName::PAssertedService);
    signs.note(Evidence::NothingAsserted, !is_asserted && !has_user);
    signs.note(Evidence::ReferredBy, sip.has(HeaderName::ReferredBy));
    let supports = |tag| sip.lists(HeaderName::Supported, tag);
    signs.note(
        Evidence::ClientOptions,
        supports("norefersub") && supports("tdialog"),
    );

    if !mcx.is_focus() {
        let from = uri_in(mcx, HeaderName::From);
        let is_own_call = mcx
            .value(Element::CallingUserId)
            .is_some_and(|user| Uri::parse(&user).same_identity(&from));
        let is_own_contact = !from.user.is_empty()
            && mcx
                .contact_uri()
                .is_some_and(|contact| contact.user == from.user);
        // A back-to-back agent may keep the caller's user part in its Contact.
        let is_from_server =
            has_user && !is_own_call && sip.via_count <= 1 && sip.has(HeaderName::PAssertedService);
        let is_own_contact = is_own_contact && !is_from_server;
        signs.note(Evidence::OwnContact, is_own_contact);
        signs.note(
            Evidence::CallerIsSender,
            (is_own_call || (has_user && is_own_contact))
                && !sip.has(HeaderName::PAssertedIdentity),
        );
    }
    let called = Uri::parse(sip.request_uri());
    let invited = mcx.value(Element::RequestUri);
    signs.note(
        Evidence::AddressedToUser,
        invited.is_some_and(|user| Uri::parse(&user).same_identity(&called)),
    );
    signs
}

fn from_delivery(signs: &mut EvidenceSet, leg: &Leg, request: &HopMessage) {
    signs.note(
        Evidence::AssertedAtSource,
        request.sip().has(HeaderName::PAssertedService) && !request.is_relayed,
    );
    let delivered = leg.as_received(request);
    let target = Uri::parse(delivered.sip().request_uri());
    let is_destination = |ip| ip == delivered.envelope().destination.ip();
    if target.ip().is_some_and(is_destination) && !target.user.is_empty() {
        let to = uri_in(&request.mcx, HeaderName::To);
        signs.note(
            Evidence::Retargeted,
            to.host != target.host && (delivered.is_relayed || to.user == target.user),
        );
    }
}

fn from_reply(signs: &mut EvidenceSet, leg: &Leg, request: &HopMessage, reply: &HopMessage) {
    let answer = leg.answer().map_or(reply, |answer| leg.as_sent(answer));
    let Some(contact) = answer.mcx.contact_uri().or(reply.mcx.contact_uri()) else {
        return;
    };
    let called = Uri::parse(request.sip().request_uri());
    let is_same_session =
        !contact.user.is_empty() && answer.session.or(reply.session) == request.session;
    let is_plain_user = !contact.user.is_empty() && contact.naming_params().next().is_none();
    let is_called_user =
        || contact.user == called.user || contact.user == uri_in(&request.mcx, HeaderName::To).user;
    let has = |name| reply.sip().has(name) || answer.sip().has(name);
    let has_focus = reply.mcx.is_focus() || answer.mcx.is_focus();
    signs.note(Evidence::AnswerHasFocus, has_focus);
    signs.note(Evidence::AnswerMapsSession, is_same_session);
    signs.note(
        Evidence::AnswerFromUser,
        is_plain_user && !is_same_session && !has_focus && is_called_user(),
    );
    signs.note(Evidence::AnswerState, has(HeaderName::PAnswerState));
    if has(HeaderName::PAssertedIdentity) {
        signs.note(Evidence::AnswerAsserted, !answer.is_relayed);
        signs.note(
            Evidence::AnswerAsService,
            uri_in(&answer.mcx, HeaderName::PAssertedIdentity).same_identity(&called),
        );
    }
    let names_caller = answer
        .mcx
        .refresher()
        .is_some_and(|refresher| refresher.value.eq_ignore_ascii_case("uac"));
    signs.note(
        Evidence::CallerRefreshes,
        names_caller && request.mcx.refresher().is_none(),
    );
}

fn from_chain(signs: &mut EvidenceSet, call: &Call, leg: &Leg, request: &HopMessage) {
    if let Some((cause, LinkConfidence::Likely | LinkConfidence::Certain)) = leg.parent
        && let Some(cause) = call
            .message(cause)
            .filter(|cause| !is_passed_on(cause, request))
    {
        let kind = call.legs[cause.id.leg].roles.likely_kind();
        signs.note(Evidence::AfterClient, kind == Some(LegKind::ClientToPf));
        signs.note(Evidence::AfterPf, kind == Some(LegKind::PfToCf));
        signs.note(
            Evidence::AfterCf,
            matches!(kind, Some(LegKind::CfToPf | LegKind::NcfToPf)),
        );
        signs.note(Evidence::AfterNcf, kind == Some(LegKind::CfToNcf));
    }
    if let Some(onward) = leg
        .children
        .first()
        .and_then(|child| call.legs[*child].initial())
        && !is_passed_on(request, onward)
    {
        let is_outbound =
            |hop: &HopMessage| hop.mcx.has(Element::CallingGroupId) || invites_one_user(&hop.mcx);
        let invited = |hop: &HopMessage| {
            hop.mcx
                .value(Element::RequestUri)
                .map(|user| Key::identity(&Uri::parse(&user)))
        };
        signs.note(Evidence::SentOnward, true);
        signs.note(
            Evidence::SentToSameUser,
            is_outbound(request) && invited(request) == invited(onward),
        );
        signs.note(
            Evidence::SentTowardsFocus,
            !is_outbound(onward)
                && !onward.mcx.is_focus()
                && onward.mcx.has(Element::CallingUserId),
        );
    }
}

/// Whether a back-to-back agent that is no MCPTT function, such as a border controller, only
/// repeated the request.
fn is_passed_on(received: &HopMessage, sent: &HopMessage) -> bool {
    received.sip().request_uri() == sent.sip().request_uri()
        && received.mcx.has(Element::CallingUserId) == sent.mcx.has(Element::CallingUserId)
        && received.mcx.is_focus() == sent.mcx.is_focus()
        && received.sip().lists(HeaderName::Supported, "norefersub")
            == sent.sip().lists(HeaderName::Supported, "norefersub")
}

fn from_history(signs: &mut EvidenceSet, leg: &Leg) {
    let caller = leg.caller.authored.get();
    signs.note(Evidence::CallerIsClient, caller.is_only(Function::Client));
    signs.note(
        Evidence::CallerIsServer,
        caller.has_server() && !caller.has(Function::Client),
    );
    signs.note(
        Evidence::CallerControls,
        caller.is_only(Function::Controlling),
    );
    signs.note(
        Evidence::CallerParticipates,
        caller.is_only(Function::Participating),
    );
    if let Some(callee) = leg.callee().map(|node| node.authored.get()) {
        signs.note(Evidence::CalleeIsClient, callee.is_only(Function::Client));
        signs.note(
            Evidence::CalleeIsServer,
            callee.has_server() && !callee.has(Function::Client),
        );
    }
}
