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
    advice: "Capture the registration on both sides of the P-CSCF, since its 401 has the keys, or give them with --esp-sa FILE. Only AES is opened.",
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

pub static TLS_EARLY_DATA: NoticeType = NoticeType {
    kind: NoticeKind::Encrypted,
    message: "TLS connections have early data that could not be opened, and may hide SIP",
    advice: "Give a key log that has their CLIENT_EARLY_TRAFFIC_SECRET lines.",
};

pub static DTLS: NoticeType = NoticeType {
    kind: NoticeKind::Encrypted,
    message: "datagrams on a SIP port are encrypted with DTLS",
    advice: "Decrypt them in Wireshark and use File > Export PDUs to File.",
};

pub static ENCRYPTED_WIFI: NoticeType = NoticeType {
    kind: NoticeKind::Encrypted,
    message: "802.11 frames are encrypted, and may hide SIP",
    advice: "Capture on the wired side of the access point, or decrypt in Wireshark and use File > Export PDUs to File.",
};

pub static ENCRYPTED_MACSEC: NoticeType = NoticeType {
    kind: NoticeKind::Encrypted,
    message: "MACsec frames are encrypted, and may hide SIP",
    advice: "Capture on the MACsec interface itself, or set the link to integrity only.",
};

pub static DAMAGED_WIFI: NoticeType = NoticeType {
    kind: NoticeKind::Dropped,
    message: "802.11 frames that hold SIP failed their checksum, and were skipped",
    advice: "Capture nearer to the sender, or on the wired side of the access point.",
};

pub static FRAGMENTED_WIFI: NoticeType = NoticeType {
    kind: NoticeKind::Undecoded,
    message: "802.11 fragments, which are not put together, may hold SIP",
    advice: "Open the capture in Wireshark and use File > Export PDUs to File.",
};

pub static TRANSFORMED_PPP: NoticeType = NoticeType {
    kind: NoticeKind::Undecoded,
    message: "PPP frames are compressed, encrypted or split over several links, and may hide SIP",
    advice: "Capture on the PPP interface itself.",
};

pub static COMPRESSED_IP: NoticeType = NoticeType {
    kind: NoticeKind::Undecoded,
    message: "packets are compressed with IPComp, and may hide SIP",
    advice: "Turn IPComp off, or capture behind the gateway.",
};

pub static SIGCOMP: NoticeType = NoticeType {
    kind: NoticeKind::Undecoded,
    message: "SIP is compressed with SigComp, which is not read",
    advice: "Turn SigComp off on the client, or capture behind the P-CSCF.",
};

pub static UNKNOWN_WRAPPER: NoticeType = NoticeType {
    kind: NoticeKind::Undecoded,
    message: "SIP is inside a tag or a tunnel that is not read",
    advice: "Capture outside the tunnel, or open the capture in Wireshark and use File > Export PDUs to File.",
};

pub static SEQUENCE_GOES_BACK: NoticeType = NoticeType {
    kind: NoticeKind::StreamGap,
    message: "a SIP connection goes back to earlier sequence numbers; it was read on from there, but messages may be missing",
    advice: "If files were joined, give them one by one or merge them by time. Otherwise the start of a new connection was not captured.",
};
