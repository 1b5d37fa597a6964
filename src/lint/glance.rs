//! What a message's outline alone says of a check, so that the check need not run.
//!
//! This only saves time. A debug build runs the check too and asserts that the two agree, so every
//! test holds each line here against its function.

use super::check::Check;
use super::outline::{Fact::*, MessageShape};
use super::verdict::Verdict;
use super::vocabulary::OptionTag;
use crate::mcx::BodyKind;
use crate::sip::{HeaderName as H, Method, OptionTags};

/// A pass, not applicable, or `None` where the check has to run.
pub type Glance = fn(&MessageShape) -> Option<Verdict>;

#[rustfmt::skip]
pub const FUNCTIONS: &[(&str, Glance)] = &[
    ("emergency.priority-syntax",       |it| needs(it.has(H::ResourcePriority))),
    ("info.container",                  |it| needs(it.shows(Document))),
    ("info.media-type",                 |it| needs(it.shows(Document))),
    ("info.multipart-boundary",         |it| needs(it.has(H::ContentType))),
    ("info.well-formed",                |it| needs(it.shows(Document))),
    ("info.wrapped-values",             |it| needs(it.shows(Document))),
    ("refusal.not-for-private-calls",   |it| needs(it.shows(ListedAuthor))),
    ("refusal.unallocated",             |it| needs(it.shows(ListedAuthor))),
    ("rfc.ack-of-failure",              |it| needs(it.shows(FailureOnLeg))),
    ("rfc.ack-sent",                    |it| needs(it.method == Method::Bye)),
    ("rfc.answer-codec",                may_be_answer),
    ("rfc.answer-direction",            may_be_answer),
    ("rfc.answer-mode-kept",            |it| needs(!it.shows(OnlyCopy))),
    ("rfc.answer-mode-value",           |it| needs(it.has(H::AnswerMode) || it.has(H::PrivAnswerMode))),
    ("rfc.answer-streams",              may_be_answer),
    ("rfc.contact-in-refresh",          |it| needs(!it.shows(Initial))),
    ("rfc.content-length",              tidy),
    ("rfc.content-type",                |it| needs(it.shows(Body)).or(passes(it.has(H::ContentType)))),
    ("rfc.cseq",                        tidy_request),
    ("rfc.cseq-in-retry",               |it| needs(it.shows(FailureOnLeg))),
    ("rfc.forwarding",                  |it| needs(!it.shows(OnlyCopy))),
    ("rfc.from-tag",                    |it| needs(it.shows(Initial)).or(passes(it.shows(FromTag)))),
    ("rfc.header-lines",                tidy),
    ("rfc.line-ends",                   tidy),
    ("rfc.mandatory-headers",           tidy),
    ("rfc.max-forwards",                tidy_request),
    ("rfc.min-se",                      |it| needs(it.has(H::MinSe) || it.status == Some(422))),
    ("rfc.offer-modifies",              |it| needs(it.shows(Sdp) && !it.shows(Initial))),
    ("rfc.ok-has-sdp",                  |it| needs(it.is_success()).or(passes(it.shows(Sdp)))),
    ("rfc.prack-sent",                  |it| needs(it.shows(RSeqOnLeg))),
    ("rfc.record-route",                |it| needs(it.shows(RecordRouteOnLeg))),
    ("rfc.refer-sub-value",             |it| needs(it.has(H::ReferSub))),
    ("rfc.refresher",                   |it| needs(it.is_success() && it.has(H::SessionExpires))),
    ("rfc.reliability-agreed",          |it| needs(!it.is_success())),
    ("rfc.reliability-required",        |it| needs(it.has(H::Require))),
    ("rfc.repeated-headers",            tidy),
    ("rfc.route",                       |it| needs(it.shows(RecordRouteOnLeg))),
    ("rfc.rseq",                        |it| needs(!it.is_success())),
    ("rfc.session-expires",             |it| needs(it.has(H::SessionExpires))),
    ("rfc.session-interval",            |it| needs(it.is_success() || it.has(H::MinSe))),
    ("rfc.start-line",                  tidy),
    ("rfc.status-headers",              |it| needs(it.status >= Some(400))),
    ("rfc.target-dialog",               |it| needs(it.has(H::TargetDialog))),
    ("rfc.tdialog-required",            |it| needs(it.has(H::TargetDialog))),
    ("rfc.timer-required-of-uac",       |it| needs(it.is_success())),
    ("rfc.timer-required-of-uas",       |it| needs(it.is_success())),
    ("rfc.to-tag-in-response",          |it| needs(it.status != Some(100))),
    ("sdp.floor-priority-within-offer", |it| needs(it.shows(Sdp))),
    ("warning.code",                    |it| needs(it.has(H::Warning))),
    ("warning.status",                  |it| needs(it.has(H::Warning))),
];

/// Without this, the check does not apply.
fn needs(holds: bool) -> Option<Verdict> {
    (!holds).then_some(Verdict::NotApplicable)
}

fn passes(holds: bool) -> Option<Verdict> {
    holds.then_some(Verdict::Pass)
}

fn tidy(it: &MessageShape) -> Option<Verdict> {
    passes(it.shows(Tidy))
}

fn tidy_request(it: &MessageShape) -> Option<Verdict> {
    passes(it.shows(Tidy) && it.status.is_none())
}

fn may_be_answer(it: &MessageShape) -> Option<Verdict> {
    needs(it.shows(Sdp) && (it.status.is_some() || it.method != Method::Invite))
}

fn lists(listed: OptionTags, tags: &[OptionTag]) -> bool {
    let is_listed = |tag| OptionTags::named(tag).is_some_and(|tag| listed.contains(tag));
    tags.iter().map(AsRef::as_ref).all(is_listed)
}

impl Check {
    pub fn glance(&self, it: &MessageShape) -> Option<Verdict> {
        match self {
            Self::ContactHas(tags) => passes(tags.iter().all(|tag| it.contact.has(*tag))),
            Self::AcceptContactHas(tags) => passes(tags.iter().all(|tag| it.demanded.has(*tag))),
            Self::SupportedHas(tags) => passes(lists(it.supported, tags)),
            Self::RequireHas(tags) => passes(lists(it.required, tags)),
            Self::HeaderPresent(name) => passes(name.known != H::Other && it.has(name.known)),
            Self::StatusIs(allowed) => passes(allowed.iter().any(|own| Some(own.0) == it.status)),
            Self::HasBody(BodyKind::Sdp) => passes(it.shows(Sdp)),
            Self::Function(function) => function.glance?(it),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::functions::Function;
    use super::*;

    #[test]
    fn every_glance_is_at_a_function() {
        for (name, _) in FUNCTIONS {
            let function = Function::try_from(name.to_string());
            assert!(function.is_ok_and(|it| it.glance.is_some()), "{name}");
        }
    }
}
