//! Reads a pipe on a thread of its own, so that time-outs fire while it is silent.

use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;

use super::queue::{self, Clock, Receiver};
use super::{PULSE, Stop};
use crate::capture::Source;

pub fn follow<S: Source, E: Send + 'static>(
    open: impl FnOnce() -> Result<S, E> + Send + 'static,
    stop: &Stop,
) -> Result<Receiver, E> {
    let (sender, receiver) = queue::channel(Clock::Foreign);
    let (failure, opening) = mpsc::channel();
    thread::spawn(move || match open() {
        Ok(mut source) => {
            drop(failure);
            while source
                .next_event()
                .is_some_and(|event| sender.event(event).is_ok())
            {}
            sender.end();
        }
        Err(error) => drop(failure.send(error)),
    });
    loop {
        match opening.recv_timeout(PULSE) {
            Ok(error) => return Err(error),
            Err(RecvTimeoutError::Timeout) if !stop.load(Ordering::Relaxed) => {}
            Err(_) => return Ok(receiver),
        }
    }
}
