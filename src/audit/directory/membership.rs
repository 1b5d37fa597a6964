//! Keeps users' memberships, the groups' lists of users, and their counts in step.

use std::rc::Rc;
use std::time::Duration;

use super::state::{Group, Mark, Membership, User};
use super::{Directory, key};
use crate::audit::records::{EmergencyState, ServiceName};
use crate::time::Time;
use crate::track::Key;

/// These count ended memberships too. A user keeps two for each group, to explain recent calls.
const MAX_MEMBERSHIPS: usize = 600_000;
const MAX_OF_ONE_USER: usize = 512;
const MAX_ENDED_FOR_ONE_GROUP: usize = 2;
/// A call looks at no more of its group's users than this.
const MAX_SEARCHED: usize = 5000;
/// An invitation this soon after a call began is taken to belong to it.
const INVITATION_WINDOW: Duration = Duration::from_secs(5);

impl Membership {
    fn covers(&self, time: Time) -> bool {
        self.since.time <= time && self.until.is_none_or(|until| time < until.time)
    }
}

/// A user who was affiliated when a call began.
pub struct Affiliate<'a> {
    pub id: &'a str,
    /// Whether a leg that the tracker did not join to the call invited the user.
    pub is_invited: bool,
    pub has_session: bool,
}

impl Directory<'_> {
    /// Starts or confirms an affiliation, and says whether that changed anything. With no
    /// `client`, any that the user already has for the group will do.
    pub(super) fn join(
        &mut self,
        (id, group_id): (&str, &str),
        client: Option<Key>,
        (service, is_confirmed): (ServiceName, bool),
        mark: Mark,
    ) -> bool {
        let (user_key, group) = (key(id), key(group_id));
        self.group(group_id, service, mark.time);
        let is_full = self.memberships >= MAX_MEMBERSHIPS;
        let Some(user) = self.user(id, service, mark.time) else {
            return false;
        };
        let unnamed = Key::of(());
        let is_same = |known: &Membership| known.group == group && known.service == service;
        let is_of_client = |known: &Membership| {
            client.is_none_or(|client| [client, unnamed].contains(&known.client))
        };
        let mut current = user.memberships.iter_mut();
        if let Some(known) = current.find(|m| m.until.is_none() && is_same(m) && is_of_client(m)) {
            known.client = client.unwrap_or(known.client);
            let is_news = is_confirmed && !known.is_confirmed;
            known.is_confirmed |= is_confirmed;
            return is_news;
        }
        let is_ended = |known: &Membership| known.until.is_some() && is_same(known);
        let ended = user.memberships.iter().filter(|m| is_ended(m)).count();
        let is_full = is_full || user.memberships.len() >= MAX_OF_ONE_USER;
        let replaced = if ended >= MAX_ENDED_FOR_ONE_GROUP {
            user.memberships.iter().position(is_ended)
        } else {
            (user.memberships.iter()).position(|known| is_full && known.until.is_some())
        };
        if is_full && replaced.is_none() {
            self.population.forgotten += 1;
            return true;
        }
        let dropped = replaced.map(|position| user.memberships.remove(position).group);
        user.memberships.reserve_exact(1);
        user.memberships.push(Membership {
            group,
            client: client.unwrap_or(unnamed),
            service,
            is_confirmed,
            since: mark,
            until: None,
            invited: None,
        });
        let order = user.order;
        let left = dropped.filter(|left| user.memberships.iter().all(|m| m.group != *left));
        if let Some(left) = left.and_then(|left| self.groups.get_mut(&left)) {
            left.users.remove(&order);
        }
        if let Some(group) = self.groups.get_mut(&group) {
            group.users.insert(order, user_key);
        }
        self.memberships += usize::from(dropped.is_none());
        self.population.affiliations[service as usize] += 1;
        true
    }

    /// Ends the user's affiliations that `is_ended` picks, and returns their groups.
    pub(super) fn leave(
        &mut self,
        id: &str,
        service: ServiceName,
        mark: Mark,
        is_ended: impl Fn(&Membership) -> bool,
    ) -> Vec<Rc<str>> {
        let mut left = Vec::new();
        let user = self.users.get_mut(&key(id));
        for membership in user.into_iter().flat_map(|user| &mut user.memberships) {
            if membership.until.is_none() && membership.service == service && is_ended(membership) {
                membership.until = Some(mark);
                self.population.affiliations[service as usize] -= 1;
                left.extend((self.groups.get(&membership.group)).map(|group| group.id.clone()));
            }
        }
        left
    }

    fn uncount(&mut self, membership: &Membership) {
        self.memberships -= 1;
        self.population.affiliations[membership.service as usize] -=
            u64::from(membership.until.is_none());
    }

    pub(super) fn forget_user(&mut self, user: &User) {
        self.population.forgotten += 1;
        for membership in &user.memberships {
            self.uncount(membership);
            if let Some(group) = self.groups.get_mut(&membership.group) {
                group.users.remove(&user.order);
            }
        }
    }

    pub(super) fn forget_group(&mut self, key: Key, group: &Group) {
        self.population.forgotten += 1;
        self.population.groups_in_emergency -= u64::from(matches!(
            group.emergency,
            Some((EmergencyState::Emergency, ..))
        ));
        for user in group.users.values() {
            let Some(user) = self.users.get_mut(user) else {
                continue;
            };
            let gone = Vec::from_iter(user.memberships.extract_if(.., |m| m.group == key));
            gone.iter().for_each(|membership| self.uncount(membership));
        }
    }

    /// The affiliation that held at a time, or else the last one before it.
    pub fn membership(
        &self,
        (id, group): (&str, &str),
        service: ServiceName,
        time: Time,
    ) -> Option<&Membership> {
        let group = key(group);
        let earlier = (self.users.get(&key(id))?.memberships.iter())
            .filter(|m| m.group == group && m.service == service && m.since.time <= time);
        earlier.max_by_key(|m| m.until.map_or(Time(u64::MAX), |until| until.time))
    }

    pub fn affiliates(&self, group: &str, service: ServiceName, time: Time) -> Vec<Affiliate<'_>> {
        let group = key(group);
        let known = self.groups.get(&group).into_iter();
        let users = known.flat_map(|group| group.users.values().take(MAX_SEARCHED));
        let affiliate = |user| {
            let user = self.users.get(user)?;
            let membership = (user.memberships.iter())
                .find(|m| m.group == group && m.service == service && m.covers(time))?;
            Some(Affiliate {
                id: &user.id,
                is_invited: (membership.invited)
                    .is_some_and(|at| (time..time + INVITATION_WINDOW).contains(&at)),
                has_session: (user.session)
                    .is_some_and(|(_, end)| end.is_none_or(|end| time <= end)),
            })
        };
        users.filter_map(affiliate).collect()
    }
}
