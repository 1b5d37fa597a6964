//! Finds the burst that a Floor Taken is about. Its fields are the server's word, which may be
//! wrong, so a grant that the capture holds counts for more.

use std::rc::Rc;

use smallvec::SmallVec;

use super::burst::{Burst, BurstRef, Finish};
use super::context::FloorContext;
use super::exchange::FloorHop;
use super::floor_state::{Floor, Stage};
use super::grant::audio_ssrc;
use super::user::{Name, User};
use super::{CallMedia, RACE, TOGETHER};
use crate::mcx::floor::{FieldId, Message, Value, indicator};
use crate::time::Time;

/// More than any group lets talk at once.
const MAX_LISTED: usize = 12;

/// One talker, as a Floor Taken gives it.
struct Talker {
    name: Option<Name>,
    ssrc: Option<u32>,
}

fn listed_talkers(message: &Message) -> Option<SmallVec<[Talker; 2]>> {
    let Value::Texts(users) = message.value(FieldId::GrantedUsers)? else {
        return None;
    };
    let ssrcs = match message.value(FieldId::Ssrcs) {
        Some(Value::Ssrcs(ssrcs)) if ssrcs.len() == users.len() => ssrcs,
        _ => Vec::new(),
    };
    let talkers = users.iter().enumerate().map(|(at, user)| Talker {
        name: Name::new(user),
        ssrc: ssrcs.get(at).copied(),
    });
    Some(talkers.take(MAX_LISTED).collect())
}

impl Floor {
    /// If another member has just been sent the same message, the burst that it was about.
    pub(super) fn is_known_news(&self, message: &Message, time: Time) -> Option<Option<&BurstRef>> {
        let (number, at, burst) = self.latest_news.as_ref()?;
        let is_same = message.number(FieldId::Sequence) == Some((*number).into());
        (is_same && time - *at <= RACE).then_some(burst.as_ref())
    }

    pub(super) fn note_numbered(&mut self, message: &Message, time: Time, burst: Option<BurstRef>) {
        let number = message.number(FieldId::Sequence);
        self.latest_news = number.map(|number| (number as u16, time, burst));
    }

    /// Takes a name for a user's MCPTT ID, unless it is known to be another's.
    pub(super) fn learn(&self, user: &Rc<User>, name: &Name) {
        if user.mcptt_id().is_none() && !self.is_anothers(user, name) {
            user.learn(name);
        }
    }

    fn is_anothers(&self, user: &Rc<User>, name: &Name) -> bool {
        let is_other = |other: &Rc<User>| !Rc::ptr_eq(other, user) && other.left.get().is_none();
        self.is_group(name.key) || self.user_with(name.key).is_some_and(is_other)
    }

    /// An open burst, known only from Floor Taken, that may be this user's; and whether it surely is.
    pub(super) fn heard_of(
        &self,
        user: &Rc<User>,
        ssrc: Option<u32>,
        told_of: Option<u64>,
    ) -> Option<(BurstRef, bool)> {
        let candidates = self.open.iter().filter_map(|burst| {
            let heard = burst.borrow();
            if heard.user.is_some() {
                return None;
            }
            let by_name = heard.announced.as_ref().and_then(|name| {
                (user.has_id(name.key)).or_else(|| self.is_anothers(user, name).then_some(false))
            });
            let by_ssrc = ssrc.zip(heard.ssrc).map(|(own, given)| own == given);
            let is_listener = told_of == Some(heard.number);
            match by_name.or(by_ssrc) {
                Some(true) => Some((burst.clone(), true)),
                None if !is_listener => Some((burst.clone(), false)),
                _ => None,
            }
        });
        candidates.max_by_key(|(_, is_sure)| *is_sure)
    }

    /// Whether the name and the SSRC are the burst's, where the capture shows.
    fn agreement(&self, burst: &Burst, talker: &Talker) -> [Option<bool>; 2] {
        let by_name = talker.name.as_ref().and_then(|name| {
            let is_anothers = || {
                self.is_anothers(burst.user.as_ref()?, name)
                    .then_some(false)
            };
            burst.has_talker(name.key).or_else(is_anothers)
        });
        [by_name, talker.ssrc.zip(burst.ssrc).map(|(a, b)| a == b)]
    }

    /// `is_sole` says that the message is about one talker, with none missed since the last.
    fn burst_of(
        &self,
        talker: &Talker,
        listener: &Rc<User>,
        time: Time,
        is_sole: bool,
    ) -> Option<BurstRef> {
        let rank = |burst: &Burst| {
            let is_current = match burst.end {
                None => true,
                Some((Finish::Idle, ..)) => false,
                Some((_, end, _)) => time - end <= if burst.is_announced { RACE } else { TOGETHER },
            };
            if !is_current {
                return None;
            }
            let agreement = self.agreement(burst, talker);
            let (fits, differs) = (
                agreement.contains(&Some(true)),
                agreement.contains(&Some(false)),
            );
            let is_others = burst.is_open() && !burst.is_by(listener);
            let awaits_it =
                burst.grant.is_some() && !burst.is_announced && time - burst.start <= TOGETHER;
            match (fits, differs) {
                (true, false) if burst.is_open() => Some(0),
                (true, false) => Some(1),
                _ if is_sole && is_others && awaits_it => Some(2),
                (true, true) if burst.is_open() && burst.user.is_some() => Some(3),
                (false, false) if is_others && (burst.holds() || awaits_it) => Some(4),
                _ => None,
            }
        };
        let ranked = (self.latest_bursts()).filter_map(|it| Some((rank(&it.borrow())?, it)));
        ranked
            .min_by_key(|(rank, _)| *rank)
            .map(|(_, it)| it.clone())
    }
}

impl CallMedia {
    pub(super) fn announce(
        &mut self,
        stage: &mut Stage,
        floor: &mut Floor,
        hop: &FloorHop,
        message: &Message,
        facts: &mut FloorContext,
    ) {
        let time = hop.envelope.time;
        let known = floor.is_known_news(message, time).flatten().cloned();
        let burst = known.or_else(|| {
            let burst = match listed_talkers(message).filter(|listed| !listed.is_empty()) {
                Some(listed) => (listed.iter())
                    .map(|talker| self.find_or_start(stage, floor, hop, message, talker, true))
                    .max_by_key(|burst| burst.borrow().number),
                None => {
                    let talker = Talker {
                        name: (message.text(FieldId::GrantedParty)).and_then(|id| Name::new(&id)),
                        ssrc: audio_ssrc(message),
                    };
                    Some(self.find_or_start(stage, floor, hop, message, &talker, false))
                }
            };
            floor.note_numbered(message, time, burst.clone());
            burst
        });
        let Some(burst) = burst else {
            return;
        };
        let path = &self.paths[hop.path];
        let member = &mut self.members[path.member];
        let number = Some(burst.borrow().number);
        facts.is_news = std::mem::replace(&mut member.told_of, number) != number;
        // Only a Floor Release brings the same news again, so the capture has lost one.
        if !facts.is_news {
            floor.queue.withdraw(&member.user, time);
        }
        let own = member.open_burst().filter(|own| !Rc::ptr_eq(own, &burst));
        let is_stale = burst.borrow().ended().is_some();
        if let Some(own) = own.filter(|_| !is_stale && !message.allows_several_talkers())
            && !own.borrow().is_dual
        {
            own.borrow_mut().displaced.get_or_insert(time);
            if own.borrow().revoked.is_some() {
                floor.end(stage, &own, Finish::Revoked, Some(time));
            }
        }
        path.channel.borrow().alert_meters();
        facts.burst = Some(burst);
    }

    fn find_or_start(
        &mut self,
        stage: &mut Stage,
        floor: &mut Floor,
        hop: &FloorHop,
        message: &Message,
        talker: &Talker,
        is_listed: bool,
    ) -> BurstRef {
        let (path, time) = (&self.paths[hop.path], hop.envelope.time);
        let is_sole = !is_listed && floor.last_loss != Some(time);
        if let Some(burst) = floor.burst_of(talker, self.user(hop.path), time, is_sole) {
            let mut own = burst.borrow_mut();
            own.is_announced = true;
            if let Some((user, name)) = own.user.as_ref().zip(talker.name.as_ref()) {
                floor.learn(user, name);
            }
            own.announced = own.announced.take().or_else(|| talker.name.clone());
            if own.user.is_none() {
                own.ssrc = own.ssrc.or(talker.ssrc);
            }
            drop(own);
            return burst;
        }
        if !is_listed && !message.allows_several_talkers() {
            for burst in floor.open.clone() {
                floor.supersede(stage, &burst, Finish::Taken, time);
            }
        }
        // The leg of a member who is in the capture must bear the news out.
        let member = (talker.name.as_ref()).and_then(|name| floor.user_with(name.key));
        let heard = Burst {
            is_listed: member.is_none_or(|user| user.left.get().is_some()),
            announced: talker.name.clone().filter(|it| !floor.is_group(it.key)),
            is_announced: true,
            ssrc: talker.ssrc,
            is_dual: message.indicates(indicator::DUAL_FLOOR),
            ..Burst::new(
                stage.call.key,
                time,
                &path.channel,
                path.participant.other(),
            )
        };
        floor.start(stage, heard)
    }
}
