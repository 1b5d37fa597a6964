//! Replacements in a text, and where they move the places in it.

use std::collections::BTreeMap;
use std::ops::Range;

#[derive(Default)]
pub struct Edits {
    /// By its start: each range's end, and what takes its place.
    by_start: BTreeMap<usize, (usize, Vec<u8>)>,
    growth: isize,
}

impl Edits {
    /// Where two ranges overlap, the bytes of both go.
    pub fn replace(&mut self, range: Range<usize>, with: impl Into<Vec<u8>>) {
        let with = with.into();
        self.growth += with.len() as isize - range.len() as isize;
        let (end, text) = self.by_start.entry(range.start).or_default();
        if range.end >= *end {
            (*end, *text) = (range.end, with);
        }
    }

    /// Replaces `word` wherever it stands alone, and not as a part of a longer name or of a URI.
    pub fn replace_word(&mut self, text: &str, word: &str, with: &str) {
        let joins = |c: char| c.is_alphanumeric() || "-_@".contains(c);
        for (at, _) in text.match_indices(word).filter(|_| !word.is_empty()) {
            let (before, after) = (&text[..at], &text[at + word.len()..]);
            let (before, after) = (before.trim_end_matches('.'), after.trim_start_matches('.'));
            if !before.ends_with(joins) && !after.starts_with(joins) {
                self.replace(at..at + word.len(), with);
            }
        }
    }

    /// How much longer the text gets.
    pub fn growth(&self) -> isize {
        self.growth
    }

    pub fn apply(&self, text: &[u8]) -> Vec<u8> {
        let (mut edited, mut read) = (Vec::with_capacity(text.len()), 0);
        for (start, (end, with)) in &self.by_start {
            edited.extend(text.get(read..*start).unwrap_or_default());
            edited.extend(with);
            read = read.max(*end);
        }
        edited.extend(text.get(read..).unwrap_or_default());
        edited
    }

    pub fn apply_to_text(&self, text: &str) -> String {
        String::from_utf8_lossy(&self.apply(text.as_bytes())).into_owned()
    }

    /// Where a range lies in the edited text. It grows to hold each replacement that it touches.
    pub fn moved(&self, range: Range<usize>) -> Range<usize> {
        let (mut start, mut end) = (range.start, range.end);
        for (from, (to, with)) in self.by_start.range(..range.end) {
            end = (end + to.saturating_sub(range.end) + with.len()).saturating_sub(to - from);
            if *to <= range.start {
                start = (start + with.len()).saturating_sub(to - from);
            } else {
                start = start.saturating_sub(range.start.saturating_sub(*from));
            }
        }
        start..end.max(start)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_marked_range_follows_its_text() {
        let mut edits = Edits::default();
        edits.replace(0..5, "x");
        edits.replace(12..15, "somebody");
        let edited = edits.apply_to_text("alice calls bob now");
        let marked = [6..11, 13..14, 2..11, 16..19].map(|range| &edited[edits.moved(range)]);
        assert_eq!(marked, ["calls", "somebody", "x calls", "now"]);
    }
}
