//! The words for what these layers cannot read.

use crate::notice::{NoticeKind, NoticeType};

pub static UNKNOWN_LINK: NoticeType = NoticeType {
    kind: NoticeKind::UnknownLink,
    message: "frames have a link type that is not read",
    advice: "Capture on an Ethernet interface, or use Wireshark's File > Export PDUs to File.",
};

pub static SNAP_LENGTH: NoticeType = NoticeType {
    kind: NoticeKind::SnapLength,
    message: "packets that may hold SIP were cut short by the capture",
    advice: "Capture whole packets: tcpdump -s 0, and no truncation on the mirror port.",
};

pub static MISSING_FRAGMENTS: NoticeType = NoticeType {
    kind: NoticeKind::MissingFragments,
    message: "packets that may hold SIP lack some of their fragments",
    advice: "Filter by host, not by port: a port filter drops every IP fragment but the first.",
};

pub static STREAM_GAP: NoticeType = NoticeType {
    kind: NoticeKind::StreamGap,
    message: "parts of a connection that carries SIP are not in the capture",
    advice: "Check the capture tool and the mirror port for drops, and capture with a larger buffer (-B).",
};

pub static STARTS_MID_MESSAGE: NoticeType = NoticeType {
    kind: NoticeKind::StreamGap,
    message: "bytes of a SIP connection were skipped because the start of their message was not seen",
    advice: "Start the capture before the traffic.",
};

pub static ENDS_MID_MESSAGE: NoticeType = NoticeType {
    kind: NoticeKind::StreamGap,
    message: "a connection stops in the middle of a SIP message",
    advice: "Stop the capture after the traffic, and check the capture tool for drops.",
};

pub static MESSAGE_TOO_LARGE: NoticeType = NoticeType {
    kind: NoticeKind::Limit,
    message: "messages larger than 1 MiB were skipped",
    advice: "Look at the frame in Wireshark: SIP messages are rarely so large.",
};

pub static TUNNELS_TOO_DEEP: NoticeType = NoticeType {
    kind: NoticeKind::Limit,
    message: "packets inside more than 8 tunnels were skipped",
    advice: "Look for a routing or mirroring loop.",
};

pub static TOO_MANY_FRAGMENTS: NoticeType = NoticeType {
    kind: NoticeKind::Limit,
    message: "too many fragments were waiting, so some that may hold SIP were dropped",
    advice: "Filter the capture by host, and check that it holds every fragment.",
};

pub static TOO_MANY_STREAMS: NoticeType = NoticeType {
    kind: NoticeKind::Limit,
    message: "too many connections were open, so unfinished messages or TLS keys were dropped",
    advice: "Filter the capture down to the hosts that speak SIP.",
};

pub static DAMAGED_HEP: NoticeType = NoticeType {
    kind: NoticeKind::Dropped,
    message: "HEP packets were malformed, or their payload could not be decompressed",
    advice: "Check the capture agent's HEP version and compression settings.",
};

pub static UNREADABLE_COMPRESSION: NoticeType = NoticeType {
    kind: NoticeKind::StreamGap,
    message: "compressed WebSocket messages depend on earlier ones that were not captured",
    advice: "Start the capture before the client connects, and check the capture tool for drops.",
};

pub static ENCRYPTED_ESP: NoticeType = NoticeType {
    kind: NoticeKind::Encrypted,
    message: "IPsec security associations are encrypted, and may hide SIP",
    advice: "Have the P-CSCF choose null encryption, capture behind it, or decrypt in Wireshark and use File > Export PDUs to File.",
};

pub static TLS_WITHOUT_KEYS: NoticeType = NoticeType {
    kind: NoticeKind::Encrypted,
    message: "TLS connections could not be opened for want of their keys, and may hide SIP",
    advice: "Give their secrets with --keylog FILE (as SSLKEYLOGFILE writes them), or capture the server's HEP feed.",
};

pub static TLS_WITHOUT_HANDSHAKE: NoticeType = NoticeType {
    kind: NoticeKind::Encrypted,
    message: "TLS connections could not be opened because their handshake was not captured",
    advice: "Start the capture before the client connects, and give the secrets with --keylog FILE.",
};

pub static TLS_OTHER_CIPHER: NoticeType = NoticeType {
    kind: NoticeKind::Encrypted,
    message: "TLS connections use a cipher other than AES-GCM or ChaCha20-Poly1305",
    advice: "Decrypt them in Wireshark and use File > Export PDUs to File.",
};

pub static TLS_WRONG_KEYS: NoticeType = NoticeType {
    kind: NoticeKind::Encrypted,
    message: "TLS records could not be opened with the secrets given",
    advice: "Check that the key log is complete and comes from this run.",
};
