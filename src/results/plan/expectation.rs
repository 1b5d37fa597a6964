//! What must happen in a picked call, and whether it did.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Deserializer, de};
use toml::{Spanned, Value};

use super::selector::Identity;
use crate::mcx::warning;
use crate::results::records::{CallDetail, CallOutcome, CallSummary, MemberOutcome, Payload};
use crate::results::words::counted;
use crate::sip::Message;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Expectation {
    outcome: Option<CallOutcome>,
    #[serde(default, deserialize_with = "three_digits")]
    status: Option<u16>,
    #[serde(default, deserialize_with = "three_digits")]
    warning: Option<u16>,
    emergency: Option<bool>,
    members: Option<Members>,
    talkers: Option<Talkers>,
    #[serde(default)]
    pub clauses: Vec<Spanned<String>>,
    #[serde(default, deserialize_with = "milliseconds")]
    access_ms: Option<f64>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "Value")]
enum Members {
    /// At least so many answer.
    Count(usize),
    Named(Vec<(Identity, MemberOutcome)>),
}

#[derive(Clone, Debug, Deserialize)]
#[serde(
    untagged,
    expecting = "talkers is a list of users in the order in which they talk, or a count"
)]
enum Talkers {
    /// At least so many users talk.
    Count(usize),
    InOrder(Vec<Identity>),
}

impl TryFrom<Value> for Members {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        let answered =
            |users: Vec<Identity>| users.into_iter().map(|it| (it, MemberOutcome::Answered));
        let members = match value {
            Value::Integer(_) => value.try_into().map(Self::Count),
            Value::Array(_) => value
                .try_into()
                .map(|users| Self::Named(answered(users).collect())),
            Value::Table(_) => (value.try_into::<BTreeMap<String, MemberOutcome>>()).map(|users| {
                Self::Named(
                    users
                        .into_iter()
                        .map(|(user, it)| (Identity(user), it))
                        .collect(),
                )
            }),
            _ => {
                return Err(
                    "members is a list of users, a table of their outcomes, or a count".into(),
                );
            }
        };
        members.map_err(|error| error.message().to_owned())
    }
}

fn three_digits<'de, D: Deserializer<'de>>(input: D) -> Result<Option<u16>, D::Error> {
    match Value::deserialize(input)? {
        Value::Integer(number @ 100..=999) => Ok(Some(number as u16)),
        _ => Err(de::Error::custom(
            "give a number of three digits, without quotes",
        )),
    }
}

fn milliseconds<'de, D: Deserializer<'de>>(input: D) -> Result<Option<f64>, D::Error> {
    match f64::deserialize(input) {
        Ok(limit @ 0.0..) => Ok(Some(limit)),
        _ => Err(de::Error::custom(
            "give a number of milliseconds, as in access_ms = 300",
        )),
    }
}

/// What the capture shows of one expectation, in words.
#[derive(Debug)]
pub enum Seen {
    Met(String),
    Missed(String),
    Unknown(String),
}

fn seen(is_met: bool, fact: String, wanted: impl std::fmt::Display) -> Seen {
    match is_met {
        true => Seen::Met(fact),
        false => Seen::Missed(format!("{fact}, and {wanted} was expected")),
    }
}

impl Expectation {
    /// All but the clauses, which hold for the case's calls together.
    pub fn compare(&self, call: &CallDetail) -> Vec<Seen> {
        let summary = &call.summary;
        let mut all = self.ending(call);
        all.extend(self.emergency.map(|wanted| emergency(wanted, summary)));
        // What was to happen in a call says nothing more once the call has failed.
        if all.iter().any(|it| matches!(it, Seen::Missed(_))) && summary.outcome.is_unsuccessful() {
            return all;
        }
        match &self.members {
            Some(Members::Count(count)) => all.push(answers(*count, summary)),
            Some(Members::Named(users)) => {
                all.extend(
                    users
                        .iter()
                        .map(|(user, wanted)| member(user, *wanted, summary)),
                );
            }
            None => {}
        }
        all.extend(self.talkers.as_ref().map(|wanted| talkers(wanted, call)));
        all.extend(self.access_ms.map(|limit| access(limit, summary)));
        all
    }

    fn ending(&self, call: &CallDetail) -> Vec<Seen> {
        let summary = &call.summary;
        let unknown = |why: &str| vec![Seen::Unknown(why.to_owned())];
        let wants_response = self.status.is_some() || self.warning.is_some();
        match summary.outcome {
            _ if self.outcome.is_none() && !wants_response => return Vec::new(),
            CallOutcome::Unknown if self.outcome != Some(CallOutcome::Unknown) => {
                return unknown("the capture does not hold its first request");
            }
            CallOutcome::Unanswered if self.outcome != Some(CallOutcome::Unanswered) => {
                return unknown("the capture holds no final response to it");
            }
            _ => {}
        }
        let status = summary.status.map(|status| format!(" with {status}"));
        let reason = summary
            .reason
            .as_ref()
            .filter(|_| summary.outcome.is_unsuccessful());
        let reason = reason
            .map(|reason| format!(" \"{reason}\""))
            .unwrap_or_default();
        let fact = format!(
            "it was {}{}{reason}",
            summary.outcome.name(),
            status.unwrap_or_default()
        );
        let warnings = warnings(call);
        let wrong_status = self
            .status
            .filter(|it| summary.status.is_some_and(|status| status != *it));
        if let Some(wanted) = self.outcome.filter(|it| *it != summary.outcome) {
            vec![Seen::Missed(format!(
                "{fact}, and should have been {}",
                wanted.name()
            ))]
        } else if let Some(wanted) = wrong_status {
            vec![seen(false, fact, wanted)]
        } else if wants_response && summary.status.is_none() {
            unknown("the capture holds no final response to it")
        } else {
            let missing = self.warning.filter(|it| !warnings.contains(it));
            vec![seen(
                missing.is_none(),
                fact,
                format!("warning {}", missing.unwrap_or_default()),
            )]
        }
    }
}

/// The numbers of the warnings that reached the caller. In a pre-established session, the leg
/// after the REFER decides.
pub fn warnings(call: &CallDetail) -> BTreeSet<u16> {
    let last_leg = usize::from(call.summary.method == "REFER");
    let steps = call.steps.iter().filter(|step| step.dialog <= last_leg);
    let messages = steps.filter_map(|step| Message::parse(&step.bytes).ok());
    let responses = messages.filter(|it| it.status.is_some() && it.status == call.summary.status);
    responses
        .flat_map(|it| Vec::from_iter(warning::numbers(&it)))
        .collect()
}

fn emergency(wanted: bool, call: &CallSummary) -> Seen {
    match (call.emergency, wanted) {
        (true, true) => Seen::Met("it was an emergency".to_owned()),
        (true, false) => Seen::Missed("it was an emergency, and should not have been".to_owned()),
        (false, _) if call.outcome == CallOutcome::Unknown => {
            Seen::Unknown("the capture does not show whether it began as an emergency".to_owned())
        }
        (false, true) => Seen::Missed("it was no emergency, and should have been".to_owned()),
        (false, false) => Seen::Met("it was no emergency".to_owned()),
    }
}

/// Whether the capture was taken where the invitations to a group's members can be seen.
fn shows_invitations(call: &CallSummary) -> bool {
    (call.members.iter()).any(|member| member.outcome != MemberOutcome::NotInvited)
}

fn answers(wanted: usize, call: &CallSummary) -> Seen {
    let members = call.members.iter();
    let count = members
        .filter(|it| it.outcome == MemberOutcome::Answered)
        .count();
    if count < wanted && !shows_invitations(call) {
        return Seen::Unknown("the capture holds no invitation to a member".to_owned());
    }
    let fact = format!("{} answered", counted(count as u64, "member"));
    seen(count >= wanted, fact, format!("a count of {wanted}"))
}

fn member(user: &Identity, wanted: MemberOutcome, call: &CallSummary) -> Seen {
    let name = &user.0;
    let found = call.members.iter().find(|member| user.is(&member.user));
    let outcome = found.map_or(MemberOutcome::NotInvited, |member| member.outcome);
    let fact = match outcome {
        MemberOutcome::NotInvited if !shows_invitations(call) => {
            return Seen::Unknown(format!(
                "the capture holds no invitation to {name} or to any other member"
            ));
        }
        MemberOutcome::NotInvited => {
            format!("the capture holds invitations to others and none to {name}")
        }
        MemberOutcome::Silent => format!("{name} was silent"),
        MemberOutcome::Cancelled => format!("the invitation to {name} was cancelled"),
        MemberOutcome::Answered | MemberOutcome::Refused => format!("{name} {}", outcome.name()),
    };
    seen(outcome == wanted, fact, format!("\"{}\"", wanted.name()))
}

fn talkers(wanted: &Talkers, call: &CallDetail) -> Seen {
    let mut order = Vec::from_iter(call.summary.talk_bursts.iter().map(|it| it.talker.as_str()));
    order.dedup();
    if order.is_empty() && call.steps.iter().all(|step| step.payload == Payload::Sip) {
        return Seen::Unknown("the capture holds none of its floor control".to_owned());
    }
    let fact = match order.split_at_checked(8) {
        Some((first, [_, ..])) => format!("the talkers were {}, …", first.join(", ")),
        _ if order.is_empty() => "nobody talked".to_owned(),
        _ => format!("the talkers were {}", order.join(", ")),
    };
    match wanted {
        Talkers::Count(count) => {
            let is_met = BTreeSet::from_iter(&order).len() >= *count;
            seen(is_met, fact, format!("a count of {count}"))
        }
        Talkers::InOrder(users) => {
            let mut bursts = call.summary.talk_bursts.iter();
            let is_met = users
                .iter()
                .all(|user| bursts.any(|burst| user.is(&burst.talker)));
            let names = Vec::from_iter(users.iter().map(|user| user.0.as_str()));
            match names[..] {
                [] => seen(order.is_empty(), fact, "no talker"),
                _ => seen(is_met, fact, names.join(" and then ")),
            }
        }
    }
}

fn access(limit: f64, call: &CallSummary) -> Seen {
    let times = call
        .talk_bursts
        .iter()
        .filter(|burst| burst.in_kpi)
        .filter_map(|burst| burst.access_ms);
    match times.reduce(f64::max) {
        None => Seen::Unknown("the capture holds no floor request with its grant".to_owned()),
        Some(slowest) => {
            let fact = format!("the slowest grant of the floor took {slowest:.1} ms");
            seen(slowest <= limit, fact, format!("at most {limit} ms"))
        }
    }
}
