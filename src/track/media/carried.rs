//! Which call a pre-established session carries: the one that its client referred to, or the one
//! that a Connect names.

use std::collections::VecDeque;
use std::time::Duration;

use smallvec::SmallVec;

use super::MediaPlane;
use super::channel::{ChannelRef, Side};
use super::floor_state::Stage;
use super::machine::{LegStates, SessionUse, States};
use super::path::{Path, Session};
use crate::expiry::ExpiringMap;
use crate::mcx::floor::{FieldId, Kind, Message, Value};
use crate::mcx::{Element, Service, SessionType};
use crate::sip::{HeaderName, Method, Uri};
use crate::time::Time;
use crate::track::identities::invites_one_user;
use crate::track::sessions::owner_key;
use crate::track::{Call, CallKey, HopMessage, Key, Leg, LegState, MessageId, Tracker};

/// How long after an invitation its Connect can come. The user may have to answer first.
const RINGING: Duration = Duration::from_secs(200);
const MAX_INVITATIONS: usize = 1 << 16;

/// What a Connect may share with the request that caused it.
#[derive(Clone, Copy, Hash)]
enum Clue {
    /// The user that a focus invites.
    Invited(Key),
    /// The group or the user that a request names.
    Called(Key),
    Calling(Key),
    /// The server that was asked for a private call.
    PrivateCallAt(Key),
}

#[derive(Clone, Copy)]
struct Invitation {
    call: CallKey,
    leg: usize,
    /// Set when another call that is still being set up has the same clue.
    is_ambiguous: bool,
}

pub struct Invitations {
    filed: ExpiringMap<Key, Invitation>,
    /// Requests are read for clues only when a Connect needs them.
    unread: VecDeque<(CallKey, MessageId, Time)>,
}

impl Default for Invitations {
    fn default() -> Self {
        Self {
            filed: ExpiringMap::new(MAX_INVITATIONS),
            unread: VecDeque::new(),
        }
    }
}

fn identity(uri: &str) -> Key {
    Key::identity(&Uri::parse(uri))
}

impl Invitations {
    pub fn note(&mut self, call: CallKey, request: &HopMessage) {
        let is_full = self.unread.len() == MAX_INVITATIONS;
        self.unread
            .pop_front_if(|(.., seen)| is_full || request.seen - *seen > RINGING);
        self.unread.push_back((call, request.id, request.seen));
    }

    fn catch_up(&mut self, tracker: &Tracker) {
        while let Some((key, id, _)) = self.unread.pop_front() {
            if let Some((call, hop)) = tracker
                .call(key)
                .and_then(|call| Some((call, call.message(id)?)))
            {
                self.file(tracker, call, hop);
            }
        }
    }

    fn file(&mut self, tracker: &Tracker, call: &Call, hop: &HopMessage) {
        let (mcx, intent) = (&hop.mcx, hop.mcx.intent());
        // Nobody is invited to a chat group.
        if intent
            .session_type
            .is_none_or(|kind| kind == SessionType::Chat)
            || mcx.is_leave()
        {
            return;
        }
        while self.filed.pop_expired(hop.seen).is_some() {}
        let element = |element| intent.value(element).map(|uri| identity(&uri));
        let header = |name| hop.sip().address(name).map(|to| identity(to.uri));
        let mut clues = SmallVec::<[Option<Clue>; 6]>::new();
        if mcx.is_focus() || mcx.has(Element::CallingGroupId) || invites_one_user(mcx) {
            let names = [header(HeaderName::To), element(Element::RequestUri)];
            clues.extend(names.map(|name| name.map(Clue::Invited)));
            clues.push(element(Element::CallingGroupId).map(Clue::Called));
        } else {
            let listed = mcx.listed_uris().flatten().next().map(|uri| identity(&uri));
            let referred = mcx
                .referral
                .as_ref()
                .map(|_| identity(intent.sip.request_uri()));
            let called = element(Element::RequestUri).or(listed).or(referred);
            clues.push(called.map(Clue::Called));
        }
        let calling = element(Element::CallingUserId).or_else(|| header(HeaderName::From));
        clues.push(calling.map(Clue::Calling));
        if intent.session_type == Some(SessionType::Private) {
            clues.push(Some(Clue::PrivateCallAt(hop.to.host)));
        }
        for key in clues.into_iter().flatten().map(Key::of) {
            let rival = self.filed.get(&key).filter(|other| other.call != call.key);
            let rival = rival.and_then(|other| Some(&tracker.call(other.call)?.legs[other.leg]));
            let invitation = Invitation {
                call: call.key,
                leg: hop.id.leg,
                is_ambiguous: rival.is_some_and(|leg| {
                    leg.outcome()
                        .is_none_or(|outcome| outcome.arrival > hop.arrival)
                }),
            };
            self.filed.insert(key, invitation, hop.seen + RINGING);
        }
    }

    fn find(&self, tracker: &Tracker, clue: Clue) -> Option<Invitation> {
        let found = *self.filed.get(&Key::of(clue))?;
        let leg = &tracker.call(found.call)?.legs[found.leg];
        let is_fresh = match clue {
            // It says so little that the call must still be waiting for this very user.
            Clue::PrivateCallAt(_) => leg.outcome().is_none() || leg.method == Method::Refer,
            _ => true,
        };
        let is_recent = tracker.now - leg.initial()?.seen <= RINGING;
        (leg.state != LegState::Ended && !found.is_ambiguous && is_fresh && is_recent)
            .then_some(found)
    }
}

fn session_identity(message: &Message) -> Option<Key> {
    match message.value(FieldId::SessionIdentity)? {
        Value::CodedText(_, _, uri) => Some(Key::session(&Uri::parse(&uri))),
        _ => None,
    }
}

impl MediaPlane {
    /// Takes a REFER, or a response to one.
    pub(super) fn read_refer(&mut self, tracker: &mut Tracker, key: CallKey, id: MessageId) {
        let Some((call, hop)) = tracker
            .call(key)
            .and_then(|call| Some((call, call.message(id)?)))
        else {
            return;
        };
        let refer = call.legs[id.leg].request_of(hop).unwrap_or(hop);
        let session = match refer.is_initial {
            true if id.leg == 0 => call.session,
            true => tracker.session_used_by(&refer.mcx),
            false => call.is_used_as_session.then_some(key),
        };
        let channel = session.and_then(|session| self.calls.get(&session)?.channel(0));
        let Some(channel) = channel.filter(|_| !refer.is_response()).cloned() else {
            return;
        };
        let (seen, is_own_call) = (hop.seen, session != Some(key));
        match (hop.status, refer.mcx.is_leave()) {
            (None, false) => {
                let mut own = channel.borrow_mut();
                own.referred = is_own_call.then_some(key);
                let offer = refer.mcx.intent().media.as_deref();
                if offer.is_some_and(|offer| offer.floor_params.queueing) {
                    own.doubt_queueing();
                }
                let client = own.server().other();
                offer.inspect(|it| own.terms.doubt(client, it, refer.mcx.intent().sip.text()));
            }
            (Some(200..300), false) => {
                self.take_referred(tracker, &channel, seen);
                self.calls.entry(key).or_default().session_channel = Some(channel);
            }
            (Some(200..300), true) if is_own_call => self.leave(tracker, &channel, seen),
            (Some(300..), false) => channel.borrow_mut().referred = None,
            _ => {}
        }
    }

    fn take_referred(&mut self, tracker: &mut Tracker, channel: &ChannelRef, at: Time) -> bool {
        let referred = channel.borrow_mut().referred.take();
        let Some(key) = referred.filter(|key| tracker.call(*key).is_some()) else {
            return false;
        };
        self.leave(tracker, channel, at);
        let refer = tracker.call(key).and_then(|call| call.legs[0].initial());
        let session = tracker.call(channel.borrow().call);
        // A REFER with no SDP asks for the floor if the session's offer did.
        let offer = refer.and_then(|refer| {
            let inherited = || session?.legs[0].initial()?.mcx.media.as_deref();
            refer.mcx.intent().media.as_deref().or_else(inherited)
        });
        let asks = offer.is_some_and(|offer| offer.floor_params.implicit_request);
        channel.borrow_mut().implicit_request =
            refer.filter(|_| asks).map(|refer| refer.envelope().time);
        self.carry(tracker, channel, key, Some((0, Side::Caller)), false);
        true
    }

    /// Follows a Connect or Disconnect from the server of a pre-established session.
    pub(super) fn switch_call(
        &mut self,
        tracker: &mut Tracker,
        channel: &ChannelRef,
        message: &Message,
    ) {
        let named = session_identity(message);
        let (session, leg, before) = {
            let own = channel.borrow();
            (own.call, own.leg, own.identity)
        };
        let is_session = |call: &Call| call.may_be_session() || call.legs[0].initial().is_none();
        if leg != 0 || !tracker.call(session).is_some_and(is_session) {
            return;
        }
        let is_connect = message.kind() == Kind::Connect;
        if is_connect || named != before {
            self.take_referred(tracker, channel, tracker.now);
        }
        if !is_connect {
            return;
        }
        channel.borrow_mut().identity = named;
        let path = self
            .path_of(channel)
            .filter(|(_, path)| path.left.is_none());
        let is_known = path.is_some_and(|(key, path)| {
            key != session && (path.connect.is_none() || named == before)
        });
        // A REFER within the session's own dialog starts no call of its own.
        let is_referred_within = tracker.call(session).is_some_and(|call| {
            let mut later = call.legs[0].messages.iter().rev();
            let refer = later.find(|hop| hop.is_request(Method::Refer));
            refer.is_some_and(|refer| !refer.mcx.is_leave() && tracker.now - refer.seen < RINGING)
        });
        if is_known || is_referred_within {
            return;
        }
        self.leave(tracker, channel, tracker.now);
        channel.borrow_mut().implicit_request = None;
        self.invitations.catch_up(tracker);
        let (key, behind) = self
            .connected_call(tracker, session, message)
            .unwrap_or_else(|| (open_call(tracker, channel, named), None));
        if let Some(session) = tracker.call_mut(session) {
            session.is_used_as_session = true;
        }
        self.carry(
            tracker,
            channel,
            key,
            behind.map(|leg| (leg, Side::Callee)),
            true,
        );
    }

    /// The call that a Connect belongs to, and the leg on which this user was invited.
    fn connected_call(
        &self,
        tracker: &Tracker,
        session: CallKey,
        connect: &Message,
    ) -> Option<(CallKey, Option<usize>)> {
        let field = |id| match connect.value(id)? {
            Value::Text(uri) => Some(identity(&uri)),
            _ => None,
        };
        let find = |clue: Option<Clue>| self.invitations.find(tracker, clue?);
        let session_leg = &tracker.call(session)?.legs[0];
        let owner = session_leg.initial().and_then(|hop| owner_key(&hop.mcx));
        let users = [field(FieldId::InvitedUser), owner];
        let invited = users
            .into_iter()
            .find_map(|user| find(user.map(Clue::Invited)));

        let sharing = session_identity(connect).map_or(&[][..], |key| tracker.focuses.get(key));
        let is_live = |key: &&CallKey| {
            let call = tracker.call(**key);
            call.is_some_and(|call| !call.is_finished() && !call.may_be_session())
        };
        let mut live = sharing.iter().rev().filter(is_live);
        let by_focus = match invited {
            Some(invited) if sharing.contains(&invited.call) => Some(invited.call),
            _ => live.next().filter(|_| live.next().is_none()).copied(),
        };
        let by_names = || match field(FieldId::Group) {
            Some(group) => find(Some(Clue::Called(group))),
            None => invited
                .or_else(|| {
                    users
                        .into_iter()
                        .find_map(|user| find(user.map(Clue::Called)))
                })
                .or_else(|| find(field(FieldId::InvitingUser).map(Clue::Calling)))
                .or_else(|| find(Some(Clue::PrivateCallAt(session_leg.callee()?.host)))),
        };
        let key = by_focus.or_else(|| Some(by_names()?.call))?;
        let behind = invited.filter(|invited| invited.call == key);
        Some((key, behind.map(|invited| invited.leg)))
    }

    fn carry(
        &mut self,
        tracker: &Tracker,
        channel: &ChannelRef,
        key: CallKey,
        leg: Option<(usize, Side)>,
        is_by_connect: bool,
    ) {
        let (Some(call), Some(session)) = (tracker.call(key), tracker.call(channel.borrow().call))
        else {
            return;
        };
        let session = &session.legs[0];
        let media = self.calls.entry(key).or_default();
        self.floors.assign(media, call);
        let participant = channel.borrow().server().other();
        let mut path = Path::new(
            channel,
            participant,
            media.member_at(call, leg, tracker.now),
            leg.map(|(leg, _)| leg),
        );
        let set_up = session.messages.iter().filter(|_| tracker.keeps_history);
        path.session = Some(Box::new(Session {
            call_id: session.call_id().into(),
            user: (session.initial())
                .and_then(|hop| hop.sip().address(HeaderName::From))
                .map_or("", |from| from.uri)
                .into(),
            is_by_connect,
            set_up: set_up.take(32).map(|hop| hop.envelope().clone()).collect(),
        }));
        media.carried += 1;
        path.since = Some(tracker.now);
        path.states = LegStates::at_start(channel.borrow().implicit_request.is_some());
        path.states.session = States::only(match is_by_connect {
            true => SessionUse::NotInUse,
            false => SessionUse::InUse,
        });
        channel.borrow().alert_meters();
        channel.borrow_mut().path = Some((key, media.add_path(path)));
    }

    /// Takes a channel out of the call that uses it. Late messages are still put there.
    pub(super) fn leave(&mut self, tracker: &mut Tracker, channel: &ChannelRef, at: Time) {
        let Some((key, index)) = channel.borrow().path else {
            return;
        };
        let (Some(media), Some(call)) = (self.calls.get_mut(&key), tracker.call(key)) else {
            return;
        };
        let path = &mut media.paths[index];
        if path.left.is_some() {
            return;
        }
        path.left = Some(at);
        let is_carried = path.session.is_some();
        media.carried -= usize::from(is_carried);
        let times = &mut self.access_times;
        media.withdraw(
            &mut Stage {
                tracker,
                call,
                times,
            },
            index,
            at,
        );
        let has_no_sip = call.legs[0].messages.is_empty();
        if let Some(call) = tracker
            .call_mut(key)
            .filter(|_| has_no_sip && media.carried == 0)
        {
            call.set_state(0, LegState::Ended);
            let deadline = call.deadline(at);
            tracker.keep(key, deadline);
        }
    }

    /// Follows a Disconnect that has been put on its path.
    pub(super) fn disconnect(
        &mut self,
        tracker: &mut Tracker,
        channel: &ChannelRef,
        message: &Message,
    ) {
        let Some((key, path)) = self.path_of(channel) else {
            return;
        };
        let Some(is_referred) = path.session.as_ref().map(|session| !session.is_by_connect) else {
            return;
        };
        // The last call's Disconnect may cross the next call's REFER.
        let named = session_identity(message);
        if path.connect.is_some() || named.is_none() || named != channel.borrow().identity {
            self.leave(tracker, channel, tracker.now);
            if is_referred {
                tracker.end_referred_call(key);
            }
        }
    }

    fn path_of(&self, channel: &ChannelRef) -> Option<(CallKey, &Path)> {
        let (key, index) = channel.borrow().path?;
        Some((key, &self.calls.get(&key)?.paths[index]))
    }
}

/// A call of which the capture holds only a Connect. Its one leg has no messages.
fn open_call(tracker: &mut Tracker, channel: &ChannelRef, focus: Option<Key>) -> CallKey {
    let key = tracker.new_call(true);
    let own = channel.borrow();
    let [server, client] =
        [own.server(), own.server().other()].map(|side| own.ends[side].node.clone());
    let unique = Key::of(("Connect", key.serial));
    let call = &mut tracker.calls[key.slot];
    let mut leg = Leg::new(
        unique,
        Method::Other,
        Service::Mcptt,
        server,
        client,
        Vec::new(),
    );
    leg.state = LegState::Confirmed;
    call.add_leg(leg);
    if let Some(focus) = focus {
        tracker.focuses.add(focus, key, &mut call.by_focus);
    }
    let deadline = call.deadline(tracker.now);
    tracker.keep(key, deadline);
    key
}
