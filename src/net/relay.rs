//! Stands before the caller's sink, and takes what the lower layers need from the upper ones: the
//! keys for ESP in a challenge, and the TCP segments in HEP.

use super::esp::AkaKey;
use super::hep::{Segment, Segments};
use super::{Envelope, Sink};
use crate::notice::{FrameId, Notice};
use crate::time::Time;

pub struct Relay<'a, S> {
    pub sink: &'a mut S,
    pub keys: &'a mut Vec<AkaKey>,
    /// `None` while they are being read.
    pub segments: Option<&'a mut Segments>,
}

impl<S: Sink> Sink for Relay<'_, S> {
    #[inline]
    fn sip(&mut self, envelope: Envelope, message: &[u8]) {
        if message.starts_with(b"SIP/2.0 401") {
            self.keys.extend(AkaKey::in_challenge(message, &envelope));
        }
        self.sink.sip(envelope, message);
    }

    fn segment(&mut self, segment: Segment) {
        if let Some(segments) = self.segments.take() {
            segments.add(segment, self);
            self.segments = Some(segments);
        }
    }

    #[inline]
    fn datagram(&mut self, envelope: &Envelope, payload: &[u8], whole: bool) {
        self.sink.datagram(envelope, payload, whole);
    }

    fn notice(&mut self, notice: Notice) {
        self.sink.notice(notice);
    }

    fn unreachable(&mut self, report: super::Unreachable) {
        self.sink.unreachable(report);
    }

    fn hep_time(&mut self, agent: u32, stamped: Time, arrival: Time) -> Time {
        self.sink.hep_time(agent, stamped, arrival)
    }

    fn wants_context(&self) -> bool {
        self.sink.wants_context()
    }

    fn keys_from(&mut self, frame: FrameId, challenge: &[FrameId]) {
        self.sink.keys_from(frame, challenge);
    }

    fn context(&mut self, frames: &[FrameId]) {
        self.sink.context(frames);
    }
}
