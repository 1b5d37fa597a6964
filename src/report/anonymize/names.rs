//! Finds what must be replaced in a text: every token that is not known to be harmless.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::Range;

use super::private::private_bytes;
use super::vocabulary::{is_known, is_word};
use crate::results::mask::Unescaped;

/// What a name stands for. Where one name is seen as several, the last of these counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Word,
    Identity,
    Host,
    Address(IpAddr),
}

#[derive(Debug)]
pub struct Name {
    /// Its place in the text, where it may be escaped.
    pub range: Range<usize>,
    pub text: String,
    pub kind: Kind,
    /// Whether its place alone says that it is a name, as in a URI.
    pub is_certain: bool,
}

const SCHEMES: [&str; 9] = [
    "sip", "sips", "tel", "cid", "mailto", "pres", "im", "msrp", "msrps",
];
/// These mean the same everywhere, and rules look for them.
const CONSTANTS: [&str; 6] = [
    "anonymous",
    "anonymous.invalid",
    "invalid",
    "0.0.0.0",
    "::",
    "www.w3.org",
];
const ROLES: [&str; 6] = [
    "client",
    "participating",
    "controlling",
    "non-controlling",
    "sip-core",
    "unknown",
];
const BRANCH_COOKIE: &[u8] = b"z9hG4bK";

/// The headers, SDP lines, attributes and parameters whose numbers count or measure something.
const NUMERIC: &str = "cseq content-length l max-forwards expires min-expires session-expires x \
    min-se rseq rack retry-after subscription-state date timestamp m= o= t= b= rtpmap fmtp ptime rtcp \
    candidate ssrc rport q duration id version status mc_floor_ssrc mc_ssrc www.w3.org";

fn is_numeric(name: &str) -> bool {
    NUMERIC
        .split(' ')
        .any(|known| name.eq_ignore_ascii_case(known))
}

fn is_token_byte(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || b"-_.".contains(byte) || !byte.is_ascii()
}

/// The next token from `from` on, without the punctuation at its ends. An IPv6 address is one token.
fn next_token(text: &[u8], mut from: usize) -> Option<Range<usize>> {
    let is_inner = |byte: &u8| byte.is_ascii_alphanumeric() || !byte.is_ascii();
    let start = loop {
        if let Some(length) = ipv6_length(text.get(from..)?) {
            return Some(from..from + length);
        }
        if text[from..].starts_with(BRANCH_COOKIE) {
            from += BRANCH_COOKIE.len();
        } else if is_inner(text.get(from)?) {
            break from;
        } else {
            from += 1;
        }
    };
    let run = text[start..].iter().take_while(|byte| is_token_byte(byte));
    let last = text[start..start + run.count()]
        .iter()
        .rposition(is_inner)?;
    Some(start..start + last + 1)
}

fn ipv6_length(text: &[u8]) -> Option<usize> {
    const LONGEST: usize = 52;
    let is_part = |byte: &&u8| byte.is_ascii_hexdigit() || b":.".contains(byte);
    let run = &text[..text.iter().take(LONGEST).take_while(is_part).count()];
    if memchr::memchr_iter(b':', run).count() < 2 {
        return None;
    }
    // A port or a full stop may follow with no bracket between.
    let ends = (2..=run.len()).rev();
    ends.filter(|end| {
        text.get(*end)
            .is_none_or(|next| !next.is_ascii_alphanumeric())
    })
    .find(|end| str::from_utf8(&run[..*end]).is_ok_and(|it| it.parse::<Ipv6Addr>().is_ok()))
}

/// The length of a leading `2026-03-02T09:30:00.5Z`.
fn time_length(text: &[u8]) -> Option<usize> {
    const SHAPE: &[u8] = b"0000-00-00T00:00:00";
    let fits = |(byte, shape): (&u8, &u8)| byte == shape || *shape == b'0' && byte.is_ascii_digit();
    let rest = text.get(SHAPE.len()..)?.iter().take(11);
    let rest = rest.take_while(|byte| byte.is_ascii_digit() || b".Z".contains(byte));
    (text.iter().zip(SHAPE).all(fits)).then(|| SHAPE.len() + rest.count())
}

/// What the tokens so far say of the next one.
#[derive(Default)]
struct Context {
    previous: String,
    previous_end: usize,
    /// The header's name, or the SDP line's letter or attribute.
    line: String,
    /// Where the user part of the present URI ends.
    user_end: usize,
    /// A scheme came last, and its URI has no user part, or a number for one.
    after_scheme: Option<Kind>,
}

impl Context {
    fn enter(&mut self, text: &[u8], start: usize, token: &str) {
        let gap = &text[self.previous_end..start];
        let line_start = gap.iter().rposition(|byte| *byte == b'\n');
        let is_fold = |at: usize| matches!(gap.get(at + 1), Some(b' ' | b'\t'));
        let is_new_line = self.previous_end == 0 || line_start.is_some_and(|at| !is_fold(at));
        if is_new_line || self.line == "a=" || gap.contains(&b'<') {
            let is_sdp = token.len() == 1 && text.get(start + 1) == Some(&b'=');
            self.line = format!("{token}{}", if is_sdp { "=" } else { "" });
        }
    }

    fn open_uri(&mut self, text: &[u8], scheme: &str, colon: usize) {
        const LONGEST_USER: usize = 512;
        let mut rest = text[colon..].iter().take(LONGEST_USER);
        let end = rest.position(|byte| b"@<>\" \t\r\n?,".contains(byte));
        match end.map(|end| colon + end) {
            Some(at) if text[at] == b'@' => self.user_end = at,
            _ if scheme.eq_ignore_ascii_case("tel") => self.after_scheme = Some(Kind::Identity),
            _ => self.after_scheme = Some(Kind::Host),
        }
    }

    /// The kind of a token that its place shows to be a name.
    fn placed(&mut self, text: &[u8], range: &Range<usize>) -> Option<Kind> {
        let gap = &text[self.previous_end..range.start];
        let after_scheme = self.after_scheme.take();
        if range.start < self.user_end {
            Some(Kind::Identity)
        } else if gap.ends_with(b"@") || gap.ends_with(b"://") {
            Some(Kind::Host)
        } else if gap.ends_with(b"+") && text[range.start].is_ascii_digit() && range.len() > 2 {
            Some(Kind::Identity)
        } else if text.get(range.end) == Some(&b'@') {
            Some(Kind::Word)
        } else {
            after_scheme.filter(|_| !gap.contains(&b' ') && gap.len() <= 3)
        }
    }

    fn allows_number(&self, text: &[u8], start: usize, number: &str) -> bool {
        let gap = &text[self.previous_end..start];
        let is_port = gap.ends_with(b":") && number.parse::<u16>().is_ok();
        let longest = if number.contains('.') {
            5
        } else if self.line == "o=" {
            20
        } else {
            10
        };
        let is_measure = self.previous.len() > 1 && is_numeric(&self.previous)
            || is_numeric(&self.line) && (!gap.contains(&b'=') || is_known(&self.previous));
        number.len() <= 3 || is_port || is_measure && number.len() <= longest
    }
}

/// The names in a piece of traffic, in order.
pub fn in_traffic(text: &[u8]) -> Vec<Name> {
    let plain = Unescaped::fully(text);
    find(&plain, &private_bytes(&plain.text), is_known)
}

/// What may be names in our own words. A name stands bare there, so `group-a` is among them.
pub fn in_prose(text: &[u8]) -> Vec<Name> {
    find(&Unescaped::fully(text), &[], is_word)
}

fn find(plain: &Unescaped, private: &[bool], is_harmless: fn(&str) -> bool) -> Vec<Name> {
    let text = &plain.text[..];
    let (mut names, mut context) = (Vec::new(), Context::default());
    while let Some(mut range) = next_token(text, context.previous_end) {
        let token = String::from_utf8_lossy(&text[range.clone()]).into_owned();
        context.enter(text, range.start, &token);
        let is_private = private.get(range.start) == Some(&true);
        let placed = context.placed(text, &range);
        let placed = placed.or(is_private.then_some(Kind::Word));
        let is_scheme = text.get(range.end) == Some(&b':')
            && range.start >= context.user_end
            && SCHEMES.iter().any(|it| token.eq_ignore_ascii_case(it));
        let kind = if is_scheme {
            context.open_uri(text, &token, range.end);
            None
        } else if is_constant(&token) {
            None
        } else if let Some(address) = address(&token) {
            Some(Kind::Address(address))
        } else if placed.is_some() {
            placed
        } else if let Some(length) = time_length(&text[range.start..]) {
            range.end = range.start + length;
            None
        } else if token.bytes().all(|b| b.is_ascii_digit() || b == b'.') {
            (!context.allows_number(text, range.start, &token)).then_some(Kind::Word)
        } else {
            (!is_harmless(&token)).then_some(Kind::Word)
        };
        if let Some(kind) = kind {
            names.push(Name {
                range: plain.origin(range.clone()),
                text: token.clone(),
                kind,
                is_certain: placed.is_some(),
            });
        }
        (context.previous, context.previous_end) = (token, range.end);
    }
    names
}

/// A vendor's report gives other parties' addresses as `controlling.invalid` and the like.
fn is_constant(token: &str) -> bool {
    CONSTANTS.iter().any(|it| token.eq_ignore_ascii_case(it))
        || token
            .strip_suffix(".invalid")
            .is_some_and(|stem| ROLES.contains(&stem))
}

fn address(token: &str) -> Option<IpAddr> {
    let padded = || {
        let mut numbers = token.split('.').map(|number| number.parse().ok());
        let mut next = || numbers.next().flatten();
        let address = Ipv4Addr::new(next()?, next()?, next()?, next()?);
        numbers.next().is_none().then_some(address.into())
    };
    token.parse().ok().or_else(padded)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The names are in braces.
    #[test]
    fn names_are_found_and_the_protocol_is_left() {
        for marked in [
            "INVITE sip:{private}@{mcx.example.org}:5060;transport=tcp SIP/2.0",
            "Via: SIP/2.0/UDP [{2001:db8::1}]:5060;branch=z9hG4bK{12ab};received={192.0.2.1}",
            "From: \"{Emergency} {User}\" <tel:+{44-123}>;tag={12345}",
            "To: {Group} <sip:{7}@{server}>, <sip:anonymous@anonymous.invalid>",
            "CSeq: 4294967295 INVITE\r\n{X-Acme}: {4294967295}\r\nSubject: {user} {is} {busy}",
            "Warning: 399 {cf.example.org} \"120 user is not affiliated to this group\"",
            "o={root} 3912345678901 2 IN IP6 {::1}\r\nm=audio 10016 RTP/AVP 97\r\na=rtpmap:97 AMR-WB/16000",
            "uri=\"sip:{%61lice}%40{b}?Session-Expires=1800&amp;body=%3Cnote%3E{call}%3C/note%3E\"",
            "<latitude>{48.85}</latitude><a expires=\"2026-03-02T09:30:00Z\">{&#x5a;ed}</a>",
            "<session-type>chat</session-type><!-- {the} {user} -->",
        ] {
            let mut text = marked.replace(['{', '}'], "");
            for name in in_traffic(text.clone().as_bytes()).iter().rev() {
                text.insert(name.range.end, '}');
                text.insert(name.range.start, '{');
            }
            assert_eq!(text, marked);
        }
    }
}
