//! Which calls a case picks.

use jiff::Timestamp;
use jiff::tz::Offset;
use serde::{Deserialize, Deserializer, de};

use crate::config_file::suggestion;
use crate::results::records::{CallDetail, CallOutcome, CallSummary, Feature, ServiceName};
use crate::sip::{HeaderName, Message, Uri};
use crate::time::Time;

const CALL_KINDS: [&str; 9] = [
    "prearranged",
    "chat",
    "private",
    "first-to-answer",
    "ambient-listening",
    "adhoc",
    "pre-established",
    "unknown",
    "other",
];
/// The kind of an exchange outside any call is its method.
const EXCHANGE_KINDS: [&str; 10] = [
    "register",
    "publish",
    "subscribe",
    "notify",
    "message",
    "options",
    "refer",
    "info",
    "update",
    "bye",
];

/// All that are given must hold.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Selector {
    #[serde(default, alias = "method", deserialize_with = "kind")]
    kind: Option<String>,
    service: Option<ServiceName>,
    caller: Option<Identity>,
    callee: Option<Identity>,
    #[serde(default, deserialize_with = "time")]
    since: Option<Time>,
    #[serde(default, deserialize_with = "time")]
    until: Option<Time>,
    /// How the name begins that `mcxlint calls --all` gives it.
    name: Option<String>,
    emergency: Option<bool>,
    feature: Option<Feature>,
    outcome: Option<CallOutcome>,
    status: Option<u16>,
    /// A message in it, by its label in a ladder.
    holds: Option<String>,
}

/// A URI, or only its user part.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(transparent)]
pub struct Identity(pub String);

impl Identity {
    pub fn is(&self, uri: &str) -> bool {
        let name = self.0.trim().trim_start_matches('<').trim_end_matches('>');
        let other = Uri::parse(uri);
        if name == uri {
            true
        } else if name.contains(':') {
            Uri::parse(name).same_identity(&other)
        } else if name.contains('@') {
            Uri::parse(&format!("sip:{name}")).same_identity(&other)
        } else {
            !name.is_empty() && name == other.user
        }
    }
}

/// The name that a plan has for the kind of this call or exchange, if it has one.
pub fn kind_of(call: &CallSummary) -> Option<&str> {
    match call.id {
        Some(_) => Some(&call.kind),
        None => (EXCHANGE_KINDS.into_iter()).find(|kind| kind.eq_ignore_ascii_case(&call.method)),
    }
}

fn kind<'de, D: Deserializer<'de>>(input: D) -> Result<Option<String>, D::Error> {
    let kind = String::deserialize(input)?.to_lowercase();
    let known = Vec::from_iter(CALL_KINDS.into_iter().chain(EXCHANGE_KINDS));
    if known.contains(&kind.as_str()) {
        return Ok(Some(kind));
    }
    let mut hint = suggestion(&kind, known.iter().copied());
    if hint.is_empty() {
        hint = format!("; the kinds are {}", known.join(", "));
    }
    Err(de::Error::custom(format!("unknown kind {kind:?}{hint}")))
}

fn time<'de, D: Deserializer<'de>>(input: D) -> Result<Option<Time>, D::Error> {
    let text = match toml::Value::deserialize(input)? {
        toml::Value::String(text) => text,
        other => other.to_string(),
    };
    let in_utc = || Offset::UTC.to_timestamp(text.parse().ok()?).ok();
    let in_seconds = || Timestamp::from_second(text.parse().ok()?).ok();
    let time = text.parse().ok().or_else(in_seconds).or_else(in_utc);
    match time.and_then(|time| u64::try_from(time.as_nanosecond()).ok()) {
        Some(nanoseconds) => Ok(Some(Time(nanoseconds))),
        None => Err(de::Error::custom(
            "give a date and time, such as 2026-03-02T09:30:00Z",
        )),
    }
}

fn is<T: PartialEq>(wanted: &Option<T>, actual: Option<T>) -> bool {
    wanted.is_none() || *wanted == actual
}

impl Selector {
    pub fn ends_before_it_starts(&self) -> bool {
        (self.since.zip(self.until)).is_some_and(|(since, until)| until < since)
    }

    /// What can be told without the call's messages.
    pub fn may_pick(&self, call: &CallSummary) -> bool {
        let is_of_kind = match &self.kind {
            Some(kind) => kind_of(call) == Some(kind),
            None => call.id.is_some() || self.name.is_some(),
        };
        let is_named = |start: &String| call.name.to_lowercase().starts_with(&start.to_lowercase());
        let mut callees = [&call.callee]
            .into_iter()
            .chain(&call.callee_user)
            .chain(&call.group);
        is_of_kind
            && is(&self.service, call.service)
            && is(&self.emergency, Some(call.emergency))
            && is(&self.outcome, Some(call.outcome))
            && is(&self.status, call.status)
            && self.feature.is_none_or(|it| call.features.contains(&it))
            && self.name.as_ref().is_none_or(is_named)
            && (self.callee.as_ref()).is_none_or(|it| callees.any(|uri| it.is(uri)))
            && call.start.is_between(self.since, self.until)
    }

    /// The rest, for a call that `may_pick`.
    pub fn picks(&self, call: &CallDetail) -> bool {
        let holds = |label: &String| {
            let mut labels = call.steps.iter().map(|step| step.label.to_lowercase());
            labels.any(|it| it.starts_with(&label.to_lowercase()))
        };
        (self.caller.as_ref()).is_none_or(|caller| is_caller(caller, call))
            && self.holds.as_ref().is_none_or(holds)
    }
}

/// A user has an MCPTT ID and a SIP identity, and either will do.
fn is_caller(wanted: &Identity, call: &CallDetail) -> bool {
    let summary = &call.summary;
    let is_sender = || {
        let first = Message::parse(&call.steps.first()?.bytes).ok()?;
        Some(wanted.is(first.address(HeaderName::From)?.uri))
    };
    let mut names = [&summary.caller].into_iter().chain(&summary.caller_user);
    names.any(|uri| wanted.is(uri)) || is_sender() == Some(true)
}
