//! URIs. Schemes other than SIP keep all that precedes their parameters as the user part.

use std::borrow::Cow;
use std::net::IpAddr;

use super::scan;
use super::syntax::{self, Param, same_word};

/// Up to this many bytes of parameters are quicker to search than to index.
const SHORT_PARAMS: usize = 128;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Uri<'a> {
    pub scheme: &'a str,
    pub user: &'a str,
    /// Without the brackets of an IPv6 address.
    pub host: &'a str,
    pub port: Option<u16>,
    pub params: &'a str,
    /// What follows `?`, still escaped.
    pub headers: &'a str,
}

impl<'a> Uri<'a> {
    pub fn parse(text: &'a str) -> Self {
        match text.strip_prefix("sip:") {
            Some(rest) => Self::parse_sip(&text[..3], rest),
            None => Self::parse_other(text),
        }
    }

    #[cold]
    fn parse_other(text: &'a str) -> Self {
        let (before, headers) = syntax::cut(text, b'?').unwrap_or((text, ""));
        let (scheme, rest) = syntax::cut(before, b':').unwrap_or(("", before));
        let (user, params) = syntax::value_and_params(rest);
        let uri = Self {
            scheme,
            user,
            params,
            headers,
            ..Self::default()
        };
        match uri.is_sip() {
            true => Self::parse_sip(scheme, &text[scheme.len() + 1..]),
            false => uri,
        }
    }

    #[inline(always)]
    fn parse_sip(scheme: &'a str, rest: &'a str) -> Self {
        let (user, rest) = match scan::find(rest.as_bytes(), *b"@?") {
            Some(at) if rest.as_bytes()[at] == b'@' => syntax::around(rest, at),
            _ => ("", rest),
        };
        let uri = Self {
            scheme,
            user,
            ..Self::default()
        };
        let Some(mark) = scan::find(rest.as_bytes(), *b":;?[") else {
            let host = syntax::trim(rest);
            return Self { host, ..uri };
        };
        if let ((host, after), b':') = (syntax::around(rest, mark), rest.as_bytes()[mark])
            && let port @ Some(_) = syntax::number(after)
        {
            let host = syntax::trim(host);
            return Self { host, port, ..uri };
        }
        let (place, params, headers) = match scan::find(rest.as_bytes(), *b";?") {
            None => (rest, "", ""),
            Some(_) => {
                let (rest, headers) = syntax::cut(rest, b'?').unwrap_or((rest, ""));
                let (place, params) = syntax::value_and_params(rest);
                (place, params, headers)
            }
        };
        let (host, port) = host_and_port(syntax::trim(place));
        Self {
            host,
            port,
            params,
            headers,
            ..uri
        }
    }

    #[inline]
    pub fn is_sip(&self) -> bool {
        same_word(self.scheme, "sip") || same_word(self.scheme, "sips")
    }

    pub fn ip(&self) -> Option<IpAddr> {
        ip_address(self.host)
    }

    pub fn param(&self, name: &str) -> Option<Param<'a>> {
        syntax::param(self.params, name)
    }

    /// The headers after `?`, unescaped.
    pub fn header_fields(&self) -> impl Iterator<Item = (Cow<'a, str>, Cow<'a, str>)> {
        self.headers
            .split('&')
            .filter(|field| !field.is_empty())
            .map(|field| {
                let (name, value) = syntax::cut(field, b'=').unwrap_or((field, ""));
                (unescape(name), unescape(value))
            })
    }

    /// Whether both name the same user or service, whatever their ports and parameters.
    pub fn same_identity(&self, other: &Uri) -> bool {
        self.is_sip() == other.is_sip()
            && (scan::equal(self.user.as_bytes(), other.user.as_bytes())
                || unescape(self.user) == unescape(other.user))
            && (same_word(self.host, other.host)
                || self.ip().is_some_and(|ip| Some(ip) == other.ip()))
    }

    /// Whether both name the same session: as `same_identity`, and no parameter that both carry differs.
    pub fn same_resource(&self, other: &Uri) -> bool {
        if !self.same_identity(other) {
            return false;
        }
        let agrees = |mine: Param, theirs: Option<&str>| {
            theirs.is_none_or(|theirs| unescape(theirs).eq_ignore_ascii_case(&unescape(mine.value)))
        };
        let mut mine = self.naming_params();
        if other.params.len() <= SHORT_PARAMS {
            return mine.all(|mine| agrees(mine, other.param(mine.name).map(|it| it.value)));
        }
        let mut theirs = ahash::HashMap::default();
        for Param { name, value, .. } in syntax::params(other.params) {
            theirs.entry(name.to_ascii_lowercase()).or_insert(value);
        }
        mine.all(|mine| agrees(mine, theirs.get(&mine.name.to_ascii_lowercase()).copied()))
    }

    /// The parameters that can be part of a name, as opposed to saying how to reach it.
    pub fn naming_params(&self) -> impl Iterator<Item = Param<'a>> {
        const ROUTING: [&str; 8] = [
            "transport",
            "lr",
            "ob",
            "maddr",
            "ttl",
            "method",
            "user",
            "comp",
        ];
        syntax::params(self.params).filter(|param| !ROUTING.iter().any(|name| param.is(name)))
    }
}

pub(super) fn ip_address(host: &str) -> Option<IpAddr> {
    // Most hosts are names, which this turns away at once.
    let last = *host.as_bytes().last()?;
    (last.is_ascii_digit() || scan::find(host.as_bytes(), [b':']).is_some())
        .then(|| host.parse().ok())?
}

#[inline(always)]
pub(super) fn host_and_port(text: &str) -> (&str, Option<u16>) {
    let (host, port) = match text
        .strip_prefix('[')
        .and_then(|inside| syntax::cut(inside, b']'))
    {
        Some((host, rest)) => (host, rest.trim_ascii_start().trim_start_matches(':')),
        None => match syntax::cut(text, b':') {
            Some(parts) => parts,
            None => return (text, None),
        },
    };
    (syntax::trim(host), syntax::number(syntax::trim(port)))
}

/// Decodes `%XX`. A `%` that starts no escape stays as it is.
#[inline]
pub fn unescape(text: &str) -> Cow<'_, str> {
    match scan::find(text.as_bytes(), [b'%']) {
        None => Cow::Borrowed(text),
        Some(_) => Cow::Owned(decode(text.as_bytes())),
    }
}

fn decode(text: &[u8]) -> String {
    let (mut decoded, mut copied) = (Vec::with_capacity(text.len()), 0);
    for at in scan::positions(text, b'%') {
        let digit = |after: usize| char::from(*text.get(at + after)?).to_digit(16);
        if let (Some(high), Some(low)) = (digit(1), digit(2)) {
            decoded.extend_from_slice(&text[copied..at]);
            decoded.push((high * 16 + low) as u8);
            copied = at + 3;
        }
    }
    decoded.extend_from_slice(&text[copied..]);
    String::from_utf8(decoded)
        .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refer_target_gives_its_parts() {
        let uri =
            Uri::parse("sip:+1;ctx=a@[2001:db8::1]:5062;method=BYE?Answer-Mode=Auto&body=%3Ca%3E%");
        assert_eq!(
            (uri.user, uri.host, uri.port),
            ("+1;ctx=a", "2001:db8::1", Some(5062))
        );
        assert_eq!(uri.param("method").unwrap().value, "BYE");
        let fields: Vec<_> = uri.header_fields().collect();
        assert_eq!(
            fields,
            [
                ("Answer-Mode".into(), "Auto".into()),
                ("body".into(), "<a>%".into())
            ]
        );
    }

    #[test]
    fn one_differing_parameter_is_found_among_very_many() {
        let many: String = (0..50_000).map(|n| format!(";p{n}={n}")).collect();
        let [one, same, other] = [";gr=a", ";GR=%41", ";GR=b"].map(|it| format!("sip:h{many}{it}"));
        assert!(Uri::parse(&one).same_resource(&Uri::parse(&same)));
        assert!(!Uri::parse(&one).same_resource(&Uri::parse(&other)));
    }

    #[test]
    fn sessions_differ_by_a_parameter_and_not_by_transport() {
        let session = Uri::parse("sip:mc@Example.org;gr=1");
        assert!(session.same_resource(&Uri::parse("sip:%6Dc@example.org;transport=tcp;gr=1")));
        assert!(!session.same_resource(&Uri::parse("sip:mc@example.org;gr=2")));
    }
}
