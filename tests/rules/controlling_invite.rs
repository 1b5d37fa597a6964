//! The controlling function's INVITE.

use mcxlint::Role::Controlling;
use mcxlint_samples::Edition::Published;
use mcxlint_samples::{Node, Scenario};

use crate::case::{Case, Message};
use crate::edits::*;

#[rustfmt::skip]
pub fn cases() -> Vec<Case> {
    let private = Message::new(|e| Scenario::private(e).build(), "controlling.invite", Controlling);
    vec![
        private.breaks("controlling.invite.isfocus", cut(";isfocus")).citing("6.3.3.1.2").elsewhere("terminating.final.isfocus"),
        private.breaks("controlling.invite.referred-by", remove("Referred-By")).warning_in(Published),
        private.breaks("controlling.invite.session-expires", remove("Session-Expires")).warning(),
        private.breaks("controlling.invite.refresher", set("Session-Expires", "1800;refresher=uas")),
        private.breaks("controlling.invite.priv-answer-mode", at("originating.invite", set("Priv-Answer-Mode", "Auto")))
            .passing(both(at("originating.invite", set("Priv-Answer-Mode", "Auto")), set("Priv-Answer-Mode", "Auto"))),
        private.keeps("controlling.invite.service", swap("P-Asserted-Service", "P-Asserted-Service-Id")).only(Published),
        private.leaves_open("controlling.invite.answer-mode", |flow, _| flow.seen_between(Node::Controlling, Node::Terminating))
            .site(mcxlint_samples::Flow::site),
    ]
}
