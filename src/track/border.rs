//! Back-to-back user agents that are no MCX function: border controllers, and the PBXs of plain SIP.

use std::rc::Rc;
use std::time::Duration;

use super::call::Call;
use super::cause::{AT_ONCE, Cause};
use super::hop_message::HopMessage;
use super::key::Key;
use super::leg::{Leg, LegState};
use super::link::{Newcomer, OpenRequest};
use super::tracker::Tracker;
use crate::mcx::{BodyKind, McxMessage, Service};
use crate::sip::{HeaderName, Method, Uri};

/// A plain request from another address than the one that was called must come this soon.
const PASSING_ON: Duration = Duration::from_millis(250);
/// Dial plans add and strip prefixes, so numbers are compared by this many final digits.
const SUBSCRIBER_DIGITS: usize = 7;
/// The most recent requests of one caller that are compared. It bounds the work of each look-up.
const MAX_COMPARED: usize = 16;

impl Tracker {
    /// The request that a back-to-back agent repeats under a new Call-ID, if that leaves no doubt.
    pub(super) fn repeated_request(
        &self,
        newcomer: &Newcomer,
        new: &McxMessage,
    ) -> Option<Rc<OpenRequest>> {
        let own = newcomer.identities;
        let recent = (self.open_requests.filed_under(own.caller()?).iter().rev())
            .take(MAX_COMPARED)
            .take_while(|earlier| self.now - earlier.seen <= AT_ONCE);
        let mut found = recent.filter_map(|earlier| {
            let is_onward = earlier.author.key != newcomer.author.key
                && earlier.receiver.borrow().key != newcomer.receiver.key
                && earlier.identities.method == own.method
                && earlier.service == newcomer.service;
            let leg = &self.call(earlier.call).filter(|_| is_onward)?.legs[earlier.hop.leg];
            let known = &leg.as_received(leg.initial()?).mcx;
            let is_same = match newcomer.service {
                Service::Plain => is_same_plain_call(newcomer, new, earlier, known),
                _ => {
                    own.is_repetition_of(&earlier.identities)
                        && is_same_request(newcomer, new, known)
                }
            };
            let is_waiting = matches!(leg.state, LegState::Trying | LegState::Ringing);
            (is_same && is_waiting && leg.children.is_empty()).then_some(earlier)
        });
        found.next().filter(|_| found.next().is_none()).cloned()
    }

    /// The message that a border controller received and sent on as this one, on a leg with another
    /// Call-ID.
    #[inline]
    pub fn copied_from<'a>(&'a self, call: &'a Call, hop: &'a HopMessage) -> Option<Cause<'a>> {
        let is_from_border =
            || hop.author.is_border() || call.legs[hop.id.leg].as_sent(hop).from.is_border();
        if !call.has_copy || !is_from_border() {
            return None;
        }
        self.cause_of(call, hop).filter(|cause| {
            (call.legs[hop.id.leg].is_copy || cause.leg.is_copy)
                && (cause.hop.method, cause.hop.status) == (hop.method, hop.status)
        })
    }
}

impl Call {
    /// The leg itself, or the one of which a border controller made it a copy.
    pub(super) fn original_of<'a>(&'a self, leg: &'a Leg) -> &'a Leg {
        let before = |leg: &&Leg| Some(&self.legs[leg.parent.filter(|_| leg.is_copy)?.0.leg]);
        std::iter::successors(Some(leg), before)
            .last()
            .unwrap_or(leg)
    }

    /// The first leg that a function opened because of this one, past any border controller.
    pub(super) fn onward_of<'a>(&'a self, leg: &'a Leg) -> Option<&'a Leg> {
        let next = |leg: &Leg| Some(&self.legs[*leg.children.first()?]);
        std::iter::successors(next(leg), |leg| next(leg)).find(|leg| !leg.is_copy)
    }
}

/// Every MCX function changes the Request-URI. A border controller changes at most an address in it, unless
/// the site file says what it is.
fn is_same_request(newcomer: &Newcomer, new: &McxMessage, known: &McxMessage) -> bool {
    if !newcomer.author.listed.is_empty() {
        return newcomer.author.is_proxy();
    }
    let [own, other] = [new, known].map(|mcx| Uri::parse(mcx.sip.request_uri()));
    let is_same_host = own.same_identity(&other) || own.ip().is_some() || other.ip().is_some();
    newcomer.author.is_border()
        || (!own.user.is_empty()
            && own.user == other.user
            && is_same_host
            && !newcomer.author.functions().has_server()
            && new.body_text(BodyKind::Info) == known.body_text(BodyKind::Info))
}

fn is_same_plain_call(
    newcomer: &Newcomer,
    new: &McxMessage,
    earlier: &OpenRequest,
    known: &McxMessage,
) -> bool {
    let called = party(new, HeaderName::To);
    let is_same_party = called.is_some() && called == party(known, HeaderName::To);
    let is_same_offer = origin(new).is_some() && origin(new) == origin(known);
    if earlier.receiver.borrow().host == newcomer.author.host {
        return is_same_party || is_same_offer;
    }
    // Test tools on different machines call each other by the same words, but not the same numbers.
    let is_number = called.is_some_and(|it| it.bytes().all(|byte| byte.is_ascii_digit()));
    is_same_party && is_number && newcomer.now - earlier.seen <= PASSING_ON
}

/// The `o=` line, which names one offer of one machine.
fn origin(mcx: &McxMessage) -> Option<&str> {
    (mcx.body_text(BodyKind::Sdp)?.lines()).find(|line| line.starts_with("o="))
}

/// The user in From or To, or the end of its number.
fn party(mcx: &McxMessage, name: HeaderName) -> Option<&str> {
    let user = mcx.sip.address(name)?.uri().user;
    let mut runs = user
        .trim_start_matches('+')
        .split(|c: char| !c.is_ascii_digit());
    let digits = runs.next().unwrap_or_default();
    let end = (digits.len().checked_sub(SUBSCRIBER_DIGITS)).map(|start| &digits[start..]);
    Some(end.unwrap_or(user)).filter(|party| !party.is_empty())
}

/// The key by which a plain INVITE is found again behind a back-to-back agent.
pub(super) fn plain_caller(mcx: &McxMessage) -> Option<Key> {
    let is_plain_call = mcx.service == Service::Plain && mcx.sip.method == Method::Invite;
    is_plain_call.then(|| party(mcx, HeaderName::From).map(Key::of))?
}
