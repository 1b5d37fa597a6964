//! REFER in a pre-established session, and what the participating function makes of it.

use super::{Run, Table, applies_if};
use crate::lint::context::RuleContext;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::verdict::{Verdict, quoted};
use crate::mcx::{McxMessage, ReferralForm};
use crate::sip::{HeaderName, Method, Uri, syntax};
use crate::track::{HopMessage, Leg};

pub const TABLE: Table = &[
    ("refer.addressed-to-session", Run::Sip(addressed_to_session)),
    ("refer.bye-to-left-session", Run::Sip(bye_to_left_session)),
    ("refer.invite-to-target", Run::Sip(invite_to_target)),
    ("refer.names-call", Run::Sip(names_call)),
    ("refer.no-notify", Run::Sip(no_notify)),
    ("refer.target-dialog", Run::Sip(target_dialog)),
];

/// RFC 4538 names the tags as the recipient sees them.
fn target_dialog(context: &RuleContext) -> Verdict {
    if !context.hop.is_initial {
        return Verdict::NotApplicable;
    }
    let Some(value) = context.sip().value(HeaderName::TargetDialog) else {
        return context.missing("Target-Dialog");
    };
    let (call_id, params) = syntax::value_and_params(value);
    let (Some(local), Some(remote)) = (
        syntax::param(params, "local-tag"),
        syntax::param(params, "remote-tag"),
    ) else {
        return context.fail(value, "Target-Dialog lacks local-tag or remote-tag");
    };
    let Some(session) = context
        .session()
        .filter(|session| session.initial().is_some())
    else {
        return Verdict::Inconclusive(Reason::NoSession);
    };
    if session.call_id() != call_id {
        // A server may give every session one identity, and another of them may be uncaptured.
        let is_shared = session
            .initial()
            .is_some_and(|invite| invite.sip().request_uri() == context.sip().request_uri());
        let verdict = context.fail(
            call_id,
            format!(
                "the pre-established session's Call-ID is {}",
                quoted(session.call_id())
            ),
        );
        return verdict.unless_doubted(is_shared.then_some(Reason::NoSession));
    }
    let Some((client, server)) = session
        .answer()
        .map(|answer| (answer.sip().tag_of_from(), answer.sip().tag_of_to()))
    else {
        return Verdict::Inconclusive(Reason::NoSession);
    };
    match (local.value, remote.value) {
        tags if tags == (server, client) => Verdict::Pass,
        tags if tags == (client, server) => context.fail(
            params,
            "local-tag and remote-tag are swapped: they are named as the recipient sees them",
        ),
        _ => context.fail(
            params,
            format!(
                "the pre-established session has local-tag {} and remote-tag {}",
                quoted(server),
                quoted(client)
            ),
        ),
    }
}

/// A re-INVITE or UPDATE may move a dialog's target, so any Contact from that end counts.
fn is_contact_of_callee(leg: &Leg, uri: &Uri) -> bool {
    let mut contacts = leg
        .messages
        .iter()
        .filter(|hop| !hop.is_by_caller())
        .filter_map(|hop| hop.mcx.contact_uri());
    contacts.any(|contact| {
        contact.same_resource(uri)
            && contact
                .naming_params()
                .all(|param| uri.param(param.name).is_some())
    })
}

fn addressed_to_session(context: &RuleContext) -> Verdict {
    let uri = context.sip().request_uri();
    match context.session().and_then(|session| {
        Some((
            session,
            session.answer()?.sip().address(HeaderName::Contact)?,
        ))
    }) {
        None => Verdict::Inconclusive(Reason::NoSession),
        Some((session, identity)) => {
            Verdict::pass_if(is_contact_of_callee(session, &Uri::parse(uri)), || {
                context.fail(
                    uri,
                    format!(
                        "the pre-established session's identity is {}",
                        quoted(identity.uri)
                    ),
                )
            })
        }
    }
}

/// The identity that the client was given arrives over the media plane and may be mapped, so only
/// naming the pre-established session itself is known to be wrong.
fn names_call(context: &RuleContext) -> Verdict {
    let target = applies_if!(context.mcx.referral.as_ref())
        .request
        .sip
        .request_uri();
    let (target, session) = (Uri::parse(target), Uri::parse(context.sip().request_uri()));
    let is_call = |leg: &Leg| {
        leg.method == Method::Invite
            && !context.call.is_used_as_session
            && is_contact_of_callee(leg, &target)
    };
    let is_session = target.same_resource(&session)
        && target.naming_params().count() == session.naming_params().count();
    if !target.is_sip() {
        context.fail_at(
            HeaderName::ReferTo,
            "Refer-To is no SIP URI, so it names no session",
        )
    } else if is_session && !context.call.legs.iter().any(is_call) {
        context
            .fail_at(
                HeaderName::ReferTo,
                "Refer-To names the pre-established session, not the call in it",
            )
            .tentative()
    } else {
        Verdict::Pass
    }
}

fn declines_subscription(refer: &McxMessage) -> bool {
    refer.token_is(HeaderName::ReferSub, "false")
        && refer.sip.lists(HeaderName::Supported, "norefersub")
}

fn no_notify(context: &RuleContext) -> Verdict {
    let is_refer =
        |hop: &&HopMessage| hop.is_request(Method::Refer) && hop.arrival < context.hop.arrival;
    let Some(refer) = context.leg.messages.iter().rev().find(is_refer) else {
        return Verdict::Inconclusive(Reason::NoRequest);
    };
    Verdict::pass_if(!declines_subscription(&refer.mcx), || {
        context.fail_at(
            HeaderName::Event,
            "a NOTIFY is sent although the REFER had Refer-Sub: false",
        )
    })
}

fn invite_to_target(context: &RuleContext) -> Verdict {
    let written = context.sip().request_uri();
    let own = Uri::parse(written);
    context.with_cause(|refer| {
        let referral = applies_if!(
            refer
                .referral
                .as_ref()
                .filter(|referral| referral.form == ReferralForm::Uri)
        );
        let target = referral.request.sip.request_uri();
        let asked = Uri::parse(target);
        Verdict::pass_if(
            own.same_resource(&asked)
                && asked
                    .naming_params()
                    .all(|param| own.param(param.name).is_some()),
            || {
                context.fail(
                    written,
                    format!(
                        "the Request-URI is not the REFER's target, {}",
                        quoted(target)
                    ),
                )
            },
        )
    })
}

/// The participating function may have mapped the identity that the client knows.
fn bye_to_left_session(context: &RuleContext) -> Verdict {
    let written = context.sip().request_uri();
    let own = Uri::parse(written);
    let mut peers = context
        .leg
        .messages
        .iter()
        .filter(|hop| hop.is_by_caller() != context.hop.is_by_caller())
        .filter_map(|hop| hop.mcx.contact_uri())
        .peekable();
    let knows_peer = peers.peek().is_some();
    let is_peer = peers.any(|contact| contact.same_resource(&own));
    context.with_cause(|refer| {
        if is_peer || own.same_resource(&Uri::parse(refer.intent().sip.request_uri())) {
            Verdict::Pass
        } else if !knows_peer {
            Verdict::Inconclusive(Reason::MaybeLost)
        } else {
            context.fail(
                written,
                "the Request-URI is not the identity of the session that the client leaves",
            )
        }
    })
}
