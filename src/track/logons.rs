//! Which users the capture has shown to be logged on, and where. It tells a rule whether a message
//! that never came would have been captured.

use super::hop_message::HopMessage;
use super::key::Key;
use super::settings::MAX_USERS;
use crate::expiry::ExpiringMap;
use crate::mcx::{Element, McxMessage, Service};
use crate::sip::Uri;

pub struct Logons {
    /// The MC ID that each public identity last published its settings for.
    ids: ExpiringMap<(Key, Service), Key>,
    by_id: ExpiringMap<(Key, Service), Logon>,
    /// The hosts that have sent a PUBLISH.
    publishers: ExpiringMap<Key, ()>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Logon {
    /// With this public identity, at the server on this host.
    On {
        public: Key,
        server: Key,
    },
    Off,
    /// With several public identities, so one that leaves says nothing of the others.
    Several,
}

fn identity(uri: &str) -> Key {
    Key::identity(&Uri::parse(uri))
}

impl Logons {
    pub(super) fn new() -> Self {
        Self {
            ids: ExpiringMap::new(MAX_USERS),
            by_id: ExpiringMap::new(MAX_USERS),
            publishers: ExpiringMap::new(MAX_USERS),
        }
    }

    pub(super) fn note_publisher(&mut self, request: &HopMessage) {
        self.publishers
            .insert(request.author.host, (), request.seen);
    }

    /// Takes a PUBLISH of settings from this public identity, and its 2xx.
    pub(super) fn note(&mut self, public: Key, request: &McxMessage, ok: &HopMessage, is_on: bool) {
        let service = request.service;
        let named = request.value(Element::RequestUri).map(|id| identity(&id));
        let Some(id) = named.or_else(|| self.ids.get(&(public, service)).copied()) else {
            return;
        };
        let server = ok.author.host;
        let logon = match self.by_id.get(&(id, service)) {
            Some(Logon::On { public: other, .. }) if *other != public => Logon::Several,
            Some(Logon::Several) => Logon::Several,
            _ if is_on => Logon::On { public, server },
            _ => Logon::Off,
        };
        self.ids.insert((public, service), id, ok.seen);
        self.by_id.insert((id, service), logon, ok.seen);
    }

    pub fn of(&self, id: &str, service: Service) -> Option<Logon> {
        self.by_id.get(&(identity(id), service)).copied()
    }

    /// That of the one user whom a request is for.
    pub fn of_addressee(&self, request: &McxMessage) -> Option<Logon> {
        let id = match request.entries.len() {
            0 => request.value(Element::RequestUri)?,
            1 => request.listed_uris().next()??,
            _ => return None,
        };
        self.of(&id, request.service)
    }

    /// Whether a URI is a public identity that stands for another MC ID.
    pub fn is_only_public(&self, uri: &str, service: Service) -> bool {
        let public = identity(uri);
        self.ids
            .get(&(public, service))
            .is_some_and(|id| *id != public)
    }

    pub fn has_published(&self, host: Key) -> bool {
        self.publishers.get(&host).is_some()
    }
}
