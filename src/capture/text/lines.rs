//! Bytes to numbered lines, whatever the encoding, the line ends and the escapes.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read};

use crate::capture::window::Bytes;

/// The rest of a longer line is dropped.
const MAX_LINE: usize = 2 << 20;
/// How rsyslog, and loggers that write a message as a string, show a line's end.
const ESCAPED_ENDS: [(&str, &str); 3] = [("#015", "#012"), ("\\r", "\\n"), ("^M", "^J")];
/// With this, baresip ends a message.
const PLAIN_COLOUR: &str = "\x1b[;m";

#[derive(Clone, Debug, Default)]
pub struct Line {
    /// From 1, as an editor counts.
    pub number: u64,
    pub text: String,
    pub has_carriage_return: bool,
    pub ends_colour: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Encoding {
    Utf8,
    Utf16 { is_big_endian: bool },
}

fn encoding(start: &[u8]) -> Option<Encoding> {
    let is_text = |byte: &u8| !byte.is_ascii_control() || b"\t\n\r\x0c\x1b".contains(byte);
    let pairs = || start.as_chunks::<2>().0.iter().take(64);
    let is_narrow = |low: usize| pairs().all(|pair| pair[1 - low] == 0 && is_text(&pair[low]));
    let is_big_endian = match start {
        [0xff, 0xfe, ..] => false,
        [0xfe, 0xff, ..] => true,
        [_, _, ..] if is_narrow(0) || is_narrow(1) => is_narrow(1),
        _ => return (start.iter().take(128).all(is_text)).then_some(Encoding::Utf8),
    };
    Some(Encoding::Utf16 { is_big_endian })
}

pub fn is_text(start: &[u8]) -> bool {
    encoding(start).is_some()
}

pub struct Lines {
    source: BufReader<Bytes>,
    encoding: Encoding,
    count: u64,
    ready: VecDeque<Line>,
    /// Docker stores a long line in several records.
    unfinished: String,
}

#[derive(serde::Deserialize)]
struct DockerRecord {
    log: String,
    #[serde(default)]
    time: String,
}

impl Lines {
    /// `start` is what `source` begins with.
    pub fn new(start: &[u8], source: Bytes) -> Self {
        Self {
            source: BufReader::new(source),
            encoding: encoding(start).unwrap_or(Encoding::Utf8),
            count: 0,
            ready: VecDeque::new(),
            unfinished: String::new(),
        }
    }

    pub fn next(&mut self) -> io::Result<Option<Line>> {
        while self.ready.is_empty() {
            let Some(text) = self.read()? else { break };
            let text = text.trim_start_matches('\u{feff}');
            let whole = text.strip_suffix('\n').unwrap_or(text);
            let content = whole.trim_end_matches('\r');
            // Old Macintosh text, and some terminals, end a line with a carriage return alone.
            let is_split = !text.ends_with('\n') || content.contains("SIP/2.0");
            if is_split && content.contains('\r') {
                content.split('\r').for_each(|line| self.add(line));
            } else {
                self.add(whole);
            }
        }
        Ok(self.ready.pop_front())
    }

    /// Up to and with the next line feed.
    fn read(&mut self) -> io::Result<Option<String>> {
        let Encoding::Utf16 { is_big_endian } = self.encoding else {
            let mut bytes = Vec::new();
            (self.source.by_ref().take(MAX_LINE as u64)).read_until(b'\n', &mut bytes)?;
            if bytes.len() == MAX_LINE && !bytes.ends_with(b"\n") {
                self.source.skip_until(b'\n')?;
            }
            return Ok((!bytes.is_empty()).then(|| String::from_utf8_lossy(&bytes).into_owned()));
        };
        let (mut units, mut pair) = (Vec::new(), [0; 2]);
        loop {
            match self.source.read_exact(&mut pair) {
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => break,
                other => other?,
            }
            let unit = if is_big_endian {
                u16::from_be_bytes(pair)
            } else {
                u16::from_le_bytes(pair)
            };
            units.extend((units.len() < MAX_LINE).then_some(unit));
            if unit == u16::from(b'\n') {
                break;
            }
        }
        Ok((!units.is_empty()).then(|| String::from_utf16_lossy(&units)))
    }

    fn add(&mut self, text: &str) {
        self.count += 1;
        let record = text
            .starts_with(r#"{"log":"#)
            .then(|| serde_json::from_str(text).ok());
        let Some(DockerRecord { log, time }) = record.flatten() else {
            return self.add_unescaped(text);
        };
        self.unfinished += &log;
        if log.ends_with('\n') || self.unfinished.len() > MAX_LINE {
            let time = &time[..time.floor_char_boundary(40)];
            for line in std::mem::take(&mut self.unfinished).split_terminator('\n') {
                self.add_unescaped(&format!("{time} {line}"));
            }
        }
    }

    fn add_unescaped(&mut self, text: &str) {
        let is_escaped = |(_, feed): &&(&str, &str)| text.matches(feed).nth(3).is_some();
        let escapes = text
            .contains("SIP/2.0")
            .then(|| ESCAPED_ENDS.iter().find(is_escaped));
        let Some((carriage_return, feed)) = escapes.flatten() else {
            return self.push(text);
        };
        let mut text = text.replace(carriage_return, "\r");
        if *feed == "\\n" {
            text = text.replace("\\\"", "\"").replace("\\t", "\t");
        }
        text.split(feed).for_each(|line| self.push(line));
    }

    fn push(&mut self, text: &str) {
        let plain = without_colours(text);
        let content = plain.trim_end_matches('\r');
        self.ready.push_back(Line {
            number: self.count,
            has_carriage_return: content.len() < plain.len(),
            text: content.to_owned(),
            ends_colour: text.contains(PLAIN_COLOUR),
        });
    }
}

fn without_colours(text: &str) -> String {
    let mut parts = text.split("\x1b[");
    let mut plain = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let rest = part.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';');
        plain += rest.strip_prefix(['m', 'K']).unwrap_or(rest);
    }
    plain
}
