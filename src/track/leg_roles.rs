//! Decides the role of each end of a leg.

use super::call::Call;
use super::evidence::{self, Evidence, EvidenceSet, LegKind};
use super::history::Seen;
use super::hop_message::{HopMessage, MessageId};
use super::leg::{Leg, LinkConfidence};
use super::node::Node;
use super::purpose::Purpose;
use super::site::Serves;
use super::tracker::Tracker;
use crate::mcx::{Element, Function, Role, Service, SessionType};
use crate::sip::{HeaderName, Method};

/// The lead over every other role that settles one while more evidence may still come.
const EARLY_LEAD: i32 = 6;
/// The lead that settles a role once the initial request has its final response.
const LEAD: i32 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct End {
    /// The best guess, certain or not.
    pub guess: Role,
    lead: i32,
    /// Once set, the role no longer changes.
    pub is_settled: bool,
}

impl End {
    const OPEN: Self = Self {
        guess: Role::Unknown,
        lead: 0,
        is_settled: false,
    };

    fn settled(role: Role) -> Self {
        Self {
            guess: role,
            lead: if role == Role::Unknown { 0 } else { i32::MAX },
            is_settled: true,
        }
    }

    pub fn is_certain(&self) -> bool {
        self.lead >= LEAD
    }

    pub fn role(&self) -> Role {
        if self.is_certain() {
            self.guess
        } else {
            Role::Unknown
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LegRoles {
    kind: Option<LegKind>,
    pub caller: End,
    pub callee: End,
}

impl Default for LegRoles {
    fn default() -> Self {
        Self {
            kind: None,
            caller: End::OPEN,
            callee: End::OPEN,
        }
    }
}

impl LegRoles {
    pub fn is_settled(&self) -> bool {
        self.caller.is_settled && self.callee.is_settled
    }

    /// With the role that `--author` gives to one end.
    fn with_author(mut self, tracker: &Tracker, leg: &Leg) -> Self {
        match tracker.site.author.and_then(|author| author.on(leg)) {
            Some((role, true)) => self.caller = End::settled(role),
            Some((role, false)) => self.callee = End::settled(role),
            None => {}
        }
        self
    }

    /// The end that wrote a message.
    pub fn author_of(&self, hop: &HopMessage) -> End {
        if hop.is_by_caller() {
            self.caller
        } else {
            self.callee
        }
    }

    /// The end that a message is for.
    pub fn recipient_of(&self, hop: &HopMessage) -> End {
        if hop.is_by_caller() {
            self.callee
        } else {
            self.caller
        }
    }

    /// The best guess at the leg's place, if at least its caller is clear.
    pub fn likely_kind(&self) -> Option<LegKind> {
        self.kind.filter(|_| self.caller.is_certain())
    }
}

impl LegKind {
    fn roles(self) -> (Role, Role) {
        match self {
            Self::ClientToPf => (Role::Client, Role::ParticipatingOriginating),
            Self::PfToCf => (Role::ParticipatingOriginating, Role::Controlling),
            Self::CfToPf => (Role::Controlling, Role::ParticipatingTerminating),
            Self::CfToNcf => (Role::Controlling, Role::NonControlling),
            Self::NcfToPf => (Role::NonControlling, Role::ParticipatingTerminating),
            Self::PfToClient => (Role::ParticipatingTerminating, Role::Client),
            Self::PfToPf => (
                Role::ParticipatingOriginating,
                Role::ParticipatingTerminating,
            ),
            Self::PfToNcf => (Role::ParticipatingOriginating, Role::NonControlling),
            Self::NcfToCf => (Role::NonControlling, Role::Controlling),
        }
    }
}

/// Weighs what is known now. With `is_last`, no more evidence will come.
pub fn place(tracker: &Tracker, call: &Call, leg: &Leg, is_last: bool) -> LegRoles {
    infer(tracker, call, leg, is_last).with_author(tracker, leg)
}

fn infer(tracker: &Tracker, call: &Call, leg: &Leg, is_last: bool) -> LegRoles {
    let Some(request) = leg.initial().filter(|_| leg.service != Service::Plain) else {
        return from_nodes_alone(leg, is_last);
    };
    let original = call.original_of(leg);
    if leg.is_copy && original.roles.likely_kind().is_some() {
        let settled = |end: End| End {
            is_settled: end.is_settled || is_last,
            ..end
        };
        let (caller, callee) = (
            settled(original.roles.caller),
            settled(original.roles.callee),
        );
        let roles = LegRoles {
            caller,
            callee,
            ..original.roles
        };
        remember(call, leg, request, roles, EvidenceSet::default());
        return roles;
    }
    let purpose = leg.identities().map(|identities| identities.purpose());
    let (after, why) = match (user_request_evidence(leg, request), leg.method, purpose) {
        (Some(evidence), ..) => (from_user(leg), EvidenceSet::only(evidence)),
        (None, Method::Refer, _)
        | (None, Method::Publish | Method::Subscribe, Some(Purpose::Unknown))
        | (None, _, None) => {
            return from_nodes_alone(leg, is_last);
        }
        (None, ..) => weigh(tracker, call, leg, request, is_last),
    };
    // A MESSAGE of unknown purpose says nothing about the nodes that exchange it.
    if leg.method != Method::Message || purpose != Some(Purpose::Unknown) {
        remember(call, leg, request, after, why);
    }
    after
}

/// The evidence that a request is one that only clients send.
pub fn user_request_evidence(leg: &Leg, request: &HopMessage) -> Option<Evidence> {
    let (mcx, sip) = (&request.mcx, request.sip());
    if !matches!(
        sip.method,
        Method::Register | Method::Refer | Method::Publish | Method::Subscribe
    ) {
        return None;
    }
    let is_server = request.author.functions().is_only_server();
    let uri = |name| {
        sip.address(name)
            .map(|address| address.uri())
            .unwrap_or_default()
    };
    match sip.method {
        _ if is_server => None,
        // The SIP core registers a user with a server in its own name.
        Method::Register => uri(HeaderName::From)
            .same_identity(&uri(HeaderName::To))
            .then_some(Evidence::Registers),
        Method::Refer => Some(Evidence::Refers),
        Method::Publish if mcx.token_is(HeaderName::Event, "poc-settings") => {
            Some(Evidence::Publishes)
        }
        // A participating function names the user when it passes these on.
        Method::Publish | Method::Subscribe
            if mcx.has(Element::CallingUserId)
                || mcx.has(Element::CallingGroupId)
                || leg.parent.is_some() =>
        {
            None
        }
        Method::Publish | Method::Subscribe => (request.is_relayed
            || !sip.has(HeaderName::PAssertedService))
        .then_some(Evidence::Publishes),
        _ => None,
    }
}

fn from_user(leg: &Leg) -> LegRoles {
    let callee = match leg.method {
        // A registrar may be the SIP core or the server.
        Method::Register => leg
            .callee()
            .map_or(Role::SipCore, |node| sole_role(node, leg.service)),
        _ => Role::ParticipatingOriginating,
    };
    LegRoles {
        kind: Some(LegKind::ClientToPf),
        caller: End::settled(Role::Client),
        callee: End::settled(callee),
    }
}

/// For plain SIP, and for a leg whose initial request was not captured.
fn from_nodes_alone(leg: &Leg, is_last: bool) -> LegRoles {
    let is_settled = is_last
        || leg.initial().is_none()
        || leg.outcome().is_some()
        || leg.method != Method::Invite;
    let end = |node: Option<&Node>| {
        let role = node.map_or(Role::Unknown, |node| sole_role(node, leg.service));
        let role =
            if leg.service != Service::Plain || node.is_some_and(|node| !node.listed.is_empty()) {
                role
            } else {
                Role::Unknown
            };
        End {
            is_settled,
            ..End::settled(role)
        }
    };
    LegRoles {
        kind: None,
        caller: end(Some(&leg.caller)),
        callee: end(leg.callee().map(|node| &**node)),
    }
}

/// A node's role where it can have only one. A participating function has two.
fn sole_role(node: &Node, service: Service) -> Role {
    let functions = if node.listed.is_empty() {
        node.authored_in(service)
    } else {
        node.listed
    };
    let roles = [
        Role::Client,
        Role::Controlling,
        Role::NonControlling,
        Role::SipCore,
    ];
    roles
        .into_iter()
        .find(|role| {
            role.function()
                .is_some_and(|function| functions.is_only(function))
        })
        .unwrap_or(Role::Unknown)
}

fn weigh(
    tracker: &Tracker,
    call: &Call,
    leg: &Leg,
    request: &HopMessage,
    is_last: bool,
) -> (LegRoles, EvidenceSet) {
    let before = leg.roles.with_author(tracker, leg);
    let evidence = evidence::gather(tracker, call, leg, request);
    let scores = evidence.scores();
    let is_allowed = |node: Option<&Node>, end: End, role: Role| {
        let listed = node
            .map(|node| node.listed)
            .filter(|listed| !listed.is_empty() && !listed.is_only(Function::SipCore));
        listed.is_none_or(|listed| role.function().is_some_and(|function| listed.has(function)))
            && (!(end.is_settled && end.is_certain()) || end.guess == role)
    };
    let possible = LegKind::ALL.into_iter().filter(|kind| {
        let (caller, callee) = kind.roles();
        (*kind != LegKind::PfToPf || evidence.has(Evidence::ForAnotherUser))
            && is_allowed(Some(&leg.caller), before.caller, caller)
            && is_allowed(leg.callee().map(|node| &**node), before.callee, callee)
    });
    // Of equal scores the earlier kind wins, being the commoner.
    let Some(best) = possible.clone().min_by_key(|kind| -scores[*kind as usize]) else {
        return (from_nodes_alone(leg, is_last), EvidenceSet::default());
    };
    // Without a session type, what the INVITE is for shows only in what follows it.
    let is_purpose_known = request.mcx.session_type.is_some()
        || (leg.index > 0 && call.session_type.is_some())
        || leg
            .identities()
            .is_some_and(|it| it.contents.is_for_group || it.contents.is_between_users)
        || call.is_used_as_session
        || leg.method != Method::Invite;
    let needed = if leg.outcome().is_some() {
        LEAD
    } else if is_purpose_known {
        EARLY_LEAD
    } else {
        i32::MAX
    };
    let decide = |before: End, side: fn(LegKind) -> Role| {
        let rivals = possible.clone().filter(|kind| side(*kind) != side(best));
        let lead = rivals
            .map(|kind| scores[best as usize] - scores[kind as usize])
            .min()
            .unwrap_or(i32::MAX - 1);
        if before.is_settled && before.is_certain() {
            before
        } else {
            End {
                guess: side(best),
                lead,
                is_settled: is_last || lead >= needed,
            }
        }
    };
    let caller = decide(before.caller, |kind| kind.roles().0);
    let callee = decide(before.callee, |kind| kind.roles().1);
    (
        LegRoles {
            kind: Some(best),
            caller,
            callee,
        },
        evidence.favouring(best),
    )
}

/// Adds newly settled roles to what is known of the nodes.
fn remember(call: &Call, leg: &Leg, request: &HopMessage, after: LegRoles, evidence: EvidenceSet) {
    let newly = |before: End, after: End| {
        after
            .role()
            .function()
            .filter(|_| after.is_settled && !(before.is_settled && before.is_certain()))
    };
    let caller = newly(leg.roles.caller, after.caller);
    // A client's own requests were counted as they came.
    if let Some(function) = caller.filter(|_| user_request_evidence(leg, request).is_none()) {
        (leg.caller).note_role(leg.service, Seen::Calling, function, evidence);
    }
    let callee = newly(leg.roles.callee, after.callee).filter(|_| leg.method != Method::Register);
    if (caller.is_some() || callee.is_some()) && after.is_settled() {
        note_place_of_focus(call, leg, after);
    }
    let Some((function, callee)) = callee.zip(leg.callee()) else {
        return;
    };
    let why = match (leg.method, after.kind) {
        (Method::Publish | Method::Subscribe | Method::Refer, Some(LegKind::ClientToPf)) => {
            EvidenceSet::only(Evidence::ServesClient)
        }
        _ => evidence,
    };
    callee.note_role(leg.service, Seen::Answering, function, why);
    if leg.method == Method::Invite
        && leg.answer().is_some()
        && let Some(serves) = served_by(call, request, after)
    {
        callee.note_identity(request.sip().request_uri(), serves);
    }
}

/// Counts whether a participating function is its own controlling function, or uses another's.
fn note_place_of_focus(call: &Call, leg: &Leg, roles: LegRoles) {
    let kind = roles.likely_kind().filter(|_| roles.callee.is_certain());
    let participating = match kind {
        Some(LegKind::PfToCf | LegKind::PfToNcf) => Some(&leg.caller),
        Some(LegKind::CfToPf | LegKind::NcfToPf) => leg.callee(),
        _ => None,
    };
    if let Some(node) = participating {
        node.history.borrow_mut().note_remote_focus(leg.service);
    }
    // An affiliation command goes from client to client with no controlling function.
    let follows_client = |(cause, confidence): (MessageId, LinkConfidence)| {
        let parent = &call.legs[cause.leg];
        !leg.is_copy
            && confidence == LinkConfidence::Certain
            && parent.roles.likely_kind() == Some(LegKind::ClientToPf)
            && parent.children.first() == Some(&leg.index)
            && parent
                .identities()
                .is_some_and(|it| it.purpose() != Purpose::AffiliationCommand)
    };
    if kind == Some(LegKind::PfToClient) && leg.parent.is_some_and(follows_client) {
        leg.caller
            .history
            .borrow_mut()
            .note_joined_clients(leg.service);
    }
}

/// What an INVITE's Request-URI serves, if it is a service identity and not a user, group or session.
fn served_by(call: &Call, request: &HopMessage, roles: LegRoles) -> Option<Serves> {
    let called = crate::sip::Uri::parse(request.sip().request_uri());
    let named = request
        .mcx
        .value(Element::RequestUri)
        .into_iter()
        .chain(request.mcx.listed_uris().flatten());
    let mut named = named.peekable();
    let names_target = named.peek().is_some();
    if named.any(|uri| crate::sip::Uri::parse(&uri).same_identity(&called))
        || (call.session.is_some() && roles.kind == Some(LegKind::ClientToPf))
    {
        return None;
    }
    match (roles.kind?, call.session_type) {
        (LegKind::ClientToPf, _) if call.is_used_as_session => Some(Serves::PreEstablished),
        _ if !names_target => None,
        (LegKind::ClientToPf, _) => Some(Serves::Originating),
        (LegKind::PfToCf, Some(SessionType::Private)) => Some(Serves::Private),
        (
            LegKind::PfToCf | LegKind::CfToNcf,
            Some(SessionType::Chat | SessionType::Prearranged),
        ) => Some(Serves::Group),
        (LegKind::CfToPf | LegKind::NcfToPf, _) => Some(Serves::Terminating),
        _ => None,
    }
}
