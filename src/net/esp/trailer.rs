//! Whether some bytes are the plain text of an ESP packet (the approach of RFC 5879).

use etherparse::{IpNumber, TcpHeaderSlice};

use crate::net::link::be16;
use crate::net::{ip, recognise};

/// The protocol of a dummy packet, which only hides the pattern of the traffic.
const DUMMY: IpNumber = IpNumber(59);
/// Protocols whose header has no length to compare, so that only the padding is evidence.
const UNMEASURED: [IpNumber; 5] = [
    IpNumber::SCTP,
    IpNumber::GRE,
    IpNumber::ICMP,
    IpNumber::IPV6_ICMP,
    DUMMY,
];
const MEASURED: [IpNumber; 4] = [IpNumber::UDP, IpNumber::TCP, IpNumber::IPV4, IpNumber::IPV6];

/// Whether a trailer may name this protocol.
pub fn is_expected(next: u8) -> bool {
    MEASURED.contains(&IpNumber(next)) || UNMEASURED.contains(&IpNumber(next))
}

/// The protocol and the length of the payload, if it agrees with the trailer. Less evidence is
/// needed once the association `is_proven`.
pub fn contents(plain: &[u8], is_proven: bool) -> Option<(IpNumber, usize)> {
    let (padded, &[padding, next]) = plain.split_last_chunk()?;
    let (payload, padding) = padded.split_at(padded.len().checked_sub(padding.into())?);
    let counts_up = (padding.iter().copied()).eq((1..=u8::MAX).take(padding.len()));
    let is_zero = |bytes: &[u8]| bytes.iter().all(|&byte| byte == 0);
    let is_padded = counts_up || is_zero(padding);
    let protocol = IpNumber(next);
    let stated = match (protocol, payload.first().map(|byte| byte >> 4)) {
        (IpNumber::UDP, _) => usize::from(be16(payload, 4).filter(|&length| length >= 8)?),
        (IpNumber::IPV4, Some(4)) | (IpNumber::IPV6, Some(6)) => ip::stated_length(payload)?,
        (IpNumber::TCP, _) => {
            let header = TcpHeaderSlice::from_slice(payload).ok()?;
            let is_usual = header.urgent_pointer() == 0 && !header.urg() && payload[12] & 0x0e == 0;
            return (is_padded && is_usual).then_some((protocol, payload.len()));
        }
        _ => {
            let is_evident = is_proven || padding.len() >= 2;
            let agrees = UNMEASURED.contains(&protocol) && counts_up && is_evident;
            return agrees.then_some((protocol, payload.len()));
        }
    };
    // What follows the stated length is padding for traffic flow confidentiality.
    let (inner, filler) = payload.split_at_checked(stated)?;
    let is_evident = || match protocol {
        IpNumber::UDP => recognise::begins_message(&inner[8..]),
        _ => ip::is_plausible(inner),
    };
    let is_blank = filler.len() >= 4 && is_zero(filler);
    let agrees = filler.is_empty() || is_padded && (is_proven || is_blank || is_evident());
    agrees.then_some((protocol, stated))
}
