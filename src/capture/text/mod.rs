//! Logs and pasted messages, as frames. A frame's number is the line on which its message begins.

mod ends;
mod finder;
mod lines;
mod marker;
mod mend;
mod ngrep;
mod prefix;
mod stamp;
mod syntax;

use std::collections::VecDeque;
use std::net::IpAddr;
use std::sync::Arc;

pub(super) use lines::is_text;

use self::ends::{Placed, Placer, Unplaced};
use self::finder::Finder;
use self::lines::Lines;
use self::stamp::Clock;
use super::error::Cause;
use super::reader::DAMAGED;
use super::window::Window;
use super::{Event, Frame, LinkType};
use crate::notice::{FrameId, Notice, NoticeKind, NoticeType};
use crate::time::Time;

const MAX_MESSAGE: usize = 1 << 20;

static CUT_SHORT: NoticeType = NoticeType {
    kind: NoticeKind::SnapLength,
    message: "messages in a text are cut short, and were not judged",
    advice: "Paste the whole message with its body, or raise the logger's limit on the length of an entry.",
};

/// Where in a text a message was found.
#[derive(Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct TextOrigin {
    /// The number of each of the message's lines. One that had to be put back has 0.
    lines: Vec<u64>,
    /// Whether it is by the logging program, or by the sender of the first pasted message.
    pub is_own: bool,
}

impl TextOrigin {
    /// The line of the text that holds this byte of the message.
    pub fn line_at(&self, message: &str, offset: usize) -> u64 {
        let before = message.as_bytes().iter().take(offset);
        let so_far = self
            .lines
            .iter()
            .take(before.filter(|it| **it == b'\n').count() + 1);
        so_far.copied().max().unwrap_or(1)
    }
}

enum Item {
    Origin(Arc<TextOrigin>),
    Frame(u64, Vec<u8>),
    Notice(Notice),
}

pub(super) struct TextReader {
    input: u32,
    /// `None` after the last.
    lines: Option<Lines>,
    finder: Finder,
    clock: Clock,
    placer: Placer,
    coming: VecDeque<(Time, Item)>,
    current: Option<(Time, Item)>,
}

impl TextReader {
    /// Reads as far as the first message.
    pub fn open(window: Window, input: u32) -> Result<Self, Cause> {
        let start = window.unread().to_vec();
        let mut reader = Self {
            input,
            lines: Some(Lines::new(&start, window.into_rest())),
            finder: Finder::default(),
            clock: Clock::default(),
            placer: Placer::default(),
            coming: VecDeque::new(),
            current: None,
        };
        reader.fill();
        if reader.coming.is_empty() {
            return Err(Cause::Text);
        }
        Ok(reader)
    }

    pub fn advance(&mut self) -> bool {
        self.fill();
        self.current = self.coming.pop_front();
        self.current.is_some()
    }

    pub fn time(&self) -> Time {
        self.current.as_ref().map_or(Time::default(), |it| it.0)
    }

    pub fn event(&self) -> Event<'_> {
        match &self.current {
            Some((_, Item::Origin(origin))) => Event::Text(origin.clone()),
            Some((time, Item::Frame(number, data))) => Event::Frame(Frame {
                id: self.id(*number),
                time: *time,
                link: LinkType::EXPORTED_PDU,
                data,
                wire_length: data.len() as u32,
            }),
            Some((_, Item::Notice(notice))) => Event::Notice(notice.clone()),
            None => Event::Idle(Time::default()),
        }
    }

    fn id(&self, number: u64) -> FrameId {
        FrameId {
            input: self.input,
            number,
        }
    }

    fn fill(&mut self) {
        while self.coming.is_empty() {
            let is_last = self.lines.is_none() && self.finder.found.is_empty();
            if let Some(placed) = self.placer.next(is_last) {
                self.add(placed);
            } else if is_last {
                return;
            } else {
                self.find_next();
            }
        }
    }

    fn find_next(&mut self) {
        while self.finder.found.is_empty()
            && let Some(lines) = &mut self.lines
        {
            match lines.next() {
                Ok(Some(line)) => self.finder.add(&line),
                ended => {
                    self.lines = None;
                    self.finder.finish();
                    if let Err(error) = ended {
                        let mut notice = Notice::new(&DAMAGED, None, self.time());
                        notice.detail = Some(error.to_string());
                        self.coming.push_back((notice.time, Item::Notice(notice)));
                    }
                }
            }
        }
        let Some(mut excerpt) = self.finder.found.pop_front() else {
            return;
        };
        let (time, first) = (self.clock.time(&excerpt.stamps), excerpt.lines[0].number);
        match mend::mend(&mut excerpt) {
            Some(message) => {
                (self.placer.waiting).push_back(Unplaced::new(message, excerpt.marker, time))
            }
            None => {
                let notice = Notice::new(&CUT_SHORT, Some(self.id(first)), time);
                self.coming.push_back((time, Item::Notice(notice)));
            }
        }
    }

    fn add(&mut self, placed: Placed) {
        let frame = Item::Frame(placed.message.numbers[0], exported_pdu(&placed));
        let mut lines = placed.message.numbers;
        lines.truncate(placed.message.text.lines().count());
        let origin = Item::Origin(Arc::new(TextOrigin {
            lines,
            is_own: placed.is_own,
        }));
        self.coming
            .extend([(placed.time, origin), (placed.time, frame)]);
    }
}

/// Wireshark's form for a message with no packet, so that an extract opens there too.
fn exported_pdu(placed: &Placed) -> Vec<u8> {
    const DISSECTOR: u16 = 12;
    const SOURCE_V4: u16 = 20;
    const SOURCE_V6: u16 = 22;
    const PORT_TYPE: u16 = 24;
    const SOURCE_PORT: u16 = 25;
    let mut pdu = Vec::new();
    let mut tag = |kind: u16, value: &[u8]| {
        pdu.extend(
            [kind, value.len() as u16]
                .map(u16::to_be_bytes)
                .as_flattened(),
        );
        pdu.extend(value);
    };
    tag(DISSECTOR, b"sip\0");
    tag(PORT_TYPE, &[0, 0, 0, if placed.is_stream { 2 } else { 3 }]);
    // Each tag for the destination follows that for the source.
    for (next, end) in (0..).zip([placed.source, placed.destination]) {
        match end.ip() {
            IpAddr::V4(ip) => tag(SOURCE_V4 + next, &ip.octets()),
            IpAddr::V6(ip) => tag(SOURCE_V6 + next, &ip.octets()),
        }
        tag(SOURCE_PORT + next, &u32::from(end.port()).to_be_bytes());
    }
    tag(0, &[]);
    pdu.extend(placed.message.text.as_bytes());
    pdu
}
