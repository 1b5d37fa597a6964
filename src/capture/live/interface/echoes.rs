//! On `any`, one packet shows at every bond, VLAN, bridge and veth that it passes.

use std::time::Duration;

use ahash::RandomState;

use crate::time::Time;

const SLOTS: usize = 4096;
/// Far longer than the way through one kernel, and far shorter than SIP's first retransmission.
const WINDOW: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, Default)]
struct Sighting {
    digest: u64,
    tap: (u32, bool),
    time: Time,
}

/// Remembers recent packets in a fixed table. A collision only lets an echo through, and the
/// engine then takes it for a retransmission.
pub struct Echoes {
    hasher: RandomState,
    recent: Vec<Sighting>,
}

impl Echoes {
    pub fn new() -> Self {
        Self {
            hasher: RandomState::new(),
            recent: vec![Sighting::default(); SLOTS],
        }
    }

    /// Whether this IP packet has just been seen at another tap.
    pub fn is_echo(&mut self, packet: &[u8], tap: (u32, bool), time: Time) -> bool {
        // A router changes the hop count, and with it the checksum.
        let constant = match packet {
            [0x40..=0x4f, ..] => packet.get(2..8).zip(packet.get(12..)),
            [0x60..=0x6f, ..] => packet.get(4..7).zip(packet.get(8..)),
            _ => None,
        };
        let Some(constant) = constant else {
            return false;
        };
        let digest = self.hasher.hash_one(constant);
        let last = &mut self.recent[digest as usize % SLOTS];
        let is_echo = last.digest == digest && last.tap != tap && time - last.time < WINDOW;
        if !is_echo {
            *last = Sighting { digest, tap, time };
        }
        is_echo
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_forwarded_packet_is_an_echo_and_a_retransmitted_one_is_not() {
        let mut packet = [0x45; 40];
        let mut echoes = Echoes::new();
        assert!(!echoes.is_echo(&packet, (2, false), Time(0)));
        assert!(!echoes.is_echo(&packet, (2, false), Time(1)));
        packet[8] -= 1;
        assert!(echoes.is_echo(&packet, (3, true), Time(2)));
        assert!(!echoes.is_echo(&packet, (3, true), Time(1) + WINDOW));
    }
}
