//! A SIP message as editable text.

use std::fmt::{self, Display};

use crate::body::Body;

pub(crate) const COMPACT_NAMES: [(&str, &str); 17] = [
    ("Accept-Contact", "a"),
    ("Referred-By", "b"),
    ("Content-Type", "c"),
    ("Content-Encoding", "e"),
    ("From", "f"),
    ("Call-ID", "i"),
    ("Reject-Contact", "j"),
    ("Supported", "k"),
    ("Content-Length", "l"),
    ("Contact", "m"),
    ("Event", "o"),
    ("Refer-To", "r"),
    ("Subject", "s"),
    ("To", "t"),
    ("Allow-Events", "u"),
    ("Via", "v"),
    ("Session-Expires", "x"),
];

/// The methods keep Content-Length right. Writing to the fields, or setting that header, does not.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sip {
    pub start_line: String,
    /// Whole lines, without their line ends.
    pub headers: Vec<String>,
    pub body: String,
}

impl Sip {
    pub(crate) fn new(start_line: String) -> Self {
        Self {
            start_line,
            headers: Vec::with_capacity(20),
            body: String::new(),
        }
    }

    /// Reads a message written in a test: either kind of line end, and Content-Length is supplied.
    pub fn parse(text: &str) -> Self {
        let text = text.trim_start().replace("\r\n", "\n");
        let (head, body) = text.split_once("\n\n").unwrap_or((&text, ""));
        let mut lines = head.lines().map(str::to_owned);
        let mut message = Self::new(lines.next().expect("a start line"));
        message.headers.extend(lines);
        message.set_body(&body.replace('\n', "\r\n"));
        message
    }

    /// The method of a request, or that in the CSeq of a response.
    pub fn method(&self) -> &str {
        let word = match self.status() {
            Some(_) => self
                .header("CSeq")
                .and_then(|cseq| cseq.split_whitespace().nth(1)),
            None => self.start_line.split(' ').next(),
        };
        word.unwrap_or_default()
    }

    pub fn status(&self) -> Option<u16> {
        self.start_line
            .strip_prefix("SIP/2.0 ")?
            .get(..3)?
            .parse()
            .ok()
    }

    pub fn request_uri(&self) -> &str {
        self.start_line.split(' ').nth(1).unwrap_or_default()
    }

    /// The value of the first header of that name, in any spelling.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.position(name).map(|at| split(&self.headers[at]).1)
    }

    pub fn call_id(&self) -> &str {
        self.header("Call-ID").unwrap_or_default()
    }

    /// The branch of the top Via.
    pub fn branch(&self) -> &str {
        let via = self.header("Via").unwrap_or_default();
        let branch = via.find("z9hG4bK").map_or("", |at| &via[at..]);
        branch
            .split([';', ',', ' ', '\r'])
            .next()
            .unwrap_or_default()
    }

    /// Adds a line, after any others of that name.
    pub fn add_header(&mut self, name: &str, value: &str) {
        let last = self.headers.iter().rposition(|line| is_named(line, name));
        let at = last.map(|at| at + 1).or(self.position("Content-Length"));
        self.headers
            .insert(at.unwrap_or(self.headers.len()), format!("{name}: {value}"));
    }

    /// Adds a line, before any others of that name.
    pub(crate) fn add_header_first(&mut self, name: &str, value: &str) {
        match self.position(name) {
            Some(at) => self.headers.insert(at, format!("{name}: {value}")),
            None => self.add_header(name, value),
        }
    }

    /// Leaves exactly one header of that name.
    pub fn set_header(&mut self, name: &str, value: &str) {
        match self.position(name) {
            Some(at) => {
                self.remove_header(name);
                self.headers.insert(at, format!("{name}: {value}"));
            }
            None => self.add_header(name, value),
        }
    }

    /// Removes every header of that name.
    #[track_caller]
    pub fn remove_header(&mut self, name: &str) {
        assert!(
            self.position(name).is_some(),
            "no {name} header in:\n{self}"
        );
        self.headers.retain(|line| !is_named(line, name));
    }

    /// Replaces every occurrence in the start line, the header lines and the body.
    #[track_caller]
    pub fn replace(&mut self, from: &str, to: &str) {
        assert!(self.to_string().contains(from), "no {from:?} in:\n{self}");
        let before = self.clone();
        self.rewrite(|text| text.replace(from, to));
        assert!(
            *self != before,
            "replacing {from:?} changes no line of:\n{self}"
        );
    }

    pub fn set_request_uri(&mut self, uri: &str) {
        self.start_line = format!("{} {uri} SIP/2.0", self.method());
    }

    pub fn set_body(&mut self, body: &str) {
        body.clone_into(&mut self.body);
        self.set_header("Content-Length", &body.len().to_string());
    }

    /// Removes the whole body, or that part of a multipart one, whose type contains `media_type`.
    #[track_caller]
    pub fn remove_body(&mut self, media_type: &str) {
        if self
            .header("Content-Type")
            .is_some_and(|own| own.contains(media_type))
        {
            self.remove_header("Content-Type");
            return self.set_body("");
        }
        let delimiter = self.body.lines().next().unwrap_or("--");
        let has_type = |part: &str| {
            part.lines()
                .nth(1)
                .is_some_and(|line| line.contains(media_type))
        };
        let kept: Vec<_> = self
            .body
            .split(delimiter)
            .filter(|part| !has_type(part))
            .collect();
        let body = kept.join(delimiter);
        assert!(body != self.body, "no {media_type} body in:\n{self}");
        self.set_body(&body);
    }

    /// A bare response to this request. `tag` goes into To unless that has one.
    pub fn response(&self, status: u16, tag: &str) -> Self {
        let mut response = Self::new(format!("SIP/2.0 {status} {}", reason(status)));
        for line in &self.headers {
            if is_named(line, "To") && status > 100 && !line.contains("tag=") {
                response.headers.push(format!("{line};tag={tag}"));
            } else if ["Via", "From", "To", "Call-ID", "CSeq"]
                .iter()
                .any(|n| is_named(line, n))
            {
                response.headers.push(line.clone());
            }
        }
        response
    }

    /// The CANCEL, or the ACK of a failure, that shares this INVITE's transaction.
    pub(crate) fn in_transaction(&self, method: &str, to: &str) -> Self {
        let own = |name| self.header(name).unwrap_or_default();
        let number = own("CSeq").split_whitespace().next().unwrap_or_default();
        Self::new(format!("{method} {} SIP/2.0", self.request_uri()))
            .with("Via", own("Via"))
            .with("Max-Forwards", 70)
            .with("From", own("From"))
            .with("To", to)
            .with("Call-ID", own("Call-ID"))
            .with("CSeq", format_args!("{number} {method}"))
    }

    pub(crate) fn rewrite(&mut self, change: impl Fn(&str) -> String) {
        self.start_line = change(&self.start_line);
        for line in &mut self.headers {
            *line = change(line);
        }
        let body = change(&self.body);
        if body != self.body {
            self.set_body(&body);
        }
    }

    pub(crate) fn position(&self, name: &str) -> Option<usize> {
        self.headers.iter().position(|line| is_named(line, name))
    }

    pub(crate) fn with(mut self, name: &str, value: impl Display) -> Self {
        self.headers.push(format!("{name}: {value}"));
        self
    }

    pub(crate) fn with_some(self, name: &str, value: Option<impl Display>) -> Self {
        match value {
            Some(value) => self.with(name, value),
            None => self,
        }
    }

    pub(crate) fn with_body(mut self, body: Body) -> Self {
        self.body = body.text;
        self.with_some("Content-Disposition", body.disposition)
            .with("Content-Type", body.media_type)
    }

    pub(crate) fn with_optional_body(self, body: Option<Body>) -> Self {
        match body {
            Some(body) => self.with_body(body),
            None => self,
        }
    }

    pub(crate) fn with_length(self) -> Self {
        let length = self.body.len();
        self.with("Content-Length", length)
    }

    pub(crate) fn write_to(&self, bytes: &mut Vec<u8>) {
        for line in std::iter::once(&self.start_line).chain(&self.headers) {
            bytes.extend_from_slice(line.as_bytes());
            bytes.extend_from_slice(b"\r\n");
        }
        bytes.extend_from_slice(b"\r\n");
        bytes.extend_from_slice(self.body.as_bytes());
    }
}

impl Display for Sip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut bytes = Vec::new();
        self.write_to(&mut bytes);
        f.write_str(&String::from_utf8_lossy(&bytes))
    }
}

/// A header line's name and value.
pub(crate) fn split(line: &str) -> (&str, &str) {
    let (name, value) = line.split_once(':').unwrap_or((line, ""));
    (name.trim(), value.trim())
}

pub(crate) fn is_named(line: &str, name: &str) -> bool {
    let end = line
        .bytes()
        .position(|byte| matches!(byte, b':' | b' ' | b'\t'));
    let own = &line[..end.unwrap_or(line.len())];
    let abbreviates = |&(long, short): &(&str, &str)| {
        own.eq_ignore_ascii_case(short) && name.eq_ignore_ascii_case(long)
    };
    own.eq_ignore_ascii_case(name) || own.len() == 1 && COMPACT_NAMES.iter().any(abbreviates)
}

fn reason(status: u16) -> &'static str {
    match status {
        100 => "Trying",
        180 => "Ringing",
        183 => "Session Progress",
        200 => "OK",
        202 => "Accepted",
        302 => "Moved Temporarily",
        400 => "Bad Request",
        401 => "Unauthorized",
        403 => "Forbidden",
        404 => "Not Found",
        407 => "Proxy Authentication Required",
        408 => "Request Timeout",
        420 => "Bad Extension",
        422 => "Session Interval Too Small",
        423 => "Interval Too Brief",
        480 => "Temporarily Unavailable",
        481 => "Call/Transaction Does Not Exist",
        486 => "Busy Here",
        487 => "Request Terminated",
        488 => "Not Acceptable Here",
        500 => "Server Internal Error",
        503 => "Service Unavailable",
        603 => "Decline",
        _ => "Other",
    }
}
