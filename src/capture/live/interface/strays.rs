//! A port filter lets every later fragment through. Only those whose first fragment passed it
//! too are wanted: the others would be reported as damaged messages.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::time::Duration;

use etherparse::{Ipv4HeaderSlice, Ipv6FragmentHeaderSlice, Ipv6HeaderSlice, ip_number};

use super::block::Packet;
use crate::expiry::ExpiringMap;

const PATIENCE: Duration = Duration::from_secs(2);
const MAX_DATAGRAMS: usize = 16_384;
const MAX_WAITING: usize = 256;

/// Source, destination and identification.
type Datagram = (IpAddr, IpAddr, u32);

/// A packet that has left the ring, with its bytes.
pub type Held = (Packet, Vec<u8>);

pub struct Strays {
    wanted: ExpiringMap<Datagram, ()>,
    /// Fragments that may only have overtaken their first.
    waiting: VecDeque<(Datagram, Held)>,
    released: Vec<Held>,
}

impl Strays {
    pub fn new() -> Self {
        Self {
            wanted: ExpiringMap::new(MAX_DATAGRAMS),
            waiting: VecDeque::new(),
            released: Vec::new(),
        }
    }

    /// Returns the packet unless it has to wait.
    pub fn admit(&mut self, packet: Packet, block: &[u8]) -> Option<Packet> {
        let Some((datagram, is_first)) = fragment(&block[packet.network.clone()]) else {
            return Some(packet);
        };
        while self.wanted.pop_expired(packet.time).is_some() {}
        while self
            .waiting
            .pop_front_if(|(_, (old, _))| packet.time - old.time > PATIENCE)
            .is_some()
        {}
        if is_first {
            self.wanted.insert(datagram, (), packet.time + PATIENCE);
            while let Some(place) = self.waiting.iter().position(|(key, _)| *key == datagram) {
                let early = self.waiting.remove(place).map(|(_, held)| held);
                let now = |(early, bytes)| {
                    (
                        Packet {
                            time: packet.time,
                            ..early
                        },
                        bytes,
                    )
                };
                self.released.extend(early.map(now));
            }
        } else if self.wanted.get(&datagram).is_none() {
            if self.waiting.len() == MAX_WAITING {
                self.waiting.pop_front();
            }
            let bytes = block[packet.data.clone()].to_vec();
            self.waiting.push_back((datagram, (packet, bytes)));
            return None;
        }
        Some(packet)
    }

    pub fn next_released(&mut self) -> Option<Held> {
        self.released.pop()
    }
}

/// The datagram that an IP packet is a fragment of, and whether it is the first.
fn fragment(packet: &[u8]) -> Option<(Datagram, bool)> {
    if let Ok(header) = Ipv4HeaderSlice::from_slice(packet) {
        let (from, to) = (
            header.source_addr().into(),
            header.destination_addr().into(),
        );
        let datagram = (from, to, header.identification().into());
        let is_first = header.fragments_offset().value() == 0;
        return header
            .is_fragmenting_payload()
            .then_some((datagram, is_first));
    }
    let header = Ipv6HeaderSlice::from_slice(packet).ok()?;
    let rest =
        (header.next_header() == ip_number::IPV6_FRAG).then(|| &packet[header.slice().len()..])?;
    let fragment = Ipv6FragmentHeaderSlice::from_slice(rest).ok()?;
    let (from, to) = (
        header.source_addr().into(),
        header.destination_addr().into(),
    );
    Some((
        (from, to, fragment.identification()),
        fragment.fragment_offset().value() == 0,
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::capture::LinkType;
    use crate::time::Time;

    fn admits(strays: &mut Strays, id: u8, offset: u8) -> bool {
        let bytes = [
            0x45, 0, 0, 20, 0, id, 0x20, offset, 64, 17, 0, 0, 192, 0, 2, 1, 192, 0, 2, 2,
        ];
        let packet = Packet {
            time: Time(0),
            link: LinkType::RAW,
            data: 0..20,
            wire_length: 20,
            network: 0..20,
            tap: (1, false),
        };
        strays.admit(packet, &bytes).is_some()
    }

    #[test]
    fn a_later_fragment_passes_only_with_its_first_whichever_comes_first() {
        let mut strays = Strays::new();
        assert!(admits(&mut strays, 1, 0) && admits(&mut strays, 1, 185));
        assert!(!admits(&mut strays, 2, 185) && !admits(&mut strays, 3, 185));
        assert!(admits(&mut strays, 3, 0));
        let released = std::iter::from_fn(|| strays.next_released());
        assert_eq!(Vec::from_iter(released.map(|(_, bytes)| bytes[5])), [3]);
    }
}
