//! Carries frames from the threads that block on input to the engine, in bounded memory.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::{Arrival, Feed};
use crate::capture::{Event, Frame, LinkType, TextOrigin};
use crate::notice::{FrameId, Notice};
use crate::time::Time;

/// Senders wait while this much is queued. The engine may hold as much again.
const MAX_BYTES: usize = 8 << 20;
const MAX_ITEMS: usize = 32_768;

enum Item {
    Frame(Frame<'static>, Range<usize>),
    Secrets(Range<usize>),
    Notice(Notice),
    Text(Arc<TextOrigin>),
}

#[derive(Default)]
struct Batch {
    items: VecDeque<Item>,
    bytes: Vec<u8>,
}

#[derive(Default)]
struct State {
    batch: Batch,
    frames: u64,
    has_ended: bool,
    is_abandoned: bool,
    receiver_waits: bool,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    filled: Condvar,
    emptied: Condvar,
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Whose clock stamps the frames.
#[derive(Clone, Copy)]
pub enum Clock {
    Ours,
    /// Another machine's, or a recording's. It is taken to run on from the last frame.
    Foreign,
}

/// Nobody reads the queue any more.
pub struct Abandoned;

pub fn channel(clock: Clock) -> (Sender, Receiver) {
    let shared = Arc::<Shared>::default();
    let receiver = Receiver {
        shared: Arc::clone(&shared),
        clock,
        batch: Batch::default(),
        current: Item::Secrets(0..0),
        last_frame: None,
        quiet_since: None,
    };
    (Sender(shared), receiver)
}

#[derive(Clone)]
pub struct Sender(Arc<Shared>);

impl Sender {
    pub fn event(&self, event: Event) -> Result<(), Abandoned> {
        match event {
            Event::Frame(frame) => self.push(frame.data, |place, _| {
                Item::Frame(Frame { data: &[], ..frame }, place)
            }),
            Event::Secrets(log) => self.push(log, |place, _| Item::Secrets(place)),
            Event::Notice(notice) => self.push(&[], |_, _| Item::Notice(notice)),
            Event::Text(origin) => self.push(&[], |_, _| Item::Text(origin)),
            Event::Idle(_) | Event::Shift(_) => Ok(()),
        }
    }

    /// Numbers and stamps the packet under the lock, so that both rise whichever thread sends.
    pub fn packet(&self, link: LinkType, data: &[u8]) -> Result<(), Abandoned> {
        self.push(data, |place, number| {
            *number += 1;
            let frame = Frame {
                id: FrameId {
                    input: 0,
                    number: *number,
                },
                time: Time::now(),
                link,
                data: &[],
                wire_length: data.len() as u32,
            };
            Item::Frame(frame, place)
        })
    }

    pub fn end(&self) {
        self.0.lock().has_ended = true;
        self.0.filled.notify_one();
    }

    fn push(
        &self,
        data: &[u8],
        item: impl FnOnce(Range<usize>, &mut u64) -> Item,
    ) -> Result<(), Abandoned> {
        let is_full = |state: &mut State| {
            let Batch { items, bytes } = &state.batch;
            !state.is_abandoned && (bytes.len() >= MAX_BYTES || items.len() >= MAX_ITEMS)
        };
        let waited = self.0.emptied.wait_while(self.0.lock(), is_full);
        let mut state = waited.unwrap_or_else(PoisonError::into_inner);
        if state.is_abandoned {
            return Err(Abandoned);
        }
        let start = state.batch.bytes.len();
        state.batch.bytes.extend_from_slice(data);
        let item = item(start..start + data.len(), &mut state.frames);
        state.batch.items.push_back(item);
        if std::mem::take(&mut state.receiver_waits) {
            self.0.filled.notify_one();
        }
        Ok(())
    }
}

pub struct Receiver {
    shared: Arc<Shared>,
    clock: Clock,
    batch: Batch,
    current: Item,
    last_frame: Option<Time>,
    quiet_since: Option<Instant>,
}

impl Receiver {
    /// Trades the spent batch for the senders'. It returns what to report if that is empty too.
    fn refill(&mut self, patience: Duration) -> Arrival {
        let quiet_since = *self.quiet_since.get_or_insert_with(Instant::now);
        let is_empty = |state: &mut State| {
            state.receiver_waits = state.batch.items.is_empty() && !state.has_ended;
            state.receiver_waits
        };
        let waited = self
            .shared
            .filled
            .wait_timeout_while(self.shared.lock(), patience, is_empty);
        let (mut state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        self.batch.bytes.clear();
        std::mem::swap(&mut self.batch, &mut state.batch);
        self.shared.emptied.notify_all();
        match (self.clock, self.last_frame) {
            _ if state.has_ended => Arrival::End,
            (Clock::Ours, _) => Arrival::Quiet(Time::now()),
            (Clock::Foreign, Some(last)) => Arrival::Quiet(last + quiet_since.elapsed()),
            (Clock::Foreign, None) => Arrival::Quiet(Time::default()),
        }
    }
}

impl Feed for Receiver {
    fn advance(&mut self, patience: Duration) -> Arrival {
        let otherwise = if self.batch.items.is_empty() {
            self.refill(patience)
        } else {
            Arrival::End
        };
        let Some(item) = self.batch.items.pop_front() else {
            return otherwise;
        };
        if let Item::Frame(frame, _) = &item {
            self.last_frame = Some(frame.time);
            self.quiet_since = None;
        }
        self.current = item;
        Arrival::Event
    }

    fn event(&self) -> Event<'_> {
        let bytes = |place: &Range<usize>| &self.batch.bytes[place.clone()];
        match &self.current {
            Item::Frame(frame, place) => Event::Frame(Frame {
                data: bytes(place),
                ..*frame
            }),
            Item::Secrets(place) => Event::Secrets(bytes(place)),
            Item::Text(origin) => Event::Text(origin.clone()),
            Item::Notice(notice) => Event::Notice(notice.clone()),
        }
    }
}

impl Drop for Receiver {
    fn drop(&mut self) {
        self.shared.lock().is_abandoned = true;
        self.shared.emptied.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sender_that_outruns_the_receiver_waits_and_loses_nothing() {
        let (sender, mut receiver) = channel(Clock::Ours);
        let megabyte = vec![7; 1 << 20];
        std::thread::spawn(move || {
            for _ in 0..40 {
                assert!(sender.packet(LinkType::RAW, &megabyte).is_ok());
            }
            sender.end();
        });
        let mut numbers = Vec::new();
        while let Arrival::Event = receiver.advance(Duration::from_secs(60)) {
            assert!(receiver.batch.bytes.len() <= MAX_BYTES);
            if let Event::Frame(frame) = receiver.event() {
                numbers.push(frame.id.number);
            }
        }
        assert_eq!(numbers, Vec::from_iter(1..=40));
    }

    #[test]
    fn a_foreign_clock_runs_on_from_its_last_frame() {
        let (sender, mut receiver) = channel(Clock::Foreign);
        let long_ago = Time(1_000);
        let frame = Frame {
            id: FrameId::default(),
            time: long_ago,
            link: LinkType::RAW,
            data: b"x",
            wire_length: 1,
        };
        assert!(sender.event(Event::Frame(frame)).is_ok());
        let pause = Duration::from_millis(20);
        assert!(matches!(receiver.advance(pause), Arrival::Event));
        let Arrival::Quiet(now) = receiver.advance(pause) else {
            panic!("the queue is empty");
        };
        assert!((pause..Duration::from_secs(3600)).contains(&(now - long_ago)));
    }
}
