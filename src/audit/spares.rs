//! Messages that are done with, kept so that new ones need no allocation. Memory that one thread
//! allocates and another frees is slow in the system's allocator.

use crate::net::Envelope;
use crate::prefetch::prefetch;
use crate::track::Received;

/// Texts are allocated in multiples of this, so that one fits in place of another.
const STEP: usize = 192;
const SIZES: usize = 24;
const MAX_BYTES: usize = 2 << 20;

#[derive(Default)]
pub struct Spares {
    /// By capacity, in steps.
    #[expect(clippy::vec_box, reason = "the boxes are what is kept")]
    stacks: [Vec<Box<Received>>; SIZES],
    bytes: usize,
}

impl Spares {
    pub fn keep(&mut self, spare: Box<Received>) {
        let capacity = spare.sip.capacity();
        if let Some(stack) = self.stacks.get_mut(capacity / STEP)
            && self.bytes + capacity <= MAX_BYTES
        {
            self.bytes += capacity;
            stack.push(spare);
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
        received.signal.sip.refill(bytes);
        received
    }

    fn take(&mut self, steps: usize) -> Option<Box<Received>> {
        let stack = self.stacks.get_mut(steps)?;
        let spare = stack.pop()?;
        self.bytes -= spare.sip.capacity();
        if let [.., after_next, next] = &stack[..] {
            next.signal.prefetch_contents();
            prefetch::<Received>(after_next);
        }
        Some(spare)
    }
}
