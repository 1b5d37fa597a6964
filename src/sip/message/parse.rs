//! Builds a message's index.

use std::borrow::Cow;
use std::mem::take;

use super::{Field, MAX_HEADERS, Message, ParseError, is_padding, same_length_text};
use crate::sip::option_tags::OptionTags;
use crate::sip::{Address, HeaderName, Method, Span, has_cookie, scan, syntax};

impl Message {
    pub fn parse(bytes: &[u8]) -> Result<Self, ParseError> {
        let mut message = Self::with_capacity(bytes.len());
        message.refill(bytes);
        message.index()?;
        Ok(message)
    }

    /// An empty message, with room for a text of that length.
    pub fn with_capacity(length: usize) -> Self {
        let fields = Vec::with_capacity(if length < 400 { 10 } else { 20 });
        Self::empty(String::with_capacity(length), fields)
    }

    pub fn capacity(&self) -> usize {
        self.text.capacity()
    }

    /// Takes another text, in the same memory. Nothing else holds until it is indexed.
    pub fn refill(&mut self, bytes: &[u8]) {
        let text = same_length_text(bytes);
        self.text.clear();
        self.text.push_str(&text);
        self.original = matches!(text, Cow::Owned(_)).then(|| bytes.into());
    }

    pub fn index(&mut self) -> Result<(), ParseError> {
        let text = take(&mut self.text);
        *self = Self {
            original: self.original.take(),
            body_start: text.len() as u32,
            ..Self::empty(String::new(), take(&mut self.fields))
        };
        let indexed = self.index_head(&text);
        self.text = text;
        indexed?;
        self.index_transaction();
        self.index_values();
        if self.has_content {
            self.decode_bodies();
        }
        Ok(())
    }

    #[inline(always)]
    fn empty(text: String, mut fields: Vec<Field>) -> Self {
        fields.clear();
        Self {
            text,
            original: None,
            decoded: None,
            has_encoding: false,
            body_length: 0,
            fields,
            first: [0; HeaderName::COUNT],
            supported: OptionTags::default(),
            required: OptionTags::default(),
            has_regular_start: false,
            has_flawed_line: false,
            has_branch_cookie: false,
            cseq_has_own_method: false,
            has_content: false,
            max_forwards: None,
            content_length: None,
            present: 0,
            repeated: 0,
            start_line: Span::default(),
            subject: Span::default(),
            body_start: 0,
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
        }
    }

    fn index_head(&mut self, text: &str) -> Result<(), ParseError> {
        let bytes = text.as_bytes();
        let (mut start, mut line_feeds) = (0, scan::positions(bytes, b'\n'));
        while start <= bytes.len() {
            let line_feed = line_feeds.next().unwrap_or(bytes.len());
            if start > 0 && self.index_usual_line(bytes, start, line_feed).is_some() {
                start = line_feed + 1;
                continue;
            }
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

    /// Takes a line of the form `Name: value`, spelt as usual and ended by CRLF, and no other.
    #[inline(always)]
    fn index_usual_line(&mut self, bytes: &[u8], start: usize, line_feed: usize) -> Option<()> {
        let (name, length) = HeaderName::from_opening(bytes.get(start..)?.first_chunk()?)?;
        let value = bytes.get(start + length..line_feed)?;
        matches!(
            value,
            [b'!'..=u8::MAX, b'\r'] | [b'!'..=u8::MAX, .., b'!'..=u8::MAX, b'\r']
        )
        .then_some(())?;
        self.add_field(name, start as u32, Span::new(start + length, line_feed - 1))
    }

    /// `None` if there are too many.
    #[inline(always)]
    fn add_field(&mut self, name: HeaderName, start: u32, value: Span) -> Option<()> {
        (self.fields.len() < MAX_HEADERS).then_some(())?;
        if self.has(name) {
            self.repeated |= name.bit();
        } else {
            self.present |= name.bit();
            self.first[name as usize] = self.fields.len().min(u8::MAX.into()) as u8;
        }
        self.fields.push(Field { name, start, value });
        Some(())
    }

    fn index_regular_start_line(&mut self, line: &str) -> Option<()> {
        if let Some(rest) = line.strip_prefix("SIP/2.0 ") {
            let [b'1'..=b'6', b'0'..=b'9', b'0'..=b'9', b' ', ..] = rest.as_bytes() else {
                return None;
            };
            self.status = syntax::number(&rest[..3]);
            self.subject = Span::within(line, syntax::trim(&rest[4..]));
        } else {
            let (method, uri) = syntax::cut(line.strip_suffix(" SIP/2.0")?, b' ')?;
            let has_blank = scan::has_any(uri.as_bytes(), 0..=b' ');
            (!(has_blank || uri.is_empty() || uri.starts_with('<'))).then_some(())?;
            self.method = Method::parse(method);
            self.subject = Span::within(line, uri);
        }
        Some(())
    }

    fn index_start_line(&mut self, text: &str, line: &str) -> Option<()> {
        self.start_line = Span::new(0, line.len());
        self.has_regular_start = self.index_regular_start_line(line).is_some();
        if self.has_regular_start {
            return Some(());
        }
        let (first, rest) = syntax::cut(line, b' ')?;
        let rest = syntax::trim(rest);
        let subject = if syntax::strip_prefix_ignoring_case(first, "SIP/").is_some() {
            let (status, reason) = syntax::cut(rest, b' ').unwrap_or((rest, ""));
            // A status too large to hold is still a response, and is reported as it is written.
            let number = syntax::number::<u64>(status)?;
            self.status = Some(number.try_into().unwrap_or(u16::MAX));
            reason
        } else {
            self.method = Method::parse(first);
            let version_at = rest.bytes().rposition(|byte| byte == b' ');
            let (uri, version) = rest.split_at(version_at.map_or(0, |space| space + 1));
            syntax::strip_prefix_ignoring_case(version, "SIP/")?;
            syntax::trim(uri.strip_suffix(' ').unwrap_or(uri))
        };
        self.subject = Span::within(text, subject);
        Some(())
    }

    #[inline(never)]
    fn index_header_line(&mut self, text: &str, line: &[u8], span: Span) -> Result<(), ParseError> {
        if let ([b' ' | b'\t', ..], Some(folded)) = (line, self.fields.last_mut()) {
            // Trimming again after each of many blank lines would take quadratic time.
            if !line.trim_ascii().is_empty() {
                let value = text[folded.value.start as usize..span.end as usize].trim_ascii();
                folded.value = Span::within(text, value);
            }
            return Ok(());
        }
        let Some(colon) = scan::find(line, [b':']) else {
            self.stray_line.get_or_insert(span);
            return Ok(());
        };
        let name = HeaderName::from_bytes(line[..colon].trim_ascii());
        let value = line[colon + 1..].trim_ascii_start();
        let start = span.end as usize - value.len();
        let value = Span::new(start, start + value.trim_ascii_end().len());
        self.add_field(name, span.start, value)
            .ok_or(ParseError::TooManyHeaders)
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

        let is_single = |via: &&str| {
            !self.repeats(HeaderName::Via) && scan::find(via.as_bytes(), [b',']).is_none()
        };
        let (count, bottom) = match self.value(HeaderName::Via).filter(is_single) {
            Some(only) => (u16::from(!only.is_empty()), only),
            None => self
                .values(HeaderName::Via)
                .fold((0u16, ""), |(count, _), via| (count.saturating_add(1), via)),
        };
        let branch = syntax::param(syntax::value_and_params(bottom).1, "branch");
        self.branch = self.span_of(branch.map_or("", |branch| branch.value));
        self.has_branch_cookie = has_cookie(self.branch());
        self.via_count = count;

        let (number, method) = self.cseq_parts();
        let after_method = self.text.as_bytes().split_at_checked(method.len());
        let is_own =
            matches!(after_method, Some((own, [b' ', ..])) if scan::equal(own, method.as_bytes()));
        let method = self.status.map_or(self.method, |_| Method::parse(method));
        (self.cseq, self.method) = (syntax::number(number), method);
        self.cseq_has_own_method = is_own;
    }

    /// Reads the values that are asked for several times over.
    fn index_values(&mut self) {
        self.has_flawed_line = self.bare_line_feed.or(self.stray_line).is_some();
        self.body_length = self.body().len() as u32;
        self.has_content = !is_padding(self.body().as_bytes());
        self.content_length = self
            .value(HeaderName::ContentLength)
            .and_then(syntax::number);
        self.max_forwards = self.value(HeaderName::MaxForwards).and_then(syntax::number);
        let tags_in = |name| {
            let mut tags = OptionTags::default();
            if self.has(name) {
                self.any_token(name, |tag| {
                    tags.add(tag);
                    false
                });
            }
            tags
        };
        (self.supported, self.required) =
            (tags_in(HeaderName::Supported), tags_in(HeaderName::Require));
    }
}
