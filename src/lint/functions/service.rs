//! The service header, and the requests outside calls: settings, affiliation and subscriptions.

use super::{Table, applies_if};
use crate::lint::doubt;
use crate::lint::scene::Scene;
use crate::lint::verdict::{Verdict, quoted};
use crate::mcptt::tags::ICSI;
use crate::mcptt::{BodyKind, Element, xml};
use crate::sip::{HeaderName, Uri, syntax};

pub const TABLE: Table = &[
    ("service.affiliation-attributes", affiliation_attributes),
    ("service.affiliation-document", affiliation_document),
    ("service.affiliation-status", affiliation_status),
    ("service.affiliation-user", affiliation_user),
    ("service.answer-mode-setting", answer_mode_setting),
    ("service.authorises", authorises),
    ("service.header", header),
];

/// The SIP core turns the preferred form into the asserted one, and the specification itself
/// misprints both with `-Id`.
fn header(scene: &Scene) -> Verdict {
    let is_misprint = |name: &str| {
        name.eq_ignore_ascii_case("P-Preferred-Service-Id")
            || name.eq_ignore_ascii_case("P-Asserted-Service-Id")
    };
    let misprinted = scene
        .sip()
        .headers(HeaderName::Other)
        .filter(|header| is_misprint(header.written_name()))
        .map(|header| header.value);
    let mut named = scene.signal.service_headers().chain(misprinted).peekable();
    let Some(&first) = named.peek() else {
        let verdict =
            scene.fail_whole("there is no P-Preferred-Service or P-Asserted-Service header");
        // A network strips the asserted form before it hands a request to a client.
        return verdict.unless_doubted(
            (scene.post.is_relayed
                && scene.role != crate::mcptt::Role::Client
                && scene.post.previous_hop.is_none())
            .then_some(doubt::RELAYED),
        );
    };
    Verdict::pass_if(
        named.any(|service| service.eq_ignore_ascii_case(ICSI)),
        || {
            scene.fail(
                first,
                format!("the service is {}, not {ICSI}", quoted(first)),
            )
        },
    )
}

fn is_withdrawal(scene: &Scene) -> bool {
    scene
        .sip()
        .value(HeaderName::Expires)
        .and_then(syntax::number::<u64>)
        == Some(0)
}

/// A PUBLISH that refreshes or withdraws needs no body.
fn needs_body(scene: &Scene) -> bool {
    let is_refresh = scene.sip().has(HeaderName::SipIfMatch) && scene.sip().body().is_empty();
    !is_withdrawal(scene) && !is_refresh
}

/// Either a token with the client's id, or the user's own MCPTT ID.
fn authorises(scene: &Scene) -> Verdict {
    match () {
        _ if !needs_body(scene) => Verdict::NotApplicable,
        _ if scene.signal.has(Element::AccessToken) => {
            super::info::has(scene, &[Element::ClientId])
        }
        _ if scene.signal.info.is_some() => {
            super::info::has(scene, &[Element::RequestUri]).tentative()
        }
        _ => scene.missing_body(BodyKind::McpttInfo),
    }
}

/// Judges each element of a name in an XML body.
fn each_element<'a>(
    scene: &Scene<'a>,
    kind: BodyKind,
    name: &str,
    judge: impl Fn(&xml::Node<'a>) -> Verdict,
) -> Verdict {
    let mut verdict = Verdict::NotApplicable;
    let walked = xml::walk(applies_if!(scene.signal.body_text(kind)), |node, _| {
        if node.name == name {
            verdict = Verdict::worst([
                std::mem::replace(&mut verdict, Verdict::NotApplicable),
                judge(node),
            ]);
        }
    });
    if walked.is_ok() {
        verdict
    } else {
        Verdict::Inconclusive(doubt::UNREADABLE_BODY)
    }
}

fn answer_mode_setting(scene: &Scene) -> Verdict {
    if needs_body(scene) && scene.signal.body(BodyKind::PocSettings).is_none() {
        return scene.missing_body(BodyKind::PocSettings);
    }
    each_element(scene, BodyKind::PocSettings, "answer-mode", |node| {
        let value = xml::text(node.inner);
        let wrong = || {
            scene
                .fail(
                    node.whole,
                    format!(
                        "the answer mode is {}, not automatic or manual",
                        quoted(&value)
                    ),
                )
                .tentative()
        };
        Verdict::pass_if(value == "automatic" || value == "manual", wrong)
    })
}

fn affiliation_document(scene: &Scene) -> Verdict {
    if needs_body(scene) && scene.signal.body(BodyKind::Pidf).is_none() {
        return scene.missing_body(BodyKind::Pidf);
    }
    Verdict::worst(
        [
            ("presence", "entity"),
            ("tuple", "id"),
            ("affiliation", "group"),
        ]
        .map(|(element, attribute)| {
            each_element(scene, BodyKind::Pidf, element, |node| {
                let tag = node.whole.split_inclusive('>').next().unwrap_or(node.whole);
                Verdict::pass_if(node.attribute(attribute).is_some(), || {
                    scene.fail(tag, format!("<{element}> lacks its {attribute} attribute"))
                })
            })
        }),
    )
}

fn affiliation_user(scene: &Scene) -> Verdict {
    if !needs_body(scene) {
        return Verdict::NotApplicable;
    }
    let Some(element) = scene
        .signal
        .info
        .as_ref()
        .and_then(|info| info.get(Element::RequestUri))
    else {
        return super::info::has(scene, &[Element::RequestUri]);
    };
    let Some(named) = scene.signal.value(Element::RequestUri) else {
        return Verdict::Inconclusive(doubt::ENCRYPTED);
    };
    let groups = each_element(scene, BodyKind::Pidf, "affiliation", |node| {
        let is_group = node
            .attribute("group")
            .is_some_and(|group| Uri::parse(&xml::text(group)).same_identity(&Uri::parse(&named)));
        Verdict::pass_if(!is_group, || {
            Verdict::fail(
                element.element,
                "<mcptt-request-uri> names the group, not the user",
            )
        })
    });
    Verdict::worst([groups, Verdict::Pass])
}

fn affiliation_attributes(scene: &Scene) -> Verdict {
    each_element(scene, BodyKind::Pidf, "affiliation", |node| {
        let found = ["status", "expires"]
            .into_iter()
            .find(|name| node.attribute(name).is_some());
        found.map_or(Verdict::Pass, |name| {
            scene.fail(
                node.whole,
                format!("a client's <affiliation> has the server's {name} attribute"),
            )
        })
    })
}

fn affiliation_status(scene: &Scene) -> Verdict {
    each_element(scene, BodyKind::Pidf, "affiliation", |node| {
        let is_known = matches!(
            node.attribute("status"),
            Some("affiliating" | "affiliated" | "deaffiliating")
        );
        Verdict::pass_if(is_known, || {
            scene.fail(
                node.whole,
                "the status is not affiliating, affiliated or deaffiliating",
            )
        })
    })
}
