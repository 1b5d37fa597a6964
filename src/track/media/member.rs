//! The users in a call, and which legs are whose.

use std::rc::Rc;

use smallvec::SmallVec;

use super::CallMedia;
use super::burst::BurstRef;
use super::channel::Side;
use super::exchange::FloorHop;
use super::path::Path;
use super::user::User;
use crate::time::Time;
use crate::track::Call;

const MAX_RECENT: usize = 6;
const MAX_CHAIN: usize = 4;

/// A user in a call, with all the legs between it and the floor control server.
#[derive(Default)]
pub struct Member {
    pub(super) user: Rc<User>,
    /// The leg nearest to the user, and its side of it.
    pub(super) place: Option<(usize, Side)>,
    /// Its latest paths.
    pub(super) paths: SmallVec<[usize; 2]>,
    pub(super) is_queued: bool,
    /// Whether it has asked that no speech be sent to it.
    pub(super) has_stopped_speech: bool,
    /// Its latest burst, which may have ended.
    pub(super) burst: Option<BurstRef>,
    /// The number of the latest burst that a Floor Taken told it of.
    pub(super) told_of: Option<u64>,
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

    pub(super) fn open_burst(&self) -> Option<BurstRef> {
        self.burst.clone().filter(|burst| burst.borrow().is_open())
    }

    pub(super) fn holds(&self) -> bool {
        (self.burst.as_ref()).is_some_and(|burst| burst.borrow().holds())
    }

    fn add_path(&mut self, path: usize) {
        if self.paths.len() == MAX_CHAIN {
            self.paths.remove(0);
        }
        self.paths.push(path);
    }
}

impl CallMedia {
    /// The member on a side of a leg. With no leg, a new one.
    pub(super) fn member_at(
        &mut self,
        call: &Call,
        place: Option<(usize, Side)>,
        now: Time,
    ) -> usize {
        let answer = place.and_then(|(leg, _)| call.legs[leg].answer());
        let place = place.map(|(leg, side)| (outermost(call, leg, side), side));
        let next = self.members.len();
        let index = place.map_or(next, |place| {
            *self.members_by_leg.entry(place).or_insert(next)
        });
        if index == next {
            let member = Member {
                place,
                ..Member::default()
            };
            member.user.joined.set(answer.map_or(now, |it| it.seen));
            place.inspect(|(leg, side)| member.user.identify(call, *leg, *side));
            self.floor.borrow_mut().admit(&member.user);
            self.members.push(member);
        }
        index
    }

    pub(super) fn add_path(&mut self, path: Path) -> usize {
        let (index, member) = (self.paths.len(), &mut self.members[path.member]);
        member.add_path(index);
        if let Some(session) = &path.session {
            member.user.set_sip_identity(&session.user);
        }
        self.paths.push(path);
        index
    }

    /// Makes one path another's member's, unless its own member has the floor.
    pub(super) fn join(&mut self, path: usize, other: usize) {
        let both = [self.paths[path].member, self.paths[other].member];
        if let Ok([own, member]) = self.members.get_disjoint_mut(both)
            && own.open_burst().is_none()
        {
            member.place = member.place.or(own.place);
            member.user.absorb(&own.user);
            member.add_path(path);
            self.paths[path].member = both[1];
        }
    }

    pub fn user(&self, path: usize) -> &Rc<User> {
        &self.members[self.paths[path].member].user
    }

    /// The other paths between a path's user and the server.
    pub fn siblings(&self, path: usize) -> impl Iterator<Item = &Path> {
        let own = self.members[self.paths[path].member].paths.iter();
        own.filter(move |other| **other != path)
            .map(|other| &self.paths[*other])
    }

    /// The path on which the end that receives what `sender` sends would pass it on.
    pub fn onward_path(&self, index: usize, sender: Side) -> Option<&Path> {
        let path = &self.paths[index];
        let (origin, relay) = (path.node(sender), path.node(sender.other()));
        self.siblings(index).find(|next| {
            let side = next.side_of(path.party(sender));
            let (from, to) = (next.node(side), next.node(side.other()));
            match origin.host == relay.host {
                true => from.key == relay.key && to.key != relay.key && origin.key != relay.key,
                false => from.host == relay.host,
            }
        })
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
