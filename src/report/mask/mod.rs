//! Hides credentials and keys. The text keeps its length, so that ranges in it still hold.

mod secrets;

use std::borrow::Cow;
use std::ops::Range;

use crate::results::records::{CallSummary, Finding};

/// A body in a URI in an XML attribute is escaped twice, and once more by a careless sender.
const MAX_ESCAPE_DEPTH: usize = 3;

/// A secret is recognised in a finding's words by this many of its leading bytes.
const QUOTED_PREFIX: usize = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Masking {
    #[default]
    On,
    Off,
}

impl Masking {
    /// A message, or a part of one, with `*` for each byte of a secret.
    pub fn apply(self, text: &str) -> Cow<'_, str> {
        match self {
            Self::On => blank(text, &locate(text.as_bytes(), MAX_ESCAPE_DEPTH)),
            Self::Off => Cow::Borrowed(text),
        }
    }

    /// What the finding says, which may quote a secret without the name that marks it as one.
    pub fn message(self, finding: &Finding) -> Cow<'_, str> {
        if self == Self::Off {
            return Cow::Borrowed(&finding.message);
        }
        let (words, source) = (finding.message.as_bytes(), finding.excerpt.text.as_bytes());
        let mut ranges = locate(words, MAX_ESCAPE_DEPTH);
        for secret in locate(source, MAX_ESCAPE_DEPTH) {
            let secret = source[secret].trim_ascii();
            let Some(prefix) = secret.get(..QUOTED_PREFIX) else {
                continue;
            };
            ranges.extend(memchr::memmem::find_iter(words, prefix).map(|start| {
                let quoted = words[start..].iter().zip(secret);
                start..start + quoted.take_while(|(a, b)| a == b).count()
            }));
        }
        blank(&finding.message, &ranges)
    }

    pub fn finding(self, finding: &Finding) -> Cow<'_, Finding> {
        match self.message(finding) {
            Cow::Borrowed(_) => Cow::Borrowed(finding),
            Cow::Owned(message) => Cow::Owned(Finding {
                message,
                ..finding.clone()
            }),
        }
    }

    pub fn call(self, mut call: CallSummary) -> CallSummary {
        let texts = [&mut call.caller, &mut call.callee].into_iter();
        for text in texts.chain(&mut call.reason) {
            if let Cow::Owned(masked) = self.apply(text) {
                *text = masked;
            }
        }
        call
    }
}

fn locate(text: &[u8], depth: usize) -> Vec<Range<usize>> {
    let mut ranges = secrets::find(text);
    if depth > 0
        && let Some((plain, origins)) = unescape(text)
    {
        let inner = locate(&plain, depth - 1).into_iter();
        ranges.extend(inner.map(|range| origins[range.start]..origins[range.end]));
    }
    ranges
}

/// Undoes one level of URI and XML escapes, if there are any. It also gives the offset in `text`
/// of each byte of the result, and of its end.
fn unescape(text: &[u8]) -> Option<(Vec<u8>, Vec<usize>)> {
    memchr::memchr2_iter(b'%', b'&', text).find(|at| is_telling_escape(&text[*at..]))?;
    let mut plain = Vec::with_capacity(text.len());
    let mut origins = Vec::with_capacity(text.len() + 1);
    let mut at = 0;
    while at < text.len() {
        let (byte, length) = escape(&text[at..]).unwrap_or((text[at], 1));
        plain.push(byte);
        origins.push(at);
        at += length;
    }
    origins.push(at);
    Some((plain, origins))
}

/// Every MCPTT Contact holds `urn%3Aurn-7%3A…`, which is not worth a second pass.
fn is_telling_escape(text: &[u8]) -> bool {
    escape(text).is_some_and(|(byte, length)| {
        byte != b':'
            || !(text[length..].starts_with(b"urn-") || text[length..].starts_with(b"3gpp"))
    })
}

fn escape(text: &[u8]) -> Option<(u8, usize)> {
    const ENTITIES: [(&[u8], u8); 6] = [
        (b"&lt;", b'<'),
        (b"&gt;", b'>'),
        (b"&amp;", b'&'),
        (b"&quot;", b'"'),
        (b"&#13;", b'\r'),
        (b"&#10;", b'\n'),
    ];
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    match text {
        [b'%', high, low, ..] => Some(((digit(high)? * 16 + digit(low)?) as u8, 3)),
        [b'&', ..] => ENTITIES
            .iter()
            .find(|(name, _)| text.starts_with(name))
            .map(|(name, byte)| (*byte, name.len())),
        _ => None,
    }
}

fn blank<'a>(text: &'a str, ranges: &[Range<usize>]) -> Cow<'a, str> {
    if ranges.is_empty() {
        return Cow::Borrowed(text);
    }
    let mut bytes = text.as_bytes().to_vec();
    for range in ranges {
        let whole = text.floor_char_boundary(range.start)..text.ceil_char_boundary(range.end);
        for byte in bytes[whole].iter_mut().filter(|b| !b"\r\n".contains(b)) {
            *byte = b'*';
        }
    }
    Cow::Owned(String::from_utf8_lossy(&bytes).into_owned())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn each_kind_of_secret_is_hidden_and_nothing_else() {
        for text in [
            "Authorization: Digest username=\"a\", nonce=\"n\",\r\n Response = \"SECRET\", qop=auth",
            "Authorization: Digest response=SECRET,auts=\"SECRET\"",
            "Authorization: Bearer SECRET\r\nVia: x",
            "Proxy-Authorization :\r\n basic SECRET\r\n",
            "WWW-Authenticate: Digest ck=\"SECRET\",ik=\"SECRET\"",
            "Authentication-Info: rspauth=\"SECRET\"",
            "<mcptt-access-token type=\"Normal\">\n <mcpttString>SECRET</mcpttString></mcptt-access-token><a>b</a>",
            "<m:mcdata-access-token><![CDATA[SECRET]]></m:mcdata-access-token>",
            "<mcptt-access-token/><a>b</a><mcptt-access-token>SECRET",
            "Refer-To: <sip:b@x?body=%3Cmcptt-access-token%3ESECRET%3C%2Fmcptt-access-token%3E&a=b>",
            "uri=\"sip:b@x?body=%253cmcptt-access-token%253eSECRET%253c/mcptt-access-token%253e\"",
            "&lt;mcptt-access-token&gt;SECRET&lt;/mcptt-access-token&gt;",
            "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:SECRET|2^20;inline:SECRET\r\na=sendrecv",
            "body=a%3Dcrypto%3A1%20AES%20inline%3ASECRET%0D%0Aa%3Dsendrecv",
            "a=key-mgmt:mikey SECRET\r\na=ice-ufrag:u\r\na=ice-pwd:SECRET\r\nk=clear:SECRET\r\n",
            "--b\r\nContent-Type: application/mikey\r\n\r\nSECRET\r\nSECRET\r\n--b\r\n\r\nv=0",
            "c: Application/MIKEY\r\nl: 6\r\n\r\nSECRET",
            "From: <sip:alice:SECRET@example.org:5060>;tag=1",
            "Accept: application/mikey\r\nk: timer\r\nTo: sip:x:5060;a=b@c;track=1\r\n\r\nv=0",
        ] {
            assert_eq!(Masking::On.apply(text), text.replace("SECRET", "******"));
            assert_eq!(Masking::Off.apply(text), text);
        }
    }

    proptest! {
        #[test]
        fn the_length_never_changes(
            text in "(<mcptt-access-token>|response=|inline:|c:application/mikey|sip:|%3C|%C3|&lt;|é|[\r\n\"<>:@/ -]){0,20}"
        ) {
            prop_assert_eq!(Masking::On.apply(&text).len(), text.len());
        }
    }
}
