//! Puts the segments of one direction in order.

mod earlier;

use std::collections::VecDeque;

use super::history::History;
use crate::net::output::Stamp;
use crate::net::stream::{self, Conversation, Lull, Piece, Surroundings};
use crate::net::{limits, notice_types};
use crate::notice::Notice;
use crate::time::Time;

/// A sequence number further away than this belongs to another connection on the same ports.
const WINDOW: i64 = 1 << 26;
/// How many segments may wait for the one that starts their message, when no SYN was seen.
const UNANCHORED_SEGMENTS: usize = 8;

#[derive(Clone, Copy)]
pub struct Segment<'a> {
    pub sequence: u32,
    pub piece: Piece<'a>,
    /// The bytes that the snap length took from its end.
    pub missing: usize,
}

impl Segment<'_> {
    pub fn length(&self) -> usize {
        self.piece.bytes.len() + self.missing
    }
}

/// A segment that came before its turn.
struct Early {
    sequence: u32,
    bytes: Box<[u8]>,
    stamp: Stamp,
    is_pushed: bool,
    missing: usize,
}

/// Where ordered bytes go.
pub struct Reader<'a, 'b> {
    pub conversation: &'a mut Conversation,
    pub side: usize,
    pub around: &'a mut Surroundings<'b>,
}

impl Reader<'_, '_> {
    fn gap(&mut self, notice: Notice) {
        self.conversation.gap(self.side, notice, self.around);
    }

    fn lull(&mut self, lull: Lull) {
        self.conversation.lull(self.side, lull, self.around);
    }
}

#[derive(Default)]
pub struct Direction {
    /// The sequence number of the SYN.
    pub opening: Option<u32>,
    /// The first byte read, while it is unknown whether the stream had earlier ones.
    origin: Option<u32>,
    next: Option<u32>,
    /// In sequence order.
    early: VecDeque<Early>,
    early_bytes: usize,
    /// The highest acknowledgement from the other end. Crafted captures have arbitrary ones, so
    /// they count only from the first that matches.
    acknowledged: Option<u32>,
    /// The frame that first showed that bytes beyond `next` were received.
    overtaken: Option<Box<Stamp>>,
    fin: Option<u32>,
    last_data: Time,
    history: History,
    /// The conversation has been told of the present pause.
    is_settled: bool,
}

pub fn distance(from: u32, to: u32) -> i64 {
    to.wrapping_sub(from).cast_signed().into()
}

impl Direction {
    pub fn open(&mut self, sequence: u32) {
        self.opening = Some(sequence);
        self.next.get_or_insert(sequence.wrapping_add(1));
    }

    /// Whether a SYN with this number starts another connection than the one followed so far.
    pub fn is_reopened_by(&self, sequence: u32) -> bool {
        let first = self
            .opening
            .or(self.origin.map(|origin| origin.wrapping_sub(1)));
        first.is_some_and(|first| first != sequence) || self.is_closed()
    }

    /// The next sequence number. If nothing was read yet, it becomes `first`.
    pub fn expected(&mut self, first: u32) -> u32 {
        *self.next.get_or_insert(first)
    }

    /// Whether bytes were sent that have not been read. Even a doubtful acknowledgement counts.
    pub fn is_behind(&self, acknowledged: Option<u32>) -> bool {
        let is_beyond = |(next, number)| (1..WINDOW).contains(&distance(next, number));
        !self.early.is_empty() || self.next.zip(acknowledged).is_some_and(is_beyond)
    }

    pub fn has_read(&self) -> bool {
        !self.history.is_empty()
    }

    pub fn is_closed(&self) -> bool {
        self.fin.is_some() && self.fin == self.next
    }

    pub fn size(&self) -> usize {
        self.early_bytes + self.early.len() * size_of::<Early>()
    }

    pub fn data(&mut self, segment: Segment, reader: &mut Reader) {
        if let Some(why) = self.break_at(segment) {
            self.skip_all_holes(reader);
            reader.gap(segment.piece.stamp.notice(why));
            *self = Self::default();
        }
        self.last_data = segment.piece.stamp.time;
        if self.next.is_none() && stream::starts_unit(segment.piece.bytes) {
            let held = self.early.front().map(|early| early.sequence);
            self.anchor(
                held.filter(|&held| distance(held, segment.sequence) > 0)
                    .unwrap_or(segment.sequence),
            );
        }
        match self.next {
            Some(next) if distance(next, segment.sequence) <= 0 => {
                self.read_before_origin(segment, reader);
                self.read(segment, reader);
            }
            _ => self.hold(segment),
        }
        self.drain(reader);
    }

    /// The other end has received everything before `number`.
    pub fn acknowledge(&mut self, number: u32, stamp: &Stamp, reader: &mut Reader) {
        let ends_here =
            |early: &Early| early.sequence.wrapping_add(early.bytes.len() as u32) == number;
        let is_credible = match self.acknowledged {
            Some(known) => (1..WINDOW).contains(&distance(known, number)),
            None => self.next == Some(number) || self.early.back().is_some_and(ends_here),
        };
        if is_credible {
            self.acknowledged = Some(number);
            self.drain(reader);
            if self.unseen_end().is_some() && self.overtaken.is_none() {
                self.overtaken = Some(Box::new(stamp.clone()));
            }
        }
    }

    /// The sender has closed, and its last byte is the one before `end`.
    pub fn close(&mut self, end: u32, stamp: &Stamp, reader: &mut Reader) {
        self.release_unanchored(reader);
        if (0..WINDOW).contains(&distance(*self.next.get_or_insert(end), end)) {
            self.fin = Some(end);
            self.drain(reader);
            if !self.is_closed() && self.overtaken.is_none() {
                self.overtaken = Some(Box::new(stamp.clone()));
            }
        }
    }

    /// Stops waiting for the start of the first message.
    pub fn release_unanchored(&mut self, reader: &mut Reader) {
        if self.next.is_none() && !self.early.is_empty() {
            self.skip_hole(reader);
            self.drain(reader);
        }
    }

    /// When `wake` next has something to do. `is_holding` if the conversation has unfinished units.
    pub fn deadline(&self, is_holding: bool) -> Option<Time> {
        if let Some(early) = self.early.front() {
            let wait = if self.next.is_some() {
                limits::HOLE_WAIT
            } else {
                limits::SETTLE
            };
            Some(early.stamp.time + wait)
        } else if let Some(stamp) = &self.overtaken {
            Some(stamp.time + limits::SKEW)
        } else {
            let wait = if self.is_settled {
                limits::STALL
            } else {
                limits::SETTLE
            };
            is_holding.then(|| self.last_data + wait)
        }
    }

    pub fn wake(&mut self, now: Time, reader: &mut Reader) {
        while self
            .deadline(reader.conversation.is_holding(reader.side))
            .is_some_and(|due| due <= now)
        {
            if !self.early.is_empty() || self.overtaken.is_some() {
                self.skip_hole(reader);
                self.drain(reader);
            } else if self.is_settled {
                let is_received = self.acknowledged == self.next;
                return reader.lull(Lull::Stalled { is_received });
            } else {
                self.is_settled = true;
                reader.lull(Lull::Paused);
            }
        }
    }

    /// Nothing more will be seen of this direction.
    pub fn finish(&mut self, reader: &mut Reader) {
        self.skip_all_holes(reader);
        reader.lull(Lull::Abandoned);
    }

    fn anchor(&mut self, sequence: u32) {
        (self.origin, self.next) = (Some(sequence), Some(sequence));
    }

    fn hold(&mut self, segment: Segment) {
        let place = self
            .early
            .partition_point(|early| distance(early.sequence, segment.sequence) >= 0);
        let is_copy = |early: &Early| {
            early.sequence == segment.sequence && early.bytes.len() >= segment.piece.bytes.len()
        };
        if place > 0 && is_copy(&self.early[place - 1]) {
            return;
        }
        self.early_bytes += segment.piece.bytes.len();
        let early = Early {
            sequence: segment.sequence,
            bytes: segment.piece.bytes.into(),
            stamp: segment.piece.stamp.clone(),
            is_pushed: segment.piece.is_pushed,
            missing: segment.missing,
        };
        self.early.insert(place, early);
    }

    /// Reads what is new in a segment that starts at or before `next`.
    fn read(&mut self, segment: Segment, reader: &mut Reader) {
        let seen = self
            .next
            .map_or(0, |next| distance(segment.sequence, next).max(0) as usize);
        let length = segment.length();
        if seen >= length {
            return;
        }
        self.next = Some(segment.sequence.wrapping_add(length as u32));
        self.is_settled = false;
        self.history.note(segment.sequence, segment.piece.bytes);
        let piece = Piece {
            bytes: segment.piece.bytes.get(seen..).unwrap_or_default(),
            is_pushed: segment.piece.is_pushed && segment.missing == 0,
            ..segment.piece
        };
        if segment.missing == 0 {
            reader.conversation.push(reader.side, piece, reader.around);
        } else {
            reader
                .conversation
                .push_cut(reader.side, piece, reader.around);
        }
    }

    /// Reads the early segments whose turn has come, or whose hole will never be filled.
    fn drain(&mut self, reader: &mut Reader) {
        while let Some(first) = self.early.front() {
            let is_due = self
                .next
                .is_some_and(|next| distance(next, first.sequence) <= 0);
            let was_received = self
                .acknowledged
                .is_some_and(|number| distance(first.sequence, number) >= 0);
            let room = if self.next.is_some() {
                limits::EARLY_SEGMENTS
            } else {
                UNANCHORED_SEGMENTS
            };
            if !is_due {
                if !was_received
                    && self.early.len() <= room
                    && self.early_bytes <= limits::EARLY_BYTES
                {
                    break;
                }
                self.skip_hole(reader);
            }
            let Some(early) = self.early.pop_front() else {
                break;
            };
            self.early_bytes -= early.bytes.len();
            let piece = Piece {
                bytes: &early.bytes,
                stamp: &early.stamp,
                is_pushed: early.is_pushed,
            };
            let segment = Segment {
                sequence: early.sequence,
                piece,
                missing: early.missing,
            };
            self.read(segment, reader);
        }
        if self.early.is_empty() {
            self.early.shrink_to_fit();
        }
        if self.unseen_end().is_none() {
            self.overtaken = None;
        }
        if self.is_closed() {
            reader.lull(Lull::Closed);
        }
    }

    /// The end of bytes that are known to have been sent, yet were not seen.
    fn unseen_end(&self) -> Option<u32> {
        let next = self.next?;
        match self.fin {
            Some(end) => (distance(next, end) > 0).then_some(end),
            // One more may be a FIN that was not captured.
            None => self.acknowledged.filter(|&end| distance(next, end) > 1),
        }
    }

    fn skip_hole(&mut self, reader: &mut Reader) {
        let overtaken = self.overtaken.take();
        let (end, stamp) = match (self.early.front(), self.unseen_end(), &overtaken) {
            (Some(early), ..) => (early.sequence, &early.stamp),
            (None, Some(end), Some(stamp)) => (end, &**stamp),
            _ => return,
        };
        if self.next.is_none() {
            return self.anchor(end);
        }
        reader.gap(stamp.notice(&notice_types::STREAM_GAP));
        self.next = Some(end);
    }

    fn skip_all_holes(&mut self, reader: &mut Reader) {
        while !self.early.is_empty() || self.overtaken.is_some() {
            self.skip_hole(reader);
            self.drain(reader);
        }
    }
}
