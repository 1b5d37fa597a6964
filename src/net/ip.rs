//! IPv4 and IPv6 headers.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use etherparse::{IpNumber, Ipv4HeaderSlice, Ipv6FragmentHeaderSlice, Ipv6HeaderSlice};

use super::Transport;
use super::link::be16;
use super::output::Route;

/// The payload of an IP packet, with what its headers say of it.
#[derive(Clone, Copy)]
pub struct Packet<'a> {
    /// The source, then the destination. They stay bytes until needed, which is far quicker.
    pub addresses: &'a [u8],
    pub protocol: IpNumber,
    pub payload: &'a [u8],
    /// The bytes that the capture cut from its end.
    pub missing: usize,
    pub fragment: Option<Fragment>,
}

#[derive(Clone, Copy)]
pub struct Fragment {
    pub id: u32,
    pub offset: usize,
    pub is_last: bool,
}

/// An address from its 4 or 16 bytes.
pub fn address(bytes: &[u8]) -> Option<IpAddr> {
    let v4 = <[u8; 4]>::try_from(bytes).map(IpAddr::from);
    v4.or_else(|_| <[u8; 16]>::try_from(bytes).map(IpAddr::from))
        .ok()
}

/// Whether these bytes, which nothing names, start with the usual header of an IP packet.
pub fn is_plausible(bytes: &[u8]) -> bool {
    let protocol = match bytes {
        [0x45, ..] => bytes.get(9),
        [0x60..0x70, ..] => bytes.get(6),
        _ => None,
    };
    // ICMP, IP, TCP, UDP, IPv6, its fragments, GRE, ESP, AH, ICMPv6 and SCTP.
    matches!(
        protocol,
        Some(1 | 4 | 6 | 17 | 41 | 44 | 47 | 50 | 51 | 58 | 132)
    )
}

/// The length of the whole packet, by its header.
pub fn stated_length(bytes: &[u8]) -> Option<usize> {
    match bytes.first()? >> 4 {
        4 => be16(bytes, 2).map(usize::from),
        6 => be16(bytes, 4).map(|length| usize::from(length) + 40),
        _ => None,
    }
}

/// Whether these bytes start a plausible packet of just this length.
#[inline]
pub fn has_length(bytes: &[u8], length: usize) -> bool {
    is_plausible(bytes) && stated_length(bytes) == Some(length)
}

impl<'a> Packet<'a> {
    #[inline(always)]
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        match bytes.first()? >> 4 {
            4 => Self::v4(bytes),
            6 => Self::v6(bytes),
            _ => None,
        }
    }

    #[inline(always)]
    fn v4(bytes: &'a [u8]) -> Option<Self> {
        let header = Ipv4HeaderSlice::from_slice(bytes).ok()?;
        let rest = &bytes[header.slice().len()..];
        // Segmentation offload leaves the length zero.
        let length = match header.total_len() {
            0 => rest.len(),
            total => usize::from(total).checked_sub(header.slice().len())?,
        };
        Some(Self {
            addresses: &bytes[12..20],
            protocol: header.protocol(),
            payload: &rest[..length.min(rest.len())],
            missing: length.saturating_sub(rest.len()),
            fragment: header.is_fragmenting_payload().then(|| Fragment {
                id: header.identification().into(),
                offset: usize::from(header.fragments_offset().value()) * 8,
                is_last: !header.more_fragments(),
            }),
        })
    }

    fn v6(bytes: &'a [u8]) -> Option<Self> {
        let header = Ipv6HeaderSlice::from_slice(bytes).ok()?;
        let rest = &bytes[header.slice().len()..];
        let length = match header.payload_length() {
            0 => rest.len(),
            length => length.into(),
        };
        let packet = Self {
            addresses: &bytes[8..40],
            protocol: header.next_header(),
            payload: &rest[..length.min(rest.len())],
            missing: length.saturating_sub(rest.len()),
            fragment: None,
        };
        packet.after_extensions()
    }

    /// Passes over extension headers, up to the transport or the first byte of a fragment.
    pub fn after_extensions(mut self) -> Option<Self> {
        while self.fragment.is_none() {
            let length = match self.protocol {
                IpNumber::IPV6_HEADER_HOP_BY_HOP
                | IpNumber::IPV6_ROUTE_HEADER
                | IpNumber::IPV6_DESTINATION_OPTIONS => {
                    (usize::from(*self.payload.get(1)?) + 1) * 8
                }
                IpNumber::AUTHENTICATION_HEADER => (usize::from(*self.payload.get(1)?) + 2) * 4,
                IpNumber::IPV6_FRAGMENTATION_HEADER => {
                    let header = Ipv6FragmentHeaderSlice::from_slice(self.payload).ok()?;
                    self.fragment = header.is_fragmenting_payload().then(|| Fragment {
                        id: header.identification(),
                        offset: usize::from(header.fragment_offset().value()) * 8,
                        is_last: !header.more_fragments(),
                    });
                    header.slice().len()
                }
                _ => break,
            };
            self.protocol = IpNumber(self.payload[0]);
            self.payload = self.payload.get(length..)?;
        }
        Some(self)
    }

    /// The source and the destination.
    #[inline(always)]
    pub fn hosts(&self) -> [IpAddr; 2] {
        match (
            self.addresses.as_chunks::<4>(),
            self.addresses.as_chunks::<16>(),
        ) {
            ((&[source, destination], _), _) => [source.into(), destination.into()],
            (_, (&[source, destination], _)) => [source.into(), destination.into()],
            _ => [Ipv4Addr::UNSPECIFIED.into(); 2],
        }
    }

    /// UDP, TCP and SCTP all begin with their source and destination ports.
    #[inline(always)]
    pub fn ports(&self) -> Option<[u16; 2]> {
        Some([be16(self.payload, 0)?, be16(self.payload, 2)?])
    }

    #[inline(always)]
    pub fn route(&self, transport: Transport) -> Option<Route> {
        let (hosts, ports) = (self.hosts(), self.ports()?);
        Some(Route {
            source: SocketAddr::new(hosts[0], ports[0]),
            destination: SocketAddr::new(hosts[1], ports[1]),
            transport,
        })
    }
}
