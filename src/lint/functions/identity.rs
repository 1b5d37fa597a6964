//! Who a message says it is from, whom it is for, and which session it names.

use super::{Table, applies_if};
use crate::lint::doubt;
use crate::lint::scene::Scene;
use crate::lint::verdict::{Verdict, quoted};
use crate::mcptt::{Element, Role, Signal};
use crate::sip::{Address, HeaderName, Message, Uri};
use crate::track::{Key, Serves};

pub const TABLE: Table = &[
    ("identity.addressed-to-service", addressed_to_service),
    ("identity.addressed-to-user", addressed_to_user),
    ("identity.asserted-as-received", asserted_as_received),
    ("identity.asserted-as-requested", asserted_as_requested),
    ("identity.asserted-as-service", asserted_as_service),
    ("identity.invites-listed-user", invites_listed_user),
    ("identity.referred-by-caller", referred_by_caller),
    ("identity.session-as-offered", session_as_offered),
    ("identity.session-in-contact", session_in_contact),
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

fn is_listed(scene: &Scene, uri: &Uri, wanted: impl Fn(Serves) -> bool) -> bool {
    scene
        .tracker
        .site
        .owners_of(uri)
        .any(|(_, serves)| wanted(serves))
}

fn repeats_asserted(scene: &Scene, received: &Signal) -> Verdict {
    let theirs = applies_if!(received.sip.value(ASSERTED));
    if !scene.sip().has(ASSERTED) {
        return scene.missing(ASSERTED.name());
    }
    Verdict::pass_if(
        asserted(&received.sip).any(|identity| asserts(scene.sip(), &identity)),
        || {
            scene.fail_at(
                ASSERTED,
                format!(
                    "P-Asserted-Identity is not the received one, {}",
                    quoted(theirs)
                ),
            )
        },
    )
}

fn asserted_as_received(scene: &Scene) -> Verdict {
    scene.with_cause(|cause| repeats_asserted(scene, cause))
}

fn asserted_as_requested(scene: &Scene) -> Verdict {
    scene.with_request(|request| repeats_asserted(scene, request))
}

fn asserted_as_service(scene: &Scene) -> Verdict {
    if !scene.sip().has(ASSERTED) {
        return scene.missing(ASSERTED.name());
    }
    scene.with_request_as_captured(|request| {
        let from = request.sip.address(HeaderName::From).map(|from| from.uri());
        let is_caller = || {
            asserted(&request.sip)
                .chain(from)
                .any(|caller| asserts(scene.sip(), &caller))
        };
        let is_own = |uri: Uri| is_listed(scene, &uri, |serves| serves != Serves::Nothing);
        match () {
            _ if asserts(scene.sip(), &Uri::parse(request.sip.request_uri())) => Verdict::Pass,
            _ if is_caller() => scene.fail_at(
                ASSERTED,
                "P-Asserted-Identity is the caller's, not the server's own service identity",
            ),
            _ if asserted(scene.sip()).any(is_own) => Verdict::Pass,
            _ => Verdict::Inconclusive(doubt::SERVICE_IDENTITY),
        }
    })
}

/// Either name of the caller will do, the MCPTT ID or the public identity.
fn referred_by_caller(scene: &Scene) -> Verdict {
    let Some(referrer) = scene.sip().address(HeaderName::ReferredBy) else {
        return scene.missing("Referred-By");
    };
    let referrer = referrer.uri();
    let is_named_in = |signal: &Signal| {
        asserts(&signal.sip, &referrer)
            || signal
                .sip
                .address(HeaderName::From)
                .is_some_and(|from| from.uri().same_identity(&referrer))
            || signal
                .value(Element::CallingUserId)
                .is_some_and(|user| Uri::parse(&user).same_identity(&referrer))
    };
    Verdict::pass_if(is_named_in(scene.signal), || {
        scene.with_cause(|cause| match cause.value(Element::CallingUserId) {
            _ if is_named_in(cause) => Verdict::Pass,
            None if cause.has(Element::CallingUserId) => Verdict::Inconclusive(doubt::ENCRYPTED),
            _ => scene.fail_at(
                HeaderName::ReferredBy,
                "Referred-By does not name the calling user",
            ),
        })
    })
}

fn session_in_contact(scene: &Scene) -> Verdict {
    let Some(contact) = scene.signal.contact_uri() else {
        return scene.missing("Contact");
    };
    Verdict::pass_if(contact.is_sip() && !contact.host.is_empty(), || {
        scene.fail_at(HeaderName::Contact, "Contact is not a SIP or SIPS URI")
    })
}

/// The host may be the answering function's own.
fn session_as_offered(scene: &Scene) -> Verdict {
    let Some(own) = scene.signal.contact_uri() else {
        return scene.missing("Contact");
    };
    scene.with_request(|request| {
        let offered = applies_if!(request.contact_uri());
        Verdict::pass_if(Key::session(&own) == Key::session(&offered), || {
            scene.fail_at(
                HeaderName::Contact,
                "Contact does not hold the session identity that the INVITE gave",
            )
        })
    })
}

/// Whether the Request-URI is the very user or group that the body names; `None` if it names none
/// that can be read.
fn is_addressed_to_target(signal: &Signal) -> Option<bool> {
    let called = Uri::parse(signal.sip.request_uri());
    let mut targets = signal
        .value(Element::RequestUri)
        .into_iter()
        .chain(signal.listed_uris().flatten())
        .peekable();
    targets.peek()?;
    // A session identity may be the group's URI with a parameter.
    Some(
        targets.any(|target| Uri::parse(&target).same_identity(&called))
            && called.naming_params().next().is_none(),
    )
}

/// Where a controlling function's INVITE goes decides what its Request-URI must be.
fn towards_participating(scene: &Scene, verdict: Verdict) -> Verdict {
    let callee = scene.leg.placement.callee;
    // Only its answer tells a non-controlling function from a participating one.
    let may_be_partner = scene.signal.has(Element::CallingGroupId)
        && scene.leg.answer().is_none()
        && scene.leg.callee().is_none_or(|node| node.listed.is_empty());
    match () {
        _ if scene.role != Role::Controlling || !matches!(verdict, Verdict::Fail(_)) => verdict,
        _ if !callee.is_settled || may_be_partner => Verdict::Wait(doubt::ROLE),
        _ if !callee.is_certain() => Verdict::Inconclusive(doubt::ROLE),
        _ if callee.role() == Role::NonControlling => Verdict::NotApplicable,
        _ => verdict,
    }
}

fn addressed_to_service(scene: &Scene) -> Verdict {
    let uri = scene.sip().request_uri();
    let is_target = applies_if!(is_addressed_to_target(scene.signal));
    let verdict = Verdict::pass_if(
        !is_target || is_listed(scene, &Uri::parse(uri), |serves| serves != Serves::Nothing),
        || {
            scene.fail(uri, "the Request-URI is the called user or group, not a server's public service identity")
        },
    );
    towards_participating(scene, verdict)
}

fn addressed_to_user(scene: &Scene) -> Verdict {
    let uri = scene.sip().request_uri();
    let is_target = applies_if!(is_addressed_to_target(scene.signal));
    let verdict = Verdict::pass_if(
        is_target
            || is_listed(scene, &Uri::parse(uri), |serves| {
                serves == Serves::Terminating
            }),
        || scene.fail(uri, "the Request-URI is not the invited user"),
    );
    towards_participating(scene, verdict)
}

fn invites_listed_user(scene: &Scene) -> Verdict {
    let cause = match scene.cause() {
        Ok(cause) => cause,
        Err(reason) => return Verdict::Inconclusive(reason),
    };
    let listed = applies_if!(cause.post.signal.listed_uris().next());
    let invited = if scene.signal.has(Element::RequestUri) {
        scene.signal.value(Element::RequestUri)
    } else {
        Some(scene.sip().request_uri().into())
    };
    let (Some(listed), Some(invited)) = (listed, invited) else {
        return Verdict::Inconclusive(doubt::ENCRYPTED);
    };
    if cause
        .post
        .signal
        .listed_uris()
        .flatten()
        .any(|listed| Uri::parse(&listed).same_identity(&Uri::parse(&invited)))
    {
        return Verdict::Pass;
    }
    // The wrong user is the very thing that weakens the tie between the legs. The same session
    // identity on both proves it.
    let own = scene.signal.contact_uri().map(|uri| Key::session(&uri));
    let mut replies = cause.leg.posts.iter().filter(|post| !post.is_by_caller());
    let is_same_session = own.is_some() && replies.any(|post| post.session == own);
    match () {
        _ if !scene.signal.has(Element::RequestUri)
            && scene.edition == crate::lint::Edition::Published =>
        {
            Verdict::NotApplicable
        }
        _ if !is_same_session && cause.leg.outcome().is_none() => {
            Verdict::Wait(doubt::AMBIGUOUS_CAUSE)
        }
        _ if !is_same_session || cause.leg.children.len() > 1 => {
            Verdict::Inconclusive(doubt::AMBIGUOUS_CAUSE)
        }
        _ if cause.leg.placement.callee.role() != scene.role => {
            Verdict::Inconclusive(doubt::INTERNAL_CAUSE)
        }
        _ => {
            let element = scene
                .signal
                .info
                .as_ref()
                .and_then(|info| info.get(Element::RequestUri));
            let at = element.map_or(scene.sip().span_of(scene.sip().request_uri()), |value| {
                value.element
            });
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
}
