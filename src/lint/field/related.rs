//! The prefixes that lead from one message to another: `cause.`, `request.` and their like.

use super::{Exposure, Route};
use crate::lint::context::{AnyContext, FloorContext, RuleContext};
use crate::lint::expression::Truth;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::mcx::floor::Kind;
use crate::sip::Method;
use crate::track::{Call, HopMessage};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    Cause,
    Trigger,
    Outer,
    Request,
    Response,
    Target,
    Intent,
    Opening,
    Answer,
    Origin,
    Session,
    Carried,
    Prompt,
}

/// Each prefix, with what findings call its message, and what the manual says of it.
#[rustfmt::skip]
pub const PREFIXES: &[(&str, Relation, &str, &str)] = &[
    ("cause", Relation::Cause, "the received message", "The message that the author received on another leg, and that made it send this one"),
    ("trigger", Relation::Trigger, "the received message", "The same, for a rule that also holds for a server in several roles. There it is a client's message, which the whole chain would have passed on"),
    ("outer", Relation::Outer, "the received message", "`trigger` for a server in several roles, and absent for any other author"),
    ("request", Relation::Request, "the request", "The request that a response answers, or the INVITE of an ACK or CANCEL"),
    ("response", Relation::Response, "the response", "A request's final response. The rule waits for it"),
    ("target", Relation::Target, "the REFER's target", "The request that a REFER asks for, with the headers and body that are escaped in its URI"),
    ("intent", Relation::Intent, "", "A REFER's target, and any other message itself"),
    ("opening", Relation::Opening, "the leg's first request", "The request that opened the leg"),
    ("answer", Relation::Answer, "the leg's answer", "The 2xx to that request"),
    ("origin", Relation::Origin, "the call's first request", "The first captured request of the call"),
    ("session", Relation::Session, "the pre-established session", "The INVITE of the pre-established session that carries the call"),
    ("carried", Relation::Carried, "the call's first request", "In a pre-established session's dialog, the first request of the call that it carries"),
    ("prompt", Relation::Prompt, "the message just received", "The latest MESSAGE or redirection that the author received in another exchange, up to 4 s before. Absent if there is none"),
];

const ABSENT: Truth = Truth::False;

impl Relation {
    /// The error is what any test of the missing message gives.
    fn follow<'a>(self, from: &AnyContext<'a>) -> Result<AnyContext<'a>, Truth> {
        let (traffic, call) = (from.traffic(), from.call());
        let found = |call: &'a Call, hop: Option<&'a HopMessage>, reason| {
            let hop = hop.ok_or(Truth::Unknown(reason))?;
            Ok(AnyContext::Sip(RuleContext::new(traffic, call, hop)))
        };
        let leg = || from.leg().ok_or(Truth::Unknown(Reason::NoRequest));
        match (self, from) {
            (Self::Opening, _) => found(call, leg()?.initial(), Reason::NoRequest),
            (Self::Answer, _) if leg()?.outcome().is_some_and(|it| !it.is_success()) => Err(ABSENT),
            (Self::Answer, _) => found(call, leg()?.answer(), Reason::NoFinalResponse),
            (Self::Origin, _) => found(call, call.legs[0].initial(), Reason::NoRequest),
            (Self::Cause, AnyContext::Floor(floor)) if floor.hop.kind == Kind::Connect => {
                found(call, floor.connect_cause(), Reason::NoCause)
            }
            (Self::Cause, AnyContext::Floor(floor)) => {
                let hop = floor.hop.cause.as_ref();
                let hop = hop.ok_or(Truth::Unknown(Reason::NoCause))?;
                Ok(AnyContext::Floor(FloorContext { hop, ..*floor }))
            }
            (_, AnyContext::Floor(_)) => Err(ABSENT),
            (Self::Outer, AnyContext::Sip(sip)) if !sip.is_combined_server() => Err(ABSENT),
            (Self::Cause | Self::Trigger | Self::Outer, AnyContext::Sip(sip)) => {
                let cause = sip.cause().map_err(Truth::Unknown)?;
                found(cause.call, Some(cause.hop), Reason::NoCause)
            }
            (Self::Request, AnyContext::Sip(sip)) if !has_request(sip.hop) => Err(ABSENT),
            (Self::Request, AnyContext::Sip(sip)) => found(call, sip.request(), Reason::NoRequest),
            (Self::Response, AnyContext::Sip(sip)) if sip.hop.is_response() => Err(ABSENT),
            (Self::Response, AnyContext::Sip(sip)) => {
                let last = sip.leg.responses_to(sip.hop).find(|hop| hop.is_final());
                let last = last.ok_or(Truth::Wait(Reason::NoFinalResponse))?;
                found(call, Some(last), Reason::NoFinalResponse)
            }
            (Self::Target, AnyContext::Sip(sip)) if sip.mcx.referral.is_none() => Err(ABSENT),
            (Self::Target | Self::Intent, AnyContext::Sip(sip)) => {
                let mcx = sip.mcx.intent();
                Ok(AnyContext::Sip(RuleContext { mcx, ..*sip }))
            }
            (Self::Carried, _) => {
                let carried = call.carries.and_then(|key| traffic.tracker.call(key));
                let carried = carried.ok_or(ABSENT)?;
                found(carried, carried.legs[0].initial(), Reason::NoRequest)
            }
            (Self::Prompt, AnyContext::Sip(sip)) => {
                let prompt = traffic.recent.prompts_of(call.key, sip.hop).next();
                let prompt = prompt.ok_or(ABSENT)?;
                let other = traffic.tracker.call(prompt.call).ok_or(ABSENT)?;
                found(other, other.message(prompt.id), Reason::NoCause)
            }
            (Self::Session, AnyContext::Sip(sip)) => {
                let session = sip.session_call();
                let session = session.ok_or(Truth::Unknown(Reason::NoSession))?;
                let leg = &session.legs[0];
                let invite = leg.initial().map(|invite| leg.as_received(invite));
                found(session, invite, Reason::NoSession)
            }
        }
    }

    /// Why a difference from the message that this leads to would not prove a fault.
    fn doubt(self, from: &AnyContext, exposure: Exposure) -> Option<Reason> {
        let AnyContext::Sip(sip) = from else {
            return None;
        };
        match self {
            Self::Cause => sip.doubt_about(&sip.cause().ok()?, false),
            Self::Trigger | Self::Outer => sip.doubt_about(&sip.cause().ok()?, true),
            Self::Request if exposure == Exposure::ToProxies => sip.undelivered(sip.request()?),
            Self::Prompt => {
                let mut prompts = sip.traffic.recent.prompts_of(sip.call.key, sip.hop);
                prompts.nth(1).map(|_| Reason::AmbiguousCause)
            }
            _ => None,
        }
    }

    fn is_within_message(self) -> bool {
        matches!(self, Self::Target | Self::Intent)
    }
}

fn has_request(hop: &HopMessage) -> bool {
    hop.is_response() || matches!(hop.method, Method::Ack | Method::Cancel)
}

impl Route {
    #[inline]
    pub fn follow<'a>(&self, from: &AnyContext<'a>) -> Result<AnyContext<'a>, Truth> {
        (self.steps.iter()).try_fold(*from, |message, step| step.follow(&message))
    }

    pub fn doubt(&self, from: &AnyContext, exposure: Exposure) -> Option<Reason> {
        let mut message = *from;
        for step in &self.steps {
            if let Some(doubt) = step.doubt(&message, exposure) {
                return Some(doubt);
            }
            message = step.follow(&message).ok()?;
        }
        None
    }

    /// Whether it stays within the message where it starts.
    pub fn is_within_message(&self) -> bool {
        self.steps.iter().all(|step| step.is_within_message())
    }

    /// Whether rules are selected by the shape of the message that it leads to.
    pub fn is_in_selection_key(&self, judged: &AnyContext) -> bool {
        let rest = match (judged, &self.steps[..]) {
            (
                AnyContext::Sip(_),
                [
                    Relation::Cause | Relation::Trigger | Relation::Outer | Relation::Request,
                    rest @ ..,
                ],
            ) => rest,
            (_, all) => all,
        };
        rest.iter().all(|step| step.is_within_message())
    }

    /// What findings call the message that it leads to. `None` for the one where it starts.
    pub fn name(&self, is_refer: bool) -> Option<&'static str> {
        let outward = self.steps.iter().find(|step| !step.is_within_message());
        let inward = (is_refer && !self.steps.is_empty()).then_some(&Relation::Target);
        let step = outward.or(inward)?;
        let known = PREFIXES.iter().find(|(_, relation, ..)| relation == step);
        known.map(|(_, _, name, _)| *name)
    }
}
