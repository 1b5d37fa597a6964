//! The one way in which state is forgotten: a bounded map whose entries expire on capture time.

use std::borrow::Borrow;
use std::collections::hash_map::Entry::Occupied;
use std::collections::{BTreeMap, VecDeque};
use std::hash::Hash;

use ahash::AHashMap;

use crate::time::Time;

/// A place in the queue: a deadline, then the order of insertion, so that hashing never decides.
type Turn = (Time, u64);

struct Entry<V> {
    value: V,
    deadline: Time,
    /// Never later than `deadline`. Putting a deadline off is the common case, so the queue is
    /// corrected only when the old turn comes up.
    turn: Turn,
}

/// Entries leave in the order of their deadlines, and only when asked for, so that the owner can
/// conclude each one.
pub struct ExpiringMap<K, V> {
    entries: AHashMap<K, Entry<V>>,
    /// A turn that its entry no longer has stays here until it comes up, or until there are many.
    queue: Queue<K>,
    /// Nothing expires before this, which makes the check on each packet one comparison.
    quiet_until: Time,
    insertions: u64,
    capacity: usize,
}

impl<K: Hash + Eq + Clone, V> ExpiringMap<K, V> {
    pub fn new(capacity: usize) -> Self {
        Self {
            entries: AHashMap::new(),
            queue: Queue {
                in_order: VecDeque::new(),
                others: BTreeMap::new(),
            },
            quiet_until: Time(u64::MAX),
            insertions: 0,
            capacity,
        }
    }

    /// Adds or replaces an entry. A full map evicts the entry nearest its deadline, and returns it.
    pub fn insert(&mut self, key: K, value: V, deadline: Time) -> Option<(K, V)> {
        let is_full = self.entries.len() >= self.capacity && !self.entries.contains_key(&key);
        let evicted = is_full.then(|| self.pop_first()).flatten();
        self.insertions += 1;
        let turn = (deadline, self.insertions);
        let entry = Entry {
            value,
            deadline,
            turn,
        };
        self.entries.insert(key.clone(), entry);
        self.queue.push(turn, key);
        self.quiet_until = self.quiet_until.min(deadline);
        self.tidy();
        evicted
    }

    pub fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<&V>
    where
        K: Borrow<Q>,
    {
        Some(&self.entries.get(key)?.value)
    }

    pub fn get_mut<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> Option<&mut V>
    where
        K: Borrow<Q>,
    {
        Some(&mut self.entries.get_mut(key)?.value)
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// In no particular order.
    pub fn values(&self) -> impl Iterator<Item = &V> {
        self.entries.values().map(|entry| &entry.value)
    }

    /// Gives an entry a new deadline, earlier or later.
    #[inline]
    pub fn renew(&mut self, key: &K, deadline: Time) -> Option<&mut V> {
        self.tidy();
        let entry = self.entries.get_mut(key)?;
        entry.deadline = deadline;
        if deadline < entry.turn.0 {
            entry.turn.0 = deadline;
            self.queue.push(entry.turn, key.clone());
            self.quiet_until = self.quiet_until.min(deadline);
        }
        Some(&mut entry.value)
    }

    pub fn remove<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        (!self.entries.is_empty()).then_some(())?;
        Some(self.entries.remove(key)?.value)
    }

    #[inline]
    pub fn may_expire(&self, now: Time) -> bool {
        now >= self.quiet_until
    }

    /// Takes the next entry whose deadline is `now` or earlier.
    #[inline]
    pub fn pop_expired(&mut self, now: Time) -> Option<(K, V)> {
        if !self.may_expire(now) {
            return None;
        }
        self.pop_due(now)
    }

    /// Takes the entry nearest its deadline: to make room, or to drain the map at the end.
    pub fn pop_first(&mut self) -> Option<(K, V)> {
        self.pop_due(Time(u64::MAX))
    }

    #[inline(never)]
    fn pop_due(&mut self, now: Time) -> Option<(K, V)> {
        while let Some(turn @ (due, _)) = self.queue.first() {
            if due > now {
                self.quiet_until = due;
                return None;
            }
            match self.entries.entry(self.queue.pop(turn)?) {
                Occupied(found) if found.get().turn != turn => {}
                Occupied(found) if found.get().deadline == due => {
                    let (key, entry) = found.remove_entry();
                    return Some((key, entry.value));
                }
                Occupied(mut found) => {
                    found.get_mut().turn.0 = found.get().deadline;
                    self.queue.push(found.get().turn, found.key().clone());
                }
                _ => {}
            }
        }
        self.quiet_until = Time(u64::MAX);
        None
    }

    #[inline]
    fn tidy(&mut self) {
        if self.queue.in_order.len() + self.queue.others.len() > 3 * self.entries.len() + 64 {
            self.drop_stale_turns();
        }
    }

    #[cold]
    fn drop_stale_turns(&mut self) {
        let is_held =
            |turn: &Turn, key: &K| self.entries.get(key).is_some_and(|it| it.turn == *turn);
        self.queue.in_order.retain(|(turn, key)| is_held(turn, key));
        self.queue.others.retain(|turn, key| is_held(turn, key));
    }
}

/// Most turns come in order, and need no tree.
struct Queue<K> {
    in_order: VecDeque<(Turn, K)>,
    others: BTreeMap<Turn, K>,
}

impl<K> Queue<K> {
    fn push(&mut self, turn: Turn, key: K) {
        if self.in_order.back().is_none_or(|(last, _)| *last < turn) {
            self.in_order.push_back((turn, key));
        } else {
            self.others.insert(turn, key);
        }
    }

    fn first(&self) -> Option<Turn> {
        let in_order = self.in_order.front().map(|(turn, _)| turn);
        let other = self.others.first_key_value().map(|(turn, _)| turn);
        in_order.into_iter().chain(other).min().copied()
    }

    fn pop(&mut self, first: Turn) -> Option<K> {
        let in_order = self.in_order.pop_front_if(|(turn, _)| *turn == first);
        Some(in_order.or_else(|| self.others.pop_first())?.1)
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
    fn removals_and_a_clock_that_runs_back_leave_the_queue_short() {
        let mut map = map_of(9, &[('a', 9000), ('z', 9001)]);
        for step in 0..1000 {
            map.insert('b', (), Time(10_000 + step));
            map.remove(&'b');
        }
        (1..1000).for_each(|step| assert!(map.renew(&'a', Time(9000 - step)).is_some()));
        assert!(map.queue.in_order.len() + map.queue.others.len() < 100);
        assert_eq!(expired(&mut map, u64::MAX), "az");
    }

    #[test]
    fn a_full_map_evicts_the_entry_nearest_its_deadline() {
        let mut map = map_of(2, &[('a', 10), ('b', 20)]);
        map.renew(&'a', Time(30));
        assert_eq!(map.insert('a', (), Time(30)), None);
        assert_eq!(map.insert('c', (), Time(1)), Some(('b', ())));
    }
}
