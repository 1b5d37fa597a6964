//! Messages that are done with, kept so that new ones need no allocation. Memory that one thread
//! allocates and another frees is slow in the system's allocator.

use crate::mcptt::Signal;
use crate::prefetch::prefetch;
use crate::sip::{Message, ParseError};

/// Texts are allocated in multiples of this, so that one fits in place of another.
const STEP: usize = 192;
const SIZES: usize = 24;
const MAX_BYTES: usize = 256 * 1024;

#[derive(Default)]
pub struct Spares {
    /// By capacity, in steps.
    #[expect(clippy::vec_box, reason = "the boxes are what is kept")]
    stacks: [Vec<Box<Signal>>; SIZES],
    bytes: usize,
}

impl Spares {
    pub fn keep(&mut self, signal: Box<Signal>) {
        let capacity = signal.sip.capacity();
        if let Some(stack) = self.stacks.get_mut(capacity / STEP)
            && self.bytes + capacity <= MAX_BYTES
        {
            self.bytes += capacity;
            stack.push(signal);
        }
    }

    /// The signal has yet to `read` its message.
    pub fn parse(&mut self, bytes: &[u8]) -> Result<Box<Signal>, ParseError> {
        let steps = bytes.len().div_ceil(STEP);
        let mut signal = self
            .take(steps)
            .unwrap_or_else(|| Box::new(Signal::unread(Message::with_capacity(steps * STEP))));
        signal.sip.parse_again(bytes)?;
        Ok(signal)
    }

    fn take(&mut self, steps: usize) -> Option<Box<Signal>> {
        let stack = self.stacks.get_mut(steps)?;
        let spare = stack.pop()?;
        self.bytes -= spare.sip.capacity();
        if let [.., after_next, next] = &stack[..] {
            next.prefetch_contents();
            prefetch::<Signal>(after_next);
        }
        Some(spare)
    }

    /// Starts fetching those that `take` has had no chance to.
    pub fn prefetch(&self) {
        let tops = self
            .stacks
            .iter()
            .flat_map(|stack| stack.iter().rev().take(2));
        tops.for_each(|spare| prefetch::<Signal>(spare));
    }
}
