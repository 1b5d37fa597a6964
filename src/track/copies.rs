//! Tells a new message from a retransmission, and from a copy on another hop.

use super::cause::AT_ONCE;
use super::hop_message::HopMessage;
use super::intake::Arrival;
use super::leg::Leg;
use super::node::NodeRef;
use crate::sip::Method;
use crate::time::Time;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kinship {
    New,
    /// A retransmission, or the same packet seen again.
    RepeatOf(u32),
    /// The message again, one or more hops further on.
    NextHopOf(u32),
    /// An earlier hop of a message that the capture showed further on first.
    PreviousHopOf(u32),
}

pub fn kinship(leg: &Leg, arrival: &Arrival, from_caller: bool) -> Kinship {
    let (message, from, to) = (&arrival.mcx.sip, &arrival.from, &arrival.to);
    let (mut upstream, mut downstream, mut sibling): (
        Option<&HopMessage>,
        Option<&HopMessage>,
        Option<&HopMessage>,
    ) = (None, None, None);
    // Each proxy sends its own 100, CANCEL and ACK for a failure.
    let is_hop_by_hop = message.status == Some(100) || message.method == Method::Cancel;
    for hop in leg
        .messages
        .iter()
        .rev()
        .filter(|hop| hop.has_place_of(message, arrival.keys.to_tag, from_caller))
    {
        let known = hop.sip();
        let is_same_hop = hop.from.key == from.key && hop.to.key == to.key;
        if hop.branch != arrival.keys.branch {
            // A border controller that hides the Via stack still passes on the same message.
            let is_hidden_relay = (hop.to.key == from.key || hop.to.is_twin_of(from))
                && hop.from.key != to.key
                && !is_hop_by_hop
                && !acknowledges_failure(leg, hop);
            upstream = upstream.or(is_hidden_relay.then_some(hop));
            continue;
        }
        let hops_on = (i32::from(message.via_count) - i32::from(known.via_count))
            * if message.is_request() { 1 } else { -1 };
        match hops_on {
            0 if known.text() == message.text() && (is_same_hop || hop.to.key != from.key) => {
                return Kinship::RepeatOf(hop.id.number);
            }
            // A second 180 or 183 may say something new.
            0 if is_same_hop && !message.is_request() && !message.is_final() => {}
            0 if is_same_hop => return Kinship::RepeatOf(hop.id.number),
            _ if message.status == Some(100) => {}
            0 => sibling = Some(hop),
            1.. if upstream
                .is_none_or(|known| known.to.key != from.key && hop.to.key == from.key) =>
            {
                upstream = Some(hop)
            }
            ..0 if hop.previous_hop.is_none() => downstream = Some(hop),
            _ => {}
        }
    }
    match (upstream.or(sibling), downstream) {
        (Some(hop), _) => Kinship::NextHopOf(hop.id.number),
        (None, Some(hop)) => Kinship::PreviousHopOf(hop.id.number),
        (None, None) => Kinship::New,
    }
}

/// The address at which a border controller received an initial request that it now sends from
/// another, with the same Call-ID and a Via of its own.
pub fn other_side<'a>(leg: &'a Leg, arrival: &Arrival, now: Time) -> Option<&'a NodeRef> {
    let sip = &arrival.mcx.sip;
    let last = leg.as_received(leg.initial()?);
    let is_known = |node: &NodeRef| {
        (leg.messages.iter()).any(|hop| hop.from.key == node.key || hop.to.key == node.key)
    };
    let is_passed_on = sip.via_count == 1
        && last.has_place_of(sip, arrival.keys.to_tag, true)
        && last.branch != arrival.keys.branch
        && now - last.seen <= AT_ONCE
        && arrival.from.host != leg.caller.host
        && !is_known(&arrival.from)
        && !is_known(&arrival.to);
    is_passed_on.then_some(&last.to)
}

fn acknowledges_failure(leg: &Leg, hop: &HopMessage) -> bool {
    hop.is_request(Method::Ack)
        && leg
            .request_of(hop)
            .is_some_and(|invite| invite.branch == hop.branch)
}
