//! RFC 3264 section 8: what later SDP keeps of its author's last.

use super::offer_answer::{Description, encodings};
use super::surroundings::{earlier, if_only_relayed, shares_number};
use crate::lint::context::{PATIENCE, RuleContext};
use crate::lint::native::applies_if;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::verdict::{Verdict, quoted};
use crate::sip::sdp::{self, Sdp};
use crate::sip::{HeaderName as H, Method, syntax};
use crate::track::HopMessage;

/// The `o=` line, and its fields with the version taken out.
fn origin(sdp: &str) -> Option<(&str, u64, impl Iterator<Item = &str>)> {
    let line = syntax::lines(sdp).find(|line| line.starts_with("o="))?;
    let fields = line.split_ascii_whitespace();
    let version = syntax::number(fields.clone().nth(2)?)?;
    Some((line, version, fields.clone().take(2).chain(fields.skip(3))))
}

/// The last message with SDP that binds the author.
fn last_binding<'a>(context: &RuleContext<'a>) -> Option<&'a HopMessage> {
    let hop = context.hop;
    // SDP in a refused offer, or in an unreliable response, binds no one.
    let is_binding = |other: &HopMessage| match other.status {
        Some(_) => other.is_success() || other.sip().has(H::RSeq),
        None if other.method == Method::Ack => true,
        None => earlier(context).any(|ok| {
            ok.is_success()
                && ok.method == other.method
                && shares_number(ok, other)
                && ok.fork == hop.fork
        }),
    };
    earlier(context).find(|other| {
        other.mcx.media.is_some()
            && other.is_by_caller() == hop.is_by_caller()
            && other.from.key == hop.from.key
            && other.is_relayed == hop.is_relayed
            && other.method != Method::Options
            && (other.fork == hop.fork || (other.is_initial && !other.is_response()))
            && is_binding(other)
    })
}

/// A version that jumps is what a lost offer leaves, so that is not judged.
pub fn origin_and_streams(context: &RuleContext) -> Verdict {
    let hop = context.hop;
    let own = applies_if!(Description::of(context.mcx));
    let before = applies_if!(last_binding(context));
    let (previous, frame) = (
        applies_if!(Description::of(&before.mcx)),
        before.envelope().frame.number,
    );
    let ((line, version, fields), (_, old_version, old_fields)) =
        applies_if!(origin(own.text()).zip(origin(previous.text())));
    let lines = |text| {
        syntax::lines(text)
            .map(str::trim_ascii)
            .filter(|line| !line.is_empty())
    };
    let verdict = if !fields.eq(old_fields) {
        context.fail(
            line,
            format!("the o= line differs from that in frame {frame} in more than its version"),
        )
    } else if version < old_version {
        context
            .fail(
                line,
                format!("the SDP version is lower than that in frame {frame}"),
            )
            .unless_doubted(
                (!before.is_initial && hop.seen - before.seen <= PATIENCE)
                    .then_some(Reason::Overtaken),
            )
    } else if version == old_version && !lines(own.text()).eq(lines(previous.text())) {
        context.fail(
            line,
            format!("the SDP differs from that in frame {frame}, and has the same version"),
        )
    } else if !hop.is_response() && own.plan.lines < previous.plan.lines {
        context.fail(
            line,
            format!("the offer has fewer m= lines than the SDP in frame {frame}"),
        )
    } else {
        return Verdict::Pass;
    };
    verdict.unless_doubted(if_only_relayed(context))
}

pub fn payload_types(context: &RuleContext) -> Verdict {
    let own = applies_if!(Description::of(context.mcx));
    let before = applies_if!(last_binding(context));
    let previous = applies_if!(Description::of(&before.mcx));
    // An offer that the capture lost may have removed the stream, which frees its numbers.
    let version = |sdp| origin(sdp).map(|(_, version, _)| version);
    let has_gap = version(own.text()) > version(previous.text()).map(|it| it.saturating_add(1));
    let (own, previous) = (Sdp::parse(own.text()), Sdp::parse(previous.text()));
    let kept =
        own.media.iter().zip(&previous.media).filter(|(own, old)| {
            own.kind == old.kind && own.port != Some(0) && old.port != Some(0)
        });
    let verdicts = kept.flat_map(|(own, old)| {
        let (now, then) = (encodings(own.section), encodings(old.section));
        sdp::rtpmaps(own.section).map(move |map| {
            let format = syntax::word(map).0;
            let number = applies_if!(syntax::number::<u8>(format).filter(|it| *it >= 96));
            let old = applies_if!(then.get(format));
            Verdict::pass_if(now.get(format) == Some(old), || {
                let frame = before.envelope().frame.number;
                context.fail(
                    map,
                    format!("payload type {number} was {} in frame {frame}", quoted(old)),
                )
            })
        })
    });
    Verdict::worst(verdicts)
        .unless_doubted(if_only_relayed(context))
        .unless_doubted(has_gap.then_some(Reason::MaybeLost))
}
