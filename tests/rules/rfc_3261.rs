//! RFC 3261, in plain SIP and where it meets TS 24.379.

use std::time::Duration;

use mcxlint::Role;
use mcxlint_samples::Edition::Published;
use mcxlint_samples::{Flow, Scenario};

use crate::case::{Case, Edit, Message};
use crate::edits::*;
use crate::rfc_calls::*;

pub fn cases() -> Vec<Case> {
    [messages(), transactions(), dialogs(), with_mcptt()]
        .into_iter()
        .flatten()
        .collect()
}

fn via_core() -> Flow {
    call().via_core()
}

/// Changes the bytes as they are sent, and leaves Content-Length alone.
fn rewrite(change: fn(String) -> String) -> impl Edit {
    move |flow: Flow, label: &str| {
        flow.edit_bytes(label, |bytes| {
            *bytes = change(String::from_utf8_lossy(bytes).into()).into()
        })
    }
}

fn again(header: &'static str, value: &'static str) -> impl Edit {
    move |flow: Flow, label: &str| flow.add_header(label, header, value)
}

fn after(seconds: u64) -> impl Edit {
    move |flow: Flow, label: &str| flow.pause_before(label, Duration::from_secs(seconds))
}

#[rustfmt::skip]
fn messages() -> Vec<Case> {
    let invite = last_of(call, "invite");
    let ok = last_of(call, "invite.200");
    let bye = last_of(call, "bye");
    let over_tcp = last_of(|| call().over_tcp(), "bye");
    let stream = Message::new(|_| call().over_tcp(), "invite", Role::Unknown);
    vec![
        bye.breaks("sip.message.line-ends", rewrite(|text| text.replace("\r\n", "\n"))).citing("7"),
        over_tcp.breaks("sip.message.line-ends", rewrite(|text| text.replace("\r\n", "\n"))).citing("7"),
        invite.breaks("sip.message.line-ends", rewrite(|text| text.replace("\r\n\r\n", "\r\n"))).citing("7"),
        last_of(via_core, "core:bye").breaks("sip.message.line-ends", rewrite(|text| text.replacen("\r\n", "\n", 1))).citing("7"),
        bye.breaks("sip.request.start-line", request_uri("<sip:bob@example.org>")).citing("7.1"),
        bye.breaks("sip.request.start-line", request_uri("sip:bob@example.org; lr")).citing("7.1"),
        bye.breaks("sip.request.start-line", rewrite(|text| text.replacen("SIP/2.0", "sip/2.0", 1))).citing("7.1"),
        bye.breaks("sip.request.start-line", rewrite(|text| text.replacen(' ', "  ", 1))).citing("7.1"),
        ok.breaks("sip.response.start-line", status("200")).citing("7.2"),
        ok.breaks("sip.response.start-line", status("700 Odd")).citing("7.2"),
        ok.keeps("sip.response.start-line", status("200 ")),
        bye.breaks("sip.message.header-syntax", rewrite(|text| text.replace("Call-ID", "Subject none\r\nCall-ID"))).citing("7.3.1"),
        bye.keeps("sip.message.header-syntax", set("Subject", "folded\r\n\tonce")),
        bye.breaks("sip.request.mandatory-headers", remove("Max-Forwards")).citing("8.1.1"),
        invite.breaks("sip.request.mandatory-headers", both(remove("From"), both(remove("CSeq"), remove("Via")))).citing("8.1.1"),
        invite.breaks("sip.request.mandatory-headers", set("Call-ID", "")).citing("8.1.1"),
        ok.breaks("sip.response.mandatory-headers", remove("To")).citing("8.2.6.2"),
        ok.breaks("sip.response.mandatory-headers", remove("CSeq")).citing("8.2.6.2"),
        ok.keeps("sip.response.mandatory-headers", both(status("400 Bad Request"), remove("To"))),
        bye.breaks("sip.message.repeated-headers", again("i", "plain-call")).citing("7.3.1"),
        invite.keeps("sip.message.repeated-headers", again("Supported", "path")),
        last_of(via_core, "core:invite").leaves_open("sip.message.repeated-headers", both(losing(&["invite"]), again("Max-Forwards", "69"))),
        invite.breaks("sip.message.content-length", set("Content-Length", "900")).citing("20.14"),
        invite.breaks("sip.message.content-length", set("Content-Length", "20")).citing("20.14"),
        invite.breaks("sip.message.content-length", rewrite(|text| text + "a=sendrecv\r\n")).citing("20.14"),
        invite.breaks("sip.message.content-length", set("Content-Length", "-1")).citing("20.14"),
        stream.breaks("sip.message.content-length", set("Content-Length", "20")).citing("20.14"),
        stream.breaks("sip.message.content-length", set("Content-Length", "900")).citing("20.14"),
        over_tcp.breaks("sip.message.content-length", remove("Content-Length")).citing("20.14"),
        bye.keeps("sip.message.content-length", remove("Content-Length")),
        invite.keeps("sip.message.content-length", rewrite(|text| text + "\r\n\0")),
        invite.breaks("sip.message.content-type", remove("Content-Type")).citing("7.4.1"),
        ok.breaks("sip.message.content-type", remove("Content-Type")).citing("7.4.1"),
        bye.breaks("sip.request.cseq", set("CSeq", "5 INVITE")).citing("8.1.1.5"),
        bye.breaks("sip.request.cseq", set("CSeq", "five BYE")).citing("8.1.1.5"),
        invite.breaks("sip.request.cseq", set("CSeq", "2147483648 INVITE")).citing("8.1.1.5"),
        bye.keeps("sip.request.cseq", set("CSeq", "2147483648 BYE")),
        bye.breaks("sip.request.max-forwards", set("Max-Forwards", "256")).citing("20.22"),
        last_of(challenged, "invite.401").breaks("sip.response.status-headers", remove("WWW-Authenticate")).citing("20"),
        last_of(|| challenged().via_core(), "core:invite.401").leaves_open("sip.response.status-headers", both(losing(&["invite.401"]), remove("WWW-Authenticate"))),
    ]
}

#[rustfmt::skip]
fn transactions() -> Vec<Case> {
    let bye = last_of(call, "bye");
    let bye_ok = last_of(call, "bye.200");
    let forwarded = last_of(via_core, "core:bye");
    let behind_core = last_of(via_core, "bye.200");
    let cancel = last_of(cancelled, "cancel");
    let ack = last_of(cancelled, "ack");
    let without_second_via = |flow: Flow, label: &str| {
        let top = flow.message(label).header("Via").expect("a Via").to_owned();
        flow.set_header(label, "Via", &top)
    };
    vec![
        bye.breaks("sip.request.branch", cut("z9hG4bK")).citing("8.1.1.7"),
        bye.breaks("sip.request.branch", cut(";branch=z9hG4bK-bye")).citing("8.1.1.7"),
        bye.breaks("sip.request.branch", swap("z9hG4bK-bye", "z9hG4bK-update")).citing("8.1.1.7"),
        last_of(call, "ack").breaks("sip.request.branch", swap("z9hG4bK-ack", "z9hG4bK-invite")).citing("8.1.1.7"),
        ack.keeps("sip.request.branch", losing(&["invite.487"])),
        forwarded.breaks("sip.request.forwarding", set("Max-Forwards", "70")).citing("16.6"),
        forwarded.breaks("sip.request.forwarding", rewrite(|text| text.replacen("z9hG4bK", "", 1))).citing("16.6"),
        last_of(challenged, "retry").breaks("sip.request.retry", set("CSeq", "1 INVITE")).citing("22.2"),
        bye_ok.breaks("sip.response.cseq", set("CSeq", "6 BYE")).citing("8.2.6.2"),
        bye_ok.breaks("sip.response.cseq", set("CSeq", "5 INFO")).citing("8.2.6.2"),
        last_of(cancelled, "cancel.200").leaves_open("sip.response.cseq", losing(&["cancel"])),
        last_of(challenged, "retry.200").leaves_open("sip.response.cseq", losing(&["retry"])),
        last_of(challenged, "retry.200").leaves_open("sip.response.cseq", both(losing(&["retry"]), swap("-retry", "-invite"))),
        behind_core.breaks("sip.response.via", without_second_via).citing("8.2.6.2"),
        bye_ok.breaks("sip.response.via", cut(";branch=z9hG4bK-bye")).citing("8.2.6.2"),
        bye_ok.breaks("sip.response.via", swap("-bye", "-other")).citing("8.2.6.2").warning(),
        behind_core.leaves_open("sip.response.via", losing(&["core:bye"])),
        bye_ok.leaves_open("sip.response.via", both(swap("-bye", "-other"), swap("tag=bob", "tag=fork"))),
        cancel.breaks("sip.cancel.match", swap("-invite", "-cancel")).citing("9.1"),
        cancel.breaks("sip.cancel.match", set("CSeq", "2 CANCEL")).citing("9.1"),
        cancel.breaks("sip.cancel.match", request_uri("sip:carol@example.org")).citing("9.1"),
        cancel.breaks("sip.cancel.match", set("To", "<sip:bob@example.org>;tag=bob")).citing("9.1"),
        cancel.breaks("sip.cancel.match", set("Require", "100rel")).citing("9.1"),
        cancel.leaves_open("sip.cancel.match", losing(&["invite"])),
        ack.breaks("sip.ack.failure", swap("-invite", "-ack")).citing("17.1.1.3"),
        ack.breaks("sip.ack.failure", set("CSeq", "2 ACK")).citing("17.1.1.3"),
        ack.breaks("sip.ack.failure", cut(";tag=bob")).citing("17.1.1.3"),
        ack.breaks("sip.ack.failure", request_uri("sip:carol@example.org")).citing("17.1.1.3"),
        ack.leaves_open("sip.ack.failure", losing(&["invite"])),
    ]
}

#[rustfmt::skip]
fn dialogs() -> Vec<Case> {
    let invite = last_of(call, "invite");
    let ringing = last_of(call, "invite.180");
    let ok = last_of(call, "invite.200");
    let ack = last_of(call, "ack");
    let bye = last_of(call, "bye");
    let routed_ok = last_of(via_core, "invite.200");
    let routed_bye = last_of(via_core, "bye");
    let short_bye = last_of(late_offer, "bye");
    let second_call_under_the_same_names = |flow: Flow, _: &str| {
        let mut invite = flow.message("invite").clone();
        invite.replace("-invite", "-second");
        invite.set_header("CSeq", "9 INVITE");
        flow.insert_after("ack", "second", invite)
    };
    vec![
        invite.breaks("sip.request.from-tag", cut(";tag=alice")).citing("8.1.1.3"),
        ringing.breaks("sip.response.to-tag", cut(";tag=bob")).citing("8.2.6.2"),
        last_of(call, "bye.200").breaks("sip.response.to-tag", swap("tag=bob", "tag=new")).citing("8.2.6.2"),
        ringing.keeps("sip.response.to-tag", both(status("100 Trying"), cut(";tag=bob"))),
        bye.breaks("sip.in-dialog.to-tag", cut(";tag=bob")).citing("12.2.1.1"),
        ack.breaks("sip.in-dialog.to-tag", cut(";tag=bob")).citing("12.2.1.1"),
        bye.breaks("sip.in-dialog.to-tag", swap("tag=bob", "tag=new")).citing("12.2.1.1").warning(),
        bye.keeps("sip.in-dialog.to-tag", both(at("invite.180", swap("tag=bob", "tag=fork")), swap("tag=bob", "tag=fork"))),
        routed_bye.leaves_open("sip.in-dialog.to-tag", swap("tag=bob", "tag=fork")),
        bye.breaks("sip.in-dialog.cseq", set("CSeq", "4 BYE")).citing("12.2.1.1"),
        short_bye.breaks("sip.in-dialog.cseq", set("CSeq", "1 BYE")).citing("12.2.1.1"),
        bye.breaks("sip.in-dialog.cseq", both(losing(&["update", "update.200"]), both(set("CSeq", "3 BYE"), after(60)))).citing("12.2.1.1"),
        bye.leaves_open("sip.in-dialog.cseq", both(losing(&["update", "update.200"]), set("CSeq", "3 BYE"))),
        bye.keeps("sip.in-dialog.cseq", set("CSeq", "9 BYE")),
        short_bye.keeps("sip.in-dialog.cseq", second_call_under_the_same_names),
        invite.breaks("sip.invite.contact", remove("Contact")).citing("8.1.1.8"),
        invite.breaks("sip.invite.contact", set("Contact", "<tel:+15550100>")).citing("8.1.1.8"),
        invite.breaks("sip.invite.contact", set("Contact", "<sip:a@example.org>, <sip:b@example.org>")).citing("8.1.1.8"),
        invite.keeps("sip.invite.contact", set("Contact", "\"A, b: c\" <sip:a@example.org>;methods=\"BYE,ACK\"")),
        ok.breaks("sip.invite-response.contact", remove("Contact")).citing("12.1.1"),
        ringing.breaks("sip.invite-response.contact", remove("Contact")).citing("12.1.1").warning(),
        ok.leaves_open("sip.invite-response.contact", both(losing(&["invite"]), remove("Contact"))),
        last_of(call, "reinvite").breaks("sip.reinvite.contact", remove("Contact")).citing("20").warning(),
        last_of(call, "reinvite.200").breaks("sip.reinvite.contact", remove("Contact")).citing("20").warning(),
        routed_ok.breaks("sip.invite-response.record-route", remove("Record-Route")).citing("12.1.1"),
        routed_ok.breaks("sip.invite-response.record-route", set("Record-Route", "<sip:other.example.org;lr>")).citing("12.1.1"),
        routed_bye.breaks("sip.in-dialog.route", remove("Route")).citing("12.2.1.1"),
        last_of(via_core, "notify").breaks("sip.in-dialog.route", remove("Route")).citing("12.2.1.1"),
        last_of(via_core, "ack").breaks("sip.in-dialog.route", set("Route", "<sip:other.example.org;lr>")).citing("12.2.1.1"),
        routed_bye.keeps("sip.in-dialog.route", both(everywhere(";lr>", ">"), remove("Route"))),
        last_of(challenged, "ack").leaves_open("sip.ack.cseq", both(losing(&["invite.401", "invite.ack"]), set("CSeq", "1 ACK"))),
        last_of(challenged, "ack").breaks("sip.ack.cseq", set("CSeq", "1 ACK")).citing("13.2.2.4"),
        ack.breaks("sip.ack.cseq", set("CSeq", "2 ACK")).citing("13.2.2.4").warning(),
        last_of(call, "reinvite.ack").leaves_open("sip.ack.cseq", losing(&["ack", "reinvite", "reinvite.200"])),
        short_bye.breaks("sip.ack.sent", both(losing(&["ack"]), insisting_on("invite.200"))).citing("13.2.2.4").warning(),
        short_bye.leaves_open("sip.ack.sent", losing(&["ack"])),
        ok.breaks("sip.invite-response.sdp", remove_body("sdp")).citing("13.3.1.4"),
        last_of(late_offer, "invite.200").breaks("sip.invite-response.sdp", remove_body("sdp")).citing("13.3.1.4"),
        last_of(reliable, "invite.200").keeps("sip.invite-response.sdp", losing(&["invite.183"])),
        last_of(reliable, "invite.200").leaves_open("sip.invite-response.sdp", losing(&["invite.183", "prack", "prack.200"])),
        last_of(late_offer, "ack").breaks("sip.ack.sdp", remove_body("sdp")).citing("13.2.2.4"),
    ]
}

/// One fault gives one finding, by the more specific rule.
#[rustfmt::skip]
fn with_mcptt() -> Vec<Case> {
    let invite = Message::of(Scenario::private, "client.invite");
    let ok = Message::of(Scenario::private, "originating.200");
    vec![
        invite.breaks("client.invite.feature-tag", remove("Contact")).citing("11.1.1.2.1.1").only(Published),
        ok.breaks("originating.ok.timer", remove("Require")).citing("6.3.2.1.5.2"),
        ok.breaks("originating.ok.refresher", cut(";refresher=uac")).citing("6.3.2.1.5.2"),
        ok.breaks("originating.ok.refresher", swap("refresher=uac", "refresher=client")).citing("6.3.2.1.5.2"),
        ok.breaks("sip.message.content-length", set("Content-Length", "2000")).citing("20.14"),
        invite.breaks("sip.request.mandatory-headers", remove("Max-Forwards")).citing("8.1.1"),
    ]
}
