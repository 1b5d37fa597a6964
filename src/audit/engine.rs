//! The second half of the engine: tracks and judges messages, and tells the observer.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::time::Duration;

use super::Settings;
use super::batch::{Batch, Item, LOOK_AHEAD};
use super::call_view::View;
use super::clocks::Order;
use super::directory::Directory;
use super::notices::{
    CUT_FLOOR, ENCRYPTED_FLOOR, EVICTED, NO_AUTHOR, NO_MCPTT, NO_SIP, Notices, OTHER_SERVICE,
    OVERSIZED_BODY, TOO_MANY_HEADERS, UNMATCHED_FLOOR,
};
use super::observer::{Interest, Observer, Progress, SeenMessage};
use super::records::{NoticeTally, Outcome, Summary};
use super::tallies::Tallies;
use super::unreachable::Unreachables;
use super::{media_view, nodes};
use crate::lint::Scheduler;
use crate::mcx::Service;
use crate::net::Envelope;
use crate::notice::{Notice, NoticeKind, NoticeType};
use crate::prefetch::{prefetch, prefetch_start};
use crate::sip::{ParseError, multipart};
use crate::time::Time;
use crate::track::media::{FloorDatagram, MediaPlane, Unread};
use crate::track::{CallKey, Ending, Intake, MessageKeys, Received, Tracker};

/// How often a finished call is asked whether its checks still wait.
const STAY: Duration = Duration::from_secs(1);
/// How often the observer hears of open calls. Each leg adds a little, since a large call costs more to describe.
const NEWS_INTERVAL: Duration = Duration::from_millis(250);

pub struct Engine<'a> {
    state: State<'a>,
    scheduler: Scheduler,
    order: Order,
    observer: &'a mut dyn Observer,
    /// The last quiet moment of a live source, on its clock and on ours.
    last_idle: Option<(Time, Time)>,
    /// Messages that are done with, on their way back to the reader.
    #[expect(clippy::vec_box, reason = "the boxes are what is reused")]
    spent: Vec<Box<Received>>,
    /// Open calls that have changed, by serial, with when to tell of them. `None` if nobody asked.
    news: Option<BTreeMap<u64, (CallKey, Time)>>,
    interest: Interest,
}

struct State<'a> {
    tracker: Tracker,
    media: MediaPlane,
    tallies: Tallies<'a>,
    notices: Notices,
    /// `None` if nobody asked for users and groups.
    directory: Option<Directory<'a>>,
    unreachables: Unreachables,
    frames: u64,
    sip_messages: u64,
    mcptt_messages: u64,
    data_and_video_messages: u64,
}

impl<'a> Engine<'a> {
    pub fn new(settings: &'a Settings, observer: &'a mut dyn Observer) -> Self {
        let interest = observer.interest();
        let state = State {
            tracker: Tracker::new(
                settings.site.clone(),
                settings.max_calls,
                interest.history || interest.checks,
            ),
            media: MediaPlane::default(),
            tallies: Tallies::new(settings, interest.checks),
            notices: Notices::default(),
            directory: Directory::for_interest(&settings.inputs, interest),
            unreachables: Unreachables::default(),
            frames: 0,
            sip_messages: 0,
            mcptt_messages: 0,
            data_and_video_messages: 0,
        };
        Self {
            state,
            scheduler: Scheduler::new(settings.catalogue.clone()),
            order: Order::default(),
            observer,
            last_idle: None,
            spent: Vec::new(),
            news: (interest.open_calls || interest.failures).then(BTreeMap::new),
            interest,
        }
    }

    /// Empties a batch.
    pub fn process(&mut self, batch: &mut Batch) -> ControlFlow<()> {
        self.state.frames += batch.frames;
        prefetch_start(&batch.items[..], size_of_val(&batch.items[..]));
        let mut speech = 0..0;
        let mut floor = 0;
        for item in batch.items.drain(..) {
            match item {
                Item::Sip => {
                    let State { tracker, media, .. } = &self.state;
                    let reads_sdp = media.is_awake();
                    match (batch.messages).take_next(reads_sdp, |coming| tracker.prefetch(coming)) {
                        Some((received, Ok(keys))) => self.sip(received, keys),
                        Some((received, Err(ParseError::TooManyHeaders))) => {
                            self.notice(&notice_at(&TOO_MANY_HEADERS, &received.envelope))
                        }
                        Some((_, Err(ParseError::NoStartLine))) | None => {}
                    }
                }
                Item::Floor => {
                    let coming = &batch.floor[floor..];
                    if floor % LOOK_AHEAD == 0 {
                        let State { tracker, media, .. } = &self.state;
                        media.prefetch(tracker, &coming[..coming.len().min(LOOK_AHEAD)]);
                    }
                    coming.get(1).into_iter().for_each(prefetch);
                    self.floor(&coming[0]);
                    floor += 1;
                }
                Item::Speech(count) => {
                    let State { tracker, media, .. } = &mut self.state;
                    speech = speech.end..speech.end + count;
                    prefetch(&batch.speech[speech.end..]);
                    media.speech(
                        tracker,
                        &batch.speech[speech.clone()],
                        &batch.flows[speech.clone()],
                    );
                    self.judge_media();
                }
                Item::Notice(notice) => self.notice(&notice),
                Item::Unreachable(report) => self.state.unreachables.add(*report),
                Item::Clock(time) => {
                    self.state.tallies.is_out_of_order = self.order.is_doubted(time);
                    self.advance(time);
                }
                Item::Idle(now) => self.idle(now),
            }
        }
        batch.spent.append(&mut self.spent);
        self.state.tallies.forget_lost_nodes(&self.state.tracker);
        self.tell_news();
        if let Some(directory) = &mut self.state.directory {
            directory.advance(self.state.tracker.now);
        }
        self.observer.tick(&self.state)
    }

    /// Frames may be stamped by another machine, so a quiet spell counts by its length alone.
    fn idle(&mut self, now: Time) {
        if let Some((then, ours)) = self.last_idle {
            self.advance(ours + (now - then));
        }
        self.last_idle = Some((now, self.state.tracker.now));
    }

    fn sip(&mut self, mcx: Box<Received>, keys: MessageKeys) {
        if mcx.unread == Some(multipart::Unread::Limit) {
            self.notice(&notice_at(&OVERSIZED_BODY, &mcx.envelope));
        }
        self.advance(keys.time);
        let tracker = &mut self.state.tracker;
        let (service, key, received) = match tracker.take(mcx, keys) {
            Intake::Repeat {
                mcx,
                call,
                id,
                service,
            } => {
                self.observer.message(&SeenMessage {
                    envelope: &mcx.envelope,
                    message: &mcx.sip,
                    call: id,
                    is_repeat: true,
                });
                (service, call, &**self.spent.push_mut(mcx))
            }
            Intake::New(key, id) => {
                self.state.media.sip(tracker, key, id);
                let Some((call, hop)) = tracker
                    .call(key)
                    .and_then(|call| Some((call, call.message(id)?)))
                else {
                    return;
                };
                self.scheduler.admit(call, hop);
                self.order.take(&call.legs[id.leg], hop);
                self.observer.message(&SeenMessage {
                    envelope: hop.envelope(),
                    message: hop.sip(),
                    call: call.id,
                    is_repeat: false,
                });
                if let Some(directory) = &mut self.state.directory {
                    directory.observe(tracker, call, hop);
                    directory.hand_over(|event| self.observer.user_event(event));
                }
                if self.interest.failures && hop.status >= Some(300) {
                    note_change(&mut self.news, key, tracker.now);
                }
                (call.legs[id.leg].service, Some(key), &*hop.mcx)
            }
        };
        if let Some(key) = key.filter(|_| self.interest.open_calls) {
            note_change(&mut self.news, key, tracker.now);
        }
        self.state.sip_messages += 1;
        match service {
            Service::Mcptt => self.state.mcptt_messages += 1,
            Service::Mcdata | Service::Mcvideo => {
                self.state.data_and_video_messages += 1;
                if super::unjudged::starts_unjudged(received) {
                    let notice = notice_at(&OTHER_SERVICE, &received.envelope);
                    self.notice(&notice);
                }
            }
            Service::Plain => {}
        }
        if let Some(notice) = self.order.notice.take() {
            self.notice(&notice);
        }
    }

    /// Speech and SIP give the media plane something to judge now and then.
    #[inline]
    fn judge_media(&mut self) {
        let State {
            tracker,
            media,
            tallies,
            ..
        } = &mut self.state;
        if !media.arrivals.is_empty() {
            self.scheduler.admit_floor(tracker, media, tallies);
        }
    }

    fn floor(&mut self, datagram: &FloorDatagram) {
        let (frame, time) = (datagram.envelope.frame, datagram.envelope.time);
        self.advance(time);
        let State {
            tracker,
            media,
            tallies,
            ..
        } = &mut self.state;
        let taken = media.floor(tracker, datagram);
        self.scheduler.admit_floor(tracker, media, tallies);
        let notice_type = match taken {
            Ok(None) => return,
            Ok(Some(key)) => return note_change(&mut self.news, key, tracker.now),
            Err(Unread::NoLeg) => &UNMATCHED_FLOOR,
            Err(Unread::Encrypted) => &ENCRYPTED_FLOOR,
            Err(Unread::Cut) => &CUT_FLOOR,
        };
        // None of these hides a SIP message.
        self.tell_notice(&Notice::new(notice_type, Some(frame), time));
    }

    fn notice(&mut self, notice: &Notice) {
        let (kind, tracker) = (notice.notice_type.kind, &mut self.state.tracker);
        if kind.is_loss() {
            tracker.last_loss = tracker.last_loss.max(Some(tracker.now.max(notice.time)));
        }
        if matches!(kind, NoticeKind::Dropped | NoticeKind::OutOfOrder) {
            tracker.last_drop = tracker.last_loss;
        }
        if kind == NoticeKind::OutOfOrder {
            self.order.doubt_until(notice.time);
            self.state.tallies.is_out_of_order = true;
        }
        self.tell_notice(notice);
    }

    fn tell_notice(&mut self, notice: &Notice) {
        if let Some(first) = self
            .state
            .notices
            .count(notice, &self.state.tallies.settings.inputs)
        {
            self.observer.notice(first);
        }
    }

    /// Moves the clock on, and does all that has come due.
    #[inline]
    fn advance(&mut self, time: Time) {
        self.judge_media();
        let State {
            tracker,
            media,
            tallies,
            ..
        } = &mut self.state;
        tracker.advance_to(time);
        let now = tracker.now;
        self.scheduler.catch_up(tracker, media, tallies, |key| {
            note_change(&mut self.news, key, now)
        });
        self.tell_findings();
        while let Some((key, ending)) = self.state.tracker.next_ending() {
            if ending == Ending::Evicted {
                let frame =
                    self.state.tracker.call(key).and_then(|call| {
                        Some(call.legs.first()?.messages.first()?.envelope().frame)
                    });
                self.notice(&Notice::new(&EVICTED, frame, now));
            }
            self.end_call(key, ending == Ending::Evicted);
        }
    }

    fn end_call(&mut self, key: CallKey, is_last: bool) {
        let State {
            tracker,
            media,
            tallies,
            ..
        } = &mut self.state;
        let is_done = (self.scheduler).conclude(tracker, media, key, is_last, tallies);
        if let Some(call) = tracker
            .call(key)
            .filter(|call| is_done && call.id.is_some())
        {
            media.finish(tracker, key);
            self.scheduler.note_silence(call, media, tallies);
        }
        self.tell_findings();
        let State {
            tracker,
            media,
            tallies,
            directory,
            unreachables,
            ..
        } = &mut self.state;
        if !is_done {
            return tracker.keep(key, tracker.now + STAY);
        }
        if let Some(call) = tracker.call(key) {
            directory
                .iter_mut()
                .for_each(|directory| directory.learn(call));
            self.observer.call_ended(&View {
                directory: directory.as_ref(),
                unreachables,
                tracker,
                tallies,
                call,
                media: media.call(key),
            });
        }
        tallies.calls.remove(&key);
        media.forget(tracker, key);
        tracker.release(key, &mut self.spent);
    }

    #[inline]
    fn tell_findings(&mut self) {
        if self.state.tallies.fresh.is_empty() {
            return;
        }
        let fresh = &mut self.state.tallies.fresh;
        fresh.sort_by_key(|finding| (finding.time, finding.input, finding.frame));
        for finding in fresh.drain(..) {
            self.observer.finding(&finding);
        }
    }

    fn tell_news(&mut self) {
        let State {
            tracker,
            media,
            tallies,
            ..
        } = &self.state;
        let Some(news) = &mut self.news else { return };
        news.retain(|_, (key, since)| {
            let Some(call) = tracker.call(*key) else {
                return false;
            };
            let is_due = tracker.now - *since
                >= NEWS_INTERVAL + Duration::from_millis(call.legs.len() as u64);
            if is_due {
                self.observer.call_changed(&View {
                    directory: self.state.directory.as_ref(),
                    unreachables: &self.state.unreachables,
                    tracker,
                    tallies,
                    call,
                    media: media.call(*key),
                });
            }
            !is_due
        });
    }

    pub fn finish(mut self) -> Outcome {
        self.state.tracker.settle_all();
        let calls = self.state.tracker.all_calls();
        // One call's verdicts can rest on another, so all are judged before any is forgotten.
        for key in &calls {
            let State {
                tracker,
                media,
                tallies,
                ..
            } = &mut self.state;
            self.scheduler.conclude(tracker, media, *key, true, tallies);
            self.tell_findings();
        }
        // A pre-established session is older than its calls, and is part of their context.
        let (sessions, others): (Vec<_>, Vec<_>) = calls.into_iter().partition(|key| {
            self.state
                .tracker
                .call(*key)
                .is_some_and(|call| call.is_used_as_session)
        });
        for key in others.into_iter().chain(sessions) {
            self.end_call(key, true);
        }
        if self.state.mcptt_messages + self.state.data_and_video_messages == 0 {
            let notice_type = if self.state.sip_messages == 0 {
                &NO_SIP
            } else {
                &NO_MCPTT
            };
            self.notice(&Notice::new(notice_type, None, self.state.tracker.now));
        }
        if let Some(frame) = self.state.tallies.first_without_author {
            self.tell_notice(&Notice::new(
                &NO_AUTHOR,
                Some(frame),
                self.state.tracker.now,
            ));
        }
        let outcome = self.state.outcome();
        if !self.state.tallies.settings.single_thread {
            // The report need not wait while the last calls' messages are freed.
            let _ = std::thread::Builder::new().spawn(move || drop(self.spent));
        }
        outcome
    }
}

fn notice_at(notice_type: &'static NoticeType, envelope: &Envelope) -> Notice {
    Notice::new(notice_type, Some(envelope.frame), envelope.time)
}

fn note_change(news: &mut Option<BTreeMap<u64, (CallKey, Time)>>, key: CallKey, now: Time) {
    if let Some(news) = news {
        news.entry(key.serial).or_insert((key, now));
    }
}

impl Progress for State<'_> {
    fn summary(&self) -> Summary {
        let total = self.tallies.total();
        Summary {
            frames: self.frames,
            sip_messages: self.sip_messages,
            mcptt_messages: self.mcptt_messages,
            data_and_video_messages: self.data_and_video_messages,
            calls: self.tracker.call_count,
            errors: self.tallies.errors,
            warnings: self.tallies.warnings,
            inconclusive: total.inconclusive,
            passed: total.pass,
            population: (self.directory.as_ref().map(Directory::population)).unwrap_or_default(),
            kpis: media_view::kpis(&self.media.access_times),
        }
    }

    fn notices(&self) -> Vec<NoticeTally> {
        self.notices.tallies()
    }

    fn open_calls(&self) -> usize {
        self.tracker.open_calls()
    }

    fn outcome(&self) -> Outcome {
        let listed = self.directory.as_ref().filter(|it| it.is_listed);
        Outcome {
            users: listed
                .map(|it| it.users(self.tracker.now))
                .unwrap_or_default(),
            groups: listed.map(Directory::groups).unwrap_or_default(),
            summary: self.summary(),
            rules: self.tallies.rules(),
            clauses: self.tallies.clauses(),
            nodes: nodes::describe_all(&self.tracker, &self.tallies),
            notices: self.notices(),
        }
    }
}
