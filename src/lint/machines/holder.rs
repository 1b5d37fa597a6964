//! Facts of the whole floor: who has it, since when, and who was told.

use std::borrow::Cow;
use std::rc::Rc;

use super::Evidence::{Absence, History, Message, Numbers, Pairing};
use super::leg::milliseconds;
use super::message::ssrc;
use super::{Fact, Found, fact};
use crate::lint::context::FloorContext;
use crate::lint::field::Content;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::mcx::floor::{FieldId, Kind, Value};
use crate::track::media::{Burst, BurstRef, Finish, GRACE, Name, Numbering, RACE, TOGETHER};

#[rustfmt::skip]
pub const FACTS: &[Fact] = &[
    fact("multi-talker", Message, "the floor has had several talkers", "The server has shown that the group may have several talkers", multi_talker),
    fact("holder-priority", Message, "the holder's priority", "The priority that another user, who has the floor, was granted", |it| Found::number(it.hop.context.borrow().floor.holder.as_ref().and_then(|holder| holder.borrow().grant?.priority))),
    fact("overrides", Numbers, "it announces an overriding talker", "It announces a grant under dual floor that was just made, while the other talker goes on", overrides),
    fact("ends-override", Numbers, "it follows the release of an overriding talker", "It is the first Floor Idle on its leg after an overriding talker has let go, while the other goes on", ends_override),
    fact("news", Numbers, "it is news", "It is the first to tell this member of the grant, of the talker or of the idle floor", |it| Found::flag(it.hop.context.borrow().floor.is_news)),
    fact("holds", History, "this member has the floor", "Its leg's user has the floor, and has not been revoked", holds),
    fact("anyone-holds", Numbers, "someone has the floor", "Some user had the floor at about that time", |it| Found::flag(it.bursts_at_the_time(true).next().is_some())),
    fact("members", Numbers, "the number of members", "How many members the capture shows in the call, up to two", members),
    fact("talker", Numbers, "the talker's MCPTT ID", "The MCPTT ID of the user whose leg was granted the burst that it tells of", talker),
    fact("talker-ssrc", Numbers, "the SSRC in the grant", "The SSRC that this user was granted", |it| it.of_subject(|burst| ssrc(burst.grant.and(burst.ssrc)))),
    fact("talker-is-private", Message, "the talker asked for privacy", "That user asked for privacy. Unknown if its legs are not captured", talker_is_private),
    fact("to-talker", Numbers, "it is sent to the talker whom it announces", "It goes to that user, who has the floor", to_talker),
    fact("talker-ungranted", Absence, "it announces a member whose leg shows no grant, and who never talks", "It announces a captured member who is not granted the floor, and does not talk", |it| it.of_subject(|burst| Found::flag(!burst.is_listed))),
    fact("talkers", Numbers, "the list of users who have the floor", "The MCPTT ID of each user who has the floor", talkers),
    fact("ssrcs-misplaced", Numbers, "List of SSRCs does not give each user the SSRC that it was granted", "In the two lists of a Floor Taken, some user has another SSRC than it was granted", ssrcs_misplaced),
    fact("rival-ssrc", Numbers, "the SSRC of another talker", "For a grant or a Floor Release Multi Talker, the SSRC of each other user who has the floor", rival_ssrcs),
    fact("talker-goes-on", Numbers, "the holder, who has neither released the floor nor been revoked, talks on", "A holder whom it declares done was talking, and goes on", talker_goes_on),
    fact("untold", Absence, "the member", "For a grant, a release or a holder's leaving: a member who is not told who has the floor now", untold),
    fact("requested", Absence, "a request", "For a grant: the capture holds a request, or the user acts on the grant as if it had sent one", requested),
    fact("time-left-ms", Pairing, "the granted time that is left", "What is left of the holder's Duration, in milliseconds", time_left),
    fact("pre-empted", Pairing, "a request pre-empts the holder", "It goes with a request that revokes the holder, and whose user is the next to be granted", pre_empted),
    fact("was-dual", Pairing, "the grant had the dual-floor bit", "The holder was granted the floor under dual floor, and has been told nothing since", was_dual),
];

impl<'a> FloorContext<'a> {
    /// The bursts that were running when it was sent. With `is_loose`, also those that may have been.
    fn bursts_at_the_time(&self, is_loose: bool) -> impl Iterator<Item = BurstRef> + use<> {
        let time = self.hop.envelope.time;
        let is_running = |burst: &&BurstRef| {
            let burst = burst.borrow();
            let end = burst
                .ended()
                .into_iter()
                .chain(burst.revoked.filter(|_| !is_loose))
                .min();
            match is_loose {
                true => burst.start - time <= RACE && end.is_none_or(|end| time - end <= RACE),
                false => burst.start <= time && end.is_none_or(|end| end - time > RACE),
            }
        };
        let floor = self.media.floor.borrow();
        Vec::from_iter(floor.latest_bursts().filter(is_running).cloned()).into_iter()
    }

    /// Reads the burst that a Floor Taken or a Floor Release Multi Talker is truly about.
    fn of_subject(&self, read: impl FnOnce(&Burst) -> Found<'a>) -> Found<'a> {
        let facts = &self.hop.context.borrow().floor;
        let named = facts.burst.as_ref().map(|burst| burst.borrow());
        let is_disputed = |burst: &BurstRef| burst.borrow().is_disputed();
        if self.hop.kind == Kind::ReleaseMultiTalker {
            // It names a user who talks on, or none that is known, just after another has let go.
            let is_wrong = named.as_ref().is_none_or(|named| self.talks_on(named));
            return match (&facts.holder, named) {
                (Some(released), _) if is_wrong => read(&released.borrow()),
                (_, Some(named)) if named.is_disputed() && !self.is_settled() => Found::Soon,
                (_, Some(named)) => read(&named),
                (_, None) => Found::Absent,
            };
        }
        let Some(named) = named else {
            return Found::Absent;
        };
        match &named.overruled_by {
            Some(holder) => read(&holder.borrow()),
            None if named.user.is_none()
                && facts.holder.iter().any(is_disputed)
                && !self.is_settled() =>
            {
                Found::Soon
            }
            None => read(&named),
        }
    }

    fn talks_on(&self, burst: &Burst) -> bool {
        let time = self.hop.envelope.time;
        burst.user.is_some()
            && burst.revoked.is_none_or(|revoked| revoked - time > GRACE)
            && burst.first_speech.is_some_and(|first| first <= time)
            && burst.last_speech().is_some_and(|last| last - time > GRACE)
    }
}

fn multi_talker<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let is_shown = it.media.floor.borrow().is_multi_talker;
    // What follows the grant to a second talker is the first to show it.
    match *it.hop.rival.borrow() {
        Some(Some(_)) if !is_shown => Found::Soon,
        _ => Found::flag(is_shown),
    }
}

fn holds<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let (facts, time) = (&it.hop.context.borrow().floor, it.hop.envelope.time);
    // A Floor Release that the capture has just after may have come first.
    let is_ending = |burst: &Burst| burst.ended().is_some_and(|end| end - time <= RACE);
    let may_have_ended =
        it.hop.kind != Kind::Revoke && facts.own.iter().any(|own| is_ending(&own.borrow()));
    Found::flag(facts.is_held && !may_have_ended)
}

fn members<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let present = it.media.floor.borrow().reached(it.hop.envelope.time, 2);
    let is_taken =
        it.hop.context.borrow().floor.is_taken && it.bursts_at_the_time(false).next().is_some();
    Found::number(Some(if is_taken { 2 } else { present as u32 }))
}

/// A user's name as the message spells it, if the message has it right.
fn name_of<'a>(
    it: &FloorContext<'a>,
    burst: &Burst,
    given: &[Cow<'a, str>],
) -> Option<Content<'a>> {
    let user = burst.user.as_ref()?;
    if let Some(right) = given
        .iter()
        .find(|text| user.has_id(Name::key_of(text)) == Some(true))
    {
        return Some(Content::Text(right.clone()));
    }
    let floor = it.media.floor.borrow();
    let is_anothers = |text: &Cow<str>| floor.user_with(Name::key_of(text)).is_some();
    let is_known =
        user.mcptt_id().is_some() || (!given.is_empty() && given.iter().all(is_anothers));
    is_known.then(|| Content::Text(user.name().to_string().into()))
}

fn talker<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let id = match it.hop.kind {
        Kind::ReleaseMultiTalker => FieldId::UserId,
        _ => FieldId::GrantedParty,
    };
    let given = it.hop.message().and_then(|message| message.text(id));
    // The anonymous identity names nobody, and one that is no text has a rule of its own.
    if given.as_ref().is_some_and(|text| Name::new(text).is_none()) {
        return Found::Absent;
    }
    it.of_subject(|burst| Found::when(name_of(it, burst, given.as_slice())))
}

fn talker_is_private<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let burst = it.hop.context.borrow().floor.burst.clone();
    match burst.and_then(|burst| burst.borrow().user.clone()) {
        Some(user) => Found::flag(user.asks_for_privacy.get()),
        None => Found::Unknown(Reason::Policy),
    }
}

fn to_talker<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let (facts, time) = (&it.hop.context.borrow().floor, it.hop.envelope.time);
    let own = facts.own.as_ref().zip(facts.burst.as_ref());
    Found::flag(own.is_some_and(|(own, burst)| {
        Rc::ptr_eq(own, burst) && own.borrow().ended().is_none_or(|end| end - time > RACE)
    }))
}

fn listed_users<'a>(it: &FloorContext<'a>) -> Vec<Cow<'a, str>> {
    match it
        .hop
        .message()
        .and_then(|message| message.value(FieldId::GrantedUsers))
    {
        Some(Value::Texts(users)) => users,
        _ => Vec::new(),
    }
}

fn talkers<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let listed = listed_users(it);
    let is_shown =
        |burst: &BurstRef| (burst.borrow().user.iter()).any(|user| !user.asks_for_privacy.get());
    let running = it.bursts_at_the_time(false).filter(is_shown);
    // A grant that the capture has just before may have come after it.
    let number = it
        .hop
        .context
        .borrow()
        .floor
        .burst
        .as_ref()
        .map(|burst| burst.borrow().number);
    let is_sure = |burst: &BurstRef| {
        let burst = burst.borrow();
        it.hop.envelope.time - burst.start > RACE
            || Some(burst.number) <= number
            || !burst.is_announced
    };
    let names = running
        .filter(is_sure)
        .filter_map(|burst| name_of(it, &burst.borrow(), &listed));
    Found::Many(names.collect())
}

fn ssrcs_misplaced<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let Some(Value::Ssrcs(ssrcs)) = it.hop.message().and_then(|it| it.value(FieldId::Ssrcs)) else {
        return Found::Absent;
    };
    let users = listed_users(it);
    let is_misplaced = |burst: BurstRef| {
        let burst = burst.borrow();
        let place = users
            .iter()
            .position(|user| burst.has_talker(Name::key_of(user)) == Some(true));
        let granted = burst.grant.and(burst.ssrc);
        place
            .zip(granted)
            .is_some_and(|(place, granted)| ssrcs.get(place) != Some(&granted))
    };
    Found::flag(it.bursts_at_the_time(false).any(is_misplaced))
}

fn rival_ssrcs<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let facts = &it.hop.context.borrow().floor;
    let is_rival = |burst: &BurstRef| match it.hop.kind {
        Kind::ReleaseMultiTalker => facts.holder.is_some() && it.talks_on(&burst.borrow()),
        _ => facts.is_taken && facts.burst.iter().all(|own| !Rc::ptr_eq(own, burst)),
    };
    let has_just_begun = it.traffic.tracker.now - it.hop.seen <= TOGETHER;
    if it.hop.kind == Kind::ReleaseMultiTalker && has_just_begun && !it.is_settled() {
        return Found::Soon;
    }
    let rivals = it.bursts_at_the_time(false).filter(is_rival);
    Found::Many(
        rivals
            .filter_map(|rival| rival.borrow().ssrc)
            .map(Content::Ssrc)
            .collect(),
    )
}

fn overrides<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let (facts, time) = (&it.hop.context.borrow().floor, it.hop.envelope.time);
    let is_fresh = facts.burst.iter().any(|burst| {
        let burst = burst.borrow();
        burst.is_dual && burst.grant.is_some() && time - burst.start <= RACE
    });
    Found::flag(is_fresh && it.bursts_at_the_time(false).count() > 1)
}

fn ends_override<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let time = it.hop.envelope.time;
    let floor = it.media.floor.borrow();
    let has_just_released = |burst: &BurstRef| {
        let burst = burst.borrow();
        let (finish, end, _) = burst.outcome();
        burst.is_dual && finish == Finish::Released && end <= time && time - end <= RACE
    };
    let is_first = it.around(RACE, RACE).all(|other| other.kind != Kind::Idle);
    let other_goes_on = it
        .bursts_at_the_time(false)
        .any(|burst| !burst.borrow().is_dual);
    Found::flag(floor.latest_bursts().any(has_just_released) && is_first && other_goes_on)
}

fn talker_goes_on<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let (context, time) = (it.hop.context.borrow(), it.hop.envelope.time);
    let is_under_dual = it
        .media
        .floor
        .borrow()
        .last_dual
        .is_some_and(|dual| time - dual <= TOGETHER);
    if is_under_dual || context.numbering == Some(Numbering::Late) {
        return Found::Absent;
    }
    let meant = match it.hop.kind {
        Kind::ReleaseMultiTalker => [&context.floor.burst, &None],
        _ => [&context.floor.own, &context.floor.holder],
    };
    let mut meant = meant.into_iter().flatten().map(|burst| burst.borrow());
    let is_undecided = meant.clone().any(|burst| burst.is_open());
    match meant.any(|burst| time - burst.start > RACE && it.talks_on(&burst)) {
        false if is_undecided && it.traffic.tracker.now - it.hop.seen <= TOGETHER => Found::Soon,
        goes_on => Found::flag(goes_on),
    }
}

fn untold<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let (floor, context) = (it.media.floor.borrow(), it.hop.context.borrow());
    let Some(change) = context.floor.change.as_ref() else {
        return Found::Absent;
    };
    match floor.untold(change) {
        Some(_) if it.is_settled() && it.traffic.tracker.now - change.at < TOGETHER => {
            Found::Unknown(Reason::ReplyMaybeLost)
        }
        untold => Found::text(untold.map(|user| user.name().to_string())),
    }
}

fn requested<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let context = it.hop.context.borrow();
    let is_asked_just_after = || {
        it.around(RACE, RACE)
            .any(|other| other.kind == Kind::Request)
    };
    let is_seen_from_start = context.before.server.likely.is_some();
    if context.floor.was_requested || is_asked_just_after() {
        return Found::flag(true);
    }
    let is_used = (context.floor.burst.iter()).any(|burst| burst.borrow().last_speech().is_some());
    let has_speech = it
        .path()
        .channel
        .borrow()
        .ends
        .iter()
        .any(|end| end.has_ever_spoken());
    match it.why_no_reply(it.hop.sender.other()) {
        None if is_used || !has_speech || !is_seen_from_start => Found::Unknown(Reason::FloorLoss),
        reason => reason.map_or(Found::Absent, Found::Unknown),
    }
}

fn time_left<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let burst = it.hop.context.borrow().floor.burst.clone();
    Found::number(burst.and_then(|burst| {
        let burst = burst.borrow();
        // T2 starts with the speech. A capture without speech has the earliest that it could.
        let start = burst.first_speech.unwrap_or(burst.start);
        let used = milliseconds(it.hop.envelope.time - start);
        Some(i64::from(milliseconds(burst.grant?.duration?)) - i64::from(used))
    }))
}

fn pre_empted<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let facts = &it.hop.context.borrow().floor;
    let (requester, revoked) = match it.hop.kind {
        Kind::Revoke => (facts.requester.as_ref(), &facts.burst),
        _ => (Some(it.media.user(it.hop.path)), &facts.holder),
    };
    let (Some(requester), Some(revoked)) = (requester, revoked.as_ref().map(|it| it.borrow()))
    else {
        return Found::Absent;
    };
    let time = it.hop.envelope.time;
    let is_now = revoked
        .revoked
        .is_some_and(|at| at - time <= RACE && time - at <= RACE);
    let floor = it.media.floor.borrow();
    let later = floor
        .latest_bursts()
        .take_while(|burst| burst.borrow().number > revoked.number);
    match later.last() {
        Some(next) => Found::flag(is_now && next.borrow().is_by(requester)),
        None if is_now || it.traffic.tracker.now - it.hop.seen <= RACE => Found::Soon,
        None => Found::Absent,
    }
}

fn was_dual<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let mut earlier = it
        .hop
        .earlier()
        .take(8)
        .filter(|other| other.sender != it.path().participant);
    let last = earlier.find(|other| {
        matches!(
            other.kind,
            Kind::Granted | Kind::Idle | Kind::Taken | Kind::Revoke
        )
    });
    let is_dual = (it.hop.context.borrow().floor.burst.iter()).any(|burst| burst.borrow().is_dual);
    Found::flag(
        is_dual && last.is_some_and(|last| matches!(last.kind, Kind::Granted | Kind::Revoke)),
    )
}
