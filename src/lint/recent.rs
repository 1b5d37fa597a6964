//! The latest requests of every node, since a message that is owed may open a dialog of its own.

use std::collections::VecDeque;
use std::time::Duration;

use super::short_messages::ShortMessages;
use crate::sip::Method;
use crate::time::Time;
use crate::track::{CallKey, HopMessage, Key, Leg, MessageId};

/// A little longer than a rule waits.
const KEPT_FOR: Duration = Duration::from_secs(35);
/// The tracker forgets finished exchanges early when there are a few hundred.
const CROWD: usize = 64;
const MOST: usize = 1 << 14;
/// A little less than the tracker keeps a finished exchange.
const PROMPTS_FOR: Duration = Duration::from_secs(4);
const MOST_PROMPTS: usize = 256;

#[derive(Clone, Copy)]
pub struct Request {
    pub call: CallKey,
    pub id: MessageId,
    pub arrival: u64,
    /// The `Node::host` of its author, or for a prompt, of its receiver.
    pub host: Key,
    /// That of the other end of its leg.
    pub recipient: Option<Key>,
    seen: Time,
}

impl Request {
    fn new(call: CallKey, leg: &Leg, hop: &HopMessage, host: Key) -> Self {
        Self {
            call,
            id: hop.id,
            arrival: hop.arrival,
            host,
            recipient: leg.recipient_of(hop).map(|node| node.host),
            seen: hop.seen,
        }
    }
}

#[derive(Default)]
pub struct RecentRequests {
    requests: VecDeque<Request>,
    /// The messages that make their receiver start an exchange of its own.
    prompts: VecDeque<Request>,
    /// The arrival of the latest one that was dropped before its time.
    dropped: Option<u64>,
    pub short_messages: ShortMessages,
}

impl RecentRequests {
    /// The requests that set up and end calls are linked to their causes, and are found that way.
    #[inline]
    pub fn add(&mut self, call: CallKey, leg: &Leg, hop: &HopMessage) {
        let is_prompt = match hop.status {
            Some(status) => (300..400).contains(&status),
            None => hop.method == Method::Message,
        };
        if is_prompt {
            self.short_messages.add(call, hop);
            if self.prompts.len() == MOST_PROMPTS {
                self.prompts.pop_front();
            }
            self.prompts
                .push_back(Request::new(call, leg, hop, hop.to.host));
        }
        let is_wanted = match hop.method {
            Method::Message | Method::Notify | Method::Publish | Method::Subscribe => true,
            Method::Info | Method::Update => true,
            Method::Invite => !hop.is_initial,
            _ => false,
        };
        if !is_wanted || hop.is_response() || hop.previous_hop.is_some() {
            return;
        }
        while (self
            .requests
            .pop_front_if(|old| hop.seen - old.seen > KEPT_FOR))
        .is_some()
        {}
        if self.requests.len() == MOST {
            self.dropped = self.requests.pop_front().map(|request| request.arrival);
        }
        self.requests
            .push_back(Request::new(call, leg, hop, hop.author.host));
    }

    /// What a message's author received in other calls just before it, the latest first.
    pub fn prompts_of(&self, call: CallKey, hop: &HopMessage) -> impl Iterator<Item = &Request> {
        let end = (self.prompts).partition_point(|prompt| prompt.arrival < hop.arrival);
        let earlier = self.prompts.range(..end).rev();
        earlier
            .take_while(|prompt| hop.seen - prompt.seen < PROMPTS_FOR)
            .filter(move |prompt| prompt.host == hop.author.host && prompt.call != call)
    }

    pub fn after(&self, arrival: u64) -> impl Iterator<Item = &Request> {
        let first = (self.requests).partition_point(|request| request.arrival <= arrival);
        self.requests.range(first..)
    }

    /// The latest first.
    pub fn before(&self, arrival: u64) -> impl Iterator<Item = &Request> {
        let end = (self.requests).partition_point(|request| request.arrival < arrival);
        self.requests.range(..end).rev()
    }

    /// Whether every later request stayed in the tracker for long enough to be looked at.
    pub fn is_sparse_after(&self, arrival: u64) -> bool {
        let marks = || {
            self.after(arrival)
                .step_by(CROWD)
                .map(|request| request.seen)
        };
        let is_spread = |(earlier, later): (Time, Time)| later - earlier > Duration::from_secs(1);
        self.dropped.is_none_or(|dropped| dropped <= arrival)
            && marks().zip(marks().skip(1)).all(is_spread)
    }
}
