//! Makes packets for a payload whose own were never captured, or cannot be read without keys.

use std::net::{IpAddr, Ipv6Addr};

use etherparse::{IpHeaders, PacketBuilder, PacketBuilderStep};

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
        .filter_map(|(header, chunk)| {
            let mut packet = Vec::new();
            header
                .write_to_vec(&mut packet, chunk)
                .ok()
                .map(|()| packet)
        })
        .collect()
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
