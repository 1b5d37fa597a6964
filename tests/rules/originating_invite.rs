//! The participating function and an on-demand call of its client.

use mcxlint_samples::Edition::{Draft, Published};
use mcxlint_samples::{Node, Scenario};

use crate::case::{Case, Message};
use crate::edits::*;

#[rustfmt::skip]
pub fn cases() -> Vec<Case> {
    let group = Message::of(Scenario::prearranged, "originating.invite");
    let private = Message::of(Scenario::private, "originating.invite");
    let ringing = Message::of(|e| Scenario::private(e).privacy(), "originating.180");
    let ok = Message::of(|e| Scenario::private(e).privacy(), "originating.200");
    let session = Message::of(Scenario::pre_established, "originating.session.200");
    let refusal = Message::of(|e| Scenario::pre_established(e).rejected(Node::Originating, 403, "100 not today"), "originating.session.403");
    let no_speech = || at_each(&["client.session", "originating.session.200"], swap("m=audio", "m=video"));
    vec![
        group.breaks("originating.invite.accept-contact", remove("Accept-Contact")).citing("6.3.2.1.3"),
        group.breaks("originating.invite.accept-contact", at("client.invite", set("Reject-Contact", "*;video"))).citing("6.3.2.1.3"),
        group.breaks("originating.invite.timer", both(unsupported("timer"), remove("Session-Expires"))).citing("6.3.2.1.3"),
        group.breaks("originating.invite.feature-tag", without_mcptt_tag()).citing("6.3.2.1.3"),
        group.breaks("originating.invite.service", remove("P-Asserted-Service")).citing("6.3.2.1.3"),
        group.breaks("originating.invite.identity", remove("P-Asserted-Identity")).citing("6.3.2.1.3"),
        group.keeps("originating.invite.identity", set("P-Asserted-Identity", "<sip:calls@mcx.example.net>")),
        group.breaks("originating.invite.request-uri", request_uri("sip:crew1@mcptt.example.net")).citing("10.1.1.3.1.1"),
        group.breaks("originating.invite.mcptt-info", cut_line("<session-type")).citing("6.3.2.1.3"),
        group.breaks("originating.invite.calling-user", cut_line("<mcptt-calling-user-id")).citing("10.1.1.3.1.1"),
        private.breaks("originating.invite.resource-list", remove_body("resource-lists")).citing("6.3.2.1.3").elsewhere("controlling.final.resource-list"),
        group.after(at("client.invite", set("Answer-Mode", "Auto"))).breaks("originating.invite.answer-mode", at_each(&["originating.invite", "controlling.invite"], set("Answer-Mode", "Auto"))).citing("10.1.1.3.1.1"),

        ringing.breaks("originating.provisional.isfocus", cut(";isfocus")).citing("6.3.2.1.5.1"),
        ringing.breaks("originating.provisional.feature-tag", without_icsi_tag()).citing("6.3.2.1.5.1"),
        ringing.breaks("originating.provisional.norefersub", remove("Supported")).citing("6.3.2.1.5.1"),
        ringing.breaks("originating.provisional.session-identity", contact_uri("tel:+15550100")).citing("6.3.2.1.5.1"),
        ringing.after(at_each(&["controlling.180", "originating.180"], add_info())).breaks("originating.provisional.mcptt-info", swap("<mcpttURI>sip:officer2", "<mcpttURI>sip:officer3")).citing("6.3.2.1.5.1"),
        ringing.breaks("originating.provisional.privacy", remove("Privacy")).citing("6.3.2.1.5.1"),

        ok.breaks("originating.ok.isfocus", cut(";isfocus")).citing("6.3.2.1.5.2"),
        ok.breaks("originating.ok.feature-tag", without_mcptt_tag()).citing("6.3.2.1.5.2"),
        ok.breaks("originating.ok.tdialog", unsupported("tdialog")).citing("6.3.2.1.5.2"),
        ok.breaks("originating.ok.norefersub", unsupported("norefersub")).citing("6.3.2.1.5.2"),
        ok.breaks("originating.ok.timer", remove("Require")).citing("6.3.2.1.5.2"),
        ok.breaks("originating.ok.session-expires", remove("Session-Expires")).citing("6.3.2.1.5.2"),
        ok.breaks("originating.ok.refresher", swap("refresher=uac", "refresher=uas")).citing("6.3.2.1.5.2"),
        ok.after(at("controlling.200", add_info())).breaks("originating.ok.mcptt-info", unchanged()).citing("6.3.2.1.5.2").passing(add_info()),
        ok.breaks("originating.ok.privacy", set("Privacy", "none")).citing("6.3.2.1.5.2"),

        session.breaks("originating.ok.norefersub", unsupported("norefersub")).citing("8.2.2"),
        session.breaks("originating.ok.session-identity", contact_uri("tel:+15550100")).citing("8.2.2"),
        session.breaks("originating.ok.identity", remove("P-Asserted-Identity")).citing("8.2.2"),
        session.breaks("originating.ok.identity", set("P-Asserted-Identity", "<sip:radio1@ims.example.net>")).citing("8.2.2"),
        session.leaves_open("originating.ok.identity", set("P-Asserted-Identity", "<sip:pf@mcx.example.net>")),
        session.breaks("originating.ok.sdp", remove_body("sdp")).citing("8.2.2"),
        session.breaks("originating.ok.sdp-ice", cut_line("a=candidate")).citing("8.2.2").only(Published),
        session.breaks("originating.final.sdp", no_speech()).citing("8.2.2").elsewhere("client.invite.sdp-speech")
            .passing(both(no_speech(), |flow, _| flow.answer("client.session", 488))),
        refusal.breaks("originating.final.warning", status("480 Temporarily Unavailable")).citing("8.2.2").only(Draft),
    ]
}
