//! The floor control messages of forgotten calls, kept so that new ones need no allocation.

use std::collections::VecDeque;
use std::rc::Rc;

use super::exchange::FloorHop;
use crate::prefetch::prefetch;

const MAX_SPARES: usize = 1024;

#[derive(Default)]
pub struct SpareFloorHops(Vec<Rc<FloorHop>>);

impl SpareFloorHops {
    /// Takes a call's messages in order of arrival, and keeps those that nothing else shares.
    pub fn keep(&mut self, messages: VecDeque<Rc<FloorHop>>) {
        (messages.iter().take(MAX_SPARES)).for_each(|hop| prefetch::<FloorHop>(hop));
        for hop in &messages {
            drop((hop.onward.take(), hop.previous.take(), hop.next.take()));
            drop(hop.context.take());
        }
        // A copy holds its cause, which came earlier.
        for mut hop in messages.into_iter().rev().take(MAX_SPARES - self.0.len()) {
            if let Some(own) = Rc::get_mut(&mut hop) {
                (own.cause, own.rival) = Default::default();
                self.0.push(hop);
            }
        }
    }

    #[inline(always)]
    pub fn fill(&mut self, hop: FloorHop) -> Rc<FloorHop> {
        if let Some(mut spare) = self.0.pop()
            && let Some(room) = Rc::get_mut(&mut spare)
        {
            self.0.last().inspect(|next| prefetch::<FloorHop>(next));
            *room = hop;
            return spare;
        }
        Rc::new(hop)
    }
}
