//! ngrep's text, which shows a line's end as dots, and each segment or fragment apart.

use std::net::{IpAddr, SocketAddr};

use super::lines::Line;
use super::marker::{Marker, socket};
use super::prefix::Prefix;
use super::stamp::stamps;
use super::{MAX_MESSAGE, syntax};

/// One packet, and any that go on with its message.
pub struct Record {
    pub marker: Marker,
    prefix: Prefix,
    /// Dots still stand for what ngrep cannot print.
    payload: String,
    /// Where in the payload each of the file's lines begins, and its number.
    numbers: Vec<(usize, u64)>,
    /// Without `-W byline` or `-W single`, it is indented and wrapped.
    is_wrapped: Option<bool>,
    width: usize,
    pub is_over: bool,
    /// Empty lines, which count only if more of the packet follows.
    blanks: usize,
}

impl Record {
    /// Reads a line such as `U 2026/12/24 19:59:08.393298 192.0.2.1:5060 -> 192.0.2.2:5060 #1`.
    pub fn begin(line: &Line) -> Option<Self> {
        let (before, after) = line.text.split_once(" -> ")?;
        let (lead, source) = before.rsplit_once(' ')?;
        let letter = lead.trim_end_matches(|c: char| c.is_ascii_digit() || " /:.+".contains(c));
        let prefix = letter.strip_suffix(['U', 'T'])?;
        if prefix.ends_with(char::is_alphanumeric) {
            return None;
        }
        // A later fragment has no ports.
        let end = |text| socket(text).or_else(|| Some(SocketAddr::new(text.parse().ok()?, 0)));
        let (destination, mut payload) = after.split_once(' ').unwrap_or((after, ""));
        let mut marker = Marker::default();
        (marker.source, marker.destination) = (Some(end(source)?), Some(end(destination)?));
        (marker.is_stream, marker.stamps) = (Some(letter.ends_with('T')), stamps(lead));
        for _ in 0..3 {
            let (word, rest) = payload.split_once(' ').unwrap_or((payload, ""));
            let is_fragment = word.contains('@') && !word.contains(char::is_alphabetic);
            if is_fragment || word.starts_with(['#', '[']) {
                payload = rest;
            }
        }
        Some(Self {
            marker,
            prefix: Prefix::new(prefix),
            payload: payload.to_owned(),
            numbers: vec![(0, line.number)],
            is_wrapped: (!payload.is_empty()).then_some(true),
            is_over: !payload.is_empty(),
            width: 0,
            blanks: 0,
        })
    }

    pub fn add(&mut self, line: &Line) {
        let Some(text) = self.prefix.strip(&line.text).filter(|_| !self.is_over) else {
            return;
        };
        // ngrep prints one of these for each packet that it reads.
        let is_progress = !text.is_empty() && text.trim_start_matches('#').is_empty();
        let is_wrapped = *self
            .is_wrapped
            .get_or_insert(text.starts_with("  ") && text.contains(".."));
        if is_progress
            || self.payload.len() > MAX_MESSAGE
            || (is_wrapped && !text.starts_with("  "))
        {
            self.is_over = true;
        } else if is_wrapped {
            // Rows are equally wide, and whatever passed them on may have trimmed one.
            self.width = self.width.max(text.len() - 2);
            let last = self.numbers.get(1..).and_then(<[_]>::last);
            let trimmed = last.map_or(0, |(start, _)| {
                (start + self.width).saturating_sub(self.payload.len())
            });
            self.payload
                .extend(std::iter::repeat_n(' ', trimmed.min(8)));
            self.numbers.push((self.payload.len(), line.number));
            self.payload += &text[2..];
        } else {
            self.payload
                .extend(std::iter::repeat_n('\n', std::mem::take(&mut self.blanks)));
            self.numbers.push((self.payload.len(), line.number));
            self.payload += text;
            self.blanks = 1;
        }
    }

    fn hosts(&self) -> [Option<IpAddr>; 2] {
        [self.marker.source, self.marker.destination].map(|end| end.map(|end| end.ip()))
    }

    /// Hands `next` back unless it goes on with this one's message.
    pub fn join(&mut self, next: Self) -> Option<Self> {
        let first = next.payload.split(['\n']).next().unwrap_or_default();
        let first = first
            .split("..")
            .next()
            .unwrap_or_default()
            .trim_end_matches('.');
        let is_fragment = next.marker.source.is_some_and(|end| end.port() == 0);
        let is_segment =
            next.marker.is_stream == Some(true) && next.marker.source == self.marker.source;
        let goes_on = self.hosts() == next.hosts()
            && (is_fragment || (is_segment && syntax::start_line(first) != Some(0)))
            && self.payload.len() <= MAX_MESSAGE;
        if !goes_on {
            // A bare acknowledgement may come between two segments.
            return Some(next).filter(|next| !next.payload.trim().is_empty());
        }
        self.trim();
        let numbers = next.numbers.iter();
        (self.numbers).extend(numbers.map(|(at, number)| (self.payload.len() + at, *number)));
        self.payload += &next.payload;
        self.marker.stamps = next.marker.stamps;
        None
    }

    /// Drops what ngrep prints after a packet: padding, or a line end and an empty line.
    fn trim(&mut self) {
        let length = match self.is_wrapped {
            Some(true) => self.payload.trim_end_matches(' ').len(),
            _ if self.payload.ends_with("\n\n") => self.payload.len() - 1,
            _ if self.payload.ends_with(".\n") => self.payload.len(),
            _ => self.payload.trim_end_matches('\n').len(),
        };
        self.payload.truncate(length);
    }

    pub fn into_lines(mut self) -> Vec<Line> {
        self.trim();
        let (mut lines, mut at) = (Vec::new(), 0);
        while at < self.payload.len() {
            let rest = &self.payload[at..];
            let (text, length) = match self.is_wrapped {
                Some(true) => dotted_line(rest),
                _ => {
                    let line = rest.split('\n').next().unwrap_or(rest);
                    (line.strip_suffix('.').unwrap_or(line), line.len() + 1)
                }
            };
            let from = self.numbers.partition_point(|(start, _)| *start <= at);
            lines.push(Line {
                number: self.numbers[from.saturating_sub(1)].1,
                text: text.to_owned(),
                has_carriage_return: length > text.len() + 1,
                ends_colour: false,
            });
            at += length;
        }
        lines
    }
}

/// The first line of text in which two dots are a line's end, and its length with them. In XML one
/// dot after a tag is a line feed or a tab.
fn dotted_line(text: &str) -> (&str, usize) {
    let bytes = text.as_bytes();
    for at in 0..bytes.len() {
        match (&bytes[..at], &bytes[at..]) {
            ([.., b'>'], [b'.', b' ' | b'<', ..]) => return (&text[..at], at + 1),
            (before, [b'.', b'.', rest @ ..]) => {
                let is_odd = rest.iter().take(64).take_while(|it| **it == b'.').count() % 2 == 1;
                return match before.last() {
                    Some(b'>') if is_odd => (&text[..at], at + 1),
                    Some(_) if is_odd => (&text[..=at], at + 3),
                    _ => (&text[..at], at + 2),
                };
            }
            _ => {}
        }
    }
    (text, text.len())
}
