//! The mcptt-info body and the resource list.

use super::{Table, applies_if};
use crate::lint::context::RuleContext;
use crate::lint::doubt;
use crate::lint::rule::Edition;
use crate::lint::verdict::{Verdict, quoted};
use crate::mcx::xml::{self, XmlError};
use crate::mcx::{BodyKind, Element, Form, McxMessage, Role, SessionType};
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

pub fn has(context: &RuleContext, elements: &[Element]) -> Verdict {
    let Some(info) = &context.mcx.info else {
        return context.missing_body(BodyKind::McpttInfo);
    };
    Verdict::pass_if(
        elements.iter().all(|element| info.get(*element).is_some()),
        || match info.is_readable() {
            true => lacks(context, elements),
            false => Verdict::Inconclusive(if info.is_encrypted {
                doubt::ENCRYPTED
            } else {
                doubt::UNREADABLE_BODY
            }),
        },
    )
}

pub(super) fn lacks(context: &RuleContext, elements: &[Element]) -> Verdict {
    let absent = elements
        .iter()
        .filter(|element| !context.mcx.has(**element));
    let names: Vec<_> = absent
        .map(|element| format!("<{}>", element.name()))
        .collect();
    let container = context.mcx.info.as_ref().and_then(|info| info.container);
    let at = container.or(context
        .mcx
        .body(BodyKind::McpttInfo)
        .map(|body| body.media_type));
    Verdict::fail(
        at.unwrap_or_default(),
        format!("mcptt-info lacks {}", names.join(" and ")),
    )
}

pub fn is_true(context: &RuleContext, element: Element) -> Verdict {
    match context.mcx.info.as_ref().and_then(|info| info.get(element)) {
        None => has(context, &[element]),
        Some(value) if value.form == Form::Encrypted => Verdict::Inconclusive(doubt::ENCRYPTED),
        Some(value) => Verdict::pass_if(context.mcx.flag(element) == Some(true), || {
            Verdict::fail(value.element, format!("<{}> is not true", element.name()))
        }),
    }
}

fn session_type(context: &RuleContext) -> Verdict {
    let element = context
        .mcx
        .info
        .as_ref()
        .and_then(|info| info.get(Element::SessionType));
    let Some(element) = element else {
        return has(context, &[Element::SessionType]);
    };
    let (Some(text), Some(known)) = (
        context.mcx.value(Element::SessionType),
        context.mcx.session_type,
    ) else {
        return Verdict::Inconclusive(doubt::ENCRYPTED);
    };
    let is_draft_spelling = context.edition == Edition::Draft && text == "pre-arranged";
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

fn one_recipient(context: &RuleContext) -> Verdict {
    let Some(list) = context.mcx.body(BodyKind::ResourceLists) else {
        return context.missing_body(BodyKind::ResourceLists);
    };
    match context.mcx.entries[..] {
        _ if context.mcx.has_malformed_list => Verdict::Inconclusive(doubt::UNREADABLE_BODY),
        [_] => Verdict::Pass,
        [] => Verdict::fail(list.media_type, "the resource list has no entry"),
        [_, second, ..] => Verdict::fail(
            second,
            format!(
                "the resource list has {} entries, not one",
                context.mcx.entries.len()
            ),
        ),
    }
}

/// Servers must copy these bodies, so a flaw that came in with one is not theirs.
fn own_flaw(context: &RuleContext, flaw: fn(&McxMessage) -> Option<(Span, String)>) -> Verdict {
    let Some((at, message)) = flaw(context.mcx) else {
        return Verdict::Pass;
    };
    match context.cause() {
        Ok(cause)
            if flaw(cause.hop.mcx.intent()).is_some_and(|(_, inherited)| inherited == message) =>
        {
            Verdict::NotApplicable
        }
        Err(reason) if may_copy_body(context) => Verdict::Inconclusive(reason),
        _ => Verdict::fail(at, message),
    }
}

fn may_copy_body(context: &RuleContext) -> bool {
    let (sip, role) = (context.sip(), context.role);
    let participates = matches!(
        role,
        Role::ParticipatingOriginating | Role::ParticipatingTerminating
    );
    // Every server names the calling user in the requests that it passes on.
    let may_participate = participates
        || (role == Role::Unknown
            && (!sip.is_request() || context.mcx.has(Element::CallingUserId)));
    match sip.status {
        None => {
            (may_participate || matches!(role, Role::Controlling | Role::NonControlling))
                && matches!(sip.method, Method::Invite | Method::Message)
        }
        Some(status) => may_participate && sip.method == Method::Invite && status < 300,
    }
}

/// Judges the mcptt-info body wherever it is, which for a REFER is inside its target.
fn info_flaw(context: &RuleContext, flaw: fn(&McxMessage) -> Option<(Span, String)>) -> Verdict {
    match &context.mcx.referral {
        _ if context.mcx.info.is_some() => own_flaw(context, flaw),
        Some(referral) if referral.request.info.is_some() => {
            flaw(&referral.request).map_or(Verdict::Pass, |(_, message)| {
                Verdict::fail(referral.source, format!("in the REFER's target, {message}"))
            })
        }
        _ => Verdict::NotApplicable,
    }
}

fn media_type(context: &RuleContext) -> Verdict {
    info_flaw(context, |mcx| {
        let at = mcx.body(BodyKind::McpttInfo)?.media_type;
        let written = at.of(mcx.sip.text());
        (!written.eq_ignore_ascii_case(BodyKind::INFO_MEDIA_TYPE))
            .then(|| (at, format!("the media type is spelt {}", quoted(written))))
    })
}

fn container(context: &RuleContext) -> Verdict {
    info_flaw(context, |mcx| {
        let at = mcx.info.as_ref()?.container?;
        let written = at.of(mcx.sip.text());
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

fn wrapped_values(context: &RuleContext) -> Verdict {
    use Element::{
        AccessToken, AlertInd, CalledPartyId, CallingGroupId, CallingUserId, ClientId,
        EmergencyInd, OriginatedBy, RequestUri,
    };
    info_flaw(context, |mcx| {
        let info = mcx.info.as_ref()?;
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

fn well_formed(context: &RuleContext) -> Verdict {
    const XML: [BodyKind; 5] = [
        BodyKind::McpttInfo,
        BodyKind::ResourceLists,
        BodyKind::PocSettings,
        BodyKind::Pidf,
        BodyKind::Location,
    ];
    fn flaw(mcx: &McxMessage) -> Option<(Span, String)> {
        XML.into_iter().find_map(|kind| {
            let text = mcx.body_text(kind)?;
            let error = match kind {
                BodyKind::McpttInfo => mcx.info.as_ref()?.error,
                BodyKind::ResourceLists if !mcx.has_malformed_list => None,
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
                mcx.sip.span_of(tag),
                format!("the {} body is not well-formed XML", kind.name()),
            ))
        })
    }
    applies_if!(
        XML.into_iter()
            .find_map(|kind| context.mcx.body(kind))
            .or(context.mcx.intent().body(BodyKind::McpttInfo))
    );
    Verdict::worst([
        own_flaw(context, flaw),
        if context.mcx.referral.is_some() {
            info_flaw(context, flaw)
        } else {
            Verdict::NotApplicable
        },
    ])
}

fn multipart_boundary(context: &RuleContext) -> Verdict {
    let media_type = applies_if!(context.mcx.token(HeaderName::ContentType));
    applies_if!(crate::sip::syntax::strip_prefix_ignoring_case(
        media_type,
        "multipart/"
    ));
    Verdict::pass_if(context.mcx.unread != Some(Unread::NoBoundary), || {
        context.fail_at(
            HeaderName::ContentType,
            "the multipart body does not hold the boundary that Content-Type names",
        )
    })
}
