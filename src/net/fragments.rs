//! IP fragment reassembly.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::ops::Range;

use etherparse::{IpNumber, UdpHeaderSlice};
use smallvec::SmallVec;

use super::ip::{Fragment, Packet};
use super::output::Stamp;
use super::{Sink, limits, notice_types, recognise};
use crate::expiry::ExpiringMap;
use crate::notice::NoticeType;
use crate::time::Time;

const MAX_DATAGRAM: usize = 65_535;
/// Room for two full fragments, which is what most datagrams have.
const USUAL_DATAGRAM: usize = 3000;
const REMEMBERED: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    id: u32,
    /// The tunnels around the packet, so that its copies in different tunnels stay apart.
    tunnels: u64,
    hosts: [IpAddr; 2],
    protocol: IpNumber,
}

struct Piece {
    range: Range<usize>,
    stamp: Stamp,
}

#[derive(Default)]
struct Partial {
    bytes: Vec<u8>,
    /// In the order of their offsets. A mirror port may show each of them twice.
    pieces: SmallVec<[Piece; 2]>,
    length: Option<usize>,
    /// The first byte that the snap length took.
    cut: Option<usize>,
    /// What remains are only copies of a datagram that was delivered.
    was_delivered: bool,
}

pub struct Datagram {
    pub bytes: Vec<u8>,
    pub missing: usize,
    pub stamp: Stamp,
}

pub struct Fragments {
    partials: ExpiringMap<Key, Partial>,
    held_bytes: usize,
    /// The latest datagrams, so that a stray copy of one of their fragments is not called a loss.
    completed: VecDeque<Key>,
}

impl Fragments {
    pub fn new() -> Self {
        Self {
            partials: ExpiringMap::new(limits::PENDING_DATAGRAMS),
            held_bytes: 0,
            completed: VecDeque::new(),
        }
    }

    /// Takes a fragment, and returns its datagram if that is now complete.
    pub fn add(
        &mut self,
        packet: &Packet,
        fragment: Fragment,
        tunnels: u64,
        stamp: &Stamp,
        sink: &mut dyn Sink,
    ) -> Option<Datagram> {
        if fragment.offset + packet.payload.len() + packet.missing > MAX_DATAGRAM {
            return None;
        }
        let key = Key {
            id: fragment.id,
            tunnels,
            hosts: packet.hosts(),
            protocol: packet.protocol,
        };
        let mut partial = self.take_partial(&key, packet, fragment, sink);
        partial.insert(packet, fragment, stamp);
        if partial.is_mixed(&key, stamp.time) {
            partial.abandon(&key, &notice_types::MISSING_FRAGMENTS, sink);
            partial = Partial::default();
            partial.insert(packet, fragment, stamp);
        }
        let datagram = partial.take_datagram();
        if datagram.is_some() {
            self.completed.truncate(REMEMBERED - 1);
            self.completed.push_front(key);
        }
        if !partial.pieces.is_empty() {
            self.keep(key, partial, stamp.time, sink);
        }
        datagram
    }

    #[inline]
    pub fn may_expire(&self, now: Time) -> bool {
        self.partials.may_expire(now)
    }

    pub fn expire(&mut self, now: Time, sink: &mut dyn Sink) {
        while let Some(entry) = self.partials.pop_expired(now) {
            self.abandon(entry, &notice_types::MISSING_FRAGMENTS, sink);
        }
    }

    fn take_partial(
        &mut self,
        key: &Key,
        packet: &Packet,
        fragment: Fragment,
        sink: &mut dyn Sink,
    ) -> Partial {
        let Some(partial) = self.partials.remove(key) else {
            return Partial {
                was_delivered: fragment.offset > 0 && self.completed.contains(key),
                ..Partial::default()
            };
        };
        self.held_bytes -= partial.size();
        if partial.pieces.len() >= limits::FRAGMENTS_PER_DATAGRAM {
            partial.abandon(key, &notice_types::TOO_MANY_FRAGMENTS, sink);
        } else if partial.contradicts(packet, fragment) {
            partial.abandon(key, &notice_types::MISSING_FRAGMENTS, sink);
        } else {
            return partial;
        }
        Partial::default()
    }

    fn keep(&mut self, key: Key, partial: Partial, now: Time, sink: &mut dyn Sink) {
        self.held_bytes += partial.size();
        if let Some(entry) = self
            .partials
            .insert(key, partial, now + limits::FRAGMENT_WAIT)
        {
            self.abandon(entry, &notice_types::TOO_MANY_FRAGMENTS, sink);
        }
        while self.held_bytes > limits::PENDING_FRAGMENT_BYTES
            && let Some(entry) = self.partials.pop_first()
        {
            self.abandon(entry, &notice_types::TOO_MANY_FRAGMENTS, sink);
        }
    }

    fn abandon(
        &mut self,
        (key, partial): (Key, Partial),
        why: &'static NoticeType,
        sink: &mut dyn Sink,
    ) {
        self.held_bytes -= partial.size();
        partial.abandon(&key, why, sink);
    }
}

impl Partial {
    fn size(&self) -> usize {
        self.bytes.capacity() + self.pieces.len() * size_of::<Piece>()
    }

    /// Whether the fragment belongs to a later datagram with the same identification.
    fn contradicts(&self, packet: &Packet, fragment: Fragment) -> bool {
        let captured_end = fragment.offset + packet.payload.len();
        let end = captured_end + packet.missing;
        let differs = |piece: &Piece| {
            let from = piece.range.start.max(fragment.offset);
            let to = piece
                .range
                .end
                .min(captured_end)
                .min(self.cut.unwrap_or(end));
            from < to
                && self.bytes[from..to] != packet.payload[from - fragment.offset..][..to - from]
        };
        self.length
            .is_some_and(|length| end > length || (fragment.is_last && end < length))
            || (fragment.is_last && end < self.bytes.len())
            || self.pieces.iter().any(differs)
    }

    fn insert(&mut self, packet: &Packet, fragment: Fragment, stamp: &Stamp) {
        let captured = fragment.offset..fragment.offset + packet.payload.len();
        let range = captured.start..captured.end + packet.missing;
        if self.bytes.is_empty() {
            self.bytes.reserve(USUAL_DATAGRAM.max(range.end));
        }
        if captured.start == self.bytes.len() {
            self.bytes.extend_from_slice(packet.payload);
            self.bytes.resize(range.end, 0);
        } else {
            self.bytes.resize(self.bytes.len().max(range.end), 0);
            self.bytes[captured.clone()].copy_from_slice(packet.payload);
        }
        if packet.missing > 0 {
            self.cut = Some(self.cut.unwrap_or(usize::MAX).min(captured.end));
        }
        if fragment.is_last {
            self.length = Some(range.end);
        }
        let place = self
            .pieces
            .partition_point(|piece| piece.range.start <= range.start);
        let stamp = stamp.clone();
        self.pieces.insert(place, Piece { range, stamp });
    }

    fn is_complete(&self) -> bool {
        self.length.is_some_and(|length| {
            let reach = self.pieces.iter().try_fold(0, |reach, piece| {
                (piece.range.start <= reach).then_some(piece.range.end.max(reach))
            });
            reach == Some(length)
        })
    }

    /// Whether the remains of an old datagram happen to fit a new one. The checksum is trusted only
    /// when the fragments came far apart, since anonymised captures have wrong ones throughout.
    fn is_mixed(&self, key: &Key, now: Time) -> bool {
        let is_old = |piece: &Piece| now - piece.stamp.time > limits::SKEW;
        key.protocol == IpNumber::UDP
            && self.cut.is_none()
            && self.pieces.iter().any(is_old)
            && self.is_complete()
            && has_wrong_checksum(key, &self.bytes)
    }

    /// Takes one copy of each piece, if they make up the whole.
    fn take_datagram(&mut self) -> Option<Datagram> {
        if !self.is_complete() {
            return None;
        }
        let mut used = SmallVec::<[Piece; 2]>::new();
        for piece in std::mem::take(&mut self.pieces) {
            if used
                .last()
                .is_none_or(|last| piece.range.end > last.range.end)
            {
                used.push(piece);
            } else {
                self.pieces.push(piece);
            }
        }
        self.was_delivered = true;
        let mut bytes = if self.pieces.is_empty() {
            std::mem::take(&mut self.bytes)
        } else {
            self.bytes.clone()
        };
        let length = bytes.len();
        bytes.truncate(self.cut.unwrap_or(length));
        Some(Datagram {
            missing: length - bytes.len(),
            bytes,
            stamp: Stamp::joining(used.iter().map(|piece| &piece.stamp)),
        })
    }

    fn abandon(&self, key: &Key, why: &'static NoticeType, sink: &mut dyn Sink) {
        let Some(first) = self.pieces.first().filter(|_| !self.was_delivered) else {
            return;
        };
        let bytes = &self.bytes[first.range.clone()];
        let may_be_sip = match key.protocol {
            IpNumber::ICMP | IpNumber::IPV6_ICMP => false,
            // The stream shows a gap if it is not sent again.
            IpNumber::TCP => false,
            _ if first.range.start > 0 => bytes.len() < 64 || recognise::has_text(bytes),
            _ => {
                let payload = bytes.get(8..).unwrap_or_default();
                recognise::VERSION.find(bytes).is_some()
                    || recognise::begins_message(payload)
                    || payload.starts_with(b"HEP3")
            }
        };
        if may_be_sip {
            sink.notice(first.stamp.notice(why));
        }
    }
}

fn has_wrong_checksum(key: &Key, datagram: &[u8]) -> bool {
    let Ok(header) = UdpHeaderSlice::from_slice(datagram) else {
        return false;
    };
    let (header, payload) = (header.to_header(), &datagram[8..]);
    let right = match key.hosts.into() {
        (IpAddr::V4(from), IpAddr::V4(to)) => {
            header.calc_checksum_ipv4_raw(from.octets(), to.octets(), payload)
        }
        (IpAddr::V6(from), IpAddr::V6(to)) => {
            header.calc_checksum_ipv6_raw(from.octets(), to.octets(), payload)
        }
        _ => return false,
    };
    header.checksum != 0 && right != Ok(header.checksum)
}
