//! Cleans floor control and call control messages, as bytes and as they are described.

use super::Anonymizer;
use crate::mcx::floor::{self, Content, Message, Value};
use crate::report::edits::Edits;

const HEADER: usize = 12;
/// From this id on, a field's length takes two bytes.
const FIRST_LONG_FIELD: u8 = 192;

impl Anonymizer {
    /// The datagram's messages, without any other RTCP. It is empty if there are none.
    pub fn floor(&self, datagram: &[u8]) -> Vec<u8> {
        let messages = floor::contents(datagram).filter_map(|content| match content {
            Content::Message(message) => Some(self.floor_message(message)),
            _ => None,
        });
        messages.flatten().collect()
    }

    fn floor_message(&self, message: Message) -> Vec<u8> {
        let bytes = message.bytes();
        let (mut cleaned, mut read) = (bytes[..HEADER].to_vec(), HEADER);
        for field in message.fields() {
            let mut value = self.field(field.name, field.bytes, field.value(message.kind()));
            cleaned.push(field.number);
            if field.number >= FIRST_LONG_FIELD {
                value.truncate(u16::MAX.into());
                cleaned.push((value.len() >> 8) as u8);
                read += 1;
            } else {
                value.truncate(u8::MAX.into());
            }
            cleaned.push(value.len() as u8);
            cleaned.extend(value);
            cleaned.resize(cleaned.len().next_multiple_of(4), 0);
            read = (read + 2 + field.bytes.len()).next_multiple_of(4);
        }
        // What no field accounts for keeps its length and its first two bytes, and so its defect.
        let rest = bytes.get(read..).unwrap_or_default();
        cleaned.extend(blanked(rest, 2));
        let words = u16::from_be_bytes([bytes[2], bytes[3]]);
        let growth = (cleaned.len() / 4) as i16 - (read.max(bytes.len()) / 4) as i16;
        cleaned[2..4].copy_from_slice(&words.saturating_add_signed(growth).to_be_bytes());
        cleaned.truncate(cleaned.len() - read.saturating_sub(bytes.len()));
        cleaned
    }

    fn field(&self, name: &str, bytes: &[u8], value: Value) -> Vec<u8> {
        let text_after = |code: usize| [&bytes[..code], &self.value(&bytes[code..])].concat();
        match value {
            Value::Text(_) => text_after(0),
            Value::CodedText(..) if name == "Reject Cause" => text_after(2),
            Value::CodedText(..) => text_after(1),
            // Each location becomes one of type 0, "not provided".
            _ if name == "Location" => vec![0],
            _ if name.contains("Location") => {
                let count = bytes.first().copied().unwrap_or_default();
                [vec![count], vec![0; count.into()]].concat()
            }
            Value::Ssrcs(_) => bytes.to_vec(),
            Value::Ssrc(_) => blanked(bytes, 4),
            Value::Texts(_) => self.list(bytes).unwrap_or_else(|| vec![0]),
            Value::Track { .. } => {
                let mut cleaned = bytes.to_vec();
                let participant_type = cleaned.iter_mut().skip(2).take(bytes[1].into());
                participant_type.for_each(|byte| *byte = b'x');
                cleaned
            }
            _ => blanked(bytes, 2),
        }
    }

    /// A count, and then each text after its length.
    fn list(&self, bytes: &[u8]) -> Option<Vec<u8>> {
        let (count, mut rest) = bytes.split_first()?;
        let mut cleaned = vec![*count];
        for _ in 0..*count {
            let (length, after) = rest.split_first()?;
            let item;
            (item, rest) = after.split_at_checked((*length).into())?;
            let item = self.value(item);
            cleaned.push(u8::try_from(item.len()).ok()?);
            cleaned.extend(item);
        }
        Some(cleaned)
    }

    /// For a message's name, and then a line of `Name: value` for each field.
    pub(super) fn description_edits(&self, text: &str) -> Edits {
        let (mut edits, mut start) = (Edits::default(), 0);
        for line in text.split('\n') {
            let (name, value) = line.split_once(": ").unwrap_or(("", line));
            let range = start + line.len() - value.len()..start + line.len();
            let is_number = value.parse::<u16>().is_ok() && !name.contains("User");
            if name.contains("Location") {
                edits.replace(range, "left out");
            } else if !is_number && !is_flags(name, value) {
                self.edit_text(text.as_bytes(), range, &mut edits);
            }
            start += line.len() + 1;
        }
        edits
    }
}

fn is_flags(name: &str, value: &str) -> bool {
    value.starts_with("0x") && (name.contains("SSRC") || name.contains("Indicator"))
}

/// Zeros after the first `kept` bytes.
fn blanked(bytes: &[u8], kept: usize) -> Vec<u8> {
    let mut blank = bytes[..kept.min(bytes.len())].to_vec();
    blank.resize(bytes.len(), 0);
    blank
}
