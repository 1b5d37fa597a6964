//! What the bytes of a connection mean, once they are in order: SIP, bare or inside TLS, WebSocket
//! or HEP.

mod buffer;
mod content;
mod framer;
mod head;
mod hep;
mod tls;
mod websocket;

pub use self::framer::Framer;
pub use self::head::starts_usual_message;
pub use self::tls::TlsKeys;

use std::time::Duration;

use self::buffer::Buffer;
use self::content::Content;
use super::output::{Knowledge, Output, Route, Stamp};
use super::{Sink, Transport, limits, notice_types, proxy, recognise, sigcomp};
use crate::notice::Notice;

/// Enough of a stream's first bytes to tell its protocol.
const TELLING_BYTES: usize = 6;

/// The next bytes of one direction.
#[derive(Clone, Copy)]
pub struct Piece<'a> {
    pub bytes: &'a [u8],
    pub stamp: &'a Stamp,
    /// The sender marked them as the end of what it had to send.
    pub is_pushed: bool,
}

/// A reason to think that no more of the present message will come.
#[derive(Clone, Copy)]
pub enum Lull<'a> {
    /// The other end has sent these bytes.
    Answered(&'a [u8]),
    /// The sender has been silent for a moment.
    Paused,
    /// The sender has been silent for long. `is_received` if the other end acknowledged it all.
    Stalled { is_received: bool },
    /// The sender has closed, and nothing that it sent is missing.
    Closed,
    /// The capture has ended, or the connection is forgotten.
    Abandoned,
}

impl Lull<'_> {
    fn is_final(self) -> bool {
        !matches!(self, Self::Answered(_) | Self::Paused)
    }
}

/// What a conversation needs from outside.
pub struct Surroundings<'a> {
    /// From side 0 to side 1.
    pub route: Route,
    pub keys: &'a TlsKeys,
    pub sink: &'a mut dyn Sink,
}

/// Both directions of a connection, as sides 0 and 1.
#[derive(Default)]
pub struct Conversation {
    has_begun: [bool; 2],
    /// First bytes that are too few to tell anything from.
    openings: [Option<Box<Buffer>>; 2],
    tls: Option<Box<tls::Session>>,
    contents: [Content; 2],
    knowledge: Knowledge,
    /// The other end has had bytes of this side that were not read, so its answer proves nothing.
    pub is_behind: [bool; 2],
}

impl Conversation {
    pub fn push(&mut self, side: usize, piece: Piece, around: &mut Surroundings) {
        let is_telling =
            || piece.bytes.len() >= TELLING_BYTES && proxy::length(piece.bytes).is_none();
        if self.has_begun[side] || (self.openings[side].is_none() && is_telling()) {
            self.has_begun[side] = true;
            return self.read(side, piece, around);
        }
        let opening = self.openings[side].get_or_insert_default();
        opening.push(piece.bytes, piece.stamp);
        while let Some(length) = proxy::length(opening.bytes()) {
            if length > opening.bytes().len() {
                return;
            }
            opening.consume(length);
        }
        if opening.bytes().is_empty() {
            self.openings[side] = None;
        } else if opening.bytes().len() >= TELLING_BYTES
            || recognise::after_padding(opening.bytes()).is_empty()
        {
            self.read_opening(side, piece.is_pushed, around);
        }
    }

    /// Takes the start of a segment whose end the snap length cut off.
    pub fn push_cut(&mut self, side: usize, piece: Piece, around: &mut Surroundings) {
        self.push(side, piece, around);
        // So little may be left that only the port can tell.
        if around.route.has_sip_port() && piece.bytes.len() < 16 {
            self.knowledge.carries_sip = true;
        }
        self.gap(side, piece.stamp.notice(&notice_types::SNAP_LENGTH), around);
    }

    pub fn gap(&mut self, side: usize, notice: Notice, around: &mut Surroundings) {
        self.read_opening(side, false, around);
        let mut output = around.output(side, self.tls.is_some(), &mut self.knowledge);
        if let Some(tls) = &mut self.tls {
            tls.gap(side);
        }
        self.contents[side].gap(&mut output);
        output.loss(notice);
    }

    pub fn lull(&mut self, side: usize, lull: Lull, around: &mut Surroundings) {
        self.read_opening(side, false, around);
        let mut output = around.output(side, self.tls.is_some(), &mut self.knowledge);
        if let Some(tls) = self.tls.as_mut().filter(|_| lull.is_final()) {
            tls.end(side, &mut output);
        }
        self.contents[side].lull(lull, &mut output);
    }

    pub fn depend_on(&mut self, stamp: &Stamp, around: &mut Surroundings) {
        around
            .output(0, false, &mut self.knowledge)
            .depend_on(stamp);
    }

    /// How long a silence it is worth remembering through.
    pub fn patience(&self) -> Duration {
        let tls = self
            .tls
            .as_ref()
            .filter(|tls| tls.may_carry_sip() || self.knowledge.carries_sip);
        if tls.is_some_and(|tls| tls.has_keys())
            || matches!(self.contents[0], Content::WebSocket(_))
        {
            limits::STATEFUL_IDLE
        } else if tls.is_some() || self.knowledge.carries_sip {
            limits::SIP_IDLE
        } else {
            limits::OTHER_IDLE
        }
    }

    /// Whether forgetting it would lose something.
    pub fn is_irreplaceable(&self) -> bool {
        self.knowledge.carries_sip
            && (self.tls.is_some() || self.is_holding(0) || self.is_holding(1))
    }

    /// Whether a unit of this side is unfinished.
    pub fn is_holding(&self, side: usize) -> bool {
        self.held(side) > 0
    }

    /// The memory that it takes, beyond its fixed size.
    pub fn size(&self) -> usize {
        (0..2)
            .map(|side| self.held(side) + self.contents[side].overhead())
            .sum()
    }

    fn held(&self, side: usize) -> usize {
        self.openings[side]
            .as_ref()
            .map_or(0, |opening| opening.size())
            + self.tls.as_ref().map_or(0, |tls| tls.held(side))
            + self.contents[side].held()
    }

    fn read_opening(&mut self, side: usize, is_pushed: bool, around: &mut Surroundings) {
        if let Some(opening) = self.openings[side].take() {
            self.has_begun[side] = true;
            let (bytes, stamp) = (opening.bytes(), &opening.stamp(opening.bytes().len()));
            self.read(
                side,
                Piece {
                    bytes,
                    stamp,
                    is_pushed,
                },
                around,
            );
        }
    }

    fn read(&mut self, side: usize, piece: Piece, around: &mut Surroundings) {
        if self.tls.is_none() && !self.knowledge.carries_sip && tls::begins(piece.bytes) {
            self.tls = Some(Box::default());
            self.contents = Default::default();
            self.knowledge.forget_loss();
        }
        let Self {
            tls,
            contents,
            knowledge,
            is_behind,
            ..
        } = self;
        let keys = around.keys;
        let mut output = around.output(side, tls.is_some(), knowledge);
        let mut read_plain = |piece: Option<Piece>, output: &mut Output| match piece {
            Some(piece) => {
                if !is_behind[1 - side] {
                    contents[1 - side].lull(Lull::Answered(piece.bytes), &mut output.reversed());
                }
                contents[side].push(piece, output);
            }
            None => contents[side].gap(output),
        };
        match tls {
            Some(tls) => tls.push(side, piece, keys, &mut output, &mut read_plain),
            None => read_plain(Some(piece), &mut output),
        }
    }
}

/// Whether these bytes are a keep-alive, or start a unit of a protocol that we know.
pub fn starts_unit(bytes: &[u8]) -> bool {
    recognise::after_padding(bytes).is_empty()
        || recognise::begins_message(bytes)
        || tls::begins(bytes)
        || proxy::length(bytes).is_some()
        || Content::announced_by(bytes).is_some()
}

/// Whether what another tool gives cannot be a mere part of a stream.
pub fn is_whole_unit(bytes: &[u8], route: Route) -> bool {
    matches!(route.transport, Transport::Udp | Transport::Sctp)
        || sigcomp::begins(bytes)
        || over_websocket(bytes).is_some()
}

/// Tools name TCP or TLS for what came over WebSocket, and then only the Via tells.
fn over_websocket(bytes: &[u8]) -> Option<Transport> {
    head::websocket_in_via(recognise::message(bytes)?)
}

/// Reads what another tool gives as one message. What it took from a stream may yet be several
/// messages, or a part of one.
pub fn read_unit(bytes: &[u8], stamp: &Stamp, route: Route, sink: &mut dyn Sink) {
    if is_whole_unit(bytes, route) {
        let transport = match route.transport {
            Transport::Udp | Transport::Sctp => route.transport,
            named => over_websocket(bytes).unwrap_or(named),
        };
        if let Some(message) = recognise::message(bytes) {
            sink.sip(stamp.envelope(Route { transport, ..route }), message);
        } else if sigcomp::begins(bytes) {
            sink.notice(stamp.notice_about(&notice_types::SIGCOMP, route));
        }
        return;
    }
    let connection = &mut Knowledge::default();
    let mut output = Output {
        sink,
        route,
        connection,
    };
    let mut framer = Framer::default();
    framer.push(
        Piece {
            bytes,
            stamp,
            is_pushed: true,
        },
        &mut output,
    );
    framer.lull(Lull::Closed, &mut output);
}

impl Surroundings<'_> {
    fn output<'a>(
        &'a mut self,
        side: usize,
        is_tls: bool,
        connection: &'a mut Knowledge,
    ) -> Output<'a> {
        let mut route = if side == 0 {
            self.route
        } else {
            self.route.reversed()
        };
        if is_tls {
            route.transport = Transport::Tls;
        }
        Output {
            sink: self.sink,
            route,
            connection,
        }
    }
}
