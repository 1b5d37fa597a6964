//! What reading a field gives.

use std::borrow::Cow;
use std::net::SocketAddr;

use smallvec::SmallVec;

use crate::lint::reason::InconclusiveReason as Reason;
use crate::sip::HeaderName;
use crate::track::Key;

/// A value, by how it is compared.
#[derive(Clone, Debug)]
pub enum Content<'a> {
    /// It is there, and that is all.
    Flag,
    Number(i64),
    /// A number that is shown in hex.
    Ssrc(u32),
    /// Case does not count.
    Word(Cow<'a, str>),
    /// Case counts, but a URI or a boolean may be spelt in another way.
    Text(Cow<'a, str>),
    /// One value of a header, with its parameters.
    Header(HeaderName, &'a str),
    /// An XML body, or an element that holds others.
    Markup(&'a str),
    /// Any other body, as text and as it was sent.
    Bytes(&'a str, &'a [u8]),
    Endpoint(SocketAddr),
    /// A machine, by its `Node::host`.
    Host(Key),
    /// It is there, and cannot be read.
    Hidden(Reason),
}

impl<'a> Content<'a> {
    pub fn word(text: &'a str) -> Self {
        Self::Word(text.into())
    }

    pub fn text(&self) -> Cow<'_, str> {
        match self {
            Self::Flag | Self::Host(_) | Self::Hidden(_) => "".into(),
            Self::Number(number) => number.to_string().into(),
            Self::Ssrc(ssrc) => format!("{ssrc:#010x}").into(),
            Self::Word(text) | Self::Text(text) => text.as_ref().into(),
            Self::Header(_, text) | Self::Markup(text) | Self::Bytes(text, _) => (*text).into(),
            Self::Endpoint(address) => address.to_string().into(),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Value<'a> {
    pub content: Content<'a>,
    /// Its bytes in the message. Empty if it has none.
    pub at: &'a str,
    /// Whether every message of this shape has the same.
    pub is_in_shape: bool,
}

/// What is missing, where a field is absent from the message or from one of its parts.
#[derive(Clone, Copy, Debug)]
pub enum Lack<'a> {
    /// The header or the body that would hold it.
    Whole,
    /// The media section that would hold it. The text is where to point.
    Section(&'a str),
    /// Only the field itself.
    Item(&'a str),
}

#[derive(Debug, Default)]
pub struct Reading<'a> {
    pub values: SmallVec<[Value<'a>; 2]>,
    /// The first place that could have had it, and does not.
    pub lack: Option<Lack<'a>>,
    /// Why there may be values that were not found.
    pub unknown: Option<Reason>,
    /// Set where later traffic may yet settle what is unknown.
    pub may_come: bool,
    /// Set when another message of the same shape might differ in whether it has the field.
    pub is_beyond_shape: bool,
    /// Set when it also rests on the message's place in its call, and not only on its text.
    pub needs_context: bool,
}

impl<'a> Reading<'a> {
    #[inline]
    pub fn push(&mut self, content: Content<'a>, at: &'a str, is_in_shape: bool) {
        self.values.push(Value {
            content,
            at,
            is_in_shape,
        });
    }

    pub fn lacks(&mut self, lack: Lack<'a>) {
        self.lack.get_or_insert(lack);
    }

    /// Why a test that found nothing may yet be true.
    pub fn doubt(&self) -> Option<Reason> {
        let hidden = self.values.iter().find_map(|value| match value.content {
            Content::Hidden(reason) => Some(reason),
            _ => None,
        });
        hidden.or(self.unknown)
    }
}
