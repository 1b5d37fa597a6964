//! Tells a new message from a retransmission, and from a copy on another hop.

use super::intake::Arrival;
use super::leg::Leg;
use super::post::Post;
use crate::sip::Method;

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
    let (message, from, to) = (&arrival.signal.sip, &arrival.from, &arrival.to);
    let (mut upstream, mut downstream, mut sibling): (Option<&Post>, Option<&Post>, Option<&Post>) =
        (None, None, None);
    // Each proxy sends its own 100, CANCEL and ACK for a failure.
    let is_hop_by_hop = message.status == Some(100) || message.method == Method::Cancel;
    for post in leg
        .posts
        .iter()
        .rev()
        .filter(|post| post.has_place_of(message, arrival.digest.to_tag, from_caller))
    {
        let known = post.sip();
        let is_same_hop = post.from.key == from.key && post.to.key == to.key;
        if post.branch != arrival.digest.branch {
            // A border controller that hides the Via stack still passes on the same message.
            let is_hidden_relay = post.to.key == from.key
                && post.from.key != to.key
                && !is_hop_by_hop
                && !acknowledges_failure(leg, post);
            upstream = upstream.or(is_hidden_relay.then_some(post));
            continue;
        }
        let hops_on = (i32::from(message.via_count) - i32::from(known.via_count))
            * if message.is_request() { 1 } else { -1 };
        match hops_on {
            0 if known.text() == message.text() && (is_same_hop || post.to.key != from.key) => {
                return Kinship::RepeatOf(post.id.number);
            }
            // A second 180 or 183 may say something new.
            0 if is_same_hop && !message.is_request() && !message.is_final() => {}
            0 if is_same_hop => return Kinship::RepeatOf(post.id.number),
            _ if message.status == Some(100) => {}
            0 => sibling = Some(post),
            1.. if upstream
                .is_none_or(|known| known.to.key != from.key && post.to.key == from.key) =>
            {
                upstream = Some(post)
            }
            ..0 if post.previous_hop.is_none() => downstream = Some(post),
            _ => {}
        }
    }
    match (upstream.or(sibling), downstream) {
        (Some(post), _) => Kinship::NextHopOf(post.id.number),
        (None, Some(post)) => Kinship::PreviousHopOf(post.id.number),
        (None, None) => Kinship::New,
    }
}

fn acknowledges_failure(leg: &Leg, post: &Post) -> bool {
    post.is_request(Method::Ack)
        && leg
            .request_of(post)
            .is_some_and(|invite| invite.branch == post.branch)
}
