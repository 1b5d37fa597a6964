//! What SIP says of the order of two messages in one exchange.

use std::collections::BTreeMap;

use ahash::HashMap;

use super::survey::{Sighting, Survey};
use super::{MILLISECOND, SECOND};
use crate::notice::FrameId;
use crate::sip::Method;
use crate::time::Shift;

/// The messages of an exchange are compared in pairs, so only so many are.
const MAX_EXCHANGE: usize = 96;
const TRANSACTION_TIMEOUT: i64 = 32 * SECOND;
const RINGING: i64 = 300 * SECOND;
/// A mirror port may swap two frames that are this close.
pub const RESPONSE_TOLERANCE: i64 = MILLISECOND;
/// The tracker takes two hops in either order, and HEP agents differ by this much in their delay.
pub const HOP_TOLERANCE: i64 = 25 * MILLISECOND;

/// The sightings of each exchange, in the order of the taps.
pub fn exchanges(surveys: &[Survey]) -> Vec<Vec<&Sighting>> {
    let (mut exchanges, mut positions) = (Vec::<Vec<_>>::new(), HashMap::default());
    for sighting in surveys.iter().flat_map(|survey| &survey.messages) {
        let position = *positions.entry(sighting.exchange).or_insert_with(|| {
            exchanges.push(Vec::new());
            exchanges.len() - 1
        });
        if exchanges[position].len() < MAX_EXCHANGE {
            exchanges[position].push(sighting);
        }
    }
    exchanges
}

/// If `effect` cannot have come before `cause`, the longest that it should come after.
pub fn delay(cause: &Sighting, effect: &Sighting) -> Option<i64> {
    if cause.is_same_message(effect) {
        return is_passed_on(cause, effect).then_some(TRANSACTION_TIMEOUT);
    }
    let (from, to) = cause.link();
    if effect.link() != (to, from) || effect.vias != cause.vias {
        return None;
    }
    match (cause.method, cause.status, effect.method, effect.status) {
        (Method::Invite, None, Method::Invite, Some(101..)) => Some(RINGING),
        (asked, None, answered, Some(_)) if asked == answered => Some(TRANSACTION_TIMEOUT),
        (Method::Invite, Some(200..), Method::Ack, None) if cause.to_tag == effect.to_tag => {
            Some(TRANSACTION_TIMEOUT)
        }
        _ => None,
    }
}

pub fn is_hop_by_hop(sighting: &Sighting) -> bool {
    sighting.status == Some(100) || sighting.method == Method::Cancel
}

fn is_passed_on(earlier: &Sighting, later: &Sighting) -> bool {
    if is_hop_by_hop(earlier) {
        return false;
    }
    if earlier.vias == later.vias {
        // A border controller hides the Via stack. Each proxy sends its own ACK for a failure.
        return earlier.destination == later.source
            && earlier.source.ip() != later.destination.ip()
            && earlier.method != Method::Ack;
    }
    (earlier.vias < later.vias) == earlier.status.is_none()
}

/// The first message of a run that comes before its causes although the taps are shifted, and by
/// how much. One alone may be the answer to a request that was lost and sent again.
pub fn disorder(exchanges: &[Vec<&Sighting>], shifts: &[Shift]) -> Option<(FrameId, i64)> {
    let time = |sighting: &Sighting| sighting.time.saturating_add(shifts[sighting.tap].0);
    let mut by_links = BTreeMap::<_, Vec<_>>::new();
    for exchange in exchanges {
        let is_first = |one: &&&Sighting| {
            let is_copy = |other: &&&Sighting| one.is_same_hop(other) && one.is_same_message(other);
            let mut copies = exchange.iter().filter(is_copy);
            copies.all(|copy| (time(copy), copy.tap) >= (time(one), one.tap))
        };
        let first: Vec<_> = exchange.iter().filter(is_first).collect();
        for (cause, effect) in first.iter().flat_map(|a| first.iter().map(move |b| (a, b))) {
            if delay(cause, effect).is_some() {
                let lead = time(cause).saturating_sub(time(effect));
                let is_hop = cause.is_same_message(effect);
                let tolerance = if is_hop {
                    HOP_TOLERANCE
                } else {
                    RESPONSE_TOLERANCE
                };
                let pairs = by_links.entry((cause.link(), effect.link())).or_default();
                pairs.push((
                    time(effect),
                    effect.exchange,
                    (lead > tolerance).then_some((effect.frame, lead)),
                ));
            }
        }
    }
    let runs = by_links.into_values().filter_map(|mut pairs| {
        pairs.sort_by_key(|pair| pair.0);
        pairs.dedup_by_key(|pair| (pair.1, pair.2.is_some()));
        let least = pairs.len().div_ceil(2).clamp(2, 4);
        let mut runs = pairs.chunk_by(|one, other| one.2.is_some() == other.2.is_some());
        runs.find_map(|run| run[0].2.filter(|_| run.len() >= least))
    });
    runs.min()
}
