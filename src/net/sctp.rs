//! SCTP, in which each user message is one SIP message (RFC 4168).

use std::collections::{BTreeMap, VecDeque};

use ahash::RandomState;

use super::ip::Packet;
use super::link::{be16, be32};
use super::output::{Route, Stamp};
use super::{Sink, Transport, limits, notice_types, recognise, sigcomp};
use crate::expiry::ExpiringMap;
use crate::notice::NoticeType;
use crate::time::Time;

pub const UDP_PORT: u16 = 9899;
const COMMON_HEADER: usize = 12;
const DATA: u8 = 0;
const DATA_HEADER: usize = 16;
/// The chunk of RFC 8260, with which the fragments of several messages may be interleaved.
const I_DATA: u8 = 64;
const I_DATA_HEADER: usize = 20;
const IS_UNORDERED: u8 = 4;
const IS_FIRST: u8 = 2;
const IS_LAST: u8 = 1;
/// How many chunks back a retransmission is recognised, and how large a hole is believed.
const REMEMBERED: usize = 128;

/// The series in which a message's fragments have consecutive numbers, and a number in it.
type Place = (u64, u32);

struct Chunk<'a> {
    sequence: u32,
    place: Place,
    flags: u8,
    bytes: &'a [u8],
    is_cut: bool,
}

struct Fragment {
    flags: u8,
    bytes: Box<[u8]>,
    stamp: Stamp,
}

/// One direction of an association.
#[derive(Default)]
struct Flow {
    fragments: BTreeMap<Place, Fragment>,
    held_bytes: usize,
    /// Fingerprints of the latest chunks.
    seen: VecDeque<u64>,
    highest: Option<u32>,
    /// Sequence numbers that were passed over, with the frame that did so.
    holes: Vec<(u32, Stamp)>,
    carries_sip: bool,
}

/// The route and the verification tag.
type Key = (Route, u32);

pub struct Flows {
    table: ExpiringMap<Key, Flow>,
    held_bytes: usize,
    hasher: RandomState,
}

impl Flows {
    pub fn new() -> Self {
        Self {
            table: ExpiringMap::new(limits::ASSOCIATIONS),
            held_bytes: 0,
            hasher: RandomState::new(),
        }
    }

    /// `None` when the header could not be read.
    pub fn packet(&mut self, packet: &Packet, stamp: &Stamp, sink: &mut dyn Sink) -> Option<()> {
        let key = (packet.route(Transport::Sctp)?, be32(packet.payload, 4)?);
        let mut rest = packet.payload.get(COMMON_HEADER..)?;
        while let Some(length) = be16(rest, 2).map(usize::from).filter(|&length| length >= 4) {
            if matches!(rest[0], DATA | I_DATA) {
                self.chunk(key, &Chunk::parse(rest, length)?, stamp, sink);
            }
            rest = rest.get(length.next_multiple_of(4)..).unwrap_or_default();
        }
        Some(())
    }

    #[inline]
    pub fn may_expire(&self, now: Time) -> bool {
        self.table.may_expire(now)
    }

    pub fn expire(&mut self, now: Time, sink: &mut dyn Sink) {
        while let Some((_, flow)) = self.table.pop_expired(now) {
            self.abandon(flow, &notice_types::MISSING_FRAGMENTS, sink);
        }
    }

    fn chunk(&mut self, key: Key, chunk: &Chunk, stamp: &Stamp, sink: &mut dyn Sink) {
        let mut flow = self.table.remove(&key).unwrap_or_default();
        self.held_bytes -= flow.held_bytes;
        if flow.is_new(
            chunk,
            self.hasher.hash_one((chunk.sequence, chunk.bytes)),
            stamp,
        ) {
            flow.read(key.0, chunk, stamp, sink);
        }
        self.held_bytes += flow.held_bytes;
        if flow.held_bytes > limits::MESSAGE_BYTES
            || flow.fragments.len() > limits::FRAGMENTS_PER_DATAGRAM
        {
            return self.abandon(flow, &notice_types::MESSAGE_TOO_LARGE, sink);
        }
        let deadline = flow.deadline().unwrap_or(stamp.time + limits::OTHER_IDLE);
        let mut evicted = self.table.insert(key, flow, deadline);
        while let Some((_, flow)) = evicted.take().or_else(|| {
            (self.held_bytes > limits::PENDING_FRAGMENT_BYTES).then(|| self.table.pop_first())?
        }) {
            self.abandon(flow, &notice_types::TOO_MANY_FRAGMENTS, sink);
        }
    }

    fn abandon(&mut self, flow: Flow, why: &'static NoticeType, sink: &mut dyn Sink) {
        self.held_bytes -= flow.held_bytes;
        let mut fragments = flow.fragments.values();
        if let Some(fragment) =
            fragments.find(|it| flow.carries_sip || recognise::begins_message(&it.bytes))
        {
            sink.notice(fragment.stamp.notice(why));
        } else if let Some((_, stamp)) = flow.holes.first().filter(|_| flow.carries_sip) {
            sink.notice(stamp.notice(&notice_types::STREAM_GAP));
        }
    }
}

impl<'a> Chunk<'a> {
    fn parse(bytes: &'a [u8], length: usize) -> Option<Self> {
        let (flags, sequence) = (bytes[1], be32(bytes, 4)?);
        let (header, place) = if bytes[0] == DATA {
            (DATA_HEADER, (u64::MAX, sequence))
        } else {
            let stream = u64::from(flags & IS_UNORDERED) << 16 | u64::from(be16(bytes, 8)?);
            let message = stream << 32 | u64::from(be32(bytes, 12)?);
            // The first fragment has the payload's protocol in place of its number.
            let number = if flags & IS_FIRST == 0 {
                be32(bytes, 16)?
            } else {
                0
            };
            (I_DATA_HEADER, (message, number))
        };
        Some(Self {
            sequence,
            place,
            flags,
            bytes: bytes.get(header..length.min(bytes.len()))?,
            is_cut: length > bytes.len(),
        })
    }
}

impl Flow {
    fn deadline(&self) -> Option<Time> {
        let fragments = self.fragments.values().map(|fragment| &fragment.stamp);
        let waiting = fragments.chain(self.holes.first().map(|(_, stamp)| stamp));
        waiting.map(|stamp| stamp.time + limits::HOLE_WAIT).min()
    }

    /// Takes note of a chunk. False for a retransmission.
    fn is_new(&mut self, chunk: &Chunk, fingerprint: u64, stamp: &Stamp) -> bool {
        if self.seen.contains(&fingerprint) {
            return false;
        }
        self.seen.truncate(REMEMBERED - 1);
        self.seen.push_front(fingerprint);
        self.holes
            .retain(|(sequence, _)| *sequence != chunk.sequence);
        let highest = *self.highest.get_or_insert(chunk.sequence);
        let ahead = chunk.sequence.wrapping_sub(highest);
        if ahead.cast_signed() > 0 {
            self.highest = Some(chunk.sequence);
            let passed = (1..ahead).map(|step| (highest.wrapping_add(step), stamp.clone()));
            self.holes
                .extend(passed.take(REMEMBERED - self.holes.len()));
        }
        true
    }

    fn read(&mut self, route: Route, chunk: &Chunk, stamp: &Stamp, sink: &mut dyn Sink) {
        if chunk.is_cut {
            if self.carries_sip || recognise::begins_message(chunk.bytes) {
                sink.notice(stamp.notice(&notice_types::SNAP_LENGTH));
            }
        } else if chunk.flags & (IS_FIRST | IS_LAST) == IS_FIRST | IS_LAST {
            self.deliver(route, chunk.bytes, stamp, sink);
        } else {
            let fragment = Fragment {
                flags: chunk.flags,
                bytes: chunk.bytes.into(),
                stamp: stamp.clone(),
            };
            self.held_bytes += fragment.size();
            let replaced = self.fragments.insert(chunk.place, fragment);
            self.held_bytes -= replaced.map_or(0, |fragment| fragment.size());
            if let Some(parts) = self.take_message(chunk.place) {
                let bytes: Vec<u8> = parts.iter().flat_map(|part| &part.bytes).copied().collect();
                self.deliver(
                    route,
                    &bytes,
                    &Stamp::joining(parts.iter().map(|part| &part.stamp)),
                    sink,
                );
            }
        }
    }

    fn deliver(&mut self, route: Route, bytes: &[u8], stamp: &Stamp, sink: &mut dyn Sink) {
        if let Some(message) = recognise::message(bytes) {
            self.carries_sip = true;
            sink.sip(stamp.envelope(route), message);
        } else if route.has_sip_port() && sigcomp::begins(bytes) {
            sink.notice(stamp.notice_about(&notice_types::SIGCOMP, route));
        }
    }

    /// The fragments of the message that has one in this place, if all have come.
    fn take_message(&mut self, (series, member): Place) -> Option<Vec<Fragment>> {
        let end = |step: i32, flag: u8| {
            let mut sequence = member;
            while self.fragments.get(&(series, sequence))?.flags & flag == 0 {
                sequence = sequence.wrapping_add_signed(step);
            }
            Some(sequence)
        };
        let (last, first) = (end(1, IS_LAST)?, end(-1, IS_FIRST)?);
        let sequences = (0..=last.wrapping_sub(first)).map(|step| first.wrapping_add(step));
        let parts: Vec<_> = sequences
            .filter_map(|sequence| self.fragments.remove(&(series, sequence)))
            .collect();
        self.held_bytes -= parts.iter().map(Fragment::size).sum::<usize>();
        Some(parts)
    }
}

impl Fragment {
    fn size(&self) -> usize {
        self.bytes.len() + size_of::<Self>()
    }
}
