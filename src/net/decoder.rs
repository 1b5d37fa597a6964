//! Walks each frame from its link layer, through any tunnels, to its payload.

use ahash::RandomState;
use etherparse::IpNumber;

use super::exported::{self, Pdu};
use super::fragments::Fragments;
use super::ip::{Fragment, Packet};
use super::link::{self, be16};
use super::output::{Route, Stamp};
use super::recognise::{self, Start};
use super::tunnel::{self, Inner};
use super::{Flow, KeyLog, Sink, Transport, esp, hep, limits, notice_types, sctp, stream, tcp};
use crate::capture::{Frame, LinkType};
use crate::notice::Notice;
use crate::time::Time;

/// A frame cut shorter than this may have lost the very headers that say what it is.
const HEADERS_ONLY: usize = 160;

pub struct Decoder {
    keys: KeyLog,
    fragments: Fragments,
    tcp: tcp::Connections,
    sctp: sctp::Flows,
    esp: esp::Associations,
    hasher: RandomState,
    frames: u64,
}

/// How a packet was reached.
#[derive(Clone, Copy)]
struct Path<'a> {
    stamp: &'a Stamp,
    /// A digest of the tunnels around it.
    tunnels: u64,
    depth: u8,
}

/// The methods that return an `Option` give `None` when they meet a header that they cannot read.
impl Decoder {
    pub fn new(keys: KeyLog) -> Self {
        Self {
            keys,
            fragments: Fragments::new(),
            tcp: tcp::Connections::new(),
            sctp: sctp::Flows::new(),
            esp: esp::Associations::new(),
            hasher: RandomState::new(),
            frames: 0,
        }
    }

    #[inline(always)]
    pub fn frame(&mut self, frame: &Frame, sink: &mut impl Sink) {
        self.idle(frame.time, sink);
        self.frames += 1;
        let unwrapped = match frame.link {
            LinkType::ETHERNET => Some(link::ethernet(frame.data)),
            other => link::unwrapper(other).map(|unwrap| unwrap(frame.data)),
        };
        let speech = unwrapped.flatten().and_then(bare_speech);
        if !speech.is_some_and(|(flow, payload)| sink.speech(flow, frame.id, frame.time, payload)) {
            self.walk(frame, unwrapped, sink);
        }
    }

    /// `unwrapped` is `None` if the link type does not carry IP.
    #[inline(never)]
    fn walk(&mut self, frame: &Frame, unwrapped: Option<Option<&[u8]>>, sink: &mut dyn Sink) {
        let stamp = Stamp {
            frame: frame.id,
            time: frame.time,
            order: self.frames,
            ..Stamp::default()
        };
        let path = Path {
            stamp: &stamp,
            tunnels: 0,
            depth: 0,
        };
        let read = match unwrapped {
            Some(packet) => packet.and_then(|packet| self.ip(packet, path, sink)),
            None => self.frame_without_ip(frame, path, sink),
        };
        if read.is_none() && frame.data.len() < HEADERS_ONLY.min(frame.wire_length as usize) {
            sink.notice(stamp.notice(&notice_types::SNAP_LENGTH));
        }
    }

    /// Adds TLS secrets in key log format.
    pub fn secrets(&mut self, key_log: &[u8]) {
        self.keys.add(key_log);
    }

    /// Lets time pass, so that what waits for more frames is concluded.
    #[inline(always)]
    pub fn idle(&mut self, now: Time, sink: &mut impl Sink) {
        if self.fragments.may_expire(now) || self.tcp.may_expire(now) || self.sctp.may_expire(now) {
            self.expire(now, sink);
        }
    }

    #[inline(never)]
    fn expire(&mut self, now: Time, sink: &mut dyn Sink) {
        self.fragments.expire(now, sink);
        self.tcp.expire(now, &self.keys, sink);
        self.sctp.expire(now, sink);
    }

    /// Concludes all that still waits.
    pub fn finish(&mut self, sink: &mut impl Sink) {
        self.fragments.expire(Time(u64::MAX), sink);
        self.sctp.expire(Time(u64::MAX), sink);
        self.tcp.finish(&self.keys, sink);
    }

    fn frame_without_ip(&mut self, frame: &Frame, path: Path, sink: &mut dyn Sink) -> Option<()> {
        let stamp = path.stamp;
        let missing = (frame.wire_length as usize).saturating_sub(frame.data.len());
        match frame.link {
            LinkType::HEP if hep::read_arrived(frame.data, stamp, sink) => {}
            LinkType::HEP if recognise::after_padding(frame.data).is_empty() => {}
            LinkType::HEP => sink.notice(stamp.notice(&notice_types::DAMAGED_HEP)),
            LinkType::EXPORTED_PDU => match exported::parse(frame.data)? {
                Pdu::Ip(packet) => self.ip(packet, path, sink)?,
                Pdu::Redundant => {}
                Pdu::Stream(route, place, bytes) => {
                    let piece = stream::Piece {
                        bytes,
                        stamp,
                        is_pushed: true,
                    };
                    self.tcp
                        .exported(route, place, piece, missing, &self.keys, sink);
                }
                Pdu::Unit(route, bytes) if missing > 0 || route.transport == Transport::Udp => {
                    datagram(route, bytes, missing == 0, stamp, sink);
                }
                Pdu::Unit(route, bytes) => stream::read_unit(bytes, stamp, route, sink),
            },
            LinkType(number) => sink.notice(Notice {
                detail: Some(format!("link type {number}")),
                ..stamp.notice(&notice_types::UNKNOWN_LINK)
            }),
        }
        Some(())
    }

    fn ip(&mut self, bytes: &[u8], path: Path, sink: &mut dyn Sink) -> Option<()> {
        let packet = Packet::parse(bytes)?;
        match packet.fragment {
            None if packet.protocol == IpNumber::UDP => self.udp(&packet, path, sink),
            None => self.transport(&packet, path, sink),
            Some(fragment) => self.fragment(&packet, fragment, path, sink),
        }
    }

    #[inline(never)]
    fn fragment(
        &mut self,
        packet: &Packet,
        fragment: Fragment,
        path: Path,
        sink: &mut dyn Sink,
    ) -> Option<()> {
        let Some(datagram) = self
            .fragments
            .add(packet, fragment, path.tunnels, path.stamp, sink)
        else {
            return Some(());
        };
        let whole = Packet {
            payload: &datagram.bytes,
            missing: datagram.missing,
            fragment: None,
            ..*packet
        };
        let stamp = &datagram.stamp;
        self.transport(&whole.after_extensions()?, Path { stamp, ..path }, sink)
    }

    fn transport(&mut self, packet: &Packet, path: Path, sink: &mut dyn Sink) -> Option<()> {
        match packet.protocol {
            IpNumber::UDP => self.udp(packet, path, sink),
            IpNumber::TCP => self.tcp.segment(packet, path.stamp, &self.keys, sink),
            IpNumber::SCTP => self.sctp.packet(packet, path.stamp, sink),
            IpNumber::ENCAPSULATING_SECURITY_PAYLOAD => self.esp(packet, path, sink).or(Some(())),
            protocol => match tunnel::in_ip(protocol, packet.payload) {
                Some(inner) => self.tunnel(packet, inner, path, sink),
                None => (protocol != IpNumber::GRE).then_some(()),
            },
        }
    }

    #[inline(always)]
    fn udp(&mut self, packet: &Packet, path: Path, sink: &mut dyn Sink) -> Option<()> {
        let ports = packet.ports()?;
        let rest = packet.payload.get(8..)?;
        let length = usize::from(be16(packet.payload, 4)?).checked_sub(8);
        let length = length.unwrap_or(rest.len() + packet.missing);
        let payload = &rest[..length.min(rest.len())];
        let missing = length - payload.len();
        if is_speech(ports, payload) {
            sink.datagram(
                &path.stamp.envelope(packet.route(Transport::Udp)?),
                payload,
                missing == 0,
            );
            return Some(());
        }
        let route = packet.route(Transport::Udp)?;
        self.udp_payload(
            &Packet {
                payload,
                missing,
                ..*packet
            },
            route,
            path,
            sink,
        )
    }

    #[inline(never)]
    fn udp_payload(
        &mut self,
        carried: &Packet,
        route: Route,
        path: Path,
        sink: &mut dyn Sink,
    ) -> Option<()> {
        let Packet {
            payload, missing, ..
        } = *carried;
        let ports = [route.source.port(), route.destination.port()];
        if let Some(inner) = tunnel::in_udp(ports, payload, payload.len() + missing)
            && self.tunnel(carried, inner, path, sink).is_some()
        {
            return Some(());
        }
        let is_other = || !recognise::begins_message(payload);
        if missing > 0 && tunnel::is_usual_port(ports[1]) && is_other() {
            return None;
        }
        if ports.contains(&esp::UDP_PORT) && is_other() && self.esp(carried, path, sink).is_some() {
            return Some(());
        }
        if ports.contains(&sctp::UDP_PORT) && is_other() {
            self.sctp.packet(carried, path.stamp, sink);
        }
        datagram(route, payload, missing == 0, path.stamp, sink);
        Some(())
    }

    fn esp(&mut self, packet: &Packet, path: Path, sink: &mut dyn Sink) -> Option<()> {
        let (inner, index) = self.esp.open(packet, path.stamp, sink)?;
        match self.deeper(packet, index, path, sink) {
            Some(path) => self.transport(&inner, path, sink),
            None => Some(()),
        }
    }

    fn tunnel(
        &mut self,
        outer: &Packet,
        inner: Inner,
        path: Path,
        sink: &mut dyn Sink,
    ) -> Option<()> {
        match self.deeper(outer, inner.id, path, sink) {
            Some(path) => self.ip(inner.packet, path, sink),
            None => Some(()),
        }
    }

    /// The path into a tunnel, unless that is one too many.
    fn deeper<'a>(
        &self,
        outer: &Packet,
        id: u32,
        path: Path<'a>,
        sink: &mut dyn Sink,
    ) -> Option<Path<'a>> {
        if path.depth == limits::TUNNEL_DEPTH {
            sink.notice(path.stamp.notice(&notice_types::TUNNELS_TOO_DEEP));
            return None;
        }
        Some(Path {
            stamp: path.stamp,
            tunnels: self.hasher.hash_one((path.tunnels, outer.addresses, id)),
            depth: path.depth + 1,
        })
    }
}

/// The short way for most packets of a trial: whole, in no tunnel, and speech.
#[inline(always)]
fn bare_speech(packet: &[u8]) -> Option<(Flow, &[u8])> {
    let packet = Packet::parse(packet)?;
    let payload = packet.payload.get(8..be16(packet.payload, 4)?.into())?;
    let is_udp = packet.protocol == IpNumber::UDP && packet.fragment.is_none();
    let ports = packet.ports()?;
    (is_udp && is_speech(ports, payload)).then_some(())?;
    Some((Flow::between(packet.hosts(), ports), payload))
}

/// What starts with RTP's version cannot be SIP or HEP, though on some ports it may be a tunnel.
#[inline(always)]
fn is_speech([source, destination]: [u16; 2], payload: &[u8]) -> bool {
    let either_way = |port| matches!(port, esp::UDP_PORT | sctp::UDP_PORT);
    matches!(payload, [0x80..0xc0, ..])
        && !(either_way(source) || either_way(destination) || tunnel::is_usual_port(destination))
}

/// Delivers a UDP payload that is no tunnel.
#[inline]
fn datagram(route: Route, payload: &[u8], is_whole: bool, stamp: &Stamp, sink: &mut dyn Sink) {
    if !is_whole {
        let may_be_sip = match recognise::start(recognise::after_padding(payload)) {
            Start::Sip | Start::Likely => true,
            Start::Possible if route.has_sip_port() || payload.is_empty() => true,
            Start::Possible | Start::Other => hep::begins(payload),
        };
        if may_be_sip {
            return sink.notice(stamp.notice(&notice_types::SNAP_LENGTH));
        }
    } else if let Some(message) = recognise::message(payload) {
        return sink.sip(stamp.envelope(route), message);
    } else if hep::read(payload, stamp, sink) {
        return;
    }
    sink.datagram(&stamp.envelope(route), payload, is_whole);
}
