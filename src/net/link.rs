//! Link layers. Each function takes a header and what follows it, and returns the IP packet inside.

use super::{ip, notice_types, wifi};
use crate::capture::LinkType;
use crate::notice::NoticeType;

const ETHER_IPV4: u16 = 0x0800;
const ETHER_IPV6: u16 = 0x86dd;
const VLAN_TAGS: [u16; 5] = [0x8100, 0x88a8, 0x9100, 0x9200, 0x9300];
const VN_TAG: u16 = 0x8926;
const E_TAG: u16 = 0x893f;
const BACKBONE_TAG: u16 = 0x88e7;
const CISCO_METADATA: u16 = 0x8909;
const MACSEC: u16 = 0x88e5;
pub const ETHER_NSH: u16 = 0x894f;
const PPPOE_SESSION: u16 = 0x8864;
pub const ETHER_MPLS: u16 = 0x8847;
const MPLS_MULTICAST: u16 = 0x8848;
const NFULA_PAYLOAD: u16 = 9;

/// What a link layer carries.
#[derive(Clone, Copy)]
pub enum Carried<'a> {
    Ip(&'a [u8]),
    /// The subframes of an 802.11 A-MSDU.
    Aggregate(&'a [u8]),
    /// Something that may hold SIP, and why it cannot be read.
    Hidden(&'static NoticeType),
}

pub type Unwrap = fn(&[u8]) -> Option<Carried<'_>>;

/// How to unwrap frames of a link type, if it is known.
#[inline]
pub fn unwrapper(link: LinkType) -> Option<Unwrap> {
    Some(match link {
        LinkType::ETHERNET => ethernet,
        LinkType::LINUX_SLL => |frame| ether_type(be16(frame, 14)?, frame.get(16..)?),
        LinkType::LINUX_SLL2 => |frame| ether_type(be16(frame, 0)?, frame.get(20..)?),
        // Some systems write their own number for raw IP, 12 or 14.
        LinkType::RAW | LinkType::IPV4 | LinkType::IPV6 | LinkType(12 | 14) => {
            |frame| Some(Carried::Ip(frame))
        }
        LinkType::NULL | LinkType::LOOP => |frame| frame.get(4..).map(Carried::Ip),
        LinkType::PPP | LinkType::PPP_HDLC => ppp,
        LinkType::PPPOE => |frame| ether_type(PPPOE_SESSION, frame),
        LinkType::CISCO_HDLC => |frame| ether_type(be16(frame, 2)?, frame.get(4..)?),
        LinkType::NFLOG => nflog,
        LinkType::PKTAP => pktap,
        other => return wifi::unwrapper(other),
    })
}

#[inline]
pub fn be16(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

#[inline]
pub fn be32(bytes: &[u8], at: usize) -> Option<u32> {
    Some(u32::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

#[inline(always)]
pub fn ethernet(frame: &[u8]) -> Option<Carried<'_>> {
    match (be16(frame, 12)?, frame.get(14..)?) {
        (ETHER_IPV4 | ETHER_IPV6, packet) => Some(Carried::Ip(packet)),
        (kind, rest) => ether_type(kind, rest),
    }
}

#[inline]
pub fn ether_type(mut kind: u16, mut rest: &[u8]) -> Option<Carried<'_>> {
    loop {
        let next_type_at = match kind {
            ETHER_IPV4 | ETHER_IPV6 => return Some(Carried::Ip(rest)),
            _ if VLAN_TAGS.contains(&kind) => 2,
            VN_TAG => 4,
            E_TAG | CISCO_METADATA => 6,
            MACSEC => match rest.first()? {
                flags if flags & 0x08 != 0 => {
                    return Some(Carried::Hidden(&notice_types::ENCRYPTED_MACSEC));
                }
                // The identifier of the secure channel is optional.
                flags if flags & 0x20 != 0 => 14,
                _ => 6,
            },
            ETHER_NSH => {
                let &[_, words, _, next] = rest.first_chunk()?;
                rest = rest.get(4 * usize::from(words & 0x3f).max(2)..)?;
                (kind, rest) = match next {
                    1 | 2 => (ETHER_IPV4, rest),
                    3 => (be16(rest, 12)?, &rest[14..]),
                    4 => (ETHER_NSH, rest),
                    5 => (ETHER_MPLS, rest),
                    _ => return None,
                };
                continue;
            }
            BACKBONE_TAG => 16,
            PPPOE_SESSION => return ppp(rest.get(6..)?),
            ETHER_MPLS | MPLS_MULTICAST => {
                let labels = rest.chunks_exact(4).position(|label| label[2] & 1 == 1)? + 1;
                rest = &rest[labels * 4..];
                // MPLS does not name its payload: IP, or Ethernet with or without a control word.
                match rest.first()? >> 4 {
                    4 | 6 if is_plausible_ip(rest) => return Some(Carried::Ip(rest)),
                    0 if be16(rest, 0)? == 0 && be16(rest, 12)? != ETHER_IPV4 => 16,
                    _ => 12,
                }
            }
            // An 802.3 length, then LLC and SNAP.
            0..=1500 if rest.starts_with(&[0xaa, 0xaa, 3, 0, 0, 0]) => 6,
            _ => return None,
        };
        kind = be16(rest, next_type_at)?;
        rest = &rest[next_type_at + 2..];
    }
}

/// Tells an IP header from a MAC address that starts with the same digit.
fn is_plausible_ip(bytes: &[u8]) -> bool {
    let is_ethernet = matches!(
        (be16(bytes, 12), bytes.get(14).map(|byte| byte >> 4)),
        (Some(ETHER_IPV4), Some(4)) | (Some(ETHER_IPV6), Some(6)) | (Some(0x8100), _)
    );
    !is_ethernet || ip::stated_length(bytes) == Some(bytes.len())
}

pub fn ppp(frame: &[u8]) -> Option<Carried<'_>> {
    match frame.strip_prefix(&[0xff, 0x03]).unwrap_or(frame) {
        [0, 0x21 | 0x57, packet @ ..] | [0x21 | 0x57, packet @ ..] => Some(Carried::Ip(packet)),
        // Van Jacobson's headers, multilink, encryption and compression.
        [0, 0x2d | 0x2f | 0x3d | 0x53 | 0xfd, ..] | [0x2d | 0x2f | 0x3d | 0x53 | 0xfd, ..] => {
            Some(Carried::Hidden(&notice_types::TRANSFORMED_PPP))
        }
        _ => None,
    }
}

/// Apple's header, which a capture from an iPhone has: its length, a record type and a link type.
fn pktap(frame: &[u8]) -> Option<Carried<'_>> {
    let word = |at| be32(frame, at).map(u32::swap_bytes);
    let link = Some(LinkType(word(8)?)).filter(|&link| link != LinkType::PKTAP)?;
    unwrapper(link)?(frame.get(word(0)? as usize..)?)
}

/// The attributes are in the byte order of the host that wrote them. Their types are all small.
fn nflog(frame: &[u8]) -> Option<Carried<'_>> {
    let mut rest = frame.get(4..)?;
    loop {
        let (mut length, mut kind) = (be16(rest, 0)?, be16(rest, 2)?);
        if kind & 0x3f00 != 0 {
            (length, kind) = (length.swap_bytes(), kind.swap_bytes());
        }
        if kind == NFULA_PAYLOAD {
            return rest.get(4..).map(Carried::Ip);
        }
        rest = rest.get(usize::from(length.max(4)).next_multiple_of(4)..)?;
    }
}
