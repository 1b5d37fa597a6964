//! An open input: a capture, or text.

use std::ops::Range;

use super::container::{self, Content};
use super::error::Cause;
use super::reader::Reader;
use super::text::TextReader;
use super::window::Bytes;
use super::{Event, Run};
use crate::time::Time;

pub(super) enum Opened {
    Capture(Box<Reader>),
    Text(Box<TextReader>),
}

impl Opened {
    pub fn open(source: Bytes, input: u32, is_pipe: bool) -> Result<Self, Cause> {
        Ok(match container::open(source)? {
            (window, Content::Packets(format)) => {
                Self::Capture(Box::new(Reader::new(window, format, input, is_pipe)))
            }
            (window, Content::Text) => Self::Text(Box::new(TextReader::open(window, input)?)),
        })
    }

    /// The time of the latest frame, which is zero before the first.
    #[inline]
    pub fn time(&self) -> Time {
        match self {
            Self::Capture(reader) => reader.time(),
            Self::Text(reader) => reader.time(),
        }
    }

    /// How many interfaces have been declared so far.
    pub fn interfaces(&self) -> u32 {
        match self {
            Self::Capture(reader) => reader.interfaces(),
            Self::Text(_) => 1,
        }
    }

    /// Moves to the next event that concerns a reader of these interfaces. False at the end.
    #[inline]
    pub fn advance(&mut self, interfaces: &Range<u32>) -> bool {
        match self {
            Self::Capture(reader) => {
                while reader.advance() {
                    if reader.is_for(interfaces) {
                        return true;
                    }
                }
                false
            }
            Self::Text(reader) => reader.advance(),
        }
    }

    #[inline]
    pub fn event(&self) -> Event<'_> {
        match self {
            Self::Capture(reader) => reader.event(),
            Self::Text(reader) => reader.event(),
        }
    }

    /// Moves over the frames that are at hand and earlier than `limit`.
    #[inline]
    pub fn frames_before<'a>(
        &'a mut self,
        limit: Time,
        run: &mut Run<'a>,
        interfaces: &Range<u32>,
    ) {
        if let Self::Capture(reader) = self {
            reader.frames_before(limit, run, interfaces);
        }
    }
}
