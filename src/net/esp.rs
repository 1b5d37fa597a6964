//! ESP with null encryption. Nothing on the wire says that it is null, so a packet is opened only
//! if its trailer and its inner header agree with each other (the approach of RFC 5879).

use std::net::IpAddr;

use etherparse::{IpNumber, TcpHeaderSlice};

use super::ip::Packet;
use super::link::{be16, be32};
use super::output::Stamp;
use super::{Sink, limits, notice_types, recognise};
use crate::expiry::ExpiringMap;

pub const UDP_PORT: u16 = 4500;
const HEADER: usize = 8;

/// The lengths of the initialisation vector and of the integrity check value.
type Layout = (usize, usize);

/// HMAC with SHA-1 or MD5, with SHA-256, AES-GMAC, HMAC with SHA-384 and SHA-512, and no check.
const LAYOUTS: [Layout; 6] = [(0, 12), (0, 16), (8, 16), (0, 24), (0, 32), (0, 0)];

#[derive(Clone, Copy)]
enum Association {
    /// In UDP, and so far it could as well be RTP. Holds the sequence number.
    Doubtful(u32),
    Encrypted,
    Null(Layout),
}

pub struct Associations(ExpiringMap<(IpAddr, u32), Association>);

impl Associations {
    pub fn new() -> Self {
        Self(ExpiringMap::new(limits::ASSOCIATIONS))
    }

    /// The packet inside, between the same addresses, and the security parameter index.
    pub fn open<'a>(
        &mut self,
        packet: &Packet<'a>,
        stamp: &Stamp,
        sink: &mut dyn Sink,
    ) -> Option<(Packet<'a>, u32)> {
        // An index of zero marks IKE.
        let index = be32(packet.payload, 0).filter(|&index| index != 0)?;
        let sequence = be32(packet.payload, 4)?;
        if packet.missing > 0 && recognise::VERSION.find(packet.payload).is_some() {
            sink.notice(stamp.notice(&notice_types::SNAP_LENGTH));
            return None;
        }
        while self.0.pop_expired(stamp.time).is_some() {}
        let (key, deadline) = (
            (packet.hosts()[1], index),
            stamp.time + limits::ASSOCIATION_IDLE,
        );
        let known = self.0.renew(&key, deadline).copied();
        let usual = match known {
            Some(Association::Null(layout)) => Some(layout),
            _ => None,
        };
        let mut layouts = usual
            .into_iter()
            .chain(LAYOUTS)
            .filter(|_| packet.missing == 0);
        if let Some((layout, inner)) =
            layouts.find_map(|layout| Some((layout, inside(packet, layout)?)))
        {
            if usual != Some(layout) {
                self.0.insert(key, Association::Null(layout), deadline);
            }
            return Some((inner, index));
        }
        let may_be_rtp = packet.protocol == IpNumber::UDP && index >> 30 == 2;
        match known {
            Some(Association::Null(_) | Association::Encrypted) => {}
            Some(Association::Doubtful(first))
                if !(1..64).contains(&sequence.wrapping_sub(first)) => {}
            None if may_be_rtp => drop(self.0.insert(
                key,
                Association::Doubtful(sequence),
                deadline,
            )),
            _ => {
                self.0.insert(key, Association::Encrypted, deadline);
                let why = if packet.missing > 0 {
                    &notice_types::SNAP_LENGTH
                } else {
                    &notice_types::ENCRYPTED_ESP
                };
                sink.notice(stamp.notice(why));
            }
        }
        None
    }
}

fn inside<'a>(packet: &Packet<'a>, (vector, check): Layout) -> Option<Packet<'a>> {
    let protected = packet
        .payload
        .get(HEADER + vector..packet.payload.len().checked_sub(check)?)?;
    let (padded, &[padding, next]) = protected.split_last_chunk()?;
    let (payload, padding) = padded.split_at(padded.len().checked_sub(padding.into())?);
    let counts_up = padding
        .iter()
        .copied()
        .eq((1..=u8::MAX).take(padding.len()));
    let protocol = IpNumber(next);
    let stated = |at| be16(payload, at).map(usize::from);
    let agrees = match protocol {
        IpNumber::UDP => stated(4)? == payload.len(),
        IpNumber::IPV4 => *payload.first()? >> 4 == 4 && stated(2)? == payload.len(),
        IpNumber::IPV6 => *payload.first()? >> 4 == 6 && stated(4)? + 40 == payload.len(),
        IpNumber::TCP => {
            let header = TcpHeaderSlice::from_slice(payload).ok()?;
            let is_padded = counts_up || padding.iter().all(|&byte| byte == 0);
            is_padded && header.urgent_pointer() == 0 && !header.urg() && payload[12] & 0x0e == 0
        }
        // With no length to compare, only the padding is evidence.
        IpNumber::SCTP | IpNumber::GRE | IpNumber::ICMP | IpNumber::IPV6_ICMP => {
            counts_up && padding.len() >= 2
        }
        _ => false,
    };
    agrees.then_some(Packet {
        protocol,
        payload,
        ..*packet
    })
}
