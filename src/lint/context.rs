//! What a check may look at: the message, its leg and call, and the messages around it.

use std::time::Duration;

use super::doubt;
use super::rule::Edition;
use super::verdict::Verdict;
use crate::mcx::{BodyKind, McxMessage, Role};
use crate::sip::{HeaderName, Message, Span};
use crate::track::{Call, HopMessage, Leg, LinkConfidence, Tracker};

/// How long a message that is owed is waited for. SIP gives up after as long.
pub const PATIENCE: Duration = Duration::from_secs(32);

#[derive(Clone, Copy)]
pub struct RuleContext<'a> {
    pub tracker: &'a Tracker,
    pub call: &'a Call,
    pub leg: &'a Leg,
    pub hop: &'a HopMessage,
    /// The message under test: the message's own, unless a check has turned to another.
    pub mcx: &'a McxMessage,
    pub role: Role,
    pub edition: Edition,
}

/// The message that the author had received, and that made it send this one.
#[derive(Clone, Copy)]
pub struct Cause<'a> {
    pub leg: &'a Leg,
    pub hop: &'a HopMessage,
    /// Why a difference from it would not prove a fault.
    pub doubt: Option<&'static str>,
}

impl<'a> RuleContext<'a> {
    pub fn sip(&self) -> &'a Message {
        &self.mcx.sip
    }

    #[cold]
    pub fn fail(&self, at: &str, message: impl Into<String>) -> Verdict {
        Verdict::fail(self.sip().span_of(at), message)
    }

    /// Fails at a header, or at the start line if there is none of that name.
    #[cold]
    pub fn fail_at(&self, name: HeaderName, message: impl Into<String>) -> Verdict {
        self.fail(
            self.sip()
                .header(name)
                .map_or(self.sip().start_line(), |header| header.line),
            message,
        )
    }

    #[cold]
    pub fn fail_whole(&self, message: impl Into<String>) -> Verdict {
        self.fail(self.sip().start_line(), message)
    }

    #[cold]
    pub fn missing(&self, header: &str) -> Verdict {
        self.fail_whole(format!("there is no {header} header"))
    }

    #[cold]
    pub fn missing_body(&self, kind: BodyKind) -> Verdict {
        if !self.sip().has(HeaderName::ContentType) && !self.sip().body().trim_ascii().is_empty() {
            return self.missing("Content-Type");
        }
        let verdict = self.fail_at(
            HeaderName::ContentType,
            format!("there is no {} body", kind.name()),
        );
        verdict.unless_doubted(self.mcx.hides_a_body().then_some(doubt::UNREADABLE_BODY))
    }

    pub fn text_at(&self, span: Span) -> &'a str {
        span.of(self.sip().text())
    }

    /// The request that a response answers, as its author received it.
    pub fn request(&self) -> Option<&'a HopMessage> {
        self.leg
            .request_of(self.hop)
            .map(|request| self.leg.as_received(request))
    }

    /// Judges a response by its request.
    pub fn with_request(&self, judge: impl FnOnce(&'a McxMessage) -> Verdict) -> Verdict {
        match self.request() {
            None => Verdict::Inconclusive(doubt::NO_REQUEST),
            Some(request) => judge(&request.mcx).unless_doubted(self.undelivered(request)),
        }
    }

    /// As `with_request`, for the parts of a request that no proxy changes.
    pub fn with_request_as_captured(
        &self,
        judge: impl FnOnce(&'a McxMessage) -> Verdict,
    ) -> Verdict {
        self.request()
            .map_or(Verdict::Inconclusive(doubt::NO_REQUEST), |request| {
                judge(&request.mcx)
            })
    }

    fn undelivered(&self, received: &HopMessage) -> Option<&'static str> {
        (received.to.host != self.hop.author.host || received.to.is_proxy())
            .then_some(doubt::UNDELIVERED)
    }

    pub fn cause(&self) -> Result<Cause<'a>, &'static str> {
        self.cause_linked(LinkConfidence::Certain)
    }

    /// The cause, with no doubt about a tie that is at least this strong.
    pub fn cause_linked(&self, enough: LinkConfidence) -> Result<Cause<'a>, &'static str> {
        let absent = if self.leg.is_ambiguous {
            doubt::AMBIGUOUS_CAUSE
        } else {
            doubt::NO_CAUSE
        };
        let cause = self
            .leg
            .as_sent(self.hop)
            .cause
            .and_then(|id| self.call.message(id))
            .ok_or(absent)?;
        let leg = &self.call.legs[cause.id.leg];
        let hop = leg.as_received(cause);
        let later = if !self.hop.is_response() {
            self.leg
        } else {
            leg
        };
        let recipient = if hop.is_by_caller() {
            leg.roles.callee
        } else {
            leg.roles.caller
        };
        let doubt = match () {
            _ if self.hop.is_initial
                && later
                    .parent
                    .is_none_or(|(_, confidence)| confidence < enough) =>
            {
                Some(doubt::AMBIGUOUS_CAUSE)
            }
            _ if !recipient.is_certain() => Some(doubt::ROLE),
            _ if recipient.role() != self.role && self.hop.is_initial => {
                Some(doubt::INTERNAL_CAUSE)
            }
            _ => self.undelivered(hop),
        };
        Ok(Cause { leg, hop, doubt })
    }

    /// Judges the message by its cause. For a REFER that is the REFER itself, not its target.
    pub fn with_cause(&self, judge: impl FnOnce(&'a McxMessage) -> Verdict) -> Verdict {
        match self.cause() {
            Err(reason) => Verdict::Inconclusive(reason),
            Ok(cause) => judge(&cause.hop.mcx).unless_doubted(cause.doubt),
        }
    }

    /// The leg of the pre-established session that carries this call.
    pub fn session(&self) -> Option<&'a Leg> {
        let own = self.call.is_used_as_session.then_some(self.call);
        own.or_else(|| self.tracker.call(self.call.session?))
            .map(|session| &session.legs[0])
            .filter(|_| !self.may_name_lost_session())
    }

    /// Whether a REFER names no known session in either way, after a loss that may have hidden one.
    fn may_name_lost_session(&self) -> bool {
        self.hop.is_request(crate::sip::Method::Refer)
            && !self.seems_complete()
            && self.sip().has(HeaderName::TargetDialog)
            && self.tracker.targeted_by(self.mcx).is_none()
            && self.tracker.session_addressed_by(self.mcx).is_none()
    }

    pub fn elapsed(&self) -> Duration {
        self.tracker.now - self.hop.seen
    }

    /// Whether nothing suggests that the capture lost a message to or from the author, from
    /// shortly before this one until now.
    pub fn seems_complete(&self) -> bool {
        let is_long_ago = |at| self.hop.seen - at > PATIENCE;
        self.tracker.last_loss.is_none_or(is_long_ago)
            && self.hop.author.last_orphan.get().is_none_or(is_long_ago)
    }

    /// The verdict when a message that is owed has not come. No capture can prove that it was never
    /// sent, so this is a warning at most, and only after the wait with no sign of loss.
    pub fn never_came(&self, message: impl Into<String>) -> Verdict {
        match () {
            _ if self.elapsed() < PATIENCE => Verdict::Wait(doubt::MAYBE_LOST),
            _ if !self.seems_complete() => Verdict::Inconclusive(doubt::MAYBE_LOST),
            _ => self.fail_whole(message).tentative(),
        }
    }
}
