//! Follows the audit on its own thread. It never waits for the screen.

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::row::{self, Fault, Row, Rows};
use super::spool::Spool;
use crate::audit::{CallView, Interest, Observer, Progress};
use crate::report::Masking;
use crate::results::records::{Outcome, UserEvent};
use crate::results::{Baseline, CaseResult, Trial};

/// A live view keeps this many calls. A file's are all kept.
pub const MAX_LIVE_CALLS: usize = 100_000;
const TOTALS_INTERVAL: Duration = Duration::from_millis(200);

/// What the screen has not taken yet.
#[derive(Default)]
pub struct News {
    pub rows: Rows,
    pub outcome: Option<Outcome>,
    pub cases: Option<Vec<CaseResult>>,
    pub events: Vec<UserEvent>,
    pub forgotten: u64,
    pub spool_error: Option<String>,
    pub is_finished: bool,
}

#[derive(Clone, Default)]
pub struct Inbox(Arc<Mutex<News>>);

impl Inbox {
    pub(super) fn lock(&self) -> MutexGuard<'_, News> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub struct Recorder {
    inbox: Inbox,
    masking: Masking,
    is_live: bool,
    spool: Spool,
    faults: HashSet<Arc<Fault>>,
    totals_due: Instant,
    /// A test plan, and the baseline that waives errors in its calls.
    pub plan: Option<(Trial, Option<Baseline>)>,
}

impl Recorder {
    pub fn new(inbox: Inbox, masking: Masking, is_live: bool) -> Self {
        Self {
            inbox,
            masking,
            is_live,
            spool: Spool::default(),
            faults: HashSet::new(),
            totals_due: Instant::now(),
            plan: None,
        }
    }

    fn tell_cases(&self) {
        let cases = self.plan.as_ref().map(|(trial, _)| trial.results());
        self.inbox.lock().cases = cases;
    }

    pub fn finish(self, outcome: Outcome) {
        self.tell_cases();
        let mut news = self.inbox.lock();
        news.outcome = Some(outcome);
        news.is_finished = true;
    }

    fn record(&mut self, call: &dyn CallView, is_open: bool) {
        if self.faults.len() > MAX_LIVE_CALLS {
            self.faults.clear();
        }
        let mut row = Row::new(&call.detail(), is_open, self.masking, &mut self.faults);
        // An open call is replaced again and again, which would only fill the disk.
        let shelved = if is_open {
            Ok(())
        } else {
            self.spool.shelve(&mut row.record)
        };
        let mut news = self.inbox.lock();
        if let Err(error) = shelved {
            news.spool_error = Some(error.kind().to_string());
        }
        news.rows.insert(row.serial, Arc::new(row));
        if self.is_live {
            news.forgotten += row::trim(&mut news.rows, MAX_LIVE_CALLS);
        }
    }
}

impl Observer for Recorder {
    fn interest(&self) -> Interest {
        Interest {
            history: true,
            checks: true,
            open_calls: self.is_live,
            user_lists: true,
            user_events: true,
            ..Interest::default()
        }
    }

    fn user_event(&mut self, event: &UserEvent) {
        let mut news = self.inbox.lock();
        // A screen that has stopped taking them must not make a live view grow.
        if !self.is_live || news.events.len() < MAX_LIVE_CALLS {
            news.events.push(event.clone());
        }
    }

    fn call_changed(&mut self, call: &dyn CallView) {
        self.record(call, true);
    }

    fn call_ended(&mut self, call: &dyn CallView) {
        if let Some((trial, baseline)) = &mut self.plan
            && trial.may_pick(&call.summary())
        {
            trial.add(&call.detail(), &|finding| {
                baseline.as_ref().is_some_and(|it| it.waives(finding))
            });
        }
        self.record(call, false);
    }

    fn tick(&mut self, progress: &dyn Progress) -> ControlFlow<()> {
        let start = Instant::now();
        if start >= self.totals_due {
            self.tell_cases();
            let outcome = progress.outcome();
            self.inbox.lock().outcome = Some(outcome);
            // With very many nodes or users the totals are costly, and so come less often.
            self.totals_due = start + TOTALS_INTERVAL.max(start.elapsed() * 20);
        }
        ControlFlow::Continue(())
    }
}
