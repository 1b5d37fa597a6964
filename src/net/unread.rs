//! Looks at what no layer could read, so that SIP in it does not vanish.

use etherparse::IpNumber;

use super::ip::{self, Packet};
use super::output::{Route, Stamp};
use super::{Sink, notice_types, recognise};
use crate::notice::Notice;

/// How many bytes of unknown headers may precede an IP packet.
const MAX_HEADERS: usize = 192;
/// The IPv6 and TCP headers with their options, and a start line.
const MAX_INNER: usize = 320;

/// Gives a notice if these bytes wrap an IP packet that starts a SIP message. Text that only quotes
/// SIP, as a log does, has no such packet.
pub fn wrapper(bytes: &[u8], stamp: &Stamp, sink: &mut dyn Sink, name: impl FnOnce() -> String) {
    let start = &bytes[..bytes.len().min(MAX_HEADERS + MAX_INNER)];
    let Some(version) = recognise::VERSION.find(start) else {
        return;
    };
    if (0..version.min(MAX_HEADERS)).any(|at| starts_sip(&bytes[at..]).is_some()) {
        sink.notice(Notice {
            detail: Some(name()),
            ..stamp.notice(&notice_types::UNKNOWN_WRAPPER)
        });
    }
}

fn starts_sip(bytes: &[u8]) -> Option<()> {
    let packet = ip::is_plausible(bytes).then(|| Packet::parse(bytes))??;
    let header = match packet.protocol {
        IpNumber::UDP => 8,
        IpNumber::TCP => 4 * usize::from(packet.payload.get(12)? >> 4),
        _ => return None,
    };
    recognise::begins_message(packet.payload.get(header..)?).then_some(())
}

/// Takes a UDP payload that is no SIP, HEP or known tunnel.
pub fn datagram(route: Route, payload: &[u8], stamp: &Stamp, sink: &mut dyn Sink) {
    let is_dtls_data = matches!(payload, [23, 0xfe, 0xfd | 0xff, ..]);
    if is_dtls_data && route.has_sip_port() {
        sink.notice(stamp.notice_about(&notice_types::DTLS, route));
    }
    wrapper(payload, stamp, sink, || {
        format!("UDP port {}", route.destination.port())
    });
}
