//! Decides when each message is judged, and who answers for it.

use std::sync::Arc;
use std::time::Duration;

use ahash::AHashMap;

use super::catalogue::Catalogue;
use super::doubt;
use super::hold::{Held, Hold};
use super::plan::{Plan, Task};
use super::rule::Scope;
use super::ruling::{Recorder, Ruling, StepId, Subject};
use super::scene::{PATIENCE, Scene};
use super::verdict::Verdict;
use crate::expiry::ExpiringMap;
use crate::mcptt::{Role, Service, Signal, warning};
use crate::prefetch::prefetch;
use crate::sip::Method;
use crate::track::procedure::{self, Procedure, Variant};
use crate::track::{Call, CallKey, Judged, Leg, Node, Post, PostId, Tracker};

const FIRST_RETRY: Duration = Duration::from_millis(700);

/// A check whose answer lies in messages still to come.
struct Waiting {
    post: PostId,
    task: Task,
    role: Role,
}

pub struct Judge {
    catalogue: Arc<Catalogue>,
    plan: Plan,
    held: Hold,
    /// Legs whose messages wait for their authors' roles.
    unplaced: ExpiringMap<(CallKey, usize), ()>,
    waiting: AHashMap<CallKey, Vec<Waiting>>,
    retries: ExpiringMap<CallKey, ()>,
}

impl Judge {
    pub fn new(catalogue: Arc<Catalogue>) -> Self {
        Self {
            plan: Plan::new(&catalogue),
            catalogue,
            held: Hold::default(),
            unplaced: ExpiringMap::new(usize::MAX),
            waiting: AHashMap::new(),
            retries: ExpiringMap::new(usize::MAX),
        }
    }

    pub fn admit(&mut self, key: CallKey, post: &Post) {
        self.held.add(key, post);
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
            for (position, held) in ripe.iter().enumerate() {
                prefetch_ahead(tracker, &ripe[position..]);
                self.judge_when_placed(tracker, held.call, held.post, recorder);
                changed(held.call);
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
        id: PostId,
        recorder: &mut impl Recorder,
    ) {
        tracker.place(key, id.leg, false);
        let Some(call) = tracker.call(key) else {
            return;
        };
        let leg = &call.legs[id.leg];
        let Some(post) = leg.post(id.number) else {
            return;
        };
        let is_ready =
            |post: &Post| leg.service != Service::Mcptt || leg.placement.author_of(post).is_settled;
        if self.unplaced.get(&(key, id.leg)).is_some() {
            for earlier in leg
                .posts
                .iter()
                .filter(|earlier| earlier.id.number < id.number && is_ready(earlier))
            {
                self.judge(tracker, call, earlier, recorder);
            }
            if leg.placement.is_settled() {
                self.unplaced.remove(&(key, id.leg));
            }
        } else if !is_ready(post) {
            self.unplaced
                .insert((key, id.leg), (), tracker.now + PATIENCE);
        }
        if is_ready(post) {
            self.judge(tracker, call, post, recorder);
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
        for post in &call.legs[leg].posts {
            self.judge(tracker, call, post, recorder);
        }
    }

    fn judge(&mut self, tracker: &Tracker, call: &Call, post: &Post, recorder: &mut impl Recorder) {
        let leg = &call.legs[post.id.leg];
        if post.judged.get() != Judged::NotYet {
            return;
        }
        let previous = post.previous_hop.and_then(|number| leg.post(number));
        let is_judged_further_on = post.next_hop.is_some()
            && leg
                .later_hops(post)
                .any(|copy| copy.judged.get() == Judged::AsOriginal);
        post.judged
            .set(if previous.is_some() || is_judged_further_on {
                Judged::AsCopy
            } else {
                Judged::AsOriginal
            });
        if previous.is_none() && is_judged_further_on {
            return;
        }
        let (role, guess, role_doubt) = authorship(leg, leg.as_sent(post));
        let scene = Scene {
            tracker,
            call,
            leg,
            post,
            signal: &post.signal,
            role,
            edition: self.catalogue.edition,
        };
        let is_mcptt = leg.service == Service::Mcptt;
        let by_role = if is_mcptt {
            procedure::role_procedures(call, leg, post, guess)
        } else {
            Default::default()
        };
        let variant = if by_role.is_empty() {
            Variant::Other
        } else {
            tracker.variant_of(call, leg, post)
        };
        let general = procedure::is_mcptt_message(leg, post)
            .then_some(Procedure::McpttMessage)
            .into_iter()
            .chain(procedure::sip_procedures(post));
        let mut faults: Vec<String> = Vec::new();
        for (procedure, doubt) in by_role
            .iter()
            .map(|&found| {
                (
                    found,
                    role_doubt.filter(|_| !procedure::is_evident(found, post)),
                )
            })
            .chain(general.map(|procedure| (procedure, None)))
        {
            let counts_passes = previous.is_none() && doubt.is_none() && !recorder.wants_passes();
            for task in self.plan.tasks(procedure, variant) {
                let mut verdict = match task.run(&self.catalogue, &scene) {
                    Verdict::NotApplicable => continue,
                    Verdict::Pass if counts_passes => {
                        recorder.count_pass(task.rule, task.citation);
                        continue;
                    }
                    verdict => verdict,
                };
                let mut replaces_pass = false;
                match (&mut verdict, previous, doubt) {
                    (_, Some(_), Some(_)) => continue,
                    (_, None, Some(reason)) => verdict = Verdict::Inconclusive(reason),
                    (Verdict::Fail(fault), Some(previous), None) => {
                        if task.run(
                            &self.catalogue,
                            &Scene {
                                post: previous,
                                signal: &previous.signal,
                                ..scene
                            },
                        ) != Verdict::Pass
                        {
                            continue;
                        }
                        fault.message = format!(
                            "{}; it was right on the hop before, in frame {}",
                            fault.message, previous.envelope.frame.number
                        );
                        replaces_pass = true;
                    }
                    (_, Some(_), None) => continue,
                    (Verdict::Wait(_), None, None) => {
                        self.waiting.entry(call.key).or_default().push(Waiting {
                            post: post.id,
                            task: *task,
                            role,
                        });
                        self.retries.insert(call.key, (), tracker.now + FIRST_RETRY);
                        continue;
                    }
                    _ => {}
                }
                if let Verdict::Fail(fault) = &verdict {
                    if faults.contains(&fault.message) {
                        continue;
                    }
                    faults.push(fault.message.clone());
                    post.is_pinned.set(true);
                }
                let is_forwarders = replaces_pass
                    || (self.catalogue.rules[task.rule].scope == Scope::EachHop && post.is_relayed);
                let subject = &match () {
                    _ if !is_forwarders => subject(&scene, &post.author, role),
                    _ if post.from.key == post.author.key && !post.from.is_proxy() => {
                        subject(&scene, &post.from, role)
                    }
                    _ => subject(&scene, &post.from, Role::SipCore),
                };
                recorder.record(Ruling {
                    rule: task.rule,
                    citation: task.citation,
                    verdict,
                    subject,
                    replaces_pass,
                });
            }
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
        waiting.retain(|Waiting { post, task, role }| {
            let Some(post) = call.post(*post) else {
                return false;
            };
            let leg = &call.legs[post.id.leg];
            let scene = Scene {
                tracker,
                call,
                leg,
                post,
                signal: &post.signal,
                role: *role,
                edition: self.catalogue.edition,
            };
            let verdict = match task.run(&self.catalogue, &scene) {
                Verdict::NotApplicable => return false,
                Verdict::Wait(_) if !is_last && scene.elapsed() < PATIENCE => return true,
                Verdict::Wait(reason) => Verdict::Inconclusive(reason),
                verdict => verdict,
            };
            post.is_pinned
                .update(|is_pinned| is_pinned || matches!(verdict, Verdict::Fail(_)));
            let subject = &subject(&scene, &post.author, *role);
            recorder.record(Ruling {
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

/// Each step needs what the step after it fetched a message earlier.
fn prefetch_ahead(tracker: &Tracker, queue: &[Held]) {
    let leg = |ahead: usize| {
        let held = queue.get(ahead)?;
        Some((
            tracker.call(held.call)?.legs.get(held.post.leg)?,
            held.post.number,
        ))
    };
    if let Some((leg, _)) = leg(4) {
        prefetch(leg);
    }
    if let Some((leg, number)) = leg(3) {
        leg.posts
            .get(number as usize)
            .into_iter()
            .for_each(prefetch);
    }
    let post = |ahead| leg(ahead).and_then(|(leg, number)| leg.post(number));
    if let Some(post) = post(2) {
        prefetch::<Signal>(&post.signal);
    }
    // The rules for a message with no Contact go by what was indexed.
    if let Some(post) = post(1).filter(|post| post.session.is_some()) {
        post.signal.prefetch_contents();
    }
}

fn subject<'a>(scene: &Scene<'a>, author: &'a Node, role: Role) -> Subject<'a> {
    let (post, sip) = (scene.post, scene.post.sip());
    Subject {
        call: scene.call,
        step: StepId::Sip(post.id),
        author,
        role,
        envelope: &post.envelope,
        call_id: sip.call_id(),
        text: sip.text(),
    }
}

/// The author's role; the role whose rules to try; and why those rules can give no verdict.
fn authorship(leg: &Leg, post: &Post) -> (Role, Role, Option<&'static str>) {
    let (sip, end) = (post.sip(), leg.placement.author_of(post));
    if post.author.is_proxy()
        && !post.is_relayed
        && (sip.status == Some(100) || matches!(sip.method, Method::Ack | Method::Cancel))
    {
        return (Role::SipCore, Role::SipCore, None);
    }
    // A proxy makes failures of its own, which look like any other unless they carry a warning.
    if post.is_relayed
        && matches!(sip.status, Some(300..))
        && warning::numbers(sip).next().is_none()
    {
        return (Role::Unknown, end.guess, Some(doubt::RELAYED));
    }
    if !sip.is_request() && post.request.is_none() {
        let by_contact = if post.signal.is_focus() {
            Role::ParticipatingOriginating
        } else {
            Role::Client
        };
        let guess = if end.guess == Role::Unknown && sip.method == Method::Invite {
            by_contact
        } else {
            end.guess
        };
        return (end.role(), guess, Some(doubt::NO_REQUEST));
    }
    (
        end.role(),
        end.guess,
        (!end.is_certain()).then_some(doubt::ROLE),
    )
}
