//! What a function must carry from one leg to the next.

use super::{Table, applies_if};
use crate::lint::doubt;
use crate::lint::scene::Scene;
use crate::lint::verdict::{Verdict, quoted};
use crate::lint::vocabulary::Named;
use crate::mcptt::{BodyKind, Element, Role, Signal, warning};
use crate::sip::{HeaderName, Message, Uri, syntax, unescape};
use crate::track::{Key, Tie};

pub const TABLE: Table = &[
    ("copied.contact-parameters", contact_parameters),
    ("copied.privacy", privacy),
    ("copied.resource-list", resource_list),
    ("copied.warnings", warnings),
];

pub fn headers(scene: &Scene, names: &[Named]) -> Verdict {
    scene.with_cause(|cause| {
        Verdict::worst(
            names
                .iter()
                .map(|name| header(scene, received(cause, name), name)),
        )
    })
}

/// What a REFER asks for is in its target, and what it says of itself is in its own headers.
fn received<'a>(cause: &'a Signal, name: &Named) -> &'a Message {
    let asked = &cause.intent().sip;
    if name.known == HeaderName::Privacy && name.headers(asked).next().is_none() {
        &cause.sip
    } else {
        asked
    }
}

fn header(scene: &Scene, received: &Message, name: &Named) -> Verdict {
    let (theirs, ours) = (name.headers(received), name.headers(scene.sip()));
    applies_if!(theirs.clone().next());
    if theirs
        .clone()
        .map(|header| header.value)
        .eq(ours.clone().map(|header| header.value))
    {
        return Verdict::Pass;
    }
    let Some(own) = ours.clone().next() else {
        return scene.fail_whole(format!("{} was received and not passed on", name.name));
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
        scene.fail(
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
fn is_invitation_without_info(scene: &Scene) -> bool {
    let session = |signal: &Signal| signal.contact_uri().map(|uri| Key::session(&uri));
    scene.signal.info.is_none()
        && scene.role == Role::ParticipatingTerminating
        && scene.sip().is_request()
        && scene.cause_tied(Tie::Likely).is_ok_and(|cause| {
            let theirs = &cause.post.signal;
            cause.doubt.is_none()
                && theirs.info.is_some()
                && session(theirs).is_some_and(|key| Some(key) == session(scene.signal))
        })
}

pub fn info(scene: &Scene, elements: &[Element]) -> Verdict {
    if is_invitation_without_info(scene) {
        return scene.missing_body(BodyKind::McpttInfo);
    }
    scene.with_cause(|cause| {
        let cause = cause.intent();
        applies_if!(cause.info.as_ref());
        let Some(own) = &scene.signal.info else {
            return scene.missing_body(BodyKind::McpttInfo);
        };
        if !own.is_readable() {
            return Verdict::Inconclusive(doubt::UNREADABLE_BODY);
        }
        let each = elements
            .iter()
            .filter(|element| cause.has(**element))
            .map(|&element| {
                let Some(value) = own.get(element) else {
                    return super::info::lacks(scene, &[element]);
                };
                match (cause.value(element), scene.signal.value(element)) {
                    (Some(theirs), Some(ours)) => Verdict::pass_if(
                        theirs == ours || is_respelt(cause, scene.signal, element, &theirs, &ours),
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

fn is_respelt(cause: &Signal, own: &Signal, element: Element, theirs: &str, ours: &str) -> bool {
    match element {
        Element::SessionType => cause.session_type == own.session_type,
        _ if cause.flag(element).is_some() => cause.flag(element) == own.flag(element),
        _ => Uri::parse(theirs).same_identity(&Uri::parse(ours)),
    }
}

/// Only the names are compared: a parameter's value may be the session identity, which is mapped.
fn contact_parameters(scene: &Scene) -> Verdict {
    let own = applies_if!(scene.signal.contact_uri());
    scene.with_cause(|cause| {
        let theirs = applies_if!(cause.contact_uri());
        Verdict::worst(
            theirs
                .naming_params()
                .filter(|param| !param.is("gr"))
                .map(|param| {
                    Verdict::pass_if(own.param(param.name).is_some(), || {
                        scene.fail_at(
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
fn privacy(scene: &Scene) -> Verdict {
    let asks = |message: &Message| {
        let values = message.values(HeaderName::Privacy);
        values
            .flat_map(|value| value.split(';'))
            .any(|kind| kind.trim_ascii().eq_ignore_ascii_case("id"))
    };
    scene.with_cause(|cause| {
        if !asks(&cause.sip) && !asks(&cause.intent().sip) {
            return Verdict::NotApplicable;
        }
        Verdict::pass_if(asks(scene.sip()), || {
            scene.fail_at(
                HeaderName::Privacy,
                "Privacy: id was received and not passed on",
            )
        })
    })
}

fn resource_list(scene: &Scene) -> Verdict {
    scene.with_cause(|cause| {
        applies_if!(cause.entries.first());
        let Some(list) = scene.signal.body(BodyKind::ResourceLists) else {
            return scene.missing_body(BodyKind::ResourceLists);
        };
        let is_kept = |theirs: &str| {
            scene
                .signal
                .listed_uris()
                .flatten()
                .any(|ours| Uri::parse(&ours).same_identity(&Uri::parse(theirs)))
        };
        let is_opaque =
            scene.signal.has_malformed_list || scene.signal.listed_uris().any(|uri| uri.is_none());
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
fn warnings(scene: &Scene) -> Verdict {
    if scene
        .signal
        .token_is(HeaderName::PAnswerState, "Unconfirmed")
    {
        return Verdict::NotApplicable;
    }
    scene.with_cause(|cause| {
        Verdict::worst(warning::warnings(&cause.sip).map(|theirs| {
            let is_same = |ours: warning::Warning| {
                ours.text == theirs.text || (ours.number.is_some() && ours.number == theirs.number)
            };
            Verdict::pass_if(warning::warnings(scene.sip()).any(is_same), || {
                scene.fail_at(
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
