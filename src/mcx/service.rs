//! Whether a message is MCPTT at all. Any one sign may be the only one.

use super::body::BodyKind;
use super::message::McxMessage;
use super::tags::{ICSI, Tag, is_sibling_service};
use crate::sip::syntax::same_word;
use crate::sip::{HeaderName, Method};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Service {
    Mcptt,
    /// MCData or MCVideo, to which TS 24.379 does not apply.
    Sibling,
    /// Nothing marks it as mission-critical.
    Plain,
}

impl Service {
    /// Signs are weighed from the most deliberate down: a device lists all that it can do in
    /// Contact, whatever the request is for.
    pub(super) fn of(mcx: &McxMessage) -> Self {
        let has_named =
            mcx.sip.has(HeaderName::PPreferredService) || mcx.sip.has(HeaderName::PAssertedService);
        let names = |is_wanted: fn(&str) -> bool| has_named && mcx.service_headers().any(is_wanted);
        let has_body = |kind| mcx.body(kind).is_some();
        let media = mcx.media.as_ref();
        if names(|service| same_word(service, ICSI)) {
            Self::Mcptt
        } else if names(is_sibling_service) {
            Self::Sibling
        } else if has_body(BodyKind::McpttInfo) {
            Self::Mcptt
        } else if has_body(BodyKind::Sibling) || media.is_some_and(|media| media.has_video_control)
        {
            Self::Sibling
        } else if mcx.accept.named.name_mcptt() || media.is_some_and(|media| media.floor.is_some())
        {
            Self::Mcptt
        } else if mcx.accept.named.has(Tag::Sibling) {
            Self::Sibling
        } else if has_body(BodyKind::Location)
            || has_body(BodyKind::OtherMcptt)
            || is_affiliation(mcx)
        {
            Self::Mcptt
        } else if let Some(service) = mcx
            .referral
            .as_ref()
            .map(|referral| referral.request.service)
            && service != Self::Plain
        {
            service
        } else if !names(|_| true) && contact_decides(mcx) {
            Self::Mcptt
        } else {
            Self::Plain
        }
    }
}

fn is_affiliation(mcx: &McxMessage) -> bool {
    mcx.body_text(BodyKind::Pidf).is_some_and(|pidf| {
        pidf.contains("mcpttPresInfo")
            || (pidf.contains("<affiliation ") && !pidf.contains("PresInfo"))
    })
}

/// Contact alone marks a request that starts a session or registers, and the answer of a focus.
fn contact_decides(mcx: &McxMessage) -> bool {
    let sip = &mcx.sip;
    let is_telling = match sip.status {
        None => {
            matches!(
                sip.method,
                Method::Invite | Method::Refer | Method::Register
            ) || sip
                .value(HeaderName::Event)
                .is_some_and(|event| event.starts_with("poc-settings"))
        }
        Some(_) => mcx.is_focus(),
    };
    is_telling && mcx.contact.name_mcptt()
}
