//! The Message Sequence Numbers of Floor Idle and Floor Taken. Every change of the holder takes a
//! new one, so numbers without a gap show that the capture has missed none.

use std::time::Duration;

use super::DISORDER;
use crate::time::Time;

/// How long a number that was skipped may still come.
const AWAITED: Duration = Duration::from_secs(2);

/// How a message's number stands to the highest before it on its leg.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Numbering {
    First,
    Increased {
        from: u16,
    },
    /// A later message overtook it.
    Late,
    NotIncreased {
        from: u16,
    },
}

#[derive(Default)]
pub struct LegNumbers {
    highest: Option<(u16, Time)>,
    /// Bit n is set if the number n before the highest was skipped.
    skipped: u64,
    last_skip: Time,
}

impl LegNumbers {
    pub fn take(&mut self, number: u16, time: Time) -> Numbering {
        let Some((from, at)) = self.highest else {
            self.highest = Some((number, time));
            // What comes before the first is not known to have been used.
            (self.skipped, self.last_skip) = (0b10, time);
            return Numbering::First;
        };
        let step = number.wrapping_sub(from).cast_signed();
        let distance = u32::from(step.unsigned_abs());
        let shifted = |bits: u64| bits.checked_shl(distance).unwrap_or(0);
        let is_awaited = self.skipped & shifted(1) != 0 && time - self.last_skip <= AWAITED;
        if step < 0 && (is_awaited || time - at <= DISORDER) {
            self.skipped &= !shifted(1);
            return Numbering::Late;
        }
        self.highest = Some((number, time));
        if step > 0 {
            self.last_skip = if step > 1 { time } else { self.last_skip };
            self.skipped = shifted(self.skipped) | (!shifted(u64::MAX) & !1);
            return Numbering::Increased { from };
        }
        self.skipped = 0;
        Numbering::NotIncreased { from }
    }
}

/// The latest run of numbers that have all been seen, on one leg or another. A server may count
/// once for the whole call, and then each leg skips the numbers of the others' messages.
#[derive(Default)]
pub struct FloorNumbers {
    /// The last of the run, and how many come before it.
    run: Option<(u16, u16)>,
}

impl FloorNumbers {
    fn has(&self, number: u16) -> bool {
        (self.run).is_some_and(|(last, before)| last.wrapping_sub(number) <= before)
    }

    /// Returns whether the capture has missed a message, if this one shows.
    pub fn take(&mut self, number: u16, numbering: Numbering) -> Option<bool> {
        let is_late = numbering == Numbering::Late;
        self.run = match self.run {
            run if is_late || self.has(number) => run,
            Some((last, before)) if number == last.wrapping_add(1) => {
                Some((number, (before + 1).min(u16::MAX / 2)))
            }
            _ => Some((number, 0)),
        };
        match numbering {
            Numbering::Increased { from } => {
                let next = from.wrapping_add(1);
                Some(next != number && !self.has(next))
            }
            Numbering::Late => Some(true),
            Numbering::First | Numbering::NotIncreased { .. } => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each message is its leg and its number, and they are a second apart.
    fn last_of(messages: &[(usize, u16)]) -> (Numbering, Option<bool>) {
        let (mut legs, mut floor) = (<[LegNumbers; 2]>::default(), FloorNumbers::default());
        let each = (0..).zip(messages).map(|(second, &(leg, number))| {
            let numbering = legs[leg].take(number, Time(0) + Duration::from_secs(second));
            (numbering, floor.take(number, numbering))
        });
        *Vec::from_iter(each).last().unwrap()
    }

    #[test]
    fn a_number_that_went_to_another_member_is_no_gap() {
        assert_eq!(last_of(&[(0, 1), (1, 2), (0, 3)]).1, Some(false));
        assert_eq!(last_of(&[(0, 1), (1, 1), (0, 3)]).1, Some(true));
    }

    #[test]
    fn a_count_for_each_leg_is_no_gap() {
        assert_eq!(last_of(&[(0, 1), (1, 40), (0, 2)]).1, Some(false));
    }

    #[test]
    fn the_number_wraps() {
        let expected = (Numbering::Increased { from: 65535 }, Some(false));
        assert_eq!(last_of(&[(0, 65535), (0, 0)]), expected);
    }

    #[test]
    fn only_a_skipped_number_can_come_late() {
        assert_eq!(last_of(&[(0, 1), (0, 3), (0, 2)]).0, Numbering::Late);
        let expected = Numbering::NotIncreased { from: 3 };
        assert_eq!(last_of(&[(0, 1), (0, 2), (0, 3), (0, 2)]).0, expected);
    }
}
