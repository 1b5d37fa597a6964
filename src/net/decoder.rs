//! Walks each frame from its link layer to its payload.

use etherparse::IpNumber;

use super::fragments::Fragments;
use super::ip::Packet;
use super::link::{self, be16};
use super::output::Stamp;
use super::tcp::Connections;
use super::{KeyLog, Sink, Transport, recognise, troubles};
use crate::capture::Frame;
use crate::notice::Notice;
use crate::time::Time;

/// A frame cut shorter than this may have lost the very headers that say what it is.
const HEADERS_ONLY: usize = 160;

pub struct Decoder {
    keys: KeyLog,
    fragments: Fragments,
    connections: Connections,
    frames: u64,
}

impl Decoder {
    pub fn new(keys: KeyLog) -> Self {
        Self {
            keys,
            fragments: Fragments::new(),
            connections: Connections::new(),
            frames: 0,
        }
    }

    #[inline]
    pub fn frame(&mut self, frame: &Frame, sink: &mut impl Sink) {
        self.idle(frame.time, sink);
        self.frames += 1;
        let stamp = Stamp {
            frame: frame.id,
            time: frame.time,
            order: self.frames,
            ..Stamp::default()
        };
        let Some(unwrap) = link::unwrapper(frame.link) else {
            return sink.notice(Notice {
                detail: Some(format!("link type {}", frame.link.0)),
                ..stamp.notice(&troubles::UNKNOWN_LINK)
            });
        };
        let read = unwrap(frame.data).and_then(|packet| self.ip(packet, &stamp, sink));
        if read.is_none() && frame.data.len() < HEADERS_ONLY.min(frame.wire_length as usize) {
            sink.notice(stamp.notice(&troubles::SNAP_LENGTH));
        }
    }

    /// Adds TLS secrets in key log format.
    pub fn secrets(&mut self, key_log: &[u8]) {
        self.keys.add(key_log);
    }

    /// Lets time pass, so that what waits for more frames is concluded.
    #[inline]
    pub fn idle(&mut self, now: Time, sink: &mut impl Sink) {
        self.fragments.expire(now, sink);
        self.connections.expire(now, &self.keys, sink);
    }

    /// Concludes all that still waits.
    pub fn finish(&mut self, sink: &mut impl Sink) {
        self.fragments.expire(Time(u64::MAX), sink);
        self.connections.finish(&self.keys, sink);
    }

    /// `None` when the headers could not be read.
    fn ip(&mut self, bytes: &[u8], stamp: &Stamp, sink: &mut dyn Sink) -> Option<()> {
        let packet = Packet::parse(bytes)?;
        let Some(fragment) = packet.fragment else {
            return self.transport(&packet, stamp, sink);
        };
        let Some(datagram) = self.fragments.add(&packet, fragment, 0, stamp, sink) else {
            return Some(());
        };
        let whole = Packet {
            payload: &datagram.bytes,
            missing: datagram.missing,
            fragment: None,
            ..packet
        };
        self.transport(&whole.after_extensions()?, &datagram.stamp, sink)
    }

    fn transport(&mut self, packet: &Packet, stamp: &Stamp, sink: &mut dyn Sink) -> Option<()> {
        match packet.protocol {
            IpNumber::UDP => self.udp(packet, stamp, sink),
            IpNumber::TCP => self.connections.segment(packet, stamp, &self.keys, sink),
            _ => Some(()),
        }
    }

    fn udp(&mut self, packet: &Packet, stamp: &Stamp, sink: &mut dyn Sink) -> Option<()> {
        let route = packet.route(Transport::Udp)?;
        let rest = packet.payload.get(8..)?;
        let length = usize::from(be16(packet.payload, 4)?).checked_sub(8);
        let length = length.unwrap_or(rest.len() + packet.missing);
        let payload = &rest[..length.min(rest.len())];
        let is_whole = payload.len() == length;
        if is_whole && let Some(message) = recognise::message(payload) {
            sink.sip(stamp.envelope(route), message);
        } else if !is_whole && recognise::begins_message(payload) {
            sink.notice(stamp.notice(&troubles::SNAP_LENGTH));
        } else {
            sink.datagram(&stamp.envelope(route), payload, is_whole);
        }
        Some(())
    }
}
