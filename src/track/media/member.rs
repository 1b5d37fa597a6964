//! The users in a call, and which legs are whose.

use std::rc::Rc;

use smallvec::SmallVec;

use super::CallMedia;
use super::burst::BurstRef;
use super::channel::Side;
use super::exchange::FloorHop;
use crate::mcx::Element;
use crate::sip::HeaderName;
use crate::track::Call;

const MAX_RECENT: usize = 6;
const MAX_CHAIN: usize = 4;

/// A user in a call, with all the legs between it and the floor control server.
#[derive(Default)]
pub struct Member {
    /// The leg nearest to the user, and its side of it.
    place: Option<(usize, Side)>,
    pub(super) mcptt_id: Option<Rc<str>>,
    pub(super) ssrc: Option<u32>,
    pub(super) is_queued: bool,
    pub(super) burst: Option<BurstRef>,
    /// Its latest messages, on any of its legs.
    pub(super) recent: SmallVec<[Rc<FloorHop>; MAX_RECENT]>,
}

impl Member {
    pub(super) fn remember(&mut self, hop: &Rc<FloorHop>) {
        if self.recent.len() == MAX_RECENT {
            self.recent.remove(0);
        }
        self.recent.push(hop.clone());
    }
}

impl CallMedia {
    /// The member on a side of a leg. With no leg, a new one.
    pub(super) fn member_at(&mut self, call: &Call, place: Option<(usize, Side)>) -> usize {
        let place = place.map(|(leg, side)| (outermost(call, leg, side), side));
        let next = self.members.len();
        let index = place.map_or(next, |place| {
            *self.members_by_leg.entry(place).or_insert(next)
        });
        if index == next {
            self.members.push(Member {
                place,
                ..Member::default()
            });
        }
        index
    }

    /// Makes one path another's member's, unless its own member has the floor.
    pub(super) fn join(&mut self, path: usize, other: usize) {
        let (own, member) = (self.paths[path].member, self.paths[other].member);
        if self.members[own].burst.is_none() {
            self.members[member].place = self.members[member].place.or(self.members[own].place);
            self.paths[path].member = member;
        }
    }

    /// The name of a path's user, and whether it is the MCPTT ID.
    pub(super) fn name(
        &self,
        call: &Call,
        index: usize,
        listed: Option<Rc<str>>,
    ) -> (Rc<str>, bool) {
        let path = &self.paths[index];
        let member = &self.members[path.member];
        let (element, header) = match member.place {
            Some((_, Side::Caller)) => (Element::CallingUserId, HeaderName::From),
            _ => (Element::RequestUri, HeaderName::To),
        };
        let legs = [member.place.map(|(leg, _)| leg), path.leg]
            .into_iter()
            .flatten();
        let mut requests = legs.filter_map(|leg| call.legs[leg].messages.first());
        let signalled = requests
            .clone()
            .find_map(|hop| hop.mcx.value(element))
            .map(Rc::from);
        if let Some(mcptt_id) = listed.or(signalled).or(member.mcptt_id.clone()) {
            return (mcptt_id, true);
        }
        let of_session = path.session.as_ref().map(|session| &*session.user);
        let public = of_session.or_else(|| Some(requests.next()?.sip().address(header)?.uri));
        (
            public
                .filter(|name| !name.is_empty())
                .unwrap_or("unknown")
                .into(),
            false,
        )
    }
}

/// Follows a chain of legs from `leg` towards the user on its `side`.
fn outermost(call: &Call, leg: usize, side: Side) -> usize {
    let outward = |leg: &usize| {
        let leg = &call.legs[*leg];
        match side {
            Side::Caller => leg.parent.map(|(cause, _)| cause.leg),
            Side::Callee => match leg.children[..] {
                [only] => Some(only),
                _ => None,
            },
        }
    };
    let chain = std::iter::successors(Some(leg), outward);
    chain.take(MAX_CHAIN).last().unwrap_or(leg)
}
