//! Describes a call that got no final response, or that its caller gave up.

use std::time::Duration;

use super::origin::{self, is_ringing};
use super::{End, frame, lapse, quoted, refusal};
use crate::audit::call_view::View;
use crate::audit::records::{CallOutcome, CallSummary, Cause, Diagnosis};
use crate::mcx::Role;
use crate::time::Time;
use crate::track::{HopMessage, Leg};

/// SIP gives up on a request after this long.
const TIMEOUT: Duration = Duration::from_secs(32);

impl<'a> View<'a> {
    pub(super) fn silence(&self, leg: &'a Leg, until: Option<Time>) -> Option<Diagnosis> {
        let request = leg.as_received(leg.initial()?);
        let waited = until.unwrap_or(self.tracker.now) - request.envelope().time;
        let mut responses = leg.messages.iter().rev().filter(|hop| {
            hop.is_initial && matches!(hop.status, Some(..200)) && hop.from.key == request.to.key
        });
        let method = quoted(request.sip().method_name());
        let sent = match request.repeats.len() {
            0 => String::new(),
            repeats => format!(", sent {} times", repeats + 1),
        };
        let subject = format!("the {method} in frame {}{sent}", frame(request));
        let (cause, brief, deed) = match responses.next().map(|hop| hop.sip().label()) {
            Some(last) => {
                let cause = if is_ringing(leg) {
                    Cause::NoAnswer
                } else {
                    Cause::NoResponse
                };
                let last = quoted(&last);
                let deed = format!("sent {last}, and no final response, to {subject}");
                (cause, format!("nothing after {last}"), deed)
            }
            None => {
                let deed = format!("did not respond to {subject}");
                (Cause::NoResponse, "no response".to_owned(), deed)
            }
        };
        let mut diagnosis = self.blame(End::callee(leg), request, cause, [&brief, &deed]);
        if !is_ringing(leg) && self.add_unreachable(&mut diagnosis, request) {
            diagnosis.cause = Cause::Unreachable;
        } else if until.is_some() {
            diagnosis.add(&format!("It was waited for {}", lapse(waited)));
        } else {
            self.add_doubt(&mut diagnosis, request);
        }
        Some(diagnosis)
    }

    /// Says so if what is missing may have been sent all the same.
    fn add_doubt(&self, diagnosis: &mut Diagnosis, last: &HopMessage) {
        let watched = self.tracker.now - last.seen;
        if watched < TIMEOUT {
            diagnosis.brief += "; the capture ends";
            diagnosis.add(&format!("The capture ends {} later", lapse(watched)));
        }
        if self.tracker.last_loss >= Some(last.seen) {
            diagnosis.add("The capture has lost traffic since then");
        }
    }

    pub(super) fn withholding(&self, leg: &'a Leg, hop: &'a HopMessage) -> Diagnosis {
        let (from, delivered) = (End::callee(leg), leg.as_received(hop));
        let deed = format!(
            "was sent {} by {} in frame {}, and did not pass it on",
            refusal::response(hop),
            from.node.address(),
            frame(delivered),
        );
        let brief = format!("did not pass on {}", quoted(&hop.sip().label()));
        let end = End::caller(leg);
        let mut diagnosis = self.blame(end, delivered, Cause::NotPassedOn, [&brief, &deed]);
        if self.add_unreachable(&mut diagnosis, delivered) {
            diagnosis.cause = Cause::Unreachable;
        } else if origin::cancel(&self.call.legs[0]).is_none() {
            self.add_doubt(&mut diagnosis, delivered);
        }
        diagnosis
    }

    pub(super) fn cancellation(&self, leg: &'a Leg) -> Option<Diagnosis> {
        let request = leg.initial()?;
        let Some(cancel) = origin::cancel(leg) else {
            return self.refusal(leg, leg.as_sent(leg.outcome()?));
        };
        let waited = lapse(cancel.envelope().time - request.envelope().time);
        let has_rung = (self.call.legs.iter().flat_map(|leg| &leg.messages))
            .any(|hop| hop.status == Some(180) && hop.arrival < cancel.arrival);
        let ringing = if has_rung {
            ", while it was ringing"
        } else {
            ""
        };
        let reason = refusal::stated_reason(cancel.sip()).map(|reason| format!(": \"{reason}\""));
        let deed = format!(
            "cancelled after {waited}{ringing}{}",
            reason.unwrap_or_default()
        );
        let mut diagnosis = self.blame(End::caller(leg), cancel, Cause::Cancelled, [&deed, &deed]);
        diagnosis.status = leg.outcome().and_then(|hop| hop.status);
        Some(diagnosis)
    }

    /// A call that a Connect offered through a pre-established session, with no SIP of its own.
    pub(super) fn failed_connect(&self, summary: &CallSummary) -> Option<Diagnosis> {
        let media = self.media.filter(|_| summary.outcome.is_unsuccessful())?;
        let connect = media.first_connect.as_ref()?;
        let client = media.paths[connect.path].node(connect.sender.other());
        let reply = (media.messages.iter())
            .find(|hop| hop.sender != connect.sender && hop.kind.is_message());
        let (cause, brief, hop) = match reply.filter(|_| summary.outcome == CallOutcome::Rejected) {
            Some(reply) => (Cause::Unavailable, "refused the Connect", reply),
            None => (
                Cause::NoResponse,
                "did not acknowledge the Connect",
                connect,
            ),
        };
        let (address, frame) = (client.address(), hop.envelope.frame);
        Some(Diagnosis {
            cause,
            role: Role::Client,
            node: client.site_name(&self.tracker.site).map(str::to_owned),
            file: self.tallies.file_of(frame),
            frame: frame.number,
            status: None,
            warning: None,
            brief: format!("client: {brief}"),
            text: format!("The client at {address} {brief}."),
            address,
            findings: Vec::new(),
        })
    }
}
