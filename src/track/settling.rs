//! When the roles on a leg are weighed.

use std::collections::VecDeque;
use std::time::Duration;

use smallvec::SmallVec;

use super::call::CallKey;
use super::evidence::LegKind;
use super::leg_roles;
use super::tracker::Tracker;
use crate::expiry::ExpiringMap;
use crate::time::Time;

/// A leg is weighed this long after a message, since the next hop and the next leg say much about
/// its ends.
const DELAY: Duration = Duration::from_millis(300);
/// In dense traffic, so many later messages are as good as the delay.
const LATER_MESSAGES: u64 = 128;
/// Roles that are still open after this long stay as they are. SIP gives up after as long.
const PATIENCE: Duration = Duration::from_secs(32);

struct Due {
    call: CallKey,
    leg: usize,
    time: Time,
    arrival: u64,
}

/// The legs whose roles are not settled.
pub struct OpenRoles {
    changed: VecDeque<Due>,
    undecided: ExpiringMap<(CallKey, usize), ()>,
}

impl Default for OpenRoles {
    fn default() -> Self {
        Self {
            changed: VecDeque::new(),
            undecided: ExpiringMap::new(usize::MAX),
        }
    }
}

impl Tracker {
    /// Moves the clock on, and weighs the roles that have come due.
    #[inline]
    pub fn advance_to(&mut self, time: Time) {
        self.now = self.now.max(time);
        let (now, arrivals) = (self.now, self.arrivals);
        let is_due = |due: &mut Due| due.time <= now || due.arrival <= arrivals;
        while let Some(due) = self.open_roles.changed.pop_front_if(is_due) {
            self.weigh_changed(due.call, due.leg);
        }
        while let Some(((key, leg), ())) = self.open_roles.undecided.pop_expired(now) {
            self.place(key, leg, true);
        }
    }

    /// Settles every role, at the end of the input.
    pub fn settle_all(&mut self) {
        while let Some(due) = self.open_roles.changed.pop_front() {
            self.weigh_changed(due.call, due.leg);
        }
        self.all_calls()
            .into_iter()
            .for_each(|key| self.settle(key));
    }

    /// Settles the roles of a call to which no more will come.
    pub(super) fn settle(&mut self, key: CallKey) {
        for leg in 0..self.call(key).map_or(0, |call| call.legs.len()) {
            self.place(key, leg, true);
            self.open_roles.undecided.remove(&(key, leg));
        }
    }

    /// Has a leg weighed soon, since it has a new message.
    pub(super) fn weigh_later(&mut self, call: CallKey, index: usize) {
        let leg = &mut self.calls[call.slot].legs[index];
        if !leg.roles.is_settled() && !std::mem::replace(&mut leg.is_due, true) {
            self.open_roles.changed.push_back(Due {
                call,
                leg: index,
                time: self.now + DELAY,
                arrival: self.arrivals + LATER_MESSAGES,
            });
        }
    }

    fn weigh_changed(&mut self, key: CallKey, index: usize) {
        self.place(key, index, false);
        let Some(leg) = self.call_mut(key).map(|call| &mut call.legs[index]) else {
            return;
        };
        leg.is_due = false;
        let is_settled = leg.roles.is_settled();
        let undecided = &mut self.open_roles.undecided;
        if is_settled {
            undecided.remove(&(key, index));
        } else if undecided.get(&(key, index)).is_none() {
            undecided.insert((key, index), (), self.now + PATIENCE);
        }
    }

    /// Weighs the roles on a leg again, unless they are settled. Its parent's roles are evidence,
    /// so they come first.
    pub fn place(&mut self, key: CallKey, leg: usize, is_last: bool) {
        let Some(call) = self.call(key) else {
            return;
        };
        let parent = |leg: &usize| call.legs[*leg].parent.map(|(cause, _)| cause.leg);
        let open: SmallVec<[usize; 4]> = std::iter::successors(Some(leg), parent)
            .take_while(|leg| !call.legs[*leg].roles.is_settled())
            .take(4)
            .collect();
        for index in open.into_iter().rev() {
            let call = &self.calls[key.slot];
            let roles = leg_roles::place(self, call, &call.legs[index], is_last && index == leg);
            let leg = &mut self.calls[key.slot].legs[index];
            leg.roles = roles;
            leg.is_from_focus =
                (roles.likely_kind()).map_or(leg.is_from_focus, LegKind::is_from_focus);
        }
    }
}
