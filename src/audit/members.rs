//! Who a group call, alert or message reached.

use ahash::AHashMap;

use super::call_view::View;
use super::naming;
use super::parties::{self, is_terminating};
use super::records::{CallOutcome, CallSummary, Feature, Member, MemberOutcome};
use crate::mcx::floor::Kind;
use crate::mcx::{Role, SessionType, warning};
use crate::sip::{Method, Uri};
use crate::track::media::{BurstRef, CallMedia, Path};
use crate::track::{Key, Leg, LinkConfidence};

/// The Warning that tells a caller that it has joined a call that was already going on.
const SESSION_EXISTS: u16 = 123;

/// Keeps one entry for each user, however many legs or devices it had.
#[derive(Default)]
struct Members {
    list: Vec<Member>,
    positions: AHashMap<Key, usize>,
}

impl Members {
    fn add(&mut self, member: Member) {
        let user = Key::identity(&Uri::parse(&member.user));
        let position = *self.positions.entry(user).or_insert(self.list.len());
        let Some(known) = self.list.get_mut(position) else {
            return self.list.push(member);
        };
        match (known.outcome, member.outcome) {
            (_, MemberOutcome::NotInvited) => {}
            (MemberOutcome::Answered, MemberOutcome::Answered) => {
                // A user who joins after leaving is in the call until it leaves again.
                let is_back = known.left.is_some() && known.left <= member.joined;
                known.left = if is_back {
                    member.left
                } else {
                    known.left.max(member.left)
                };
                if let Some(more) = member.bursts {
                    let bursts = known.bursts.get_or_insert_default();
                    bursts.extend(more);
                    bursts.sort_unstable();
                    bursts.dedup();
                }
            }
            (MemberOutcome::Answered, _) | (_, MemberOutcome::Silent) => {}
            _ => *known = member,
        }
    }
}

fn member(user: String, outcome: MemberOutcome) -> Member {
    Member {
        user,
        outcome,
        status: None,
        frame: None,
        joined: None,
        left: None,
        bursts: None,
    }
}

impl View<'_> {
    pub(super) fn members(&self, summary: &CallSummary) -> Vec<Member> {
        let Some(group) = &summary.group else {
            return Vec::new();
        };
        let legs = &self.call.legs;
        let mut goes_on = vec![false; legs.len()];
        for leg in legs.iter().filter(|leg| is_terminating(leg)) {
            if let Some((cause, _)) = leg.parent {
                goes_on[cause.leg] |= self.is_same_invitation(&legs[cause.leg], leg, group);
            }
        }
        let paths = self.paths_by_leg();
        let has_speech = summary
            .talk_bursts
            .iter()
            .any(|burst| burst.speech_packets > 0);
        let bursts = self
            .media
            .filter(|_| has_speech)
            .map(CallMedia::bursts)
            .unwrap_or_default();
        let (mut members, mut has_invitations) = (Members::default(), false);
        let is_message = summary.id.is_none();
        for leg in legs
            .iter()
            .filter(|leg| (leg.method == Method::Message) == is_message)
        {
            let is_invitation = is_terminating(leg)
                && !goes_on[leg.index]
                && leg.roles.callee.role() != Role::NonControlling
                && matches!(leg.method, Method::Invite | Method::Message);
            let is_join = !is_terminating(leg)
                && leg.index > 0
                && leg.initial().is_some_and(|request| !request.mcx.is_leave())
                && matches!(leg.method, Method::Invite | Method::Refer)
                && matches!(leg.parent, None | Some((_, LinkConfidence::SameCall)));
            let user = (is_invitation || is_join)
                .then(|| self.user_on(leg))
                .flatten();
            if let Some(user) = user.filter(|user| !is_caller(summary, user)) {
                has_invitations |= is_invitation;
                let mut member = member_on(leg, user);
                member.bursts = paths
                    .get(&leg.index)
                    .and_then(|path| self.bursts_sent(*path, &bursts));
                members.add(member);
            }
        }
        for member in self.connected_members(summary, &bursts) {
            has_invitations = true;
            members.add(member);
        }
        for user in self.uninvited(summary, group, has_invitations) {
            members.add(member(user, MemberOutcome::NotInvited));
        }
        members.list
    }

    /// Legs that are in one call but not cause and effect may be those of different members.
    fn is_same_invitation(&self, earlier: &Leg, later: &Leg, group: &str) -> bool {
        let ids = [earlier, later].map(|leg| parties::invited_id(leg, Some(group)));
        !matches!(later.parent, Some((_, LinkConfidence::SameCall)))
            || (ids[0].is_some() && ids[0] == ids[1])
    }

    fn paths_by_leg(&self) -> AHashMap<usize, usize> {
        let paths = self.media.into_iter().flat_map(|media| &media.paths);
        (paths.enumerate())
            .filter(|(_, path)| !is_by_connect(path))
            .filter_map(|(position, path)| Some((path.leg?, position)))
            .collect()
    }

    /// `None` unless the capture has speech, and some media of the path.
    fn bursts_sent(&self, path: usize, bursts: &[BurstRef]) -> Option<Vec<usize>> {
        let media = self.media.filter(|_| !bursts.is_empty())?;
        let path = &media.paths[path];
        let is_captured = (path.channel.borrow().ends.iter()).any(|end| end.has_sent);
        is_captured.then(|| media.heard_on(path, bursts))
    }

    /// Those who were called through a pre-established session, with no SIP.
    fn connected_members(&self, summary: &CallSummary, bursts: &[BurstRef]) -> Vec<Member> {
        let Some(media) = self.media else {
            return Vec::new();
        };
        let paths = media.paths.iter().enumerate();
        let connected = |(position, path): (usize, &Path)| {
            let session = path.session.as_ref().filter(|_| is_by_connect(path))?;
            let invitation = path
                .leg
                .map(|leg| &self.call.legs[leg])
                .filter(|leg| is_terminating(leg));
            let user = (invitation.and_then(|leg| self.user_on(leg))).unwrap_or_else(|| {
                self.id_of(&session.user)
                    .unwrap_or(&session.user)
                    .to_owned()
            });
            let mut member = member_by_connect(media, position, user);
            member.bursts = self.bursts_sent(position, bursts);
            Some(member).filter(|member| !is_caller(summary, &member.user))
        };
        paths.filter_map(connected).collect()
    }

    /// The affiliated users, where the capture would have shown an invitation to them.
    fn uninvited(&self, summary: &CallSummary, group: &str, has_invitations: bool) -> Vec<String> {
        let Some((directory, service)) = self.directory.zip(summary.service) else {
            return Vec::new();
        };
        let first = &self.call.legs[0];
        let is_late = (first.answer())
            .is_some_and(|answer| warning::numbers(answer.sip()).any(|n| n == SESSION_EXISTS));
        let is_for_all =
            summary.features.contains(&Feature::Alert) || summary.name == naming::SHORT_DATA;
        let invites = match summary.id {
            None => has_invitations && is_for_all && !is_terminating(first),
            Some(_) if self.call.session_type != Some(SessionType::Prearranged) => false,
            Some(_) if has_invitations => !is_late,
            Some(_) => {
                summary.outcome == CallOutcome::Answered
                    && !is_late
                    && directory.is_first_in_group(self.call, group)
            }
        };
        if !invites {
            return Vec::new();
        }
        let shows_connects = self.media.is_some_and(|media| !media.messages.is_empty());
        let shows_servers = (self.call.legs.iter())
            .any(|leg| leg.roles.callee.role() == Role::ParticipatingTerminating);
        let affiliates = directory.affiliates(group, service, summary.start);
        (affiliates.into_iter())
            .filter(|user| !user.is_invited && !is_caller(summary, user.id))
            .filter(|user| !user.has_session || shows_connects || shows_servers)
            .map(|user| user.id.to_owned())
            .collect()
    }
}

fn is_by_connect(path: &Path) -> bool {
    (path.session.as_ref()).is_some_and(|session| session.is_by_connect)
}

fn is_caller(summary: &CallSummary, user: &str) -> bool {
    Uri::parse(summary.calling()).same_identity(&Uri::parse(user))
}

fn member_on(leg: &Leg, user: String) -> Member {
    let first = |method| leg.messages.iter().find(|hop| hop.is_request(method));
    let response = leg.outcome().map(|hop| leg.as_sent(hop));
    let status = response.and_then(|hop| hop.status);
    let has_responded = leg.messages.iter().any(|hop| hop.status > Some(100));
    let outcome = match status {
        Some(..300) => MemberOutcome::Answered,
        // A timeout is some server's word for the user's silence.
        Some(408) => MemberOutcome::Silent,
        Some(487) => MemberOutcome::Cancelled,
        Some(_) => MemberOutcome::Refused,
        None if has_responded && first(Method::Cancel).is_some() => MemberOutcome::Cancelled,
        None => MemberOutcome::Silent,
    };
    let answer = response.filter(|hop| hop.is_success());
    Member {
        status,
        frame: (response.or(leg.initial())).map(|hop| hop.envelope().frame.number),
        joined: answer.map(|hop| hop.envelope().time),
        left: answer
            .and(first(Method::Bye))
            .map(|hop| hop.envelope().time),
        ..member(user, outcome)
    }
}

fn member_by_connect(media: &CallMedia, position: usize, user: String) -> Member {
    let path = &media.paths[position];
    let mut messages = media
        .messages
        .iter()
        .filter(|hop| hop.path == position && hop.kind.is_message());
    let connect = messages.find(|hop| hop.kind == Kind::Connect);
    let reply = messages.find(|hop| hop.sender == path.participant);
    let is_refusal = reply.is_some_and(|hop| {
        let fields = hop.message().map(|message| message.describe());
        (fields.iter().flatten())
            .any(|(name, value)| *name == "Reason Code" && !value.starts_with('0'))
    });
    // In a long call the Connect has been forgotten, and the session stayed in it.
    let outcome = match (connect, reply) {
        (Some(_), None) => MemberOutcome::Silent,
        _ if is_refusal => MemberOutcome::Refused,
        _ => MemberOutcome::Answered,
    };
    let is_in = outcome == MemberOutcome::Answered;
    Member {
        frame: reply.or(connect).map(|hop| hop.envelope.frame.number),
        joined: reply.filter(|_| is_in).map(|hop| hop.envelope.time),
        left: path.left.filter(|_| is_in),
        ..member(user, outcome)
    }
}
