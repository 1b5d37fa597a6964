//! The checks of the RFC rules, which hold for any SIP.
//!
//! They run on every message, so each settles the usual case first and allocates only to word a
//! fault. Where a TS 24.379 rule can find the same fault, they use its words or step aside.

mod ack;
mod answer_mode;
mod dialog;
mod form;
mod offer_answer;
mod refer;
mod reliable;
mod session_timer;
mod surroundings;
mod transaction;

pub use form::SINGLE_HEADERS;

use super::Table;

pub const TABLE: Table = &[
    ("rfc.ack-answers-offer", offer_answer::in_ack),
    ("rfc.ack-of-failure", ack::of_failure),
    ("rfc.ack-of-success", ack::of_success),
    ("rfc.ack-sent", ack::sent),
    ("rfc.answer-codec", offer_answer::codec),
    ("rfc.answer-direction", offer_answer::direction),
    ("rfc.answer-mode-kept", answer_mode::kept),
    ("rfc.answer-mode-value", answer_mode::value),
    ("rfc.answer-streams", offer_answer::streams),
    ("rfc.branch", transaction::branch),
    ("rfc.cancel", transaction::cancel),
    ("rfc.contact-in-invite", dialog::contact_in_invite),
    ("rfc.contact-in-refresh", dialog::contact_in_refresh),
    ("rfc.contact-in-response", dialog::contact_in_response),
    ("rfc.content-length", form::content_length),
    ("rfc.content-type", form::content_type),
    ("rfc.cseq", form::cseq),
    ("rfc.cseq-in-dialog", dialog::cseq),
    ("rfc.cseq-in-response", transaction::cseq_in_response),
    ("rfc.cseq-in-retry", transaction::cseq_in_retry),
    ("rfc.forwarding", transaction::forwarding),
    ("rfc.from-tag", dialog::from_tag),
    ("rfc.header-lines", form::header_lines),
    ("rfc.line-ends", form::line_ends),
    ("rfc.mandatory-headers", form::mandatory_headers),
    ("rfc.max-forwards", form::max_forwards),
    ("rfc.min-se", session_timer::min_se),
    ("rfc.no-notify", refer::no_notify),
    ("rfc.offer-modifies", offer_answer::modification),
    ("rfc.ok-has-sdp", offer_answer::in_ok),
    ("rfc.prack-sent", reliable::prack_sent),
    ("rfc.rack", reliable::rack),
    ("rfc.record-route", dialog::record_route),
    ("rfc.refer-sub-value", refer::refer_sub_value),
    ("rfc.refresher", session_timer::refresher),
    ("rfc.reliability-agreed", reliable::agreed),
    (
        "rfc.reliability-required",
        reliable::required_by_invite_only,
    ),
    ("rfc.repeated-headers", form::repeated_headers),
    ("rfc.route", dialog::route),
    ("rfc.rseq", reliable::rseq),
    ("rfc.session-expires", session_timer::session_expires),
    ("rfc.session-interval", session_timer::interval),
    ("rfc.session-refreshed", session_timer::refreshed),
    ("rfc.start-line", form::start_line),
    ("rfc.status-headers", form::status_headers),
    ("rfc.target-dialog", refer::target_dialog),
    ("rfc.tdialog-required", refer::tdialog_required),
    ("rfc.timer-required-of-uac", session_timer::required_of_uac),
    ("rfc.timer-required-of-uas", session_timer::required_of_uas),
    ("rfc.timer-supported", session_timer::supported),
    ("rfc.to-tag-in-dialog", dialog::to_tag_in_request),
    ("rfc.to-tag-in-response", dialog::to_tag_in_response),
    ("rfc.via-in-response", transaction::via_in_response),
];

/// Unless the condition holds, the rule does not apply.
macro_rules! applies_when {
    ($condition:expr) => {
        let applies: bool = $condition;
        if !applies {
            return $crate::lint::verdict::Verdict::NotApplicable;
        }
    };
}
use applies_when;
