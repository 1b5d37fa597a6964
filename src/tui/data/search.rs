//! Finds the calls that hold a text, on a thread of its own.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Weak};
use std::thread;

use memchr::memmem::Finder;

use super::row::Row;
use crate::results::records::{CallDetail, LadderRow};
use crate::sip::unescape;

/// Rows are searched this many at a time, between looks at whether anyone still cares.
const BATCH: usize = 512;

/// A text to find, whatever the case of its ASCII letters.
#[derive(Clone)]
pub struct Needle(Finder<'static>);

impl Needle {
    pub fn new(text: &str) -> Option<Self> {
        let finder = || Self(Finder::new(&text.to_ascii_lowercase()).into_owned());
        (!text.is_empty()).then(finder)
    }

    pub fn is_in(&self, text: impl AsRef<[u8]>) -> bool {
        self.0.find(&text.as_ref().to_ascii_lowercase()).is_some()
    }

    pub fn ranges(&self, text: &str) -> Vec<Range<usize>> {
        let (text, length) = (text.to_ascii_lowercase(), self.0.needle().len());
        self.0
            .find_iter(text.as_bytes())
            .map(|at| at..at + length)
            .collect()
    }

    /// It also looks into a REFER's escaped body, since the screen shows that decoded.
    pub fn is_in_step(&self, step: &LadderRow) -> bool {
        let text = step.text();
        self.is_in(&*text)
            || (is_referral(&step.bytes) && self.is_in(&*unescape(&text)))
            || step.findings.iter().any(|finding| {
                [&finding.rule, &finding.clause, &finding.message]
                    .iter()
                    .any(|text| self.is_in(text))
            })
    }

    fn is_in_call(&self, call: &CallDetail) -> bool {
        let is_in_addresses = |step: &LadderRow| {
            [step.envelope.source, step.envelope.destination]
                .iter()
                .any(|end| self.is_in(end.to_string()))
        };
        call.columns
            .iter()
            .any(|column| self.is_in(&column.name) || self.is_in(&column.address))
            || call
                .steps
                .iter()
                .any(|step| self.is_in_step(step) || is_in_addresses(step))
    }

    fn is_in_row(&self, row: &Row) -> bool {
        let emergency = if row.is_emergency { "emergency" } else { "" };
        let shown = [
            &*row.kind,
            emergency,
            &row.caller,
            &row.callee,
            &row.outcome_text(),
        ];
        shown.iter().any(|text| self.is_in(text))
            || row.record.load().is_ok_and(|call| self.is_in_call(&call))
    }
}

fn is_referral(message: &[u8]) -> bool {
    message.starts_with(b"REFER ")
}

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
    pub fn start(needle: Needle) -> Self {
        let (questions, asked) = mpsc::channel::<Vec<Weak<Row>>>();
        let (answered, answers) = mpsc::channel();
        thread::spawn(move || {
            for batch in asked {
                // A row that has since been replaced comes again in its new form.
                let rows = batch.iter().filter_map(Weak::upgrade);
                let found = rows
                    .filter(|row| needle.is_in_row(row))
                    .map(|row| row.serial);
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
