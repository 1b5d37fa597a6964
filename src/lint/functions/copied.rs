//! What a function must carry from one leg to the next.

use super::{Table, applies_if};
use crate::lint::context::RuleContext;
use crate::lint::doubt;
use crate::lint::verdict::{Verdict, quoted};
use crate::lint::vocabulary::Named;
use crate::mcx::{BodyKind, Element, McxMessage, Role, warning};
use crate::sip::{HeaderName, Message, Uri, syntax, unescape};
use crate::track::{Key, LinkConfidence};

pub const TABLE: Table = &[
    ("copied.contact-parameters", contact_parameters),
    ("copied.privacy", privacy),
    ("copied.resource-list", resource_list),
    ("copied.warnings", warnings),
];

pub fn headers(context: &RuleContext, names: &[Named]) -> Verdict {
    context.with_cause(|cause| {
        Verdict::worst(
            names
                .iter()
                .map(|name| header(context, received(cause, name), name)),
        )
    })
}

/// What a REFER asks for is in its target, and what it says of itself is in its own headers.
fn received<'a>(cause: &'a McxMessage, name: &Named) -> &'a Message {
    let asked = &cause.intent().sip;
    if name.known == HeaderName::Privacy && name.headers(asked).next().is_none() {
        &cause.sip
    } else {
        asked
    }
}

fn header(context: &RuleContext, received: &Message, name: &Named) -> Verdict {
    let (theirs, ours) = (name.headers(received), name.headers(context.sip()));
    applies_if!(theirs.clone().next());
    if theirs
        .clone()
        .map(|header| header.value)
        .eq(ours.clone().map(|header| header.value))
    {
        return Verdict::Pass;
    }
    let Some(own) = ours.clone().next() else {
        return context.fail_whole(format!("{} was received and not passed on", name.name));
    };
    let kept: Vec<_> = ours
        .flat_map(|header| syntax::list(header.value))
        .flat_map(|value| items(name.known, value))
        .collect();
    let mut values = theirs.flat_map(|header| syntax::list(header.value));
    let lost = values.find(|value| {
        items(name.known, value)
            .iter()
            .any(|item| !kept.contains(item))
    });
    lost.map_or(Verdict::Pass, |lost| {
        context.fail(
            own.value,
            format!(
                "{} was received as {} and passed on changed",
                name.name,
                quoted(lost)
            ),
        )
    })
}

/// The meaning of a header value, free of its spelling.
fn items(name: HeaderName, value: &str) -> Vec<String> {
    let plain = |text: &str| {
        unescape(text)
            .split_ascii_whitespace()
            .collect::<String>()
            .to_ascii_lowercase()
    };
    let params = || {
        syntax::params(value).map(|param| format!("{}={}", plain(param.name), plain(param.value)))
    };
    match name {
        // Values may be split or merged, so each tag stands with the flags of its value.
        HeaderName::AcceptContact | HeaderName::RejectContact => {
            let (flags, tags): (Vec<_>, Vec<_>) = params()
                .filter(|param| param != "*=")
                .partition(|param| param == "require=" || param == "explicit=");
            let flagged = tags
                .iter()
                .flat_map(|tag| flags.iter().map(move |flag| format!("{tag};{flag}")));
            flagged.chain(tags.iter().cloned()).collect()
        }
        HeaderName::AnswerMode | HeaderName::PrivAnswerMode => params()
            .map(|param| param.replace("automatic", "auto"))
            .collect(),
        _ => params().collect(),
    }
}

/// Without its body an invitation no longer says whom it is for, which loosens the tie to its cause.
/// But every invitation to one session has that body, so it matters little which one it was.
fn is_invitation_without_info(context: &RuleContext) -> bool {
    let session = |mcx: &McxMessage| mcx.contact_uri().map(|uri| Key::session(&uri));
    context.mcx.info.is_none()
        && context.role == Role::ParticipatingTerminating
        && context.sip().is_request()
        && context
            .cause_linked(LinkConfidence::Likely)
            .is_ok_and(|cause| {
                let theirs = &cause.hop.mcx;
                cause.doubt.is_none()
                    && theirs.info.is_some()
                    && session(theirs).is_some_and(|key| Some(key) == session(context.mcx))
            })
}

pub fn info(context: &RuleContext, elements: &[Element]) -> Verdict {
    if is_invitation_without_info(context) {
        return context.missing_body(BodyKind::McpttInfo);
    }
    context.with_cause(|cause| {
        let cause = cause.intent();
        applies_if!(cause.info.as_ref());
        let Some(own) = &context.mcx.info else {
            return context.missing_body(BodyKind::McpttInfo);
        };
        if !own.is_readable() {
            return Verdict::Inconclusive(doubt::UNREADABLE_BODY);
        }
        let each = elements
            .iter()
            .filter(|element| cause.has(**element))
            .map(|&element| {
                let Some(value) = own.get(element) else {
                    return super::info::lacks(context, &[element]);
                };
                match (cause.value(element), context.mcx.value(element)) {
                    (Some(theirs), Some(ours)) => Verdict::pass_if(
                        theirs == ours || is_respelt(cause, context.mcx, element, &theirs, &ours),
                        || {
                            Verdict::fail(
                                value.element,
                                format!(
                                    "<{}> was received as {} and passed on as {}",
                                    element.name(),
                                    quoted(&theirs),
                                    quoted(&ours)
                                ),
                            )
                        },
                    ),
                    _ => Verdict::Inconclusive(doubt::ENCRYPTED),
                }
            });
        Verdict::worst(each.chain([Verdict::Pass]))
    })
}

fn is_respelt(
    cause: &McxMessage,
    own: &McxMessage,
    element: Element,
    theirs: &str,
    ours: &str,
) -> bool {
    match element {
        Element::SessionType => cause.session_type == own.session_type,
        _ if cause.flag(element).is_some() => cause.flag(element) == own.flag(element),
        _ => Uri::parse(theirs).same_identity(&Uri::parse(ours)),
    }
}

/// Only the names are compared: a parameter's value may be the session identity, which is mapped.
fn contact_parameters(context: &RuleContext) -> Verdict {
    let own = applies_if!(context.mcx.contact_uri());
    context.with_cause(|cause| {
        let theirs = applies_if!(cause.contact_uri());
        Verdict::worst(
            theirs
                .naming_params()
                .filter(|param| !param.is("gr"))
                .map(|param| {
                    Verdict::pass_if(own.param(param.name).is_some(), || {
                        context.fail_at(
                            HeaderName::Contact,
                            format!(
                                "the received Contact's URI parameter {} was not passed on",
                                quoted(param.name)
                            ),
                        )
                    })
                }),
        )
    })
}

/// Only `id` is owed. The other kinds of privacy are for the SIP core to provide.
fn privacy(context: &RuleContext) -> Verdict {
    let asks = |message: &Message| {
        let values = message.values(HeaderName::Privacy);
        values
            .flat_map(|value| value.split(';'))
            .any(|kind| kind.trim_ascii().eq_ignore_ascii_case("id"))
    };
    context.with_cause(|cause| {
        if !asks(&cause.sip) && !asks(&cause.intent().sip) {
            return Verdict::NotApplicable;
        }
        Verdict::pass_if(asks(context.sip()), || {
            context.fail_at(
                HeaderName::Privacy,
                "Privacy: id was received and not passed on",
            )
        })
    })
}

fn resource_list(context: &RuleContext) -> Verdict {
    context.with_cause(|cause| {
        applies_if!(cause.entries.first());
        let Some(list) = context.mcx.body(BodyKind::ResourceLists) else {
            return context.missing_body(BodyKind::ResourceLists);
        };
        let is_kept = |theirs: &str| {
            context
                .mcx
                .listed_uris()
                .flatten()
                .any(|ours| Uri::parse(&ours).same_identity(&Uri::parse(theirs)))
        };
        let is_opaque =
            context.mcx.has_malformed_list || context.mcx.listed_uris().any(|uri| uri.is_none());
        Verdict::worst(cause.listed_uris().take(32).map(|theirs| match theirs {
            Some(theirs) if is_kept(&theirs) => Verdict::Pass,
            Some(theirs) if !is_opaque => Verdict::fail(
                list.media_type,
                format!("the resource list has lost {}", quoted(&theirs)),
            ),
            _ => Verdict::Inconclusive(doubt::ENCRYPTED),
        }))
    })
}

/// Only the warnings in the 200 that the author had before its own are owed for certain. Others
/// may have crossed its answer.
fn warnings(context: &RuleContext) -> Verdict {
    if context
        .mcx
        .token_is(HeaderName::PAnswerState, "Unconfirmed")
    {
        return Verdict::NotApplicable;
    }
    context.with_cause(|cause| {
        Verdict::worst(warning::warnings(&cause.sip).map(|theirs| {
            let is_same = |ours: warning::Warning| {
                ours.text == theirs.text || (ours.number.is_some() && ours.number == theirs.number)
            };
            Verdict::pass_if(warning::warnings(context.sip()).any(is_same), || {
                context.fail_at(
                    HeaderName::Warning,
                    format!(
                        "the warning {} was received and not passed on",
                        quoted(theirs.text)
                    ),
                )
            })
        }))
    })
}
