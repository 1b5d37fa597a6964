//! The list of calls: its filter, order and selection.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::sync::Arc;

use super::Cursor;
use crate::report::Clock;
use crate::tui::data::{Needle, Place, Query, Row, Search, Store};
use crate::tui::keys::{Motion, Way};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SortKey {
    #[default]
    Time,
    Kind,
    Caller,
    Callee,
    Outcome,
    Setup,
    Errors,
    Warnings,
}

impl SortKey {
    const ALL: [Self; 8] = [
        Self::Time,
        Self::Kind,
        Self::Caller,
        Self::Callee,
        Self::Outcome,
        Self::Setup,
        Self::Errors,
        Self::Warnings,
    ];

    fn compare(self, a: &Row, b: &Row) -> Ordering {
        match self {
            Self::Time => a.start.cmp(&b.start),
            Self::Kind => a.name.cmp(&b.name),
            Self::Caller => a.caller.cmp(&b.caller),
            Self::Callee => a.callee.cmp(&b.callee),
            Self::Outcome => (a.outcome, a.status).cmp(&(b.outcome, b.status)),
            Self::Setup => a
                .setup_ms
                .unwrap_or(-1.0)
                .total_cmp(&b.setup_ms.unwrap_or(-1.0)),
            Self::Errors => a.errors.cmp(&b.errors),
            Self::Warnings => a.warnings.cmp(&b.warnings),
        }
    }
}

#[derive(Default)]
pub struct CallList {
    pub rows: Vec<Arc<Row>>,
    pub cursor: Cursor,
    pub filter: String,
    pub search: Option<Search>,
    pub failing_only: bool,
    pub unsuccessful_only: bool,
    pub sort: SortKey,
    pub is_descending: bool,
    pub is_following: bool,
    /// The serials of the calls to save.
    pub chosen: BTreeSet<u64>,
    /// The call that the user moved to. The cursor stays with it while the list changes.
    anchor: Option<u64>,
}

impl CallList {
    pub fn selected(&self) -> Option<&Arc<Row>> {
        self.rows.get(self.cursor.selected)
    }

    pub fn is_searching(&self) -> bool {
        self.search
            .as_ref()
            .is_some_and(|search| search.backlog > 0)
    }

    /// Says whether the list may have changed.
    pub fn update(&mut self, store: &Store, changed: &[Arc<Row>]) -> bool {
        let has_answers = self.search.as_mut().is_some_and(|search| {
            search.ask(changed.iter());
            if store.is_live && !changed.is_empty() {
                search.forget_unless(|serial| store.rows.contains_key(serial));
            }
            search.collect()
        });
        let is_stale = has_answers || !changed.is_empty();
        if is_stale {
            self.rebuild(store);
        }
        is_stale
    }

    pub fn set_filter(&mut self, text: &str, store: &Store, clock: &Clock) {
        text.clone_into(&mut self.filter);
        self.search = Needle::new(text)
            .map(|needle| Search::start(Query::new(needle, &store.outcome.users, clock.clone())));
        if let Some(search) = &mut self.search {
            search.ask(store.rows.values());
        }
        self.rebuild(store);
    }

    /// Numbers start with the largest, since those are the calls to look at.
    pub fn sort_by_next(&mut self, way: Way, store: &Store) {
        self.sort = way.around(&SortKey::ALL, self.sort);
        self.is_descending = matches!(
            self.sort,
            SortKey::Setup | SortKey::Errors | SortKey::Warnings
        );
        self.restart(store);
    }

    pub fn reverse(&mut self, store: &Store) {
        self.is_descending ^= true;
        self.restart(store);
    }

    fn restart(&mut self, store: &Store) {
        (self.anchor, self.is_following) = (None, false);
        self.rebuild(store);
    }

    pub fn rebuild(&mut self, store: &Store) {
        let is_shown = |row: &&Arc<Row>| {
            (row.is_failing() || !self.failing_only)
                && (row.diagnosis.is_some() || !self.unsuccessful_only)
                && self.search.as_ref().is_none_or(|s| s.matches(row))
        };
        self.rows = store.rows.values().filter(is_shown).cloned().collect();
        let (sort, is_descending) = (self.sort, self.is_descending);
        self.rows.sort_by(|a, b| {
            if is_descending {
                sort.compare(b, a)
            } else {
                sort.compare(a, b)
            }
        });
        if self.is_following {
            self.anchor = self.rows.iter().map(|row| row.serial).max();
        }
        self.cursor.selected = self
            .anchor
            .and_then(|serial| self.position(serial))
            .unwrap_or(0);
    }

    fn position(&self, serial: u64) -> Option<usize> {
        self.rows.iter().position(|row| row.serial == serial)
    }

    pub fn apply(&mut self, motion: Motion) {
        self.cursor.apply(motion, self.rows.len());
        (self.anchor, self.is_following) = (self.selected().map(|row| row.serial), false);
    }

    pub fn select(&mut self, serial: u64) {
        if let Some(position) = self.position(serial) {
            self.cursor.selected = position;
            self.apply(Motion::Lines(0));
        }
    }

    pub fn choose(&mut self) {
        if let Some(serial) = self.selected().map(|row| row.serial)
            && !self.chosen.remove(&serial)
        {
            self.chosen.insert(serial);
        }
        self.apply(Motion::Lines(1));
    }

    /// The nearest finding in the listed calls, going round. It starts `skip` rows from the cursor.
    pub fn finding(&self, way: Way, skip: isize) -> Option<Place> {
        let count = self.rows.len() as isize;
        (skip..skip + count).find_map(|distance| {
            let at = (self.cursor.selected as isize + distance * way.step()).rem_euclid(count);
            let mut places = self.rows[at as usize].places();
            if way == Way::Forward {
                places.next()
            } else {
                places.next_back()
            }
        })
    }
}
