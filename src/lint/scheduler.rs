//! Decides when each message is judged, in SIP and in the media plane.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use ahash::{AHashMap, AHashSet};

use super::catalogue::Catalogue;
use super::context::{AnyContext, FloorContext, PATIENCE, RuleContext, Traffic};
use super::hold::{Held, Hold};
use super::linter::MessageLinter;
use super::recent::RecentRequests;
use super::result::Recorder;
use super::selection::{Selector, Task};
use super::silence;
use crate::expiry::ExpiringMap;
use crate::track::media::{FloorHop, MediaPlane};
use crate::track::{Call, CallKey, HopMessage, Leg, MessageId, Tracker};

/// Messages are fetched from memory this many at a time.
const LOOK_AHEAD: usize = 16;
const RETRY: Duration = Duration::from_millis(700);
/// While a call is open, a check may wait for as long as a call may ring.
const LONGEST_WAIT: Duration = Duration::from_secs(210);
/// Past this many in one call, the oldest checks stop waiting.
const MAX_WAITING: usize = 1 << 16;

#[derive(Clone)]
enum Row {
    Sip(MessageId),
    Floor(Rc<FloorHop>),
}

/// A message that is to be looked at again.
struct Waiting {
    row: Row,
    /// The checks whose answers lie in messages still to come. With none, the whole message waits
    /// for its author's role.
    tasks: Vec<Task>,
    has_finding: bool,
}

pub struct Scheduler {
    held: Hold,
    recent: RecentRequests,
    work: Work,
}

/// What judging a message changes.
struct Work {
    catalogue: Arc<Catalogue>,
    selector: Selector,
    /// The `HopMessage::arrival` of each SIP message that has yet to be judged.
    unjudged: AHashSet<u64>,
    waiting: AHashMap<CallKey, Vec<Waiting>>,
    retries: ExpiringMap<CallKey, ()>,
}

impl Scheduler {
    pub fn new(catalogue: Arc<Catalogue>) -> Self {
        Self {
            held: Hold::default(),
            recent: RecentRequests::default(),
            work: Work {
                selector: Selector::new(&catalogue),
                catalogue,
                unjudged: AHashSet::new(),
                waiting: AHashMap::new(),
                retries: ExpiringMap::new(usize::MAX),
            },
        }
    }

    /// Takes a SIP message that has just come.
    #[inline]
    pub fn admit(&mut self, call: &Call, hop: &HopMessage) {
        let leg = &call.legs[hop.id.leg];
        if leg.service.is_mission_critical() {
            self.recent.add(call.key, leg, hop);
        }
        // A capture may show an earlier hop late, when the message has been judged further on.
        let next = hop.next_hop.and_then(|number| leg.message(number));
        if next.is_none_or(|next| self.work.unjudged.contains(&next.arrival)) {
            hop.is_pinned.set(true);
            self.work.unjudged.insert(hop.arrival);
            self.held.add(call.key, hop);
        }
    }

    /// Judges the floor control messages that have just come. Only replies are awaited there.
    pub fn admit_floor(
        &mut self,
        tracker: &Tracker,
        media: &mut MediaPlane,
        recorder: &mut impl Recorder,
    ) {
        while let Some((key, hop)) = media.arrivals.pop_front() {
            let traffic = traffic(tracker, media, &self.recent, false);
            if let Some(call) = tracker.call(key) {
                self.work.judge(&traffic, call, Row::Floor(hop), recorder);
            }
        }
    }

    /// Judges all whose time has come, and tells `changed` of each call concerned.
    #[inline]
    pub fn catch_up(
        &mut self,
        tracker: &Tracker,
        media: &MediaPlane,
        recorder: &mut impl Recorder,
        mut changed: impl FnMut(CallKey),
    ) {
        let traffic = traffic(tracker, media, &self.recent, false);
        if self.held.is_ripe(tracker.now) {
            for group in self.held.take_ripe(tracker.now).chunks(LOOK_AHEAD) {
                prefetch_summaries(tracker, group);
                for (position, held) in group.iter().enumerate() {
                    (group.get(position + 1)).inspect(|next| prefetch_contents(tracker, next));
                    if let Some(call) = tracker.call(held.call) {
                        self.work
                            .judge(&traffic, call, Row::Sip(held.hop), recorder);
                        changed(held.call);
                    }
                }
            }
        }
        while let Some((key, ())) = self.work.retries.pop_expired(tracker.now) {
            self.work.retry(&traffic, key, false, recorder);
            changed(key);
        }
    }

    /// Judges all that is left of a call. It returns false if a check still waits, which it cannot
    /// when `is_last`.
    pub fn conclude(
        &mut self,
        tracker: &Tracker,
        media: &MediaPlane,
        key: CallKey,
        is_last: bool,
        recorder: &mut impl Recorder,
    ) -> bool {
        let traffic = traffic(tracker, media, &self.recent, true);
        if let Some(call) = tracker.call(key) {
            let messages = call.legs.iter().flat_map(|leg| &leg.messages);
            for hop in messages.filter(|hop| hop.is_pinned.get()) {
                self.work.judge(&traffic, call, Row::Sip(hop.id), recorder);
            }
        }
        self.work.retry(&traffic, key, is_last, recorder);
        !self.work.waiting.contains_key(&key)
    }

    /// Comes once for each call, after it is concluded.
    pub fn note_silence(&self, call: &Call, media: &MediaPlane, recorder: &mut impl Recorder) {
        let Work {
            catalogue,
            selector,
            ..
        } = &self.work;
        silence::note(catalogue, selector, call, media.call(call.key), recorder);
    }
}

fn traffic<'a>(
    tracker: &'a Tracker,
    media: &'a MediaPlane,
    recent: &'a RecentRequests,
    is_call_over: bool,
) -> Traffic<'a> {
    Traffic {
        tracker,
        media,
        recent,
        is_call_over,
    }
}

impl Row {
    #[inline]
    fn context<'a>(&'a self, traffic: &'a Traffic, call: &'a Call) -> Option<AnyContext<'a>> {
        Some(match self {
            Self::Sip(id) => AnyContext::Sip(RuleContext::new(traffic, call, call.message(*id)?)),
            Self::Floor(hop) => AnyContext::Floor(FloorContext {
                traffic,
                call,
                media: traffic.media.call(call.key)?,
                hop,
            }),
        })
    }
}

/// Whether more traffic could no longer change the author's role.
fn is_ready(message: &AnyContext) -> bool {
    let is_settled = match message {
        AnyContext::Sip(RuleContext { leg, hop, .. }) => {
            !leg.service.is_mission_critical() || leg.roles.author_of(hop).is_settled
        }
        AnyContext::Floor(floor) => floor.has_settled_roles(),
    };
    let traffic = message.traffic();
    is_settled || traffic.is_call_over || traffic.tracker.now - message.seen() > PATIENCE
}

/// A message outlives the trimming of a long call while it is needed, and for good if it has a finding.
fn pin(message: &AnyContext, is_needed: bool) {
    match message {
        AnyContext::Sip(sip) => sip.hop.is_pinned.set(is_needed),
        AnyContext::Floor(floor) => floor.hop.is_pinned.set(is_needed),
    }
}

impl Work {
    #[inline]
    fn judge(&mut self, traffic: &Traffic, call: &Call, row: Row, recorder: &mut impl Recorder) {
        let Some(message) = row.context(traffic, call) else {
            return;
        };
        let (tasks, has_finding) = if is_ready(&message) {
            if matches!(message, AnyContext::Sip(sip) if !self.unjudged.remove(&sip.hop.arrival)) {
                return;
            }
            let mut linter = MessageLinter::new(&self.catalogue, message);
            linter.run(&mut self.selector, recorder);
            pin(&message, linter.has_finding || !linter.waiting.is_empty());
            if linter.waiting.is_empty() {
                return;
            }
            (linter.waiting, linter.has_finding)
        } else {
            (Vec::new(), false)
        };
        self.wait(
            traffic,
            call.key,
            Waiting {
                row,
                tasks,
                has_finding,
            },
        );
    }

    fn wait(&mut self, traffic: &Traffic, key: CallKey, waiting: Waiting) {
        self.waiting.entry(key).or_default().push(waiting);
        if self.retries.get(&key).is_none() {
            self.retries.insert(key, (), traffic.tracker.now + RETRY);
        }
    }

    fn retry(
        &mut self,
        traffic: &Traffic,
        key: CallKey,
        is_last: bool,
        recorder: &mut impl Recorder,
    ) {
        let Some(all) = self.waiting.remove(&key) else {
            return;
        };
        self.retries.remove(&key);
        let Some(call) = traffic.tracker.call(key) else {
            return;
        };
        let excess = all.len().saturating_sub(MAX_WAITING);
        let patience = if traffic.is_call_over {
            PATIENCE
        } else {
            LONGEST_WAIT
        };
        let mut has_new = false;
        for (position, mut waiting) in all.into_iter().enumerate() {
            if waiting.tasks.is_empty() {
                has_new = true;
                self.judge(traffic, call, waiting.row, recorder);
                continue;
            }
            let Some(message) = waiting.row.context(traffic, call) else {
                continue;
            };
            let is_patient = traffic.tracker.now - message.seen() < patience;
            let may_wait = is_patient && !is_last && position >= excess;
            let mut linter = MessageLinter::new(&self.catalogue, message);
            (waiting.tasks.iter()).for_each(|task| linter.retry(task, may_wait, recorder));
            recorder.end_message();
            waiting.has_finding |= linter.has_finding;
            waiting.tasks = linter.waiting;
            pin(&message, waiting.has_finding || !waiting.tasks.is_empty());
            if !waiting.tasks.is_empty() {
                self.wait(traffic, key, waiting);
            }
        }
        // A message that was judged only now may have left checks that wait.
        if is_last && has_new {
            self.retry(traffic, key, is_last, recorder);
        }
    }
}

fn find<'a>(tracker: &'a Tracker, held: &Held) -> Option<(&'a Leg, &'a HopMessage)> {
    let leg = tracker.call(held.call)?.legs.get(held.hop.leg)?;
    Some((leg, leg.messages.get(held.hop.number as usize)?))
}

fn prefetch_summaries(tracker: &Tracker, group: &[Held]) {
    for (_, hop) in group.iter().filter_map(|held| find(tracker, held)) {
        hop.mcx.prefetch_summary();
    }
}

/// The rules for a message with no Contact go by its summary.
fn prefetch_contents(tracker: &Tracker, held: &Held) {
    if held.has_contact
        && let Some((_, hop)) = find(tracker, held)
    {
        hop.mcx.prefetch_contents();
    }
}
