//! MCData's binary messages (TS 24.282 clause 15).

mod layout;
#[cfg(test)]
mod tests;

use std::fmt;
use std::ops::Range;

use smallvec::SmallVec;

pub use self::layout::{DATA, FD, Field, SDS};
use self::layout::{LAYOUTS, Layout, Size};
use super::{Body, McxMessage};

pub const SIGNALLING: &str = "mcdata-signalling";
pub const PAYLOAD: &str = "mcdata-payload";

/// The bits of the message type that say that TS 33.180 has encrypted or signed the message.
const PROTECTION: u8 = 0xc0;

#[derive(Clone, Debug)]
pub struct Element<'a> {
    pub field: Field,
    pub value: &'a [u8],
    /// Where the value is in the message.
    pub at: Range<usize>,
}

impl Element<'_> {
    pub fn code(&self) -> u8 {
        let first = self.value.first().copied().unwrap_or_default();
        match self.field.size() {
            Size::Half => first & 0x0f,
            _ => first,
        }
    }

    /// The name of its code, unless that is reserved or it has none.
    pub fn meaning(&self) -> Option<&'static str> {
        let index = usize::from(self.code()).checked_sub(1)?;
        self.field.codes().get(index).copied()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Defect {
    Empty,
    Type(u8),
    CutShort(Field),
    /// A later release may have added it.
    UnknownElement(u8),
    Repeated(Field),
    Reserved(Field, u8),
    NoValue(Field),
    Count {
        stated: u8,
        found: usize,
    },
    PayloadLength {
        expected: usize,
        found: usize,
    },
}

impl fmt::Display for Defect {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Empty => write!(out, "is empty"),
            Self::Type(code) => write!(
                out,
                "starts with {code:#04x}, which is no message type that SIP carries"
            ),
            Self::CutShort(field) => write!(out, "ends before its {} does", field.name()),
            Self::UnknownElement(id) => {
                write!(out, "has an element {id:#04x}, which it does not define")
            }
            Self::Repeated(field) => write!(out, "has its {} twice", field.name()),
            Self::Reserved(field, code) => {
                write!(out, "has the reserved value {code} in its {}", field.name())
            }
            Self::NoValue(field) => write!(out, "has an empty {}", field.name()),
            Self::Count {
                stated: 0,
                found: 0,
            } => write!(out, "has no payload"),
            Self::Count { stated, found } => write!(
                out,
                "gives {stated} as its Number of payloads, and holds {found}"
            ),
            Self::PayloadLength { expected, found } => {
                write!(out, "has a location of {found} bytes instead of {expected}")
            }
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct DataMessage<'a> {
    /// `None` for a type that SIP does not carry.
    pub name: Option<&'static str>,
    /// Then only its type can be read.
    pub is_protected: bool,
    /// Whether every element was reached.
    pub is_whole: bool,
    pub elements: SmallVec<[Element<'a>; 6]>,
    /// The first one.
    pub defect: Option<Defect>,
}

impl<'a> DataMessage<'a> {
    pub fn parse(bytes: &'a [u8]) -> Self {
        let mut message = Self::default();
        let read = message.read(bytes);
        message.is_whole = read.is_ok() && !message.is_protected;
        message.defect = message.defect.or(read.err());
        message
    }

    pub fn get(&self, field: Field) -> Option<&Element<'a>> {
        self.elements.iter().find(|element| element.field == field)
    }

    fn read(&mut self, bytes: &'a [u8]) -> Result<(), Defect> {
        let first = *bytes.first().ok_or(Defect::Empty)?;
        let layout = LAYOUTS.iter().find(|it| it.code == first & !PROTECTION);
        let layout = layout.ok_or(Defect::Type(first))?;
        (self.name, self.is_protected) = (Some(layout.name), first & PROTECTION != 0);
        if self.is_protected {
            return Ok(());
        }
        let (mut at, mut seen) = (1, 0u32);
        for &field in layout.mandatory {
            at = self.take(field, bytes, at)?;
        }
        // Some senders end a body with a line end, and no element starts with one.
        while !matches!(bytes[at..], [] | [b'\n'] | [b'\r', b'\n']) {
            let field = optional(layout, bytes[at])?;
            if seen & 1 << field as u32 != 0 && !field.may_repeat() {
                self.defect.get_or_insert(Defect::Repeated(field));
            }
            seen |= 1 << field as u32;
            at = self.take(field, bytes, at + usize::from(field.size() != Size::Half))?;
        }
        if layout.name == DATA {
            let (stated, found) = (bytes[1], self.elements.len() - 1);
            if usize::from(stated) != found || found == 0 {
                self.defect.get_or_insert(Defect::Count { stated, found });
            }
        }
        Ok(())
    }

    /// Returns where the next element starts.
    fn take(&mut self, field: Field, bytes: &'a [u8], start: usize) -> Result<usize, Defect> {
        let at = match (field.size(), &bytes[start..]) {
            (Size::Half, _) => start..start + 1,
            (Size::Fixed(length), _) => start..start + length,
            (Size::Variable, [high, low, ..]) => {
                start + 2..start + 2 + usize::from(u16::from_be_bytes([*high, *low]))
            }
            (Size::Variable, _) => return Err(Defect::CutShort(field)),
        };
        let value = bytes.get(at.clone()).ok_or(Defect::CutShort(field))?;
        let (end, element) = (at.end, Element { field, value, at });
        self.defect = self.defect.or_else(|| defect_of(&element));
        self.elements.push(element);
        Ok(end)
    }
}

fn optional(layout: &Layout, byte: u8) -> Result<Field, Defect> {
    let id = if byte >= 0x80 { byte & 0xf0 } else { byte };
    let known = layout.optional.iter().find(|(known, _)| *known == id);
    Ok(known.ok_or(Defect::UnknownElement(byte))?.1)
}

fn defect_of(element: &Element) -> Option<Defect> {
    let field = element.field;
    let Some(found) = element.value.len().checked_sub(1) else {
        return Some(Defect::NoValue(field));
    };
    let expected = match element.meaning() {
        None if !field.codes().is_empty() => return Some(Defect::Reserved(field, element.code())),
        Some("LOCATION") => 6,
        Some("LOCATION ALTITUDE") => 2,
        _ => return None,
    };
    (found != expected).then_some(Defect::PayloadLength { expected, found })
}

/// The messages in the bodies of this name, `SIGNALLING` or `PAYLOAD`.
pub fn messages<'a>(
    mcx: &'a McxMessage,
    name: &'static str,
) -> impl Iterator<Item = (&'a Body, DataMessage<'a>)> {
    let is_named = move |body: &&Body| body.known.is_some_and(|known| known.name == name);
    let bodies = mcx.bodies().iter().filter(is_named);
    bodies.map(|body| (body, DataMessage::parse(mcx.sip.bytes_of(body.text))))
}

/// What the user wrote in a payload body: all of it, unless its structure is sound.
pub fn contents(body: &[u8]) -> Vec<Range<usize>> {
    let message = DataMessage::parse(body);
    if message.name != Some(DATA) || !message.is_whole {
        return Vec::from_iter(Some(0..body.len()));
    }
    let payloads = message.elements.iter().skip(1);
    payloads
        .map(|it| it.at.start + 1..it.at.end)
        .filter(|it| !it.is_empty())
        .collect()
}

/// A Conversation ID or a Message ID, as RFC 4122 writes it.
pub fn uuid(bytes: &[u8]) -> String {
    let pairs = bytes.iter().enumerate().map(|(index, byte)| match index {
        4 | 6 | 8 | 10 => format!("-{byte:02x}"),
        _ => format!("{byte:02x}"),
    });
    pairs.collect()
}
