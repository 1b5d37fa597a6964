//! One message on one hop.

use std::cell::Cell;

use super::key::Key;
use super::node::NodeRef;
use super::signs::Signs;
use crate::mcptt::Signal;
use crate::net::Envelope;
use crate::sip::{HeaderName, Message, Method};
use crate::time::Time;

/// A message's place in its call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PostId {
    pub leg: usize,
    /// Counts the leg's messages.
    pub number: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Judged {
    NotYet,
    AsOriginal,
    /// Only compared with the copy on the hop before it.
    AsCopy,
}

#[derive(Debug)]
pub struct Post {
    pub id: PostId,
    pub signal: Box<Signal>,
    pub envelope: Envelope,
    /// The engine's clock on arrival, which never steps back.
    pub seen: Time,
    /// Counts all messages, so it orders those of different legs.
    pub arrival: u64,
    /// Stands for its branch and CSeq.
    pub(super) transaction: Key,
    /// Equal keys stand for equal texts, and are quicker to compare.
    pub branch: Key,
    pub to_tag: Key,
    /// The session that its Contact names.
    pub session: Option<Key>,
    /// `Digest::signs`.
    pub(super) signs: Signs,
    pub repeats: Vec<Envelope>,
    pub from: NodeRef,
    pub to: NodeRef,
    /// The bottom Via for a request, and the answering end for a response.
    pub author: NodeRef,
    /// Whether this copy has passed through a proxy.
    pub is_relayed: bool,
    /// Whether the leg's caller started the transaction.
    pub from_caller: bool,
    /// Whether the transaction is one that opens the leg.
    pub is_initial: bool,
    /// A response's request, or the INVITE that an ACK or CANCEL belongs to.
    pub request: Option<u32>,
    pub previous_hop: Option<u32>,
    pub next_hop: Option<u32>,
    /// The message on another leg that made the author send this one.
    pub cause: Option<PostId>,
    pub judged: Cell<Judged>,
    /// Set when it has a finding, so that it outlives the trimming of a long call.
    pub is_pinned: Cell<bool>,
}

impl Post {
    pub fn sip(&self) -> &Message {
        &self.signal.sip
    }

    /// Whether the leg's caller wrote it.
    pub fn is_by_caller(&self) -> bool {
        self.from_caller == self.sip().is_request()
    }

    pub fn is_request(&self, method: Method) -> bool {
        self.sip().is_request() && self.sip().method == method
    }

    /// Whether `other` has the same place in the same transaction, the branch apart.
    pub(super) fn has_place_of(&self, other: &Message, from_caller: bool) -> bool {
        let own = self.sip();
        own.status == other.status
            && own.cseq == other.cseq
            && own.method == other.method
            && self.from_caller == from_caller
            && own.tag_of_to() == other.tag_of_to()
            && own.value(HeaderName::RSeq) == other.value(HeaderName::RSeq)
            && (own.method != Method::Other || own.method_name() == other.method_name())
    }
}
