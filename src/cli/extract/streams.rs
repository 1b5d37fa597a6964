//! The frames that a message in a TCP or TLS connection needs around it.

use std::collections::BTreeSet;
use std::net::SocketAddr;

use ahash::HashMap;

use crate::capture::Source;
use crate::net::{Envelope, KeyLog, Sink, Transport, decode};
use crate::notice::{FrameId, Notice};

#[derive(Default)]
pub struct Surroundings {
    /// Handshakes, and all that decryption needs.
    pub needed: Vec<FrameId>,
    /// The other messages of those connections, without which the stream has gaps.
    pub between: Vec<FrameId>,
    pub is_encrypted: bool,
}

pub fn surroundings(
    source: &mut dyn Source,
    keys: &KeyLog,
    wanted: &BTreeSet<FrameId>,
) -> Surroundings {
    let mut sink = Collector {
        wanted,
        found: Surroundings::default(),
        contexts: HashMap::default(),
        current: None,
        passed_over: HashMap::default(),
    };
    decode(source, keys, &mut sink);
    sink.found
}

struct Collector<'a> {
    wanted: &'a BTreeSet<FrameId>,
    found: Surroundings,
    /// A connection's context only grows. By its first frame: how much of it was seen, and the
    /// part of that which no wanted message has needed yet.
    contexts: HashMap<FrameId, (usize, Vec<FrameId>)>,
    current: Option<FrameId>,
    /// By connection, the messages since its last wanted one.
    passed_over: HashMap<[SocketAddr; 2], Vec<FrameId>>,
}

impl Sink for Collector<'_> {
    fn wants_context(&self) -> bool {
        true
    }

    fn context(&mut self, frames: &[FrameId]) {
        self.current = frames.first().copied();
        if let Some(first) = self.current {
            let (seen, waiting) = self.contexts.entry(first).or_default();
            waiting.extend(frames.iter().skip(*seen));
            *seen = frames.len();
        }
    }

    fn keys_from(&mut self, frame: FrameId, challenge: &[FrameId]) {
        if self.wanted.contains(&frame) {
            self.found.needed.extend(challenge);
        }
    }

    fn sip(&mut self, envelope: Envelope, _: &[u8]) {
        let context = self.current.take();
        if context.is_none() && envelope.transport == Transport::Udp {
            return;
        }
        let mut ends = [envelope.source, envelope.destination];
        ends.sort();
        let passed_over = self.passed_over.entry(ends).or_default();
        if !self.wanted.contains(&envelope.frame) {
            return passed_over.extend(envelope.earlier_frames.into_iter().chain([envelope.frame]));
        }
        self.found.between.append(passed_over);
        if let Some((_, waiting)) = context.and_then(|first| self.contexts.get_mut(&first)) {
            self.found.needed.append(waiting);
        }
        self.found.is_encrypted |= matches!(
            envelope.transport,
            Transport::Tls | Transport::SecureWebSocket
        );
    }

    fn datagram(&mut self, _: &Envelope, _: &[u8], _: bool) {}

    fn notice(&mut self, _: Notice) {}
}
