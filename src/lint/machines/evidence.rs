//! How far a failure in the media plane can be trusted. UDP loses packets, and so does a capture,
//! so a rule that rests on more than its own message fails only where the capture looks whole.

use std::time::Duration;

use crate::lint::context::{FloorContext, PATIENCE};
use crate::lint::fault::Fault;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::verdict::Verdict;
use crate::mcx::floor::{Kind, Party};
use crate::mcx::{Function, Role};
use crate::spec::Scope;
use crate::time::Time;
use crate::track::media::{Channel, Side, State};
use crate::track::{Leg, Tracker};

/// The replies to a message, and its relayed copies, are in after this long.
pub const SETTLING: Duration = Duration::from_secs(5);

/// What a fact rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Evidence {
    /// What rules are selected by: `FloorContext::selection_bits` must hold it.
    Selection,
    /// The message itself, or its leg's SIP.
    Message,
    /// An earlier message that it is paired with. A loss could have paired it wrongly.
    Pairing,
    /// That the capture has missed no Floor Idle or Floor Taken, which their numbers can show.
    Numbers,
    /// That it has missed no grant to this user either, which takes another member's leg too.
    History,
    /// That a message was not sent, which no capture proves.
    Absence,
}

/// Whether something suggests that packets of a leg went missing, from shortly before `since`.
pub fn shows_loss(tracker: &Tracker, channel: &Channel, since: Time) -> bool {
    let signs = [tracker.last_loss, channel.last_gap(), channel.last_unread];
    signs.into_iter().flatten().any(|at| since - at <= PATIENCE)
}

impl FloorContext<'_> {
    /// A sender that repeats a message this often has had no reply. It is the usual limit of C101.
    pub const PROOF_OF_WAITING: u32 = 3;

    /// Whether all that could clear the message has come.
    pub fn is_settled(&self) -> bool {
        self.traffic.is_call_over || self.traffic.tracker.now - self.hop.seen >= SETTLING
    }

    /// Whether any leg of the floor suggests that packets went missing.
    pub fn shows_loss(&self) -> bool {
        let on_floor = self.media.floor.borrow().last_loss;
        on_floor.is_some_and(|at| self.hop.seen - at <= PATIENCE)
            || shows_loss(
                self.traffic.tracker,
                &self.path().channel.borrow(),
                self.hop.seen,
            )
    }

    /// Why a failure that rests on such evidence proves nothing, and whether it is a warning at most.
    pub fn weigh(&self, evidence: Evidence) -> (Option<Reason>, bool) {
        let (floor, time) = (self.media.floor.borrow(), self.hop.envelope.time);
        // A call that has ended leaves no later number to wait for.
        let is_unbroken =
            (floor.last_unbroken).is_some_and(|last| last >= time || self.path().left.is_some());
        let is_weak = match evidence {
            Evidence::Selection | Evidence::Message => return (None, false),
            Evidence::Pairing => false,
            Evidence::Numbers => !is_unbroken,
            Evidence::History => !is_unbroken || floor.reached(time, 2) < 2,
            Evidence::Absence => self.hop.transmissions.get() < Self::PROOF_OF_WAITING,
        };
        let is_partners = floor.has_partner && evidence != Evidence::Pairing;
        let doubt = is_partners.then_some(Reason::PartnerFloor);
        (
            doubt.or(self.shows_loss().then_some(Reason::FloorLoss)),
            is_weak,
        )
    }

    /// Whether an end only passes messages on, and the leg behind it does not show this one.
    pub fn relays_unseen(&self, side: Side) -> bool {
        let (path, node) = (self.path(), self.path().node(side));
        let is_elsewhere = |leg: &Leg| {
            let ends = [
                (Side::Caller, Some(&leg.caller)),
                (Side::Callee, leg.callee()),
            ];
            ends.into_iter().any(|(side, other)| {
                side.role_on(leg) == Role::Controlling
                    && other.is_some_and(|other| other.host != node.host)
            })
        };
        let is_relay = match path.role(self.call, side) {
            Role::Client | Role::Controlling | Role::Unknown => false,
            _ if side == path.participant => true,
            // One server often holds both roles.
            _ => {
                node.listed.is_only(Function::Participating)
                    || self.call.legs.iter().take(4).any(is_elsewhere)
            }
        };
        // Connect and Disconnect go no further than the participating function.
        is_relay && !self.is_seen_relaying(side) && !self.hop.kind.is_call_control()
    }

    /// Whether the capture shows where an end got the message, or has the leg that it would go on to.
    fn is_seen_relaying(&self, side: Side) -> bool {
        if side == self.hop.sender {
            return self.hop.cause.is_some();
        }
        self.hop.is_passed_on()
            || self
                .media
                .onward_path(self.hop.path, self.hop.sender)
                .is_some()
    }

    /// The last word on a fault that a rule has found.
    #[cold]
    pub fn accuse(&self, mut fault: Fault, scope: Scope) -> Verdict {
        if self.path().channel.borrow().is_guessed {
            return Verdict::Inconclusive(Reason::MediaAddress);
        }
        let side = match scope {
            Scope::Recipient => self.hop.sender.other(),
            _ => self.hop.sender,
        };
        if scope != Scope::EachHop && scope != Scope::Recipient && self.hop.has_late_original.get()
        {
            return Verdict::NotApplicable;
        }
        if scope != Scope::EachHop && self.hop.is_well_formed && self.relays_unseen(side) {
            fault.message += " (here, or in the function behind this one)";
            fault.is_tentative = true;
        }
        if let Some(state) = self.state_of(side).filter(|_| self.hop.is_well_formed) {
            let who = if side == self.hop.sender {
                "sender"
            } else {
                "receiver"
            };
            fault.message += &format!("; the {who} was in state '{state}'");
        }
        fault.into()
    }

    /// The state in which an end had the message before it, where the capture shows one. A function
    /// that only relays has none.
    fn state_of(&self, side: Side) -> Option<String> {
        let before = self.hop.context.borrow().before;
        let party = self.path().party(side);
        if self.hop.kind == Kind::Bye {
            return None;
        }
        if self.hop.kind.is_call_control() {
            let state = before.session.likely.filter(|_| party == Party::Server)?;
            return Some(format!("G: {}", state.name()));
        }
        let state = match party {
            Party::Participant => before.participant.likely.map(State::name),
            Party::Server => before.server.likely.map(State::name),
        };
        Some(format!(
            "U: {}",
            state.filter(|_| !self.is_seen_relaying(side))?
        ))
    }
}
