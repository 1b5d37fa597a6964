//! Which service a message belongs to. Any one sign may be the only one.

use super::message::McxMessage;
use crate::sip::{HeaderName, Method};
use crate::spec::{BodyKind, Service, tables};

/// Signs are weighed from the most deliberate down: a device lists all that it can do in Contact,
/// whatever the request is for.
pub(super) fn of(mcx: &McxMessage) -> Service {
    let has_header =
        mcx.sip.has(HeaderName::PPreferredService) || mcx.sip.has(HeaderName::PAssertedService);
    let by_header = || {
        let mut services = tables().services.iter().filter(|_| has_header);
        let named = services.find(|it| mcx.service_headers().any(|icsi| it.has_icsi(icsi)));
        named.map(|table| table.name)
    };
    // An MCData or MCVideo request may carry MCPTT's tags as well, so their bodies come before tags.
    let by_body = |is_telling: fn(Service) -> bool| {
        let mut services = mcx.bodies().iter().map(|body| body.service);
        services.find(|service| service.is_mission_critical() && is_telling(*service))
    };
    let by_target = || Some(mcx.referral.as_ref()?.request.service);
    by_header()
        .or_else(|| Some(mcx.info.as_ref()?.service.name))
        .or_else(|| by_body(|service| service != Service::Mcptt))
        .or_else(|| mcx.media.as_ref()?.service)
        .or_else(|| mcx.accept.service())
        .or_else(|| by_body(|_| true))
        .or_else(|| by_presence(mcx))
        .or_else(|| by_target().filter(|service| service.is_mission_critical()))
        .or_else(|| (mcx.contact.service()).filter(|_| !has_header && contact_decides(mcx)))
        .unwrap_or(Service::Plain)
}

fn by_presence(mcx: &McxMessage) -> Option<Service> {
    let pidf = mcx.body_text(BodyKind::Pidf)?;
    let mut services = tables().services.iter();
    match services.find(|service| pidf.contains(&service.presence_namespace)) {
        Some(service) => Some(service.name),
        // Early MCPTT clients put the element in PIDF's own namespace.
        None => pidf.contains("<affiliation ").then_some(Service::Mcptt),
    }
}

/// Contact alone marks a request that starts a session or registers, and the answer of a focus.
fn contact_decides(mcx: &McxMessage) -> bool {
    match mcx.sip.status {
        None => {
            matches!(
                mcx.sip.method,
                Method::Invite | Method::Refer | Method::Register
            ) || mcx.token_is(HeaderName::Event, "poc-settings")
        }
        Some(_) => mcx.is_focus(),
    }
}
