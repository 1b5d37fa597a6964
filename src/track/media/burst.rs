//! One user's turn on the floor.

use std::cell::RefCell;
use std::net::IpAddr;
use std::rc::Rc;
use std::time::Duration;

use super::channel::{ChannelRef, Side};
use super::speech::Reading;
use crate::time::Time;
use crate::track::Key;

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
    /// Time in the queue is spent waiting for a talker, not for the system.
    pub(super) was_queued: bool,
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
}

pub type BurstRef = Rc<RefCell<Burst>>;

pub struct Burst {
    pub talker: Rc<str>,
    /// Whether that is the talker's MCPTT ID, rather than a SIP identity.
    pub(super) is_named: bool,
    pub(super) ssrc: Option<u32>,
    /// None for a burst that is known only from a listener's Floor Taken.
    pub grant: Option<Grant>,
    pub(super) member: usize,
    pub start: Time,
    pub access: Option<Access>,
    /// Where its speech is counted, and the side that sends it.
    pub channel: ChannelRef,
    pub speaker: Side,
    /// Whether the witness's Floor Taken has been matched with it.
    pub(super) is_witnessed: bool,
    pub revoked: Option<Time>,
    /// When its talker was told that another had the floor.
    pub displaced: Option<Time>,
    pub(super) end: Option<(Finish, Time, Reading)>,
}

impl Burst {
    pub(super) fn new(
        talker: Rc<str>,
        member: usize,
        start: Time,
        channel: &ChannelRef,
        speaker: Side,
    ) -> Self {
        channel.borrow().ends[speaker].meter.borrow_mut().restart();
        Self {
            talker,
            is_named: false,
            ssrc: None,
            grant: None,
            member,
            start,
            access: None,
            channel: channel.clone(),
            speaker,
            is_witnessed: false,
            revoked: None,
            displaced: None,
            end: None,
        }
    }

    /// Whether nothing has taken the floor from its talker.
    pub(super) fn holds(&self) -> bool {
        self.end.is_none() && self.revoked.is_none() && self.displaced.is_none()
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
        let (finish, at) = match finish {
            _ if self.revoked.is_some() => (Finish::Revoked, at),
            Finish::Released => (finish, at),
            _ if self.displaced.is_some() => (Finish::Taken, None),
            _ => (finish, at),
        };
        (finish, at.or(last_sign).unwrap_or(self.start), speech)
    }
}
