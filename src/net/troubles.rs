//! The words for what these layers cannot read.

use crate::notice::{NoticeKind, Trouble};

pub static UNKNOWN_LINK: Trouble = Trouble {
    kind: NoticeKind::UnknownLink,
    message: "frames have a link type that is not read",
    advice: "Capture on an Ethernet interface, or use Wireshark's File > Export PDUs to File.",
};

pub static SNAP_LENGTH: Trouble = Trouble {
    kind: NoticeKind::SnapLength,
    message: "packets that may hold SIP were cut short by the capture",
    advice: "Capture whole packets: tcpdump -s 0, and no truncation on the mirror port.",
};

pub static MISSING_FRAGMENTS: Trouble = Trouble {
    kind: NoticeKind::MissingFragments,
    message: "packets that may hold SIP lack some of their fragments",
    advice: "Filter by host, not by port: a port filter drops every IP fragment but the first.",
};

pub static STREAM_GAP: Trouble = Trouble {
    kind: NoticeKind::StreamGap,
    message: "parts of a connection that carries SIP are not in the capture",
    advice: "Check the capture tool and the mirror port for drops, and capture with a larger buffer (-B).",
};

pub static STARTS_MID_MESSAGE: Trouble = Trouble {
    kind: NoticeKind::StreamGap,
    message: "bytes of a SIP connection were skipped because the start of their message was not seen",
    advice: "Start the capture before the traffic.",
};

pub static ENDS_MID_MESSAGE: Trouble = Trouble {
    kind: NoticeKind::StreamGap,
    message: "a connection stops in the middle of a SIP message",
    advice: "Stop the capture after the traffic, and check the capture tool for drops.",
};

pub static MESSAGE_TOO_LARGE: Trouble = Trouble {
    kind: NoticeKind::Limit,
    message: "messages larger than 1 MiB were skipped",
    advice: "Look at the frame in Wireshark: SIP messages are rarely so large.",
};

pub static TUNNELS_TOO_DEEP: Trouble = Trouble {
    kind: NoticeKind::Limit,
    message: "packets inside more than 8 tunnels were skipped",
    advice: "Look for a routing or mirroring loop.",
};

pub static TOO_MANY_FRAGMENTS: Trouble = Trouble {
    kind: NoticeKind::Limit,
    message: "too many fragments were waiting, so some that may hold SIP were dropped",
    advice: "Filter the capture by host, and check that it holds every fragment.",
};

pub static TOO_MANY_STREAMS: Trouble = Trouble {
    kind: NoticeKind::Limit,
    message: "too many connections were open, so unfinished messages or TLS keys were dropped",
    advice: "Filter the capture down to the hosts that speak SIP.",
};
