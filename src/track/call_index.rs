//! Finds calls by the session identities that their servers gave out.

use std::collections::hash_map::Entry;

use smallvec::SmallVec;

use super::call::CallKey;
use super::key::{Key, KeyMap};

/// The most calls kept under one key. It bounds the work of each look-up.
const MAX_CALLS: usize = 1024;

#[derive(Default)]
pub struct CallIndex {
    calls: KeyMap<SmallVec<[CallKey; 1]>>,
}

/// The keys that one call is filed under.
#[derive(Debug, Default)]
pub struct Filing(SmallVec<[Key; 2]>);

impl CallIndex {
    pub fn add(&mut self, key: Key, call: CallKey, Filing(keys): &mut Filing) {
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

    pub fn remove(&mut self, call: CallKey, Filing(keys): &Filing) {
        for &key in keys {
            if let Entry::Occupied(mut calls) = self.calls.entry(key) {
                calls.get_mut().retain(|other| *other != call);
                if calls.get().is_empty() {
                    calls.remove();
                }
            }
        }
    }
}
