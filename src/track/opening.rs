//! Opens a leg for a message that has none, in the call that caused it or in a new one.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::call::CallKey;
use super::hop_message::MessageId;
use super::identities::Identities;
use super::intake::Arrival;
use super::key::Key;
use super::leg::{Leg, LinkConfidence};
use super::link::{Link, Newcomer, OpenRequest};
use super::message_keys::{can_cause, opens_leg};
use super::tracker::{LegEntry, Tracker};
use crate::mcx::Service;
use crate::sip::Method;

impl Tracker {
    pub(super) fn open_leg(&mut self, call_id: Key, arrival: &Arrival) -> (CallKey, usize, bool) {
        let (mcx, sip) = (&arrival.mcx, &arrival.mcx.sip);
        let (near, receiver) = if sip.is_request() {
            (&arrival.from, &arrival.to)
        } else {
            (&arrival.to, &arrival.from)
        };
        let caller = self.requester(sip, near);
        let is_initial = opens_leg(sip);
        let identities = mcx.identities.as_deref();
        let session = if is_initial {
            self.session_used_by(mcx)
        } else {
            None
        };
        let service = if session.is_some() && mcx.service == Service::Plain {
            Service::Mcptt
        } else {
            mcx.service
        };
        let link = match identities {
            Some(identities) if sip.method != Method::Refer => {
                self.open_requests.find_cause(&Newcomer {
                    method: sip.method,
                    is_mcptt: service == Service::Mcptt,
                    identities,
                    author: &caller,
                    receiver,
                    now: self.now,
                    last_drop: self.last_drop,
                })
            }
            _ => Link::None,
        };
        let key = match &link {
            Link::To(cause, _) => Some(cause.call),
            _ if is_initial && mcx.is_leave() => self.call_left_by(mcx, session),
            _ => None,
        };
        let key = key.unwrap_or_else(|| self.new_call(belongs_to_call(sip.method)));
        let index = self.calls[key.slot].legs.len();
        let caller_tag = arrival.keys.from_tag;
        self.file_leg(
            call_id,
            LegEntry {
                call: key,
                leg: index,
                caller_tag,
            },
        );
        let messages = self.room_for_messages(sip.method);
        let mut leg = Leg::new(
            call_id,
            sip.method,
            service,
            caller,
            receiver.clone(),
            messages,
        );
        leg.is_ambiguous = matches!(link, Link::Ambiguous);
        if let (Link::To(cause, confidence), Some(identities)) = (&link, identities) {
            leg.parent = Some((cause.hop, *confidence));
            self.adopt(cause, *confidence, index, identities);
        }
        self.calls[key.slot].add_leg(leg);
        if let Some(identities) = identities {
            self.open_request(
                key,
                MessageId {
                    leg: index,
                    number: 0,
                },
                sip.method,
                identities.clone(),
            );
        }
        if let Some(session) = session {
            self.carry(session, key);
        }
        (key, index, true)
    }

    /// Makes a later request on a leg, such as a retry with credentials, the one that may cause others.
    pub(super) fn reopen(&mut self, key: CallKey, id: MessageId) {
        if let Some(hop) = self.calls[key.slot]
            .message(id)
            .filter(|hop| can_cause(&hop.mcx))
        {
            self.open_request(key, id, hop.method, Identities::of(&hop.mcx));
        }
    }

    fn open_request(
        &mut self,
        call: CallKey,
        hop: MessageId,
        method: Method,
        identities: Identities,
    ) {
        let leg = &mut self.calls[call.slot].legs[hop.leg];
        leg.receiver.last_invited.set(Some(self.now));
        let request = Rc::new(OpenRequest {
            call,
            hop,
            method,
            is_mcptt: leg.service == Service::Mcptt,
            identities,
            author: leg.caller.clone(),
            receiver: RefCell::new(leg.receiver.clone()),
            seen: self.now,
            session: Cell::new(None),
        });
        self.open_requests.open(&request);
        if let Some(earlier) = leg.open.replace(request) {
            self.open_requests.close(&earlier);
        }
    }

    fn adopt(
        &mut self,
        cause: &Rc<OpenRequest>,
        confidence: LinkConfidence,
        child: usize,
        identities: &Identities,
    ) {
        cause
            .session
            .set(cause.session.get().or(identities.session));
        if confidence == LinkConfidence::SameCall {
            return;
        }
        let parent = &mut self.calls[cause.call.slot].legs[cause.hop.leg];
        parent.children.push(child);
        // Only a focus makes several requests out of one.
        let is_fan_out = identities.group.is_some_and(|_| {
            identities.names_other_than(&cause.identities) || cause.identities.group.is_none()
        }) || cause.identities.names_several()
            || cause.method == Method::Message;
        if confidence == LinkConfidence::Certain && !is_fan_out {
            parent.open = None;
            self.open_requests.close(cause);
        }
    }

    fn carry(&mut self, session: CallKey, call: CallKey) {
        self.calls[call.slot].session.get_or_insert(session);
        let Some(session) = self.call_mut(session) else {
            return;
        };
        session.is_used_as_session = true;
        if let Some(previous) = session
            .carries
            .replace(call)
            .filter(|previous| *previous != call)
        {
            self.end_referred_call(previous);
        }
    }
}

fn belongs_to_call(method: Method) -> bool {
    use Method::{Ack, Bye, Cancel, Info, Invite, Prack, Refer, Update};
    matches!(
        method,
        Invite | Refer | Ack | Bye | Cancel | Prack | Update | Info
    )
}
