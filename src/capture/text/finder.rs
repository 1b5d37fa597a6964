//! Finds the lines of each message among the others.

use std::collections::VecDeque;

use super::lines::Line;
use super::marker::{self, Marker};
use super::ngrep::Record;
use super::prefix::Prefix;
use super::stamp::{Stamp, stamps};
use super::{MAX_MESSAGE, syntax};

/// A marker is forgotten after this many lines with no message.
const MARKER_REACH: u64 = 16;
/// So many other lines may come between a start line and its first header.
const HEADER_REACH: usize = 8;

/// A start line and what follows it, which may run on past the message's end.
#[derive(Default)]
pub struct Excerpt {
    /// `None` for a pasted message.
    pub marker: Option<Marker>,
    pub stamps: Vec<Stamp>,
    /// Without their prefixes.
    pub lines: Vec<Line>,
    /// `Some` if the logger marked the end, and true if it added nothing before that.
    pub is_exact: Option<bool>,
}

struct Open {
    excerpt: Excerpt,
    prefix: Prefix,
    has_header: bool,
    skipped: usize,
    bytes: usize,
    is_head_over: bool,
    /// A body or a part of the type `message/sip` or `message/sipfrag` has yet to begin.
    awaits_inner_message: bool,
}

#[derive(Default)]
pub struct Finder {
    pub found: VecDeque<Excerpt>,
    marker: Option<(Marker, u64)>,
    ruled: Vec<Stamp>,
    open: Option<Open>,
    /// The packet of ngrep's that is being read, and the one before it.
    record: Option<Record>,
    earlier_record: Option<Record>,
}

impl Finder {
    pub fn add(&mut self, line: &Line) {
        // Other text may follow ngrep's.
        if self.record.as_ref().is_some_and(|record| record.is_over)
            && Record::begin(line).is_none()
            && (syntax::start_line(&line.text).is_some() || Marker::parse(&line.text).is_some())
        {
            self.finish();
        }
        if let Some(record) = Record::begin(line) {
            self.close();
            self.close_record();
            self.record = Some(record);
        } else if let Some(record) = &mut self.record {
            record.add(line);
        } else {
            self.add_plain(line);
        }
    }

    pub fn finish(&mut self) {
        self.close();
        self.close_record();
        let last = self.earlier_record.take();
        last.into_iter().for_each(|record| self.add_record(record));
    }

    fn close_record(&mut self) {
        let next = match (self.record.take(), &mut self.earlier_record) {
            (Some(record), Some(earlier)) => earlier.join(record),
            (record, _) => record,
        };
        if let Some(earlier) = next.and_then(|next| self.earlier_record.replace(next)) {
            self.add_record(earlier);
        }
    }

    /// A segment may hold several messages.
    fn add_record(&mut self, record: Record) {
        let marker = record.marker.clone();
        for line in record.into_lines() {
            self.marker = Some((marker.clone(), line.number));
            self.add_plain(&line);
        }
        self.close();
    }

    fn add_plain(&mut self, line: &Line) {
        let start = syntax::start_line(&line.text);
        let marker = Marker::parse(&line.text[..start.unwrap_or(line.text.len())]);
        let is_quoted = |open: &mut Open| start.is_some_and(|at| open.quotes(line, at));
        if let Some(mut marker) = marker {
            self.close();
            marker.stamps.append(&mut self.ruled);
            self.marker = Some((marker, line.number));
        } else if start.is_none() || self.open.as_mut().is_some_and(is_quoted) {
            self.ruled = marker::ruled_stamps(&line.text);
            match (&mut self.open, &mut self.marker) {
                (Some(open), _) => {
                    if !open.add(line) {
                        self.close();
                    }
                }
                (None, Some((marker, _))) => marker.add_field(&line.text),
                (None, None) => {}
            }
            return;
        }
        if let Some(at) = start {
            self.close();
            self.begin(line, at);
        }
    }

    fn begin(&mut self, line: &Line, at: usize) {
        let (before, text) = line.text.split_at(at);
        let marker = self
            .marker
            .take()
            .filter(|(_, number)| line.number <= number + MARKER_REACH);
        let marker = marker.map(|(marker, _)| marker);
        let own = marker.iter().flat_map(|marker| marker.stamps.clone());
        self.open = Some(Open {
            excerpt: Excerpt {
                stamps: stamps(before).into_iter().chain(own).collect(),
                marker,
                lines: vec![Line {
                    text: text.to_owned(),
                    ..*line
                }],
                is_exact: None,
            },
            prefix: Prefix::new(before),
            has_header: false,
            skipped: 0,
            bytes: text.len(),
            is_head_over: false,
            awaits_inner_message: false,
        });
    }

    /// A start line alone is a mention of a message, unless a logger has announced one.
    fn close(&mut self) {
        let Some(Open {
            excerpt,
            has_header,
            ..
        }) = self.open.take()
        else {
            return;
        };
        if excerpt
            .marker
            .as_ref()
            .map_or(has_header, |marker| !marker.is_echo)
        {
            self.found.push_back(excerpt);
        }
    }
}

impl Open {
    /// Whether what looks like a start line is a part of this message.
    fn quotes(&mut self, line: &Line, at: usize) -> bool {
        let Some(text) = self.prefix.strip(&line.text).filter(|_| self.has_header) else {
            return false;
        };
        let lead = text
            .get(..text.len().saturating_sub(line.text.len() - at))
            .unwrap_or("");
        if lead.is_empty() {
            return std::mem::take(&mut self.awaits_inner_message);
        }
        let is_in_xml = lead.trim_start().starts_with('<') && self.is_head_over;
        is_in_xml || (!self.is_head_over && syntax::header(lead).is_some())
    }

    /// False when the message is over.
    fn add(&mut self, line: &Line) -> bool {
        if !self.has_header {
            let is_blank = self.prefix.strip(&line.text).is_some_and(str::is_empty);
            if let Some(prefix) = self.prefix.continued_by(&line.text) {
                (self.prefix, self.has_header) = (prefix, true);
            } else if !is_blank || self.excerpt.lines.len() > 1 {
                self.skipped += 1;
                return self.skipped < HEADER_REACH;
            }
        }
        let is_in_body = || line.text.trim_start().starts_with('<') && self.is_head_over;
        let Some(mut text) = self.prefix.strip(&line.text).or_else(|| {
            // Indentation is not always even.
            (self.prefix.is_blank() && is_in_body()).then_some(&line.text)
        }) else {
            return true;
        };
        let end = marker::end(line, text);
        if let Some(end) = &end {
            (text, self.excerpt.is_exact) = (end.before, Some(end.is_exact));
        }
        if let Some(kind) = syntax::value(text, "Content-Type") {
            self.awaits_inner_message = kind.to_ascii_lowercase().starts_with("message/");
        }
        let is_double_spaced = self
            .excerpt
            .lines
            .get(1)
            .is_some_and(|it| it.text.is_empty());
        self.is_head_over |= syntax::value(text, "Content-Length").is_some()
            || (text.is_empty() && self.has_header && !is_double_spaced);
        self.bytes += text.len() + 1;
        if end.is_none() || !text.is_empty() {
            self.excerpt.lines.push(Line {
                text: text.to_owned(),
                ..*line
            });
        }
        end.is_none() && self.bytes <= MAX_MESSAGE
    }
}
