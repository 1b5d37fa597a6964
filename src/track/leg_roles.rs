//! Decides the role of each end of a leg.

use super::call::Call;
use super::evidence;
use super::hop_message::HopMessage;
use super::leg::Leg;
use super::node::Node;
use super::signs::{Evidence, EvidenceSet, LegKind};
use super::site::{Serves, Site};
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

    /// The end that wrote a message.
    pub fn author_of(&self, hop: &HopMessage) -> End {
        if hop.is_by_caller() {
            self.caller
        } else {
            self.callee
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
        }
    }
}

/// Weighs what is known now. With `is_last`, no more evidence will come.
pub fn place(site: &Site, call: &Call, leg: &Leg, is_last: bool) -> LegRoles {
    let Some(request) = leg.initial().filter(|_| leg.service == Service::Mcptt) else {
        return from_nodes_alone(leg, is_last);
    };
    let (after, signs) = match user_request_sign(request) {
        Some(sign) => (from_user(leg), EvidenceSet::only(sign)),
        None if matches!(leg.method, Method::Invite | Method::Message) => {
            weigh(site, call, leg, request, is_last)
        }
        None => return from_nodes_alone(leg, is_last),
    };
    remember(call, leg, request, after, signs);
    after
}

/// The sign that a request is one that only clients send.
pub fn user_request_sign(request: &HopMessage) -> Option<Evidence> {
    let (mcx, sip) = (&request.mcx, request.sip());
    let known = if request.author.listed.is_empty() {
        request.author.authored.get()
    } else {
        request.author.listed
    };
    let is_server = known.has_server() && !known.has(Function::Client);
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
        Method::Publish | Method::Subscribe if mcx.has(Element::CallingUserId) => None,
        Method::Publish | Method::Subscribe => (request.is_relayed
            || !sip.has(HeaderName::PAssertedService))
        .then_some(Evidence::Publishes),
        _ => None,
    }
}

fn from_user(leg: &Leg) -> LegRoles {
    let callee = match leg.method {
        // A registrar may be the SIP core or the server.
        Method::Register => leg.callee().map_or(Role::SipCore, |node| sole_role(node)),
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
        let role = node.map_or(Role::Unknown, sole_role);
        let role =
            if leg.service == Service::Mcptt || node.is_some_and(|node| !node.listed.is_empty()) {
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
fn sole_role(node: &Node) -> Role {
    let functions = if node.listed.is_empty() {
        node.authored.get()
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
    site: &Site,
    call: &Call,
    leg: &Leg,
    request: &HopMessage,
    is_last: bool,
) -> (LegRoles, EvidenceSet) {
    let before = leg.roles;
    let signs = evidence::gather(site, call, leg, request);
    let scores = signs.scores();
    let is_allowed = |node: Option<&Node>, end: End, role: Role| {
        let listed = node
            .map(|node| node.listed)
            .filter(|listed| !listed.is_empty() && !listed.is_only(Function::SipCore));
        listed.is_none_or(|listed| role.function().is_some_and(|function| listed.has(function)))
            && (!(end.is_settled && end.is_certain()) || end.guess == role)
    };
    let possible = LegKind::ALL.into_iter().filter(|kind| {
        let (caller, callee) = kind.roles();
        is_allowed(Some(&leg.caller), before.caller, caller)
            && is_allowed(leg.callee().map(|node| &**node), before.callee, callee)
    });
    // Of equal scores the earlier kind wins, being the commoner.
    let Some(best) = possible.clone().min_by_key(|kind| -scores[*kind as usize]) else {
        return (from_nodes_alone(leg, is_last), EvidenceSet::default());
    };
    // Without a session type, what the INVITE is for shows only in what follows it.
    let is_purpose_known = request.mcx.session_type.is_some()
        || (leg.index > 0 && call.session_type.is_some())
        || call.is_used_as_session
        || leg.method != Method::Invite;
    let needed = match () {
        _ if leg.outcome().is_some() => LEAD,
        _ if is_purpose_known => EARLY_LEAD,
        _ => i32::MAX,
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
        signs.favouring(best),
    )
}

/// Adds newly settled roles to what is known of the nodes.
fn remember(call: &Call, leg: &Leg, request: &HopMessage, after: LegRoles, signs: EvidenceSet) {
    let newly = |before: End, after: End| {
        after
            .role()
            .function()
            .filter(|_| after.is_settled && !(before.is_settled && before.is_certain()))
    };
    if let Some(function) = newly(leg.roles.caller, after.caller) {
        leg.caller.authored.update(|known| known.with(function));
        leg.caller.signs.update(|known| known.union(signs));
    }
    let Some(function) =
        newly(leg.roles.callee, after.callee).filter(|_| leg.method != Method::Register)
    else {
        return;
    };
    let Some(callee) = leg.callee() else { return };
    let is_call = matches!(leg.method, Method::Invite | Method::Message);
    callee.answered.update(|known| known.with(function));
    callee.callee_signs.update(|known| {
        known.union(if is_call {
            signs
        } else {
            EvidenceSet::only(Evidence::ServesClient)
        })
    });
    if leg.method == Method::Invite
        && leg.answer().is_some()
        && let Some(serves) = served_by(call, request, after)
    {
        callee.note_identity(request.sip().request_uri(), serves);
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
