//! Puts together the messages of an agent that forwards each TCP segment as it is.
//!
//! HEP has no sequence numbers, so a missing segment shows only as a message that stops early. A
//! message that came in several packets is therefore delivered only at its declared length.

use ahash::RandomState;
use smallvec::SmallVec;

use crate::expiry::ExpiringMap;
use crate::net::output::{Knowledge, Output, Route, Stamp};
use crate::net::stream::{Framer, Lull, Piece};
use crate::net::{Sink, limits, notice_types, recognise};
use crate::notice::Notice;
use crate::time::Time;

/// How many of a stream's latest segments are recognised when they come again.
const REMEMBERED: usize = 8;
/// Fewer bytes than this may well stand twice in one message.
const DISTINCT_BYTES: usize = 128;

#[derive(Clone, Copy)]
pub struct Segment<'a> {
    pub route: Route,
    pub agent: u32,
    pub bytes: &'a [u8],
    /// It has the agent's time.
    pub stamp: &'a Stamp,
    /// The time of the frame that brought it.
    pub arrival: Time,
}

/// One direction of a connection, in which a message has lately been split.
#[derive(Default)]
struct Stream {
    framer: Framer,
    fingerprints: SmallVec<[u64; REMEMBERED]>,
    /// The agent's time of the latest segment.
    latest: Time,
}

type Key = (Route, u32);

pub struct Segments {
    streams: ExpiringMap<Key, Stream>,
    held_bytes: usize,
    hasher: RandomState,
}

impl Segments {
    pub fn new() -> Self {
        Self {
            streams: ExpiringMap::new(limits::CONNECTIONS),
            held_bytes: 0,
            hasher: RandomState::new(),
        }
    }

    pub fn add(&mut self, segment: Segment, sink: &mut dyn Sink) {
        let Segment {
            route,
            bytes,
            stamp,
            ..
        } = segment;
        let (key, opposite) = ((route, segment.agent), (route.reversed(), segment.agent));
        let is_answered = |stream: &Stream| stream.framer.is_answered_by(bytes);
        if self.streams.get(&opposite).is_some_and(is_answered)
            && let Some(stream) = self.streams.remove(&opposite)
        {
            self.conclude((opposite, stream), sink);
        }
        let known = self.streams.remove(&key);
        let was_known = known.is_some();
        let mut stream = known.unwrap_or_default();
        self.held_bytes -= stream.framer.held();
        let fingerprint = || self.hasher.hash_one(bytes);
        let connection = &mut Knowledge::default();
        connection.carries_sip = was_known || recognise::has_text(bytes);
        let output = &mut Output {
            sink,
            route,
            connection,
        };
        if !was_known || !stream.is_copy(bytes, fingerprint()) {
            stream.read(bytes, stamp, output);
        }
        if !was_known && stream.framer.held() == 0 {
            return;
        }
        stream.fingerprints.truncate(REMEMBERED - 1);
        stream.fingerprints.insert(0, fingerprint());
        self.held_bytes += stream.framer.held();
        let mut evicted =
            (self.streams).insert(key, stream, segment.arrival + limits::SEGMENT_WAIT);
        while let Some(entry) = evicted.take().or_else(|| {
            (self.held_bytes > limits::STREAM_BYTES).then(|| self.streams.pop_first())?
        }) {
            self.abandon(entry, sink);
        }
    }

    #[inline]
    pub fn may_expire(&self, now: Time) -> bool {
        self.streams.may_expire(now)
    }

    pub fn expire(&mut self, now: Time, sink: &mut dyn Sink) {
        while let Some(entry) = self.streams.pop_expired(now) {
            self.conclude(entry, sink);
        }
    }

    fn conclude(&mut self, ((route, _), mut stream): (Key, Stream), sink: &mut dyn Sink) {
        self.held_bytes -= stream.framer.held();
        let connection = &mut Knowledge::default();
        stream.conclude(&mut Output {
            sink,
            route,
            connection,
        });
    }

    fn abandon(&mut self, (_, stream): (Key, Stream), sink: &mut dyn Sink) {
        self.held_bytes -= stream.framer.held();
        if stream.framer.held() > 0 {
            sink.notice(Notice::new(
                &notice_types::TOO_MANY_STREAMS,
                None,
                stream.latest,
            ));
        }
    }
}

impl Stream {
    /// Whether TCP has sent this segment again, or a second tap has seen it. A message that starts
    /// anew after its end is read again, as it would be if it had come whole.
    fn is_copy(&self, bytes: &[u8], fingerprint: u64) -> bool {
        let may_be_new = match self.framer.held() {
            0 => recognise::begins_message(bytes),
            _ => bytes.len() < DISTINCT_BYTES,
        };
        self.fingerprints.contains(&fingerprint) && !may_be_new
    }

    fn read(&mut self, bytes: &[u8], stamp: &Stamp, output: &mut Output) {
        if self.framer.held() > 0 {
            if stamp.time < self.latest {
                // The packets have changed places on their way from the agent.
                self.framer.give_up(output);
            } else if !self.framer.is_in_start_line() && recognise::message(bytes).is_some() {
                self.conclude(output);
            }
        }
        self.latest = stamp.time;
        let piece = Piece {
            bytes,
            stamp,
            is_pushed: true,
        };
        self.framer.push(piece, output);
        if self.framer.held() > 0 && !self.framer.awaits_more() {
            self.conclude(output);
        }
    }

    /// A message that came in one packet may be whole, with a wrong Content-Length.
    fn conclude(&mut self, output: &mut Output) {
        if self.framer.is_in_one_piece() {
            self.framer.lull(Lull::Closed, output);
        } else {
            self.framer.give_up(output);
        }
        self.framer = Framer::default();
    }
}
