//! Wireshark's exported PDUs: tags that name a dissector and the addresses, then the payload.

use std::net::SocketAddr;

use super::Transport;
use super::ip::address;
use super::link::{self, Carried, be16, be32};
use super::output::Route;

mod tag {
    pub const END: u16 = 0;
    pub const DISSECTOR: u16 = 12;
    pub const HEURISTIC_DISSECTOR: u16 = 13;
    pub const SOURCE_V4: u16 = 20;
    pub const DESTINATION_V4: u16 = 21;
    pub const SOURCE_V6: u16 = 22;
    pub const DESTINATION_V6: u16 = 23;
    pub const PORT_TYPE: u16 = 24;
    pub const SOURCE_PORT: u16 = 25;
    pub const DESTINATION_PORT: u16 = 26;
    pub const ORIGINAL_FRAME: u16 = 30;
    pub const TCP_DATA: u16 = 34;
}

pub enum Pdu<'a> {
    /// An export at layer 3, such as a decrypted tunnel.
    Ip(Carried<'a>),
    /// A datagram, or a message that Wireshark has framed.
    Unit(Route, &'a [u8]),
    /// Bytes of a connection. With no place, they are the next.
    Stream(Route, Option<Place>, &'a [u8]),
    /// Decrypted bytes whose messages Wireshark exports as well.
    Redundant,
}

/// Wireshark exports the start of a long message, and later all of it. Only this shows the overlap.
#[derive(Clone, Copy)]
pub struct Place {
    /// It counts from 1 in each connection.
    pub sequence: u32,
    pub acknowledged: u32,
    pub is_reassembled: bool,
}

pub fn parse(mut frame: &[u8]) -> Option<Pdu<'_>> {
    let unknown = SocketAddr::from(([0; 4], 0));
    let mut route = Route {
        source: unknown,
        destination: unknown,
        transport: Transport::Udp,
    };
    let mut dissector: &[u8] = b"";
    let (mut place, mut is_by_wireshark) = (None, false);
    loop {
        let kind = be16(frame, 0)?;
        let (value, rest) = frame.get(4..)?.split_at_checked(be16(frame, 2)?.into())?;
        frame = rest;
        match kind {
            tag::END => break,
            tag::DISSECTOR | tag::HEURISTIC_DISSECTOR => {
                dissector = value.split(|&byte| byte == 0).next()?
            }
            tag::ORIGINAL_FRAME => is_by_wireshark = true,
            tag::TCP_DATA => {
                place = Some(Place {
                    sequence: be32(value, 2)?,
                    acknowledged: be32(value, 10)?,
                    is_reassembled: *value.get(14)? != 0,
                });
            }
            tag::SOURCE_V4 | tag::SOURCE_V6 => route.source.set_ip(address(value)?),
            tag::DESTINATION_V4 | tag::DESTINATION_V6 => route.destination.set_ip(address(value)?),
            tag::SOURCE_PORT => route.source.set_port(be32(value, 0)? as u16),
            tag::DESTINATION_PORT => route.destination.set_port(be32(value, 0)? as u16),
            tag::PORT_TYPE if be32(value, 0)? == 1 => route.transport = Transport::Sctp,
            tag::PORT_TYPE if be32(value, 0)? == 2 => route.transport = Transport::Tcp,
            _ => {}
        }
    }
    Some(match dissector {
        b"ip" | b"ipv4" | b"ipv6" => Pdu::Ip(Carried::Ip(frame)),
        b"eth" | b"eth_withoutfcs" | b"eth_withfcs" | b"eth_maybefcs" => {
            Pdu::Ip(link::ethernet(frame)?)
        }
        _ if route.transport != Transport::Tcp || (dissector == b"sip" && place.is_none()) => {
            Pdu::Unit(route, frame)
        }
        b"sip.tcp" | b"http_tls" | b"http-over-tls" if is_by_wireshark && place.is_none() => {
            Pdu::Redundant
        }
        _ => Pdu::Stream(route, place, frame),
    })
}
