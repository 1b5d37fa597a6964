//! RTCP APP packets: finding them in a datagram, and walking their fields.

use std::borrow::Cow;
use std::fmt;

use super::field::{Field, FieldId};
use super::kind::{Kind, Protocol};
use super::value::Value;
use super::value::indicator::{DUAL_FLOOR, MULTI_TALKER};

const APP: u8 = 204;
const HEADER_LENGTH: usize = 12;
const ACK_BIT: u8 = 0x10;
/// The index and the shortest authentication tag that SRTCP appends (RFC 3711).
const SRTCP_TRAILER: usize = 14;

#[derive(Clone, Copy, Debug)]
pub enum Content<'a> {
    Message(Message<'a>),
    /// An APP packet under SRTCP, which hides even its name.
    Encrypted,
}

/// The messages in a datagram. Other RTCP, STUN and keep-alives yield nothing.
pub fn contents(mut rest: &[u8]) -> impl Iterator<Item = Content<'_>> {
    std::iter::from_fn(move || {
        loop {
            let datagram = std::mem::take(&mut rest);
            if let Some(protocol) = protocol(datagram) {
                let (bytes, after) = datagram.split_at(message_length(datagram));
                rest = after;
                return Some(Content::Message(Message { protocol, bytes }));
            }
            rest = datagram.get(rtcp_length(datagram)?..)?;
            if datagram[1] == APP && rest.len() >= SRTCP_TRAILER && !is_plain_rtcp(rest) {
                rest = &[];
                return Some(Content::Encrypted);
            }
        }
    })
}

fn protocol(packet: &[u8]) -> Option<Protocol> {
    match packet.first_chunk::<HEADER_LENGTH>()? {
        [_, APP, .., b'M', b'C', b'P', b'T'] => Some(Protocol::Floor),
        [_, APP, .., b'M', b'C', b'P', b'C'] => Some(Protocol::Call),
        [_, APP, .., b'M', b'C', b'V', set @ b'0'..=b'2'] => Some(Protocol::Video(set - b'0')),
        _ => None,
    }
}

fn declared_length(packet: &[u8]) -> usize {
    4 + 4 * usize::from(u16::from_be_bytes([packet[2], packet[3]]))
}

fn rtcp_length(packet: &[u8]) -> Option<usize> {
    matches!(packet, [0x80..=0xbf, 192..=223, _, _, ..]).then(|| declared_length(packet))
}

/// Whether the bytes begin with a whole RTCP packet, which ciphertext does about once in 10,000.
fn is_plain_rtcp(bytes: &[u8]) -> bool {
    rtcp_length(bytes).is_some_and(|length| length <= bytes.len())
}

/// The declared length where that can be right. Otherwise the message takes all, and has a defect.
fn message_length(datagram: &[u8]) -> usize {
    let declared = declared_length(datagram);
    let ends_there = |rest: &[u8]| {
        is_padding(rest) || rest.len() >= SRTCP_TRAILER || rtcp_length(rest).is_some()
    };
    match datagram.get(declared..) {
        Some(rest) if declared >= HEADER_LENGTH && ends_there(rest) => declared,
        _ => datagram.len(),
    }
}

fn is_padding(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}

/// One MCPT, MCPC or MCV message, at least as long as its header.
#[derive(Clone, Copy, Debug)]
pub struct Message<'a> {
    protocol: Protocol,
    bytes: &'a [u8],
}

/// Why a receiver could not read a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Defect {
    Version(u8),
    PaddingBit,
    Length {
        declared: usize,
        actual: usize,
    },
    FieldOverruns {
        name: &'static str,
        declared: usize,
        left: usize,
    },
    FieldLength {
        name: &'static str,
        wanted: usize,
        actual: usize,
    },
    /// A list or a location whose parts do not fit the field's length.
    FieldParts {
        name: &'static str,
    },
}

impl<'a> Message<'a> {
    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    pub fn kind(&self) -> Kind {
        Kind::new(self.protocol, self.bytes[0] & 0x0f)
    }

    pub fn asks_for_ack(&self) -> bool {
        self.bytes[0] & ACK_BIT != 0 && self.kind().may_ask_for_ack()
    }

    /// The sender's.
    pub fn ssrc(&self) -> u32 {
        u32::from_be_bytes([self.bytes[4], self.bytes[5], self.bytes[6], self.bytes[7]])
    }

    /// Each field, and then a defect if the last does not fit.
    fn walk(&self) -> impl Iterator<Item = Result<Field<'a>, Defect>> + use<'a> {
        let (protocol, mut rest) = (self.protocol, &self.bytes[HEADER_LENGTH..]);
        std::iter::from_fn(move || {
            let field = std::mem::take(&mut rest);
            let (number, start, declared) = match *field {
                _ if is_padding(field) => return None,
                [number @ 192..=255, high, low, ..] => {
                    (number, 3, usize::from(u16::from_be_bytes([high, low])))
                }
                [number @ 0..=191, length, ..] => (number, 2, usize::from(length)),
                // Only in a message that is not a whole number of words, which is a defect already.
                _ => return None,
            };
            let Some(value) = field.get(start..start + declared) else {
                let name = Field::new(protocol, number, &[]).name;
                return Some(Err(Defect::FieldOverruns {
                    name,
                    declared,
                    left: field.len() - start,
                }));
            };
            rest = field
                .get((start + declared).next_multiple_of(4)..)
                .unwrap_or_default();
            Some(Ok(Field::new(protocol, number, value)))
        })
    }

    pub fn fields(&self) -> impl Iterator<Item = Field<'a>> + use<'a> {
        self.walk().flatten()
    }

    pub fn field(&self, id: FieldId) -> Option<Field<'a>> {
        self.fields().find(|field| field.id == id)
    }

    pub fn value(&self, id: FieldId) -> Option<Value<'a>> {
        Some(self.field(id)?.value(self.kind()))
    }

    /// A field's number or code.
    pub fn number(&self, id: FieldId) -> Option<u32> {
        match self.value(id)? {
            Value::Number(number) | Value::Ssrc(number) => Some(number),
            Value::Coded(code, _) | Value::CodedText(code, ..) | Value::Indicator(code) => {
                Some(code.into())
            }
            _ => None,
        }
    }

    /// A field's text, unless that is empty.
    pub fn text(&self, id: FieldId) -> Option<Cow<'a, str>> {
        match self.value(id)? {
            Value::Text(text) | Value::CodedText(_, _, text) if !text.is_empty() => Some(text),
            _ => None,
        }
    }

    /// The position and the priority in Queue Info.
    pub fn queue_info(&self) -> Option<(u8, u8)> {
        match self.value(FieldId::QueueInfo)? {
            Value::Queue { position, priority } => Some((position, priority)),
            _ => None,
        }
    }

    /// Whether the Floor Indicator has any of these bits.
    pub fn indicates(&self, bits: u16) -> bool {
        self.number(FieldId::Indicator)
            .is_some_and(|own| own & u32::from(bits) != 0)
    }

    /// Whether the two are the same but for the header's SSRC, which each hop has its own.
    pub fn says_the_same_as(&self, other: &Message) -> bool {
        self.bytes[0] == other.bytes[0] && self.bytes[8..] == other.bytes[8..]
    }

    /// The message that a Floor Ack names.
    pub fn acknowledged(&self) -> Option<Kind> {
        match self.value(FieldId::MessageType)? {
            Value::Coded(subtype, _) => Some(Kind::new(Protocol::Floor, subtype as u8)),
            _ => None,
        }
    }

    /// Whether the Floor Indicator has the dual-floor or the multi-talker bit.
    pub fn allows_several_talkers(&self) -> bool {
        self.indicates(DUAL_FLOOR | MULTI_TALKER)
    }

    /// The worst thing wrong with its form. The fields of an unknown message may have another form.
    pub fn defect(&self) -> Option<Defect> {
        let (declared, actual) = (declared_length(self.bytes), self.bytes.len());
        match self.bytes[0] >> 5 {
            0b100 if declared != actual => Some(Defect::Length { declared, actual }),
            0b100 if matches!(self.kind(), Kind::Unknown(_)) => None,
            0b100 => self.walk().find_map(Result::err).or_else(|| {
                self.fields().find_map(|field| {
                    let (name, actual) = (field.name, field.bytes.len());
                    if field.is_garbled() {
                        return Some(Defect::FieldParts { name });
                    }
                    Some(Defect::FieldLength {
                        name,
                        wanted: field.wanted_length()?,
                        actual,
                    })
                })
            }),
            0b101 => Some(Defect::PaddingBit),
            bits => Some(Defect::Version(bits >> 1)),
        }
    }

    /// Names and values, for a person to read.
    pub fn describe(&self) -> Vec<(&'static str, String)> {
        let kind = self.kind();
        let mut lines = vec![("Sender SSRC", Value::Ssrc(self.ssrc()).to_string())];
        if let Kind::Unknown(_) = kind {
            lines.push(("Subtype", (self.bytes[0] & 0x1f).to_string()));
        } else if self.bytes[0] & ACK_BIT != 0 {
            lines.push(("Acknowledgement", "required".to_owned()));
        }
        lines.extend(self.fields().map(|field| match field.name {
            "Unknown field" => (
                field.name,
                format!("id {}, {}", field.number, field.value(kind)),
            ),
            name => (name, field.value(kind).to_string()),
        }));
        lines.extend(
            self.defect()
                .map(|defect| ("Malformed", defect.to_string())),
        );
        lines
    }
}

impl fmt::Display for Defect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Version(version) => write!(f, "the RTCP version is {version}, not 2"),
            Self::PaddingBit => write!(f, "the padding bit is set"),
            Self::Length { declared, actual } => {
                write!(
                    f,
                    "the header gives a length of {declared} bytes, and the datagram holds {actual}"
                )
            }
            Self::FieldOverruns {
                name,
                declared,
                left,
            } => {
                write!(
                    f,
                    "{name} has a length of {declared} bytes, and the message ends after {left}"
                )
            }
            Self::FieldLength {
                name,
                wanted,
                actual,
            } => write!(f, "{name} has a length of {actual}, not {wanted}"),
            Self::FieldParts { name } => write!(f, "the parts of {name} do not fit its length"),
        }
    }
}
