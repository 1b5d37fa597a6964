//! What a check may look at: the message, its leg and call, and the messages around it.

use std::rc::Rc;
use std::time::Duration;

use super::fault::{Fault, FaultKey};
use super::reason::InconclusiveReason as Reason;
use super::recent::RecentRequests;
use super::verdict::Verdict;
use crate::mcx::{Function, McxMessage, Role};
use crate::sip::{HeaderName, Message, Span};
use crate::spec::CallKind;
use crate::time::Time;
use crate::track::media::{CallMedia, FloorHop, MediaPlane, Path};
use crate::track::{Call, Cause, HopMessage, Leg, LinkConfidence, NodeRef, Tracker};

/// How long a message that is owed is waited for. SIP gives up after as long.
pub const PATIENCE: Duration = Duration::from_secs(32);
/// Messages this close together may have crossed on the way.
pub const CROSSING: Duration = Duration::from_secs(2);

/// All that has been read so far.
#[derive(Clone, Copy)]
pub struct Traffic<'a> {
    pub tracker: &'a Tracker,
    pub media: &'a MediaPlane,
    pub recent: &'a RecentRequests,
    /// Set when the call is over, so that no more of its media will come.
    pub is_call_over: bool,
}

/// A message of either plane, as rules see it.
#[derive(Clone, Copy)]
pub enum AnyContext<'a> {
    Sip(RuleContext<'a>),
    Floor(FloorContext<'a>),
}

#[derive(Clone, Copy)]
pub struct RuleContext<'a> {
    pub traffic: &'a Traffic<'a>,
    pub tracker: &'a Tracker,
    pub call: &'a Call,
    pub leg: &'a Leg,
    pub hop: &'a HopMessage,
    /// The message under test: the hop's own, or the target of its REFER.
    pub mcx: &'a McxMessage,
    pub role: Role,
}

#[derive(Clone, Copy)]
pub struct FloorContext<'a> {
    pub traffic: &'a Traffic<'a>,
    pub call: &'a Call,
    pub media: &'a CallMedia,
    pub hop: &'a Rc<FloorHop>,
}

impl<'a> FloorContext<'a> {
    pub fn path(&self) -> &'a Path {
        &self.media.paths[self.hop.path]
    }

    pub fn role(&self) -> Role {
        self.path().role(self.call, self.hop.sender)
    }

    pub fn has_settled_roles(&self) -> bool {
        match (&self.path().session, self.path().leg) {
            (None, Some(leg)) => self.call.legs[leg].roles.is_settled(),
            _ => true,
        }
    }
}

impl<'a> AnyContext<'a> {
    pub fn traffic(&self) -> &'a Traffic<'a> {
        match self {
            Self::Sip(sip) => sip.traffic,
            Self::Floor(floor) => floor.traffic,
        }
    }

    pub fn call(&self) -> &'a Call {
        match self {
            Self::Sip(sip) => sip.call,
            Self::Floor(floor) => floor.call,
        }
    }

    /// For a floor control message, the leg whose SDP set up its channel.
    pub fn leg(&self) -> Option<&'a Leg> {
        match self {
            Self::Sip(sip) => Some(sip.leg),
            Self::Floor(floor) => floor.call.legs.get(floor.path().leg?),
        }
    }

    pub fn seen(&self) -> Time {
        match self {
            Self::Sip(sip) => sip.hop.seen,
            Self::Floor(floor) => floor.hop.seen,
        }
    }

    /// The start line, or the name of a floor control message.
    pub fn start(&self) -> Span {
        match self {
            Self::Sip(sip) => sip.sip().span_of(sip.sip().start_line()),
            Self::Floor(floor) => Span::new(0, floor.hop.kind.name().len()),
        }
    }
}

impl<'a> RuleContext<'a> {
    pub fn new(traffic: &'a Traffic<'a>, call: &'a Call, hop: &'a HopMessage) -> Self {
        let leg = &call.legs[hop.id.leg];
        Self {
            traffic,
            tracker: traffic.tracker,
            call,
            leg,
            hop,
            mcx: &hop.mcx,
            role: leg.roles.author_of(hop).role(),
        }
    }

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
        match self.sip().header(name) {
            Some(header) => self.fail(header.line, message),
            None => self.fail_whole(message),
        }
    }

    #[cold]
    pub fn fail_whole(&self, message: impl Into<String>) -> Verdict {
        Fault::new(FaultKey::Unshared, AnyContext::Sip(*self).start(), message).into()
    }

    #[cold]
    pub fn missing(&self, header: &str) -> Verdict {
        Fault::absent(format!("{header} header"), AnyContext::Sip(*self).start()).into()
    }

    /// The fault of a message that has no body of this name.
    #[cold]
    pub fn no_body(&self, name: &str) -> Fault {
        let sip = self.sip();
        let header = sip.header(HeaderName::ContentType);
        let at = sip.span_of(header.map_or(sip.start_line(), |header| header.line));
        if header.is_none() && !sip.body().trim_ascii().is_empty() {
            Fault::absent("Content-Type header".into(), at)
        } else {
            Fault::absent(format!("{name} body"), at)
        }
    }

    #[cold]
    pub fn missing_sdp(&self) -> Verdict {
        let doubt = self.mcx.hides_a_body().then_some(Reason::UnreadableBody);
        Verdict::from(self.no_body("SDP")).unless_doubted(doubt)
    }

    /// The fault of a list header, such as Supported, that lacks a value.
    #[cold]
    pub fn not_listed(&self, name: HeaderName, value: &str) -> Fault {
        let sip = self.sip();
        let header = sip.header(name);
        let at = sip.span_of(header.map_or(sip.start_line(), |header| header.line));
        let mut fault = Fault::lacks(name.name(), value, at);
        if header.is_none() {
            fault.message = format!("there is no {} header with {value}", name.name());
        }
        let other = match name {
            HeaderName::Supported => HeaderName::Require,
            _ => HeaderName::Supported,
        };
        if sip.lists(other, value) {
            fault.message += &format!(" (it is in {} instead)", other.name());
        }
        fault
    }

    pub fn lists(&self, name: HeaderName, value: &str) -> Verdict {
        Verdict::pass_if(self.sip().lists(name, value), || {
            self.not_listed(name, value).into()
        })
    }

    pub fn text_at(&self, span: Span) -> &'a str {
        span.of(self.sip().text())
    }

    /// The request that a response answers, as its author received it.
    pub fn request(&self) -> Option<&'a HopMessage> {
        let request = self.leg.request_of(self.hop)?;
        Some(self.leg.as_received(request))
    }

    /// Judges a response by its request.
    pub fn with_request(&self, judge: impl FnOnce(&'a McxMessage) -> Verdict) -> Verdict {
        match self.request() {
            None => Verdict::Inconclusive(Reason::NoRequest),
            Some(request) => judge(&request.mcx).unless_doubted(self.undelivered(request)),
        }
    }

    /// As `with_request`, for the parts of a request that no proxy changes.
    pub fn with_request_as_captured(
        &self,
        judge: impl FnOnce(&'a McxMessage) -> Verdict,
    ) -> Verdict {
        match self.request() {
            None => Verdict::Inconclusive(Reason::NoRequest),
            Some(request) => judge(&request.mcx),
        }
    }

    /// The doubt about a message whose last captured copy is not the one that the author received.
    pub fn undelivered(&self, received: &HopMessage) -> Option<Reason> {
        (received.to.host != self.hop.author.host || received.to.is_proxy())
            .then_some(Reason::Undelivered)
    }

    /// The message that made the author send this one, as the author received it.
    #[inline]
    pub fn cause(&self) -> Result<Cause<'a>, Reason> {
        match self.tracker.cause_of(self.call, self.hop) {
            Some(cause) => Ok(Cause {
                hop: cause.leg.as_received(cause.hop),
                ..cause
            }),
            None if self.leg.is_ambiguous => Err(Reason::AmbiguousCause),
            None => Err(Reason::NoCause),
        }
    }

    /// Whether the author is a server in several roles, whose middle legs never show.
    #[inline]
    pub fn is_combined_server(&self) -> bool {
        self.role.function() == Some(Function::Participating)
            && self.call.is_through_combined_server(self.leg)
    }

    #[inline]
    pub fn call_kind(&self) -> CallKind {
        self.tracker.call_kind_of(self.call, self.leg, self.hop)
    }

    /// The node at the other end of the leg, unless a proxy hides it.
    pub fn recipient(&self) -> Option<&'a NodeRef> {
        self.leg.recipient_of(self.hop)
    }

    /// Why a difference from the cause would not prove a fault. `spans_roles` says that the rule is
    /// about all that a server in several roles owes.
    pub fn doubt_about(&self, cause: &Cause, spans_roles: bool) -> Option<Reason> {
        let recipient = cause.leg.roles.recipient_of(cause.hop);
        let is_linked = cause.confidence == LinkConfidence::Certain
            || (cause.confidence == LinkConfidence::Likely && self.is_bare_invitation(cause));
        if !is_linked {
            Some(Reason::AmbiguousCause)
        } else if !recipient.is_certain() {
            Some(Reason::Role)
        } else if recipient.role() != self.role && self.hop.is_initial && !spans_roles {
            Some(Reason::InternalCause)
        } else {
            self.undelivered(cause.hop)
        }
    }

    /// Without its info body an invitation no longer says whom it is for, which loosens the link to
    /// its cause. But every invitation to one session has that body, so it matters little which it was.
    fn is_bare_invitation(&self, cause: &Cause) -> bool {
        self.role == Role::ParticipatingTerminating
            && !self.hop.is_response()
            && self.mcx.info.is_none()
            && cause.hop.mcx.info.is_some()
            && self.hop.session.is_some()
            && self.hop.session == cause.hop.session
    }

    /// Judges the message by its cause. For a REFER that is the REFER itself, not its target.
    pub fn with_cause(&self, judge: impl FnOnce(&'a McxMessage) -> Verdict) -> Verdict {
        match self.cause().map(|cause| (judge(&cause.hop.mcx), cause)) {
            Err(reason) => Verdict::Inconclusive(reason),
            Ok((verdict @ Verdict::Fail(_), cause)) => {
                verdict.unless_doubted(self.doubt_about(&cause, false))
            }
            Ok((verdict, _)) => verdict,
        }
    }

    /// The pre-established session that carries this call.
    pub fn session_call(&self) -> Option<&'a Call> {
        let own = self.call.is_used_as_session.then_some(self.call);
        own.or_else(|| self.tracker.call(self.call.session?))
            .filter(|_| !self.may_name_lost_session())
    }

    /// That session's leg.
    pub fn session(&self) -> Option<&'a Leg> {
        self.session_call()?.legs.first()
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
        if self.elapsed() < PATIENCE {
            Verdict::Wait(Reason::MaybeLost)
        } else if self.seems_complete() {
            self.fail_whole(message).tentative()
        } else {
            Verdict::Inconclusive(Reason::MaybeLost)
        }
    }
}
