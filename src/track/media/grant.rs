//! A grant of the floor. It is seen on each leg between the server and its user, and makes one burst.

use std::rc::Rc;
use std::time::Duration;

use super::burst::{Access, Burst, BurstRef, Finish, Grant};
use super::context::FloorContext;
use super::exchange::{FloorHop, REPEAT_GAP};
use super::floor_state::{Floor, Stage};
use super::path::PendingRequest;
use super::{CallMedia, TOGETHER};
use crate::mcx::floor::{FieldId, Message, indicator};
use crate::net::Envelope;
use crate::time::Time;
use crate::track::{Call, HopMessage, Key};

/// Some servers fill the field with zero.
pub(super) fn audio_ssrc(message: &Message) -> Option<u32> {
    message.number(FieldId::Ssrc).filter(|ssrc| *ssrc != 0)
}

impl CallMedia {
    /// Takes a Floor Granted or, with no message, a grant in an SDP answer.
    pub(super) fn grant(
        &mut self,
        stage: &mut Stage,
        floor: &mut Floor,
        hop: &FloorHop,
        message: Option<&Message>,
        facts: &mut FloorContext,
    ) {
        let (index, time) = (hop.path, hop.envelope.time);
        let grant = self.grant_in(hop, message);
        let path = &self.paths[index];
        let (channel, speaker) = (path.channel.clone(), path.participant);
        let ssrc = message.map_or(channel.borrow().terms.audio_ssrc, audio_ssrc);
        facts.was_requested = path.pending.is_some() || channel.borrow().implicit_request.is_some();
        let member = &self.members[path.member];
        let (user, place) = (member.user.clone(), member.place);

        let is_same = |burst: &BurstRef| {
            let burst = burst.borrow();
            let is_by_sdp = burst.grant.is_some_and(|grant| grant.frame.is_none());
            let has_new_ssrc = ssrc.zip(burst.ssrc).is_some_and(|(new, old)| new != old);
            // A repeat may cross the Floor Release.
            let is_crossing = burst.ended().is_some_and(|end| time - end <= TOGETHER);
            (is_by_sdp || !has_new_ssrc) && (burst.holds() || is_crossing && !facts.was_requested)
        };
        if let Some(burst) = member.burst.clone().filter(is_same) {
            let mut own = burst.borrow_mut();
            // A Floor Granted follows a grant in SDP, and tells more.
            facts.is_news = message.is_some()
                && own
                    .grant
                    .is_some_and(|it| it.duration.is_none() && it.frame.is_none());
            let frame = own.grant.map_or(grant.frame, |first| first.frame);
            if facts.is_news || own.grant.is_none() {
                own.grant = Some(Grant { frame, ..grant });
            }
            own.ssrc = ssrc.or(own.ssrc);
            drop(own);
            (facts.burst, facts.was_requested) = (Some(burst), true);
            return self.pass_grant_on(stage, floor, hop, facts);
        }

        floor.end_where(stage, Finish::Unfinished, None, |burst| burst.is_by(&user));
        // A caller's MCPTT ID may be only in the invitations, which can come after its first packet.
        if let Some((leg, side)) = place.filter(|_| user.mcptt_id().is_none()) {
            user.identify(stage.call, leg, side);
        }
        let foretold = floor.heard_of(&user, ssrc, self.members[path.member].told_of);
        let foretold =
            foretold.filter(|(heard, is_sure)| *is_sure || time - heard.borrow().start <= TOGETHER);
        let burst = match foretold {
            Some((heard, _)) => {
                heard
                    .borrow_mut()
                    .measure_on(stage.call.key, &channel, speaker);
                heard
            }
            None => floor.start(stage, Burst::new(stage.call.key, time, &channel, speaker)),
        };
        {
            let mut own = burst.borrow_mut();
            own.access = self.take_access(stage.call, index, &hop.envelope);
            (own.start, own.grant, own.is_listed) = (time, Some(grant), true);
            own.ssrc = ssrc.or(own.ssrc);
            own.is_dual = message.is_some_and(|it| it.indicates(indicator::DUAL_FLOOR));
            own.user = Some(user.clone());
            if let Some(name) = own.announced.as_ref() {
                floor.learn(&user, name);
            }
        }
        if !grant.allows_several {
            floor.end_where(stage, Finish::Taken, Some(time), |it| it.user.is_none());
        }
        let rival = rival(
            floor,
            &burst,
            channel.borrow().ends[speaker.other()].node.key,
        );
        hop.rival.replace(Some(rival));
        let member = &mut self.members[self.paths[index].member];
        (member.burst, member.is_queued) = (Some(burst.clone()), false);
        (facts.queued, facts.ahead) = floor.queue.grant(&user, grant.priority, time);
        facts.was_requested |= facts.queued.is_some();
        facts.change = Some(floor.begin_change(&user, time));
        (facts.burst, facts.is_news) = (Some(burst), true);
    }

    fn grant_in(&self, hop: &FloorHop, message: Option<&Message>) -> Grant {
        let path = &self.paths[hop.path];
        let channel = path.channel.borrow();
        let number = |id| message?.number(id);
        let sender = match message {
            Some(_) => Some(hop.envelope.source),
            None => channel.ends[hop.sender].addresses[0],
        };
        Grant {
            frame: message.map(|_| hop.envelope.frame.number),
            from: sender.map(|sender| sender.ip()),
            to: channel.ends[path.participant].node.key,
            allows_several: message.is_some_and(Message::allows_several_talkers),
            priority: number(FieldId::Priority).map(|priority| priority as u8),
            duration: (number(FieldId::Duration).filter(|seconds| *seconds > 0))
                .map(|seconds| Duration::from_secs(seconds.into())),
        }
    }

    /// The leg nearest to the user is the last to see a grant, and the best to measure on.
    pub(super) fn pass_grant_on(
        &mut self,
        stage: &Stage,
        floor: &Floor,
        hop: &FloorHop,
        facts: &mut FloorContext,
    ) {
        let access = self.take_access(stage.call, hop.path, &hop.envelope);
        let (path, time) = (&self.paths[hop.path], hop.envelope.time);
        let Some(shared) = facts.burst.as_ref().filter(|it| it.borrow().is_open()) else {
            return;
        };
        let mut burst = shared.borrow_mut();
        let is_nearer = time > burst.start && (hop.cause.is_some() || access.is_some());
        if !is_nearer || time - burst.start > TOGETHER || Rc::ptr_eq(&burst.channel, &path.channel)
        {
            return;
        }
        burst.measure_on(stage.call.key, &path.channel, path.participant);
        let was_queued = burst.access.is_some_and(|access| access.was_queued);
        let access = access.map(|access| Access {
            was_queued: access.was_queued || was_queued,
            ..access
        });
        (burst.start, burst.access) = (time, access.or(burst.access));
        // A non-controlling function was granted it for one of its own members.
        let member = &mut self.members[path.member];
        if floor.has_partner && !burst.is_by(&member.user) {
            burst.user = Some(member.user.clone());
            member.burst = Some(shared.clone());
        }
    }

    /// Tries again with another tap's copy of a grant, if no one clock had seen request and grant.
    pub(super) fn measure_again(&mut self, call: &Call, path: usize, granted: &Envelope) {
        let own = &mut self.paths[path];
        let burst = self.members[own.member].open_burst();
        if let (Some((pending, was_queued)), Some(burst)) = (own.unmeasured.take(), burst) {
            let access = self.measure(call, path, pending, was_queued, granted);
            let mut burst = burst.borrow_mut();
            burst.access = access.or(burst.access);
        }
    }

    fn take_access(&mut self, call: &Call, index: usize, granted: &Envelope) -> Option<Access> {
        let path = &mut self.paths[index];
        let implicit = path.channel.borrow_mut().implicit_request.take();
        path.unmeasured = None;
        let pending = (path.pending.take()).or(implicit.map(PendingRequest::implicit))?;
        // A client that stops asking while another talks has been queued, captured or not.
        let was_queued = self.members[path.member].is_queued
            || (pending.found_floor_busy && granted.time - pending.last > REPEAT_GAP);
        self.measure(call, index, pending, was_queued, granted)
    }

    /// Two inputs have two clocks, so the request must be in the input that has the grant.
    fn measure(
        &mut self,
        call: &Call,
        index: usize,
        pending: PendingRequest,
        was_queued: bool,
        granted: &Envelope,
    ) -> Option<Access> {
        let (path, input) = (&mut self.paths[index], granted.frame.input);
        let leg = path.leg.map(|leg| &call.legs[leg]);
        let is_offer = |hop: &&HopMessage| hop.envelope().time == pending.first;
        let offer = leg.filter(|_| pending.request.is_none());
        let offer = offer.and_then(|leg| leg.messages.iter().rfind(is_offer));
        let asked = match (&pending.request, offer) {
            (Some(request), _) => time_on(input, &request.envelope, &request.repeats.borrow()),
            (None, Some(offer)) => time_on(input, offer.envelope(), &offer.repeats),
            (None, None) => Some(pending.first),
        };
        let Some(asked) = asked else {
            path.unmeasured = Some((pending, was_queued));
            return None;
        };
        let initial = offer.filter(|offer| offer.is_initial);
        Some(Access {
            time: granted.time - asked,
            input,
            is_counted: false,
            end_to_end: None,
            was_queued,
            set_up: initial.map(|initial| (initial.id.leg, asked)),
        })
    }

    /// Gives a member the burst that only listeners were seen to be told of, since it acts as the
    /// holder. The capture must have lost its Floor Granted.
    pub(super) fn adopt(
        &mut self,
        stage: &Stage,
        floor: &mut Floor,
        path: usize,
        ssrc: Option<u32>,
    ) -> Option<BurstRef> {
        let path = &self.paths[path];
        let member = &mut self.members[path.member];
        let (burst, is_sure) = floor.heard_of(&member.user, ssrc, member.told_of)?;
        let has_asked = (path.pending.is_some()
            || path.channel.borrow().implicit_request.is_some())
            && ssrc.is_some();
        if !is_sure && !has_asked {
            return None;
        }
        let mut own = burst.borrow_mut();
        if ssrc.is_some() {
            own.measure_on(stage.call.key, &path.channel, path.participant);
        }
        // Under doubt, the name that the listeners were given stays the talker's.
        own.announced
            .iter()
            .for_each(|name| floor.learn(&member.user, name));
        (own.user, own.is_listed) = (Some(member.user.clone()), true);
        floor.note_loss(Some(own.start));
        floor.queue.withdraw(&member.user, own.start);
        drop(own);
        (member.burst, member.is_queued) = (Some(burst.clone()), false);
        Some(burst)
    }
}

/// When an input first saw a message.
pub(super) fn time_on(input: u32, first: &Envelope, repeats: &[Envelope]) -> Option<Time> {
    let mut all = std::iter::once(first).chain(repeats);
    Some(all.find(|it| it.frame.input == input)?.time)
}

/// The holder that a newcomer joins, by preference one with the same grantor.
fn rival(floor: &Floor, burst: &BurstRef, grantor: Key) -> Option<BurstRef> {
    let from = |burst: &BurstRef| burst.borrow().grant.and_then(|grant| grant.from);
    let others = floor.open.iter().filter(|other| {
        let own = other.borrow();
        // A server that was itself granted the floor is passing it on.
        !Rc::ptr_eq(other, burst) && own.holds() && own.grant.is_some_and(|it| it.to != grantor)
    });
    others
        .max_by_key(|other| from(other) == from(burst))
        .cloned()
}
