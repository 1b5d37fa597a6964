//! The speech of some calls, which a verdict on floor control may rest on.

use std::net::SocketAddr;
use std::ops::RangeInclusive;

use ahash::HashMap;

use crate::capture::Source;
use crate::mcx::McxMessage;
use crate::net::{Envelope, KeyLog, Sink, decode};
use crate::notice::{FrameId, Notice};
use crate::results::records::{CallSummary, LadderRow, Payload};
use crate::sip::Message;
use crate::time::Time;

#[derive(Default)]
pub struct Speech {
    /// Where the calls' SDP asks for speech, and when. Later calls use the same ports.
    receivers: HashMap<SocketAddr, Vec<RangeInclusive<Time>>>,
    found: Vec<FrameId>,
}

impl Speech {
    /// Takes a call only if its floor control has a finding.
    pub fn add(&mut self, call: &CallSummary, steps: &[&LadderRow]) {
        let (sip, floor): (Vec<&LadderRow>, Vec<_>) =
            (steps.iter().copied()).partition(|step| step.payload == Payload::Sip);
        if floor.iter().all(|step| step.findings.is_empty()) {
            return;
        }
        let receivers = sip.iter().filter_map(|step| {
            let mut mcx = McxMessage::unread(Message::parse(&step.bytes).ok()?);
            mcx.read();
            mcx.media?.speech?.address
        });
        for receiver in receivers {
            let spans = self.receivers.entry(receiver).or_default();
            spans.push(call.start..=call.end);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.receivers.is_empty()
    }

    pub fn frames(mut self, source: &mut dyn Source) -> Vec<FrameId> {
        decode(source, &KeyLog::default(), &mut self);
        self.found
    }
}

impl Sink for Speech {
    fn sip(&mut self, _: Envelope, _: &[u8]) {}

    fn datagram(&mut self, envelope: &Envelope, _: &[u8], _: bool) {
        // A server may take several calls' speech on one port, so both ends must be the call's.
        let is_ours = |end| {
            let mut spans = self.receivers.get(end).into_iter().flatten();
            spans.any(|span| span.contains(&envelope.time))
        };
        if is_ours(&envelope.source) && is_ours(&envelope.destination) {
            self.found.extend(&envelope.earlier_frames);
            self.found.push(envelope.frame);
        }
    }

    fn notice(&mut self, _: Notice) {}
}
