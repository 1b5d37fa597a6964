//! The service settings that clients have published. They outlive every call.

use std::rc::Rc;

use smallvec::SmallVec;

use super::hop_message::HopMessage;
use super::key::Key;
use super::leg::Leg;
use super::logons::Logons;
use super::tracker::Tracker;
use crate::expiry::ExpiringMap;
use crate::mcx::{AnswerMode, BodyKind, Element, Role, Service};
use crate::net::Envelope;
use crate::sip::{HeaderName, Message, Uri, syntax};

/// Past this many users, the oldest publication is forgotten.
pub const MAX_USERS: usize = 100_000;
const MAX_DEVICES: usize = 8;

#[derive(Clone, Debug)]
pub struct Setting {
    /// `None` while it cannot be known: a change is pending, or two devices of the user disagree.
    pub mode: Option<AnswerMode>,
    /// The MC ID that it was published for, unless that is hidden.
    user: Option<Rc<str>>,
    /// The PUBLISH and its response, where history is kept.
    pub evidence: Option<Rc<[Envelope; 2]>>,
}

/// What one of a user's clients has published.
struct Device {
    client_id: Option<Key>,
    node: Key,
    setting: Setting,
}

pub struct Settings {
    by_user: ExpiringMap<Key, SmallVec<[Device; 1]>>,
    logons: Logons,
    keeps_history: bool,
}

impl Settings {
    pub fn new(keeps_history: bool) -> Self {
        Self {
            by_user: ExpiringMap::new(MAX_USERS),
            logons: Logons::new(),
            keeps_history,
        }
    }

    /// The setting of the user that an INVITE is addressed to.
    pub fn of_callee(&self, invite: &Message, service: Service) -> Option<Setting> {
        let devices = self.addressed_by(invite, service);
        let latest = &devices.last()?.setting;
        let is_agreed = devices.iter().all(|it| it.setting.mode == latest.mode);
        Some(Setting {
            mode: latest.mode.filter(|_| is_agreed),
            ..latest.clone()
        })
    }

    fn addressed_by(&self, request: &Message, service: Service) -> &[Device] {
        let find = |uri: &str| {
            self.by_user
                .get(&key(Key::identity(&Uri::parse(uri)), service))
        };
        let devices =
            find(request.request_uri()).or_else(|| find(request.address(HeaderName::To)?.uri));
        devices.map_or(&[], |devices| devices)
    }

    /// Takes a PUBLISH when it is sent, and again with its 2xx response.
    pub fn published(&mut self, request: &HopMessage, accepted: Option<&HopMessage>) {
        self.logons.note_publisher(request);
        let is_withdrawn = request
            .sip()
            .value(HeaderName::Expires)
            .and_then(syntax::number::<u64>)
            == Some(0);
        let is_change = is_withdrawn
            || request.mcx.body(BodyKind::PocSettings).is_some()
            || request.mcx.hides_a_body();
        let Some(from) = request.sip().address(HeaderName::From) else {
            return;
        };
        if !is_change || !request.mcx.token_is(HeaderName::Event, "poc-settings") {
            return;
        }
        let user = Key::identity(&from.uri());
        if let Some(ok) = accepted {
            self.logons.note(user, &request.mcx, ok, !is_withdrawn);
        }
        let mode = accepted
            .filter(|_| !is_withdrawn)
            .and_then(|_| request.mcx.answer_mode_setting());
        let id = request.mcx.value(Element::RequestUri).map(Rc::from);
        let evidence = accepted
            .filter(|_| self.keeps_history)
            .map(|response| Rc::new([request.envelope().clone(), response.envelope().clone()]));
        let client_id = request.mcx.value(Element::ClientId).map(|id| Key::of(&*id));
        let node = request.author.key;
        let user = key(user, request.mcx.service);
        let mut devices = self.by_user.remove(&user).unwrap_or_default();
        // Devices behind one NAT share a host, and one device may move to another.
        devices.retain(|known| match known.client_id.zip(client_id) {
            Some((known, own)) => known != own,
            None => known.node != node,
        });
        if devices.len() == MAX_DEVICES {
            devices.remove(0);
        }
        // A device that has withdrawn its settings no longer contradicts the others.
        if !(is_withdrawn && accepted.is_some() && !devices.is_empty()) {
            let user = id.filter(|_| accepted.is_some() && !is_withdrawn);
            let setting = Setting {
                mode,
                user,
                evidence,
            };
            devices.push(Device {
                client_id,
                node,
                setting,
            });
        }
        // Nothing takes entries out by time: the deadline only orders them for eviction.
        self.by_user.insert(user, devices, request.seen);
    }
}

/// A user has settings, and an MC ID, for each service. A PUBLISH that names none is taken for MCPTT's.
fn key(user: Key, service: Service) -> Key {
    match service {
        Service::Mcdata | Service::Mcvideo => Key::of((user, service)),
        _ => user,
    }
}

impl Tracker {
    pub fn logons(&self) -> &Logons {
        &self.settings.logons
    }

    /// The MC ID under which the client at one end of a leg last published its settings.
    pub fn published_user(&self, leg: &Leg) -> Option<&str> {
        let request = leg.initial()?.sip();
        let devices: &[Device] = if leg.roles.caller.role() == Role::Client {
            let from = Key::identity(&request.address(HeaderName::From)?.uri());
            let devices = self.settings.by_user.get(&key(from, leg.service))?;
            std::slice::from_ref(devices.iter().rfind(|it| it.node == leg.caller.key)?)
        } else if leg.roles.callee.role() == Role::Client {
            self.settings.addressed_by(request, leg.service)
        } else {
            return None;
        };
        let user = &devices.last()?.setting.user;
        let is_agreed = devices.iter().all(|it| it.setting.user == *user);
        user.as_deref().filter(|_| is_agreed)
    }
}
