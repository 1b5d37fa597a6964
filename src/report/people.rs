//! The words and tables for users, groups and members, which the commands and the terminal UI share.

use super::{Clock, words};
use crate::results::records::{
    Affiliation, Authorisation, CallSummary, Group, Member, MemberOutcome, Registration,
    ServiceName, User, short_name,
};

pub const UNKNOWN_BEFORE: &str =
    "Affiliations from before the capture are unknown, unless a server lists them in a NOTIFY.";

pub const MEMBER_TITLES: [&str; 6] = [
    "member",
    "outcome",
    "frame",
    "joined",
    "left",
    "bursts sent",
];
pub const AFFILIATION_TITLES: [&str; 4] = ["user", "since", "frame", "state"];

pub fn short_names(uris: &[String]) -> String {
    Vec::from_iter(uris.iter().map(|uri| short_name(uri))).join(", ")
}

pub fn services(services: &[ServiceName]) -> String {
    Vec::from_iter(services.iter().map(|service| service.title())).join(", ")
}

/// `registered, authorised`.
pub fn state(user: &User) -> String {
    let registration = match user.registration {
        Registration::Unknown => None,
        Registration::Refused => Some("registration refused"),
        Registration::Expired => Some("registration expired"),
        state => Some(state.name()),
    };
    let authorisation = match user.authorisation {
        Authorisation::Unknown => None,
        Authorisation::Accepted => Some("authorised"),
        Authorisation::Refused => Some("authorisation refused"),
        Authorisation::LoggedOff => Some("logged off"),
    };
    let alert = (!user.alerts.is_empty()).then_some("emergency alert");
    match Vec::from_iter([alert, registration, authorisation].into_iter().flatten()) {
        states if states.is_empty() => "unknown".to_owned(),
        states => states.join(", "),
    }
}

/// `192.0.2.7:5060 (Radio/2.1)`, for each device.
pub fn devices(user: &User) -> String {
    let devices = user.devices.iter().map(|device| match &device.software {
        Some(software) => format!("{} ({software})", device.address),
        None => device.address.clone(),
    });
    Vec::from_iter(devices).join(", ")
}

/// What is known of a user, as labelled lines.
pub fn user_facts(user: &User) -> Vec<(&'static str, String)> {
    let facts = [
        ("IDs", user.ids.get(1..).unwrap_or_default().join(", ")),
        ("SIP", user.identities.join(", ")),
        ("client", user.client_ids.join(", ")),
        ("aliases", user.aliases.join(", ")),
        ("device", devices(user)),
        ("state", state(user)),
        ("groups", user.affiliated.join(", ")),
    ];
    facts
        .into_iter()
        .filter(|(_, text)| !text.is_empty())
        .collect()
}

/// `emergency since 09:00:00.004, by alice (frame 40)`.
pub fn emergency(group: &Group, clock: &Clock) -> String {
    let Some(emergency) = &group.emergency else {
        return "none seen".to_owned();
    };
    let by = (emergency.user.as_deref()).map(|user| format!(", by {}", short_name(user)));
    let (state, since) = (emergency.state.name(), clock.of_day(emergency.since));
    let (by, frame) = (by.unwrap_or_default(), emergency.frame);
    format!("{state} since {since}{by} (frame {frame})")
}

pub fn affiliation_cells(
    group: &Group,
    affiliation: &Affiliation,
    clock: &Clock,
) -> [String; AFFILIATION_TITLES.len()] {
    let state = match affiliation.until.zip(affiliation.until_frame) {
        Some((until, frame)) => format!("left at {} (frame {frame})", clock.of_day(until)),
        None if affiliation.confirmed => "confirmed by a server".to_owned(),
        None => "request accepted, not confirmed".to_owned(),
    };
    let user = match group.services.len() {
        ..=1 => affiliation.user.clone(),
        _ => format!("{} ({})", affiliation.user, affiliation.service.title()),
    };
    let (since, frame) = (
        clock.of_day(affiliation.since),
        affiliation.frame.to_string(),
    );
    [user, since, frame, state]
}

pub fn member_cells(
    call: &CallSummary,
    member: &Member,
    clock: &Clock,
) -> [String; MEMBER_TITLES.len()] {
    let time = |time: Option<_>| time.map(|time| clock.of_day(time)).unwrap_or_default();
    let outcome = match (member.outcome, member.status) {
        (MemberOutcome::Refused, Some(status)) => format!("refused {status}"),
        (outcome, _) => outcome.words().to_owned(),
    };
    [
        member.user.clone(),
        outcome,
        member
            .frame
            .map(|frame| frame.to_string())
            .unwrap_or_default(),
        time(member.joined),
        time(member.left),
        bursts(call, member),
    ]
}

/// `2 of 3, not 2`, with bursts counted from 1.
fn bursts(call: &CallSummary, member: &Member) -> String {
    const MAX_NAMED: usize = 8;
    let Some(sent) = member
        .bursts
        .as_ref()
        .filter(|_| !call.talk_bursts.is_empty())
    else {
        return String::new();
    };
    let missed = (call.bursts_by_others(member)).filter(|burst| sent.binary_search(burst).is_err());
    let missed = Vec::from_iter(missed.map(|burst| (burst + 1).to_string()));
    let count = format!("{} of {}", sent.len(), sent.len() + missed.len());
    match missed.len() {
        1..=MAX_NAMED if !sent.is_empty() => format!("{count}, not no. {}", missed.join(", ")),
        _ => count,
    }
}

/// Why the call failed, or else whom it missed: `reached 1 of 3 members; refused: carol; silent: dave`.
pub fn reason(call: &CallSummary) -> String {
    const MAX_NAMED: usize = 6;
    let with = |outcome| (call.members.iter()).filter(move |member| member.outcome == outcome);
    let missed = MemberOutcome::ALL
        .into_iter()
        .filter(|it| *it != MemberOutcome::Answered);
    let lists = Vec::from_iter(missed.filter_map(|outcome| {
        let names = Vec::from_iter(with(outcome).map(|member| short_name(&member.user)));
        match names.len() {
            0 => None,
            1..=MAX_NAMED => Some(format!("{}: {}", outcome.words(), names.join(", "))),
            count => Some(format!("{}: {count}", outcome.words())),
        }
    }));
    match &call.diagnosis {
        Some(diagnosis) => diagnosis.brief.clone(),
        None if lists.is_empty() => String::new(),
        None => {
            let all = words::counted(call.members.len() as u64, "member");
            let reached = with(MemberOutcome::Answered).count();
            format!("reached {reached} of {all}; {}", lists.join("; "))
        }
    }
}
