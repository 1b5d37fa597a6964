//! Opens a leg for a message that has none, in the call that caused it or in a new one.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::call::CallKey;
use super::cause::{Cause, MessageRef};
use super::hop_message::{HopMessage, MessageId};
use super::identities::{Identities, Stage, has_priority_indication};
use super::intake::Arrival;
use super::key::Key;
use super::leg::{Leg, LinkConfidence};
use super::link::{Link, Newcomer, OpenRequest};
use super::message_keys::{can_cause, opens_leg};
use super::purpose::Purpose;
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
        let newcomer = identities.map(|identities| Newcomer {
            service,
            identities,
            author: &caller,
            receiver,
            now: self.now,
            last_drop: self.last_drop,
        });
        let repeated = (newcomer.as_ref()).and_then(|it| self.repeated_request(it, mcx));
        let is_copy = repeated.is_some() && service != Service::Plain;
        let link = match (repeated, newcomer) {
            (Some(earlier), _) => {
                if is_copy {
                    caller.mark_border(&earlier.receiver.borrow());
                }
                Link::To(earlier, LinkConfidence::Certain)
            }
            (None, Some(newcomer)) if sip.method != Method::Refer => {
                self.open_requests.find_cause(&newcomer)
            }
            _ => Link::None,
        };
        let key = match &link {
            Link::To(cause, _) => Some(cause.call),
            _ if is_initial && mcx.is_leave() => self.call_left_by(mcx, session),
            Link::None => identities.and_then(|it| self.call_entered_late(it, &caller)),
            Link::Ambiguous => None,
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
        leg.is_copy = is_copy;
        leg.is_ambiguous = matches!(link, Link::Ambiguous);
        if let Some(identities) = identities {
            leg.is_from_focus = identities.stage == Stage::FromFocus;
            if let Link::To(cause, confidence) = &link {
                leg.parent = Some((cause.hop, *confidence));
                leg.is_one_of_many = !is_copy && is_one_of_many(identities, &cause.identities);
                self.adopt(cause, *confidence, index, identities);
            }
        }
        let call = &mut self.calls[key.slot];
        let repeated = leg.parent.filter(|_| is_copy);
        call.add_leg(leg);
        // What the request causes follows from the copy that reached a function.
        if let Some(request) = repeated.and_then(|(it, _)| call.legs[it.leg].open.take()) {
            self.open_requests.close(&request);
        }
        if let Some(identities) = identities {
            if identities.purpose() == Purpose::Call {
                call.group = call.group.or(identities.called_group());
            }
            let hop = MessageId {
                leg: index,
                number: 0,
            };
            self.open_request(key, hop, identities.clone());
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
            self.open_request(key, id, Identities::of(&hop.mcx));
        }
    }

    /// Lets a member's re-INVITE cause requests to others, if it changes the group's priority or
    /// adds members.
    pub(super) fn open_reinvite(&mut self, key: CallKey, id: MessageId) {
        let call = &self.calls[key.slot];
        let leg = &call.legs[id.leg];
        let (Some(hop), Some(initial), Some(group)) =
            (call.message(id), leg.identities(), call.group)
        else {
            return;
        };
        if hop.from_caller != leg.is_from_focus
            && (has_priority_indication(&hop.mcx) || !hop.mcx.entries.is_empty())
        {
            self.open_request(key, id, Identities::of_reinvite(&hop.mcx, initial, group));
        }
    }

    /// A re-INVITE that was passed on towards the focus causes nothing else.
    pub(super) fn note_relayed_reinvite(&mut self, effect: MessageRef, cause: MessageRef) {
        let is_towards_focus = (self.locate(effect))
            .is_some_and(|effect| effect.hop.from_caller != effect.leg.is_from_focus);
        let open = &mut self.calls[cause.call.slot].legs[cause.id.leg].open;
        if let Some(request) = open.take_if(|open| is_towards_focus && open.hop == cause.id) {
            self.open_requests.close(&request);
        }
    }

    /// The invitation that a server passes on by a re-INVITE in a pre-established session.
    pub(super) fn invitation_for(&self, session: &Leg, hop: &HopMessage) -> Option<Cause<'_>> {
        let link = self.open_requests.find_cause(&Newcomer {
            service: session.service,
            identities: &Identities::of(&hop.mcx),
            author: &hop.author,
            receiver: &session.caller,
            now: self.now,
            last_drop: self.last_drop,
        });
        match link {
            Link::To(cause, confidence) if confidence > LinkConfidence::SameCall => {
                let (call, id) = (cause.call, cause.hop);
                Some(self.locate(MessageRef { call, id })?.at_most(confidence))
            }
            _ => None,
        }
    }

    fn open_request(&mut self, call: CallKey, hop: MessageId, identities: Identities) {
        let leg = &mut self.calls[call.slot].legs[hop.leg];
        let within_dialog = leg.message(hop.number).filter(|hop| !hop.is_initial);
        let (author, receiver) = match within_dialog {
            Some(hop) => (&hop.author, leg.recipient_of(hop).unwrap_or(&leg.receiver)),
            None => (&leg.caller, &leg.receiver),
        };
        receiver.last_invited.set(Some(self.now));
        let request = Rc::new(OpenRequest {
            call,
            hop,
            is_within_dialog: within_dialog.is_some() && identities.method == Method::Invite,
            service: leg.service,
            identities,
            author: author.clone(),
            receiver: RefCell::new(receiver.clone()),
            seen: self.now,
            arrival: self.arrivals,
            session: Cell::new(None),
            served: RefCell::default(),
        });
        receiver.latest_requests.borrow_mut().note(&request);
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
        cause.note_served(identities);
        let call = &mut self.calls[cause.call.slot];
        let is_by_callee = call.message(cause.hop).is_some_and(|hop| !hop.from_caller);
        let is_of_call = |request: &Identities| request.purpose() == Purpose::Call;
        let parent = &mut call.legs[cause.hop.leg];
        if !is_by_callee && is_of_call(identities) == is_of_call(&cause.identities) {
            parent.children.push(child);
        }
        // Any function may send a regroup to several. The client's is done with once a second
        // function has passed it on.
        let is_regroup = identities.purpose() == Purpose::Regroup;
        let finished = match is_regroup {
            true => Some(0).filter(|_| cause.hop.leg > 0),
            false => Some(cause.hop.leg).filter(|_| !is_one_of_many(identities, &cause.identities)),
        };
        let finished = finished.filter(|_| confidence == LinkConfidence::Certain);
        if let Some(request) = finished.and_then(|leg| call.legs[leg].open.take()) {
            self.open_requests.close(&request);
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

/// Whether a request's cause may lead to others too. A focus turns one request into one for each
/// member, and a participating function turns a publication into one for each group.
fn is_one_of_many(own: &Identities, cause: &Identities) -> bool {
    let is_for_member =
        own.group.is_some() && (own.names_other_than(cause) || cause.group.is_none());
    let is_answer_of_focus = own.method == Method::Message
        && own.stage == Stage::FromFocus
        && cause.stage != Stage::FromFocus
        && !own.names_one_user;
    is_for_member || is_answer_of_focus || cause.names_several() || cause.method == Method::Publish
}

fn belongs_to_call(method: Method) -> bool {
    use Method::{Ack, Bye, Cancel, Info, Invite, Prack, Refer, Update};
    matches!(
        method,
        Invite | Refer | Ack | Bye | Cancel | Prack | Update | Info
    )
}
