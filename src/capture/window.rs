//! A sliding window on a byte stream, from which records are lent without a copy.

use std::io::{self, Read};
use std::ops::Range;

pub(super) type Bytes = Box<dyn Read + Send>;

/// Small enough to stay in the processor's cache between the read and the decoding.
const SIZE: usize = 128 * 1024;
/// The window starts small and grows with use, since there may be thousands of tiny inputs.
const FIRST_SIZE: usize = 8 * 1024;

pub(super) struct Window {
    source: Bytes,
    buffer: Vec<u8>,
    unread: Range<usize>,
}

impl Window {
    pub fn new(source: Bytes) -> Self {
        Self {
            source,
            buffer: vec![0; FIRST_SIZE],
            unread: 0..0,
        }
    }

    #[inline]
    pub fn unread(&self) -> &[u8] {
        &self.buffer[self.unread.clone()]
    }

    /// Passes over `count` bytes and returns where they start. They stay until the next `fill`.
    #[inline]
    pub fn consume(&mut self, count: usize) -> usize {
        self.unread.start += count;
        self.unread.start - count
    }

    #[inline]
    pub fn consumed_from(&self, start: usize) -> &[u8] {
        &self.buffer[start..self.unread.start]
    }

    /// All its bytes, with the range of the unread ones for the borrower to move on.
    #[inline]
    pub fn lend(&mut self) -> (&[u8], &mut Range<usize>) {
        (&self.buffer, &mut self.unread)
    }

    /// Reads until `wanted` bytes are unread, and waits for no more. False if the stream ends first.
    pub fn fill(&mut self, wanted: usize) -> io::Result<bool> {
        if self.unread.len() >= wanted {
            return Ok(true);
        }
        let was_full = self.unread.end == self.buffer.len();
        self.buffer.copy_within(self.unread.clone(), 0);
        self.unread = 0..self.unread.len();
        if was_full && self.buffer.len() < SIZE {
            self.buffer.resize(SIZE.min(self.buffer.len() * 2), 0);
        }
        while self.unread.end < wanted {
            if self.unread.end == self.buffer.len() {
                self.buffer.resize(self.buffer.len() * 2, 0);
            }
            match self.source.read(&mut self.buffer[self.unread.end..]) {
                Ok(0) => return Ok(false),
                Ok(count) => self.unread.end += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(true)
    }

    /// The stream from the first unread byte on.
    pub fn into_rest(self) -> Bytes {
        Box::new(io::Cursor::new(self.unread().to_vec()).chain(self.source))
    }
}
