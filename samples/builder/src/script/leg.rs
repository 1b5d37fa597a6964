//! The state of a leg, from which the headers of RFC 3261 and the media addresses are made.

use std::net::SocketAddr;

use super::message::Message;
use super::scope::Host;
use crate::random::Random;
use crate::sip::Sip;

pub struct Leg {
    pub call_id: String,
    /// The one that opened the leg is first.
    pub ends: [End; 2],
}

pub struct End {
    pub host: Host,
    /// The value of From or To, without the tag.
    pub party: String,
    pub tag: String,
    pub sequence: u32,
    pub contact: Option<String>,
    pub port: u16,
    pub ssrc: u32,
    sdp: String,
    sdp_version: u32,
}

impl End {
    pub fn new(host: Host, uri: &str, port: u16, random: &mut Random) -> Self {
        Self {
            host,
            party: format!("<{uri}>"),
            tag: random.token(),
            sequence: 0,
            contact: None,
            port,
            ssrc: random.next() as u32 >> 1,
            sdp: String::new(),
            sdp_version: 0,
        }
    }

    /// What stands for the sender in a script's text. A message that is passed on keeps the names,
    /// so it gets the addresses of whoever passes it on.
    pub fn placeholders(&self) -> [(&'static str, String); 9] {
        [
            ("{ip}", self.host.address.ip().to_string()),
            ("{address}", self.host.address.to_string()),
            ("{uri}", self.host.uri.clone()),
            ("{port}", self.port.to_string()),
            ("{port2}", (self.port + 2).to_string()),
            ("{port3}", (self.port + 4).to_string()),
            ("{port4}", (self.port + 6).to_string()),
            ("{ssrc}", self.ssrc.to_string()),
            ("{origin}", format!("{} {}", self.port, self.sdp_version)),
        ]
    }

    pub fn fill(&self, message: &mut Message) {
        for (name, value) in self.placeholders() {
            message.replace(name, &value);
        }
    }

    /// Fills a message that this end sends, and notes its Contact and its SDP.
    pub fn send(&mut self, message: &mut Message) {
        let mut parts = message.parts();
        parts.sort_by_key(|part| part.media_type() != "application/sdp");
        if let Some(sdp) = parts
            .first()
            .filter(|p| p.media_type() == "application/sdp")
        {
            self.sdp_version += u32::from(sdp.text() != self.sdp);
            self.sdp = sdp.text();
        }
        message.set_parts(parts);
        self.fill(message);
        if let Some(contact) = message.head.header("Contact") {
            self.contact = Some(uri_of(contact).to_owned());
        }
    }

    /// Where this end's last SDP takes a kind of media.
    pub fn media_address(&self, kind: &str) -> Option<SocketAddr> {
        let port = self
            .sdp
            .split(&format!("m={kind} "))
            .nth(1)?
            .split(' ')
            .next()?;
        let placeholder = self.placeholders().into_iter().find(|(n, _)| *n == port);
        let port = placeholder.map_or(port.parse(), |(_, value)| value.parse());
        Some(SocketAddr::new(self.host.address.ip(), port.ok()?))
    }
}

impl Leg {
    /// A request from one end. `uri` is given for one outside a dialog.
    pub fn request(
        &self,
        side: usize,
        method: &str,
        uri: Option<&str>,
        number: u32,
        branch: &str,
    ) -> Sip {
        let (own, other) = (&self.ends[side], &self.ends[1 - side]);
        let target = uri
            .or(other.contact.as_deref())
            .unwrap_or(uri_of(&other.party));
        let to_tag = uri.map_or(format!(";tag={}", other.tag), |_| String::new());
        let via = format!("SIP/2.0/UDP {};branch=z9hG4bK{branch}", own.host.address);
        Sip::new(format!("{method} {target} SIP/2.0"))
            .with("Via", via)
            .with("Max-Forwards", 70)
            .with("From", format_args!("{};tag={}", own.party, own.tag))
            .with("To", format_args!("{}{to_tag}", other.party))
            .with("Call-ID", &self.call_id)
            .with("CSeq", format_args!("{number} {method}"))
    }
}

pub fn uri_of(address: &str) -> &str {
    let inner = address.split_once('<').map_or(address, |(_, rest)| rest);
    inner.split('>').next().unwrap_or(inner)
}

/// The headers and the body of a message, as the headers of a URI.
pub fn uri_headers(message: &Message, separator: &str) -> String {
    let escaped = |bytes: &[u8]| -> String {
        let one = |&byte: &u8| match byte.is_ascii_alphanumeric() || b"-_.".contains(&byte) {
            true => char::from(byte).to_string(),
            false => format!("%{byte:02X}"),
        };
        bytes.iter().map(one).collect()
    };
    let headers = message
        .head
        .headers
        .iter()
        .map(|line| crate::sip::split(line));
    let pairs: Vec<_> = headers
        .filter(|(name, _)| *name != "Content-Length")
        .map(|(name, value)| (name, value.as_bytes()))
        .chain((!message.body.is_empty()).then_some(("body", &message.body[..])))
        .map(|(name, value)| format!("{name}={}", escaped(value)))
        .collect();
    pairs.join(separator)
}
