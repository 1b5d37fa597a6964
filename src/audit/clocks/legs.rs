//! Cause and effect across a back-to-back user agent, whose legs share no Call-ID.

use ahash::HashMap;

use super::bounds::Bound;
use super::survey::{Sighting, Survey};
use super::{MILLISECOND, SECOND};
use crate::mcx::{McxMessage, Service};
use crate::sip::Method;
use crate::track::{Identities, Stage};

/// Legs are compared in pairs, so only the first so many of a tap are.
const MAX_LEGS: usize = 128;
const ENOUGH_AGREEMENT: i32 = 4;
/// The longest that a server is expected to take over passing something on.
const PATIENCE: i64 = 2 * SECOND;
const FLOOR_PATIENCE: i64 = 500 * MILLISECOND;

/// What a request that opens a leg says of its call.
pub struct Opening {
    identities: Identities,
}

impl Opening {
    /// `message` has been indexed, and no more.
    pub fn of(message: &mut McxMessage) -> Option<Self> {
        let sip = &message.sip;
        let may_cause = match sip.method {
            Method::Invite | Method::Message => !sip.has_to_tag(),
            method => method == Method::Refer,
        };
        if !sip.is_request() || !may_cause {
            return None;
        }
        message.read();
        let is_opening = message.service != Service::Plain && !message.is_leave();
        is_opening.then(|| Self {
            identities: Identities::of(message),
        })
    }
}

pub struct Leg<'a> {
    request: &'a Sighting,
    identities: &'a Identities,
    /// The final response to an INVITE.
    answer: Option<&'a Sighting>,
    bye: Option<&'a Sighting>,
    /// Whether its own tap shows the leg that it follows from, and one that follows from it.
    has_cause: bool,
    has_effect: bool,
}

pub fn legs(survey: &Survey) -> Vec<Leg<'_>> {
    let mut legs = Vec::new();
    for (position, request) in survey.messages.iter().enumerate() {
        let Some(opening) = request.opening.as_ref().filter(|_| legs.len() < MAX_LEGS) else {
            continue;
        };
        let (from, to) = request.link();
        let later = survey.messages[position..].iter().filter(|it| {
            it.call_id == request.call_id && [(from, to), (to, from)].contains(&it.link())
        });
        // A call in a pre-established session is left by another REFER, which opens nothing.
        let is_leave = |it: &&Sighting| {
            (it.method, it.status, it.link()) == (Method::Refer, None, (from, to))
                && it.opening.is_none()
        };
        let bye = match request.method {
            Method::Refer => survey.messages[position..].iter().find(is_leave),
            _ => (later.clone()).find(|it| it.method == Method::Bye && it.status.is_none()),
        };
        legs.push(Leg {
            request,
            identities: &opening.identities,
            answer: (later.clone())
                .find(|it| it.method == Method::Invite && it.status >= Some(200)),
            bye,
            has_cause: false,
            has_effect: false,
        });
    }
    for later in 0..legs.len() {
        for earlier in (0..later).rev() {
            if legs[later].request.time - legs[earlier].request.time > PATIENCE {
                break;
            }
            if legs[later].may_follow(&legs[earlier]) {
                (legs[later].has_cause, legs[earlier].has_effect) = (true, true);
            }
        }
    }
    legs
}

impl Leg<'_> {
    fn is_sent_by_receiver_of(&self, earlier: &Self) -> bool {
        self.request.source.ip() == earlier.request.destination.ip()
    }

    fn may_follow(&self, earlier: &Self) -> bool {
        let (own, other) = (self.identities, earlier.identities);
        let is_downstream = own.stage > other.stage
            || (own.stage == other.stage && self.is_sent_by_receiver_of(earlier));
        let is_message = |leg: &Self| leg.request.method == Method::Message;
        is_downstream
            && own.stage != Stage::FromClient
            && is_message(self) == is_message(earlier)
            && own.can_follow(other)
            && own.agreement(other, false) >= ENOUGH_AGREEMENT
    }

    /// What it says of the shift of its own tap, less that of `earlier`'s, if it follows from it.
    fn bounds(&self, earlier: &Self) -> Vec<Bound> {
        let by_request = earlier.request.time - self.request.time;
        let mut bounds = vec![Bound::at_least(by_request, PATIENCE)];
        // A focus answers its caller, and lets it go, without waiting for every member.
        let is_fanned_out = self.identities.group.is_some() && earlier.identities.group.is_none();
        if let Some(answer) = earlier.answer {
            let own = self.answer.filter(|_| !is_fanned_out);
            let nested = own.map(|own| answer.time - own.time);
            let latest = nested.filter(|latest| *latest >= by_request);
            let latest = latest.unwrap_or(answer.time - self.request.time);
            bounds.push(Bound::at_most(latest, latest - by_request + PATIENCE));
        }
        if let Some((own, other)) = self.bye.zip(earlier.bye) {
            let by_bye = other.time - own.time;
            let is_onward = |leg: &Self, bye: &Sighting| bye.link() == leg.request.link();
            if by_bye.abs_diff(by_request) > PATIENCE as u64 {
                // Legs that last differently long are of two calls between the same users.
                bounds.retain(|_| is_fanned_out);
            } else if is_onward(self, own) && is_onward(earlier, other) {
                // A server may also answer first, and invite afterwards.
                bounds.retain(|bound| bound.high >= by_bye);
                bounds.push(Bound::at_least(by_bye, PATIENCE));
            } else if !is_onward(self, own) && !is_onward(earlier, other) {
                bounds.push(Bound::at_most(by_bye, PATIENCE));
            }
        }
        bounds
    }
}

/// Bounds on the shift of the tap of `later`, less that of `earlier`, from every pair of legs that
/// may be cause and effect. The true pairs agree, and outvote the rest.
pub fn bounds(earlier: &[Leg], later: &[Leg], is_adjacent: bool) -> Vec<Bound> {
    let mut bounds = Vec::new();
    for effect in later.iter().filter(|leg| !leg.has_cause) {
        let causes = earlier.iter().filter(|cause| {
            effect.is_sent_by_receiver_of(cause) == is_adjacent
                && (is_adjacent || !cause.has_effect)
                && effect.may_follow(cause)
        });
        bounds.extend(causes.flat_map(|cause| effect.bounds(cause)));
    }
    bounds
}

/// The same, from floor control that a server receives at `earlier` and passes on at `later`.
pub fn floor_bounds(earlier: &Survey, later: &Survey) -> Vec<Bound> {
    let mut received = HashMap::default();
    for it in &earlier.floor {
        received.entry((it.link.1, it.content)).or_insert(it);
    }
    let passed_on = later.floor.iter().filter_map(|it| {
        let cause = received.remove(&(it.link.0, it.content))?;
        let is_onward = cause.link.0 != it.link.1;
        is_onward.then(|| Bound::at_least(cause.time - it.time, FLOOR_PATIENCE))
    });
    passed_on.collect()
}
