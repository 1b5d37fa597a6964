//! Puts each message on its leg, and opens a leg or a call where there is none.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use smallvec::SmallVec;

use super::call::CallKey;
use super::copies::{Kinship, kinship};
use super::digest::{Digest, can_cause, opens_leg};
use super::identities::Identities;
use super::key::Key;
use super::leg::{Leg, LegState, Tie};
use super::link::{Link, Newcomer, OpenRequest};
use super::node::NodeRef;
use super::placement::Placement;
use super::post::{Judged, Post, PostId};
use super::tracker::{LegEntry, Tracker};
use crate::mcptt::{Element, Service, Signal};
use crate::net::Envelope;
use crate::sip::{Address, HeaderName, Message, Method};

/// The most messages kept for one leg, without and with history.
const MAX_POSTS: [usize; 2] = [64, 4096];
const MAX_REPEATS: usize = 64;

pub enum Intake {
    New(CallKey, PostId),
    /// A retransmission, handed back since nothing needs it.
    Repeat {
        signal: Box<Signal>,
        envelope: Envelope,
        call: Option<CallKey>,
        id: Option<u64>,
        service: Service,
    },
}

/// A message on its way in.
struct Arrival {
    signal: Box<Signal>,
    digest: Digest,
    envelope: Envelope,
    from: NodeRef,
    to: NodeRef,
}

impl Tracker {
    pub fn take(&mut self, envelope: Envelope, signal: Box<Signal>, mut digest: Digest) -> Intake {
        self.arrivals += 1;
        let identities = digest.identities.take();
        let from = self.nodes.sender(&envelope, &signal.sip, self.now);
        let to = self.nodes.at(envelope.destination, self.now);
        let arrival = Arrival {
            signal,
            digest,
            envelope,
            from,
            to,
        };
        let sip = &arrival.signal.sip;
        note_proxies(&arrival);

        let call_id = if sip.has_call_id() {
            arrival.digest.call_id
        } else {
            Key::of(self.arrivals)
        };
        let (key, leg, from_caller) = match self.find_leg(call_id, &arrival) {
            Some(found) => found,
            None => match self
                .remains
                .get(&call_id)
                .filter(|remains| remains.knows(arrival.digest.transaction))
            {
                Some(remains) => return arrival.repeat(None, remains.id, remains.service),
                None => self.open_leg(call_id, &arrival, identities),
            },
        };
        let call = &mut self.calls[key.slot];
        let kinship = kinship(
            &call.legs[leg],
            sip,
            from_caller,
            &arrival.from,
            &arrival.to,
        );
        if let Kinship::RepeatOf(number) = kinship {
            let leg = &mut call.legs[leg];
            if let Some(post) = leg
                .post_mut(number)
                .filter(|post| post.repeats.len() < MAX_REPEATS)
            {
                post.repeats.push(arrival.envelope.clone());
            }
            return arrival.repeat(Some(key), call.id, leg.service);
        }
        let id = self.add_post(key, leg, from_caller, kinship, arrival);
        self.advance(key, id);
        self.calls[key.slot].legs[leg].trim(MAX_POSTS[usize::from(self.keeps_history)]);
        Intake::New(key, id)
    }

    /// The call, the leg, and whether its caller started the message's transaction.
    fn find_leg(&self, call_id: Key, arrival: &Arrival) -> Option<(CallKey, usize, bool)> {
        let sip = &arrival.signal.sip;
        let entries = self.by_call_id.get(&call_id)?;
        let Digest {
            from_tag, to_tag, ..
        } = arrival.digest;
        let is_tagged = |entry: &&LegEntry| {
            entry.caller_tag == from_tag || (!opens_leg(sip) && entry.caller_tag == to_tag)
        };
        let leg_of = |entry: &LegEntry| &self.calls[entry.call.slot].legs[entry.leg];
        let mut tagged = entries.iter().rev().filter(is_tagged);
        let newest = tagged.next()?;
        // A server that keeps the Call-ID and From tag from leg to leg leaves only addresses to go by.
        let is_on_path = |entry: &&LegEntry| {
            leg_of(entry)
                .posts
                .iter()
                .any(|post| arrival.is_between(&post.from, &post.to))
        };
        let entry = match tagged.clone().next() {
            None => newest,
            Some(_) => std::iter::once(newest)
                .chain(tagged)
                .find(is_on_path)
                .unwrap_or(newest),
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

    fn open_leg(
        &mut self,
        call_id: Key,
        arrival: &Arrival,
        identities: Option<Box<Identities>>,
    ) -> (CallKey, usize, bool) {
        let (signal, sip) = (&arrival.signal, &arrival.signal.sip);
        let (near, receiver) = if sip.is_request() {
            (&arrival.from, &arrival.to)
        } else {
            (&arrival.to, &arrival.from)
        };
        let caller = self.requester(sip, near);
        let is_initial = opens_leg(sip);
        let session = if is_initial {
            self.session_used_by(signal)
        } else {
            None
        };
        let service = if session.is_some() && signal.service == Service::Plain {
            Service::Mcptt
        } else {
            signal.service
        };
        let link = match &identities {
            Some(identities) if sip.method != Method::Refer => {
                self.open_requests.find_cause(&Newcomer {
                    method: sip.method,
                    is_mcptt: service == Service::Mcptt,
                    identities,
                    author: &caller,
                    receiver,
                    now: self.now,
                    last_drop: self.last_drop,
                })
            }
            _ => Link::None,
        };
        let key = match &link {
            Link::To(cause, _) => Some(cause.call),
            _ if is_initial && signal.is_leave() => self.call_left_by(signal, session),
            _ => None,
        };
        let key = key.unwrap_or_else(|| self.new_call(belongs_to_call(sip.method)));
        let index = self.calls[key.slot].legs.len();
        let caller_tag = arrival.digest.from_tag;
        self.file_leg(
            call_id,
            LegEntry {
                call: key,
                leg: index,
                caller_tag,
            },
        );
        let mut leg = Leg {
            index,
            call_id,
            caller_tag,
            method: sip.method,
            service,
            caller,
            receiver: receiver.clone(),
            answerer: None,
            state: LegState::Trying,
            posts: Vec::with_capacity(if sip.method == Method::Invite { 7 } else { 2 }),
            next_number: 0,
            initial: None,
            first_reply: None,
            outcome: None,
            parent: None,
            is_ambiguous: matches!(link, Link::Ambiguous),
            children: SmallVec::new(),
            child_replies: SmallVec::new(),
            last_request: None,
            last_child_request: None,
            open: None,
            placement: Placement::default(),
            setting: None,
        };
        if let (Link::To(cause, tie), Some(identities)) = (&link, &identities) {
            leg.parent = Some((cause.post, *tie));
            self.adopt(cause, *tie, index, identities);
        }
        self.calls[key.slot].add_leg(leg);
        if let Some(identities) = identities {
            self.open_request(
                key,
                PostId {
                    leg: index,
                    number: 0,
                },
                sip.method,
                *identities,
            );
        }
        if let Some(session) = session {
            self.carry(session, key);
        }
        (key, index, true)
    }

    /// Makes a later request on a leg, such as a retry with credentials, the one that may cause others.
    pub(super) fn reopen(&mut self, key: CallKey, id: PostId) {
        if let Some(post) = self.calls[key.slot]
            .post(id)
            .filter(|post| can_cause(&post.signal))
        {
            self.open_request(key, id, post.sip().method, Identities::of(&post.signal));
        }
    }

    fn open_request(
        &mut self,
        call: CallKey,
        post: PostId,
        method: Method,
        identities: Identities,
    ) {
        let leg = &mut self.calls[call.slot].legs[post.leg];
        leg.receiver.last_invited.set(Some(self.now));
        let request = Rc::new(OpenRequest {
            call,
            post,
            method,
            is_mcptt: leg.service == Service::Mcptt,
            identities,
            author: leg.caller.clone(),
            receiver: RefCell::new(leg.receiver.clone()),
            seen: self.now,
            session: Cell::new(None),
        });
        self.open_requests.open(&request);
        if let Some(earlier) = leg.open.replace(request) {
            self.open_requests.close(&earlier);
        }
    }

    fn adopt(&mut self, cause: &Rc<OpenRequest>, tie: Tie, child: usize, identities: &Identities) {
        cause
            .session
            .set(cause.session.get().or(identities.session));
        if tie == Tie::SameCall {
            return;
        }
        let parent = &mut self.calls[cause.call.slot].legs[cause.post.leg];
        parent.children.push(child);
        // Only a focus makes several requests out of one.
        let is_fan_out = identities.group.is_some_and(|_| {
            identities.names_other_than(&cause.identities) || cause.identities.group.is_none()
        }) || cause.identities.names_several()
            || cause.method == Method::Message;
        if tie == Tie::Certain && !is_fan_out {
            parent.open = None;
            self.open_requests.close(cause);
        }
    }

    fn carry(&mut self, session: CallKey, call: CallKey) {
        self.calls[call.slot].session.get_or_insert(session);
        let Some(session) = self.call_mut(session) else {
            return;
        };
        session.is_used_as_session = true;
        if let Some(previous) = session
            .carries
            .replace(call)
            .filter(|previous| *previous != call)
        {
            self.end_referred_call(previous);
        }
    }

    /// The node that wrote the bottom Via.
    fn requester(&mut self, sip: &Message, nearest: &NodeRef) -> NodeRef {
        match sip.via_count {
            0 | 1 => nearest.clone(),
            _ => sip.vias().last().map_or_else(
                || nearest.clone(),
                |via| self.nodes.behind_via(&via, self.now),
            ),
        }
    }

    fn add_post(
        &mut self,
        key: CallKey,
        leg: usize,
        from_caller: bool,
        kinship: Kinship,
        arrival: Arrival,
    ) -> PostId {
        let Arrival {
            signal,
            digest,
            envelope,
            from,
            to,
        } = arrival;
        let sip = &signal.sip;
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
            .find_request(sip, digest.transaction, from_caller)
            .map(|request| (request.id.number, request.is_initial));
        let author = match previous_hop.and_then(|number| known.post(number)) {
            Some(previous) => previous.author.clone(),
            None if !is_relayed => from.clone(),
            None if sip.is_request() && from_caller => known.caller.clone(),
            None if sip.is_request() => self.requester(sip, &from),
            None if !from_caller => known.caller.clone(),
            None => match (
                known.callee(),
                signal
                    .contact_uri()
                    .filter(|_| sip.method == Method::Invite),
            ) {
                (Some(callee), _) => callee.clone(),
                (None, Some(contact)) => {
                    let asked = known.initial().map(|post| &*post.signal);
                    self.nodes.answering(&contact, asked, self.now)
                }
                (None, None) => from.clone(),
            },
        };
        let leg = &mut self.calls[key.slot].legs[leg];
        let id = PostId {
            leg: leg.index,
            number: leg.next_number,
        };
        leg.next_number = leg.next_number.saturating_add(1);
        if let Some(previous) = previous_hop.and_then(|number| leg.post_mut(number)) {
            previous.next_hop = Some(id.number);
        }
        if let Some(next) = next_hop.and_then(|number| leg.post_mut(number)) {
            next.previous_hop = Some(id.number);
        }
        if previous_hop.is_none() && (!is_relayed || author.key != from.key) {
            author.note_software(sip);
        }
        leg.posts.push(Post {
            id,
            is_initial: if sip.is_request() {
                opens_leg(sip)
            } else {
                request.is_some_and(|(_, is_initial)| is_initial)
            },
            request: request.map(|(number, _)| number),
            transaction: digest.transaction,
            branch: digest.branch,
            to_tag: digest.to_tag,
            session: digest.session,
            signs: digest.signs,
            signal,
            envelope,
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
            judged: Cell::new(Judged::NotYet),
            is_pinned: Cell::new(false),
        });
        id
    }
}

impl Arrival {
    fn repeat(self, call: Option<CallKey>, id: Option<u64>, service: Service) -> Intake {
        Intake::Repeat {
            signal: self.signal,
            envelope: self.envelope,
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

fn belongs_to_call(method: Method) -> bool {
    use Method::{Ack, Bye, Cancel, Info, Invite, Prack, Refer, Update};
    matches!(
        method,
        Invite | Refer | Ack | Bye | Cancel | Prack | Update | Info
    )
}

/// Whether a request with a known Call-ID and From tag is nevertheless not a copy or a retry.
fn is_another_leg(leg: &Leg, first: &Post, arrival: &Arrival) -> bool {
    let (known, new) = (&first.signal, &arrival.signal);
    let to = |signal: &Signal| {
        signal
            .sip
            .address(HeaderName::To)
            .map(|to| Key::identity(&to.uri()))
    };
    known.sip.method != new.sip.method
        || (known.sip.branch() != new.sip.branch()
            && arrival.from.host == leg.receiver.host
            && (arrival.from.key == leg.receiver.key || arrival.from.host != leg.caller.host)
            && (known.is_focus() != new.is_focus()
                || known.has(Element::CallingUserId) != new.has(Element::CallingUserId)
                || to(known) != to(new)))
}

fn note_proxies(arrival: &Arrival) {
    let sip = &arrival.signal.sip;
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
        let source = Some(arrival.envelope.source.ip());
        let is_routed = sip
            .values(HeaderName::RecordRoute)
            .any(|route| Address::parse(route).uri().ip() == source);
        let contact = arrival
            .signal
            .contact_uri()
            .and_then(|contact| contact.ip());
        if is_routed && contact.is_some() && contact != source {
            arrival.from.mark_forwarding();
        }
    }
}
