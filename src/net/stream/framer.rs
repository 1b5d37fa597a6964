//! Cuts a byte stream into SIP messages.
//!
//! Content-Length is believed when another message, or nothing, follows the body that it declares.
//! Otherwise the next start line shows the true end, so that the wrong length can be reported.

use super::buffer::Buffer;
use super::head::{self, Search};
use super::{Lull, Piece};
use crate::net::output::Output;
use crate::net::recognise::{self, Start};
use crate::net::{limits, troubles};
use crate::notice::{Notice, Trouble};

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
}

#[derive(Default)]
pub struct Framer {
    buffer: Buffer,
    state: State,
    /// The sender marked the latest bytes as the end of what it had to send.
    was_pushed: bool,
}

impl Framer {
    pub fn push(&mut self, piece: Piece, output: &mut Output) {
        self.buffer.push(piece.bytes, piece.stamp);
        self.was_pushed = piece.is_pushed;
        while !self.buffer.bytes().is_empty() && self.step(output) {}
        if self.buffer.bytes().len() > limits::MESSAGE_BYTES {
            self.refuse(output);
        }
    }

    /// Bytes are missing here. The caller reports that.
    pub fn gap(&mut self, output: &mut Output) {
        if recognise::begins_message(self.buffer.bytes()) {
            output.saw_sip();
        }
        self.buffer = Buffer::default();
        self.state = State::Lost { is_explained: true };
    }

    /// Nothing more has come. A message of doubtful length may then be taken as it stands.
    pub fn lull(&mut self, lull: Lull, output: &mut Output) {
        let bytes = self.buffer.bytes();
        if let State::Body(body) = self.state {
            let is_plausible = self.was_pushed && looks_finished(&bytes[body.start..]);
            let is_whole = match (lull, body.declared_end) {
                (Lull::Answered(answer), _) if is_answer(answer, &bytes[..body.start]) => true,
                (Lull::Answered(_), _) => false,
                (Lull::Closed, None) => true,
                (Lull::Closed, Some(_)) => looks_finished(&bytes[body.start..]),
                (Lull::Quiet { is_received }, None) => is_received || self.was_pushed,
                (Lull::Quiet { is_received }, Some(_)) => is_received && is_plausible,
                (Lull::Abandoned, declared) => declared.is_none() && is_plausible,
            };
            if is_whole {
                return self.deliver(bytes.len(), output);
            }
        }
        if lull.is_final() && !bytes.is_empty() {
            let notice =
                recognise::begins_message(bytes).then(|| self.notice(&troubles::ENDS_MID_MESSAGE));
            self.gap(output);
            notice.into_iter().for_each(|notice| output.loss(notice));
        }
    }

    pub fn is_between_messages(&self) -> bool {
        matches!(self.state, State::Lost { .. }) || self.buffer.bytes().is_empty()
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
                let Some(start) = head::length(bytes, searched) else {
                    let searched = bytes.len().saturating_sub(2);
                    self.state = State::Head { searched };
                    return false;
                };
                let declared = head::declared_body(&bytes[..start]);
                self.state = State::Body(Body {
                    start,
                    declared_end: declared.map(|length| start.saturating_add(length)),
                    searched: start,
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
            output.loss(self.buffer.stamp(1).notice(&troubles::STARTS_MID_MESSAGE));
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
        let beyond = body.declared_end.and_then(|end| bytes.get(end..));
        let end = match beyond.map(recognise::after_padding) {
            Some(next) if head::starts_usual_message(next) => body.declared_end,
            next => match head::search(bytes, body.searched) {
                Search::Found(start) if next.is_some() || body.declared_end.is_none() => {
                    Some(start)
                }
                Search::Found(start) if !head::may_quote_sip(&bytes[..start], body.start) => {
                    Some(start)
                }
                Search::Found(start) | Search::NotBefore(start) => {
                    body.searched = start;
                    match next.map(recognise::start) {
                        Some(Start::Sip) => body.declared_end,
                        Some(Start::Other) => {
                            body.declared_end = None;
                            None
                        }
                        _ => None,
                    }
                }
            },
        };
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
                .notice(self.notice(&troubles::MESSAGE_TOO_LARGE));
        } else {
            output.sip(&self.buffer.stamp(end), &self.buffer.bytes()[..end]);
        }
        self.buffer.consume(end);
        self.state = State::Between;
    }

    fn refuse(&mut self, output: &mut Output) {
        let notice = self.notice(&troubles::MESSAGE_TOO_LARGE);
        self.gap(output);
        output.loss(notice);
    }

    fn notice(&self, trouble: &'static Trouble) -> Notice {
        self.buffer.stamp(1).notice(trouble)
    }
}

fn is_answer(answer: &[u8], request: &[u8]) -> bool {
    answer.starts_with(b"SIP/2.0 ")
        && !request.starts_with(b"SIP/")
        && head::branch(request).is_some_and(|branch| head::branch(answer) == Some(branch))
}

/// Whether a body stops where one of its kind could.
fn looks_finished(body: &[u8]) -> bool {
    body.is_empty() || body.ends_with(b"\n") || is_surely_finished(body)
}

/// Whether a body shows its own end: multipart by its last delimiter, XML by its root's end tag.
fn is_surely_finished(body: &[u8]) -> bool {
    let body = body.trim_ascii();
    if body.starts_with(b"--") {
        let delimiter = body
            .split(u8::is_ascii_whitespace)
            .next()
            .unwrap_or_default();
        return body
            .strip_suffix(b"--")
            .is_some_and(|rest| rest.len() > delimiter.len() && rest.ends_with(delimiter));
    }
    let Some(root) = body
        .split(|&byte| byte == b'<')
        .skip(1)
        .find(|tag| tag.first().is_some_and(u8::is_ascii_alphabetic))
    else {
        return false;
    };
    let name = root
        .split(|&byte| byte == b'>' || byte.is_ascii_whitespace())
        .next()
        .unwrap_or_default();
    body.starts_with(b"<") && body.ends_with(&[b"</", name, b">"].concat())
}
