//! One server that is both participating and controlling function. Only its clients' legs show.

use super::call::Call;
use super::evidence::LegKind;
use super::leg::{Leg, LinkConfidence};
use super::node::{Node, NodeRef};
use crate::mcx::{Function, Service};

impl Node {
    /// Whether it is both participating and controlling function in a service.
    pub fn is_combined(&self, service: Service) -> bool {
        if self.listed.is_empty() {
            return self.history.borrow().joins_clients(service);
        }
        self.listed.has(Function::Participating) && self.listed.has(Function::Controlling)
    }

    /// As `is_combined`, for a server of which little may have been seen yet.
    pub(super) fn may_be_combined(&self, service: Service) -> bool {
        self.is_combined(service)
            || (self.listed.is_empty() && !self.history.borrow().uses_remote_focus(service))
    }
}

impl Call {
    /// Whether the leg is a client's, and its server is the controlling function of this call too.
    /// That server owes on the leg what the whole chain of functions would have produced.
    pub fn is_through_combined_server(&self, leg: &Leg) -> bool {
        let Some(server) = leg.server_of_client().filter(|node| !node.is_border()) else {
            return false;
        };
        let next = match leg.roles.likely_kind() {
            Some(LegKind::ClientToPf) => leg.children.first().copied(),
            _ => match leg.parent {
                Some((_, LinkConfidence::SameCall)) => return false,
                parent => parent.map(|(cause, _)| cause.leg),
            },
        };
        let Some(next) = next.map(|index| &self.legs[index]) else {
            return server.is_combined(leg.service);
        };
        if next.roles.likely_kind() == Some(LegKind::PfToPf) {
            return false;
        }
        let is_across_focus = match leg.parent.and_then(|(cause, _)| self.message(cause)) {
            Some(cause) if leg.is_from_focus => cause.from_caller != next.is_from_focus,
            _ => next.is_from_focus,
        };
        // What a participating function sent to it shows that it is a controlling function.
        let is_called_as_focus = next.roles.likely_kind() == Some(LegKind::PfToCf);
        is_across_focus
            && next.is_at(server)
            && (is_called_as_focus || server.may_be_combined(leg.service))
    }
}

impl Leg {
    fn is_at(&self, node: &Node) -> bool {
        self.caller.host == node.host || self.receiver.host == node.host
    }

    /// The participating function, if the other end is a client.
    fn server_of_client(&self) -> Option<&NodeRef> {
        match self.roles.likely_kind()? {
            LegKind::ClientToPf => self.callee(),
            LegKind::PfToClient => Some(&self.caller),
            _ => None,
        }
    }
}
