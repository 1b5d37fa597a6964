//! Cleans MCData's binary bodies (TS 24.282 clause 15): their structure stays, and their content goes.

use super::Anonymizer;

pub const MEDIA_TYPES: [&str; 2] = ["mcdata-signalling", "mcdata-payload"];

const PAYLOAD: u8 = 0x78;
const SENDER: u8 = 0x51;
const IN_REPLY_TO: u8 = 0x21;
const APPLICATION: u8 = 0x22;
/// A time, a conversation ID and a message ID.
const STAMP: usize = 5 + 16 + 16;

impl Anonymizer {
    /// `None` for a message that is protected, malformed or of another type.
    pub(super) fn mcdata(&self, message: &[u8]) -> Option<Vec<u8>> {
        let fixed = match message.first()? {
            1 | 2 => 1 + STAMP,
            3 => 2,
            5 | 6 => 2 + STAMP,
            _ => return None,
        };
        let (head, mut rest) = message.split_at_checked(fixed)?;
        let mut cleaned = head.to_vec();
        while let Some(&id) = rest.first() {
            let length = match *rest {
                [0x80..=0xff, ..] => 1,
                [APPLICATION, ..] => 2,
                [IN_REPLY_TO, ..] => 17,
                [0x50..=0x7f, high, low, ..] => 3 + usize::from(u16::from_be_bytes([high, low])),
                _ => return None,
            };
            let element;
            (element, rest) = rest.split_at_checked(length)?;
            let value = match (id, element) {
                (SENDER, [_, _, _, user @ ..]) => self.value(user),
                (PAYLOAD, [_, _, _, kind, data @ ..]) => {
                    [vec![*kind], vec![b'*'; data.len()]].concat()
                }
                (0x50..=0x7f, _) => vec![b'*'; length - 3],
                _ => {
                    cleaned.extend(element);
                    continue;
                }
            };
            cleaned.push(id);
            cleaned.extend(u16::try_from(value.len()).ok()?.to_be_bytes());
            cleaned.extend(value);
        }
        Some(cleaned)
    }
}
