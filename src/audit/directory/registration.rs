//! Registration with the SIP core, and service authorisation.

use std::time::Duration;

use super::state::Mark;
use super::{Directory, Transaction, key};
use crate::audit::records::{Authorisation, EventKind, Registration};
use crate::audit::{naming, parties, presence};
use crate::mcx::Element;
use crate::sip::{Address, HeaderName, Message, syntax};
use crate::time::Time;
use crate::track::Key;

/// What a registrar usually grants when nobody states a lifetime (RFC 3261, 10.3).
const DEFAULT_LIFETIME: u64 = 3600;
const MAX_ASSOCIATED: usize = 8;

/// The response lists the bindings of all the user's devices, so the request's own is looked for.
fn granted_seconds(request: &Message, response: &Message) -> u64 {
    let own = request.address(HeaderName::Contact).map(|own| own.uri());
    let mut contacts = response.values(HeaderName::Contact).map(Address::parse);
    let binding = contacts.find(|other| own.is_some_and(|own| own.same_identity(&other.uri())));
    let granted = (binding.and_then(|binding| Some(binding.param("expires")?.value)))
        .or_else(|| response.value(HeaderName::Expires));
    (granted.and_then(syntax::number))
        .or_else(|| presence::expires(request))
        .unwrap_or(DEFAULT_LIFETIME)
}

impl Directory<'_> {
    pub(super) fn registered(&mut self, transaction: Transaction) {
        let (request, mark) = (transaction.request, transaction.mark());
        let sip = request.sip();
        let Some(to) = sip
            .address(HeaderName::To)
            .filter(|_| sip.has(HeaderName::Contact))
        else {
            return;
        };
        // The SIP core tells a server of a registration with a REGISTER of its own.
        let is_third_party = (sip.address(HeaderName::From))
            .is_some_and(|from| !from.uri().same_identity(&to.uri()));
        let identity_key = self.identity_key(to.uri);
        let Some(identity) = self.identity(to.uri, mark.time) else {
            return;
        };
        let is_seen_directly = (identity.devices.iter())
            .any(|device| device.address.is_some() && device.registration.is_some());
        if is_third_party && is_seen_directly {
            return;
        }
        let state = if !transaction.is_accepted() {
            Registration::Refused
        } else if transaction.is_ending() {
            Registration::DeRegistered
        } else {
            Registration::Registered
        };
        if sip.value(HeaderName::Contact) == Some("*") && state == Registration::DeRegistered {
            (identity.devices.iter_mut())
                .for_each(|device| device.registration = Some((state, mark)));
        }
        let device = identity.device((!is_third_party).then_some(&request.author));
        if let Some(device) = device.filter(|_| !transaction.is_challenged()) {
            let lifetime = granted_seconds(sip, transaction.latest.sip());
            device.registration = Some((state, mark));
            device.expires = mark.time + Duration::from_secs(lifetime);
        }
        let bound = (identity.devices.iter())
            .filter(|device| device.registration_at(mark.time) == Registration::Registered);
        match bound.map(|device| device.expires).max() {
            Some(expires) => drop(self.bindings.insert(identity_key, (), expires)),
            None => drop(self.bindings.remove(&identity_key)),
        }
        if state == Registration::Registered {
            self.associate(identity_key, transaction);
        }
        let user = self.name_of(to.uri, transaction);
        self.tell(transaction, EventKind::Registration, (&user, None), || {
            let has_token = request.mcx.has(Element::AccessToken);
            let extra = if has_token {
                ", with an access token"
            } else {
                ""
            };
            let what = naming::exchange(&request.mcx) + extra;
            (what, transaction.result())
        });
    }

    /// Notes the identities that the registrar registered along with the one that was asked for.
    fn associate(&mut self, primary: Key, transaction: Transaction) {
        let headers = (transaction.latest.sip().all_headers())
            .filter(|header| syntax::same_word(header.written_name(), "P-Associated-URI"));
        let listed = headers.flat_map(|header| syntax::list(header.value));
        for uri in listed
            .take(MAX_ASSOCIATED)
            .map(|value| Address::parse(value).uri)
        {
            if !uri.is_empty()
                && self.identities.get(&key(uri)).is_none()
                && let Some(identity) = self.identity(uri, transaction.mark().time)
            {
                identity.primary = Some(primary);
            }
        }
    }

    /// The ID of the user that an identity stands for, or else the identity.
    pub(super) fn name_of(&self, identity: &str, transaction: Transaction) -> String {
        let id = self.id_of(identity, transaction.service, transaction.mark().time);
        id.map_or(identity, |id| id).to_owned()
    }

    pub(super) fn settings_published(&mut self, transaction: Transaction) {
        let (request, mark, service) =
            (transaction.request, transaction.mark(), transaction.service);
        let Some(sender) = parties::sender(request.sip()) else {
            return;
        };
        match parties::named(&request.mcx, Element::RequestUri) {
            Some(id) if transaction.is_accepted() => self.tie(sender, &id, service, mark.time),
            Some(id) => self.tie_if_free(sender, &id, service, mark.time),
            None => {}
        }
        let state = if !transaction.is_accepted() {
            Authorisation::Refused
        } else if transaction.is_ending() {
            Authorisation::LoggedOff
        } else {
            Authorisation::Accepted
        };
        if let Some(identity) = self.identity(sender, mark.time) {
            identity.device(Some(&request.author));
            if !transaction.is_challenged() {
                identity.authorisation = Some((state, mark));
            }
        }
        let name = self.name_of(sender, transaction);
        let client = parties::named(&request.mcx, Element::ClientId);
        if let Some((user, client)) = self.users.get_mut(&key(&name)).zip(client.as_ref()) {
            user.add_client_id(client);
        }
        self.tell(transaction, EventKind::Authorisation, (&name, None), || {
            (naming::exchange(&request.mcx), transaction.result())
        });
        // Logging off also ends the client's affiliations (TS 24.379, 7.3.5).
        let has_one_client = self.has_one_client(&name);
        let client = client.map(|client| Key::of(&*client));
        if state == Authorisation::LoggedOff {
            self.leave(&name, service, mark, |membership| {
                has_one_client || Some(membership.client) == client
            });
        }
    }

    /// Why a user could not be served at a time, if the capture shows that, and since when.
    pub fn absence(&self, name: &str, time: Time) -> Option<(&'static str, Mark)> {
        let identity = self.identity_of(name)?;
        let states = identity.devices.iter().filter_map(|device| {
            let (_, mark) = device.registration?;
            // What held before a later REGISTER is not kept, so it may have been registered.
            let state = match mark.time <= time {
                true => device.registration_at(time),
                false => Registration::Registered,
            };
            Some((state, mark, device.expires))
        });
        let of_registration = match states.max_by_key(|(state, mark, _)| (*state, mark.time)) {
            Some((Registration::DeRegistered, mark, _)) => Some(("de-registered", mark)),
            Some((Registration::Refused, mark, _)) => Some(("was refused registration", mark)),
            Some((Registration::Expired, mark, time)) => {
                Some(("let the registration expire", Mark { time, ..mark }))
            }
            _ => None,
        };
        of_registration.or(match identity.authorisation {
            Some((_, mark)) if mark.time > time => None,
            Some((Authorisation::LoggedOff, mark)) => Some(("logged off", mark)),
            Some((Authorisation::Refused, mark)) => {
                Some(("was refused service authorisation", mark))
            }
            _ => None,
        })
    }
}
