//! One dialog between two MCPTT functions, with the forks and retries of its initial request.

use std::rc::Rc;

use smallvec::SmallVec;

use super::cause::{MessageRef, Reply};
use super::hop_message::{HopMessage, MessageId};
use super::identities::Identities;
use super::key::Key;
use super::leg_roles::LegRoles;
use super::link::OpenRequest;
use super::node::NodeRef;
use super::settings::Setting;
use crate::mcx::{McxMessage, Service};
use crate::sip::{Message, Method};
use crate::time::Time;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LegState {
    Trying,
    Ringing,
    Confirmed,
    Ended,
}

/// How surely a leg's initial request is tied to the one before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum LinkConfidence {
    /// The same call, with a leg between the two that was not captured.
    SameCall,
    /// Its author received the other request, but their contents do not settle that it was the cause.
    Likely,
    Certain,
}

#[derive(Debug)]
pub struct Leg {
    pub index: usize,
    pub(super) call_id: Key,
    /// The method of the first message.
    pub method: Method,
    pub service: Service,
    pub caller: NodeRef,
    /// The last node seen to receive the initial request, which may be a proxy.
    pub receiver: NodeRef,
    /// The node behind a proxy, as its Contact names it.
    pub(super) answerer: Option<NodeRef>,
    pub state: LegState,
    /// In order of arrival.
    pub messages: Vec<HopMessage>,
    /// The headers that any of its messages has had, as a `HeaderName::set`.
    pub headers: u64,
    /// Whether any of its messages has had a status of 300 or more.
    pub has_failure: bool,
    /// Whether it is an accepted INVITE whose SDP has floor control.
    pub has_floor_control: bool,
    pub(super) next_number: u32,
    /// The latest attempt at the initial request.
    pub(super) initial: Option<u32>,
    /// The first response to it that has a Contact.
    pub(super) first_reply: Option<u32>,
    /// The response that settled it.
    pub(super) outcome: Option<u32>,
    pub parent: Option<(MessageId, LinkConfidence)>,
    /// Set when several requests could have caused it.
    pub is_ambiguous: bool,
    /// The legs that its callee opened because of it.
    pub children: SmallVec<[usize; 2]>,
    /// The latest response of each status to the requests that were sent onward.
    pub(super) replies: Vec<Reply>,
    /// The latest request within the dialog from the caller.
    pub(super) last_request: Option<MessageId>,
    /// The latest request from the far end of a child leg.
    pub(super) last_child_request: Option<MessageId>,
    /// On a subscription, the latest change that its notifier has heard of.
    pub(super) last_news: Option<MessageRef>,
    /// Whether its initial request is on the way from the focus to a member.
    pub(super) is_from_focus: bool,
    /// Whether its cause may lead to other legs like it.
    pub(super) is_one_of_many: bool,
    /// Whether a border controller opened it to repeat its parent under another Call-ID.
    pub(super) is_copy: bool,
    /// When its latest message or retransmission came.
    pub(super) last_heard: Time,
    /// Whether its roles wait to be weighed.
    pub(super) is_due: bool,
    pub(super) open: Option<Rc<OpenRequest>>,
    pub roles: LegRoles,
    /// What the called user had published when it was invited.
    pub setting: Option<Setting>,
}

impl Leg {
    /// One with no messages yet: `messages` is only room for them. Its call gives it its index.
    pub(super) fn new(
        call_id: Key,
        method: Method,
        service: Service,
        caller: NodeRef,
        receiver: NodeRef,
        messages: Vec<HopMessage>,
    ) -> Self {
        Self {
            index: 0,
            call_id,
            method,
            service,
            caller,
            receiver,
            answerer: None,
            state: LegState::Trying,
            messages,
            headers: 0,
            has_failure: false,
            has_floor_control: false,
            next_number: 0,
            initial: None,
            first_reply: None,
            outcome: None,
            parent: None,
            is_ambiguous: false,
            children: SmallVec::new(),
            replies: Vec::new(),
            last_news: None,
            is_from_focus: false,
            is_one_of_many: false,
            is_due: false,
            is_copy: false,
            last_heard: Time::default(),
            last_request: None,
            last_child_request: None,
            open: None,
            roles: LegRoles::default(),
            setting: None,
        }
    }

    pub fn message(&self, number: u32) -> Option<&HopMessage> {
        self.messages.get(self.position(number)?)
    }

    /// Those that a new message is likely to be compared with.
    pub fn latest_messages(&self) -> &[HopMessage] {
        &self.messages[self.messages.len().saturating_sub(6)..]
    }

    pub(super) fn message_mut(&mut self, number: u32) -> Option<&mut HopMessage> {
        let position = self.position(number)?;
        self.messages.get_mut(position)
    }

    fn position(&self, number: u32) -> Option<usize> {
        match self.messages.get(number as usize) {
            Some(hop) if hop.id.number == number => Some(number as usize),
            _ => self
                .messages
                .binary_search_by_key(&number, |hop| hop.id.number)
                .ok(),
        }
    }

    /// The copy nearest to the author.
    pub fn as_sent<'a>(&'a self, hop: &'a HopMessage) -> &'a HopMessage {
        self.follow(hop, |hop| hop.previous_hop)
    }

    /// The copy nearest to the recipient.
    pub fn as_received<'a>(&'a self, hop: &'a HopMessage) -> &'a HopMessage {
        self.follow(hop, |hop| hop.next_hop)
    }

    /// The copies on the hops after this one.
    pub fn later_hops<'a>(&'a self, hop: &'a HopMessage) -> impl Iterator<Item = &'a HopMessage> {
        std::iter::successors(Some(hop), |hop| self.message(hop.next_hop?))
            .take(self.messages.len())
            .skip(1)
    }

    fn follow<'a>(
        &'a self,
        hop: &'a HopMessage,
        step: fn(&HopMessage) -> Option<u32>,
    ) -> &'a HopMessage {
        let chain = std::iter::successors(Some(hop), |hop| self.message(step(hop)?));
        chain.take(self.messages.len()).last().unwrap_or(hop)
    }

    /// The initial request as sent, if the capture holds it.
    pub fn initial(&self) -> Option<&HopMessage> {
        Some(self.as_sent(self.message(self.initial?)?))
    }

    pub fn outcome(&self) -> Option<&HopMessage> {
        self.message(self.outcome?)
    }

    /// The 2xx response to the initial request.
    pub fn answer(&self) -> Option<&HopMessage> {
        self.outcome().filter(|hop| hop.is_success())
    }

    /// The answering node, unless a proxy hides it.
    pub fn callee(&self) -> Option<&NodeRef> {
        if self.receiver.is_proxy() {
            self.answerer.as_ref()
        } else {
            Some(&self.receiver)
        }
    }

    /// The device that has written with this tag of the called end. A fork reaches several.
    pub(super) fn device_of(&self, fork: Key) -> Option<&NodeRef> {
        let mut own = self
            .messages
            .iter()
            .filter(|hop| !hop.is_by_caller() && hop.fork == fork);
        let telling =
            own.find(|hop| hop.status != Some(100) && hop.author.key != self.receiver.key);
        Some(&telling?.author)
    }

    /// The end that a message is for, unless a proxy hides it.
    pub fn recipient_of(&self, hop: &HopMessage) -> Option<&NodeRef> {
        match hop.is_by_caller() {
            true => self.callee(),
            false => Some(&self.caller),
        }
    }

    /// What the initial request says about where it belongs.
    pub(super) fn identities(&self) -> Option<&Identities> {
        self.initial()?.mcx.identities.as_deref()
    }

    /// The request that a response answers, or the INVITE of an ACK or CANCEL, as sent.
    pub fn request_of(&self, hop: &HopMessage) -> Option<&HopMessage> {
        Some(self.as_sent(self.message(hop.request?)?))
    }

    /// The responses to a request, each once.
    pub fn responses_to<'a>(
        &'a self,
        request: &'a HopMessage,
    ) -> impl Iterator<Item = &'a HopMessage> {
        let number = self.as_sent(request).id.number;
        self.originals().filter(move |hop| {
            hop.is_response()
                && self
                    .request_of(hop)
                    .is_some_and(|own| own.id.number == number)
        })
    }

    /// Each message once, by its copy nearest to the author.
    pub fn originals(&self) -> impl DoubleEndedIterator<Item = &HopMessage> + Clone {
        self.messages
            .iter()
            .filter(|hop| hop.previous_hop.is_none())
    }

    pub fn call_id(&self) -> &str {
        self.messages.first().map_or("", |hop| hop.sip().call_id())
    }

    /// The initial request's content: for a REFER, that of the request it asks for.
    pub fn intent(&self) -> Option<&McxMessage> {
        self.initial().map(|hop| hop.mcx.intent())
    }

    /// Finds the request that a response, ACK or CANCEL belongs to. A response with a wrong CSeq or
    /// branch still finds its request by the other, so that a rule can report it.
    pub(super) fn find_request(
        &self,
        message: &Message,
        branch: Key,
        from_caller: bool,
    ) -> Option<&HopMessage> {
        let method = match (message.status, message.method) {
            (Some(_), method) => method,
            (None, Method::Ack | Method::Cancel) => Method::Invite,
            (None, _) => return None,
        };
        let requests = self
            .messages
            .iter()
            .rev()
            .filter(|hop| hop.is_request(method) && hop.from_caller == from_caller);
        let same_cseq = |hop: &&HopMessage| hop.cseq == message.cseq;
        let same_branch = |hop: &&HopMessage| hop.branch == branch && !message.branch().is_empty();
        let exact = requests
            .clone()
            .find(|hop| hop.branch == branch && same_cseq(hop));
        exact
            .or_else(|| requests.clone().find(same_cseq))
            .or_else(|| requests.clone().find(same_branch))
    }

    /// Forgets the oldest messages within the dialog, so that a session that lasts for
    /// weeks stays small.
    pub(super) fn trim(&mut self, limit: usize) {
        if self.messages.len() <= limit {
            return;
        }
        let kept = [self.initial, self.first_reply, self.outcome];
        let (mut excess, mut pinned) = (self.messages.len() - limit * 3 / 4, 0);
        self.messages.retain(|hop| {
            let is_wanted = hop.is_pinned.get() || hop.id.number < 12;
            pinned += usize::from(is_wanted);
            let is_kept = excess == 0
                || kept.contains(&Some(hop.id.number))
                || (is_wanted && pinned <= limit / 2);
            excess -= usize::from(!is_kept);
            is_kept
        });
    }

    /// Whether older messages have been forgotten, so that their absence proves nothing.
    pub fn is_trimmed(&self) -> bool {
        self.messages.len() != self.next_number as usize
    }
}
