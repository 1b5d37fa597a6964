//! What the bytes of a connection mean, once they are in order.

mod buffer;
mod framer;
mod head;

use self::framer::Framer;
use super::KeyLog;
use super::output::{Knowledge, Output, Route, Stamp};
use crate::notice::Notice;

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
    /// The sender has paused. `is_received` if the other end acknowledged all that was seen.
    Quiet { is_received: bool },
    /// The sender has closed, and nothing that it sent is missing.
    Closed,
    /// The capture has ended, or the wait is over.
    Abandoned,
}

/// What a conversation needs from outside.
pub struct Surroundings<'a> {
    /// From side 0 to side 1.
    pub route: Route,
    pub keys: &'a KeyLog,
    pub sink: &'a mut dyn super::Sink,
}

/// Both directions of a connection, as sides 0 and 1.
#[derive(Default)]
pub struct Conversation {
    sides: [Framer; 2],
    knowledge: Knowledge,
}

impl Conversation {
    pub fn push(&mut self, side: usize, piece: Piece, around: &mut Surroundings) {
        self.lull(1 - side, Lull::Answered(piece.bytes), around);
        self.sides[side].push(piece, &mut around.output(side, &mut self.knowledge));
    }

    /// Takes the start of a segment whose end the snap length cut off.
    pub fn push_cut(&mut self, side: usize, piece: Piece, around: &mut Surroundings) {
        self.push(side, piece, around);
        self.gap(
            side,
            piece.stamp.notice(&super::troubles::SNAP_LENGTH),
            around,
        );
    }

    pub fn gap(&mut self, side: usize, notice: Notice, around: &mut Surroundings) {
        let mut output = around.output(side, &mut self.knowledge);
        self.sides[side].gap(&mut output);
        output.loss(notice);
    }

    pub fn lull(&mut self, side: usize, lull: Lull, around: &mut Surroundings) {
        self.sides[side].lull(lull, &mut around.output(side, &mut self.knowledge));
    }

    pub fn depend_on(&mut self, stamp: &Stamp, around: &mut Surroundings) {
        around.output(0, &mut self.knowledge).depend_on(stamp);
    }

    /// Whether it is worth remembering through a long silence.
    pub fn matters(&self) -> bool {
        self.knowledge.carries_sip
    }

    /// Whether forgetting it would lose something.
    pub fn is_irreplaceable(&self) -> bool {
        self.matters() && self.size(0) + self.size(1) > 0
    }

    /// Whether it is known to carry nothing that can be read.
    pub fn is_ignored(&self) -> bool {
        false
    }

    /// The memory that unfinished units take.
    pub fn size(&self, side: usize) -> usize {
        self.sides[side].size()
    }
}

/// Whether a unit of a protocol that we read starts with these bytes.
pub fn starts_unit(bytes: &[u8]) -> bool {
    super::recognise::begins_message(bytes)
}

impl Surroundings<'_> {
    fn output<'a>(&'a mut self, side: usize, connection: &'a mut Knowledge) -> Output<'a> {
        Output {
            sink: self.sink,
            route: if side == 0 {
                self.route
            } else {
                self.route.reversed()
            },
            connection,
        }
    }
}
