//! Lets a test move one weight, to show that no role hangs on it.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;

use super::{TABLE, Weights};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Change {
    evidence: &'static str,
    row: usize,
    column: usize,
    by: i32,
}

thread_local! {
    static CHANGE: Cell<Option<Change>> = const { Cell::new(None) };
    static USED: RefCell<BTreeSet<usize>> = const { RefCell::new(BTreeSet::new()) };
}

pub(super) fn applied(row: usize, mut weights: Weights) -> Weights {
    USED.with_borrow_mut(|used| used.insert(row));
    if let Some(change) = CHANGE.get().filter(|change| change.row == row) {
        weights[change.column] += change.by;
    }
    weights
}

/// Runs `weigh` as it is, and then with each weight that it used moved up and down by 1. Returns
/// the first result, and the changes after which the result is not acceptable beside it.
pub fn upsets<T>(weigh: impl Fn() -> T, is_kept: impl Fn(&T, &T) -> bool) -> (T, Vec<Change>) {
    USED.take();
    let usual = weigh();
    let mut upsets = Vec::new();
    for row in USED.take() {
        let (weights, evidence) = TABLE[row];
        for column in (0..weights.len()).filter(|column| weights[*column] != 0) {
            for by in [-1, 1] {
                let change = Change {
                    evidence,
                    row,
                    column,
                    by,
                };
                CHANGE.set(Some(change));
                let result = weigh();
                CHANGE.set(None);
                upsets.extend((!is_kept(&usual, &result)).then_some(change));
            }
        }
    }
    (usual, upsets)
}
