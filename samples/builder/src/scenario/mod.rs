//! What to play. The files beside this one each play a part of it.

mod call;
mod emergency;
mod invite;
mod join;
mod leg;
mod media;
mod options;
mod service;
mod session;
mod stage;
mod subscription;
mod transaction;

use std::time::Duration;

use crate::flow::Flow;
use crate::network::{Node, Topology, User};
use stage::Stage;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edition {
    Draft,
    Published,
}

impl Edition {
    pub const ALL: [Self; 2] = [Self::Draft, Self::Published];

    /// As `--edition` takes it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Draft => "draft",
            Self::Published => "published",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Commencement {
    Auto,
    Manual,
}

impl Commencement {
    fn header(self) -> &'static str {
        match self {
            Self::Auto => "Auto",
            Self::Manual => "Manual",
        }
    }
}

/// What happens on the media plane.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Media {
    /// Nothing is captured there.
    None,
    /// The caller talks, then the first member.
    Turns,
    /// While the caller talks, the first member is queued and the second, which did not negotiate
    /// queueing, is denied. The caller's floor is revoked and goes to the first member.
    Contended,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refresh {
    Update,
    Invite,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Prearranged,
    Chat,
    Private,
    Session,
    Registration,
    Settings,
    Affiliation,
    Alert,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Start {
    OnDemand,
    Refer,
    InviteInSession,
}

#[derive(Clone, Debug)]
struct Rejection {
    by: Node,
    status: u16,
    warning: String,
}

/// A conformant exchange. The caller is user 1 and the members follow, unless [`Self::caller`] moves them.
#[derive(Clone, Debug)]
#[must_use]
pub struct Scenario {
    kind: Kind,
    edition: Edition,
    topology: Topology,
    seed: u64,
    caller: User,
    group: u32,
    members: u32,
    absent_members: u32,
    partner: bool,
    answer_mode: Option<Commencement>,
    settings: Option<Commencement>,
    start: Start,
    callees_in_session: bool,
    floor_control: bool,
    implicit_request: bool,
    privacy: bool,
    emergency: bool,
    upgraded: bool,
    downgraded: bool,
    wrong_priority: bool,
    rejection: Option<Rejection>,
    cancelled: bool,
    challenged: bool,
    refresh: Option<Refresh>,
    roster: bool,
    products: bool,
    hold: Duration,
    released: bool,
    media: Media,
    speech_packets: u32,
    grant_delay: Duration,
}

impl Scenario {
    /// A call to one member, who has published automatic commencement.
    pub fn prearranged(edition: Edition) -> Self {
        Self::new(Kind::Prearranged, edition).settings(Some(Commencement::Auto))
    }

    /// The caller joins a chat group that one other user has joined.
    pub fn chat(edition: Edition) -> Self {
        Self::new(Kind::Chat, edition)
    }

    /// A private call with `Answer-Mode: Manual`.
    pub fn private(edition: Edition) -> Self {
        Self::new(Kind::Private, edition).answer_mode(Some(Commencement::Manual))
    }

    /// A prearranged call in which the controlling function invites a partner's group and no member.
    pub fn partner_group(edition: Edition) -> Self {
        Self {
            partner: true,
            ..Self::prearranged(edition).members(0)
        }
    }

    /// A pre-established session with no call. [`Self::in_session`] puts a call in one.
    pub fn pre_established(edition: Edition) -> Self {
        Self::new(Kind::Session, edition)
    }

    /// REGISTER with a challenge, and the core's third-party REGISTER.
    pub fn registration(edition: Edition) -> Self {
        Self::new(Kind::Registration, edition)
    }

    /// The caller's PUBLISH of its service settings, with its access token.
    pub fn service_settings(edition: Edition) -> Self {
        Self::new(Kind::Settings, edition)
    }

    /// PUBLISH of an affiliation, and a subscription to its status.
    pub fn affiliation(edition: Edition) -> Self {
        Self::new(Kind::Affiliation, edition)
    }

    /// An alert by MESSAGE, passed to each member and confirmed to the sender.
    pub fn emergency_alert(edition: Edition) -> Self {
        Self::new(Kind::Alert, edition)
    }

    fn new(kind: Kind, edition: Edition) -> Self {
        Self {
            kind,
            edition,
            topology: Topology::Separate,
            seed: 0,
            caller: User(1),
            group: 1,
            members: 1,
            absent_members: 0,
            partner: false,
            answer_mode: None,
            settings: None,
            start: Start::OnDemand,
            callees_in_session: false,
            floor_control: true,
            implicit_request: false,
            privacy: false,
            emergency: false,
            upgraded: false,
            downgraded: false,
            wrong_priority: false,
            rejection: None,
            cancelled: false,
            challenged: false,
            refresh: None,
            roster: false,
            products: false,
            hold: Duration::from_secs(2),
            released: true,
            media: Media::None,
            speech_packets: 10,
            grant_delay: Duration::from_millis(40),
        }
    }

    pub fn build(&self) -> Flow {
        let mut stage = Stage::new(self);
        match self.kind {
            Kind::Prearranged | Kind::Chat | Kind::Private => stage.call(),
            Kind::Session => stage.idle_session(),
            Kind::Registration => stage.registration(),
            Kind::Settings => stage.authorisation(),
            Kind::Affiliation => stage.affiliation(),
            Kind::Alert => stage.alert(),
        }
        stage.finish()
    }

    fn rejection_by(&self, node: Node) -> Option<&Rejection> {
        self.rejection
            .as_ref()
            .filter(|rejection| rejection.by == node)
    }

    fn is_draft(&self) -> bool {
        self.edition == Edition::Draft
    }

    /// A value that only the published text asks for.
    fn published<T>(&self, value: T) -> Option<T> {
        (!self.is_draft()).then_some(value)
    }

    /// TS 24.380 14.3.5 gives no floor to one who joins a chat that is under way.
    fn accepts_implicit_request(&self) -> bool {
        self.implicit_request && (self.is_draft() || self.kind != Kind::Chat || self.members == 0)
    }

    fn session_type(&self) -> &'static str {
        match self.kind {
            Kind::Chat => "chat",
            Kind::Private => "private",
            _ => "prearranged",
        }
    }

    /// The Answer-Mode that gets past the originating function.
    fn onward_answer_mode(&self) -> Option<Commencement> {
        self.answer_mode
            .filter(|_| self.is_draft() || self.kind == Kind::Private)
    }

    fn mode(&self) -> Commencement {
        self.onward_answer_mode()
            .or(self.settings)
            .unwrap_or(Commencement::Auto)
    }
}
