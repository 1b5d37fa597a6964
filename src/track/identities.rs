//! What a request says about which call it belongs to.

use smallvec::SmallVec;

use super::border;
use super::key::Key;
use super::purpose::{Contents, Purpose};
use super::received::Received;
use crate::mcx::{Element, McxMessage, SessionType};
use crate::sip::{Address, HeaderName, Method, Uri, syntax};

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
    pub method: Method,
    pub stage: Stage,
    pub contents: Contents,
    /// Whether a request between two users names the other in its info body, as it does once the
    /// controlling function has taken that user out of the list.
    pub names_one_user: bool,
    /// Whether it raises or cancels an emergency, an imminent peril or an alert.
    pub has_priority: bool,
    pub session_type: Option<SessionType>,
    /// The users or the group that its bodies name.
    pub targets: SmallVec<[Key; 2]>,
    pub request_uri: Key,
    pub group: Option<Key>,
    pub user: Option<Key>,
    /// From, and the asserted or preferred identities.
    pub public: SmallVec<[Key; 2]>,
    pub client_id: Option<Key>,
    /// The session identity of a focus.
    pub session: Option<Key>,
    /// Values that servers carry from leg to leg so that calls can be traced.
    traces: SmallVec<[Key; 1]>,
    call_id: Key,
    plain_caller: Option<Key>,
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
        let contents = Contents::of(mcx);
        let names_one_user = contents.is_between_users
            && mcx.has(Element::RequestUri)
            && mcx.has(Element::CallingUserId)
            && mcx.entries.is_empty();
        let is_from_focus = mcx.is_focus()
            || names_calling_group(mcx)
            || names_one_user
            || matches!(
                contents.purpose,
                Purpose::AlertReceipt | Purpose::ClientInstruction
            );
        let stage = if is_from_focus {
            Stage::FromFocus
        } else if mcx.has(Element::CallingUserId) {
            Stage::TowardsFocus
        } else {
            Stage::FromClient
        };
        Self {
            method: sip.method,
            stage,
            contents,
            names_one_user,
            has_priority: has_priority_indication(intent),
            session_type: intent.session_type,
            targets,
            request_uri: identity(intent.sip.request_uri()),
            group: element(Element::CallingGroupId),
            user: element(Element::CallingUserId),
            public,
            client_id: intent
                .value(Element::ClientId)
                .map(|id| Key::of(&*id))
                .or(contents.client_id),
            session: mcx
                .contact_uri()
                .filter(|_| is_from_focus)
                .map(|uri| Key::session(&uri)),
            traces: traces(mcx).map(Key::of).collect(),
            call_id: Key::of(sip.call_id()),
            plain_caller: border::plain_caller(mcx),
        }
    }

    /// Those of a member's re-INVITE, which leaves out what the dialog's first request has said.
    pub fn of_reinvite(mcx: &McxMessage, initial: &Self, group: Key) -> Self {
        let mut own = Self::of(mcx);
        if !own.targets.contains(&group) {
            own.targets.insert(0, group);
        }
        let (user, client_id) = match initial.stage {
            Stage::FromFocus => (initial.targets.first().copied(), None),
            _ => (initial.user, initial.client_id),
        };
        Self {
            stage: own.stage.min(Stage::TowardsFocus),
            user: own.user.or(user),
            client_id: own.client_id.or(client_id),
            group: None,
            session: None,
            ..own
        }
    }

    pub fn purpose(&self) -> Purpose {
        self.contents.purpose
    }

    /// The key under which its sender's requests are filed.
    pub fn caller(&self) -> Option<Key> {
        self.plain_caller.or(self.public.first().copied())
    }

    /// Whether it names the same users and groups, in the same places, as the earlier request.
    pub fn is_repetition_of(&self, earlier: &Self) -> bool {
        let names = |it: &Self| {
            (
                it.group,
                it.user,
                it.client_id,
                it.session_type,
                it.purpose(),
            )
        };
        names(self) == names(earlier)
            && self.targets == earlier.targets
            && self.has_contents_of(earlier)
    }

    /// The group that a call is for.
    pub fn called_group(&self) -> Option<Key> {
        let is_named = self.contents.is_for_group
            && (self.session_type != Some(SessionType::Adhoc) || self.targets.len() == 1);
        (self.group).or(self.named().first().copied().filter(|_| is_named))
    }

    /// What a presence request is about: a user, or one user's place in a group or an alias.
    pub fn topic(&self) -> Key {
        match self.user.filter(|user| *user != self.named()[0]) {
            Some(user) => Key::of((self.named()[0], user)),
            None => users_topic(self.named()[0], self.purpose()),
        }
    }

    /// The topic that a PUBLISH changes. One user may publish for another.
    pub fn published_topic(&self) -> Key {
        match self.contents.is_about_user {
            true => users_topic(self.named()[0], self.purpose()),
            false => self.topic(),
        }
    }

    /// For a participating function's subscription, the topic of the client that it serves.
    pub fn served_users_topic(&self, purpose: Purpose) -> Option<Key> {
        let user = self.user.filter(|user| *user != self.named()[0])?;
        Some(users_topic(user, purpose))
    }

    /// Equal for two requests that ask the same of the same user, group or server.
    pub fn errand(&self) -> Key {
        Key::of((self.method as u8, self.purpose(), self.named()[0]))
    }

    /// Whether it is for someone other than its calling user.
    pub fn is_for_another(&self) -> bool {
        self.user.is_some_and(|user| !self.named().contains(&user))
    }

    pub(super) fn named(&self) -> &[Key] {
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
            .chain(&self.plain_caller)
            .chain(&self.traces)
            .copied()
            .chain([self.call_id])
            .chain(
                self.further_keys()
                    .filter(|_| self.may_reach_focus() || self.purpose() != Purpose::Call),
            )
    }

    /// A receipt names only the sender of its cause, and a regroup only its own URI. A faulty
    /// invitation may have no more than its caller, or its emergency, in common with its cause.
    fn further_keys(&self) -> impl Iterator<Item = Key> {
        let priority = self.has_priority.then(|| Key::of("priority"));
        [self.contents.subject, self.user, self.client_id, priority]
            .into_iter()
            .flatten()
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
            .chain(self.further_keys())
    }

    pub fn shares_trace(&self, earlier: &Self) -> bool {
        self.call_id == earlier.call_id
            || self
                .traces
                .iter()
                .any(|trace| *trace == earlier.call_id || earlier.traces.contains(trace))
    }
}

fn users_topic(user: Key, purpose: Purpose) -> Key {
    Key::of((user, purpose))
}

/// Whether an initial request is a private call as the controlling function sends it on.
pub fn invites_one_user(request: &Received) -> bool {
    (request.identities.as_ref()).is_some_and(|identities| identities.names_one_user)
}

/// A client names the group of a short message in its disposition, and lists the sender too.
pub fn names_calling_group(mcx: &McxMessage) -> bool {
    mcx.has(Element::CallingGroupId)
        && (mcx.sip.method != Method::Message || mcx.entries.is_empty())
}

pub fn has_priority_indication(mcx: &McxMessage) -> bool {
    mcx.has(Element::EmergencyInd)
        || mcx.has(Element::ImminentPerilInd)
        || mcx.has(Element::AlertInd)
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
