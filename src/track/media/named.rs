//! The addresses that some leg has named for its media. A capture can hold far more packets of
//! other calls than of its own, and this turns them away without a search.

use std::collections::hash_map::Entry;
use std::net::SocketAddr;

use super::channel::Channel;
use crate::net::Flow;
use crate::track::{Key, KeyMap};

/// How many channels name each address.
#[derive(Default)]
pub struct Named(KeyMap<usize>);

impl Named {
    pub fn add(&mut self, channel: &mut Channel) {
        for end in &channel.ends {
            let declared = end.addresses.into_iter().flatten();
            for address in declared.flat_map(|address| end.guises(address)) {
                let key = key_of(address);
                if !channel.claims.named.contains(&key) {
                    channel.claims.named.push(key);
                    *self.0.entry(key).or_default() += 1;
                }
            }
        }
    }

    pub fn remove(&mut self, key: Key) {
        if let Entry::Occupied(mut count) = self.0.entry(key) {
            *count.get_mut() -= 1;
            if *count.get() == 0 {
                count.remove();
            }
        }
    }

    #[inline]
    pub fn has_an_end_of(&self, flow: &Flow) -> bool {
        let has = |end| self.0.contains_key(&Key::of(flow.packed_end(end)));
        !self.0.is_empty() && (has(0) || has(1))
    }
}

fn key_of(address: SocketAddr) -> Key {
    Key::of(Flow::new(address, address).packed_end(0))
}
