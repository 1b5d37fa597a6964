//! Makes packets for a payload whose own were never captured, or cannot be read without keys.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use ahash::HashMap;
use etherparse::{IpHeaders, PacketBuilder, PacketBuilderStep, TcpHeader};

use super::Envelope;

const HOP_LIMIT: u8 = 64;
/// The most that one packet holds after the IPv4 and UDP headers.
const MAX_UDP_PAYLOAD: usize = 65_535 - 20 - 8;
const SEGMENT: usize = 32 * 1024;

/// Packets of `LinkType::RAW` that carry `payload` between the envelope's addresses: one UDP
/// datagram, or a short TCP connection for what is too large for that.
pub fn rebuild(envelope: &Envelope, payload: &[u8]) -> Vec<Vec<u8>> {
    let (from, to) = (envelope.source.port(), envelope.destination.port());
    if payload.len() <= MAX_UDP_PAYLOAD {
        let mut packet = Vec::new();
        let written = ip(envelope)
            .udp(from, to)
            .write_to_vec(&mut packet, payload);
        return Vec::from_iter(written.ok().map(|()| packet));
    }
    // A fresh opening for each message, so that two of them never look like a retransmission.
    let opening = (envelope.time.0 / 1000) as u32 ^ envelope.frame.number as u32;
    let header =
        |offset: usize| ip(envelope).tcp(from, to, opening.wrapping_add(offset as u32), u16::MAX);
    let segments = payload.chunks(SEGMENT).enumerate();
    let segments = segments.map(|(index, chunk)| (header(1 + index * SEGMENT), chunk));
    [(header(0).syn(), &[][..])]
        .into_iter()
        .chain(segments)
        .chain([(header(1 + payload.len()).fin(), &[][..])])
        .filter_map(|(header, chunk)| written(header, chunk))
        .collect()
}

/// Carries payloads over TCP connections that it makes up, one for each pair of addresses.
#[derive(Default)]
pub struct Connections {
    /// By source and destination, the next sequence number.
    next: HashMap<[SocketAddr; 2], u32>,
}

impl Connections {
    /// The packets of `LinkType::RAW`, which begin with a handshake if the connection is new.
    pub fn send(&mut self, envelope: &Envelope, payload: &[u8]) -> Vec<Vec<u8>> {
        let back = Envelope {
            source: envelope.destination,
            destination: envelope.source,
            ..envelope.clone()
        };
        let ends = |it: &Envelope| [it.source, it.destination];
        let header = |it: &Envelope, number| {
            ip(it).tcp(it.source.port(), it.destination.port(), number, u16::MAX)
        };
        let mut segments = Vec::new();
        if !self.next.contains_key(&ends(envelope)) {
            segments.push((header(envelope, 0).syn(), &[][..]));
            segments.push((header(&back, 0).syn().ack(1), &[]));
        }
        let received = *self.next.entry(ends(&back)).or_insert(1);
        let next = self.next.entry(ends(envelope)).or_insert(1);
        for chunk in payload.chunks(SEGMENT) {
            segments.push((header(envelope, *next).psh().ack(received), chunk));
            *next = next.wrapping_add(chunk.len() as u32);
        }
        segments
            .into_iter()
            .filter_map(|(header, chunk)| written(header, chunk))
            .collect()
    }
}

fn written(header: PacketBuilderStep<TcpHeader>, payload: &[u8]) -> Option<Vec<u8>> {
    let mut packet = Vec::new();
    header.write_to_vec(&mut packet, payload).ok()?;
    Some(packet)
}

fn ip(envelope: &Envelope) -> PacketBuilderStep<IpHeaders> {
    match (envelope.source.ip(), envelope.destination.ip()) {
        (IpAddr::V4(from), IpAddr::V4(to)) => {
            PacketBuilder::ipv4(from.octets(), to.octets(), HOP_LIMIT)
        }
        (from, to) => PacketBuilder::ipv6(as_v6(from).octets(), as_v6(to).octets(), HOP_LIMIT),
    }
}

fn as_v6(address: IpAddr) -> Ipv6Addr {
    match address {
        IpAddr::V4(address) => address.to_ipv6_mapped(),
        IpAddr::V6(address) => address,
    }
}
