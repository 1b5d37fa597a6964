//! RFC 4028: session timers.

use std::time::Duration;

use super::applies_when;
use super::surroundings::{
    earlier, if_maybe_proxys_own, if_only_relayed, is_judged_by_role, is_mission_critical,
    request_on_hop, shares_number, takes_new_number,
};
use crate::lint::context::CROSSING;
use crate::lint::context::{PATIENCE, RuleContext};
use crate::lint::fault::Fault;
use crate::lint::native::applies_if;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::verdict::{Verdict, quoted};
use crate::mcx::{McxMessage, Role};
use crate::sip::{HeaderName as H, Method, syntax};
use crate::track::HopMessage;

const TAG: &str = "timer";
const LEAST_SECONDS: u64 = 90;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    Uac,
    Uas,
}

impl Side {
    fn named(name: &str) -> Option<Self> {
        [Self::Uac, Self::Uas]
            .into_iter()
            .find(|side| syntax::same_word(name, side.name()))
    }

    fn refreshing(mcx: &McxMessage) -> Option<Self> {
        Self::named(mcx.refresher()?.value)
    }

    fn name(self) -> &'static str {
        match self {
            Self::Uac => "uac",
            Self::Uas => "uas",
        }
    }
}

fn seconds(mcx: &McxMessage, name: H) -> Option<u64> {
    match name {
        H::SessionExpires => mcx.session_seconds,
        _ => syntax::number(mcx.token(name)?),
    }
}

fn is_long_enough(context: &RuleContext, name: H) -> Verdict {
    applies_when!(context.sip().has(name));
    let message = match seconds(context.mcx, name) {
        Some(LEAST_SECONDS..) => return Verdict::Pass,
        Some(short) => format!(
            "{} is {short} seconds, below the least of {LEAST_SECONDS}",
            name.name()
        ),
        None => format!(
            "{} is {}, not a number of seconds",
            name.name(),
            quoted(context.mcx.token(name).unwrap_or_default())
        ),
    };
    context
        .fail_at(name, message)
        .unless_doubted(if_only_relayed(context))
}

pub fn session_expires(context: &RuleContext) -> Verdict {
    let verdict = is_long_enough(context, H::SessionExpires);
    if verdict != Verdict::Pass || Side::refreshing(context.mcx).is_some() {
        return verdict;
    }
    match context.mcx.refresher() {
        // The TS 24.379 rules name the one side that may stand here.
        Some(_) if is_judged_by_role(context) => Verdict::NotApplicable,
        Some(found) => context.fail(
            found.text,
            format!("the refresher is {}, not uac or uas", quoted(found.value)),
        ),
        None => Verdict::Pass,
    }
}

pub fn min_se(context: &RuleContext) -> Verdict {
    let sip = context.sip();
    match (sip.status, sip.has(H::MinSe)) {
        (Some(422), false) => context
            .missing("Min-SE")
            .unless_doubted(if_maybe_proxys_own(context)),
        (_, false) => Verdict::NotApplicable,
        (None | Some(422), true) => is_long_enough(context, H::MinSe),
        (Some(_), true) => context
            .fail_at(H::MinSe, "a response other than 422 has Min-SE")
            .unless_doubted(if_maybe_proxys_own(context)),
    }
}

pub fn supported(context: &RuleContext) -> Verdict {
    let verdict = context.lists(H::Supported, TAG);
    // A proxy may ask for a timer on behalf of a caller that knows none.
    applies_when!(
        verdict == Verdict::Pass || !context.hop.is_relayed || context.mcx.refresher().is_some()
    );
    verdict
}

pub fn interval(context: &RuleContext) -> Verdict {
    let sip = context.sip();
    let own =
        applies_if!(seconds(context.mcx, H::SessionExpires).filter(|own| *own >= LEAST_SECONDS));
    let request = match (sip.status, request_on_hop(context)) {
        (None, _) => context.hop,
        (Some(300..), _) | (Some(..200), _) => return Verdict::NotApplicable,
        (_, Some(request)) => request,
        (_, None) => return Verdict::Inconclusive(Reason::NoRequest),
    };
    let least = seconds(&request.mcx, H::MinSe).unwrap_or(LEAST_SECONDS);
    let verdict = match seconds(&request.mcx, H::SessionExpires) {
        _ if own < least => context.fail_at(
            H::SessionExpires,
            format!("Session-Expires is {own}, below the request's Min-SE of {least}"),
        ),
        Some(asked) if own > asked && asked >= least => {
            // A proxy may raise the interval for a caller that could not understand a 422.
            let may_be_raised = !request.sip().lists(H::Supported, TAG)
                && (context.hop.is_relayed || !is_judged_by_role(context));
            context
                .fail_at(
                    H::SessionExpires,
                    format!("Session-Expires is {own}, above the request's {asked}"),
                )
                .unless_doubted(may_be_raised.then_some(Reason::Undelivered))
        }
        _ => return Verdict::Pass,
    };
    // A proxy may lower it too.
    verdict.unless_doubted(if_only_relayed(context).filter(|_| own < least))
}

pub fn refresher(context: &RuleContext) -> Verdict {
    // TS 24.379 has a focus choose uac whatever was asked, or in a chat session choose no one.
    let may_be_focus = || {
        is_mission_critical(context)
            && match context.role {
                Role::Controlling | Role::NonControlling | Role::Unknown => true,
                _ => !context.hop.is_initial && context.mcx.is_focus(),
            }
    };
    let Some(own) = Side::refreshing(context.mcx) else {
        applies_when!(context.mcx.refresher().is_none() && !may_be_focus());
        let header = applies_if!(context.sip().value(H::SessionExpires));
        return Fault::lacks(
            "Session-Expires",
            "refresher",
            context.sip().span_of(header),
        )
        .into();
    };
    context.with_request_as_captured(|request| {
        let is_known_to_caller =
            || request.sip.lists(H::Supported, TAG) || request.sip.lists(H::Require, TAG);
        let expected = match Side::refreshing(request) {
            Some(Side::Uas) if may_be_focus() => own,
            Some(asked) => asked,
            None if own == Side::Uac && !is_known_to_caller() && !is_mission_critical(context) => {
                Side::Uas
            }
            None => own,
        };
        Verdict::pass_if(own == expected, || {
            let found = applies_if!(context.mcx.refresher());
            context.fail(
                found.text,
                format!(
                    "the refresher is {}, not {}",
                    quoted(found.value),
                    expected.name()
                ),
            )
        })
    })
}

pub fn required_of_uas(context: &RuleContext) -> Verdict {
    if context.sip().lists(H::Require, TAG) {
        return Verdict::Pass;
    }
    context.with_request_as_captured(|request| {
        applies_when!(request.sip.lists(H::Supported, TAG));
        context.lists(H::Require, TAG)
    })
}

/// Judged on each request in the dialog, since one that comes after the session's end shows that
/// its author kept the session going.
pub fn refreshed(context: &RuleContext) -> Verdict {
    let hop = context.hop;
    let is_refresh = |other: &HopMessage| matches!(other.method, Method::Invite | Method::Update);
    applies_when!(hop.previous_hop.is_none() && (is_refresh(hop) || hop.method == Method::Bye));
    let in_dialog = earlier(context)
        .filter(|other| other.is_initial && !other.is_response() || other.fork == hop.fork);
    let agreed = applies_if!(
        in_dialog
            .clone()
            .find(|other| other.is_success() && is_refresh(other))
    );
    let interval = applies_if!(seconds(&agreed.mcx, H::SessionExpires));
    let has_expired = |other: &HopMessage| {
        (other.seen - agreed.seen).saturating_sub(CROSSING) > Duration::from_secs(interval)
    };
    if !has_expired(hop) {
        return Verdict::Pass;
    }
    let since = in_dialog
        .clone()
        .take_while(|other| other.arrival > agreed.arrival)
        .filter(|other| other.previous_hop.is_none());
    // The first request after the end has the finding. A BYE rightly follows a refresh that failed.
    applies_when!(!since.clone().any(
        |other| takes_new_number(other) && (has_expired(other) || other.method == Method::Bye)
    ));
    let was_refused = |attempt: &HopMessage| {
        since
            .clone()
            .any(|other| matches!(other.status, Some(300..)) && shares_number(other, attempt))
    };
    let mut attempts = since
        .clone()
        .filter(|other| !other.is_response() && is_refresh(other));
    applies_when!(
        hop.method != Method::Bye
            || !attempts
                .clone()
                .any(|attempt| hop.seen - attempt.seen <= PATIENCE + CROSSING)
    );
    // The refresher's CSeq numbers show whether the capture lost a refresh. The other end's cannot.
    let is_refresher = Side::refreshing(&agreed.mcx)
        .is_some_and(|side| (side == Side::Uac) == (agreed.from_caller == hop.from_caller));
    let is_own = |other: &&HopMessage| {
        takes_new_number(other)
            && other.from_caller == hop.from_caller
            && other.previous_hop.is_none()
    };
    let last_before = in_dialog
        .filter(is_own)
        .find(|other| other.arrival < agreed.arrival)
        .and_then(|other| other.cseq);
    let sent_since = since.clone().filter(is_own).count() as u32;
    let has_no_gap = last_before
        .and_then(|number| number.checked_add(sent_since + 1))
        .is_some_and(|next| Some(next) == hop.cseq);
    let was_whole = context
        .tracker
        .last_loss
        .is_none_or(|loss| loss < agreed.seen)
        && !context.leg.is_trimmed();
    if !(is_refresher && has_no_gap && was_whole && attempts.all(was_refused)) {
        return Verdict::Inconclusive(Reason::LostRefresh);
    }
    context.fail_whole(format!(
        "the session was agreed for {interval} seconds in frame {}, and its refresher neither refreshed nor ended it in {} seconds",
        agreed.envelope().frame.number,
        (hop.seen - agreed.seen).as_secs()
    ))
}
