//! How far reading has come, for a progress bar on another thread.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// Counts bytes as they are stored, that is before decompression.
#[derive(Clone, Debug, Default)]
pub struct Progress {
    done: Arc<AtomicU64>,
    pub(super) total: Option<u64>,
}

impl Progress {
    pub fn done(&self) -> u64 {
        self.done.load(Ordering::Relaxed)
    }

    /// Unknown when an input is a pipe.
    pub fn total(&self) -> Option<u64> {
        self.total
    }

    pub(super) fn counting<R: Read>(&self, source: R) -> impl Read + use<R> {
        Counting(source, Arc::clone(&self.done))
    }
}

struct Counting<R>(R, Arc<AtomicU64>);

impl<R: Read> Read for Counting<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        self.1.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}
