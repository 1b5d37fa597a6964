//! The closed vocabulary of checks. What it cannot say is a named function.

use serde::Deserialize;

use super::context::RuleContext;
use super::doubt;
use super::floor::FloorCheck;
use super::functions::{self, Function};
use super::verdict::{Verdict, quoted};
use super::vocabulary::{Named, OneOrMore, OptionTag, Refresher, Status};
use crate::mcx::tags::Tag;
use crate::mcx::{BodyKind, Element, McxMessage};
use crate::sip::{HeaderName, syntax};

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub enum Check {
    ContactHas(OneOrMore<Tag>),
    /// With `require` and `explicit`.
    AcceptContactHas(OneOrMore<Tag>),
    SupportedHas(OneOrMore<OptionTag>),
    RequireHas(OneOrMore<OptionTag>),
    HeaderPresent(Named),
    HeaderAbsent(OneOrMore<Named>),
    HeaderIs {
        name: Named,
        value: OneOrMore<String>,
    },
    /// All that the cause had in the header is in this message's too.
    HeaderCopied(OneOrMore<Named>),
    Refresher(Refresher),
    StatusIs(OneOrMore<Status>),
    HasBody(BodyKind),
    InfoHas(OneOrMore<Element>),
    InfoIsTrue(Element),
    /// The cause's mcptt-info body is there, with these elements unchanged.
    InfoCopied(OneOrMore<Element>),
    AllOf(OneOrMore<Check>),
    InRequest(Box<Check>),
    InCause(Box<Check>),
    InReferTarget(Box<Check>),
    Function(Function),
    /// For the media plane, which has a judge of its own.
    Floor(FloorCheck),
}

impl Check {
    pub fn run(&self, context: &RuleContext) -> Verdict {
        match self {
            Self::ContactHas(tags) => contact_has(context, tags),
            Self::AcceptContactHas(tags) => accept_contact_has(context, tags),
            Self::SupportedHas(tags) => option_tags(context, HeaderName::Supported, tags),
            Self::RequireHas(tags) => option_tags(context, HeaderName::Require, tags),
            Self::HeaderPresent(header) => {
                Verdict::pass_if(header.headers(context.sip()).next().is_some(), || {
                    context.missing(&header.name)
                })
            }
            Self::HeaderAbsent(headers) => header_absent(context, headers),
            Self::HeaderIs { name, value } => header_is(context, name, value),
            Self::HeaderCopied(headers) => functions::copied::headers(context, headers),
            Self::Refresher(expected) => refresher(context, *expected),
            Self::StatusIs(statuses) => status_is(context, statuses),
            Self::HasBody(kind) => Verdict::pass_if(context.mcx.body(*kind).is_some(), || {
                context.missing_body(*kind)
            }),
            Self::InfoHas(elements) => functions::info::has(context, elements),
            Self::InfoIsTrue(element) => functions::info::is_true(context, *element),
            Self::InfoCopied(elements) => functions::copied::info(context, elements),
            Self::AllOf(checks) => Verdict::worst(checks.iter().map(|check| check.run(context))),
            Self::InRequest(check) => context.with_request_as_captured(|request| {
                check.run_on(context, request, "the request", None)
            }),
            Self::InCause(check) => match context.cause() {
                Err(reason) => Verdict::Inconclusive(reason),
                Ok(cause) => check.run_on(
                    context,
                    cause.hop.mcx.intent(),
                    "the received message",
                    None,
                ),
            },
            Self::InReferTarget(check) => match &context.mcx.referral {
                None => context.missing("Refer-To"),
                Some(referral) => check.run_on(
                    context,
                    &referral.request,
                    "the REFER's target",
                    Some(referral.source),
                ),
            },
            Self::Function(function) => (function.run)(context),
            Self::Floor(_) => Verdict::NotApplicable,
        }
    }

    fn run_on(
        &self,
        context: &RuleContext,
        mcx: &McxMessage,
        place: &str,
        at: Option<crate::sip::Span>,
    ) -> Verdict {
        let mut verdict = self.run(&RuleContext { mcx, ..*context });
        if let Verdict::Fail(fault) = &mut verdict {
            fault.message = format!("in {place}, {}", fault.message);
            fault.at = at.unwrap_or(context.sip().span_of(context.sip().start_line()));
        }
        verdict
    }
}

fn names(tags: impl Iterator<Item = Tag>) -> String {
    let name = |tag| {
        if tag == Tag::Icsi {
            "+g.3gpp.icsi-ref with the MCPTT service"
        } else {
            Tag::name(tag)
        }
    };
    tags.map(name).collect::<Vec<_>>().join(" and ")
}

fn contact_has(context: &RuleContext, tags: &[Tag]) -> Verdict {
    let absent = tags
        .iter()
        .copied()
        .filter(|tag| !context.mcx.contact.has(*tag));
    let Some(first) = absent.clone().next() else {
        return Verdict::Pass;
    };
    let Some(contact) = context.sip().value(HeaderName::Contact) else {
        return context.missing("Contact");
    };
    match context
        .mcx
        .contact_uri()
        .and_then(|uri| uri.param(first.name()))
    {
        Some(misplaced) => context.fail(
            misplaced.text,
            format!(
                "{} is inside the angle brackets, where it is a URI parameter and no feature tag",
                first.name()
            ),
        ),
        None => context.fail(contact, format!("Contact lacks {}", names(absent))),
    }
}

fn accept_contact_has(context: &RuleContext, tags: &[Tag]) -> Verdict {
    let accept = context.mcx.accept;
    let loose = tags
        .iter()
        .copied()
        .filter(|tag| !accept.demanded.has(*tag));
    let absent = loose.clone().filter(|tag| !accept.named.has(*tag));
    match (loose.clone().next(), absent.clone().next()) {
        (None, _) => Verdict::Pass,
        _ if !context.sip().has(HeaderName::AcceptContact) => context.missing("Accept-Contact"),
        (_, Some(_)) => context.fail_at(
            HeaderName::AcceptContact,
            format!("Accept-Contact lacks {}", names(absent)),
        ),
        (Some(first), None) => {
            let value = context
                .sip()
                .values(HeaderName::AcceptContact)
                .find(|value| syntax::param(value, first.name()).is_some());
            context.fail(
                value.unwrap_or_default(),
                format!(
                    "Accept-Contact has {} without both require and explicit",
                    names(loose)
                ),
            )
        }
    }
}

pub fn option_tags(context: &RuleContext, header: HeaderName, tags: &[impl AsRef<str>]) -> Verdict {
    let absent = tags
        .iter()
        .map(AsRef::as_ref)
        .filter(|tag| !context.sip().lists(header, tag));
    Verdict::pass_if(absent.clone().next().is_none(), || {
        let other = if header == HeaderName::Supported {
            HeaderName::Require
        } else {
            HeaderName::Supported
        };
        let hint = if absent.clone().all(|tag| context.sip().lists(other, tag)) {
            format!(" (it is in {} instead)", other.name())
        } else {
            String::new()
        };
        let absent = absent.collect::<Vec<_>>().join(" and ");
        match context.sip().has(header) {
            true => context.fail_at(header, format!("{} lacks {absent}{hint}", header.name())),
            false => context.fail_whole(format!(
                "there is no {} header with {absent}{hint}",
                header.name()
            )),
        }
    })
}

fn header_absent(context: &RuleContext, headers: &[Named]) -> Verdict {
    let found = headers
        .iter()
        .find_map(|header| Some((header, header.headers(context.sip()).next()?)));
    found.map_or(Verdict::Pass, |(header, found)| {
        context.fail(found.line, format!("{} must not be here", header.name))
    })
}

fn header_is(context: &RuleContext, name: &Named, allowed: &[String]) -> Verdict {
    let Some(header) = name.headers(context.sip()).next() else {
        return context.missing(&name.name);
    };
    let is_allowed = |value| {
        allowed
            .iter()
            .any(|allowed| allowed.eq_ignore_ascii_case(syntax::value_and_params(value).0))
    };
    let lines = name.headers(context.sip());
    let mut values = lines.flat_map(|line| syntax::list(line.value));
    Verdict::pass_if(values.any(is_allowed), || {
        context.fail(
            header.value,
            format!(
                "{} is {}, not {}",
                name.name,
                quoted(header.value),
                allowed.join(" or ")
            ),
        )
    })
}

fn refresher(context: &RuleContext, expected: Refresher) -> Verdict {
    let Some(header) = context.sip().value(HeaderName::SessionExpires) else {
        return Verdict::NotApplicable;
    };
    let found = context.mcx.refresher();
    let must_be = |side: &str| match found {
        Some(found) if found.value.eq_ignore_ascii_case(side) => Verdict::Pass,
        Some(found) => context.fail(
            found.text,
            format!("the refresher is {}, not {side}", quoted(found.value)),
        ),
        None => context.fail(header, "Session-Expires names no refresher"),
    };
    let by_default = |side| match context.request() {
        None => Verdict::Inconclusive(doubt::NO_REQUEST),
        Some(request) if request.mcx.refresher().is_some() => Verdict::NotApplicable,
        Some(_) => must_be(side),
    };
    // RFC 4028 does not let a response overrule the request's choice.
    let is_as_asked = || {
        let asked = context.request().filter(|_| !context.sip().is_request());
        let asked = asked.and_then(|request| request.mcx.refresher());
        (asked.zip(found)).is_some_and(|(asked, own)| asked.value.eq_ignore_ascii_case(own.value))
    };
    match (expected, found) {
        (Refresher::Absent | Refresher::AbsentOrUac, None) => Verdict::Pass,
        (Refresher::Absent, Some(found)) => {
            context.fail(found.text, "Session-Expires names a refresher")
        }
        (Refresher::AbsentOrUac | Refresher::Uac, _) => match must_be("uac") {
            Verdict::Fail(_) if is_as_asked() => Verdict::NotApplicable,
            verdict => verdict,
        },
        (Refresher::UacByDefault, _) => by_default("uac"),
        (Refresher::UasByDefault, _) => by_default("uas"),
    }
}

fn status_is(context: &RuleContext, allowed: &[Status]) -> Verdict {
    let Some(status) = context.sip().status else {
        return Verdict::NotApplicable;
    };
    Verdict::pass_if(allowed.iter().any(|allowed| allowed.0 == status), || {
        let allowed: Vec<_> = allowed.iter().map(|it| it.0.to_string()).collect();
        context.fail_whole(format!(
            "the status is {status}, not {}",
            allowed.join(" or ")
        ))
    })
}
