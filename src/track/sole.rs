//! Links by elimination. A function that corrupts one identity in what it passes on is what the
//! rules look for, so that must not cost it the link.

use std::rc::{Rc, Weak};

use super::cause::IMMEDIATELY;
use super::identities::{Identities, Stage};
use super::key::Key;
use super::link::{Newcomer, OpenRequest};
use super::purpose::Purpose;
use crate::mcx::{Function, Service};
use crate::sip::Method;

/// The last two requests that a node received, newest first. Each is gone once it is closed.
#[derive(Debug, Default)]
pub struct LatestRequests([Weak<OpenRequest>; 2]);

impl LatestRequests {
    pub fn note(&mut self, request: &Rc<OpenRequest>) {
        if self.0[0].as_ptr() != Rc::as_ptr(request) {
            // One that is closed must not push out one that is still open.
            if self.0[0].strong_count() > 0 {
                self.0.swap(0, 1);
            }
            self.0[0] = Rc::downgrade(request);
        }
    }
}

impl Newcomer<'_> {
    /// The one request that its author has just received, if they differ in at most one respect.
    pub(super) fn sole_cause(&self) -> Option<Rc<OpenRequest>> {
        let latest = self.author.latest_requests.borrow();
        let mut open = (latest.0.iter().filter_map(Weak::upgrade))
            .filter(|request| self.now - request.seen <= IMMEDIATELY)
            .filter(|request| {
                let (own, other) = (self.identities, &request.identities);
                own.method == other.method || own.can_follow(other)
            });
        let only = open.next().filter(|_| open.next().is_none())?;
        let is_cause = self.service == only.service
            && self.service != Service::Plain
            && !self.author.functions().is_only(Function::Client)
            && !only.served.borrow().contains(&self.identities.errand())
            && self.identities.differs_little_from(&only.identities);
        is_cause.then_some(only)
    }
}

impl Identities {
    fn differs_little_from(&self, earlier: &Self) -> bool {
        let is_alert = |it: &Self| matches!(it.purpose(), Purpose::Alert | Purpose::AlertReceipt);
        let is_onward = match self.method {
            Method::Message => self.can_follow(earlier) || (is_alert(self) && is_alert(earlier)),
            _ => self.can_follow(earlier) && self.stage >= earlier.stage,
        };
        let same = |own: Option<Key>, other: Option<Key>| Some(own? == other?);
        let is_named = |key: &Key| earlier.targets.contains(key) || Some(*key) == earlier.user;
        let target = (!self.targets.is_empty() && !earlier.targets.is_empty())
            .then(|| self.targets.iter().chain(&self.group).any(is_named));
        // The focus sends one request for each member, and another member's may have been lost.
        if !is_onward || (earlier.stage == Stage::FromFocus && target == Some(false)) {
            return false;
        }
        let (own, other) = (&self.contents, &earlier.contents);
        let comparisons = [
            target,
            same(self.user, earlier.user),
            same(self.client_id, earlier.client_id),
            same(self.group, earlier.group),
            same(own.subject, other.subject),
            same(own.action, other.action),
            (self.session_type.zip(earlier.session_type)).map(|(own, other)| own == other),
        ];
        let count = |wanted| comparisons.iter().filter(|it| **it == Some(wanted)).count();
        count(false) <= 1 && count(true) > 0
    }
}
