//! A bounded look at what each tap saw, before the audit.

use std::net::{IpAddr, SocketAddr};
use std::sync::LazyLock;

use ahash::{HashMap, HashSet};
use memchr::memmem::Finder;

use super::legs::Opening;
use crate::capture::{Event, Files, Frame, Run, Source};
use crate::mcx::{McxMessage, floor};
use crate::net::{Decoder, Envelope, Flow, KeyLog, Sink};
use crate::notice::{FrameId, Notice};
use crate::sip::{Message, Method};
use crate::time::Time;
use crate::track::Key;

/// The sender's host and the receiver's.
pub type Link = (IpAddr, IpAddr);

/// One SIP message on one hop, as one tap first saw it.
pub struct Sighting {
    pub tap: usize,
    pub frame: FrameId,
    /// In nanoseconds, on the tap's clock.
    pub time: i64,
    pub source: SocketAddr,
    pub destination: SocketAddr,
    pub call_id: Key,
    /// Equal on every hop for a request, its responses and its ACK.
    pub exchange: Key,
    pub method: Method,
    pub status: Option<u16>,
    /// Tells the responses of a fork apart.
    pub to_tag: Key,
    pub vias: u16,
    pub content: Key,
    pub opening: Option<Box<Opening>>,
}

/// A floor control message. A server that passes one on keeps its `content`.
pub struct FloorSighting {
    pub time: i64,
    pub link: Link,
    pub content: Key,
}

impl Sighting {
    pub fn link(&self) -> Link {
        (self.source.ip(), self.destination.ip())
    }

    pub fn is_same_message(&self, other: &Self) -> bool {
        (self.method, self.status, self.to_tag) == (other.method, other.status, other.to_tag)
    }

    pub fn is_same_hop(&self, other: &Self) -> bool {
        self.link() == other.link() && self.vias == other.vias
    }
}

#[derive(Default)]
pub struct Survey {
    pub messages: Vec<Sighting>,
    pub floor: Vec<FloorSighting>,
    pub links: HashSet<Link>,
    /// Whether the tap has more than was looked at.
    pub is_cut: bool,
    pub is_text: bool,
}

impl Survey {
    /// Whether each host has about the same share of both, as in the files of one ring buffer.
    pub fn has_vantage_of(&self, other: &Self) -> bool {
        let mut differences = HashMap::<IpAddr, f64>::default();
        for (survey, sign) in [(self, 1.0), (other, -1.0)] {
            for (from, to) in survey.messages.iter().map(Sighting::link) {
                let share = sign / survey.messages.len() as f64;
                *differences.entry(from).or_default() += share;
                // A tap on one direction sees a host send, or receive, but not both.
                *differences.entry(to).or_default() += share / 2.0;
            }
        }
        differences
            .values()
            .all(|difference| difference.abs() < 0.1)
    }
}

#[derive(Clone, Copy)]
pub struct Extent<'a> {
    /// So many messages are taken from the start.
    pub messages: usize,
    pub frames: u64,
    /// As many again are taken from the rest, if they have one of these Call-IDs.
    pub wanted: Option<&'a HashSet<Key>>,
    /// Whether there are other taps to compare with.
    pub is_compared: bool,
}

struct Surveyor<'a> {
    survey: Survey,
    extent: Extent<'a>,
    tap: usize,
    /// The frame's time, which is what a shift moves. HEP carries another.
    now: i64,
    taken: usize,
    seen: HashSet<Key>,
    message: McxMessage,
}

pub fn survey(mut source: Files, tap: usize, keys: &KeyLog, extent: Extent) -> Survey {
    let mut decoder = Decoder::new(keys.clone());
    let mut surveyor = Surveyor {
        survey: Survey::default(),
        extent,
        tap,
        now: 0,
        taken: 0,
        seen: HashSet::default(),
        message: McxMessage::unread(Message::with_capacity(2048)),
    };
    let most = extent.messages * if extent.wanted.is_some() { 2 } else { 1 };
    let mut frames = 0;
    while frames < extent.frames && surveyor.taken < most {
        let mut run = Run::new();
        source.next_frames(&mut run);
        if !run.is_empty() {
            frames += run.len() as u64;
            run.iter()
                .for_each(|frame| surveyor.frame(frame, &mut decoder));
            continue;
        }
        drop(run);
        match source.next_event() {
            Some(Event::Frame(frame)) => {
                frames += 1;
                surveyor.frame(&frame, &mut decoder);
            }
            Some(Event::Text(_)) => surveyor.survey.is_text = true,
            Some(Event::Secrets(secrets)) => decoder.secrets(secrets),
            Some(_) => {}
            None => return surveyor.survey,
        }
    }
    Survey {
        is_cut: true,
        ..surveyor.survey
    }
}

impl Surveyor<'_> {
    fn frame(&mut self, frame: &Frame, decoder: &mut Decoder) {
        // This leaves room for sums of differences, and lasts until the year 2116.
        self.now = frame.time.0.min(1 << 62) as i64;
        decoder.frame(frame, self);
    }
}

/// The Call-ID where it has its usual spelling, without the cost of indexing the message.
fn usual_call_id(bytes: &[u8]) -> Option<Key> {
    static NAME: LazyLock<Finder> = LazyLock::new(|| Finder::new("\nCall-ID:"));
    let rest = &bytes[NAME.find(bytes)? + NAME.needle().len()..];
    let value = rest[..memchr::memchr(b'\n', rest)?].trim_ascii();
    Some(Key::of(value))
}

impl Sink for Surveyor<'_> {
    fn sip(&mut self, envelope: Envelope, bytes: &[u8]) {
        let wanted = (self.extent.wanted).filter(|_| self.taken >= self.extent.messages);
        let is_unwanted = |call_id: Key| wanted.is_some_and(|it| !it.contains(&call_id));
        if wanted.is_some() && usual_call_id(bytes).is_some_and(is_unwanted) {
            return;
        }
        let sip = &mut self.message.sip;
        sip.refill(bytes);
        if sip.index().is_err() {
            return;
        }
        let call_id = Key::of(sip.call_id().as_bytes());
        if is_unwanted(call_id) {
            return;
        }
        self.taken += 1;
        let mut sighting = Sighting {
            tap: self.tap,
            frame: envelope.frame,
            time: self.now,
            source: envelope.source,
            destination: envelope.destination,
            call_id,
            exchange: Key::of((call_id, sip.tag_of_from(), sip.cseq)),
            method: sip.method,
            status: sip.status,
            to_tag: Key::of(sip.tag_of_to()),
            vias: sip.via_count,
            content: Key::of(if self.extent.is_compared { bytes } else { &[] }),
            opening: None,
        };
        let place = (sighting.exchange, sighting.link(), sighting.vias);
        let is_first = (self.seen).insert(Key::of((
            place,
            sip.method as u8,
            sip.status,
            sighting.to_tag,
        )));
        if !is_first || !sip.has_call_id() {
            return;
        }
        if self.extent.is_compared {
            sighting.opening = Opening::of(&mut self.message).map(Box::new);
        }
        self.survey.links.insert(sighting.link());
        self.survey.messages.push(sighting);
    }

    fn datagram(&mut self, envelope: &Envelope, payload: &[u8], _: bool) {
        if self.extent.is_compared
            && self.survey.floor.len() < self.extent.messages
            && let Some(floor::Content::Message(message)) = floor::contents(payload).next()
        {
            // The header has the sender's own SSRC, and may ask for an acknowledgement.
            let fields = message.bytes().get(8..);
            self.survey.floor.push(FloorSighting {
                time: self.now,
                link: (envelope.source.ip(), envelope.destination.ip()),
                content: Key::of((message.kind().name(), fields)),
            });
        }
    }

    fn speech(&mut self, _: Flow, _: FrameId, _: Time, payload: &[u8]) -> bool {
        floor::RtpHeader::parse(payload).is_some()
    }

    fn notice(&mut self, _: Notice) {}
}
