//! Decides when each message is judged.

use std::sync::Arc;
use std::time::Duration;

use ahash::AHashMap;

use super::catalogue::Catalogue;
use super::context::{PATIENCE, RuleContext};
use super::hearing::{MessageLinter, subject};
use super::hold::{Held, Hold};
use super::plan::Task;
use super::ruling::{Recorder, RuleResult};
use super::shortlist::Shortlists;
use super::verdict::Verdict;
use crate::expiry::ExpiringMap;
use crate::mcx::{Role, Service};
use crate::track::{Call, CallKey, HopMessage, Judged, Leg, MessageId, Tracker};

/// Messages are fetched from memory this many at a time.
const LOOK_AHEAD: usize = 16;
const FIRST_RETRY: Duration = Duration::from_millis(700);

/// A check whose answer lies in messages still to come.
struct Waiting {
    hop: MessageId,
    task: Task,
    role: Role,
}

pub struct Scheduler {
    catalogue: Arc<Catalogue>,
    shortlists: Shortlists,
    held: Hold,
    /// Legs whose messages wait for their authors' roles.
    unplaced: ExpiringMap<(CallKey, usize), ()>,
    waiting: AHashMap<CallKey, Vec<Waiting>>,
    retries: ExpiringMap<CallKey, ()>,
}

impl Scheduler {
    pub fn new(catalogue: Arc<Catalogue>) -> Self {
        Self {
            shortlists: Shortlists::new(&catalogue),
            catalogue,
            held: Hold::default(),
            unplaced: ExpiringMap::new(usize::MAX),
            waiting: AHashMap::new(),
            retries: ExpiringMap::new(usize::MAX),
        }
    }

    pub fn admit(&mut self, key: CallKey, hop: &HopMessage) {
        self.held.add(key, hop);
    }

    /// Judges all whose time has come, and tells `changed` of each call concerned.
    #[inline]
    pub fn catch_up(
        &mut self,
        tracker: &mut Tracker,
        recorder: &mut impl Recorder,
        mut changed: impl FnMut(CallKey),
    ) {
        if self.held.is_ripe(tracker.now) {
            let ripe = self.held.take_ripe(tracker.now);
            for group in ripe.chunks(LOOK_AHEAD) {
                prefetch_summaries(tracker, group);
                for (position, held) in group.iter().enumerate() {
                    (group.get(position + 1)).inspect(|next| prefetch_contents(tracker, next));
                    self.judge_when_placed(tracker, held.call, held.hop, recorder);
                    changed(held.call);
                }
            }
        }
        while let Some(((key, leg), ())) = self.unplaced.pop_expired(tracker.now) {
            self.judge_leg(tracker, key, leg, recorder);
            changed(key);
        }
        while let Some((key, ())) = self.retries.pop_expired(tracker.now) {
            self.retry(tracker, key, false, recorder);
            changed(key);
        }
    }

    /// Judges all that is left of a call. It returns false if a check still waits, which it cannot
    /// when `is_last`.
    pub fn conclude(
        &mut self,
        tracker: &mut Tracker,
        key: CallKey,
        is_last: bool,
        recorder: &mut impl Recorder,
    ) -> bool {
        let legs = 0..tracker.call(key).map_or(0, |call| call.legs.len());
        // A message's cause may lie on a later leg.
        legs.clone().for_each(|leg| tracker.place(key, leg, true));
        for leg in legs {
            self.unplaced.remove(&(key, leg));
            self.judge_leg(tracker, key, leg, recorder);
        }
        self.retry(tracker, key, is_last, recorder);
        !self.waiting.contains_key(&key)
    }

    fn judge_when_placed(
        &mut self,
        tracker: &mut Tracker,
        key: CallKey,
        id: MessageId,
        recorder: &mut impl Recorder,
    ) {
        tracker.place(key, id.leg, false);
        let Some(call) = tracker.call(key) else {
            return;
        };
        let leg = &call.legs[id.leg];
        let Some(hop) = leg.message(id.number) else {
            return;
        };
        let is_ready =
            |hop: &HopMessage| leg.service != Service::Mcptt || leg.roles.author_of(hop).is_settled;
        if self.unplaced.get(&(key, id.leg)).is_some() {
            for earlier in leg
                .messages
                .iter()
                .filter(|earlier| earlier.id.number < id.number && is_ready(earlier))
            {
                self.judge(tracker, call, earlier, recorder);
            }
            if leg.roles.is_settled() {
                self.unplaced.remove(&(key, id.leg));
            }
        } else if !is_ready(hop) {
            self.unplaced
                .insert((key, id.leg), (), tracker.now + PATIENCE);
        }
        if is_ready(hop) {
            self.judge(tracker, call, hop, recorder);
        }
    }

    fn judge_leg(
        &mut self,
        tracker: &mut Tracker,
        key: CallKey,
        leg: usize,
        recorder: &mut impl Recorder,
    ) {
        tracker.place(key, leg, true);
        let Some(call) = tracker.call(key) else {
            return;
        };
        let messages = call.legs[leg].messages.iter();
        for hop in messages.filter(|hop| hop.judged.get() == Judged::NotYet) {
            self.judge(tracker, call, hop, recorder);
        }
    }

    fn judge(
        &mut self,
        tracker: &Tracker,
        call: &Call,
        hop: &HopMessage,
        recorder: &mut impl Recorder,
    ) {
        let leg = &call.legs[hop.id.leg];
        if hop.judged.get() != Judged::NotYet {
            return;
        }
        let previous = hop.previous_hop.and_then(|number| leg.message(number));
        let is_judged_further_on = hop.next_hop.is_some()
            && leg
                .later_hops(hop)
                .any(|copy| copy.judged.get() == Judged::AsOriginal);
        hop.judged
            .set(if previous.is_some() || is_judged_further_on {
                Judged::AsCopy
            } else {
                Judged::AsOriginal
            });
        if previous.is_none() && is_judged_further_on {
            return;
        }
        let mut hearing = MessageLinter::new(&self.catalogue, tracker, call, hop, previous);
        hearing.hold(&mut self.shortlists, recorder);
        for task in hearing.waiting {
            self.waiting.entry(call.key).or_default().push(Waiting {
                hop: hop.id,
                task,
                role: hearing.context.role,
            });
            self.retries.insert(call.key, (), tracker.now + FIRST_RETRY);
        }
    }

    fn retry(
        &mut self,
        tracker: &Tracker,
        key: CallKey,
        is_last: bool,
        recorder: &mut impl Recorder,
    ) {
        let Some(mut waiting) = self.waiting.remove(&key) else {
            return;
        };
        self.retries.remove(&key);
        let Some(call) = tracker.call(key) else {
            return;
        };
        waiting.retain(|Waiting { hop, task, role }| {
            let Some(hop) = call.message(*hop) else {
                return false;
            };
            let leg = &call.legs[hop.id.leg];
            let context = RuleContext {
                tracker,
                call,
                leg,
                hop,
                mcx: &hop.mcx,
                role: *role,
                edition: self.catalogue.edition,
            };
            let verdict = match task.run(&self.catalogue, &context) {
                Verdict::NotApplicable => return false,
                Verdict::Wait(_) if !is_last && context.elapsed() < PATIENCE => return true,
                Verdict::Wait(reason) => Verdict::Inconclusive(reason),
                verdict => verdict,
            };
            hop.is_pinned
                .update(|is_pinned| is_pinned || matches!(verdict, Verdict::Fail(_)));
            let subject = &subject(&context, &hop.author, *role);
            recorder.record(RuleResult {
                rule: task.rule,
                citation: task.citation,
                verdict,
                subject,
                replaces_pass: false,
            });
            false
        });
        if !waiting.is_empty() {
            self.waiting.insert(key, waiting);
            self.retries.insert(key, (), tracker.now + FIRST_RETRY);
        }
    }
}

fn find<'a>(tracker: &'a Tracker, held: &Held) -> Option<(&'a Leg, &'a HopMessage)> {
    let leg = tracker.call(held.call)?.legs.get(held.hop.leg)?;
    Some((leg, leg.messages.get(held.hop.number as usize)?))
}

/// The answer by which a leg's roles are about to be weighed.
fn telling_answer(leg: &Leg) -> Option<&HopMessage> {
    leg.outcome().filter(|_| !leg.roles.is_settled())
}

fn prefetch_summaries(tracker: &Tracker, group: &[Held]) {
    for (leg, hop) in group.iter().filter_map(|held| find(tracker, held)) {
        hop.mcx.prefetch_summary();
        telling_answer(leg).inspect(|answer| answer.mcx.prefetch_summary());
    }
}

/// The rules for a message with no Contact go by its summary.
fn prefetch_contents(tracker: &Tracker, held: &Held) {
    if held.has_contact
        && let Some((leg, hop)) = find(tracker, held)
    {
        hop.mcx.prefetch_contents();
        telling_answer(leg).inspect(|answer| answer.mcx.prefetch_contents());
    }
}
