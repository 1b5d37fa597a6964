//! Tells SIP from everything else, by content.

use std::sync::LazyLock;

use memchr::memmem::Finder;

/// Far beyond any real start line, with room for a Request-URI that carries headers.
pub const MAX_START_LINE: usize = 16 * 1024;

pub const METHODS: [&[u8]; 14] = [
    b"INVITE",
    b"PRACK",
    b"ACK",
    b"BYE",
    b"CANCEL",
    b"OPTIONS",
    b"REGISTER",
    b"SUBSCRIBE",
    b"NOTIFY",
    b"PUBLISH",
    b"INFO",
    b"REFER",
    b"MESSAGE",
    b"UPDATE",
];

pub static VERSION: LazyLock<Finder> = LazyLock::new(|| Finder::new("SIP/2.0"));

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Start {
    /// A request line or a status line.
    Sip,
    /// The bytes end before their line does, and so far it can only be SIP.
    Likely,
    /// The bytes end too early to tell.
    Possible,
    Other,
}

/// Passes over keep-alives, which are line ends or NULs.
#[inline]
pub fn after_padding(bytes: &[u8]) -> &[u8] {
    let padding = bytes
        .iter()
        .take_while(|byte| matches!(byte, b'\r' | b'\n' | 0));
    &bytes[padding.count()..]
}

/// How `bytes` begin. Lenient, since a malformed message is to be reported, not overlooked.
#[inline]
pub fn start(bytes: &[u8]) -> Start {
    match bytes.first() {
        None => Start::Possible,
        Some(&first) if is_token(first) => start_of_text(bytes),
        Some(_) => Start::Other,
    }
}

fn start_of_text(bytes: &[u8]) -> Start {
    if starts_like(bytes, b"SIP/2.0") {
        return status_line(bytes);
    }
    let (method, rest) =
        bytes.split_at(bytes.iter().take(64).take_while(|&&b| is_token(b)).count());
    let target = match rest {
        [] => return Start::Possible,
        [b' ', ..] => after_blanks(rest),
        _ => return Start::Other,
    };
    let is_known = || {
        METHODS
            .iter()
            .any(|known| known.eq_ignore_ascii_case(method))
    };
    let scheme = target
        .iter()
        .take_while(|byte| byte.is_ascii_alphabetic())
        .count();
    if target.get(scheme).is_some_and(|&byte| byte != b':') && !is_known() {
        return Start::Other;
    }
    match memchr::memchr(b'\n', &target[..target.len().min(MAX_START_LINE)]) {
        Some(end) if ends_with_version(&target[..end]) => Start::Sip,
        None if bytes.len() < MAX_START_LINE => {
            let schemes: [&[u8]; 4] = [b"sip:", b"sips:", b"tel:", b"urn:"];
            let is_likely = is_known() && schemes.iter().any(|scheme| starts_like(target, scheme));
            if is_likely {
                Start::Likely
            } else {
                Start::Possible
            }
        }
        _ => Start::Other,
    }
}

fn status_line(bytes: &[u8]) -> Start {
    let rest = match bytes.get(7..) {
        None => return Start::Possible,
        Some(rest @ ([] | [b' ', ..])) => after_blanks(rest),
        Some(_) => return Start::Other,
    };
    let digits = rest
        .iter()
        .take(16)
        .take_while(|byte| byte.is_ascii_digit())
        .count();
    match &rest[digits..] {
        [] | [b'\r'] => Start::Likely,
        _ if digits == 0 => Start::Other,
        [b' ' | b'\n', ..] | [b'\r', b'\n', ..]
            if memchr::memchr(b'\n', &rest[..rest.len().min(MAX_START_LINE)]).is_some() =>
        {
            Start::Sip
        }
        [b' ', ..] if bytes.len() < MAX_START_LINE => Start::Likely,
        _ => Start::Other,
    }
}

fn ends_with_version(line: &[u8]) -> bool {
    matches!(
        line.trim_ascii_end().last_chunk::<8>(),
        Some([b' ', name @ .., b'0'..=b'9', b'.', b'0'..=b'9']) if name.eq_ignore_ascii_case(b"SIP/")
    )
}

/// The SIP message that a whole datagram holds, if it does.
#[inline]
pub fn message(payload: &[u8]) -> Option<&[u8]> {
    let message = after_padding(payload);
    (has_usual_start(message) || start(message) == Start::Sip).then_some(message)
}

/// A quick look, which never says yes where `start` would not.
#[inline]
fn has_usual_start(bytes: &[u8]) -> bool {
    let Some(end) = memchr::memchr(b'\n', &bytes[..bytes.len().min(MAX_START_LINE)]) else {
        return false;
    };
    let line = &bytes[..end];
    match line.strip_prefix(b"SIP/2.0 ") {
        Some(rest) => matches!(rest, [b'0'..=b'9', b'0'..=b'9', b'0'..=b'9', b' ', ..]),
        None => {
            line.ends_with(b" SIP/2.0\r")
                && (line.starts_with(b"INVITE s")
                    || line.starts_with(b"ACK s")
                    || line.starts_with(b"BYE s"))
        }
    }
}

/// Whether these are the first bytes of a SIP message.
pub fn begins_message(bytes: &[u8]) -> bool {
    matches!(start(after_padding(bytes)), Start::Sip | Start::Likely)
}

/// Whether some bytes from the middle of a packet hold a stretch of text, as SIP would.
pub fn has_text(bytes: &[u8]) -> bool {
    let is_text = |byte: &u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    // Silence in a voice codec is a long run of one or two printable bytes.
    let is_varied = |run: &[u8]| {
        run.iter().any(u8::is_ascii_lowercase) && run.iter().any(|b| !b.is_ascii_alphabetic())
    };
    bytes
        .split(|byte| !is_text(byte))
        .any(|run| run.len() >= 24 && is_varied(run))
}

/// Whether one of the two is a prefix of the other, in any case.
pub fn starts_like(bytes: &[u8], word: &[u8]) -> bool {
    bytes
        .iter()
        .zip(word)
        .all(|(a, b)| a.eq_ignore_ascii_case(b))
}

fn after_blanks(bytes: &[u8]) -> &[u8] {
    &bytes[bytes
        .iter()
        .take_while(|byte| matches!(byte, b' ' | b'\t'))
        .count()..]
}

#[inline]
pub fn is_token(byte: u8) -> bool {
    byte.is_ascii_alphanumeric()
        || matches!(
            byte,
            b'-' | b'.' | b'!' | b'%' | b'*' | b'_' | b'+' | b'`' | b'\'' | b'~'
        )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn start_lines_are_told_from_their_lookalikes() {
        for (text, expected) in [
            ("INVITE sip:a@b SIP/2.0\r\n", Start::Sip),
            ("invite  <sip:a@b; lr>  sip/2.0 \n", Start::Sip),
            ("DO urn:service:sos SIP/2.0\r\n", Start::Sip),
            ("SIP/2.0 200\r\n", Start::Sip),
            ("INVITE sip:a@b SIP/2.", Start::Likely),
            ("SIP/2.0 18", Start::Likely),
            ("INV", Start::Possible),
            ("SIP/2.0 20x OK\r\n", Start::Other),
            ("SIP/2.0/UDP host\r\n", Start::Other),
            ("NOTIFY * HTTP/1.1\r\n", Start::Other),
            ("OPTIONS rtsp://host RTSP/1.0\r\n", Start::Other),
            ("Dec 21 proxy: INVITE sip:a@b SIP/2.0\r\n", Start::Other),
        ] {
            assert_eq!(start(text.as_bytes()), expected, "{text}");
        }
    }
}
