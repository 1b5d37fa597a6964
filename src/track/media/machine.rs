//! The state machines at the two ends of a leg (TS 24.380 6.2.4, 6.3.5 and 9.3.2).
//!
//! A message that the capture shows was surely sent, but may have been lost on its way or have
//! crossed another. So sending narrows the set of states that an end may be in, and receiving
//! only widens it.

use crate::mcx::floor::Kind;

pub trait State: Copy + PartialEq + 'static {
    const ALL: &[Self];

    fn bit(self) -> u8;

    /// As the text has it, without the `U:` or `G:` in front.
    fn name(self) -> &'static str;
}

macro_rules! states {
    ($(#[$doc:meta])* $machine:ident { $($state:ident $name:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $machine {
            $($state,)*
        }

        impl State for $machine {
            const ALL: &[Self] = &[$(Self::$state,)*];

            fn bit(self) -> u8 {
                1 << self as u8
            }

            fn name(self) -> &'static str {
                match self {
                    $(Self::$state => $name,)*
                }
            }
        }
    };
}

states! {
    /// The floor participant.
    Participant {
        NoPermission "has no permission",
        PendingRequest "pending Request",
        HasPermission "has permission",
        PendingRelease "pending Release",
        Queued "queued",
    }
}

states! {
    /// The floor control server, towards one participant.
    Server {
        Idle "not permitted and Floor Idle",
        Taken "not permitted and Floor Taken",
        Permitted "permitted",
        PendingRevoke "pending Floor Revoke",
        SendsMedia "not permitted but sends media",
    }
}

states! {
    /// A pre-established session, at the participating function.
    SessionUse {
        NotInUse "not in use",
        InUse "in use",
        Releasing "call releasing",
    }
}

/// The states that the capture leaves possible.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct States<S> {
    possible: u8,
    /// The state if every message arrived, in the order captured.
    pub likely: Option<S>,
}

impl<S> Default for States<S> {
    fn default() -> Self {
        Self {
            possible: u8::MAX,
            likely: None,
        }
    }
}

impl<S: State> States<S> {
    pub fn only(state: S) -> Self {
        Self {
            possible: state.bit(),
            likely: Some(state),
        }
    }

    pub fn may_be(self, state: S) -> bool {
        self.possible & state.bit() != 0
    }

    pub fn allow(&mut self, state: S) {
        self.possible |= state.bit();
    }

    fn members(set: u8) -> impl Iterator<Item = S> {
        let all = S::ALL.iter().copied();
        all.filter(move |state| set & state.bit() != 0)
    }

    fn image(set: u8, next: impl Fn(S) -> Option<S>) -> u8 {
        let after = Self::members(set).filter_map(next);
        after.fold(0, |set, state| set | state.bit())
    }

    fn sole(set: u8) -> Option<S> {
        Self::members(set).next().filter(|_| set.is_power_of_two())
    }

    /// Returns whether some possible state has a procedure that sends it. If none has, the message
    /// itself says best where its sender is.
    fn send(&mut self, next: impl Fn(S) -> Option<S> + Copy) -> bool {
        let after = Self::image(self.possible, next);
        self.possible = match after {
            0 => Self::image(u8::MAX, next),
            _ => after,
        };
        self.likely = self.likely.and_then(next).or(Self::sole(self.possible));
        after != 0
    }

    fn receive(&mut self, next: impl Fn(S) -> S + Copy) {
        self.possible |= Self::image(self.possible, |state| Some(next(state)));
        self.likely = self.likely.map(next);
    }
}

/// What a message says that decides a transition.
#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub kind: Kind,
    /// A Floor Idle or Floor Taken that takes the floor from nobody, under dual floor or with
    /// several talkers. A Floor Release Multi Talker that is about another user.
    pub spares_holder: bool,
    /// A Floor Revoke for speech without permission.
    pub is_for_no_permission: bool,
    /// It tells the participant that it is not, or no longer, in the queue.
    pub unqueues: bool,
    pub asks_for_ack: bool,
}

impl Event {
    pub fn plain(kind: Kind) -> Self {
        Self {
            kind,
            spares_holder: false,
            is_for_no_permission: false,
            unqueues: false,
            asks_for_ack: false,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LegStates {
    pub participant: States<Participant>,
    pub server: States<Server>,
    pub session: States<SessionUse>,
}

impl LegStates {
    /// Those of a leg whose media is captured from its start.
    pub fn at_start(has_asked: bool) -> Self {
        let mut participant = States::only(match has_asked {
            true => Participant::PendingRequest,
            false => Participant::NoPermission,
        });
        participant.allow(Participant::PendingRequest);
        Self {
            participant,
            ..Self::default()
        }
    }

    /// Returns whether the participant had a procedure for sending it.
    pub fn participant_sends(&mut self, event: Event) -> bool {
        use Participant::*;
        if event.kind == Kind::Acknowledge {
            self.session.receive(|state| match state {
                SessionUse::Releasing => SessionUse::NotInUse,
                _ => state,
            });
        }
        if event.kind == Kind::Release {
            self.server.allow(Server::Idle);
            self.server.allow(Server::Taken);
        }
        // T100 and T101 lead from the two pending states to NoPermission without a message.
        self.participant.send(|state| match (event.kind, state) {
            (Kind::Request, HasPermission) | (Kind::Release, NoPermission) => None,
            (Kind::Request, Queued) => Some(Queued),
            (Kind::Request, _) => Some(PendingRequest),
            (Kind::Release, _) => Some(PendingRelease),
            (Kind::QueuePositionRequest, Queued | PendingRequest) => Some(Queued),
            (Kind::MediaFlowControl, NoPermission | PendingRequest | PendingRelease) => {
                Some(NoPermission)
            }
            (Kind::Speech, HasPermission) => Some(HasPermission),
            (Kind::QueuePositionRequest | Kind::MediaFlowControl | Kind::Speech, _) => None,
            _ => Some(state),
        })
    }

    /// Returns whether the server had a procedure for sending it.
    pub fn server_sends(&mut self, event: Event) -> bool {
        use Server::*;
        match event.kind {
            Kind::Connect => self.session = States::only(SessionUse::InUse),
            Kind::Disconnect if event.asks_for_ack => {
                self.session = States::only(SessionUse::Releasing);
            }
            Kind::Disconnect => self.session = States::only(SessionUse::NotInUse),
            _ => self.participant_receives(event),
        }
        self.server.send(|state| match (event.kind, state) {
            (Kind::Granted | Kind::SdpGrant, _) => Some(Permitted),
            (Kind::Taken, Idle) => Some(Taken),
            (Kind::Idle | Kind::Taken | Kind::ReleaseMultiTalker, _) if event.spares_holder => {
                Some(state)
            }
            (Kind::Idle, _) => Some(Idle),
            (Kind::Taken | Kind::ReleaseMultiTalker, _) => Some(Taken),
            (Kind::Revoke, Idle | Taken | SendsMedia) if event.is_for_no_permission => {
                Some(SendsMedia)
            }
            (Kind::Revoke, Permitted | PendingRevoke) if !event.is_for_no_permission => {
                Some(PendingRevoke)
            }
            (Kind::Deny, Idle | Taken) | (Kind::QueuePositionInfo, Taken) => Some(state),
            (Kind::Revoke | Kind::Deny | Kind::QueuePositionInfo, _) => None,
            _ => Some(state),
        })
    }

    fn participant_receives(&mut self, event: Event) {
        use Participant::*;
        let is_grant = matches!(event.kind, Kind::Granted | Kind::SdpGrant);
        let is_news = matches!(event.kind, Kind::Idle | Kind::Taken) && !event.spares_holder;
        if self.participant.likely.is_none() && (is_grant || is_news) {
            self.participant.likely = Some(NoPermission);
        }
        self.participant.receive(|state| match (event.kind, state) {
            (_, NoPermission | PendingRequest) if is_grant => HasPermission,
            // The text has a holder ignore these, and so it stays possible that it does.
            (_, HasPermission) if is_news => NoPermission,
            (Kind::Idle, PendingRelease | Queued)
            | (Kind::Taken, PendingRequest | PendingRelease)
            | (Kind::Deny, PendingRequest | Queued) => NoPermission,
            (Kind::ReleaseMultiTalker, PendingRelease) if !event.spares_holder => NoPermission,
            (Kind::QueuedRequests, Queued) if event.unqueues => NoPermission,
            (Kind::QueuePositionInfo, NoPermission | PendingRequest) if !event.unqueues => Queued,
            (Kind::Revoke, HasPermission) => PendingRelease,
            _ => state,
        });
        if is_grant {
            self.participant.allow(HasPermission);
        }
        // The server waits for a Floor Release after any Floor Revoke.
        if event.kind == Kind::Revoke {
            self.participant.allow(PendingRelease);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The states after these messages, and whether the last had a procedure.
    fn after(kinds: &[Kind]) -> (LegStates, bool) {
        let (mut states, mut is_expected) = (LegStates::at_start(false), true);
        for &kind in kinds {
            is_expected = match kind.sender() {
                Some(crate::mcx::floor::Party::Server) => states.server_sends(Event::plain(kind)),
                _ => states.participant_sends(Event::plain(kind)),
            };
        }
        (states, is_expected)
    }

    #[test]
    fn a_grant_may_not_have_arrived_until_the_participant_speaks() {
        use Kind::*;
        assert!(after(&[Idle, Request, Granted, Request]).1);
        assert!(!after(&[Idle, Request, Granted, Speech, Request]).1);
    }

    #[test]
    fn a_revoke_may_not_have_arrived_until_the_participant_releases() {
        use Kind::*;
        let (states, _) = after(&[Request, Granted, Speech, Revoke]);
        assert_eq!(states.participant.likely, Some(Participant::PendingRelease));
        assert!(states.participant.may_be(Participant::HasPermission));
        assert!(!after(&[Request, Granted, Speech, Revoke, Release, Speech]).1);
    }

    #[test]
    fn a_denial_leaves_no_permission_whether_or_not_it_arrives() {
        use Kind::*;
        assert!(!after(&[Taken, Request, Deny, Speech]).1);
    }

    #[test]
    fn anything_may_come_first_in_a_capture_that_starts_mid_call() {
        for kind in [Kind::Release, Kind::Speech, Kind::QueuePositionRequest] {
            assert!(LegStates::default().participant_sends(Event::plain(kind)));
        }
        assert!(LegStates::default().server_sends(Event::plain(Kind::Revoke)));
    }
}
