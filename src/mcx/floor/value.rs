//! What a field holds, and how it is shown.

use std::borrow::Cow;
use std::fmt::{self, Write};

use super::lists::location_name;

#[derive(Clone, Debug, PartialEq)]
pub enum Value<'a> {
    Number(u32),
    /// A number and what it means, if that is known.
    Coded(u16, Option<&'static str>),
    /// The same, and then text: a reject phrase or a session's URI.
    CodedText(u16, Option<&'static str>, Cow<'a, str>),
    Text(Cow<'a, str>),
    Queue {
        position: u8,
        priority: u8,
    },
    Indicator(u16),
    Ssrc(u32),
    Streams {
        speech: u8,
        control: u8,
    },
    Texts(Vec<Cow<'a, str>>),
    Ssrcs(Vec<u32>),
    /// Each location's type and value.
    Locations(Vec<(u8, &'a [u8])>),
    Track {
        can_queue: bool,
        participant_type: Cow<'a, str>,
        references: Vec<u32>,
    },
    Bytes(&'a [u8]),
}

/// Bits of the Floor Indicator.
pub mod indicator {
    pub const EMERGENCY: u16 = 0x1000;
    pub const IMMINENT_PERIL: u16 = 0x0800;
    pub const DUAL_FLOOR: u16 = 0x0200;
    pub const MULTI_TALKER: u16 = 0x0080;
    pub const RESERVED: u16 = 0x007f;
}

/// The queue positions that are no place in the queue.
pub const NOT_QUEUED: u8 = 254;
pub const POSITION_WITHHELD: u8 = 255;

/// From the highest bit down.
const INDICATOR_BITS: [&str; 9] = [
    "normal",
    "broadcast",
    "system",
    "emergency",
    "imminent peril",
    "queueing",
    "dual floor",
    "temporary group",
    "multi-talker",
];

fn list(f: &mut fmt::Formatter<'_>, items: impl Iterator<Item = impl fmt::Display>) -> fmt::Result {
    let items: Vec<_> = items.map(|item| item.to_string()).collect();
    f.write_str(&items.join(" + "))
}

/// Always one line, whatever the traffic holds.
impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => write!(f, "{number}"),
            Self::Coded(code, None) => write!(f, "{code}"),
            Self::Coded(code, Some(meaning)) => write!(f, "{code} ({meaning})"),
            Self::CodedText(code, meaning, text) if text.is_empty() => {
                Self::Coded(*code, *meaning).fmt(f)
            }
            Self::CodedText(code, meaning, text) => {
                write!(
                    f,
                    "{} {}",
                    Self::Coded(*code, *meaning),
                    Value::Text(Cow::Borrowed(text))
                )
            }
            Self::Text(text) => {
                text.chars()
                    .try_for_each(|character| match character.is_control() {
                        true => write!(f, "{}", character.escape_default()),
                        false => f.write_char(character),
                    })
            }
            Self::Queue {
                position: NOT_QUEUED,
                priority,
            } => write!(f, "not queued, priority {priority}"),
            Self::Queue {
                position: POSITION_WITHHELD,
                priority,
            } => write!(f, "position unknown, priority {priority}"),
            Self::Queue { position, priority } => {
                write!(f, "position {position}, priority {priority}")
            }
            Self::Indicator(bits) => {
                let set = (0..)
                    .zip(INDICATOR_BITS)
                    .filter(|(shift, _)| bits & (0x8000 >> shift) != 0);
                write!(
                    f,
                    "{bits:#06x} ({})",
                    set.map(|(_, name)| name).collect::<Vec<_>>().join(", ")
                )
            }
            Self::Ssrc(ssrc) => write!(f, "{ssrc:#010x}"),
            Self::Streams { speech, control } => {
                write!(f, "speech on m-line {speech}, control on m-line {control}")
            }
            Self::Texts(texts) => list(f, texts.iter().cloned().map(Value::Text)),
            Self::Ssrcs(ssrcs) => list(f, ssrcs.iter().copied().map(Value::Ssrc)),
            Self::Locations(locations) => list(
                f,
                locations.iter().map(|&(kind, bytes)| {
                    let shown = format!("{} {}", location_name(kind), Value::Bytes(bytes));
                    shown.trim_end().to_owned()
                }),
            ),
            Self::Track {
                can_queue,
                participant_type,
                references,
            } => {
                let queueing = if *can_queue {
                    "queueing"
                } else {
                    "no queueing"
                };
                let participant_type = Value::Text(participant_type.clone());
                let references = Value::Ssrcs(references.clone());
                write!(
                    f,
                    "{queueing}, type {participant_type}, by way of {references}"
                )
            }
            Self::Bytes(bytes) => bytes.iter().try_for_each(|byte| write!(f, "{byte:02x}")),
        }
    }
}
