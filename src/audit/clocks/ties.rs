//! What two taps show of the difference between their clocks.

use std::collections::BTreeMap;

use ahash::HashSet;

use super::bounds::{Bound, consensus};
use super::survey::{Sighting, Survey};
use super::{MILLISECOND, SECOND, causes, legs};

/// The times of a packet at two taps differ by its journey, either way.
const JOURNEY: i64 = 150 * MILLISECOND;
/// Nothing is sent again after this long.
const RETRANSMISSION_LASTS: i64 = 32 * SECOND;
/// Fewer copies than this may be retransmissions.
const MAX_RESENT: usize = 16;
/// No test is run again with so many messages at the very same intervals.
const TOO_ALIKE_FOR_A_RERUN: usize = 100;
/// Legs are compared for each pair of taps, so only among this many.
const MAX_TAPS_FOR_LEGS: usize = 64;
/// Some servers answer a little before they pass a request on.
const LEG_TOLERANCE: i64 = 20 * MILLISECOND;

/// The surest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Evidence {
    /// The same test at the same place on another occasion, and so on the same clock.
    Rerun,
    Copies,
    Exchanges,
    Legs,
    DistantLegs,
}

#[derive(Clone, Copy, Debug)]
pub struct Tie {
    pub taps: (usize, usize),
    /// Of the second tap's shift less the first's.
    pub range: Bound,
    pub evidence: Evidence,
    pub count: usize,
    /// Whether the copies show more than one difference, as when a clock steps.
    pub is_unsteady: bool,
}

#[derive(Default)]
struct Shared<'a> {
    copies: Vec<(&'a Sighting, &'a Sighting)>,
    /// The differences in time of one message on two links, whose order is not known.
    neighbours: Vec<i64>,
    bounds: Vec<Bound>,
}

pub fn ties(surveys: &[Survey], exchanges: &[Vec<&Sighting>]) -> Vec<Tie> {
    let mut ties = Vec::new();
    for (taps, shared) in shared(exchanges) {
        let pair = Pair::new(surveys, taps);
        ties.extend(
            pair.by_copies(&shared.copies)
                .or_else(|| pair.by_exchanges(&shared)),
        );
    }
    if surveys.len() <= MAX_TAPS_FOR_LEGS {
        let tied: HashSet<_> = ties.iter().map(|tie| tie.taps).collect();
        let legs: Vec<_> = surveys.iter().map(legs::legs).collect();
        let all = (0..surveys.len()).flat_map(|second| (0..second).map(move |it| (it, second)));
        let untied = all.filter(|taps| !tied.contains(taps));
        ties.extend(untied.filter_map(|taps| Pair::new(surveys, taps).by_legs(&legs)));
    }
    ties
}

fn shared<'a>(exchanges: &[Vec<&'a Sighting>]) -> BTreeMap<(usize, usize), Shared<'a>> {
    let mut pairs = BTreeMap::<_, Shared>::new();
    for exchange in exchanges {
        for one in exchange {
            for other in exchange.iter().filter(|other| other.tap > one.tap) {
                let shared = pairs.entry((one.tap, other.tap)).or_default();
                let difference = one.time - other.time;
                if let Some(delay) = causes::delay(one, other) {
                    shared.bounds.push(Bound::at_least(difference, delay));
                } else if let Some(delay) = causes::delay(other, one) {
                    shared.bounds.push(Bound::at_most(difference, delay));
                } else if one.is_same_message(other) && one.is_same_hop(other) {
                    shared.copies.push((one, other));
                } else if one.is_same_message(other) && !causes::is_hop_by_hop(one) {
                    shared.neighbours.push(difference);
                }
            }
        }
    }
    pairs
}

/// The range of the largest group of differences, without its strays, and the group's size.
fn cluster(differences: impl Iterator<Item = i64>) -> Option<(Bound, usize)> {
    let mut sorted: Vec<_> = differences.collect();
    sorted.sort_unstable();
    let groups = (0..sorted.len()).map(|start| {
        let rest = &sorted[start..];
        &rest[..rest.partition_point(|it| it.abs_diff(rest[0]) <= 2 * JOURNEY as u64)]
    });
    let group = groups.max_by_key(|it| (it.len(), std::cmp::Reverse(it[0].unsigned_abs())))?;
    let strays = group.len() / 10;
    let range = Bound::between(group[strays], group[group.len() - 1 - strays]);
    Some((range, group.len()))
}

struct Pair<'a> {
    taps: (usize, usize),
    first: &'a Survey,
    second: &'a Survey,
}

impl<'a> Pair<'a> {
    fn new(surveys: &'a [Survey], taps: (usize, usize)) -> Self {
        let (first, second) = (&surveys[taps.0], &surveys[taps.1]);
        Self {
            taps,
            first,
            second,
        }
    }

    fn tie(&self, range: Bound, evidence: Evidence, count: usize) -> Tie {
        Tie {
            taps: self.taps,
            range,
            evidence,
            count,
            is_unsteady: false,
        }
    }

    fn has_no_floor(&self) -> bool {
        self.first.floor.is_empty() || self.second.floor.is_empty()
    }

    fn shares_a_link(&self) -> bool {
        !self.first.links.is_disjoint(&self.second.links)
    }

    /// The time between the last message of one and the first of the other. It is negative when
    /// they overlap.
    fn pause(&self) -> i64 {
        let between = |earlier: &Survey, later: &Survey| {
            Some(later.messages.first()?.time - earlier.messages.last()?.time)
        };
        let either = between(self.first, self.second).max(between(self.second, self.first));
        either.unwrap_or(0)
    }

    fn by_copies(&self, copies: &[(&Sighting, &Sighting)]) -> Option<Tie> {
        let (range, count) = cluster(copies.iter().map(|(one, other)| one.time - other.time))?;
        let is_unsteady = copies.len() - count >= (copies.len() / 10).max(3);
        let is_changed = (copies.iter())
            .any(|(one, other)| one.content != other.content && !matches!(one.status, Some(..200)));
        let is_repeated = self.first.links == self.second.links
            && self.pause() > RETRANSMISSION_LASTS
            && (is_unsteady || count < TOO_ALIKE_FOR_A_RERUN);
        // A log has its own zone, and may be edited, so beside a capture it shows the same occasion.
        let are_alike = self.first.is_text == self.second.is_text;
        if are_alike && (is_repeated || (is_changed && self.pause() > 0)) {
            return Some(self.tie(Bound::between(0, 0), Evidence::Rerun, count));
        }
        // Consecutive files share the few messages that were sent again across their boundary.
        let call_ids: HashSet<_> = copies.iter().map(|(one, _)| one.call_id).collect();
        let could_be_shared = |own: &Survey, other: &Survey| {
            let messages = own.messages.iter();
            (messages
                .filter(|it| call_ids.contains(&it.call_id) && other.links.contains(&it.link())))
            .count()
        };
        let (own, other) = (
            could_be_shared(self.first, self.second),
            could_be_shared(self.second, self.first),
        );
        let may_be_consecutive =
            count < MAX_RESENT && (0..=RETRANSMISSION_LASTS).contains(&self.pause());
        let is_most = if may_be_consecutive {
            copies.len() * 10 >= own.max(other) * 9
        } else {
            copies.len() * 2 > own.min(other)
        };
        let has_both = |is_request| copies.iter().any(|it| it.0.status.is_none() == is_request);
        let is_one_way = self.first.links.iter().all(|(from, to)| {
            let back = (*to, *from);
            !self.first.links.contains(&back) || !self.second.links.contains(&back)
        });
        let is_enough = is_most && count >= 2;
        (is_enough && (is_one_way || (has_both(true) && has_both(false)))).then_some(Tie {
            is_unsteady,
            ..self.tie(range, Evidence::Copies, count)
        })
    }

    fn by_exchanges(&self, shared: &Shared) -> Option<Tie> {
        let Some((range, agreeing)) = consensus(&shared.bounds) else {
            let (range, count) = cluster(shared.neighbours.iter().copied())?;
            let is_enough = count >= 2 && !self.shares_a_link();
            return is_enough.then(|| self.tie(range, Evidence::Exchanges, count));
        };
        // In consecutive files every cause is in the earlier one.
        let is_mutual =
            agreeing.iter().any(|it| it.is_low_firm) && agreeing.iter().any(|it| it.is_high_firm);
        let is_tie = !self.shares_a_link() || (is_mutual && shared.copies.is_empty());
        is_tie.then(|| self.tie(range, Evidence::Exchanges, agreeing.len()))
    }

    fn by_legs(&self, legs: &[Vec<legs::Leg>]) -> Option<Tie> {
        if self.shares_a_link() {
            return None;
        }
        let (first, second) = (&legs[self.taps.0], &legs[self.taps.1]);
        let both_ways = |onward: Vec<Bound>, back: Vec<Bound>| {
            Vec::from_iter(
                onward
                    .into_iter()
                    .chain(back.into_iter().map(Bound::reversed)),
            )
        };
        let by = |is_adjacent| {
            let onward = legs::bounds(first, second, is_adjacent);
            both_ways(onward, legs::bounds(second, first, is_adjacent))
        };
        let floor = both_ways(
            legs::floor_bounds(self.first, self.second),
            legs::floor_bounds(self.second, self.first),
        );
        let (evidence, bounds) = match [by(true), floor].concat() {
            none if none.is_empty() => (Evidence::DistantLegs, by(false)),
            bounds => (Evidence::Legs, bounds),
        };
        let (mut range, agreeing) = consensus(&bounds)?;
        let distance = range.low.max(-range.high);
        if (1..LEG_TOLERANCE).contains(&distance) {
            (range.low, range.high) = (range.low.min(0), range.high.max(0));
        }
        let is_undisputed = evidence == Evidence::Legs && bounds.len() == 1 && self.has_no_floor();
        (agreeing.len() >= 2 || is_undisputed).then(|| self.tie(range, evidence, agreeing.len()))
    }
}
