//! Bytes of a stream that wait for the rest of their unit, with the frames that brought them.

use std::collections::VecDeque;

use crate::net::output::Stamp;

#[derive(Default)]
pub struct Buffer {
    bytes: Vec<u8>,
    /// How many of `bytes` have been consumed.
    start: usize,
    /// Where each arrival ends in `bytes`.
    arrivals: VecDeque<(usize, Stamp)>,
}

impl Buffer {
    pub fn bytes(&self) -> &[u8] {
        &self.bytes[self.start..]
    }

    pub fn push(&mut self, bytes: &[u8], stamp: &Stamp) {
        if bytes.is_empty() {
            return;
        }
        if self.start > self.bytes.len() / 2 {
            self.bytes.drain(..self.start);
            self.arrivals
                .iter_mut()
                .for_each(|(end, _)| *end -= self.start);
            self.start = 0;
        }
        self.bytes.extend_from_slice(bytes);
        self.arrivals.push_back((self.bytes.len(), stamp.clone()));
    }

    /// The frames that brought the first `length` bytes.
    pub fn stamp(&self, length: usize) -> Stamp {
        let last = self
            .arrivals
            .partition_point(|(end, _)| *end < self.start + length);
        Stamp::joining(self.arrivals.iter().take(last + 1).map(|(_, stamp)| stamp))
    }

    pub fn consume(&mut self, length: usize) {
        self.start += length;
        if self.start >= self.bytes.len() {
            // Most connections are idle most of the time, and should then hold nothing.
            *self = Self::default();
        }
        while self
            .arrivals
            .pop_front_if(|(end, _)| *end <= self.start)
            .is_some()
        {}
    }

    /// How many arrivals brought the bytes.
    pub fn pieces(&self) -> usize {
        self.arrivals.len()
    }

    /// The memory in use.
    pub fn size(&self) -> usize {
        self.bytes.len() + self.arrivals.len() * size_of::<(usize, Stamp)>()
    }
}
