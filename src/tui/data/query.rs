//! Whether a call meets a filter: by its text, by any name of a user, or by its time.

use std::cell::LazyCell;

use ahash::AHashSet;

use super::needle::{Needle, Term};
use super::row::{Row, key};
use crate::report::Clock;
use crate::results::records::{CallDetail, LadderRow, User};
use crate::track::Key;

enum Condition {
    /// The text, or else a user whose name it is, by any of the user's names.
    Text(Box<Term>, AHashSet<Key>),
    /// From the first time of day to the end of the second, each as precise as it was typed.
    Period([String; 2]),
}

pub struct Query {
    conditions: Vec<Condition>,
    clock: Clock,
}

/// `09:00` for `9:00`. Seconds and their fractions may follow.
fn time_of_day(text: &str) -> Option<String> {
    let padding = if text.find(':') == Some(1) { "0" } else { "" };
    let text = format!("{padding}{text}");
    let mut pairs = text.bytes().zip("00:00:00.000".bytes());
    let fits = pairs.all(|(own, model)| own == model || (model == b'0' && own.is_ascii_digit()));
    (fits && (5..=12).contains(&text.len()) && &text[..2] < "24").then_some(text)
}

impl Query {
    pub fn new(needle: Needle, users: &[User], clock: Clock) -> Self {
        let condition = |term: Term| {
            let (from, to) = (term.text.split_once('-')).unwrap_or((&term.text, &term.text));
            if let Some(period) = time_of_day(from).zip(time_of_day(to)) {
                return Condition::Period(period.into());
            }
            let named = users.iter().filter(|user| user.is_called(&term.text));
            let synonyms = named.flat_map(|user| user.names().map(|name| key(name)));
            let synonyms = synonyms.collect();
            Condition::Text(Box::new(term), synonyms)
        };
        let mut conditions = Vec::from_iter(needle.terms.into_iter().map(condition));
        // A time is tested without reading the call from disk.
        conditions.sort_by_key(|condition| matches!(condition, Condition::Text(..)));
        Self { conditions, clock }
    }

    pub fn matches(&self, row: &Row) -> bool {
        let call = LazyCell::new(|| row.record.load().ok());
        self.conditions.iter().all(|condition| match condition {
            Condition::Period(period) => self.overlaps(row, period),
            Condition::Text(term, synonyms) => {
                row.users.iter().any(|user| synonyms.contains(user))
                    || self.is_in_row(term, row)
                    || call.as_ref().is_some_and(|call| is_in_call(term, call))
            }
        })
    }

    fn overlaps(&self, row: &Row, [from, to]: &[String; 2]) -> bool {
        let [start, end] = [row.start, row.end].map(|time| self.clock.of_day(time));
        let (has_begun, has_lasted) = (start[..to.len()] <= **to, end[..from.len()] >= **from);
        // Either the call or the period may run over midnight.
        match (start > end, from[..5] > to[..5]) {
            (false, false) => has_begun && has_lasted,
            (true, true) => true,
            _ => has_begun || has_lasted,
        }
    }

    fn is_in_row(&self, term: &Term, row: &Row) -> bool {
        let date = self.clock.format(row.start, "%F");
        let shown = [
            &*row.name,
            &row.caller,
            &row.callee,
            &row.outcome_text(),
            &date,
        ];
        shown.iter().any(|text| term.is_in(text))
            || row
                .diagnosis
                .as_deref()
                .is_some_and(|text| term.is_in(text))
    }
}

fn is_in_call(term: &Term, call: &CallDetail) -> bool {
    let is_in_addresses = |step: &LadderRow| {
        [step.envelope.source, step.envelope.destination]
            .iter()
            .any(|end| term.is_in(end.to_string()))
    };
    (call.columns.iter()).any(|column| term.is_in(&column.name) || term.is_in(&column.address))
        || (call.steps.iter()).any(|step| term.is_in_step(step) || is_in_addresses(step))
}
