//! One direction of plain text, and the protocol that it turns out to speak.

use super::buffer::Buffer;
use super::framer::Framer;
use super::websocket::{self, WebSocket};
use super::{Lull, Piece, head, hep};
use crate::net::output::Output;
use crate::net::{notice_types, recognise, sigcomp};

const MAX_HTTP_HEAD: usize = 64 * 1024;
/// How HTTP and RTSP begin. Their bodies may quote SIP, which is then no message.
const HTTP_STARTS: [&[u8]; 7] = [
    b"GET ",
    b"POST ",
    b"PUT ",
    b"HEAD ",
    b"CONNECT ",
    b"HTTP/",
    b"RTSP/",
];

fn starts_http(bytes: &[u8]) -> bool {
    HTTP_STARTS.iter().any(|start| bytes.starts_with(start))
}

pub enum Content {
    /// Also whatever is not recognised, since SIP may yet begin in it.
    Sip(Framer),
    /// The head of a request or response, which may upgrade to WebSocket.
    HttpHead(Buffer),
    /// The body of an HTTP message.
    HttpBody,
    /// It has been reported, and is passed over.
    SigComp,
    WebSocket(Box<WebSocket>),
    Hep(hep::Splitter),
}

impl Default for Content {
    fn default() -> Self {
        Self::Sip(Framer::default())
    }
}

impl Content {
    /// The protocol, other than SIP, of which these bytes start a unit.
    pub fn announced_by(bytes: &[u8]) -> Option<Self> {
        if bytes.starts_with(crate::net::hep::MAGIC) {
            Some(Self::Hep(hep::Splitter::default()))
        } else if starts_http(bytes) {
            Some(Self::HttpHead(Buffer::default()))
        } else {
            websocket::begins_sip(bytes).then(|| Self::WebSocket(Box::default()))
        }
    }

    pub fn push(&mut self, piece: Piece, output: &mut Output) {
        let may_change = match self {
            // SIP that was cut may go on with any text.
            Self::Sip(framer) if framer.is_lost() => {
                !(output.connection.carries_sip && starts_http(piece.bytes))
            }
            Self::Sip(framer) => framer.held() == 0,
            Self::HttpBody | Self::SigComp => true,
            // A refused upgrade is followed by more HTTP.
            Self::WebSocket(socket) => socket.held() == 0 && starts_http(piece.bytes),
            Self::HttpHead(_) | Self::Hep(_) => false,
        };
        if may_change && let Some(content) = Self::announced_by(piece.bytes) {
            *self = content;
        } else if may_change && self.turns_to_sigcomp(piece.bytes, output) {
            *self = Self::SigComp;
            output.sink.notice(
                piece
                    .stamp
                    .notice_about(&notice_types::SIGCOMP, output.route),
            );
        } else if matches!(self, Self::SigComp) && recognise::begins_message(piece.bytes) {
            *self = Self::default();
        }
        match self {
            Self::Sip(framer) => framer.push(piece, output),
            Self::HttpHead(buffer) => {
                let buffer = std::mem::take(buffer);
                self.read_http(buffer, piece, output);
            }
            Self::HttpBody | Self::SigComp => {}
            Self::WebSocket(socket) => socket.push(piece, output),
            Self::Hep(splitter) => splitter.push(piece, output),
        }
    }

    /// Bytes are missing here. The caller reports that.
    pub fn gap(&mut self, output: &mut Output) {
        match self {
            Self::Sip(framer) => framer.gap(output),
            Self::HttpHead(_) | Self::HttpBody => *self = Self::HttpBody,
            Self::SigComp => {}
            Self::WebSocket(socket) => socket.gap(output),
            Self::Hep(splitter) => *splitter = hep::Splitter::default(),
        }
    }

    pub fn lull(&mut self, lull: Lull, output: &mut Output) {
        let unfinished = match self {
            Self::Sip(framer) => return framer.lull(lull, output),
            _ if !lull.is_final() => return,
            Self::HttpHead(_) | Self::HttpBody => return *self = Self::HttpBody,
            Self::SigComp => None,
            Self::WebSocket(socket) => socket.unfinished(),
            Self::Hep(splitter) => splitter.unfinished(),
        };
        if let Some(notice) = unfinished.map(|stamp| stamp.notice(&notice_types::ENDS_MID_MESSAGE))
        {
            self.gap(output);
            output.loss(notice);
        }
    }

    /// The memory that an unfinished unit takes.
    pub fn held(&self) -> usize {
        match self {
            Self::Sip(framer) => framer.held(),
            Self::HttpHead(buffer) => buffer.size(),
            Self::HttpBody | Self::SigComp => 0,
            Self::WebSocket(socket) => socket.held(),
            Self::Hep(splitter) => splitter.held(),
        }
    }

    /// The memory that it takes even when idle.
    pub fn overhead(&self) -> usize {
        match self {
            Self::WebSocket(socket) => socket.overhead(),
            _ => 0,
        }
    }

    /// In the middle of an unknown stream, a segment may look like SigComp by chance.
    fn turns_to_sigcomp(&self, bytes: &[u8], output: &Output) -> bool {
        let (Self::Sip(framer), true) = (self, sigcomp::begins(bytes)) else {
            return false;
        };
        let is_for_sip = output.connection.carries_sip || output.route.has_sip_port();
        let is_delimited = bytes.ends_with(&sigcomp::DELIMITER);
        recognise::VERSION.find(bytes).is_some() && !framer.is_lost()
            || is_delimited && (is_for_sip || !framer.is_lost())
    }

    fn read_http(&mut self, mut buffer: Buffer, piece: Piece, output: &mut Output) {
        let searched = buffer.bytes().len().saturating_sub(2);
        buffer.push(piece.bytes, piece.stamp);
        let bytes = buffer.bytes();
        let Some(length) = head::length(bytes, searched) else {
            *self = if bytes.len() < MAX_HTTP_HEAD {
                Self::HttpHead(buffer)
            } else {
                Self::HttpBody
            };
            return;
        };
        let (head, rest) = bytes.split_at(length);
        let is_upgrade =
            head::value(head, &["Upgrade"]).is_some_and(|to| to.eq_ignore_ascii_case(b"websocket"));
        if !is_upgrade {
            // After CONNECT comes anything.
            *self = if head.starts_with(b"CONNECT ") {
                Self::default()
            } else {
                Self::HttpBody
            };
            return;
        }
        output.depend_on(&buffer.stamp(length));
        if head::value(head, &["Sec-WebSocket-Protocol"])
            .is_some_and(|it| it.eq_ignore_ascii_case(b"sip"))
        {
            output.saw_sip();
        }
        let mut socket = Box::new(WebSocket::after_upgrade());
        socket.push(
            Piece {
                bytes: rest,
                ..piece
            },
            output,
        );
        *self = Self::WebSocket(socket);
    }
}
