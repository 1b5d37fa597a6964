//! Segments that lie behind the place that has been reached, and are no retransmissions.

use super::{Direction, Reader, Segment, WINDOW, distance};
use crate::net::stream::{self, Conversation, Lull, Piece};
use crate::net::tcp::history::apart;
use crate::net::{limits, notice_types, recognise};
use crate::notice::NoticeType;

impl Direction {
    /// Why this segment cannot be of the stream as it has been followed, if it cannot.
    pub(super) fn break_at(&self, segment: Segment) -> Option<&'static NoticeType> {
        let (
            next,
            Segment {
                sequence, piece, ..
            },
        ) = (self.next?, segment);
        let ahead = distance(next, sequence);
        if ahead.abs() > WINDOW {
            return Some(&notice_types::STREAM_GAP);
        }
        // A keep-alive repeats one byte, with any value.
        if ahead >= 0 || piece.bytes.len() <= 1 {
            return None;
        }
        let first = self.origin.or(self.opening.map(|syn| syn.wrapping_add(1)));
        let is_before = |first| distance(first, sequence) < 0 && distance(first, next) >= 0;
        let is_new = if first.is_some_and(is_before) {
            self.before_origin(segment).is_none()
        } else {
            apart(self.last_data, piece.stamp.time) > limits::RETRANSMISSION
                && recognise::begins_message(piece.bytes)
                || self.history.contradicts(sequence, piece.bytes)
        };
        let is_padding = recognise::after_padding(piece.bytes).is_empty();
        let is_legible = || stream::starts_unit(piece.bytes) || recognise::has_text(piece.bytes);
        (is_new && !is_padding && is_legible()).then_some(&notice_types::SEQUENCE_GOES_BACK)
    }

    /// The bytes of a segment that lead right up to the first byte read.
    fn before_origin<'a>(&self, segment: Segment<'a>) -> Option<&'a [u8]> {
        let length = usize::try_from(distance(segment.sequence, self.origin?)).ok()?;
        segment.piece.bytes.get(..length)
    }

    /// With no SYN, the first segments may have been swapped. The earlier is then read on its own.
    pub(super) fn read_before_origin(&mut self, segment: Segment, reader: &mut Reader) {
        let Some(bytes) = self
            .before_origin(segment)
            .filter(|it| recognise::has_text(it))
        else {
            return;
        };
        self.origin = Some(segment.sequence);
        let mut apart = Conversation::default();
        apart.push(
            reader.side,
            Piece {
                bytes,
                ..segment.piece
            },
            reader.around,
        );
        apart.lull(reader.side, Lull::Abandoned, reader.around);
    }
}
