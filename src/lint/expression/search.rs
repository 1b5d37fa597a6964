//! `later.leg(…)` and its like: whether some other message fits an expression.
//!
//! No capture proves that a message was never sent. So a search that finds none is false only
//! tentatively, and only where nothing suggests a loss.

use super::evaluate::Evaluation;
use super::sieve::Sieve;
use super::{Expr, Truth};
use crate::lint::context::{AnyContext, CROSSING, PATIENCE, RuleContext};
use crate::lint::field::{Exposure, Route};
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::recent::Request;
use crate::track::{Call, HopMessage, Leg, LegState};

/// How many messages one search tries, so that a huge call costs no more for each message.
const REACH: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Range {
    LaterOnLeg,
    LaterInCall,
    LaterFromAuthor,
    Effects,
    EachMember,
    EachSubscription,
    EarlierOnLeg,
    EarlierInCall,
    EarlierReceived,
    EarlierFromAuthor,
}

#[rustfmt::skip]
pub const RANGES: &[(&str, Range, &str)] = &[
    ("later.leg", Range::LaterOnLeg, "Some later message on this leg fits"),
    ("later.call", Range::LaterInCall, "Some later message on any leg of this call fits"),
    ("later.node", Range::LaterFromAuthor, "Some later message that this one's author wrote fits: any in this call, or in any other dialog a MESSAGE, NOTIFY, PUBLISH, SUBSCRIBE, INFO, UPDATE or re-INVITE"),
    ("later.effect", Range::Effects, "Some message whose `cause` is this one fits. For a response, one whose cause is its request"),
    ("later.each-member", Range::EachMember, "On the leg of each other member who was in the session at this focus, and stayed, some later message fits"),
    ("later.each-subscription", Range::EachSubscription, "On each live subscription to what this exchange changes, some later message fits"),
    ("earlier.leg", Range::EarlierOnLeg, "Some earlier message on this leg fits"),
    ("earlier.call", Range::EarlierInCall, "Some earlier message on any leg of this call fits"),
    ("earlier.received", Range::EarlierReceived, "Some MESSAGE, NOTIFY, PUBLISH, SUBSCRIBE, INFO, UPDATE or re-INVITE that this one's author received in about the last 35 s, in any dialog, fits. Finding none is an error, unless something suggests a loss"),
    ("earlier.node", Range::EarlierFromAuthor, "The same, for one that this one's author wrote"),
];

#[derive(Debug)]
pub struct Search {
    route: Route,
    pub(super) range: Range,
    wanted: Wanted,
}

#[derive(Debug)]
struct Wanted {
    expr: Expr,
    /// Rules most messages out without reading their text.
    sieve: Sieve,
}

impl Search {
    pub fn new(route: Route, range: Range, wanted: Expr) -> Self {
        Self {
            route,
            range,
            wanted: Wanted {
                sieve: Sieve::of(&wanted),
                expr: wanted,
            },
        }
    }
}

type Found<'a> = (&'a Call, &'a HopMessage);

fn after<'a>(call: &'a Call, leg: &'a Leg, arrival: u64) -> impl Iterator<Item = Found<'a>> {
    let first = leg.messages.partition_point(|hop| hop.arrival <= arrival);
    leg.messages[first..].iter().map(move |hop| (call, hop))
}

fn before<'a>(call: &'a Call, leg: &'a Leg, arrival: u64) -> impl Iterator<Item = Found<'a>> {
    let end = leg.messages.partition_point(|hop| hop.arrival < arrival);
    leg.messages[..end].iter().rev().map(move |hop| (call, hop))
}

impl<'a> Evaluation<'_, 'a> {
    pub(super) fn search(&mut self, search: &Search, message: &AnyContext<'a>) -> Truth {
        self.is_beyond_shape = true;
        let from = match self.follow(&search.route, message, Exposure::ToLinking) {
            Ok(AnyContext::Sip(from)) => from,
            Ok(AnyContext::Floor(_)) => return Truth::NotApplicable,
            Err(truth) => return truth,
        };
        let (tracker, call, leg) = (from.tracker, from.call, from.leg);
        // What a response's author owes because of the request may have gone out before the response.
        let request = leg.request_of(from.hop).filter(|_| from.hop.is_response());
        let start = request.unwrap_or(from.hop);
        let (since, until, wanted) = (start.arrival, from.hop.arrival, &search.wanted);
        let later_in_call = call.legs.iter().flat_map(|leg| after(call, leg, since));
        let found = match search.range {
            Range::LaterOnLeg => return self.on_leg(wanted, &from, call, leg, since),
            Range::EachMember => {
                let had_joined = |leg: &Leg| leg.answer().is_some_and(|it| it.arrival < since);
                let members = tracker
                    .other_members(call, leg)
                    .filter(|it| had_joined(it.1));
                return self.on_each_leg(wanted, &from, members, since);
            }
            Range::EachSubscription => {
                let subscriptions = tracker.subscriptions_to(call, start);
                return self.on_each_leg(wanted, &from, subscriptions, since);
            }
            Range::LaterInCall => self.any(wanted, &from, later_in_call),
            Range::Effects => {
                let effects = tracker.effects_of(call, start);
                self.any(wanted, &from, effects.map(|(call, _, hop)| (call, hop)))
            }
            Range::LaterFromAuthor => {
                let (recent, host) = (from.traffic.recent, from.hop.author.host);
                let in_call = later_in_call.filter(|(_, hop)| hop.author.host == host);
                // One that has been forgotten was tried on an earlier pass.
                let others = recent.after(since).filter(|request| request.host == host);
                let others = others.filter_map(|request| {
                    let call = tracker.call(request.call)?;
                    Some((call, call.message(request.id)?))
                });
                match self.any(wanted, &from, in_call.chain(others)) {
                    Truth::False if !recent.is_sparse_after(since) => {
                        Truth::Unknown(Reason::MaybeLost)
                    }
                    truth => truth,
                }
            }
            Range::EarlierReceived => {
                let host = Some(from.hop.author.host);
                return self.among_recent(wanted, &from, |request| request.recipient == host);
            }
            Range::EarlierFromAuthor => {
                let host = from.hop.author.host;
                return self.among_recent(wanted, &from, |request| request.host == host);
            }
            Range::EarlierOnLeg | Range::EarlierInCall => {
                let is_in_range =
                    |other: &&Leg| search.range == Range::EarlierInCall || other.index == leg.index;
                let mut legs = call.legs.iter().filter(is_in_range);
                let earlier = legs.clone().flat_map(|leg| before(call, leg, until));
                return match self.any(wanted, &from, earlier) {
                    Truth::False if legs.any(|leg| leg.is_trimmed() || leg.initial().is_none()) => {
                        Truth::Unknown(Reason::MaybeLost)
                    }
                    Truth::False => self.none_came(&from),
                    truth => truth,
                };
            }
        };
        match found {
            Truth::True => Truth::True,
            _ if from.elapsed() < PATIENCE => Truth::Wait(Reason::MaybeLost),
            Truth::False => self.none_came(&from),
            open => open,
        }
    }

    /// A lost request leaves its response behind, so finding none is not tentative here.
    fn among_recent(
        &mut self,
        wanted: &Wanted,
        from: &RuleContext<'a>,
        is_candidate: impl Fn(&&Request) -> bool,
    ) -> Truth {
        let earlier = || from.traffic.recent.before(from.hop.arrival);
        let mut is_partial = earlier().nth(REACH).is_some() || !from.seems_complete();
        let candidates = earlier()
            .take(REACH)
            .filter(is_candidate)
            .filter_map(|request| {
                let call = from.tracker.call(request.call);
                let found = call.and_then(|call| Some((call, call.message(request.id)?)));
                is_partial |= found.is_none();
                found
            });
        match self.any(wanted, from, candidates) {
            Truth::False if is_partial => Truth::Unknown(Reason::MaybeLost),
            truth => truth,
        }
    }

    fn any(
        &mut self,
        wanted: &Wanted,
        from: &RuleContext<'a>,
        candidates: impl Iterator<Item = Found<'a>>,
    ) -> Truth {
        let mut truth = Truth::False;
        let is_candidate =
            |(_, hop): &Found| hop.previous_hop.is_none() && !std::ptr::eq(*hop, from.hop);
        for (tried, (call, hop)) in candidates.filter(is_candidate).enumerate() {
            if tried == REACH {
                return Truth::Unknown(Reason::MaybeLost);
            }
            if !wanted.sieve.lets_through(hop) {
                continue;
            }
            let candidate = AnyContext::Sip(RuleContext::new(from.traffic, call, hop));
            match self.truth_in(&wanted.expr, &candidate) {
                Truth::True => return Truth::True,
                Truth::NotApplicable => {}
                other => truth = truth.or(other),
            }
        }
        truth
    }

    fn on_each_leg(
        &mut self,
        wanted: &Wanted,
        from: &RuleContext<'a>,
        legs: impl Iterator<Item = (&'a Call, &'a Leg)>,
        since: u64,
    ) -> Truth {
        let each = legs
            .take(REACH)
            .map(|(call, leg)| self.on_leg(wanted, from, call, leg, since));
        each.fold(Truth::NotApplicable, Truth::and)
    }

    fn on_leg(
        &mut self,
        wanted: &Wanted,
        from: &RuleContext<'a>,
        call: &'a Call,
        leg: &'a Leg,
        since: u64,
    ) -> Truth {
        let found = self.any(wanted, from, after(call, leg, since));
        let is_bye = |hop: &&HopMessage| hop.method == crate::sip::Method::Bye;
        let end = (leg.messages.iter().rev().take(8).filter(is_bye).last())
            .filter(|_| leg.state == LegState::Ended);
        // Nothing follows the end of a dialog, so there is no need to wait longer.
        let is_over = end.is_some_and(|bye| from.tracker.now - bye.seen >= CROSSING);
        match (found, end) {
            (Truth::True, _) => Truth::True,
            _ if !is_over && from.elapsed() < PATIENCE => Truth::Wait(Reason::MaybeLost),
            (Truth::False, Some(bye)) if bye.seen - from.hop.seen < CROSSING => {
                Truth::NotApplicable
            }
            (Truth::False, _) if leg.is_trimmed() => Truth::Unknown(Reason::MaybeLost),
            (Truth::False, _) => self.none_came(from),
            (open, _) => open,
        }
    }

    fn none_came(&mut self, from: &RuleContext) -> Truth {
        if !from.seems_complete() {
            return Truth::Unknown(Reason::MaybeLost);
        }
        self.is_tentative = true;
        Truth::False
    }
}
