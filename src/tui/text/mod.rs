//! A message as lines to read: its layout, and its differences from another.

mod diff;
mod layout;
mod xml;

pub use diff::{Change, compare};
pub use layout::{Form, lay_out};

use crate::lint::Severity;
use crate::report::printable;

/// What a byte is to the reader. Where several apply, the last wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mark {
    Plain,
    /// A header's name, or an XML tag.
    Name,
    StartLine,
    /// Our own words, not the message's.
    Remark,
    Found,
    Fault(Severity),
}

/// A byte keeps its mark while it is moved and decoded.
type Marked = (u8, Mark);

#[derive(Clone, Debug, Default, PartialEq)]
pub struct TextLine {
    /// How many URIs the line was escaped in.
    pub nesting: usize,
    pub indent: usize,
    /// Printable text.
    pub pieces: Vec<(String, Mark)>,
}

impl TextLine {
    fn new(bytes: &[Marked], nesting: usize, indent: usize) -> Self {
        let piece = |run: &[Marked]| {
            (
                printable(&String::from_utf8_lossy(&plain(run))).into_owned(),
                run[0].1,
            )
        };
        let pieces = bytes.chunk_by(|a, b| a.1 == b.1).map(piece).collect();
        Self {
            nesting,
            indent,
            pieces,
        }
    }

    pub fn text(&self) -> String {
        self.pieces.iter().map(|(text, _)| text.as_str()).collect()
    }

    /// The weightiest mark on the line.
    pub fn mark(&self) -> Mark {
        self.pieces
            .iter()
            .map(|(_, mark)| *mark)
            .max()
            .unwrap_or(Mark::Plain)
    }
}

fn plain(bytes: &[Marked]) -> Vec<u8> {
    bytes.iter().map(|(byte, _)| *byte).collect()
}

fn raise(bytes: &mut [Marked], mark: Mark) {
    bytes.iter_mut().for_each(|byte| byte.1 = byte.1.max(mark));
}

fn position(bytes: &[Marked], wanted: &[u8]) -> Option<usize> {
    bytes.iter().position(|(byte, _)| wanted.contains(byte))
}

fn starts_with(bytes: &[Marked], prefix: &str) -> bool {
    let is_same = |((byte, _), wanted): (&Marked, u8)| byte.eq_ignore_ascii_case(&wanted);
    bytes.len() >= prefix.len() && bytes.iter().zip(prefix.bytes()).all(is_same)
}

fn trim(bytes: &[Marked]) -> &[Marked] {
    let is_text = |(byte, _): &Marked| !byte.is_ascii_whitespace();
    let start = bytes.iter().position(is_text).unwrap_or(bytes.len());
    &bytes[start
        ..bytes
            .iter()
            .rposition(is_text)
            .map_or(start, |last| last + 1)]
}
