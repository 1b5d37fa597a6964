//! RFC 3264, and where RFC 3261 puts an offer and its answer.

use std::sync::LazyLock;

use ahash::{AHashMap, AHashSet};
use memchr::memmem::Finder;

use super::applies_when;
use super::early_offer::{has_settled_early, is_offer, offer_before_prack};
use super::form::has_body;
use super::reliable;
use super::surroundings::{earlier, is_judged_by_role, request_on_hop, shares_number};
use crate::lint::context::RuleContext;
use crate::lint::native::applies_if;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::verdict::{Verdict, quoted};
use crate::mcx::{Element, McxMessage, MediaPlan};
use crate::sip::sdp::{self, Media, Sdp};
use crate::sip::{HeaderName as H, Method, syntax};
use crate::track::HopMessage;

/// An SDP body, and what was found in it when its message was read.
#[derive(Clone, Copy)]
pub struct Description<'a> {
    pub plan: &'a MediaPlan,
    message: &'a str,
}

impl<'a> Description<'a> {
    pub fn of(mcx: &'a McxMessage) -> Option<Self> {
        Some(Self {
            plan: mcx.media.as_deref()?,
            message: mcx.sip.text(),
        })
    }

    pub fn text(self) -> &'a str {
        self.plan.text.of(self.message)
    }

    /// For the usual session, of speech and perhaps floor control, whether floor control comes first.
    /// Two such sessions can be compared without reading their SDP again.
    fn usual_layout(self) -> Option<Option<bool>> {
        let speech = self.plan.speech?;
        match (self.plan.lines, self.plan.floor) {
            (1, _) if speech.is_active => Some(None),
            (2, Some(floor)) if speech.is_active && floor.is_active => {
                Some(Some(floor.line.start < speech.line.start))
            }
            _ => None,
        }
    }

    fn has_usual_layout_of(self, other: Self) -> bool {
        self.usual_layout()
            .is_some_and(|own| Some(own) == other.usual_layout())
    }
}

/// Whether the offer and answer may have been exchanged before the 2xx, in reliable responses.
fn may_settle_early(invite: &McxMessage) -> bool {
    invite.sip.method == Method::Invite
        && (reliable::is_allowed_by(&invite.sip) || invite.has(Element::EmergencyInd))
}

pub fn in_ok(context: &RuleContext) -> Verdict {
    if context.mcx.media.is_some() {
        return Verdict::Pass;
    }
    let Some(invite) = context.request() else {
        return Verdict::Inconclusive(Reason::NoRequest);
    };
    // An INVITE with another kind of body may set up a session that has no media.
    applies_when!(invite.mcx.media.is_some() || !has_body(invite.sip()));
    applies_when!(!has_settled_early(context, invite));
    context
        .missing_sdp()
        .unless_doubted(may_settle_early(&invite.mcx).then_some(Reason::EarlyAnswer))
}

/// The INVITE without an offer, and the 2xx with one, that this ACK completes.
fn late_offer<'a>(context: &RuleContext<'a>) -> Option<(&'a HopMessage, &'a HopMessage)> {
    let invite = context.request().filter(|invite| !has_body(invite.sip()))?;
    let is_offer = |hop: &&HopMessage| {
        hop.is_success()
            && hop.method == Method::Invite
            && hop.mcx.media.is_some()
            && shares_number(hop, context.hop)
            && hop.fork == context.hop.fork
    };
    Some((invite, earlier(context).find(is_offer)?)).filter(|_| !has_settled_early(context, invite))
}

pub fn in_ack(context: &RuleContext) -> Verdict {
    let (invite, _) = applies_if!(late_offer(context));
    Verdict::pass_if(context.mcx.media.is_some(), || {
        context
            .missing_sdp()
            .unless_doubted(may_settle_early(&invite.mcx).then_some(Reason::EarlyAnswer))
    })
}

/// Judges the message's SDP, if it is an answer, by the offer on the same hop: a media gateway may
/// change both on the way.
fn by_offer(
    context: &RuleContext,
    judge: impl FnOnce(Description, Description) -> Verdict,
) -> Verdict {
    let answer = applies_if!(Description::of(context.mcx));
    if context.sip().is_request() {
        let ok = applies_if!(match context.hop.method {
            Method::Prack => offer_before_prack(context),
            _ => late_offer(context).map(|(_, ok)| ok),
        });
        let is_elsewhere = ok.to.key != context.hop.from.key;
        return judge(applies_if!(Description::of(&ok.mcx)), answer)
            .unless_doubted(is_elsewhere.then_some(Reason::Undelivered));
    }
    applies_when!(matches!(context.sip().status, Some(..300)));
    let Some(request) = request_on_hop(context) else {
        return Verdict::Inconclusive(Reason::NoRequest);
    };
    applies_when!(request.method != Method::Prack || is_offer(context, request));
    let verdict = judge(applies_if!(Description::of(&request.mcx)), answer);
    if !matches!(verdict, Verdict::Fail(_)) || request.method != Method::Invite {
        return verdict;
    }
    // Once the answer has gone reliably, SDP in a later response may repeat a later exchange.
    applies_when!(!has_settled_early(context, request));
    let may_be_later = !context.sip().has(H::RSeq) && may_settle_early(&request.mcx);
    verdict
        .unless_doubted((may_be_later && !context.seems_complete()).then_some(Reason::EarlyAnswer))
}

pub fn streams(context: &RuleContext) -> Verdict {
    by_offer(context, |offer, answer| {
        if answer.has_usual_layout_of(offer) {
            return Verdict::Pass;
        }
        // TS 24.379 has its own rule for a call that is accepted without its speech.
        applies_when!(
            !(is_judged_by_role(context)
                && context.sip().is_success()
                && offer.plan.has_speech()
                && answer.plan.speech.is_none())
        );
        let (offered, answered) = (
            Sdp::parse(offer.text()).media,
            Sdp::parse(answer.text()).media,
        );
        if offered.len() != answered.len() {
            let at = answered
                .last()
                .map_or(context.sip().start_line(), |media| media.line);
            return context.fail(
                at,
                format!(
                    "the number of m= lines is {} in the offer and {} in the answer",
                    offered.len(),
                    answered.len()
                ),
            );
        }
        let fault = offered.iter().zip(&answered).find_map(|(offered, own)| {
            if !own.kind.eq_ignore_ascii_case(offered.kind) {
                Some(context.fail(
                    own.line,
                    format!("the offer has {} in this place", quoted(offered.line)),
                ))
            } else if offered.port == Some(0)
                && own.port != Some(0)
                && !has_attribute(offered, "bundle-only")
            {
                Some(context.fail(
                    own.line,
                    "this stream was offered with port 0, and is answered with another",
                ))
            } else {
                None
            }
        });
        fault.unwrap_or(Verdict::Pass)
    })
}

fn has_attribute(media: &Media, name: &str) -> bool {
    sdp::attributes(media.section).any(|(own, _)| own == name)
}

/// The streams that both ends want. If the two lists do not line up, that is the fault to report.
fn accepted<'a>(
    offer: &'a Sdp,
    answer: &'a Sdp,
) -> impl Iterator<Item = (&'a Media<'a>, &'a Media<'a>)> {
    let pairs = offer.media.iter().zip(&answer.media);
    let lines_up = offer.media.len() == answer.media.len()
        && pairs
            .clone()
            .all(|(offered, own)| own.kind.eq_ignore_ascii_case(offered.kind));
    pairs.filter(move |(offered, own)| lines_up && offered.port != Some(0) && own.port != Some(0))
}

fn direction_in(section: &str) -> Option<&str> {
    let mut names = sdp::attributes(section).map(|(name, _)| name);
    names.find(|name| matches!(*name, "sendrecv" | "sendonly" | "recvonly" | "inactive"))
}

pub fn direction(context: &RuleContext) -> Verdict {
    static LIMITS: LazyLock<[Finder; 2]> = LazyLock::new(|| ["only", "inactive"].map(Finder::new));
    by_offer(context, |offer, answer| {
        applies_when!(
            LIMITS
                .iter()
                .any(|word| word.find(offer.text().as_bytes()).is_some())
        );
        let (offer, answer) = (Sdp::parse(offer.text()), Sdp::parse(answer.text()));
        Verdict::worst(accepted(&offer, &answer).map(|(offered, own)| {
            // A multicast stream keeps its direction.
            applies_when!(
                offered
                    .address()
                    .is_none_or(|address| !address.ip().is_multicast())
            );
            let asked = applies_if!(direction_in(offered.section).or(direction_in(offer.session)));
            let given = direction_in(own.section).or(direction_in(answer.session));
            match (asked, given.unwrap_or("sendrecv")) {
                ("sendrecv", _)
                | (_, "inactive")
                | ("sendonly", "recvonly")
                | ("recvonly", "sendonly") => Verdict::Pass,
                (_, answered) => context.fail(
                    given.unwrap_or(own.line),
                    format!("a stream offered as {asked} is answered as {answered}"),
                ),
            }
        }))
    })
}

/// The encoding name that a section gives to each payload type, in lower case.
pub fn encodings(section: &str) -> AHashMap<&str, String> {
    let named = sdp::rtpmaps(section).map(|map| {
        let (format, encoding) = syntax::word(map);
        let name = syntax::cut(encoding, b'/').map_or(encoding, |(name, _)| name);
        (format, name.to_ascii_lowercase())
    });
    named.collect()
}

/// Each end numbers its dynamic payload types as it likes, so those are compared by name.
fn shares_codec(offer: &Media, answer: &Media) -> bool {
    let (theirs, ours) = (encodings(offer.section), encodings(answer.section));
    let offered: AHashSet<_> = offer.formats.split_ascii_whitespace().collect();
    let names: AHashSet<_> = offered.iter().filter_map(|it| theirs.get(it)).collect();
    answer.formats.split_ascii_whitespace().any(|own| {
        let is_static = syntax::number::<u8>(own).is_none_or(|number| number < 96);
        let is_unnamed = !ours.contains_key(own) || !theirs.contains_key(own);
        (offered.contains(own) && (is_static || is_unnamed))
            || ours.get(own).is_some_and(|name| names.contains(name))
    })
}

pub fn codec(context: &RuleContext) -> Verdict {
    by_offer(context, |offer, answer| {
        let [offered, answered] = [offer, answer].map(|it| it.plan.first_codec.of(it.message));
        if answer.has_usual_layout_of(offer) && !offered.is_empty() && offered == answered {
            return Verdict::Pass;
        }
        let (offer, answer) = (Sdp::parse(offer.text()), Sdp::parse(answer.text()));
        let over_rtp = accepted(&offer, &answer).filter(|(offered, own)| {
            offered.protocol.contains("RTP/") && own.protocol.contains("RTP/")
        });
        Verdict::worst(over_rtp.map(|(offered, own)| {
            // With capability negotiation (RFC 5939), the answer may pick what the m= line left out.
            let is_negotiated = || has_attribute(offered, "pcfg") && has_attribute(own, "acfg");
            Verdict::pass_if(shares_codec(offered, own) || is_negotiated(), || {
                context.fail(
                    own.line,
                    "this stream is accepted with none of the offered codecs",
                )
            })
        }))
    })
}
