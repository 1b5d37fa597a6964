//! Tells a retransmission from new data that has sequence numbers already passed: that of another
//! connection on the same ports, or of files that were joined out of order.

use std::collections::VecDeque;
use std::time::Duration;

use ahash::RandomState;

use super::direction::distance;
use crate::time::Time;

/// The first segment and the latest ones.
const MARKS: usize = 16;
/// Enough of a message to hold its branch.
const HASHED: usize = 256;
const TAIL: usize = 8;

/// What is remembered of a segment that was read.
struct Mark {
    sequence: u32,
    length: u32,
    digest: u64,
    /// It can be compared however the bytes are cut when they come again.
    tail: [u8; TAIL],
}

#[derive(Default)]
pub struct History(VecDeque<Mark>);

/// The time between two moments, in either order.
pub fn apart(one: Time, other: Time) -> Duration {
    one.max(other) - one.min(other)
}

fn digest(bytes: &[u8]) -> u64 {
    // A collision only takes a segment for a copy, which its sender could have made it anyway.
    RandomState::with_seeds(1, 2, 3, 4).hash_one(&bytes[..bytes.len().min(HASHED)])
}

impl History {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn note(&mut self, sequence: u32, bytes: &[u8]) {
        let Some(&tail) = bytes.last_chunk() else {
            return;
        };
        if self.0.len() == MARKS {
            self.0.remove(1);
        }
        self.0.push_back(Mark {
            sequence,
            length: bytes.len() as u32,
            digest: digest(bytes),
            tail,
        });
    }

    /// Whether other bytes were read at these sequence numbers.
    pub fn contradicts(&self, sequence: u32, bytes: &[u8]) -> bool {
        self.0.iter().any(|mark| {
            let (start, length) = (distance(sequence, mark.sequence), mark.length as usize);
            let from = |offset: i64| bytes.get(usize::try_from(offset).ok()?..);
            let head = from(start).and_then(|rest| rest.get(..length.min(HASHED)));
            let tail = from(start + (length - TAIL) as i64).and_then(<[u8]>::first_chunk);
            head.is_some_and(|head| digest(head) != mark.digest)
                || tail.is_some_and(|tail| *tail != mark.tail)
        })
    }
}
