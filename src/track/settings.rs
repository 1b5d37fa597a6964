//! The service settings that clients have published. They outlive every call.

use std::rc::Rc;

use super::hop_message::HopMessage;
use super::key::Key;
use super::leg::Leg;
use super::tracker::Tracker;
use crate::expiry::ExpiringMap;
use crate::mcx::{AnswerMode, BodyKind, Element, Role};
use crate::net::Envelope;
use crate::sip::{HeaderName, Message, Uri, syntax};

/// Past this many users, the oldest publication is forgotten.
pub const MAX_USERS: usize = 100_000;

#[derive(Clone, Debug)]
pub struct Setting {
    /// `None` while it cannot be known: a change is pending, or two devices of the user disagree.
    pub mode: Option<AnswerMode>,
    device: Key,
    /// The MC ID that it was published for. `None` where that is hidden, or has not been the same.
    user: Option<Rc<str>>,
    /// The PUBLISH and its response, where history is kept.
    pub evidence: Option<Rc<[Envelope; 2]>>,
}

pub struct Settings {
    by_user: ExpiringMap<Key, Setting>,
    keeps_history: bool,
}

impl Settings {
    pub fn new(keeps_history: bool) -> Self {
        Self {
            by_user: ExpiringMap::new(MAX_USERS),
            keeps_history,
        }
    }

    /// The setting of the user that an INVITE is addressed to.
    pub fn of_callee(&self, invite: &Message) -> Option<Setting> {
        self.addressed_by(invite).cloned()
    }

    fn addressed_by(&self, request: &Message) -> Option<&Setting> {
        let find = |uri: &str| self.by_user.get(&Key::identity(&Uri::parse(uri)));
        find(request.request_uri()).or_else(|| find(request.address(HeaderName::To)?.uri))
    }

    /// Takes a PUBLISH when it is sent, and again with its 2xx response.
    pub fn published(&mut self, request: &HopMessage, accepted: Option<&HopMessage>) {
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
        let mode = accepted
            .filter(|_| !is_withdrawn)
            .and_then(|_| request.mcx.answer_mode_setting());
        let id = request.mcx.value(Element::RequestUri).map(Rc::from);
        if let Some(other) = self
            .by_user
            .get_mut(&user)
            .filter(|known| known.device != request.author.host)
        {
            other.mode = other
                .mode
                .filter(|known| accepted.is_none() || Some(*known) == mode);
            other.user.take_if(|known| Some(&*known) != id.as_ref());
            return;
        }
        let evidence = accepted
            .filter(|_| self.keeps_history)
            .map(|response| Rc::new([request.envelope().clone(), response.envelope().clone()]));
        // Nothing takes entries out by time: the deadline only orders them for eviction.
        self.by_user.insert(
            user,
            Setting {
                mode,
                device: request.author.host,
                user: id.filter(|_| accepted.is_some() && !is_withdrawn),
                evidence,
            },
            request.seen,
        );
    }
}

impl Tracker {
    /// The MC ID under which the client at one end of a leg last published its settings.
    pub fn published_user(&self, leg: &Leg) -> Option<&str> {
        let request = leg.initial()?.sip();
        let setting = if leg.roles.caller.role() == Role::Client {
            let from = Key::identity(&request.address(HeaderName::From)?.uri());
            let setting = self.settings.by_user.get(&from);
            setting.filter(|it| it.device == leg.caller.host)
        } else if leg.roles.callee.role() == Role::Client {
            self.settings.addressed_by(request)
        } else {
            None
        };
        setting?.user.as_deref()
    }
}
