//! Finds what broke a call after it was answered.

use std::time::Duration;

use super::codecs::Codecs;
use super::origin;
use super::refusal::{self, is_in_sdp};
use super::{End, frame, lapse, quoted};
use crate::audit::call_view::View;
use crate::audit::parties::is_terminating;
use crate::audit::records::{CallSummary, Cause, Diagnosis, MemberOutcome};
use crate::sip::{HeaderName, Method, syntax};
use crate::track::{HopMessage, Leg};

/// One retransmission can be chance. This many show that the sender is getting no reply.
const INSISTENT: usize = 2;
/// A second copy this soon is the same packet, captured twice.
const ECHO: Duration = Duration::from_millis(250);

fn retransmissions(hop: &HopMessage) -> usize {
    let mut last = hop.envelope().time;
    let later = hop.repeats.iter().filter(|copy| {
        let is_new = copy.time - last > ECHO;
        last = if is_new { copy.time } else { last };
        is_new
    });
    later.count()
}

/// Whether a Reason header gives a cause other than a normal end (RFC 3326, and TS 24.229 7.2A.18).
fn is_failure(reason: &str) -> bool {
    let (protocol, params) = syntax::value_and_params(reason);
    let cause = syntax::param(params, "cause").and_then(|it| syntax::number::<u16>(it.value));
    match (&*protocol.trim().to_ascii_uppercase(), cause) {
        ("SIP", Some(cause)) => cause >= 400 && ![486, 487, 600, 603].contains(&cause),
        ("Q.850", Some(cause)) => ![16, 17, 21, 26, 31].contains(&cause),
        ("RELEASE_CAUSE", Some(cause)) => cause != 1,
        ("FAILURE_CAUSE", _) => true,
        _ => false,
    }
}

impl<'a> View<'a> {
    pub(super) fn breakage(&self, summary: &CallSummary, deciding: &'a Leg) -> Option<Diagnosis> {
        summary.id?;
        let dialogs = self
            .call
            .legs
            .iter()
            .filter(|leg| leg.method == Method::Invite);
        // One member's trouble does not break a group's call, unless a server has lost the call.
        let vital = (dialogs.clone()).filter(|leg| summary.group.is_none() || !is_terminating(leg));
        let faults = vital.flat_map(|leg| {
            let tests = [
                Self::unacknowledged,
                Self::without_codec,
                Self::released,
                Self::ignored,
            ];
            tests.into_iter().filter_map(move |test| test(self, leg))
        });
        let disowned = dialogs.filter_map(|leg| self.disowned(leg));
        (self.nobody_answered(summary, deciding)).or_else(|| {
            faults
                .chain(disowned)
                .min_by_key(|(arrival, _)| *arrival)
                .map(|it| it.1)
        })
    }

    /// A server may answer for users who then refuse, or never respond.
    fn nobody_answered(&self, summary: &CallSummary, deciding: &'a Leg) -> Option<Diagnosis> {
        let has_listener = (summary.members.iter()).any(|it| it.outcome == MemberOutcome::Answered);
        let is_last = |leg: &&Leg| origin::onward(self.call, leg).next().is_none();
        let mut called = (self.call.legs.iter())
            .filter(|leg| {
                !has_listener && leg.index != deciding.index && leg.method == Method::Invite
            })
            .filter(|leg| is_terminating(leg) && leg.initial().is_some())
            .filter(is_last);
        let first = called.clone().next()?;
        // Where one response is missing, an ACK or a later request shows that it was sent.
        let is_in_call = |leg: &Leg| {
            leg.answer().is_some()
                || (leg.outcome().is_none()
                    && leg
                        .messages
                        .iter()
                        .any(|hop| !hop.is_response() && hop.sip().has_to_tag()))
        };
        let is_refused = |leg: &Leg| leg.outcome().is_some_and(|hop| hop.status != Some(487));
        let is_deaf = |leg: &Leg| {
            leg.initial()
                .is_some_and(|it| retransmissions(leg.as_received(it)) >= INSISTENT)
        };
        if deciding.answer().is_none() || called.clone().any(is_in_call) {
            return None;
        }
        if !called.all(|leg| is_refused(leg) || is_deaf(leg)) {
            return None;
        }
        let mut diagnosis = self.describe(origin::find(self.call, first, false))?;
        diagnosis.stress("The caller was answered, but no called user answered", None);
        Some(diagnosis)
    }

    /// No capture proves that an ACK was not sent, so this needs a node that acts as if none came.
    fn unacknowledged(&self, leg: &'a Leg) -> Option<(u64, Diagnosis)> {
        let answer = leg.as_received(leg.answer()?);
        let is_acknowledged = leg.is_trimmed()
            || (leg.messages.iter())
                .any(|hop| hop.is_request(Method::Ack) && hop.cseq == answer.cseq);
        let repeats = retransmissions(answer);
        if is_acknowledged || repeats < INSISTENT {
            return None;
        }
        let brief = "never acknowledged the answer";
        let deed = format!(
            "{brief} in frame {}, sent {} times",
            frame(answer),
            repeats + 1
        );
        let mut diagnosis = self.blame(End::caller(leg), answer, Cause::NoAck, [brief, &deed]);
        let cancel = origin::cancel(leg).filter(|cancel| cancel.arrival > answer.arrival);
        if let Some(cancel) = cancel {
            let waited = lapse(cancel.envelope().time - answer.envelope().time);
            diagnosis.add(&format!(
                "It sent CANCEL {waited} later (frame {})",
                frame(cancel)
            ));
        }
        self.add_unreachable(&mut diagnosis, answer);
        self.add_findings(&mut diagnosis, (leg, answer), |_, _| true);
        Some((answer.arrival, diagnosis))
    }

    fn without_codec(&self, leg: &'a Leg) -> Option<(u64, Diagnosis)> {
        let (offer, answer) = (leg.initial()?, leg.as_sent(leg.answer()?));
        let [offered, answered] = [offer, answer].map(|hop| hop.mcx.media.as_deref());
        let codec =
            |hop: &'a HopMessage| Some(hop.mcx.media.as_ref()?.first_codec.of(hop.sip().text()));
        let is_active = [offered?.speech?.is_active, answered?.speech?.is_active];
        let brief = match is_active {
            [false, _] => return None,
            [true, false] => "answered with the speech stream refused".to_owned(),
            [true, true] if codec(offer) == codec(answer) && codec(offer) != Some("") => {
                return None;
            }
            [true, true] => {
                let (offered, answered) = (Codecs::of(offer)?, Codecs::of(answer)?);
                let contrast = offered
                    .excludes(&answered)
                    .then(|| answered.contrast(&offered))?;
                format!("answered with no common codec: {contrast}")
            }
        };
        let mut diagnosis = self.blame(End::callee(leg), answer, Cause::Media, [&brief, &brief]);
        diagnosis.status = answer.status;
        self.add_findings(&mut diagnosis, (leg, answer), is_in_sdp);
        Some((answer.arrival, diagnosis))
    }

    /// A BYE that gives a failure as its reason.
    fn released(&self, leg: &'a Leg) -> Option<(u64, Diagnosis)> {
        let bye = leg.originals().find(|hop| hop.is_request(Method::Bye))?;
        let reason = quoted(
            bye.sip()
                .values(HeaderName::Reason)
                .find(|it| is_failure(it))?,
        );
        let deed = format!("released the call with Reason {reason}");
        let diagnosis = self.blame(End::author(leg, bye), bye, Cause::Dropped, [&deed, &deed]);
        Some((bye.arrival, diagnosis))
    }

    /// A request within the dialog that is sent again and again, with no response.
    fn ignored(&self, leg: &'a Leg) -> Option<(u64, Diagnosis)> {
        let request = (leg.messages.iter()).find(|hop| {
            !hop.is_initial
                && [Method::Bye, Method::Invite, Method::Update]
                    .iter()
                    .any(|it| hop.is_request(*it))
                && retransmissions(hop) > INSISTENT
                && hop.next_hop.is_none()
                && !leg.responses_to(hop).any(|response| response.is_final())
        })?;
        let (method, times) = (request.sip().method_name(), retransmissions(request) + 1);
        let brief = format!("no response to {method}");
        let deed = format!(
            "did not respond to the {method} in frame {}, sent {times} times",
            frame(request)
        );
        let end = End::recipient(leg, request);
        let mut diagnosis = self.blame(end, request, Cause::NoResponse, [&brief, &deed]);
        if self.add_unreachable(&mut diagnosis, request) {
            diagnosis.cause = Cause::Unreachable;
        }
        Some((request.arrival, diagnosis))
    }

    /// A response that ends the dialog (RFC 3261, 12.2.1.2), or that refuses a hang-up.
    fn disowned(&self, leg: &'a Leg) -> Option<(u64, Diagnosis)> {
        leg.answer().filter(|_| leg.has_failure)?;
        let (response, request) = leg.originals().find_map(|hop| {
            let is_fatal = match (hop.method, hop.status?) {
                (Method::Cancel | Method::Prack, _) | (_, ..=399 | 401 | 407 | 491) => false,
                (Method::Bye, _) => true,
                (Method::Invite | Method::Update, status) => matches!(status, 408 | 481),
                _ => false,
            };
            let request = leg
                .request_of(hop)
                .filter(|_| is_fatal && !hop.is_initial)?;
            // Once a BYE has been sent, a request that crosses or follows it finds no dialog.
            let is_over = leg.originals().any(|other| {
                other.is_request(Method::Bye)
                    && other.id != request.id
                    && other.arrival < hop.arrival
            });
            (!is_over).then_some((hop, request))
        })?;
        let (method, sender) = (request.sip().method_name(), End::author(leg, request));
        let brief = format!("refused {method} with {}", quoted(&response.sip().label()));
        let deed = format!(
            "refused the {method} from {} in frame {} with {}",
            sender.node.address(),
            frame(request),
            refusal::response(response),
        );
        let end = End::author(leg, response);
        let mut diagnosis = self.blame(end, response, Cause::Dropped, [&brief, &deed]);
        diagnosis.status = response.status;
        self.add_findings(&mut diagnosis, (leg, request), |_, _| true);
        if diagnosis.findings.is_empty() {
            self.add_findings(&mut diagnosis, (leg, response), |_, _| true);
        }
        Some((response.arrival, diagnosis))
    }
}
