//! Cuts a byte stream into HEP packets.

use memchr::memmem;

use super::Piece;
use super::buffer::Buffer;
use crate::net::hep;
use crate::net::output::{Output, Stamp};

const LENGTH_END: usize = 6;

#[derive(Default)]
pub struct Splitter(Buffer);

impl Splitter {
    pub fn push(&mut self, piece: Piece, output: &mut Output) {
        output.saw_sip();
        self.0.push(piece.bytes, piece.stamp);
        while self.0.bytes().len() >= LENGTH_END {
            let bytes = self.0.bytes();
            let used = match hep::length(bytes) {
                Some(length) if length > bytes.len() => break,
                Some(length) => {
                    hep::read(&bytes[..length], &self.0.stamp(length), output.sink);
                    length
                }
                None => {
                    1 + memmem::find(&bytes[1..], hep::MAGIC)
                        .unwrap_or(bytes.len() - hep::MAGIC.len())
                }
            };
            self.0.consume(used);
        }
    }

    pub fn unfinished(&self) -> Option<Stamp> {
        (self.held() > 0).then(|| self.0.stamp(1))
    }

    pub fn held(&self) -> usize {
        self.0.size()
    }
}
