//! One message on one hop.

use std::cell::Cell;

use super::cause::MessageRef;
use super::key::Key;
use super::leg::LinkConfidence;
use super::node::NodeRef;
use super::received::Received;
use crate::net::Envelope;
use crate::sip::{HeaderName, Message, Method};
use crate::time::Time;

/// A message's place in its call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct MessageId {
    pub leg: usize,
    /// Counts the leg's messages.
    pub number: u32,
}

/// A search through a leg reads only the first fields, which is why some repeat the message's.
#[derive(Debug)]
#[repr(C)]
pub struct HopMessage {
    pub id: MessageId,
    pub method: Method,
    /// Whether the leg's caller started the transaction.
    pub from_caller: bool,
    /// Whether the transaction is one that opens the leg.
    pub is_initial: bool,
    /// Whether this copy has passed through a proxy.
    pub is_relayed: bool,
    pub(super) cause_confidence: LinkConfidence,
    pub status: Option<u16>,
    pub cseq: Option<u32>,
    pub previous_hop: Option<u32>,
    /// Equal keys stand for equal texts, and are quicker to compare.
    pub branch: Key,
    pub to_tag: Key,
    /// The called end's tag, which tells the forks of a leg apart. An initial request has the empty one.
    pub fork: Key,
    pub mcx: Box<Received>,
    pub next_hop: Option<u32>,
    /// A response's request, or the INVITE that an ACK or CANCEL belongs to.
    pub request: Option<u32>,
    /// Set by whoever still needs it, so that it outlives the trimming of a long call.
    pub is_pinned: Cell<bool>,
    /// The engine's clock on arrival, which never steps back.
    pub seen: Time,
    /// Counts all messages, so it orders those of different legs.
    pub arrival: u64,
    /// The session that its Contact names.
    pub session: Option<Key>,
    pub from: NodeRef,
    pub to: NodeRef,
    /// The bottom Via for a request, and the answering end for a response.
    pub author: NodeRef,
    /// The message that made the author send this one, if that is in the same call.
    /// `Tracker::cause_of` also finds one that is not.
    pub cause: Option<MessageId>,
    pub(super) cause_elsewhere: Option<Box<MessageRef>>,
    pub repeats: Vec<Envelope>,
}

impl HopMessage {
    pub fn sip(&self) -> &Message {
        &self.mcx.sip
    }

    pub fn envelope(&self) -> &Envelope {
        &self.mcx.envelope
    }

    /// Whether the leg's caller wrote it.
    pub fn is_by_caller(&self) -> bool {
        self.from_caller != self.is_response()
    }

    pub fn is_request(&self, method: Method) -> bool {
        !self.is_response() && self.method == method
    }

    pub fn is_response(&self) -> bool {
        self.status.is_some()
    }

    pub fn is_success(&self) -> bool {
        matches!(self.status, Some(200..=299))
    }

    pub fn is_final(&self) -> bool {
        matches!(self.status, Some(200..))
    }

    /// Whether `other` has the same place in the same transaction, the branch apart.
    pub(super) fn has_place_of(&self, other: &Message, to_tag: Key, from_caller: bool) -> bool {
        let own = self.sip();
        self.status == other.status
            && self.cseq == other.cseq
            && self.method == other.method
            && self.from_caller == from_caller
            && self.to_tag == to_tag
            && own.value(HeaderName::RSeq) == other.value(HeaderName::RSeq)
            && (own.method != Method::Other || own.method_name() == other.method_name())
    }
}
