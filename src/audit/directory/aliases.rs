//! What PUBLISH and NOTIFY say of functional aliases.

use super::state::{cut, push_within};
use super::{Directory, Transaction, key};
use crate::audit::presence::Presence;
use crate::audit::records::{EventKind, short_name};

const MAX_ALIASES: usize = 16;

impl Directory<'_> {
    /// The body lists all of a user's aliases.
    pub(super) fn aliases_listed(&mut self, transaction: Transaction, presence: &Presence) {
        let is_ending = transaction.latest.is_response() && transaction.is_ending();
        let entries = presence.entries().take(MAX_ALIASES);
        let listed: Vec<_> = entries
            .filter(|entry| !is_ending && entry.status != Some("deactivating"))
            .map(|entry| &*entry.name)
            .collect();
        let user = self.users.get(&key(&presence.entity));
        let known = user.into_iter().flat_map(|user| &user.aliases);
        let dropped: Vec<_> = known
            .filter(|(alias, _)| !listed.iter().any(|name| key(name) == key(alias)))
            .map(|(alias, _)| alias.clone())
            .collect();
        for alias in dropped {
            self.set_alias(transaction, &presence.entity, &alias, false);
        }
        for alias in listed {
            self.set_alias(transaction, &presence.entity, alias, true);
        }
    }

    /// What the user's server and the alias's server tell each other.
    pub(super) fn alias_users_listed(&mut self, transaction: Transaction, presence: &Presence) {
        let is_ending = transaction.latest.is_response() && transaction.is_ending();
        // The text has the tuple's id name the user in one clause, and the alias in another.
        let users = (presence.tuples.iter()).filter(|tuple| tuple.id != presence.entity);
        for tuple in users.filter(|tuple| !tuple.id.is_empty()) {
            let is_active = !is_ending && !tuple.entries.is_empty();
            self.set_alias(transaction, &tuple.id, &presence.entity, is_active);
        }
    }

    fn set_alias(&mut self, transaction: Transaction, id: &str, alias: &str, is_active: bool) {
        let Some(user) = self.user(id, transaction.service, transaction.mark().time) else {
            return;
        };
        match (user.aliases.iter_mut()).find(|(known, _)| key(known) == key(cut(alias))) {
            Some((_, state)) if *state == is_active => return,
            Some((_, state)) => *state = is_active,
            None => push_within(
                &mut user.aliases,
                (cut(alias).into(), is_active),
                MAX_ALIASES,
            ),
        }
        self.tell(transaction, EventKind::Alias, (id, None), || {
            let verb = if is_active { "activate" } else { "deactivate" };
            let result = match transaction.latest.is_response() {
                true => transaction.result(),
                false => "as a server lists it".to_owned(),
            };
            (format!("{verb} alias {}", short_name(alias)), result)
        });
    }
}
