//! Frames to datagrams and streams: links, tunnels, fragments, TCP, SCTP, ESP, TLS and WebSocket.

use std::net::SocketAddr;

use smallvec::SmallVec;

use crate::notice::{FrameId, Notice};
use crate::time::Time;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Transport {
    Udp,
    Tcp,
    Sctp,
    Tls,
    WebSocket,
    SecureWebSocket,
}

impl Transport {
    /// The name that Via uses.
    pub fn name(self) -> &'static str {
        match self {
            Self::Udp => "UDP",
            Self::Tcp => "TCP",
            Self::Sctp => "SCTP",
            Self::Tls => "TLS",
            Self::WebSocket => "WS",
            Self::SecureWebSocket => "WSS",
        }
    }
}

/// Where and when a payload travelled, taken from its innermost headers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Envelope {
    /// The frame that completed the payload.
    pub frame: FrameId,
    /// The other frames that carried a part of it.
    pub earlier_frames: SmallVec<[FrameId; 1]>,
    pub time: Time,
    pub source: SocketAddr,
    pub destination: SocketAddr,
    pub transport: Transport,
}

/// Receives what the frames carry.
pub trait Sink {
    /// One whole SIP message, from its start line on. A message that the capture cut or holed is
    /// never delivered: it becomes a notice.
    fn sip(&mut self, envelope: Envelope, message: &[u8]);

    /// A UDP payload that is neither SIP nor a tunnel. `whole` is false when the snap length cut it.
    fn datagram(&mut self, envelope: &Envelope, payload: &[u8], whole: bool);

    fn notice(&mut self, notice: Notice);
}
