//! What a run of frames carried, on its way from the reader to the engine.

use std::collections::VecDeque;

use super::origins::Origins;
use super::spares::Spares;
use crate::mcx::floor::{self, RtpHeader};
use crate::net::{Envelope, Flow, Sink, Unreachable};
use crate::notice::{FrameId, Notice};
use crate::prefetch::prefetch_start;
use crate::sip::ParseError;
use crate::time::Time;
use crate::track::media::{FloorDatagram, SpeechPacket};
use crate::track::{MessageKeys, Received};

/// Small enough that a batch stays in the processor's cache.
const MAX_BYTES: usize = 64 * 1024;
const MAX_FRAMES: u64 = 4096;
const GROUP: usize = 32;
/// The tracker is told of this many messages at a time, before it takes them.
pub const LOOK_AHEAD: usize = 16;

pub enum Item {
    /// The next of `Batch::messages`.
    Sip,
    /// The next of `Batch::floor`.
    Floor,
    /// The next so many of `Batch::speech`.
    Speech(usize),
    Notice(Box<Notice>),
    Unreachable(Box<Unreachable>),
    /// The capture has reached this time.
    Clock(Time),
    /// A live source was quiet until this moment on its own clock.
    Idle(Time),
}

pub type Parsed = (Box<Received>, Result<MessageKeys, ParseError>);

#[derive(Default)]
pub struct Batch {
    pub items: Vec<Item>,
    pub messages: Messages,
    pub speech: Vec<SpeechPacket>,
    /// One for each of `speech`.
    pub flows: Vec<(Flow, FrameId)>,
    pub floor: Vec<FloorDatagram>,
    pub frames: u64,
    /// The time of the latest message, until the reader takes it.
    pub last_message: Option<Time>,
    /// Messages that the engine is done with, on their way back to the reader.
    #[expect(clippy::vec_box, reason = "the boxes are what is reused")]
    pub spent: Vec<Box<Received>>,
    /// The reader's, which it lends to each batch while it fills it.
    pub spares: Spares,
    /// Lent in the same way.
    pub origins: Origins,
    bytes: usize,
}

/// SIP messages, indexed as they come. Whichever thread has time to spare parses the rest of them.
#[derive(Default)]
pub struct Messages {
    /// These come before the unparsed ones.
    parsed: VecDeque<Parsed>,
    unparsed: VecDeque<(Box<Received>, Result<(), ParseError>)>,
    /// How many of `parsed` have been announced.
    announced: usize,
}

impl Messages {
    /// False if none was left to parse. Each stage runs over the whole group, while its code is in
    /// the processor's cache. `is_from_afar` says that another thread indexed them.
    pub fn parse_group(&mut self, is_from_afar: bool) -> bool {
        if self.unparsed.is_empty() {
            return false;
        }
        let count = self.unparsed.len().min(GROUP);
        let group = &mut self.unparsed.make_contiguous()[..count];
        group.iter().for_each(|(it, _)| it.prefetch_summary());
        for position in 0..count {
            if let Some((next, _)) = group.get(position + 1).filter(|_| is_from_afar) {
                next.prefetch_contents();
            }
            if let (received, Ok(())) = &mut group[position] {
                received.mcx.read();
            }
        }
        for (mut received, indexed) in self.unparsed.drain(..count) {
            let keys = indexed.map(|()| MessageKeys::take_from(&mut received));
            self.parsed.push_back((received, keys));
        }
        true
    }

    /// Now and then it gives `prefetch` the keys of the messages to come. `reads_sdp` says that
    /// the taker will read a message's SDP at once.
    #[inline]
    pub fn take_next(
        &mut self,
        reads_sdp: bool,
        prefetch: impl FnOnce(&mut dyn Iterator<Item = &MessageKeys>),
    ) -> Option<Parsed> {
        if self.announced == 0 {
            if self.parsed.len() < LOOK_AHEAD {
                self.parse_group(true);
            }
            self.announced = self.parsed.len().min(LOOK_AHEAD);
            let coming = self.parsed.range(..self.announced);
            coming.clone().for_each(|(it, _)| it.prefetch_summary());
            prefetch(&mut coming.filter_map(|(_, keys)| keys.as_ref().ok()));
        }
        self.announced = self.announced.checked_sub(1)?;
        if let Some((next, Ok(keys))) = self.parsed.get(1)
            && (keys.needs_text || (reads_sdp && next.media.is_some()))
        {
            next.prefetch_contents();
        }
        self.parsed.pop_front()
    }
}

impl Batch {
    /// Readies a batch that the engine has emptied.
    pub fn reset(&mut self) {
        (self.frames, self.bytes, self.last_message) = (0, 0, None);
        self.speech.clear();
        self.flows.clear();
        self.floor.clear();
        self.spares.keep(&mut self.spent);
    }

    pub fn is_full(&self) -> bool {
        self.bytes >= MAX_BYTES || self.frames >= MAX_FRAMES
    }
}

impl Sink for Batch {
    fn sip(&mut self, mut envelope: Envelope, bytes: &[u8]) {
        self.origins.mark(&mut envelope);
        self.last_message = Some(envelope.time);
        let mut received = self.spares.fill(envelope, bytes);
        let indexed = received.mcx.sip.index();
        self.bytes += received.mcx.sip.text().len();
        self.items.push(Item::Sip);
        if let Some(why) = received.mcx.sip.undecoded() {
            let envelope = &received.envelope;
            self.notice(Notice::new(why, Some(envelope.frame), envelope.time));
        }
        self.messages.unparsed.push_back((received, indexed));
    }

    #[inline(always)]
    fn speech(&mut self, flow: Flow, frame: FrameId, time: Time, payload: &[u8]) -> bool {
        let Some(header) = RtpHeader::parse(payload) else {
            return false;
        };
        // The other thread read this memory last.
        if let Some(later) = self.speech.spare_capacity_mut().get(16) {
            prefetch_start(later, 1);
        }
        self.speech.push(SpeechPacket::new(flow, time, header));
        self.flows.push((flow, frame));
        match self.items.last_mut() {
            Some(Item::Speech(count)) => *count += 1,
            _ => self.items.push(Item::Speech(1)),
        }
        true
    }

    fn datagram(&mut self, envelope: &Envelope, payload: &[u8], is_whole: bool) {
        let flow = Flow::new(envelope.source, envelope.destination);
        if !self.speech(flow, envelope.frame, envelope.time, payload)
            && floor::contents(payload).next().is_some()
        {
            self.bytes += payload.len();
            let mut datagram = FloorDatagram::new(envelope, payload, is_whole);
            self.origins.mark(&mut datagram.envelope);
            self.floor.push(datagram);
            self.items.push(Item::Floor);
        }
    }

    fn unreachable(&mut self, report: Unreachable) {
        self.items.push(Item::Unreachable(Box::new(report)));
    }

    fn hep_time(&mut self, agent: u32, stamped: Time, arrival: Time) -> Time {
        let (time, notice) = self.origins.hep_time(agent, stamped, arrival);
        notice.into_iter().for_each(|notice| self.notice(notice));
        time
    }

    fn notice(&mut self, notice: Notice) {
        self.items.push(Item::Notice(Box::new(notice)));
    }
}
