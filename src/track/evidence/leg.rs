//! Gathers the evidence of a leg's place from its answer, its neighbours and its nodes.

use super::request::uri_in;
use super::{Evidence, EvidenceSet, LegKind};
use crate::mcx::{Element, Function, McxMessage, warning};
use crate::sip::{HeaderName, Method, Uri};
use crate::track::identities::Stage;
use crate::track::{Call, HopMessage, Key, Leg, LinkConfidence, Node, Serves, Tracker};

/// The warning numbers with which a participating function refuses an invitation for its user.
const TERMINATING_WARNINGS: [u16; 4] = [104, 127, 146, 159];

pub fn gather(tracker: &Tracker, call: &Call, leg: &Leg, request: &HopMessage) -> EvidenceSet {
    let mut evidence = request.mcx.evidence;
    from_delivery(&mut evidence, leg, request);
    let reply = leg.first_reply.and_then(|number| leg.message(number));
    if let Some(reply) = reply.filter(|_| leg.method == Method::Invite) {
        from_reply(&mut evidence, leg, request, leg.as_sent(reply));
    }
    if let Some(refusal) = leg.outcome().filter(|hop| !hop.is_success()) {
        let is_servers =
            warning::numbers(refusal.sip()).any(|number| TERMINATING_WARNINGS.contains(&number));
        evidence.note(Evidence::RefusedAsServer, is_servers);
    }
    from_cause(&mut evidence, call, leg, request);
    from_onward(&mut evidence, call, leg, request);
    from_history(&mut evidence, leg);
    if leg.method == Method::Message {
        let called = Key::identity(&Uri::parse(request.sip().request_uri()));
        evidence.note(
            Evidence::AddressedToClient,
            tracker.users.get(&called).is_some(),
        );
    }
    let site = &tracker.site;
    if !site.nodes.is_empty() {
        for (_, serves) in site.owners_of(&Uri::parse(request.sip().request_uri())) {
            evidence.note(
                Evidence::OriginatingPsi,
                matches!(serves, Serves::Originating | Serves::PreEstablished),
            );
            evidence.note(Evidence::TerminatingPsi, serves == Serves::Terminating);
            evidence.note(
                Evidence::ControllingPsi,
                matches!(serves, Serves::Group | Serves::Private),
            );
        }
    }
    evidence
}

fn from_delivery(evidence: &mut EvidenceSet, leg: &Leg, request: &HopMessage) {
    evidence.note(
        Evidence::AssertedAtSource,
        request.sip().has(HeaderName::PAssertedService) && !request.is_relayed,
    );
    evidence.note(
        Evidence::IdentityAtSource,
        leg.method != Method::Invite
            && request.sip().has(HeaderName::PAssertedIdentity)
            && !request.is_relayed,
    );
    let delivered = leg.as_received(request);
    let target = Uri::parse(delivered.sip().request_uri());
    let is_destination = |ip| ip == delivered.envelope().destination.ip();
    if target.ip().is_some_and(is_destination) && !target.user.is_empty() {
        let to = uri_in(&request.mcx, HeaderName::To);
        evidence.note(
            Evidence::Retargeted,
            to.host != target.host && (delivered.is_relayed || to.user == target.user),
        );
    }
}

fn from_reply(evidence: &mut EvidenceSet, leg: &Leg, request: &HopMessage, reply: &HopMessage) {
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
    evidence.note(Evidence::AnswerHasFocus, has_focus);
    evidence.note(Evidence::AnswerMapsSession, is_same_session);
    evidence.note(
        Evidence::AnswerFromUser,
        is_plain_user && !is_same_session && !has_focus && is_called_user(),
    );
    evidence.note(
        Evidence::AnswerOfPartner,
        mentions(&answer.mcx, "floor-state>"),
    );
    evidence.note(Evidence::AnswerState, has(HeaderName::PAnswerState));
    if has(HeaderName::PAssertedIdentity) {
        evidence.note(Evidence::AnswerAsserted, !answer.is_relayed);
        evidence.note(
            Evidence::AnswerAsService,
            uri_in(&answer.mcx, HeaderName::PAssertedIdentity).same_identity(&called),
        );
    }
    let names_caller = answer
        .mcx
        .refresher()
        .is_some_and(|refresher| refresher.value.eq_ignore_ascii_case("uac"));
    evidence.note(
        Evidence::CallerRefreshes,
        names_caller && request.mcx.refresher().is_none(),
    );
}

/// For the few elements that tell a non-controlling function, which most messages need not be
/// searched for.
fn mentions(mcx: &McxMessage, element: &str) -> bool {
    mcx.info.is_some() && mcx.sip.body().contains(element)
}

fn from_cause(evidence: &mut EvidenceSet, call: &Call, leg: &Leg, request: &HopMessage) {
    let parent = leg.parent.filter(|it| it.1 > LinkConfidence::SameCall);
    let cause = parent.and_then(|(cause, _)| call.message(cause));
    if let Some(own) = leg.identities().filter(|own| own.purpose().is_presence()) {
        let is_same_target = match cause.and_then(|cause| cause.mcx.identities.as_deref()) {
            Some(earlier) => !own.names_other_than(earlier),
            None => own.contents.is_about_user,
        };
        evidence.note(
            Evidence::ForAnotherUser,
            is_same_target && own.is_for_another(),
        );
    }
    let Some(cause) = cause.filter(|cause| !is_passed_on(cause, request)) else {
        return;
    };
    let Some(kind) = call.legs[cause.id.leg].roles.likely_kind() else {
        return;
    };
    // A member who was invited sends its re-INVITE against the direction of its leg.
    let after = match (kind, cause.from_caller) {
        (LegKind::ClientToPf, true) | (LegKind::PfToClient, false) => Evidence::AfterClient,
        (LegKind::PfToCf | LegKind::NcfToCf, true)
        | (LegKind::CfToPf | LegKind::CfToNcf, false) => Evidence::AfterPf,
        (LegKind::CfToPf | LegKind::NcfToPf, true) => Evidence::AfterCf,
        (LegKind::CfToNcf, true) => Evidence::AfterNcf,
        (LegKind::PfToPf, true) => Evidence::AfterOtherPf,
        (LegKind::PfToNcf, true)
            if request.mcx.value(Element::RequestUri) == cause.mcx.value(Element::RequestUri) =>
        {
            Evidence::AfterPfAtNcf
        }
        (LegKind::PfToNcf, true) => Evidence::AfterNcf,
        _ => return,
    };
    evidence.note(after, true);
    if let (Some(own), Some(earlier)) = (leg.identities(), &cause.mcx.identities) {
        let is_listed = !cause.mcx.entries.is_empty() && earlier.targets.contains(&own.request_uri);
        evidence.note(
            Evidence::AddressedToListed,
            is_listed && own.method == Method::Message && request.mcx.entries.is_empty(),
        );
    }
    evidence.note(
        Evidence::Delivered,
        after == Evidence::AfterClient
            && leg.method == Method::Message
            && leg.is_from_focus
            && call.onward_of(leg).is_none(),
    );
}

fn from_onward(evidence: &mut EvidenceSet, call: &Call, leg: &Leg, request: &HopMessage) {
    let Some(onward) = call.onward_of(leg).and_then(Leg::initial) else {
        return;
    };
    let (Some(own), Some(next)) = (&request.mcx.identities, &onward.mcx.identities) else {
        return;
    };
    if is_passed_on(request, onward) {
        return;
    }
    let is_outbound = |hop: &HopMessage| {
        let identities = hop.mcx.identities.as_ref();
        identities.is_some_and(|it| {
            it.stage == Stage::FromFocus && (it.names_one_user || leg.method != Method::Invite)
        }) || hop.mcx.has(Element::CallingGroupId) && hop.mcx.entries.is_empty()
    };
    let is_same_target = own.targets.first() == next.targets.first();
    evidence.note(Evidence::SentOnward, true);
    evidence.note(
        Evidence::SentToSameUser,
        is_outbound(request) && is_same_target,
    );
    evidence.note(
        Evidence::SentTowardsFocus,
        !is_outbound(onward)
            && !onward.mcx.is_focus()
            && onward.mcx.has(Element::CallingUserId)
            && !evidence.has(Evidence::ForAnotherUser),
    );
    evidence.note(
        Evidence::SentToOwnFocus,
        evidence.has(Evidence::AssociatedGroup)
            && is_same_target
            && next
                .group
                .is_some_and(|group| !next.targets.contains(&group)),
    );
    evidence.note(
        Evidence::SentToConstituents,
        own.group.is_some() && !is_same_target && mentions(&onward.mcx, "associated-group-id"),
    );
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

fn from_history(evidence: &mut EvidenceSet, leg: &Leg) {
    let is_client = |node: &Node| node.authored.get().is_only(Function::Client);
    let is_server = |node: &Node| node.authored.get().is_only_server();
    let in_service = leg.caller.authored_in(leg.service);
    evidence.note(Evidence::CallerIsClient, is_client(&leg.caller));
    evidence.note(Evidence::CallerIsServer, is_server(&leg.caller));
    evidence.note(
        Evidence::CallerControls,
        in_service.is_only(Function::Controlling),
    );
    evidence.note(
        Evidence::CallerParticipates,
        in_service.is_only(Function::Participating),
    );
    if let Some(callee) = leg.callee() {
        evidence.note(
            Evidence::CalleeParticipates,
            callee.listed.is_empty() && callee.functions().is_only(Function::Participating),
        );
        evidence.note(Evidence::CalleeIsClient, is_client(callee));
        // The answer to an INVITE says more than earlier answers, which may be a hidden server's.
        let has_served = leg.method != Method::Invite && callee.functions().is_only_server();
        evidence.note(Evidence::CalleeIsServer, is_server(callee) || has_served);
    }
}
