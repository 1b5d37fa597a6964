//! Frames to datagrams and streams: links, tunnels, fragments, TCP, SCTP, ESP, TLS, WebSocket and HEP.

mod decoder;
mod esp;
mod exported;
mod flow;
mod fragments;
mod hep;
mod icmp;
mod inflate;
mod ip;
mod key_log;
mod limits;
mod link;
mod notice_types;
mod output;
mod proxy;
mod rebuild;
mod recognise;
mod relay;
mod sctp;
mod sigcomp;
mod stream;
mod tcp;
#[cfg(test)]
mod tests;
mod tunnel;
mod unread;
mod wifi;

pub use decoder::Decoder;
pub use flow::Flow;
pub use hep::password as hep_password;
pub use icmp::Unreachable;
pub use inflate::{InflateError, inflate};
pub use key_log::KeyLog;
pub use limits::MESSAGE_BYTES;
pub use rebuild::{Connections, rebuild};

use std::net::SocketAddr;
use std::sync::Arc;

use smallvec::SmallVec;

use crate::capture::TextOrigin;
use crate::capture::{Event, Source};
use crate::notice::{FrameId, Notice};
use crate::time::{Shift, Time};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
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
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Envelope {
    /// The frame that completed the payload.
    pub frame: FrameId,
    /// The other frames that carried a part of it.
    pub earlier_frames: SmallVec<[FrameId; 1]>,
    pub time: Time,
    pub source: SocketAddr,
    pub destination: SocketAddr,
    pub transport: Transport,
    /// What was added to the frame's own time to make `time`.
    pub shift: Shift,
    /// For a message from a log or another text.
    pub text: Option<Arc<TextOrigin>>,
}

impl Envelope {
    /// The time on the clock of its own input.
    pub fn own_time(&self) -> Time {
        self.time + -self.shift
    }
}

/// Receives what the frames carry.
pub trait Sink {
    /// One whole SIP message, from its start line on. A message that the capture cut or holed is
    /// never delivered: it becomes a notice.
    fn sip(&mut self, envelope: Envelope, message: &[u8]);

    /// A UDP payload that is neither SIP nor a tunnel. `whole` is false when the snap length cut it.
    fn datagram(&mut self, envelope: &Envelope, payload: &[u8], whole: bool);

    /// A short way for a whole datagram that starts like RTP, and is in no tunnel. If this returns
    /// false, it goes to [`Sink::datagram`].
    fn speech(&mut self, _flow: Flow, _frame: FrameId, _time: Time, _payload: &[u8]) -> bool {
        false
    }

    fn notice(&mut self, notice: Notice);

    /// ICMP's report that a packet which may have been SIP was not delivered.
    fn unreachable(&mut self, _report: Unreachable) {}

    /// The time to give what a HEP agent has stamped, since agents' clocks may differ.
    fn hep_time(&mut self, _agent: u32, stamped: Time, _arrival: Time) -> Time {
        stamped
    }

    /// Whether to call [`Sink::context`]. The frames are remembered only when this is true.
    fn wants_context(&self) -> bool {
        false
    }

    /// Comes just before [`Sink::sip`] for a message in a stream, with the frames besides its own
    /// that a reader needs in order to find it again: the TCP handshake, a WebSocket upgrade, and
    /// all the earlier frames of an encrypted or compressed connection. Some may repeat.
    fn context(&mut self, _frames: &[FrameId]) {}

    /// This frame's ESP was opened with the keys that a challenge showed in those frames.
    fn keys_from(&mut self, _frame: FrameId, _challenge: &[FrameId]) {}

    /// For the decoder's own use: a part of a TCP stream, which a HEP agent has forwarded.
    fn segment(&mut self, _segment: hep::Segment) {}
}

/// Reads a whole source into a sink, for a pass that needs no audit.
pub fn decode(source: &mut dyn Source, keys: &KeyLog, sink: &mut impl Sink) {
    let mut decoder = Decoder::new(keys.clone());
    while let Some(event) = source.next_event() {
        match event {
            Event::Frame(frame) => decoder.frame(&frame, sink),
            Event::Secrets(secrets) => decoder.secrets(secrets),
            _ => {}
        }
    }
    decoder.finish(sink);
}
