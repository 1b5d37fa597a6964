//! Walks each frame from its link layer, through any tunnels, to its payload.

use ahash::RandomState;
use etherparse::IpNumber;

use crate::capture::{Frame, LinkType};
use crate::net::exported::{self, Pdu};
use crate::net::fragments::Fragments;
use crate::net::ip::{Fragment, Packet};
use crate::net::link::{Carried, be16};
use crate::net::output::{Route, Stamp};
use crate::net::recognise::{self, Start};
use crate::net::stream::{self, TlsKeys};
use crate::net::tunnel::{self, Inner};
use crate::net::{KeyLog, Sink, Transport, esp, hep, limits, notice_types};
use crate::net::{proxy, sctp, sigcomp, tcp, unread, wifi};
use crate::notice::Notice;
use crate::time::Time;

/// A frame cut shorter than this may have lost the very headers that say what it is.
const HEADERS_ONLY: usize = 160;

pub struct Layers {
    keys: TlsKeys,
    fragments: Fragments,
    tcp: tcp::Connections,
    sctp: sctp::Flows,
    esp: esp::Associations,
    hasher: RandomState,
    sigcomp: sigcomp::Flows,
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
impl Layers {
    pub fn new(keys: KeyLog) -> Self {
        Self {
            keys: TlsKeys::new(keys),
            fragments: Fragments::new(),
            tcp: tcp::Connections::new(),
            sctp: sctp::Flows::new(),
            esp: esp::Associations::new(),
            hasher: RandomState::new(),
            sigcomp: sigcomp::Flows::new(),
        }
    }

    /// `unwrapped` is `None` if the link type does not carry IP.
    #[inline(never)]
    pub fn walk(
        &mut self,
        frame: &Frame,
        order: u64,
        unwrapped: Option<Option<Carried>>,
        sink: &mut dyn Sink,
    ) {
        let stamp = Stamp {
            frame: frame.id,
            time: frame.time,
            order,
            ..Stamp::default()
        };
        let path = Path {
            stamp: &stamp,
            tunnels: 0,
            depth: 0,
        };
        let read = match unwrapped {
            Some(packet) => packet.and_then(|it| self.carried(it, path, sink)),
            None => self.frame_without_ip(frame, path, sink),
        };
        if read.is_some() {
            return;
        }
        if frame.data.len() < HEADERS_ONLY.min(frame.wire_length as usize) {
            sink.notice(stamp.notice(&notice_types::SNAP_LENGTH));
        } else {
            unread::wrapper(frame.data, &stamp, sink, || {
                format!("link type {}", frame.link.0)
            });
        }
    }

    pub fn secrets(&mut self, text: &[u8]) {
        self.keys.log.add(text);
    }

    pub fn learn(&mut self, key: esp::AkaKey) {
        self.esp.learn(key);
    }

    #[inline(always)]
    pub fn may_expire(&self, now: Time) -> bool {
        self.fragments.may_expire(now) || self.tcp.may_expire(now) || self.sctp.may_expire(now)
    }

    #[inline(never)]
    pub fn expire(&mut self, now: Time, sink: &mut dyn Sink) {
        self.fragments.expire(now, sink);
        self.tcp.expire(now, &self.keys, sink);
        self.sctp.expire(now, sink);
    }

    pub fn finish(&mut self, sink: &mut dyn Sink) {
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
                Pdu::Ip(packet) => self.carried(packet, path, sink)?,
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
                    self.datagram(route, bytes, missing == 0, stamp, sink);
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

    #[inline(always)]
    fn carried(&mut self, carried: Carried, path: Path, sink: &mut dyn Sink) -> Option<()> {
        match carried {
            Carried::Ip(packet) => return self.ip(packet, path, sink),
            Carried::Aggregate(subframes) => self.aggregate(subframes, path, sink),
            Carried::Hidden(why) => sink.notice(path.stamp.notice(why)),
        }
        Some(())
    }

    #[cold]
    fn aggregate(&mut self, subframes: &[u8], path: Path, sink: &mut dyn Sink) {
        for carried in wifi::subframes(subframes).flatten() {
            self.carried(carried, path, sink);
        }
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
            // An ICMP error quotes a packet that has been counted.
            IpNumber::ICMP | IpNumber::IPV6_ICMP => {
                if let Some(report) = crate::net::icmp::unreachable(packet, path.stamp) {
                    sink.unreachable(report);
                }
                Some(())
            }
            IpNumber::ENCAPSULATING_SECURITY_PAYLOAD => self.esp(packet, path, sink).or(Some(())),
            protocol => match tunnel::in_ip(protocol, packet.payload) {
                Some(inner) => self.tunnel(packet, inner, path, sink),
                None if protocol == IpNumber::GRE && packet.missing > 0 => None,
                None => {
                    let name = || format!("IP protocol {}", protocol.0);
                    unread::wrapper(packet.payload, path.stamp, sink, name);
                    Some(())
                }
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
        self.datagram(route, payload, missing == 0, path.stamp, sink);
        Some(())
    }

    /// Delivers a UDP payload that is no tunnel.
    #[inline]
    fn datagram(
        &mut self,
        route: Route,
        payload: &[u8],
        is_whole: bool,
        stamp: &Stamp,
        sink: &mut dyn Sink,
    ) {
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
        } else if let Some(rest) = proxy::length(payload).and_then(|length| payload.get(length..))
            && let Some(message) = recognise::message(rest)
        {
            return sink.sip(stamp.envelope(route), message);
        }
        self.sigcomp.datagram(route, payload, stamp, sink);
        unread::datagram(route, payload, stamp, sink);
        sink.datagram(&stamp.envelope(route), payload, is_whole);
    }

    fn esp(&mut self, packet: &Packet, path: Path, sink: &mut dyn Sink) -> Option<()> {
        let opened = self.esp.open(packet, &self.keys.log, path.stamp, sink)?;
        let inner = Packet {
            protocol: opened.protocol,
            payload: &opened.payload,
            ..*packet
        };
        if let Some(challenge) = &opened.challenge {
            sink.keys_from(path.stamp.frame, challenge);
        }
        match self.deeper(packet, opened.index, path, sink) {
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
            Some(path) => self.carried(inner.packet, path, sink),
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

/// What starts with RTP's version cannot be SIP or HEP, though on some ports it may be a tunnel.
#[inline(always)]
pub fn is_speech([source, destination]: [u16; 2], payload: &[u8]) -> bool {
    let either_way = |port| matches!(port, esp::UDP_PORT | sctp::UDP_PORT);
    matches!(payload, [0x80..0xc0, ..])
        && !(either_way(source) || either_way(destination) || tunnel::is_usual_port(destination))
}
