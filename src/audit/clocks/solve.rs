//! Shifts that satisfy as many ties as can hold together, and move no clock without need.

use super::ties::Tie;
use crate::time::Shift;

const UNBOUNDED: i64 = i64::MAX;

pub struct Solved {
    pub shift: Shift,
    /// The tie that it was taken from.
    pub tie: Option<Tie>,
    /// The first tap of those that ties connect it with.
    pub group: usize,
}

/// `most[a][b]` is the most that tap `b`'s shift can exceed tap `a`'s.
struct Limits(Vec<Vec<i64>>);

impl Limits {
    fn new(taps: usize) -> Self {
        let row = |a| Vec::from_iter((0..taps).map(|b| if a == b { 0 } else { UNBOUNDED }));
        Self((0..taps).map(row).collect())
    }

    fn range(&self, a: usize, b: usize) -> (i64, i64) {
        (self.0[b][a].saturating_neg(), self.0[a][b])
    }

    /// False, with no change, if it contradicts what is known.
    fn add(&mut self, (a, b): (usize, usize), low: i64, high: i64) -> bool {
        let (least, most) = self.range(a, b);
        if low > most || high < least {
            return false;
        }
        self.tighten(a, b, high);
        self.tighten(b, a, low.saturating_neg());
        true
    }

    fn tighten(&mut self, a: usize, b: usize, most: i64) {
        if most >= self.0[a][b] {
            return;
        }
        let onward = self.0[b].clone();
        for row in self.0.iter_mut().filter(|row| row[a] != UNBOUNDED) {
            let to_b = row[a].saturating_add(most);
            for (limit, rest) in row.iter_mut().zip(&onward) {
                if *rest != UNBOUNDED {
                    *limit = to_b.saturating_add(*rest).min(*limit);
                }
            }
        }
    }
}

/// `stated` has what the user gave for each tap. The first tap without it keeps its time.
pub fn solve(stated: &[Option<Shift>], mut ties: Vec<Tie>) -> Vec<Solved> {
    let taps = stated.len();
    let mut limits = Limits::new(taps);
    let mut solved: Vec<Option<Solved>> = (0..taps).map(|_| None).collect();
    let anchor = stated.iter().position(Option::is_none).unwrap_or(0);
    let base = stated[anchor].unwrap_or_default().0;
    for tap in (0..taps).filter(|tap| *tap == anchor || stated[*tap].is_some()) {
        let shift = stated[tap].unwrap_or_default();
        limits.add((anchor, tap), shift.0 - base, shift.0 - base);
        solved[tap] = Some(Solved {
            shift,
            tie: None,
            group: anchor,
        });
    }
    // Of two equally good explanations, the one that moves less is believed.
    ties.sort_by_key(|tie| {
        let distance = tie.range.low.max(tie.range.high.saturating_neg()).max(0);
        (tie.evidence, std::cmp::Reverse(tie.count.min(3)), distance)
    });
    ties.retain(|tie| limits.add(tie.taps, tie.range.low, tie.range.high));
    while let Some(unsolved) = solved.iter().position(Option::is_none) {
        let next = ties.iter().find_map(|tie| match tie.taps {
            (a, b) if solved[b].is_none() => Some((tie, a, solved[a].as_ref()?, b, 1)),
            (a, b) if solved[a].is_none() => Some((tie, b, solved[b].as_ref()?, a, -1)),
            _ => None,
        });
        let Some((tie, from, known, tap, sign)) = next else {
            solved[unsolved] = Some(Solved {
                shift: Shift::NONE,
                tie: None,
                group: unsolved,
            });
            continue;
        };
        let (least, most) = limits.range(from, tap);
        let unmoved = [known.shift.0.saturating_neg(), 0];
        let difference = (unmoved.into_iter().find(|it| (least..=most).contains(it)))
            .unwrap_or_else(|| within(sign * tie.range.likeliest(), least, most));
        limits.add((from, tap), difference, difference);
        solved[tap] = Some(Solved {
            shift: Shift(known.shift.0.saturating_add(difference)),
            tie: Some(*tie),
            group: known.group,
        });
    }
    solved.into_iter().flatten().collect()
}

/// At either end of the range, a cause and its effect would have the same time.
fn within(wanted: i64, least: i64, most: i64) -> i64 {
    let margin = (most.saturating_sub(least) / 2).clamp(0, super::MILLISECOND);
    wanted.min(most - margin).max(least + margin)
}
