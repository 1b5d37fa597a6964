//! IEEE 802.11, bare or behind a header that describes the radio.

use super::link::{self, Carried, Unwrap, be16, be32};
use super::{notice_types, recognise};
use crate::capture::LinkType;

pub const BARE: LinkType = LinkType(105);
pub const PRISM: LinkType = LinkType(119);
pub const RADIOTAP: LinkType = LinkType(127);
pub const AVS: LinkType = LinkType(163);
const PPI: LinkType = LinkType(192);

/// The destination, the source and the length.
const SUBFRAME_HEADER: usize = 14;
/// What CCMP puts before its ciphertext.
const CIPHER_HEADER: usize = 8;

pub fn unwrapper(link: LinkType) -> Option<Unwrap> {
    Some(match link {
        BARE => |bytes| frame(bytes, false),
        PRISM | AVS => prism,
        RADIOTAP => radiotap,
        PPI => ppi,
        _ => return None,
    })
}

/// What each subframe of an A-MSDU carries.
pub fn subframes(mut rest: &[u8]) -> impl Iterator<Item = Option<Carried<'_>>> {
    std::iter::from_fn(move || {
        let end = SUBFRAME_HEADER + usize::from(be16(rest, 12)?);
        let body = &rest[SUBFRAME_HEADER..end.min(rest.len())];
        rest = rest.get(end.next_multiple_of(4)..).unwrap_or_default();
        Some(snap(body))
    })
}

fn le16(bytes: &[u8], at: usize) -> Option<usize> {
    be16(bytes, at).map(|word| word.swap_bytes().into())
}

/// Prism's and AVS's headers have their length in the same place, in either byte order.
fn prism(bytes: &[u8]) -> Option<Carried<'_>> {
    let length = be32(bytes, 4)?;
    frame(
        bytes.get(length.min(length.swap_bytes()) as usize..)?,
        false,
    )
}

fn ppi(bytes: &[u8]) -> Option<Carried<'_>> {
    let rest = bytes.get(le16(bytes, 2)?..)?;
    match LinkType(be32(bytes, 4)?.swap_bytes()) {
        BARE => frame(rest, false),
        LinkType::ETHERNET => link::ethernet(rest),
        _ => None,
    }
}

fn radiotap(bytes: &[u8]) -> Option<Carried<'_>> {
    let (header, rest) = bytes.split_at_checked(le16(bytes, 2)?)?;
    let flags = radiotap_flags(header).unwrap_or(0);
    let (is_padded, is_damaged) = (flags & 0x20 != 0, flags & 0x40 != 0);
    if is_damaged {
        // Its bytes are not the sender's, and must not be judged.
        let may_be_sip = recognise::VERSION.find(rest).is_some();
        return may_be_sip.then_some(Carried::Hidden(&notice_types::DAMAGED_WIFI));
    }
    frame(rest, is_padded)
}

/// The flags follow the bitmaps of the fields that are present, and the timer if that is one.
fn radiotap_flags(header: &[u8]) -> Option<u8> {
    let present = *header.get(4).filter(|&present| present & 2 != 0)?;
    let mut bitmaps = header[4..].chunks_exact(4);
    let mut at = 8 + 4 * bitmaps.position(|bitmap| bitmap[3] & 0x80 == 0)?;
    if present & 1 != 0 {
        at = at.next_multiple_of(8) + 8;
    }
    header.get(at).copied()
}

/// `is_padded` if the capture filled the header up to a multiple of four bytes.
fn frame(bytes: &[u8], is_padded: bool) -> Option<Carried<'_>> {
    let &[kind, flags] = bytes.first_chunk()?;
    let is_data_with_body = kind & 0x4f == 0x08;
    is_data_with_body.then_some(())?;
    let (has_qos, has_four_addresses) = (kind & 0x80 != 0, flags & 3 == 3);
    let mut length = if has_four_addresses { 30 } else { 24 };
    let is_aggregate = has_qos && bytes.get(length)? & 0x80 != 0;
    if has_qos {
        let has_ht_control = flags & 0x80 != 0;
        length += if has_ht_control { 6 } else { 2 };
    }
    if is_padded {
        length = length.next_multiple_of(4);
    }
    let body = bytes.get(length..)?;
    let (is_protected, is_fragment) = (flags & 0x40 != 0, flags & 4 != 0 || bytes[22] & 0x0f != 0);
    if is_protected {
        // Some drivers decrypt a frame, and leave the signs of its protection.
        let opened = snap(body).or_else(|| snap(body.get(CIPHER_HEADER..)?));
        opened.or(Some(Carried::Hidden(&notice_types::ENCRYPTED_WIFI)))
    } else if is_fragment {
        let may_be_sip = recognise::has_text(body);
        may_be_sip.then_some(Carried::Hidden(&notice_types::FRAGMENTED_WIFI))
    } else if is_aggregate {
        Some(Carried::Aggregate(body))
    } else {
        snap(body)
    }
}

fn snap(body: &[u8]) -> Option<Carried<'_>> {
    match body {
        [0xaa, 0xaa, 3, 0, 0, 0 | 0xf8, high, low, rest @ ..] => {
            link::ether_type(u16::from_be_bytes([*high, *low]), rest)
        }
        _ => None,
    }
}
