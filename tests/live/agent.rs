//! What a HEP agent sends.

use std::net::IpAddr;
use std::time::Duration;

use mcxlint_samples::Packet;

/// A HEP version 3 packet. `clock` is the agent's idea of the time since 1970.
pub fn hep(packet: &Packet, clock: Duration, password: &str) -> Vec<u8> {
    let (IpAddr::V4(source), IpAddr::V4(destination)) =
        (packet.source.ip(), packet.destination.ip())
    else {
        panic!("this agent knows only IPv4");
    };
    let chunks: [(u16, &[u8]); 11] = [
        (1, &[2]),
        (2, &[17]),
        (3, &source.octets()),
        (4, &destination.octets()),
        (7, &packet.source.port().to_be_bytes()),
        (8, &packet.destination.port().to_be_bytes()),
        (9, &(clock.as_secs() as u32).to_be_bytes()),
        (10, &clock.subsec_micros().to_be_bytes()),
        (11, &[1]),
        (14, password.as_bytes()),
        (15, &packet.bytes()),
    ];
    let mut bytes = b"HEP3\0\0".to_vec();
    for (kind, value) in chunks.into_iter().filter(|(_, value)| !value.is_empty()) {
        bytes.extend(
            [0, kind, 6 + value.len() as u16]
                .map(u16::to_be_bytes)
                .as_flattened(),
        );
        bytes.extend(value);
    }
    let length = bytes.len() as u16;
    bytes[4..6].copy_from_slice(&length.to_be_bytes());
    bytes
}

pub fn now() -> Duration {
    std::time::UNIX_EPOCH
        .elapsed()
        .expect("a clock that is set")
}
