//! The users and groups that the traffic shows. It is kept only if the observer asks for it.

mod affiliation;
mod aliases;
mod calls;
mod emergency;
mod listing;
mod membership;
mod registration;
mod state;

use self::state::{Group, Identity, Mark, User};
use super::records::{EventKind, Population, ServiceName, UserEvent};
use super::{Interest, naming, presence};
use crate::expiry::ExpiringMap;
use crate::mcx::warning;
use crate::sip::{Method, Uri};
use crate::time::Time;
use crate::track::{Call, HopMessage, Key, Leg, Tracker};

/// Past these, the one that has been quiet for longest is forgotten.
const MAX_IDENTITIES: usize = 250_000;
const MAX_USERS: usize = 200_000;
const MAX_GROUPS: usize = 50_000;
/// Emergencies that have been told of, so that each leg of a call does not tell again.
const MAX_TOLD: usize = 4096;

pub struct Directory<'a> {
    /// Whether the outcome is to list the users and groups.
    pub is_listed: bool,
    inputs: &'a [String],
    /// Later messages change nothing.
    until: Time,
    /// By SIP identity. In these three, an entry's deadline is when it was last used.
    identities: ExpiringMap<Key, Identity>,
    /// By MCPTT, MCData or MCVideo ID.
    users: ExpiringMap<Key, User>,
    groups: ExpiringMap<Key, Group>,
    /// The identities that are registered, until their registration expires.
    bindings: ExpiringMap<Key, ()>,
    told: ExpiringMap<Key, bool>,
    /// Counts entries in order of appearance.
    entries: u64,
    memberships: usize,
    population: Population,
    /// Events that the observer has yet to hear of. `None` if it wants none.
    events: Option<Vec<UserEvent>>,
}

/// A request, and the final response to it if there is one yet.
#[derive(Clone, Copy)]
struct Transaction<'a> {
    call: &'a Call,
    leg: &'a Leg,
    request: &'a HopMessage,
    /// The response, or else the request.
    latest: &'a HopMessage,
    service: ServiceName,
}

impl Transaction<'_> {
    fn mark(&self) -> Mark {
        let envelope = self.latest.envelope();
        Mark {
            time: envelope.time,
            frame: envelope.frame.number,
        }
    }

    fn is_accepted(&self) -> bool {
        self.latest.is_success()
    }

    /// The client is expected to try again, with credentials or a longer lifetime.
    fn is_challenged(&self) -> bool {
        matches!(self.latest.status, Some(401 | 407 | 422 | 423))
    }

    fn is_ending(&self) -> bool {
        presence::expires(self.request.sip()) == Some(0)
    }

    /// `accepted`, or `refused: 403 Forbidden` with its Warning text.
    fn result(&self) -> String {
        let response = self.latest.sip();
        let verb = match self.latest.status {
            None => return String::new(),
            Some(..300) => return "accepted".to_owned(),
            Some(_) if self.is_challenged() => "asked to try again",
            Some(_) => "refused",
        };
        let warning = warning::warnings(response).find(|warning| !warning.text.is_empty());
        let warning = warning.map(|warning| format!(", {}", warning.text));
        format!(
            "{verb}: {}{}",
            response.label(),
            warning.unwrap_or_default()
        )
    }
}

fn key(uri: &str) -> Key {
    Key::identity(&Uri::parse(uri))
}

impl<'a> Directory<'a> {
    /// `None` if the observer has no use for one.
    pub fn for_interest(inputs: &'a [String], interest: Interest) -> Option<Self> {
        (interest.users || interest.user_lists || interest.user_events).then(|| Self {
            is_listed: interest.user_lists,
            inputs,
            until: interest.users_until.unwrap_or(Time(u64::MAX)),
            identities: ExpiringMap::new(MAX_IDENTITIES),
            users: ExpiringMap::new(MAX_USERS),
            groups: ExpiringMap::new(MAX_GROUPS),
            bindings: ExpiringMap::new(MAX_IDENTITIES),
            told: ExpiringMap::new(MAX_TOLD),
            entries: 0,
            memberships: 0,
            population: Population::default(),
            events: interest.user_events.then(Vec::new),
        })
    }

    /// Takes a message that the tracker has just added to a call.
    pub fn observe(&mut self, tracker: &Tracker, call: &Call, hop: &HopMessage) {
        let leg = &call.legs[hop.id.leg];
        // A copy of a message that was seen on another hop says nothing new.
        let is_copy = hop.previous_hop.is_some() || hop.next_hop.is_some();
        if is_copy || hop.envelope().time > self.until {
            return;
        }
        let request = match hop.status {
            None => Some(hop),
            Some(200..) => leg.request_of(hop),
            Some(_) => None,
        };
        let Some(request) = request else { return };
        let service = naming::service(request.mcx.service).or(naming::service(leg.service));
        let transaction = Transaction {
            call,
            leg,
            request,
            latest: hop,
            service: service.unwrap_or(ServiceName::Mcptt),
        };
        match (hop.method, hop.is_response()) {
            (Method::Register, true) => self.registered(transaction),
            (Method::Publish, true) => match presence::event(request.sip()) {
                "poc-settings" => self.settings_published(transaction),
                "presence" => self.presence_published(transaction, service.is_some()),
                _ => {}
            },
            (Method::Notify, false) => self.notified(transaction),
            (Method::Invite | Method::Refer | Method::Message, false) if service.is_some() => {
                self.requested(tracker, transaction);
                self.emergency_requested(transaction);
            }
            (Method::Invite | Method::Refer | Method::Message, true) if hop.is_success() => {
                self.emergency_accepted(transaction);
            }
            _ => {}
        }
    }

    pub fn hand_over(&mut self, mut tell: impl FnMut(&UserEvent)) {
        let events = self.events.iter_mut().flat_map(|events| events.drain(..));
        events.for_each(|event| tell(&event));
    }

    /// Lets registrations expire.
    pub fn advance(&mut self, now: Time) {
        while self.bindings.pop_expired(now.min(self.until)).is_some() {}
    }

    pub fn population(&self) -> Population {
        Population {
            registered: self.bindings.len() as u64,
            ..self.population
        }
    }

    /// Adds a line to a user's story. `describe` gives what happened and how it ended.
    fn tell(
        &mut self,
        transaction: Transaction,
        kind: EventKind,
        (user, group): (&str, Option<&str>),
        describe: impl FnOnce() -> (String, String),
    ) {
        let Some(events) = &mut self.events else {
            return;
        };
        let (envelope, (what, result)) = (transaction.latest.envelope(), describe());
        let file = self.inputs.get(envelope.frame.input as usize);
        events.push(UserEvent {
            time: envelope.time,
            file: file.cloned().unwrap_or_default(),
            frame: envelope.frame.number,
            kind,
            user: user.to_owned(),
            group: group.map(str::to_owned),
            call: transaction.call.id,
            what,
            result,
        });
    }
}
