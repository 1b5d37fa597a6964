//! The service header, and the requests outside calls: settings, affiliation and subscriptions.

use super::{Table, applies_if};
use crate::lint::context::RuleContext;
use crate::lint::doubt;
use crate::lint::verdict::{Verdict, quoted};
use crate::mcx::tags::ICSI;
use crate::mcx::{BodyKind, Element, xml};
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
fn header(context: &RuleContext) -> Verdict {
    let is_misprint = |name: &str| {
        name.eq_ignore_ascii_case("P-Preferred-Service-Id")
            || name.eq_ignore_ascii_case("P-Asserted-Service-Id")
    };
    let misprinted = context
        .sip()
        .headers(HeaderName::Other)
        .filter(|header| is_misprint(header.written_name()))
        .map(|header| header.value);
    let mut named = context.mcx.service_headers().chain(misprinted).peekable();
    let Some(&first) = named.peek() else {
        let verdict =
            context.fail_whole("there is no P-Preferred-Service or P-Asserted-Service header");
        // A network strips the asserted form before it hands a request to a client.
        return verdict.unless_doubted(
            (context.hop.is_relayed
                && context.role != crate::mcx::Role::Client
                && context.hop.previous_hop.is_none())
            .then_some(doubt::RELAYED),
        );
    };
    Verdict::pass_if(
        named.any(|service| service.eq_ignore_ascii_case(ICSI)),
        || {
            context.fail(
                first,
                format!("the service is {}, not {ICSI}", quoted(first)),
            )
        },
    )
}

fn is_withdrawal(context: &RuleContext) -> bool {
    context
        .sip()
        .value(HeaderName::Expires)
        .and_then(syntax::number::<u64>)
        == Some(0)
}

/// A PUBLISH that refreshes or withdraws needs no body.
fn needs_body(context: &RuleContext) -> bool {
    let is_refresh = context.sip().has(HeaderName::SipIfMatch) && context.sip().body().is_empty();
    !is_withdrawal(context) && !is_refresh
}

/// Either a token with the client's id, or the user's own MCPTT ID.
fn authorises(context: &RuleContext) -> Verdict {
    match () {
        _ if !needs_body(context) => Verdict::NotApplicable,
        _ if context.mcx.has(Element::AccessToken) => {
            super::info::has(context, &[Element::ClientId])
        }
        _ if context.mcx.info.is_some() => {
            super::info::has(context, &[Element::RequestUri]).tentative()
        }
        _ => context.missing_body(BodyKind::McpttInfo),
    }
}

/// Judges each element of a name in an XML body.
fn each_element<'a>(
    context: &RuleContext<'a>,
    kind: BodyKind,
    name: &str,
    judge: impl Fn(&xml::Node<'a>) -> Verdict,
) -> Verdict {
    let mut verdict = Verdict::NotApplicable;
    let walked = xml::walk(applies_if!(context.mcx.body_text(kind)), |node, _| {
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

fn answer_mode_setting(context: &RuleContext) -> Verdict {
    if needs_body(context) && context.mcx.body(BodyKind::PocSettings).is_none() {
        return context.missing_body(BodyKind::PocSettings);
    }
    each_element(context, BodyKind::PocSettings, "answer-mode", |node| {
        let value = xml::text(node.inner);
        let wrong = || {
            context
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

fn affiliation_document(context: &RuleContext) -> Verdict {
    if needs_body(context) && context.mcx.body(BodyKind::Pidf).is_none() {
        return context.missing_body(BodyKind::Pidf);
    }
    Verdict::worst(
        [
            ("presence", "entity"),
            ("tuple", "id"),
            ("affiliation", "group"),
        ]
        .map(|(element, attribute)| {
            each_element(context, BodyKind::Pidf, element, |node| {
                let tag = node.whole.split_inclusive('>').next().unwrap_or(node.whole);
                Verdict::pass_if(node.attribute(attribute).is_some(), || {
                    context.fail(tag, format!("<{element}> lacks its {attribute} attribute"))
                })
            })
        }),
    )
}

fn affiliation_user(context: &RuleContext) -> Verdict {
    if !needs_body(context) {
        return Verdict::NotApplicable;
    }
    let Some(element) = context
        .mcx
        .info
        .as_ref()
        .and_then(|info| info.get(Element::RequestUri))
    else {
        return super::info::has(context, &[Element::RequestUri]);
    };
    let Some(named) = context.mcx.value(Element::RequestUri) else {
        return Verdict::Inconclusive(doubt::ENCRYPTED);
    };
    let groups = each_element(context, BodyKind::Pidf, "affiliation", |node| {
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

fn affiliation_attributes(context: &RuleContext) -> Verdict {
    each_element(context, BodyKind::Pidf, "affiliation", |node| {
        let found = ["status", "expires"]
            .into_iter()
            .find(|name| node.attribute(name).is_some());
        found.map_or(Verdict::Pass, |name| {
            context.fail(
                node.whole,
                format!("a client's <affiliation> has the server's {name} attribute"),
            )
        })
    })
}

fn affiliation_status(context: &RuleContext) -> Verdict {
    each_element(context, BodyKind::Pidf, "affiliation", |node| {
        let is_known = matches!(
            node.attribute("status"),
            Some("affiliating" | "affiliated" | "deaffiliating")
        );
        Verdict::pass_if(is_known, || {
            context.fail(
                node.whole,
                "the status is not affiliating, affiliated or deaffiliating",
            )
        })
    })
}
