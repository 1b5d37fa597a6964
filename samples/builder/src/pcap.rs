//! Packets to Ethernet frames in a pcap file.

use std::collections::HashMap;
use std::io::{self, Write};
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use crate::flow::{Packet, Payload, Transport};

/// 2025-03-04 09:00:00 UTC, when every capture starts.
const START: Duration = Duration::from_secs(1_741_078_800);
const MTU: usize = 1500;
const TCP: u8 = 6;
const UDP: u8 = 17;
const IPV6_FRAGMENT: u8 = 44;
const SYN: u8 = 0x02;
const PUSH: u8 = 0x08;
const ACK: u8 = 0x10;

type Path = (SocketAddr, SocketAddr);

pub struct PcapWriter<W> {
    out: W,
    frames: u64,
    time: Duration,
    next_sequence: HashMap<Path, u32>,
    frame: Vec<u8>,
}

impl<W: Write> PcapWriter<W> {
    pub fn new(mut out: W) -> io::Result<Self> {
        // Magic, version 2.4, zone, accuracy, snap length, Ethernet.
        for word in [0xa1b2_c3d4_u32, 0x0004_0002, 0, 0, 262_144, 1] {
            out.write_all(&word.to_le_bytes())?;
        }
        Ok(Self {
            out,
            frames: 0,
            time: START,
            next_sequence: HashMap::new(),
            frame: Vec::new(),
        })
    }

    /// How many frames were written, which is also the number of the last.
    pub fn frames(&self) -> u64 {
        self.frames
    }

    pub fn into_inner(self) -> W {
        self.out
    }

    pub fn write_all(&mut self, packets: &[Packet]) -> io::Result<()> {
        packets.iter().try_for_each(|packet| self.write(packet))
    }

    pub fn write(&mut self, packet: &Packet) -> io::Result<()> {
        self.time = START + packet.time;
        let path = (packet.source, packet.destination);
        let mut text = Vec::new();
        let payload = match &packet.payload {
            Payload::Raw(bytes) => bytes,
            Payload::Sip(message) => {
                text.reserve(1024 + message.body.len());
                message.write_to(&mut text);
                &text
            }
        };
        match packet.transport {
            Transport::Udp => self.udp(path, payload),
            Transport::Tcp => self.stream(path, payload),
        }
    }

    fn udp(&mut self, path: Path, payload: &[u8]) -> io::Result<()> {
        let length = u16::try_from(8 + payload.len()).expect("a payload that fits a datagram");
        let mut datagram = [&ports(path)[..], &length.to_be_bytes(), &[0, 0], payload].concat();
        let sum = match transport_checksum(path, UDP, &datagram) {
            [0, 0] => [0xff, 0xff],
            sum => sum,
        };
        datagram[6..8].copy_from_slice(&sum);
        self.ip(path, UDP, &datagram)
    }

    fn stream(&mut self, path: Path, payload: &[u8]) -> io::Result<()> {
        let back = (path.1, path.0);
        if !self.next_sequence.contains_key(&path) {
            let initial = (self.frames as u32 + 1).wrapping_mul(0x9e37_79b9);
            self.next_sequence
                .extend([(path, initial), (back, !initial)]);
            self.segment(path, SYN, &[])?;
            self.segment(back, SYN | ACK, &[])?;
            self.segment(path, ACK, &[])?;
        }
        let size = MTU - ip_header_length(path) - 20;
        payload
            .chunks(size)
            .try_for_each(|chunk| self.segment(path, PUSH | ACK, chunk))
    }

    fn segment(&mut self, path: Path, flags: u8, payload: &[u8]) -> io::Result<()> {
        let sequence = self.next_sequence[&path];
        let acknowledged = if flags & ACK == 0 {
            0
        } else {
            self.next_sequence[&(path.1, path.0)]
        };
        let used = payload.len() as u32 + u32::from(flags & SYN != 0);
        self.next_sequence.insert(path, sequence.wrapping_add(used));
        let rest = [5 << 4, flags, 0xff, 0xff, 0, 0, 0, 0];
        let mut segment = [
            &ports(path)[..],
            &sequence.to_be_bytes(),
            &acknowledged.to_be_bytes(),
            &rest,
            payload,
        ]
        .concat();
        let sum = transport_checksum(path, TCP, &segment);
        segment[16..18].copy_from_slice(&sum);
        self.ip(path, TCP, &segment)
    }

    fn ip(&mut self, path: Path, protocol: u8, payload: &[u8]) -> io::Result<()> {
        let room = MTU - ip_header_length(path);
        let fragmented = payload.len() > room;
        let size = match (fragmented, path.0.is_ipv4()) {
            (false, _) | (true, true) => room,
            (true, false) => (room - 8) & !7,
        };
        let id = self.frames as u32 + 1;
        for (index, chunk) in payload.chunks(size).enumerate() {
            let offset = (index * size) as u16;
            let more = u16::from(index * size + chunk.len() < payload.len());
            let frame = &mut self.frame;
            frame.clear();
            frame.extend(mac(path.1.ip()));
            frame.extend(mac(path.0.ip()));
            match (path.0.ip(), path.1.ip()) {
                (IpAddr::V4(source), IpAddr::V4(destination)) => {
                    frame.extend([0x08, 0x00, 0x45, 0]);
                    frame.extend((20 + chunk.len() as u16).to_be_bytes());
                    frame.extend((id as u16).to_be_bytes());
                    frame.extend((more << 13 | offset >> 3).to_be_bytes());
                    frame.extend([64, protocol, 0, 0]);
                    frame.extend(source.octets());
                    frame.extend(destination.octets());
                    let sum = checksum(add_words(&frame[14..]));
                    frame[24..26].copy_from_slice(&sum);
                }
                (IpAddr::V6(source), IpAddr::V6(destination)) => {
                    frame.extend([0x86, 0xdd, 0x60, 0, 0, 0]);
                    frame.extend(
                        (chunk.len() as u16 + if fragmented { 8 } else { 0 }).to_be_bytes(),
                    );
                    frame.extend([if fragmented { IPV6_FRAGMENT } else { protocol }, 64]);
                    frame.extend(source.octets());
                    frame.extend(destination.octets());
                    if fragmented {
                        frame.extend([protocol, 0]);
                        frame.extend((offset | more).to_be_bytes());
                        frame.extend(id.to_be_bytes());
                    }
                }
                _ => panic!("{path:?} mixes IPv4 and IPv6"),
            }
            frame.extend_from_slice(chunk);
            self.record()?;
        }
        Ok(())
    }

    fn record(&mut self) -> io::Result<()> {
        self.frames += 1;
        let length = self.frame.len() as u32;
        let header = [
            self.time.as_secs() as u32,
            self.time.subsec_micros(),
            length,
            length,
        ];
        self.out
            .write_all(header.map(u32::to_le_bytes).as_flattened())?;
        self.out.write_all(&self.frame)
    }
}

fn ip_header_length(path: Path) -> usize {
    if path.0.is_ipv4() { 20 } else { 40 }
}

fn ports((source, destination): Path) -> [u8; 4] {
    (u32::from(source.port()) << 16 | u32::from(destination.port())).to_be_bytes()
}

/// A locally administered address that ends as the IP address does.
fn mac(address: IpAddr) -> [u8; 6] {
    let [a, b, c, d] = match address {
        IpAddr::V4(address) => address.octets(),
        IpAddr::V6(address) => (address.to_bits() as u32).to_be_bytes(),
    };
    [2, 0, a, b, c, d]
}

fn transport_checksum(path: Path, protocol: u8, bytes: &[u8]) -> [u8; 2] {
    let address = |address: SocketAddr| match address.ip() {
        IpAddr::V4(ip) => add_words(&ip.octets()),
        IpAddr::V6(ip) => add_words(&ip.octets()),
    };
    checksum(
        address(path.0)
            + address(path.1)
            + u64::from(protocol)
            + bytes.len() as u64
            + add_words(bytes),
    )
}

fn add_words(bytes: &[u8]) -> u64 {
    let (words, odd) = bytes.as_chunks::<2>();
    let sum: u64 = words
        .iter()
        .map(|&word| u64::from(u16::from_be_bytes(word)))
        .sum();
    sum + odd.first().map_or(0, |&byte| u64::from(byte) << 8)
}

fn checksum(mut sum: u64) -> [u8; 2] {
    while sum > 0xffff {
        sum = (sum & 0xffff) + (sum >> 16);
    }
    (!(sum as u16)).to_be_bytes()
}
