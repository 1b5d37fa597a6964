//! What calls show of users and groups.

use super::state::{User, push_within};
use super::{Directory, Transaction, key};
use crate::audit::records::ServiceName;
use crate::audit::{naming, parties};
use crate::mcx::{Element, Role};
use crate::sip::Method;
use crate::track::{Call, Leg, LinkConfidence, Tracker};

const MAX_RECENT_CALLS: usize = 4;

impl Directory<'_> {
    /// Notes a call's start in its group, and each invitation.
    pub(super) fn requested(&mut self, tracker: &Tracker, transaction: Transaction) {
        let Transaction { call, leg, .. } = transaction;
        let (request, now) = (&transaction.request.mcx, transaction.mark().time);
        if !transaction.request.is_initial {
            return;
        }
        let Some(group_id) = parties::group(call) else {
            if leg.index == 0
                && let Some(user) = self.session_owner(call)
            {
                user.session = Some((call.key, None));
            }
            return;
        };
        let Some(group) = self.group(&group_id, transaction.service, now) else {
            return;
        };
        let ongoing = group.calls.last().and_then(|last| tracker.call(*last));
        if call.id.is_some() && ongoing.is_none_or(Call::is_finished) {
            push_within(&mut group.calls, call.key, MAX_RECENT_CALLS);
        }
        if request.has(Element::CallingGroupId)
            && let Some(id) = parties::named(request, Element::RequestUri)
            && let Some(user) = self.users.get_mut(&key(&id))
        {
            let group = key(&group_id);
            (user.memberships.iter_mut())
                .filter(|membership| membership.group == group)
                .for_each(|membership| membership.invited = Some(now));
        }
    }

    /// An INVITE that names no kind of call may start a pre-established session.
    fn session_owner(&mut self, call: &Call) -> Option<&mut User> {
        let leg = &call.legs[0];
        let request = (leg.initial())
            .filter(|_| leg.method == Method::Invite && call.session_type.is_none())?;
        let service = naming::service(leg.service)?;
        let sender = parties::sender(request.sip())?;
        let id = self.id_of(sender, service, request.envelope().time);
        self.users.get_mut(&key(id.map_or(sender, |id| id)))
    }

    /// Whether the group had no call when this one began.
    pub fn is_first_in_group(&self, call: &Call, group: &str) -> bool {
        (self.groups.get(&key(group))).is_some_and(|group| group.calls.contains(&call.key))
    }

    /// Ties identities to users by the legs of a call, once its roles have settled.
    pub fn learn(&mut self, call: &Call) {
        if let Some((session, end)) = self
            .session_owner(call)
            .and_then(|user| user.session.as_mut())
            && *session == call.key
            && call.is_finished()
        {
            *end = call.legs[0].messages.last().map(|hop| hop.envelope().time);
        }
        let group = parties::group(call);
        for leg in &call.legs {
            let is_between_users =
                matches!(leg.method, Method::Invite | Method::Refer | Method::Message);
            if is_between_users && let Some(service) = naming::service(leg.service) {
                match parties::is_terminating(leg) {
                    true => self.learn_callee(leg, service, group.as_deref()),
                    false => self.learn_caller(call, leg, service),
                };
            }
        }
    }

    fn learn_caller(&mut self, call: &Call, leg: &Leg, service: ServiceName) -> Option<()> {
        let (request, now) = (leg.initial()?, leg.initial()?.envelope().time);
        // The user's server states the ID that it has bound to the identity.
        let mut onward = leg.children.iter().map(|child| &call.legs[*child]);
        let onward =
            onward.find(|child| matches!(child.parent, Some((_, LinkConfidence::Certain))));
        let id = [onward, Some(leg)]
            .into_iter()
            .flatten()
            .find_map(|leg| parties::named(leg.intent()?, Element::CallingUserId));
        if let Some(id) = &id {
            self.user(id, service, now);
        }
        if leg.roles.caller.role() != Role::Client {
            return None;
        }
        let sender = parties::sender(request.sip())?;
        if let Some(id) = &id {
            self.tie_if_free(sender, id, service, now);
        }
        let identity = self.identity(sender, now)?;
        identity.device(Some(&leg.caller));
        let user = identity.user_at(service, now)?;
        let client = parties::named(request.mcx.intent(), Element::ClientId)?;
        self.users.get_mut(&user)?.add_client_id(&client);
        Some(())
    }

    fn learn_callee(&mut self, leg: &Leg, service: ServiceName, group: Option<&str>) -> Option<()> {
        let (request, now) = (leg.initial()?, leg.initial()?.envelope().time);
        let id = parties::invited_id(leg, group);
        if let Some(id) = &id {
            self.user(id, service, now);
        }
        if leg.roles.callee.role() != Role::Client {
            return None;
        }
        let identity = parties::recipient(request.sip())?;
        if let Some(id) = &id {
            self.tie_if_free(identity, id, service, now);
        }
        let identity = self.identity(identity, now)?;
        identity.device(Some(leg.callee()?));
        Some(())
    }
}
