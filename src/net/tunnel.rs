//! Tunnels that need no state. To add one, write its function and name it in `in_ip` or `in_udp`.

use etherparse::IpNumber;

use super::link::{self, Carried, ETHER_MPLS, ETHER_NSH, be16, be32};
use super::{ip, notice_types, wifi};
use crate::capture::LinkType;

const L2TP: u16 = 1701;
const GTP_U: u16 = 2152;
const GRE_IN_UDP: u16 = 4754;
const VXLAN: u16 = 4789;
const VXLAN_GPE: u16 = 4790;
const GENEVE: u16 = 6081;
const MPLS_IN_UDP: u16 = 6635;
const LINUX_VXLAN: u16 = 8472;
const TZSP: u16 = 37_008;
/// Where SCAT sends the IP packets that it finds in a modem's diagnostic log.
const MODEM_LOG: u16 = 47_290;

const ETHER_BRIDGING: u16 = 0x6558;
const ETHER_PPP: u16 = 0x880b;
const ETHER_ERSPAN_II: u16 = 0x88be;
const ETHER_ERSPAN_III: u16 = 0x22eb;

/// What a tunnel carries.
pub struct Inner<'a> {
    /// Tells this tunnel from others between the same two hosts.
    pub id: u32,
    pub packet: Carried<'a>,
}

fn inner(id: u32, packet: Option<Carried<'_>>) -> Option<Inner<'_>> {
    packet.map(|packet| Inner { id, packet })
}

pub fn in_ip(protocol: IpNumber, payload: &[u8]) -> Option<Inner<'_>> {
    match protocol {
        IpNumber::IPV4 | IpNumber::IPV6 => inner(0, Some(Carried::Ip(payload))),
        IpNumber::LAYER2_TUNNELING_PROTOCOL => l2tp_v3(payload),
        IpNumber::IP_COMP => inner(0, Some(Carried::Hidden(&notice_types::COMPRESSED_IP))),
        IpNumber::GRE => gre(payload),
        IpNumber::MPLS_IN_IP => inner(0, link::ether_type(ETHER_MPLS, payload)),
        _ => None,
    }
}

/// `length` is the payload's length on the wire.
#[inline]
pub fn in_udp(ports: [u16; 2], payload: &[u8], length: usize) -> Option<Inner<'_>> {
    match (ports[1], payload) {
        // GTP-U and VXLAN have headers distinctive enough for any port.
        (_, [0x30..=0x37, 0xff, ..]) => {
            let is_usual_port = ports.contains(&GTP_U);
            let is_exact = usize::from(be16(payload, 2)?) + 8 == length;
            (is_usual_port || is_exact).then(|| gtp_u(payload))?
        }
        (VXLAN | LINUX_VXLAN, [0x08 | 0x88, ..]) | (_, [0x08, 0, 0, 0, _, _, _, 0, ..]) => {
            inner(be32(payload, 4)?, link::ethernet(payload.get(8..)?))
        }
        (VXLAN_GPE, [0x0c, _, _, next, ..]) => {
            let rest = payload.get(8..)?;
            inner(
                be32(payload, 4)?,
                match next {
                    3 => link::ethernet(rest),
                    4 => link::ether_type(ETHER_NSH, rest),
                    _ => Some(Carried::Ip(rest)),
                },
            )
        }
        (GENEVE, [options @ 0..0x40, ..]) => {
            let rest = payload.get(8 + usize::from(*options) * 4..)?;
            inner(be32(payload, 4)?, by_ether_type(be16(payload, 2)?, rest))
        }
        (GRE_IN_UDP, _) => gre(payload),
        (MPLS_IN_UDP, [..0x80, ..]) => inner(0, link::ether_type(ETHER_MPLS, payload)),
        (TZSP, [1, 0 | 1, 0, encapsulation, tags @ ..]) => tzsp(*encapsulation, tags),
        (_, [..0x80, 2, ..]) if ports.contains(&L2TP) => l2tp_v2(payload),
        (_, [0, 3, _, _, rest @ ..]) if ports.contains(&L2TP) => l2tp_v3(rest),
        (MODEM_LOG, [0x45 | 0x60..0x70, ..]) => inner(0, Some(Carried::Ip(payload))),
        _ if ip::has_length(payload, length) => inner(0, Some(Carried::Ip(payload))),
        _ => None,
    }
}

/// Whether a datagram to this port is probably a tunnel.
#[inline]
pub fn is_usual_port(port: u16) -> bool {
    matches!(
        port,
        GTP_U | GRE_IN_UDP | VXLAN | VXLAN_GPE | GENEVE | LINUX_VXLAN | L2TP
    )
}

fn by_ether_type(kind: u16, rest: &[u8]) -> Option<Carried<'_>> {
    match kind {
        ETHER_BRIDGING => link::ethernet(rest),
        ETHER_PPP => link::ppp(rest),
        _ => link::ether_type(kind, rest),
    }
}

fn gtp_u(payload: &[u8]) -> Option<Inner<'_>> {
    let (has_optional_fields, has_extensions) = (payload[0] & 0x07 != 0, payload[0] & 0x04 != 0);
    let mut end = if has_optional_fields { 12 } else { 8 };
    // The last byte of each header names the next.
    while has_extensions && *payload.get(end - 1)? != 0 {
        end += 4 * usize::from(*payload.get(end).filter(|&&words| words > 0)?);
    }
    inner(be32(payload, 4)?, payload.get(end..).map(Carried::Ip))
}

fn gre(payload: &[u8]) -> Option<Inner<'_>> {
    let flags = be16(payload, 0)?;
    let field = |flag: u16| if flags & flag != 0 { 4 } else { 0 };
    let (checksum, key, sequence) = (field(0x8000), field(0x2000), field(0x1000));
    let (acknowledgement, id_mask) = match flags & 0x4007 {
        0 => (0, u32::MAX),
        // PPTP keeps the payload's length in the first half of the key.
        1 => (field(0x0080), 0xffff),
        _ => return None,
    };
    let id = if key > 0 {
        be32(payload, 4 + checksum)? & id_mask
    } else {
        0
    };
    let rest = payload.get(4 + checksum + key + sequence + acknowledgement..)?;
    let session = || be16(rest, 2).map(|word| u32::from(word & 0x03ff));
    match be16(payload, 2)? {
        // Type I has neither a sequence number nor a header of its own.
        ETHER_ERSPAN_II if sequence == 0 => {
            let type_ii = || link::ethernet(rest.get(8..)?);
            inner(id, link::ethernet(rest).or_else(type_ii))
        }
        ETHER_ERSPAN_II => inner(session()?, link::ethernet(rest.get(8..)?)),
        ETHER_ERSPAN_III => {
            let word = be16(rest, 10)?;
            let (is_ip, has_subheader) = (word >> 10 & 0x1f == 2, word & 1 == 1);
            let frame = rest.get(if has_subheader { 20 } else { 12 }..)?;
            inner(
                session()?,
                if is_ip {
                    Some(Carried::Ip(frame))
                } else {
                    link::ethernet(frame)
                },
            )
        }
        kind => inner(id, by_ether_type(kind, rest)),
    }
}

/// The remote sniffing protocol of MikroTik routers: tags, then a frame.
fn tzsp(encapsulation: u8, mut tags: &[u8]) -> Option<Inner<'_>> {
    let unwrap = link::unwrapper(match encapsulation {
        1 => LinkType::ETHERNET,
        18 => wifi::BARE,
        119 => wifi::PRISM,
        126 => wifi::RADIOTAP,
        127 => wifi::AVS,
        _ => return None,
    })?;
    loop {
        tags = match tags {
            [0, rest @ ..] => rest,
            [1, frame @ ..] => return inner(0, unwrap(frame)),
            [_, length, rest @ ..] => rest.get(usize::from(*length)..)?,
            _ => return None,
        };
    }
}

/// A data message, which holds a PPP frame.
fn l2tp_v2(payload: &[u8]) -> Option<Inner<'_>> {
    let has = |flag: u8| payload[0] & flag != 0;
    let (has_length, has_sequence, has_offset) = (has(0x40), has(0x08), has(0x02));
    let ids = if has_length { 4 } else { 2 };
    let mut end = ids + if has_sequence { 8 } else { 4 };
    if has_offset {
        end += 2 + usize::from(be16(payload, end)?);
    }
    inner(be32(payload, ids)?, link::ppp(payload.get(end..)?))
}

/// From the session's number on. Only the two ends know the lengths of the cookie and the sublayer
/// that follow, and the kind of frame, so each is tried.
fn l2tp_v3(payload: &[u8]) -> Option<Inner<'_>> {
    let session = be32(payload, 0).filter(|&session| session != 0)?;
    let mut frames = [4, 8, 12, 16]
        .into_iter()
        .filter_map(|at| payload.get(at..));
    let is_ip = |it: &Carried| matches!(it, Carried::Ip(packet) if ip::is_plausible(packet));
    let packet = frames.find_map(|frame| {
        let guesses = [link::ethernet(frame), link::ppp(frame)];
        let bare = ip::has_length(frame, frame.len()).then_some(Carried::Ip(frame));
        guesses.into_iter().flatten().find(is_ip).or(bare)
    });
    inner(session, packet)
}
