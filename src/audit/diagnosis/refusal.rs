//! Describes a failure response.

use super::{End, codecs, quoted};
use crate::audit::call_view::View;
use crate::audit::records::{Cause, Diagnosis};
use crate::mcx::warning;
use crate::sip::{HeaderName, Message, Span, syntax};
use crate::track::{HopMessage, Leg};

pub const NOT_AFFILIATED: u16 = 120;

/// The text of a message's Warning, or else of its Reason.
pub fn stated_reason(sip: &Message) -> Option<&str> {
    let warning = warning::warnings(sip).find(|warning| !warning.text.is_empty());
    let text = |reason| syntax::param(reason, "text").map_or(reason, |text| text.value);
    (warning.map(|warning| warning.text))
        .or_else(|| sip.value(HeaderName::Reason).map(text))
        .map(quoted)
}

/// `403 Forbidden, "120 user is not affiliated to this group"`.
pub fn response(hop: &HopMessage) -> String {
    let reason = stated_reason(hop.sip()).map(|reason| format!(", \"{reason}\""));
    format!(
        "{}{}",
        quoted(&hop.sip().label()),
        reason.unwrap_or_default()
    )
}

fn cause(status: Option<u16>, warning: Option<u16>) -> Cause {
    match status {
        _ if warning == Some(NOT_AFFILIATED) => Cause::NotAffiliated,
        Some(401 | 403 | 407) => Cause::Forbidden,
        Some(404 | 410 | 484 | 604) => Cause::NotFound,
        Some(480 | 486 | 600 | 603) => Cause::Unavailable,
        Some(488 | 606) => Cause::Media,
        Some(408) => Cause::NoResponse,
        Some(500..=599) => Cause::ServerError,
        _ => Cause::Refused,
    }
}

pub fn is_in_sdp(hop: &HopMessage, fault: Span) -> bool {
    (hop.mcx.media.as_ref())
        .is_some_and(|sdp| (sdp.text.start..=sdp.text.end).contains(&fault.start))
}

impl<'a> View<'a> {
    pub(super) fn refusal(&self, leg: &'a Leg, hop: &'a HopMessage) -> Option<Diagnosis> {
        let (sip, request) = (hop.sip(), leg.initial()?);
        // A proxy that was seen to pass the request on, and got no such response, wrote it itself.
        let delivered = leg.as_received(request);
        let is_by_proxy = hop.from.is_proxy() && delivered.to.key != hop.from.key;
        let is_last_hop_silent = !(leg.messages.iter())
            .any(|other| other.is_final() && other.from.key == delivered.to.key);
        if is_by_proxy && is_last_hop_silent && matches!(hop.status, Some(408 | 504)) {
            return self.silence(leg, Some(hop.envelope().time));
        }
        let end = match is_by_proxy {
            true => End::proxy(leg, &hop.from),
            false => End::callee(leg),
        };
        let warning = warning::numbers(sip).next();
        let label = sip.label();
        let verb = match hop.status {
            Some(..=399) => "redirected it",
            Some(401 | 407) => "asked for credentials",
            _ => "refused",
        };
        let behind = match end.node.is_proxy() && !is_by_proxy {
            true => "or a node behind it ",
            false => "",
        };
        let deed = format!("{behind}{verb} with {}", response(hop));
        let brief = stated_reason(sip).map_or(quoted(&label).to_owned(), |reason| match warning {
            Some(_) => reason.to_owned(),
            None => format!("{}, {reason}", quoted(&label)),
        });
        let mut diagnosis = self.blame(end, hop, cause(hop.status, warning), [&brief, &deed]);
        (diagnosis.status, diagnosis.warning) = (hop.status, warning);
        let mut headers = sip.all_headers();
        if let Some(retry) = headers.find(|it| syntax::same_word(it.written_name(), "Retry-After"))
            && let Some(seconds) =
                syntax::number::<u64>(syntax::word(syntax::value_and_params(retry.value).0).0)
        {
            diagnosis.add(&format!("It asked for a retry after {seconds} s"));
        }
        if is_by_proxy {
            self.add_unreachable(&mut diagnosis, delivered);
        }
        match hop.status {
            Some(488 | 606) => {
                codecs::explain_refusal(&mut diagnosis, delivered, hop);
                self.add_findings(&mut diagnosis, (leg, request), is_in_sdp);
            }
            // These say that something is wrong with the request, and a Warning would say what.
            Some(400 | 403 | 406 | 415 | 416 | 420..=422 | 481..=485 | 500)
                if warning.is_none() =>
            {
                self.add_findings(&mut diagnosis, (leg, request), |_, _| true);
            }
            _ => {}
        }
        Some(diagnosis)
    }
}
