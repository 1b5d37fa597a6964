//! Who has the floor. One grant is seen on each leg between the server and its user, and makes one burst.

use std::cell::RefCell;
use std::collections::hash_map::Entry;
use std::rc::Rc;
use std::time::Duration;

use smallvec::SmallVec;

use super::CallMedia;
use super::access::AccessTimes;
use super::burst::{Access, Burst, BurstRef, Finish, Grant};
use super::exchange::{FloorHop, PendingRequest, REPEAT_GAP};
use crate::mcx::floor::{FieldId, Kind, Message, Value};
use crate::mcx::{Element, SessionType};
use crate::sip::Uri;
use crate::time::Time;
use crate::track::{Call, Key, KeyMap};

/// A call that lasts for weeks keeps only its latest bursts. All count towards the access times.
const MAX_BURSTS: usize = 4096;
const MAX_HOLDERS: usize = 4;
/// A grant, and the Floor Taken that tells of it, are no further apart.
const TOGETHER: Duration = Duration::from_secs(1);

/// The holders of each floor. The members of a chat group share one, each with a call of its own.
#[derive(Default)]
pub struct Holders(KeyMap<SmallVec<[BurstRef; 1]>>);

impl Holders {
    pub fn tidy(&mut self, floor: Key) {
        if let Entry::Occupied(mut holders) = self.0.entry(floor) {
            holders.get_mut().retain(|burst| burst.borrow().holds());
            if holders.get().is_empty() {
                holders.remove();
            }
        }
    }

    /// Gives a holder the MCPTT ID that a listener in another call of the group was told.
    fn name(&self, floor: Key, talker: &Rc<str>, ssrc: Option<u32>) {
        let latest = self.0.get(&floor).and_then(|holders| holders.last());
        if let Some(mut burst) = latest.map(|burst| burst.borrow_mut())
            && burst.holds()
            && !burst.is_named
            && !differs(&burst, None, ssrc)
        {
            (burst.talker, burst.is_named) = (talker.clone(), true);
        }
    }

    /// Returns the holder that the newcomer joins, by preference one with the same grantor.
    fn add(&mut self, floor: Key, burst: &BurstRef, grantor: Key) -> Option<BurstRef> {
        let holders = self.0.entry(floor).or_default();
        holders.retain(|burst| burst.borrow().holds());
        let from = |burst: &BurstRef| burst.borrow().grant.and_then(|grant| grant.from);
        // A server that was itself granted the floor is passing it on.
        let others = (holders.iter()).filter(|other| {
            other
                .borrow()
                .grant
                .is_some_and(|grant| grant.to != grantor)
        });
        let rival = others
            .max_by_key(|other| from(other) == from(burst))
            .cloned();
        if holders.len() == MAX_HOLDERS {
            holders.remove(0);
        }
        holders.push(burst.clone());
        rival
    }
}

/// What a change of the floor touches outside its call's media.
pub struct Stage<'a> {
    pub call: &'a Call,
    pub holders: &'a mut Holders,
    pub times: &'a mut AccessTimes,
}

fn text(message: &Message, id: FieldId) -> Option<Rc<str>> {
    match message.value(id)? {
        Value::Text(text) if !text.is_empty() => Some(text.into()),
        _ => None,
    }
}

fn talker_ssrc(message: &Message) -> Option<u32> {
    match message.value(FieldId::Ssrc)? {
        Value::Ssrc(ssrc) => Some(ssrc),
        _ => None,
    }
}

impl CallMedia {
    /// Whether a Floor Request on the path asks for nothing new.
    pub(super) fn is_served(&self, path: usize) -> bool {
        let member = &self.members[self.paths[path].member];
        member.is_queued
            || member
                .burst
                .as_ref()
                .is_some_and(|burst| burst.borrow().holds())
    }

    pub(super) fn follow(&mut self, stage: &mut Stage, hop: &FloorHop, message: &Message) {
        let (index, time) = (hop.path, hop.envelope.time);
        let is_busy = self
            .bursts
            .back()
            .is_some_and(|burst| burst.borrow().holds());
        let path = &mut self.paths[index];
        let member = &mut self.members[path.member];
        let own = member.burst.clone();
        let holds = own.as_ref().is_some_and(|burst| burst.borrow().holds());
        if matches!(
            hop.kind,
            Kind::Request | Kind::Deny | Kind::Release | Kind::Idle
        ) {
            path.channel.borrow_mut().implicit_request = None;
        }
        match hop.kind {
            Kind::Request if !holds => {
                let earlier = path
                    .pending
                    .filter(|pending| member.is_queued || time - pending.last <= REPEAT_GAP);
                path.pending = Some(PendingRequest {
                    last: time,
                    ..earlier.unwrap_or(PendingRequest {
                        first: time,
                        last: time,
                        is_implicit: false,
                        found_floor_busy: is_busy,
                    })
                });
                member.mcptt_id = member
                    .mcptt_id
                    .take()
                    .or_else(|| text(message, FieldId::UserId));
                self.end_own(stage, index, Finish::Unfinished, None);
            }
            Kind::Granted => self.grant(stage, index, time, Some((hop, message))),
            Kind::QueuePositionInfo => {
                let position = message.value(FieldId::QueueInfo);
                member.is_queued = !matches!(position, Some(Value::Queue { position: 254, .. }));
            }
            Kind::Deny => (path.pending, member.is_queued) = (None, false),
            Kind::Release => {
                (path.pending, member.is_queued) = (None, false);
                if hop.cause.is_none() {
                    self.end_own(stage, index, Finish::Released, Some(time));
                }
            }
            Kind::Revoke => {
                if let Some(burst) = own {
                    burst.borrow_mut().revoked.get_or_insert(time);
                }
            }
            // A copy may be on its way still when the next grant is made.
            Kind::Idle => {
                if hop.cause.is_none() {
                    member.is_queued = false;
                    self.end_own(stage, index, Finish::Idle, Some(time));
                }
                if self.witness == Some(index) {
                    self.end_heard(stage, Finish::Idle, time);
                }
            }
            Kind::Taken => self.taken(stage, hop, message),
            Kind::Acknowledge => {
                let is_refusal = matches!(
                    message.value(FieldId::ReasonCode),
                    Some(Value::Coded(1.., _))
                );
                self.is_accepted.get_or_insert(!is_refusal);
            }
            _ => {}
        }
    }

    fn end_own(&mut self, stage: &mut Stage, path: usize, finish: Finish, at: Option<Time>) {
        if let Some(burst) = self.members[self.paths[path].member].burst.take() {
            stage.times.end(stage.call, &burst, finish, at);
        }
    }

    fn end_heard(&mut self, stage: &mut Stage, finish: Finish, at: Time) {
        if let Some(burst) = self
            .heard
            .take()
            .filter(|burst| burst.borrow().grant.is_none())
        {
            stage.times.end(stage.call, &burst, finish, Some(at));
        }
    }

    /// Ends what a path that goes out of use was part of.
    pub(super) fn withdraw(&mut self, path: usize, call: &Call, at: Time, times: &mut AccessTimes) {
        let own = self.members[self.paths[path].member].burst.take();
        let was_witness = self.witness.take_if(|witness| *witness == path).is_some();
        let heard = self.heard.take_if(|_| was_witness);
        for burst in own
            .into_iter()
            .chain(heard.filter(|burst| burst.borrow().grant.is_none()))
        {
            times.end(call, &burst, Finish::CallEnded, Some(at));
        }
    }

    /// Takes a Floor Granted or, with no message, a grant in an SDP answer.
    pub(super) fn grant(
        &mut self,
        stage: &mut Stage,
        index: usize,
        time: Time,
        by: Option<(&FloorHop, &Message)>,
    ) {
        let access = self.take_access(stage.call, index, time);
        let path = &self.paths[index];
        let (channel, speaker, member) = (path.channel.clone(), path.participant, path.member);
        let is_copy = by.is_some_and(|(hop, _)| hop.cause.is_some());
        let own = self.members[member].burst.clone();
        if let Some(burst) = own.filter(|burst| is_copy || burst.borrow().holds()) {
            let mut burst = burst.borrow_mut();
            // The leg nearest to the user is the last to see the grant, and the best to measure on.
            let is_nearer = time > burst.start && (is_copy || access.is_some());
            if is_nearer && time - burst.start <= TOGETHER && !Rc::ptr_eq(&burst.channel, &channel)
            {
                channel.borrow().ends[speaker].meter.borrow_mut().restart();
                let was_queued = burst.access.is_some_and(|access| access.was_queued);
                let access = access.map(|access| Access {
                    was_queued: access.was_queued || was_queued,
                    ..access
                });
                (burst.start, burst.access) = (time, access.or(burst.access));
                (burst.channel, burst.speaker) = (channel, speaker);
            }
            return;
        }
        if is_copy {
            return;
        }
        self.end_own(stage, index, Finish::Unfinished, None);
        let listed = by.and_then(|(_, message)| text(message, FieldId::UserId));
        let (talker, is_named) = self.name(stage.call, index, listed);
        let ssrc = by.and_then(|(_, message)| talker_ssrc(message));
        let own = &mut self.members[member];
        (own.ssrc, own.is_queued) = (ssrc.or(own.ssrc), false);
        let ends = channel.borrow().ends.each_ref().map(|end| end.node.key);
        let floor_address = channel.borrow().ends[speaker.other()].addresses[0];
        let allows_several = by.is_some_and(|(_, message)| message.allows_several_talkers());
        let mut burst = Burst {
            is_named,
            ssrc: own.ssrc,
            access,
            grant: Some(Grant {
                frame: by.map(|(hop, _)| hop.envelope.frame.number),
                from: by
                    .map(|(hop, _)| hop.envelope.source)
                    .or(floor_address)
                    .map(|from| from.ip()),
                to: ends[speaker],
                allows_several,
            }),
            ..Burst::new(talker, member, time, &channel, speaker)
        };
        let foretold = self.heard.take_if(|heard| {
            let heard = heard.borrow();
            heard.grant.is_none()
                && heard.member != member
                && time - heard.start <= TOGETHER
                && !differs(
                    &burst,
                    Some(&heard.talker).filter(|_| heard.is_named),
                    heard.ssrc,
                )
        });
        if let Some(heard) = &foretold {
            self.bursts.pop_back_if(|last| Rc::ptr_eq(last, heard));
            let heard = heard.borrow();
            if heard.is_named {
                (burst.talker, burst.is_named) = (heard.talker.clone(), true);
            }
            burst.is_witnessed = true;
        } else if !allows_several {
            self.end_heard(stage, Finish::Taken, time);
        }
        let burst = self.push(burst);
        self.members[member].burst = Some(burst.clone());
        let floor = *self.floor.get_or_insert_with(|| floor_key(stage.call));
        let rival = stage.holders.add(floor, &burst, ends[speaker.other()]);
        if let Some((hop, _)) = by {
            hop.rival.replace(Some(rival));
        }
    }

    fn take_access(&mut self, call: &Call, index: usize, granted: Time) -> Option<Access> {
        let path = &mut self.paths[index];
        let implicit = path
            .channel
            .borrow_mut()
            .implicit_request
            .take()
            .map(|asked| PendingRequest {
                first: asked,
                last: asked,
                is_implicit: true,
                found_floor_busy: false,
            });
        let pending = path.pending.take().or(implicit)?;
        let is_initial = |leg: &usize| {
            let initial = call.legs[*leg].initial();
            pending.is_implicit && initial.is_some_and(|hop| hop.envelope().time == pending.first)
        };
        Some(Access {
            time: granted - pending.first,
            // A client that stops asking while another talks has been queued, captured or not.
            was_queued: self.members[path.member].is_queued
                || (pending.found_floor_busy && granted - pending.last > REPEAT_GAP),
            set_up: path.leg.filter(is_initial).map(|leg| (leg, pending.first)),
        })
    }

    fn taken(&mut self, stage: &mut Stage, hop: &FloorHop, message: &Message) {
        let (index, time) = (hop.path, hop.envelope.time);
        let (named, ssrc) = (text(message, FieldId::GrantedParty), talker_ssrc(message));
        let listener = self.paths[index].member;
        if !self.members[listener].is_queued {
            self.paths[index].channel.borrow_mut().implicit_request = None;
        }
        if let Some(own) = self.members[listener].burst.clone() {
            let is_own = is_same(&own.borrow(), named.as_ref(), ssrc);
            if is_own {
                return;
            }
            if hop.cause.is_none() && !message.allows_several_talkers() {
                own.borrow_mut().displaced.get_or_insert(time);
                if own.borrow().revoked.is_some() {
                    self.end_own(stage, index, Finish::Revoked, Some(time));
                }
            }
        }
        let is_witness =
            self.paths[index].left.is_none() && *self.witness.get_or_insert(index) == index;
        let granted = self.bursts.iter().rev().take(MAX_HOLDERS).find(|burst| {
            let burst = burst.borrow();
            let is_current = match burst.end {
                None => burst.holds(),
                Some((_, end, _)) => !burst.is_witnessed && time - end <= TOGETHER,
            };
            let fits = !differs(&burst, named.as_ref(), ssrc);
            burst.grant.is_some() && burst.member != listener && is_current && fits
        });
        if let Some(burst) = granted.cloned() {
            let mut burst = burst.borrow_mut();
            burst.is_witnessed |= is_witness;
            if let Some(named) = named.filter(|_| !burst.is_named) {
                self.members[burst.member].mcptt_id = Some(named.clone());
                (burst.talker, burst.is_named) = (named, true);
            }
            return;
        }
        let is_known = |heard: &BurstRef| !differs(&heard.borrow(), named.as_ref(), ssrc);
        if !is_witness || self.heard.as_ref().is_some_and(is_known) {
            return;
        }
        self.end_heard(stage, Finish::Taken, time);
        if let Some(named) = named
            .as_ref()
            .filter(|_| self.members[listener].burst.is_none())
        {
            let floor = *self.floor.get_or_insert_with(|| floor_key(stage.call));
            stage.holders.name(floor, named, ssrc);
        }
        let path = &self.paths[index];
        let talker = named.clone().unwrap_or_else(|| "unknown".into());
        let burst = Burst {
            is_named: named.is_some(),
            ssrc,
            ..Burst::new(
                talker,
                listener,
                time,
                &path.channel,
                path.participant.other(),
            )
        };
        self.heard = Some(self.push(burst));
    }

    fn push(&mut self, burst: Burst) -> BurstRef {
        if self.bursts.len() == MAX_BURSTS {
            self.bursts.pop_front();
        }
        let burst = Rc::new(RefCell::new(burst));
        self.bursts.push_back(burst.clone());
        burst
    }
}

fn is_one_user(one: &str, other: &str) -> bool {
    one == other || Key::identity(&Uri::parse(one)) == Key::identity(&Uri::parse(other))
}

fn is_same(burst: &Burst, talker: Option<&Rc<str>>, ssrc: Option<u32>) -> bool {
    talker.is_some_and(|talker| is_one_user(talker, &burst.talker))
        || (ssrc.is_some() && ssrc == burst.ssrc)
}

/// Whether a Floor Taken shows that it is about another talker than the burst's.
fn differs(burst: &Burst, talker: Option<&Rc<str>>, ssrc: Option<u32>) -> bool {
    let is_comparable =
        (talker.is_some() && burst.is_named) || (ssrc.is_some() && burst.ssrc.is_some());
    is_comparable && !is_same(burst, talker, ssrc)
}

fn floor_key(call: &Call) -> Key {
    let request = call.legs[0].initial().map(|hop| &hop.mcx);
    let group = request
        .filter(|_| call.session_type == Some(SessionType::Chat))
        .and_then(|request| {
            let referred = || {
                request
                    .referral
                    .as_ref()
                    .map(|_| request.intent().sip.request_uri().into())
            };
            let group = request
                .intent()
                .value(Element::RequestUri)
                .or_else(referred)?;
            Some(Key::identity(&Uri::parse(&group)))
        });
    group.unwrap_or_else(|| Key::of(call.key))
}
