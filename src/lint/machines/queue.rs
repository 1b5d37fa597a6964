//! Facts of the floor request queue.

use std::rc::Rc;

use super::Evidence::{Absence, History, Pairing};
use super::{Fact, Found, fact};
use crate::lint::context::FloorContext;
use crate::mcx::floor::{FieldId, Kind, indicator};
use crate::track::media::{RACE, TOGETHER, Waiting};

#[rustfmt::skip]
pub const FACTS: &[Fact] = &[
    fact("passed-over", History, "the user who waits", "For a grant or a Floor Idle: a queued user who should have been granted the floor", passed_over),
    fact("least-position", History, "the first place behind the requests that go before it", "The lowest position that the requests of higher or equal priority leave it", least_position),
    fact("greatest-position", Absence, "the last place before the requests that go after it", "The highest position that its own earlier one, and the requests of lower priority, leave it", |it| Found::number(it.hop.context.borrow().floor.positions.as_ref().map(|all| *all.end()).filter(|end| *end < u8::MAX))),
    fact("effective-priority", Pairing, "the requested priority, within the negotiated maximum", "The priority in the request that it answers, lowered to the negotiated maximum, in a normal call", effective_priority),
];

impl FloorContext<'_> {
    /// The request that goes before this message's, unless it was being withdrawn or its user had gone.
    fn ahead(&self) -> Option<Rc<Waiting>> {
        let (ahead, time) = (
            self.hop.context.borrow().floor.ahead.clone()?,
            self.hop.envelope.time,
        );
        let is_there = ahead.withdrawn.get().is_none_or(|at| at - time > RACE);
        is_there.then_some(ahead)
    }
}

fn passed_over<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let (Some(ahead), time) = (it.ahead(), it.hop.envelope.time) else {
        return Found::Absent;
    };
    let (floor, facts) = (it.media.floor.borrow(), &it.hop.context.borrow().floor);
    // Who may join several talkers is policy. A request that is not queued may have pre-empted.
    let urgent = indicator::EMERGENCY | indicator::IMMINENT_PERIL | indicator::DUAL_FLOOR;
    let is_revocation = floor
        .latest_bursts()
        .take(2)
        .any(|burst| burst.borrow().revoked.is_some());
    let may_jump = facts.queued.is_none()
        && (is_revocation
            || it
                .hop
                .message()
                .is_some_and(|message| message.indicates(urgent)));
    let is_dual = floor.last_dual.is_some_and(|dual| time - dual <= TOGETHER);
    if is_dual || it.hop.kind == Kind::Granted && (may_jump || floor.is_multi_talker) {
        return Found::Absent;
    }
    // A user who has left unseen is told nothing more.
    if ahead.user.told.get().is_none_or(|told| time - told > RACE) {
        return Found::Soon;
    }
    Found::text(Some(format!(
        "{}, queued in frame {}",
        ahead.user.name(),
        ahead.frame
    )))
}

fn least_position<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let facts = &it.hop.context.borrow().floor;
    let is_changing = facts.ahead.is_some() && it.ahead().is_none();
    let is_fair = !is_changing && !it.media.floor.borrow().is_multi_talker;
    Found::number(
        facts
            .positions
            .as_ref()
            .filter(|_| is_fair)
            .map(|all| *all.start()),
    )
}

fn effective_priority<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let prompt = it.hop.context.borrow().prompt.clone();
    let request = prompt
        .as_ref()
        .filter(|prompt| prompt.kind == Kind::Request);
    let terms = it.path().channel.borrow().terms;
    Found::number(request.and_then(|request| {
        let message = request.message()?;
        let is_normal = !message.indicates(indicator::EMERGENCY | indicator::IMMINENT_PERIL);
        let most = terms.priorities[0]?.min(terms.priorities[1]?);
        is_normal.then_some(message.number(FieldId::Priority)?.min(most.into()))
    }))
}
