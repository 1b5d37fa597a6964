//! Packets in, exact messages and notices out. Whole calls in each form are in `tests/forms`.

mod datagrams;
mod framing;
mod limits;
mod segments;

use std::time::Duration;

use etherparse::PacketBuilder;

use super::*;
use crate::capture::{Frame, LinkType};

const CLIENT: ([u8; 4], u16) = ([192, 0, 2, 1], 40_000);
const SERVER: ([u8; 4], u16) = ([192, 0, 2, 2], 7000);
const SDP: &str = "v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nm=audio 4000 RTP/AVP 96\r\n";
const XML: &str = "<?xml version=\"1.0\"?>\r\n<info a=\"b\">\r\n<part>1</part>\r\n</info>";

/// A request with the given body headers.
fn request(number: usize, headers: &str, body: &str) -> String {
    format!(
        "INVITE sip:b@example.net SIP/2.0\r\nVia: SIP/2.0/TCP a.example.net;branch=z9hG4bK{number}\r\n\
         Call-ID: {number}\r\nCSeq: 1 INVITE\r\n{headers}\r\n{body}"
    )
}

fn with_length(number: usize, length: usize, body: &str) -> String {
    request(
        number,
        &format!("c: application/x\r\nl: {length}\r\n"),
        body,
    )
}

fn invite(number: usize) -> String {
    with_length(number, SDP.len(), SDP)
}

fn response(number: usize) -> String {
    request(number, "Content-Length: 0\r\n", "")
        .replace("INVITE sip:b@example.net SIP/2.0", "SIP/2.0 100 Trying")
}

fn udp(port: u16, payload: impl AsRef<[u8]>) -> Vec<u8> {
    let mut packet = Vec::new();
    let header = PacketBuilder::ipv4(CLIENT.0, SERVER.0, 64).udp(CLIENT.1, port);
    header.write_to_vec(&mut packet, payload.as_ref()).unwrap();
    packet
}

/// An IPv4 packet from the client, with the given word of flags and offset.
fn ip(protocol: u8, id: u16, fragment: u16, payload: &[u8]) -> Vec<u8> {
    let words = [
        0x4500,
        20 + payload.len() as u16,
        id,
        fragment,
        0x4000 | u16::from(protocol),
        0,
    ];
    [
        words.map(u16::to_be_bytes).as_flattened(),
        &CLIENT.0,
        &SERVER.0,
        payload,
    ]
    .concat()
}

fn fragments(packet: &[u8], id: u16, size: usize) -> Vec<Vec<u8>> {
    let payload = &packet[20..];
    let fragment = |(index, chunk)| {
        let more = u16::from((index + 1) * size < payload.len()) << 13;
        ip(packet[9], id, more | (index * size / 8) as u16, chunk)
    };
    payload.chunks(size).enumerate().map(fragment).collect()
}

/// A TCP connection, which makes packets without sending them.
struct Link {
    port: u16,
    /// The next sequence number of the client, and of the server.
    next: [u32; 2],
}

impl Link {
    fn new(first: u32) -> Self {
        Self {
            port: CLIENT.1,
            next: [first, 5000],
        }
    }

    fn handshake(&self) -> [Vec<u8>; 2] {
        [0, 1].map(|side| {
            let mut packet = self.segment(side, self.next[side].wrapping_sub(1), b"");
            packet[33] = [0x02, 0x12][side];
            packet
        })
    }

    fn send(&mut self, bytes: impl AsRef<[u8]>) -> Vec<u8> {
        self.advance(0, bytes.as_ref())
    }

    fn reply(&mut self, bytes: impl AsRef<[u8]>) -> Vec<u8> {
        self.advance(1, bytes.as_ref())
    }

    fn close(&mut self) -> Vec<u8> {
        let mut packet = self.send("");
        packet[33] |= 1;
        packet
    }

    fn advance(&mut self, side: usize, bytes: &[u8]) -> Vec<u8> {
        let sequence = self.next[side];
        self.next[side] = sequence.wrapping_add(bytes.len() as u32);
        self.segment(side, sequence, bytes)
    }

    fn segment(&self, side: usize, sequence: u32, bytes: &[u8]) -> Vec<u8> {
        let ends = [(CLIENT.0, self.port), SERVER];
        let (from, to) = (ends[side], ends[1 - side]);
        let header = PacketBuilder::ipv4(from.0, to.0, 64).tcp(from.1, to.1, sequence, 1000);
        let mut packet = Vec::new();
        header
            .ack(self.next[1 - side])
            .psh()
            .write_to_vec(&mut packet, bytes)
            .unwrap();
        packet
    }
}

#[derive(Default)]
struct Seen {
    messages: Vec<String>,
    envelopes: Vec<Envelope>,
    datagrams: usize,
    /// Each with the number of messages that came before it.
    notices: Vec<(Notice, usize)>,
    context: Option<Vec<u64>>,
}

impl Seen {
    fn kinds(&self) -> Vec<&'static str> {
        self.notices
            .iter()
            .map(|(notice, _)| notice.notice_type.kind.name())
            .collect()
    }

    #[track_caller]
    fn assert(&self, messages: &[String], notices: &[&str]) {
        assert_eq!((&self.messages[..], &self.kinds()[..]), (messages, notices));
    }
}

impl Sink for Seen {
    fn sip(&mut self, envelope: Envelope, message: &[u8]) {
        self.messages
            .push(String::from_utf8_lossy(message).into_owned());
        self.envelopes.push(envelope);
    }

    fn datagram(&mut self, _: &Envelope, _: &[u8], _: bool) {
        self.datagrams += 1;
    }

    fn notice(&mut self, notice: Notice) {
        self.notices.push((notice, self.messages.len()));
    }

    fn wants_context(&self) -> bool {
        self.context.is_some()
    }

    fn context(&mut self, frames: &[FrameId]) {
        self.context = Some(frames.iter().map(|frame| frame.number).collect());
    }
}

/// Feeds a decoder, one frame each microsecond.
struct Tap {
    decoder: Decoder,
    seen: Seen,
    link: LinkType,
    frames: u64,
    now: Time,
}

impl Tap {
    fn new() -> Self {
        Self {
            decoder: Decoder::new(KeyLog::default()),
            seen: Seen::default(),
            link: LinkType::RAW,
            frames: 0,
            now: Time(1 << 60),
        }
    }

    /// A tap that has seen a connection open.
    fn connected() -> (Self, Link) {
        let (mut tap, link) = (Self::new(), Link::new(1000));
        tap.feed(link.handshake());
        (tap, link)
    }

    fn feed(&mut self, packets: impl IntoIterator<Item = Vec<u8>>) {
        packets
            .into_iter()
            .for_each(|packet| self.feed_cut(&packet, usize::MAX));
    }

    fn feed_cut(&mut self, packet: &[u8], snap_length: usize) {
        self.frames += 1;
        self.now = self.now + Duration::from_micros(1);
        let frame = Frame {
            id: FrameId {
                input: 0,
                number: self.frames,
            },
            time: self.now,
            link: self.link,
            data: &packet[..packet.len().min(snap_length)],
            wire_length: packet.len() as u32,
        };
        self.decoder.frame(&frame, &mut self.seen);
    }

    fn wait(&mut self, seconds: u64) {
        self.now = self.now + Duration::from_secs(seconds);
        self.decoder.idle(self.now, &mut self.seen);
    }

    fn finish(mut self) -> Seen {
        self.decoder.finish(&mut self.seen);
        self.seen
    }
}

fn decode(packets: impl IntoIterator<Item = Vec<u8>>) -> Seen {
    let mut tap = Tap::new();
    tap.feed(packets);
    tap.finish()
}

/// The same few hundred cases on every run.
fn seeded() -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        rng_seed: proptest::test_runner::RngSeed::Fixed(24_379),
        failure_persistence: None,
        ..Default::default()
    }
}

/// Bytes that look like cipher text or a codec's output.
fn noise(seed: u64, length: usize) -> Vec<u8> {
    let next = |state: &u64| {
        Some(
            state
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1),
        )
    };
    std::iter::successors(Some(seed), next)
        .skip(2)
        .map(|state| (state >> 56) as u8)
        .take(length)
        .collect()
}

fn hep(chunks: &[(u16, &[u8])]) -> Vec<u8> {
    let chunk = |&(kind, value): &(u16, &[u8])| {
        [
            [0, kind, 6 + value.len() as u16]
                .map(u16::to_be_bytes)
                .as_flattened(),
            value,
        ]
        .concat()
    };
    let chunks: Vec<u8> = chunks.iter().flat_map(chunk).collect();
    [
        b"HEP3",
        &(6 + chunks.len() as u16).to_be_bytes()[..],
        &chunks,
    ]
    .concat()
}
