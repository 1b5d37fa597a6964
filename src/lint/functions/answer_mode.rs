//! Commencement modes.

use super::{Table, applies_if};
use crate::lint::doubt;
use crate::lint::rule::Edition;
use crate::lint::scene::Scene;
use crate::lint::verdict::{Verdict, quoted};
use crate::mcptt::AnswerMode;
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

fn value(scene: &Scene) -> Verdict {
    let written = applies_if!(scene.signal.token(HeaderName::AnswerMode));
    let is_draft_spelling = written.eq_ignore_ascii_case("Automatic");
    Verdict::pass_if(
        scene.signal.answer_mode().is_some()
            && (!is_draft_spelling || scene.edition == Edition::Draft),
        || {
            scene.fail(
                written,
                format!("Answer-Mode is {}, not Auto or Manual", quoted(written)),
            )
        },
    )
}

/// The drafts do not hold the commencement procedures themselves, so only a contradiction counts.
fn commences(scene: &Scene, expected: AnswerMode, source: &str) -> Verdict {
    let own = applies_if!(scene.signal.answer_mode());
    Verdict::pass_if(own == expected, || {
        scene.fail_at(
            HeaderName::AnswerMode,
            format!(
                "Answer-Mode is {}, although {source} {}",
                own.name(),
                expected.name()
            ),
        )
    })
}

fn follows_header(scene: &Scene) -> Verdict {
    applies_if!(scene.signal.answer_mode());
    scene.with_cause(|cause| {
        commences(
            scene,
            applies_if!(cause.intent().answer_mode()),
            "the received INVITE asked for",
        )
    })
}

/// Applies where the received INVITE left the choice to the called user's settings.
fn when_setting_decides(scene: &Scene, judge: impl FnOnce() -> Verdict) -> Verdict {
    let has_mode = |sip: &crate::sip::Message| {
        sip.has(HeaderName::AnswerMode) || sip.has(HeaderName::PrivAnswerMode)
    };
    if scene.sip().has(HeaderName::PrivAnswerMode) {
        return Verdict::NotApplicable;
    }
    scene.with_cause(|cause| {
        if has_mode(&cause.intent().sip) {
            Verdict::NotApplicable
        } else {
            judge()
        }
    })
}

fn follows_setting(scene: &Scene) -> Verdict {
    applies_if!(scene.signal.answer_mode());
    when_setting_decides(scene, || {
        match scene.leg.setting.as_ref().and_then(|setting| setting.mode) {
            Some(mode) => commences(scene, mode, "the called user's published setting is"),
            None => Verdict::Inconclusive(doubt::NO_SETTING),
        }
    })
}

fn added(scene: &Scene) -> Verdict {
    when_setting_decides(scene, || {
        Verdict::pass_if(scene.sip().has(HeaderName::AnswerMode), || {
            scene.missing("Answer-Mode")
        })
    })
}

fn no_sdp(scene: &Scene) -> Verdict {
    match &scene.signal.media {
        None => Verdict::Pass,
        Some(_) => scene.fail_at(HeaderName::ContentType, "an unconfirmed 183 carries SDP"),
    }
}

fn confirmed_after_unconfirmed(scene: &Scene) -> Verdict {
    let request = applies_if!(scene.request());
    let is_unconfirmed = |post: &&crate::track::Post| {
        !post.is_final()
            && post
                .signal
                .token_is(HeaderName::PAnswerState, "Unconfirmed")
    };
    applies_if!(scene.leg.responses_to(request).find(is_unconfirmed));
    Verdict::pass_if(
        scene.signal.token_is(HeaderName::PAnswerState, "Confirmed"),
        || {
            scene.fail_at(
                HeaderName::PAnswerState,
                "the 183 was unconfirmed, and the 200 lacks P-Answer-State: Confirmed",
            )
        },
    )
}
