//! What a new message changes in its leg and call.

use std::time::Duration;

use super::call::{Call, CallKey};
use super::evidence::{Evidence, EvidenceSet};
use super::history::Seen;
use super::hop_message::{HopMessage, MessageId};
use super::leg::{Leg, LegState, LinkConfidence};
use super::leg_roles::{LegRoles, user_request_evidence};
use super::sessions::owner_key;
use super::subscriptions;
use super::tracker::Tracker;
use crate::mcx::{Function, MediaPlan, Service, SessionType};
use crate::sip::{HeaderName, Method};

/// The longest that a finished call waits for a tap whose clock could not be corrected.
const LARGEST_OFFSET: Duration = Duration::from_secs(3700);

impl Tracker {
    pub(super) fn advance(&mut self, key: CallKey, id: MessageId) {
        self.note_cause(key, id);
        let call = &self.calls[key.slot];
        let was_finished = call.is_finished();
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
            match call.is_challenged() {
                true => self.challenged.push_back(key),
                false => self.lingering.push_back(key),
            }
        }
        // While the input's order is in doubt, another tap's copies of the call may still come.
        let doubted_until = self.last_drop.unwrap_or_default();
        self.keep(
            key,
            call.deadline(self.now)
                .max(doubted_until.min(self.now + LARGEST_OFFSET)),
        );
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
                hop.to.latest_requests.borrow_mut().note(request);
                request.receiver.replace(hop.to.clone());
            }
        }
        if hop.previous_hop.is_some() || hop.next_hop.is_some() {
            // A tap whose clock is ahead shows the request's delivery after its answer.
            let is_late = hop.next_hop.is_none() && leg.outcome.is_some() && leg.open.is_none();
            if is_late && leg.children.is_empty() {
                let sent = leg.as_sent(hop).id;
                self.reopen(key, sent);
            }
            return;
        }
        let method = hop.method;
        if leg.service == Service::Plain {
            leg.service = hop.mcx.service;
        }
        if note_client(leg, hop, self.keeps_history)
            && let Some(user) = owner_key(&hop.mcx)
        {
            self.users.insert(user, (), self.now);
        }
        call.session_type = call.session_type.or(hop.mcx.intent().session_type);
        match method {
            Method::Invite if hop.mcx.info.is_some() => {
                leg.setting = self.settings.of_callee(hop.sip(), leg.service);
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
        let is_forked = leg
            .callee()
            .is_some_and(|callee| callee.key != hop.author.key)
            && !hop.author.is_proxy()
            && (hop.is_relayed
                || leg
                    .message(hop.request.unwrap_or_default())
                    .is_some_and(|it| it.is_relayed));
        // One branch of a fork may fail while another still rings.
        let is_from_last_branch =
            sip.via_count <= request.sip().via_count || leg.as_received(request).id == request.id;
        if leg.service == Service::Plain && leg.method == Method::Invite {
            leg.service = hop.mcx.service;
        }
        if status > 100 && status < 300 && sip.has(HeaderName::Contact) {
            leg.first_reply.get_or_insert(id.number);
            if hop.is_relayed && hop.author.key != leg.receiver.key {
                leg.answerer.get_or_insert_with(|| hop.author.clone());
            }
        }
        // After a fork, the callee is the device that answered.
        if sip.is_success() && leg.answer().is_none() && is_forked {
            let device = leg.as_sent(hop).author.clone();
            match hop.is_relayed {
                true => leg.answerer = Some(device),
                false => leg.receiver = device,
            }
        }
        let state = match status {
            _ if leg.answer().is_some() => return,
            ..200 if leg.state == LegState::Trying && leg.method == Method::Invite => {
                LegState::Ringing
            }
            ..200 => return,
            200..300 if leg.method == Method::Invite => LegState::Confirmed,
            200..300 if subscriptions::is_kept(leg, sip) => LegState::Confirmed,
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
        let is_subscribed = state == LegState::Confirmed && leg.method == Method::Subscribe;
        if state == LegState::Confirmed && !is_subscribed {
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
        if is_subscribed {
            self.keep_subscription(key, id);
        }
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
            _ if leg.method == Method::Subscribe
                && leg.service != Service::Plain
                && subscriptions::is_ending(sip) =>
            {
                LegState::Ended
            }
            Method::Invite if sip.is_request() && hop.previous_hop.is_none() => {
                return self.open_reinvite(key, id);
            }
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
            LegState::Ended => matches!(
                leg.method,
                Method::Message | Method::Publish | Method::Subscribe
            ),
            LegState::Confirmed => {
                leg.method != Method::Invite
                    || leg.open.as_ref().is_some_and(|open| {
                        // One who joins a chat brings others in only by an emergency.
                        open.identities.may_reach_focus()
                            && (call.session_type != Some(SessionType::Chat)
                                || open.identities.has_priority)
                    })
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
        }) && leg.method == Method::Invite
            && leg.caller.key != call.legs[0].caller.key;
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

/// Who registers is a client from that moment, whatever the service. Returns whether it is one.
fn note_client(leg: &Leg, hop: &HopMessage, keeps_history: bool) -> bool {
    let Some(evidence) = user_request_evidence(leg, hop)
        .filter(|evidence| *evidence == Evidence::Registers || leg.service != Service::Plain)
    else {
        return false;
    };
    let why = EvidenceSet::only(evidence);
    (hop.author).note_role(leg.service, Seen::Calling, Function::Client, why);
    if keeps_history {
        hop.author
            .introduction
            .get_or_init(|| Box::new(hop.envelope().clone()));
    }
    true
}
