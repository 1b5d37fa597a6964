//! The controlling function's responses to an initial INVITE.

use mcxlint_samples::Edition::Published;
use mcxlint_samples::{Flow, Node, Scenario};

use crate::case::{Case, Message};
use crate::edits::*;

#[rustfmt::skip]
pub fn cases() -> Vec<Case> {
    let ringing = Message::of(Scenario::private, "controlling.180");
    let ok = Message::of(Scenario::private, "controlling.200");
    let group = Message::of(Scenario::prearranged, "controlling.200");
    let chat = Message::of(Scenario::chat, "controlling.200");
    let refused = |status| move |flow: Flow, _: &str| flow.seen_between(Node::Originating, Node::Controlling).answer("originating.invite", status);
    let no_speech = || at("originating.invite", swap("m=audio 10024", "m=audio 0"));
    let unlisted = || at("originating.invite", swap("</list>", "<entry uri=\"sip:officer9@mcptt.example.net\"/></list>"));
    let unheard = || |flow: Flow, _: &str| flow.drop("controlling.180");
    vec![
        ringing.breaks("controlling.provisional.isfocus", cut(";isfocus")).citing("6.3.3.2.3.1"),
        ringing.breaks("controlling.provisional.feature-tag", without_icsi_tag()).citing("6.3.3.2.3.1"),
        ringing.breaks("controlling.provisional.session-identity", contact_uri("tel:+15550100")).citing("6.3.3.2.3.1"),
        ringing.breaks("controlling.provisional.identity", set("P-Asserted-Identity", "<sip:private@mcx.example.net>")).citing("6.3.3.2.3.1"),
        ringing.breaks("controlling.provisional.service-identity", set("P-Asserted-Identity", "<sip:radio1@ims.example.net>")).citing("6.3.3.2.3.1"),

        ok.breaks("controlling.ok.isfocus", cut(";isfocus")).citing("6.3.3.2.3.2"),
        chat.breaks("controlling.ok.isfocus", cut(";isfocus")).citing("10.1.2.4.1.1"),
        ok.breaks("controlling.ok.feature-tag", without_mcptt_tag()).citing("6.3.3.2.3.2"),
        group.breaks("controlling.ok.session-identity", contact_uri("tel:+15550100")).citing("6.3.3.2.3.2"),
        ok.breaks("controlling.ok.tdialog", unsupported("tdialog")).citing("6.3.3.2.3.2"),
        chat.breaks("controlling.ok.tdialog", unsupported("tdialog")).citing("10.1.2.4.1.1"),
        ok.breaks("controlling.ok.norefersub", unsupported("norefersub")).citing("6.3.3.2.3.2"),
        ok.breaks("controlling.ok.option-tag", unsupported("explicitsub")).citing("6.3.3.2.3.2"),
        ok.breaks("controlling.ok.timer", remove("Require")).citing("6.3.3.2.3.2"),
        ok.breaks("controlling.ok.session-expires", remove("Session-Expires")).citing("6.3.3.2.3.2"),
        chat.breaks("controlling.ok.session-expires", remove("Session-Expires")).citing("10.1.2.4.1.1").warning(),
        ok.breaks("controlling.ok.refresher", swap("refresher=uac", "refresher=uas")).citing("6.3.3.2.3.2"),
        ok.keeps("controlling.ok.refresher", at_each(&["originating.invite", "controlling.200"], set("Session-Expires", "1800;refresher=uas"))),
        chat.breaks("controlling.ok.refresher-chat", swap("refresher=uac", "refresher=uas")).citing("10.1.2.4.1.1"),
        ok.breaks("controlling.ok.identity", set("P-Asserted-Identity", "<sip:private@mcx.example.net>")).citing("6.3.3.2.3.2"),
        ok.breaks("controlling.ok.service-identity", set("P-Asserted-Identity", "<sip:radio1@ims.example.net>")).citing("6.3.3.2.3.2"),
        ok.after(at_each(&["terminating.200", "controlling.200"], set("Warning", "399 pf \"low battery\"")))
            .breaks("controlling.ok.warning", remove("Warning")).citing("6.3.3.2.3.2"),
        ok.breaks("controlling.ok.sdp", remove_body("sdp")).citing("11.1.1.4.2"),
        group.breaks("controlling.ok.sdp", remove_body("sdp")).citing("6.3.3.2.1"),
        ok.breaks("controlling.ok.sdp-address", both(swap("c=IN IP4 192.0.2.20", "c=IN IP4 192.0.2.10"), swap("m=audio 10028", "m=audio 10024"))).citing("6.3.3.2.1"),
        ok.breaks("controlling.ok.ringing", both(unheard(), |flow, _| flow.drop("originating.180"))).citing("11.1.1.4.2").warning(),
        ok.leaves_open("controlling.ok.ringing", unheard()),

        chat.breaks("controlling.final.sdp", no_speech()).citing("10.1.2.4.1.1").passing(both(no_speech(), refused(488))).beside("sip.answer.streams"),
        chat.leaves_open("controlling.final.sdp", at("originating.invite", swap("AMR-WB", "opus"))).beside("sip.answer.codec"),
        ok.breaks("controlling.final.private-identity", unchanged()).citing("11.1.1.4.2").in_draft("6.3.7.2").site(only_groups).passing(refused(404)),
        ok.breaks("controlling.final.resource-list", unlisted()).citing("11.1.1.4.2")
            .passing(both(played(Scenario::private(Published).rejected(Node::Controlling, 403, "145 who?")), unlisted())),
    ]
}

fn only_groups(flow: &Flow) -> String {
    flow.site().replace("\"private\"", "\"group\"")
}
