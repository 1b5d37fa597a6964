//! Finds the cause of a request within a dialog: a server passes on what it received on the next
//! leg, a focus tells every member what one of them did, and a notifier reports a change.

use std::time::Duration;

use smallvec::SmallVec;

use super::call::Call;
use super::cause::{AT_ONCE, Cause, IMMEDIATELY, is_retried, located};
use super::hop_message::HopMessage;
use super::identities::has_priority_indication;
use super::key::Key;
use super::leg::{Leg, LinkConfidence};
use super::purpose::Purpose;
use super::tracker::Tracker;
use crate::mcx::{Element, Service};
use crate::sip::{HeaderName, Method, Uri};

/// How long a request can be the cause of one within a dialog.
const WINDOW: Duration = Duration::from_secs(32);

type Candidates<'a> = SmallVec<[Cause<'a>; 4]>;

impl Tracker {
    pub(super) fn cause_within_dialog<'a>(
        &'a self,
        call: &'a Call,
        leg: &'a Leg,
        hop: &'a HopMessage,
    ) -> Option<Cause<'a>> {
        let mut found = Candidates::new();
        found.extend(from_next_leg(call, leg, hop));
        found.extend(from_leave(call, leg, hop));
        found.retain(|cause| can_cause(cause.hop, hop));
        if leg.service != Service::Plain {
            match hop.method {
                Method::Invite | Method::Bye | Method::Cancel => {
                    self.add_from_members(&mut found, call, leg, hop);
                    self.add_from_session(&mut found, call, leg, hop);
                }
                Method::Notify => self.add_news(&mut found, call, leg, hop),
                Method::Info if found.is_empty() => found.extend(priority_request(call, leg, hop)),
                _ => {}
            }
        }
        if found.is_empty() {
            return None;
        }
        let mut own = (leg.originals().rev()).filter(|other| {
            other.id != hop.id && !other.is_response() && other.from_caller == hop.from_caller
        });
        let previous = own.clone().find(|other| other.method == hop.method);
        let is_open = |cause: &Cause| {
            previous.is_none_or(|it| it.arrival < cause.hop.arrival || was_retried(leg, it))
        };
        found.retain(|cause| hop.seen - cause.hop.seen <= WINDOW && is_open(cause));
        // A request of its author's is missing, and what that followed from has been dealt with.
        let has_gap = (own.next().and_then(|last| last.cseq).zip(hop.cseq))
            .is_some_and(|(last, next)| next.saturating_sub(last) > 1);
        let cause = choose(found, hop)?;
        let age = hop.seen - cause.hop.seen;
        // A change to a session that was answered a while ago has been dealt with too.
        let is_done = || {
            matches!(cause.hop.method, Method::Invite | Method::Update)
                && !cause.hop.is_initial
                && (has_gap || cause.leg.responses_to(cause.hop).any(HopMessage::is_final))
        };
        Some(
            match (has_gap && age > AT_ONCE) || (age > IMMEDIATELY && is_done()) {
                true => cause.at_most(LinkConfidence::Likely),
                false => cause,
            },
        )
    }

    /// What the other members have sent to the focus that wrote this request.
    fn add_from_members<'a>(
        &'a self,
        found: &mut Candidates<'a>,
        call: &'a Call,
        leg: &'a Leg,
        hop: &HopMessage,
    ) {
        if hop.from_caller != leg.is_from_focus || call.group.is_none() {
            return;
        }
        let Some(focus) = call.focus_on(leg) else {
            return;
        };
        for other in self.calls_in_session(call, leg) {
            let sent = (other.towards_focus.iter()).filter_map(|id| located(other, *id));
            for cause in sent.filter(|cause| hop.seen - cause.hop.seen <= AT_ONCE) {
                // A member who joins changes the session only by bringing an emergency.
                let is_change = !cause.hop.is_initial || has_priority_indication(&cause.hop.mcx);
                if is_change
                    && can_cause(cause.hop, hop)
                    && cause.hop.arrival > leg.initial().map_or(0, |first| first.arrival)
                    && (other.focus_on(cause.leg)).is_some_and(|node| node.host == focus.host)
                    && !std::ptr::eq(cause.leg, leg)
                    && !found.iter().any(|it| std::ptr::eq(it.hop, cause.hop))
                {
                    found.push(cause);
                }
            }
        }
    }

    /// A call in a pre-established session has that session's dialog in place of a client's leg.
    fn add_from_session<'a>(
        &'a self,
        found: &mut Candidates<'a>,
        call: &'a Call,
        leg: &'a Leg,
        hop: &'a HopMessage,
    ) {
        let is_first = |leg: &Leg| leg.parent.is_some_and(|(cause, _)| cause.leg == 0);
        if let Some(session) = call.session.and_then(|key| self.call(key)) {
            let sent = (session.legs[0].last_request)
                .filter(|_| hop.from_caller && is_first(leg) && session.carries == Some(call.key));
            let sent = sent.and_then(|id| located(session, id));
            found.extend(sent.filter(|cause| can_cause(cause.hop, hop)));
        }
        if hop.method != Method::Invite || hop.from_caller || !call.may_be_session() {
            return;
        }
        let carried = call.carries.and_then(|key| self.call(key));
        let received = carried.and_then(|it| located(it, it.legs[0].last_child_request?));
        found.extend(received.filter(|cause| can_cause(cause.hop, hop)));
        if found.is_empty() && hop.mcx.has(Element::CallingUserId) {
            found.extend(self.invitation_for(leg, hop));
        }
        // A server raises the session's priority for the emergency call that a REFER has begun.
        let answer = carried.and_then(|it| it.onward_of(&it.legs[0])?.answer());
        let is_after_answer = answer.is_some_and(|it| hop.seen - it.seen <= AT_ONCE);
        if found.is_empty() && (is_after_answer || hop.sip().has(HeaderName::ResourcePriority)) {
            let refer = carried.and_then(|it| located(it, it.legs[0].initial()?.id));
            found.extend(refer.filter(|refer| has_priority_indication(refer.hop.mcx.intent())));
        }
    }

    /// The changes that a NOTIFY may report.
    fn add_news<'a>(
        &'a self,
        found: &mut Candidates<'a>,
        call: &'a Call,
        leg: &'a Leg,
        hop: &HopMessage,
    ) {
        let Some(subscription) = leg.initial().filter(|_| leg.method == Method::Subscribe) else {
            return;
        };
        let news = leg.last_news.and_then(|news| self.locate(news));
        found.extend(news.filter(|news| {
            (news.leg.recipient_of(news.hop)).is_none_or(|node| node.host == hop.author.host)
        }));
        let is_roster = (leg.identities()).is_some_and(|it| it.purpose() == Purpose::Roster);
        if is_roster && !leg.children.is_empty() {
            return;
        }
        let asked = leg.last_request.unwrap_or(subscription.id);
        found.extend(located(call, asked));
        if is_roster {
            let identity = Key::session(&Uri::parse(subscription.sip().request_uri()));
            let calls = (self.focuses.get(identity).iter()).filter_map(|key| self.call(*key));
            let changes = calls.filter_map(|call| located(call, *call.towards_focus.last()?));
            found.extend(changes.filter(|change| {
                (change.hop.is_initial || change.hop.method == Method::Bye)
                    && change.hop.arrival > subscription.arrival
                    && hop.seen - change.hop.seen <= AT_ONCE
            }));
        }
    }
}

/// The latest candidate. Of several re-INVITEs at once, it is the one of the user that is named.
fn choose<'a>(mut found: Candidates<'a>, hop: &HopMessage) -> Option<Cause<'a>> {
    found.sort_by_key(|cause| std::cmp::Reverse(cause.hop.arrival));
    let latest = *found.first()?;
    if hop.method != Method::Invite {
        return Some(latest);
    }
    // A refresh that came in between says nothing that the other members are told.
    let is_telling = |cause: &Cause| cause.hop.mcx.info.is_some() == hop.mcx.info.is_some();
    if found.iter().any(is_telling) {
        found.retain(|cause| is_telling(cause));
    }
    let user = hop.mcx.value(Element::CallingUserId);
    let named = found
        .iter()
        .find(|cause| user.is_some() && cause.hop.mcx.value(Element::CallingUserId) == user);
    Some(match &found[..] {
        [only] => *only,
        _ => (named.copied()).unwrap_or(found[0].at_most(LinkConfidence::Likely)),
    })
}

fn can_cause(earlier: &HopMessage, hop: &HopMessage) -> bool {
    let ends_session =
        |hop: &HopMessage| matches!(hop.method, Method::Bye | Method::Cancel) || hop.mcx.is_leave();
    earlier.method == hop.method || (ends_session(earlier) && ends_session(hop))
}

/// The latest request that the author received on the leg before this one, or on those after it.
fn from_next_leg<'a>(call: &'a Call, leg: &Leg, hop: &HopMessage) -> Option<Cause<'a>> {
    if !hop.from_caller {
        let cause = located(call, leg.last_child_request?)?;
        return Some(cause.at_most(cause.leg.parent?.1));
    }
    let (parent, confidence) = call.previous_leg(leg)?;
    Some(located(call, parent.last_request?)?.at_most(confidence))
}

/// The REFER by which a client left a call in its pre-established session.
fn from_leave<'a>(call: &'a Call, leg: &Leg, hop: &HopMessage) -> Option<Cause<'a>> {
    let leave = located(call, call.last_leave?)?;
    let is_for_leg = if hop.from_caller {
        call.previous_leg(leg)?.0.method == Method::Refer || call.is_used_as_session
    } else {
        leave.leg.caller.key != call.legs[0].caller.key
    };
    (is_for_leg && leave.leg.receiver.host == hop.author.host).then_some(leave)
}

/// A focus answers some requests for a priority call with an INFO in the same dialog.
fn priority_request<'a>(call: &'a Call, leg: &Leg, hop: &HopMessage) -> Option<Cause<'a>> {
    call.focus_on(leg)
        .filter(|_| hop.from_caller == leg.is_from_focus && hop.mcx.info.is_some())?;
    let mut received = leg.originals().rev();
    let request =
        received.find(|it| it.is_request(Method::Invite) && it.from_caller != hop.from_caller)?;
    located(call, request.id).filter(|_| has_priority_indication(&request.mcx))
}

fn was_retried(leg: &Leg, request: &HopMessage) -> bool {
    leg.has_failure && (leg.responses_to(request)).any(|it| it.status.is_some_and(is_retried))
}
