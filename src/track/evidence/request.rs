//! The evidence that an initial request shows wherever it was captured.

use super::{Evidence, EvidenceSet};
use crate::mcx::{Element, McxMessage, SessionType};
use crate::sip::{HeaderName, Method, Uri, syntax};
use crate::track::identities::{Identities, Stage, names_calling_group};
use crate::track::purpose::Purpose;

pub fn in_request(mcx: &McxMessage, identities: &Identities) -> EvidenceSet {
    let (mut evidence, sip) = (EvidenceSet::default(), &mcx.sip);
    let is_readable = mcx.info.as_ref().is_some_and(|info| info.is_readable());
    let has_user = mcx.has(Element::CallingUserId);
    let has_group = names_calling_group(mcx);
    let is_for_group = match identities.purpose() {
        Purpose::Alert | Purpose::Affiliation | Purpose::FunctionalAlias | Purpose::Roster => true,
        _ => identities.contents.is_for_group && mcx.session_type != Some(SessionType::Adhoc),
    };
    // Servers name the calling user in requests of these purposes, and in no others.
    let is_user_owed = is_for_group
        || matches!(
            identities.purpose(),
            Purpose::Call
                | Purpose::UserRequest
                | Purpose::UserReply
                | Purpose::Data
                | Purpose::AffiliationCommand
        );
    evidence.note(Evidence::CallingGroup, has_group);
    evidence.note(Evidence::OneUserInvited, identities.names_one_user);
    evidence.note(Evidence::RecipientList, !mcx.entries.is_empty());
    evidence.note(
        Evidence::NoCallingGroup,
        is_readable && is_for_group && !has_group,
    );
    evidence.note(Evidence::CallingUser, has_user);
    evidence.note(
        Evidence::NoCallingUser,
        is_readable && is_user_owed && !has_user && !has_group,
    );
    evidence.note(
        Evidence::NoInfo,
        is_user_owed && mcx.info.is_none() && !mcx.hides_a_body(),
    );
    let is_preferred =
        sip.has(HeaderName::PPreferredService) || sip.has(HeaderName::PPreferredIdentity);
    let is_asserted =
        sip.has(HeaderName::PAssertedIdentity) || sip.has(HeaderName::PAssertedService);
    evidence.note(Evidence::PreferredForm, is_preferred);
    evidence.note(Evidence::NothingAsserted, !is_asserted && !has_user);
    if !mcx.is_focus() {
        from_sender(&mut evidence, mcx);
    }
    let called = Uri::parse(sip.request_uri());
    let invited = mcx.value(Element::RequestUri);
    evidence.note(
        Evidence::AddressedToUser,
        invited.is_some_and(|user| Uri::parse(&user).same_identity(&called)),
    );
    if sip.method == Method::Invite {
        from_invite(&mut evidence, mcx);
    } else {
        evidence.note(
            Evidence::OnlyPreferred,
            is_preferred && !is_asserted && !has_user && !has_group,
        );
        from_purpose(&mut evidence, mcx, identities);
    }
    evidence
}

pub(super) fn uri_in(mcx: &McxMessage, name: HeaderName) -> Uri<'_> {
    mcx.sip
        .address(name)
        .map(|address| address.uri())
        .unwrap_or_default()
}

fn from_invite(evidence: &mut EvidenceSet, mcx: &McxMessage) {
    let sip = &mcx.sip;
    let supports = |tag| sip.lists(HeaderName::Supported, tag);
    let takes_floor_requests = || {
        sip.headers(HeaderName::Other).any(|header| {
            syntax::same_word(header.written_name(), "Recv-Info")
                && header.value.contains("-request")
        })
    };
    evidence.note(
        Evidence::TakesFloorRequests,
        evidence.has(Evidence::CallingGroup) && takes_floor_requests(),
    );
    evidence.note(Evidence::Focus, mcx.is_focus());
    evidence.note(Evidence::NoFocus, !mcx.is_focus());
    evidence.note(Evidence::ReferredBy, sip.has(HeaderName::ReferredBy));
    evidence.note(
        Evidence::ClientOptions,
        supports("norefersub") && supports("tdialog"),
    );
    evidence.note(
        Evidence::AssociatedGroup,
        evidence.has(Evidence::NoCallingGroup) && sip.body().contains("associated-group-id"),
    );
}

fn from_purpose(evidence: &mut EvidenceSet, mcx: &McxMessage, identities: &Identities) {
    let contents = &identities.contents;
    let is = |purpose| contents.purpose == purpose;
    evidence.note(Evidence::AsksForState, mcx.sip.method != Method::Message);
    evidence.note(
        Evidence::NoRecipient,
        mcx.sip.method == Method::Message
            && identities.stage == Stage::TowardsFocus
            && !mcx.has(Element::RequestUri),
    );
    evidence.note(Evidence::StateForOwner, contents.is_for_owner);
    evidence.note(
        Evidence::AffiliationCommand,
        is(Purpose::AffiliationCommand),
    );
    evidence.note(
        Evidence::ForAnotherUser,
        is(Purpose::AffiliationCommand) && identities.is_for_another(),
    );
    evidence.note(Evidence::Receipt, is(Purpose::AlertReceipt));
    evidence.note(Evidence::Instruction, is(Purpose::ClientInstruction));
    evidence.note(Evidence::Report, is(Purpose::ClientReport));
    evidence.note(
        Evidence::RegroupsGroups,
        contents.lists_groups && !contents.lists_users,
    );
    evidence.note(
        Evidence::RegroupsMembers,
        contents.lists_groups && contents.lists_users,
    );
}

fn from_sender(evidence: &mut EvidenceSet, mcx: &McxMessage) {
    let (sip, from) = (&mcx.sip, uri_in(mcx, HeaderName::From));
    let has_user = mcx.has(Element::CallingUserId);
    let is_own_call = mcx
        .value(Element::CallingUserId)
        .is_some_and(|user| Uri::parse(&user).same_identity(&from));
    let is_own_contact = !from.user.is_empty()
        && mcx
            .contact_uri()
            .is_some_and(|contact| contact.user == from.user);
    // A back-to-back agent may keep the caller's user part in its Contact, and a server that sends
    // in its own name has that in both.
    let is_from_server = sip.has(HeaderName::PAssertedService)
        && match sip.method {
            Method::Invite => has_user && !is_own_call && sip.via_count <= 1,
            _ => !is_own_call,
        };
    let is_own_contact = is_own_contact && !is_from_server;
    evidence.note(Evidence::OwnContact, is_own_contact);
    evidence.note(
        Evidence::CallerIsSender,
        (is_own_call || (has_user && is_own_contact)) && !sip.has(HeaderName::PAssertedIdentity),
    );
}
