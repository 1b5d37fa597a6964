//! One user's turn on the floor.

use std::cell::RefCell;
use std::net::IpAddr;
use std::rc::Rc;
use std::time::Duration;

use super::channel::{ChannelRef, Side};
use super::speech::Reading;
use super::user::{Name, User};
use crate::time::Time;
use crate::track::{CallKey, Key};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Finish {
    Released,
    Revoked,
    /// The server said that the floor was free.
    Idle,
    /// The server said that another had it.
    Taken,
    CallEnded,
    /// The capture does not show an end.
    Unfinished,
}

impl Finish {
    /// The stable name that reports carry.
    pub fn name(self) -> &'static str {
        match self {
            Self::Released => "released",
            Self::Revoked => "revoked",
            Self::Idle => "idle",
            Self::Taken => "taken",
            Self::CallEnded => "call-ended",
            Self::Unfinished => "unfinished",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub time: Duration,
    /// The input whose clock measured it.
    pub(super) input: u32,
    /// Time in the queue is spent waiting for a talker, not for the system.
    pub was_queued: bool,
    /// Set when the burst ends: whether the access time counted it, and what the end-to-end one took.
    pub is_counted: bool,
    pub end_to_end: Option<Duration>,
    /// The leg whose initial request asked for the floor, and when.
    pub(super) set_up: Option<(usize, Time)>,
}

/// Who gave the floor to whom, on the leg nearest to the server.
#[derive(Clone, Copy, Debug)]
pub struct Grant {
    pub frame: Option<u64>,
    pub from: Option<IpAddr>,
    pub(super) to: Key,
    pub allows_several: bool,
    pub priority: Option<u8>,
    /// How long the server said that the user may talk.
    pub duration: Option<Duration>,
}

pub type BurstRef = Rc<RefCell<Burst>>;

pub struct Burst {
    /// Counts the bursts of its floor.
    pub number: u64,
    /// The call on whose leg it is measured.
    pub call: CallKey,
    /// None for a burst that is known only from a listener's Floor Taken.
    pub user: Option<Rc<User>>,
    /// The talker in the first Floor Taken about it.
    pub announced: Option<Name>,
    pub is_announced: bool,
    /// False while only a Floor Taken tells of it, and the rest of the capture disagrees.
    pub is_listed: bool,
    /// The holder who went on talking although a Floor Taken announced this one.
    pub overruled_by: Option<BurstRef>,
    /// The SSRC that the server gave for its speech, and the one that the speech has.
    pub ssrc: Option<u32>,
    pub(super) speech_ssrc: Option<u32>,
    pub first_speech: Option<Time>,
    /// Whether its speech has been seen on its way to a listener.
    pub(super) is_relayed: bool,
    /// Whether it overrides another without revoking it.
    pub is_dual: bool,
    pub grant: Option<Grant>,
    pub start: Time,
    pub access: Option<Access>,
    /// Where its speech is counted, and the side that sends it.
    pub channel: ChannelRef,
    pub speaker: Side,
    pub revoked: Option<Time>,
    /// When its talker was told that another had the floor.
    pub displaced: Option<Time>,
    /// When the server said that it was over while its talker was still talking. That holds
    /// unless the speech goes on.
    pub(super) superseded: Option<(Finish, Time)>,
    pub(super) end: Option<(Finish, Time, Reading)>,
}

impl Burst {
    pub(super) fn new(call: CallKey, start: Time, channel: &ChannelRef, speaker: Side) -> Self {
        channel.borrow().ends[speaker].meter.borrow_mut().restart();
        Self {
            number: 0,
            call,
            user: None,
            announced: None,
            is_announced: false,
            is_listed: true,
            overruled_by: None,
            ssrc: None,
            speech_ssrc: None,
            first_speech: None,
            is_relayed: false,
            is_dual: false,
            grant: None,
            start,
            access: None,
            channel: channel.clone(),
            speaker,
            revoked: None,
            displaced: None,
            superseded: None,
            end: None,
        }
    }

    /// Counts its speech on another leg from now on.
    pub(super) fn measure_on(&mut self, call: CallKey, channel: &ChannelRef, speaker: Side) {
        channel.borrow().ends[speaker].meter.borrow_mut().restart();
        (self.call, self.channel, self.speaker) = (call, channel.clone(), speaker);
    }

    pub fn talker(&self) -> Rc<str> {
        match (&self.user, &self.announced) {
            (Some(user), _) => user.name(),
            (None, Some(name)) => name.text.clone(),
            (None, None) => "unknown".into(),
        }
    }

    pub fn is_by(&self, user: &Rc<User>) -> bool {
        self.user.as_ref().is_some_and(|own| Rc::ptr_eq(own, user))
    }

    /// Whether this is its talker's MCPTT ID, if the capture shows.
    pub fn has_talker(&self, key: Key) -> Option<bool> {
        match &self.user {
            Some(user) => user.has_id(key),
            None => self.announced.as_ref().map(|name| name.key == key),
        }
    }

    pub fn is_open(&self) -> bool {
        self.end.is_none()
    }

    /// Whether nothing has taken the floor from its talker.
    pub(super) fn holds(&self) -> bool {
        self.is_open()
            && self.revoked.is_none()
            && self.displaced.is_none()
            && self.superseded.is_none()
    }

    /// Whether the server has called it over, and its talker may yet disagree.
    pub fn is_disputed(&self) -> bool {
        self.is_open() && self.superseded.is_some()
    }

    pub fn last_speech(&self) -> Option<Time> {
        self.outcome().2.last
    }

    /// When it ended, if the capture shows.
    pub fn ended(&self) -> Option<Time> {
        let superseded = self.superseded.map(|(_, at)| at);
        self.end.map(|(_, at, _)| at).or(superseded)
    }

    /// How and when it ended, and its speech; or as much as is known so far.
    pub fn outcome(&self) -> (Finish, Time, Reading) {
        self.end
            .unwrap_or_else(|| self.ending(Finish::Unfinished, None))
    }

    pub(super) fn ending(&self, finish: Finish, at: Option<Time>) -> (Finish, Time, Reading) {
        let speech = self.channel.borrow().ends[self.speaker]
            .meter
            .borrow()
            .reading();
        let last_sign = [speech.last, self.revoked, self.displaced]
            .into_iter()
            .flatten()
            .max();
        let (finish, at) = match (finish, self.superseded) {
            _ if self.revoked.is_some() => (Finish::Revoked, at),
            (Finish::Released, _) => (finish, at),
            (_, Some((finish, at))) if finish != Finish::Taken => (finish, Some(at)),
            (_, superseded) if superseded.is_some() || self.displaced.is_some() => {
                (Finish::Taken, None)
            }
            _ => (finish, at),
        };
        (finish, at.or(last_sign).unwrap_or(self.start), speech)
    }
}
