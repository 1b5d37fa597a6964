//! Puts each floor control message, and each run of speech, on its leg.

use std::rc::Rc;
use std::time::Duration;

use smallvec::SmallVec;

use super::channel::{ChannelRef, Side};
use super::context::Context;
use super::exchange::{Bytes, FloorHop, ReplyState};
use super::floor_state::Stage;
use super::machine::{Event, LegStates};
use super::path::Path;
use super::relay::Arrival;
use super::routes::Route;
use super::speech::SpeechPacket;
use super::{BurstRef, CallMedia, MediaPlane, TOGETHER};
use crate::mcx::floor::{Content, Kind, Message, Party, contents};
use crate::mcx::{Role, Service};
use crate::net::{Envelope, Flow, Transport};
use crate::notice::FrameId;
use crate::prefetch::{prefetch, prefetch_counted};
use crate::time::Time;
use crate::track::{CallKey, Key, Tracker};

/// The most messages kept for one call, without and with history.
const MAX_MESSAGES: [usize; 2] = [256, 1 << 16];
const MAX_PINNED: usize = 64;
/// Media that begins this soon after the answer is captured from its start.
const PROMPTLY: Duration = Duration::from_secs(2);

/// A datagram that holds at least one message, or SRTCP.
pub struct FloorDatagram {
    flow: Key,
    pub envelope: Envelope,
    bytes: Bytes,
    is_whole: bool,
}

impl FloorDatagram {
    pub fn new(envelope: &Envelope, bytes: &[u8], is_whole: bool) -> Self {
        Self {
            flow: Key::of(Flow::new(envelope.source, envelope.destination)),
            envelope: envelope.clone(),
            bytes: Bytes::from_slice(bytes),
            is_whole,
        }
    }
}

/// Why a datagram was not judged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unread {
    NoLeg,
    Encrypted,
    Cut,
}

impl MediaPlane {
    /// Fetches the state that these datagrams will need. Each step runs over all of them, so that
    /// their waits for memory overlap.
    pub fn prefetch(&self, tracker: &Tracker, datagrams: &[FloorDatagram]) {
        let channels = datagrams
            .iter()
            .filter_map(|it| self.routes.channel(it.flow));
        let channels: SmallVec<[_; 16]> = channels.inspect(|it| prefetch(&***it)).collect();
        let mut paths = SmallVec::<[_; 16]>::new();
        for channel in channels.iter().map(|channel| channel.borrow()) {
            channel
                .ends
                .iter()
                .for_each(|end| prefetch_counted(&end.node));
            let (key, path) = channel.path.unwrap_or((channel.call, 0));
            if let Some((media, call)) = self.calls.get(&key).zip(tracker.call(key)) {
                prefetch(media);
                (call.legs.get(channel.leg)).inspect(|leg| prefetch(&leg.roles));
                paths.extend(media.paths.get(path).map(|path| (media, path)));
            }
        }
        paths.iter().for_each(|(_, path)| prefetch::<Path>(path));
        let members = paths
            .iter()
            .map(|(media, path)| &media.members[path.member]);
        members.clone().for_each(prefetch);
        (members.flat_map(|member| &member.recent)).for_each(prefetch_counted);
    }

    /// Returns the call that changed.
    pub fn floor(
        &mut self,
        tracker: &mut Tracker,
        datagram: &FloorDatagram,
    ) -> Result<Option<CallKey>, Unread> {
        self.wake(tracker);
        let envelope = &datagram.envelope;
        let Some(route) = self
            .routes
            .find(Flow::new(envelope.source, envelope.destination), true)
        else {
            // Other applications use APP packets too, and SRTCP hides which this is.
            let is_ours =
                contents(&datagram.bytes).any(|content| matches!(content, Content::Message(_)));
            return if is_ours {
                Err(Unread::NoLeg)
            } else {
                Ok(None)
            };
        };
        let route = self
            .routes
            .demultiplex(route, datagram.flow, &datagram.bytes);
        self.take_sdp_grant(tracker, &route.channel);
        {
            let end = &mut route.channel.borrow_mut().ends[route.sender];
            end.is_direct |= route.is_declared;
            end.has_sent = true;
        }
        let mut changed = None;
        for content in contents(&datagram.bytes) {
            let unread = match content {
                Content::Message(message) if datagram.is_whole => {
                    changed = self.take(tracker, &route.channel, route.sender, &message, envelope);
                    continue;
                }
                Content::Message(_) => Unread::Cut,
                Content::Encrypted => Unread::Encrypted,
            };
            route.channel.borrow_mut().last_unread = Some(tracker.now);
            return Err(unread);
        }
        Ok(changed)
    }

    fn take(
        &mut self,
        tracker: &mut Tracker,
        channel: &ChannelRef,
        sender: Side,
        message: &Message,
        envelope: &Envelope,
    ) -> Option<CallKey> {
        let (kind, now) = (message.kind(), tracker.now);
        let mut own = channel.borrow_mut();
        own.ends[sender].first_message.get_or_insert(now);
        let switches = matches!(kind, Kind::Connect | Kind::Disconnect) && sender == own.server();
        match kind {
            _ if switches => own.last_call_control = Some(now),
            Kind::Acknowledge => own.last_acknowledge = Some(now),
            Kind::Granted | Kind::Taken | Kind::Idle => own.last_floor_state = Some(now),
            _ => {}
        }
        let queueing = own.agreed_queueing();
        drop(own);
        if switches {
            self.switch_call(tracker, channel, message);
        }

        let suggested = kind.sender().map(|party| match party {
            Party::Participant => sender,
            Party::Server => sender.other(),
        });
        let (key, index) = self.open_path(tracker, channel, suggested)?;
        let (media, call) = (self.calls.get_mut(&key)?, tracker.call(key)?);
        let path = &mut media.paths[index];
        // A message from the wrong end is a fault, and changes nothing.
        let is_proper = kind
            .sender()
            .is_none_or(|party| party == path.party(sender));
        if let Some(original) = path.original_of(sender, message, envelope, now).cloned() {
            let before = original.transmissions.get();
            original.note_repeat(envelope, now);
            if is_proper {
                path.settle(sender, message);
            }
            if original.transmissions.get() > before && sender != path.participant {
                path.note_telling(kind);
            }
            match (kind, &mut path.pending) {
                (Kind::Request, Some(pending)) => pending.last = envelope.time,
                (Kind::Granted, _) => media.measure_again(call, index, envelope),
                // Without numbers, each Floor Idle looks like the last.
                (Kind::Idle | Kind::Taken, _) => media.user(index).told.set(Some(envelope.time)),
                _ => {}
            }
            return Some(key);
        }

        let arrival = Arrival {
            path: index,
            sender,
            kind,
            message: Some(message),
            now,
        };
        let cause = media.cause_of(&arrival);
        let early_copy = (cause.is_none())
            .then(|| media.early_copy_of(&arrival))
            .flatten();
        let calls_for_reply = match kind {
            Kind::Request => !media.is_served(index),
            _ => kind.is_request() || message.asks_for_ack(),
        };
        self.messages += 1;
        let hop = self.spare_hops.fill(FloorHop {
            number: self.messages,
            arrival: tracker.arrivals,
            queueing,
            onward: early_copy
                .as_ref()
                .map(Rc::downgrade)
                .unwrap_or_default()
                .into(),
            ..FloorHop::new(&arrival, envelope, cause)
        });
        if is_proper && calls_for_reply && hop.is_well_formed {
            hop.reply.set(ReplyState::Owed);
        }
        media.add(&hop, tracker);
        if switches && kind == Kind::Connect {
            media.paths[index].connect = Some(hop.clone());
        }
        if is_proper && kind.is_transmission_control() {
            media.paths[index].settle(sender, message);
        } else if is_proper {
            let stage = &mut Stage {
                tracker,
                call,
                times: &mut self.access_times,
            };
            media.follow(
                stage,
                &hop,
                message,
                hop.cause.as_ref().or(early_copy.as_ref()),
            );
            media.paths[index].settle(sender, message);
        }
        self.arrivals.push_back((key, hop));
        if switches && kind == Kind::Disconnect {
            self.disconnect(tracker, channel, message);
        }
        Some(key)
    }

    /// The channel's path in the call that it carries, or else in its own.
    pub(super) fn open_path(
        &mut self,
        tracker: &Tracker,
        channel: &ChannelRef,
        suggested: Option<Side>,
    ) -> Option<(CallKey, usize)> {
        let mut own = channel.borrow_mut();
        if let Some(path) = own.path.filter(|(key, _)| self.calls.contains_key(key)) {
            return Some(path);
        }
        let (media, call) = (self.calls.get_mut(&own.call)?, tracker.call(own.call)?);
        let is_own = |path: &Path| Rc::ptr_eq(&path.channel, channel);
        // Only a pre-established session comes back, and it has few paths.
        let earlier = own.path.and_then(|_| media.paths.iter().position(is_own));
        let index = earlier.unwrap_or_else(|| {
            let by_focus = match own.ends.each_ref().map(|end| end.is_focus) {
                [true, false] => Some(Side::Callee),
                [false, true] => Some(Side::Caller),
                _ => None,
            };
            let participant = Side::of_participant(&call.legs[own.leg])
                .or(by_focus)
                .or(suggested);
            let participant = participant.unwrap_or(Side::Caller);
            self.floors.assign(media, call);
            let member = media.member_at(call, Some((own.leg, participant)), tracker.now);
            let mut path = Path::new(channel, participant, member, Some(own.leg));
            path.left = own.closed;
            let leg = &call.legs[own.leg];
            path.since = leg.answer().map(|answer| answer.seen);
            path.is_to_partner = participant.role_on(leg) == Role::NonControlling;
            if leg.initial().is_some()
                && leg
                    .answer()
                    .is_none_or(|it| tracker.now - it.seen <= PROMPTLY)
            {
                path.states = LegStates::at_start(own.implicit_request.is_some());
            }
            own.alert_meters();
            media.add_path(path)
        });
        if call.may_be_session() {
            own.implicit_request = None;
        }
        own.path = Some((own.call, index));
        own.path
    }

    /// Puts something that is no floor control message on a path, for the rules to judge.
    pub(super) fn record(
        &mut self,
        tracker: &Tracker,
        key: CallKey,
        arrival: Arrival,
        envelope: &Envelope,
        context: Context,
    ) -> Option<Rc<FloorHop>> {
        let media = self.calls.get_mut(&key)?;
        let cause = media.cause_of(&arrival);
        let speech = |context: &Context| context.run.map(|run| run.speech);
        let cause = cause.filter(|cause| speech(&cause.context.borrow()) == speech(&context));
        self.messages += 1;
        let hop = self.spare_hops.fill(FloorHop {
            number: self.messages,
            arrival: tracker.arrivals,
            context: context.into(),
            ..FloorHop::new(&arrival, envelope, cause)
        });
        media.add(&hop, tracker);
        self.arrivals.push_back((key, hop.clone()));
        Some(hop)
    }

    /// Starts the burst that an SDP answer granted.
    pub(super) fn take_sdp_grant(&mut self, tracker: &Tracker, channel: &ChannelRef) -> Option<()> {
        let answer = channel.borrow_mut().sdp_grant.take()?;
        let (key, path) = self.open_path(tracker, channel, Some(Side::Caller))?;
        let media = self.calls.get(&key)?;
        // The floor has moved on, and nothing shows that the grant was ever used.
        let is_later = |it: &BurstRef| {
            it.borrow().grant.is_some() && it.borrow().start - answer.time > TOGETHER
        };
        if media.floor.borrow().latest_bursts().any(is_later) {
            return None;
        }
        let sender = media.paths[path].participant.other();
        let arrival = Arrival::of(Kind::SdpGrant, path, sender, answer.time);
        let hop = self.record(tracker, key, arrival, &answer, Context::default())?;
        let (media, call) = (self.calls.get_mut(&key)?, tracker.call(key)?);
        let stage = &mut Stage {
            tracker,
            call,
            times: &mut self.access_times,
        };
        let floor = media.floor.clone();
        let floor = &mut *floor.borrow_mut();
        let mut context = media.context(floor, path, answer.time);
        media.grant(stage, floor, &hop, None, &mut context.floor);
        media.step(path, sender, Event::plain(Kind::SdpGrant), &mut context);
        hop.context.replace(context);
        Some(())
    }

    /// Takes a speech packet that its meter has asked to have looked at.
    pub(super) fn take_speech(
        &mut self,
        tracker: &Tracker,
        route: &Route,
        packet: &SpeechPacket,
        (flow, frame): (Flow, FrameId),
    ) {
        self.take_sdp_grant(tracker, &route.channel);
        let mut quiet_until = Some(Time(u64::MAX));
        if let Some((key, path)) = self.speech_path(tracker, &route.channel)
            && let (Some(media), Some(call)) = (self.calls.get_mut(&key), tracker.call(key))
        {
            let stage = &mut Stage {
                tracker,
                call,
                times: &mut self.access_times,
            };
            let outcome = media.hear(stage, path, route.sender, packet);
            quiet_until = outcome.quiet_until;
            if let Some(context) = outcome.report {
                let [source, destination] = flow.ends();
                let envelope = Envelope {
                    shift: Default::default(),
                    text: None,
                    frame,
                    earlier_frames: SmallVec::new(),
                    time: packet.time,
                    source,
                    destination,
                    transport: Transport::Udp,
                };
                let now = tracker.now.max(packet.time);
                let arrival = Arrival::of(Kind::Speech, path, route.sender, now);
                self.record(tracker, key, arrival, &envelope, context);
            }
        }
        let mut channel = route.channel.borrow_mut();
        channel.ends[route.sender].is_direct |= route.is_declared;
        channel.count_speech(route.sender, packet, quiet_until);
    }

    /// Speech alone opens a path only on a leg with floor control, whose roles are clear.
    fn speech_path(&mut self, tracker: &Tracker, channel: &ChannelRef) -> Option<(CallKey, usize)> {
        let own = channel.borrow();
        // Several users may transmit at once in MCVideo, so it has no talk bursts.
        let leg = tracker.call(own.call).and_then(|it| it.legs.get(own.leg));
        if own.is_multiplexed || leg.is_some_and(|leg| leg.service == Service::Mcvideo) {
            return None;
        }
        if own.path.is_some() {
            return own.path;
        }
        let call = tracker.call(own.call)?;
        let has_floor_control = own.ends.iter().all(|end| end.addresses[0].is_some());
        Side::of_participant(&call.legs[own.leg])
            .filter(|_| has_floor_control && !call.may_be_session())?;
        drop(own);
        self.open_path(tracker, channel, None)
    }
}

impl CallMedia {
    fn add(&mut self, hop: &Rc<FloorHop>, tracker: &Tracker) {
        let limit = MAX_MESSAGES[usize::from(tracker.keeps_history)];
        if let Some(cause) = &hop.cause {
            cause.onward.replace(Rc::downgrade(hop));
        }
        let path = &mut self.paths[hop.path];
        path.add(hop);
        self.members[path.member].remember(hop);
        if hop.kind == Kind::Connect && self.first_connect.is_none() {
            self.first_connect = Some(hop.clone());
        }
        while self.messages.len() > limit
            && let Some(oldest) = self.messages.pop_front()
        {
            self.pinned.retain(|hop| hop.is_pinned.get());
            if oldest.is_pinned.get() && self.pinned.len() < MAX_PINNED {
                self.pinned.push(oldest);
            }
        }
        self.messages.push_back(hop.clone());
    }
}
