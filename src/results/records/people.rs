//! Users and groups, as far as the traffic shows them.

use schemars::JsonSchema;
use serde::Serialize;

use super::{ServiceName, is_called};
use crate::sip::Uri;
use crate::time::Time;

/// All that the traffic ties together as one user.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct User {
    /// The first of `ids`, or else of `identities`.
    pub user: String,
    /// The MCPTT, MCData and MCVideo IDs.
    pub ids: Vec<String>,
    /// The SIP public user identities.
    pub identities: Vec<String>,
    pub client_ids: Vec<String>,
    /// The functional aliases that are active.
    pub aliases: Vec<String>,
    pub former_aliases: Vec<String>,
    pub services: Vec<ServiceName>,
    pub devices: Vec<Device>,
    pub registration: Registration,
    pub authorisation: Authorisation,
    /// The groups that it is affiliated to.
    pub affiliated: Vec<String>,
    /// The groups in which it has an emergency alert that was not cancelled.
    pub alerts: Vec<String>,
}

impl User {
    /// Every name that stands for this user.
    pub fn names(&self) -> impl Iterator<Item = &String> + Clone {
        let lists = [
            &self.ids,
            &self.identities,
            &self.client_ids,
            &self.aliases,
            &self.former_aliases,
        ];
        lists.into_iter().flatten()
    }

    pub fn is_called(&self, typed: &str) -> bool {
        self.names().any(|name| is_called(name, typed))
    }

    /// Whether a URI is one of its service IDs or SIP identities.
    pub fn is(&self, uri: &str) -> bool {
        let uri = Uri::parse(uri);
        (self.ids.iter().chain(&self.identities)).any(|own| Uri::parse(own).same_identity(&uri))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Device {
    pub address: String,
    /// Its User-Agent or Server header.
    pub software: Option<String>,
}

/// The result of the latest REGISTER. Where devices differ, the last of these counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Registration {
    #[default]
    Unknown,
    Expired,
    DeRegistered,
    Refused,
    Registered,
}

impl Registration {
    pub fn name(self) -> &'static str {
        match self {
            Self::Unknown => "unknown",
            Self::Expired => "expired",
            Self::DeRegistered => "de-registered",
            Self::Refused => "refused",
            Self::Registered => "registered",
        }
    }
}

/// The result of the latest service authorisation, or publication of service settings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Authorisation {
    #[default]
    Unknown,
    Accepted,
    Refused,
    LoggedOff,
}

impl Authorisation {
    pub fn name(self) -> &'static str {
        match self {
            Self::Unknown => "unknown",
            Self::Accepted => "accepted",
            Self::Refused => "refused",
            Self::LoggedOff => "logged-off",
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Group {
    pub group: String,
    pub services: Vec<ServiceName>,
    /// The IDs of the affiliated users. Those who affiliated before the capture began are unknown.
    pub affiliated: Vec<String>,
    /// The latest affiliation of each user, those that have ended included.
    pub affiliations: Vec<Affiliation>,
    /// Null if the capture shows no emergency being raised or cancelled.
    pub emergency: Option<Emergency>,
    /// The users whose emergency alert was not cancelled.
    pub alerts: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Affiliation {
    pub user: String,
    pub service: ServiceName,
    /// True if a server listed it in a NOTIFY, and false if a server only accepted the request.
    pub confirmed: bool,
    pub since: Time,
    pub frame: u64,
    /// When it ended, if it has.
    pub until: Option<Time>,
    pub until_frame: Option<u64>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Emergency {
    pub state: EmergencyState,
    /// Who raised or cancelled it.
    pub user: Option<String>,
    pub since: Time,
    pub frame: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum EmergencyState {
    Emergency,
    ImminentPeril,
    Cancelled,
}

impl EmergencyState {
    pub fn name(self) -> &'static str {
        match self {
            Self::Emergency => "emergency",
            Self::ImminentPeril => "imminent peril",
            Self::Cancelled => "cancelled",
        }
    }
}

/// One line of a user's story.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
pub struct UserEvent {
    #[schemars(with = "String")]
    pub time: Time,
    pub file: String,
    pub frame: u64,
    pub kind: EventKind,
    /// The user's service ID, or else the SIP identity.
    pub user: String,
    pub group: Option<String>,
    /// The id of the call that it happened in.
    pub call: Option<u64>,
    /// What happened, such as `affiliate to fire-north`.
    pub what: String,
    /// How it ended, such as `accepted`.
    pub result: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum EventKind {
    Registration,
    Authorisation,
    Affiliation,
    Alias,
    /// A request to raise or cancel an emergency, an imminent peril or an alert.
    Emergency,
    Call,
    /// A short message, an alert, a location report or another exchange outside any call.
    Exchange,
    FloorDenial,
}

/// How many there are at present.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Population {
    pub registered: u64,
    /// By `ServiceName`. A user counts once for each of its clients.
    pub affiliations: [u64; 3],
    pub groups_in_emergency: u64,
    /// The users, groups and affiliations that were dropped to stay within the limits.
    pub forgotten: u64,
}
