//! Finds calls by the session identities that their servers gave out.

use std::collections::hash_map::Entry;

use ahash::AHashMap;
use smallvec::SmallVec;

use super::call::CallKey;
use super::key::Key;

/// The most calls kept under one key. It bounds the work of each look-up.
const MAX_CALLS: usize = 1024;

#[derive(Default)]
pub struct CallIndex {
    calls: AHashMap<Key, SmallVec<[CallKey; 1]>>,
    keys: AHashMap<CallKey, SmallVec<[Key; 2]>>,
}

impl CallIndex {
    pub fn add(&mut self, key: Key, call: CallKey) {
        let keys = self.keys.entry(call).or_default();
        if keys.len() < 4 && !keys.contains(&key) {
            keys.push(key);
            let calls = self.calls.entry(key).or_default();
            if calls.len() == MAX_CALLS {
                calls.drain(..MAX_CALLS / 4);
            }
            calls.push(call);
        }
    }

    /// Oldest first.
    pub fn get(&self, key: Key) -> &[CallKey] {
        self.calls.get(&key).map_or(&[], |calls| calls)
    }

    pub fn remove(&mut self, call: CallKey) {
        for key in self.keys.remove(&call).unwrap_or_default() {
            if let Entry::Occupied(mut calls) = self.calls.entry(key) {
                calls.get_mut().retain(|other| *other != call);
                if calls.get().is_empty() {
                    calls.remove();
                }
            }
        }
    }
}
