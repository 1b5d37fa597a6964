//! The role that the user gives to the author of a text.

use super::hop_message::HopMessage;
use super::leg::Leg;
use crate::mcx::{Element, Role};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Author {
    Is(Role),
    /// On the originating side or the terminating one, as each leg shows.
    Participating,
}

impl Author {
    /// Its role on a leg that has a message of its, and whether it is the caller there.
    pub(super) fn on(self, leg: &Leg) -> Option<(Role, bool)> {
        let is_own = |hop: &&HopMessage| hop.envelope().text.as_ref().is_some_and(|it| it.is_own);
        let own = leg.messages.iter().find(is_own)?;
        // An invitation from the focus has isfocus, and so has an answer towards the caller.
        let is_terminating = match leg.initial() {
            Some(request) => request.mcx.is_focus() || request.mcx.has(Element::CallingGroupId),
            None => own.is_response() && own.mcx.contact_uri().is_some() && !own.mcx.is_focus(),
        };
        let role = match self {
            Self::Is(role) => role,
            Self::Participating if is_terminating => Role::ParticipatingTerminating,
            Self::Participating => Role::ParticipatingOriginating,
        };
        Some((role, own.is_by_caller()))
    }
}
