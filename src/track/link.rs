//! Ties a new request to the one that caused it. MCPTT servers are back-to-back user agents, so
//! each leg has its own Call-ID.

use std::cell::{Cell, RefCell};
use std::collections::hash_map::Entry;
use std::rc::Rc;
use std::time::Duration;

use smallvec::SmallVec;

use super::call::CallKey;
use super::cause::{AT_ONCE, IMMEDIATELY};
use super::hop_message::MessageId;
use super::identities::{Identities, Stage};
use super::key::{Key, KeyMap};
use super::leg::LinkConfidence;
use super::node::{Node, NodeRef};
use crate::mcx::{Function, Service};
use crate::sip::Method;
use crate::time::Time;

/// How long after a request a leg can still follow from it.
const WINDOW: Duration = Duration::from_secs(64);
/// A socket reports a drop while packets from before it still wait to be read.
const BACKLOG: Duration = Duration::from_secs(2);
/// The most requests kept under one key. It bounds the work of each look-up.
const MAX_FILED: usize = 256;
const RECEIVED_BY_AUTHOR: i32 = 3;
const ALREADY_SERVED: i32 = -3;
const MAX_SERVED: usize = 256;
const ENOUGH_TO_JOIN: i32 = 5;
const ENOUGH_TO_ACCUSE: i32 = 7;

/// A request that may yet cause others.
#[derive(Debug)]
pub struct OpenRequest {
    pub call: CallKey,
    pub hop: MessageId,
    pub is_within_dialog: bool,
    pub service: Service,
    pub identities: Identities,
    pub author: NodeRef,
    pub receiver: RefCell<NodeRef>,
    pub seen: Time,
    /// The session identity in the invitations that it has caused.
    pub session: Cell<Option<Key>>,
    /// The errands of the other requests that it has caused.
    pub served: RefCell<Vec<Key>>,
    pub arrival: u64,
}

impl OpenRequest {
    pub fn note_served(&self, effect: &Identities) {
        let mut served = self.served.borrow_mut();
        if effect.method != Method::Invite && served.len() < MAX_SERVED {
            served.push(effect.errand());
        }
    }
}

pub enum Link {
    None,
    /// Requests in different calls fit equally well.
    Ambiguous,
    To(Rc<OpenRequest>, LinkConfidence),
}

/// A request that looks for its cause.
pub struct Newcomer<'a> {
    pub service: Service,
    pub identities: &'a Identities,
    pub author: &'a Node,
    pub receiver: &'a Node,
    pub now: Time,
    pub last_drop: Option<Time>,
}

/// Ordered so that the better fit is the greater.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    is_direct: bool,
    score: i32,
    is_same_port: bool,
    /// Tells a REFER from the INVITE of its session when the identities are encrypted.
    is_same_type: bool,
    is_certain: bool,
}

#[derive(Default)]
pub struct OpenRequests {
    filed: KeyMap<SmallVec<[Rc<OpenRequest>; 1]>>,
}

impl OpenRequests {
    pub fn open(&mut self, request: &Rc<OpenRequest>) {
        for key in request.identities.filed_under() {
            let filed = self.filed.entry(key).or_default();
            if filed.len() == MAX_FILED {
                filed.drain(..MAX_FILED / 4);
            }
            filed.push(request.clone());
        }
    }

    pub fn close(&mut self, request: &Rc<OpenRequest>) {
        for key in request.identities.filed_under() {
            if let Entry::Occupied(mut filed) = self.filed.entry(key) {
                filed.get_mut().retain(|other| !Rc::ptr_eq(other, request));
                if filed.get().is_empty() {
                    filed.remove();
                }
            }
        }
    }

    /// Oldest first.
    pub fn filed_under(&self, key: Key) -> &[Rc<OpenRequest>] {
        self.filed.get(&key).map_or(&[], |filed| filed)
    }

    pub fn find_cause(&self, newcomer: &Newcomer) -> Link {
        let was_invited = newcomer
            .author
            .last_invited
            .get()
            .is_some_and(|at| newcomer.now - at <= WINDOW);
        let is_first =
            newcomer.identities.stage == Stage::FromClient && !newcomer.identities.is_traced();
        // A client's own request never follows from one that it received.
        let is_by_client = newcomer.identities.method != Method::Invite
            && newcomer.author.functions().is_only(Function::Client);
        if is_first && (!was_invited || is_by_client) {
            return Link::None;
        }
        let mut best: Option<(Fit, &Rc<OpenRequest>)> = None;
        let (mut is_tied, mut is_crossed) = (false, false);
        for key in newcomer.identities.looks_under() {
            for candidate in self.filed.get(&key).into_iter().flatten() {
                let Some(fit) = newcomer.fit(candidate) else {
                    continue;
                };
                match best {
                    Some((better, other)) if better > fit || Rc::ptr_eq(other, candidate) => {}
                    Some((equal, other))
                        if equal == fit && newcomer.takes_latest(other, candidate) =>
                    {
                        if candidate.arrival > other.arrival {
                            best = Some((fit, candidate));
                        }
                    }
                    Some((equal, other)) if equal == fit => {
                        is_tied = true;
                        is_crossed |= other.call != candidate.call;
                    }
                    _ => (best, is_tied, is_crossed) = (Some((fit, candidate)), false, false),
                }
            }
            if newcomer.identities.method == Method::Invite
                && best.is_some_and(|(fit, _)| fit.is_certain)
            {
                break;
            }
        }
        let is_unrivalled = |sole: &Rc<OpenRequest>| {
            !is_tied && best.is_none_or(|(_, other)| Rc::ptr_eq(other, sole))
        };
        if !best.is_some_and(|(fit, _)| fit.is_certain)
            && let Some(sole) = newcomer.sole_cause().filter(is_unrivalled)
            && !newcomer.may_have_lost_cause(&sole)
        {
            return Link::To(sole, LinkConfidence::Certain);
        }
        match best {
            None => Link::None,
            Some(_) if is_crossed => Link::Ambiguous,
            Some((fit, cause)) if !fit.is_direct && !is_tied && newcomer.is_next_step(cause) => {
                Link::To(cause.clone(), LinkConfidence::Likely)
            }
            Some((fit, cause)) if !fit.is_direct => {
                Link::To(cause.clone(), LinkConfidence::SameCall)
            }
            Some((fit, cause))
                if is_tied || !fit.is_certain || newcomer.may_have_lost_cause(cause) =>
            {
                Link::To(cause.clone(), LinkConfidence::Likely)
            }
            Some((_, cause)) => Link::To(cause.clone(), LinkConfidence::Certain),
        }
    }
}

impl Newcomer<'_> {
    /// The true cause may be among the packets dropped since the one that fits best.
    fn may_have_lost_cause(&self, best: &OpenRequest) -> bool {
        self.last_drop.is_some_and(|at| best.seen - at <= BACKLOG)
    }

    /// Whether no function can lie between the two, so that its author is probably the other's
    /// receiver at another address.
    fn is_next_step(&self, earlier: &OpenRequest) -> bool {
        let (own, other) = (self.identities, &earlier.identities);
        let is_adjacent = match (other.stage, own.stage) {
            (Stage::FromClient, Stage::TowardsFocus) => true,
            (Stage::FromFocus, Stage::FromFocus) => !own.names_other_than(other),
            _ => false,
        };
        is_adjacent
            && self.service != Service::Plain
            && self.now - earlier.seen <= AT_ONCE
            && !earlier.receiver.borrow().forwards()
    }

    /// A publication replaces the one before it, and so does a later step of one exchange.
    fn takes_latest(&self, one: &OpenRequest, other: &OpenRequest) -> bool {
        self.identities.method != Method::Invite
            && (one.call == other.call || self.identities.purpose().is_presence())
    }

    fn fit(&self, earlier: &OpenRequest) -> Option<Fit> {
        let (own, other) = (self.identities, &earlier.identities);
        let age = self.now - earlier.seen;
        if age > WINDOW || !own.can_follow(other) {
            return None;
        }
        let receiver = earlier.receiver.borrow();
        let is_same_port = receiver.key == self.author.key;
        // Where all nodes share one address, only ports tell them apart.
        let is_crowded =
            self.author.host == earlier.author.host || self.author.host == self.receiver.host;
        let is_listed_together = self.author.listed.has_server();
        let is_direct = is_same_port
            || receiver.is_twin_of(self.author)
            || (receiver.host == self.author.host && (!is_crowded || is_listed_together));
        let is_downstream = if is_direct {
            // An alert that is passed on to the same user may have lost its group on the way.
            own.stage >= other.stage
                || (own.method == Method::Message && !own.names_other_than(other))
        } else {
            earlier.author.key != self.author.key
                && (own.stage > other.stage
                    || (own.stage == other.stage
                        && own.stage == Stage::FromFocus
                        && own.session == other.session))
        };
        let is_same_service = self.service == earlier.service && self.service != Service::Plain;
        if !(own.shares_trace(other) || (is_downstream && is_same_service)) {
            return None;
        }
        let is_prompt = is_direct && age <= AT_ONCE;
        let is_served =
            own.method != Method::Invite && earlier.served.borrow().contains(&own.errand());
        let fan_out = match earlier.session.get().zip(own.session) {
            Some((known, own)) if known == own => 2,
            // Each of several users who are called at once may be given a session of their own.
            Some(_) if !other.names_several() => -2,
            _ => 0,
        };
        let score = own.agreement(other, is_prompt)
            + fan_out
            + if is_direct { RECEIVED_BY_AUTHOR } else { 0 }
            + if is_served { ALREADY_SERVED } else { 0 };
        // Such a link is sure, yet gives way to any request that agrees in more.
        let is_for_sender = is_direct && age <= IMMEDIATELY && own.is_for_sender_of(other);
        let score = if is_for_sender {
            score.max(ENOUGH_TO_JOIN)
        } else {
            score
        };
        // The true cause may be a later request like this one, which the capture lost.
        let may_be_stale = is_served
            || (earlier.is_within_dialog && age > IMMEDIATELY)
            || (!is_prompt && !own.has_contents_of(other));
        // A non-controlling function is invited as a group, and invites that group's members.
        let is_for_other =
            own.is_for_other_member(other) && !self.author.listed.is_only(Function::NonControlling);
        (score >= ENOUGH_TO_JOIN).then_some(Fit {
            is_direct,
            score,
            is_same_port,
            is_same_type: own.session_type == other.session_type,
            is_certain: is_direct
                && (score >= ENOUGH_TO_ACCUSE || is_for_sender)
                && !is_for_other
                && !may_be_stale,
        })
    }
}
