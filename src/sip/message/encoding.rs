//! Bodies in gzip, deflate and base64. In the message's text each is replaced by what it encodes,
//! so that checks, excerpts and masking need not know of it.

use std::borrow::Cow;
use std::sync::LazyLock;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use memchr::memmem::Finder;

use super::{Message, same_length_text};
use crate::net::{InflateError, MESSAGE_BYTES, inflate};
use crate::notice::{NoticeKind, NoticeType};
use crate::sip::multipart::{self, MAX_DEPTH, Part};
use crate::sip::{HeaderName, Span, syntax};

/// The encodings that one body may have, each on top of the other.
const MAX_LAYERS: usize = 4;

static UNKNOWN: NoticeType = NoticeType {
    kind: NoticeKind::Undecoded,
    message: "bodies have an encoding other than gzip, deflate or base64, and were not judged",
    advice: "Have the sender use one of these encodings, or none.",
};

static DAMAGED: NoticeType = NoticeType {
    kind: NoticeKind::Undecoded,
    message: "bodies do not decode as the gzip, deflate or base64 that they claim to be, and were not judged",
    advice: "Compare the body with its Content-Encoding and Content-Transfer-Encoding.",
};

static TOO_LARGE: NoticeType = NoticeType {
    kind: NoticeKind::Limit,
    message: "compressed bodies would make their message larger than 1 MiB, and were not judged",
    advice: "Look at the frame in Wireshark: SIP messages are rarely so large.",
};

/// A message that has encoded bodies, with those decoded that could be.
#[derive(Clone, Debug, Default)]
pub(super) struct Decoded {
    pub bytes: Vec<u8>,
    /// Where each decoded body starts, in order. Its headers still name the encoding.
    starts: Vec<u32>,
    failure: Option<&'static NoticeType>,
}

/// The text that [`Message::text`] gives for these bytes.
pub fn decoded_text(bytes: &[u8]) -> Cow<'_, str> {
    match Message::parse(bytes) {
        Ok(message) if message.has_encoding => Cow::Owned(message.text),
        _ => same_length_text(bytes),
    }
}

impl Message {
    /// Why an encoded body is left as it was sent.
    pub fn undecoded(&self) -> Option<&'static NoticeType> {
        self.has_encoding.then(|| self.decoded.as_ref()?.failure)?
    }

    /// Whether this slice of the text is a body that has been decoded.
    pub(in crate::sip) fn has_decoded(&self, body: &str) -> bool {
        let start = self.span_of(body).start;
        (self.decoded.as_ref()).is_some_and(|it| it.starts.binary_search(&start).is_ok())
    }

    /// The value of Content-Transfer-Encoding, which SIP borrows from MIME.
    pub(in crate::sip) fn transfer_encoding(&self) -> &str {
        let mut others = self.headers(HeaderName::Other);
        others
            .find(|header| syntax::same_word(header.written_name(), multipart::TRANSFER_ENCODING))
            .map_or("", |header| header.value)
    }

    #[inline]
    pub(super) fn decode_bodies(&mut self) {
        // The end of a header's name is quicker to find than the parts are to walk.
        static ENDINGS: LazyLock<[Finder; 2]> = LazyLock::new(|| ["ng:", "NG:"].map(Finder::new));
        let text = self.text.as_bytes();
        let is_named = |ending: &Finder| ending.find(text).is_some();
        if self.has(HeaderName::ContentEncoding) || ENDINGS.iter().any(is_named) {
            self.replace_encoded_bodies();
        }
    }

    #[cold]
    fn replace_encoded_bodies(&mut self) {
        self.has_encoding = true;
        let mut decoded = Decoded::default();
        decoded.append(self.bytes(), &self.text, multipart::whole(self), 0);
        if decoded.starts.is_empty() && decoded.failure.is_none() {
            self.has_encoding = false;
            return;
        }
        let text = same_length_text(&decoded.bytes).into_owned();
        let sent = std::mem::replace(&mut self.text, text);
        self.original.get_or_insert(sent.into_bytes().into());
        self.decoded = Some(Box::new(decoded));
    }
}

impl Decoded {
    /// Adds `bytes`, with the parts of `whole` decoded. Its body is a slice of `text`, which stands
    /// for the bytes.
    fn append(&mut self, bytes: &[u8], text: &str, whole: Part, depth: usize) {
        let mut copied = 0;
        // Whoever visits the parts later learns of a missing boundary or a limit.
        let _ = multipart::visit_within(whole, &|_| false, &mut |part| {
            if !part.is_encoded || part.body.is_empty() {
                return;
            }
            let body = Span::within(text, part.body).range();
            self.bytes.extend(&bytes[copied..body.start]);
            copied = body.start;
            let rest = bytes.len() - body.end;
            let room = MESSAGE_BYTES.saturating_sub(self.bytes.len() + rest);
            let room = if depth < MAX_DEPTH { room } else { 0 };
            match decode(&bytes[body.clone()], part.encodings, room) {
                Ok(plain) => {
                    copied = body.end;
                    self.starts.push(self.bytes.len() as u32);
                    let text = same_length_text(&plain);
                    let opened = Part {
                        is_encoded: false,
                        body: &text,
                        ..part
                    };
                    if opened.is_multipart() {
                        self.append(&plain, &text, opened, depth + 1);
                    } else {
                        self.bytes.extend(&plain);
                    }
                }
                Err(why) => self.failure = self.failure.or(Some(why)),
            }
        });
        self.bytes.extend(&bytes[copied..]);
    }
}

/// Undoes the encodings, from the last applied to the first.
fn decode(body: &[u8], encodings: [&str; 2], room: usize) -> Result<Vec<u8>, &'static NoticeType> {
    let names = encodings.into_iter().flat_map(|list| list.split(','));
    let names = names
        .map(str::trim_ascii)
        .filter(|name| multipart::hides_text(name));
    let mut plain = body.to_vec();
    for (layer, name) in names.rev().enumerate() {
        plain = match name.to_ascii_lowercase().as_str() {
            _ if layer == MAX_LAYERS => return Err(&UNKNOWN),
            "base64" => {
                plain.retain(|byte| !byte.is_ascii_whitespace() && !matches!(byte, b'=' | 0));
                STANDARD_NO_PAD.decode(plain).map_err(|_| &DAMAGED)?
            }
            "gzip" | "x-gzip" | "deflate" => {
                inflate(&plain, room).map_err(|error| match error {
                    InflateError::TooLarge => &TOO_LARGE,
                    InflateError::Damaged => &DAMAGED,
                })?
            }
            _ => return Err(&UNKNOWN),
        };
    }
    if plain.len() > room {
        return Err(&TOO_LARGE);
    }
    Ok(plain)
}
