//! HEP, in which capture agents forward a message with its original addresses and time.

mod segments;

pub use segments::{Segment, Segments};

use std::net::{IpAddr, SocketAddr};

use etherparse::IpNumber;

use super::ip::address;
use super::link::{be16, be32};
use super::output::{Route, Stamp};
use super::{InflateError, Sink, Transport, inflate, limits, notice_types, recognise, stream};
use crate::time::Time;

pub const MAGIC: &[u8] = b"HEP3";
const HEADER: usize = 6;
const CHUNK_HEADER: usize = 6;

/// The chunks of version 3 that we use.
mod chunk {
    pub const PROTOCOL: u16 = 2;
    pub const SOURCE_V4: u16 = 3;
    pub const DESTINATION_V4: u16 = 4;
    pub const SOURCE_V6: u16 = 5;
    pub const DESTINATION_V6: u16 = 6;
    pub const SOURCE_PORT: u16 = 7;
    pub const DESTINATION_PORT: u16 = 8;
    pub const SECONDS: u16 = 9;
    pub const MICROSECONDS: u16 = 10;
    pub const PAYLOAD_TYPE: u16 = 11;
    pub const AGENT: u16 = 12;
    pub const PASSWORD: u16 = 14;
    pub const PAYLOAD: u16 = 15;
    pub const COMPRESSED_PAYLOAD: u16 = 16;
}

const TYPE_SIP: u8 = 1;
/// RTP and RTCP, which may be floor control.
const TYPES_MEDIA: [u8; 2] = [4, 5];

struct Hep<'a> {
    route: Route,
    agent: u32,
    time: Option<Time>,
    payload_type: u8,
    payload: &'a [u8],
    is_compressed: bool,
}

/// The length of the version 3 packet that starts here.
pub fn length(bytes: &[u8]) -> Option<usize> {
    let length = usize::from(be16(bytes.strip_prefix(MAGIC)?, 0)?);
    (length >= HEADER).then_some(length)
}

/// Reads a datagram of any version. False if it is not HEP.
#[inline]
pub fn read(bytes: &[u8], stamp: &Stamp, sink: &mut dyn Sink) -> bool {
    read_until(bytes, stamp, Time(u64::MAX), sink)
}

/// As [`read`], for what has just reached a listener. It cannot have been captured later than it
/// came, and an agent whose clock is ahead would otherwise time out every open call.
pub fn read_arrived(bytes: &[u8], stamp: &Stamp, sink: &mut dyn Sink) -> bool {
    read_until(bytes, stamp, stamp.time, sink)
}

#[inline]
fn read_until(bytes: &[u8], stamp: &Stamp, latest: Time, sink: &mut dyn Sink) -> bool {
    match bytes {
        [b'H', b'E', b'P', b'3', ..] => read_version_3(bytes, stamp, latest, sink),
        [1 | 2, ..] => match version_2(bytes) {
            Some(hep) => hep.deliver(stamp, latest, sink),
            None => return false,
        },
        _ => return false,
    }
    true
}

/// Whether these are the first bytes of a HEP packet that may hold SIP.
pub fn begins(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC) || version_2(bytes).is_some()
}

/// The password that a packet carries, which may be empty. `None` if it is not HEP.
pub fn password(bytes: &[u8]) -> Option<&[u8]> {
    match length(bytes) {
        Some(length) => Some(Chunks::parse(bytes.get(..length)?)?.get(chunk::PASSWORD)),
        None => version_2(bytes).map(|_| &[][..]),
    }
}

/// Some agents put several packets in one datagram.
fn read_version_3(mut bytes: &[u8], stamp: &Stamp, latest: Time, sink: &mut dyn Sink) {
    while bytes.starts_with(MAGIC) {
        let packet = length(bytes).and_then(|length| bytes.split_at_checked(length));
        let Some((chunks, rest)) =
            packet.and_then(|(packet, rest)| Some((Chunks::parse(packet)?, rest)))
        else {
            return sink.notice(stamp.notice(&notice_types::DAMAGED_HEP));
        };
        if let Some(hep) = chunks.to_hep() {
            hep.deliver(stamp, latest, sink);
        }
        bytes = rest;
    }
}

/// The values of the generic chunks, by their number.
struct Chunks<'a>([&'a [u8]; 17]);

impl<'a> Chunks<'a> {
    fn parse(packet: &'a [u8]) -> Option<Self> {
        let mut chunks = Self([&[]; 17]);
        let mut rest = &packet[HEADER..];
        while !rest.is_empty() {
            let (vendor, kind, length) =
                (be16(rest, 0)?, be16(rest, 2)?, usize::from(be16(rest, 4)?));
            let value = rest.get(CHUNK_HEADER..length)?;
            if let (0, Some(slot)) = (vendor, chunks.0.get_mut(usize::from(kind))) {
                *slot = value;
            }
            rest = &rest[length..];
        }
        Some(chunks)
    }

    fn get(&self, kind: u16) -> &'a [u8] {
        self.0[usize::from(kind)]
    }

    /// `None` for a keep-alive, which has no payload.
    fn to_hep(&self) -> Option<Hep<'a>> {
        let end = |v4, v6, port| {
            let ip = address(self.get(v4)).or(address(self.get(v6)));
            SocketAddr::new(
                ip.unwrap_or(IpAddr::from([0; 4])),
                be16(self.get(port), 0).unwrap_or(0),
            )
        };
        let word = |kind| be32(self.get(kind), 0).unwrap_or(0);
        let is_compressed = self.get(chunk::PAYLOAD).is_empty();
        let payload = self.get(if is_compressed {
            chunk::COMPRESSED_PAYLOAD
        } else {
            chunk::PAYLOAD
        });
        (!payload.is_empty()).then(|| Hep {
            route: Route {
                source: end(chunk::SOURCE_V4, chunk::SOURCE_V6, chunk::SOURCE_PORT),
                destination: end(
                    chunk::DESTINATION_V4,
                    chunk::DESTINATION_V6,
                    chunk::DESTINATION_PORT,
                ),
                transport: transport(self.get(chunk::PROTOCOL).first().copied()),
            },
            agent: word(chunk::AGENT),
            time: time(word(chunk::SECONDS), word(chunk::MICROSECONDS)),
            payload_type: self
                .get(chunk::PAYLOAD_TYPE)
                .first()
                .copied()
                .unwrap_or(TYPE_SIP),
            payload,
            is_compressed,
        })
    }
}

/// Version 1 or 2. Neither has a magic number, so the payload must be SIP.
fn version_2(bytes: &[u8]) -> Option<Hep<'_>> {
    let (&[version, _, family, protocol, ..], rest) = bytes.split_first_chunk::<8>()?;
    let address_length = match family {
        2 => 4,
        // AF_INET6 differs between systems.
        10 | 23 | 24 | 28 | 30 => 16,
        _ => return None,
    };
    let (source, rest) = rest.split_at_checked(address_length)?;
    let (destination, rest) = rest.split_at_checked(address_length)?;
    // Version 2 adds a C struct in the sender's byte order, with or without its padding.
    let extras: &[usize] = match version {
        1 => &[0],
        2 => &[12, 10],
        _ => return None,
    };
    let payloads = || extras.iter().filter_map(|&extra| rest.get(extra..));
    let payload =
        payloads().rfind(|payload| stream::starts_usual_message(payload) && payload.len() > 8);
    let payload =
        payload.or_else(|| payloads().find(|payload| recognise::begins_message(payload)))?;
    Some(Hep {
        route: Route {
            source: SocketAddr::new(address(source)?, be16(bytes, 4)?),
            destination: SocketAddr::new(address(destination)?, be16(bytes, 6)?),
            transport: transport(Some(protocol)),
        },
        agent: 0,
        time: if version == 2 {
            host_order_time(rest)
        } else {
            None
        },
        payload_type: TYPE_SIP,
        payload,
        is_compressed: false,
    })
}

fn host_order_time(bytes: &[u8]) -> Option<Time> {
    let big = (be32(bytes, 0)?, be32(bytes, 4)?);
    let little = (big.0.swap_bytes(), big.1.swap_bytes());
    let (seconds, micros) = if little.1 < 1_000_000 { little } else { big };
    time(seconds, micros)
}

fn time(seconds: u32, micros: u32) -> Option<Time> {
    (seconds > 0).then(|| Time(u64::from(seconds) * 1_000_000_000 + u64::from(micros) * 1000))
}

fn transport(protocol: Option<u8>) -> Transport {
    match protocol.map(IpNumber) {
        Some(IpNumber::TCP) => Transport::Tcp,
        Some(IpNumber::SCTP) => Transport::Sctp,
        // Kamailio and OpenSIPS borrow this number for TLS.
        Some(IpNumber(22)) => Transport::Tls,
        _ => Transport::Udp,
    }
}

impl Hep<'_> {
    fn deliver(&self, stamp: &Stamp, latest: Time, sink: &mut dyn Sink) {
        let arrival = stamp.time;
        let time = (self.time).map(|time| sink.hep_time(self.agent, time, arrival));
        let stamp = Stamp {
            time: time.unwrap_or(arrival).min(latest),
            ..stamp.clone()
        };
        if TYPES_MEDIA.contains(&self.payload_type) && !self.is_compressed {
            sink.datagram(&stamp.envelope(self.route), self.payload, true);
        } else if self.payload_type > TYPE_SIP {
            // Logs and reports may quote SIP.
        } else if !self.is_compressed {
            self.read_sip(self.payload, &stamp, arrival, sink);
        } else {
            match inflate(self.payload, limits::MESSAGE_BYTES) {
                Ok(payload) => self.read_sip(&payload, &stamp, arrival, sink),
                Err(error) => sink.notice(stamp.notice(match error {
                    InflateError::TooLarge => &notice_types::MESSAGE_TOO_LARGE,
                    InflateError::Damaged => &notice_types::DAMAGED_HEP,
                })),
            }
        }
    }

    fn read_sip(&self, bytes: &[u8], stamp: &Stamp, arrival: Time, sink: &mut dyn Sink) {
        if stream::is_whole_unit(bytes, self.route) {
            return stream::read_unit(bytes, stamp, self.route, sink);
        }
        sink.segment(Segment {
            route: self.route,
            agent: self.agent,
            bytes,
            stamp,
            arrival,
        });
    }
}
