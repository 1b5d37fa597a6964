//! Which messages and calls to list.

use std::net::{IpAddr, SocketAddr};

use ahash::AHashSet;
use ipnet::IpNet;

use super::moment::{self, Moment};
use super::{Captures, Failure, users};
use crate::audit::Settings;
use crate::net::Envelope;
use crate::report::Clock;
use crate::results::records::{CallSummary, has_word};
use crate::sip::{Address, HeaderName, Message, Uri};
use crate::time::Time;
use crate::track::Key;

const IDENTITY_HEADERS: [HeaderName; 6] = [
    HeaderName::From,
    HeaderName::To,
    HeaderName::PAssertedIdentity,
    HeaderName::PPreferredIdentity,
    HeaderName::ReferTo,
    HeaderName::ReferredBy,
];

#[derive(clap::ValueEnum, Clone, Copy, Debug, PartialEq, Eq)]
pub enum ListFormat {
    Text,
    Ndjson,
    Csv,
}

/// All that are given must hold.
#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Filters")]
pub struct Filter {
    /// Only traffic of this user, by any of its names, or of this group: alice or sip:alice@example.org
    #[arg(long, value_name = "NAME")]
    identity: Option<String>,

    /// Only traffic to or from this address, address:port or CIDR range
    #[arg(long, value_name = "ADDRESS", value_parser = place)]
    address: Option<(IpNet, Option<u16>)>,

    /// Only from this time on: 09:30, 2026-03-02T09:30:00Z, or seconds since 1970
    #[arg(long, value_name = "TIME", value_parser = Moment::parse)]
    since: Option<Moment>,

    /// Only up to this time
    #[arg(long, value_name = "TIME", value_parser = Moment::parse)]
    until: Option<Moment>,

    /// Only traffic that holds this text, in any case
    #[arg(long, value_name = "TEXT")]
    text: Option<String>,

    /// `since` and `until`, once the capture has given them a date.
    #[arg(skip)]
    period: [Option<Time>; 2],

    /// All the names of the users that `identity` names.
    #[arg(skip)]
    synonyms: AHashSet<Key>,
}

fn key(uri: &str) -> Key {
    Key::identity(&Uri::parse(uri))
}

impl Filter {
    /// Reads what the filters need to know of the captures before they can be used.
    pub fn prepare(
        &mut self,
        captures: &mut Captures,
        settings: &Settings,
        clock: &Clock,
    ) -> Result<(), Failure> {
        self.period = moment::period([self.since, self.until], clock, captures)?;
        if let Some(name) = &self.identity {
            captures.keep_pipes()?;
            let users = users::census(captures, settings)?.users;
            let named = (users.iter()).filter(|user| user.is_called(name));
            self.synonyms = named
                .flat_map(|user| user.names().map(|own| key(own)))
                .collect();
        }
        Ok(())
    }

    pub fn overlaps(&self, start: Time, end: Time) -> bool {
        let [since, until] = self.period;
        since.is_none_or(|since| since <= end)
            && until.is_none_or(|until| start <= until.end_of_microsecond())
    }

    pub fn reads_messages(&self) -> bool {
        self.identity.is_some() || self.address.is_some() || self.text.is_some()
    }

    /// Whether the identity is a user of the call. No message names one who was never invited.
    pub fn is_in_call(&self, call: &CallSummary) -> bool {
        call.users().any(|user| self.synonyms.contains(&key(user)))
    }

    /// Whether the identity, the address and the text each match.
    pub fn matches(&self, envelope: &Envelope, message: &Message) -> [bool; 3] {
        let is_at = |(network, port): (IpNet, Option<u16>)| {
            [envelope.source, envelope.destination]
                .iter()
                .any(|end| network.contains(&end.ip()) && port.is_none_or(|p| p == end.port()))
        };
        let holds = |text: &String| message.text().to_lowercase().contains(&text.to_lowercase());
        [
            (self.identity.as_ref()).is_none_or(|name| self.is_named(message, name)),
            self.address.is_none_or(is_at),
            self.text.as_ref().is_none_or(holds),
        ]
    }

    /// MCPTT identities are in the XML bodies, so those count too.
    fn is_named(&self, message: &Message, name: &str) -> bool {
        let headers = IDENTITY_HEADERS
            .into_iter()
            .flat_map(|h| message.headers(h));
        let is_uri = |word: &&str| word.contains('@') || word.starts_with("tel:");
        let in_body = message.body().split(['<', '>', '"', '\n']).filter(is_uri);
        (headers.map(|header| header.value))
            .chain([message.request_uri()])
            .chain(in_body)
            .any(|text| {
                has_word(text, name) || self.synonyms.contains(&key(Address::parse(text).uri))
            })
    }
}

fn place(text: &str) -> Result<(IpNet, Option<u16>), &'static str> {
    if let Ok(socket) = text.parse::<SocketAddr>() {
        return Ok((socket.ip().into(), Some(socket.port())));
    }
    let address = text.trim_matches(['[', ']']).parse::<IpAddr>();
    let network = address.map(IpNet::from).or_else(|_| text.parse());
    let network = network.map_err(|_| "give an IP address, address:port or CIDR range")?;
    Ok((network, None))
}
