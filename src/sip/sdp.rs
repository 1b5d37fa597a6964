//! Session descriptions, with lines in any order and the last line end optional.

use std::net::SocketAddr;

use smallvec::SmallVec;

use super::span::Span;
use super::syntax::{self, word};
use super::uri::ip_address;

#[derive(Clone, Debug, Default)]
pub struct Sdp<'a> {
    /// The lines before the first `m=`.
    pub session: &'a str,
    pub media: SmallVec<[Media<'a>; 3]>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Media<'a> {
    /// The `m=` line and those that follow it.
    pub section: &'a str,
    pub line: &'a str,
    pub kind: &'a str,
    pub port: Option<u16>,
    pub protocol: &'a str,
    pub formats: &'a str,
    /// The value of `i=`.
    pub title: Option<&'a str>,
    /// The address in its own `c=` line, or else in the session's.
    pub host: Option<&'a str>,
    /// The value of the `a=rtpmap` line for its first format.
    pub first_map: Option<&'a str>,
}

impl<'a> Sdp<'a> {
    pub fn parse(text: &'a str) -> Self {
        let mut sdp = Self {
            session: text,
            media: SmallVec::new(),
        };
        let (mut session_host, mut first_format) = (None, "");
        for line in syntax::lines(text) {
            let line = syntax::trim(line);
            match (line.as_bytes(), sdp.media.last_mut()) {
                ([b'm', b'=', ..], previous) => {
                    let start = Span::within(text, line).start as usize;
                    let open = previous.map_or(&mut sdp.session, |media| &mut media.section);
                    *open = &text[Span::within(text, open).start as usize..start];
                    let media = Media::new(line, &text[start..], session_host);
                    first_format = word(media.formats).0;
                    sdp.media.push(media);
                }
                ([b'a', b'=', b'r', ..], Some(media)) if media.first_map.is_none() => {
                    let is_first = |map: &&str| word(map).0 == first_format;
                    media.first_map = line.strip_prefix("a=rtpmap:").filter(is_first);
                }
                ([b'c', b'=', ..], None) => session_host = connection_host(line),
                ([b'c', b'=', ..], Some(media)) => media.host = connection_host(line),
                ([b'i', b'=', ..], Some(media)) => media.title = Some(line[2..].trim_ascii()),
                _ => {}
            }
        }
        sdp
    }
}

impl<'a> Media<'a> {
    fn new(line: &'a str, section: &'a str, host: Option<&'a str>) -> Self {
        let (kind, rest) = word(&line[2..]);
        let (port, rest) = word(rest);
        let (protocol, formats) = word(rest);
        let port = syntax::number(before_slash(port));
        Self {
            section,
            line,
            kind,
            port,
            protocol,
            formats,
            title: None,
            host,
            first_map: None,
        }
    }

    pub fn address(&self) -> Option<SocketAddr> {
        Some(SocketAddr::new(ip_address(self.host?)?, self.port?))
    }
}

/// The name and value of each `a=` line in a stretch of SDP.
pub fn attributes(section: &str) -> impl Iterator<Item = (&str, &str)> {
    syntax::lines(section).filter_map(|line| {
        let attribute = syntax::trim(line).strip_prefix("a=")?;
        let (name, value) = syntax::cut(attribute, b':').unwrap_or((attribute, ""));
        Some((name, syntax::trim(value)))
    })
}

/// The value of the `a=rtpmap` line for a payload type.
pub fn rtpmap<'a>(section: &'a str, format: &str) -> Option<&'a str> {
    rtpmaps(section).find(|map| word(map).0 == format)
}

pub fn rtpmaps(section: &str) -> impl Iterator<Item = &str> {
    syntax::lines(section).filter_map(|line| syntax::trim(line).strip_prefix("a=rtpmap:"))
}

fn connection_host(line: &str) -> Option<&str> {
    let address = line
        .strip_prefix("c=IN IP4 ")
        .unwrap_or_else(|| word(word(line).1).1);
    let host = before_slash(word(address).0);
    let bare = host
        .strip_prefix('[')
        .map(|inside| inside.trim_end_matches(']'));
    (!address.is_empty()).then_some(bare.unwrap_or(host))
}

/// A port or an address without the count that may follow it.
fn before_slash(text: &str) -> &str {
    syntax::cut(text, b'/').map_or(text, |(before, _)| before)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_late_title_and_a_missing_last_line_end_lose_nothing() {
        let sdp = Sdp::parse(
            "v=0\r\nc=IN IP4 192.0.2.1\r\nm=audio 4000 RTP/AVP 99 0\r\na=label:1\r\ni=speech\r\n\
             m=application 4002 udp MCPTT\nc=IN IP6 2001:db8::1\r\na=fmtp:MCPTT mc_queueing",
        );
        let [audio, control] = sdp.media[..] else {
            panic!("{sdp:?}")
        };
        assert_eq!((audio.title, audio.formats), (Some("speech"), "99 0"));
        assert_eq!(
            attributes(audio.section).collect::<Vec<_>>(),
            [("label", "1")]
        );
        assert_eq!(audio.address(), "192.0.2.1:4000".parse().ok());
        assert_eq!(control.address(), "[2001:db8::1]:4002".parse().ok());
        assert_eq!(
            attributes(control.section).collect::<Vec<_>>(),
            [("fmtp", "MCPTT mc_queueing")]
        );
    }
}
