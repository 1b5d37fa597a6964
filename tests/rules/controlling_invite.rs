//! The controlling function's INVITE.

use mcxlint_samples::Edition::{Draft, Published};
use mcxlint_samples::{Flow, Node, Scenario};

use crate::case::{Case, Message};
use crate::edits::*;

#[rustfmt::skip]
pub fn cases() -> Vec<Case> {
    let private = Message::of(|e| Scenario::private(e).privacy(), "controlling.invite");
    let group = Message::of(Scenario::prearranged, "controlling.invite");
    let forced = private.after(at_each(&["originating.invite", "controlling.invite"], set("Priv-Answer-Mode", "Auto")));
    let referred = private.after(set("Referred-By", "<sip:officer1@mcptt.example.net>"));
    let onward = &["controlling.invite", "terminating.invite"];
    vec![
        private.breaks("controlling.invite.isfocus", cut(";isfocus")).citing("6.3.3.1.2").elsewhere("terminating.final.isfocus"),
        private.breaks("controlling.invite.feature-tag", without_mcptt_tag()).citing("6.3.3.1.2"),
        private.breaks("controlling.invite.feature-tag-icsi", without_icsi_tag()).citing("6.3.3.1.2"),
        private.breaks("controlling.invite.session-identity", contact_uri("tel:+15550100")).citing("6.3.3.1.2"),
        private.breaks("controlling.invite.accept-contact", cut(";require")).citing("6.3.3.1.2"),
        private.breaks("controlling.invite.service", swap("-Service:", "-Other:")).citing("6.3.3.1.2"),
        private.keeps("controlling.invite.service", swap("-Service:", "-Service-Id:")),
        private.breaks("controlling.invite.request-uri", request_uri("sip:inbound@mcx.example.net")).citing("6.3.3.1.2"),
        private.breaks("controlling.invite.request-uri-service", request_uri("sip:officer2@mcptt.example.net")).citing("11.1.1.4.1"),
        private.breaks("controlling.invite.identity", remove("P-Asserted-Identity")).citing("11.1.1.4.1").in_draft("6.3.3.1.2"),
        private.breaks("controlling.invite.identity-caller", set("P-Asserted-Identity", "<sip:private@mcx.example.net>")).citing("6.3.3.1.2"),
        referred.breaks("controlling.invite.referred-by", remove("Referred-By")).citing("6.3.3.1.2").warning_in(Published).release(17),
        private.keeps("controlling.invite.referred-by", unchanged()).release(18).only(Published),
        referred.breaks("controlling.invite.referred-by", set("Referred-By", "<sip:officer9@mcptt.example.net>")).citing("6.3.3.1.2").warning_in(Published).release(17),
        private.breaks("controlling.invite.session-expires", remove("Session-Expires")).citing("6.3.3.1.2").warning(),
        private.breaks("controlling.invite.refresher", set("Session-Expires", "1800;refresher=uas")).citing("6.3.3.1.2"),
        private.breaks("controlling.invite.timer", unsupported("timer")).citing("6.3.3.1.2"),
        private.breaks("controlling.invite.privacy", remove("Privacy")).citing("6.3.3.1.2"),
        private.keeps("controlling.invite.privacy", at("originating.invite", set("Privacy", "header; id"))),
        group.keeps("controlling.invite.privacy", at("originating.invite", set("Privacy", "none"))),
        private.breaks("controlling.invite.answer-mode", at_each(onward, set("Answer-Mode", "Auto"))).citing("6.3.3.1.2"),
        private.leaves_open("controlling.invite.answer-mode", |flow, _| flow.seen_between(Node::Controlling, Node::Terminating)).site(Flow::site),
        forced.breaks("controlling.invite.priv-answer-mode", remove("Priv-Answer-Mode")).citing("6.3.3.1.2"),
        forced.keeps("controlling.invite.answer-mode", remove("Answer-Mode")).only(Published),
        group.breaks("controlling.invite.mcptt-info", cut_line("<session-type")).citing("6.3.3.1.2"),
        group.breaks("controlling.invite.mcptt-info", cut_line("<mcptt-calling-user-id")).citing("6.3.3.1.2"),
        group.breaks("controlling.invite.invitee", cut_line("<mcptt-request-uri")).citing("10.1.1.4.1.1"),
        group.breaks("controlling.invite.calling-group", cut_line("<mcptt-calling-group-id")).citing("10.1.1.4.1.1"),
        private.breaks("controlling.invite.listed-user", at_each(onward, swap("officer2", "officer9"))).citing("11.1.1.4.1").in_draft("11.1.1.4.2"),
        private.breaks("controlling.invite.sdp", remove_body("sdp")).citing("11.1.1.4.1"),
        group.breaks("controlling.invite.sdp", remove_body("sdp")).citing("10.1.1.4.1.1").in_draft("6.3.3.1.1"),
        group.breaks("controlling.invite.sdp-speech", swap("m=audio", "m=video")).citing("6.3.3.1.1"),
        group.breaks("controlling.invite.sdp-floor", without_floor_control()).citing("6.3.3.1.1"),
        group.breaks("controlling.invite.sdp-address", both(swap("c=IN IP4 192.0.2.20", "c=IN IP4 192.0.2.10"), swap("m=audio 10044", "m=audio 10024"))).citing("6.3.3.1.1"),
        group.keeps("controlling.invite.sdp-address", swap("c=IN IP4 192.0.2.20", "c=IN IP4 192.0.2.99")).only(Draft),
    ]
}
