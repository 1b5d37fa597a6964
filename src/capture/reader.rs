//! One input, record by record.

use std::io;
use std::ops::Range;

use super::pcap::Pcap;
use super::pcapng::Pcapng;
use super::window::Window;
use super::{Event, Frame, LinkType, Run};
use crate::notice::{FrameId, Notice, NoticeKind, NoticeType};
use crate::time::Time;

/// The largest record or block. A longer one means that the length field is damaged.
pub(super) const MAX_RECORD: usize = 16 << 20;

static CUT_SHORT: NoticeType = NoticeType {
    kind: NoticeKind::TruncatedFile,
    message: "a capture ends in the middle of a packet; all before the cut was read",
    advice: "Stop the capture tool before copying its file, and check that the copy is complete.",
};

pub(super) static DAMAGED: NoticeType = NoticeType {
    kind: NoticeKind::TruncatedFile,
    message: "a capture could not be read to its end; all before the damage was read",
    advice: "Copy the file again in binary mode, or try to repair it with pcapfix.",
};

static DROPPED: NoticeType = NoticeType {
    kind: NoticeKind::Dropped,
    message: "the capture tool recorded that it dropped packets",
    advice: "Capture with a larger buffer (-B) or a narrower filter.",
};

pub(super) enum Format {
    Pcap(Pcap),
    Pcapng(Pcapng),
}

impl Format {
    #[inline(always)]
    fn step(&mut self, bytes: &[u8], packet: &mut Packet) -> Step {
        match self {
            Self::Pcap(pcap) => pcap.step(bytes, packet),
            Self::Pcapng(pcapng) => pcapng.step(bytes, packet),
        }
    }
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
    /// The format has filled in the reader's [`Packet`].
    Packet,
    Secrets(Range<usize>),
    Drops(u64),
    /// No packet, yet Wireshark gives it a frame number.
    Numbered,
    Other,
}

/// The latest packet. It is written in place, because copying it costs as much as reading it.
#[derive(Clone)]
pub(super) struct Packet {
    pub time: Time,
    pub link: LinkType,
    pub interface: u32,
    pub data: Range<usize>,
    pub wire_length: u32,
}

impl Packet {
    #[inline(always)]
    fn frame<'a>(&self, id: FrameId, record: &'a [u8]) -> Frame<'a> {
        Frame {
            id,
            time: self.time,
            link: self.link,
            data: &record[self.data.clone()],
            wire_length: self.wire_length,
        }
    }
}

/// An event that is no frame.
enum Other {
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
    /// The event at which the reader stands, unless that is `packet`.
    other: Option<Other>,
    /// The step that ended a run of frames, and has yet to be taken.
    pending: Option<Step>,
    /// Of the latest frame.
    id: FrameId,
    packet: Packet,
    /// Where the latest record is in the window.
    record_start: usize,
}

impl Reader {
    pub fn new(window: Window, format: Format, input: u32, is_pipe: bool) -> Self {
        Self {
            window,
            format,
            is_pipe,
            state: State::Reading,
            other: None,
            pending: None,
            record_start: 0,
            id: FrameId { input, number: 0 },
            packet: Packet {
                time: Time::default(),
                link: LinkType::NULL,
                interface: 0,
                data: 0..0,
                wire_length: 0,
            },
        }
    }

    /// The time of the latest frame, which is zero before the first.
    pub fn time(&self) -> Time {
        self.packet.time
    }

    /// How many interfaces have been declared so far.
    pub fn interfaces(&self) -> u32 {
        match &self.format {
            Format::Pcapng(pcapng) => pcapng.interfaces().max(1),
            _ => 1,
        }
    }

    /// Whether the event concerns a reader of these interfaces. Notices go to that of the first.
    #[inline]
    pub fn is_for(&self, interfaces: &Range<u32>) -> bool {
        match &self.other {
            None => interfaces.contains(&self.packet.interface),
            Some(Other::Notice(_)) => interfaces.start == 0,
            Some(_) => true,
        }
    }

    /// Moves to the next event. False at the end.
    #[inline]
    pub fn advance(&mut self) -> bool {
        while self.state != State::Ended {
            let step = (self.pending.take())
                .unwrap_or_else(|| self.format.step(self.window.unread(), &mut self.packet));
            if let Step::Record(Record::Packet, length) = step {
                self.record_start = self.window.consume(length);
                self.id.number += 1;
                self.other = None;
                return true;
            }
            if let Some(other) = self.other_step(step) {
                self.other = Some(other);
                return true;
            }
        }
        false
    }

    /// Moves over the frames that are in the window and earlier than `limit`.
    pub fn frames_before<'a>(
        &'a mut self,
        limit: Time,
        run: &mut Run<'a>,
        interfaces: &Range<u32>,
    ) {
        if self.state == State::Ended || self.pending.is_some() {
            return;
        }
        let (bytes, unread) = self.window.lend();
        let (mut rest, mut id, mut packet) = (&bytes[unread.clone()], self.id, self.packet.clone());
        while run.len() < run.inline_size() {
            match self.format.step(rest, &mut packet) {
                Step::Record(Record::Packet, length)
                    if packet.time < limit && interfaces.contains(&packet.interface) =>
                {
                    id.number += 1;
                    run.push(packet.frame(id, rest));
                    rest = &rest[length..];
                }
                step => {
                    self.pending = Some(step);
                    break;
                }
            }
        }
        (unread.start, self.id, self.packet) = (unread.end - rest.len(), id, packet);
    }

    #[inline]
    pub fn event(&self) -> Event<'_> {
        let Some(other) = &self.other else {
            return Event::Frame(self.packet.frame(self.id, self.record()));
        };
        match other {
            Other::Secrets(range) => Event::Secrets(&self.record()[range.clone()]),
            Other::Notice(notice) => Event::Notice(Notice::clone(notice)),
            Other::Idle => Event::Idle(self.packet.time),
        }
    }

    #[inline]
    fn record(&self) -> &[u8] {
        self.window.consumed_from(self.record_start)
    }

    #[cold]
    fn other_step(&mut self, step: Step) -> Option<Other> {
        let (record, length) = match step {
            Step::Record(record, length) => (record, length),
            Step::Needs(length) => return self.read_more(length),
            Step::Damaged(how) => return Some(self.end(&DAMAGED, how)),
        };
        self.record_start = self.window.consume(length);
        match record {
            Record::Secrets(range) => Some(Other::Secrets(range)),
            Record::Drops(count) => Some(Other::Notice(Box::new(Notice {
                count,
                ..Notice::new(&DROPPED, None, self.packet.time)
            }))),
            Record::Numbered => {
                self.id.number += 1;
                None
            }
            Record::Packet | Record::Other => None,
        }
    }

    fn read_more(&mut self, length: usize) -> Option<Other> {
        if self.is_pipe && self.state == State::Reading && self.id.number > 0 {
            self.state = State::Waiting;
            return Some(Other::Idle);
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
    fn end(&mut self, notice_type: &'static NoticeType, how: &str) -> Other {
        self.state = State::Ended;
        let detail = format!("{how} after {} whole frames", self.id.number);
        self.id.number += 1;
        Other::Notice(Box::new(Notice {
            detail: Some(detail),
            ..Notice::new(notice_type, Some(self.id), self.packet.time)
        }))
    }
}
