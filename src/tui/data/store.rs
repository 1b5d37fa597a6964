//! The screen's copy of the results.

use std::collections::VecDeque;
use std::mem::take;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::recorder::{Inbox, MAX_LIVE_CALLS};
use super::row::{self, Row, Rows};
use crate::notice::NoticeKind;
use crate::results::CaseResult;
use crate::results::records::{NoticeTally, Outcome, UserEvent};
use crate::track::Key;

const RATE_WINDOW: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct Store {
    inbox: Inbox,
    pub is_live: bool,
    pub rows: Rows,
    pub outcome: Outcome,
    /// Empty without a test plan.
    pub cases: Vec<CaseResult>,
    /// The users' events in order, each with its user. A live view keeps as many as it does calls.
    pub events: VecDeque<(Key, UserEvent)>,
    /// The audit's, and those of the view itself.
    pub notices: Vec<NoticeTally>,
    pub is_finished: bool,
    /// The calls stand still. The capture goes on, and so do the totals.
    pub is_paused: bool,
    forgotten: u64,
    spool_error: Option<String>,
    /// The count of SIP messages at recent moments.
    counts: VecDeque<(Instant, u64)>,
}

/// What `Store::receive` brought.
#[derive(Default)]
pub struct Changes {
    pub rows: Vec<Arc<Row>>,
    pub has_totals: bool,
}

impl Store {
    pub fn new(inbox: Inbox, is_live: bool) -> Self {
        Self {
            inbox,
            is_live,
            ..Self::default()
        }
    }

    pub fn receive(&mut self) -> Changes {
        let mut news = self.inbox.lock();
        let rows = if self.is_paused {
            Rows::new()
        } else {
            take(&mut news.rows)
        };
        let (outcome, events) = (news.outcome.take(), take(&mut news.events));
        if let Some(cases) = news.cases.take() {
            self.cases = cases;
        }
        self.is_finished = news.is_finished;
        self.forgotten += take(&mut news.forgotten);
        self.spool_error.clone_from(&news.spool_error);
        drop(news);

        let changes = Changes {
            rows: rows.values().cloned().collect(),
            has_totals: outcome.is_some(),
        };
        self.rows.extend(rows);
        (self.events).extend(
            events
                .into_iter()
                .map(|event| (row::key(&event.user), event)),
        );
        if self.is_live {
            self.events
                .drain(..self.events.len().saturating_sub(MAX_LIVE_CALLS));
            self.forgotten += row::trim(&mut self.rows, MAX_LIVE_CALLS);
        }
        if let Some(outcome) = outcome {
            self.counts
                .push_back((Instant::now(), outcome.summary.sip_messages));
            while self
                .counts
                .get(1)
                .is_some_and(|(at, _)| at.elapsed() > RATE_WINDOW)
            {
                self.counts.pop_front();
            }
            self.notices = outcome
                .notices
                .iter()
                .cloned()
                .chain(self.own_notices())
                .collect();
            self.outcome = outcome;
        }
        changes
    }

    pub fn messages_per_second(&self) -> u64 {
        match (self.counts.front(), self.counts.back()) {
            (Some((from, first)), Some((to, last))) if to > from => {
                (last.saturating_sub(*first) as f64 / (*to - *from).as_secs_f64()).round() as u64
            }
            _ => 0,
        }
    }

    pub fn drops(&self) -> u64 {
        let drops = self
            .notices
            .iter()
            .filter(|notice| notice.kind == NoticeKind::Dropped.name());
        drops.map(|notice| notice.count).sum()
    }

    fn own_notices(&self) -> impl Iterator<Item = NoticeTally> {
        let notice = |count, message, advice| NoticeTally {
            is_gap: false,
            kind: NoticeKind::Limit.name(),
            count,
            message,
            advice,
            file: None,
            frame: None,
        };
        let forgotten = (self.forgotten > 0).then(|| {
            let advice =
                "The totals still count them. `mcxlint watch --evidence` keeps failing calls.";
            notice(
                self.forgotten,
                "an old call was taken off the list".to_owned(),
                advice,
            )
        });
        let unspooled = self.spool_error.as_ref().map(|cause| {
            let message =
                format!("calls are kept in memory, since a temporary file failed: {cause}");
            notice(1, message, "Point TMPDIR at a directory with room.")
        });
        forgotten.into_iter().chain(unspooled)
    }
}
