//! SCTP, in which each user message is one SIP message (RFC 4168).

use std::collections::{BTreeMap, VecDeque};

use ahash::RandomState;

use super::ip::Packet;
use super::link::{be16, be32};
use super::output::{Route, Stamp};
use super::{Sink, Transport, limits, notice_types, recognise};
use crate::expiry::ExpiringMap;
use crate::notice::NoticeType;
use crate::time::Time;

pub const UDP_PORT: u16 = 9899;
const COMMON_HEADER: usize = 12;
const DATA: u8 = 0;
const DATA_HEADER: usize = 16;
const IS_FIRST: u8 = 2;
const IS_LAST: u8 = 1;
/// How many chunks back a retransmission is recognised, and how large a hole is believed.
const REMEMBERED: usize = 128;

struct Chunk<'a> {
    sequence: u32,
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
    fragments: BTreeMap<u32, Fragment>,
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
            if rest[0] == DATA {
                let chunk = Chunk {
                    sequence: be32(rest, 4)?,
                    flags: rest[1],
                    bytes: rest.get(DATA_HEADER..length.min(rest.len()))?,
                    is_cut: length > rest.len(),
                };
                self.chunk(key, &chunk, stamp, sink);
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
            let replaced = self.fragments.insert(chunk.sequence, fragment);
            self.held_bytes -= replaced.map_or(0, |fragment| fragment.size());
            if let Some(parts) = self.take_message(chunk.sequence) {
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
        }
    }

    /// The fragments of a message have consecutive sequence numbers.
    fn take_message(&mut self, member: u32) -> Option<Vec<Fragment>> {
        let end = |step: i32, flag: u8| {
            let mut sequence = member;
            while self.fragments.get(&sequence)?.flags & flag == 0 {
                sequence = sequence.wrapping_add_signed(step);
            }
            Some(sequence)
        };
        let (last, first) = (end(1, IS_LAST)?, end(-1, IS_FIRST)?);
        let sequences = (0..=last.wrapping_sub(first)).map(|step| first.wrapping_add(step));
        let parts: Vec<_> = sequences
            .filter_map(|sequence| self.fragments.remove(&sequence))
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
