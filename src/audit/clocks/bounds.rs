//! Bounds on the difference of two shifts, and the range on which most of them agree.

use super::MILLISECOND;

/// How long an effect is taken to follow its cause where nothing else says.
const USUAL_DELAY: i64 = 2 * MILLISECOND;

/// Cause and effect make one end firm. The other is only how long an effect should take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bound {
    pub low: i64,
    pub high: i64,
    pub is_low_firm: bool,
    pub is_high_firm: bool,
}

impl Bound {
    pub fn at_least(low: i64, patience: i64) -> Self {
        Self {
            low,
            high: low.saturating_add(patience),
            is_low_firm: true,
            is_high_firm: false,
        }
    }

    pub fn at_most(high: i64, patience: i64) -> Self {
        Self::at_least(-high, patience).reversed()
    }

    pub fn between(low: i64, high: i64) -> Self {
        Self {
            low,
            high,
            is_low_firm: true,
            is_high_firm: true,
        }
    }

    /// The same, with the two taps swapped.
    pub fn reversed(self) -> Self {
        Self {
            low: self.high.saturating_neg(),
            high: self.low.saturating_neg(),
            is_low_firm: self.is_high_firm,
            is_high_firm: self.is_low_firm,
        }
    }

    pub fn holds(self, value: i64) -> bool {
        (self.low..=self.high).contains(&value)
    }

    pub fn likeliest(self) -> i64 {
        let middle = self.low.midpoint(self.high);
        match (self.is_low_firm, self.is_high_firm) {
            (true, false) => middle.min(self.low.saturating_add(USUAL_DELAY)),
            (false, true) => middle.max(self.high.saturating_sub(USUAL_DELAY)),
            _ => middle,
        }
    }

    fn and(self, other: Self) -> Self {
        let lower = if other.low > self.low { other } else { self };
        let upper = if other.high < self.high { other } else { self };
        Self {
            high: upper.high,
            is_high_firm: upper.is_high_firm,
            ..lower
        }
    }
}

/// The range that satisfies the most bounds, and those bounds. Zero wins if it is nearly as good,
/// since a tap that misses a first transmission gives a wrong bound now and then.
pub fn consensus(bounds: &[Bound]) -> Option<(Bound, Vec<Bound>)> {
    let ends = bounds.iter().flat_map(|it| [(it.low, -1), (it.high, 1)]);
    let mut ends: Vec<(i64, i64)> = ends.collect();
    ends.sort_unstable();
    let (mut open, mut best, mut most) = (0, 0_i64, 0);
    for (value, change) in ends {
        open -= change;
        if open > most || (open == most && value.unsigned_abs() < best.unsigned_abs()) {
            (best, most) = (value, open);
        }
    }
    let holding = |value| bounds.iter().copied().filter(move |it| it.holds(value));
    if (most - holding(0).count() as i64) * 50 < most {
        best = 0;
    }
    Some((holding(best).reduce(Bound::and)?, holding(best).collect()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stray_bound_is_outvoted() {
        let bounds = [
            Bound::at_least(490, 1000),
            Bound::at_least(480, 1000),
            Bound::at_most(510, 1000),
            Bound::at_most(-900, 1000),
        ];
        let (range, agreeing) = consensus(&bounds).unwrap();
        assert_eq!((range, agreeing.len()), (Bound::between(490, 510), 3));
        assert_eq!(range.likeliest(), 500);
    }
}
