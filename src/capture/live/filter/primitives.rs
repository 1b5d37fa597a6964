//! What each of tcpdump's primitives asks of a packet.

use std::net::IpAddr;
use std::ops::RangeInclusive;

use nix::libc;

use super::tree::Layer::{Link, Network, Transport};
use super::tree::{Test, Value};

pub const IPV4: u32 = 0x0800;
pub const IPV6: u32 = 0x86dd;
const IPV6_FRAGMENT: u32 = 44;
const IPV6_HEADER: u32 = 40;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Direction {
    Source,
    Destination,
    #[default]
    Either,
    Both,
}

impl Direction {
    fn select(self, source: Test, destination: Test) -> Test {
        match self {
            Self::Source => source,
            Self::Destination => destination,
            Self::Either => source | destination,
            Self::Both => source & destination,
        }
    }
}

pub fn ether_type(number: u32) -> Test {
    Value::Fact(libc::SKF_AD_PROTOCOL).is(number)
}

pub fn packet_type(kind: u8) -> Test {
    Value::Fact(libc::SKF_AD_PKTTYPE).is(kind.into())
}

/// Loopback shows each packet leaving and then arriving.
pub fn loopback_echo() -> Test {
    packet_type(libc::PACKET_OUTGOING)
        & Value::Fact(libc::SKF_AD_HATYPE).is(libc::ARPHRD_LOOPBACK.into())
}

/// The kernel has moved the outer tag out of the frame before any filter runs.
pub fn vlan(id: Option<u32>) -> Test {
    let tagged = Value::Fact(libc::SKF_AD_VLAN_TAG_PRESENT).is(1);
    match id {
        Some(id) => tagged & Value::Fact(libc::SKF_AD_VLAN_TAG).masked(0xfff).is(id),
        None => tagged,
    }
}

pub fn ipv4_protocol(number: u32) -> Test {
    ether_type(IPV4) & Network.at(9, 1).is(number)
}

pub fn ipv6_protocol(number: u32) -> Test {
    let fragmented = Network.at(6, 1).is(IPV6_FRAGMENT) & Network.at(IPV6_HEADER, 1).is(number);
    ether_type(IPV6) & (Network.at(6, 1).is(number) | fragmented)
}

/// `test` where the packet holds its transport header, and unknown in a later IPv4 fragment.
pub fn in_first_fragment(test: Test) -> Test {
    unless_later(Network.at(6, 2).masked(0x1fff), test)
}

fn unless_later(fragment_offset: Value, test: Test) -> Test {
    let is_first = fragment_offset.is(0);
    (is_first.clone() & test) | (!is_first & Test::Unknown)
}

/// `protocol` is `None` for all three that have ports.
pub fn ports(protocol: Option<u32>, direction: Direction, range: RangeInclusive<u32>) -> Test {
    let carries = |offset| {
        let is = |number: i32| Network.at(offset, 1).is(number as u32);
        match protocol {
            Some(number) => is(number as i32),
            None => is(libc::IPPROTO_UDP) | is(libc::IPPROTO_TCP) | is(libc::IPPROTO_SCTP),
        }
    };
    let within = |port: Value| match (*range.start(), *range.end()) {
        (low, high) if low == high => port.is(low),
        (low, high) => port.clone().at_least(low) & !port.above(high),
    };
    let at = |layer: super::tree::Layer, offset| {
        direction.select(within(layer.at(offset, 2)), within(layer.at(offset + 2, 2)))
    };
    let ipv4 = carries(9) & in_first_fragment(at(Transport, 0));
    let whole = carries(6) & at(Network, IPV6_HEADER);
    let offset = Network.at(IPV6_HEADER + 2, 2).masked(0xfff8);
    let fragment = Network.at(6, 1).is(IPV6_FRAGMENT)
        & carries(IPV6_HEADER)
        & unless_later(offset, at(Network, IPV6_HEADER + 8));
    (ether_type(IPV4) & ipv4) | (ether_type(IPV6) & (whole | fragment))
}

/// `mask` is of the same family as `address`.
pub fn network(direction: Direction, address: IpAddr, mask: IpAddr) -> Test {
    let (family, source, destination) = match address {
        IpAddr::V4(_) => (IPV4, 12, 16),
        IpAddr::V6(_) => (IPV6, 8, 24),
    };
    let (address, mask) = (words(address), words(mask));
    let at = |offset: u32| {
        let word = |i: usize| {
            Network
                .at(offset + 4 * i as u32, 4)
                .masked(mask[i])
                .is(address[i])
        };
        (1..address.len())
            .filter(|&i| mask[i] != 0)
            .map(word)
            .fold(word(0), |all, next| all & next)
    };
    ether_type(family) & direction.select(at(source), at(destination))
}

pub fn words(address: IpAddr) -> Vec<u32> {
    match address {
        IpAddr::V4(address) => vec![address.to_bits()],
        IpAddr::V6(address) => [96, 64, 32, 0]
            .map(|shift| (address.to_bits() >> shift) as u32)
            .into(),
    }
}

pub fn ether_host(direction: Direction, address: u64) -> Test {
    let at = |offset| {
        Link.at(offset, 2).is((address >> 32) as u32) & Link.at(offset + 2, 4).is(address as u32)
    };
    direction.select(at(6), at(0))
}
