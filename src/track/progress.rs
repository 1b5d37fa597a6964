//! What a new message changes in its leg and call, and what caused it.

use std::time::Duration;

use super::call::{Call, CallKey};
use super::hop_message::{HopMessage, MessageId};
use super::leg::{Leg, LegState, LinkConfidence};
use super::leg_roles::{LegRoles, user_request_sign};
use super::sessions::owner_key;
use super::signs::{Evidence, EvidenceSet};
use super::tracker::Tracker;
use crate::mcx::{Function, MediaPlan, Service, SessionType};
use crate::sip::{HeaderName, Method};

/// How long a request within a dialog can be the cause of one on the next leg.
const RELAY_WINDOW: Duration = Duration::from_secs(32);
const MAX_CHILD_REPLIES: usize = 8;

impl Tracker {
    pub(super) fn advance(&mut self, key: CallKey, id: MessageId) {
        let call = &mut self.calls[key.slot];
        let was_finished = call.is_finished();
        note_cause(call, id);
        let Some(hop) = call.message(id) else { return };
        match (hop.is_initial, !hop.is_response()) {
            (true, true) => self.initial_request(key, id),
            (true, false) => self.initial_response(key, id),
            (false, _) => self.within_dialog(key, id),
        }
        self.reschedule(key, was_finished);
    }

    fn reschedule(&mut self, key: CallKey, was_finished: bool) {
        let call = &self.calls[key.slot];
        if call.is_finished() && !was_finished {
            self.lingering.push_back(key);
        }
        self.keep(key, call.deadline(self.now));
    }

    fn initial_request(&mut self, key: CallKey, id: MessageId) {
        let call = &mut self.calls[key.slot];
        let leg = &mut call.legs[id.leg];
        let Some(hop) = leg.messages.last() else {
            return;
        };
        if hop.next_hop.is_none() {
            leg.receiver = hop.to.clone();
            if let Some(request) = &leg.open {
                hop.to.last_invited.set(Some(self.now));
                request.receiver.replace(hop.to.clone());
            }
        }
        if hop.previous_hop.is_some() || hop.next_hop.is_some() {
            return;
        }
        let method = hop.method;
        if leg.service == Service::Plain {
            leg.service = hop.mcx.service;
        }
        self_introduction(leg, hop, self.keeps_history);
        call.session_type = call.session_type.or(hop.mcx.intent().session_type);
        match method {
            Method::Invite if leg.service == Service::Mcptt && hop.mcx.info.is_some() => {
                leg.setting = self.settings.of_callee(hop.sip());
            }
            Method::Publish => self.settings.published(hop, None),
            Method::Refer if hop.mcx.is_leave() => call.last_leave = Some(id),
            _ => {}
        }
        if let Some(identity) = hop.session.filter(|_| hop.mcx.is_focus()) {
            self.focuses.add(identity, key, &mut call.by_focus);
        }
        if leg.initial.replace(id.number).is_none() {
            // Roles settled without the initial request rest on too little.
            leg.roles = LegRoles::default();
            leg.method = method;
        }
        if leg.state != LegState::Confirmed {
            (leg.outcome, leg.first_reply) = (None, None);
            call.set_state(id.leg, LegState::Trying);
        }
        if id.number > 0 {
            self.reopen(key, id);
        }
    }

    fn initial_response(&mut self, key: CallKey, id: MessageId) {
        let call = &mut self.calls[key.slot];
        let leg = &mut call.legs[id.leg];
        let Some(hop) = leg.messages.last() else {
            return;
        };
        let (sip, status) = (hop.sip(), hop.status.unwrap_or_default());
        let Some(request) = leg
            .request_of(hop)
            .filter(|request| Some(request.id) == leg.initial().map(|first| first.id))
        else {
            return;
        };
        if leg.method == Method::Publish && sip.is_success() && hop.previous_hop.is_none() {
            self.settings.published(request, Some(hop));
        }
        // One branch of a fork may fail while another still rings.
        let is_from_last_branch =
            sip.via_count <= request.sip().via_count || leg.as_received(request).id == request.id;
        if leg.service == Service::Plain
            && leg.method == Method::Invite
            && hop.mcx.service == Service::Mcptt
        {
            leg.service = Service::Mcptt;
        }
        if status > 100 && status < 300 && sip.has(HeaderName::Contact) {
            leg.first_reply.get_or_insert(id.number);
            if hop.is_relayed && hop.author.key != leg.receiver.key {
                leg.answerer.get_or_insert_with(|| hop.author.clone());
            }
        }
        let state = match status {
            _ if leg.answer().is_some() => return,
            ..200 if leg.state == LegState::Trying && leg.method == Method::Invite => {
                LegState::Ringing
            }
            ..200 => return,
            200..300 if leg.method == Method::Invite => LegState::Confirmed,
            // An accepted REFER stands for the call, which no other SIP on the client's link shows.
            200..300
                if leg.method == Method::Refer
                    && leg.service == Service::Mcptt
                    && call.last_leave.is_none_or(|leave| leave.leg != id.leg) =>
            {
                LegState::Confirmed
            }
            300.. if !is_from_last_branch || leg.outcome.is_some() => return,
            _ => LegState::Ended,
        };
        if sip.is_final() {
            let offer = || leg.initial()?.mcx.media.as_deref();
            let plan = hop.mcx.media.as_deref().or_else(offer);
            leg.has_floor_control = leg.method == Method::Invite
                && sip.is_success()
                && plan.is_some_and(MediaPlan::has_floor_control);
            leg.outcome = Some(id.number);
        }
        if state == LegState::Confirmed {
            let interval = hop
                .mcx
                .session_seconds
                .filter(|seconds| *seconds <= u64::from(u32::MAX));
            call.session_interval = call.session_interval.max(interval.map(Duration::from_secs));
            if let Some(identity) = hop.session.filter(|_| hop.mcx.is_focus()) {
                self.focuses.add(identity, key, &mut call.by_focus);
            }
        }
        let has_left = sip.is_success() && call.last_leave.is_some_and(|leave| leave.leg == id.leg);
        if state == LegState::Confirmed
            && call.may_be_session()
            && let Some(owner) = call.legs[id.leg]
                .initial()
                .and_then(|request| owner_key(&request.mcx))
        {
            self.sessions.add(owner, key, &mut call.as_session);
        }
        self.change_state(key, id.leg, state);
        if has_left {
            self.end_referred_call(key);
        }
    }

    fn within_dialog(&mut self, key: CallKey, id: MessageId) {
        let leg = &mut self.calls[key.slot].legs[id.leg];
        let Some(hop) = leg.messages.last() else {
            return;
        };
        let sip = hop.sip();
        let lacks_start = if sip.is_request() {
            leg.initial.is_none()
        } else {
            hop.request.is_none()
        };
        if lacks_start {
            hop.from.last_orphan.set(Some(self.now));
            hop.to.last_orphan.set(Some(self.now));
        }
        if leg.initial.is_none() && leg.service == Service::Plain {
            leg.service = hop.mcx.service;
        }
        // A BYE for a second fork leaves the chosen one alone.
        let is_other_fork = || {
            let callee_tag = hop.fork;
            leg.answer()
                .is_some_and(|answer| answer.to_tag != callee_tag)
                && leg.messages.iter().any(|other| {
                    other.is_initial && other.is_success() && other.to_tag == callee_tag
                })
        };
        let is_dialog = matches!(
            leg.method,
            Method::Invite | Method::Ack | Method::Update | Method::Info | Method::Prack
        );
        let state = match sip.method {
            Method::Bye if !is_other_fork() => LegState::Ended,
            Method::Refer if sip.is_request() && hop.previous_hop.is_none() => {
                return self.refer_within_dialog(key, id);
            }
            _ if leg.state == LegState::Ended
                || leg.state == LegState::Confirmed
                || !sip.is_final() =>
            {
                return;
            }
            // The rest is for a leg whose initial request or final response was not captured.
            Method::Invite if leg.initial.is_none() && !sip.is_success() => LegState::Ended,
            Method::Invite | Method::Update | Method::Info
                if is_dialog && sip.is_success() && leg.initial.is_none() =>
            {
                LegState::Confirmed
            }
            _ if leg.initial.is_none() && !is_dialog => LegState::Ended,
            _ => return,
        };
        self.change_state(key, id.leg, state);
    }

    /// Some clients send their REFER inside the pre-established session's dialog.
    fn refer_within_dialog(&mut self, key: CallKey, id: MessageId) {
        let call = &mut self.calls[key.slot];
        let Some(is_leave) = call
            .message(id)
            .map(|hop| hop.mcx.is_leave())
            .filter(|_| call.may_be_session())
        else {
            return;
        };
        call.is_used_as_session = true;
        if is_leave {
            call.last_leave = Some(id);
        } else {
            self.reopen(key, id);
        }
    }

    fn change_state(&mut self, key: CallKey, index: usize, state: LegState) {
        let call = &mut self.calls[key.slot];
        call.set_state(index, state);
        let leg = &mut call.legs[index];
        let can_still_cause = match state {
            LegState::Trying | LegState::Ringing => true,
            // A server may accept a MESSAGE, a REFER or a call first, and send onward after.
            LegState::Ended => leg.method == Method::Message,
            LegState::Confirmed => {
                leg.method == Method::Refer
                    || (call.session_type != Some(SessionType::Chat)
                        && leg
                            .open
                            .as_ref()
                            .is_some_and(|open| open.identities.may_reach_focus()))
            }
        };
        if let Some(request) = leg.open.take_if(|_| !can_still_cause) {
            self.open_requests.close(&request);
        }
        if state != LegState::Ended {
            return;
        }
        let leg = &call.legs[index];
        let is_referred = leg.parent.is_some_and(|(cause, confidence)| {
            cause.leg == 0 && confidence > LinkConfidence::SameCall
        }) && leg.caller.key != call.legs[0].caller.key;
        let has_one_child = call.legs[0].children.len() == 1;
        match call.carries.filter(|_| index == 0) {
            Some(carried) => self.end_referred_call(carried),
            None if is_referred && has_one_child => self.end_referred_call(key),
            None => {}
        }
    }

    /// Ends the leg of an accepted REFER, which has no BYE of its own.
    pub(super) fn end_referred_call(&mut self, key: CallKey) {
        let is_open = |call: &Call| {
            call.legs[0].method == Method::Refer && call.legs[0].state == LegState::Confirmed
        };
        if self.call(key).is_some_and(is_open) {
            self.change_state(key, 0, LegState::Ended);
            self.reschedule(key, false);
        }
    }
}

/// Who registers is a client from that moment, whatever the service.
fn self_introduction(leg: &Leg, hop: &HopMessage, keeps_history: bool) {
    let Some(sign) = user_request_sign(hop)
        .filter(|sign| *sign == Evidence::Registers || leg.service == Service::Mcptt)
    else {
        return;
    };
    hop.author
        .authored
        .update(|known| known.with(Function::Client));
    hop.author
        .signs
        .update(|known| known.union(EvidenceSet::only(sign)));
    if keeps_history {
        hop.author
            .introduction
            .get_or_init(|| Box::new(hop.envelope().clone()));
    }
}

/// Links a message to the one on a neighbouring leg that made its author send it, and leaves it
/// where the messages that it causes will look.
fn note_cause(call: &mut Call, id: MessageId) {
    let leg = &call.legs[id.leg];
    let Some(hop) = leg
        .message(id.number)
        .filter(|hop| hop.previous_hop.is_none())
    else {
        return;
    };
    let (sip, from_caller, is_initial) = (hop.sip(), hop.from_caller, hop.is_initial);
    let parent = leg
        .parent
        .filter(|(_, confidence)| *confidence > LinkConfidence::SameCall)
        .map(|(cause, _)| cause);
    let is_recent = |other: &HopMessage| hop.seen - other.seen <= RELAY_WINDOW;
    let relayed = |id: Option<MessageId>| {
        id.filter(|id| {
            call.message(*id)
                .is_some_and(|other| other.method == sip.method && is_recent(other))
        })
    };
    let is_by_receiver = |leave: &HopMessage| {
        is_recent(leave) && call.legs[leave.id.leg].receiver.host == hop.author.host
    };
    let leave = || {
        call.last_leave.filter(|leave| {
            sip.method == Method::Bye && call.message(*leave).is_some_and(is_by_receiver)
        })
    };
    let status = sip.status;
    let cause = match status {
        None if is_initial => parent,
        None if sip.method == Method::Ack => return,
        None if from_caller => parent
            .and_then(|cause| relayed(call.legs[cause.leg].last_request))
            .or_else(|| {
                leave().filter(|_| {
                    parent.is_some_and(|cause| {
                        call.legs[cause.leg].method == Method::Refer || call.is_used_as_session
                    })
                })
            }),
        None => relayed(leg.last_child_request).or_else(|| {
            leave().filter(|leave| call.legs[leave.leg].caller.key != call.legs[0].caller.key)
        }),
        Some(status @ 101..) if is_initial => leg
            .child_replies
            .iter()
            .find(|(other, _)| *other == status)
            .map(|(_, reply)| *reply),
        Some(_) => return,
    };
    if let Some(hop) = call.legs[id.leg].message_mut(id.number) {
        hop.cause = cause;
    }
    match (status, parent) {
        (None, _) if is_initial => {}
        (None, _) if from_caller => call.legs[id.leg].last_request = Some(id),
        (None, Some(cause)) => call.legs[cause.leg].last_child_request = Some(id),
        (Some(status), Some(cause)) => {
            let replies = &mut call.legs[cause.leg].child_replies;
            match replies.iter().position(|(other, _)| *other == status) {
                // The first 200 is the one that lets a focus answer.
                Some(position) if status != 200 => replies[position].1 = id,
                None if replies.len() < MAX_CHILD_REPLIES => replies.push((status, id)),
                _ => {}
            }
        }
        (_, None) => {}
    }
}
