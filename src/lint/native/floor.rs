//! What the rules ask of one floor control message. UDP loses packets, and so does a capture, so a
//! missing message is an error only where the traffic around it shows that it never came.

use std::time::Duration;

use super::{Run, Table};
use crate::lint::context::{FloorContext, PATIENCE};
use crate::lint::fault::{Fault, FaultKey};
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::verdict::Verdict;
use crate::mcx::floor::{Defect, FieldId, Kind, Party, Value};
use crate::mcx::{Function, Role};
use crate::sip::Span;
use crate::time::Time;
use crate::track::Tracker;
use crate::track::media::{Channel, Finish, ReplyState, Side};

/// A sender that repeats a message this often has had no reply. It is the usual limit of C101.
const PROOF_OF_WAITING: u32 = 3;
/// A reply that has not come in this time is not merely crossing the end of the leg.
const REPLY_TIME: Duration = Duration::from_secs(1);
/// How long a talker may take to hear that it has lost the floor, and to stop.
const HANDOVER: Duration = Duration::from_millis(500);

/// The replies to a message, and its relayed copies, are in after this long.
pub const SETTLING: Duration = Duration::from_secs(5);

#[rustfmt::skip]
pub const TABLE: Table = &[
    ("floor.acknowledged", Run::Floor(|it| it.once_settled(FloorContext::acknowledged))),
    ("floor.answered", Run::Floor(|it| it.once_settled(FloorContext::answered))),
    ("floor.direction", Run::Floor(|it| it.if_surely_its_own(it.direction()))),
    ("floor.one-holder", Run::Floor(|it| it.once_settled(FloorContext::one_holder))),
    ("floor.queueing-agreed", Run::Floor(|it| it.if_surely_its_own(it.queueing_agreed()))),
    ("floor.well-formed", Run::Floor(|it| it.if_surely_its_own(it.well_formed()))),
];

/// Whether something suggests that packets of a leg went missing, from shortly before `since`.
pub fn shows_loss(tracker: &Tracker, channel: &Channel, since: Time) -> bool {
    let signs = [tracker.last_loss, channel.last_gap(), channel.last_unread];
    signs.into_iter().flatten().any(|at| since - at <= PATIENCE)
}

impl FloorContext<'_> {
    fn if_surely_its_own(&self, verdict: Verdict) -> Verdict {
        match verdict {
            Verdict::Fail(_) if self.path().channel.borrow().is_guessed => {
                Verdict::Inconclusive(Reason::MediaAddress)
            }
            _ => verdict,
        }
    }

    /// Waits with any verdict that what comes next could change.
    fn once_settled(&self, check: fn(&Self) -> Verdict) -> Verdict {
        let elapsed = self.traffic.tracker.now - self.hop.seen;
        match check(self) {
            Verdict::Pass => Verdict::Pass,
            Verdict::NotApplicable if self.hop.reply.get() != ReplyState::Lapsed => {
                Verdict::NotApplicable
            }
            _ if elapsed < SETTLING && !self.traffic.is_call_over => {
                Verdict::Wait(Reason::ReplyMaybeLost)
            }
            verdict => self.if_surely_its_own(verdict),
        }
    }

    fn answered(&self) -> Verdict {
        if self.hop.kind != Kind::Request {
            return Verdict::NotApplicable;
        }
        self.replied("answer", self.path().has_answered)
    }

    fn acknowledged(&self) -> Verdict {
        if self.hop.kind == Kind::Request {
            return Verdict::NotApplicable;
        }
        self.replied(
            "acknowledgement",
            self.path().has_acknowledged[self.hop.sender.other()],
        )
    }

    fn fail(&self, message: String) -> Verdict {
        let name = self.hop.kind.name();
        Fault::new(FaultKey::Unshared, Span::within(name, name), message).into()
    }

    /// How long the leg was seen to stay up after the message.
    fn watched(&self, path_end: Option<Time>) -> Duration {
        let horizon = self.traffic.tracker.now.min(self.hop.seen + SETTLING);
        path_end.map_or(horizon, |end| end.min(horizon)) - self.hop.seen
    }

    fn well_formed(&self) -> Verdict {
        let malformed = (!self.hop.is_well_formed).then(|| self.hop.message());
        let Some(defect) = malformed.and_then(|message| message?.defect()) else {
            return Verdict::Pass;
        };
        let text = self.hop.text();
        let last_line = text.lines().next_back().unwrap_or_default();
        let name = self.hop.kind.name();
        let verdict = Verdict::fail(
            Span::within(&text, last_line),
            format!("{name} is malformed: {defect}"),
        );
        match defect {
            // The fields' lengths are known from one source only.
            Defect::FieldLength { .. } => verdict.tentative(),
            _ => verdict,
        }
    }

    fn direction(&self) -> Verdict {
        let (hop, path) = (self.hop, self.path());
        let Some(allowed) = hop.kind.sender() else {
            return Verdict::NotApplicable;
        };
        let participant = match (&path.session, path.leg) {
            (None, Some(leg)) => Side::of_participant(&self.call.legs[leg]),
            _ => Some(path.participant),
        };
        let name = hop.kind.name();
        match (participant.map(|side| side == hop.sender), allowed) {
            (None, _) => Verdict::Inconclusive(Reason::Role),
            (Some(true), Party::Participant) | (Some(false), Party::Server) => Verdict::Pass,
            (Some(true), _) => self.fail(format!(
                "{name} was sent towards the server, and only a server may send it"
            )),
            (Some(false), _) => self.fail(format!(
                "{name} was sent towards a client, and only a client may send it"
            )),
        }
    }

    /// `has_before` says whether the receiver has given such a reply to another message.
    fn replied(&self, reply: &str, has_before: bool) -> Verdict {
        let (hop, path) = (self.hop, self.path());
        let (sends, watched) = (hop.sends.get(), self.watched(path.left));
        match hop.reply.get() {
            ReplyState::Met => return Verdict::Pass,
            ReplyState::None => return Verdict::NotApplicable,
            ReplyState::Lapsed if sends < PROOF_OF_WAITING => return Verdict::NotApplicable,
            ReplyState::Owed | ReplyState::Lapsed => {}
        }
        let (channel, receiver) = (path.channel.borrow(), hop.sender.other());
        // A Disconnect ends its path, and the session stays to carry the reply.
        let watched = if hop.kind == Kind::Disconnect {
            self.watched(channel.closed)
        } else {
            watched
        };
        // A client that speaks has had the grant that the capture lacks.
        let has_spoken = hop.kind == Kind::Request
            && channel.ends[hop.sender]
                .last_speech()
                .is_some_and(|last| last > hop.last_sent());
        let is_shown = match sends {
            1 => watched >= SETTLING && !has_before,
            _ => watched >= REPLY_TIME && (sends >= PROOF_OF_WAITING || !has_before),
        };
        if !channel.ends[receiver].has_sent {
            return Verdict::Inconclusive(Reason::OneWayMedia);
        }
        if !is_shown || has_spoken || shows_loss(self.traffic.tracker, &channel, hop.seen) {
            return Verdict::Inconclusive(Reason::ReplyMaybeLost);
        }
        let name = hop.kind.name();
        let message = match sends {
            1 => format!(
                "the capture holds no {reply} to {name} in the next {} seconds",
                SETTLING.as_secs()
            ),
            _ => format!("{name} was sent {sends} times, and no {reply} came"),
        };
        // Connect and Disconnect go no further than the participating function.
        let is_relay = !hop.kind.is_call_control() && self.relays_unseen(receiver);
        match () {
            _ if is_relay => self
                .fail(format!("{message}, from this function or from behind it"))
                .tentative(),
            _ if sends < PROOF_OF_WAITING => self.fail(message).tentative(),
            _ => self.fail(message),
        }
    }

    /// Whether an end only passes messages on, to a leg on which the capture does not show this one.
    fn relays_unseen(&self, side: Side) -> bool {
        let (path, node) = (self.path(), self.path().node(side));
        let is_elsewhere = |leg: &crate::track::Leg| {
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
        is_relay && self.hop.onward.borrow().strong_count() == 0
    }

    fn one_holder(&self) -> Verdict {
        let hop = self.hop;
        let rival = match &*hop.rival.borrow() {
            None => return Verdict::NotApplicable,
            Some(None) => return Verdict::Pass,
            Some(Some(rival)) => rival.clone(),
        };
        let rival = rival.borrow();
        let is_indicated = hop
            .message()
            .is_some_and(|message| message.allows_several_talkers());
        let Some(grant) = rival
            .grant
            .filter(|grant| !grant.allows_several && !is_indicated)
        else {
            return Verdict::Pass;
        };
        let (finish, end, speech) = rival.outcome();
        let is_late = |at: Time| at - hop.envelope.time > HANDOVER;
        let has_yielded = matches!(finish, Finish::Idle | Finish::CallEnded) && !is_late(end);
        if has_yielded || rival.revoked.is_some_and(|at| !is_late(at)) {
            return Verdict::Pass;
        }
        let channel = rival.channel.borrow();
        let earlier = match grant.frame {
            Some(frame) => format!("the holder from frame {frame}"),
            None => "the holder by the SDP answer".to_owned(),
        };
        let claim = format!(
            "the floor was granted with no dual-floor or multi-talker indication, while {earlier}"
        );
        let is_unwarned = rival.displaced.is_none()
            && channel.ends[rival.speaker].has_sent
            && (is_late(end)
                || finish == Finish::Unfinished && self.watched(channel.closed) >= SETTLING);
        let verdict = match () {
            _ if speech.last.is_some_and(is_late) => self.fail(format!("{claim} went on talking")),
            _ if finish == Finish::Released && is_late(end) => {
                self.fail(format!("{claim} had yet to release it"))
            }
            _ if is_unwarned => self
                .fail(format!("{claim} had neither released it nor been told to"))
                .tentative(),
            _ => return Verdict::Inconclusive(Reason::EndMaybeLost),
        };
        let verdict = if self.relays_unseen(hop.sender) {
            verdict.tentative()
        } else {
            verdict
        };
        verdict.unless_doubted(match () {
            _ if grant.from != Some(hop.envelope.source.ip()) => Some(Reason::TwoGrantors),
            _ if channel.is_guessed => Some(Reason::MediaAddress),
            _ => {
                shows_loss(self.traffic.tracker, &channel, hop.seen).then_some(Reason::EndMaybeLost)
            }
        })
    }

    fn queueing_agreed(&self) -> Verdict {
        let info = self
            .hop
            .message()
            .and_then(|message| message.value(FieldId::QueueInfo));
        let is_queued = matches!(info, Some(Value::Queue { position, .. }) if position != 254);
        if self.hop.kind != Kind::QueuePositionInfo
            || !is_queued
            || self.hop.sender == self.path().participant
        {
            return Verdict::NotApplicable;
        }
        match self.hop.queueing {
            None => Verdict::Inconclusive(Reason::NoNegotiation),
            Some(true) => Verdict::Pass,
            Some(false) => self.fail("the request was queued, and mc_queueing is not in both the offer and the answer of this leg".into()),
        }
    }
}
