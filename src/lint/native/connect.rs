//! The result of a REFER, which comes as a Connect or a Disconnect.

use std::time::Duration;

use super::{Run, Table};
use crate::lint::context::{PATIENCE, RuleContext};
use crate::lint::machines::{SETTLING, shows_loss};
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::verdict::Verdict;
use crate::mcx::{AnswerMode, Role, SessionType};
use crate::sip::Method;
use crate::time::Time;
use crate::track::media::{Channel, Side};
use crate::track::{Call, HopMessage, LegState, Tracker};

/// How long a called user may take to answer: a little over SIP's Timer C.
const RINGING: Duration = Duration::from_secs(200);
const PROMPTLY: Duration = Duration::from_secs(2);
/// Floor control this soon after the REFER may be the last call's.
const CROSSING: Duration = Duration::from_millis(250);

pub const TABLE: Table = &[("floor.connected", Run::Sip(follows_refer))];

fn follows_refer(context: &RuleContext) -> Verdict {
    let RuleContext {
        traffic,
        call,
        leg,
        hop,
        ..
    } = *context;
    let session = traffic
        .media
        .call(call.key)
        .and_then(|media| media.session_channel.as_ref());
    let verdict = match session {
        Some(channel) => connected(context.tracker, call, hop, &channel.borrow()),
        // The first packet of the media plane may be the Connect itself.
        None if leg.state != LegState::Ended => Verdict::Wait(Reason::NoMedia),
        None => Verdict::Inconclusive(Reason::NoMedia),
    };
    match verdict {
        Verdict::Wait(reason) if traffic.is_call_over => Verdict::Inconclusive(reason),
        _ => verdict.unless_doubted((context.role == Role::Unknown).then_some(Reason::Role)),
    }
}

/// A capture cannot prove that neither was sent, so this is a warning at most.
fn connected(tracker: &Tracker, call: &Call, accepted: &HopMessage, channel: &Channel) -> Verdict {
    let leg = &call.legs[accepted.id.leg];
    let refer = leg.request_of(accepted).unwrap_or(accepted);
    let is_later = |at: Option<Time>| at.is_some_and(|at| at >= refer.seen);
    if is_later(channel.last_call_control) {
        return Verdict::Pass;
    }
    if is_later(channel.last_acknowledge) {
        return Verdict::Inconclusive(Reason::ReplyMaybeLost);
    }
    let is_over = leg.state == LegState::Ended || channel.closed.is_some();
    let elapsed = tracker.now - accepted.seen;
    let undecided = |reason| match is_over || elapsed >= RINGING {
        true => Verdict::Inconclusive(reason),
        false => Verdict::Wait(reason),
    };
    let onward = (call.legs.iter().skip(1).take(4)).find(|onward| {
        onward.method == Method::Invite && onward.caller.host == accepted.author.host
    });
    let result = onward
        .and_then(|onward| onward.outcome())
        .filter(|result| result.seen >= refer.seen);
    // The capture of the media may have begun later than that of the SIP.
    let due = result.map_or(accepted.seen, |result| result.seen);
    if channel.ends[Side::Callee]
        .first_message
        .is_none_or(|first| first - due > PROMPTLY)
    {
        return undecided(Reason::NoMedia);
    }
    let is_automatic = call.session_type == Some(SessionType::Chat)
        || refer.mcx.intent().answer_mode() == Some(AnswerMode::Auto);
    let wait = if is_automatic && onward.is_none() {
        PATIENCE
    } else {
        RINGING
    };
    let message = match result {
        _ if channel.last_floor_state.is_some_and(|at| at - accepted.seen > CROSSING) => {
            "the REFER was accepted and floor control began, and the capture holds no Connect before it".to_owned()
        }
        Some(result) if !is_over && tracker.now - result.seen >= SETTLING => format!(
            "the REFER was accepted, the call's result came in frame {}, and the capture holds neither Connect nor Disconnect",
            result.envelope().frame.number
        ),
        None if !is_over && elapsed >= wait => format!(
            "the REFER was accepted, and the capture holds neither Connect nor Disconnect in the next {} seconds",
            wait.as_secs()
        ),
        _ => return undecided(Reason::ReplyMaybeLost),
    };
    let start_line = accepted.sip().span_of(accepted.sip().start_line());
    Verdict::fail(start_line, message)
        .tentative()
        .unless_doubted(if channel.is_guessed {
            Some(Reason::MediaAddress)
        } else {
            shows_loss(tracker, channel, refer.seen).then_some(Reason::ReplyMaybeLost)
        })
}
