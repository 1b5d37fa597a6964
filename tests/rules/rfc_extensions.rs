//! RFC 3262, 3264, 4028, 4488, 4538 and 5373.

use std::time::Duration;

use mcxlint_samples::{Edition, Flow, Node, Scenario};

use crate::case::{Case, Edit, Message};
use crate::edits::*;
use crate::rfc_calls::*;

pub fn cases() -> Vec<Case> {
    [
        reliable_responses(),
        offers_and_answers(),
        session_timers(),
        referrals_and_answer_modes(),
    ]
    .into_iter()
    .flatten()
    .collect()
}

#[rustfmt::skip]
fn reliable_responses() -> Vec<Case> {
    let progress = last_of(reliable, "invite.183");
    let prack = last_of(reliable, "prack");
    let bye = last_of(reliable, "bye");
    let without_prack = || both(losing(&["prack", "prack.200"]), set("CSeq", "2 BYE"));
    let after_ringing = |flow: Flow, label: &str| {
        let mut ringing = flow.message(label).clone();
        ringing.start_line = "SIP/2.0 180 Ringing".into();
        flow.insert_after("invite", "invite.180", ringing).edit_packet("invite.180", |packet| {
            std::mem::swap(&mut packet.source, &mut packet.destination);
        })
    };
    let corrective = Message::of(|e| Scenario::chat(e).emergency().corrected_priority(), "controlling.183");
    vec![
        progress.breaks("sip.invite-response.rseq", remove("RSeq")).citing("3"),
        progress.breaks("sip.invite-response.rseq", remove("Require")).citing("3"),
        progress.breaks("sip.invite-response.rseq", set("RSeq", "0")).citing("3"),
        progress.breaks("sip.invite-response.rseq", after_ringing).citing("3"),
        progress.breaks("sip.invite-response.100rel", at("invite", set("Supported", "timer"))).citing("3"),
        last_of(call, "invite.180").breaks("sip.invite-response.100rel", at("invite", set("Require", "100rel"))).citing("3").passing(|_, _| reliable()),
        progress.leaves_open("sip.invite-response.100rel", losing(&["invite"])),
        corrective.keeps("sip.invite-response.100rel", at("originating.invite", set("Supported", "timer"))),
        prack.breaks("sip.request.100rel", set("Require", "100rel")).citing("4").passing(at("invite", set("Require", "100rel"))),
        prack.breaks("sip.prack.rack", remove("RAck")).citing("7.2"),
        prack.breaks("sip.prack.rack", set("RAck", "50 1 PRACK")).citing("7.2"),
        prack.breaks("sip.prack.rack", set("RAck", "50 2 INVITE")).citing("7.2"),
        prack.breaks("sip.prack.rack", set("RAck", "51 1 INVITE")).citing("7.2"),
        prack.leaves_open("sip.prack.rack", both(set("RAck", "51 1 INVITE"), set("CSeq", "3 PRACK"))),
        prack.leaves_open("sip.prack.rack", losing(&["invite.183"])),
        bye.breaks("sip.prack.sent", both(without_prack(), insisting_on("invite.183"))).citing("4").warning(),
        bye.leaves_open("sip.prack.sent", without_prack()),
        bye.keeps("sip.prack.sent", both(losing(&["prack", "prack.200"]), insisting_on("invite.183"))),
    ]
}

#[rustfmt::skip]
fn offers_and_answers() -> Vec<Case> {
    let answer = last_of(call, "invite.200");
    let hold = last_of(call, "reinvite");
    let held = last_of(call, "reinvite.200");
    let mcptt = Message::of(Scenario::private, "originating.200");
    vec![
        answer.breaks("sip.answer.streams", cut_line("m=video")).citing("6"),
        answer.breaks("sip.answer.streams", swap("m=video", "m=image")).citing("6"),
        answer.breaks("sip.answer.streams", at("invite", swap("m=video 4002", "m=video 0"))).citing("6"),
        answer.keeps("sip.answer.streams", swap("m=video 4002", "m=video 0")),
        answer.leaves_open("sip.answer.streams", both(losing(&["invite"]), cut_line("m=video"))),
        last_of(late_offer, "ack").breaks("sip.answer.streams", cut_line("m=video")).citing("6"),
        mcptt.breaks("sip.answer.streams", without_floor_control()).citing("6"),
        answer.breaks("sip.answer.codec", swap("AMR-WB", "opus")).citing("6.1"),
        answer.breaks("sip.answer.codec", swap("RTP/AVP 31", "RTP/AVP 34")).citing("6.1"),
        answer.keeps("sip.answer.codec", both(swap("AVP 96", "AVP 104"), swap("96 AMR-WB", "104 amr-wb"))),
        answer.keeps("sip.answer.codec", swap("4002 RTP/AVP 31", "0 RTP/AVP 34")),
        held.breaks("sip.answer.direction", cut_line("a=recvonly")).citing("6.1"),
        held.breaks("sip.answer.direction", swap("a=recvonly", "a=sendonly")).citing("6.1"),
        held.keeps("sip.answer.direction", swap("a=recvonly", "a=inactive")),
        held.keeps("sip.answer.direction", both(cut_line("a=recvonly"), swap("t=0 0", "t=0 0\r\na=recvonly"))),
        hold.breaks("sip.offer.modification", swap("o=alice 7 2", "o=alice 7 1")).citing("8"),
        hold.breaks("sip.offer.modification", swap("o=alice 7 2", "o=alice 8 2")).citing("8"),
        hold.breaks("sip.offer.modification", swap("o=alice 7 2", "o=alice 7 0")).citing("8"),
        hold.breaks("sip.offer.modification", cut_line("m=video")).citing("8"),
        hold.keeps("sip.offer.modification", swap("o=alice 7 2", "o=alice 7 5")),
        hold.keeps("sip.offer.modification", both(swap("o=alice 7 2", "o=alice 7 1"), cut_line("a=sendonly"))),
    ]
}

fn expired_before(label: &'static str) -> impl Edit {
    move |flow: Flow, _: &str| flow.pause_before(label, Duration::from_secs(1900))
}

#[rustfmt::skip]
fn session_timers() -> Vec<Case> {
    let invite = last_of(call, "invite");
    let ok = last_of(call, "invite.200");
    let refreshed = last_of(call, "update.200");
    let bye = last_of(call, "bye");
    let by_uas = ok.after(everywhere("refresher=uac", "refresher=uas"));
    let chat = Message::of(Scenario::chat, "controlling.200");
    let private = Message::of(Scenario::private, "controlling.200");
    vec![
        invite.breaks("sip.timer.session-expires", set("Session-Expires", "60")).citing("4"),
        invite.breaks("sip.timer.session-expires", set("Session-Expires", "soon")).citing("4"),
        ok.breaks("sip.timer.session-expires", swap("refresher=uac", "refresher=client")).citing("4"),
        invite.breaks("sip.timer.min-se", set("Min-SE", "30")).citing("5").passing(set("Min-SE", "90")),
        ok.breaks("sip.timer.min-se", set("Min-SE", "90")).citing("5").passing(at("invite", set("Min-SE", "90"))),
        ok.breaks("sip.timer.min-se", status("422 Too Small")).citing("5").passing(both(status("422 Too Small"), set("Min-SE", "3600"))),
        invite.breaks("sip.timer.supported", remove("Supported")).citing("7.1"),
        last_of(|| call().via_core(), "core:invite").keeps("sip.timer.supported", both(at("invite", both(remove("Supported"), remove("Session-Expires"))), both(remove("Supported"), cut(";refresher=uac")))),
        invite.breaks("sip.timer.min-se-kept", set("Min-SE", "3600")).citing("7.1").passing(set("Min-SE", "1800")),
        ok.breaks("sip.timer.interval", swap("1800;", "3600;")).citing("9"),
        refreshed.breaks("sip.timer.interval", both(at("update", set("Min-SE", "900")), swap("1800;", "600;"))).citing("9"),
        ok.keeps("sip.timer.interval", swap("1800;", "600;")),
        ok.breaks("sip.timer.refresher", cut(";refresher=uac")).citing("9"),
        refreshed.breaks("sip.timer.refresher", swap("refresher=uac", "refresher=uas")).citing("9"),
        ok.breaks("sip.timer.refresher", at("invite", both(remove("Supported"), remove("Session-Expires")))).citing("9"),
        chat.keeps("sip.timer.refresher", set("Session-Expires", "1800")),
        private.keeps("sip.timer.refresher", at("originating.invite", set("Session-Expires", "1800;refresher=uas"))),
        refreshed.breaks("sip.timer.require", remove("Require")).citing("9"),
        by_uas.breaks("sip.timer.require-uas", remove("Require")).citing("9").warning(),
        bye.breaks("sip.timer.refreshed", expired_before("bye")).citing("10").warning(),
        last_of(call, "update").breaks("sip.timer.refreshed", expired_before("update")).citing("10").warning(),
        bye.leaves_open("sip.timer.refreshed", both(expired_before("bye"), losing(&["update", "update.200"]))),
        bye.leaves_open("sip.timer.refreshed", both(expired_before("bye"), losing(&["update.200"]))),
        bye.leaves_open("sip.timer.refreshed", both(expired_before("bye"), everywhere("refresher=uac", "refresher=uas"))),
        bye.keeps("sip.timer.refreshed", both(expired_before("bye"), at("update.200", both(remove("Session-Expires"), remove("Require"))))),
    ]
}

#[rustfmt::skip]
fn referrals_and_answer_modes() -> Vec<Case> {
    let notify = last_of(call, "notify");
    let declined = || everywhere("Refer-Sub: true", "Refer-Sub: false");
    let refer = last_of(targeted, "refer");
    let invite = last_of(call, "invite");
    let forwarded = last_of(|| call().set_header("invite", "Answer-Mode", "Auto;require").via_core(), "core:invite");
    let client = Message::of(Scenario::private, "client.invite");
    let onward = Message::of(Scenario::private, "originating.invite");
    vec![
        last_of(call, "refer").breaks("sip.refer.refer-sub", set("Refer-Sub", "no")).citing("4"),
        notify.breaks("sip.notify.refer-sub", declined()).citing("4"),
        notify.keeps("sip.notify.refer-sub", at("refer", set("Refer-Sub", "false"))),
        notify.keeps("sip.notify.refer-sub", both(declined(), swap("id=4", "id=3"))),
        notify.leaves_open("sip.notify.refer-sub", both(declined(), cut(";id=4"))),
        refer.breaks("sip.request.target-dialog", cut(";remote-tag=alice")).citing("3"),
        refer.breaks("sip.request.target-dialog", swap("local-tag=bob;remote-tag=alice", "local-tag=alice;remote-tag=bob")).citing("3"),
        refer.breaks("sip.request.tdialog", remove("Require")).citing("3").warning(),
        invite.breaks("sip.invite.answer-mode", set("Answer-Mode", "Automatic")).citing("2").warning().passing(set("Answer-Mode", "auto;require")),
        invite.breaks("sip.invite.answer-mode", set("Priv-Answer-Mode", "Now")).citing("2").warning().passing(set("Priv-Answer-Mode", "Manual")),
        client.keeps("sip.invite.answer-mode", everywhere("Answer-Mode: Manual", "Answer-Mode: Automatic")).only(Edition::Draft),
        onward.breaks("sip.invite.answer-mode", set("Priv-Answer-Mode", "Now")).citing("2").warning(),
        onward.leaves_open("sip.invite.answer-mode", both(set("Answer-Mode", "Now"), |flow, _| flow.seen_between(Node::Originating, Node::Controlling))),
        forwarded.breaks("sip.invite.answer-mode-kept", remove("Answer-Mode")).citing("4.4.1").warning(),
        forwarded.breaks("sip.invite.answer-mode-kept", set("Answer-Mode", "Auto")).citing("4.4.1").warning(),
    ]
}
