//! Message bodies, with multipart bodies opened into their parts.

use super::header_name::HeaderName;
use super::message::Message;
use super::{scan, syntax};

pub const MAX_DEPTH: usize = 8;
pub const MAX_PARTS: usize = 256;
pub(super) const TRANSFER_ENCODING: &str = "Content-Transfer-Encoding";
/// The longest boundary that RFC 2046 allows.
const MAX_BOUNDARY: usize = 70;

/// A body that is not itself multipart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Part<'a> {
    /// The whole value of Content-Type.
    pub content_type: &'a str,
    pub content_id: &'a str,
    pub disposition: &'a str,
    /// The values of Content-Encoding and Content-Transfer-Encoding.
    pub encodings: [&'a str; 2],
    /// Whether the body is still in an encoding, because that could not be undone.
    pub is_encoded: bool,
    pub body: &'a str,
}

impl<'a> Part<'a> {
    pub fn media_type(&self) -> &'a str {
        syntax::value_and_params(self.content_type).0
    }

    pub(super) fn is_multipart(&self) -> bool {
        syntax::strip_prefix_ignoring_case(self.media_type(), "multipart/").is_some()
    }
}

/// Why some of a body was not visited.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unread {
    /// It is past `MAX_DEPTH` or `MAX_PARTS`.
    Limit,
    /// A multipart body does not hold the boundary that it names.
    NoBoundary,
}

/// Visits each part of a message's body in order.
pub fn visit_parts<'a>(
    message: &'a Message,
    visit: &mut impl FnMut(Part<'a>),
) -> Result<(), Unread> {
    if message.body().is_empty() {
        return Ok(());
    }
    visit_within(whole(message), &|body| message.has_decoded(body), visit)
}

/// A message's body as one part.
pub(super) fn whole(message: &Message) -> Part<'_> {
    let value = |name| message.value(name).unwrap_or_default();
    let mut part = Part {
        content_type: value(HeaderName::ContentType),
        content_id: value(HeaderName::ContentId),
        disposition: value(HeaderName::ContentDisposition),
        body: message.body(),
        ..Part::default()
    };
    if message.has_encoding {
        let content = value(HeaderName::ContentEncoding);
        part.encodings = [content, message.transfer_encoding()];
        part.is_encoded = part.encodings.into_iter().any(hides_text);
    }
    part
}

/// `is_decoded` tells the bodies whose encoding has been undone.
pub(super) fn visit_within<'a>(
    whole: Part<'a>,
    is_decoded: &dyn Fn(&str) -> bool,
    visit: &mut impl FnMut(Part<'a>),
) -> Result<(), Unread> {
    let mut budget = MAX_PARTS;
    open(whole, 0, &mut budget, is_decoded, visit)
}

pub(super) fn hides_text(encoding: &str) -> bool {
    !["", "identity", "7bit", "8bit", "binary"]
        .iter()
        .any(|plain| encoding.eq_ignore_ascii_case(plain))
}

fn open<'a>(
    mut part: Part<'a>,
    depth: usize,
    budget: &mut usize,
    is_decoded: &dyn Fn(&str) -> bool,
    visit: &mut impl FnMut(Part<'a>),
) -> Result<(), Unread> {
    *budget = budget.checked_sub(1).ok_or(Unread::Limit)?;
    part.is_encoded = part.is_encoded && !is_decoded(part.body);
    if part.is_encoded || !part.is_multipart() {
        visit(part);
        return Ok(());
    }
    if depth == MAX_DEPTH {
        return Err(Unread::Limit);
    }
    let boundary = syntax::param(syntax::value_and_params(part.content_type).1, "boundary")
        .ok_or(Unread::NoBoundary)?
        .value;
    let mut delimiter = next_delimiter(part.body, 0, boundary).ok_or(Unread::NoBoundary)?;
    while !delimiter.is_last {
        let next = next_delimiter(part.body, delimiter.end, boundary);
        let text =
            &part.body[delimiter.end..next.as_ref().map_or(part.body.len(), |next| next.start)];
        // The line end before a delimiter belongs to the delimiter.
        let text = text
            .strip_suffix("\r\n")
            .or(text.strip_suffix('\n'))
            .unwrap_or(text);
        open(read_part(text), depth + 1, budget, is_decoded, visit)?;
        let Some(next) = next else { break };
        delimiter = next;
    }
    Ok(())
}

struct Delimiter {
    start: usize,
    end: usize,
    is_last: bool,
}

/// Finds a delimiter that ends its line. Some senders leave out the line end before it, so one in
/// mid-line counts too, if a part's headers or the end of the body follow.
fn next_delimiter(body: &str, from: usize, boundary: &str) -> Option<Delimiter> {
    static DASHES: std::sync::LazyLock<memchr::memmem::Finder> =
        std::sync::LazyLock::new(|| memchr::memmem::Finder::new("--"));
    // Comparing an overlong boundary at every pair of dashes would take quadratic time.
    let overlong = (boundary.len() > MAX_BOUNDARY)
        .then(|| Box::new(memchr::memmem::Finder::new(&format!("--{boundary}")).into_owned()));
    let finder = overlong.as_deref().unwrap_or(&DASHES);
    let mut at = from;
    loop {
        let start = at + finder.find(body.as_bytes().get(at..)?)?;
        at = start + finder.needle().len() - 1;
        let Some(after) = body[start + 2..].strip_prefix(boundary) else {
            continue;
        };
        let is_last = after.starts_with("--");
        let rest = after.trim_start_matches([' ', '\t', '\r']);
        let is_in_place = start == from || body[..start].ends_with('\n') || {
            let next = after.strip_prefix("--").unwrap_or(after).trim_ascii_start();
            next.is_empty()
                || next.starts_with(['\0', '-'])
                || syntax::strip_prefix_ignoring_case(next, "Content-").is_some()
        };
        if is_in_place && (is_last || rest.is_empty() || rest.starts_with('\n')) {
            let end = (body.len() - rest.len() + 1).min(body.len());
            return Some(Delimiter {
                start,
                end,
                is_last,
            });
        }
    }
}

fn read_part(text: &str) -> Part<'_> {
    let mut part = Part::default();
    let mut rest = text;
    while let Some((line, after)) = unfolded_line(rest) {
        if line.trim_ascii().is_empty() {
            rest = after;
            break;
        }
        // Some senders leave out the empty line before the body.
        let is_name = |name: &str| {
            name.bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
        };
        let Some((name, value)) = syntax::cut(line, b':') else {
            break;
        };
        let (name, value) = (name.trim_ascii(), value.trim_ascii());
        match HeaderName::parse(name) {
            HeaderName::Other if !is_name(name) => break,
            HeaderName::ContentType => part.content_type = value,
            HeaderName::ContentId => part.content_id = value,
            HeaderName::ContentDisposition => part.disposition = value,
            HeaderName::ContentEncoding => part.encodings[0] = value,
            _ if name.eq_ignore_ascii_case(TRANSFER_ENCODING) => part.encodings[1] = value,
            _ => {}
        }
        rest = after;
    }
    part.is_encoded = part.encodings.into_iter().any(hides_text);
    part.body = rest;
    part
}

fn unfolded_line(text: &str) -> Option<(&str, &str)> {
    let bytes = text.as_bytes();
    let end = scan::positions(bytes, b'\n')
        .find(|&at| at <= 1 || !matches!(bytes.get(at + 1), Some(b' ' | b'\t')))?;
    Some((&text[..end], &text[end + 1..]))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parts(content_type: &str, body: &str) -> Result<Vec<(String, String)>, Unread> {
        let text = format!("INFO sip:a SIP/2.0\r\nc: {content_type}\r\n\r\n{body}");
        let message = Message::parse(text.as_bytes()).unwrap();
        let mut found = Vec::new();
        visit_parts(&message, &mut |part| {
            found.push((part.media_type().to_owned(), part.body.to_owned()))
        })?;
        Ok(found)
    }

    #[test]
    fn nested_parts_come_in_order() {
        let body = "\r\n--b.\r\nContent-Type: multipart/related;\r\n boundary=b.1\r\n\r\n\
                    --b.1\r\ncontent-type: a/one\r\nContent-Length: 1\r\n\r\n\0\r\n--b.1--\r\n\
                    --b. \r\nContent-Type: a/two\r\n\r\nv=0--b.--";
        let expected =
            [("a/one", "\0"), ("a/two", "v=0")].map(|(a, b)| (a.to_owned(), b.to_owned()));
        assert_eq!(
            parts("multipart/mixed; boundary=\"b.\"", body).unwrap(),
            expected
        );
    }

    #[test]
    fn a_boundary_within_a_line_of_text_splits_nothing() {
        let text = "cut at --b\r\nor at --b-- here";
        let body = format!("--b\r\nContent-Type: a/one\r\n\r\n{text}\r\n--b--");
        assert_eq!(
            parts("multipart/mixed;boundary=b", &body).unwrap(),
            [("a/one".to_owned(), text.to_owned())]
        );
    }

    #[test]
    fn a_missing_boundary_and_endless_nesting_are_reported() {
        assert_eq!(
            parts("multipart/mixed;boundary=x", "--y\r\n"),
            Err(Unread::NoBoundary)
        );
        let deep: String = (0..20)
            .map(|n| {
                format!(
                    "--b{n}\r\nContent-Type: multipart/mixed;boundary=b{}\r\n\r\n",
                    n + 1
                )
            })
            .collect();
        assert_eq!(
            parts("multipart/mixed;boundary=b0", &deep),
            Err(Unread::Limit)
        );
    }
}
