//! A message with all that is known of it before it has a place in a call.

use std::ops::Deref;

use super::evidence::EvidenceSet;
use super::identities::Identities;
use crate::mcx::McxMessage;
use crate::net::Envelope;
use crate::prefetch::{prefetch, prefetch_start};
use crate::sip::Message;

/// Aligned, so that what is asked of every message takes as few cache lines as it can.
#[derive(Debug)]
#[repr(C, align(64))]
pub struct Received {
    pub mcx: McxMessage,
    /// Set on a request that opens a leg, and may cause another.
    pub(super) identities: Option<Box<Identities>>,
    /// What such a request says by itself about its leg's place.
    pub(super) evidence: EvidenceSet,
    pub envelope: Envelope,
}

impl Received {
    /// One with no text yet, and room for so much.
    pub fn with_capacity(envelope: Envelope, length: usize) -> Self {
        Self {
            mcx: McxMessage::unread(Message::with_capacity(length)),
            identities: None,
            evidence: EvidenceSet::default(),
            envelope,
        }
    }

    #[inline]
    pub fn prefetch_summary(&self) {
        prefetch_start(self, McxMessage::SUMMARY_BYTES);
    }

    /// It reads the summary, so that should have been fetched earlier.
    #[inline]
    pub fn prefetch_contents(&self) {
        prefetch(self);
        self.mcx.prefetch_contents();
    }

    /// All that it points to. It reads all of itself for that.
    #[inline]
    pub fn prefetch_belongings(&self) {
        self.mcx.prefetch_contents();
        self.identities.as_deref().into_iter().for_each(prefetch);
    }
}

impl Deref for Received {
    type Target = McxMessage;

    fn deref(&self) -> &McxMessage {
        &self.mcx
    }
}
