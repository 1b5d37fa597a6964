//! Follows each message: its leg's states, and who asks for the floor, has it and gives it up.

use std::rc::Rc;

use super::burst::{BurstRef, Finish};
use super::channel::Side;
use super::context::{Context, FloorContext};
use super::exchange::FloorHop;
use super::floor_state::{Floor, Stage};
use super::machine::{Event, Server};
use super::numbering::Numbering;
use super::queue::Placement;
use super::user::Name;
use super::{CallMedia, RACE, TOGETHER};
use crate::mcx::floor::{FieldId, Kind, Message, NOT_QUEUED, Party, indicator};
use crate::time::Time;

const NO_PERMISSION: u32 = 3;
const CANCEL_NOTIFICATION: u32 = 2;

impl CallMedia {
    /// Whether a Floor Request on the path asks for nothing new.
    pub(super) fn is_served(&self, path: usize) -> bool {
        let member = &self.members[self.paths[path].member];
        member.is_queued || member.holds()
    }

    /// How things stand on a path now.
    pub(super) fn context(&self, floor: &Floor, path: usize, now: Time) -> Context {
        let path = &self.paths[path];
        let member = &self.members[path.member];
        let holder = floor.holder_besides(&member.user);
        let is_taken = holder.is_some_and(|holder| {
            let holder = holder.borrow();
            holder.is_listed && holder.superseded.is_none() && holder.displaced.is_none()
        });
        Context {
            before: path.states,
            after: path.states,
            floor: FloorContext {
                own: member.open_burst(),
                holder: holder.cloned(),
                is_taken,
                is_held: member.holds()
                    && (member.burst.iter()).any(|it| now - it.borrow().start > RACE),
                queued: floor.queue.entry(&member.user).cloned(),
                ..FloorContext::default()
            },
            ..Context::default()
        }
    }

    /// `twin` is the same message on another of the user's legs, if that came first.
    pub(super) fn follow(
        &mut self,
        stage: &mut Stage,
        hop: &Rc<FloorHop>,
        message: &Message,
        twin: Option<&Rc<FloorHop>>,
    ) {
        let shared = self.floor.clone();
        let floor = &mut *shared.borrow_mut();
        floor.end_superseded(stage, hop.envelope.time);
        let mut context = self.context(floor, hop.path, hop.envelope.time);
        context.prompt = self.paths[hop.path].prompt_of(hop, message);
        self.note_form(floor, hop, message, &mut context);
        let is_late = context.numbering == Some(Numbering::Late);
        if let Some(twin) = twin {
            context.floor = twin.context.borrow().floor.clone();
        }
        self.follow_member(stage, floor, hop, message, twin.is_some(), &mut context);
        if twin.is_none() && !is_late {
            self.follow_floor(stage, floor, hop, message, &mut context);
        }
        if !is_late {
            context.occasion = self.occasion(stage, floor, (hop, message), &context);
            let event = self.event(hop, message, &context.floor);
            self.step(hop.path, hop.sender, event, &mut context);
        }
        hop.context.replace(context);
    }

    /// Moves the machines at both ends of a path.
    pub(super) fn step(&mut self, path: usize, sender: Side, event: Event, context: &mut Context) {
        let path = &mut self.paths[path];
        context.lacks_procedure = !match path.party(sender) {
            Party::Participant => path.states.participant_sends(event),
            Party::Server => path.states.server_sends(event),
        };
        context.after = path.states;
        if context.after != context.before {
            path.channel.borrow().alert_meters();
        }
    }

    fn event(&self, hop: &FloorHop, message: &Message, context: &FloorContext) -> Event {
        let user = self.user(hop.path);
        let is_own = |burst: &BurstRef| burst.borrow().is_by(user);
        let overrides = (context.own.as_ref()).is_some_and(|own| own.borrow().is_dual);
        let mut event = Event::plain(hop.kind);
        match hop.kind {
            Kind::Idle => {
                event.spares_holder = overrides || message.indicates(indicator::DUAL_FLOOR)
            }
            Kind::Taken => event.spares_holder = message.allows_several_talkers(),
            Kind::ReleaseMultiTalker => event.spares_holder = !context.burst.iter().any(is_own),
            Kind::Revoke => event.is_for_no_permission = is_for_no_permission(message),
            Kind::QueuePositionInfo | Kind::QueuedRequests => event.unqueues = unqueues(message),
            _ => event.asks_for_ack = message.asks_for_ack(),
        }
        event
    }

    /// Takes what a message shows of the capture and of the kind of floor.
    fn note_form(
        &mut self,
        floor: &mut Floor,
        hop: &FloorHop,
        message: &Message,
        context: &mut Context,
    ) {
        let (path, time) = (&mut self.paths[hop.path], hop.envelope.time);
        let user = &self.members[path.member].user;
        if hop.sender != path.participant {
            user.is_reached.set(true);
            path.note_telling(hop.kind);
        }
        if matches!(
            hop.kind,
            Kind::Granted | Kind::Taken | Kind::Idle | Kind::ReleaseMultiTalker
        ) {
            user.told.set(Some(time));
        }
        let mut number = None;
        for field in message.fields() {
            match (field.id, field.bytes) {
                (FieldId::Sequence, &[high, low]) => number = Some(u16::from_be_bytes([high, low])),
                (FieldId::Indicator, &[high, low]) if hop.sender != path.participant => {
                    let bits = u16::from_be_bytes([high, low]);
                    floor.is_multi_talker |= bits & indicator::MULTI_TALKER != 0;
                    if bits & indicator::DUAL_FLOOR != 0 {
                        floor.last_dual = Some(time);
                    }
                }
                (FieldId::TrackInfo, bytes) => path.is_to_partner |= bytes.len() > 6,
                (FieldId::GrantedUsers, _) => floor.is_multi_talker = true,
                _ => {}
            }
        }
        floor.has_partner |= path.is_to_partner;
        floor.is_multi_talker |= hop.kind == Kind::ReleaseMultiTalker;
        if let Some(number) = number.filter(|_| matches!(hop.kind, Kind::Idle | Kind::Taken)) {
            let numbering = path.numbers.take(number, time);
            context.numbering = Some(numbering);
            match floor.numbers.take(number, numbering) {
                Some(true) => floor.note_loss(Some(time)),
                Some(false) => floor.last_unbroken = Some(time),
                None => {}
            }
        }
    }

    /// What concerns each leg of the member, and so copies too.
    fn follow_member(
        &mut self,
        stage: &mut Stage,
        floor: &mut Floor,
        hop: &Rc<FloorHop>,
        message: &Message,
        is_copy: bool,
        context: &mut Context,
    ) {
        let path = &mut self.paths[hop.path];
        let member = &mut self.members[path.member];
        let ends_implicit_request = match hop.kind {
            Kind::Request | Kind::Deny | Kind::Release | Kind::Idle => true,
            Kind::Taken => !member.is_queued && context.floor.own.is_none(),
            _ => false,
        };
        if ends_implicit_request {
            path.channel.borrow_mut().implicit_request = None;
        }
        match hop.kind {
            Kind::Request if !member.holds() => {
                path.note_request(hop, member.is_queued, context.floor.is_taken);
            }
            Kind::Granted if is_copy => self.pass_grant_on(stage, floor, hop, &mut context.floor),
            Kind::QueuePositionInfo => member.is_queued = !unqueues(message),
            Kind::Deny | Kind::Release => (path.pending, member.is_queued) = (None, false),
            Kind::QueuedRequests if unqueues(message) => {
                (path.pending, member.is_queued) = (None, false);
            }
            Kind::Idle if !is_copy => member.is_queued = false,
            Kind::MediaFlowControl => {
                member.has_stopped_speech = message.number(FieldId::MediaFlow) == Some(0);
                path.channel.borrow().alert_meters();
            }
            Kind::Acknowledge => {
                let is_refusal = message.number(FieldId::ReasonCode) > Some(0);
                self.is_accepted.get_or_insert(!is_refusal);
            }
            _ => {}
        }
    }

    fn follow_floor(
        &mut self,
        stage: &mut Stage,
        floor: &mut Floor,
        hop: &Rc<FloorHop>,
        message: &Message,
        context: &mut Context,
    ) {
        let (user, time) = (self.user(hop.path).clone(), hop.envelope.time);
        let (was_idle, prompt) = (
            context.before.server.likely == Some(Server::Idle),
            &context.prompt,
        );
        let facts = &mut context.floor;
        match hop.kind {
            Kind::Request => {
                floor.last_request = Some((time, user));
                if let Some(own) = facts.own.take_if(|own| !own.borrow().holds()) {
                    floor.end(stage, &own, Finish::Unfinished, None);
                }
            }
            Kind::Granted => self.grant(stage, floor, hop, Some(message), facts),
            Kind::Taken => self.announce(stage, floor, hop, message, facts),
            Kind::Idle => {
                facts.is_news = !was_idle;
                idle(stage, floor, hop, message, facts);
            }
            Kind::Release => {
                floor.queue.withdraw(&user, time);
                facts.burst = facts
                    .own
                    .clone()
                    .or_else(|| self.adopt(stage, floor, hop.path, None));
                if let Some(own) = &facts.burst {
                    let was_holder = own.borrow().superseded.is_none();
                    floor.end(stage, own, Finish::Released, Some(time));
                    facts.change = was_holder.then(|| floor.begin_change(&user, time));
                }
            }
            Kind::Revoke => {
                facts.burst.clone_from(&facts.own);
                let is_rival =
                    |(at, by): &(Time, Rc<_>)| time - *at <= RACE && !Rc::ptr_eq(by, &user);
                facts.requester = floor
                    .last_request
                    .clone()
                    .filter(is_rival)
                    .map(|(_, by)| by);
                if let Some(own) = &facts.own {
                    own.borrow_mut().revoked.get_or_insert(time);
                    own.borrow().channel.borrow().alert_meters();
                }
            }
            Kind::ReleaseMultiTalker => release_one(stage, floor, message, time, facts),
            Kind::QueuePositionInfo => match message.queue_info() {
                Some((position, priority)) if position != NOT_QUEUED => {
                    let urgent = indicator::EMERGENCY | indicator::IMMINENT_PERIL;
                    let request = prompt.as_ref().and_then(|request| request.message());
                    let is_revoked = |it: &BurstRef| it.borrow().revoked.is_some();
                    let placement = Placement {
                        position,
                        priority,
                        is_urgent: request.is_none_or(|request| request.indicates(urgent))
                            && facts.queued.is_none()
                            || floor.open.iter().any(is_revoked),
                        time,
                        frame: hop.envelope.frame.number,
                    };
                    let (positions, ahead) = floor.queue.place(&user, placement);
                    (facts.positions, facts.ahead) = (Some(positions), ahead);
                    facts.is_news = facts.queued.is_none();
                    facts.queued = floor.queue.entry(&user).cloned();
                }
                _ => floor.queue.withdraw(&user, time),
            },
            Kind::Deny => floor.queue.withdraw(&user, time),
            Kind::QueuedRequests => floor.queue.withdraw_all(time),
            _ => {}
        }
    }

    /// Ends what a path that goes out of use was part of.
    pub(super) fn withdraw(&mut self, stage: &mut Stage, path: usize, at: Time) {
        let (floor, path) = (&mut *self.floor.borrow_mut(), &self.paths[path]);
        let user = &self.members[path.member].user;
        user.left.update(|left| left.or(Some(at)));
        floor.queue.withdraw(user, at);
        floor.end_where(stage, Finish::CallEnded, Some(at), |burst| {
            burst.is_by(user) || Rc::ptr_eq(&burst.channel, &path.channel)
        });
    }
}

fn is_for_no_permission(revoke: &Message) -> bool {
    revoke.number(FieldId::RejectCause) == Some(NO_PERMISSION)
}

fn unqueues(message: &Message) -> bool {
    matches!(message.queue_info(), Some((NOT_QUEUED, _)))
        || message.number(FieldId::QueuePurpose) == Some(CANCEL_NOTIFICATION)
}

fn idle(
    stage: &mut Stage,
    floor: &mut Floor,
    hop: &FloorHop,
    message: &Message,
    facts: &mut FloorContext,
) {
    let time = hop.envelope.time;
    if floor.is_known_news(message, time).is_some() {
        return;
    }
    floor.note_numbered(message, time, None);
    // Under dual floor, the bit says which of the two floors is idle.
    let is_dual = message.indicates(indicator::DUAL_FLOOR);
    let is_meant = |burst: &BurstRef| burst.borrow().is_dual == is_dual;
    let has_match = is_dual || floor.open.iter().any(is_meant);
    for burst in floor.open.clone() {
        if !has_match || is_meant(&burst) {
            floor.supersede(stage, &burst, Finish::Idle, time);
        }
    }
    if floor.last_dual.is_none_or(|dual| time - dual > TOGETHER) {
        facts.ahead = floor.queue.first_for_idle();
    }
}

/// Follows a Floor Release Multi Talker.
fn release_one(
    stage: &mut Stage,
    floor: &mut Floor,
    message: &Message,
    time: Time,
    facts: &mut FloorContext,
) {
    let id = message.text(FieldId::UserId).map(|id| Name::key_of(&id));
    let ssrc = message.number(FieldId::Ssrc);
    let recent = floor.latest_bursts().filter(|burst| {
        let burst = burst.borrow();
        burst.end.is_none_or(|(_, end, _)| time - end <= TOGETHER)
    });
    let by_id =
        (recent.clone()).find(|it| id.and_then(|id| it.borrow().has_talker(id)) == Some(true));
    let by_ssrc = (recent.clone()).find(|it| ssrc.is_some() && it.borrow().ssrc == ssrc);
    let has_just_ended = |burst: &&BurstRef| {
        let burst = burst.borrow();
        burst.user.is_some() && burst.end.is_some_and(|(_, end, _)| time - end <= RACE)
    };
    facts.holder = { recent }.find(has_just_ended).cloned();
    // Where the two fields disagree, the one that names a user who has let go is right.
    let named = [by_id, by_ssrc].into_iter().flatten();
    facts.burst = named.min_by_key(|burst| burst.borrow().is_open()).cloned();
    if let Some(burst) = facts.burst.as_ref().filter(|it| it.borrow().is_open()) {
        floor.supersede(stage, burst, Finish::Released, time);
    }
}
