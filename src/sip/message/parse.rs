//! Builds a message's index.

use std::borrow::Cow;

use super::{Field, MAX_HEADERS, Message, ParseError, same_length_text};
use crate::sip::{Address, HeaderName, Method, Span, scan, syntax};

/// The memory of a message that is done with, for the next one to use.
#[derive(Default)]
pub struct Buffers {
    text: String,
    fields: Vec<Field>,
}

impl Buffers {
    pub fn with_capacity(bytes: usize) -> Self {
        Self {
            text: String::with_capacity(bytes),
            fields: Vec::new(),
        }
    }
}

impl Message {
    pub fn parse(bytes: &[u8]) -> Result<Self, ParseError> {
        Self::parse_into(bytes, Buffers::default())
    }

    /// Leaves the message empty.
    pub fn take_buffers(&mut self) -> Buffers {
        Buffers {
            text: std::mem::take(&mut self.text),
            fields: std::mem::take(&mut self.fields),
        }
    }

    /// How long a text its buffers can hold.
    pub fn capacity(&self) -> usize {
        self.text.capacity()
    }

    #[inline]
    pub fn parse_into(bytes: &[u8], mut buffers: Buffers) -> Result<Self, ParseError> {
        let text = same_length_text(bytes);
        buffers.text.clear();
        buffers.text.push_str(&text);
        buffers.fields.clear();
        buffers
            .fields
            .reserve_exact(if bytes.len() < 500 { 10 } else { 20 });
        let mut message = Self {
            text: buffers.text,
            original: matches!(text, Cow::Owned(_)).then(|| bytes.into()),
            fields: buffers.fields,
            first: [0; HeaderName::COUNT],
            present: 0,
            repeated: 0,
            start_line: Span::default(),
            subject: Span::default(),
            body_start: bytes.len() as u32,
            call_id: Span::default(),
            from_tag: Span::default(),
            to_tag: Span::default(),
            branch: Span::default(),
            method: Method::Other,
            status: None,
            cseq: None,
            via_count: 0,
            bare_line_feed: None,
            stray_line: None,
            head_is_closed: false,
        };
        message.index_head(&text)?;
        message.index_transaction();
        Ok(message)
    }

    fn index_head(&mut self, text: &str) -> Result<(), ParseError> {
        let bytes = text.as_bytes();
        let (mut start, mut line_feeds) = (0, scan::positions(bytes, b'\n'));
        while start <= bytes.len() {
            let line_feed = line_feeds.next().unwrap_or(bytes.len());
            let is_terminated = line_feed < bytes.len();
            let (line, has_return) = match &bytes[start..line_feed] {
                [line @ .., b'\r'] => (line, true),
                line => (line, false),
            };
            let span = Span::new(start, start + line.len());
            if is_terminated && !has_return {
                self.bare_line_feed.get_or_insert(span);
            }
            if start == 0 {
                self.index_start_line(text, span.of(text))
                    .ok_or(ParseError::NoStartLine)?;
            } else if line.is_empty() {
                self.head_is_closed = is_terminated;
                self.body_start = (line_feed + 1).min(bytes.len()) as u32;
                break;
            } else {
                self.index_header_line(text, line, span)?;
            }
            start = line_feed + 1;
        }
        Ok(())
    }

    fn index_start_line(&mut self, text: &str, line: &str) -> Option<()> {
        self.start_line = Span::new(0, line.len());
        let (first, rest) = syntax::cut(line, b' ')?;
        let rest = rest.trim_ascii();
        let subject = if syntax::strip_prefix_ignoring_case(first, "SIP/").is_some() {
            let (status, reason) = syntax::cut(rest, b' ').unwrap_or((rest, ""));
            self.status = Some(syntax::number(status)?);
            reason
        } else {
            self.method = Method::parse(first);
            let version_at = rest.bytes().rposition(|byte| byte == b' ');
            let (uri, version) = rest.split_at(version_at.map_or(0, |space| space + 1));
            syntax::strip_prefix_ignoring_case(version, "SIP/")?;
            uri.trim_ascii()
        };
        self.subject = Span::within(text, subject);
        Some(())
    }

    #[inline(always)]
    fn index_header_line(&mut self, text: &str, line: &[u8], span: Span) -> Result<(), ParseError> {
        if let ([b' ' | b'\t', ..], Some(folded)) = (line, self.fields.last_mut()) {
            let value = text[folded.value.start as usize..span.end as usize].trim_ascii();
            folded.value = Span::within(text, value);
            return Ok(());
        }
        let Some(colon) = scan::find(line, [b':']) else {
            self.stray_line.get_or_insert(span);
            return Ok(());
        };
        if self.fields.len() == MAX_HEADERS {
            return Err(ParseError::TooManyHeaders);
        }
        let name = HeaderName::from_bytes(line[..colon].trim_ascii());
        if self.has(name) {
            self.repeated |= name.bit();
        } else {
            self.present |= name.bit();
            self.first[name as usize] = self.fields.len().try_into().unwrap_or(u8::MAX);
        }
        let value = line[colon + 1..].trim_ascii_start();
        let start = span.end as usize - value.len();
        self.fields.push(Field {
            name,
            start: span.start,
            value: Span::new(start, start + value.trim_ascii_end().len()),
        });
        Ok(())
    }

    /// Finds what every message needs in order to be matched with its transaction and dialog.
    fn index_transaction(&mut self) {
        let tag = |name| {
            let tag = self
                .value(name)
                .and_then(|value| Address::parse(value).param("tag"));
            self.span_of(tag.map_or("", |tag| tag.value))
        };
        (self.from_tag, self.to_tag) = (tag(HeaderName::From), tag(HeaderName::To));
        self.call_id = self.span_of(self.value(HeaderName::CallId).unwrap_or_default());

        let (count, bottom) = self
            .values(HeaderName::Via)
            .fold((0u16, ""), |(count, _), via| (count.saturating_add(1), via));
        let branch = syntax::param(syntax::value_and_params(bottom).1, "branch");
        self.branch = self.span_of(branch.map_or("", |branch| branch.value));
        self.via_count = count;

        let (number, method) = self.cseq_parts();
        let method = self.status.map_or(self.method, |_| Method::parse(method));
        (self.cseq, self.method) = (syntax::number(number), method);
    }
}
