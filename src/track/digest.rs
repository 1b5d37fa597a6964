//! What the tracker needs of a message that depends on nothing else, so that either thread can
//! work it out.

use super::evidence;
use super::identities::Identities;
use super::key::Key;
use super::signs::Signs;
use crate::mcptt::{Service, Signal};
use crate::sip::{Message, Method};

pub struct Digest {
    pub(super) call_id: Key,
    pub(super) from_tag: Key,
    pub(super) to_tag: Key,
    pub(super) branch: Key,
    /// Stands for its branch and CSeq.
    pub(super) transaction: Key,
    /// The session that its Contact names.
    pub(super) session: Option<Key>,
    /// Set on a request that opens a leg, and may cause another.
    pub(super) identities: Option<Box<Identities>>,
    /// What such a request says by itself about its leg's place.
    pub(super) signs: Signs,
}

impl Digest {
    /// Whether taking the message in will read its text.
    pub fn needs_text(&self) -> bool {
        self.identities.is_some()
    }

    pub fn of(signal: &Signal) -> Self {
        let sip = &signal.sip;
        let is_initial = opens_leg(sip);
        let is_weighed = is_initial && matches!(sip.method, Method::Invite | Method::Message);
        let branch = Key::of(sip.branch());
        Self {
            call_id: Key::of(sip.call_id()),
            from_tag: Key::of(sip.tag_of_from()),
            to_tag: Key::of(sip.tag_of_to()),
            branch,
            transaction: Key::of((branch, sip.cseq)),
            session: signal.contact_uri().map(|contact| Key::session(&contact)),
            identities: (is_initial && can_cause(signal)).then(|| Box::new(Identities::of(signal))),
            signs: if is_weighed {
                evidence::in_request(signal)
            } else {
                Signs::default()
            },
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

pub(super) fn can_cause(signal: &Signal) -> bool {
    match signal.sip.method {
        Method::Invite => true,
        Method::Refer => !signal.is_leave(),
        Method::Message => signal.service == Service::Mcptt,
        _ => false,
    }
}
