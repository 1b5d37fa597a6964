//! The media plane: each leg's floor control and speech, tied to its call.
//!
//! It sleeps until the first media packet, so that a capture of signalling alone pays nothing.

mod access;
mod burst;
mod carried;
mod channel;
mod context;
mod exchange;
mod floor;
mod floor_state;
mod grant;
mod machine;
mod member;
mod named;
mod numbering;
mod path;
mod queue;
mod relay;
mod routes;
mod runs;
mod signalling;
mod spares;
mod speech;
mod taken;
mod talkers;
mod terms;
mod user;

use std::collections::VecDeque;
use std::rc::Rc;
use std::time::Duration;

use ahash::AHashMap;

pub use access::{AccessTimes, Histogram};
pub use burst::{Burst, BurstRef, Finish};
pub use channel::{Channel, ChannelRef, Side};
pub use exchange::{FloorHop, ReplyState};
pub use floor::{FloorDatagram, Unread};
pub use path::Path;
pub use speech::SpeechPacket;

use self::carried::Invitations;
use self::floor_state::{FloorRef, Floors};
use self::member::Member;
use self::routes::Routes;
use self::spares::SpareFloorHops;
use super::{CallKey, MessageId, Tracker};
use crate::net::Flow;
use crate::notice::FrameId;
use crate::time::Time;

/// A message that may yet fail is judged this long after it came, when its answers and its relayed
/// copies are in.
pub const SETTLING: Duration = Duration::from_secs(5);
/// Messages this close together may have crossed, or changed places in the capture.
pub const RACE: Duration = Duration::from_millis(250);
/// How long speech may go on after what ends it.
pub const GRACE: Duration = Duration::from_millis(400);
/// A longer silence ends a run of speech. Silence descriptors come every 160 ms.
pub const PAUSE: Duration = Duration::from_millis(500);
/// The furthest that the network is taken to delay a packet, or its duplicate, behind others.
pub const DISORDER: Duration = Duration::from_millis(600);
/// A message and those that it causes are no further apart.
pub const TOGETHER: Duration = Duration::from_secs(1);
/// In dense traffic, the oldest is judged early.
const MAX_UNSETTLED: usize = 1 << 16;

/// Something that waits to be judged.
pub enum PendingCheck {
    Floor(Rc<FloorHop>),
    /// The 2xx to a REFER, and the channel of the pre-established session.
    Referral(MessageId, ChannelRef),
}

/// The media plane of one call.
#[derive(Default)]
pub struct CallMedia {
    /// By leg.
    channels: Vec<Option<ChannelRef>>,
    pub paths: Vec<Path>,
    /// The latest messages, in order of arrival.
    pub messages: VecDeque<Rc<FloorHop>>,
    /// Older messages that have findings.
    pub pinned: Vec<Rc<FloorHop>>,
    pub floor: FloorRef,
    /// The number of the first of the floor's bursts that the call was there for.
    first_burst: u64,
    /// Whether any of its SIP messages tells of an emergency, imminent peril or a broadcast.
    pub has_call_type: bool,
    /// What the Connect said, for a call that has no SIP of its own.
    pub first_connect: Option<Rc<FloorHop>>,
    /// What the first Acknowledge said.
    pub is_accepted: Option<bool>,
    /// Whether a REFER of the call has been put on the agenda.
    pub has_referral: bool,
    /// With the time at which each is due.
    pub unsettled: VecDeque<(PendingCheck, Time)>,
    members: Vec<Member>,
    /// By the leg nearest to the user, and the user's side of it.
    members_by_leg: AHashMap<(usize, Side), usize>,
    /// The paths through pre-established sessions that are still in use.
    carried: usize,
}

impl CallMedia {
    pub fn channel(&self, leg: usize) -> Option<&ChannelRef> {
        self.channels.get(leg)?.as_ref()
    }
}

#[derive(Default)]
pub struct MediaPlane {
    is_awake: bool,
    calls: AHashMap<CallKey, CallMedia>,
    routes: Routes,
    invitations: Invitations,
    floors: Floors,
    /// Messages that have been neither judged nor deferred.
    pub arrivals: VecDeque<(CallKey, Rc<FloorHop>)>,
    /// One entry for each of the calls' unsettled matters.
    agenda: VecDeque<(CallKey, Time)>,
    messages: u64,
    spare_hops: SpareFloorHops,
    pub access_times: AccessTimes,
}

impl MediaPlane {
    pub fn is_awake(&self) -> bool {
        self.is_awake
    }

    #[inline]
    pub fn call(&self, key: CallKey) -> Option<&CallMedia> {
        self.is_awake.then(|| self.calls.get(&key))?
    }

    /// `flows` has the flow and the frame of each packet.
    pub fn speech(
        &mut self,
        tracker: &mut Tracker,
        packets: &[SpeechPacket],
        flows: &[(Flow, FrameId)],
    ) {
        self.wake(tracker);
        let mut next = 0;
        loop {
            next += self.routes.count_speech(&packets[next..], &flows[next..]);
            let Some((packet, &(flow, frame))) = packets.get(next).zip(flows.get(next)) else {
                return;
            };
            next += 1;
            if let Some(route) = self.routes.find(flow, false) {
                self.take_speech(tracker, &route, packet, (flow, frame));
            }
        }
    }

    /// Has something judged when it has settled.
    pub fn defer(&mut self, key: CallKey, pending: PendingCheck, from: Time) {
        if let Some(call) = self.calls.get_mut(&key) {
            call.unsettled.push_back((pending, from + SETTLING));
            self.agenda.push_back((key, from + SETTLING));
        }
    }

    /// The next call with a matter whose time has come.
    #[inline]
    pub fn next_due(&mut self, now: Time) -> Option<CallKey> {
        let &(key, due) = self.agenda.front()?;
        (due <= now || self.agenda.len() > MAX_UNSETTLED).then(|| {
            self.agenda.pop_front();
            key
        })
    }

    pub fn take_unsettled(&mut self, key: CallKey) -> Option<(PendingCheck, Time)> {
        self.calls.get_mut(&key)?.unsettled.pop_front()
    }
}
