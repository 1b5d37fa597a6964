//! The open calls, and how they are found and forgotten.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::sync::Arc;
use std::time::Duration;

use slab::Slab;
use smallvec::SmallVec;

use super::call::{Call, CallKey};
use super::call_index::CallIndex;
use super::hop_message::HopMessage;
use super::key::{Key, KeyMap};
use super::leg::Leg;
use super::link::OpenRequests;
use super::message_keys::MessageKeys;
use super::node::Nodes;
use super::received::Received;
use super::rerun::{EndedLeg, LAST_RETRANSMISSION};
use super::settings::{MAX_USERS, Settings};
use super::settling::OpenRoles;
use super::site::Site;
use super::subscriptions::Subscriptions;
use crate::expiry::ExpiringMap;
use crate::prefetch::prefetch;
use crate::sip::Method;
use crate::time::Time;

/// At most this many finished calls wait for retransmissions, however dense the traffic.
const MAX_LINGERING: usize = 256;
const MAX_CHALLENGED: usize = 4096;
const SLACK: Duration = Duration::from_millis(500);
const MAX_ENDED_LEGS: usize = 16_384;
/// The most legs followed under one Call-ID.
const MAX_SHARING_CALL_ID: usize = 2048;
/// The messages of a usual call on one leg.
const ROOM: usize = 7;
const MAX_SPARE_ROOMS: usize = 64;

#[derive(Clone, Copy, Debug)]
pub(super) struct LegEntry {
    pub call: CallKey,
    pub leg: usize,
    pub caller_tag: Key,
}

/// Why a call is handed over to be concluded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Expired,
    /// There are more open calls than allowed.
    Evicted,
}

pub struct Tracker {
    pub site: Arc<Site>,
    pub nodes: Nodes,
    /// The latest capture time so far.
    pub now: Time,
    /// When the capture last lost something that may have been SIP.
    pub last_loss: Option<Time>,
    /// When the capture last dropped packets, of which nothing at all is known.
    pub last_drop: Option<Time>,
    pub(super) calls: Slab<Call>,
    pub(super) deadlines: ExpiringMap<CallKey, ()>,
    pub(super) lingering: VecDeque<CallKey>,
    /// Calls that were challenged, and wait for the retry.
    pub(super) challenged: VecDeque<CallKey>,
    pub(super) by_call_id: KeyMap<SmallVec<[LegEntry; 1]>>,
    pub(super) ended_legs: ExpiringMap<Key, EndedLeg>,
    pub(super) open_requests: OpenRequests,
    /// Pre-established sessions, by their user.
    pub(super) sessions: CallIndex,
    /// Calls, by the session identity of their focus.
    pub(super) focuses: CallIndex,
    pub(super) settings: Settings,
    pub(super) subscriptions: Subscriptions,
    pub(super) open_roles: OpenRoles,
    /// The public identities from which clients have registered or published.
    pub(super) users: ExpiringMap<Key, ()>,
    pub(super) keeps_history: bool,
    pub(super) arrivals: u64,
    /// Emptied lists of messages, for new legs.
    spare_rooms: Vec<Vec<HopMessage>>,
    serials: u64,
    pub call_count: u64,
    max_calls: usize,
}

impl Tracker {
    pub fn new(site: Arc<Site>, max_calls: usize, keeps_history: bool) -> Self {
        Self {
            nodes: Nodes::new(site.clone()),
            site,
            now: Time::default(),
            last_loss: None,
            last_drop: None,
            calls: Slab::new(),
            deadlines: ExpiringMap::new(usize::MAX),
            lingering: VecDeque::new(),
            challenged: VecDeque::new(),
            by_call_id: KeyMap::default(),
            ended_legs: ExpiringMap::new(MAX_ENDED_LEGS),
            open_requests: OpenRequests::default(),
            sessions: CallIndex::default(),
            focuses: CallIndex::default(),
            settings: Settings::new(keeps_history),
            subscriptions: Subscriptions::default(),
            open_roles: OpenRoles::default(),
            users: ExpiringMap::new(MAX_USERS),
            keeps_history,
            arrivals: 0,
            spare_rooms: Vec::new(),
            serials: 0,
            call_count: 0,
            max_calls: max_calls.max(1),
        }
    }

    pub fn call(&self, key: CallKey) -> Option<&Call> {
        self.calls.get(key.slot).filter(|call| call.key == key)
    }

    pub(super) fn call_mut(&mut self, key: CallKey) -> Option<&mut Call> {
        self.calls.get_mut(key.slot).filter(|call| call.key == key)
    }

    pub fn open_calls(&self) -> usize {
        self.calls.len() - self.subscriptions.count()
    }

    /// Oldest first.
    pub fn all_calls(&self) -> Vec<CallKey> {
        let mut keys: Vec<_> = self.calls.iter().map(|(_, call)| call.key).collect();
        keys.sort_by_key(|key| key.serial);
        keys
    }

    /// Newest first.
    pub fn legs_with(&self, call_id: Key) -> impl Iterator<Item = (&Call, &Leg)> {
        let entries = self.by_call_id.get(&call_id).into_iter().flatten().rev();
        entries.filter_map(|entry| {
            self.call(entry.call)
                .map(|call| (call, &call.legs[entry.leg]))
        })
    }

    /// Fetches the nodes and the legs of the messages that come next. Each step runs over all of
    /// them, so that their waits for memory overlap.
    pub fn prefetch<'a>(&self, all_keys: impl Iterator<Item = &'a MessageKeys>) {
        let mut entries = SmallVec::<[&LegEntry; 16]>::new();
        for keys in all_keys.filter(|keys| keys.is_request) {
            let known = self.by_call_id.get(&keys.call_id);
            entries.extend(known.and_then(|entries| entries.last()));
            self.nodes.prefetch(keys.source);
            self.nodes.prefetch(keys.destination);
        }
        let leg = |entry: &&LegEntry| self.calls.get(entry.call.slot)?.legs.get(entry.leg);
        entries.iter().filter_map(leg).for_each(prefetch);
        (entries.iter().filter_map(leg)).for_each(|leg| prefetch(leg.latest_messages()));
    }

    pub(super) fn room_for_messages(&mut self, method: Method) -> Vec<HopMessage> {
        match method {
            Method::Invite => (self.spare_rooms.pop()).unwrap_or_else(|| Vec::with_capacity(ROOM)),
            _ => Vec::with_capacity(2),
        }
    }

    pub(super) fn new_call(&mut self, is_numbered: bool) -> CallKey {
        self.serials += 1;
        self.call_count += u64::from(is_numbered);
        let key = CallKey {
            slot: self.calls.vacant_key(),
            serial: self.serials,
        };
        self.calls
            .insert(Call::new(key, is_numbered.then_some(self.call_count)));
        key
    }

    pub(super) fn file_leg(&mut self, call_id: Key, entry: LegEntry) {
        let entries = self.by_call_id.entry(call_id).or_default();
        if entries.len() == MAX_SHARING_CALL_ID {
            entries.drain(..MAX_SHARING_CALL_ID / 4);
        }
        entries.push(entry);
    }

    /// Makes a leg deaf to its Call-ID, which a new run of the same test has taken over.
    pub(super) fn unfile_leg(&mut self, call_id: Key, key: CallKey, leg: usize) {
        if let Some(entries) = self.by_call_id.get_mut(&call_id) {
            entries.retain(|entry| (entry.call, entry.leg) != (key, leg));
        }
        self.ended_legs.remove(&call_id);
        // Nothing in the new run follows from the old one.
        for leg in &mut self.calls[key.slot].legs {
            if let Some(request) = leg.open.take() {
                self.open_requests.close(&request);
            }
        }
    }

    /// Keeps a call until about `deadline`.
    pub fn keep(&mut self, key: CallKey, deadline: Time) {
        let Some(call) = self.call_mut(key) else {
            return;
        };
        // A burst of messages would otherwise move it once for each.
        if (call.kept_until..call.kept_until + SLACK).contains(&deadline) {
            return;
        }
        call.kept_until = deadline;
        if self.deadlines.renew(&key, deadline).is_none() {
            self.deadlines.insert(key, (), deadline);
        }
    }

    /// The next call whose time is up, with its roles settled. The caller then releases it, or
    /// keeps it longer.
    #[inline]
    pub fn next_ending(&mut self) -> Option<(CallKey, Ending)> {
        self.pop_ending().inspect(|(key, _)| self.settle(*key))
    }

    #[inline]
    fn pop_ending(&mut self) -> Option<(CallKey, Ending)> {
        while self.ended_legs.pop_expired(self.now).is_some() {}
        if let Some((key, ())) = self.deadlines.pop_expired(self.now) {
            return Some((key, Ending::Expired));
        }
        while self.lingering.len() > MAX_LINGERING {
            let key = self.lingering.pop_front()?;
            self.prefetch_endings();
            if self.call(key).is_some_and(Call::is_finished) {
                return Some((key, Ending::Expired));
            }
        }
        while self.challenged.len() > MAX_CHALLENGED.min(self.max_calls / 2) {
            let key = self.challenged.pop_front()?;
            if self.call(key).is_some_and(Call::is_finished) {
                return Some((key, Ending::Expired));
            }
        }
        if let Some(key) = self.subscriptions.pop_excess() {
            return Some((key, Ending::Expired));
        }
        if self.open_calls() > self.max_calls {
            return self
                .deadlines
                .pop_first()
                .map(|(key, ())| (key, Ending::Evicted));
        }
        None
    }

    /// Each step needs what the step after it fetched a call earlier.
    fn prefetch_endings(&self) {
        let call = |ahead| self.calls.get(self.lingering.get(ahead)?.slot);
        call(2).into_iter().for_each(prefetch);
        (call(1).into_iter()).for_each(|call| prefetch(&call.legs[..]));
        for leg in call(0).iter().flat_map(|call| call.legs.iter().take(8)) {
            prefetch(&leg.messages[..]);
        }
    }

    /// Forgets a call, and adds its messages to `spent`.
    #[expect(clippy::vec_box, reason = "the boxes are what is reused")]
    pub fn release(&mut self, key: CallKey, spent: &mut Vec<Box<Received>>) {
        if self.call(key).is_none() {
            return;
        }
        let mut call = self.calls.remove(key.slot);
        self.deadlines.remove(&key);
        self.subscriptions.remove(&call);
        self.sessions.remove(key, &call.as_session);
        self.focuses.remove(key, &call.by_focus);
        for leg in &mut call.legs {
            if let Some(request) = leg.open.take() {
                self.open_requests.close(&request);
            }
            if let Entry::Occupied(mut entries) = self.by_call_id.entry(leg.call_id) {
                entries.get_mut().retain(|entry| entry.call != key);
                if entries.get().is_empty() {
                    entries.remove();
                }
            }
            let last_retransmission = leg.last_heard + LAST_RETRANSMISSION;
            if last_retransmission > self.now {
                let ended = EndedLeg::of(call.id, leg);
                self.ended_legs
                    .insert(leg.call_id, ended, last_retransmission);
            }
            spent.extend(leg.messages.drain(..).map(|hop| hop.mcx));
            if leg.messages.capacity() == ROOM && self.spare_rooms.len() < MAX_SPARE_ROOMS {
                self.spare_rooms.push(std::mem::take(&mut leg.messages));
            }
        }
    }
}
