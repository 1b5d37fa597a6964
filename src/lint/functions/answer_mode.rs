//! Commencement modes.

use super::{Table, applies_if};
use crate::lint::context::RuleContext;
use crate::lint::doubt;
use crate::lint::rule::Edition;
use crate::lint::verdict::{Verdict, quoted};
use crate::mcx::AnswerMode;
use crate::sip::HeaderName;

pub const TABLE: Table = &[
    ("answer-mode.added", added),
    (
        "answer-mode.confirmed-after-unconfirmed",
        confirmed_after_unconfirmed,
    ),
    ("answer-mode.follows-header", follows_header),
    ("answer-mode.follows-setting", follows_setting),
    ("answer-mode.no-sdp", no_sdp),
    ("answer-mode.value", value),
];

fn value(context: &RuleContext) -> Verdict {
    let written = applies_if!(context.mcx.token(HeaderName::AnswerMode));
    let is_draft_spelling = written.eq_ignore_ascii_case("Automatic");
    Verdict::pass_if(
        context.mcx.answer_mode().is_some()
            && (!is_draft_spelling || context.edition == Edition::Draft),
        || {
            context.fail(
                written,
                format!("Answer-Mode is {}, not Auto or Manual", quoted(written)),
            )
        },
    )
}

/// The drafts do not hold the commencement procedures themselves, so only a contradiction counts.
fn commences(context: &RuleContext, expected: AnswerMode, source: &str) -> Verdict {
    let own = applies_if!(context.mcx.answer_mode());
    Verdict::pass_if(own == expected, || {
        context.fail_at(
            HeaderName::AnswerMode,
            format!(
                "Answer-Mode is {}, although {source} {}",
                own.name(),
                expected.name()
            ),
        )
    })
}

fn follows_header(context: &RuleContext) -> Verdict {
    applies_if!(context.mcx.answer_mode());
    context.with_cause(|cause| {
        commences(
            context,
            applies_if!(cause.intent().answer_mode()),
            "the received INVITE asked for",
        )
    })
}

/// Applies where the received INVITE left the choice to the called user's settings.
fn when_setting_decides(context: &RuleContext, judge: impl FnOnce() -> Verdict) -> Verdict {
    let has_mode = |sip: &crate::sip::Message| {
        sip.has(HeaderName::AnswerMode) || sip.has(HeaderName::PrivAnswerMode)
    };
    if context.sip().has(HeaderName::PrivAnswerMode) {
        return Verdict::NotApplicable;
    }
    context.with_cause(|cause| {
        if has_mode(&cause.intent().sip) {
            Verdict::NotApplicable
        } else {
            judge()
        }
    })
}

fn follows_setting(context: &RuleContext) -> Verdict {
    applies_if!(context.mcx.answer_mode());
    when_setting_decides(context, || {
        match context
            .leg
            .setting
            .as_ref()
            .and_then(|setting| setting.mode)
        {
            Some(mode) => commences(context, mode, "the called user's published setting is"),
            None => Verdict::Inconclusive(doubt::NO_SETTING),
        }
    })
}

fn added(context: &RuleContext) -> Verdict {
    when_setting_decides(context, || {
        Verdict::pass_if(context.sip().has(HeaderName::AnswerMode), || {
            context.missing("Answer-Mode")
        })
    })
}

fn no_sdp(context: &RuleContext) -> Verdict {
    match &context.mcx.media {
        None => Verdict::Pass,
        Some(_) => context.fail_at(HeaderName::ContentType, "an unconfirmed 183 carries SDP"),
    }
}

fn confirmed_after_unconfirmed(context: &RuleContext) -> Verdict {
    let request = applies_if!(context.request());
    let is_unconfirmed = |hop: &&crate::track::HopMessage| {
        !hop.is_final() && hop.mcx.token_is(HeaderName::PAnswerState, "Unconfirmed")
    };
    applies_if!(context.leg.responses_to(request).find(is_unconfirmed));
    Verdict::pass_if(
        context.mcx.token_is(HeaderName::PAnswerState, "Confirmed"),
        || {
            context.fail_at(
                HeaderName::PAnswerState,
                "the 183 was unconfirmed, and the 200 lacks P-Answer-State: Confirmed",
            )
        },
    )
}
