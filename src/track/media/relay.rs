//! Ties a message to its copy on the leg before.

use std::rc::Rc;
use std::time::Duration;

use super::channel::Side;
use super::exchange::FloorHop;
use super::{CallMedia, RACE};
use crate::mcx::floor::{FieldId, Kind, Message};
use crate::time::Time;

/// How many messages back a copy's original is looked for, where SIP does not tie their legs.
const MAX_INTERLEAVED: usize = 16;
/// A message that a server sends this soon after it received the like is taken as passed on.
pub const RELAY_WINDOW: Duration = Duration::from_secs(1);
/// From a client through two servers to the controlling function, and one to spare.
const MAX_HOPS: usize = 4;

/// A message that has yet to be put on its path.
#[derive(Clone, Copy)]
pub struct Arrival<'a> {
    pub path: usize,
    pub sender: Side,
    pub kind: Kind,
    /// None for speech, and for what SIP says.
    pub message: Option<&'a Message<'a>>,
    pub now: Time,
}

impl Arrival<'_> {
    pub fn of(kind: Kind, path: usize, sender: Side, now: Time) -> Self {
        Self {
            path,
            sender,
            kind,
            message: None,
            now,
        }
    }

    fn is_like(&self, other: &FloorHop) -> bool {
        let both = self.message.zip(other.message());
        both.is_none_or(|(own, other)| own.says_the_same_as(&other))
    }
}

/// What a non-controlling function keeps of a message: it adds and removes Track Info and the
/// User ID, and counts for itself.
fn has_same_core(one: &Message, other: &Message) -> bool {
    fn core<'a>(message: &Message<'a>) -> impl Iterator<Item = (u8, &'a [u8])> + use<'a> {
        let own = [FieldId::TrackInfo, FieldId::UserId, FieldId::Sequence];
        let kept = message
            .fields()
            .filter(move |field| !own.contains(&field.id));
        kept.map(|field| (field.number, field.bytes))
    }
    core(one).eq(core(other))
}

impl CallMedia {
    /// Whether the end that received `earlier` is the sender of `arrival`, or with `is_reversed`
    /// the other way round.
    fn adjoins(&self, earlier: &FloorHop, arrival: &Arrival, is_reversed: bool) -> bool {
        let (path, other) = (&self.paths[arrival.path], &self.paths[earlier.path]);
        let host = |path: &super::Path, side: Side| path.channel.borrow().ends[side].node.host;
        let (own_side, other_side) = match is_reversed {
            false => (arrival.sender, earlier.sender.other()),
            true => (arrival.sender.other(), earlier.sender),
        };
        let hops = std::iter::successors(Some(earlier), |hop| hop.cause.as_deref());
        earlier.path != arrival.path
            && earlier.kind == arrival.kind
            && arrival.now - earlier.seen <= RELAY_WINDOW
            && other.party(earlier.sender) == path.party(arrival.sender)
            && host(other, other_side) == host(path, own_side)
            && hops.count() < MAX_HOPS
    }

    /// The message that the sender had received, and passes on as this one.
    pub(super) fn cause_of(&mut self, arrival: &Arrival) -> Option<Rc<FloorHop>> {
        let recent = self.members[self.paths[arrival.path].member].recent.iter();
        let own = recent.filter(|earlier| self.adjoins(earlier, arrival, false));
        let mut waiting = own.clone().filter(|earlier| !earlier.is_passed_on());
        // The likes of it that the capture has lost would leave an older one waiting.
        let altered = waiting.clone().rfind(|it| arrival.now - it.seen <= RACE);
        let repeated = || own.clone().rfind(|earlier| arrival.is_like(earlier));
        let cause = waiting.find(|earlier| arrival.is_like(earlier));
        if let Some(cause) = cause.or(altered).or_else(repeated) {
            return Some(cause.clone());
        }
        let twin = self.twin_elsewhere(arrival)?.clone();
        // These concern one user, so they show that two legs are that user's where SIP did not.
        let is_partners = self.paths[twin.path].is_to_partner
            || arrival.message?.field(FieldId::TrackInfo).is_some();
        if matches!(twin.kind, Kind::Request | Kind::Granted)
            && !twin.is_passed_on()
            && !is_partners
        {
            self.join(arrival.path, twin.path);
        }
        Some(twin)
    }

    /// The original of a copy, on a leg that is not known to be the same user's.
    fn twin_elsewhere(&self, arrival: &Arrival) -> Option<&Rc<FloorHop>> {
        let (message, path) = (arrival.message?, &self.paths[arrival.path]);
        let latest = self.messages.iter().rev().take(MAX_INTERLEAVED);
        let latest = latest.take_while(|earlier| arrival.now - earlier.seen <= RELAY_WINDOW);
        let has_partner =
            self.floor.borrow().has_partner || message.field(FieldId::TrackInfo).is_some();
        let is_alike = |earlier: &FloorHop| match has_partner {
            true => earlier
                .message()
                .is_some_and(|it| has_same_core(&it, message)),
            false => earlier.bytes.get(8..) == message.bytes().get(8..),
        };
        let copies = latest.filter(|earlier| {
            earlier.kind == arrival.kind
                && is_alike(earlier)
                && self.adjoins(earlier, arrival, false)
                && self.paths[earlier.path].node(earlier.sender.other()).key
                    == path.node(arrival.sender).key
        });
        let exact = (copies.clone()).find(|earlier| *earlier.bytes == *message.bytes());
        exact.or_else(|| {
            // Without the header's SSRC, the messages of two users may look the same.
            let is_to_all = matches!(
                arrival.kind,
                Kind::Idle | Kind::Taken | Kind::ReleaseMultiTalker
            );
            let is_untied = |it: &FloorHop| self.siblings(it.path).next().is_none() || has_partner;
            let mut open = copies.filter(|it| is_to_all || !it.is_passed_on() && is_untied(it));
            open.next().filter(|_| is_to_all || open.next().is_none())
        })
    }

    /// The copy of a message that the capture has before its original.
    pub(super) fn early_copy_of(&self, arrival: &Arrival) -> Option<Rc<FloorHop>> {
        let mut recent = self.members[self.paths[arrival.path].member].recent.iter();
        let early = recent.rfind(|copy| {
            copy.cause.is_none()
                && !copy.has_late_original.get()
                && self.adjoins(copy, arrival, true)
                && arrival.is_like(copy)
        });
        early
            .cloned()
            .inspect(|copy| copy.has_late_original.set(true))
    }
}
