//! What PUBLISH and NOTIFY say of affiliations.

use std::collections::HashSet;
use std::rc::Rc;

use super::{Directory, Transaction, key};
use crate::audit::presence::{Presence, Subject};
use crate::audit::records::{EmergencyState, EventKind, short_name};
use crate::audit::{naming, parties};
use crate::mcx::Element;
use crate::track::Key;

impl Directory<'_> {
    /// `is_marked` says that the request names a mission-critical service.
    pub(super) fn presence_published(&mut self, transaction: Transaction, is_marked: bool) {
        let request = &transaction.request.mcx;
        let Some(presence) = Presence::of(&request.sip, request.has(Element::CallingUserId)) else {
            if is_marked && transaction.is_ending() {
                self.withdrawn(transaction);
            }
            return;
        };
        if matches!(
            presence.subject,
            Subject::GroupsOfUser | Subject::AliasesOfUser
        ) {
            self.introduce(transaction, &presence);
        }
        match presence.subject {
            _ if !transaction.is_accepted() => self.refused(transaction, &presence),
            Subject::GroupsOfUser => self.groups_published(transaction, &presence),
            Subject::UsersOfGroup => self.users_listed(transaction, &presence),
            Subject::AliasesOfUser => self.aliases_listed(transaction, &presence),
            Subject::UsersOfAlias => self.alias_users_listed(transaction, &presence),
        }
    }

    pub(super) fn notified(&mut self, transaction: Transaction) {
        let request = &transaction.request.mcx;
        let is_between_servers =
            (transaction.leg.initial()).is_some_and(|first| first.mcx.has(Element::CallingUserId));
        let Some(presence) = Presence::of(&request.sip, is_between_servers) else {
            return;
        };
        // A body with no entries looks the same in every form. The subscription tells them apart.
        let is_of_aliases = (transaction.leg.initial())
            .is_some_and(|first| first.sip().body().contains("functional-alias"));
        let is_group = self.groups.get(&key(&presence.entity)).is_some();
        match presence.subject {
            Subject::GroupsOfUser if is_group => {}
            Subject::GroupsOfUser if is_of_aliases && presence.entries().next().is_none() => {
                self.aliases_listed(transaction, &presence);
            }
            Subject::UsersOfGroup if !is_group && presence.entries().next().is_none() => {}
            Subject::GroupsOfUser => self.groups_notified(transaction, &presence),
            Subject::UsersOfGroup => self.users_listed(transaction, &presence),
            Subject::AliasesOfUser => self.aliases_listed(transaction, &presence),
            Subject::UsersOfAlias => self.alias_users_listed(transaction, &presence),
        }
        let state = match presence.group_status.as_deref() {
            Some("emergency") => EmergencyState::Emergency,
            Some("in-peril") => EmergencyState::ImminentPeril,
            _ => return,
        };
        self.set_emergency(transaction, &presence.entity, state, None);
    }

    /// A dispatcher may publish for another user, so this tie is a weak one.
    fn introduce(&mut self, transaction: Transaction, presence: &Presence) {
        let (request, now) = (transaction.request, transaction.mark().time);
        if let Some(sender) = parties::sender(request.sip())
            && !request.mcx.has(Element::CallingUserId)
        {
            self.tie_if_free(sender, &presence.entity, transaction.service, now);
            if let Some(identity) = self.identity(sender, now) {
                identity.device(Some(&request.author));
            }
        }
        if let Some(user) = self.user(&presence.entity, transaction.service, now) {
            (presence.tuples.iter()).for_each(|tuple| user.add_client_id(&tuple.id));
        }
    }

    fn refused(&mut self, transaction: Transaction, presence: &Presence) {
        let first_user = presence.tuples.first().map(|tuple| &*tuple.id);
        let (kind, user) = match presence.subject {
            Subject::GroupsOfUser => (EventKind::Affiliation, Some(&*presence.entity)),
            Subject::UsersOfGroup => (EventKind::Affiliation, first_user),
            Subject::AliasesOfUser => (EventKind::Alias, Some(&*presence.entity)),
            Subject::UsersOfAlias => (EventKind::Alias, first_user),
        };
        let Some(user) = user else { return };
        self.tell(transaction, kind, (user, None), || {
            (
                naming::exchange(&transaction.request.mcx),
                transaction.result(),
            )
        });
        // The group's own server has the last word, whatever the user's server has accepted.
        if presence.subject == Subject::UsersOfGroup
            && !transaction.is_ending()
            && !transaction.is_challenged()
        {
            let group = key(&presence.entity);
            self.leave(
                user,
                transaction.service,
                transaction.mark(),
                |membership| membership.group == group && !membership.is_confirmed,
            );
        }
    }

    /// A PUBLISH that removes a publication need not have a body.
    fn withdrawn(&mut self, transaction: Transaction) {
        let request = &transaction.request.mcx;
        let named = parties::named(request, Element::RequestUri).map(String::from);
        let Some(id) =
            named.or_else(|| Some(self.name_of(parties::sender(&request.sip)?, transaction)))
        else {
            return;
        };
        // It may just as well remove the user's aliases, or another client's affiliations.
        let has_aliases = (self.users.get(&key(&id)))
            .is_some_and(|user| user.aliases.iter().any(|(_, is_active)| *is_active));
        let is_certain = transaction.is_accepted() && !has_aliases && self.has_one_client(&id);
        let left = self.leave(&id, transaction.service, transaction.mark(), |_| is_certain);
        self.tell_left(transaction, &id, &left, true);
    }

    pub(super) fn has_one_client(&self, id: &str) -> bool {
        (self.users.get(&key(id))).is_none_or(|user| user.client_ids.len() <= 1)
    }

    /// Each tuple replaces all that its client had published.
    fn groups_published(&mut self, transaction: Transaction, presence: &Presence) {
        let (id, service, mark) = (&*presence.entity, transaction.service, transaction.mark());
        let has_one_client = self.has_one_client(id);
        let clients = HashSet::<Key>::from_iter(presence.tuples.iter().map(|t| Key::of(&*t.id)));
        let mut wanted = HashSet::new();
        let mut joined = Vec::new();
        for tuple in presence.tuples.iter().filter(|_| !transaction.is_ending()) {
            for entry in &tuple.entries {
                let client = Some(Key::of(&*tuple.id));
                wanted.insert(key(&entry.name));
                if self.join((id, &entry.name), client, (service, false), mark) {
                    joined.push(&*entry.name);
                }
            }
        }
        let left = self.leave(id, service, mark, |membership| {
            (has_one_client || clients.contains(&membership.client))
                && !wanted.contains(&membership.group)
        });
        for group in &joined {
            self.tell_joined(transaction, id, group);
        }
        self.tell_left(transaction, id, &left, joined.is_empty());
    }

    /// The server lists the groups of all the user's clients.
    fn groups_notified(&mut self, transaction: Transaction, presence: &Presence) {
        let (id, service, mark) = (&*presence.entity, transaction.service, transaction.mark());
        let mut listed = HashSet::new();
        for entry in presence
            .entries()
            .filter(|entry| entry.status != Some("deaffiliating"))
        {
            let is_confirmed = entry.status != Some("affiliating");
            listed.insert(key(&entry.name));
            if self.join((id, &entry.name), None, (service, is_confirmed), mark) && is_confirmed {
                self.tell_joined(transaction, id, &entry.name);
            }
        }
        let is_whole = presence.tuples.is_empty() || self.has_one_client(id);
        let clients = HashSet::<Key>::from_iter(presence.tuples.iter().map(|t| Key::of(&*t.id)));
        let left = self.leave(id, service, mark, |membership| {
            (is_whole || clients.contains(&membership.client))
                && !listed.contains(&membership.group)
        });
        self.tell_left(transaction, id, &left, false);
    }

    /// What the users' servers and the group's server tell each other.
    fn users_listed(&mut self, transaction: Transaction, presence: &Presence) {
        let (group, service, mark) = (&*presence.entity, transaction.service, transaction.mark());
        let is_confirmed = !transaction.latest.is_response();
        let is_ending = !is_confirmed && transaction.is_ending();
        for tuple in presence.tuples.iter().filter(|tuple| !tuple.id.is_empty()) {
            if is_ending || tuple.entries.is_empty() {
                let left = self.leave(&tuple.id, service, mark, |m| m.group == key(group));
                self.tell_left(transaction, &tuple.id, &left, false);
            } else if self.join((&tuple.id, group), None, (service, is_confirmed), mark) {
                self.tell_joined(transaction, &tuple.id, group);
            }
        }
    }

    fn tell_joined(&mut self, transaction: Transaction, id: &str, group: &str) {
        self.tell(
            transaction,
            EventKind::Affiliation,
            (id, Some(group)),
            || {
                let result = match transaction.latest.is_response() {
                    true => transaction.result(),
                    false => "confirmed by a server".to_owned(),
                };
                (format!("affiliate to {}", short_name(group)), result)
            },
        );
    }

    /// `must_tell` gives the request a line even if it changed nothing.
    fn tell_left(&mut self, transaction: Transaction, id: &str, left: &[Rc<str>], must_tell: bool) {
        for group in left {
            self.tell(
                transaction,
                EventKind::Affiliation,
                (id, Some(group)),
                || {
                    let result = match transaction.latest.is_response() {
                        true => transaction.result(),
                        false => "a server no longer lists it".to_owned(),
                    };
                    (format!("de-affiliate from {}", short_name(group)), result)
                },
            );
        }
        if left.is_empty() && must_tell {
            self.tell(transaction, EventKind::Affiliation, (id, None), || {
                (
                    naming::exchange(&transaction.request.mcx),
                    transaction.result(),
                )
            });
        }
    }
}
