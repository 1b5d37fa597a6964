//! Finds the calls that meet a filter, on a thread of its own.

use std::collections::HashSet;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Weak};
use std::thread;

use super::query::Query;
use super::row::Row;

/// Rows are searched this many at a time, between looks at whether anyone still cares.
const BATCH: usize = 512;

/// Dropping it ends the thread.
pub struct Search {
    questions: Sender<Vec<Weak<Row>>>,
    /// How many rows were looked at, and the serials of those that match.
    answers: Receiver<(usize, Vec<u64>)>,
    matches: HashSet<u64>,
    /// How many rows wait to be searched.
    pub backlog: usize,
}

impl Search {
    pub fn start(query: Query) -> Self {
        let (questions, asked) = mpsc::channel::<Vec<Weak<Row>>>();
        let (answered, answers) = mpsc::channel();
        thread::spawn(move || {
            for batch in asked {
                // A row that has since been replaced comes again in its new form.
                let rows = batch.iter().filter_map(Weak::upgrade);
                let found = rows.filter(|row| query.matches(row)).map(|row| row.serial);
                if answered.send((batch.len(), found.collect())).is_err() {
                    return;
                }
            }
        });
        Self {
            questions,
            answers,
            matches: HashSet::new(),
            backlog: 0,
        }
    }

    pub fn ask<'a>(&mut self, rows: impl Iterator<Item = &'a Arc<Row>>) {
        let rows: Vec<_> = rows.map(Arc::downgrade).collect();
        for batch in rows.chunks(BATCH) {
            if self.questions.send(batch.to_vec()).is_ok() {
                self.backlog += batch.len();
            }
        }
    }

    /// Takes the answers so far, and says whether there were any.
    pub fn collect(&mut self) -> bool {
        let before = self.backlog;
        for (count, found) in self.answers.try_iter() {
            self.backlog -= count;
            self.matches.extend(found);
        }
        self.backlog != before
    }

    pub fn matches(&self, row: &Row) -> bool {
        self.matches.contains(&row.serial)
    }

    pub fn forget_unless(&mut self, is_kept: impl Fn(&u64) -> bool) {
        self.matches.retain(is_kept);
    }
}
