//! Judges the media plane: when, and who answers for each fault.

mod checks;
mod referral;

use std::rc::Rc;

use serde::Deserialize;

use self::checks::RuleContext;
use super::catalogue::{Catalogue, RuleIndex};
use super::check::Check;
use super::doubt;
use super::rule::Citation;
use super::ruling::{Recorder, RowId, RuleResult, Subject};
use super::verdict::Verdict;
use crate::mcx::{Role, Service};
use crate::sip::{Message, Method};
use crate::time::Time;
use crate::track::media::{CallMedia, FloorHop, MediaPlane, PendingCheck};
use crate::track::{Call, CallKey, HopMessage, Leg, Tracker};

/// What a rule can ask of the media plane.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum FloorCheck {
    WellFormed,
    Direction,
    Answered,
    OneHolder,
    Acknowledged,
    QueueingAgreed,
    Connected,
}

#[derive(Clone, Copy)]
struct Task {
    rule: RuleIndex,
    citation: usize,
    /// The rule's last citation, which is for Connect, Disconnect and Acknowledge.
    call_control_citation: usize,
    check: FloorCheck,
}

pub struct FloorJudge {
    tasks: Vec<Task>,
}

impl FloorJudge {
    pub fn new(catalogue: &Catalogue) -> Self {
        let tasks = catalogue.in_force().filter_map(|(index, rule)| {
            let Check::Floor(check) = rule.check else {
                return None;
            };
            let is_in_force = |citation: &Citation| citation.edition == catalogue.edition;
            Some(Task {
                rule: index,
                citation: rule.citations.iter().position(is_in_force)?,
                call_control_citation: rule.citations.iter().rposition(is_in_force)?,
                check,
            })
        });
        Self {
            tasks: tasks.collect(),
        }
    }

    /// Judges the messages that have just come, or defers those that time may tell more of.
    pub fn admit(&self, tracker: &Tracker, plane: &mut MediaPlane, recorder: &mut impl Recorder) {
        while let Some((key, hop)) = plane.arrivals.pop_front() {
            let context = tracker
                .call(key)
                .zip(plane.call(key))
                .map(|(call, media)| RuleContext {
                    tracker,
                    call,
                    media,
                    hop: &hop,
                    horizon: tracker.now,
                });
            match context.filter(RuleContext::is_beyond_fault) {
                Some(context) => self.judge_message(&context, recorder),
                None => plane.defer(key, PendingCheck::Floor(hop), tracker.now),
            }
        }
    }

    /// Judges all whose time has come, and tells `changed` of each call concerned.
    #[inline]
    pub fn catch_up(
        &self,
        tracker: &Tracker,
        plane: &mut MediaPlane,
        recorder: &mut impl Recorder,
        mut changed: impl FnMut(CallKey),
    ) {
        while let Some(key) = plane.next_due(tracker.now) {
            if let Some((pending, due)) = plane.take_unsettled(key)
                && !self.judge(tracker, plane, key, (&pending, due), false, recorder)
            {
                plane.defer(key, pending, tracker.now);
            }
            changed(key);
        }
    }

    /// Judges all that is left of a call.
    pub fn conclude(
        &self,
        tracker: &Tracker,
        plane: &mut MediaPlane,
        key: CallKey,
        recorder: &mut impl Recorder,
    ) {
        let Some(call) = tracker.call(key).filter(|call| call.id.is_some()) else {
            return;
        };
        while let Some((pending, due)) = plane.take_unsettled(key) {
            self.judge(tracker, plane, key, (&pending, due), true, recorder);
        }
        plane.finish(tracker, key);
        self.note_silence(call, plane.call(key), recorder);
    }

    /// Returns false if the matter should be looked at again later.
    fn judge(
        &self,
        tracker: &Tracker,
        plane: &MediaPlane,
        key: CallKey,
        (pending, due): (&PendingCheck, Time),
        is_last: bool,
        recorder: &mut impl Recorder,
    ) -> bool {
        let (Some(call), Some(media)) = (tracker.call(key), plane.call(key)) else {
            return true;
        };
        match pending {
            PendingCheck::Floor(hop) => {
                let context = RuleContext {
                    tracker,
                    call,
                    media,
                    hop,
                    horizon: due.min(tracker.now),
                };
                self.judge_message(&context, recorder);
            }
            PendingCheck::Referral(id, channel) => {
                let Some(accepted) = call.message(*id) else {
                    return true;
                };
                let verdict = referral::connected(tracker, call, accepted, &channel.borrow());
                if matches!(verdict, Verdict::Wait(_)) && !is_last {
                    return false;
                }
                accepted
                    .is_pinned
                    .update(|is| is || matches!(verdict, Verdict::Fail(_)));
                self.record_on_sip(call, accepted, true, &verdict, recorder);
            }
        }
        true
    }

    fn judge_message(&self, context: &RuleContext, recorder: &mut impl Recorder) {
        let hop = context.hop;
        let path = &context.media.paths[hop.path];
        hop.is_judged.set(true);
        for task in &self.tasks {
            let verdict = context.run(task.check);
            if verdict == Verdict::NotApplicable {
                continue;
            }
            // A message is judged once: where it was written, or for a missing reply, where it ended.
            let is_reply = matches!(task.check, FloorCheck::Answered | FloorCheck::Acknowledged);
            let nearer = if is_reply {
                hop.onward.borrow().upgrade()
            } else {
                hop.cause.clone()
            };
            let is_fault = matches!(verdict, Verdict::Fail(_));
            let run_on = |hop: &Rc<FloorHop>| RuleContext { hop, ..*context }.run(task.check);
            let replaces_pass = match nearer.as_ref().map(run_on) {
                None | Some(Verdict::NotApplicable) => false,
                Some(Verdict::Pass) if is_fault => !is_reply,
                Some(_) => continue,
            };
            let citation = match hop.kind.is_call_control() {
                true => task.call_control_citation,
                false => task.citation,
            };
            if verdict == Verdict::Pass && !recorder.wants_passes() {
                recorder.count_pass(task.rule, citation);
                continue;
            }
            hop.is_pinned.update(|is_pinned| is_pinned || is_fault);
            let side = if is_reply {
                hop.sender.other()
            } else {
                hop.sender
            };
            let subject = Subject {
                call: context.call,
                step: RowId::Floor(hop.number),
                author: &path.node(side),
                role: path.role(context.call, side),
                envelope: &hop.envelope,
                // Only a finding needs these two.
                call_id: if is_fault {
                    path.call_id(context.call)
                } else {
                    ""
                },
                text: &if is_fault { hop.text() } else { String::new() },
            };
            recorder.record(RuleResult {
                rule: task.rule,
                citation,
                verdict,
                subject: &subject,
                replaces_pass,
            });
        }
    }

    /// Silence is no pass. It is said once for a call, however many of its legs are silent.
    fn note_silence(&self, call: &Call, media: Option<&CallMedia>, recorder: &mut impl Recorder) {
        let mut legs =
            (call.legs.iter()).filter(|leg| leg.service == Service::Mcptt && leg.has_floor_control);
        let channel = |leg: &Leg| media?.channel(leg.index);
        let silent = legs.find_map(|leg| {
            let reason = match channel(leg).map(|channel| channel.borrow()) {
                Some(channel) if channel.last_unread.is_some() => doubt::MEDIA_UNREAD,
                Some(channel) if channel.is_captured() => return None,
                _ => doubt::NO_MEDIA,
            };
            Some((leg.answer()?, reason))
        });
        if let Some((answer, reason)) = silent {
            self.record_on_sip(
                call,
                answer,
                false,
                &Verdict::Inconclusive(reason),
                recorder,
            );
        }
        let first = &call.legs[0];
        if first.method == Method::Refer
            && first.service == Service::Mcptt
            && let Some(accepted) = first.answer()
            && first.initial().is_some_and(|refer| !refer.mcx.is_leave())
            && !media.is_some_and(|media| media.has_referral)
        {
            self.record_on_sip(
                call,
                accepted,
                true,
                &Verdict::Inconclusive(doubt::NO_MEDIA),
                recorder,
            );
        }
    }

    /// Gives one verdict for the rules about a REFER, or else for all the others.
    fn record_on_sip(
        &self,
        call: &Call,
        hop: &HopMessage,
        is_referral: bool,
        verdict: &Verdict,
        recorder: &mut impl Recorder,
    ) {
        let role = call.legs[hop.id.leg].roles.author_of(hop).role();
        let faulty = matches!(verdict, Verdict::Fail(_)).then(|| hop.sip());
        let subject = Subject {
            call,
            step: RowId::Sip(hop.id),
            author: &hop.author,
            role,
            envelope: hop.envelope(),
            call_id: faulty.map_or("", Message::call_id),
            text: faulty.map_or("", Message::text),
        };
        let doubt = (role == Role::Unknown).then_some(doubt::ROLE);
        let is_wanted = |task: &&Task| (task.check == FloorCheck::Connected) == is_referral;
        for task in self.tasks.iter().filter(is_wanted) {
            recorder.record(RuleResult {
                rule: task.rule,
                citation: task.citation,
                verdict: verdict.clone().unless_doubted(doubt),
                subject: &subject,
                replaces_pass: false,
            });
        }
    }
}
