//! RFC 3264, and where RFC 3261 puts an offer and its answer.

use std::sync::LazyLock;

use memchr::memmem::Finder;

use super::applies_when;
use super::context::{earlier, if_only_relayed, is_judged_by_role, request_on_hop, shares_number};
use super::form::has_body;
use super::reliable;
use crate::lint::doubt;
use crate::lint::functions::applies_if;
use crate::lint::scene::{PATIENCE, Scene};
use crate::lint::verdict::{Verdict, quoted};
use crate::mcptt::{BodyKind, Element, MediaPlan, Signal};
use crate::sip::sdp::{self, Media, Sdp};
use crate::sip::{HeaderName as H, Method, syntax};
use crate::track::Post;

/// An SDP body, and what was found in it when its message was read.
#[derive(Clone, Copy)]
struct Description<'a> {
    plan: &'a MediaPlan,
    message: &'a str,
}

impl<'a> Description<'a> {
    fn of(signal: &'a Signal) -> Option<Self> {
        Some(Self {
            plan: signal.media.as_deref()?,
            message: signal.sip.text(),
        })
    }

    fn text(self) -> &'a str {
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
fn may_settle_early(invite: &Signal) -> bool {
    invite.sip.method == Method::Invite
        && (reliable::is_allowed_by(&invite.sip) || invite.has(Element::EmergencyInd))
}

fn has_settled_early(scene: &Scene, invite: &Post) -> bool {
    earlier(scene)
        .take_while(|post| post.arrival > invite.arrival)
        .any(|post| {
            post.sip().has(H::RSeq) || matches!(post.method, Method::Prack | Method::Update)
        })
}

pub fn in_ok(scene: &Scene) -> Verdict {
    applies_when!(scene.sip().is_success());
    if scene.signal.media.is_some() {
        return Verdict::Pass;
    }
    let Some(invite) = scene.request() else {
        return Verdict::Inconclusive(doubt::NO_REQUEST);
    };
    // An INVITE with another kind of body may set up a session that has no media.
    applies_when!(invite.signal.media.is_some() || !has_body(invite.sip()));
    applies_when!(!has_settled_early(scene, invite));
    scene
        .missing_body(BodyKind::Sdp)
        .unless_doubted(may_settle_early(&invite.signal).then_some(doubt::EARLY_ANSWER))
}

/// The INVITE without an offer, and the 2xx with one, that this ACK completes.
fn late_offer<'a>(scene: &Scene<'a>) -> Option<(&'a Post, &'a Post)> {
    let invite = scene.request().filter(|invite| !has_body(invite.sip()))?;
    let is_offer = |post: &&Post| {
        post.is_success()
            && post.method == Method::Invite
            && post.signal.media.is_some()
            && shares_number(post, scene.post)
            && post.fork == scene.post.fork
    };
    Some((invite, earlier(scene).find(is_offer)?)).filter(|_| !has_settled_early(scene, invite))
}

pub fn in_ack(scene: &Scene) -> Verdict {
    let (invite, _) = applies_if!(late_offer(scene));
    Verdict::pass_if(scene.signal.media.is_some(), || {
        scene
            .missing_body(BodyKind::Sdp)
            .unless_doubted(may_settle_early(&invite.signal).then_some(doubt::EARLY_ANSWER))
    })
}

/// Judges the message's SDP, if it is an answer, by the offer on the same hop: a media gateway may
/// change both on the way.
fn by_offer(scene: &Scene, judge: impl FnOnce(Description, Description) -> Verdict) -> Verdict {
    let answer = applies_if!(Description::of(scene.signal));
    if scene.sip().is_request() {
        let (_, ok) = applies_if!(late_offer(scene));
        let is_elsewhere = ok.to.key != scene.post.from.key;
        return judge(applies_if!(Description::of(&ok.signal)), answer)
            .unless_doubted(is_elsewhere.then_some(doubt::UNDELIVERED));
    }
    applies_when!(matches!(scene.sip().status, Some(..300)));
    let Some(request) = request_on_hop(scene) else {
        return Verdict::Inconclusive(doubt::NO_REQUEST);
    };
    let verdict = judge(applies_if!(Description::of(&request.signal)), answer);
    if !matches!(verdict, Verdict::Fail(_)) || request.method != Method::Invite {
        return verdict;
    }
    // Once the answer has gone reliably, SDP in a later response may repeat a later exchange.
    applies_when!(!has_settled_early(scene, request));
    let may_be_later = !scene.sip().has(H::RSeq) && may_settle_early(&request.signal);
    verdict.unless_doubted((may_be_later && !scene.seems_complete()).then_some(doubt::EARLY_ANSWER))
}

pub fn streams(scene: &Scene) -> Verdict {
    by_offer(scene, |offer, answer| {
        if answer.has_usual_layout_of(offer) {
            return Verdict::Pass;
        }
        // TS 24.379 has its own rule for a call that is accepted without its speech.
        applies_when!(
            !(is_judged_by_role(scene)
                && scene.sip().is_success()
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
                .map_or(scene.sip().start_line(), |media| media.line);
            return scene.fail(
                at,
                format!(
                    "the number of m= lines is {} in the offer and {} in the answer",
                    offered.len(),
                    answered.len()
                ),
            );
        }
        let fault = offered
            .iter()
            .zip(&answered)
            .find_map(|(offered, own)| match () {
                _ if !own.kind.eq_ignore_ascii_case(offered.kind) => Some(scene.fail(
                    own.line,
                    format!("the offer has {} in this place", quoted(offered.line)),
                )),
                _ if offered.port == Some(0) && own.port != Some(0) => Some(scene.fail(
                    own.line,
                    "this stream was offered with port 0, and is answered with another",
                )),
                _ => None,
            });
        fault.unwrap_or(Verdict::Pass)
    })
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

pub fn direction(scene: &Scene) -> Verdict {
    static LIMITS: LazyLock<[Finder; 2]> = LazyLock::new(|| ["only", "inactive"].map(Finder::new));
    by_offer(scene, |offer, answer| {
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
                (_, answered) => scene.fail(
                    given.unwrap_or(own.line),
                    format!("a stream offered as {asked} is answered as {answered}"),
                ),
            }
        }))
    })
}

/// The encoding name that a section gives to a payload type.
fn encoding<'a>(section: &'a str, format: &str) -> Option<&'a str> {
    let (_, encoding) = syntax::word(sdp::rtpmap(section, format)?);
    Some(syntax::cut(encoding, b'/').map_or(encoding, |(name, _)| name))
}

/// Each end numbers its dynamic payload types as it likes, so those are compared by name.
fn shares_codec(offer: (&str, &str), answer: (&str, &str)) -> bool {
    let ((offered, offer), (answered, answer)) = (offer, answer);
    answered.split_ascii_whitespace().any(|own| {
        let is_static = syntax::number::<u8>(own).is_none_or(|number| number < 96);
        if is_static && offered.split_ascii_whitespace().any(|other| other == own) {
            return true;
        }
        let name = encoding(answer, own);
        offered
            .split_ascii_whitespace()
            .any(|other| match (name, encoding(offer, other)) {
                (Some(name), Some(other)) => name.eq_ignore_ascii_case(other),
                _ => other == own,
            })
    })
}

pub fn codec(scene: &Scene) -> Verdict {
    by_offer(scene, |offer, answer| {
        let [offered, answered] = [offer, answer].map(|it| it.plan.first_codec.of(it.message));
        if answer.has_usual_layout_of(offer) && !offered.is_empty() && offered == answered {
            return Verdict::Pass;
        }
        let (offer, answer) = (Sdp::parse(offer.text()), Sdp::parse(answer.text()));
        let over_rtp = accepted(&offer, &answer).filter(|(offered, own)| {
            offered.protocol.contains("RTP/") && own.protocol.contains("RTP/")
        });
        Verdict::worst(over_rtp.map(|(offered, own)| {
            Verdict::pass_if(
                shares_codec(
                    (offered.formats, offered.section),
                    (own.formats, own.section),
                ),
                || {
                    scene.fail(
                        own.line,
                        "this stream is accepted with none of the offered codecs",
                    )
                },
            )
        }))
    })
}

/// The `o=` line, and its fields with the version taken out.
fn origin(sdp: &str) -> Option<(&str, u64, impl Iterator<Item = &str>)> {
    let line = syntax::lines(sdp).find(|line| line.starts_with("o="))?;
    let fields = line.split_ascii_whitespace();
    let version = syntax::number(fields.clone().nth(2)?)?;
    Some((line, version, fields.clone().take(2).chain(fields.skip(3))))
}

/// A version that jumps is what a lost offer leaves, so that is not judged.
pub fn modification(scene: &Scene) -> Verdict {
    let post = scene.post;
    applies_when!(!post.is_initial);
    let own = applies_if!(Description::of(scene.signal));
    // SDP in a refused offer, or in an unreliable response, binds no one.
    let is_binding = |other: &Post| match other.status {
        Some(_) => other.is_success() || other.sip().has(H::RSeq),
        None if other.method == Method::Ack => true,
        None => earlier(scene).any(|ok| {
            ok.is_success()
                && ok.method == other.method
                && shares_number(ok, other)
                && ok.fork == post.fork
        }),
    };
    let before = applies_if!(earlier(scene).find(|other| {
        other.signal.media.is_some()
            && other.is_by_caller() == post.is_by_caller()
            && other.from.key == post.from.key
            && other.is_relayed == post.is_relayed
            && other.method != Method::Options
            && (other.fork == post.fork || (other.is_initial && !other.is_response()))
            && is_binding(other)
    }));
    let (previous, frame) = (
        applies_if!(Description::of(&before.signal)),
        before.envelope().frame.number,
    );
    let ((line, version, fields), (_, old_version, old_fields)) =
        applies_if!(origin(own.text()).zip(origin(previous.text())));
    let lines = |text| {
        syntax::lines(text)
            .map(str::trim_ascii)
            .filter(|line| !line.is_empty())
    };
    let verdict = match () {
        _ if !fields.eq(old_fields) => scene.fail(
            line,
            format!("the o= line differs from that in frame {frame} in more than its version"),
        ),
        _ if version < old_version => scene
            .fail(
                line,
                format!("the SDP version is lower than that in frame {frame}"),
            )
            .unless_doubted(
                (!before.is_initial && post.seen - before.seen <= PATIENCE)
                    .then_some(doubt::OVERTAKEN),
            ),
        _ if version == old_version && !lines(own.text()).eq(lines(previous.text())) => scene.fail(
            line,
            format!("the SDP differs from that in frame {frame}, and has the same version"),
        ),
        _ if own.plan.lines < previous.plan.lines => scene.fail(
            line,
            format!("the offer has fewer m= lines than the SDP in frame {frame}"),
        ),
        _ => return Verdict::Pass,
    };
    verdict.unless_doubted(if_only_relayed(scene))
}
