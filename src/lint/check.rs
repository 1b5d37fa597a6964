//! The closed vocabulary of checks. What it cannot say is a named function.

use serde::Deserialize;

use super::doubt;
use super::floor::FloorCheck;
use super::functions::{self, Function};
use super::scene::Scene;
use super::verdict::{Verdict, quoted};
use super::vocabulary::{Named, OneOrMore, OptionTag, Refresher, Status};
use crate::mcptt::tags::Tag;
use crate::mcptt::{BodyKind, Element, Signal};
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
    pub fn run(&self, scene: &Scene) -> Verdict {
        match self {
            Self::ContactHas(tags) => contact_has(scene, tags),
            Self::AcceptContactHas(tags) => accept_contact_has(scene, tags),
            Self::SupportedHas(tags) => option_tags(scene, HeaderName::Supported, tags),
            Self::RequireHas(tags) => option_tags(scene, HeaderName::Require, tags),
            Self::HeaderPresent(header) => {
                Verdict::pass_if(header.headers(scene.sip()).next().is_some(), || {
                    scene.missing(&header.name)
                })
            }
            Self::HeaderAbsent(headers) => header_absent(scene, headers),
            Self::HeaderIs { name, value } => header_is(scene, name, value),
            Self::HeaderCopied(headers) => functions::copied::headers(scene, headers),
            Self::Refresher(expected) => refresher(scene, *expected),
            Self::StatusIs(statuses) => status_is(scene, statuses),
            Self::HasBody(kind) => Verdict::pass_if(scene.signal.body(*kind).is_some(), || {
                scene.missing_body(*kind)
            }),
            Self::InfoHas(elements) => functions::info::has(scene, elements),
            Self::InfoIsTrue(element) => functions::info::is_true(scene, *element),
            Self::InfoCopied(elements) => functions::copied::info(scene, elements),
            Self::AllOf(checks) => Verdict::worst(checks.iter().map(|check| check.run(scene))),
            Self::InRequest(check) => scene.with_request_as_captured(|request| {
                check.run_on(scene, request, "the request", None)
            }),
            Self::InCause(check) => match scene.cause() {
                Err(reason) => Verdict::Inconclusive(reason),
                Ok(cause) => check.run_on(
                    scene,
                    cause.post.signal.intent(),
                    "the received message",
                    None,
                ),
            },
            Self::InReferTarget(check) => match &scene.signal.referral {
                None => scene.missing("Refer-To"),
                Some(referral) => check.run_on(
                    scene,
                    &referral.request,
                    "the REFER's target",
                    Some(referral.source),
                ),
            },
            Self::Function(function) => (function.run)(scene),
            Self::Floor(_) => Verdict::NotApplicable,
        }
    }

    fn run_on(
        &self,
        scene: &Scene,
        signal: &Signal,
        place: &str,
        at: Option<crate::sip::Span>,
    ) -> Verdict {
        let mut verdict = self.run(&Scene { signal, ..*scene });
        if let Verdict::Fail(fault) = &mut verdict {
            fault.message = format!("in {place}, {}", fault.message);
            fault.at = at.unwrap_or(scene.sip().span_of(scene.sip().start_line()));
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

fn contact_has(scene: &Scene, tags: &[Tag]) -> Verdict {
    let absent = tags
        .iter()
        .copied()
        .filter(|tag| !scene.signal.contact.has(*tag));
    let Some(first) = absent.clone().next() else {
        return Verdict::Pass;
    };
    let Some(contact) = scene.sip().value(HeaderName::Contact) else {
        return scene.missing("Contact");
    };
    match scene
        .signal
        .contact_uri()
        .and_then(|uri| uri.param(first.name()))
    {
        Some(misplaced) => scene.fail(
            misplaced.text,
            format!(
                "{} is inside the angle brackets, where it is a URI parameter and no feature tag",
                first.name()
            ),
        ),
        None => scene.fail(contact, format!("Contact lacks {}", names(absent))),
    }
}

fn accept_contact_has(scene: &Scene, tags: &[Tag]) -> Verdict {
    let accept = scene.signal.accept;
    let loose = tags
        .iter()
        .copied()
        .filter(|tag| !accept.demanded.has(*tag));
    let absent = loose.clone().filter(|tag| !accept.named.has(*tag));
    match (loose.clone().next(), absent.clone().next()) {
        (None, _) => Verdict::Pass,
        _ if !scene.sip().has(HeaderName::AcceptContact) => scene.missing("Accept-Contact"),
        (_, Some(_)) => scene.fail_at(
            HeaderName::AcceptContact,
            format!("Accept-Contact lacks {}", names(absent)),
        ),
        (Some(first), None) => {
            let value = scene
                .sip()
                .values(HeaderName::AcceptContact)
                .find(|value| syntax::param(value, first.name()).is_some());
            scene.fail(
                value.unwrap_or_default(),
                format!(
                    "Accept-Contact has {} without both require and explicit",
                    names(loose)
                ),
            )
        }
    }
}

pub fn option_tags(scene: &Scene, header: HeaderName, tags: &[impl AsRef<str>]) -> Verdict {
    let absent = tags
        .iter()
        .map(AsRef::as_ref)
        .filter(|tag| !scene.sip().lists(header, tag));
    Verdict::pass_if(absent.clone().next().is_none(), || {
        let other = if header == HeaderName::Supported {
            HeaderName::Require
        } else {
            HeaderName::Supported
        };
        let hint = if absent.clone().all(|tag| scene.sip().lists(other, tag)) {
            format!(" (it is in {} instead)", other.name())
        } else {
            String::new()
        };
        let absent = absent.collect::<Vec<_>>().join(" and ");
        match scene.sip().has(header) {
            true => scene.fail_at(header, format!("{} lacks {absent}{hint}", header.name())),
            false => scene.fail_whole(format!(
                "there is no {} header with {absent}{hint}",
                header.name()
            )),
        }
    })
}

fn header_absent(scene: &Scene, headers: &[Named]) -> Verdict {
    let found = headers
        .iter()
        .find_map(|header| Some((header, header.headers(scene.sip()).next()?)));
    found.map_or(Verdict::Pass, |(header, found)| {
        scene.fail(found.line, format!("{} must not be here", header.name))
    })
}

fn header_is(scene: &Scene, name: &Named, allowed: &[String]) -> Verdict {
    let Some(header) = name.headers(scene.sip()).next() else {
        return scene.missing(&name.name);
    };
    let is_allowed = |value| {
        allowed
            .iter()
            .any(|allowed| allowed.eq_ignore_ascii_case(syntax::value_and_params(value).0))
    };
    let lines = name.headers(scene.sip());
    let mut values = lines.flat_map(|line| syntax::list(line.value));
    Verdict::pass_if(values.any(is_allowed), || {
        scene.fail(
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

fn refresher(scene: &Scene, expected: Refresher) -> Verdict {
    let Some(header) = scene.sip().value(HeaderName::SessionExpires) else {
        return Verdict::NotApplicable;
    };
    let found = scene.signal.refresher();
    let must_be = |side: &str| match found {
        Some(found) if found.value.eq_ignore_ascii_case(side) => Verdict::Pass,
        Some(found) => scene.fail(
            found.text,
            format!("the refresher is {}, not {side}", quoted(found.value)),
        ),
        None => scene.fail(header, "Session-Expires names no refresher"),
    };
    let by_default = |side| match scene.request() {
        None => Verdict::Inconclusive(doubt::NO_REQUEST),
        Some(request) if request.signal.refresher().is_some() => Verdict::NotApplicable,
        Some(_) => must_be(side),
    };
    // RFC 4028 does not let a response overrule the request's choice.
    let is_as_asked = || {
        let asked = scene.request().filter(|_| !scene.sip().is_request());
        let asked = asked.and_then(|request| request.signal.refresher());
        (asked.zip(found)).is_some_and(|(asked, own)| asked.value.eq_ignore_ascii_case(own.value))
    };
    match (expected, found) {
        (Refresher::Absent | Refresher::AbsentOrUac, None) => Verdict::Pass,
        (Refresher::Absent, Some(found)) => {
            scene.fail(found.text, "Session-Expires names a refresher")
        }
        (Refresher::AbsentOrUac | Refresher::Uac, _) => match must_be("uac") {
            Verdict::Fail(_) if is_as_asked() => Verdict::NotApplicable,
            verdict => verdict,
        },
        (Refresher::UacByDefault, _) => by_default("uac"),
        (Refresher::UasByDefault, _) => by_default("uas"),
    }
}

fn status_is(scene: &Scene, allowed: &[Status]) -> Verdict {
    let Some(status) = scene.sip().status else {
        return Verdict::NotApplicable;
    };
    Verdict::pass_if(allowed.iter().any(|allowed| allowed.0 == status), || {
        let allowed: Vec<_> = allowed.iter().map(|it| it.0.to_string()).collect();
        scene.fail_whole(format!(
            "the status is {status}, not {}",
            allowed.join(" or ")
        ))
    })
}
