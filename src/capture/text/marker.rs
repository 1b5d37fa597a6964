//! The lines with which programs announce a message, and end it.

use std::net::{IpAddr, SocketAddr};

use super::lines::Line;
use super::stamp::{Stamp, stamps};

const SIPDUMP_END: &str = "||||||||||||||||||||";
/// Sofia-SIP's, and SIPp's before its time.
const RULE: &str = "--------------------";

/// What a log says of the message that follows.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Marker {
    /// Whether the logging program sent it.
    pub is_sent: Option<bool>,
    pub source: Option<SocketAddr>,
    pub destination: Option<SocketAddr>,
    pub is_stream: Option<bool>,
    /// In bytes, as it was sent.
    pub length: Option<usize>,
    pub stamps: Vec<Stamp>,
    /// SIPp prints a message that it did not expect a second time.
    pub is_echo: bool,
    is_sipdump: bool,
}

/// `192.0.2.1:5060`, `[192.0.2.1]:5060`, or IPv6 with or without its brackets.
pub fn socket(text: &str) -> Option<SocketAddr> {
    let (host, port) = text.trim_end_matches(':').rsplit_once(':')?;
    let ip = host.trim_matches(['[', ']']).parse().ok()?;
    Some(SocketAddr::new(ip, port.parse().ok()?))
}

fn is_stream(word: &str) -> Option<bool> {
    let is = |name: &str| word.eq_ignore_ascii_case(name);
    let is_stream = ["TCP", "TLS", "SCTP", "TCP6", "TLS6"].into_iter().any(is);
    // Neither UDP nor WebSocket needs a Content-Length.
    (is_stream || ["UDP", "UDP6", "WS", "WSS"].into_iter().any(is)).then_some(is_stream)
}

impl Marker {
    pub fn parse(line: &str) -> Option<Self> {
        let is_candidate = [
            "bytes",
            " -> ",
            "ransmitting",
            "SIP read",
            "tag: ",
            "Unexpected",
        ];
        if line.len() > 1024 || !is_candidate.iter().any(|word| line.contains(word)) {
            return None;
        }
        let words: Vec<_> = line.split_whitespace().collect();
        let marker = by_peer(&words)
            .or_else(|| by_ends(&words))
            .or_else(|| sipdump(&words))?;
        let stamps = stamps(line);
        Some(Self { stamps, ..marker })
    }

    /// Takes one of the lines that Kamailio's sipdump writes between its tag and the message.
    pub fn add_field(&mut self, line: &str) {
        let mut words = line.split_whitespace().rev();
        let (true, Some(value), Some(name)) = (self.is_sipdump, words.next(), words.next()) else {
            return;
        };
        let end = if name.starts_with("src") {
            &mut self.source
        } else {
            &mut self.destination
        };
        match (name, end) {
            ("time:", _) => self.stamps = stamps(value),
            ("srcip:" | "dstip:", end) => {
                let ip = value.trim_matches(['[', ']']).parse().ok();
                *end = ip.map(|ip: IpAddr| SocketAddr::new(ip, 5060));
            }
            ("srcport:" | "dstport:", Some(end)) => end.set_port(value.parse().unwrap_or(5060)),
            _ if words.next() == Some("proto:") => self.is_stream = is_stream(name),
            _ => {}
        }
    }
}

/// The logs of PJSIP, Asterisk, FreeSWITCH and SIPp, which say "sent" or "received".
fn by_peer(words: &[&str]) -> Option<Marker> {
    let (at, is_sent) = (0..words.len()).find_map(|at| {
        let is_sent = match (words[at].trim_start_matches(['.', '!']), &words[at + 1..]) {
            (verb @ ("TX" | "RX" | "send" | "recv"), [_, "bytes", ..]) => {
                matches!(verb, "TX" | "send")
            }
            ("Transmitting" | "Retransmitting", rest) if rest.contains(&"to") => true,
            ("Received", ["SIP", "request" | "response", ..]) | ("SIP", ["read", "from", ..]) => {
                false
            }
            (_, ["message", "sent", ..]) if is_stream(words[at]).is_some() => true,
            (_, ["message", "received" | "received:", ..]) if is_stream(words[at]).is_some() => {
                false
            }
            _ => return None,
        };
        Some((at, is_sent))
    })?;
    let rest = &words[at..];
    let unit = rest.iter().position(|word| word.starts_with("bytes"));
    let length = unit.and_then(|unit| {
        rest[unit.checked_sub(1)?]
            .trim_matches(['(', '[', ']'])
            .parse()
            .ok()
    });
    let place = rest.iter().rposition(|word| matches!(*word, "to" | "from"));
    let (mut transport, mut peer) = (is_stream(rest[0]), None);
    for word in place
        .map_or(&[][..], |place| &rest[place + 1..])
        .iter()
        .take(2)
    {
        // The transport may be a word of its own, or stand before the address: `UDP:`, `udp/`.
        let (name, address) = word.split_once([':', '/']).unwrap_or((word, ""));
        let named = is_stream(name);
        transport = transport.or(named);
        peer = peer.or(socket(if named.is_some() { address } else { word }));
    }
    Some(Marker {
        is_sent: Some(is_sent),
        source: peer.filter(|_| !is_sent),
        destination: peer.filter(|_| is_sent),
        is_stream: transport,
        length,
        is_echo: words[..at].last() == Some(&"Unexpected"),
        ..Marker::default()
    })
}

/// The lines of sngrep and baresip, which give both ends.
fn by_ends(words: &[&str]) -> Option<Marker> {
    let arrow = words.iter().rposition(|word| *word == "->")?;
    let ([before @ .., source], [_, destination, ..]) = words.split_at(arrow) else {
        return None;
    };
    Some(Marker {
        source: Some(socket(source)?),
        destination: Some(socket(destination)?),
        is_stream: before.last().and_then(|word| is_stream(word)),
        ..Marker::default()
    })
}

fn sipdump(words: &[&str]) -> Option<Marker> {
    let [.., "tag:", direction @ ("snd" | "rcv")] = words else {
        return None;
    };
    Some(Marker {
        is_sent: Some(*direction == "snd"),
        is_sipdump: true,
        ..Marker::default()
    })
}

/// The time that SIPp writes on the line before its marker.
pub fn ruled_stamps(line: &str) -> Vec<Stamp> {
    line.rfind(RULE)
        .map(|at| stamps(&line[at..]))
        .unwrap_or_default()
}

/// How a logger says that a message is over.
pub struct End<'a> {
    /// The last of the message, where that has no line end of its own.
    pub before: &'a str,
    /// Whether the logger has added nothing between the message and this.
    pub is_exact: bool,
}

/// `text` is the line without its prefix.
pub fn end<'a>(line: &Line, text: &'a str) -> Option<End<'a>> {
    let exact = text
        .strip_suffix(SIPDUMP_END)
        .or(line.ends_colour.then_some(text));
    if let Some(before) = exact {
        return Some(End {
            before,
            is_exact: true,
        });
    }
    let text = text.trim();
    let after_rule = text.starts_with(RULE).then(|| text.trim_start_matches('-'));
    let is_end = matches!(text, "--end msg--" | "---")
        || text.starts_with("```")
        || (text.starts_with("<------") && text.ends_with("->"))
        || after_rule.is_some_and(|rest| rest.is_empty() || rest.starts_with(' '));
    is_end.then_some(End {
        before: "",
        is_exact: false,
    })
}
