//! The two ends of a datagram, in a form that is quick to copy and to hash.

use std::hash::{Hash, Hasher};
use std::net::{IpAddr, Ipv6Addr, SocketAddr};

/// A source and a destination.
#[derive(Clone, Copy, Debug)]
pub struct Flow {
    /// As IPv6, in halves.
    ips: [[u64; 2]; 2],
    ports: [u16; 2],
}

impl Flow {
    #[inline]
    pub fn new(source: SocketAddr, destination: SocketAddr) -> Self {
        let ends = [source, destination];
        Self::between(ends.map(|end| end.ip()), ends.map(|end| end.port()))
    }

    #[inline(always)]
    pub(super) fn between([source, destination]: [IpAddr; 2], ports: [u16; 2]) -> Self {
        let halves = |host| match host {
            IpAddr::V4(ip) => [0, 0xffff << 32 | u64::from(ip.to_bits())],
            IpAddr::V6(ip) => [(ip.to_bits() >> 64) as u64, ip.to_bits() as u64],
        };
        let ips = [halves(source), halves(destination)];
        Self { ips, ports }
    }

    /// The address and the port of the source (0) or the destination (1), as numbers.
    #[inline(always)]
    pub fn packed_end(&self, end: usize) -> (u128, u16) {
        let [high, low] = self.ips[end].map(u128::from);
        (high << 64 | low, self.ports[end])
    }

    pub fn ends(self) -> [SocketAddr; 2] {
        [0, 1].map(|end| {
            let (ip, port) = self.packed_end(end);
            SocketAddr::new(Ipv6Addr::from_bits(ip).to_canonical(), port)
        })
    }
}

impl Hash for Flow {
    #[inline(always)]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let joined = |high: u64, low: u64| u128::from(high) << 64 | u128::from(low);
        let [[source_high, source], [destination_high, destination]] = self.ips;
        let [source_port, destination_port] = self.ports.map(u64::from);
        // Two IPv4 addresses leave room for their ports.
        if source_high | destination_high | (source | destination) >> 48 == 0 {
            hasher.write_u128(joined(
                source << 16 | source_port,
                destination << 16 | destination_port,
            ));
        } else {
            hasher.write_u128(joined(source_high, source));
            hasher.write_u128(joined(destination_high, destination));
            hasher.write_u64(source_port << 16 | destination_port);
        }
    }
}
