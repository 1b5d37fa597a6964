//! Messages that reach the engine before their causes, and what may still be said of them.

use std::time::Duration;

use super::causes::{HOP_TOLERANCE, RESPONSE_TOLERANCE};
use super::words;
use crate::lint::{InconclusiveReason, RowId, RuleResult, Verdict};
use crate::notice::Notice;
use crate::time::Time;
use crate::track::{HopMessage, Leg};

/// One such message may be the answer to a request that was lost and sent again. So many in a
/// short time are not.
const ENOUGH: u32 = 2;
const SHORT_TIME: Duration = Duration::from_secs(64);
/// How long verdicts stay in doubt after the last of them.
const DOUBT_LASTS: Duration = Duration::from_secs(600);
/// SIP sends a request again after this long, and then after twice as long each time.
const T1: u64 = 500_000_000;

#[derive(Default)]
pub struct Order {
    count: u32,
    last: Time,
    doubted_until: Time,
    /// What the latest message gave, for the engine to take.
    pub notice: Option<Box<Notice>>,
}

impl Order {
    /// Takes a message that has just been put on its leg.
    #[inline]
    pub fn take(&mut self, leg: &Leg, hop: &HopMessage) {
        let follows_orphan = || {
            let before = leg.messages.iter().rev().nth(1);
            before.is_some_and(|before| before.is_response() && before.request.is_none())
        };
        if hop.next_hop.is_some() || (!hop.is_response() && follows_orphan()) {
            self.notice = self.count(leg, hop).map(Box::new);
        }
    }

    pub fn doubt_until(&mut self, time: Time) {
        self.doubted_until = self.doubted_until.max(time);
    }

    pub fn is_doubted(&self, now: Time) -> bool {
        now < self.doubted_until
    }

    #[cold]
    fn count(&mut self, leg: &Leg, hop: &HopMessage) -> Option<Notice> {
        let is_response = |other: &&HopMessage| {
            other.is_response()
                && (other.branch, other.cseq, other.method) == (hop.branch, hop.cseq, hop.method)
        };
        let (effect, tolerance) = match hop.next_hop {
            Some(number) => (leg.message(number)?, HOP_TOLERANCE),
            None => (leg.messages.iter().find(is_response)?, RESPONSE_TOLERANCE),
        };
        let lead = (hop.seen - effect.seen).as_nanos() as u64;
        if lead <= tolerance as u64 {
            return None;
        }
        if hop.seen - self.last > SHORT_TIME {
            self.count = 0;
        }
        // A delay that a retransmission would explain counts for less.
        let is_timely = [T1, 3 * T1]
            .iter()
            .any(|timer| timer.saturating_sub(lead) < T1 / 5 && lead <= *timer);
        self.count = self.count.saturating_add(if is_timely { 1 } else { 2 });
        self.last = hop.seen;
        (self.count >= 2 * ENOUGH).then(|| Notice {
            time: hop.seen + DOUBT_LASTS,
            ..words::disorder(effect.envelope().frame, lead.cast_signed())
        })
    }
}

/// Changes a verdict that rests on order, for an input whose order is in doubt. The author's own
/// copy of a message may be anywhere in it, and so may a message that seems to be missing.
pub fn temper(result: &mut RuleResult) {
    let subject = result.subject;
    let is_by_hearsay = || match subject.step {
        RowId::Sip(id) => subject.call.message(id).is_some_and(|hop| {
            hop.is_relayed && hop.previous_hop.is_none() && hop.from.key != subject.author.key
        }),
        RowId::Floor(_) => false,
    };
    let is_unsafe = match &result.verdict {
        Verdict::Fail(_) => is_by_hearsay(),
        Verdict::Inconclusive(reason) | Verdict::Wait(reason) => reason.is_about_absence(),
        _ => false,
    };
    if is_unsafe {
        result.verdict = Verdict::Inconclusive(InconclusiveReason::UnknownOrder);
    }
}
