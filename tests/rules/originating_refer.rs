//! The participating function and its client's REFERs.

use mcxlint_samples::Edition::{Draft, Published};
use mcxlint_samples::{Flow, Node, Payload, Scenario, Sip};

use crate::case::{Case, Edit, Message};
use crate::edits::*;

#[rustfmt::skip]
pub fn cases() -> Vec<Case> {
    let chat = |label| Message::of(|e| Scenario::chat(e).members(0).in_session().privacy(), label);
    let private = |label| Message::of(|e| Scenario::private(e).in_session(), label);
    let group = |label| Message::of(|e| Scenario::prearranged(e).in_session(), label);
    let (accepted, left, bye) = (chat("originating.refer.200"), chat("originating.leave.200"), chat("originating.bye"));
    let (chat_invite, private_invite) = (chat("originating.invite"), private("originating.invite"));
    let eager = Message::of(|e| Scenario::private(e).in_session().implicit_floor_request(), "originating.invite");
    let refusal = Message::of(|e| Scenario::chat(e).in_session().rejected(Node::Originating, 486, "102 too many"), "originating.refer.486");
    let offering = private_invite.after(at("client.refer", sdp_in_target));
    let two_listed = || at("client.refer", swap("</list>", "<entry uri=\"sip:officer9@mcptt.example.net\"/></list>"));
    let subscribed = |labels| at_each(labels, remove("Refer-Sub"));
    vec![
        accepted.breaks("originating.refer-ok.refer-sub", remove("Refer-Sub")).citing("10.1.2.3.2.1"),
        group("originating.refer.200").breaks("originating.refer-ok.refer-sub", remove("Refer-Sub")).citing("10.1.1.3.1.2"),
        private("originating.refer.200").breaks("originating.refer-ok.refer-sub", remove("Refer-Sub")).citing("11.1.1.3.1.2"),
        accepted.breaks("originating.refer-ok.status", status("202 Accepted")).citing("10.1.2.3.2.1"),
        Message::of(|e| Scenario::chat(e).in_session(), "originating.refer.200").breaks("originating.refer-ok.invite", nothing_follows()).citing("10.1.2.3.2.1").warning().site(Flow::site),
        accepted.leaves_open("originating.refer-ok.invite", nothing_follows()),
        private("originating.refer.180").breaks("originating.refer-response.provisional", |flow, _| flow.answer("client.refer", 180)).citing("11.1.1.3.1.2"),
        refusal.breaks("originating.refer-response.warning", status("403 Forbidden")).citing("10.1.2.3.2.1"),
        private("originating.refer.200").breaks("originating.refer-response.resource-list", two_listed()).citing("11.1.1.3.1.2").elsewhere("client.refer.resource-list")
            .passing(both(played(Scenario::private(Published).in_session().rejected(Node::Originating, 403, "145 who?")), two_listed())),
        chat("originating.notify").after(notify_after("originating.refer.200")).breaks("originating.notify.refer-sub", unchanged()).citing("10.1.2.3.2.1")
            .passing(subscribed(&["client.refer", "originating.refer.200"])).elsewhere("client.refer.refer-sub"),

        chat_invite.breaks("originating.refer-invite.tdialog", unsupported("tdialog")).citing("6.3.2.1.4").in_draft("10.1.2.3.2.1"),
        chat_invite.breaks("originating.refer-invite.request-uri", request_uri("sip:groups@mcx.example.net")).citing("10.1.2.3.2.1"),
        private_invite.breaks("originating.refer-invite.answer-mode", remove("Answer-Mode")).citing("11.1.1.3.1.2"),
        chat_invite.breaks("originating.refer-invite.sdp", remove_body("sdp")).citing("6.3.2.1.4").in_draft("10.1.2.3.2.1"),
        private_invite.breaks("originating.refer-invite.sdp-floor", without_floor_control()).citing("11.1.1.3.1.2").only(Draft),
        offering.breaks("originating.refer-invite.sdp-floor", without_floor_control()).citing("6.3.2.1.4").only(Published),
        private_invite.breaks("originating.refer-invite.implicit-request", swap("mc_queueing", "mc_queueing;mc_implicit_request")).citing("6.3.2.1.4").in_draft("11.1.1.3.1.2"),
        eager.breaks("originating.refer-invite.implicit-request", cut(";mc_implicit_request")).citing("6.3.2.1.4").in_draft("11.1.1.3.1.2"),
        eager.after(at("client.refer", sdp_in_target)).breaks("originating.refer-invite.implicit-request", unchanged()).citing("6.3.2.1.4").only(Published)
            .passing(cut(";mc_implicit_request")),
        chat_invite.after(at_each(&["client.session", "originating.invite"], set("Resource-Priority", "mcpttp.4")))
            .breaks("originating.refer-invite.resource-priority", remove("Resource-Priority")).citing("10.1.2.3.2.1").only(Draft),
        chat_invite.keeps("originating.refer-invite.resource-priority", at("client.session", set("Resource-Priority", "mcpttp.4"))).only(Published),
        chat_invite.after(at_each(&["client.refer", "originating.invite"], set("Resource-Priority", "mcpttp.4")))
            .breaks("originating.refer-invite.resource-priority", remove("Resource-Priority")).citing("10.1.2.3.2.1").only(Published),

        left.breaks("originating.leave-ok.norefersub", remove("Supported")).citing("6.3.2.1.7"),
        left.breaks("originating.leave-ok.refer-sub", remove("Refer-Sub")).citing("6.3.2.1.7"),
        left.keeps("originating.leave-ok.refer-sub", subscribed(&["client.leave", "originating.leave.200"])).only(Published).elsewhere("client.leave.refer-sub"),
        left.breaks("originating.leave-ok.status", status("202 Accepted")).citing("6.3.2.1.7"),
        left.breaks("originating.leave-ok.bye", nothing_follows()).citing("6.3.2.1.7").warning(),
        left.leaves_open("originating.leave-ok.bye", |flow, label| flow.ending_at(label)),
        chat("originating.notify").after(notify_after("originating.leave.200")).breaks("originating.leave-notify.refer-sub", unchanged()).citing("6.3.2.1.7")
            .passing(at("client.leave", remove("Supported"))).elsewhere("client.leave.norefersub"),
        bye.breaks("originating.bye.request-uri", request_uri("sip:groups@mcx.example.net")).citing("6.3.2.1.7"),
        bye.breaks("originating.bye.privacy", remove("Privacy")).citing("6.3.2.1.7"),
        bye.after(at("client.leave", swap("P-Preferred-Identity", "P-Asserted-Identity")))
            .breaks("originating.bye.identity", set("P-Asserted-Identity", "<sip:calls@mcx.example.net>")).citing("6.3.2.1.7"),
    ]
}

/// The function sends nothing onward after this message, and the capture runs on for a minute.
fn nothing_follows() -> impl Edit {
    |flow: Flow, label: &str| {
        let since = flow.packet(label).time;
        flow.drop_where(|packet| packet.time > since && !packet.label.contains("session-bye"))
            .pause_before("client.session-bye", std::time::Duration::from_secs(60))
    }
}

/// Adds a NOTIFY about the REFER that this response accepts.
fn notify_after(accepted: &'static str) -> impl Edit {
    move |flow: Flow, label: &str| {
        let header = |name| flow.message(accepted).header(name).expect("a header");
        let notify = Sip::parse(&format!(
            "NOTIFY sip:radio1@203.0.113.1:5060 SIP/2.0\n\
             Via: SIP/2.0/UDP 192.0.2.10:5060;branch=z9hG4bKnotify\nMax-Forwards: 70\n\
             From: {}\nTo: {}\nCall-ID: {}\nCSeq: 1 NOTIFY\nContact: {}\nEvent: refer\n\
             Subscription-State: terminated\nContent-Type: message/sipfrag\n\nSIP/2.0 200 OK\n",
            header("To"),
            header("From"),
            header("Call-ID"),
            header("Contact"),
        ));
        let notify = flow
            .packet(accepted)
            .followed_by(label, Payload::Sip(notify));
        flow.insert(notify)
    }
}
