//! One input, record by record.

use std::io;
use std::ops::Range;

use super::error::Cause;
use super::pcap::Pcap;
use super::pcapng::Pcapng;
use super::window::{Bytes, Window};
use super::{Event, Frame, LinkType, container};
use crate::notice::{FrameId, Notice, NoticeKind, Trouble};
use crate::time::Time;

/// The largest record or block. A longer one means that the length field is damaged.
pub(super) const MAX_RECORD: usize = 16 << 20;

static CUT_SHORT: Trouble = Trouble {
    kind: NoticeKind::TruncatedFile,
    message: "a capture ends in the middle of a packet; all before the cut was read",
    advice: "Stop the capture tool before copying its file, and check that the copy is complete.",
};

pub(super) static DAMAGED: Trouble = Trouble {
    kind: NoticeKind::TruncatedFile,
    message: "a capture could not be read to its end; all before the damage was read",
    advice: "Copy the file again in binary mode, or try to repair it with pcapfix.",
};

static DROPPED: Trouble = Trouble {
    kind: NoticeKind::Dropped,
    message: "the capture tool recorded that it dropped packets",
    advice: "Capture with a larger buffer (-B) or a narrower filter.",
};

pub(super) enum Format {
    Pcap(Pcap),
    Pcapng(Pcapng),
}

/// What a format makes of the bytes before it. Ranges count from their start.
pub(super) enum Step {
    /// A record, and its length in the file.
    Record(Record, usize),
    /// Nothing can be said until this many bytes are there.
    Needs(usize),
    Damaged(&'static str),
}

pub(super) enum Record {
    Packet(Packet),
    Secrets(Range<usize>),
    Drops(u64),
    /// No packet, yet Wireshark gives it a frame number.
    Numbered,
    Other,
}

pub(super) struct Packet {
    /// Absent from the simplest pcapng block.
    pub time: Option<Time>,
    pub link: LinkType,
    pub data: Range<usize>,
    pub wire_length: u32,
}

/// The event at which a reader stands.
enum Current {
    Packet(Packet),
    Secrets(Range<usize>),
    Notice(Box<Notice>),
    Idle,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Reading,
    /// It has been announced that the next read may block.
    Waiting,
    Ended,
}

pub(super) struct Reader {
    window: Window,
    format: Format,
    is_pipe: bool,
    state: State,
    current: Current,
    /// Of the latest frame.
    id: FrameId,
    time: Time,
}

impl Reader {
    pub fn open(source: Bytes, input: u32, is_pipe: bool) -> Result<Self, Cause> {
        let (window, format) = container::open(source)?;
        Ok(Self {
            window,
            format,
            is_pipe,
            state: State::Reading,
            current: Current::Idle,
            id: FrameId { input, number: 0 },
            time: Time::default(),
        })
    }

    /// The time of the latest frame, which is zero before the first.
    pub fn time(&self) -> Time {
        self.time
    }

    /// Moves to the next event. False at the end.
    #[inline]
    pub fn advance(&mut self) -> bool {
        while self.state != State::Ended {
            let step = match &mut self.format {
                Format::Pcap(pcap) => pcap.step(self.window.unread()),
                Format::Pcapng(pcapng) => pcapng.step(self.window.unread()),
            };
            let current = match step {
                Step::Record(record, length) => self.accept(record, length),
                Step::Needs(length) => self.read_more(length),
                Step::Damaged(how) => Some(self.end(&DAMAGED, how)),
            };
            if let Some(current) = current {
                self.current = current;
                return true;
            }
        }
        false
    }

    #[inline]
    pub fn event(&self) -> Event<'_> {
        match &self.current {
            Current::Packet(packet) => Event::Frame(Frame {
                id: self.id,
                time: self.time,
                link: packet.link,
                data: self.window.consumed(packet.data.clone()),
                wire_length: packet.wire_length,
            }),
            Current::Secrets(range) => Event::Secrets(self.window.consumed(range.clone())),
            Current::Notice(notice) => Event::Notice(Notice::clone(notice)),
            Current::Idle => Event::Idle(self.time),
        }
    }

    #[inline]
    fn accept(&mut self, record: Record, length: usize) -> Option<Current> {
        let start = self.window.consume(length);
        let in_window = |range: Range<usize>| start + range.start..start + range.end;
        match record {
            Record::Packet(mut packet) => {
                self.id.number += 1;
                self.time = packet.time.unwrap_or(self.time);
                packet.data = in_window(packet.data);
                Some(Current::Packet(packet))
            }
            Record::Secrets(range) => Some(Current::Secrets(in_window(range))),
            Record::Drops(count) => Some(Current::Notice(Box::new(Notice {
                count,
                ..Notice::new(&DROPPED, None, self.time)
            }))),
            Record::Numbered => {
                self.id.number += 1;
                None
            }
            Record::Other => None,
        }
    }

    #[cold]
    fn read_more(&mut self, length: usize) -> Option<Current> {
        if self.is_pipe && self.state == State::Reading && self.id.number > 0 {
            self.state = State::Waiting;
            return Some(Current::Idle);
        }
        self.state = State::Reading;
        match self.window.fill(length) {
            Ok(true) => None,
            Ok(false) if self.window.unread().is_empty() => {
                self.state = State::Ended;
                None
            }
            Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => {
                Some(self.end(&DAMAGED, &error.to_string()))
            }
            Ok(false) | Err(_) => Some(self.end(&CUT_SHORT, "the file ends")),
        }
    }

    #[cold]
    fn end(&mut self, trouble: &'static Trouble, how: &str) -> Current {
        self.state = State::Ended;
        let detail = format!("{how} after {} whole frames", self.id.number);
        self.id.number += 1;
        Current::Notice(Box::new(Notice {
            detail: Some(detail),
            ..Notice::new(trouble, Some(self.id), self.time)
        }))
    }
}
