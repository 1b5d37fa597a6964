//! The one way in which state is forgotten: a bounded map whose entries expire on capture time.

use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::hash::Hash;

use ahash::AHashMap;
use slab::Slab;

use crate::time::Time;

/// A place in the queue: a deadline, then the order of insertion, so that hashing never decides.
type Turn = (Time, u64);

struct Entry<K, V> {
    key: K,
    value: V,
    deadline: Time,
    /// Never later than `deadline`. Putting a deadline off is the common case, so the queue is
    /// corrected only when the old turn comes up.
    turn: Turn,
}

/// Entries leave in the order of their deadlines, and only when asked for, so that the owner can
/// conclude each one.
pub struct ExpiringMap<K, V> {
    slots: AHashMap<K, usize>,
    entries: Slab<Entry<K, V>>,
    queue: BTreeMap<Turn, usize>,
    /// Nothing expires before this, which makes the check on each packet one comparison.
    quiet_until: Time,
    insertions: u64,
    capacity: usize,
}

impl<K: Hash + Eq + Clone, V> ExpiringMap<K, V> {
    pub fn new(capacity: usize) -> Self {
        Self {
            slots: AHashMap::new(),
            entries: Slab::new(),
            queue: BTreeMap::new(),
            quiet_until: Time(u64::MAX),
            insertions: 0,
            capacity,
        }
    }

    /// Adds or replaces an entry. A full map evicts the entry nearest its deadline, and returns it.
    pub fn insert(&mut self, key: K, value: V, deadline: Time) -> Option<(K, V)> {
        self.remove(&key);
        let is_full = self.entries.len() >= self.capacity;
        let evicted = is_full.then(|| self.pop_first()).flatten();
        self.insertions += 1;
        let turn = (deadline, self.insertions);
        let slot = self.entries.insert(Entry {
            key: key.clone(),
            value,
            deadline,
            turn,
        });
        self.slots.insert(key, slot);
        self.queue.insert(turn, slot);
        self.quiet_until = self.quiet_until.min(deadline);
        evicted
    }

    pub fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<&V>
    where
        K: Borrow<Q>,
    {
        Some(&self.entries[*self.slots.get(key)?].value)
    }

    pub fn get_mut<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> Option<&mut V>
    where
        K: Borrow<Q>,
    {
        Some(&mut self.entries[*self.slots.get(key)?].value)
    }

    /// In no particular order.
    pub fn values(&self) -> impl Iterator<Item = &V> {
        self.entries.iter().map(|(_, entry)| &entry.value)
    }

    /// Gives an entry a new deadline, earlier or later.
    pub fn renew<Q: Hash + Eq + ?Sized>(&mut self, key: &Q, deadline: Time) -> Option<&mut V>
    where
        K: Borrow<Q>,
    {
        let slot = *self.slots.get(key)?;
        self.entries[slot].deadline = deadline;
        if deadline < self.entries[slot].turn.0 {
            self.requeue(slot);
        }
        Some(&mut self.entries[slot].value)
    }

    pub fn remove<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        let entry = self.entries.remove(self.slots.remove(key)?);
        self.queue.remove(&entry.turn);
        Some(entry.value)
    }

    /// Takes the next entry whose deadline is `now` or earlier.
    #[inline]
    pub fn pop_expired(&mut self, now: Time) -> Option<(K, V)> {
        if now < self.quiet_until {
            return None;
        }
        self.pop_due(now)
    }

    /// Takes the entry nearest its deadline: to make room, or to drain the map at the end.
    pub fn pop_first(&mut self) -> Option<(K, V)> {
        self.pop_due(Time(u64::MAX))
    }

    fn pop_due(&mut self, now: Time) -> Option<(K, V)> {
        while let Some((&(due, _), &slot)) = self.queue.first_key_value() {
            if due > now {
                self.quiet_until = due;
                return None;
            }
            if self.entries[slot].deadline == due {
                self.queue.pop_first();
                let entry = self.entries.remove(slot);
                self.slots.remove(&entry.key);
                return Some((entry.key, entry.value));
            }
            self.requeue(slot);
        }
        self.quiet_until = Time(u64::MAX);
        None
    }

    fn requeue(&mut self, slot: usize) {
        let entry = &mut self.entries[slot];
        self.queue.remove(&entry.turn);
        entry.turn.0 = entry.deadline;
        self.queue.insert(entry.turn, slot);
        self.quiet_until = self.quiet_until.min(entry.deadline);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expired(map: &mut ExpiringMap<char, ()>, now: u64) -> String {
        std::iter::from_fn(|| map.pop_expired(Time(now)))
            .map(|(key, ())| key)
            .collect()
    }

    fn map_of(capacity: usize, deadlines: &[(char, u64)]) -> ExpiringMap<char, ()> {
        let mut map = ExpiringMap::new(capacity);
        for &(key, deadline) in deadlines {
            map.insert(key, (), Time(deadline));
        }
        map
    }

    #[test]
    fn entries_leave_by_deadline_and_then_in_the_order_they_came() {
        let mut map = map_of(9, &[('c', 20), ('b', 10), ('a', 10), ('d', 30)]);
        assert_eq!(expired(&mut map, 9), "");
        assert_eq!(expired(&mut map, 20), "bac");
        assert_eq!(map.get(&'d'), Some(&()));
    }

    #[test]
    fn a_deadline_moves_either_way() {
        let mut map = map_of(9, &[('a', 10), ('b', 20), ('c', 30)]);
        map.renew(&'a', Time(40));
        map.renew(&'c', Time(5));
        assert_eq!(expired(&mut map, 5), "c");
        assert_eq!(expired(&mut map, 39), "b");
        assert_eq!(expired(&mut map, 40), "a");
    }

    #[test]
    fn a_full_map_evicts_the_entry_nearest_its_deadline() {
        let mut map = map_of(2, &[('a', 10), ('b', 20)]);
        map.renew(&'a', Time(30));
        assert_eq!(map.insert('a', (), Time(30)), None);
        assert_eq!(map.insert('c', (), Time(1)), Some(('b', ())));
    }
}
