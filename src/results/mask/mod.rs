//! Hides credentials, keys and short messages. The text keeps its length, so that ranges in it still hold.

mod escapes;
mod secrets;

use std::borrow::Cow;
use std::ops::Range;

use self::escapes::MAX_DEPTH;
pub use self::escapes::Unescaped;
use super::records::{Finding, Text, Texts};

/// A secret is recognised in a finding's words by this many of its leading bytes.
const QUOTED_PREFIX: usize = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Masking {
    #[default]
    On,
    Off,
}

impl Masking {
    /// A message, or a part of one, with `*` for each byte of a secret. The audit's records are
    /// masked already, but for the bytes of their messages.
    pub fn apply(self, text: &str) -> Cow<'_, str> {
        match self {
            Self::On => blank(text, &locate(text.as_bytes(), MAX_DEPTH)),
            Self::Off => Cow::Borrowed(text),
        }
    }
}

pub fn record<T: Texts>(mut record: T) -> T {
    record.texts(&mut |kind, text| {
        if matches!(kind, Text::Traffic | Text::Prose)
            && let Cow::Owned(masked) = Masking::On.apply(text)
        {
            *text = masked;
        }
    });
    record
}

/// A finding may also quote a secret without the name that marks it as one.
pub fn finding(mut finding: Finding) -> Finding {
    let (words, source) = (finding.message.as_bytes(), finding.excerpt.text.as_bytes());
    let secrets = locate(source, MAX_DEPTH);
    let mut quotes = Vec::new();
    for secret in secrets
        .iter()
        .flat_map(|it| source[it.clone()].split(|byte| *byte == b'\n'))
    {
        let secret = secret.trim_ascii();
        let Some(prefix) = secret.get(..QUOTED_PREFIX) else {
            continue;
        };
        quotes.extend(memchr::memmem::find_iter(words, prefix).map(|start| {
            let quoted = words[start..].iter().zip(secret);
            start..start + quoted.take_while(|(a, b)| a == b).count()
        }));
    }
    if !secrets.is_empty() {
        finding.message = blank(&finding.message, &quotes).into_owned();
        finding.excerpt.text = blank(&finding.excerpt.text, &secrets).into_owned();
    }
    record(finding)
}

/// As `Masking::apply`, for bytes that need not be text.
pub fn masked(bytes: &[u8]) -> Vec<u8> {
    starred(bytes, locate(bytes, MAX_DEPTH))
}

fn locate(text: &[u8], depth: usize) -> Vec<Range<usize>> {
    let mut ranges = secrets::find(text);
    if depth > 0
        && let Some(plain) = Unescaped::once(text)
    {
        let inner = locate(&plain.text, depth - 1).into_iter();
        ranges.extend(inner.map(|range| plain.origin(range)));
    }
    ranges
}

fn blank<'a>(text: &'a str, ranges: &[Range<usize>]) -> Cow<'a, str> {
    if ranges.is_empty() {
        return Cow::Borrowed(text);
    }
    let whole =
        |it: &Range<usize>| text.floor_char_boundary(it.start)..text.ceil_char_boundary(it.end);
    let bytes = starred(text.as_bytes(), ranges.iter().map(whole));
    Cow::Owned(String::from_utf8_lossy(&bytes).into_owned())
}

/// Line ends stay, and so does the blank that folds a header.
fn starred(bytes: &[u8], ranges: impl IntoIterator<Item = Range<usize>>) -> Vec<u8> {
    let mut starred = bytes.to_vec();
    for at in ranges.into_iter().flatten() {
        if !matches!(
            bytes[..=at],
            [.., b'\r' | b'\n'] | [.., b'\n', b' ' | b'\t']
        ) {
            starred[at] = b'*';
        }
    }
    starred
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
            "--b\r\nContent-Type: application/vnd.3gpp.mcdata-payload\r\n\r\n\x03\x01x\0\x07\x01SECRET\r\n--b--",
            "c: application/vnd.3gpp.mcdata-payload\r\nX-Token: SECRET\r\n\r\nSECRET",
            "c: Application/MIKEY\r\nl: 6\r\n\r\nSECRET",
            "From: <sip:alice:SECRET@example.org:5060>;tag=1",
            "Authorization: Bearer SECRET\r\n SECRET\r\nSECRET\r\nVia: x",
            "Authorization: Digest response=\"SECRET\r\n SECRET\", qop=auth",
            "Authorization: Negotiate SECRET\r\nAuthorization: SECRET\r\nAuthorization: Digest",
            "X-Auth-Token: SECRET\r\nUser-Agent: app/1 client_secret=SECRET api-key=SECRET",
            "{\"access_token\" : \"SECRET\", \"user\":\"a\",\n'idToken':\n'SECRET', \"password\":SECRET}",
            "&#60;mcptt&#x2d;access-token&#62;SECRET&#x3C;/mcptt-access-token>",
            "Accept: application/mikey\r\nk: timer\r\nTo: sip:x:5060;a=b@c;track=1\r\n\r\nv=0",
        ] {
            assert_eq!(Masking::On.apply(text), text.replace("SECRET", "******"));
            assert_eq!(Masking::Off.apply(text), text);
        }
    }

    #[test]
    fn a_token_is_known_by_its_form_where_no_name_introduces_it() {
        for (text, masked) in [
            (
                "SIP/2.0 401 bad bearer abc.def123 sent",
                "SIP/2.0 401 bad bearer ********** sent",
            ),
            (
                "Authorization Bearer abcdefghijkLMN",
                "Authorization Bearer **************",
            ),
            (
                "Server: eyJhbGciOiJub25lIn0.e30.x y",
                "Server: ************************* y",
            ),
            ("MBMS bearer announcement, Bearer realm=\"a.b.example\"", ""),
        ] {
            assert_eq!(
                Masking::On.apply(text),
                if masked.is_empty() { text } else { masked }
            );
        }
    }

    proptest! {
        #[test]
        fn the_length_never_changes(
            text in "(<mcptt-access-token>|bearer |Authorization:|token|&#|;|response=|inline:|c:application/mikey|sip:|%3C|%C3|&lt;|é|[\r\n\"<>:@/ -]){0,20}"
        ) {
            prop_assert_eq!(Masking::On.apply(&text).len(), text.len());
        }
    }
}
