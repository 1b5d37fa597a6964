//! Who a message says it is from, whom it is for, and which session it names.

use ahash::AHashSet;

use super::{Run, Table, applies_if};
use crate::lint::context::RuleContext;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::verdict::{Verdict, quoted};
use crate::mcx::{Element, McxMessage, Role};
use crate::sip::syntax::Param;
use crate::sip::{Address, HeaderName, Message, Uri};
use crate::track::{Key, Serves};

pub const TABLE: Table = &[
    ("copied.contact-parameters", Run::Sip(contact_parameters)),
    (
        "identity.addressed-to-service",
        Run::Sip(addressed_to_service),
    ),
    ("identity.addressed-to-user", Run::Sip(addressed_to_user)),
    (
        "identity.invites-listed-user",
        Run::Sip(invites_listed_user),
    ),
    ("identity.referred-by-caller", Run::Sip(referred_by_caller)),
    ("identity.session-as-offered", Run::Sip(session_as_offered)),
];

const ASSERTED: HeaderName = HeaderName::PAssertedIdentity;

fn asserted(message: &Message) -> impl Iterator<Item = Uri<'_>> + Clone {
    message
        .values(ASSERTED)
        .map(|value| Address::parse(value).uri())
}

fn asserts(message: &Message, identity: &Uri) -> bool {
    asserted(message).any(|own| own.same_identity(identity))
}

fn is_listed(context: &RuleContext, uri: &Uri, wanted: impl Fn(Serves) -> bool) -> bool {
    context
        .tracker
        .site
        .owners_of(uri)
        .any(|(_, serves)| wanted(serves))
}

/// Either name of the caller will do, the MCPTT ID or the public identity.
fn referred_by_caller(context: &RuleContext) -> Verdict {
    let Some(referrer) = context.sip().address(HeaderName::ReferredBy) else {
        return context.missing("Referred-By");
    };
    let referrer = referrer.uri();
    let is_named_in = |mcx: &McxMessage| {
        asserts(&mcx.sip, &referrer)
            || mcx
                .sip
                .address(HeaderName::From)
                .is_some_and(|from| from.uri().same_identity(&referrer))
            || mcx
                .value(Element::CallingUserId)
                .is_some_and(|user| Uri::parse(&user).same_identity(&referrer))
    };
    Verdict::pass_if(is_named_in(context.mcx), || {
        context.with_cause(|cause| match cause.value(Element::CallingUserId) {
            _ if is_named_in(cause) => Verdict::Pass,
            None if cause.has(Element::CallingUserId) => Verdict::Inconclusive(Reason::Encrypted),
            _ => context.fail_at(
                HeaderName::ReferredBy,
                "Referred-By does not name the calling user",
            ),
        })
    })
}

/// The host may be the answering function's own.
fn session_as_offered(context: &RuleContext) -> Verdict {
    let Some(own) = context.mcx.contact_uri() else {
        return context.missing("Contact");
    };
    context.with_request(|request| {
        let offered = applies_if!(request.contact_uri());
        Verdict::pass_if(Key::session(&own) == Key::session(&offered), || {
            context.fail_at(
                HeaderName::Contact,
                "Contact does not hold the session identity that the INVITE gave",
            )
        })
    })
}

/// Whether the Request-URI is the very user or group that the body names; `None` if it names none
/// that can be read.
fn is_addressed_to_target(mcx: &McxMessage) -> Option<bool> {
    let called = Uri::parse(mcx.sip.request_uri());
    let mut targets = mcx
        .value(Element::RequestUri)
        .into_iter()
        .chain(mcx.listed_uris().flatten())
        .peekable();
    targets.peek()?;
    // A session identity may be the group's URI with a parameter.
    Some(
        targets.any(|target| Uri::parse(&target).same_identity(&called))
            && called.naming_params().next().is_none(),
    )
}

/// Where a controlling function's INVITE goes decides what its Request-URI must be.
fn towards_participating(context: &RuleContext, verdict: Verdict) -> Verdict {
    let callee = context.leg.roles.callee;
    // Only its answer tells a non-controlling function from a participating one.
    let may_be_partner = context.mcx.has(Element::CallingGroupId)
        && context.leg.answer().is_none()
        && context
            .leg
            .callee()
            .is_none_or(|node| node.listed.is_empty());
    if context.role != Role::Controlling || !matches!(verdict, Verdict::Fail(_)) {
        verdict
    } else if !callee.is_settled || may_be_partner {
        Verdict::Wait(Reason::Role)
    } else if !callee.is_certain() {
        Verdict::Inconclusive(Reason::Role)
    } else if callee.role() == Role::NonControlling {
        Verdict::NotApplicable
    } else {
        verdict
    }
}

fn addressed_to_service(context: &RuleContext) -> Verdict {
    let uri = context.sip().request_uri();
    let is_target = applies_if!(is_addressed_to_target(context.mcx));
    let verdict = Verdict::pass_if(
        !is_target
            || is_listed(context, &Uri::parse(uri), |serves| {
                serves != Serves::Nothing
            }),
        || {
            context.fail(uri, "the Request-URI is the called user or group, not a server's public service identity")
        },
    );
    towards_participating(context, verdict)
}

fn addressed_to_user(context: &RuleContext) -> Verdict {
    let uri = context.sip().request_uri();
    let is_target = applies_if!(is_addressed_to_target(context.mcx));
    let verdict = Verdict::pass_if(
        is_target
            || is_listed(context, &Uri::parse(uri), |serves| {
                serves == Serves::Terminating
            }),
        || context.fail(uri, "the Request-URI is not the invited user"),
    );
    towards_participating(context, verdict)
}

fn invites_listed_user(context: &RuleContext) -> Verdict {
    let cause = match context.cause() {
        Ok(cause) => cause,
        Err(reason) => return Verdict::Inconclusive(reason),
    };
    let listed = applies_if!(cause.hop.mcx.listed_uris().next());
    let invited = if context.mcx.has(Element::RequestUri) {
        context.mcx.value(Element::RequestUri)
    } else {
        Some(context.sip().request_uri().into())
    };
    let (Some(listed), Some(invited)) = (listed, invited) else {
        return Verdict::Inconclusive(Reason::Encrypted);
    };
    if cause
        .hop
        .mcx
        .listed_uris()
        .flatten()
        .any(|listed| Uri::parse(&listed).same_identity(&Uri::parse(&invited)))
    {
        return Verdict::Pass;
    }
    // The wrong user is the very thing that weakens the tie between the legs. The same session
    // identity on both proves it.
    let own = context.mcx.contact_uri().map(|uri| Key::session(&uri));
    let mut replies = cause.leg.messages.iter().filter(|hop| !hop.is_by_caller());
    let is_same_session = own.is_some() && replies.any(|hop| hop.session == own);
    if !is_same_session && cause.leg.outcome().is_none() {
        Verdict::Wait(Reason::AmbiguousCause)
    } else if !is_same_session || cause.leg.children.len() > 1 {
        Verdict::Inconclusive(Reason::AmbiguousCause)
    } else if cause.leg.roles.callee.role() != context.role {
        Verdict::Inconclusive(Reason::InternalCause)
    } else {
        let element = context
            .mcx
            .info
            .as_ref()
            .and_then(|info| info.get(Element::RequestUri));
        let at = element.map_or(
            context.sip().span_of(context.sip().request_uri()),
            |value| value.element,
        );
        Verdict::fail(
            at,
            format!(
                "{} is invited, but the caller listed {}",
                quoted(&invited),
                quoted(&listed)
            ),
        )
    }
}

/// Only the names are compared: a parameter's value may be the session identity, which is mapped.
fn contact_parameters(context: &RuleContext) -> Verdict {
    let own = applies_if!(context.mcx.contact_uri());
    context.with_cause(|cause| {
        let theirs = applies_if!(cause.contact_uri());
        let mut owed = theirs.naming_params().filter(|it| !it.is("gr")).peekable();
        applies_if!(owed.peek());
        let lower = |param: Param| param.name.to_ascii_lowercase();
        let kept: AHashSet<_> = own.naming_params().map(lower).collect();
        owed.find(|param| !kept.contains(&lower(*param)))
            .map_or(Verdict::Pass, |lost| {
                let name = quoted(lost.name);
                let message =
                    format!("the received Contact's URI parameter {name} was not passed on");
                context.fail_at(HeaderName::Contact, message)
            })
    })
}
