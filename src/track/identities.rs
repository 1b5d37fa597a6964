//! What a request says about which call it belongs to, and how well two requests agree.

use smallvec::SmallVec;

use super::key::Key;
use crate::mcx::{Element, McxMessage, SessionType};
use crate::sip::{Address, HeaderName, Uri, syntax};

/// The most entries of a resource list that are followed to their legs.
const MAX_TARGETS: usize = 32;

/// How far along the chain of functions a request seems to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    FromClient,
    TowardsFocus,
    FromFocus,
}

#[derive(Clone, Debug)]
pub struct Identities {
    pub stage: Stage,
    pub session_type: Option<SessionType>,
    /// The users or the group that its bodies name.
    targets: SmallVec<[Key; 2]>,
    request_uri: Key,
    pub group: Option<Key>,
    user: Option<Key>,
    /// From, and the asserted or preferred identities.
    public: SmallVec<[Key; 2]>,
    client_id: Option<Key>,
    /// The session identity of a focus.
    pub session: Option<Key>,
    /// Values that servers carry from leg to leg so that calls can be traced.
    traces: SmallVec<[Key; 1]>,
    call_id: Key,
}

impl Identities {
    pub fn of(mcx: &McxMessage) -> Self {
        let (sip, intent) = (&mcx.sip, mcx.intent());
        let identity = |text: &str| Key::identity(&Uri::parse(text));
        let element = |element| intent.value(element).map(|value| identity(&value));

        let mut targets: SmallVec<_> = element(Element::RequestUri).into_iter().collect();
        let listed = mcx.listed_uris().chain(
            mcx.referral
                .iter()
                .flat_map(|referral| referral.request.listed_uris()),
        );
        for target in listed.flatten().take(MAX_TARGETS).map(|uri| identity(&uri)) {
            if !targets.contains(&target) {
                targets.push(target);
            }
        }
        let mut public: SmallVec<_> = sip
            .address(HeaderName::From)
            .map(|from| identity(from.uri))
            .into_iter()
            .collect();
        for value in sip
            .values(HeaderName::PAssertedIdentity)
            .chain(sip.values(HeaderName::PPreferredIdentity))
            .take(4)
        {
            let asserted = identity(Address::parse(value).uri);
            if !public.contains(&asserted) {
                public.push(asserted);
            }
        }
        let is_from_focus =
            mcx.is_focus() || mcx.has(Element::CallingGroupId) || invites_one_user(mcx);
        Self {
            stage: match () {
                _ if is_from_focus => Stage::FromFocus,
                _ if mcx.has(Element::CallingUserId) => Stage::TowardsFocus,
                _ => Stage::FromClient,
            },
            session_type: intent.session_type,
            targets,
            request_uri: identity(intent.sip.request_uri()),
            group: element(Element::CallingGroupId),
            user: element(Element::CallingUserId),
            public,
            client_id: intent.value(Element::ClientId).map(|id| Key::of(&*id)),
            session: mcx
                .contact_uri()
                .filter(|_| is_from_focus)
                .map(|uri| Key::session(&uri)),
            traces: traces(mcx).map(Key::of).collect(),
            call_id: Key::of(sip.call_id()),
        }
    }

    fn named(&self) -> &[Key] {
        if self.targets.is_empty() {
            std::slice::from_ref(&self.request_uri)
        } else {
            &self.targets
        }
    }

    pub fn names_several(&self) -> bool {
        self.targets.len() > 1
    }

    /// Whether its body names another user or group than the earlier request's did.
    pub fn names_other_than(&self, earlier: &Self) -> bool {
        self.named() != earlier.named()
    }

    /// Whether both invite to one group, but not the same member. They agree in all else, so this
    /// one may as well follow from an invitation that the capture lost.
    pub fn is_for_other_member(&self, earlier: &Self) -> bool {
        earlier.group.is_some()
            && earlier.stage == Stage::FromFocus
            && self.names_other_than(earlier)
            && self
                .group
                .is_none_or(|group| !earlier.named().contains(&group))
    }

    /// Whether it names someone whom a focus has yet to invite.
    pub fn may_reach_focus(&self) -> bool {
        self.stage != Stage::FromFocus
    }

    pub fn is_traced(&self) -> bool {
        !self.traces.is_empty()
    }

    /// The keys under which to file it, so that what it causes can find it.
    pub fn filed_under(&self) -> impl Iterator<Item = Key> {
        self.named()
            .iter()
            .chain(self.public.first())
            .chain(&self.traces)
            .copied()
            .chain([self.call_id])
    }

    /// The keys under which its cause may be filed, the most telling first.
    pub fn looks_under(&self) -> impl Iterator<Item = Key> {
        let named = self.named().iter().take(1).chain(&self.group);
        self.traces
            .iter()
            .chain(named)
            .chain(&self.user)
            .chain(&self.public)
            .copied()
            .chain([self.call_id])
    }

    pub fn shares_trace(&self, earlier: &Self) -> bool {
        self.call_id == earlier.call_id
            || self
                .traces
                .iter()
                .any(|trace| *trace == earlier.call_id || earlier.traces.contains(trace))
    }

    /// How well it agrees with an earlier request. A conflict counts against, but does not rule
    /// out: a function that corrupts what it copies must still be tied to what it received.
    pub fn agreement(&self, earlier: &Self) -> i32 {
        let compare = |own: Option<Key>, other: Option<Key>, same, different| match own.zip(other) {
            Some((own, other)) if own == other => same,
            Some(_) => different,
            None => 0,
        };
        let is_named = |key: &Key| earlier.named().contains(key) || *key == earlier.request_uri;
        let target = match () {
            _ if self.named().iter().chain(&self.group).any(is_named) => 4,
            _ if self.targets.is_empty() || earlier.targets.is_empty() => 0,
            _ => -3,
        };
        let user = match self.user {
            Some(user) if earlier.user.is_none() && earlier.public.contains(&user) => 3,
            user => compare(user, earlier.user, 3, -4),
        };
        let client = compare(self.client_id, earlier.client_id, 2, -4);
        let public = match () {
            _ if self.public.iter().any(|own| earlier.public.contains(own)) => 2,
            // A server may speak in its own name, which is the one it was called by.
            _ if user > 0 || client > 0 || self.public.contains(&earlier.request_uri) => 0,
            _ => -3,
        };
        let is_other_type = self
            .session_type
            .zip(earlier.session_type)
            .is_some_and(|(own, other)| own != other);
        let trace = if self.shares_trace(earlier) { 8 } else { 0 };
        trace
            + target
            + user
            + client
            + public
            + compare(self.session, earlier.session, 2, 0)
            + compare(self.group, earlier.group, 0, -4)
            - if is_other_type { 3 } else { 0 }
    }
}

/// The form of a private call once the controlling function has taken the callee out of the list.
pub fn invites_one_user(mcx: &McxMessage) -> bool {
    matches!(
        mcx.session_type,
        Some(SessionType::Private | SessionType::FirstToAnswer | SessionType::AmbientListening)
    ) && mcx.has(Element::RequestUri)
        && mcx.has(Element::CallingUserId)
        && mcx.entries.is_empty()
}

fn traces(mcx: &McxMessage) -> impl Iterator<Item = &str> {
    let charging = mcx
        .sip
        .value(HeaderName::PChargingVector)
        .and_then(|vector| syntax::param(vector, "icid-value"));
    // RFC 7989 uses all zeros for a session id that is not known.
    let session = mcx
        .token(HeaderName::SessionId)
        .filter(|id| id.bytes().any(|byte| byte != b'0'));
    let all = [
        charging.map(|icid| icid.value),
        session,
        mcx.sip.value(HeaderName::XCallId),
    ];
    all.into_iter().flatten().filter(|trace| !trace.is_empty())
}
