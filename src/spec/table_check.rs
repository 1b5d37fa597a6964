//! The table form of a check, `{ header-present = "X" }`, which stored rule files have. Each is
//! read as the expression that says the same.

use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor, value};

use super::one_or_more::OneOrMore;

const ICSI: &str = "urn:urn-7:3gpp-service.ims.icsi.mcptt";

/// The text of an expression, whichever form it was written in.
pub struct Expression(pub String);

impl<'de> Deserialize<'de> for Expression {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Either;

        impl<'de> Visitor<'de> for Either {
            type Value = String;

            fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                f.write_str("an expression in quotes")
            }

            fn visit_str<E: serde::de::Error>(self, text: &str) -> Result<String, E> {
                Ok(text.to_owned())
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<String, A::Error> {
                let check = TableCheck::deserialize(value::MapAccessDeserializer::new(&mut map))?;
                match map.next_key::<String>()? {
                    None => Ok(check.text()),
                    Some(_) => Err(serde::de::Error::custom(
                        "this table takes exactly one key; join several checks with all-of",
                    )),
                }
            }
        }

        deserializer.deserialize_any(Either).map(Self)
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
enum TableCheck {
    ContactHas(OneOrMore<Tag>),
    AcceptContactHas(OneOrMore<Tag>),
    SupportedHas(OneOrMore<OptionTag>),
    RequireHas(OneOrMore<OptionTag>),
    HeaderPresent(Header),
    HeaderAbsent(OneOrMore<Header>),
    HeaderIs {
        name: Header,
        value: OneOrMore<String>,
    },
    HeaderCopied(OneOrMore<Header>),
    Refresher(Refresher),
    StatusIs(OneOrMore<Status>),
    HasBody(String),
    InfoHas(OneOrMore<String>),
    InfoIsTrue(String),
    InfoCopied(OneOrMore<String>),
    AllOf(OneOrMore<TableCheck>),
    InRequest(Box<TableCheck>),
    InCause(Box<TableCheck>),
    InReferTarget(Box<TableCheck>),
    Function(String),
    Floor(String),
}

fn each<T>(items: &[T], joint: &str, text: impl Fn(&T) -> String) -> String {
    items.iter().map(text).collect::<Vec<_>>().join(joint)
}

fn all<T>(items: &[T], text: impl Fn(&T) -> String) -> String {
    each(items, " and ", text)
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

impl TableCheck {
    fn text(&self) -> String {
        let lists = |name, tags: &[OptionTag]| {
            all(tags, |tag| format!("header.{name} == {}", quoted(&tag.0)))
        };
        match self {
            Self::ContactHas(tags) => all(tags, |tag| tag.test("header.Contact")),
            Self::AcceptContactHas(tags) => {
                all(tags, |tag| tag.test("header.Accept-Contact.required"))
            }
            Self::SupportedHas(tags) => lists("Supported", tags),
            Self::RequireHas(tags) => lists("Require", tags),
            Self::HeaderPresent(header) => header.0.clone(),
            Self::HeaderAbsent(headers) => all(headers, |header| format!("not {}", header.0)),
            Self::HeaderIs { name, value } => {
                format!("{} in {{{}}}", name.0, each(value, ", ", |it| quoted(it)))
            }
            Self::HeaderCopied(headers) => all(headers, |Header(field)| match field.as_str() {
                // A REFER says this of itself, and not in its target.
                "header.Privacy" => format!("copied({field}) and {field} keeps cause.{field}"),
                _ => format!("copied({field})"),
            }),
            Self::Refresher(refresher) => format!("common.refresher-{}", refresher.name()),
            Self::StatusIs(statuses) => {
                let statuses = each(statuses, ", ", |status| status.0.to_string());
                format!("if status then status in {{{statuses}}}")
            }
            Self::HasBody(kind) if kind == "sdp" => "sdp".into(),
            Self::HasBody(kind) if kind == "location" => "body.mcptt-location-info".into(),
            Self::HasBody(kind) => format!("body.{kind}"),
            Self::InfoHas(elements) => all(elements, |name| format!("info.{name}")),
            Self::InfoIsTrue(name) => format!("info.{name} == \"true\""),
            Self::InfoCopied(elements) => {
                let fields = each(elements, ", ", |name| format!("info.{name}"));
                format!("if cause.intent.info then info and copied({fields})")
            }
            Self::AllOf(checks) => all(checks, |check| format!("({})", check.text())),
            Self::InRequest(check) => format!("request({})", check.text()),
            Self::InCause(check) => format!("trigger.intent({})", check.text()),
            Self::InReferTarget(check) => format!("target and target({})", check.text()),
            Self::Function(name) => format!("{name}()"),
            Self::Floor(name) => format!("floor.{name}()"),
        }
    }
}

#[derive(Deserialize)]
enum Tag {
    #[serde(rename = "+g.3gpp.mcptt")]
    Mcptt,
    #[serde(rename = "+g.3gpp.icsi-ref")]
    Icsi,
    #[serde(rename = "isfocus")]
    Isfocus,
}

impl Tag {
    fn test(&self, header: &str) -> String {
        match self {
            Self::Mcptt => format!("{header};+g.3gpp.mcptt"),
            Self::Icsi => format!("{header};+g.3gpp.icsi-ref == \"{ICSI}\""),
            Self::Isfocus => format!("{header};isfocus"),
        }
    }
}

/// The field for a header of any name.
#[derive(Deserialize)]
#[serde(try_from = "String")]
struct Header(String);

impl TryFrom<String> for Header {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
        if name.is_empty() || !name.bytes().all(is_allowed) {
            Err(format!("{name:?} is not a header name"))
        } else if name.contains('.') {
            Ok(Self(format!("header.\"{name}\"")))
        } else {
            Ok(Self(format!("header.{name}")))
        }
    }
}

/// One option tag. A list written as one text would never match.
#[derive(Deserialize)]
#[serde(try_from = "String")]
struct OptionTag(String);

impl TryFrom<String> for OptionTag {
    type Error = String;

    fn try_from(tag: String) -> Result<Self, String> {
        if tag.is_empty() || tag.contains([',', ';', ' ']) {
            return Err(format!(
                "{tag:?} is not one option tag; write several as [\"a\", \"b\"]"
            ));
        }
        Ok(Self(tag))
    }
}

#[derive(Deserialize)]
#[serde(try_from = "i64")]
struct Status(u16);

impl TryFrom<i64> for Status {
    type Error = String;

    fn try_from(number: i64) -> Result<Self, String> {
        match u16::try_from(number) {
            Ok(status @ 100..=699) => Ok(Self(status)),
            _ => Err(format!("{number} is not a status from 100 to 699")),
        }
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Refresher {
    Absent,
    AbsentOrUac,
    Uac,
    UacByDefault,
    UasByDefault,
}

impl Refresher {
    fn name(&self) -> &'static str {
        match self {
            Self::Absent => "absent",
            Self::AbsentOrUac => "absent-or-uac",
            Self::Uac => "uac",
            Self::UacByDefault => "uac-by-default",
            Self::UasByDefault => "uas-by-default",
        }
    }
}
