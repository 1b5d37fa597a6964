//! Takes frames, and lets time pass for all that waits in the layers.

mod layers;

use etherparse::IpNumber;

use self::layers::{Layers, is_speech};
use super::esp::AkaKey;
use super::hep::Segments;
use super::ip::Packet;
use super::link::{self, Carried, be16};
use super::relay::Relay;
use super::{Flow, KeyLog, Sink};
use crate::capture::{Frame, LinkType};
use crate::time::Time;

pub struct Decoder {
    layers: Layers,
    segments: Segments,
    /// The keys that challenges in the present frame have shown.
    new_keys: Vec<AkaKey>,
    frames: u64,
}

impl Decoder {
    pub fn new(keys: KeyLog) -> Self {
        Self {
            layers: Layers::new(keys),
            segments: Segments::new(),
            new_keys: Vec::new(),
            frames: 0,
        }
    }

    #[inline(always)]
    pub fn frame(&mut self, frame: &Frame, sink: &mut impl Sink) {
        self.idle(frame.time, sink);
        self.frames += 1;
        let unwrapped = match frame.link {
            LinkType::ETHERNET => Some(link::ethernet(frame.data)),
            other => link::unwrapper(other).map(|unwrap| unwrap(frame.data)),
        };
        if let Some(Some(Carried::Ip(packet))) = unwrapped
            && let Some((flow, payload)) = bare_speech(packet)
            && sink.speech(flow, frame.id, frame.time, payload)
        {
            return;
        }
        let order = self.frames;
        self.relayed(sink, |layers, sink| {
            layers.walk(frame, order, unwrapped, sink)
        });
    }

    /// Adds secrets in any form that [`KeyLog`] reads.
    pub fn secrets(&mut self, text: &[u8]) {
        self.layers.secrets(text);
    }

    /// Lets time pass, so that what waits for more frames is concluded.
    #[inline(always)]
    pub fn idle(&mut self, now: Time, sink: &mut impl Sink) {
        if self.layers.may_expire(now) || self.segments.may_expire(now) {
            self.relayed(sink, |layers, sink| layers.expire(now, sink));
            self.expire_segments(now, sink);
        }
    }

    /// Concludes all that still waits.
    pub fn finish(&mut self, sink: &mut impl Sink) {
        self.relayed(sink, Layers::finish);
        self.expire_segments(Time(u64::MAX), sink);
    }

    #[inline(always)]
    fn relayed(&mut self, sink: &mut impl Sink, work: impl FnOnce(&mut Layers, &mut dyn Sink)) {
        let relay = &mut Relay {
            sink,
            keys: &mut self.new_keys,
            segments: Some(&mut self.segments),
        };
        work(&mut self.layers, relay);
        while let Some(key) = self.new_keys.pop() {
            self.layers.learn(key);
        }
    }

    #[inline(never)]
    fn expire_segments(&mut self, now: Time, sink: &mut impl Sink) {
        let relay = &mut Relay {
            sink,
            keys: &mut self.new_keys,
            segments: None,
        };
        self.segments.expire(now, relay);
    }
}

/// The short way for most packets of a trial: whole, in no tunnel, and speech.
#[inline(always)]
fn bare_speech(packet: &[u8]) -> Option<(Flow, &[u8])> {
    let packet = Packet::parse(packet)?;
    let payload = packet.payload.get(8..be16(packet.payload, 4)?.into())?;
    let is_udp = packet.protocol == IpNumber::UDP && packet.fragment.is_none();
    let ports = packet.ports()?;
    (is_udp && is_speech(ports, payload)).then_some(())?;
    Some((Flow::between(packet.hosts(), ports), payload))
}
