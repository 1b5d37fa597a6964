//! Cuts a byte stream into SIP messages.
//!
//! Content-Length is believed when another message, or nothing, follows the body that it declares.
//! Otherwise the next start line shows the true end, so that the wrong length can be reported.

use super::buffer::Buffer;
use super::head::{self, Search};
use super::{Lull, Piece};
use crate::net::output::Output;
use crate::net::recognise::{self, Start};
use crate::net::{limits, notice_types};
use crate::notice::{Notice, NoticeType};

#[derive(Clone, Copy, Default)]
enum State {
    /// A message should start here.
    #[default]
    Between,
    /// The place in the stream is unknown. `is_explained` once a notice covers the skipped bytes.
    Lost {
        is_explained: bool,
    },
    /// The empty line is not in the first `searched` bytes.
    Head {
        searched: usize,
    },
    Body(Body),
}

#[derive(Clone, Copy)]
struct Body {
    start: usize,
    /// Where Content-Length says that the message ends, until that proves wrong.
    declared_end: Option<usize>,
    /// No other message starts before this offset.
    searched: usize,
    /// A start line within the declared length was found to be quoted.
    quotes_sip: bool,
}

impl Body {
    /// Where the message ends, if the bytes so far show it.
    fn end(&mut self, bytes: &[u8]) -> Option<usize> {
        let next = self
            .declared_end
            .and_then(|end| bytes.get(end..))
            .map(recognise::after_padding);
        if self.quotes_sip && self.declared_end.is_some() && next.is_none() {
            return None;
        }
        if next.is_some_and(head::starts_usual_message) {
            return self.declared_end;
        }
        let found = match head::search(bytes, self.searched) {
            Search::Found(start) => Some(start),
            Search::NotBefore(start) => {
                self.searched = start;
                None
            }
        };
        match next.map(|next| (recognise::start(next), next)) {
            // An unknown method, or else a known one that a wrong length has cut or lengthened.
            Some((Start::Sip, next)) => {
                let line_end = bytes.len() - next.len() + memchr::memchr(b'\n', next).unwrap_or(0);
                found
                    .filter(|&start| start < line_end)
                    .or(self.declared_end)
            }
            Some((Start::Other, _)) => {
                self.declared_end = None;
                found
            }
            Some(_) => found,
            None if self.declared_end.is_none() => found,
            None => {
                self.quotes_sip =
                    found.is_some_and(|it| head::may_quote_sip(&bytes[..it], self.start));
                found.filter(|_| !self.quotes_sip)
            }
        }
    }
}

#[derive(Default)]
pub struct Framer {
    buffer: Buffer,
    state: State,
    /// The sender marked the latest bytes as the end of what it had to send.
    was_pushed: bool,
    /// The present message follows one that was seen to its end.
    is_in_step: bool,
}

impl Framer {
    pub fn push(&mut self, piece: Piece, output: &mut Output) {
        self.buffer.push(piece.bytes, piece.stamp);
        self.was_pushed = piece.is_pushed;
        while !self.buffer.bytes().is_empty() && self.step(output) {}
        // The second bound stops a message that comes a byte at a time.
        if self.buffer.bytes().len() > limits::MESSAGE_BYTES
            || self.held() > 4 * limits::MESSAGE_BYTES
        {
            self.refuse(output);
        }
    }

    /// Bytes are missing here. The caller reports that.
    pub fn gap(&mut self, output: &mut Output) {
        if recognise::begins_message(self.buffer.bytes()) {
            output.saw_sip();
        }
        self.buffer = Buffer::default();
        self.is_in_step = false;
        self.state = State::Lost { is_explained: true };
    }

    /// Nothing more has come. A message of doubtful length may then be taken as it stands.
    pub fn lull(&mut self, lull: Lull, output: &mut Output) {
        let bytes = self.buffer.bytes();
        if let State::Body(body) = self.state {
            let is_plausible = looks_finished(&bytes[body.start..]);
            // A body short of its declared length may only be late, so that takes more evidence.
            let is_short = body.declared_end.is_some_and(|end| end > bytes.len());
            let is_whole = match lull {
                Lull::Answered(answer) => head::answers(answer, &bytes[..body.start]),
                Lull::Paused => !is_short && is_plausible && self.was_pushed,
                Lull::Stalled { is_received } => (is_plausible || !is_short) && is_received,
                Lull::Closed => is_plausible || !is_short,
                Lull::Abandoned => !is_short && is_plausible,
            };
            if is_whole {
                return self.deliver(bytes.len(), output);
            }
        }
        if lull.is_final() && !bytes.is_empty() {
            self.give_up(output);
        }
    }

    /// Drops the unfinished message, with a notice.
    pub fn give_up(&mut self, output: &mut Output) {
        let notice = recognise::begins_message(self.buffer.bytes())
            .then(|| self.notice(&notice_types::ENDS_MID_MESSAGE));
        self.gap(output);
        notice.into_iter().for_each(|notice| output.loss(notice));
    }

    /// Whether the bytes held may be a message that is not complete by its own account.
    pub fn awaits_more(&self) -> bool {
        match self.state {
            State::Between | State::Head { .. } => true,
            State::Body(body) => body.declared_end.is_some(),
            State::Lost { .. } => false,
        }
    }

    pub fn is_in_start_line(&self) -> bool {
        matches!(self.state, State::Between)
    }

    pub fn is_in_one_piece(&self) -> bool {
        self.buffer.pieces() == 1
    }

    /// Whether these bytes from the other end answer the message whose body is awaited.
    pub fn is_answered_by(&self, answer: &[u8]) -> bool {
        matches!(self.state, State::Body(body) if head::answers(answer, &self.buffer.bytes()[..body.start]))
    }

    pub fn is_lost(&self) -> bool {
        matches!(self.state, State::Lost { .. })
    }

    pub fn held(&self) -> usize {
        self.buffer.size()
    }

    /// Returns whether there is more to do with the bytes at hand.
    fn step(&mut self, output: &mut Output) -> bool {
        let bytes = self.buffer.bytes();
        match self.state {
            State::Between => {
                let rest = recognise::after_padding(bytes);
                let start = recognise::start(rest);
                self.buffer.consume(bytes.len() - rest.len());
                self.state = match start {
                    Start::Sip => State::Head { searched: 0 },
                    Start::Other => State::Lost {
                        is_explained: false,
                    },
                    Start::Likely | Start::Possible => return false,
                };
            }
            State::Lost { is_explained } => return self.resynchronise(is_explained, output),
            State::Head { searched } => {
                output.saw_sip();
                let Some(start) = head::length(bytes, searched) else {
                    let searched = bytes.len().saturating_sub(2);
                    self.state = State::Head { searched };
                    return false;
                };
                if !self.is_in_step && head::has_cut_method(&bytes[..start]) {
                    output.loss(self.notice(&notice_types::STARTS_MID_MESSAGE));
                    self.buffer.consume(start);
                    self.state = State::Lost { is_explained: true };
                    return true;
                }
                let declared = head::declared_body(&bytes[..start]);
                self.state = State::Body(Body {
                    start,
                    declared_end: declared.map(|length| start.saturating_add(length)),
                    searched: start,
                    quotes_sip: false,
                });
            }
            State::Body(body) => return self.find_end(body, output),
        }
        true
    }

    fn resynchronise(&mut self, is_explained: bool, output: &mut Output) -> bool {
        let (skipped, is_found) = match head::search(self.buffer.bytes(), 0) {
            Search::Found(start) => (start, true),
            Search::NotBefore(start) => (start, false),
        };
        if skipped > 0 && !is_explained {
            output.loss(
                self.buffer
                    .stamp(1)
                    .notice(&notice_types::STARTS_MID_MESSAGE),
            );
            self.state = State::Lost { is_explained: true };
        }
        self.buffer.consume(skipped);
        if is_found {
            self.state = State::Head { searched: 0 };
        }
        is_found
    }

    fn find_end(&mut self, mut body: Body, output: &mut Output) -> bool {
        let bytes = self.buffer.bytes();
        let end = body.end(bytes);
        let is_open_ended = body.declared_end.is_none() && self.was_pushed;
        let end = end.or_else(|| {
            (is_open_ended && is_surely_finished(&bytes[body.start..])).then_some(bytes.len())
        });
        match end {
            Some(end) => self.deliver(end, output),
            None => self.state = State::Body(body),
        }
        end.is_some()
    }

    fn deliver(&mut self, end: usize, output: &mut Output) {
        if end > limits::MESSAGE_BYTES {
            output
                .sink
                .notice(self.notice(&notice_types::MESSAGE_TOO_LARGE));
        } else {
            output.sip(&self.buffer.stamp(end), &self.buffer.bytes()[..end]);
        }
        self.buffer.consume(end);
        self.is_in_step = true;
        self.state = State::Between;
    }

    fn refuse(&mut self, output: &mut Output) {
        let notice = self.notice(&notice_types::MESSAGE_TOO_LARGE);
        self.gap(output);
        output.loss(notice);
    }

    fn notice(&self, notice_type: &'static NoticeType) -> Notice {
        self.buffer.stamp(1).notice(notice_type)
    }
}

/// Whether a body stops where one of its kind could.
fn looks_finished(body: &[u8]) -> bool {
    body.is_empty() || body.ends_with(b"\n") || is_surely_finished(body)
}

/// Whether a body shows its own end: multipart by its last delimiter, XML by its root's end tag.
fn is_surely_finished(body: &[u8]) -> bool {
    // This runs for each segment, so it must not walk a body that is all blanks.
    let is_blank = |edge: Option<&[u8; 1024]>| edge.is_some_and(|it| it.trim_ascii().is_empty());
    if is_blank(body.first_chunk()) || is_blank(body.last_chunk()) {
        return false;
    }
    let body = body.trim_ascii();
    let start = &body[..body.len().min(1024)];
    let word = |text: &[u8]| {
        text.iter()
            .take_while(|&&byte| byte != b'>' && !byte.is_ascii_whitespace())
            .count()
    };
    match body {
        [b'-', b'-', .., b'-', b'-'] => {
            let (delimiter, rest) =
                body[..body.len() - 2].split_at(word(start).min(body.len() - 2));
            rest.ends_with(delimiter)
        }
        [b'<', .., b'>'] => {
            let mut tags = start.split(|&byte| byte == b'<');
            let root = tags.find(|tag| tag.first().is_some_and(u8::is_ascii_alphabetic));
            root.is_some_and(|root| body.ends_with(&[b"</", &root[..word(root)], b">"].concat()))
        }
        _ => false,
    }
}
