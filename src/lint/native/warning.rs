//! The numbered warning texts, and the status that goes with each.

use super::{Run, Table, applies_if};
use crate::lint::context::RuleContext;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::verdict::{Verdict, quoted};
use crate::mcx::warning::{Warning, warnings};
use crate::mcx::{Function, Role};
use crate::sip::Method;
use crate::spec::{Edition, WarningNumber, tables};
use crate::track::Leg;

/// Each is compared with all that the author received, so a flood of them must not count.
const MAX_JUDGED: usize = 16;

pub const TABLE: Table = &[
    ("warning.code", Run::Sip(code)),
    ("warning.status", Run::With(status, &["published", "draft"])),
];

/// What the packs say of a number. Each release adds some, so one that is not there is no fault.
fn known(context: &RuleContext, table: Edition, number: u16) -> Option<&'static WarningNumber> {
    tables().warning(context.leg.service, table, number)
}

/// `table` names the numbering to go by.
fn status(context: &RuleContext, table: &str) -> Verdict {
    let status = applies_if!(context.sip().status.filter(|status| *status >= 200));
    let table = applies_if!(Edition::ALL.into_iter().find(|it| it.name() == table));
    let each = warnings(context.sip()).take(MAX_JUDGED);
    Verdict::worst(each.map(|warning| status_of(context, &warning, status, table)))
}

fn status_of(context: &RuleContext, warning: &Warning, status: u16, table: Edition) -> Verdict {
    let number = applies_if!(warning.number);
    let known = applies_if!(known(context, table, number).filter(|it| !it.statuses.is_empty()));
    let allowed = &known.statuses;
    if allowed.contains(&status) || (known.goes_with_any_failure && status >= 400) {
        return Verdict::Pass;
    }
    // A participating function passes a refusal on as it is. A focus picks its own status.
    let keeps_status = status >= 300 && context.role.function() == Some(Function::Participating);
    let received =
        || received_warnings(context).filter(|(_, theirs)| theirs.number == Some(number));
    if received().any(|(theirs, _)| !keeps_status || theirs == status) {
        return Verdict::NotApplicable;
    }
    // A focus puts the warnings of those who refused into its 200.
    let may_be_passed_on = context.sip().is_success()
        && context.hop.is_initial
        && context.sip().method == Method::Invite
        && !matches!(context.role, Role::Client | Role::ParticipatingTerminating)
        && context.call.session_type != Some(crate::mcx::SessionType::Chat);
    let allowed: Vec<_> = allowed.iter().map(u16::to_string).collect();
    let verdict = context.fail(
        warning.value,
        format!(
            "warning {number} goes with status {}, not {status}",
            allowed.join(" or ")
        ),
    );
    verdict
        .unless_doubted(may_be_passed_on.then_some(Reason::PassedOnWarning))
        .unless_doubted(if_from_further_on(context, warning))
}

fn code(context: &RuleContext) -> Verdict {
    let numbered = warnings(context.sip()).filter(|warning| warning.number.is_some());
    Verdict::worst(numbered.take(MAX_JUDGED).map(|warning| {
        let is_received = |(_, theirs): (u16, Warning)| {
            (theirs.code, theirs.number) == (warning.code, warning.number)
        };
        if warning.code == "399" {
            Verdict::Pass
        } else if received_warnings(context).any(is_received) {
            Verdict::NotApplicable
        } else {
            let code = quoted(warning.code);
            let message = format!("a numbered warning text has the code {code}, not 399");
            context
                .fail(warning.code, message)
                .unless_doubted(if_from_further_on(context, &warning))
        }
    }))
}

fn onward_legs<'a>(context: &RuleContext<'a>) -> impl Iterator<Item = &'a Leg> {
    let legs = &context.call.legs;
    context.leg.children.iter().map(|child| &legs[*child])
}

/// The warnings that the author had from its onward legs, each with the status that it came under.
fn received_warnings<'a>(context: &RuleContext<'a>) -> impl Iterator<Item = (u16, Warning<'a>)> {
    let messages = onward_legs(context).flat_map(|leg| &leg.messages);
    messages
        .filter(|hop| hop.arrival < context.hop.arrival)
        .flat_map(|hop| {
            let status = hop.status.unwrap_or_default();
            warnings(hop.sip()).map(move |warning| (status, warning))
        })
}

/// The doubt about a warning that a server may only have passed back from a leg that is not seen.
fn if_from_further_on(context: &RuleContext, warning: &Warning) -> Option<Reason> {
    let author = &context.hop.author;
    let is_passed_back = matches!(
        context.sip().method,
        Method::Invite | Method::Message | Method::Subscribe
    );
    let is_onward_seen = context.cause().is_ok()
        || (context.hop.is_initial && onward_legs(context).any(|leg| leg.outcome().is_some()));
    if context.role == Role::Client || !is_passed_back || is_onward_seen {
        return None;
    }
    let number = warning.number?;
    let mut entries = Edition::ALL
        .into_iter()
        .filter_map(|table| known(context, table, number));
    let source = entries.find_map(|entry| entry.source.as_deref());
    let is_foreign = match (warning.agent_ip().zip(author.ip()), source) {
        (Some((agent, own)), _) => agent != own,
        (None, None) => false,
        (None, Some("controlling")) => {
            matches!(context.role, Role::ParticipatingOriginating | Role::Unknown)
                && !author.listed.has(Function::Controlling)
        }
        (None, Some(source)) => source != context.role.name(),
    };
    is_foreign.then_some(Reason::ForeignWarning)
}
