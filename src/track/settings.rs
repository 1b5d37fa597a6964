//! The service settings that clients have published. They outlive every call.

use std::rc::Rc;

use super::hop_message::HopMessage;
use super::key::Key;
use crate::expiry::ExpiringMap;
use crate::mcx::{AnswerMode, BodyKind};
use crate::net::Envelope;
use crate::sip::{HeaderName, Message, Uri, syntax};

/// Past this many users, the oldest publication is forgotten.
pub const MAX_USERS: usize = 100_000;

#[derive(Clone, Debug)]
pub struct Setting {
    /// `None` while it cannot be known: a change is pending, or two devices of the user disagree.
    pub mode: Option<AnswerMode>,
    device: Key,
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
        let find = |uri: &str| self.by_user.get(&Key::identity(&Uri::parse(uri)));
        find(invite.request_uri())
            .or_else(|| find(invite.address(HeaderName::To)?.uri))
            .cloned()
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
        if let Some(other) = self
            .by_user
            .get_mut(&user)
            .filter(|known| known.device != request.author.host)
        {
            other.mode = other
                .mode
                .filter(|known| accepted.is_none() || Some(*known) == mode);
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
                evidence,
            },
            request.seen,
        );
    }
}
