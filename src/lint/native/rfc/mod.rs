//! The checks of the RFC rules, which hold for any SIP.
//!
//! They run on every message, so each settles the usual case first and allocates only to word a
//! fault. Where a 3GPP rule can find the same fault, they give it the same key or step aside.

mod ack;
mod answer_mode;
mod dialog;
mod early_offer;
mod form;
mod grammar;
mod modification;
mod offer_answer;
mod refer;
mod reliable;
mod session_timer;
mod surroundings;
mod transaction;

use super::{Run, Table};

pub const TABLE: Table = &[
    ("rfc.ack-answers-offer", Run::Sip(offer_answer::in_ack)),
    ("rfc.ack-of-failure", Run::Sip(ack::of_failure)),
    ("rfc.ack-of-success", Run::Sip(ack::of_success)),
    ("rfc.ack-sent", Run::Sip(ack::sent)),
    ("rfc.answer-codec", Run::Sip(offer_answer::codec)),
    ("rfc.answer-direction", Run::Sip(offer_answer::direction)),
    ("rfc.answer-mode-kept", Run::Sip(answer_mode::kept)),
    (
        "rfc.answer-mode-value",
        Run::With(answer_mode::value, &["rfc", "or-automatic"]),
    ),
    ("rfc.answer-streams", Run::Sip(offer_answer::streams)),
    ("rfc.answer-unchanged", Run::Sip(early_offer::unchanged)),
    ("rfc.branch", Run::Sip(transaction::branch)),
    ("rfc.cancel", Run::Sip(transaction::cancel)),
    ("rfc.contact-in-invite", Run::Sip(dialog::contact_in_invite)),
    (
        "rfc.contact-in-refresh",
        Run::Sip(dialog::contact_in_refresh),
    ),
    (
        "rfc.contact-in-response",
        Run::Sip(dialog::contact_in_response),
    ),
    ("rfc.content-length", Run::Sip(form::content_length)),
    ("rfc.content-type", Run::Sip(form::content_type)),
    ("rfc.cseq", Run::Sip(form::cseq)),
    ("rfc.cseq-in-dialog", Run::Sip(dialog::cseq)),
    (
        "rfc.cseq-in-response",
        Run::Sip(transaction::cseq_in_response),
    ),
    ("rfc.cseq-in-retry", Run::Sip(transaction::cseq_in_retry)),
    ("rfc.dialog-known", Run::Sip(dialog::known)),
    ("rfc.forwarding", Run::Sip(transaction::forwarding)),
    ("rfc.from-tag", Run::ByShape(dialog::from_tag)),
    ("rfc.header-grammar", Run::Sip(grammar::headers)),
    ("rfc.header-lines", Run::ByShape(form::header_lines)),
    ("rfc.line-ends", Run::ByShape(form::line_ends)),
    (
        "rfc.mandatory-headers",
        Run::ByShape(form::mandatory_headers),
    ),
    ("rfc.max-forwards", Run::ByShape(form::max_forwards)),
    ("rfc.min-se", Run::Sip(session_timer::min_se)),
    ("rfc.no-notify", Run::Sip(refer::no_notify)),
    (
        "rfc.offer-modifies",
        Run::Sip(modification::origin_and_streams),
    ),
    ("rfc.ok-has-sdp", Run::Sip(offer_answer::in_ok)),
    (
        "rfc.parties-in-response",
        Run::Sip(transaction::parties_in_response),
    ),
    (
        "rfc.payload-types-kept",
        Run::Sip(modification::payload_types),
    ),
    ("rfc.prack-answers-offer", Run::Sip(early_offer::in_prack)),
    ("rfc.prack-sent", Run::Sip(reliable::prack_sent)),
    ("rfc.rack", Run::Sip(reliable::rack)),
    ("rfc.record-route", Run::Sip(dialog::record_route)),
    ("rfc.refer-sub-value", Run::Sip(refer::refer_sub_value)),
    ("rfc.refresher", Run::Sip(session_timer::refresher)),
    ("rfc.reliability-agreed", Run::Sip(reliable::agreed)),
    ("rfc.repeated-headers", Run::ByShape(form::repeated_headers)),
    ("rfc.request-uri", Run::Sip(grammar::request_uri)),
    ("rfc.route", Run::Sip(dialog::route)),
    ("rfc.rseq", Run::Sip(reliable::rseq)),
    ("rfc.rtpmap", Run::ByShape(grammar::rtpmap)),
    ("rfc.sdp-grammar", Run::ByShape(grammar::sdp)),
    ("rfc.sdp-values", Run::Sip(grammar::sdp_values)),
    (
        "rfc.session-expires",
        Run::Sip(session_timer::session_expires),
    ),
    ("rfc.session-interval", Run::Sip(session_timer::interval)),
    ("rfc.session-refreshed", Run::Sip(session_timer::refreshed)),
    ("rfc.start-line", Run::ByShape(form::start_line)),
    ("rfc.status-headers", Run::Sip(form::status_headers)),
    (
        "rfc.success-answers-offer",
        Run::Sip(early_offer::in_success),
    ),
    ("rfc.target-dialog", Run::Sip(refer::target_dialog)),
    ("rfc.tdialog-required", Run::Sip(refer::tdialog_required)),
    (
        "rfc.timer-required-of-uas",
        Run::Sip(session_timer::required_of_uas),
    ),
    ("rfc.timer-supported", Run::Sip(session_timer::supported)),
    ("rfc.to-tag-in-dialog", Run::Sip(dialog::to_tag_in_request)),
    (
        "rfc.to-tag-in-response",
        Run::Sip(dialog::to_tag_in_response),
    ),
    (
        "rfc.via-in-response",
        Run::Sip(transaction::via_in_response),
    ),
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
