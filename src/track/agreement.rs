//! How well a request agrees with an earlier one that may have caused it.

use super::identities::{Identities, Stage};
use super::key::Key;
use super::purpose::Purpose;
use crate::sip::Method;

impl Identities {
    /// Whether a function ever sends a request of this kind because of one of that kind.
    pub fn can_follow(&self, earlier: &Self) -> bool {
        use Purpose::{Alert, AlertReceipt, Call, ClientInstruction, ClientReport, Unknown};
        let (own, other) = (self.purpose(), earlier.purpose());
        match (self.method, earlier.method) {
            (Method::Invite, _) => other == Call,
            (Method::Message, Method::Message) => match (own, other) {
                (Unknown, ClientInstruction) | (ClientInstruction, Unknown) => false,
                (Unknown, ClientReport) => self.stage != Stage::FromClient,
                (AlertReceipt, Alert) | (Unknown, _) | (_, Unknown) => true,
                _ => own == other,
            },
            // The members who are not in a call are told of its emergency.
            (Method::Message, _) => {
                other == Call
                    && earlier.has_priority
                    && earlier.stage != Stage::FromFocus
                    && self.stage == Stage::FromFocus
                    && matches!(own, Alert | Unknown)
            }
            (Method::Publish, Method::Publish) => own.is_presence() && other.is_presence(),
            // A participating function subscribes to learn what came of its user's publication.
            (Method::Subscribe, Method::Publish) => {
                own.is_presence() && other.is_presence() && self.serves_user_of(earlier)
            }
            (Method::Subscribe, Method::Subscribe) => {
                own == other && own != Unknown && !self.names_other_than(earlier)
            }
            _ => false,
        }
    }

    /// Whether its calling user is the one that the earlier request was about.
    fn serves_user_of(&self, earlier: &Self) -> bool {
        self.user
            .is_some_and(|user| earlier.targets.contains(&user))
    }

    /// Whether a server sends it on for the user who sent the earlier request, whomever it names as the
    /// invitee and the group. An emergency is rare enough to tell by itself.
    pub fn is_for_sender_of(&self, earlier: &Self) -> bool {
        let sender = [
            (self.user, earlier.user),
            (self.client_id, earlier.client_id),
        ]
        .map(|(own, other)| compare(own, other, 1, -2));
        let is_same_priority = self.stage == Stage::FromFocus
            && self.has_priority
            && earlier.has_priority
            && self.purpose() != Purpose::AlertReceipt;
        self.stage > earlier.stage && sender[0] + sender[1] + i32::from(is_same_priority) > 0
    }

    /// Whether the two ask the same of the same subject, as far as they say.
    pub fn has_contents_of(&self, earlier: &Self) -> bool {
        let (own, other) = (&self.contents, &earlier.contents);
        own.subject == other.subject && own.action == other.action
    }

    /// A conflict counts against, but does not rule out: a function that corrupts what it copies
    /// must still be tied to what it received. `is_prompt` says that its author has just received
    /// the earlier request.
    pub fn agreement(&self, earlier: &Self, is_prompt: bool) -> i32 {
        let trace = if self.shares_trace(earlier) { 8 } else { 0 };
        let client = compare(self.client_id, earlier.client_id, 2, -4);
        if self.purpose().is_presence() {
            let is_same_user = self.serves_user_of(earlier) || !self.names_other_than(earlier);
            let user = if is_same_user { 4 } else { 0 };
            let purpose = i32::from(self.purpose() == earlier.purpose());
            return trace + user + purpose + compare(self.client_id, earlier.client_id, 3, 0);
        }
        let user = match self.user {
            Some(user) if earlier.user.is_none() && earlier.public.contains(&user) => 3,
            user => compare(user, earlier.user, 3, -4),
        };
        // A server may speak in its own name. That need not be the one that it was called by, if
        // it holds several functions.
        let may_be_own_name = user > 0
            || client > 0
            || self.public.contains(&earlier.request_uri)
            || (is_prompt && (self.stage > earlier.stage || self.method == Method::Message));
        let public = if self.public.iter().any(|own| earlier.public.contains(own)) {
            2
        } else if may_be_own_name {
            0
        } else {
            -3
        };
        let is_other_type = self
            .session_type
            .zip(earlier.session_type)
            .is_some_and(|(own, other)| own != other);
        trace
            + self.agreement_of_targets(earlier, client > 0)
            + user
            + client
            + public
            + compare(self.contents.subject, earlier.contents.subject, 4, 0)
            + compare(self.contents.action, earlier.contents.action, 1, 0)
            + compare(self.session, earlier.session, 2, 0)
            + compare(self.group, earlier.group, 0, -4)
            - if is_other_type { 3 } else { 0 }
    }

    fn agreement_of_targets(&self, earlier: &Self, is_same_client: bool) -> i32 {
        let is_named = |key: &Key| earlier.named().contains(key) || *key == earlier.request_uri;
        let is_match = match (self.purpose(), earlier.purpose()) {
            // A receipt goes back to the sender.
            (Purpose::AlertReceipt, Purpose::Alert) => {
                earlier.stage != Stage::FromFocus
                    && (earlier.user).map_or(is_same_client, |it| self.targets.contains(&it))
            }
            _ => {
                self.named().iter().chain(&self.group).any(is_named)
                    || earlier.targets.contains(&self.request_uri)
            }
        };
        if is_match {
            4
        } else if self.targets.is_empty() || earlier.targets.is_empty() {
            0
        } else {
            -3
        }
    }
}

fn compare(own: Option<Key>, other: Option<Key>, same: i32, different: i32) -> i32 {
    match own.zip(other) {
        Some((own, other)) if own == other => same,
        Some(_) => different,
        None => 0,
    }
}
