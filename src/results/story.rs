//! The lines that a call adds to a user's story.

use super::records::{
    CallDetail, CallOutcome, CallSummary, EventKind, Member, MemberOutcome, User, UserEvent,
    short_name,
};

/// `2 answered, 1 refused`, or nothing if the call has no members.
pub fn member_counts(call: &CallSummary) -> String {
    let counts = MemberOutcome::ALL.into_iter().filter_map(|outcome| {
        let count = call
            .members
            .iter()
            .filter(|it| it.outcome == outcome)
            .count();
        (count > 0).then(|| format!("{count} {}", outcome.words()))
    });
    Vec::from_iter(counts).join(", ")
}

/// `answered`, or `rejected 403`. An exchange outside any call is `accepted`.
pub fn outcome(call: &CallSummary) -> String {
    match (call.outcome, call.status) {
        (CallOutcome::Answered, _) if call.id.is_none() => "accepted".to_owned(),
        (outcome, Some(status @ 300..)) => format!("{} {status}", outcome.name()),
        (outcome, _) => outcome.name().to_owned(),
    }
}

/// Whether the call may add to the user's story. Registrations and publications that got a
/// response are told by the events that they caused.
pub fn involves(call: &CallSummary, user: &User) -> bool {
    let is_told = matches!(&*call.method, "REGISTER" | "PUBLISH") && call.status.is_some();
    !is_told && call.users().any(|name| user.is(name))
}

pub fn of_call(detail: &CallDetail, user: &User) -> Vec<UserEvent> {
    let call = &detail.summary;
    if !involves(call, user) {
        return Vec::new();
    }
    let member = call.members.iter().find(|member| user.is(&member.user));
    let is_caller = user.is(call.calling());
    let line = UserEvent {
        time: call.start,
        file: call.file.clone(),
        frame: call.frame,
        kind: call.id.map_or(EventKind::Exchange, |_| EventKind::Call),
        user: user.user.clone(),
        group: call.group.clone(),
        call: call.id,
        what: deed(call, is_caller),
        result: match member {
            Some(member) => as_member(call, member),
            None => result(call),
        } + &talking(call, user),
    };
    let denials = detail.denials.iter().filter(|denial| user.is(&denial.user));
    let denials = Vec::from_iter(denials.map(|denial| UserEvent {
        time: denial.time,
        frame: denial.frame,
        kind: EventKind::FloorDenial,
        what: "ask for the floor".to_owned(),
        result: format!("denied: {}", denial.cause),
        ..line.clone()
    }));
    [line].into_iter().chain(denials).collect()
}

/// Puts the lines in order. An emergency that a call began with is already in that call's name.
pub fn arrange(lines: &mut Vec<UserEvent>) {
    lines.sort_by_key(|line| (line.time, line.frame, line.kind == EventKind::Emergency));
    lines.dedup_by(|later, earlier| {
        later.kind == EventKind::Emergency
            && earlier.kind != EventKind::Emergency
            && (later.time, later.frame) == (earlier.time, earlier.frame)
    });
}

fn deed(call: &CallSummary, is_caller: bool) -> String {
    let name = match call.id {
        Some(id) => format!("call {id}, {}", call.name),
        None => call.name.clone(),
    };
    let group = call.group.as_deref().map(short_name);
    match (is_caller, group, &call.callee_user) {
        (true, Some(group), _) => format!("{name} to {group}"),
        (true, None, Some(callee)) => format!("{name} to {}", short_name(callee)),
        (true, None, None) if call.service.is_none() && call.id.is_some() => {
            format!("{name} to {}", short_name(&call.callee))
        }
        (true, None, None) => name,
        (false, Some(group), _) => format!("{name} from {} in {group}", short_name(call.calling())),
        (false, None, _) => format!("{name} from {}", short_name(call.calling())),
    }
}

fn result(call: &CallSummary) -> String {
    match (&call.diagnosis, member_counts(call)) {
        (Some(diagnosis), _) => format!("{}, {}", outcome(call), diagnosis.brief),
        (None, counts) if counts.is_empty() => outcome(call),
        (None, counts) => format!("{}; members: {counts}", outcome(call)),
    }
}

fn as_member(call: &CallSummary, member: &Member) -> String {
    match (member.outcome, member.status, &member.bursts) {
        (MemberOutcome::Refused, Some(status), _) => format!("refused {status}"),
        (MemberOutcome::NotInvited, ..) => "affiliated, and not invited".to_owned(),
        (MemberOutcome::Answered, ..) if call.id.is_none() => "received".to_owned(),
        (MemberOutcome::Answered, _, Some(bursts)) if !call.talk_bursts.is_empty() => {
            let (sent, all) = (bursts.len(), call.bursts_by_others(member).count());
            format!("answered; was sent {sent} of {all} talk bursts")
        }
        (outcome, ..) => outcome.words().to_owned(),
    }
}

fn talking(call: &CallSummary, user: &User) -> String {
    match (call.talk_bursts.iter())
        .filter(|burst| user.is(&burst.talker))
        .count()
    {
        0 => String::new(),
        1 => "; talked once".to_owned(),
        count => format!("; talked {count} times"),
    }
}
