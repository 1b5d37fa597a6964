//! What a run of frames carried, on its way from the reader to the engine.

use std::collections::VecDeque;
use std::ops::Range;

use smallvec::SmallVec;

use super::spares::Spares;
use crate::mcptt::Signal;
use crate::mcptt::floor::{self, RtpHeader};
use crate::net::{Envelope, Sink};
use crate::notice::Notice;
use crate::prefetch::prefetch;
use crate::sip::ParseError;
use crate::time::Time;
use crate::track::Digest;
use crate::track::media::{Flow, SpeechPacket};

/// Small enough that a batch stays in the processor's cache.
const MAX_BYTES: usize = 64 * 1024;
const MAX_FRAMES: u64 = 4096;
const GROUP: usize = 32;
const LOOK_AHEAD: usize = 5;

pub enum Item {
    /// The next of `Batch::messages`.
    Sip(Envelope),
    /// A range of `Batch::floor`, and whether the capture has all of the datagram.
    Floor(Envelope, Range<usize>, bool),
    /// The next so many of `Batch::speech`.
    Speech(usize),
    Notice(Box<Notice>),
    /// The capture has reached this time.
    Clock(Time),
    /// A live source was quiet until this moment on its own clock.
    Idle(Time),
}

pub type Parsed = Result<(Box<Signal>, Digest), ParseError>;

#[derive(Default)]
pub struct Batch {
    pub items: Vec<Item>,
    pub messages: Messages,
    pub speech: Vec<SpeechPacket>,
    /// One for each of `speech`.
    pub flows: Vec<Flow>,
    pub floor: Vec<u8>,
    pub frames: u64,
    bytes: usize,
}

/// SIP messages, which whichever thread has time to spare may parse.
#[derive(Default)]
pub struct Messages {
    /// These come before the unparsed ones.
    parsed: VecDeque<Parsed>,
    unparsed: VecDeque<Range<usize>>,
    text: Vec<u8>,
    pub spares: Spares,
}

impl Messages {
    /// False if none was left to parse. Each stage runs over the whole group, while its code is in
    /// the processor's cache.
    pub fn parse_group(&mut self) -> bool {
        if self.unparsed.is_empty() {
            return false;
        }
        let group = self.unparsed.drain(..self.unparsed.len().min(GROUP));
        let mut group: SmallVec<[_; GROUP]> = group
            .map(|range| self.spares.parse(&self.text[range]))
            .collect();
        group.iter_mut().flatten().for_each(|signal| signal.read());
        self.parsed.extend(group.into_iter().map(|parsed| {
            let signal = parsed?;
            let digest = Digest::of(&signal);
            Ok((signal, digest))
        }));
        true
    }

    /// Those of the messages to come, as far as they are parsed.
    pub fn digest_ahead(&self, ahead: usize) -> Option<&Digest> {
        Some(&self.parsed.get(ahead)?.as_ref().ok()?.1)
    }

    pub fn take_next(&mut self) -> Option<Parsed> {
        if self.parsed.len() < LOOK_AHEAD {
            self.parse_group();
        }
        if let Some(Ok((next, digest))) = self.parsed.get(1)
            && digest.needs_text()
        {
            next.prefetch_contents();
        }
        if let Some(Ok((after_next, _))) = self.parsed.get(2) {
            prefetch::<Signal>(after_next);
        }
        self.parsed.pop_front()
    }
}

impl Batch {
    /// Readies a batch that the engine has emptied.
    pub fn reset(&mut self) {
        (self.frames, self.bytes) = (0, 0);
        self.speech.clear();
        self.flows.clear();
        self.floor.clear();
        self.messages.text.clear();
        self.messages.spares.prefetch();
    }

    pub fn is_full(&self) -> bool {
        self.bytes >= MAX_BYTES || self.frames >= MAX_FRAMES
    }
}

impl Sink for Batch {
    fn sip(&mut self, envelope: Envelope, bytes: &[u8]) {
        let Messages { unparsed, text, .. } = &mut self.messages;
        unparsed.push_back(text.len()..text.len() + bytes.len());
        text.extend_from_slice(bytes);
        self.bytes += bytes.len();
        self.items.push(Item::Sip(envelope));
    }

    #[inline(always)]
    fn datagram(&mut self, envelope: &Envelope, payload: &[u8], is_whole: bool) {
        if let Some(header) = RtpHeader::parse(payload) {
            // The other thread read this memory last.
            self.speech
                .spare_capacity_mut()
                .get(16)
                .into_iter()
                .for_each(prefetch);
            let flow = Flow::new(envelope.source, envelope.destination);
            self.speech
                .push(SpeechPacket::new(flow, envelope.time, header));
            self.flows.push(flow);
            match self.items.last_mut() {
                Some(Item::Speech(count)) => *count += 1,
                _ => self.items.push(Item::Speech(1)),
            }
        } else if floor::contents(payload).next().is_some() {
            self.bytes += payload.len();
            let place = self.floor.len()..self.floor.len() + payload.len();
            self.floor.extend_from_slice(payload);
            self.items
                .push(Item::Floor(envelope.clone(), place, is_whole));
        }
    }

    fn notice(&mut self, notice: Notice) {
        self.items.push(Item::Notice(Box::new(notice)));
    }
}
