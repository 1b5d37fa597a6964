//! Pre-established sessions and the calls that they carry, and the members of a focus's session.

use super::call::{Call, CallKey};
use super::hop_message::HopMessage;
use super::key::Key;
use super::leg::{Leg, LegState};
use super::site::Serves;
use super::tracker::Tracker;
use crate::mcx::{Element, McxMessage};
use crate::sip::{HeaderName, Message, Method, Uri, syntax};

impl Tracker {
    /// The dialog that a request's Target-Dialog names by its Call-ID.
    pub fn targeted_by(&self, request: &McxMessage) -> Option<(&Call, &Leg)> {
        let (call_id, _) = syntax::value_and_params(request.sip.value(HeaderName::TargetDialog)?);
        let mut legs = self.legs_with(Key::of(call_id));
        legs.find(|(_, leg)| leg.method == Method::Invite)
    }

    /// The sender's live pre-established session whose identity is the Request-URI.
    pub fn session_addressed_by(&self, request: &McxMessage) -> Option<&Call> {
        let called = Uri::parse(request.sip.request_uri());
        let sessions = self
            .sessions
            .get(owner_key(request)?)
            .iter()
            .rev()
            .filter_map(|key| self.call(*key));
        sessions
            .filter(|session| session.legs[0].state == LegState::Confirmed)
            .find(|session| {
                let identity = session.legs[0]
                    .answer()
                    .and_then(|answer| answer.mcx.contact_uri());
                session.may_be_session()
                    && identity.is_some_and(|identity| identity.same_resource(&called))
            })
    }

    /// The live pre-established sessions of the user in a message's To header.
    pub fn sessions_of_callee(&self, message: &Message) -> impl Iterator<Item = &Call> {
        let keys = message
            .address(HeaderName::To)
            .map_or(&[][..], |to| self.sessions.get(Key::identity(&to.uri())));
        keys.iter()
            .filter_map(|key| self.call(*key))
            .filter(|call| !call.is_finished() && self.is_pre_established(call))
    }

    /// The pre-established session that a new request uses.
    pub(super) fn session_used_by(&self, request: &McxMessage) -> Option<CallKey> {
        let session = match request.sip.method {
            Method::Refer => {
                let targeted = self.targeted_by(request).map(|(call, _)| call);
                let is_session = |call: &&Call| {
                    call.may_be_session() || (call.legs[0].initial().is_none() && call.is_mcptt())
                };
                targeted
                    .filter(is_session)
                    .or_else(|| self.session_addressed_by(request))
            }
            Method::Invite if request.session_type.is_some() && !request.is_focus() => {
                // Some servers give out their public service identity as every session's.
                let is_own_identity = |session: &&Call| {
                    session.legs[0].initial().is_some_and(|first| {
                        Key::session(&Uri::parse(first.sip().request_uri()))
                            != Key::session(&Uri::parse(request.sip.request_uri()))
                    })
                };
                self.session_addressed_by(request).filter(is_own_identity)
            }
            _ => None,
        };
        session.map(|session| session.key)
    }

    /// The call that a REFER with `method=BYE` leaves.
    pub(super) fn call_left_by(
        &self,
        refer: &McxMessage,
        session: Option<CallKey>,
    ) -> Option<CallKey> {
        let is_live = |key: &CallKey| self.call(*key).is_some_and(|call| !call.is_finished());
        let carried = session
            .and_then(|session| self.call(session)?.carries)
            .filter(is_live);
        carried.or_else(|| {
            let identity = Key::session(&Uri::parse(refer.intent().sip.request_uri()));
            let mut calls = self.focuses.get(identity).iter().copied().filter(is_live);
            // Each member of a chat has a call of its own, and nothing here says whose this is.
            let only = calls.next().filter(|_| calls.next().is_none())?;
            self.call(only).filter(|call| {
                call.session.is_none_or(|other| Some(other) == session) || call.legs.len() > 2
            })?;
            Some(only)
        })
    }

    /// Whether a call is a pre-established session. Its INVITE names no call, but neither does
    /// that of a client that forgets its mcptt-info, so something more must show it.
    pub fn is_pre_established(&self, call: &Call) -> bool {
        if call.is_used_as_session || !call.may_be_session() {
            return call.is_used_as_session;
        }
        let leg = &call.legs[0];
        let Some(invite) = leg.initial().map(|hop| &hop.mcx) else {
            return false;
        };
        let called = Uri::parse(invite.sip.request_uri());
        let mut listed = self
            .site
            .owners_of(&called)
            .map(|(_, serves)| serves)
            .peekable();
        if listed.peek().is_some() {
            return listed.any(|serves| serves == Serves::PreEstablished);
        }
        let names_target =
            invite.has(Element::RequestUri) || !invite.entries.is_empty() || invite.hides_a_body();
        let has_ice = invite
            .media
            .as_ref()
            .is_some_and(|media| media.text.of(invite.sip.text()).contains("a=candidate:"));
        let is_deliberate =
            invite.accept.service().is_some() || invite.service_headers().next().is_some();
        let has_rung = leg
            .messages
            .iter()
            .any(|hop| matches!(hop.status, Some(101..=199)));
        !names_target
            && (has_ice
                || (invite.info.is_none() && is_deliberate && !has_rung && leg.answer().is_some()))
    }

    /// Whether a call's first INVITE may only have set up a session, and the later legs follow from
    /// a REFER that the capture lost. A session is answered before it is used.
    pub(super) fn may_precede_lost_refer(&self, call: &Call) -> bool {
        let [leg, later, ..] = &call.legs[..] else {
            return false;
        };
        let (Some(invite), Some(onward)) = (leg.initial(), later.initial()) else {
            return false;
        };
        let called = Uri::parse(invite.sip().request_uri());
        let mut onward_targets = onward
            .mcx
            .value(Element::RequestUri)
            .into_iter()
            .chain(onward.mcx.listed_uris().flatten());
        let names_target = invite.mcx.has(Element::RequestUri)
            || !invite.mcx.entries.is_empty()
            || onward_targets.any(|target| Uri::parse(&target).same_identity(&called));
        let mut listed = self.site.owners_of(&called).peekable();
        let is_for_calls =
            listed.peek().is_some() && listed.all(|(_, serves)| serves != Serves::PreEstablished);
        let is_answered_later = leg
            .messages
            .iter()
            .any(|hop| hop.is_initial && hop.status > Some(100) && hop.arrival > onward.arrival);
        leg.method == Method::Invite && !(names_target || is_for_calls || is_answered_later)
    }

    /// The other calls whose focus gave out the same session identity, such as those of a chat's members.
    pub fn calls_sharing_focus<'a>(
        &'a self,
        call: &'a Call,
        answer: &'a HopMessage,
    ) -> impl Iterator<Item = &'a Call> {
        let keys = answer
            .session
            .map_or(&[][..], |identity| self.focuses.get(identity));
        keys.iter()
            .filter(|key| **key != call.key)
            .filter_map(|key| self.call(*key))
    }
}

/// Pre-established sessions are filed by the user that set them up.
pub(super) fn owner_key(request: &McxMessage) -> Option<Key> {
    Some(Key::identity(&request.sip.address(HeaderName::From)?.uri()))
}
