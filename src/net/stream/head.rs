//! The little that framing needs to know of a message's headers.

use memchr::{memchr_iter, memmem, memrchr};

use crate::net::Transport;
use crate::net::recognise::{self, MAX_START_LINE, METHODS, Start, VERSION};

/// How far a supposed start line may be from the headers that confirm it.
const MAX_UNCONFIRMED: usize = 16 * 1024;

const CALL_ID: &[&str] = &["Call-ID", "i"];

/// The length of the start line and headers with their empty line, searching from `from` on.
pub fn length(bytes: &[u8], from: usize) -> Option<usize> {
    memchr_iter(b'\n', &bytes[from..]).find_map(|at| match &bytes[from + at + 1..] {
        [b'\n', ..] => Some(from + at + 2),
        [b'\r', b'\n', ..] => Some(from + at + 3),
        _ => None,
    })
}

/// All that follows the colon of the first header with one of these names.
fn after_name<'a>(head: &'a [u8], names: &[&str]) -> Option<&'a [u8]> {
    memchr_iter(b'\n', head).find_map(|at| {
        let line = &head[at + 1..];
        names.iter().find_map(|name| {
            let (start, rest) = line.split_at_checked(name.len())?;
            start.eq_ignore_ascii_case(name.as_bytes()).then_some(())?;
            rest.trim_ascii_start().strip_prefix(b":")
        })
    })
}

/// The first line of a header's value.
pub fn value<'a>(head: &'a [u8], names: &[&str]) -> Option<&'a [u8]> {
    let mut rest = after_name(head, names)?;
    loop {
        let end = memchr::memchr(b'\n', rest).unwrap_or(rest.len());
        match (rest[..end].trim_ascii(), rest.get(end + 1)) {
            ([], Some(b' ' | b'\t')) => rest = &rest[end + 1..],
            (line, _) => return Some(line),
        }
    }
}

/// The body's length as the headers give it, if they do.
pub fn declared_body(head: &[u8]) -> Option<usize> {
    let stated = value(head, &["Content-Length", "l"]);
    let stated = stated.and_then(|digits| str::from_utf8(digits).ok()?.parse().ok());
    stated.or_else(|| content_type(head).is_none().then_some(0))
}

fn content_type(head: &[u8]) -> Option<&[u8]> {
    value(head, &["Content-Type", "c"])
}

/// Whether the body that has begun in `message` is of a type that may hold SIP as its content.
pub fn may_quote_sip(message: &[u8], head_length: usize) -> bool {
    let (head, body) = message.split_at(head_length);
    let kind = content_type(head).unwrap_or_default().to_ascii_lowercase();
    kind.starts_with(b"message/")
        || kind.starts_with(b"text/")
        || (kind.starts_with(b"multipart/") && memmem::find(body, b"message/sip").is_some())
}

/// Whether `answer` is a response to the request `head`, or the ACK of the response `head`. Its
/// sender must then have had the whole message.
pub fn answers(answer: &[u8], head: &[u8]) -> bool {
    let answer = &answer[..length(answer, 0).unwrap_or(answer.len())];
    let Some((theirs, (number, method))) =
        sequence(answer).and_then(|it| Some((it, sequence(head)?)))
    else {
        return false;
    };
    let is_reply = match head.strip_prefix(b"SIP/2.0 ") {
        Some(status) => {
            !status.starts_with(b"1") && method == b"INVITE" && answer.starts_with(b"ACK ")
        }
        None => answer.starts_with(b"SIP/2.0 ") && theirs.1 == method,
    };
    is_reply && theirs.0 == number && value(head, CALL_ID) == value(answer, CALL_ID)
}

/// The kind of WebSocket that a message's top Via names, if it names one.
pub fn websocket_in_via(message: &[u8]) -> Option<Transport> {
    let via = value(&message[..length(message, 0)?], &["Via", "v"])?;
    let transport = via
        .splitn(3, |&byte| byte == b'/')
        .nth(2)?
        .trim_ascii_start();
    let name = transport.split(u8::is_ascii_whitespace).next()?;
    let kinds = [Transport::WebSocket, Transport::SecureWebSocket];
    (kinds.into_iter()).find(|kind| name.eq_ignore_ascii_case(kind.name().as_bytes()))
}

/// Whether a request's method is only the end of the one in CSeq, as when the capture starts in it.
pub fn has_cut_method(head: &[u8]) -> bool {
    let method = head.split(|&byte| byte == b' ').next().unwrap_or_default();
    sequence(head).is_some_and(|(_, whole)| whole != method && whole.ends_with(method))
}

/// The number and method of CSeq.
fn sequence(head: &[u8]) -> Option<(&[u8], &[u8])> {
    let value = value(head, &["CSeq"])?;
    let (number, method) = value.split_at(value.iter().position(u8::is_ascii_whitespace)?);
    Some((number, method.trim_ascii()))
}

/// Whether `bytes`, as far as they go, are a status line or a request with a well-known method.
pub fn starts_usual_message(bytes: &[u8]) -> bool {
    let is_like = |word: &[u8]| bytes.iter().zip(word).all(|(a, b)| a == b);
    (is_like(b"SIP/2.0") || METHODS.iter().any(|method| is_like(method)))
        && recognise::start(bytes) != Start::Other
}

pub enum Search {
    Found(usize),
    /// No message starts before this offset. Search again from there when more has come.
    NotBefore(usize),
}

/// Looks for a message that starts at or after `from`. In a place where nothing says that one
/// should, a start line alone is not enough: it could be a `message/sipfrag` body.
pub fn search(bytes: &[u8], from: usize) -> Search {
    let mut floor = from;
    let mut rejected_head_end = 0;
    for version in VERSION.find_iter(&bytes[from..]).map(|at| from + at) {
        let candidate = line_start(&bytes[floor..], version - floor).map(|at| floor + at);
        floor = version + 1;
        let Some(start) = candidate.filter(|_| version >= rejected_head_end) else {
            continue;
        };
        let rest = &bytes[start..bytes.len().min(start + MAX_UNCONFIRMED)];
        if recognise::start(rest) == Start::Other {
            continue;
        }
        match length(rest, 0) {
            Some(length) if is_message_head(&rest[..length]) => return Search::Found(start),
            Some(length) => rejected_head_end = start + length,
            None if rest.len() < MAX_UNCONFIRMED => return Search::NotBefore(start),
            None => rejected_head_end = start + rest.len(),
        }
    }
    let tail = from.max(bytes.len().saturating_sub(MAX_START_LINE));
    let last_line = memrchr(b'\n', &bytes[tail..]).map_or(tail, |at| tail + at + 1);
    Search::NotBefore(last_line)
}

fn is_message_head(head: &[u8]) -> bool {
    let required: [&[&str]; 3] = [&["Via", "v"], CALL_ID, &["CSeq"]];
    required
        .iter()
        .all(|names| after_name(head, names).is_some())
}

/// Where the start line would begin whose version is at `version`. A body need not end with a line
/// end, so that may be in the middle of a line.
fn line_start(bytes: &[u8], version: usize) -> Option<usize> {
    if !matches!(bytes.get(version + 7), Some(b'\r' | b'\n')) && bytes.len() > version + 7 {
        return Some(version);
    }
    let Some(before) = bytes[..version].strip_suffix(b" ") else {
        return Some(version);
    };
    let line = memrchr(b'\n', before).map_or(0, |at| at + 1);
    let Some(space) = memrchr(b' ', &before[line..]) else {
        return Some(version);
    };
    let method = &before[line..line + space];
    let known = METHODS.iter().find(|known| method.ends_with(known));
    Some(known.map_or(line, |known| line + space - known.len()))
}
