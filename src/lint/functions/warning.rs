//! The numbered warning texts, and the status that goes with each.

use super::{Table, applies_if};
use crate::lint::context::RuleContext;
use crate::lint::doubt;
use crate::lint::rule::Edition;
use crate::lint::verdict::{Verdict, quoted};
use crate::mcx::warning::{Warning, warnings};
use crate::mcx::{Function, Role};
use crate::sip::Method;
use crate::track::Leg;

pub const TABLE: Table = &[("warning.code", code), ("warning.status", status)];

/// The statuses that a number goes with, and whether a single source is all that says so.
/// The table grows with each release, so a number that is not here is no fault.
fn statuses(edition: Edition, number: u16) -> Option<(&'static [u16], bool)> {
    Some(match (edition, number) {
        (_, 100 | 101 | 104 | 106 | 107 | 125 | 126) => (&[403], false),
        (_, 102 | 124) => (&[486], false),
        (Edition::Draft, 105) => (&[486], false),
        (Edition::Draft, 129..=131 | 133 | 134) => (&[403], false),
        (Edition::Draft, 132) => (&[200], false),
        (Edition::Draft, _) => return None,
        (_, 115 | 116 | 120 | 121 | 140 | 144 | 145 | 167) => (&[403], false),
        (_, 109 | 119 | 127 | 138 | 139 | 143 | 148 | 159 | 170 | 185 | 187 | 189 | 190) => {
            (&[403], true)
        }
        (_, 113 | 117 | 118 | 137 | 141 | 142) => (&[404], false),
        (_, 163) => (&[404], true),
        (_, 110 | 146) => (&[480], false),
        (_, 103) => (&[486], false),
        (_, 122) => (&[486, 200], false),
        (_, 111) => (&[200], false),
        (_, 123) => (&[200], true),
        _ => return None,
    })
}

fn status(context: &RuleContext) -> Verdict {
    let status = applies_if!(context.sip().status.filter(|status| *status >= 200));
    Verdict::worst(warnings(context.sip()).map(|warning| status_of(context, &warning, status)))
}

fn status_of(context: &RuleContext, warning: &Warning, status: u16) -> Verdict {
    let number = applies_if!(warning.number);
    let is_leave = || {
        context
            .request()
            .is_none_or(|request| request.mcx.is_leave())
    };
    let (allowed, is_tentative): (&[u16], _) = match number {
        // These go with any failure, since the one that was received is passed on.
        112 | 114 if context.edition == Edition::Published && status >= 400 => {
            return Verdict::Pass;
        }
        112 | 114 if context.edition == Edition::Published => (&[480], number == 114),
        141 if context.edition == Edition::Published
            && context.sip().method == Method::Refer
            && is_leave() =>
        {
            (&[403, 404], true)
        }
        _ => applies_if!(statuses(context.edition, number)),
    };
    if allowed.contains(&status) {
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
    let verdict = verdict
        .unless_doubted(may_be_passed_on.then_some(doubt::PASSED_ON_WARNING))
        .unless_doubted(if_from_further_on(context, warning));
    if is_tentative {
        verdict.tentative()
    } else {
        verdict
    }
}

fn code(context: &RuleContext) -> Verdict {
    let numbered = warnings(context.sip()).filter(|warning| warning.number.is_some());
    Verdict::worst(numbered.map(|warning| {
        let is_received = |(_, theirs): (u16, Warning)| {
            (theirs.code, theirs.number) == (warning.code, warning.number)
        };
        match () {
            _ if warning.code == "399" => Verdict::Pass,
            _ if received_warnings(context).any(is_received) => Verdict::NotApplicable,
            _ => {
                let code = quoted(warning.code);
                let message = format!("an MCPTT warning text has the code {code}, not 399");
                context
                    .fail(warning.code, message)
                    .unless_doubted(if_from_further_on(context, &warning))
            }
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

/// The function whose procedures give a number, where that is not the first server of a call.
fn source_of(number: u16) -> Option<Role> {
    match number {
        106 | 111..=123 | 129..=134 | 137 | 138 | 148 | 163 | 167 | 185..=190 => {
            Some(Role::Controlling)
        }
        104 | 127 | 146 | 159 => Some(Role::ParticipatingTerminating),
        110 => Some(Role::Client),
        _ => None,
    }
}

/// The doubt about a warning that a server may only have passed back from a leg that is not seen.
fn if_from_further_on(context: &RuleContext, warning: &Warning) -> Option<&'static str> {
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
    let is_foreign = match (
        warning.agent_ip().zip(author.ip()),
        source_of(warning.number?),
    ) {
        (Some((agent, own)), _) => agent != own,
        (None, None) => false,
        (None, Some(Role::Controlling)) => {
            matches!(context.role, Role::ParticipatingOriginating | Role::Unknown)
                && !author.listed.has(Function::Controlling)
        }
        (None, Some(source)) => source != context.role,
    };
    is_foreign.then_some(doubt::FOREIGN_WARNING)
}
