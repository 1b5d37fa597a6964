//! The call as IP packets.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use mcxlint_samples::{Edition, Flow, Packet, Scenario};

/// The message with the fault.
pub const FAULTY: &str = "controlling.invite";
pub const TOPIC: &str = "feature-tag";
const START: Duration = Duration::from_secs(1_750_000_000);

pub const TCP: u8 = 6;
pub const UDP: u8 = 17;
pub const SYN: u8 = 0x02;
pub const PSH: u8 = 0x08;
pub const ACK: u8 = 0x10;

pub type Path = (SocketAddr, SocketAddr);

/// A private call whose controlling function forgets the MCPTT feature tag. It has signalling only.
pub fn call() -> Flow {
    let mut flow =
        Scenario::private(Edition::Published)
            .build()
            .replace(FAULTY, ";+g.3gpp.mcptt;+g", ";+g");
    flow.packets.retain(|packet| packet.sip().is_some());
    flow
}

/// Some bytes at some layer: a message, a segment, a packet or a frame.
#[derive(Clone)]
pub struct Unit {
    pub time: Duration,
    /// The ends of the SIP message inside.
    pub path: Path,
    pub bytes: Vec<u8>,
    /// The faulty message is not complete without it.
    pub is_faulty: bool,
}

impl Unit {
    pub fn with(&self, bytes: Vec<u8>) -> Self {
        Self { bytes, ..*self }
    }

    /// Something beside the message, along the same path.
    pub fn aside(&self, bytes: Vec<u8>) -> Self {
        Self {
            bytes,
            is_faulty: false,
            ..*self
        }
    }

    /// Something beside the message, the other way.
    pub fn back(&self, bytes: Vec<u8>) -> Self {
        Self {
            path: (self.path.1, self.path.0),
            ..self.aside(bytes)
        }
    }
}

pub fn messages(flow: &Flow) -> Vec<Unit> {
    let unit = |packet: &Packet| Unit {
        time: START + packet.time,
        path: (packet.source, packet.destination),
        bytes: packet.bytes(),
        is_faulty: packet.label == FAULTY,
    };
    flow.packets.iter().map(unit).collect()
}

pub fn wrap(units: Vec<Unit>, mut wrapper: impl FnMut(&Unit) -> Vec<u8>) -> Vec<Unit> {
    units.iter().map(|unit| unit.with(wrapper(unit))).collect()
}

/// The call in UDP over IPv4, unfragmented.
pub fn packets() -> Vec<Unit> {
    in_udp(&call())
}

pub fn in_udp(flow: &Flow) -> Vec<Unit> {
    wrap(messages(flow), |unit| udp(unit.path, &unit.bytes))
}

pub fn be16(value: usize) -> [u8; 2] {
    u16::try_from(value).expect("a 16-bit value").to_be_bytes()
}

pub fn octets(end: SocketAddr) -> Vec<u8> {
    match end.ip() {
        IpAddr::V4(address) => address.octets().to_vec(),
        IpAddr::V6(address) => address.octets().to_vec(),
    }
}

pub fn ports(path: Path) -> Vec<u8> {
    [path.0.port().to_be_bytes(), path.1.port().to_be_bytes()].concat()
}

/// Checksums are left zero, as offloading leaves them wrong in real captures.
pub fn ip(path: Path, protocol: u8, payload: &[u8]) -> Vec<u8> {
    let header = if path.0.is_ipv4() {
        [
            &[0x45, 0][..],
            &be16(20 + payload.len()),
            &[0, 0, 0, 0, 64, protocol, 0, 0],
        ]
        .concat()
    } else {
        [&[0x60, 0, 0, 0][..], &be16(payload.len()), &[protocol, 64]].concat()
    };
    [&header, &octets(path.0), &octets(path.1), payload].concat()
}

pub fn udp(path: Path, payload: &[u8]) -> Vec<u8> {
    ip(
        path,
        UDP,
        &[&ports(path)[..], &be16(8 + payload.len()), &[0, 0], payload].concat(),
    )
}

/// Splits each IP packet into fragments of at most `size` bytes, a multiple of 8.
pub fn fragmented(packets: Vec<Unit>, size: usize) -> Vec<Unit> {
    let split = |(id, unit): (usize, &Unit)| {
        let is_v4 = unit.bytes[0] >> 4 == 4;
        let (header, payload) = unit.bytes.split_at(if is_v4 { 20 } else { 40 });
        if payload.len() <= size {
            return vec![unit.clone()];
        }
        let fragment = |(index, chunk): (usize, &[u8])| {
            let (offset, more) = (
                index * size,
                usize::from((index + 1) * size < payload.len()),
            );
            unit.with(if is_v4 {
                let words = [
                    be16(20 + chunk.len()),
                    be16(id),
                    be16((more << 13) | (offset / 8)),
                ]
                .concat();
                [&header[..2], &words, &header[8..], chunk].concat()
            } else {
                let extension = [[header[6], 0], be16(offset | more), [0, 0], be16(id)].concat();
                [
                    &header[..4],
                    &be16(8 + chunk.len()),
                    &[44],
                    &header[7..],
                    &extension,
                    chunk,
                ]
                .concat()
            })
        };
        payload.chunks(size).enumerate().map(fragment).collect()
    };
    packets.iter().enumerate().flat_map(split).collect()
}

/// How TCP carries what the applications write.
pub struct Tcp {
    pub segment_size: usize,
    pub first_sequence: u32,
    pub has_handshake: bool,
    pub flags: u8,
}

impl Default for Tcp {
    fn default() -> Self {
        Self {
            segment_size: 1400,
            first_sequence: 1000,
            has_handshake: true,
            flags: ACK | PSH,
        }
    }
}

impl Tcp {
    pub fn carry(&self, writes: Vec<Unit>) -> Vec<Unit> {
        self.carry_each(writes).concat()
    }

    /// The packets of each write. The handshake is a group of its own.
    pub fn carry_each(&self, writes: Vec<Unit>) -> Vec<Vec<Unit>> {
        let mut next = HashMap::<Path, u32>::new();
        let mut groups = Vec::new();
        for write in &writes {
            let (path, back) = (write.path, (write.path.1, write.path.0));
            if !next.contains_key(&path) {
                let (first, syn) = (self.first_sequence, self.first_sequence.wrapping_sub(1));
                next.extend([(path, first), (back, first)]);
                groups.extend(self.has_handshake.then(|| {
                    vec![
                        write.aside(segment(path, syn, 0, SYN, b"")),
                        write.back(segment(back, syn, first, SYN | ACK, b"")),
                    ]
                }));
            }
            let packet = |chunk: &[u8]| {
                let sequence = next[&path];
                next.insert(path, sequence.wrapping_add(chunk.len() as u32));
                write.with(segment(path, sequence, next[&back], self.flags, chunk))
            };
            groups.push(write.bytes.chunks(self.segment_size).map(packet).collect());
        }
        groups
    }
}

fn segment(path: Path, sequence: u32, acknowledged: u32, flags: u8, payload: &[u8]) -> Vec<u8> {
    let numbers = [sequence.to_be_bytes(), acknowledged.to_be_bytes()].concat();
    ip(
        path,
        TCP,
        &[
            &ports(path)[..],
            &numbers,
            &[0x50, flags, 0xff, 0xff, 0, 0, 0, 0],
            payload,
        ]
        .concat(),
    )
}

pub fn ether_type(packet: &[u8]) -> [u8; 2] {
    if packet[0] >> 4 == 4 {
        [0x08, 0x00]
    } else {
        [0x86, 0xdd]
    }
}

pub const MACS: [u8; 12] = [2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1];

pub fn ethernet(packet: &[u8]) -> Vec<u8> {
    [&MACS[..], &ether_type(packet), packet].concat()
}
