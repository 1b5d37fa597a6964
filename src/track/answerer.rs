//! Who wrote a response of which the capture holds only a proxy's copy.

use super::leg::Leg;
use super::node::{NodeRef, Nodes};
use crate::mcx::{McxMessage, Service, warning};
use crate::sip::{Method, Uri};
use crate::time::Time;

/// The node behind the proxy, unless the proxy may have made the response itself.
pub(super) fn answerer(
    nodes: &mut Nodes,
    leg: &Leg,
    response: &McxMessage,
    now: Time,
) -> Option<NodeRef> {
    let (sip, request) = (&response.sip, leg.initial().map(|hop| &hop.mcx));
    let has_own_contact = match sip.method {
        Method::Invite => true,
        Method::Refer | Method::Subscribe => sip.is_success(),
        _ => false,
    };
    // In the drafts, a non-controlling function repeats the caller's Contact, which names the caller.
    let is_repeated = |contact: &Uri| {
        let offered = request.and_then(|request| request.contact_uri());
        offered.is_some_and(|uri| uri.same_resource(contact) && uri.port == contact.port)
    };
    if let Some(contact) = response.contact_uri()
        && has_own_contact
        && !is_repeated(&contact)
    {
        return Some(nodes.named(contact.host, contact.port, now));
    }
    let is_from_function = leg.service != Service::Plain
        && !matches!(sip.method, Method::Register | Method::Cancel)
        && (sip.status < Some(300) || warning::numbers(sip).next().is_some());
    let called = Uri::parse(request.filter(|_| is_from_function)?.sip.request_uri());
    (!called.host.is_empty()).then(|| nodes.serving(&called, now))
}
