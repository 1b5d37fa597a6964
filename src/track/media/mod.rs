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
mod occasion;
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
pub use machine::State;
pub use numbering::Numbering;
pub use occasion::Occasion;
pub use path::Path;
pub use queue::Waiting;
pub use relay::RELAY_WINDOW;
pub use speech::SpeechPacket;
pub use terms::Terms;
pub use user::Name;

use self::carried::Invitations;
use self::floor_state::{FloorRef, Floors};
use self::member::Member;
use self::routes::Routes;
use self::spares::SpareFloorHops;
use super::{CallKey, Tracker};
use crate::net::Flow;
use crate::notice::FrameId;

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

/// The media plane of one call.
#[derive(Default)]
pub struct CallMedia {
    /// By leg.
    channels: Vec<Option<ChannelRef>>,
    pub paths: Vec<Path>,
    /// The latest messages, in order of arrival.
    pub messages: VecDeque<Rc<FloorHop>>,
    /// Older messages that are pinned.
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
    /// The channel of the pre-established session in which a REFER of the call was accepted.
    pub session_channel: Option<ChannelRef>,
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
    /// The messages that have come since this was last emptied.
    pub arrivals: VecDeque<(CallKey, Rc<FloorHop>)>,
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
}
