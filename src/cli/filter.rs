//! Which messages and calls to list.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use ipnet::IpNet;

use crate::net::Envelope;
use crate::sip::{HeaderName, Message};
use crate::time::Time;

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
    /// Only traffic that names this user or group, such as alice or sip:alice@example.org
    #[arg(long, value_name = "NAME")]
    identity: Option<String>,

    /// Only traffic to or from this address, address:port or CIDR range
    #[arg(long, value_name = "ADDRESS", value_parser = place)]
    address: Option<(IpNet, Option<u16>)>,

    /// Only from this time on: 2026-03-02T09:30:00Z (UTC without a zone), or seconds since 1970
    #[arg(long, value_name = "TIME", value_parser = time)]
    since: Option<Time>,

    /// Only up to this time
    #[arg(long, value_name = "TIME", value_parser = time)]
    until: Option<Time>,

    /// Only traffic that holds this text, in any case
    #[arg(long, value_name = "TEXT")]
    text: Option<String>,
}

impl Filter {
    pub fn overlaps(&self, start: Time, end: Time) -> bool {
        // Times are printed to the microsecond, and a printed time must match its own message.
        let start = Time(start.0 - start.0 % 1000);
        self.since.is_none_or(|since| since <= end) && self.until.is_none_or(|until| start <= until)
    }

    pub fn reads_messages(&self) -> bool {
        self.identity.is_some() || self.address.is_some() || self.text.is_some()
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
            self.identity
                .as_ref()
                .is_none_or(|name| names(message, name)),
            self.address.is_none_or(is_at),
            self.text.as_ref().is_none_or(holds),
        ]
    }
}

/// MCPTT identities are in the XML bodies, so those count too.
fn names(message: &Message, name: &str) -> bool {
    let headers = IDENTITY_HEADERS
        .into_iter()
        .flat_map(|h| message.headers(h));
    let is_uri = |word: &&str| word.contains('@') || word.starts_with("tel:");
    let in_body = message.body().split(['<', '>', '"', '\n']).filter(is_uri);
    (headers.map(|header| header.value))
        .chain([message.request_uri()])
        .chain(in_body)
        .any(|text| has_word(text, name))
}

/// `bob` is not in `jimbob` or `bob2`.
fn has_word(text: &str, word: &str) -> bool {
    let (text, word) = (text.to_lowercase(), word.to_lowercase());
    text.match_indices(&word).any(|(at, _)| {
        !text[..at].ends_with(char::is_alphanumeric)
            && !text[at + word.len()..].starts_with(char::is_alphanumeric)
    })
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

pub fn time(text: &str) -> Result<Time, &'static str> {
    let in_utc = || jiff::tz::Offset::UTC.to_timestamp(text.parse().ok()?).ok();
    let since_epoch = match text.parse::<f64>() {
        Ok(_) => format!("PT{text}S").parse::<jiff::SignedDuration>().ok(),
        Err(_) => (text.parse().ok().or_else(in_utc)).map(jiff::Timestamp::as_duration),
    };
    let since_epoch = since_epoch.and_then(|signed| Duration::try_from(signed).ok());
    since_epoch
        .map(|duration| Time(0) + duration)
        .ok_or("give a date and time, such as 2026-03-02T09:30:00Z, or seconds since 1970")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_may_be_written_several_ways() {
        for text in [
            "2026-03-02T09:30:00.1Z",
            "2026-03-02 09:30:00.1",
            "2026-03-02T10:30:00.1+01:00",
            "1772443800.1",
        ] {
            assert_eq!(time(text), Ok(Time(1_772_443_800_100_000_000)), "{text}");
        }
        assert!(time("09:30").is_err() && time("-1").is_err());
    }

    #[test]
    fn an_identity_matches_whole_words() {
        assert!(has_word("<sip:Bob@example.org>", "bob"));
        assert!(!has_word("<sip:jimbob@example.org>, <sip:bob2@x>", "bob"));
    }
}
