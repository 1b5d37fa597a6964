//! Follows a failure from the caller's leg to the leg on which it began.

use std::time::Duration;

use crate::sip::Method;
use crate::time::Time;
use crate::track::{Call, HopMessage, Leg};

/// A node that has not responded in SIP's first retransmission interval is not just slow.
const PATIENCE: Duration = Duration::from_millis(500);
const MAX_DEPTH: usize = 8;

#[derive(Clone, Copy)]
pub enum Origin<'a> {
    Refused(&'a Leg, &'a HopMessage),
    /// No final response came on the leg. The time is when the node before it stopped waiting.
    Silent(&'a Leg, Option<Time>),
    /// The leg's caller was sent this final response, and did not pass it on.
    Withheld(&'a Leg, &'a HopMessage),
    Cancelled(&'a Leg),
}

impl<'a> Origin<'a> {
    pub fn leg(self) -> &'a Leg {
        match self {
            Self::Refused(leg, _)
            | Self::Silent(leg, _)
            | Self::Withheld(leg, _)
            | Self::Cancelled(leg) => leg,
        }
    }
}

pub fn cancel(leg: &Leg) -> Option<&HopMessage> {
    leg.originals().find(|hop| hop.is_request(Method::Cancel))
}

/// The legs that were opened because of this one.
pub fn onward<'a>(call: &'a Call, leg: &'a Leg) -> impl Iterator<Item = &'a Leg> + Clone {
    call.legs.iter().filter(move |other| {
        other
            .parent
            .is_some_and(|(cause, _)| cause.leg == leg.index)
            && other.initial().is_some()
            && other.caller.key != leg.caller.key
            && (other.method == Method::Message) == (leg.method == Method::Message)
    })
}

pub fn find<'a>(call: &'a Call, leg: &'a Leg, is_cancelled: bool) -> Origin<'a> {
    if !is_cancelled {
        return follow(call, leg, None, 0);
    }
    // A caller who gives up is the cause only if all was well further on.
    let until = cancel(leg).or(leg.outcome()).map(|hop| hop.envelope().time);
    match follow(call, leg, until, 0) {
        Origin::Silent(last, Some(until)) if is_ringing(last) || !is_overdue(last, until) => {
            Origin::Cancelled(leg)
        }
        Origin::Withheld(_, response) if until < Some(response.envelope().time + PATIENCE) => {
            Origin::Cancelled(leg)
        }
        origin => origin,
    }
}

pub fn is_ringing(leg: &Leg) -> bool {
    (leg.messages.iter()).any(|hop| hop.is_initial && matches!(hop.status, Some(101..200)))
}

/// A node that has said 100 Trying may take its time.
fn is_overdue(leg: &Leg, until: Time) -> bool {
    let has_responded = leg
        .messages
        .iter()
        .any(|hop| hop.is_initial && hop.is_response());
    let patience = if has_responded {
        PATIENCE * 8
    } else {
        PATIENCE
    };
    (leg.initial()).is_some_and(|request| until - request.envelope().time >= patience)
}

/// The final response that came in time, unless it only acknowledges a CANCEL.
fn final_response(leg: &Leg, until: Option<Time>) -> Option<&HopMessage> {
    let response = leg.as_sent(leg.outcome()?);
    let is_late = until.is_some_and(|until| response.envelope().time > until);
    let is_cancelled = response.status == Some(487) && cancel(leg).is_some();
    (!is_late && !is_cancelled).then_some(response)
}

fn follow<'a>(call: &'a Call, leg: &'a Leg, until: Option<Time>, depth: usize) -> Origin<'a> {
    let own = final_response(leg, until);
    let until = own.map(|response| response.envelope().time).or(until);
    let next = onward(call, leg).filter(|_| depth < MAX_DEPTH);
    let finals = (next.clone()).filter_map(|next| Some((next, final_response(next, until)?)));
    let answered = finals.clone().find(|(_, response)| response.is_success());
    let mut waiting = next.filter(|next| final_response(next, until).is_none());
    let descend = |next| follow(call, next, until, depth + 1);
    let Some(own) = own else {
        return match (
            answered,
            waiting.next(),
            finals.max_by_key(|(_, it)| it.arrival),
        ) {
            (Some((next, answer)), ..) => Origin::Withheld(next, answer),
            (None, Some(next), _) => descend(next),
            (None, None, Some((next, refusal))) => Origin::Withheld(next, refusal),
            (None, None, None) => Origin::Silent(leg, until),
        };
    };
    let refused = finals.min_by_key(|(_, it)| (it.status != own.status, it.arrival));
    let is_awaited = |next: &&Leg| is_overdue(next, own.envelope().time);
    // A node that gives up on a silent one says that the user is unavailable, or that it timed out.
    let may_be_timeout = matches!(own.status, Some(404 | 408 | 480 | 487 | 500..=599));
    match (refused, waiting.find(is_awaited)) {
        _ if answered.is_some() => Origin::Refused(leg, own),
        (Some((next, _)), _) => descend(next),
        (None, Some(next)) if may_be_timeout => descend(next),
        (None, _) => Origin::Refused(leg, own),
    }
}
