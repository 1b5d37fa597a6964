//! Cleans a SIP message, and keeps its lengths as right or as wrong as they were.

use std::ops::Range;

use memchr::memmem;

use super::{Anonymizer, mcdata};
use crate::report::edits::Edits;
use crate::sip::multipart::{self, Part};
use crate::sip::{HeaderName, Message};

const MAX_DEPTH: usize = 3;
const LEFT_OUT: &[u8] = b"left out";

impl Anonymizer {
    /// The message must be masked already. `depth` counts the messages that it is a body of.
    pub(super) fn message_edits(&self, bytes: &[u8], depth: usize) -> Edits {
        let mut edits = Edits::default();
        let Ok(message) = Message::parse(bytes) else {
            self.edit_text(bytes, 0..bytes.len(), &mut edits);
            return edits;
        };
        if is_decoded(&message) {
            let head = bytes.len() - message.body_length();
            self.note_left_out(message.value(HeaderName::ContentType).unwrap_or_default());
            edits.replace(head..bytes.len(), LEFT_OUT);
            adjust_lengths(&message, edits.growth(), &mut edits);
            self.edit_text(bytes, 0..head, &mut edits);
            return edits;
        }
        let place = |part| message.span_of(part).range();
        let mut parts = Vec::new();
        if multipart::visit_parts(&message, &mut |part| parts.push(part)).is_err() {
            parts = vec![Part {
                content_type: "multipart/mixed",
                body: message.body(),
                ..Part::default()
            }];
        }
        parts.retain(|part| !part.body.is_empty());
        let body = match message.body() {
            "" => bytes.len()..bytes.len(),
            body => place(body),
        };
        let mut at = body.start;
        for part in &parts {
            let (content, before) = (place(part.body), edits.growth());
            self.edit_part(part, bytes, content.clone(), depth, &mut edits);
            if let Some(length) = stated_length(bytes, at..content.start) {
                adjust(bytes, length, edits.growth() - before, &mut edits);
            }
            self.edit_text(bytes, at..content.start, &mut edits);
            at = content.end;
        }
        self.edit_text(bytes, at..body.end, &mut edits);
        adjust_lengths(&message, edits.growth(), &mut edits);
        self.edit_text(bytes, 0..body.start, &mut edits);
        self.edit_text(bytes, body.end..bytes.len(), &mut edits);
        edits
    }

    fn edit_part(
        &self,
        part: &Part,
        bytes: &[u8],
        range: Range<usize>,
        depth: usize,
        edits: &mut Edits,
    ) {
        let media_type = part.media_type().to_ascii_lowercase();
        let is_typed = |ending: &&str| media_type.ends_with(ending);
        let looks_plain = part.body.starts_with("v=0") || part.body.starts_with("<?xml");
        // A body under the wrong type is a finding, which its reader should be able to see.
        let is_mislabelled = !media_type.starts_with("text/")
            && !media_type.starts_with("multipart/")
            && looks_plain;
        let content = &bytes[range.clone()];
        if media_type.starts_with("message/sip") && !part.is_encoded && depth < MAX_DEPTH {
            return edits.replace(range, self.message_edits(content, depth + 1).apply(content));
        }
        let is_plain = !part.is_encoded || looks_plain;
        let is_readable = is_plain && !content.contains(&0);
        if is_readable && (["xml", "sdp"].iter().any(is_typed) || is_mislabelled) {
            return self.edit_text(bytes, range, edits);
        }
        let is_mcdata = !part.is_encoded && mcdata::MEDIA_TYPES.iter().any(is_typed);
        let cleaned = is_mcdata.then(|| self.mcdata(content)).flatten();
        let cleaned = cleaned.unwrap_or_else(|| {
            self.note_left_out(&media_type);
            LEFT_OUT.to_vec()
        });
        edits.replace(range, cleaned);
    }
}

fn is_decoded(message: &Message) -> bool {
    message.bytes_of(message.span_of(message.text())) != message.bytes()
}

/// The message with its compressed and base64 bodies in the clear, where they can be cleaned.
pub(super) fn decoded(bytes: &[u8]) -> Option<Vec<u8>> {
    let message = Message::parse(bytes).ok().filter(is_decoded)?;
    let mut edits = Edits::default();
    let mut state = |value: &str, plain: &str| {
        if !value.is_empty() {
            edits.replace(message.span_of(value).range(), plain);
        }
    };
    state(
        message
            .value(HeaderName::ContentEncoding)
            .unwrap_or_default(),
        "identity",
    );
    let _ = multipart::visit_parts(&message, &mut |part| {
        if !part.is_encoded {
            state(part.encodings[0], "identity");
            state(part.encodings[1], "binary");
        }
    });
    let plain = edits.apply(message.bytes_of(message.span_of(message.text())));
    let (restated, mut edits) = (Message::parse(&plain).ok()?, Edits::default());
    let growth = restated.body_length() as isize - message.body_length() as isize;
    adjust_lengths(&restated, growth, &mut edits);
    Some(edits.apply(&plain))
}

fn adjust_lengths(message: &Message, growth: isize, edits: &mut Edits) {
    for header in message.headers(HeaderName::ContentLength) {
        adjust(
            message.bytes(),
            message.span_of(header.value).range(),
            growth,
            edits,
        );
    }
}

/// The number of a Content-Length among a part's headers.
fn stated_length(bytes: &[u8], headers: Range<usize>) -> Option<Range<usize>> {
    const NAME: &[u8] = b"\ncontent-length:";
    let lower = bytes.get(headers.clone())?.to_ascii_lowercase();
    let value = &lower[memmem::rfind(&lower, NAME)? + NAME.len()..].trim_ascii_start();
    let start = headers.end - value.len();
    Some(
        start
            ..start
                + value
                    .iter()
                    .take_while(|byte| byte.is_ascii_digit())
                    .count(),
    )
}

fn adjust(bytes: &[u8], number: Range<usize>, growth: isize, edits: &mut Edits) {
    let stated = String::from_utf8_lossy(&bytes[number.clone()]).parse::<u32>();
    if let Ok(stated @ 1..) = stated
        && growth != 0
    {
        let length = (stated as usize).saturating_add_signed(growth);
        edits.replace(number, length.to_string());
    }
}
