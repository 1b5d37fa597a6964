//! The few facts about a message that settle most rules. Many messages have one outline, so what
//! it settles is worked out once for all of them.

use super::context::RuleContext;
use super::functions::SINGLE_HEADERS;
use crate::mcx::tags::Tags;
use crate::sip::{HeaderName as H, Message, Method, OptionTags};

#[derive(Clone, Copy)]
pub enum Fact {
    /// Nothing is amiss in its lines, its length and the headers that every message has.
    Tidy,
    Initial,
    FromTag,
    Body,
    Sdp,
    /// A body other than SDP, or a REFER's target, which may hold one.
    Document,
    /// It shows no sign of another hop.
    OnlyCopy,
    /// The site file lists its author.
    ListedAuthor,
    FailureOnLeg,
    RecordRouteOnLeg,
    RSeqOnLeg,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct MessageShape {
    headers: u64,
    facts: u16,
    pub method: Method,
    pub status: Option<u16>,
    pub contact: Tags,
    /// The tags in Accept-Contact that have `require` and `explicit`.
    pub demanded: Tags,
    pub supported: OptionTags,
    pub required: OptionTags,
}

impl MessageShape {
    #[inline]
    pub fn of(context: &RuleContext) -> Self {
        let (hop, leg, mcx, sip) = (context.hop, context.leg, context.mcx, context.sip());
        let has_copy = hop.previous_hop.is_some() || hop.next_hop.is_some();
        let is_on_leg = |name| leg.headers & H::set(&[name]) != 0;
        let bit = |fact: Fact, holds: bool| u16::from(holds) << fact as u8;
        Self {
            headers: sip.header_set(),
            facts: bit(Fact::Tidy, is_tidy(sip))
                | bit(Fact::Initial, hop.is_initial)
                | bit(Fact::FromTag, sip.has_from_tag())
                | bit(Fact::Body, sip.body_length() > 0)
                | bit(Fact::Sdp, mcx.media.is_some())
                | bit(Fact::Document, mcx.has_document || mcx.referral.is_some())
                | bit(Fact::OnlyCopy, !has_copy && sip.via_count <= 1)
                | bit(Fact::ListedAuthor, hop.author.site_index.is_some())
                | bit(Fact::FailureOnLeg, leg.has_failure)
                | bit(Fact::RecordRouteOnLeg, is_on_leg(H::RecordRoute))
                | bit(Fact::RSeqOnLeg, is_on_leg(H::RSeq)),
            method: sip.method,
            status: sip.status,
            contact: mcx.contact,
            demanded: mcx.accept.demanded,
            supported: sip.supported,
            required: sip.required,
        }
    }

    pub fn shows(&self, fact: Fact) -> bool {
        self.facts & 1 << fact as u8 != 0
    }

    pub fn has(&self, name: H) -> bool {
        self.headers & H::set(&[name]) != 0
    }

    pub fn is_success(&self) -> bool {
        matches!(self.status, Some(200..=299))
    }
}

fn is_tidy(sip: &Message) -> bool {
    let has_lines_in_order = sip.has_regular_start && sip.head_is_closed && !sip.has_flawed_line;
    let has_each_once = [H::From, H::To, H::CSeq].iter().all(|name| sip.has(*name))
        && sip.has_call_id()
        && sip.via_count > 0
        && !sip.repeats_any(SINGLE_HEADERS);
    let is_sound_request = sip.max_forwards.is_some()
        && sip.cseq_has_own_method
        && matches!(sip.cseq, Some(..0x8000_0000));
    has_lines_in_order
        && has_each_once
        && sip.content_length == Some(sip.body_length() as u32)
        && (is_sound_request || !sip.is_request())
}
