//! TCP connections. They are keyed by their own addresses alone, so bytes that are seen again in
//! another tunnel count once, and each direction may take another path.

mod direction;
mod history;

use etherparse::TcpHeaderSlice;

use self::direction::{Direction, Reader, Segment};
use super::exported::Place;
use super::ip::Packet;
use super::output::{Route, Stamp};
use super::stream::{Conversation, Piece, Surroundings, TlsKeys};
use super::{Sink, Transport, limits, notice_types};
use crate::expiry::ExpiringMap;
use crate::notice::Notice;
use crate::time::Time;

pub struct Connections {
    /// By the route from the lesser address to the greater.
    table: ExpiringMap<Route, Box<Connection>>,
    held_bytes: usize,
}

#[derive(Default)]
struct Connection {
    directions: [Direction; 2],
    conversation: Conversation,
    last_seen: Time,
    was_reset: bool,
}

impl Connections {
    pub fn new() -> Self {
        Self {
            table: ExpiringMap::new(limits::CONNECTIONS),
            held_bytes: 0,
        }
    }

    /// `None` when the header could not be read.
    pub fn segment(
        &mut self,
        packet: &Packet,
        stamp: &Stamp,
        keys: &TlsKeys,
        sink: &mut dyn Sink,
    ) -> Option<()> {
        let header = TcpHeaderSlice::from_slice(packet.payload).ok()?;
        let route = packet.route(Transport::Tcp)?;
        let (side, mut around) = orient(route, keys, sink);
        let segment = Segment {
            sequence: header.sequence_number().wrapping_add(header.syn().into()),
            piece: Piece {
                bytes: &packet.payload[header.slice().len()..],
                stamp,
                is_pushed: header.psh(),
            },
            missing: packet.missing,
        };
        let opens = header.syn() || segment.length() > 0;
        self.update(opens, &mut around, |connection, around| {
            connection.segment(side, &header, segment, around)
        });
        Some(())
    }

    /// Takes bytes of a connection that another tool has put in order.
    pub fn exported(
        &mut self,
        route: Route,
        place: Option<Place>,
        piece: Piece,
        missing: usize,
        keys: &TlsKeys,
        sink: &mut dyn Sink,
    ) {
        let (side, mut around) = orient(route, keys, sink);
        self.update(true, &mut around, |connection, around| {
            let is_first = place.is_some_and(|place| place.sequence == 1 && !place.is_reassembled);
            if is_first && connection.directions[side].expected(1) != 1 {
                connection.finish(around);
                *connection = Connection::default();
            }
            connection.last_seen = piece.stamp.time;
            let acknowledged = place.map(|place| place.acknowledged);
            connection.conversation.is_behind[1 - side] =
                connection.directions[1 - side].is_behind(acknowledged);
            let (direction, mut reader) = connection.side(side, around);
            let given = place.map(|place| place.sequence);
            let expected = direction.expected(given.unwrap_or(0));
            let sequence = given.unwrap_or(expected);
            direction.data(
                Segment {
                    sequence,
                    piece,
                    missing,
                },
                &mut reader,
            );
        });
    }

    #[inline]
    pub fn may_expire(&self, now: Time) -> bool {
        self.table.may_expire(now)
    }

    pub fn expire(&mut self, now: Time, keys: &TlsKeys, sink: &mut dyn Sink) {
        while let Some(entry) = self.table.pop_expired(now) {
            self.wake(entry, now, keys, sink);
        }
    }

    pub fn finish(&mut self, keys: &TlsKeys, sink: &mut dyn Sink) {
        while let Some((route, mut connection)) = self.table.pop_first() {
            connection.finish(&mut Surroundings { route, keys, sink });
        }
        self.held_bytes = 0;
    }

    /// Changes a connection, which is made if need be and `opens`, and keeps the books on it.
    fn update(
        &mut self,
        opens: bool,
        around: &mut Surroundings,
        change: impl FnOnce(&mut Connection, &mut Surroundings),
    ) {
        if let Some(connection) = self.table.get_mut(&around.route) {
            self.held_bytes -= connection.size();
            change(connection, around);
            self.held_bytes += connection.size();
            let deadline = connection.deadline();
            self.table.renew(&around.route, deadline);
        } else if opens {
            let mut connection = Box::<Connection>::default();
            change(&mut connection, around);
            self.keep(around.route, connection, around.keys, around.sink);
        }
        while self.held_bytes > limits::STREAM_BYTES
            && let Some(entry) = self.table.pop_first()
        {
            self.evict(entry, around.keys, around.sink);
        }
    }

    fn wake(
        &mut self,
        (route, mut connection): (Route, Box<Connection>),
        now: Time,
        keys: &TlsKeys,
        sink: &mut dyn Sink,
    ) {
        let mut around = Surroundings { route, keys, sink };
        self.held_bytes -= connection.size();
        for side in 0..2 {
            let (direction, mut reader) = connection.side(side, &mut around);
            direction.wake(now, &mut reader);
        }
        if connection.deadline() > now {
            self.keep(route, connection, keys, sink);
        } else {
            connection.finish(&mut around);
        }
    }

    fn keep(
        &mut self,
        route: Route,
        connection: Box<Connection>,
        keys: &TlsKeys,
        sink: &mut dyn Sink,
    ) {
        self.held_bytes += connection.size();
        let deadline = connection.deadline();
        if let Some(entry) = self.table.insert(route, connection, deadline) {
            self.evict(entry, keys, sink);
        }
    }

    fn evict(
        &mut self,
        (route, mut connection): (Route, Box<Connection>),
        keys: &TlsKeys,
        sink: &mut dyn Sink,
    ) {
        self.held_bytes -= connection.size();
        if connection.conversation.is_irreplaceable() {
            sink.notice(Notice::new(
                &notice_types::TOO_MANY_STREAMS,
                None,
                connection.last_seen,
            ));
        }
        connection.finish(&mut Surroundings { route, keys, sink });
    }
}

/// The side that sends along `route`, and the surroundings of its connection.
fn orient<'a>(
    route: Route,
    keys: &'a TlsKeys,
    sink: &'a mut dyn Sink,
) -> (usize, Surroundings<'a>) {
    let side = usize::from(route.source > route.destination);
    let route = if side == 0 { route } else { route.reversed() };
    (side, Surroundings { route, keys, sink })
}

impl Connection {
    fn segment(
        &mut self,
        side: usize,
        header: &TcpHeaderSlice,
        segment: Segment,
        around: &mut Surroundings,
    ) {
        let stamp = segment.piece.stamp;
        if header.syn() {
            // A test that is played again may use the very same numbers.
            let is_stale =
                self.was_reset || history::apart(self.last_seen, stamp.time) > limits::STALL;
            let direction = &self.directions[side];
            if direction.is_reopened_by(header.sequence_number())
                || is_stale && direction.has_read()
            {
                self.finish(around);
                *self = Self::default();
            }
            self.directions[side].open(header.sequence_number());
            self.conversation.depend_on(stamp, around);
        }
        self.last_seen = stamp.time;
        self.was_reset |= header.rst();
        if header.rst() {
            return;
        }
        let (opposite, mut reader) = self.side(1 - side, around);
        if header.ack() {
            opposite.acknowledge(header.acknowledgment_number(), stamp, &mut reader);
        }
        if segment.length() > 0 {
            opposite.release_unanchored(&mut reader);
            let acknowledged = header.ack().then(|| header.acknowledgment_number());
            reader.conversation.is_behind[1 - side] = opposite.is_behind(acknowledged);
        }
        let (direction, mut reader) = self.side(side, around);
        if segment.length() > 0 {
            direction.data(segment, &mut reader);
        }
        if header.fin() {
            direction.close(
                segment.sequence.wrapping_add(segment.length() as u32),
                stamp,
                &mut reader,
            );
        }
    }

    fn side<'a, 'b>(
        &'a mut self,
        side: usize,
        around: &'a mut Surroundings<'b>,
    ) -> (&'a mut Direction, Reader<'a, 'b>) {
        let reader = Reader {
            conversation: &mut self.conversation,
            side,
            around,
        };
        (&mut self.directions[side], reader)
    }

    fn finish(&mut self, around: &mut Surroundings) {
        for side in 0..2 {
            let (direction, mut reader) = self.side(side, around);
            direction.finish(&mut reader);
        }
    }

    fn size(&self) -> usize {
        self.directions.iter().map(Direction::size).sum::<usize>() + self.conversation.size()
    }

    fn deadline(&self) -> Time {
        let is_over = self.was_reset || self.directions.iter().all(Direction::is_closed);
        let idle = if is_over {
            limits::OTHER_IDLE
        } else {
            self.conversation.patience()
        };
        (0..2)
            .filter_map(|side| self.directions[side].deadline(self.conversation.is_holding(side)))
            .fold(self.last_seen + idle, Time::min)
    }
}
