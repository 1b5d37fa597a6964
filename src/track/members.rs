//! The members of a session. Those who called in, as in a chat, each have a call of their own.

use super::call::{Call, CallKey};
use super::identities::Identities;
use super::key::Key;
use super::leg::{Leg, LegState, LinkConfidence};
use super::node::{Node, NodeRef};
use super::tracker::Tracker;
use crate::mcx::Function;
use crate::sip::Method;

impl Leg {
    /// The end that is nearer to the focus.
    pub(super) fn focus_end(&self) -> Option<&NodeRef> {
        match self.is_from_focus {
            true => Some(&self.caller),
            false => self.callee(),
        }
    }

    /// The session identity that this end gave out.
    fn focus_identity(&self) -> Option<Key> {
        match self.is_from_focus {
            true => self.initial()?.session,
            false => self.answer()?.session,
        }
    }
}

impl Call {
    /// The controlling function, if the leg ends there and not at a function on the way.
    pub(super) fn focus_on<'a>(&self, leg: &'a Leg) -> Option<&'a NodeRef> {
        let goes_on = match (leg.is_from_focus, leg.parent) {
            (true, None) => false,
            (true, Some((_, LinkConfidence::SameCall))) => true,
            (true, Some((cause, _))) => {
                let parent = &self.legs[cause.leg];
                parent.is_from_focus && parent.initial().is_some_and(|hop| hop.id == cause)
            }
            (false, _) => (leg.children.first()).is_some_and(|it| !self.legs[*it].is_from_focus),
        };
        let node = leg.focus_end().filter(|_| !goes_on)?;
        let end = match leg.is_from_focus {
            true => leg.roles.caller,
            false => leg.roles.callee,
        };
        let is_participating = end.role().function() == Some(Function::Participating);
        (!is_participating || node.may_be_combined(leg.service)).then_some(node)
    }
}

impl Tracker {
    /// The call itself, and the others of its group that have the same session identity.
    pub(super) fn calls_in_session<'a>(
        &'a self,
        call: &'a Call,
        leg: &Leg,
    ) -> impl Iterator<Item = &'a Call> + use<'a> {
        let identity = leg.focus_identity().filter(|_| call.group.is_some());
        let keys = identity.map_or(&[][..], |identity| self.focuses.get(identity));
        let others = keys.iter().filter_map(|key| self.call(*key));
        let others = others.filter(|other| other.key != call.key && other.group == call.group);
        std::iter::once(call).chain(others)
    }

    /// The running call into which its focus invites a member, long after the request that began it.
    pub(super) fn call_entered_late(&self, invite: &Identities, author: &Node) -> Option<CallKey> {
        let session = invite
            .session
            .filter(|_| invite.method == Method::Invite && invite.group.is_some())?;
        let is_at_author = |leg: &Leg| {
            leg.state == LegState::Confirmed
                && leg.focus_identity() == Some(session)
                && leg.focus_end().is_some_and(|node| node.key == author.key)
        };
        let mut calls = self
            .focuses
            .get(session)
            .iter()
            .filter_map(|key| self.call(*key));
        let call = calls.find(|call| {
            call.group == invite.group
                && (call.legs.iter()).any(|leg| {
                    is_at_author(leg) && !leg.is_from_focus && call.focus_on(leg).is_some()
                })
        });
        Some(call?.key)
    }

    /// The other answered legs of the session at the controlling function where this one ends, also
    /// those that have since ended.
    pub fn other_members<'a>(
        &'a self,
        call: &'a Call,
        leg: &'a Leg,
    ) -> impl Iterator<Item = (&'a Call, &'a Leg)> {
        let focus = call.focus_on(leg).map(|node| node.host);
        let calls = focus
            .into_iter()
            .flat_map(|_| self.calls_in_session(call, leg));
        calls
            .flat_map(|other| other.legs.iter().map(move |member| (other, member)))
            .filter(move |(other, member)| {
                !std::ptr::eq(*member, leg)
                    && member.method == Method::Invite
                    && member.answer().is_some()
                    && other.focus_on(member).map(|node| node.host) == focus
            })
    }
}
