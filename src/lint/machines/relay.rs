//! Facts of what a participating or non-controlling function passes on.

use std::time::Duration;

use super::Evidence::{Absence, Message, Pairing};
use super::{Fact, Found, fact};
use crate::lint::context::FloorContext;
use crate::lint::field::Content;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::mcx::Role;
use crate::mcx::floor::{self, FieldId, Kind, Value};
use crate::track::media::{FloorHop, Path, RACE, RELAY_WINDOW, TOGETHER};

#[rustfmt::skip]
pub const FACTS: &[Fact] = &[
    fact("altered", Pairing, "what differs", "The name of each field that differs from the message on the leg before. A non-controlling function's own fields do not count", altered),
    fact("has-next-leg", Pairing, "the next leg is captured", "Its receiver relays, and the capture has what that sends on the user's next leg", |it| Found::flag(it.next_leg().is_some())),
    fact("passed-on", Absence, "a copy on the next leg", "It is on that leg too", passed_on),
    fact("speech-passed-on", Absence, "speech on the next leg", "Never set: it is unknown where the next leg has no speech at all, and so may not be captured", speech_passed_on),
    fact("behind-is-unseen", Message, "its sender may only relay", "Its sender relays for another function, whose leg does not show it", |it| Found::flag(it.relays_unseen(it.hop.sender) || it.role() == Role::NonControlling)),
    fact("references", Message, "the number of references", "The number of references in Track Info", references),
    fact("asked-track-info", Pairing, "Track Info in the request", "The Track Info of each request on its leg that it may answer", asked_track_info),
    fact("member-is-private", Message, "the member asked for privacy", "The user whose message it passes on asked for privacy. Unknown if that leg is not captured", member_is_private),
    fact("has-leg-before", Pairing, "the leg before is captured", "Its sender relays, and the capture has what that receives on the user's leg before", |it| Found::flag(it.leg_before().is_some())),
    fact("received", Absence, "an original on the leg before", "It is on that leg too", received),
];

impl<'a> FloorContext<'a> {
    /// Whether a path was up, and captured in this message's direction.
    fn could_show_it(&self, path: &Path) -> bool {
        let time = self.hop.seen;
        let sender = path.side_of(self.party());
        path.since.is_some_and(|since| since <= time)
            && path.left.is_none_or(|left| left - time > TOGETHER)
            && self.path().left.is_none_or(|left| left - time > TOGETHER)
            && path.channel.borrow().ends[sender].first_message.is_some()
            && !(self.is_settled() && self.traffic.tracker.now - time < TOGETHER)
    }

    fn next_leg(&self) -> Option<&'a Path> {
        let next = self.media.onward_path(self.hop.path, self.hop.sender);
        next.filter(|next| self.could_show_it(next))
    }

    fn leg_before(&self) -> Option<&'a Path> {
        let before = self
            .media
            .onward_path(self.hop.path, self.hop.sender.other());
        before.filter(|before| self.could_show_it(before))
    }

    /// Whether a path has a message like this one at about its time, though not linked with it.
    fn has_the_like(&self, path: &Path) -> bool {
        let is_near = |other: &FloorHop| {
            self.hop.seen - other.last_sent() <= RELAY_WINDOW
                && other.seen - self.hop.seen <= RELAY_WINDOW
        };
        let own = self.hop.message();
        let is_like = |other: &FloorHop| {
            own.zip(other.message())
                .is_some_and(|(a, b)| a.says_the_same_as(&b))
        };
        let latest = path.recent().next().into_iter();
        let mut all = latest.flat_map(|last| std::iter::once(last.clone()).chain(last.earlier()));
        all.by_ref()
            .take(64)
            .any(|other| is_near(&other) && is_like(&other))
    }
}

fn passed_on<'a>(it: &FloorContext<'a>) -> Found<'a> {
    Found::flag(it.hop.is_passed_on() || it.next_leg().is_some_and(|next| it.has_the_like(next)))
}

fn received<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let is_linked = it.hop.cause.is_some() || it.hop.has_late_original.get();
    Found::flag(
        is_linked
            || it
                .leg_before()
                .is_some_and(|before| it.has_the_like(before)),
    )
}

fn speech_passed_on<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let next = it.media.onward_path(it.hop.path, it.hop.sender);
    match next.is_some_and(|next| {
        next.channel
            .borrow()
            .ends
            .iter()
            .any(|end| end.has_ever_spoken())
    }) {
        true => Found::Absent,
        false if it.is_settled() => Found::Unknown(Reason::OneWayMedia),
        false => Found::Soon,
    }
}

fn references<'a>(it: &FloorContext<'a>) -> Found<'a> {
    match it
        .hop
        .message()
        .and_then(|message| message.value(FieldId::TrackInfo))
    {
        Some(Value::Track { references, .. }) => {
            Found::number(u32::try_from(references.len()).ok())
        }
        _ => Found::Absent,
    }
}

fn asked_track_info<'a>(it: &FloorContext<'a>) -> Found<'a> {
    // A grant from the queue answers no request of the moment.
    if it.prompt().is_none()
        || it
            .around(RACE, RACE)
            .any(|other| other.kind == Kind::Release)
    {
        return Found::Absent;
    }
    let requests = it
        .around(Duration::MAX, RACE)
        .filter(|other| other.sender != it.hop.sender);
    let tracks = requests
        .filter_map(|request| Some(request.message()?.value(FieldId::TrackInfo)?.to_string()));
    Found::Many(tracks.map(|track| Content::Text(track.into())).collect())
}

fn member_is_private<'a>(it: &FloorContext<'a>) -> Found<'a> {
    match &it.hop.cause {
        Some(cause) => Found::flag(it.media.user(cause.path).asks_for_privacy.get()),
        None => Found::Unknown(Reason::NoCause),
    }
}

fn altered<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let Some(cause) = &it.hop.cause else {
        return Found::Never;
    };
    let Some((own, theirs)) = it.hop.message().zip(cause.message()) else {
        return Found::Absent;
    };
    if own.says_the_same_as(&theirs) || !cause.is_well_formed || may_be_the_next(it, &own, &theirs)
    {
        return Found::Absent;
    }
    let is_partner = it.role() == Role::NonControlling;
    let is_its_own =
        |id| is_partner && [FieldId::TrackInfo, FieldId::UserId, FieldId::Sequence].contains(&id);
    let mut names = Vec::new();
    for (one, other) in [(&theirs, &own), (&own, &theirs)] {
        for field in one.fields().filter(|field| !is_its_own(field.id)) {
            let is_kept = other
                .fields()
                .any(|it| it.number == field.number && it.bytes == field.bytes);
            if !is_kept && !names.contains(&field.name) {
                names.push(field.name);
            }
        }
    }
    if own.asks_for_ack() != theirs.asks_for_ack() && !is_partner {
        names.push("Acknowledgement");
    }
    Found::Many(names.into_iter().map(Content::word).collect())
}

/// Whether it may be the true copy of another message, and the capture has mixed the two up.
fn may_be_the_next(it: &FloorContext, own: &floor::Message, theirs: &floor::Message) -> bool {
    let numbers = own
        .number(FieldId::Sequence)
        .zip(theirs.number(FieldId::Sequence));
    let floor = it.media.floor.borrow();
    let is_next = numbers.is_some_and(|(own, theirs)| {
        own as u16 == (theirs as u16).wrapping_add(1)
            && (floor.last_dual.is_some() || floor.is_multi_talker)
    });
    let is_other_ack = it.hop.kind == Kind::Ack && own.acknowledged() != theirs.acknowledged() && {
        let prompt = it
            .hop
            .context
            .borrow()
            .prompt
            .as_ref()
            .map(|prompt| prompt.kind);
        prompt.is_some() && prompt == own.acknowledged()
    };
    let before = it
        .hop
        .cause
        .as_ref()
        .map(|cause| &it.media.paths[cause.path]);
    is_next || is_other_ack || before.is_some_and(|before| it.has_the_like(before))
}
