//! Messages that are done with, kept so that new ones need no allocation. Memory that one thread
//! allocates and another frees is slow in the system's allocator.

use crate::net::Envelope;
use crate::prefetch::{prefetch, prefetch_start};
use crate::track::Received;

/// Texts are allocated in multiples of this, so that one fits in place of another.
const STEP: usize = 192;
const SIZES: usize = 24;
const MAX_BYTES: usize = 2 << 20;

/// Spares are sorted one for each new message, unless more than this many wait.
const MAX_UNSORTED: usize = 1024;
const GROUP: usize = 8;

#[derive(Default)]
#[expect(clippy::vec_box, reason = "the boxes are what is kept")]
pub struct Spares {
    /// Long out of the processor's cache. Sorting one brings it back, while other work goes on.
    unsorted: Vec<Box<Received>>,
    /// By capacity, in steps.
    stacks: [Vec<Box<Received>>; SIZES],
    bytes: usize,
}

impl Spares {
    #[expect(clippy::vec_box, reason = "the boxes are what is kept")]
    pub fn keep(&mut self, spent: &mut Vec<Box<Received>>) {
        self.unsorted.append(spent);
        while self.unsorted.len() > MAX_UNSORTED {
            self.sort_one();
        }
    }

    /// A message that has its text, and has yet to be parsed.
    pub fn fill(&mut self, envelope: Envelope, bytes: &[u8]) -> Box<Received> {
        let steps = bytes.len().div_ceil(STEP);
        let mut received = match self.take(steps) {
            Some(mut spare) => {
                spare.envelope = envelope;
                spare
            }
            None => Box::new(Received::with_capacity(envelope, steps * STEP)),
        };
        received.mcx.sip.refill(bytes);
        self.sort_one();
        received
    }

    fn take(&mut self, steps: usize) -> Option<Box<Received>> {
        while self.stacks.get(steps)?.is_empty() && !self.unsorted.is_empty() {
            self.sort_one();
        }
        let spare = self.stacks[steps].pop()?;
        self.bytes -= spare.sip.capacity();
        Some(spare)
    }

    fn sort_one(&mut self) {
        let Some(spare) = self.unsorted.pop() else {
            return;
        };
        // Each lies on a page of its own, and the processor finds several pages at once as quickly as one.
        if self.unsorted.len().is_multiple_of(GROUP) {
            let later = self.unsorted.iter().rev().skip(2).take(GROUP);
            later.for_each(|later| prefetch_start::<Received>(later, 1));
        }
        if let [.., after_next, _] = &self.unsorted[..] {
            prefetch::<Received>(after_next);
        }
        let capacity = spare.sip.capacity();
        if let Some(stack) = self.stacks.get_mut(capacity / STEP)
            && self.bytes + capacity <= MAX_BYTES
        {
            spare.prefetch_belongings();
            self.bytes += capacity;
            stack.push(spare);
        }
    }
}
