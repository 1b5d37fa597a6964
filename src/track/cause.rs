//! Ties a response, or a request within a dialog, to the message that made its author send it.

use std::time::Duration;

use smallvec::SmallVec;

use super::call::{Call, CallKey};
use super::hop_message::{HopMessage, MessageId};
use super::leg::{Leg, LinkConfidence};
use super::tracker::Tracker;
use crate::mcx::Service;
use crate::sip::Method;

const MAX_REPLIES: usize = 8;
const MAX_TOWARDS_FOCUS: usize = 4;
const MAX_AFFECTED: usize = 1024;
/// A message that follows another within this time is taken to be a reaction to it.
pub(super) const AT_ONCE: Duration = Duration::from_secs(3);
/// Within this time it is taken to be one even where its contents say otherwise.
pub(super) const IMMEDIATELY: Duration = Duration::from_secs(1);

/// A message in any open call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MessageRef {
    pub call: CallKey,
    pub id: MessageId,
}

/// The message that an author had received, by its copy nearest to its own author.
#[derive(Clone, Copy)]
pub struct Cause<'a> {
    pub call: &'a Call,
    pub leg: &'a Leg,
    pub hop: &'a HopMessage,
    pub confidence: LinkConfidence,
}

impl Cause<'_> {
    pub(super) fn at_most(self, confidence: LinkConfidence) -> Self {
        Self {
            confidence: self.confidence.min(confidence),
            ..self
        }
    }

    fn link(self) -> (MessageRef, LinkConfidence) {
        let (call, id) = (self.call.key, self.hop.id);
        (MessageRef { call, id }, self.confidence)
    }
}

/// A response to a request that was sent onward.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reply {
    /// The request on this leg that caused the onward one.
    request: u32,
    status: u16,
    response: MessageRef,
    confidence: LinkConfidence,
}

impl Tracker {
    /// What made the author send a message. It may lie in another call.
    pub fn cause_of<'a>(&'a self, call: &'a Call, hop: &HopMessage) -> Option<Cause<'a>> {
        let leg = &call.legs[hop.id.leg];
        let sent = leg.as_sent(leg.message(hop.id.number)?);
        let cause = match (sent.cause, &sent.cause_elsewhere) {
            (Some(id), _) => located(call, id),
            (None, elsewhere) => self.locate(**elsewhere.as_ref()?),
        };
        Some(cause?.at_most(sent.cause_confidence))
    }

    /// The messages so far that have this one as their cause.
    pub fn effects_of<'a>(
        &'a self,
        call: &'a Call,
        hop: &'a HopMessage,
    ) -> impl Iterator<Item = (&'a Call, &'a Leg, &'a HopMessage)> {
        let leg = &call.legs[hop.id.leg];
        let (id, arrival) = (leg.as_sent(hop).id, leg.as_sent(hop).arrival);
        let mut near: SmallVec<[usize; 4]> = SmallVec::new();
        if !hop.is_response() && hop.from_caller != leg.is_from_focus {
            near.extend(0..call.legs.len());
        } else {
            near.extend(leg.parent.map(|(cause, _)| cause.leg));
            near.push(leg.index);
            near.extend_from_slice(&leg.children);
        }
        let own = near.into_iter().map(move |index| (call, &call.legs[index]));
        let others = (call.affected.iter().filter_map(|key| self.call(*key)))
            .flat_map(|other| other.legs.iter().map(move |leg| (other, leg)));
        let reference = MessageRef { call: call.key, id };
        own.chain(others).flat_map(move |(other, leg)| {
            let start = leg.messages.partition_point(|it| it.arrival <= arrival);
            let is_effect = move |later: &&HopMessage| match &later.cause_elsewhere {
                Some(cause) => **cause == reference,
                None => other.key == call.key && later.cause == Some(id),
            };
            (leg.messages[start..].iter().filter(is_effect)).map(move |it| (other, leg, it))
        })
    }

    pub(super) fn locate(&self, message: MessageRef) -> Option<Cause<'_>> {
        located(self.call(message.call)?, message.id)
    }

    /// Gives a new message its cause, and leaves it where the messages that it causes will look.
    pub(super) fn note_cause(&mut self, key: CallKey, id: MessageId) {
        let call = &self.calls[key.slot];
        let leg = &call.legs[id.leg];
        let Some(hop) = leg.message(id.number) else {
            return;
        };
        if hop.previous_hop.is_some() || hop.status == Some(100) || hop.method == Method::Ack {
            return;
        }
        let is_response = hop.is_response();
        let cause = if is_response {
            self.cause_of_response(leg, hop)
        } else if hop.is_initial {
            leg.parent
                .filter(|(_, confidence)| *confidence > LinkConfidence::SameCall)
                .and_then(|(cause, confidence)| Some(located(call, cause)?.at_most(confidence)))
        } else {
            self.cause_within_dialog(call, leg, hop)
        };
        if let Some((cause, confidence)) = cause.map(Cause::link) {
            self.set_cause(MessageRef { call: key, id }, cause, confidence);
        }
        match is_response {
            true => self.offer_response(key, id),
            false => self.offer_request(key, id),
        }
    }

    fn set_cause(&mut self, effect: MessageRef, cause: MessageRef, confidence: LinkConfidence) {
        let leg = &mut self.calls[effect.call.slot].legs[effect.id.leg];
        let Some(hop) = leg.message_mut(effect.id.number) else {
            return;
        };
        hop.cause_confidence = confidence;
        let is_relayed_reinvite = hop.is_request(Method::Invite) && !hop.is_initial;
        if cause.call == effect.call {
            hop.cause = Some(cause.id);
        } else {
            hop.cause_elsewhere = Some(Box::new(cause));
            let affected = &mut self.calls[cause.call.slot].affected;
            if !affected.contains(&effect.call) {
                if affected.len() == MAX_AFFECTED {
                    affected.drain(..MAX_AFFECTED / 4);
                }
                affected.push(effect.call);
            }
        }
        if is_relayed_reinvite {
            self.note_relayed_reinvite(effect, cause);
        }
    }

    fn cause_of_response(&self, leg: &Leg, hop: &HopMessage) -> Option<Cause<'_>> {
        if leg.replies.is_empty() {
            return None;
        }
        let request = leg.request_of(hop)?;
        let replies = (leg.replies.iter()).filter(|reply| reply.request == request.id.number);
        let found = |reply: &Reply| Some(self.locate(reply.response)?.at_most(reply.confidence));
        if let Some(same) = replies.clone().find(|it| Some(it.status) == hop.status) {
            return found(same);
        }
        // A function that changes the status still answers because of what it received.
        let mut finals = replies.filter(|reply| reply.status >= 200 && !is_retried(reply.status));
        let only = finals.next().filter(|_| finals.next().is_none());
        found(only.filter(|_| hop.is_final() && leg.children.len() <= 1)?).filter(|cause| {
            cause.hop.method == hop.method
                && !cause.leg.is_one_of_many
                && hop.seen - cause.hop.seen <= AT_ONCE
        })
    }

    fn offer_response(&mut self, key: CallKey, id: MessageId) {
        let call = &self.calls[key.slot];
        let Some((hop, status)) = call.message(id).and_then(|hop| Some((hop, hop.status?))) else {
            return;
        };
        let request = call.legs[id.leg].request_of(hop);
        let earlier = request.and_then(|request| self.cause_of(call, request));
        let Some((earlier, confidence)) = earlier
            .filter(|it| it.hop.method == hop.method || it.hop.method == Method::Refer)
            .map(Cause::link)
        else {
            return;
        };
        let reply = Reply {
            request: earlier.id.number,
            status,
            response: MessageRef { call: key, id },
            confidence,
        };
        let replies = &mut self.calls[earlier.call.slot].legs[earlier.id.leg].replies;
        let is_alike = |it: &Reply| it.request == reply.request && it.status == status;
        match replies.iter().position(is_alike) {
            // The first 200 is the one that lets a focus answer.
            Some(_) if status == 200 => {}
            Some(position) => replies[position] = reply,
            None => {
                // The answer to a request is kept no longer than until the next is answered.
                replies.retain(|it| it.request == reply.request || it.status != status);
                if replies.len() == MAX_REPLIES {
                    replies.remove(0);
                }
                replies.push(reply);
            }
        }
    }

    fn offer_request(&mut self, key: CallKey, id: MessageId) {
        let call = &mut self.calls[key.slot];
        let leg = &call.legs[id.leg];
        let Some(hop) = leg.message(id.number) else {
            return;
        };
        let (method, from_caller, is_initial) = (hop.method, hop.from_caller, hop.is_initial);
        let is_tracked = leg.service != Service::Plain;
        let parent = call.previous_leg(leg).map(|(parent, _)| parent.index);
        if is_tracked
            && from_caller != leg.is_from_focus
            && matches!(method, Method::Invite | Method::Bye | Method::Cancel)
        {
            if call.towards_focus.len() == MAX_TOWARDS_FOCUS {
                call.towards_focus.remove(0);
            }
            call.towards_focus.push(id);
        }
        match parent {
            _ if is_initial || method == Method::Prack => {}
            _ if from_caller => call.legs[id.leg].last_request = Some(id),
            Some(parent) => call.legs[parent].last_child_request = Some(id),
            None => {}
        }
        if is_tracked && matches!(method, Method::Publish | Method::Notify) {
            self.tell_subscriptions(key, id);
        }
    }
}

pub(super) fn located(call: &Call, id: MessageId) -> Option<Cause<'_>> {
    let leg = call.legs.get(id.leg)?;
    Some(Cause {
        call,
        leg,
        hop: leg.message(id.number)?,
        confidence: LinkConfidence::Certain,
    })
}

/// Whether a request that gets this status is sent again, and has not been answered yet.
pub(super) fn is_retried(status: u16) -> bool {
    matches!(status, 300..=399 | 401 | 407 | 422 | 491)
}
