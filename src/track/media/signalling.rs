//! What SIP tells the media plane: addresses, implicit floor requests, and the ends of legs.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use super::MediaPlane;
use super::burst::Finish;
use super::channel::{self, Channel, Side};
use super::floor_state::Stage;
use super::relay::Arrival;
use crate::mcx::floor::Kind;
use crate::mcx::{Element, MediaPlan, Service};
use crate::sip::Method;
use crate::time::Time;
use crate::track::{Call, CallKey, HopMessage, Leg, LegState, MessageId, Tracker};

/// How long a call that has left a group's session is kept, to see what is still sent to it.
const AFTER_LEAVING: Duration = Duration::from_secs(32);

impl MediaPlane {
    #[inline]
    pub(super) fn wake(&mut self, tracker: &mut Tracker) {
        if !self.is_awake {
            self.catch_up(tracker);
        }
    }

    /// Reads the messages of the open calls, as if it had been awake when they came.
    #[cold]
    fn catch_up(&mut self, tracker: &mut Tracker) {
        self.is_awake = true;
        let calls = tracker.calls.iter().map(|(_, call)| call);
        let mut messages: Vec<_> = calls
            .flat_map(|call| {
                let messages = call.legs.iter().flat_map(|leg| &leg.messages);
                messages.map(|hop| (hop.arrival, call.key, hop.id))
            })
            .collect();
        messages.sort_by_key(|(arrival, ..)| *arrival);
        for (_, key, id) in messages {
            self.read(tracker, key, id);
        }
    }

    /// Takes a SIP message that the tracker has just put on its leg.
    #[inline]
    pub fn sip(&mut self, tracker: &mut Tracker, key: CallKey, id: MessageId) {
        if self.is_awake {
            self.read(tracker, key, id);
        }
    }

    fn read(&mut self, tracker: &mut Tracker, key: CallKey, id: MessageId) {
        let Some(call) = tracker.call(key) else {
            return;
        };
        let leg = &call.legs[id.leg];
        let Some(hop) = leg.message(id.number).filter(|_| call.id.is_some()) else {
            return;
        };
        let (sip, seen, is_original) = (hop.sip(), hop.seen, hop.previous_hop.is_none());
        let is_mcptt = leg.service == Service::Mcptt;
        let negotiates = matches!(
            sip.method,
            Method::Invite | Method::Ack | Method::Prack | Method::Update
        ) && sip.status.is_none_or(|status| status < 300);
        if let Some(plan) = hop.mcx.media.as_deref()
            && negotiates
            && is_original
            && (is_mcptt || plan.has_floor_control())
        {
            self.read_sdp(call, leg, hop, plan);
        }
        if is_mcptt && is_original && hop.is_initial && sip.is_request() {
            self.invitations.note(key, hop);
        }
        let call_types = [
            Element::EmergencyInd,
            Element::ImminentPerilInd,
            Element::BroadcastInd,
        ];
        if call_types.into_iter().any(|it| hop.mcx.intent().has(it)) {
            self.calls.entry(key).or_default().has_call_type = true;
        }
        if sip.method == Method::Bye && is_original {
            self.read_bye(tracker, key, hop);
        }
        let ends_leg = sip.method == Method::Bye || (hop.is_initial && sip.status >= Some(300));
        let is_over = ends_leg && leg.state == LegState::Ended;
        if sip.method == Method::Refer {
            if is_original {
                self.read_refer(tracker, key, id);
            }
        } else if is_over {
            self.close(tracker, key, id.leg, seen);
        }
        let floor = self.calls.get(&key).map(|media| media.floor.borrow());
        if floor.is_some_and(|floor| floor.is_shared && floor.has_members())
            && tracker.call(key).is_some_and(Call::is_finished)
        {
            tracker.keep(key, seen + AFTER_LEAVING);
        }
    }

    /// Notes which end knows that a leg is over. A BYE goes before the rules if the floor control
    /// server owes something for it: news of the floor, or a Disconnect.
    fn read_bye(&mut self, tracker: &Tracker, key: CallKey, hop: &HopMessage) -> Option<()> {
        let media = self.calls.get_mut(&key)?;
        let (channel, sender) = (media.channel(hop.id.leg)?.clone(), Side::of_author(hop));
        if hop.status.is_none_or(|status| (200..300).contains(&status)) {
            channel.borrow_mut().ends[sender]
                .released
                .get_or_insert(hop.seen);
        }
        let (_, path) = channel
            .borrow()
            .path
            .filter(|(call, _)| *call == key && !hop.is_response())?;
        let mut context = media.context(&media.floor.borrow(), path, hop.seen);
        if sender == media.paths[path].participant {
            let member = &media.members[media.paths[path].member];
            let passed_on = member.recent.last().filter(|last| last.kind == Kind::Bye);
            context.floor.change = match (&context.floor.own, passed_on) {
                (Some(_), _) => Some(
                    media
                        .floor
                        .borrow_mut()
                        .begin_change(&member.user, hop.seen),
                ),
                (None, passed_on) => passed_on?.context.borrow().floor.change.clone(),
            };
        } else if media.carried == 0 {
            return None;
        }
        let arrival = Arrival::of(Kind::Bye, path, sender, hop.seen);
        self.record(tracker, key, arrival, hop.envelope(), context)
            .map(drop)
    }

    fn read_sdp(&mut self, call: &Call, leg: &Leg, hop: &HopMessage, plan: &MediaPlan) {
        let media = self.calls.entry(call.key).or_default();
        if media.channels.len() <= leg.index {
            media.channels.resize(leg.index + 1, None);
        }
        let channel = media.channels[leg.index]
            .get_or_insert_with(|| Rc::new(RefCell::new(Channel::new(call.key, leg))))
            .clone();
        let mut own = channel.borrow_mut();
        let has_moved = own.describe(hop, plan);
        let side = Side::of_author(hop);
        let handed_on = hop
            .cause
            .and_then(|cause| call.message(cause))
            .filter(|cause| {
                let received = cause.mcx.media.as_deref().map(channel::addresses);
                cause.id.leg != leg.index && received == Some(channel::addresses(plan))
            });
        if let Some(source) = handed_on.and_then(|cause| media.channel(cause.id.leg)) {
            let owner = &source.borrow().ends[side];
            (own.ends[side].node, own.ends[side].leg) = (owner.node.clone(), owner.leg);
        }

        let params = plan.floor_params;
        let may_ask = hop.is_initial || hop.mcx.flag(Element::EmergencyInd) == Some(true);
        if hop.is_request(Method::Invite) {
            // A retry with credentials opens the leg again.
            own.closed = own.closed.filter(|_| !hop.is_initial);
            if params.implicit_request && may_ask && side == Side::Caller && !hop.mcx.is_focus() {
                own.implicit_request = Some(hop.envelope().time);
            }
        } else if params.granted
            && leg.service != Service::Mcvideo
            && hop.is_initial
            && own.implicit_request.is_some()
            && !call.may_be_session()
        {
            own.sdp_grant = Some(Box::new(hop.envelope().clone()));
        }
        drop(own);
        if has_moved {
            self.routes.claim(&channel);
        }
    }

    fn close(&mut self, tracker: &mut Tracker, key: CallKey, leg: usize, at: Time) {
        let channel = self.calls.get(&key).and_then(|media| media.channel(leg));
        if let Some(channel) = channel.cloned() {
            channel.borrow_mut().closed.get_or_insert(at);
            channel.borrow().alert_meters();
            self.leave(tracker, &channel, at);
        }
    }

    /// Ends a call's talk bursts, once nothing more of it will come.
    pub fn finish(&mut self, tracker: &Tracker, key: CallKey) {
        if let (Some(media), Some(call)) = (self.call(key), tracker.call(key)) {
            let floor = media.floor.clone();
            let times = &mut self.access_times;
            let stage = &mut Stage {
                tracker,
                call,
                times,
            };
            (floor.borrow_mut()).end_where(stage, Finish::Unfinished, None, |it| it.call == key);
        }
    }

    /// Comes just before the tracker forgets the call.
    pub fn forget(&mut self, tracker: &mut Tracker, key: CallKey) {
        if self.call(key).is_none() {
            return;
        }
        let Some(media) = self.calls.remove(&key) else {
            return;
        };
        for channel in media.channels.iter().flatten() {
            self.routes.forget(channel);
            self.leave(tracker, channel, tracker.now);
        }
        for member in &media.members {
            member.user.left.update(|left| left.or(Some(tracker.now)));
            media
                .floor
                .borrow_mut()
                .queue
                .withdraw(&member.user, tracker.now);
        }
        self.floors.release(media.floor);
        // These share the messages, so they go first.
        drop((media.paths, media.members, media.first_connect));
        self.spare_hops.keep(media.messages);
    }
}
