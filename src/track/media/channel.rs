//! A leg's floor control and speech flows, as its SDP describes them.

use std::cell::RefCell;
use std::net::{IpAddr, SocketAddr};
use std::ops::{Index, IndexMut};
use std::rc::Rc;

use smallvec::SmallVec;

use super::routes::Claims;
use super::speech::{Meter, SpeechPacket};
use super::terms::Terms;
use crate::mcx::{MediaPlan, Role};
use crate::net::Envelope;
use crate::sip::{Method, sdp, syntax};
use crate::time::Time;
use crate::track::{CallKey, HopMessage, Key, Leg, NodeRef};

const MAX_CODECS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    Caller,
    Callee,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Caller, Self::Callee];

    pub fn other(self) -> Self {
        match self {
            Self::Caller => Self::Callee,
            Self::Callee => Self::Caller,
        }
    }

    pub(super) fn of_author(hop: &HopMessage) -> Self {
        if hop.is_by_caller() {
            Self::Caller
        } else {
            Self::Callee
        }
    }

    pub fn role_on(self, leg: &Leg) -> Role {
        match self {
            Self::Caller => leg.roles.caller.role(),
            Self::Callee => leg.roles.callee.role(),
        }
    }

    /// The side of a leg that is nearer to the user, if its roles show it.
    pub fn of_participant(leg: &Leg) -> Option<Self> {
        use Role::*;
        match Self::BOTH.map(|side| side.role_on(leg)) {
            [Client | ParticipatingOriginating, _]
            | [_, ParticipatingOriginating | Controlling] => Some(Self::Caller),
            [Controlling | NonControlling | ParticipatingTerminating, _]
            | [_, NonControlling | ParticipatingTerminating | Client] => Some(Self::Callee),
            _ => None,
        }
    }
}

impl<T> Index<Side> for [T; 2] {
    type Output = T;

    fn index(&self, side: Side) -> &T {
        &self[side as usize]
    }
}

impl<T> IndexMut<Side> for [T; 2] {
    fn index_mut(&mut self, side: Side) -> &mut T {
        &mut self[side as usize]
    }
}

pub struct End {
    pub node: NodeRef,
    /// The leg on which `node` wrote the SDP. A server that stays out of the media path hands on
    /// another's addresses, and does not answer for what comes from them.
    pub leg: usize,
    /// Where it receives floor control and speech.
    pub(super) addresses: [Option<SocketAddr>; 2],
    /// Where its SIP comes from, which behind a NAT is not where its SDP says.
    pub(super) sip_ip: Option<IpAddr>,
    /// Whether a packet has come from an address in its SDP, which rules out a NAT.
    pub(super) is_direct: bool,
    /// How many other addresses have been taken for its own.
    pub(super) aliases: u8,
    pub(super) is_focus: bool,
    offers_queueing: Option<bool>,
    /// What it sends.
    pub(super) meter: Rc<RefCell<Meter>>,
    pub has_sent: bool,
    /// When it first sent a message that could be read.
    pub first_message: Option<Time>,
    /// When it sent a BYE, or accepted one.
    pub released: Option<Time>,
}

impl End {
    /// One of its addresses, and the same behind a one-to-one NAT, which keeps the port.
    pub(super) fn guises(&self, address: SocketAddr) -> impl Iterator<Item = SocketAddr> + use<> {
        let outside = self.sip_ip.filter(|ip| *ip != address.ip());
        std::iter::once(address).chain(outside.map(|ip| SocketAddr::new(ip, address.port())))
    }

    pub fn has_ever_spoken(&self) -> bool {
        self.meter.borrow().last_ever().is_some()
    }

    pub fn last_speech(&self) -> Option<Time> {
        self.meter.borrow().reading().last
    }
}

pub type ChannelRef = Rc<RefCell<Channel>>;

pub struct Channel {
    pub call: CallKey,
    pub leg: usize,
    pub ends: [End; 2],
    /// The call that uses it, and its path there. A pre-established session carries one after another.
    pub(super) path: Option<(CallKey, usize)>,
    /// A call whose REFER has no answer yet.
    pub(super) referred: Option<CallKey>,
    /// The session identity in the latest Connect.
    pub(super) identity: Option<Key>,
    /// The SDP answer that granted the floor, until a packet shows that the media is captured.
    pub(super) sdp_grant: Option<Box<Envelope>>,
    pub terms: Terms,
    /// Set when another leg uses the same ports at the same time, so that their speech is mixed up.
    pub(super) is_multiplexed: bool,
    /// When an offer last asked for the floor.
    pub(super) implicit_request: Option<Time>,
    agreed_queueing: Option<bool>,
    /// The milliseconds in a tick of each payload type's clock.
    ticks: SmallVec<[(u8, f64); 2]>,
    pub(super) claims: Claims,
    pub closed: Option<Time>,
    /// Set when packets are tied to it by less than clear evidence.
    pub is_guessed: bool,
    /// When a message was last encrypted or cut short.
    pub last_unread: Option<Time>,
    /// When it last carried a Connect or Disconnect, and an Acknowledge.
    pub last_call_control: Option<Time>,
    pub last_acknowledge: Option<Time>,
    /// When it last carried a Floor Granted, Taken or Idle, which only a connected call has.
    pub last_floor_state: Option<Time>,
}

impl Channel {
    pub(super) fn new(call: CallKey, leg: &Leg) -> Self {
        let end = |node: &NodeRef| End {
            node: node.clone(),
            leg: leg.index,
            addresses: [None; 2],
            sip_ip: node.ip().filter(|_| !node.is_proxy()),
            is_direct: false,
            aliases: 0,
            is_focus: false,
            offers_queueing: None,
            meter: Rc::default(),
            has_sent: false,
            first_message: None,
            released: None,
        };
        Self {
            call,
            leg: leg.index,
            ends: [end(&leg.caller), end(leg.callee().unwrap_or(&leg.receiver))],
            path: None,
            referred: None,
            identity: None,
            sdp_grant: None,
            terms: Terms::default(),
            is_multiplexed: false,
            implicit_request: None,
            agreed_queueing: None,
            ticks: SmallVec::new(),
            claims: Claims::default(),
            closed: None,
            is_guessed: false,
            last_unread: None,
            last_call_control: None,
            last_acknowledge: None,
            last_floor_state: None,
        }
    }

    /// Takes an offer or an answer. It returns whether an address changed.
    pub(super) fn describe(&mut self, hop: &HopMessage, plan: &MediaPlan) -> bool {
        let side = Side::of_author(hop);
        let addresses = addresses(plan);
        let end = &mut self.ends[side];
        let has_moved = end.addresses != addresses;
        if has_moved {
            (end.addresses, end.is_direct, end.aliases) = (addresses, false, 0);
            (end.node, end.leg) = (hop.author.clone(), hop.id.leg);
            end.sip_ip = match hop.is_relayed {
                true => hop.author.ip().filter(|_| !hop.author.is_proxy()),
                false => Some(hop.envelope().source.ip()),
            };
        }
        end.is_focus |= hop.mcx.is_focus();
        end.offers_queueing = Some(plan.floor_params.queueing);
        self.terms.read(side, plan, hop.sip().text(), hop.seen);
        let is_answer = hop.is_response() || hop.method == Method::Ack;
        self.agreed_queueing = match self.ends.each_ref().map(|end| end.offers_queueing) {
            [Some(one), Some(other)] if is_answer => Some(one && other),
            // The answer may be slower than the first message that rests on it.
            _ if plan.floor_params.queueing => self.agreed_queueing.filter(|agreed| *agreed),
            _ => self.agreed_queueing,
        };
        if let Some(speech) = plan.speech {
            self.read_clocks(speech.section.of(hop.sip().text()));
        }
        self.alert_meters();
        has_moved
    }

    fn read_clocks(&mut self, section: &str) {
        for map in sdp::rtpmaps(section) {
            let (format, encoding) = syntax::word(map);
            let rate = syntax::cut(encoding, b'/').and_then(|(_, rest)| {
                syntax::number::<u32>(syntax::cut(rest, b'/').map_or(rest, |(rate, _)| rate))
            });
            if let (Some(format), Some(rate @ 1..)) = (syntax::number::<u8>(format), rate) {
                self.ticks.retain(|(known, _)| *known != format);
                self.ticks.truncate(MAX_CODECS - 1);
                self.ticks.push((format, 1000.0 / f64::from(rate)));
            }
        }
    }

    /// None while the capture lacks the offer or the answer.
    pub(super) fn agreed_queueing(&self) -> Option<bool> {
        self.agreed_queueing
    }

    /// A REFER's offer gets no answer in SIP.
    pub(super) fn doubt_queueing(&mut self) {
        self.agreed_queueing = self.agreed_queueing.filter(|agreed| *agreed);
    }

    /// With `quiet_until`, the packets up to that time need only the meter.
    pub(super) fn count_speech(
        &mut self,
        sender: Side,
        packet: &SpeechPacket,
        quiet_until: Option<Time>,
    ) {
        let format = packet.header.payload_type;
        let listed = self.ticks.iter().find(|(known, _)| *known == format);
        // The static speech formats of RFC 3551 that need no rtpmap.
        let fixed = matches!(format, 0 | 3..=5 | 7..=9 | 12 | 13 | 15 | 18).then_some(0.125);
        let end = &mut self.ends[sender];
        end.has_sent = true;
        let mut meter = end.meter.borrow_mut();
        meter.format = quiet_until
            .filter(|_| self.closed.is_none())
            .map(|_| format);
        meter.alarm = quiet_until.unwrap_or_default();
        meter.tick_ms = listed.map(|(_, tick)| *tick).or(fixed).unwrap_or(0.0);
        meter.count(packet.header, packet.time);
    }

    /// Makes the next speech packet look at the channel, which has changed.
    pub(super) fn alert_meters(&self) {
        self.ends
            .iter()
            .for_each(|end| end.meter.borrow_mut().format = None);
    }

    /// When the speech in either direction last skipped a sequence number.
    pub fn last_gap(&self) -> Option<Time> {
        self.ends
            .iter()
            .filter_map(|end| end.meter.borrow().last_gap)
            .max()
    }

    /// The server's side, if this is a pre-established session.
    pub(super) fn server(&self) -> Side {
        match self.ends.each_ref().map(|end| end.is_focus) {
            [true, false] => Side::Caller,
            _ => Side::Callee,
        }
    }

    pub fn is_captured(&self) -> bool {
        self.ends.iter().any(|end| end.first_message.is_some())
    }
}

/// Those of floor control and of speech.
pub(super) fn addresses(plan: &MediaPlan) -> [Option<SocketAddr>; 2] {
    [plan.floor, plan.speech].map(|stream| stream.filter(|stream| stream.is_active)?.address)
}
