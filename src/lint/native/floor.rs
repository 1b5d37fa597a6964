//! What the rules ask of one floor control message. UDP loses packets, and so does a capture, so a
//! missing message is an error only where the traffic around it shows that it never came.

use std::time::Duration;

use super::{Run, Table};
use crate::lint::context::FloorContext;
use crate::lint::fault::{Fault, FaultKey};
use crate::lint::machines::{SETTLING, shows_loss};
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::verdict::Verdict;
use crate::mcx::floor::{Kind, Party};
use crate::sip::Span;
use crate::time::Time;
use crate::track::media::{Finish, RACE, ReplyState, Side, TOGETHER};

/// A reply that has not come in this time is not merely crossing the end of the leg.
const REPLY_TIME: Duration = Duration::from_secs(1);
/// How long a talker may take to hear that it has lost the floor, and to stop.
const HANDOVER: Duration = Duration::from_millis(500);

#[rustfmt::skip]
pub const TABLE: Table = &[
    ("floor.acknowledged", Run::Floor(|it| it.once_settled(FloorContext::acknowledged))),
    ("floor.answered", Run::Floor(|it| it.once_settled(FloorContext::answered))),
    ("floor.direction", Run::Floor(|it| it.direction())),
    ("floor.one-holder", Run::Floor(|it| it.once_settled(FloorContext::one_holder))),
    ("floor.well-formed", Run::Floor(|it| it.well_formed())),
];

impl FloorContext<'_> {
    /// Waits with any verdict that what comes next could change.
    fn once_settled(&self, check: fn(&Self) -> Verdict) -> Verdict {
        match check(self) {
            Verdict::Pass => Verdict::Pass,
            Verdict::NotApplicable if self.hop.reply.get() != ReplyState::Lapsed => {
                Verdict::NotApplicable
            }
            _ if !self.is_settled() => Verdict::Wait(Reason::ReplyMaybeLost),
            verdict => verdict,
        }
    }

    fn answered(&self) -> Verdict {
        if !self.hop.kind.is_request() {
            return Verdict::NotApplicable;
        }
        self.replied("answer", self.path().has_answered)
    }

    fn acknowledged(&self) -> Verdict {
        if self.hop.kind.is_request() {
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
        let message = format!("{name} is malformed: {defect}");
        Verdict::fail(Span::within(&text, last_line), message)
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
            ReplyState::Lapsed if sends < Self::PROOF_OF_WAITING => return Verdict::NotApplicable,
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
            _ => watched >= REPLY_TIME && (sends >= Self::PROOF_OF_WAITING || !has_before),
        };
        if !channel.ends[receiver].has_sent {
            return Verdict::Inconclusive(Reason::OneWayMedia);
        }
        if !is_shown || has_spoken || self.shows_loss() {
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
        match sends < Self::PROOF_OF_WAITING {
            true => self.fail(message).tentative(),
            false => self.fail(message),
        }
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
        let was_told = rival.displaced.is_some();
        let is_unwarned = !was_told
            && channel.ends[rival.speaker].has_sent
            && (is_late(end)
                || finish == Finish::Unfinished && self.watched(channel.closed) >= SETTLING);
        // T1 ends a silent holder's turn without a word, and its length is configuration.
        let was_active = |within| hop.envelope.time - speech.last.unwrap_or(rival.start) <= within;
        let verdict = if speech.last.is_some_and(is_late) {
            self.fail(format!("{claim} went on talking"))
        } else if finish == Finish::Released && is_late(end) && !was_told && was_active(TOGETHER) {
            self.fail(format!("{claim} had yet to release it"))
        } else if is_unwarned {
            let message = format!("{claim} had neither released it nor been told to");
            self.fail(message).tentative()
        } else if finish != Finish::Released && speech.last.is_some() && was_active(RACE) {
            let message = format!("{claim} was talking, and the capture holds no Floor Revoke");
            self.fail(message).tentative()
        } else {
            return Verdict::Inconclusive(Reason::EndMaybeLost);
        };
        let own = hop.context.borrow().floor.burst.clone();
        let grantor = own.and_then(|own| own.borrow().grant?.from);
        verdict.unless_doubted(if grant.from != grantor {
            Some(Reason::TwoGrantors)
        } else if channel.is_guessed {
            Some(Reason::MediaAddress)
        } else {
            let has_loss = shows_loss(self.traffic.tracker, &channel, hop.seen);
            // Speech that goes on is proof, whatever else was lost on other legs.
            let is_open_to_loss = !speech.last.is_some_and(is_late) && self.shows_loss();
            (has_loss || is_open_to_loss).then_some(Reason::EndMaybeLost)
        })
    }
}
