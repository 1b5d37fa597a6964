//! The arguments that checks take in rule files.

use serde::Deserialize;
use serde::de::{Deserializer, IntoDeserializer, SeqAccess, Visitor, value};

use crate::sip::{Header, HeaderName, Message};

/// A value, or a list of them.
#[derive(Clone, Debug)]
pub struct OneOrMore<T>(pub Vec<T>);

impl<T> Default for OneOrMore<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> std::ops::Deref for OneOrMore<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

/// Written out because an untagged enum would hide which name was wrong, and where.
impl<'de, T: Deserialize<'de>> Deserialize<'de> for OneOrMore<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Either<T>(std::marker::PhantomData<T>);

        impl<'de, T: Deserialize<'de>> Visitor<'de> for Either<T> {
            type Value = Vec<T>;

            fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                f.write_str("a value or a list of values")
            }

            fn visit_str<E: serde::de::Error>(self, text: &str) -> Result<Vec<T>, E> {
                Ok(vec![T::deserialize(text.into_deserializer())?])
            }

            fn visit_i64<E: serde::de::Error>(self, number: i64) -> Result<Vec<T>, E> {
                Ok(vec![T::deserialize(number.into_deserializer())?])
            }

            fn visit_map<A: serde::de::MapAccess<'de>>(self, map: A) -> Result<Vec<T>, A::Error> {
                Ok(vec![T::deserialize(value::MapAccessDeserializer::new(
                    map,
                ))?])
            }

            fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Vec<T>, A::Error> {
                let values: Vec<T> =
                    Deserialize::deserialize(value::SeqAccessDeserializer::new(list))?;
                if values.is_empty() {
                    Err(serde::de::Error::custom("this list is empty"))
                } else {
                    Ok(values)
                }
            }
        }

        deserializer
            .deserialize_any(Either(std::marker::PhantomData))
            .map(Self)
    }
}

/// Any header name, known to the reader or not.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Named {
    pub known: HeaderName,
    pub name: String,
}

impl TryFrom<String> for Named {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        if name.is_empty()
            || !name
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
        {
            return Err(format!("{name:?} is not a header name"));
        }
        Ok(Self {
            known: HeaderName::parse(&name),
            name,
        })
    }
}

impl Named {
    pub fn headers<'a>(&'a self, message: &'a Message) -> impl Iterator<Item = Header<'a>> + Clone {
        let is_named = |header: &Header| {
            self.known != HeaderName::Other
                || header.written_name().eq_ignore_ascii_case(&self.name)
        };
        message.headers(self.known).filter(is_named)
    }
}

/// One option tag. A list written as one text would never match.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct OptionTag(String);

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

impl AsRef<str> for OptionTag {
    fn as_ref(&self) -> &str {
        &self.0
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "i64")]
pub struct Status(pub u16);

impl TryFrom<i64> for Status {
    type Error = String;

    fn try_from(number: i64) -> Result<Self, String> {
        match u16::try_from(number) {
            Ok(status @ 100..=699) => Ok(Self(status)),
            _ => Err(format!("{number} is not a status from 100 to 699")),
        }
    }
}

/// What a rule asks of the `refresher` parameter.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Refresher {
    Absent,
    AbsentOrUac,
    Uac,
    /// As named, unless the request had already chosen.
    UacByDefault,
    UasByDefault,
}
