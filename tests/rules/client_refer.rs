//! A client's REFERs in a pre-established session.

use mcxlint_samples::Edition::{Draft, Published};
use mcxlint_samples::{Flow, Scenario};

use crate::case::{Case, Message};
use crate::edits::*;

#[rustfmt::skip]
pub fn cases() -> Vec<Case> {
    let chat = Message::of(|e| Scenario::chat(e).in_session(), "client.refer");
    let group = Message::of(|e| Scenario::prearranged(e).in_session(), "client.refer");
    let private = Message::of(|e| Scenario::private(e).in_session(), "client.refer");
    let emergency = Message::of(|e| Scenario::private(e).in_session().emergency(), "client.refer");
    let first = private.after(both(swap_escaped(">private<", ">first-to-answer<"), everywhere(">private<", ">first-to-answer<")));
    let with_sdp = chat.after(sdp_in_target);
    let leave = Message::of(|e| Scenario::chat(e).in_session(), "client.leave");
    vec![
        chat.breaks("client.refer.norefersub", remove("Supported")).citing("10.1.2.2.2.1"),
        group.breaks("client.refer.norefersub", remove("Supported")).citing("10.1.2.2.2.1"),
        private.breaks("client.refer.norefersub", remove("Supported")).citing("11.1.1.2.2.1"),
        first.breaks("client.refer.norefersub", remove("Supported")).only(Published).citing("11.1.1.2.2.1"),
        chat.breaks("client.refer.refer-sub", at_each(&["client.refer", "originating.refer.200"], remove("Refer-Sub"))).citing("10.1.2.2.2.1"),
        chat.breaks("client.refer.target-dialog", remove("Target-Dialog")).citing("10.1.2.2.2.1"),
        chat.breaks("client.refer.target-dialog", swap(";local-tag=", ";local-tag=0")).citing("10.1.2.2.2.1"),
        chat.breaks("client.refer.target-dialog", swap("Target-Dialog: ", "Target-Dialog: 0")).citing("10.1.2.2.2.1"),
        chat.leaves_open("client.refer.target-dialog", |flow, label| flow.starting_at(label)),
        chat.breaks("client.refer.request-uri", request_uri("sip:calls@mcx.example.net")).citing("10.1.2.2.2.1"),
        chat.breaks("client.refer.outside-dialog", within_session).citing("10.1.2.2.2.1"),
        chat.breaks("client.refer.feature-tag", without_mcptt_tag()).citing("10.1.2.2.2.1"),
        chat.breaks("client.refer.service", remove("P-Preferred-Service")).citing("10.1.2.2.2.1"),
        private.breaks("client.refer.service", remove("P-Preferred-Service")).citing("11.1.1.2.2.1").only(Published),
        private.breaks("client.refer.option-tag", remove("Require")).citing("11.1.1.2.2.1"),
        chat.keeps("client.refer.option-tag", set("Require", "multiple-refer")),
        chat.breaks("client.refer.refer-to", played(Scenario::chat(Published).members(0).in_session())).citing("10.1.2.2.2.1"),
        chat.breaks("client.refer.refer-to-list", swap("<cid:", "<cid:0")).citing("10.1.2.2.2.1"),
        group.keeps("client.refer.refer-to-list", rejoining),
        private.breaks("client.refer.resource-list", remove_body("resource-lists")).citing("11.1.1.2.2.1").only(Draft),
        chat.breaks("client.refer.resource-list", swap("</list>", "<entry uri=\"sip:crew2@mcptt.example.net\"/></list>")).citing("10.1.2.2.2.1").only(Published),
        private.breaks("client.refer.target-list", swap_escaped("<entry uri=\"sip:officer2@mcptt.example.net\"/>", "")).citing("11.1.1.2.2.1"),
        chat.breaks("client.refer.accept-contact", swap_escaped(";require", "")).citing("10.1.2.2.2.1"),
        chat.breaks("client.refer.mcptt-info", swap_escaped("<session-type>chat</session-type>", "")).citing("10.1.2.2.2.1"),
        chat.breaks("client.refer.client-id", swap("mcptt-client-id", "anyExt")).citing("10.1.2.2.2.1"),
        private.breaks("client.refer.answer-mode", at_each(&["client.refer", "originating.invite", "controlling.invite"], swap("Manual", "Ring"))).citing("11.1.1.2.2.1"),
        private.keeps("client.refer.answer-mode", swap("Manual", "Automatic")).elsewhere("originating.refer-invite.answer-mode"),
        private.breaks("client.refer.sdp", swap_escaped("application/sdp", "text/plain")).citing("11.1.1.2.2.1"),
        private.breaks("client.refer.sdp", swap_escaped("m=application 10018", "m=application 0")).citing("11.1.1.2.2.1"),
        private.breaks("client.refer.sdp-speech", swap_escaped("i=speech\r\n", "")).citing("6.2.1.2").only(Draft),
        with_sdp.breaks("client.refer.sdp-speech", swap_escaped("i=speech\r\n", "")).citing("6.2.1").only(Published),
        private.breaks("client.refer.sdp-label", swap_escaped("a=label:1\r\n", "")).citing("6.2.1.2"),
        emergency.breaks("client.refer.sdp-priority", swap_escaped(";mc_priority=5", "")).citing("6.2.1.2"),
        private.breaks("client.refer.sdp-session", swap_escaped("m=audio 10016", "m=audio 20016")).citing("6.2.1.2"),

        leave.breaks("client.leave.norefersub", remove("Supported")).citing("6.2.4.2"),
        leave.breaks("client.leave.refer-sub", set("Refer-Sub", "true")).citing("6.2.4.2"),
        leave.breaks("client.leave.target-dialog", remove("Target-Dialog")).citing("6.2.4.2"),
        leave.breaks("client.leave.request-uri", request_uri("sip:calls@mcx.example.net")).citing("6.2.4.2"),
        leave.breaks("client.leave.outside-dialog", within_session).citing("6.2.4.2"),
        leave.breaks("client.leave.refer-to", refer_to_session).citing("6.2.4.2").warning(),
    ]
}

/// Moves the REFER and its response into the dialog of the pre-established session.
fn within_session(flow: Flow, label: &str) -> Flow {
    let dialog = flow.message("originating.session.200").clone();
    let response = format!("{}.200", label.replace("client", "originating"));
    let flow = [label, &response].into_iter().fold(flow, |flow, label| {
        flow.edit(label, |message| {
            for name in ["From", "To", "Call-ID"] {
                message.set_header(name, dialog.header(name).expect("a dialog"));
            }
            message.set_header("CSeq", "2 REFER");
        })
    });
    let bye = &["client.session-bye", "originating.session-bye.200"];
    at_each(bye, set("CSeq", "3 BYE"))(flow, label)
}

/// Names the session identity in Refer-To, with the entry's headers and body, and sends no list.
fn rejoining(flow: Flow, label: &str) -> Flow {
    let list = &flow.message(label).body;
    let headers = list
        .rsplit_once('?')
        .and_then(|(_, rest)| rest.split_once('"'));
    let headers = headers
        .expect("an entry with headers")
        .0
        .replace("&amp;", "&");
    let target = format!("<sip:s7@192.0.2.10;gr=s7?{headers}>");
    (flow.set_header(label, "Refer-To", &target)).remove_body(label, "resource-lists")
}

fn refer_to_session(flow: Flow, label: &str) -> Flow {
    let target = format!("<{};method=BYE>", flow.message(label).request_uri());
    flow.set_header(label, "Refer-To", &target)
}
