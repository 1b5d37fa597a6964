//! Turns the directory into records, in order of first appearance.

use ahash::AHashMap;

use super::state::{self, Identity};
use super::{Directory, key};
use crate::audit::records::{Affiliation, Device, Emergency, Group, ServiceName, User};
use crate::time::Time;
use crate::track::Key;

/// A SIP identity or a service ID. The same URI can be both.
#[derive(Clone, Copy)]
enum Entry<'a> {
    Identity(&'a Identity),
    User(&'a state::User),
}

fn add<T: PartialEq>(list: &mut Vec<T>, item: T) {
    if !list.contains(&item) {
        list.push(item);
    }
}

fn services(used: [bool; 3]) -> impl Iterator<Item = ServiceName> {
    (ServiceName::ALL.into_iter()).filter(move |service| used[*service as usize])
}

/// The first entry of the set that `position` is in. Each points to an earlier one, or to itself.
fn first_of(earlier: &mut [usize], mut position: usize) -> usize {
    while earlier[position] != position {
        earlier[position] = earlier[earlier[position]];
        position = earlier[position];
    }
    position
}

impl Directory<'_> {
    pub fn users(&self, now: Time) -> Vec<User> {
        let identities = self
            .identities
            .values()
            .map(|it| (it.order, Entry::Identity(it)));
        let users = self.users.values().map(|it| (it.order, Entry::User(it)));
        let mut entries = Vec::from_iter(identities.chain(users));
        entries.sort_by_key(|(order, _)| *order);
        let mut earlier = Vec::from_iter(0..entries.len());
        for (position, (_, entry)) in entries.iter().enumerate() {
            for order in self.tied_to(*entry) {
                if let Ok(other) = entries.binary_search_by_key(&order, |(order, _)| *order) {
                    let sets = [position, other].map(|entry| first_of(&mut earlier, entry));
                    earlier[sets[0].max(sets[1])] = sets[0].min(sets[1]);
                }
            }
        }
        let (mut list, mut places) = (Vec::<User>::new(), vec![0; entries.len()]);
        for (position, (_, entry)) in entries.iter().enumerate() {
            let first = first_of(&mut earlier, position);
            if first == position {
                places[first] = list.len();
                list.push(User::default());
            }
            match entry {
                Entry::Identity(identity) => {
                    add_identity(&mut list[places[first]], identity, now.min(self.until));
                }
                Entry::User(user) => self.add_user(&mut list[places[first]], user),
            }
        }
        let alerts = self.alerts();
        for user in &mut list {
            let names = user.ids.iter().chain(&user.identities);
            user.user = names.clone().next().cloned().unwrap_or_default();
            for group in names.filter_map(|name| alerts.get(&key(name))).flatten() {
                add(&mut user.alerts, (*group).to_owned());
            }
            user.services.sort();
        }
        list
    }

    /// The orders of the entries that are the same user. A device that changed hands belongs to
    /// its latest user.
    fn tied_to(&self, entry: Entry) -> Vec<u64> {
        let Entry::Identity(identity) = entry else {
            return Vec::new();
        };
        let latest = |service| identity.ties.iter().rfind(|tie| tie.service == service);
        let mut users = Vec::from_iter(
            ServiceName::ALL
                .map(latest)
                .into_iter()
                .flatten()
                .map(|tie| tie.user),
        );
        if users.is_empty() {
            users.push(key(&identity.uri));
        }
        let primary = identity.primary.and_then(|key| self.identities.get(&key));
        (users
            .iter()
            .filter_map(|user| Some(self.users.get(user)?.order)))
        .chain(primary.map(|primary| primary.order))
        .collect()
    }

    fn add_user(&self, record: &mut User, user: &state::User) {
        // The MCPTT ID names the user.
        let is_first = user.services[ServiceName::Mcptt as usize]
            && !record.services.contains(&ServiceName::Mcptt);
        let position = if is_first { 0 } else { record.ids.len() };
        record.ids.insert(position, user.id.to_string());
        services(user.services).for_each(|service| add(&mut record.services, service));
        (user.client_ids.iter()).for_each(|id| add(&mut record.client_ids, id.to_string()));
        for (alias, is_active) in &user.aliases {
            match is_active {
                true => add(&mut record.aliases, alias.to_string()),
                false => add(&mut record.former_aliases, alias.to_string()),
            }
        }
        let current = user.memberships.iter().filter(|m| m.until.is_none());
        for group in current.filter_map(|membership| self.groups.get(&membership.group)) {
            add(&mut record.affiliated, group.id.to_string());
        }
    }

    fn ordered_groups(&self) -> Vec<&state::Group> {
        let mut groups = Vec::from_iter(self.groups.values());
        groups.sort_by_key(|group| group.order);
        groups
    }

    /// The groups in which each user has an alert.
    fn alerts(&self) -> AHashMap<Key, Vec<&str>> {
        let mut alerts = AHashMap::<_, Vec<_>>::new();
        for group in self.ordered_groups() {
            for user in &group.alerts {
                alerts.entry(key(user)).or_default().push(&*group.id);
            }
        }
        alerts
    }

    pub fn groups(&self) -> Vec<Group> {
        let describe = |group: &state::Group| {
            let affiliations = self.affiliations(group);
            let current = affiliations.iter().filter(|it| it.until.is_none());
            let mut affiliated = Vec::from_iter(current.map(|it| it.user.clone()));
            affiliated.dedup();
            Group {
                group: group.id.to_string(),
                services: services(group.services).collect(),
                affiliated,
                affiliations,
                emergency: group
                    .emergency
                    .as_ref()
                    .map(|(state, user, mark)| Emergency {
                        state: *state,
                        user: user.as_deref().map(str::to_owned),
                        since: mark.time,
                        frame: mark.frame,
                    }),
                alerts: group.alerts.iter().map(|user| user.to_string()).collect(),
            }
        };
        self.ordered_groups().into_iter().map(describe).collect()
    }

    fn affiliations(&self, group: &state::Group) -> Vec<Affiliation> {
        let users = group.users.values().filter_map(|user| self.users.get(user));
        let pairs =
            users.flat_map(|user| services(group.services).map(move |service| (user, service)));
        let latest = |(user, service): (&state::User, _)| {
            let membership = self.membership((&user.id, &group.id), service, Time(u64::MAX))?;
            Some(Affiliation {
                user: user.id.to_string(),
                service,
                confirmed: membership.is_confirmed,
                since: membership.since.time,
                frame: membership.since.frame,
                until: membership.until.map(|until| until.time),
                until_frame: membership.until.map(|until| until.frame),
            })
        };
        pairs.filter_map(latest).collect()
    }
}

fn add_identity(record: &mut User, identity: &Identity, now: Time) {
    record.identities.push(identity.uri.to_string());
    if let Some((state, _)) = identity.authorisation {
        record.authorisation = state;
    }
    for device in &identity.devices {
        record.registration = record.registration.max(device.registration_at(now));
        if let Some(address) = &device.address {
            let device = Device {
                address: address.to_string(),
                software: device.software.as_deref().map(str::to_owned),
            };
            add(&mut record.devices, device);
        }
    }
}
