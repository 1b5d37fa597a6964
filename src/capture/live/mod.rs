//! Sources that have no end of their own: an interface, HEP agents and a pipe.

#[cfg(target_os = "linux")]
mod filter;
mod hep;
#[cfg(target_os = "linux")]
mod interface;
mod pipe;
pub mod privileges;
mod queue;
#[cfg(target_os = "linux")]
mod sys;

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

pub use hep::{Admission, HepListener};

use super::{Event, Source};
use crate::notice::Notice;
use crate::time::Time;

/// The longest that the engine goes without an `Event::Idle`, whether the link is quiet or busy.
const PULSE: Duration = Duration::from_millis(50);
/// After a stop, what is already on its way is still read: for at least the first, and on a busy
/// link for at most the second.
const LINGER: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(1));

#[derive(Debug, thiserror::Error)]
pub enum LiveError {
    #[error("--filter: {0}")]
    Filter(String),
    #[error("{0}")]
    Interface(String),
    #[error("cannot listen on {address} ({protocol}): {cause}")]
    Listen {
        address: SocketAddr,
        protocol: &'static str,
        cause: io::Error,
    },
    #[error("cannot drop privileges: {0}")]
    Privileges(String),
}

/// Set from a signal handler or another thread, it ends a live source.
pub type Stop = Arc<AtomicBool>;

enum Arrival {
    /// `Feed::event` has something new.
    Event,
    Notice(Notice),
    /// Everything up to this capture time has been delivered.
    Quiet(Time),
    End,
}

trait Feed: Send {
    /// Waits at most `patience`.
    fn advance(&mut self, patience: Duration) -> Arrival;

    fn event(&self) -> Event<'_>;
}

/// Gives a feed its pulse and its end.
pub struct Live {
    feed: Box<dyn Feed>,
    stop: Stop,
    stopped: Option<Instant>,
    last_pulse: Instant,
    /// The time of the last frame rather than the wall clock, so that a backlog fires no time-out.
    clock: Time,
}

impl Live {
    /// Captures on the named interface, or on all of them for `any`.
    #[cfg(target_os = "linux")]
    pub fn interface(name: &str, filter: Option<&str>, stop: Stop) -> Result<Self, LiveError> {
        let program = filter::compile(filter).map_err(LiveError::Filter)?;
        let interface = interface::Interface::open(name, &program).map_err(LiveError::Interface)?;
        Ok(Self::new(interface, stop))
    }

    #[cfg(not(target_os = "linux"))]
    pub fn interface(name: &str, _filter: Option<&str>, _stop: Stop) -> Result<Self, LiveError> {
        Err(LiveError::Interface(format!(
            "capture on an interface needs Linux; pipe it in: tcpdump -i {name} -U -w - | mcxlint watch -"
        )))
    }

    pub fn hep(listener: HepListener, stop: Stop) -> Self {
        Self::new(listener.start(), stop)
    }

    /// Follows a capture that is still being written. This waits for its header, or for the stop.
    pub fn pipe<S, E>(
        open: impl FnOnce() -> Result<S, E> + Send + 'static,
        stop: Stop,
    ) -> Result<Self, E>
    where
        S: Source,
        E: Send + 'static,
    {
        Ok(Self::new(pipe::follow(open, &stop)?, stop))
    }

    fn new(feed: impl Feed + 'static, stop: Stop) -> Self {
        Self {
            feed: Box::new(feed),
            stop,
            stopped: None,
            last_pulse: Instant::now(),
            clock: Time::default(),
        }
    }

    fn has_lingered(&self, long: Duration) -> bool {
        self.stopped.is_some_and(|at| at.elapsed() >= long)
    }

    fn pulse(&mut self) -> Option<Event<'static>> {
        self.last_pulse = Instant::now();
        if self.stop.load(Ordering::Relaxed) {
            self.stopped.get_or_insert(self.last_pulse);
        }
        (!self.has_lingered(LINGER.1)).then_some(Event::Idle(self.clock))
    }
}

impl Source for Live {
    fn next_event(&mut self) -> Option<Event<'_>> {
        let Some(patience) = PULSE.checked_sub(self.last_pulse.elapsed()) else {
            return self.pulse();
        };
        match self.feed.advance(patience) {
            Arrival::Event => {
                let event = self.feed.event();
                if let Event::Frame(frame) = &event {
                    self.clock = frame.time;
                }
                Some(event)
            }
            Arrival::Notice(notice) => Some(Event::Notice(notice)),
            Arrival::Quiet(_) if self.has_lingered(LINGER.0) => None,
            Arrival::Quiet(time) => {
                self.clock = self.clock.max(time);
                self.pulse()
            }
            Arrival::End => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::capture::{Frame, LinkType};
    use crate::notice::FrameId;

    /// Always has another old frame ready, as a reader that has fallen behind does.
    struct Backlog;

    impl Feed for Backlog {
        fn advance(&mut self, _: Duration) -> Arrival {
            std::thread::sleep(Duration::from_millis(1));
            Arrival::Event
        }

        fn event(&self) -> Event<'_> {
            Event::Frame(Frame {
                id: FrameId::default(),
                time: Time(7),
                link: LinkType::RAW,
                data: &[],
                wire_length: 0,
            })
        }
    }

    #[test]
    fn a_link_that_is_never_quiet_still_pulses_on_capture_time_and_still_stops() {
        let mut live = Live::new(Backlog, Arc::new(AtomicBool::new(true)));
        let mut last_pulse = None;
        while let Some(event) = live.next_event() {
            if let Event::Idle(time) = event {
                last_pulse = Some(time);
            }
        }
        assert_eq!(last_pulse, Some(Time(7)));
    }
}
