//! The floor request queue, as far as the server's Floor Queue Position Info messages show it.

use std::cell::Cell;
use std::ops::RangeInclusive;
use std::rc::Rc;

use super::RACE;
use super::user::User;
use crate::mcx::floor::POSITION_WITHHELD;
use crate::time::Time;

/// A position is one byte.
const MAX_WAITING: usize = 254;

/// One queued request.
pub struct Waiting {
    pub user: Rc<User>,
    pub since: Time,
    /// The frame that first told of it.
    pub frame: u64,
    pub priority: u8,
    /// It goes ahead of others whatever its priority: it pre-empts, or is for an emergency.
    pub is_urgent: Cell<bool>,
    /// The latest position that the user was told, when, and how many had joined by then.
    told: Cell<Option<(u8, Time, u32)>>,
    /// When it was cancelled, or may have been.
    pub withdrawn: Cell<Option<Time>>,
    is_abandoned: Cell<bool>,
}

#[derive(Default)]
pub struct Queue {
    /// In order of arrival.
    waiting: Vec<Rc<Waiting>>,
    abandoned: Option<Rc<Waiting>>,
    arrivals: u32,
    /// The text does not say whether the head of the queue is position 0 or 1.
    counts_from_zero: bool,
}

/// What a Floor Queue Position Info says.
#[derive(Clone, Copy)]
pub struct Placement {
    pub position: u8,
    pub priority: u8,
    pub is_urgent: bool,
    pub time: Time,
    pub frame: u64,
}

impl Queue {
    fn find(&self, user: &Rc<User>) -> Option<usize> {
        let mut waiting = self.waiting.iter();
        waiting.position(|entry| Rc::ptr_eq(&entry.user, user))
    }

    pub fn entry(&self, user: &Rc<User>) -> Option<&Rc<Waiting>> {
        Some(&self.waiting[self.find(user)?])
    }

    /// A request that a Floor Idle finds still waiting. The server may have forgotten them all, so
    /// they are kept only for a cancellation that crosses it.
    pub fn first_for_idle(&mut self) -> Option<Rc<Waiting>> {
        self.abandoned = self.waiting.drain(..).next().or(self.abandoned.take());
        self.abandoned
            .clone()
            .filter(|entry| !entry.is_abandoned.replace(true))
    }

    fn remove(&mut self, user: &Rc<User>) -> Option<Rc<Waiting>> {
        Some(self.waiting.remove(self.find(user)?))
    }

    pub fn withdraw(&mut self, user: &Rc<User>, at: Time) {
        let abandoned = self
            .abandoned
            .take_if(|entry| Rc::ptr_eq(&entry.user, user));
        (self.remove(user).or(abandoned)).inspect(|entry| entry.withdrawn.set(Some(at)));
    }

    /// Forgets all, when something may have changed the queue unseen.
    pub fn withdraw_all(&mut self, at: Time) {
        (self.waiting.drain(..)).for_each(|entry| entry.withdrawn.set(Some(at)));
    }

    /// Returns the positions that the other requests leave possible, and one that must be ahead.
    pub fn place(
        &mut self,
        user: &Rc<User>,
        placement: Placement,
    ) -> (RangeInclusive<u8>, Option<Rc<Waiting>>) {
        let Placement { position, time, .. } = placement;
        self.counts_from_zero |= position == 0;
        let kept = self
            .entry(user)
            .filter(|own| own.priority == placement.priority);
        let own = kept
            .cloned()
            .unwrap_or_else(|| self.insert(user, placement));
        own.is_urgent.update(|is| is || placement.is_urgent);

        let ahead = (self.waiting.iter()).filter(|other| is_ahead(other, &own, time));
        let least = ahead.clone().count() + usize::from(!self.counts_from_zero);
        let behind = self.waiting.iter().filter(|other| {
            Rc::ptr_eq(other, &own) || (other.priority < own.priority && !other.is_urgent.get())
        });
        // Each request that has joined since may have gone in front.
        let most = behind.filter_map(|other| {
            let (position, _, arrivals) = other.told.get()?;
            let joined =
                (self.arrivals - arrivals).saturating_sub(u32::from(has_joined_since(&own, other)));
            u8::try_from(u32::from(position) + joined).ok()
        });
        let bounds = (least as u8)..=most.min().unwrap_or(u8::MAX);
        let last_ahead = ahead.clone().next_back().cloned();
        if position != POSITION_WITHHELD {
            own.told.set(Some((position, time, self.arrivals)));
        }
        (bounds, last_ahead)
    }

    fn insert(&mut self, user: &Rc<User>, placement: Placement) -> Rc<Waiting> {
        self.withdraw(user, placement.time);
        if self.waiting.len() == MAX_WAITING - 1 {
            self.waiting.remove(0);
        }
        self.arrivals = self.arrivals.saturating_add(1);
        let entry = Rc::new(Waiting {
            user: user.clone(),
            since: placement.time,
            frame: placement.frame,
            priority: placement.priority,
            is_urgent: Cell::new(false),
            told: Cell::default(),
            withdrawn: Cell::default(),
            is_abandoned: Cell::new(false),
        });
        self.waiting.push(entry.clone());
        entry
    }

    /// Takes a user out because it is granted the floor. Returns its request, if that was queued,
    /// and one that should have been granted first.
    pub fn grant(
        &mut self,
        user: &Rc<User>,
        priority: Option<u8>,
        time: Time,
    ) -> (Option<Rc<Waiting>>, Option<Rc<Waiting>>) {
        let own = self.remove(user);
        let mut others = self.waiting.iter();
        let passed_over = match &own {
            // It must have asked again, for more.
            Some(own) if priority > Some(own.priority) => None,
            Some(own) => {
                others.find(|other| is_ahead(other, own, time) && !was_told_ahead(own, other))
            }
            None => others.find(|other| priority.is_some_and(|own| own <= other.priority)),
        };
        (own, passed_over.cloned())
    }
}

/// Whether `own` is among those that joined since `other` was last told its position.
fn has_joined_since(own: &Waiting, other: &Waiting) -> bool {
    (other.told.get()).is_some_and(|(_, at, _)| own.since > at)
}

/// Whether priority and arrival put one request before another.
fn is_ahead(one: &Waiting, other: &Waiting, now: Time) -> bool {
    let is_earlier = other.since - one.since > RACE;
    !other.is_urgent.get()
        && match one.priority.cmp(&other.priority) {
            std::cmp::Ordering::Greater => is_earlier || now - one.since > RACE,
            std::cmp::Ordering::Equal => is_earlier,
            std::cmp::Ordering::Less => false,
        }
}

/// Whether the server itself put `own` in front. If it was wrong to, that message has the fault.
fn was_told_ahead(own: &Waiting, other: &Waiting) -> bool {
    match (own.told.get(), other.told.get()) {
        (Some((own, own_at, _)), Some((other, other_at, _))) => {
            own < other || (own == other && own_at > other_at)
        }
        _ => false,
    }
}
