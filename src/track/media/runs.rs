//! Speech, set against who has the floor. Only the first packets after a change come here, and
//! those of speech that looks wrong. A run of them becomes one message for the rules.

use std::rc::Rc;
use std::time::Duration;

use super::burst::{BurstRef, Finish};
use super::channel::Side;
use super::context::Context;
use super::floor_state::{Floor, MAX_BURSTS, Stage};
use super::machine::{Event, Participant, Server};
use super::occasion::Occasion;
use super::speech::SpeechPacket;
use super::{CallMedia, GRACE, PAUSE, TOGETHER};
use crate::mcx::floor::Kind;
use crate::time::Time;

/// Fewer packets than this may all have been displaced in the capture.
const MIN_PACKETS: [u32; 2] = [3, 5];
/// How often one run is put before the rules. Each new word from the server starts it afresh.
const MAX_REPORTS: u8 = 4;
/// The server's T2 runs from the first packet that it gets, and its Floor Revoke takes time.
const OVERTIME: Duration = Duration::from_millis(1000);

/// What sets a run of speech apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Speech {
    /// The holder's, on its way to the server or to a listener.
    Permitted,
    /// From a participant who cannot believe that it has the floor.
    WithoutFloor,
    /// From one whose floor the server has taken away, and who has yet to release it.
    Unreleased,
    /// The holder's, beyond the Duration that it was granted.
    Overlong,
    /// To a listener, from a participant who does not have the floor.
    RelayedWithoutFloor,
    /// To a listener, while nobody has the floor.
    WhileIdle,
    /// The holder's own, sent back to it.
    Echo,
    /// To a listener who has asked for none.
    Unwanted,
    /// From an end that has released the call.
    AfterRelease,
    /// It reached a participating function, and is not on the next leg.
    NotPassedOn,
}

impl Speech {
    /// The name that rules use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Permitted => "permitted",
            Self::WithoutFloor => "without-floor",
            Self::Unreleased => "unreleased",
            Self::Overlong => "overlong",
            Self::RelayedWithoutFloor => "relayed-without-floor",
            Self::WhileIdle => "while-idle",
            Self::Echo => "echo",
            Self::Unwanted => "unwanted",
            Self::AfterRelease => "after-release",
            Self::NotPassedOn => "not-passed-on",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct SpeechRun {
    pub speech: Speech,
    pub ssrc: u32,
    pub since: Time,
    /// How often the server has told its talker to stop.
    pub tellings: u8,
    last: Time,
    packets: u32,
    /// When the part began that has yet to be reported.
    unreported: Option<Time>,
    reports: u8,
}

impl SpeechRun {
    pub(super) fn note_telling(&mut self, kind: Kind) {
        let is_sequel = self.tellings > 0 && matches!(kind, Kind::Idle | Kind::Taken);
        if self.speech == Speech::Unreleased && (kind == Kind::Revoke || is_sequel) {
            self.tellings = self.tellings.saturating_add(1);
            self.unreported = (self.reports < MAX_REPORTS).then_some(self.last);
        }
    }
}

/// What becomes of a packet.
#[derive(Default)]
pub struct SpeechOutcome {
    /// None if the next packet needs a look too. Otherwise, until when none does.
    pub quiet_until: Option<Time>,
    pub report: Option<Context>,
}

impl CallMedia {
    pub(super) fn hear(
        &mut self,
        stage: &mut Stage,
        index: usize,
        sender: Side,
        packet: &SpeechPacket,
    ) -> SpeechOutcome {
        let shared = self.floor.clone();
        let floor = &mut *shared.borrow_mut();
        let (path, time) = (&self.paths[index], packet.time);
        let (is_uplink, released, last) = {
            let end = &path.channel.borrow().ends[sender];
            floor.note_loss(end.meter.borrow().last_gap);
            (
                sender == path.participant,
                end.released,
                end.meter.borrow().last_ever(),
            )
        };
        floor.end_superseded(stage, time);
        let has_paused = last.is_some_and(|last| time - last > PAUSE);
        let (mut speech, burst) = match is_uplink {
            true => self.classify_uplink(stage, floor, index, packet, has_paused),
            false => self.classify_downlink(floor, index, packet),
        };
        if released.is_some_and(|released| time - released > GRACE) {
            speech = Speech::AfterRelease;
        }
        let mut quiet_until = Some(Time(u64::MAX));
        if speech == Speech::Permitted {
            (speech, quiet_until) = self.check_permitted(index, sender, burst.as_ref(), time);
        }
        let is_first_downlink = !is_uplink
            && speech == Speech::Permitted
            && burst
                .iter()
                .any(|it| !std::mem::replace(&mut it.borrow_mut().is_relayed, true));
        let number = burst.as_ref().map(|burst| burst.borrow().number);
        let path = &mut self.paths[index];
        let has_news =
            is_uplink && number.is_some() && path.spoke != number.zip(Some(packet.header.ssrc));
        if speech == Speech::Permitted && !has_news && !is_first_downlink {
            let is_watched = burst.is_some_and(|burst| is_uplink && !burst.borrow().holds());
            return SpeechOutcome {
                quiet_until: quiet_until.filter(|_| !is_watched),
                report: None,
            };
        }
        let is_revoked = matches!(
            path.states.server.likely,
            Some(Server::PendingRevoke | Server::SendsMedia)
        );
        let run = extend(&mut path.runs[sender], speech, packet);
        run.tellings = run.tellings.max(is_revoked.into());
        let is_due = match (speech, run.unreported) {
            (_, None) => false,
            (Speech::Permitted, _) => is_first_downlink || run.packets >= MIN_PACKETS[0],
            (Speech::Overlong | Speech::NotPassedOn, _) => true,
            (_, Some(since)) => time - since > GRACE && run.packets >= MIN_PACKETS[1],
        };
        if !is_due || (path.is_to_partner && speech != Speech::AfterRelease) {
            return SpeechOutcome::default();
        }
        run.reports += 1;
        let may_go_on = speech == Speech::Unreleased && run.reports < MAX_REPORTS;
        run.unreported = may_go_on.then_some(time + TOGETHER);
        let run = *run;
        let mut context = self.context(floor, index, time);
        context.occasion = Occasion::Speech(speech);
        (context.run, context.floor.burst) = (Some(run), burst);
        if speech == Speech::Permitted {
            let path = &mut self.paths[index];
            path.runs[sender] = None;
            if is_uplink {
                path.spoke = number.zip(Some(run.ssrc));
                self.step(index, sender, Event::plain(Kind::Speech), &mut context);
            }
        }
        SpeechOutcome {
            quiet_until: None,
            report: Some(context),
        }
    }

    fn classify_uplink(
        &mut self,
        stage: &mut Stage,
        floor: &mut Floor,
        index: usize,
        packet: &SpeechPacket,
        has_paused: bool,
    ) -> (Speech, Option<BurstRef>) {
        let (time, ssrc) = (packet.time, packet.header.ssrc);
        if let Some(own) = self.members[self.paths[index].member].open_burst() {
            settle_doubt(stage, floor, &own, time, has_paused);
        }
        let own = self.members[self.paths[index].member].open_burst();
        let own = own.or_else(|| self.adopt(stage, floor, index, Some(ssrc)));
        let (mut is_revoked, mut is_permitted) = (false, false);
        if let Some(mut own) = own.as_ref().map(|own| own.borrow_mut()) {
            own.first_speech.get_or_insert(time);
            own.speech_ssrc = Some(ssrc);
            is_revoked = own.revoked.is_some();
            is_permitted = !is_revoked && own.displaced.is_none();
        }
        let states = self.paths[index].states;
        // Until the server has said something, the call may have no floor control.
        let is_unknown = states.server.likely.is_none()
            || own.is_none()
                && states.server.likely == Some(Server::Permitted)
                && states.participant.may_be(Participant::HasPermission);
        if is_permitted || is_unknown {
            return (Speech::Permitted, own);
        }
        // A server relays a revoked talker for as long as T3 runs.
        if !is_revoked {
            floor.intrusion = Some((ssrc, time));
        }
        match states.participant.may_be(Participant::HasPermission) {
            true => (Speech::Unreleased, own),
            false => (Speech::WithoutFloor, own),
        }
    }

    fn classify_downlink(
        &mut self,
        floor: &Floor,
        index: usize,
        packet: &SpeechPacket,
    ) -> (Speech, Option<BurstRef>) {
        let (time, ssrc) = (packet.time, Some(packet.header.ssrc));
        let path = &mut self.paths[index];
        let member = &self.members[path.member];
        member.user.is_reached.set(true);
        let by_ssrc = floor.open.iter().rfind(|burst| {
            let burst = burst.borrow();
            burst.displaced.is_none() && burst.speech_ssrc.or(burst.ssrc) == ssrc
        });
        let intrusion = (floor.intrusion).filter(|(_, at)| time - *at <= PAUSE);
        if by_ssrc.is_none() && intrusion.map(|(ssrc, _)| ssrc) == ssrc {
            return (Speech::RelayedWithoutFloor, None);
        }
        let burst = by_ssrc.or(floor.holder_besides(&member.user)).cloned();
        let Some(burst) = burst else {
            let is_idle = path.states.server.likely == Some(Server::Idle) && floor.open.is_empty();
            return (
                if is_idle {
                    Speech::WhileIdle
                } else {
                    Speech::Permitted
                },
                None,
            );
        };
        let mut own = burst.borrow_mut();
        if own.is_by(&member.user) {
            let is_echo = own.speech_ssrc == ssrc;
            return (
                if is_echo {
                    Speech::Echo
                } else {
                    Speech::Permitted
                },
                None,
            );
        }
        own.is_listed |= own.overruled_by.is_none() && floor.open.len() == 1;
        if !path.heard.iter().rev().take(4).any(|it| *it == own.number) {
            path.heard
                .drain(..path.heard.len().saturating_sub(MAX_BURSTS));
            path.heard.push_back(own.number);
        }
        drop(own);
        match member.has_stopped_speech {
            true => (Speech::Unwanted, Some(burst)),
            false => (Speech::Permitted, Some(burst)),
        }
    }

    /// Looks at what only time shows of the holder's speech, and says when to look again.
    fn check_permitted(
        &mut self,
        index: usize,
        sender: Side,
        burst: Option<&BurstRef>,
        time: Time,
    ) -> (Speech, Option<Time>) {
        let mut alarm = Time(u64::MAX);
        let Some(burst) = burst.map(|burst| burst.borrow()) else {
            return (Speech::Permitted, Some(alarm));
        };
        let mut watch = self.paths[index].watches[sender];
        if watch.burst != Some(burst.number) {
            let is_relayed = self.siblings(index).next().is_some();
            watch = Watch {
                burst: Some(burst.number),
                relayed_since: is_relayed.then_some(time),
                is_timed: sender == self.paths[index].participant,
            };
        }
        let mut speech = Speech::Permitted;
        if let Some(since) = watch.relayed_since.take_if(|since| time - *since > GRACE) {
            let party = self.paths[index].party(sender);
            let is_missing = self.onward_path(index, sender).is_some_and(|next| {
                let channel = next.channel.borrow();
                let last = channel.ends[next.side_of(party)].meter.borrow().last_ever();
                next.left.is_none() && last.is_none_or(|last| since - last > GRACE)
            });
            if is_missing {
                speech = Speech::NotPassedOn;
            }
        }
        let duration = burst.grant.and_then(|grant| grant.duration);
        let limit =
            (burst.first_speech.zip(duration)).map(|(first, allowed)| first + allowed + OVERTIME);
        match limit.filter(|_| watch.is_timed) {
            Some(limit) if time > limit => (speech, watch.is_timed) = (Speech::Overlong, false),
            Some(limit) => alarm = limit,
            None => {}
        }
        self.paths[index].watches[sender] = watch;
        let relayed = watch.relayed_since.map(|since| since + GRACE);
        (speech, Some(relayed.map_or(alarm, |at| at.min(alarm))))
    }
}

/// What is still to be checked of one burst's speech, in one direction of a leg.
#[derive(Clone, Copy, Default)]
pub struct Watch {
    burst: Option<u64>,
    relayed_since: Option<Time>,
    is_timed: bool,
}

fn extend<'a>(
    run: &'a mut Option<SpeechRun>,
    speech: Speech,
    packet: &SpeechPacket,
) -> &'a mut SpeechRun {
    let (time, ssrc) = (packet.time, packet.header.ssrc);
    run.take_if(|run| run.speech != speech || run.ssrc != ssrc || time - run.last > PAUSE);
    let run = run.get_or_insert(SpeechRun {
        speech,
        ssrc,
        since: time,
        tellings: 0,
        last: time,
        packets: 0,
        unreported: Some(time),
        reports: 0,
    });
    // Several taps each show the same packet.
    run.packets = run
        .packets
        .saturating_add(u32::from(run.packets == 0 || time > run.last));
    run.last = run.last.max(time);
    run
}

/// Decides between a talker and a server that has said that its burst is over.
fn settle_doubt(
    stage: &mut Stage,
    floor: &mut Floor,
    own: &BurstRef,
    time: Time,
    has_paused: bool,
) {
    let (superseded, is_displaced, has_spoken) = {
        let own = own.borrow();
        (
            own.superseded,
            own.displaced.is_some(),
            own.first_speech.is_some(),
        )
    };
    if (superseded.is_some() || is_displaced) && has_paused && has_spoken {
        return floor.end(stage, own, Finish::Unfinished, None);
    }
    let Some((how, at)) = superseded.filter(|(_, at)| time - *at > GRACE && !is_displaced) else {
        return;
    };
    own.borrow_mut().superseded = None;
    for heard in floor.open.clone() {
        let mut other = heard.borrow_mut();
        if how == Finish::Taken && other.user.is_none() && other.start - at <= TOGETHER {
            (other.is_listed, other.overruled_by) = (false, Some(Rc::clone(own)));
            drop(other);
            floor.end(stage, &heard, Finish::Unfinished, None);
        }
    }
}
