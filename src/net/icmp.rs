//! ICMP's reports that a packet could not be delivered (RFC 792 and RFC 4443).

use std::net::SocketAddr;

use etherparse::IpNumber;

use super::Transport;
use super::ip::Packet;
use super::output::Stamp;
use crate::notice::FrameId;
use crate::time::Time;

const HEADER: usize = 8;
const UDP_HEADER: usize = 8;

/// A packet from `source` did not reach `destination`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unreachable {
    pub frame: FrameId,
    pub time: Time,
    pub source: SocketAddr,
    pub destination: SocketAddr,
    /// Such as `port unreachable`.
    pub what: &'static str,
}

/// `None` unless the packet is such a report, and the packet that it quotes may be SIP.
pub fn unreachable(packet: &Packet, stamp: &Stamp) -> Option<Unreachable> {
    let is_v4 = packet.protocol == IpNumber::ICMP;
    let what = match (is_v4, *packet.payload.first_chunk()?) {
        (true, [3, 0 | 6]) | (false, [1, 0]) => "network unreachable",
        (true, [3, 1 | 7]) | (false, [1, 3]) => "host unreachable",
        (true, [3, 3]) | (false, [1, 4]) => "port unreachable",
        (true, [3, 4]) | (false, [2, _]) => "packet too big",
        (true, [3, 9 | 10 | 13]) | (false, [1, 1 | 5 | 6]) => "administratively prohibited",
        (true, [3, _]) | (false, [1, _]) => "destination unreachable",
        (true, [11, 0]) | (false, [3, 0]) => "hop limit exceeded",
        (true, [11, 1]) | (false, [3, 1]) => "reassembly time exceeded",
        _ => return None,
    };
    let quoted = Packet::parse(packet.payload.get(HEADER..)?)?;
    // Speech to a closed port brings fifty reports a second. SIP starts with a capital letter.
    let may_be_sip = match quoted.protocol {
        IpNumber::UDP => (quoted.payload.get(UDP_HEADER)).is_none_or(u8::is_ascii_uppercase),
        protocol => protocol == IpNumber::TCP,
    };
    let route = quoted.route(Transport::Udp).filter(|_| may_be_sip)?;
    Some(Unreachable {
        frame: stamp.frame,
        time: stamp.time,
        source: route.source,
        destination: route.destination,
        what,
    })
}
