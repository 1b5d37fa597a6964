//! The users of a call: who calls, who is on each leg, and who was denied the floor.

use super::call_view::View;
use super::parties::{self, is_terminating};
use super::records::{CallSummary, FloorDenial, ServiceName};
use super::{naming, parties::named};
use crate::mcx::floor::Kind;
use crate::mcx::{Element, Role};
use crate::sip::Method;
use crate::track::{Leg, LinkConfidence};

/// A user's legs lead through at most this many servers.
const CHAIN: usize = 4;

impl View<'_> {
    pub(super) fn service(&self) -> Option<ServiceName> {
        let mut legs = self.call.legs.iter();
        legs.find_map(|leg| naming::service(leg.service))
    }

    /// The ID that a SIP identity stood for when the call began.
    pub(super) fn id_of(&self, identity: &str) -> Option<&str> {
        let first = self.call.legs[0].messages.first();
        let time = first.map_or(self.tracker.now, |hop| hop.envelope().time);
        let service = self.service().unwrap_or(ServiceName::Mcptt);
        Some(self.directory?.id_of(identity, service, time)?)
    }

    /// Fills in the group and the users.
    pub(super) fn add_parties(&self, summary: &mut CallSummary) {
        let (call, first) = (self.call, &self.call.legs[0]);
        if first.messages.is_empty() {
            return;
        }
        summary.group = parties::group(call).map(String::from);
        let request = first.initial().map(|hop| &hop.mcx);
        let by_identity = || {
            self.id_of(parties::sender(&request?.sip)?)
                .map(String::from)
        };
        // A client's PUBLISH names its user where a call names the callee.
        let published = || {
            named(
                request.filter(|_| first.method == Method::Publish)?,
                Element::RequestUri,
            )
        };
        summary.caller_user = (parties::element(call, Element::CallingUserId).map(String::from))
            .or_else(by_identity)
            .or_else(|| published().map(String::from));
        let is_to_user = summary.group.is_none()
            && summary.service.is_some()
            && (call.id.is_some() || first.method == Method::Message);
        if is_to_user {
            let recipient = || self.user_on(first).filter(|_| is_terminating(first));
            summary.callee_user = parties::target(call).map(String::from).or_else(recipient);
        }
    }

    /// The called user of a terminating leg, and the calling user of any other.
    pub(super) fn user_on(&self, leg: &Leg) -> Option<String> {
        let legs = &self.call.legs;
        let request = leg.initial()?.sip();
        let (id, identity) = if is_terminating(leg) {
            let group = parties::group(self.call);
            let earlier = |leg: &&Leg| match leg.parent? {
                (_, LinkConfidence::SameCall) => None,
                (cause, _) => {
                    Some(&legs[cause.leg]).filter(|it| is_terminating(it) && it.children.len() == 1)
                }
            };
            let mut chain = std::iter::successors(Some(leg), earlier).take(CHAIN);
            let id = chain.find_map(|leg| parties::invited_id(leg, group.as_deref()));
            (id, parties::recipient(request))
        } else {
            let later = |leg: &&Leg| Some(&legs[*leg.children.first()?]);
            let mut chain = std::iter::successors(Some(leg), later).take(CHAIN);
            let id = chain.find_map(|leg| named(leg.intent()?, Element::CallingUserId));
            (id, parties::sender(request))
        };
        let by_identity = || identity.map(|identity| self.id_of(identity).unwrap_or(identity));
        id.map(String::from)
            .or_else(|| by_identity().map(String::from))
    }

    /// The user whose client is at one end of a leg, with that end's node.
    pub(super) fn client_on<'l>(&self, leg: &'l Leg) -> Option<(&'l crate::track::Node, String)> {
        let node = match (leg.roles.caller.role(), leg.roles.callee.role()) {
            (Role::Client, _) => &leg.caller,
            (_, Role::Client) => leg.callee()?,
            _ => return None,
        };
        Some((node, self.user_on(leg)?))
    }

    pub(super) fn floor_denials(&self) -> Vec<FloorDenial> {
        let Some(media) = self.media else {
            return Vec::new();
        };
        let messages = media.pinned.iter().chain(&media.messages);
        // A denial that a server passes on counts once.
        let denials = messages.filter(|hop| hop.kind == Kind::Deny && hop.cause.is_none());
        let describe = |hop: &std::rc::Rc<crate::track::media::FloorHop>| {
            let path = &media.paths[hop.path];
            let of_session = || Some(&*path.session.as_ref()?.user);
            let of_session = of_session().map(|user| self.id_of(user).unwrap_or(user).to_owned());
            let mut fields = hop
                .message()
                .map(|it| it.describe())
                .unwrap_or_default()
                .into_iter();
            let cause = fields.find(|(name, _)| *name == "Reject Cause");
            Some(FloorDenial {
                user: of_session.or_else(|| self.user_on(&self.call.legs[path.leg?]))?,
                time: hop.envelope.time,
                frame: hop.envelope.frame.number,
                cause: cause.map_or_else(|| "no cause given".to_owned(), |(_, cause)| cause),
            })
        };
        denials.filter_map(describe).collect()
    }
}
