//! Why a call was not answered, or broke after it was. It says only what the capture shows.

mod background;
mod breakage;
mod codecs;
mod origin;
mod refusal;
mod silence;

use std::time::Duration;

use self::origin::Origin;
use super::call_view::View;
use super::parties;
use super::records::{CallOutcome, CallSummary, Cause, Diagnosis, FindingPlace, short_name};
use crate::lint::{RowId, Severity};
use crate::mcx::{Function, Role};
use crate::sip::{Method, Span};
use crate::track::{HopMessage, Leg, Node};

/// Text from traffic is quoted up to this length.
const MAX_QUOTED: usize = 160;
const MAX_FINDINGS: usize = 4;

/// The node at one end of a leg.
#[derive(Clone, Copy)]
struct End<'a> {
    leg: &'a Leg,
    node: &'a Node,
    role: Role,
}

impl<'a> End<'a> {
    fn caller(leg: &'a Leg) -> Self {
        let (node, role) = (&leg.caller, leg.roles.caller.role());
        Self { leg, node, role }
    }

    /// Where the capture does not show what lies behind a proxy, the proxy stands for it.
    fn callee(leg: &'a Leg) -> Self {
        let Some(node) = leg.callee() else {
            return Self::proxy(leg, &leg.receiver);
        };
        // A node that answers at once leaves few signs, but its other calls show what it is.
        let is_participating = node.authored.get().has(Function::Participating);
        let role = match leg.roles.callee.role() {
            Role::Unknown if is_participating && leg.roles.caller.role() == Role::Client => {
                Role::ParticipatingOriginating
            }
            role => role,
        };
        Self { leg, node, role }
    }

    fn proxy(leg: &'a Leg, node: &'a Node) -> Self {
        let role = Role::SipCore;
        Self { leg, node, role }
    }

    fn author(leg: &'a Leg, hop: &HopMessage) -> Self {
        match hop.is_by_caller() {
            true => Self::caller(leg),
            false => Self::callee(leg),
        }
    }

    fn recipient(leg: &'a Leg, hop: &HopMessage) -> Self {
        match hop.is_by_caller() {
            true => Self::callee(leg),
            false => Self::caller(leg),
        }
    }
}

fn frame(hop: &HopMessage) -> u64 {
    hop.envelope().frame.number
}

fn quoted(text: &str) -> &str {
    &text[..text.floor_char_boundary(MAX_QUOTED)]
}

/// `40 ms`, `3 s`, `2.9 s` or `12 min`.
fn lapse(duration: Duration) -> String {
    match duration.as_secs_f64() {
        ..0.9995 => format!("{} ms", duration.as_millis()),
        seconds @ ..120.0 => format!("{} s", (seconds * 10.0).round() / 10.0),
        seconds => format!("{:.0} min", seconds / 60.0),
    }
}

impl Diagnosis {
    /// Adds a sentence to the account.
    fn add(&mut self, sentence: &str) {
        self.text += &format!(" {sentence}.");
    }

    /// Adds to the account what also belongs in a list.
    fn stress(&mut self, brief: &str, frame: Option<u64>) {
        self.brief += &format!("; {brief}");
        match frame {
            Some(frame) => self.add(&format!("{brief} (frame {frame})")),
            None => self.add(brief),
        }
    }
}

impl<'a> View<'a> {
    /// `deciding` is the leg whose final response is the call's outcome.
    pub(super) fn diagnose(&self, summary: &CallSummary, deciding: &'a Leg) -> Option<Diagnosis> {
        if summary.outcome == CallOutcome::Answered {
            return self.breakage(summary, deciding);
        }
        let Some(request) = deciding.initial() else {
            return self.failed_connect(summary);
        };
        let origin = origin::find(
            self.call,
            deciding,
            summary.outcome == CallOutcome::Cancelled,
        );
        let mut diagnosis = self.describe(origin)?;
        let heard = deciding.outcome().map(|hop| deciding.as_received(hop));
        if let Some(heard) = heard.filter(|heard| heard.status != diagnosis.status)
            && summary.outcome == CallOutcome::Rejected
        {
            diagnosis.add(&format!("The caller got {}", refusal::response(heard)));
        }
        if summary.outcome == CallOutcome::Cancelled && diagnosis.cause != Cause::Cancelled {
            let waited =
                origin::cancel(deciding).map(|it| it.envelope().time - request.envelope().time);
            let waited = waited.map(|waited| format!(" after {}", lapse(waited)));
            diagnosis.add(&format!("The caller gave up{}", waited.unwrap_or_default()));
        }
        self.add_background(&mut diagnosis, summary, origin.leg());
        Some(diagnosis)
    }

    fn describe(&self, origin: Origin<'a>) -> Option<Diagnosis> {
        match origin {
            Origin::Refused(leg, response) => self.refusal(leg, response),
            Origin::Silent(leg, until) => self.silence(leg, until),
            Origin::Withheld(leg, response) => Some(self.withholding(leg, response)),
            Origin::Cancelled(leg) => self.cancellation(leg),
        }
    }

    /// Starts a diagnosis. `deed` completes a sentence whose subject is the node.
    fn blame(
        &self,
        end: End,
        hop: &HopMessage,
        cause: Cause,
        [brief, deed]: [&str; 2],
    ) -> Diagnosis {
        let name = end.node.site_name(&self.tracker.site);
        let named = name.map(|name| format!(" ({name})")).unwrap_or_default();
        let (who, address) = (self.title(end), end.node.address());
        let article = if who.ends_with("'s client") {
            ""
        } else {
            "The "
        };
        Diagnosis {
            cause,
            role: end.role,
            node: name.map(str::to_owned),
            text: format!("{article}{who} at {address}{named} {deed}."),
            brief: format!("{who}: {brief}"),
            address,
            file: self.tallies.file_of(hop.envelope().frame),
            frame: frame(hop),
            status: None,
            warning: None,
            findings: Vec::new(),
        }
    }

    /// `controlling function`, or `bob's client`.
    fn title(&self, end: End) -> String {
        let title = match end.role {
            Role::Client => {
                let is_its_user =
                    parties::is_terminating(end.leg) != (end.node.key == end.leg.caller.key);
                return match self.user_on(end.leg).filter(|_| is_its_user) {
                    Some(user) => format!("{}'s client", quoted(short_name(&user))),
                    None => "client".to_owned(),
                };
            }
            Role::ParticipatingOriginating | Role::ParticipatingTerminating => {
                "participating function"
            }
            Role::Controlling => "controlling function",
            Role::NonControlling => "non-controlling function",
            Role::SipCore => "SIP core",
            Role::Unknown if end.leg.method == Method::Register => "registrar",
            Role::Unknown => "node",
        };
        title.to_owned()
    }

    /// Names the errors in a message, on any hop, whose place in it `is_relevant` accepts.
    fn add_findings(
        &self,
        diagnosis: &mut Diagnosis,
        (leg, hop): (&Leg, &HopMessage),
        is_relevant: impl Fn(&HopMessage, Span) -> bool,
    ) {
        let sent = leg.as_sent(hop);
        let copies = Vec::from_iter([sent].into_iter().chain(leg.later_hops(sent)));
        let findings = self
            .results()
            .into_iter()
            .flat_map(|results| &results.findings);
        let errors = findings.filter(|(row, finding)| {
            let copy = copies.iter().find(|copy| RowId::Sip(copy.id) == *row);
            finding.severity == Severity::Error
                && copy.is_some_and(|copy| is_relevant(copy, finding.excerpt.fault))
        });
        let places = errors.take(MAX_FINDINGS).map(|(_, finding)| FindingPlace {
            rule: finding.rule.clone(),
            frame: finding.frame,
        });
        diagnosis.findings = places.collect();
        if let Some(first) = diagnosis.findings.first() {
            let rules = Vec::from_iter(diagnosis.findings.iter().map(|place| &*place.rule));
            let (label, rules) = (quoted(&hop.sip().label()).to_owned(), rules.join(", "));
            diagnosis.add(&format!(
                "The {label} in frame {} breaks {rules}",
                first.frame
            ));
        }
    }

    /// Says so if ICMP reported that the message could not be delivered.
    fn add_unreachable(&self, diagnosis: &mut Diagnosis, hop: &HopMessage) -> bool {
        let Some(report) = self.unreachables.of(hop) else {
            return false;
        };
        let (what, to) = (report.what, report.destination);
        diagnosis.stress(&format!("ICMP {what} for {to}"), Some(report.frame.number));
        true
    }
}
