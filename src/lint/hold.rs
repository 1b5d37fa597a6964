//! Messages that wait to be judged, since the next hop and the next leg say much about their authors.

use std::collections::VecDeque;
use std::time::Duration;

use crate::time::Time;
use crate::track::{CallKey, HopMessage, MessageId};

/// A message is held at least the first, and at most the second.
const HOLD: (Duration, Duration) = (Duration::from_millis(300), Duration::from_millis(450));
/// In dense traffic, so many later messages are as good as the hold.
const LATER: (usize, usize) = (128, 320);

#[derive(Clone, Copy)]
pub struct Held {
    pub call: CallKey,
    pub hop: MessageId,
    pub has_contact: bool,
    since: Time,
    /// Equal for messages that are likely to meet the same rules.
    likeness: u32,
}

#[derive(Default)]
pub struct Hold(VecDeque<Held>);

impl Hold {
    pub fn add(&mut self, call: CallKey, hop: &HopMessage) {
        // Initial requests sort first, and a leg before those that follow from it.
        let likeness = u32::from(!hop.is_initial) << 24
            | u32::from(hop.status.unwrap_or(0).min(999)) << 12
            | (hop.method as u32) << 4
            | hop.id.leg.min(4) as u32;
        self.0.push_back(Held {
            call,
            hop: hop.id,
            has_contact: hop.session.is_some(),
            since: hop.seen,
            likeness,
        });
    }

    #[inline]
    pub fn is_ripe(&self, now: Time) -> bool {
        self.0.len() > LATER.1
            || self
                .0
                .front()
                .is_some_and(|oldest| oldest.since + HOLD.1 <= now)
    }

    /// Takes all that has waited long enough, with like messages side by side. The rules for all
    /// kinds together are far more code than the processor's cache holds.
    pub fn take_ripe(&mut self, now: Time) -> Vec<Held> {
        let old = self.0.partition_point(|held| held.since + HOLD.0 <= now);
        let crowded = self.0.len().saturating_sub(LATER.0);
        let count = old.max(crowded);
        // Plain numbers sort several times as quickly.
        let ripe = self.0.range(..count).zip(0..);
        let mut order: Vec<u64> = ripe
            .map(|(held, place)| u64::from(held.likeness) << 32 | place)
            .collect();
        order.sort_unstable();
        let ripe = order
            .iter()
            .map(|rank| self.0[*rank as u32 as usize])
            .collect();
        self.0.drain(..count);
        ripe
    }
}
