//! Subscriptions, which stay open so that a NOTIFY days later still has its roles and its cause.

use std::time::Duration;

use super::call::{Call, CallKey};
use super::call_index::CallIndex;
use super::cause::MessageRef;
use super::hop_message::{HopMessage, MessageId};
use super::key::Key;
use super::leg::{Leg, LegState};
use super::purpose::Contents;
use super::tracker::Tracker;
use crate::expiry::ExpiringMap;
use crate::mcx::Service;
use crate::sip::{HeaderName, Message, Method, syntax};

/// Past this many, the one that has been silent longest is forgotten.
const MAX_SUBSCRIPTIONS: usize = 8192;
const LONGEST: Duration = Duration::from_secs(15 * 24 * 3600);

pub struct Subscriptions {
    /// By the time of their latest message.
    open: ExpiringMap<CallKey, ()>,
    count: usize,
    by_topic: CallIndex,
}

impl Default for Subscriptions {
    fn default() -> Self {
        Self {
            open: ExpiringMap::new(usize::MAX),
            count: 0,
            by_topic: CallIndex::default(),
        }
    }
}

impl Subscriptions {
    pub fn count(&self) -> usize {
        self.count
    }

    /// The next to be concluded, if there are too many.
    pub fn pop_excess(&mut self) -> Option<CallKey> {
        if self.count <= MAX_SUBSCRIPTIONS {
            return None;
        }
        self.count -= 1;
        self.open.pop_first().map(|(key, ())| key)
    }

    pub fn remove(&mut self, call: &Call) {
        self.count -= usize::from(self.open.remove(&call.key).is_some());
        self.by_topic.remove(call.key, &call.by_topic);
    }
}

/// Whether a 2xx response to the leg's initial request sets up a subscription worth keeping.
pub(super) fn is_kept(leg: &Leg, accepted: &Message) -> bool {
    leg.method == Method::Subscribe
        && leg.service != Service::Plain
        && leg.state != LegState::Ended
        && lifetime(accepted) > Duration::ZERO
}

/// Whether a message within a subscription's dialog ends it.
pub(super) fn is_ending(sip: &Message) -> bool {
    let is_terminated = || {
        sip.headers(HeaderName::Other).any(|header| {
            syntax::same_word(header.written_name(), "Subscription-State")
                && syntax::same_word(syntax::value_and_params(header.value).0, "terminated")
        })
    };
    match sip.status {
        Some(status) => status == 481,
        None => sip.method == Method::Notify && is_terminated(),
    }
}

fn lifetime(accepted: &Message) -> Duration {
    let seconds = accepted.value(HeaderName::Expires).and_then(syntax::number);
    seconds.map_or(LONGEST, Duration::from_secs).min(LONGEST)
}

impl Tracker {
    /// Takes the 2xx response that sets up a subscription.
    pub(super) fn keep_subscription(&mut self, key: CallKey, id: MessageId) {
        let call = &mut self.calls[key.slot];
        let lifetime = call.message(id).map(|hop| lifetime(hop.sip()));
        call.session_interval = call.session_interval.max(lifetime);
        if let Some(topic) = topic_of(&call.legs[id.leg]) {
            (self.subscriptions.by_topic).add(topic, key, &mut call.by_topic);
        }
        let Subscriptions { open, count, .. } = &mut self.subscriptions;
        if call.id.is_none() && open.get(&key).is_none() {
            open.insert(key, (), self.now);
            *count += 1;
        }
    }

    /// Leaves a change of presence where the NOTIFYs that report it will look for their cause.
    pub(super) fn tell_subscriptions(&mut self, key: CallKey, id: MessageId) {
        self.subscriptions.open.renew(&key, self.now);
        let call = &self.calls[key.slot];
        let Some(hop) = call.message(id) else { return };
        let told: Vec<_> = (self.subscriptions_to(call, hop))
            .map(|(call, leg)| (call.key, leg.index))
            .collect();
        for (call, leg) in told {
            self.calls[call.slot].legs[leg].last_news = Some(MessageRef { call: key, id });
        }
    }

    /// The live subscriptions on which the recipient of a presence PUBLISH, or of a NOTIFY from the
    /// owner of a group or an alias, reports the change.
    pub fn subscriptions_to<'a>(
        &'a self,
        call: &'a Call,
        hop: &'a HopMessage,
    ) -> impl Iterator<Item = (&'a Call, &'a Leg)> {
        let leg = &call.legs[hop.id.leg];
        let identities = (hop.mcx.identities.as_deref().or(leg.identities()))
            .filter(|it| it.purpose().is_presence());
        let topic = identities.and_then(|identities| match hop.method {
            _ if hop.is_response() => None,
            Method::Publish => Some(identities.published_topic()),
            Method::Notify => identities.served_users_topic(Contents::of(&hop.mcx).purpose),
            _ => None,
        });
        let keys = topic.map_or(&[][..], |topic| self.subscriptions.by_topic.get(topic));
        let calls = keys.iter().filter_map(|key| self.call(*key));
        calls.flat_map(move |call| {
            let is_live = move |leg: &&Leg| {
                leg.method == Method::Subscribe
                    && leg.state == LegState::Confirmed
                    && topic_of(leg) == topic
            };
            call.legs.iter().filter(is_live).map(move |leg| (call, leg))
        })
    }
}

fn topic_of(subscription: &Leg) -> Option<Key> {
    let identities = subscription.identities()?;
    (identities.purpose().is_presence()).then(|| identities.topic())
}
