//! WebSocket, in which each message is one SIP message (RFC 7118).

use flate2::{Decompress, FlushDecompress, Status};

use super::Piece;
use super::buffer::Buffer;
use crate::net::link::{be16, be32};
use crate::net::output::{Output, Stamp};
use crate::net::{Transport, limits, notice_types, recognise};
use crate::notice::NoticeType;

const CONTINUATION: u8 = 0;
const TEXT: u8 = 1;
const BINARY: u8 = 2;
/// The longest header, and enough payload to know a start line by.
const TELLING_BYTES: usize = 14 + 32;
/// What a sender strips from the end of each compressed message (RFC 7692).
const DEFLATE_TAIL: [u8; 4] = [0, 0, 0xff, 0xff];
/// The window and tables of one inflater.
const INFLATER_SIZE: usize = 44 * 1024;

struct Header {
    is_last: bool,
    is_compressed: bool,
    opcode: u8,
    mask: [u8; 4],
    length: usize,
    payload_length: usize,
}

impl Header {
    /// `None` until all of it is there.
    fn parse(bytes: &[u8]) -> Option<Self> {
        let &[first, second] = bytes.first_chunk()?;
        let (payload_length, mask_at) = match second & 0x7f {
            126 => (usize::from(be16(bytes, 2)?), 4),
            127 if be32(bytes, 2)? > 0 => (usize::MAX, 10),
            127 => (be32(bytes, 6)? as usize, 10),
            short => (usize::from(short), 2),
        };
        let is_masked = second & 0x80 != 0;
        Some(Self {
            is_last: first & 0x80 != 0,
            is_compressed: first & 0x40 != 0,
            opcode: first & 0x3f,
            mask: if is_masked {
                be32(bytes, mask_at)?.to_be_bytes()
            } else {
                [0; 4]
            },
            length: mask_at + if is_masked { 4 } else { 0 },
            payload_length,
        })
    }

    fn unmask<'a>(&self, payload: &'a [u8]) -> impl Iterator<Item = u8> + use<'a> {
        payload
            .iter()
            .zip(self.mask.into_iter().cycle())
            .map(|(byte, mask)| byte ^ mask)
    }
}

/// Whether a frame that begins a SIP message starts here.
pub fn begins_sip(bytes: &[u8]) -> bool {
    let bytes = &bytes[..bytes.len().min(TELLING_BYTES)];
    bytes
        .first()
        .is_some_and(|first| matches!(first & 0x7f, TEXT | BINARY))
        && Header::parse(bytes).is_some_and(|header| {
            let start: Vec<u8> = header.unmask(&bytes[header.length..]).collect();
            start.len() >= 8 && header.payload_length >= 8 && super::starts_usual_message(&start)
        })
}

#[derive(Default)]
pub struct WebSocket {
    buffer: Buffer,
    /// The payloads of the message's frames so far.
    message: Buffer,
    is_compressed: bool,
    /// The place in the stream is unknown.
    is_lost: bool,
    /// Every message so far was seen, and a compressed one may refer to any of them.
    has_history: bool,
    inflater: Option<Decompress>,
}

impl WebSocket {
    pub fn after_upgrade() -> Self {
        Self {
            has_history: true,
            ..Self::default()
        }
    }

    pub fn push(&mut self, piece: Piece, output: &mut Output) {
        self.buffer.push(piece.bytes, piece.stamp);
        if self.is_lost {
            self.resynchronise();
            if self.is_lost && matches!(piece.bytes, [0xc1 | 0xc2, ..]) {
                output.loss(piece.stamp.notice(&notice_types::UNREADABLE_COMPRESSION));
            }
        }
        while !self.is_lost
            && let Some(header) = Header::parse(self.buffer.bytes())
        {
            match self.read_frame(&header, output) {
                Ok(true) => {}
                Ok(false) => break,
                Err(notice_type) => {
                    output.loss(self.buffer.stamp(1).notice(notice_type));
                    self.buffer.consume(1);
                    *self = Self {
                        buffer: std::mem::take(&mut self.buffer),
                        ..Self::default()
                    };
                    self.resynchronise();
                }
            }
        }
    }

    pub fn gap(&mut self, output: &mut Output) {
        if begins_sip(self.buffer.bytes()) {
            output.saw_sip();
        }
        *self = Self {
            is_lost: true,
            ..Self::default()
        };
    }

    pub fn unfinished(&self) -> Option<Stamp> {
        let mut buffers = [&self.message, &self.buffer].into_iter();
        let first = buffers.find(|buffer| !self.is_lost && buffer.size() > 0)?;
        Some(first.stamp(1))
    }

    pub fn held(&self) -> usize {
        self.buffer.size() + self.message.size()
    }

    pub fn overhead(&self) -> usize {
        self.inflater.as_ref().map_or(0, |_| INFLATER_SIZE)
    }

    fn resynchronise(&mut self) {
        let bytes = self.buffer.bytes();
        let start = (0..bytes.len()).find(|&at| begins_sip(&bytes[at..]));
        self.is_lost = start.is_none();
        self.buffer
            .consume(start.unwrap_or(bytes.len().saturating_sub(TELLING_BYTES)));
    }

    /// False while the frame is incomplete.
    fn read_frame(
        &mut self,
        header: &Header,
        output: &mut Output,
    ) -> Result<bool, &'static NoticeType> {
        let is_control = matches!(header.opcode, 8..=10);
        if !is_control && header.opcode > BINARY {
            return Err(&notice_types::STARTS_MID_MESSAGE);
        }
        if header
            .payload_length
            .saturating_add(self.message.bytes().len())
            > limits::MESSAGE_BYTES
        {
            return Err(&notice_types::MESSAGE_TOO_LARGE);
        }
        let end = header.length + header.payload_length;
        let Some(payload) = self.buffer.bytes().get(header.length..end) else {
            return Ok(false);
        };
        if !is_control {
            if header.opcode != CONTINUATION {
                (self.message, self.is_compressed) = (Buffer::default(), header.is_compressed);
            }
            let payload: Vec<u8> = header.unmask(payload).collect();
            self.message.push(&payload, &self.buffer.stamp(end));
            if header.is_last {
                self.deliver(output)?;
            }
        }
        self.buffer.consume(end);
        Ok(true)
    }

    fn deliver(&mut self, output: &mut Output) -> Result<(), &'static NoticeType> {
        let message = std::mem::take(&mut self.message);
        let stamp = message.stamp(message.bytes().len());
        let inflated = self
            .is_compressed
            .then(|| self.inflate(message.bytes()))
            .transpose()?;
        if let Some(message) = recognise::message(inflated.as_deref().unwrap_or(message.bytes())) {
            let mut output = output.reborrowed();
            output.route.transport = match output.route.transport {
                Transport::Tls => Transport::SecureWebSocket,
                _ => Transport::WebSocket,
            };
            output.sip(&stamp, message);
        }
        if self.is_compressed {
            output.depend_on(&stamp);
        }
        Ok(())
    }

    fn inflate(&mut self, compressed: &[u8]) -> Result<Vec<u8>, &'static NoticeType> {
        if !self.has_history {
            return Err(&notice_types::UNREADABLE_COMPRESSION);
        }
        let inflater = self.inflater.get_or_insert_with(|| Decompress::new(false));
        let (input, start) = ([compressed, &DEFLATE_TAIL].concat(), inflater.total_in());
        let mut message = Vec::new();
        while message.len() <= limits::MESSAGE_BYTES {
            message.reserve(4096);
            let rest = &input[(inflater.total_in() - start) as usize..];
            match inflater.decompress_vec(rest, &mut message, FlushDecompress::Sync) {
                Ok(Status::StreamEnd) => inflater.reset(false),
                Ok(_) if message.len() == message.capacity() => continue,
                Ok(_) => {}
                Err(_) => return Err(&notice_types::UNREADABLE_COMPRESSION),
            }
            return Ok(message);
        }
        Err(&notice_types::MESSAGE_TOO_LARGE)
    }
}
