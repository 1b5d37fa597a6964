//! The first half of the engine: frames to batches. It holds no state about calls, so it can run on
//! a thread of its own.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use super::batch::{Batch, Item};
use super::origins::Origins;
use super::spares::Spares;
use crate::capture::{Event, Frame, LinkType, Run, Source};
use crate::heap::Heap;
use crate::net::{Decoder, KeyLog, Sink};
use crate::time::Time;

const BATCHES_IN_FLIGHT: usize = 12;
/// While the engine has this many batches to get through, the reader does its parsing for it. So
/// the two threads share the work evenly, whether the capture is mostly SIP or mostly speech.
const ENOUGH_IN_FLIGHT: usize = 4;
/// How often frames of any kind move the engine's clock. Where a batch ends must not, since a pipe
/// ends them at random.
const TICK: Duration = Duration::from_millis(50);

pub struct Reader {
    source: Box<dyn Source>,
    spares: Spares,
    origins: Origins,
    heap: Heap,
    decoding: Decoding,
}

/// The decoder, and the clock that its frames give the engine.
struct Decoding {
    decoder: Decoder,
    last_frame: Time,
    next_tick: Time,
    /// How far the last message's time was behind its frame's, since HEP carries the clock of
    /// another machine. `None` before the first message.
    lag: Option<Duration>,
}

impl Decoding {
    /// The time of the last frame, on the clock of the messages.
    fn clock(&self) -> Option<Item> {
        let lag = self.lag?.as_nanos() as u64;
        Some(Item::Clock(Time(self.last_frame.0.saturating_sub(lag))))
    }

    #[inline(never)]
    fn frames(&mut self, frames: &[Frame], batch: &mut Batch) {
        batch.frames += frames.len() as u64;
        for frame in frames {
            self.last_frame = frame.time;
            // A listener's agents need not agree on the time, so it goes by its own clock.
            let is_heard = frame.link == LinkType::HEP;
            if is_heard {
                self.lag = Some(Duration::ZERO);
                batch.items.push(Item::Clock(frame.time));
            }
            self.decoder.frame(frame, batch);
            if let Some(message) = batch.last_message.take().filter(|_| !is_heard) {
                self.lag = Some(frame.time - message);
            }
            if frame.time >= self.next_tick {
                self.next_tick = frame.time + TICK;
                batch.items.extend(self.clock());
            }
        }
    }
}

impl Reader {
    pub fn new(source: Box<dyn Source>, keys: KeyLog) -> Self {
        Self {
            source,
            spares: Spares::default(),
            origins: Origins::default(),
            heap: Heap::default(),
            decoding: Decoding {
                decoder: Decoder::new(keys),
                last_frame: Time::default(),
                next_tick: Time::default(),
                lag: None,
            },
        }
    }

    /// Fills a batch that the engine has emptied. It breaks at the end of the input.
    fn fill(&mut self, batch: &mut Batch) -> ControlFlow<()> {
        std::mem::swap(&mut self.spares, &mut batch.spares);
        batch.reset();
        std::mem::swap(&mut self.origins, &mut batch.origins);
        let reading = self.read_into(batch);
        std::mem::swap(&mut self.origins, &mut batch.origins);
        std::mem::swap(&mut self.spares, &mut batch.spares);
        self.heap.after_batch();
        reading
    }

    fn read_into(&mut self, batch: &mut Batch) -> ControlFlow<()> {
        let decoding = &mut self.decoding;
        while !batch.is_full() {
            let mut run = Run::new();
            self.source.next_frames(&mut run);
            if !run.is_empty() {
                decoding.frames(&run, batch);
                continue;
            }
            drop(run);
            match self.source.next_event() {
                Some(Event::Frame(frame)) => decoding.frames(&[frame], batch),
                Some(Event::Secrets(secrets)) => decoding.decoder.secrets(secrets),
                Some(Event::Notice(notice)) => batch.notice(notice),
                Some(Event::Shift(shift)) => batch.origins.shift = shift,
                Some(Event::Text(origin)) => batch.origins.text = Some(origin),
                // A pipe has paused, and no time has passed in the capture.
                Some(Event::Idle(now)) if now == decoding.last_frame => break,
                Some(Event::Idle(now)) => {
                    decoding.decoder.idle(now, batch);
                    batch.items.extend(decoding.clock());
                    batch.items.push(Item::Idle(now));
                    break;
                }
                None => {
                    decoding.decoder.finish(batch);
                    batch.items.extend(decoding.clock());
                    return ControlFlow::Break(());
                }
            }
        }
        ControlFlow::Continue(())
    }

    pub fn run_here(mut self, mut process: impl FnMut(&mut Batch) -> ControlFlow<()>) {
        let mut batch = Batch::default();
        loop {
            let reading = self.fill(&mut batch);
            if process(&mut batch).is_break() || reading.is_break() {
                return;
            }
        }
    }

    /// When the observer stops the run, the thread is left behind: it may be blocked on a pipe.
    pub fn run_beside(mut self, mut process: impl FnMut(&mut Batch) -> ControlFlow<()>) {
        let (send_full, full) = mpsc::sync_channel(BATCHES_IN_FLIGHT);
        let (send_empty, empty) = mpsc::channel();
        let in_flight = Arc::new(AtomicUsize::new(0));
        let backlog = in_flight.clone();
        let reading = std::thread::spawn(move || {
            loop {
                let mut batch: Batch = empty.try_recv().unwrap_or_default();
                let reading = self.fill(&mut batch);
                while backlog.load(Relaxed) >= ENOUGH_IN_FLIGHT && batch.messages.parse_group(false)
                {
                }
                backlog.fetch_add(1, Relaxed);
                if send_full.send(batch).is_err() || reading.is_break() {
                    return;
                }
            }
        });
        let mut heap = Heap::default();
        for mut batch in full {
            if process(&mut batch).is_break() {
                return;
            }
            heap.after_batch();
            in_flight.fetch_sub(1, Relaxed);
            // The reader is gone after the last batch.
            let _ = send_empty.send(batch);
        }
        // A reader that died must not pass for the end of the capture.
        if let Err(panic) = reading.join() {
            std::panic::resume_unwind(panic);
        }
    }
}
