//! The first half of the engine: frames to parsed messages, in batches. It holds no state about
//! calls, so it can run on a thread of its own.

use std::ops::ControlFlow;
use std::sync::mpsc;
use std::time::Duration;

use super::notices::{OVERSIZED_BODY, TOO_MANY_HEADERS};
use crate::capture::{Event, LinkType, Source};
use crate::mcptt::Signal;
use crate::mcptt::floor::{self, RtpHeader};
use crate::net::{Decoder, Envelope, KeyLog, Sink};
use crate::notice::Notice;
use crate::sip::multipart::Unread;
use crate::sip::{Message, ParseError};
use crate::time::Time;
use crate::track::media::{FloorDatagram, SpeechPacket};

/// Small enough that a batch is still in the cache when the other thread takes it.
const BATCH_BYTES: usize = 128 * 1024;
const BATCH_FRAMES: u64 = 4096;
const BATCHES_IN_FLIGHT: usize = 8;
/// How often frames of any kind move the engine's clock. Where a batch ends must not, since a pipe
/// ends them at random.
const TICK: Duration = Duration::from_millis(50);

pub enum Item {
    Sip(Envelope, Box<Signal>),
    Floor(Box<FloorDatagram>),
    /// The next so many of `Batch::speech`.
    Speech(usize),
    Notice(Box<Notice>),
    /// The capture has reached this time.
    Clock(Time),
    /// A live source was quiet until this moment on its own clock.
    Idle(Time),
}

#[derive(Default)]
pub struct Batch {
    pub items: Vec<Item>,
    pub speech: Vec<SpeechPacket>,
    pub frames: u64,
    bytes: usize,
}

impl Sink for Batch {
    fn sip(&mut self, envelope: Envelope, bytes: &[u8]) {
        self.bytes += bytes.len();
        let limit = |trouble| Notice::new(trouble, Some(envelope.frame), envelope.time);
        match Message::parse(bytes).map(Signal::new) {
            Ok(signal) => {
                if signal.unread == Some(Unread::Limit) {
                    self.notice(limit(&OVERSIZED_BODY));
                }
                self.items.push(Item::Sip(envelope, Box::new(signal)));
            }
            Err(ParseError::TooManyHeaders) => self.notice(limit(&TOO_MANY_HEADERS)),
            Err(ParseError::NoStartLine) => {}
        }
    }

    fn datagram(&mut self, envelope: &Envelope, payload: &[u8], is_whole: bool) {
        if let Some(header) = RtpHeader::parse(payload) {
            self.speech.push(SpeechPacket::new(envelope, header));
            match self.items.last_mut() {
                Some(Item::Speech(count)) => *count += 1,
                _ => self.items.push(Item::Speech(1)),
            }
        } else if floor::contents(payload).next().is_some() {
            self.bytes += payload.len();
            self.items.push(Item::Floor(Box::new(FloorDatagram {
                envelope: envelope.clone(),
                bytes: payload.to_vec(),
                is_whole,
            })));
        }
    }

    fn notice(&mut self, notice: Notice) {
        self.items.push(Item::Notice(Box::new(notice)));
    }
}

pub struct Reader {
    source: Box<dyn Source>,
    decoder: Decoder,
    last_frame: Time,
    next_tick: Time,
    /// How far the last message's time was behind its frame's, since HEP carries the clock of
    /// another machine. `None` before the first message.
    lag: Option<Duration>,
}

impl Reader {
    pub fn new(source: Box<dyn Source>, keys: KeyLog) -> Self {
        Self {
            source,
            decoder: Decoder::new(keys),
            last_frame: Time::default(),
            next_tick: Time::default(),
            lag: None,
        }
    }

    /// The time of the last frame, on the clock of the messages.
    fn clock(&self) -> Option<Item> {
        let lag = self.lag?.as_nanos() as u64;
        Some(Item::Clock(Time(self.last_frame.0.saturating_sub(lag))))
    }

    /// Fills an empty batch. It breaks at the end of the input.
    fn fill(&mut self, batch: &mut Batch) -> ControlFlow<()> {
        (batch.frames, batch.bytes) = (0, 0);
        while batch.bytes < BATCH_BYTES && batch.frames < BATCH_FRAMES {
            match self.source.next_event() {
                Some(Event::Frame(frame)) => {
                    batch.frames += 1;
                    self.last_frame = frame.time;
                    // A listener's agents need not agree on the time, so it goes by its own clock.
                    let is_heard = frame.link == LinkType::HEP;
                    if is_heard {
                        self.lag = Some(Duration::ZERO);
                        batch.items.push(Item::Clock(frame.time));
                    }
                    let known = batch.items.len();
                    self.decoder.frame(&frame, batch);
                    if !is_heard && let Some(Item::Sip(envelope, _)) = batch.items[known..].last() {
                        self.lag = Some(frame.time - envelope.time);
                    }
                    if frame.time >= self.next_tick {
                        self.next_tick = frame.time + TICK;
                        batch.items.extend(self.clock());
                    }
                }
                Some(Event::Secrets(secrets)) => self.decoder.secrets(secrets),
                Some(Event::Notice(notice)) => batch.notice(notice),
                // A pipe has paused, and no time has passed in the capture.
                Some(Event::Idle(now)) if now == self.last_frame => break,
                Some(Event::Idle(now)) => {
                    self.decoder.idle(now, batch);
                    batch.items.extend(self.clock());
                    batch.items.push(Item::Idle(now));
                    break;
                }
                None => {
                    self.decoder.finish(batch);
                    batch.items.extend(self.clock());
                    return ControlFlow::Break(());
                }
            }
        }
        ControlFlow::Continue(())
    }

    pub fn run_here(mut self, mut digest: impl FnMut(&mut Batch) -> ControlFlow<()>) {
        let mut batch = Batch::default();
        loop {
            let reading = self.fill(&mut batch);
            if digest(&mut batch).is_break() || reading.is_break() {
                return;
            }
        }
    }

    /// When the observer stops the run, the thread is left behind: it may be blocked on a pipe.
    pub fn run_beside(mut self, mut digest: impl FnMut(&mut Batch) -> ControlFlow<()>) {
        let (send_full, full) = mpsc::sync_channel(BATCHES_IN_FLIGHT);
        let (send_empty, empty) = mpsc::channel();
        let reading = std::thread::spawn(move || {
            loop {
                let mut batch: Batch = empty.try_recv().unwrap_or_default();
                let reading = self.fill(&mut batch);
                if send_full.send(batch).is_err() || reading.is_break() {
                    return;
                }
            }
        });
        for mut batch in full {
            if digest(&mut batch).is_break() {
                return;
            }
            // The reader is gone after the last batch.
            let _ = send_empty.send(batch);
        }
        // A reader that died must not pass for the end of the capture.
        if let Err(panic) = reading.join() {
            std::panic::resume_unwind(panic);
        }
    }
}
