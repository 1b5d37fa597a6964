//! Facts of the message's own leg: its states, what its SIP settled, and the messages around.

use std::rc::Rc;
use std::time::Duration;

use super::Evidence::{Absence, History, Message, Numbers, Pairing};
use super::message::ssrc;
use super::{Fact, Found, fact};
use crate::lint::context::FloorContext;
use crate::lint::field::Content;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::mcx::floor::{FieldId, Kind, Party};
use crate::mcx::{Element, SessionType};
use crate::sip::{HeaderName, Method};
use crate::track::HopMessage;
use crate::track::media::{FloorHop, Numbering, RACE, Side, State, TOGETHER, Terms};

/// A reply comes within this time of the last transmission.
const REPLY_WINDOW: Duration = Duration::from_secs(2);
/// A search along a leg stops after this many messages.
const REACH: usize = 64;

#[rustfmt::skip]
pub const FACTS: &[Fact] = &[
    fact("participant-state", History, "the participant's state", "The participant's state before it, if every message arrived, such as `has permission`", |it| Found::word(it.hop.context.borrow().before.participant.likely.map(State::name))),
    fact("server-state", Numbers, "the server's state", "The server's state towards that participant, such as `not permitted and Floor Idle`", |it| Found::word(it.hop.context.borrow().before.server.likely.map(State::name))),
    fact("out-of-state", Absence, "no state that the sender can be in has a procedure that sends this", "No state that the capture leaves possible has a procedure that sends it", |it| Found::flag(it.hop.context.borrow().lacks_procedure)),
    fact("previous-number", Pairing, "the number before it", "The Message Sequence Number before it on its leg, unless it was overtaken or only repeats that message", previous_number),
    fact("number-increased", Message, "the number is increased", "Its number is above that one, allowing for the wrap", |it| Found::flag(matches!(it.hop.context.borrow().numbering, Some(Numbering::Increased { .. })))),
    fact("max-priority", Message, "the negotiated maximum", "The server's `mc_priority` on its leg, if offer and answer both have one", max_priority),
    fact("queueing", Message, "queueing", "Its leg's offer and answer both have `mc_queueing`", |it| it.hop.queueing.map_or(Found::Unknown(Reason::NoNegotiation), Found::flag)),
    fact("receiver-ssrc", Message, "the receiver's mc_floor_ssrc", "The receiver's `mc_floor_ssrc`, if the sender's SDP has one too", receiver_ssrc),
    fact("call-type", Message, "the type of call", "What the SIP on its leg makes the call: `emergency`, `imminent-peril` or `broadcast`", call_type),
    fact("group-call", Message, "it is a group call", "The call is not a private one", |it| Found::flag(matches!(it.call.session_type, Some(SessionType::Prearranged | SessionType::Chat | SessionType::Adhoc)))),
    fact("ambient", Message, "it is an ambient listening call", "The call is for ambient listening", |it| Found::flag(it.call.session_type == Some(SessionType::AmbientListening))),
    fact("invited", Message, "the participant was invited", "The participant did not start its leg", |it| Found::flag(it.path().session.as_ref().map_or(it.path().participant == Side::Callee, |session| session.is_by_connect))),
    fact("released-ms", Pairing, "the time since its sender released the call", "The milliseconds since its sender sent a BYE on the leg, or accepted one", released_ms),
    fact("replies", Absence, "the reply", "The name of each message that the other end sent within two seconds", replies),
    fact("acknowledges", Pairing, "the subtype of the message that asked for it", "For a Floor Ack, the subtype of the message that it answers", acknowledges),
    fact("answers-request", Message, "it answers a Floor Request", "It comes just after a Floor Request", |it| Found::flag(it.prompt().is_some_and(|it| it.kind == Kind::Request))),
    fact("answers-release", Message, "it answers a Floor Release", "It comes just after a Floor Release", |it| Found::flag(it.prompt().is_some_and(|it| it.kind == Kind::Release))),
    fact("differs-from-last", Pairing, "it has another Reject Cause or Floor Indicator than the Floor Revoke before it", "Its Reject Cause or Floor Indicator is not that of the last such message on its leg", differs_from_last),
    fact("speech-ms", Message, "the length of the speech", "How long this speech has run, in milliseconds", |it| Found::number(it.hop.context.borrow().run.map(|run| milliseconds(it.hop.envelope.time - run.since)))),
    fact("times-revoked", Pairing, "the number of revocations", "How often this talker has been told to stop: each Floor Revoke, and each Floor Idle and Floor Taken after the first", |it| Found::number(it.hop.context.borrow().run.map(|run| run.tellings))),
    fact("last-word", Message, "the last message", "The name of the last message on its leg that was no Floor Ack, Floor Idle, Floor Taken or Floor Revoke", last_word),
    fact("revoked-for-speech", Absence, "Floor Revoke", "The server has sent a Floor Revoke on the leg since this speech began", revoked_for_speech),
    fact("granted-ssrc", Pairing, "the SSRC that the server gave", "For speech, the SSRC in its Floor Granted or in `mc_ssrc`", granted_ssrc),
];

pub(super) fn milliseconds(duration: Duration) -> u32 {
    u32::try_from(duration.as_millis()).unwrap_or(u32::MAX)
}

impl FloorContext<'_> {
    /// The messages on its leg that were last sent no more than `before` earlier, or first sent no
    /// more than `after` later than its own last transmission.
    pub(super) fn around(
        &self,
        before: Duration,
        after: Duration,
    ) -> impl Iterator<Item = Rc<FloorHop>> {
        let (first, last) = (self.hop.seen, self.hop.last_sent());
        let earlier = self
            .hop
            .earlier()
            .take(8)
            .filter(move |it| first - it.last_sent() <= before);
        earlier.chain(
            self.hop
                .later()
                .take(REACH)
                .take_while(move |it| it.seen - last <= after),
        )
    }

    pub(super) fn prompt(&self) -> Option<Rc<FloorHop>> {
        self.hop.context.borrow().prompt.clone()
    }

    /// What the leg's SDP settled, unless it has changed since shortly before the message.
    fn terms(&self) -> Result<Terms, Reason> {
        let terms = self.path().channel.borrow().terms;
        match terms
            .changed
            .filter(|changed| self.hop.seen - *changed <= TOGETHER)
        {
            Some(_) => Err(Reason::NoNegotiation),
            None => Ok(terms),
        }
    }
}

fn previous_number<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let context = it.hop.context.borrow();
    match context.numbering {
        Some(Numbering::Increased { from }) => Found::number(Some(from)),
        // The number binds the repeats of one Floor Taken together, and a sender may repeat what is
        // not acknowledged.
        Some(Numbering::NotIncreased { from }) => {
            let may_repeat = it.hop.kind == Kind::Taken && context.prompt.is_none()
                || it
                    .hop
                    .message()
                    .is_some_and(|message| message.asks_for_ack());
            let is_repeat = may_repeat
                && it
                    .hop
                    .earlier()
                    .take(8)
                    .any(|other| other.bytes == it.hop.bytes);
            Found::number(Some(from).filter(|_| !is_repeat))
        }
        _ => Found::Absent,
    }
}

fn max_priority<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let server = it.path().side_of(Party::Server);
    it.terms().map_or_else(Found::Unknown, |terms| {
        Found::number(terms.priorities[server.other()].and(terms.priorities[server]))
    })
}

fn receiver_ssrc<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let sender = it.hop.sender;
    it.terms().map_or_else(Found::Unknown, |terms| {
        ssrc(terms.floor_ssrcs[sender].and(terms.floor_ssrcs[sender.other()]))
    })
}

/// A type holds from the acceptance of the INVITE that gives it, until any message on the leg
/// suggests that it may be over.
fn call_type<'a>(it: &FloorContext<'a>) -> Found<'a> {
    if !it.media.has_call_type {
        return Found::Never;
    }
    let Some(leg) = it.path().leg.map(|leg| &it.call.legs[leg]) else {
        return Found::Absent;
    };
    let is_in_force = |element| {
        let says = |hop: &HopMessage| hop.mcx.intent().flag(element);
        let mut messages = leg.originals();
        let start = messages.rfind(|hop| {
            let is_call =
                matches!(hop.method, Method::Invite | Method::Refer) && !hop.is_response();
            is_call && says(hop) == Some(true) && hop.seen <= it.hop.seen
        })?;
        let accepted = leg
            .responses_to(start)
            .find(|response| response.is_success())?;
        let is_known = start.is_initial || it.hop.seen - accepted.seen > TOGETHER;
        let may_end_it = |hop: &&HopMessage| {
            let is_lost_request = hop.is_response() && hop.request.is_none();
            let is_overtaken = element == Element::ImminentPerilInd
                && hop.mcx.flag(Element::EmergencyInd) == Some(true);
            let is_corrected = hop.id == accepted.id && hop.sip().has(HeaderName::Warning);
            says(hop) == Some(false) || is_lost_request || is_overtaken || is_corrected
        };
        let mut later = leg.originals().filter(|hop| hop.arrival > start.arrival);
        let end = later.find(may_end_it).map(|end| end.seen);
        let is_lasting = end.is_none_or(|end| end - it.hop.seen > REPLY_WINDOW);
        Some(is_known && is_lasting && !leg.is_trimmed())
    };
    let types = [
        (Element::EmergencyInd, "emergency"),
        (Element::ImminentPerilInd, "imminent-peril"),
        (Element::BroadcastInd, "broadcast"),
    ];
    let mut in_force: Vec<_> = types
        .iter()
        .filter(|(element, _)| is_in_force(*element) == Some(true))
        .collect();
    // An emergency takes the place of imminent peril.
    if in_force
        .first()
        .is_some_and(|(element, _)| *element == Element::EmergencyInd)
    {
        in_force.retain(|(element, _)| *element != Element::ImminentPerilInd);
    }
    Found::Many(
        in_force
            .into_iter()
            .map(|(_, name)| Content::word(name))
            .collect(),
    )
}

fn released_ms<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let channel = it.path().channel.borrow();
    let Some(released) = channel.ends[it.hop.sender].released else {
        return Found::number(Some(0));
    };
    // The same ports may serve a new call whose SIP the capture has lost.
    let is_late = |at| at - released > TOGETHER;
    let has_orphan = channel
        .ends
        .iter()
        .any(|end| end.node.last_orphan.get().is_some_and(is_late));
    let mut others = it.around(Duration::MAX, REPLY_WINDOW);
    if has_orphan
        || others.any(|other| {
            other.sender != it.hop.sender && other.kind == Kind::Request && is_late(other.seen)
        })
    {
        return Found::Unknown(Reason::MaybeLost);
    }
    Found::number(Some(milliseconds(it.hop.seen - released)))
}

fn replies<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let theirs = it
        .around(RACE, REPLY_WINDOW)
        .filter(|other| other.sender != it.hop.sender);
    let prompt = it
        .hop
        .context
        .borrow()
        .prompt
        .as_ref()
        .map(|prompt| prompt.number);
    let theirs =
        theirs.filter(|other| Some(other.number) != prompt || other.last_sent() > it.hop.seen);
    let names: Vec<_> = theirs
        .map(|other| Content::word(other.kind.name()))
        .collect();
    match it
        .why_no_reply(it.hop.sender.other())
        .filter(|_| it.is_settled())
    {
        Some(reason) => Found::Many(names.into_iter().chain([Content::Hidden(reason)]).collect()),
        None => Found::Many(names),
    }
}

impl FloorContext<'_> {
    /// Why the capture could not show what an end sends on this leg in the next second.
    pub(super) fn why_no_reply(&self, side: Side) -> Option<Reason> {
        let path = self.path();
        let until = path.left.map_or(self.traffic.tracker.now, |left| {
            left.min(self.traffic.tracker.now)
        });
        if !path.channel.borrow().ends[side].has_sent {
            return Some(Reason::OneWayMedia);
        }
        (self.is_settled() && until - self.hop.seen < TOGETHER).then_some(Reason::ReplyMaybeLost)
    }
}

fn acknowledges<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let named = it.hop.message().and_then(|message| message.acknowledged());
    // The capture may have the message that it names just after it.
    let asks = |other: &Rc<FloorHop>| {
        other.sender != it.hop.sender && other.message().is_some_and(|it| it.asks_for_ack())
    };
    let by_name = it
        .around(REPLY_WINDOW, RACE)
        .filter(asks)
        .find(|other| Some(other.kind) == named);
    let prompt = it
        .prompt()
        .filter(|prompt| it.hop.seen - prompt.last_sent() <= RACE);
    Found::number(
        by_name
            .or(prompt)
            .and_then(|asking| Some(asking.bytes.first()? & 0x0f)),
    )
}

fn differs_from_last<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let last = it
        .hop
        .earlier()
        .take(REACH)
        .find(|other| other.kind == it.hop.kind);
    let both = it
        .hop
        .message()
        .zip(last.as_ref().and_then(|last| last.message()));
    let differs = |id| both.is_some_and(|(own, last)| own.number(id) != last.number(id));
    Found::flag(differs(FieldId::RejectCause) || differs(FieldId::Indicator))
}

fn last_word<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let mut earlier = it.hop.earlier().take(REACH).map(|other| other.kind);
    let is_telling = |kind: &Kind| {
        kind.is_message() && !matches!(kind, Kind::Ack | Kind::Idle | Kind::Taken | Kind::Revoke)
    };
    Found::word(earlier.find(is_telling).map(Kind::name))
}

fn revoked_for_speech<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let since = it
        .hop
        .context
        .borrow()
        .run
        .map_or(it.hop.seen, |run| run.since);
    let mut near = it.around(it.hop.seen - since + RACE, REPLY_WINDOW);
    if near.any(|other| other.kind == Kind::Revoke) {
        return Found::flag(true);
    }
    it.why_no_reply(it.hop.sender.other())
        .map_or(Found::Absent, Found::Unknown)
}

fn granted_ssrc<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let Some(burst) = it.hop.context.borrow().floor.burst.clone() else {
        return Found::Absent;
    };
    let is_its_grant = |other: &Rc<FloorHop>| {
        matches!(other.kind, Kind::Granted | Kind::SdpGrant)
            && (other.context.borrow().floor.burst.iter()).any(|own| Rc::ptr_eq(own, &burst))
    };
    let grants = it.around(Duration::MAX, RACE).filter(is_its_grant);
    let given = grants.filter_map(|grant| match grant.message() {
        Some(message) => message.number(FieldId::Ssrc),
        None => it.path().channel.borrow().terms.audio_ssrc,
    });
    Found::Many(given.map(Content::Ssrc).collect())
}
