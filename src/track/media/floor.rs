//! Puts each floor control message on its leg, and ties it to its copy on the leg before.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use smallvec::SmallVec;

use super::channel::{ChannelRef, Side};
use super::exchange::{Bytes, FloorHop, Path, ReplyState};
use super::talkers::Stage;
use super::{CallMedia, MediaPlane};
use crate::mcx::floor::{Content, Kind, Message, Party, contents};
use crate::net::{Envelope, Flow};
use crate::prefetch::{prefetch, prefetch_counted};
use crate::time::Time;
use crate::track::{CallKey, Key, Tracker};

/// The most messages kept for one call, without and with history.
const MAX_MESSAGES: [usize; 2] = [256, 1 << 16];
const MAX_PINNED: usize = 64;
/// How many messages back a copy's original is looked for, where SIP does not tie their legs.
const MAX_INTERLEAVED: usize = 16;
/// A message that a server sends this soon after it received the like is taken as passed on.
const RELAY_WINDOW: Duration = Duration::from_secs(1);
/// From a client through two servers to the controlling function, and one to spare.
const MAX_HOPS: usize = 4;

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
        let is_repeat = path.take_repeat(sender, message.bytes(), envelope, now);
        if is_proper {
            path.settle(sender, message);
        }
        if is_repeat {
            if let Some(pending) = path.pending.as_mut().filter(|_| kind == Kind::Request) {
                pending.last = envelope.time;
            }
            return Some(key);
        }
        path.is_connected |= switches && kind == Kind::Connect;

        let cause = media.cause_of(index, sender, message, now);
        let calls_for_reply = match kind {
            Kind::Request => !media.is_served(index),
            _ => message.asks_for_ack(),
        };
        let is_well_formed = message.defect().is_none();
        let is_owed = is_proper && calls_for_reply && is_well_formed;
        self.messages += 1;
        let hop = self.spare_hops.fill(FloorHop {
            number: self.messages,
            arrival: tracker.arrivals,
            envelope: envelope.clone(),
            seen: now,
            bytes: Bytes::from_slice(message.bytes()),
            is_well_formed,
            is_judged: Cell::new(false),
            kind,
            path: index,
            sender,
            repeats: RefCell::default(),
            sends: Cell::new(1),
            last_sent: Cell::new(now),
            cause,
            onward: RefCell::default(),
            reply: Cell::new(if is_owed {
                ReplyState::Owed
            } else {
                ReplyState::None
            }),
            queueing,
            rival: RefCell::default(),
            is_pinned: Cell::new(false),
        });
        media.add(&hop, MAX_MESSAGES[usize::from(tracker.keeps_history)]);
        if is_proper {
            let stage = &mut Stage {
                call,
                holders: &mut self.holders,
                times: &mut self.access_times,
            };
            media.follow(stage, &hop, message);
        }
        self.arrivals.push_back((key, hop));
        if switches && kind == Kind::Disconnect {
            self.disconnect(tracker, channel, message);
        }
        Some(key)
    }

    /// The channel's path in the call that it carries, or else in its own.
    fn open_path(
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
            let member = media.member_at(call, Some((own.leg, participant)));
            let mut path = Path::new(channel, participant, member, Some(own.leg));
            path.left = own.closed;
            media.paths.push(path);
            media.paths.len() - 1
        });
        if call.may_be_session() {
            own.implicit_request = None;
        }
        own.path = Some((own.call, index));
        own.path
    }

    /// Starts the burst that an SDP answer granted.
    pub(super) fn take_sdp_grant(&mut self, tracker: &Tracker, channel: &ChannelRef) {
        let Some(granted) = channel.borrow_mut().sdp_grant.take() else {
            return;
        };
        let Some((key, index)) = self.open_path(tracker, channel, Some(Side::Caller)) else {
            return;
        };
        if let (Some(media), Some(call)) = (self.calls.get_mut(&key), tracker.call(key)) {
            let stage = &mut Stage {
                call,
                holders: &mut self.holders,
                times: &mut self.access_times,
            };
            media.grant(stage, index, granted, None);
        }
    }
}

impl CallMedia {
    /// The message that the sender had received, and passes on as this one.
    fn cause_of(
        &mut self,
        index: usize,
        sender: Side,
        message: &Message,
        now: Time,
    ) -> Option<Rc<FloorHop>> {
        let path = &self.paths[index];
        let node = path.channel.borrow().ends[sender].node.clone();
        let is_relayed = |earlier: &&Rc<FloorHop>| {
            let other = &self.paths[earlier.path];
            let hops = std::iter::successors(Some(*earlier), |hop| hop.cause.as_ref());
            earlier.path != index
                && earlier.kind == message.kind()
                && now - earlier.seen <= RELAY_WINDOW
                && other.party(earlier.sender) == path.party(sender)
                && other.channel.borrow().ends[earlier.sender.other()]
                    .node
                    .host
                    == node.host
                && hops.count() < MAX_HOPS
        };
        let own = self.members[path.member].recent.iter().filter(is_relayed);
        let mut waiting = own.filter(|earlier| earlier.onward.borrow().strong_count() == 0);
        if let Some(cause) = waiting.next() {
            return Some(cause.clone());
        }
        let latest = self.messages.iter().rev().take(MAX_INTERLEAVED);
        let latest = latest.take_while(|earlier| now - earlier.seen <= RELAY_WINDOW);
        // Where mc_floor_ssrc is negotiated, the SSRC in the header changes on each hop.
        let copies = latest
            .filter(|earlier| earlier.bytes.get(8..) == message.bytes().get(8..))
            .filter(is_relayed)
            .filter(|earlier| {
                self.paths[earlier.path].node(earlier.sender.other()).key == node.key
            });
        let mut exact = copies
            .clone()
            .filter(|earlier| *earlier.bytes == *message.bytes());
        let twin = exact.next().or_else(|| {
            // Without the SSRC, the requests of two users may look the same.
            let is_request = message.kind() == Kind::Request;
            let mut open =
                copies.filter(|earlier| !is_request || earlier.onward.borrow().strong_count() == 0);
            open.next().filter(|_| !is_request || open.next().is_none())
        });
        let twin = twin?.clone();
        // These concern one user, so they show that two legs are that user's where SIP did not.
        if matches!(twin.kind, Kind::Request | Kind::Granted)
            && twin.onward.borrow().strong_count() == 0
        {
            self.join(index, twin.path);
        }
        Some(twin)
    }

    fn add(&mut self, hop: &Rc<FloorHop>, limit: usize) {
        if let Some(cause) = &hop.cause {
            cause.onward.replace(Rc::downgrade(hop));
        }
        let path = &mut self.paths[hop.path];
        path.add(hop);
        self.members[path.member].remember(hop);
        if hop.kind == Kind::Connect && self.first_connect.is_none() {
            self.first_connect = Some(hop.clone());
        }
        // One that has yet to be judged may yet be pinned.
        while self.messages.len() > limit
            && let Some(oldest) = self.messages.pop_front_if(|oldest| oldest.is_judged.get())
        {
            if oldest.is_pinned.get() && self.pinned.len() < MAX_PINNED {
                self.pinned.push(oldest);
            }
        }
        self.messages.push_back(hop.clone());
    }
}
