//! Sources to frames: files, standard input, interfaces and HEP.

mod container;
mod error;
mod files;
mod input;
pub mod live;
mod opened;
mod pcap;
mod pcapng;
mod progress;
mod reader;
#[cfg(test)]
mod tests;
mod text;
mod window;
mod writer;

pub use container::is_capture;
pub use error::OpenError;
pub use files::{Files, Tap};
pub use input::Input;
pub use progress::Progress;
pub use text::TextOrigin;
pub use writer::{PcapngWriter, is_own_writing};

use std::sync::Arc;

use smallvec::SmallVec;

use crate::notice::{FrameId, Notice};
use crate::time::{Shift, Time};

/// A link-layer type, by its number in the tcpdump.org registry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LinkType(pub u32);

impl LinkType {
    pub const NULL: Self = Self(0);
    pub const ETHERNET: Self = Self(1);
    pub const PPP: Self = Self(9);
    pub const PPP_HDLC: Self = Self(50);
    pub const PPPOE: Self = Self(51);
    pub const RAW: Self = Self(101);
    pub const CISCO_HDLC: Self = Self(104);
    pub const LOOP: Self = Self(108);
    pub const LINUX_SLL: Self = Self(113);
    pub const IPV4: Self = Self(228);
    pub const IPV6: Self = Self(229);
    pub const NFLOG: Self = Self(239);
    pub const EXPORTED_PDU: Self = Self(252);
    pub const PKTAP: Self = Self(258);
    pub const LINUX_SLL2: Self = Self(276);
    /// Ours alone, beyond the 16 bits that files can hold: the frame is one HEP packet.
    pub const HEP: Self = Self(0x1_0000);
}

#[derive(Clone, Copy, Debug)]
pub struct Frame<'a> {
    pub id: FrameId,
    pub time: Time,
    pub link: LinkType,
    pub data: &'a [u8],
    /// The length on the wire, which exceeds `data.len()` when the snap length cut the frame.
    pub wire_length: u32,
}

pub type Run<'a> = SmallVec<[Frame<'a>; 64]>;

#[derive(Debug)]
pub enum Event<'a> {
    Frame(Frame<'a>),
    /// TLS secrets in key log format, embedded in the capture.
    Secrets(&'a [u8]),
    Notice(Notice),
    /// A live source has nothing to read just now. It carries the present capture time, so that
    /// what was read is passed on and time-outs fire on a quiet link.
    Idle(Time),
    /// This much has been added to the time of each frame from here on.
    Shift(Shift),
    /// The next frame was made from these lines of a text.
    Text(Arc<TextOrigin>),
}

/// Anything that yields frames. Trouble after a successful opening is a notice, never an error,
/// so that nothing read so far is lost.
pub trait Source: Send {
    /// The next event, or `None` at the end.
    fn next_event(&mut self) -> Option<Event<'_>>;

    /// Adds the frames that would be the next events, as far as they are at hand together. It is
    /// quicker than asking for each, and a source is free to add none.
    fn next_frames<'a>(&'a mut self, _run: &mut Run<'a>) {}
}
