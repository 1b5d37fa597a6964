//! A message's shape: a hash of all in it that is the same from one call to the next.
//!
//! Identities, addresses, ports and numbers are left out. Real traffic has a few hundred shapes, so
//! the linter works out once what each settles. The `has_*` functions say which values the hash
//! takes in, and so which a verdict may rest on and still hold for every message of that shape.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::LazyLock;

use ahash::{AHasher, RandomState};

use super::message::McxMessage;
use crate::sip::{HeaderName as H, Message, Method, scan, syntax};
use crate::spec::BodyKind;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct MessageShape(u64);

/// The headers whose values are in the shape.
const STEADY_HEADERS: [H; 16] = [
    H::Supported,
    H::Require,
    H::SessionExpires,
    H::AcceptContact,
    H::PAssertedService,
    H::PPreferredService,
    H::AnswerMode,
    H::PrivAnswerMode,
    H::PAnswerState,
    H::ResourcePriority,
    H::ReferSub,
    H::Event,
    H::Accept,
    H::Privacy,
    H::MinSe,
    H::RejectContact,
];

pub fn has_header_value(name: H) -> bool {
    H::set(&STEADY_HEADERS) & H::set(&[name]) != 0
}

/// What follows the URI of a message's one Contact, unless that names a device or counts down. With
/// these parameters, the shape has that the URI's scheme is `sip`, and the names of its parameters.
pub fn contact_params(sip: &Message) -> Option<&str> {
    let value = sip.value(H::Contact).filter(|_| !sip.repeats(H::Contact))?;
    let (_, params) = syntax::cut(value.strip_prefix("<sip:")?, b'>')?;
    let is_steady =
        sip.method != Method::Register && scan::find(params.as_bytes(), *b"<,@").is_none();
    is_steady.then_some(params)
}

/// Whether the shape has this text of an XML element or attribute: a flag, a keyword, or nothing.
pub fn has_xml_value(raw: &str) -> bool {
    const LONGEST_KEYWORD: usize = 48;
    let word = raw.trim_ascii();
    let is_letter = |byte: u8| byte.is_ascii_alphabetic() || byte == b'-';
    word.len() <= 1 || (word.len() <= LONGEST_KEYWORD && word.bytes().all(is_letter))
}

/// Whether the shape has the value of this SDP attribute. It has every attribute's name.
pub fn has_sdp_value(name: &str) -> bool {
    matches!(name, "rtpmap" | "ptime" | "maxptime" | "setup" | "label")
}

/// Whether the shape has the value of this parameter of `a=fmtp`. It has every parameter's name.
pub fn has_format_value(name: &str) -> bool {
    !name.ends_with("ssrc")
}

impl MessageShape {
    pub fn bits(self) -> u64 {
        self.0
    }

    pub(super) fn of(mcx: &McxMessage) -> Self {
        // The key is random for each run, so that traffic cannot be crafted to collide.
        static KEY: LazyLock<RandomState> = LazyLock::new(RandomState::new);
        let (sip, hasher) = (&mcx.sip, &mut KEY.build_hasher());
        let flags = [
            sip.has_regular_start,
            sip.head_is_closed,
            sip.has_flawed_line && sip.bare_line_feed.is_some(),
            sip.has_flawed_line && sip.stray_line.is_some(),
            sip.has_from_tag(),
            sip.has_call_id(),
            sip.via_count > 0,
            sip.max_forwards.is_some(),
            sip.body_length() > 0,
            mcx.has_encoded_body,
            mcx.has_untyped_part,
            mcx.unread.is_some(),
        ];
        let flags = (flags.iter()).fold(0u64, |bits, flag| bits << 1 | u64::from(*flag));
        let kind = u64::from(sip.status.unwrap_or(0)) << 16
            | (sip.method as u64) << 8
            | u64::from(sip.is_request()) << 4
            | mcx.service as u64;
        hasher.write_u128(u128::from(sip.header_set()) << 64 | u128::from(sip.repeated_set()));
        hasher.write_u64(flags << 32 | kind);
        if sip.header_set() & H::set(&STEADY_HEADERS) != 0 {
            for name in STEADY_HEADERS.into_iter().filter(|name| sip.has(*name)) {
                sip.headers(name)
                    .for_each(|header| add(hasher, header.value));
                hasher.write_u8(0);
            }
        }
        if let Some(params) = contact_params(sip) {
            add(hasher, params);
            let uri = mcx.contact_uri().unwrap_or_default();
            syntax::params(uri.params).for_each(|param| add(hasher, param.name));
        }
        for body in mcx.bodies() {
            hasher.write_u8(1);
            add(hasher, body.media_type.of(sip.text()));
            if body.kind == BodyKind::Sdp {
                add_sdp(hasher, body.text.of(sip.text()));
            } else if body.is_xml {
                add_xml(hasher, body.text.of(sip.text()));
            }
        }
        if let Some(referral) = &mcx.referral {
            (
                referral.form as u8,
                referral.is_leave,
                referral.request.shape,
            )
                .hash(hasher);
        }
        Self(hasher.finish())
    }
}

/// The hasher takes in each text's length, so texts cannot run together.
#[inline]
fn add(hasher: &mut AHasher, text: &str) {
    hasher.write(text.as_bytes());
}

fn add_sdp(hasher: &mut AHasher, sdp: &str) {
    for line in syntax::lines(sdp).map(syntax::trim) {
        match line.as_bytes() {
            [b'm', b'=', ..] => {
                let (kind, rest) = syntax::word(&line[2..]);
                let (port, rest) = syntax::word(rest);
                add(hasher, kind);
                add(hasher, rest);
                // Only a port of zero means something, however it is spelt.
                let is_plain = !port.starts_with('0') && port.parse::<u16>().is_ok();
                add(hasher, if is_plain { "" } else { port });
            }
            [b'a', b'=', ..] => match syntax::cut(&line[2..], b':') {
                Some(("fmtp", mut rest)) => {
                    while let Some((before, after)) = rest.split_once("ssrc=") {
                        add(hasher, before);
                        rest = after.trim_start_matches(|c: char| c.is_ascii_digit());
                    }
                    add(hasher, rest);
                }
                Some((name, _)) if !has_sdp_value(name) => add(hasher, &line[..name.len() + 3]),
                _ => add(hasher, line),
            },
            [b'i', b'=', ..] => add(hasher, line),
            [letter, b'=', rest @ ..] => {
                hasher.write_u16(u16::from_le_bytes([*letter, rest.is_empty().into()]))
            }
            _ => add(hasher, line),
        }
    }
}

/// Takes in all the markup, and any text that could make it ill-formed.
fn add_xml(hasher: &mut AHasher, mut rest: &str) {
    while let Some((text, markup)) = syntax::cut(rest, b'<') {
        add_xml_text(hasher, text);
        let stop = scan::find(markup.as_bytes(), *b">\"'");
        let Some(stop) = stop.filter(|_| !markup.starts_with('!')) else {
            return add(hasher, markup);
        };
        if markup.as_bytes()[stop] == b'>' {
            add(hasher, &markup[..stop]);
            rest = &markup[stop + 1..];
            continue;
        }
        let (tag, after) = syntax::cut(markup, b'>').unwrap_or((markup, ""));
        if !add_attributes(hasher, tag) {
            return add(hasher, markup);
        }
        rest = after;
    }
    add_xml_text(hasher, rest);
}

/// False for a tag that is too unusual to take apart.
fn add_attributes(hasher: &mut AHasher, mut tag: &str) -> bool {
    let is_declaration = tag.starts_with('?');
    while let Some(at) = scan::find(tag.as_bytes(), *b"\"'") {
        let (name, quoted) = syntax::around(tag, at);
        let Some((value, after)) = syntax::cut(quoted, tag.as_bytes()[at]) else {
            return false;
        };
        add(hasher, name);
        if is_declaration || name.contains("xmlns") {
            add(hasher, value);
        } else {
            add_xml_text(hasher, value);
        }
        tag = after;
    }
    add(hasher, tag);
    true
}

#[inline]
fn add_xml_text(hasher: &mut AHasher, text: &str) {
    // 0xEF starts the byte order mark, and the two characters at the end of the plane that XML bars.
    let is_special = |byte: u8| byte < b' ' || matches!(byte, b'&' | b'<' | b'>' | 0xef);
    if has_xml_value(text) || text.bytes().fold(false, |any, byte| any | is_special(byte)) {
        add(hasher, text);
    } else {
        hasher.write_u8(2);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shape(user: &str, port: u16, flag: &str) -> MessageShape {
        let text = format!(
            "INVITE sip:{user}@h SIP/2.0\r\nContact: <sip:{user}@h>;isfocus\r\n\
             Content-Type: multipart/mixed;boundary=b\r\n\r\n\
             --b\r\nContent-Type: application/sdp\r\n\r\n\
             m=application {port} udp MCPTT\r\na=fmtp:MCPTT mc_floor_ssrc={port}\r\n\
             --b\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml\r\n\r\n\
             <a><b k=\"sip:{user}@h\">sip:{user}@h</b><c>{flag}</c></a>\r\n--b--"
        );
        let mut mcx = McxMessage::unread(Message::parse(text.as_bytes()).unwrap());
        mcx.read();
        mcx.shape
    }

    #[test]
    fn another_user_and_port_make_the_same_shape() {
        assert_eq!(shape("alice", 4000, "true"), shape("bob", 52, "true"));
    }

    #[test]
    fn a_flag_a_refused_stream_and_a_bare_ampersand_each_make_another() {
        let usual = shape("alice", 4000, "true");
        assert_ne!(usual, shape("alice", 4000, "false"));
        assert_ne!(usual, shape("alice", 0, "true"));
        assert_ne!(usual, shape("al&ce", 4000, "true"));
    }
}
