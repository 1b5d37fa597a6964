//! Puts each message on its leg.

use std::cell::Cell;
use std::time::Duration;

use super::answerer::answerer;
use super::call::CallKey;
use super::copies::{Kinship, kinship, other_side};
use super::hop_message::{HopMessage, MessageId};
use super::key::Key;
use super::leg::{Leg, LinkConfidence};
use super::message_keys::{MessageKeys, opens_leg};
use super::node::NodeRef;
use super::received::Received;
use super::tracker::{LegEntry, Tracker};
use crate::mcx::{Element, Function, McxMessage, Service};
use crate::sip::{Address, HeaderName, Message, Method, Uri};

/// The most messages kept for one leg, without and with history.
const MAX_MESSAGES: [usize; 2] = [64, 4096];
const MAX_REPEATS: usize = 64;
/// The two sides of a NAT see a packet within this time. A retransmission comes later.
const TRANSLATION: Duration = Duration::from_millis(100);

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
        let now = self.now;
        let from =
            (self.nodes.known(keys.source, now)).unwrap_or_else(|| self.new_sender(&mcx, &keys));
        let to = (self.nodes.known(keys.destination, now))
            .unwrap_or_else(|| self.new_receiver(&mcx, &keys));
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
        let mut found = self.find_leg(call_id, &arrival);
        if let Some((key, index, _)) = found.filter(|_| opens_leg(sip)) {
            let leg = &self.calls[key.slot].legs[index];
            if leg.is_run_again_by(&arrival, now) {
                self.unfile_leg(call_id, key, index);
                found = None;
            } else if let Some(other_side) = other_side(leg, &arrival, now) {
                arrival.from.mark_border(other_side);
            }
        }
        let ended =
            || (self.ended_legs.get(&call_id)).filter(|it| it.is_repeated_by(&arrival, now));
        let (key, leg, from_caller) = match found {
            Some(found) => found,
            None => match ended() {
                Some(ended) => return arrival.repeat(None, ended.id, ended.service),
                None => self.open_leg(call_id, &arrival),
            },
        };
        let call = &mut self.calls[key.slot];
        call.legs[leg].last_heard = now;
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

    /// The node at an address that has not been seen. A server with several addresses may answer
    /// from another than the one that was called.
    #[cold]
    fn new_sender(&mut self, mcx: &Received, keys: &MessageKeys) -> NodeRef {
        let is_answered =
            |hop: &HopMessage| hop.from.key == keys.destination && !mcx.sip.is_request();
        match self.receiver_of_request(mcx, keys, is_answered) {
            Some(node) => self.nodes.add_address(mcx.envelope.source, node, self.now),
            None => self.nodes.new_sender(&mcx.envelope, &mcx.sip, self.now),
        }
    }

    /// The same for a destination. One request seen before and after DNAT has two.
    #[cold]
    fn new_receiver(&mut self, mcx: &Received, keys: &MessageKeys) -> NodeRef {
        let is_same_packet = |hop: &HopMessage| {
            hop.from.key == keys.source
                && hop.sip().text() == mcx.sip.text()
                && self.now - hop.seen <= TRANSLATION
        };
        match self.receiver_of_request(mcx, keys, is_same_packet) {
            Some(node) => self
                .nodes
                .add_address(mcx.envelope.destination, node, self.now),
            None => self.nodes.at(mcx.envelope.destination, self.now),
        }
    }

    /// Where the request of a message's transaction went, on a hop with as many Vias.
    fn receiver_of_request(
        &self,
        mcx: &Received,
        keys: &MessageKeys,
        fits: impl Fn(&HopMessage) -> bool,
    ) -> Option<NodeRef> {
        let (_, leg) = self.legs_with(keys.call_id).next()?;
        let mut requests = leg.latest_messages().iter().filter(|hop| {
            hop.is_request(mcx.sip.method)
                && (hop.branch, hop.cseq) == (keys.branch, mcx.sip.cseq)
                && hop.sip().via_count == mcx.sip.via_count
                && fits(hop)
        });
        let only = requests.next().filter(|_| requests.next().is_none());
        Some(only?.to.clone())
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
            None => {
                let is_new_fork = sip.has(HeaderName::Contact)
                    && known.first_reply.is_some()
                    && known.answer().is_none();
                let device = known
                    .device_of(keys.to_tag)
                    .or(known.callee().filter(|_| !is_new_fork));
                (device.cloned())
                    .or_else(|| answerer(&mut self.nodes, known, &mcx, self.now))
                    .unwrap_or_else(|| known.callee().unwrap_or(&from).clone())
            }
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
    // A function that keeps the Call-ID changes what a border controller would leave alone.
    let is_rewritten = || {
        let is_from_receiver = arrival.from.host == leg.receiver.host
            && (arrival.from.key == leg.receiver.key || arrival.from.host != leg.caller.host);
        let is_retargeted =
            Uri::parse(known.sip.request_uri()).user != Uri::parse(new.sip.request_uri()).user;
        let is_changed = known.has(Element::CallingUserId) != new.has(Element::CallingUserId)
            || (is_retargeted && known.is_focus() != new.is_focus());
        let is_border = arrival.from.listed.is_only(Function::SipCore);
        !is_border
            && match is_from_receiver {
                true => is_changed || to(known) != to(new),
                false => is_changed && arrival.from.host != leg.caller.host,
            }
    };
    // Refreshes of a publication may share a Call-ID, and each has consequences of its own.
    let is_next = leg.service != Service::Plain
        && matches!(leg.method, Method::Publish | Method::Message)
        && leg.answer().is_some()
        && new.sip.cseq > known.sip.cseq;
    known.sip.method != new.sip.method
        || is_next
        || (known.sip.branch() != new.sip.branch() && is_rewritten())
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
