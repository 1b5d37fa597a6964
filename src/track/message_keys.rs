//! What the tracker needs of a message that depends on nothing else, so that either thread can
//! work it out.

use super::evidence::{self, EvidenceSet};
use super::identities::Identities;
use super::key::Key;
use super::received::Received;
use crate::mcx::{McxMessage, Service};
use crate::sip::{Message, Method};
use crate::time::Time;

/// It travels apart from its message, so that the tracker can look ahead without fetching that.
pub struct MessageKeys {
    pub time: Time,
    pub(super) source: Key,
    pub(super) destination: Key,
    pub(super) call_id: Key,
    pub(super) from_tag: Key,
    pub(super) to_tag: Key,
    pub(super) branch: Key,
    /// The session that its Contact names.
    pub(super) session: Option<Key>,
    /// Whether taking the message in will read its text.
    pub needs_text: bool,
    pub(super) is_request: bool,
}

impl MessageKeys {
    /// Also notes in the message what few messages have.
    pub fn take_from(received: &mut Received) -> Self {
        let (mcx, sip) = (&received.mcx, &received.mcx.sip);
        let is_initial = opens_leg(sip);
        received.identities = (is_initial && can_cause(mcx)).then(|| Box::new(Identities::of(mcx)));
        received.evidence = match &received.identities {
            Some(identities) if sip.method != Method::Refer => {
                evidence::in_request(mcx, identities)
            }
            _ => EvidenceSet::default(),
        };
        Self {
            time: received.envelope.time,
            source: Key::socket(received.envelope.source),
            destination: Key::socket(received.envelope.destination),
            call_id: Key::of(sip.call_id()),
            from_tag: Key::token(sip.tag_of_from()),
            to_tag: Key::token(sip.tag_of_to()),
            branch: Key::of(sip.branch()),
            session: mcx.contact_uri().map(|contact| Key::session(&contact)),
            needs_text: is_initial,
            is_request: sip.is_request(),
        }
    }
}

/// Whether a message is a request outside any dialog. Some peers leave out the To tag, so the
/// method counts too.
pub(super) fn opens_leg(sip: &Message) -> bool {
    sip.is_request()
        && match sip.method {
            Method::Ack
            | Method::Bye
            | Method::Cancel
            | Method::Prack
            | Method::Update
            | Method::Info => false,
            Method::Register | Method::Publish => true,
            _ => !sip.has_to_tag(),
        }
}

pub(super) fn can_cause(mcx: &McxMessage) -> bool {
    match mcx.sip.method {
        Method::Invite => true,
        Method::Refer => !mcx.is_leave(),
        Method::Message | Method::Publish | Method::Subscribe => mcx.service != Service::Plain,
        _ => false,
    }
}
