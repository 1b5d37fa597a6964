//! The access times of TS 22.179, over a whole run.

use std::collections::BTreeMap;
use std::time::Duration;

use super::burst::{Access, BurstRef, Finish};
use super::grant::time_on;
use crate::mcx::AnswerMode;
use crate::time::Time;
use crate::track::{Call, Leg, Tracker};

/// Durations rounded down to four significant digits, which bounds the memory and keeps a lower
/// bound one.
#[derive(Debug, Default)]
pub struct Histogram {
    by_micros: BTreeMap<u64, u64>,
    pub count: u64,
}

impl Histogram {
    fn add(&mut self, duration: Duration) {
        let micros = u64::try_from(duration.as_micros()).unwrap_or(u64::MAX);
        let unit = 10_u64.pow(micros.max(1).ilog10().saturating_sub(3));
        *self.by_micros.entry(micros / unit * unit).or_default() += 1;
        self.count += 1;
    }

    /// The least value that `percent` of all do not exceed.
    pub fn percentile(&self, percent: u64) -> Option<Duration> {
        let (rank, mut below) = ((self.count * percent).div_ceil(100), 0);
        self.by_micros.iter().find_map(|(micros, count)| {
            below += count;
            (below >= rank).then(|| Duration::from_micros(*micros))
        })
    }
}

#[derive(Debug, Default)]
pub struct AccessTimes {
    pub access: Histogram,
    pub end_to_end: Histogram,
}

impl AccessTimes {
    /// Ends a burst. By now its grant has crossed every leg, so its access time is final.
    pub(super) fn end(
        &mut self,
        tracker: &Tracker,
        burst: &BurstRef,
        finish: Finish,
        at: Option<Time>,
    ) {
        let mut burst = burst.borrow_mut();
        if burst.end.is_some() {
            return;
        }
        burst.end = Some(burst.ending(finish, at));
        let call = tracker.call(burst.call);
        let Some(access) = burst.access.as_mut().filter(|access| !access.was_queued) else {
            return;
        };
        if let Some((set_up, call)) = access.set_up.zip(call) {
            access.end_to_end = end_to_end(call, access, set_up);
            let Some(time) = access.end_to_end else {
                return;
            };
            self.end_to_end.add(time);
        }
        self.access.add(access.time);
        access.is_counted = true;
    }
}

/// None if the call waited for a person to answer, which is not the system's time.
fn end_to_end(call: &Call, access: &Access, (leg, asked): (usize, Time)) -> Option<Duration> {
    let is_invitation = |leg: &&Leg| leg.initial().is_some_and(|hop| hop.mcx.is_focus());
    let invited = call.legs.iter().filter(is_invitation);
    let answered = invited.filter_map(|leg| Some((leg.answer()?.seen, leg)));
    let first = answered.min_by_key(|(seen, _)| *seen).map(|(_, leg)| leg);
    let legs = [Some(&call.legs[leg]), first].into_iter().flatten();
    if legs.clone().any(waits_for_user) {
        return None;
    }
    let times = legs.filter_map(|leg| {
        let answer = leg.as_received(leg.answer()?);
        time_on(access.input, answer.envelope(), &answer.repeats)
    });
    Some(access.time.max(times.max().unwrap_or_default() - asked))
}

fn waits_for_user(leg: &Leg) -> bool {
    leg.intent()
        .is_some_and(|intent| intent.answer_mode() == Some(AnswerMode::Manual))
        || leg
            .messages
            .iter()
            .any(|hop| hop.is_initial && hop.status == Some(180))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_percentile_is_the_value_at_its_rank() {
        let mut histogram = Histogram::default();
        assert_eq!(histogram.percentile(50), None);
        (1..=200).for_each(|ms| histogram.add(Duration::from_millis(ms)));
        let found = [50, 95, 99].map(|percent| histogram.percentile(percent).unwrap().as_millis());
        assert_eq!(found, [100, 190, 198]);
    }

    #[test]
    fn many_values_take_little_room_and_are_never_rounded_up() {
        let mut histogram = Histogram::default();
        (100_000..=300_099).for_each(|micros| histogram.add(Duration::from_micros(micros)));
        assert_eq!(histogram.by_micros.len(), 2001);
        assert_eq!(histogram.percentile(100), Some(Duration::from_millis(300)));
    }
}
