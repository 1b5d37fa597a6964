//! What is kept of each SIP identity, user and group, and how they are tied together.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::{Directory, key};
use crate::audit::records::{Authorisation, EmergencyState, Registration, ServiceName};
use crate::time::Time;
use crate::track::{CallKey, Key, Node};

/// Longer names are cut, so that the limits on entries also bound the memory.
const MAX_NAME: usize = 256;
const MAX_DEVICES: usize = 4;
const MAX_TIES: usize = 6;
const MAX_CLIENT_IDS: usize = 4;

/// When something happened, and in which frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark {
    pub time: Time,
    pub frame: u64,
}

pub struct Identity {
    pub order: u64,
    pub uri: Rc<str>,
    /// The identity whose registration also registered this one.
    pub primary: Option<Key>,
    /// The users that it has stood for, the latest last.
    pub ties: Vec<Tie>,
    pub devices: Vec<Device>,
    pub authorisation: Option<(Authorisation, Mark)>,
}

#[derive(Clone, Copy)]
pub struct Tie {
    pub user: Key,
    pub service: ServiceName,
    pub since: Time,
}

pub struct Device {
    pub host: Key,
    /// `None` where only the SIP core's word to a server shows the registration.
    pub address: Option<Box<str>>,
    pub software: Option<Box<str>>,
    pub registration: Option<(Registration, Mark)>,
    pub expires: Time,
}

pub struct User {
    pub order: u64,
    pub id: Rc<str>,
    /// By `ServiceName`.
    pub services: [bool; 3],
    /// The SIP identity that last stood for it.
    pub identity: Option<Key>,
    pub client_ids: Vec<Box<str>>,
    /// Each with whether it is active.
    pub aliases: Vec<(Box<str>, bool)>,
    /// In order of their start.
    pub memberships: Vec<Membership>,
    /// Its latest pre-established session, through which it can be called with no SIP, and its end.
    pub session: Option<(CallKey, Option<Time>)>,
}

/// One spell of affiliation of one client to one group.
#[derive(Clone)]
pub struct Membership {
    pub(super) group: Key,
    pub(super) client: Key,
    pub(super) service: ServiceName,
    pub is_confirmed: bool,
    pub since: Mark,
    pub until: Option<Mark>,
    /// When a call of the group last invited the user.
    pub(super) invited: Option<Time>,
}

pub struct Group {
    pub order: u64,
    pub id: Rc<str>,
    pub services: [bool; 3],
    /// The users that have a membership of it, by `User::order`.
    pub users: BTreeMap<u64, Key>,
    pub emergency: Option<(EmergencyState, Option<Rc<str>>, Mark)>,
    pub alerts: Vec<Rc<str>>,
    /// The latest calls that began while it had none, as opposed to joining one.
    pub calls: Vec<CallKey>,
}

pub fn cut(name: &str) -> &str {
    &name[..name.floor_char_boundary(MAX_NAME)]
}

/// Adds an item, and drops the oldest past `limit`. Most lists hold one, so no spare room is kept.
pub fn push_within<T>(list: &mut Vec<T>, item: T, limit: usize) {
    if list.len() >= limit {
        list.remove(0);
    }
    list.reserve_exact(1);
    list.push(item);
}

impl Identity {
    /// The user that it stood for at a time, or else the first that it was seen to stand for.
    pub fn user_at(&self, service: ServiceName, time: Time) -> Option<Key> {
        let has_service = self.ties.iter().any(|tie| tie.service == service);
        let mut ties = (self.ties.iter()).filter(|tie| tie.service == service || !has_service);
        let earlier = ties.clone().rfind(|tie| tie.since <= time);
        Some(earlier.or_else(|| ties.next())?.user)
    }

    /// With no node, it is the device that the SIP core speaks of.
    pub fn device(&mut self, node: Option<&Node>) -> Option<&mut Device> {
        let host = node.map_or_else(|| Key::of(()), |node| node.host);
        if !self.devices.iter().any(|device| device.host == host) {
            let device = Device {
                host,
                address: node.map(|node| cut(&node.address()).into()),
                software: None,
                registration: None,
                expires: Time::default(),
            };
            push_within(&mut self.devices, device, MAX_DEVICES);
        }
        let device = self.devices.iter_mut().find(|device| device.host == host)?;
        if let Some(software) = node.and_then(|node| node.software.get())
            && device.software.as_deref() != Some(cut(software))
        {
            device.software = Some(cut(software).into());
        }
        Some(device)
    }
}

impl Device {
    pub fn registration_at(&self, now: Time) -> Registration {
        match self.registration {
            Some((Registration::Registered, _)) if self.expires <= now => Registration::Expired,
            Some((state, _)) => state,
            None => Registration::Unknown,
        }
    }
}

impl User {
    pub fn add_client_id(&mut self, id: &str) {
        if !id.is_empty() && !self.client_ids.iter().any(|known| **known == *cut(id)) {
            push_within(&mut self.client_ids, cut(id).into(), MAX_CLIENT_IDS);
        }
    }
}

impl Directory<'_> {
    fn next_order(&mut self) -> u64 {
        self.entries += 1;
        self.entries
    }

    pub(super) fn identity_key(&self, uri: &str) -> Key {
        let own = key(uri);
        let known = self.identities.get(&own);
        known.and_then(|identity| identity.primary).unwrap_or(own)
    }

    /// Finds or adds an identity. An implicitly registered one leads to its primary.
    pub(super) fn identity(&mut self, uri: &str, now: Time) -> Option<&mut Identity> {
        let key = self.identity_key(uri);
        if self.identities.get(&key).is_none() {
            let identity = Identity {
                order: self.next_order(),
                uri: cut(uri).into(),
                primary: None,
                ties: Vec::new(),
                devices: Vec::new(),
                authorisation: None,
            };
            let evicted = self.identities.insert(key, identity, now);
            self.population.forgotten += u64::from(evicted.is_some());
        }
        self.identities.renew(&key, now)
    }

    pub(super) fn user(&mut self, id: &str, service: ServiceName, now: Time) -> Option<&mut User> {
        let key = key(id);
        if self.users.get(&key).is_none() {
            let user = User {
                order: self.next_order(),
                id: cut(id).into(),
                services: [false; 3],
                identity: None,
                client_ids: Vec::new(),
                aliases: Vec::new(),
                memberships: Vec::new(),
                session: None,
            };
            if let Some((_, evicted)) = self.users.insert(key, user, now) {
                self.forget_user(&evicted);
            }
        }
        let user = self.users.renew(&key, now)?;
        user.services[service as usize] = true;
        Some(user)
    }

    pub(super) fn group(
        &mut self,
        id: &str,
        service: ServiceName,
        now: Time,
    ) -> Option<&mut Group> {
        let key = key(id);
        if self.groups.get(&key).is_none() {
            let group = Group {
                order: self.next_order(),
                id: cut(id).into(),
                services: [false; 3],
                users: BTreeMap::new(),
                emergency: None,
                alerts: Vec::new(),
                calls: Vec::new(),
            };
            if let Some((key, evicted)) = self.groups.insert(key, group, now) {
                self.forget_group(key, &evicted);
            }
        }
        let group = self.groups.renew(&key, now)?;
        group.services[service as usize] = true;
        Some(group)
    }

    /// Notes that a SIP identity stands for a user from now on.
    pub(super) fn tie(&mut self, identity: &str, id: &str, service: ServiceName, now: Time) {
        let (identity_key, user) = (self.identity_key(identity), key(id));
        if let Some(user) = self.user(id, service, now) {
            user.identity = Some(identity_key);
        }
        if let Some(identity) = self.identity(identity, now) {
            let latest = identity.ties.iter().rfind(|tie| tie.service == service);
            if latest.is_none_or(|tie| tie.user != user) {
                let tie = Tie {
                    user,
                    service,
                    since: now,
                };
                push_within(&mut identity.ties, tie, MAX_TIES);
            }
        }
    }

    /// The same on weaker evidence, which never overrules what is known.
    pub(super) fn tie_if_free(
        &mut self,
        identity: &str,
        id: &str,
        service: ServiceName,
        now: Time,
    ) {
        let known = self.identities.get(&self.identity_key(identity));
        let is_tied =
            known.is_some_and(|known| known.ties.iter().any(|tie| tie.service == service));
        let user = self.users.get(&key(id));
        if !is_tied && user.is_none_or(|user| user.identity.is_none()) {
            self.tie(identity, id, service, now);
        }
    }

    /// The ID of the user that a SIP identity stood for.
    pub fn id_of(&self, identity: &str, service: ServiceName, time: Time) -> Option<&Rc<str>> {
        let identity = self.identities.get(&self.identity_key(identity))?;
        Some(&self.users.get(&identity.user_at(service, time)?)?.id)
    }

    /// The entry of a SIP identity, or of the one that stands for a user.
    pub(super) fn identity_of(&self, name: &str) -> Option<&Identity> {
        let tied = self.users.get(&key(name)).and_then(|user| user.identity);
        (self.identities).get(&tied.unwrap_or_else(|| self.identity_key(name)))
    }
}
