//! A SIP message: its text, and an index of where each part lies.

mod encoding;
mod parse;

pub use encoding::decoded_text;

use std::borrow::Cow;

use super::address::Address;
use super::header_name::HeaderName;
use super::method::Method;
use super::option_tags::OptionTags;
use super::span::Span;
use super::via::Via;
use super::{scan, syntax};
use crate::prefetch::prefetch;

/// Far above real use, where an IMS INVITE has about forty.
pub const MAX_HEADERS: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ParseError {
    NoStartLine,
    TooManyHeaders,
}

#[derive(Clone, Copy, Debug)]
struct Field {
    name: HeaderName,
    start: u32,
    value: Span,
}

/// One header field as written, folded lines included.
#[derive(Clone, Copy, Debug)]
pub struct Header<'a> {
    pub name: HeaderName,
    pub line: &'a str,
    pub value: &'a str,
}

impl<'a> Header<'a> {
    pub fn written_name(&self) -> &'a str {
        syntax::cut(self.line, b':').map_or(self.line, |(name, _)| name.trim_ascii_end())
    }
}

/// In a fixed order, so that what is asked of every message lies together, at the start.
#[derive(Clone, Debug)]
#[repr(C)]
pub struct Message {
    text: String,
    present: u64,
    repeated: u64,
    pub cseq: Option<u32>,
    /// `None` for a request.
    pub status: Option<u16>,
    pub via_count: u16,
    /// A request's method, or the one in a response's CSeq.
    pub method: Method,
    /// Whether the empty line that ends the head is there.
    pub head_is_closed: bool,
    pub supported: OptionTags,
    pub required: OptionTags,
    /// Whether the start line is as the grammar has it, to the last space.
    pub has_regular_start: bool,
    /// Whether it has `bare_line_feed` or `stray_line`.
    pub has_flawed_line: bool,
    /// Whether `branch` starts as RFC 3261 asks.
    pub has_branch_cookie: bool,
    /// Whether CSeq names the method as the request line does.
    pub cseq_has_own_method: bool,
    /// Whether the body has more than the line ends and NULs that senders put between messages.
    pub has_content: bool,
    /// Whether a body was sent in an encoding such as gzip or base64.
    pub(super) has_encoding: bool,
    /// `None` if there is none, or it is no number. So is the next.
    pub max_forwards: Option<u8>,
    pub content_length: Option<u32>,
    body_start: u32,
    body_length: u32,
    from_tag: Span,
    to_tag: Span,
    call_id: Span,
    fields: Vec<Field>,
    /// The first line of the head that ends in LF alone.
    pub bare_line_feed: Option<Span>,
    /// The first line of the head that is no header field.
    pub stray_line: Option<Span>,
    branch: Span,
    start_line: Span,
    /// The Request-URI, or the reason phrase.
    subject: Span,
    /// The bytes as sent, kept only when the text differs from them.
    original: Option<Box<[u8]>>,
    decoded: Option<Box<encoding::Decoded>>,
    /// Where in `fields` each name that is present comes first, or 255 for anywhere from there on.
    first: [u8; HeaderName::COUNT],
}

/// Line ends and NULs, which senders put between messages.
pub fn is_padding(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| matches!(byte, b'\r' | b'\n' | 0))
}

/// The bytes as text of the same length, so that offsets hold for both: SUB stands for each byte
/// that is not UTF-8.
fn same_length_text(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = simdutf8::basic::from_utf8(bytes) {
        return Cow::Borrowed(text);
    }
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|_| '\x1a'));
    }
    Cow::Owned(text)
}

impl Message {
    /// The leading bytes that say what kind of message it is, and whether it is in order.
    pub const SUMMARY_BYTES: usize = std::mem::offset_of!(Self, bare_line_feed);

    /// The number and the method in CSeq, as written.
    pub fn cseq_parts(&self) -> (&str, &str) {
        let value = self.value(HeaderName::CSeq).unwrap_or_default();
        syntax::word(value)
    }

    #[inline]
    pub fn prefetch_contents(&self) {
        prefetch(&self.fields[..]);
        prefetch(self.text());
    }

    /// The message with its bodies decoded. Every span and slice is of this text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The message as it was sent.
    pub fn bytes(&self) -> &[u8] {
        self.original.as_deref().unwrap_or(self.text.as_bytes())
    }

    /// The bytes that a span of the text stands for, which differ where they are not UTF-8.
    pub fn bytes_of(&self, span: Span) -> &[u8] {
        let bytes = self.decoded.as_ref().map_or(self.bytes(), |it| &it.bytes);
        bytes.get(span.range()).unwrap_or_default()
    }

    pub fn span_of(&self, part: &str) -> Span {
        Span::within(&self.text, part)
    }

    pub fn start_line(&self) -> &str {
        self.start_line.of(&self.text)
    }

    pub fn is_request(&self) -> bool {
        self.status.is_none()
    }

    pub fn is_success(&self) -> bool {
        matches!(self.status, Some(200..=299))
    }

    pub fn is_final(&self) -> bool {
        matches!(self.status, Some(200..))
    }

    /// Empty for a response.
    pub fn request_uri(&self) -> &str {
        if self.is_request() {
            self.subject.of(&self.text)
        } else {
            ""
        }
    }

    /// The method as written, known or not. For a response, the one in CSeq.
    pub fn method_name(&self) -> &str {
        match self.status {
            None => syntax::cut(self.start_line(), b' ').map_or("", |(method, _)| method),
            Some(_) => self.cseq_parts().1,
        }
    }

    /// `INVITE`, or `180 Ringing`.
    pub fn label(&self) -> String {
        match self.status {
            None => self.method_name().to_owned(),
            Some(status) => format!("{status} {}", self.subject.of(&self.text))
                .trim_end()
                .to_owned(),
        }
    }

    pub fn has_call_id(&self) -> bool {
        !self.call_id.is_empty()
    }

    pub fn has_to_tag(&self) -> bool {
        !self.to_tag.is_empty()
    }

    /// The length of [`Self::sent_body`].
    pub fn body_length(&self) -> usize {
        self.body_length as usize
    }

    /// All that followed the head on the wire, which is what Content-Length counts.
    pub fn sent_body(&self) -> &[u8] {
        &self.bytes()[self.body_start as usize..]
    }

    pub fn call_id(&self) -> &str {
        self.call_id.of(&self.text)
    }

    pub fn tag_of_from(&self) -> &str {
        self.from_tag.of(&self.text)
    }

    pub fn tag_of_to(&self) -> &str {
        self.to_tag.of(&self.text)
    }

    /// The branch in the bottom Via, which is the same on every hop.
    pub fn branch(&self) -> &str {
        self.branch.of(&self.text)
    }

    /// All that follows the head in the text, whatever Content-Length says.
    pub fn body(&self) -> &str {
        self.text
            .get(self.body_start as usize..)
            .unwrap_or_default()
    }

    pub fn has(&self, name: HeaderName) -> bool {
        self.present & name.bit() != 0
    }

    /// The names that it has, as a [`HeaderName::set`].
    pub fn header_set(&self) -> u64 {
        self.present
    }

    /// The names that it has more than once, likewise.
    pub fn repeated_set(&self) -> u64 {
        self.repeated
    }

    pub fn has_from_tag(&self) -> bool {
        !self.from_tag.is_empty()
    }

    pub fn repeats(&self, name: HeaderName) -> bool {
        self.repeated & name.bit() != 0
    }

    /// Takes a [`HeaderName::set`].
    pub fn repeats_any(&self, names: u64) -> bool {
        self.repeated & names != 0
    }

    fn header_at(&self, field: &Field) -> Header<'_> {
        let line = Span {
            start: field.start,
            end: field.value.end,
        };
        Header {
            name: field.name,
            line: line.of(&self.text),
            value: field.value.of(&self.text),
        }
    }

    #[inline]
    fn fields_named(&self, name: HeaderName) -> impl Iterator<Item = &Field> + Clone {
        let first = usize::from(self.first[name as usize]);
        let candidates = if !self.has(name) {
            None
        } else if self.repeats(name) || first == usize::from(u8::MAX) {
            self.fields.get(first..)
        } else {
            self.fields.get(first..first + 1)
        };
        let candidates = candidates.unwrap_or_default().iter();
        candidates.filter(move |field| field.name == name)
    }

    pub fn all_headers(&self) -> impl Iterator<Item = Header<'_>> {
        self.fields.iter().map(|field| self.header_at(field))
    }

    pub fn headers(&self, name: HeaderName) -> impl Iterator<Item = Header<'_>> + Clone {
        self.fields_named(name).map(|field| self.header_at(field))
    }

    pub fn header(&self, name: HeaderName) -> Option<Header<'_>> {
        self.headers(name).next()
    }

    /// The whole value of the first header of that name.
    #[inline(always)]
    pub fn value(&self, name: HeaderName) -> Option<&str> {
        self.has(name).then_some(())?;
        let field = match self.first[name as usize] {
            u8::MAX => self.far_field(name)?,
            first => self.fields.get(usize::from(first))?,
        };
        Some(field.value.of(&self.text))
    }

    #[cold]
    fn far_field(&self, name: HeaderName) -> Option<&Field> {
        self.fields_named(name).next()
    }

    /// Every value of a list header, whether repeated or comma-joined.
    #[inline]
    pub fn values(&self, name: HeaderName) -> impl Iterator<Item = &str> + Clone {
        let (mut fields, mut list) = (self.fields_named(name), syntax::list(""));
        std::iter::from_fn(
            #[inline(always)]
            move || {
                loop {
                    match list.next() {
                        None => list = syntax::list(fields.next()?.value.of(&self.text)),
                        value => return value,
                    }
                }
            },
        )
    }

    /// Whether a list of tokens, such as Supported, holds this one.
    #[inline]
    pub fn lists(&self, name: HeaderName, token: &str) -> bool {
        match (name, OptionTags::named(token)) {
            (HeaderName::Supported, Some(tag)) => self.supported.contains(tag),
            (HeaderName::Require, Some(tag)) => self.required.contains(tag),
            _ => self.any_token(name, |own| syntax::same_word(own, token)),
        }
    }

    fn any_token(&self, name: HeaderName, mut is_wanted: impl FnMut(&str) -> bool) -> bool {
        self.fields_named(name).any(|field| {
            let mut rest = field.value.of(&self.text);
            while let Some((token, after)) = syntax::cut(rest, b',') {
                if is_wanted(token.trim_ascii()) {
                    return true;
                }
                rest = after;
            }
            is_wanted(rest.trim_ascii())
        })
    }

    /// The first address in a header such as Contact.
    pub fn address(&self, name: HeaderName) -> Option<Address<'_>> {
        match name {
            // These hold one address, so a comma in an unquoted display name splits nothing.
            HeaderName::From | HeaderName::To | HeaderName::ReferTo => self.value(name),
            _ => match self.value(name)? {
                only if !only.is_empty() && scan::find(only.as_bytes(), [b',']).is_none() => {
                    Some(only)
                }
                _ => self.values(name).next(),
            },
        }
        .map(Address::parse)
    }

    pub fn vias(&self) -> impl Iterator<Item = Via<'_>> {
        self.values(HeaderName::Via).map(Via::parse)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Message {
        Message::parse(text.as_bytes()).unwrap()
    }

    #[test]
    fn compact_folded_and_joined_headers_are_read() {
        let message = parse(
            "INVITE sip:a@h SIP/2.0\r\nv: SIP/2.0/UDP p;branch=top ,\r\n\tSIP/2.0/UDP c ; branch = low\r\n\
             F : <sip:b@h> ;tag=1\r\ni:\r\n id\r\nk: timer,\r\n tdialog\r\nSUPPORTED:100rel\r\ncseq: 07  INVITE\r\n\r\nbody",
        );
        assert_eq!((message.via_count, message.branch()), (2, "low"));
        assert_eq!(
            (message.call_id(), message.tag_of_from(), message.cseq),
            ("id", "1", Some(7))
        );
        assert_eq!(
            message.values(HeaderName::Supported).collect::<Vec<_>>(),
            ["timer", "tdialog", "100rel"]
        );
        assert!(
            message.lists(HeaderName::Supported, "100rel")
                && message.lists(HeaderName::Supported, "TDialog")
        );
        assert!(!message.lists(HeaderName::Require, "timer"));
        assert_eq!((message.request_uri(), message.body()), ("sip:a@h", "body"));
    }

    #[test]
    fn bare_line_feeds_are_read_and_remembered() {
        let message = parse("SIP/2.0 180 Ringing\r\nCSeq: 1 INVITE\nno colon\r\n\n");
        assert_eq!(
            (message.status, message.method),
            (Some(180), Method::Invite)
        );
        assert_eq!(
            message.bare_line_feed.unwrap().of(message.text()),
            "CSeq: 1 INVITE"
        );
        assert_eq!(message.stray_line.unwrap().of(message.text()), "no colon");
    }

    #[test]
    fn a_binary_body_keeps_its_bytes_and_offsets() {
        let bytes = b"INFO sip:a@h SIP/2.0\r\nl: 3\r\n\r\n\xff\x00\xc3";
        let message = Message::parse(bytes).unwrap();
        assert_eq!((message.bytes(), message.body().len()), (&bytes[..], 3));
    }

    #[test]
    fn headers_are_found_however_far_down() {
        let text = format!(
            "ACK sip:a SIP/2.0\r\n{}i: late\r\nk: a\r\nk: b\r\n\r\n",
            "X: y\r\n".repeat(300)
        );
        let message = parse(&text);
        assert_eq!(message.call_id(), "late");
        assert_eq!(
            message.values(HeaderName::Supported).collect::<Vec<_>>(),
            ["a", "b"]
        );
    }

    #[test]
    fn other_protocols_and_endless_heads_are_refused() {
        assert_eq!(
            Message::parse(b"OPTIONS * RTSP/1.0\r\n\r\n").unwrap_err(),
            ParseError::NoStartLine
        );
        let endless = format!(
            "ACK sip:a SIP/2.0\r\n{}",
            "X: y\r\n".repeat(MAX_HEADERS + 1)
        );
        assert_eq!(
            Message::parse(endless.as_bytes()).unwrap_err(),
            ParseError::TooManyHeaders
        );
    }
}
