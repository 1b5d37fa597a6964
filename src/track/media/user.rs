//! Who is at the far end of a chain of legs.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use smallvec::SmallVec;

use super::channel::Side;
use crate::mcx::{Element, SessionType};
use crate::sip::{HeaderName, Uri};
use crate::time::Time;
use crate::track::{Call, HopMessage, Key, Leg};

/// From a client's leg to the invitations that it causes.
const MAX_CHAIN: usize = 4;

/// An identity that can be shown.
#[derive(Clone, Debug)]
pub struct Name {
    pub text: Rc<str>,
    pub key: Key,
}

impl Name {
    /// None for bytes that are not text, and for the identity that stands for privacy.
    pub fn new(text: &str) -> Option<Self> {
        let is_odd = |character: char| character.is_control() || character == '\u{fffd}';
        if text.trim().is_empty() || text.contains(is_odd) {
            return None;
        }
        let is_anonymous = text.contains("anonymous@") && text.contains(".invalid");
        (!is_anonymous).then(|| Self {
            key: Self::key_of(text),
            text: text.into(),
        })
    }

    pub fn key_of(text: &str) -> Key {
        let text = text.trim_matches(['<', '>', ' ']);
        match Uri::parse(text) {
            uri if uri.user.is_empty() => Key::of(text),
            uri => Key::identity(&uri),
        }
    }
}

/// One participant in a floor.
#[derive(Default)]
pub struct User {
    /// The MCPTT IDs that SIP gives it. They differ only if a server corrupts one.
    signalled: RefCell<SmallVec<[Name; 1]>>,
    /// The MCPTT ID in the first Floor Taken about it.
    announced: RefCell<Option<Name>>,
    sip_identity: RefCell<Option<Name>>,
    pub asks_for_privacy: Cell<bool>,
    pub joined: Cell<Time>,
    pub left: Cell<Option<Time>>,
    /// Whether the capture holds anything that was sent to it.
    pub(super) is_reached: Cell<bool>,
    /// When it was last told who has the floor.
    pub told: Cell<Option<Time>>,
}

impl User {
    pub fn mcptt_id(&self) -> Option<Name> {
        let signalled = self.signalled.borrow().first().cloned();
        signalled.or_else(|| self.announced.borrow().clone())
    }

    pub fn name(&self) -> Rc<str> {
        let name = self
            .mcptt_id()
            .or_else(|| self.sip_identity.borrow().clone());
        name.map_or_else(|| "unknown".into(), |name| name.text)
    }

    /// Whether this is its MCPTT ID, if the capture shows.
    pub fn has_id(&self, key: Key) -> Option<bool> {
        let is = |name: &Name| name.key == key;
        let signalled = self.signalled.borrow();
        if !signalled.is_empty() {
            return Some(signalled.iter().any(is));
        }
        let is_sip_identity = self.sip_identity.borrow().as_ref().is_some_and(is);
        let announced = self.announced.borrow().as_ref().map(is);
        is_sip_identity.then_some(true).or(announced)
    }

    pub(super) fn learn(&self, name: &Name) {
        self.announced.borrow_mut().get_or_insert(name.clone());
    }

    /// Takes over what is known of another that has turned out to be the same user.
    pub(super) fn absorb(&self, other: &User) {
        other
            .signalled
            .take()
            .into_iter()
            .for_each(|id| self.add_id(id));
        let mut own = self.sip_identity.borrow_mut();
        *own = own.take().or(other.sip_identity.take());
        self.asks_for_privacy
            .update(|own| own || other.asks_for_privacy.get());
        other.left.set(Some(Time::default()));
    }

    fn add_id(&self, id: Name) {
        let mut ids = self.signalled.borrow_mut();
        if ids.len() < MAX_CHAIN && ids.iter().all(|known| known.key != id.key) {
            ids.push(id);
        }
    }

    pub(super) fn set_sip_identity(&self, uri: &str) {
        let mut own = self.sip_identity.borrow_mut();
        *own = own.take().or_else(|| Name::new(uri));
    }

    /// Reads the SIP of a chain of legs, from the one nearest to the user on `side` inwards.
    pub(super) fn identify(&self, call: &Call, leg: usize, side: Side) {
        let inward = |leg: &&Leg| {
            let next = match side {
                Side::Caller => *leg.children.first()?,
                Side::Callee => leg.parent?.0.leg,
            };
            let next = &call.legs[next];
            let is_own = side == Side::Caller || next.initial()?.mcx.is_focus();
            (is_own && (side == Side::Caller || next.children.len() == 1)).then_some(next)
        };
        let outermost = &call.legs[leg];
        for leg in std::iter::successors(Some(outermost), inward).take(MAX_CHAIN) {
            let Some(request) = leg.initial().or(leg.messages.first()) else {
                continue;
            };
            let id = match side {
                Side::Caller => {
                    (request.mcx.value(Element::CallingUserId)).and_then(|id| Name::new(&id))
                }
                Side::Callee => invited_user(call, request),
            };
            id.into_iter().for_each(|id| self.add_id(id));
            let own = if side == Side::Caller {
                Some(request)
            } else {
                leg.answer()
            };
            let privacy = own.and_then(|own| own.sip().value(HeaderName::Privacy));
            if privacy.is_some_and(|privacy| !privacy.eq_ignore_ascii_case("none")) {
                self.asks_for_privacy.set(true);
            }
        }
        let header = match side {
            Side::Caller => HeaderName::From,
            Side::Callee => HeaderName::To,
        };
        if let Some(address) =
            (outermost.messages.first()).and_then(|hop| hop.sip().address(header))
        {
            self.set_sip_identity(address.uri);
        }
    }
}

/// The user in `<mcptt-request-uri>`. Some servers put the group there.
fn invited_user(call: &Call, invitation: &HopMessage) -> Option<Name> {
    let id = Name::new(&invitation.mcx.value(Element::RequestUri)?)?;
    let is_to_group = matches!(
        call.session_type,
        Some(SessionType::Prearranged | SessionType::Chat | SessionType::Adhoc)
    );
    let is_user = match group_of(call) {
        Some(group) => group != id.key,
        None => !is_to_group,
    };
    is_user.then_some(id)
}

/// The group that a prearranged or chat call is to.
pub(super) fn group_of(call: &Call) -> Option<Key> {
    let request = &call.legs[0].initial()?.mcx;
    if let Some(group) = request.value(Element::CallingGroupId) {
        return Some(Name::key_of(&group));
    }
    let is_to_group = matches!(
        call.session_type,
        Some(SessionType::Prearranged | SessionType::Chat)
    );
    if !is_to_group || request.is_focus() {
        return None;
    }
    let intent = request.intent();
    let referred = || (request.referral.as_ref()).map(|_| intent.sip.request_uri().into());
    Some(Name::key_of(
        &intent.value(Element::RequestUri).or_else(referred)?,
    ))
}
