//! Sources to frames: files, standard input, interfaces and HEP.

use crate::notice::{FrameId, Notice};
use crate::time::Time;

/// A link-layer type, by its number in the tcpdump.org registry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LinkType(pub u32);

#[derive(Clone, Copy, Debug)]
pub struct Frame<'a> {
    pub id: FrameId,
    pub time: Time,
    pub link: LinkType,
    pub data: &'a [u8],
    /// The length on the wire, which exceeds `data.len()` when the snap length cut the frame.
    pub wire_length: u32,
}

#[derive(Debug)]
pub enum Event<'a> {
    Frame(Frame<'a>),
    /// TLS secrets in key log format, embedded in the capture.
    Secrets(&'a [u8]),
    Notice(Notice),
    /// A live source has nothing to read just now. It carries the present capture time, so that
    /// what was read is passed on and time-outs fire on a quiet link.
    Idle(Time),
}

/// Anything that yields frames. Trouble after a successful opening is a notice, never an error,
/// so that nothing read so far is lost.
pub trait Source: Send {
    /// The next event, or `None` at the end.
    fn next_event(&mut self) -> Option<Event<'_>>;
}
