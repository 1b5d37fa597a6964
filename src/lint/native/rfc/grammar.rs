//! The grammars of SIP and SDP: whose flaw it is, and in what words.

use super::applies_when;
use super::surroundings::{earlier, if_maybe_proxys_own, if_only_relayed};
use crate::lint::context::RuleContext;
use crate::lint::native::applies_if;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::verdict::{Verdict, quoted};
use crate::sip::grammar::{self, Flaw};
use crate::sip::sdp::{self, Sdp};
use crate::sip::{Header, HeaderName as H, syntax};
use crate::spec::{BodyKind, Service};

/// How many headers one finding names.
const MOST_FLAWS: usize = 4;

fn fail(context: &RuleContext, part: &str, flaw: Flaw) -> Verdict {
    context.fail(
        flaw.at,
        format!("{part} {}: {}", flaw.cause, shown(flaw.at)),
    )
}

fn shown(bytes: &str) -> String {
    match bytes.trim_ascii() {
        "" => "a blank".to_owned(),
        _ => quoted(bytes),
    }
}

/// Later messages must repeat some parts as they came, so a flaw there belongs to the first.
fn unless_repeated(context: &RuleContext, wrong: &str, verdict: Verdict) -> Verdict {
    let hop = context.hop;
    if hop.is_initial && !hop.is_response() {
        return verdict;
    }
    let firsts = [context.leg.initial(), context.leg.answer()];
    let mut before = earlier(context).chain(firsts.into_iter().flatten());
    applies_when!(!before.any(|other| {
        let sip = other.sip();
        let flaws = grammar::header_flaws(sip).map(|(_, flaw)| flaw);
        other.arrival < hop.arrival
            && other.is_by_caller() != hop.is_by_caller()
            && flaws
                .chain(grammar::request_uri_flaw(sip))
                .any(|flaw| flaw.at == wrong)
    }));
    let has_source = match hop.is_response() {
        true => hop.request.is_some(),
        false => context.leg.initial().is_some() && context.leg.outcome().is_some(),
    };
    verdict.unless_doubted((!has_source).then_some(Reason::NoRequest))
}

pub fn request_uri(context: &RuleContext) -> Verdict {
    if !context.mcx.has_flaw {
        return Verdict::Pass;
    }
    match grammar::request_uri_flaw(context.sip()) {
        None => Verdict::Pass,
        Some(flaw) => unless_repeated(context, flaw.at, fail(context, "the Request-URI", flaw))
            .unless_doubted(if_only_relayed(context)),
    }
}

fn header(context: &RuleContext, header: Header, flaw: Flaw) -> Verdict {
    let name = match header.name {
        H::Other if flaw.at == header.written_name() => "the text before a colon",
        H::Other => header.written_name(),
        known => known.name(),
    };
    let verdict = fail(context, name, flaw).unless_doubted(if_maybe_proxys_own(context));
    match header.name {
        // Receivers only compare a Call-ID, so few mind what is in it.
        H::CallId => unless_repeated(context, flaw.at, verdict.tentative()),
        H::From | H::To => unless_repeated(context, flaw.at, verdict),
        H::Via | H::Route | H::RecordRoute => {
            unless_repeated(context, flaw.at, verdict).unless_doubted(if_only_relayed(context))
        }
        H::PAssertedIdentity | H::Other => verdict.unless_doubted(if_only_relayed(context)),
        _ => verdict,
    }
}

pub fn headers(context: &RuleContext) -> Verdict {
    if !context.mcx.has_flaw {
        return Verdict::Pass;
    }
    let flaws = grammar::header_flaws(context.sip()).take(MOST_FLAWS);
    let verdicts = flaws.map(|(own, flaw)| header(context, own, flaw));
    verdicts
        .reduce(|all, next| match (all, next) {
            (Verdict::Fail(all), Verdict::Fail(next)) => all.and(*next).into(),
            (all, next) => Verdict::worst([all, next]),
        })
        .unwrap_or(Verdict::Pass)
}

/// With a wrong Content-Length, nothing says where the body ends.
fn if_length_is_wrong(context: &RuleContext) -> Option<Reason> {
    let sip = context.sip();
    let is_wrong = sip
        .content_length
        .is_some_and(|it| it as usize != sip.body_length());
    is_wrong.then_some(Reason::UnreadableBody)
}

pub fn sdp(context: &RuleContext) -> Verdict {
    let text = applies_if!(context.mcx.body_text(BodyKind::Sdp));
    // The 3GPP rules ask for the address of each stream that they know.
    let without_address = || {
        (context.mcx.service == Service::Plain).then_some(())?;
        let mut streams = Sdp::parse(text).media.into_iter();
        let stream = streams.find(|media| media.host.is_none() && media.port != Some(0))?;
        Some(Flaw {
            at: stream.line,
            cause: "has no c= line for a stream",
        })
    };
    match grammar::sdp::flaw(text).or_else(without_address) {
        None => Verdict::Pass,
        Some(flaw) => fail(context, "the SDP", flaw).unless_doubted(if_length_is_wrong(context)),
    }
}

/// For the values that a shape leaves out.
pub fn sdp_values(context: &RuleContext) -> Verdict {
    if !context.mcx.has_flaw {
        return Verdict::Pass;
    }
    sdp(context)
}

pub fn rtpmap(context: &RuleContext) -> Verdict {
    let description = Sdp::parse(applies_if!(context.mcx.body_text(BodyKind::Sdp)));
    let dynamic = |format: &str| syntax::number::<u8>(format).filter(|it| (96..128).contains(it));
    let streams = description.media.iter();
    let in_use = streams.filter(|media| media.port != Some(0) && media.protocol.contains("RTP/"));
    Verdict::worst(in_use.map(|media| {
        let mapped = sdp::rtpmaps(media.section).filter_map(|map| dynamic(syntax::word(map).0));
        let mapped = mapped.fold(0u128, |set, number| set | 1 << number);
        let mut formats = media.formats.split_ascii_whitespace();
        match formats.find(|format| dynamic(format).is_some_and(|it| mapped & 1 << it == 0)) {
            None => Verdict::Pass,
            Some(format) => context
                .fail(
                    format,
                    format!("payload type {format} has no a=rtpmap line"),
                )
                .unless_doubted(if_length_is_wrong(context)),
        }
    }))
}
