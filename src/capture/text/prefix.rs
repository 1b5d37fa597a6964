//! What stands before each line of a message: indentation, quoting, or a collector's time and tag.
//! It is learnt from the message's first lines, so no list of collectors is needed.

use std::ops::Range;

use super::stamp::stamps;
use super::syntax;

/// A longer one is no prefix, and would be compared with every line.
const MAX_LENGTH: usize = 512;

#[derive(Clone, Debug, Default)]
pub struct Prefix {
    text: String,
    /// Where a number may differ from line to line. A process ID must not, since it tells the
    /// lines of another program from the message's own.
    varying: Vec<Range<usize>>,
}

impl Prefix {
    pub fn new(text: &str) -> Self {
        let text = &text[..text.floor_char_boundary(MAX_LENGTH)];
        let mut varying: Vec<_> = stamps(text).into_iter().map(|stamp| stamp.span).collect();
        if varying.is_empty() {
            varying.push(0..text.len());
        }
        let text = text.to_owned();
        Self { text, varying }
    }

    /// The prefix of the lines that follow, if this is the first header after a start line with
    /// this prefix. The start line may have had words of its own, or the only prefix.
    pub fn continued_by(&self, line: &str) -> Option<Self> {
        if self
            .strip(line)
            .is_some_and(|rest| syntax::header(rest).is_some())
        {
            return Some(self.clone());
        }
        let (_, shared) = self.shared(line);
        let shared = &line[..line.floor_char_boundary(shared)];
        let shared = shared.trim_end_matches(char::is_alphanumeric);
        let rest = line[shared.len()..].trim_start_matches([' ', '\t', '\u{a0}', '>']);
        let (name, _) = syntax::header(rest)?;
        syntax::is_usual_header(name).then(|| Self::new(&line[..line.len() - rest.len()]))
    }

    pub fn is_blank(&self) -> bool {
        self.text.trim().is_empty()
    }

    /// `None` for a line of something else.
    pub fn strip<'a>(&self, line: &'a str) -> Option<&'a str> {
        match self.shared(line) {
            (own, theirs) if own == self.text.len() => line.get(theirs..),
            // An empty line loses the blanks at the end of its prefix.
            (own, theirs) => {
                let is_empty = self.text.as_bytes()[own..].trim_ascii().is_empty()
                    && line.as_bytes()[theirs..].trim_ascii().is_empty();
                is_empty.then_some("")
            }
        }
    }

    /// How far it and the line agree, in the bytes of each.
    fn shared(&self, line: &str) -> (usize, usize) {
        let (own, line) = (self.text.as_bytes(), line.as_bytes());
        let number = |bytes: &[u8]| bytes.iter().take_while(|it| it.is_ascii_digit()).count();
        let (mut at, mut theirs) = (0, 0);
        while let Some((one, other)) = own.get(at).zip(line.get(theirs)) {
            let are_digits = one.is_ascii_digit() && other.is_ascii_digit();
            if are_digits && self.varying.iter().any(|span| span.contains(&at)) {
                at += number(&own[at..]);
                theirs += number(&line[theirs..]);
            } else if one == other {
                (at, theirs) = (at + 1, theirs + 1);
            } else {
                break;
            }
        }
        (at, theirs)
    }
}
