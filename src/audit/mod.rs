//! The one engine behind files, live capture and the terminal UI: frames in, records out.

mod batch;
mod call_view;
mod clocks;
mod diagnosis;
mod directory;
mod documents;
mod engine;
mod masked;
mod media_view;
mod members;
mod naming;
mod nodes;
mod notices;
mod observer;
mod origins;
mod parties;
mod presence;
mod reader;
mod spares;
mod tallies;
#[cfg(test)]
mod tests;
mod unjudged;
mod unreachable;
mod user_view;

use std::sync::Arc;

pub use clocks::align;
pub use observer::{CallView, Interest, Observer, Progress, SeenMessage};

use self::batch::Batch;
use self::engine::Engine;
use self::masked::Masked;
use self::reader::Reader;
use crate::capture::Source;
use crate::lint::Catalogue;
use crate::net::KeyLog;
use crate::results::mask::{self, Masking};
use crate::results::records;
use crate::track::Site;

pub const DEFAULT_MAX_CALLS: usize = 25_000;

#[derive(Clone)]
pub struct Settings {
    pub catalogue: Arc<Catalogue>,
    pub site: Arc<Site>,
    pub keys: KeyLog,
    /// The name of each input, by `FrameId::input`.
    pub inputs: Vec<String>,
    /// Past this many open calls, the oldest is evicted with a notice.
    pub max_calls: usize,
    /// Read on the calling thread. The results are the same either way.
    pub single_thread: bool,
    pub masking: Masking,
}

/// Reads the source to its end, or until the observer stops it.
pub fn run(
    source: Box<dyn Source>,
    settings: &Settings,
    observer: &mut dyn Observer,
) -> records::Outcome {
    match settings.masking {
        Masking::On => mask::record(drive(source, settings, &mut Masked(observer))),
        Masking::Off => drive(source, settings, observer),
    }
}

fn drive(
    source: Box<dyn Source>,
    settings: &Settings,
    observer: &mut dyn Observer,
) -> records::Outcome {
    let mut engine = Engine::new(settings, observer);
    let reader = Reader::new(source, settings.keys.clone());
    let process = |batch: &mut Batch| engine.process(batch);
    if settings.single_thread {
        reader.run_here(process);
    } else {
        reader.run_beside(process);
    }
    engine.finish()
}
