//! The floor of one group session or private call. The members of a chat group, and those who
//! join late, each have a call of their own and share it.

use std::cell::{OnceCell, RefCell};
use std::collections::VecDeque;
use std::rc::{Rc, Weak};

use smallvec::SmallVec;

use super::access::AccessTimes;
use super::burst::{Burst, BurstRef, Finish};
use super::numbering::FloorNumbers;
use super::queue::Queue;
use super::user::{User, group_of};
use super::{CallMedia, PAUSE, RACE, TOGETHER};
use crate::mcx::{Role, SessionType};
use crate::time::Time;
use crate::track::{Call, Key, KeyMap, Leg, Tracker};

/// A call that lasts for weeks keeps only its latest bursts. All count towards the access times.
pub(super) const MAX_BURSTS: usize = 4096;
const MAX_OPEN: usize = 16;

/// What a change of the floor touches outside it.
pub struct Stage<'a> {
    pub tracker: &'a Tracker,
    pub call: &'a Call,
    pub times: &'a mut AccessTimes,
}

/// A change of the holder, which the server owes news of to every other member.
pub struct Change {
    pub at: Time,
    by: Rc<User>,
    /// A member who was not told, once the next change has settled that.
    untold: OnceCell<Option<Rc<User>>>,
}

pub type FloorRef = Rc<RefCell<Floor>>;

#[derive(Default)]
pub struct Floor {
    /// In order of their starts.
    pub(super) bursts: VecDeque<BurstRef>,
    pub(super) open: SmallVec<[BurstRef; 2]>,
    users: Vec<Rc<User>>,
    pub(super) queue: Queue,
    pub(super) numbers: FloorNumbers,
    /// The latest numbered message that changed it: its number, when it came, and its burst.
    pub(super) latest_news: Option<(u16, Time, Option<BurstRef>)>,
    change: Option<Rc<Change>>,
    pub(super) last_request: Option<(Time, Rc<User>)>,
    /// The SSRC of the latest speech that a member sent without permission, and when.
    pub(super) intrusion: Option<(u32, Time)>,
    /// When something last showed that the capture, or the network, loses packets.
    pub last_loss: Option<Time>,
    /// When the sequence numbers last showed that no Floor Idle or Floor Taken was missed.
    pub last_unbroken: Option<Time>,
    pub last_dual: Option<Time>,
    pub is_multi_talker: bool,
    /// Whether a leg leads to a non-controlling function, and so stands for many users.
    pub has_partner: bool,
    /// Whether more than one call has had a part in it.
    pub(super) is_shared: bool,
    group: Option<Key>,
    controller: Option<Key>,
}

impl Floor {
    pub(super) fn admit(&mut self, user: &Rc<User>) {
        if self.users.len() == self.users.capacity() {
            // The last reference goes with its call.
            self.users.retain(|user| Rc::strong_count(user) > 1);
            self.users.reserve(self.users.len());
        }
        self.users.push(user.clone());
    }

    pub(super) fn has_members(&self) -> bool {
        self.users
            .iter()
            .rev()
            .any(|user| user.left.get().is_none())
    }

    /// How many members' legs show what the server sends, up to `enough`.
    pub fn reached(&self, at: Time, enough: usize) -> usize {
        let users = self.users.iter().rev();
        let reached = users.filter(|user| user.is_reached.get() && is_present(user, at));
        reached.take(enough).count()
    }

    pub fn user_with(&self, id: Key) -> Option<&Rc<User>> {
        let mut users = self.users.iter().rev();
        users.find(|user| user.has_id(id) == Some(true))
    }

    pub(super) fn is_group(&self, id: Key) -> bool {
        self.group == Some(id)
    }

    /// The latest bursts, newest first.
    pub fn latest_bursts(&self) -> impl Iterator<Item = &BurstRef> + Clone {
        self.bursts.iter().rev().take(2 * MAX_OPEN)
    }

    pub(super) fn next_number(&self) -> u64 {
        (self.bursts.back()).map_or(0, |last| last.borrow().number + 1)
    }

    pub(super) fn start(&mut self, stage: &mut Stage, mut burst: Burst) -> BurstRef {
        burst.number = self.next_number();
        if self.bursts.len() == MAX_BURSTS {
            self.bursts.pop_front();
        }
        if self.open.len() == MAX_OPEN {
            self.end(stage, &self.open[0].clone(), Finish::Unfinished, None);
        }
        let burst = Rc::new(RefCell::new(burst));
        self.bursts.push_back(burst.clone());
        self.open.push(burst.clone());
        burst
    }

    pub(super) fn end(
        &mut self,
        stage: &mut Stage,
        burst: &BurstRef,
        finish: Finish,
        at: Option<Time>,
    ) {
        stage.times.end(stage.tracker, burst, finish, at);
        self.open.retain(|other| !Rc::ptr_eq(other, burst));
    }

    pub(super) fn end_where(
        &mut self,
        stage: &mut Stage,
        finish: Finish,
        at: Option<Time>,
        is_over: impl Fn(&Burst) -> bool,
    ) {
        while let Some(burst) = self.open.iter().find(|it| is_over(&it.borrow())).cloned() {
            self.end(stage, &burst, finish, at);
        }
    }

    /// Takes the server's word that a burst is over. Where the talker's own leg disagrees, what
    /// it does next decides.
    pub(super) fn supersede(&mut self, stage: &mut Stage, burst: &BurstRef, how: Finish, at: Time) {
        let mut own = burst.borrow_mut();
        let is_live =
            at - own.start <= RACE || own.last_speech().is_some_and(|it| at - it <= PAUSE);
        if own.user.is_some() && own.revoked.is_none() && is_live {
            own.superseded.get_or_insert((how, at));
            own.channel.borrow().alert_meters();
        } else {
            drop(own);
            self.end(stage, burst, how, Some(at));
        }
    }

    /// Ends the bursts that the server called over, and whose talkers have since fallen silent.
    pub(super) fn end_superseded(&mut self, stage: &mut Stage, now: Time) {
        self.end_where(stage, Finish::Unfinished, None, |burst| {
            let said = burst.superseded.map(|(_, at)| at);
            said.is_some()
                && said
                    .max(burst.last_speech())
                    .is_some_and(|last| now - last > PAUSE)
        });
    }

    /// The bursts whose talkers have the floor.
    pub(super) fn holders(&self) -> impl Iterator<Item = &BurstRef> {
        self.open.iter().filter(|burst| burst.borrow().holds())
    }

    /// The latest open burst of anyone but this user.
    pub(super) fn holder_besides(&self, user: &Rc<User>) -> Option<&BurstRef> {
        let others = self.open.iter().filter(|it| !it.borrow().is_by(user));
        others.max_by_key(|burst| burst.borrow().holds())
    }

    pub(super) fn note_loss(&mut self, at: Option<Time>) {
        self.last_loss = self.last_loss.max(at);
    }

    pub(super) fn begin_change(&mut self, by: &Rc<User>, at: Time) -> Rc<Change> {
        if let Some(last) = self.change.take() {
            let had_time = at - last.at > RACE;
            (last.untold).get_or_init(|| had_time.then(|| self.untold(&last)).flatten());
        }
        let change = Change {
            at,
            by: by.clone(),
            untold: OnceCell::new(),
        };
        self.change.insert(Rc::new(change)).clone()
    }

    /// A member who was there, whose leg is captured, and who was not told of a change.
    pub fn untold(&self, change: &Change) -> Option<Rc<User>> {
        let is_untold = |user: &&Rc<User>| {
            user.is_reached.get()
                && is_present(user, change.at)
                && !Rc::ptr_eq(user, &change.by)
                && user.told.get().is_none_or(|told| change.at - told > RACE)
        };
        match change.untold.get() {
            Some(settled) => settled.clone(),
            None => self.users.iter().find(is_untold).cloned(),
        }
    }
}

fn is_present(user: &User, at: Time) -> bool {
    user.joined.get() <= at && user.left.get().is_none_or(|left| left - at > TOGETHER)
}

/// The floor of each group that has a session.
#[derive(Default)]
pub struct Floors(KeyMap<Weak<RefCell<Floor>>>);

impl Floors {
    /// Gives a call its floor, when its first media comes. By then a call that starts a session has
    /// sent its invitations, and one that joins a session has sent none.
    pub fn assign(&mut self, media: &mut CallMedia, call: &Call) {
        if !media.paths.is_empty() {
            return;
        }
        let Some(group) = group_of(call) else {
            return;
        };
        let first_legs = || call.legs.iter().take(4);
        let controller = first_legs().find_map(controller_of);
        let invites = call.session_type != Some(SessionType::Chat)
            && first_legs().any(|leg| leg.initial().is_some_and(|hop| hop.mcx.is_focus()));
        let ongoing = self.0.get(&group).and_then(Weak::upgrade).filter(|floor| {
            let floor = floor.borrow();
            let is_elsewhere = controller
                .zip(floor.controller)
                .is_some_and(|(a, b)| a != b);
            !invites && !is_elsewhere && floor.has_members()
        });
        if let Some(floor) = ongoing {
            let first = floor.borrow().open.first().map(|it| it.borrow().number);
            media.first_burst = first.unwrap_or_else(|| floor.borrow().next_number());
            floor.borrow_mut().is_shared = true;
            media.floor = floor;
            return;
        }
        let mut floor = media.floor.borrow_mut();
        (floor.group, floor.controller) = (Some(group), controller);
        self.0.insert(group, Rc::downgrade(&media.floor));
    }

    /// Takes a forgotten call's share of its floor.
    pub fn release(&mut self, floor: FloorRef) {
        let group = floor.borrow().group;
        drop(floor);
        let is_gone = |group: &Key| self.0.get(group).is_some_and(|it| it.strong_count() == 0);
        if let Some(group) = group.filter(is_gone) {
            self.0.remove(&group);
        }
    }
}

fn controller_of(leg: &Leg) -> Option<Key> {
    if leg.roles.caller.role() == Role::Controlling {
        return Some(leg.caller.host);
    }
    let callee = leg.callee()?;
    (leg.roles.callee.role() == Role::Controlling).then_some(callee.host)
}

impl CallMedia {
    /// The floor's bursts while the call was part of it.
    pub fn bursts(&self) -> Vec<BurstRef> {
        if self.paths.is_empty() {
            return Vec::new();
        }
        let left =
            (self.paths.iter()).try_fold(Time::default(), |last, it| Some(last.max(it.left?)));
        let floor = self.floor.borrow();
        let first = (floor.bursts).partition_point(|it| it.borrow().number < self.first_burst);
        let since = floor.bursts.range(first..);
        since
            .take_while(|it| !floor.is_shared || left.is_none_or(|left| it.borrow().start <= left))
            .filter(|burst| burst.borrow().is_listed)
            .cloned()
            .collect()
    }

    /// The positions, among `bursts`, of those whose speech was sent towards a path's user.
    pub fn heard_on(&self, path: &super::Path, bursts: &[BurstRef]) -> Vec<usize> {
        let position = |number| bursts.binary_search_by_key(number, |it| it.borrow().number);
        let mut heard: Vec<_> = path.heard.iter().flat_map(position).collect();
        heard.sort_unstable();
        heard
    }
}
