//! The mcptt-info body and the resource list.

use super::{Table, applies_if};
use crate::lint::doubt;
use crate::lint::rule::Edition;
use crate::lint::scene::Scene;
use crate::lint::verdict::{Verdict, quoted};
use crate::mcptt::xml::{self, XmlError};
use crate::mcptt::{BodyKind, Element, Form, Role, SessionType, Signal};
use crate::sip::multipart::Unread;
use crate::sip::{HeaderName, Method, Span};

pub const TABLE: Table = &[
    ("info.container", container),
    ("info.media-type", media_type),
    ("info.multipart-boundary", multipart_boundary),
    ("info.one-recipient", one_recipient),
    ("info.session-type", session_type),
    ("info.well-formed", well_formed),
    ("info.wrapped-values", wrapped_values),
];

pub fn has(scene: &Scene, elements: &[Element]) -> Verdict {
    let Some(info) = &scene.signal.info else {
        return scene.missing_body(BodyKind::McpttInfo);
    };
    Verdict::pass_if(
        elements.iter().all(|element| info.get(*element).is_some()),
        || match info.is_readable() {
            true => lacks(scene, elements),
            false => Verdict::Inconclusive(if info.is_encrypted {
                doubt::ENCRYPTED
            } else {
                doubt::UNREADABLE_BODY
            }),
        },
    )
}

pub(super) fn lacks(scene: &Scene, elements: &[Element]) -> Verdict {
    let absent = elements
        .iter()
        .filter(|element| !scene.signal.has(**element));
    let names: Vec<_> = absent
        .map(|element| format!("<{}>", element.name()))
        .collect();
    let container = scene.signal.info.as_ref().and_then(|info| info.container);
    let at = container.or(scene
        .signal
        .body(BodyKind::McpttInfo)
        .map(|body| body.media_type));
    Verdict::fail(
        at.unwrap_or_default(),
        format!("mcptt-info lacks {}", names.join(" and ")),
    )
}

pub fn is_true(scene: &Scene, element: Element) -> Verdict {
    match scene
        .signal
        .info
        .as_ref()
        .and_then(|info| info.get(element))
    {
        None => has(scene, &[element]),
        Some(value) if value.form == Form::Encrypted => Verdict::Inconclusive(doubt::ENCRYPTED),
        Some(value) => Verdict::pass_if(scene.signal.flag(element) == Some(true), || {
            Verdict::fail(value.element, format!("<{}> is not true", element.name()))
        }),
    }
}

fn session_type(scene: &Scene) -> Verdict {
    let element = scene
        .signal
        .info
        .as_ref()
        .and_then(|info| info.get(Element::SessionType));
    let Some(element) = element else {
        return has(scene, &[Element::SessionType]);
    };
    let (Some(text), Some(known)) = (
        scene.signal.value(Element::SessionType),
        scene.signal.session_type,
    ) else {
        return Verdict::Inconclusive(doubt::ENCRYPTED);
    };
    let is_draft_spelling = scene.edition == Edition::Draft && text == "pre-arranged";
    match known {
        // A later release may define it.
        SessionType::Unrecognised => Verdict::fail(
            element.element,
            format!("{} is not a known session type", quoted(&text)),
        )
        .tentative(),
        _ => Verdict::pass_if(text == known.name() || is_draft_spelling, || {
            Verdict::fail(
                element.element,
                format!(
                    "the session type is spelt {}, not \"{}\"",
                    quoted(&text),
                    known.name()
                ),
            )
        }),
    }
}

fn one_recipient(scene: &Scene) -> Verdict {
    let Some(list) = scene.signal.body(BodyKind::ResourceLists) else {
        return scene.missing_body(BodyKind::ResourceLists);
    };
    match scene.signal.entries[..] {
        _ if scene.signal.has_malformed_list => Verdict::Inconclusive(doubt::UNREADABLE_BODY),
        [_] => Verdict::Pass,
        [] => Verdict::fail(list.media_type, "the resource list has no entry"),
        [_, second, ..] => Verdict::fail(
            second,
            format!(
                "the resource list has {} entries, not one",
                scene.signal.entries.len()
            ),
        ),
    }
}

/// Servers must copy these bodies, so a flaw that came in with one is not theirs.
fn own_flaw(scene: &Scene, flaw: fn(&Signal) -> Option<(Span, String)>) -> Verdict {
    let Some((at, message)) = flaw(scene.signal) else {
        return Verdict::Pass;
    };
    match scene.cause() {
        Ok(cause)
            if flaw(cause.post.signal.intent())
                .is_some_and(|(_, inherited)| inherited == message) =>
        {
            Verdict::NotApplicable
        }
        Err(reason) if may_copy_body(scene) => Verdict::Inconclusive(reason),
        _ => Verdict::fail(at, message),
    }
}

fn may_copy_body(scene: &Scene) -> bool {
    let (sip, role) = (scene.sip(), scene.role);
    let participates = matches!(
        role,
        Role::ParticipatingOriginating | Role::ParticipatingTerminating
    );
    // Every server names the calling user in the requests that it passes on.
    let may_participate = participates
        || (role == Role::Unknown
            && (!sip.is_request() || scene.signal.has(Element::CallingUserId)));
    match sip.status {
        None => {
            (may_participate || matches!(role, Role::Controlling | Role::NonControlling))
                && matches!(sip.method, Method::Invite | Method::Message)
        }
        Some(status) => may_participate && sip.method == Method::Invite && status < 300,
    }
}

/// Judges the mcptt-info body wherever it is, which for a REFER is inside its target.
fn info_flaw(scene: &Scene, flaw: fn(&Signal) -> Option<(Span, String)>) -> Verdict {
    match &scene.signal.referral {
        _ if scene.signal.info.is_some() => own_flaw(scene, flaw),
        Some(referral) if referral.request.info.is_some() => {
            flaw(&referral.request).map_or(Verdict::Pass, |(_, message)| {
                Verdict::fail(referral.source, format!("in the REFER's target, {message}"))
            })
        }
        _ => Verdict::NotApplicable,
    }
}

fn media_type(scene: &Scene) -> Verdict {
    info_flaw(scene, |signal| {
        let at = signal.body(BodyKind::McpttInfo)?.media_type;
        let written = at.of(signal.sip.text());
        (!written.eq_ignore_ascii_case(BodyKind::INFO_MEDIA_TYPE))
            .then(|| (at, format!("the media type is spelt {}", quoted(written))))
    })
}

fn container(scene: &Scene) -> Verdict {
    info_flaw(scene, |signal| {
        let at = signal.info.as_ref()?.container?;
        let written = at.of(signal.sip.text());
        (written != "mcptt-Params").then(|| {
            (
                at,
                format!(
                    "the values stand in {}, not in <mcptt-Params>",
                    quoted(written)
                ),
            )
        })
    })
}

fn wrapped_values(scene: &Scene) -> Verdict {
    use Element::{
        AccessToken, AlertInd, CalledPartyId, CallingGroupId, CallingUserId, ClientId,
        EmergencyInd, OriginatedBy, RequestUri,
    };
    info_flaw(scene, |signal| {
        let info = signal.info.as_ref()?;
        let wrapped = [
            AccessToken,
            RequestUri,
            CallingUserId,
            CalledPartyId,
            CallingGroupId,
            EmergencyInd,
            AlertInd,
            OriginatedBy,
            ClientId,
        ];
        wrapped.into_iter().find_map(|element| {
            let value = info.get(element).filter(|value| value.form == Form::Bare)?;
            Some((
                value.element,
                format!("<{}> holds its value as bare text", element.name()),
            ))
        })
    })
}

fn well_formed(scene: &Scene) -> Verdict {
    const XML: [BodyKind; 5] = [
        BodyKind::McpttInfo,
        BodyKind::ResourceLists,
        BodyKind::PocSettings,
        BodyKind::Pidf,
        BodyKind::Location,
    ];
    fn flaw(signal: &Signal) -> Option<(Span, String)> {
        XML.into_iter().find_map(|kind| {
            let text = signal.body_text(kind)?;
            let error = match kind {
                BodyKind::McpttInfo => signal.info.as_ref()?.error,
                BodyKind::ResourceLists if !signal.has_malformed_list => None,
                _ => xml::walk(text, |_, _| {}).err(),
            };
            let Some(XmlError::Malformed(offset)) = error else {
                return None;
            };
            let rest = &text[text.floor_char_boundary(offset)..];
            let tag = rest
                .split_inclusive(['>', '\r', '\n'])
                .next()
                .unwrap_or(rest);
            Some((
                signal.sip.span_of(tag),
                format!("the {} body is not well-formed XML", kind.name()),
            ))
        })
    }
    applies_if!(
        XML.into_iter()
            .find_map(|kind| scene.signal.body(kind))
            .or(scene.signal.intent().body(BodyKind::McpttInfo))
    );
    Verdict::worst([
        own_flaw(scene, flaw),
        if scene.signal.referral.is_some() {
            info_flaw(scene, flaw)
        } else {
            Verdict::NotApplicable
        },
    ])
}

fn multipart_boundary(scene: &Scene) -> Verdict {
    let media_type = applies_if!(scene.signal.token(HeaderName::ContentType));
    applies_if!(crate::sip::syntax::strip_prefix_ignoring_case(
        media_type,
        "multipart/"
    ));
    Verdict::pass_if(scene.signal.unread != Some(Unread::NoBoundary), || {
        scene.fail_at(
            HeaderName::ContentType,
            "the multipart body does not hold the boundary that Content-Type names",
        )
    })
}
