//! Facts of call control in a pre-established session (TS 24.380 clause 9).

use std::rc::Rc;
use std::time::Duration;

use super::Evidence::{Absence, Message, Pairing};
use super::{Fact, Found, fact};
use crate::lint::context::FloorContext;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::mcx::floor::{FieldId, Kind};
use crate::sip::{HeaderName, Method, Uri};
use crate::track::media::{FloorHop, Occasion, Path, RACE, TOGETHER};
use crate::track::{HopMessage, Key, Leg, LegState};

/// A Connect follows this soon on the SIP that causes it, unless a user has to answer first.
const PROMPTLY: Duration = Duration::from_secs(2);

/// A search through the legs of a call stops after this many.
const REACH: usize = 64;

#[rustfmt::skip]
pub const FACTS: &[Fact] = &[
    fact("focus", Pairing, "the session in the controlling function's Contact", "For a Connect, the session identity in the Contact of its `cause`. A participating function may give it a host of its own", focus),
    fact("cause-is-private", Message, "the caller asked for privacy", "For a Connect: its `cause` has a Privacy header", |it| Found::flag(it.connect_cause().is_some_and(|cause| cause.sip().has(HeaderName::Privacy)))),
    fact("connected-session", Pairing, "the session in the Connect", "For a Disconnect, the session identity in the call's Connect", connected_session),
    fact("must-accept", Pairing, "it answers a message that cannot be refused", "For an Acknowledge: it answers a Disconnect, or the Connect for the client's own call", must_accept),
    fact("refusal", Pairing, "the client's Reason Code", "For a Disconnect, the Reason Code of the Acknowledge just before it", |it| Found::number(it.prompt().and_then(|prompt| prompt.message()?.number(FieldId::ReasonCode)))),
    fact("disconnected", Absence, "a Disconnect for the client", "For the controlling function's BYE: the session that carries the call lets go of it", disconnected),
];

impl<'a> FloorContext<'a> {
    /// The invitation that a Connect passes on, or the controlling function's answer to a REFER's call.
    pub fn connect_cause(&self) -> Option<&'a HopMessage> {
        let (path, occasion) = (self.path(), self.hop.context.borrow().occasion);
        let own = path.leg.map(|leg| &self.call.legs[leg]);
        let server = path.node(self.hop.sender).host;
        let (leg, cause) = match occasion {
            Occasion::Invitation | Occasion::ManualAnswer => {
                // Where nothing ties the session's user to one invitation, they all say the same.
                let is_invitation = |leg: &&Leg| {
                    let is_earlier =
                        |it: &HopMessage| it.mcx.is_focus() && it.seen <= self.hop.seen;
                    leg.receiver.host == server && leg.initial().is_some_and(is_earlier)
                };
                let leg =
                    own.or_else(|| self.call.legs.iter().rev().take(REACH).find(is_invitation))?;
                (leg, leg.initial()?)
            }
            Occasion::Referral => {
                let onward = own?.children.iter().map(|leg| &self.call.legs[*leg]);
                let mut onward = onward.filter(|leg| leg.method == Method::Invite);
                // A server in several roles invites the members itself.
                let leg = onward
                    .next()
                    .filter(|leg| leg.initial().is_some_and(|it| !it.mcx.is_focus()))?;
                (leg, leg.answer()?)
            }
            _ => return None,
        };
        let cause = leg.as_received(cause);
        let is_prompt =
            occasion == Occasion::ManualAnswer || self.hop.seen - cause.seen <= PROMPTLY;
        (is_prompt && cause.to.host == server).then_some(cause)
    }
}

fn focus<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let Some(cause) = it.connect_cause() else {
        return Found::Unknown(Reason::NoCause);
    };
    let Some(contact) = cause.sip().address(HeaderName::Contact) else {
        return Found::Absent;
    };
    let own = it
        .hop
        .message()
        .and_then(|message| message.text(FieldId::SessionIdentity));
    let key = |uri: &str| Key::session(&Uri::parse(uri.trim_matches(['<', '>'])));
    Found::text(
        own.filter(|own| key(own) == key(contact.uri))
            .or(Some(contact.uri.into())),
    )
}

fn connected_session<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let connect = it
        .path()
        .connect
        .as_ref()
        .and_then(|connect| connect.message());
    Found::text(connect.and_then(|connect| connect.text(FieldId::SessionIdentity)))
}

fn must_accept<'a>(it: &FloorContext<'a>) -> Found<'a> {
    Found::flag(it.prompt().is_some_and(|prompt| {
        let is_own_call = prompt.context.borrow().occasion == Occasion::Referral;
        (prompt.kind == Kind::Disconnect || is_own_call) && it.hop.seen - prompt.last_sent() <= RACE
    }))
}

fn disconnected<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let has_let_go = |carrier: &Path| {
        let is_acknowledged =
            |hop: &Rc<FloorHop>| hop.kind == Kind::Acknowledge && hop.seen >= it.hop.seen;
        carrier
            .left
            .is_some_and(|left| left - it.hop.seen <= TOGETHER)
            || carrier.recent().any(is_acknowledged)
    };
    let mut siblings = it.media.siblings(it.hop.path).peekable();
    let is_told = if siblings.peek().is_some() {
        siblings
            .filter(|path| path.session.is_some())
            .all(has_let_go)
    } else {
        // A listener's session may be tied to none of the invitations. Once all are over, it is
        // owed a Disconnect whichever was its own.
        let server = it.path().node(it.hop.sender.other()).host;
        let is_up = |leg: &Leg| {
            let is_later = |last: &HopMessage| last.seen - it.hop.seen > RACE;
            leg.receiver.host == server
                && (leg.state != LegState::Ended || leg.messages.last().is_some_and(is_later))
        };
        let is_untied = |(index, path): &(usize, &Path)| {
            path.session.is_some()
                && it.media.siblings(*index).next().is_none()
                && path.node(path.participant.other()).host == server
        };
        let mut untied = it
            .media
            .paths
            .iter()
            .enumerate()
            .take(REACH)
            .filter(is_untied);
        if !it.is_settled() {
            return Found::Soon;
        }
        untied.all(|(_, path)| has_let_go(path)) || it.call.legs.iter().any(is_up)
    };
    match !is_told && it.is_settled() && it.traffic.tracker.now - it.hop.seen < TOGETHER {
        true => Found::Unknown(Reason::ReplyMaybeLost),
        false => Found::flag(is_told),
    }
}
