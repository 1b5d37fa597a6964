//! Puts each message on its leg.

use std::cell::Cell;

use super::answerer::answerer;
use super::call::CallKey;
use super::copies::{Kinship, kinship};
use super::hop_message::{HopMessage, MessageId};
use super::key::Key;
use super::leg::{Leg, LinkConfidence};
use super::message_keys::{MessageKeys, opens_leg};
use super::node::NodeRef;
use super::received::Received;
use super::tracker::{LegEntry, Tracker};
use crate::mcx::{Element, McxMessage, Service};
use crate::sip::{Address, HeaderName, Message, Method};

/// The most messages kept for one leg, without and with history.
const MAX_MESSAGES: [usize; 2] = [64, 4096];
const MAX_REPEATS: usize = 64;

pub enum Intake {
    New(CallKey, MessageId),
    /// A retransmission, handed back since nothing needs it.
    Repeat {
        mcx: Box<Received>,
        call: Option<CallKey>,
        id: Option<u64>,
        service: Service,
    },
}

/// A message on its way in.
pub(super) struct Arrival {
    pub mcx: Box<Received>,
    pub keys: MessageKeys,
    pub from: NodeRef,
    pub to: NodeRef,
}

impl Tracker {
    pub fn take(&mut self, mcx: Box<Received>, keys: MessageKeys) -> Intake {
        self.arrivals += 1;
        let (nodes, now) = (&mut self.nodes, self.now);
        let from = (nodes.known(keys.source, now))
            .unwrap_or_else(|| nodes.new_sender(&mcx.envelope, &mcx.sip, now));
        let to = (nodes.known(keys.destination, now))
            .unwrap_or_else(|| nodes.at(mcx.envelope.destination, now));
        let arrival = Arrival {
            mcx,
            keys,
            from,
            to,
        };
        let sip = &arrival.mcx.sip;
        note_proxies(&arrival);

        let call_id = if sip.has_call_id() {
            arrival.keys.call_id
        } else {
            Key::of(self.arrivals)
        };
        let (key, leg, from_caller) = match self.find_leg(call_id, &arrival) {
            Some(found) => found,
            None => match self
                .ended_legs
                .get(&call_id)
                .filter(|ended_legs| ended_legs.knows(arrival.keys.branch, sip.cseq))
            {
                Some(ended_legs) => return arrival.repeat(None, ended_legs.id, ended_legs.service),
                None => self.open_leg(call_id, &arrival),
            },
        };
        let call = &mut self.calls[key.slot];
        let kinship = kinship(&call.legs[leg], &arrival, from_caller);
        if let Kinship::RepeatOf(number) = kinship {
            let leg = &mut call.legs[leg];
            if let Some(hop) = leg
                .message_mut(number)
                .filter(|hop| hop.repeats.len() < MAX_REPEATS)
            {
                hop.repeats.push(arrival.mcx.envelope.clone());
            }
            return arrival.repeat(Some(key), call.id, leg.service);
        }
        let id = self.add_message(key, leg, from_caller, kinship, arrival);
        self.advance(key, id);
        self.weigh_later(key, leg);
        self.calls[key.slot].legs[leg].trim(MAX_MESSAGES[usize::from(self.keeps_history)]);
        Intake::New(key, id)
    }

    /// The call, the leg, and whether its caller started the message's transaction.
    fn find_leg(&self, call_id: Key, arrival: &Arrival) -> Option<(CallKey, usize, bool)> {
        let sip = &arrival.mcx.sip;
        let entries = self.by_call_id.get(&call_id)?;
        let MessageKeys {
            from_tag, to_tag, ..
        } = arrival.keys;
        let is_tagged = |entry: &&LegEntry| {
            entry.caller_tag == from_tag || (!opens_leg(sip) && entry.caller_tag == to_tag)
        };
        let leg_of = |entry: &LegEntry| &self.calls[entry.call.slot].legs[entry.leg];
        let mut tagged = entries.iter().rev().filter(is_tagged);
        let newest = tagged.next()?;
        // A server that keeps the Call-ID and From tag from leg to leg leaves only addresses to go by.
        let is_on_path = |entry: &&LegEntry| {
            leg_of(entry)
                .messages
                .iter()
                .any(|hop| arrival.is_between(&hop.from, &hop.to))
        };
        let entry = match tagged.clone().next() {
            None => newest,
            Some(_) => {
                let mut all = std::iter::once(newest).chain(tagged);
                let is_in_transaction = |entry: &&LegEntry| {
                    let mut latest = leg_of(entry).latest_messages().iter();
                    latest.any(|hop| hop.branch == arrival.keys.branch && hop.cseq == sip.cseq)
                };
                let known = all
                    .clone()
                    .take(4)
                    .filter(is_on_path)
                    .find(is_in_transaction);
                known.or_else(|| all.find(is_on_path)).unwrap_or(newest)
            }
        };
        let leg = leg_of(entry);
        if opens_leg(sip)
            && leg
                .initial()
                .is_some_and(|first| is_another_leg(leg, first, arrival))
        {
            return None;
        }
        let from_caller = match from_tag == to_tag && !opens_leg(sip) {
            true => {
                leg.caller.key
                    == if sip.is_request() {
                        arrival.from.key
                    } else {
                        arrival.to.key
                    }
                    || sip.tag_of_to().is_empty()
            }
            false => entry.caller_tag == from_tag,
        };
        Some((entry.call, entry.leg, from_caller))
    }

    /// The node that wrote the bottom Via.
    pub(super) fn requester(&mut self, sip: &Message, nearest: &NodeRef) -> NodeRef {
        match sip.via_count {
            0 | 1 => nearest.clone(),
            _ => sip.vias().last().map_or_else(
                || nearest.clone(),
                |via| self.nodes.behind_via(&via, self.now),
            ),
        }
    }

    fn add_message(
        &mut self,
        key: CallKey,
        leg: usize,
        from_caller: bool,
        kinship: Kinship,
        arrival: Arrival,
    ) -> MessageId {
        let Arrival {
            mcx,
            keys,
            from,
            to,
        } = arrival;
        let sip = &mcx.sip;
        let previous_hop = if let Kinship::NextHopOf(number) = kinship {
            Some(number)
        } else {
            None
        };
        let next_hop = if let Kinship::PreviousHopOf(number) = kinship {
            Some(number)
        } else {
            None
        };
        let is_relayed = previous_hop.is_some()
            || if sip.is_request() {
                sip.via_count > 1
            } else {
                from.is_proxy() && sip.status != Some(100)
            };
        let known = &self.calls[key.slot].legs[leg];
        let request = known
            .find_request(sip, keys.branch, from_caller)
            .map(|request| (request.id.number, request.is_initial));
        let author = match previous_hop.and_then(|number| known.message(number)) {
            Some(previous) => previous.author.clone(),
            None if !is_relayed => from.clone(),
            None if sip.is_request() && from_caller => known.caller.clone(),
            None if sip.is_request() => self.requester(sip, &from),
            None if !from_caller => known.caller.clone(),
            None => match known.callee() {
                Some(callee) => callee.clone(),
                None => answerer(&mut self.nodes, known, &mcx, self.now).unwrap_or(from.clone()),
            },
        };
        let leg = &mut self.calls[key.slot].legs[leg];
        let id = MessageId {
            leg: leg.index,
            number: leg.next_number,
        };
        leg.next_number = leg.next_number.saturating_add(1);
        if let Some(previous) = previous_hop.and_then(|number| leg.message_mut(number)) {
            previous.next_hop = Some(id.number);
        }
        if let Some(next) = next_hop.and_then(|number| leg.message_mut(number)) {
            next.previous_hop = Some(id.number);
        }
        if previous_hop.is_none() && (!is_relayed || author.key != from.key) {
            author.note_software(sip);
        }
        leg.headers |= sip.header_set();
        leg.has_failure |= sip.status >= Some(300);
        leg.messages.push(HopMessage {
            id,
            method: sip.method,
            status: sip.status,
            cseq: sip.cseq,
            is_initial: if sip.is_request() {
                opens_leg(sip)
            } else {
                request.is_some_and(|(_, is_initial)| is_initial)
            },
            request: request.map(|(number, _)| number),
            branch: keys.branch,
            to_tag: keys.to_tag,
            session: keys.session,
            fork: match from_caller {
                true => keys.to_tag,
                false => keys.from_tag,
            },
            mcx,
            seen: self.now,
            arrival: self.arrivals,
            repeats: Vec::new(),
            from,
            to,
            author,
            is_relayed,
            from_caller,
            previous_hop,
            next_hop,
            cause: None,
            cause_elsewhere: None,
            cause_confidence: LinkConfidence::Likely,
            is_pinned: Cell::new(false),
        });
        id
    }
}

impl Arrival {
    fn repeat(self, call: Option<CallKey>, id: Option<u64>, service: Service) -> Intake {
        Intake::Repeat {
            mcx: self.mcx,
            call,
            id,
            service,
        }
    }

    fn is_between(&self, one: &NodeRef, other: &NodeRef) -> bool {
        let ends = (self.from.key, self.to.key);
        ends == (one.key, other.key) || ends == (other.key, one.key)
    }
}

/// Whether a request with a known Call-ID and From tag is nevertheless not a copy or a retry.
fn is_another_leg(leg: &Leg, first: &HopMessage, arrival: &Arrival) -> bool {
    let (known, new) = (&first.mcx, &arrival.mcx);
    let to = |mcx: &McxMessage| {
        mcx.sip
            .address(HeaderName::To)
            .map(|to| Key::identity(&to.uri()))
    };
    // Refreshes of a publication may share a Call-ID, and each has consequences of its own.
    let is_next = leg.service != Service::Plain
        && matches!(leg.method, Method::Publish | Method::Message)
        && leg.answer().is_some()
        && new.sip.cseq > known.sip.cseq;
    known.sip.method != new.sip.method
        || is_next
        || (known.sip.branch() != new.sip.branch()
            && arrival.from.host == leg.receiver.host
            && (arrival.from.key == leg.receiver.key || arrival.from.host != leg.caller.host)
            && (known.is_focus() != new.is_focus()
                || known.has(Element::CallingUserId) != new.has(Element::CallingUserId)
                || to(known) != to(new)))
}

fn note_proxies(arrival: &Arrival) {
    let sip = &arrival.mcx.sip;
    if sip.via_count > 1 {
        if sip.is_request() {
            &arrival.from
        } else {
            &arrival.to
        }
        .mark_forwarding();
    }
    // A node that record-routes itself and hands on another host's Contact is a proxy.
    if !sip.is_request() && sip.has(HeaderName::RecordRoute) && !arrival.from.forwards() {
        let source = Some(arrival.mcx.envelope.source.ip());
        let is_routed = sip
            .values(HeaderName::RecordRoute)
            .any(|route| Address::parse(route).uri().ip() == source);
        let contact = arrival.mcx.contact_uri().and_then(|contact| contact.ip());
        if is_routed && contact.is_some() && contact != source {
            arrival.from.mark_forwarding();
        }
    }
}
