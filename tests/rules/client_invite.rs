//! A client's INVITE, its SDP, and a called client's answer.

use mcxlint_samples::Edition::{Draft, Published};
use mcxlint_samples::{Flow, Node, Scenario};

use crate::case::{Case, Message};
use crate::edits::*;

#[rustfmt::skip]
pub fn cases() -> Vec<Case> {
    let group = Message::of(Scenario::prearranged, "client.invite");
    let chat = Message::of(Scenario::chat, "client.invite");
    let private = Message::of(Scenario::private, "client.invite");
    let session = Message::of(Scenario::pre_established, "client.session");
    let shared = Message::of(|e| Scenario::prearranged(e).invite_in_session(), "client.invite");
    let emergency = Message::of(|e| Scenario::prearranged(e).emergency(), "client.invite");
    let upgrade = Message::of(|e| Scenario::prearranged(e).upgraded(), "client.upgrade");
    let first = private.after(everywhere(">private<", ">first-to-answer<"));
    let adhoc = group.after(everywhere(">prearranged<", ">adhoc<"));
    let ok = Message::of(Scenario::private, "callee.200");
    let shared_ok = ok.after(answered_from_own_session);
    vec![
        group.breaks("client.invite.feature-tag", without_mcptt_tag()).citing("10.1.1.2.1.1"),
        group.breaks("client.invite.feature-tag", swap_in("Contact", ">;+g.3gpp.mcptt;", ";+g.3gpp.mcptt>;")).citing("10.1.1.2.1.1"),
        chat.breaks("client.invite.feature-tag", without_mcptt_tag()).only(Published).citing("10.1.2.2.1.1"),
        private.breaks("client.invite.feature-tag", without_mcptt_tag()).only(Published).citing("11.1.1.2.1.1"),
        session.breaks("client.invite.feature-tag", without_mcptt_tag()).only(Published).citing("8.2.1"),
        first.breaks("client.invite.feature-tag", without_mcptt_tag()).only(Published).citing("11.1.1.2.1.1"),
        adhoc.breaks("client.invite.feature-tag", without_mcptt_tag()).only(Published).citing("17.2.2.1.1"),
        group.breaks("client.invite.feature-tag", remove("Contact")).citing("10.1.1.2.1.1").only(Draft),
        group.breaks("client.invite.feature-tag-icsi", without_icsi_tag()).citing("10.1.1.2.1.1"),
        group.breaks("client.invite.accept-contact", remove("Accept-Contact")).citing("10.1.1.2.1.1"),
        group.breaks("client.invite.accept-contact", at_each(&["client.invite", "originating.invite"], cut(";explicit"))).citing("10.1.1.2.1.1"),
        group.keeps("client.invite.accept-contact", set("Accept-Contact", MERGED)),
        group.breaks("client.invite.service", remove("P-Preferred-Service")).citing("10.1.1.2.1.1"),
        group.breaks("client.invite.service", set("P-Preferred-Service", "urn:urn-7:3gpp-service.ims.icsi.mmtel")).citing("10.1.1.2.1.1"),
        group.breaks("client.invite.timer", both(unsupported("timer"), remove("Session-Expires"))).beside("client.invite.session-expires").citing("10.1.1.2.1.1").warning(),
        session.breaks("client.invite.timer", unsupported("timer")).citing("8.2.1").only(Published),
        group.breaks("client.invite.session-expires", remove("Session-Expires")).citing("10.1.1.2.1.1").warning(),
        group.breaks("client.invite.refresher", at_each(&["client.invite", "originating.200"], set("Session-Expires", "1800;refresher=uas"))).citing("10.1.1.2.1.1"),
        group.keeps("client.invite.refresher", set("Session-Expires", "1800;refresher=uac")),
        group.breaks("client.invite.request-uri", request_uri("sip:crew1@mcptt.example.net")).citing("10.1.1.2.1.1"),
        private.breaks("client.invite.request-uri", request_uri("sip:officer2@mcptt.example.net")).citing("11.1.1.2.1.1").only(Published),
        group.breaks("client.invite.mcptt-info", cut_line("<session-type")).citing("10.1.1.2.1.1"),
        group.breaks("client.invite.mcptt-info", remove_body("mcptt-info")).citing("10.1.1.2.1.1"),
        group.breaks("client.invite.mcptt-info", swap(">prearranged<", ">pre-arranged<")).citing("10.1.1.2.1.1").only(Published),
        group.keeps("client.invite.mcptt-info", swap(">prearranged<", ">pre-arranged<")).only(Draft),
        group.breaks("client.invite.group", cut_line("<mcptt-request-uri")).citing("10.1.1.2.1.1"),
        group.breaks("client.invite.client-id", cut_line("<mcptt-client-id")).citing("10.1.1.2.1.1"),
        group.breaks("client.invite.resource-list", remove_body("resource-lists")).citing("10.1.1.2.1.1").only(Draft),
        private.breaks("client.invite.resource-list", remove_body("resource-lists")).citing("11.1.1.2.1.1").only(Published),
        first.keeps("client.invite.resource-list", swap("</list>", "<entry uri=\"sip:officer9@mcptt.example.net\"/></list>")).only(Published),
        private.breaks("client.invite.answer-mode", set("Answer-Mode", "Automatic")).citing("11.1.1.2.1.1"),
        emergency.breaks("client.invite.resource-priority", remove("Resource-Priority")).citing("10.1.1.2.1.1"),
        upgrade.breaks("client.invite.resource-priority", remove("Resource-Priority")).citing("10.1.1.2.1.3"),

        group.breaks("client.invite.sdp", remove_body("sdp")).citing("10.1.1.2.1.1"),
        group.breaks("client.invite.sdp-speech", swap("m=application", "m=audio 9 RTP/AVP 0\r\ni=speech\r\nm=application")).citing("6.2.1").in_draft("6.2.1.1"),
        group.breaks("client.invite.sdp-speech", swap("m=audio 10016", "m=audio 0")).citing("6.2.1").in_draft("6.2.1.1"),
        group.breaks("client.invite.sdp-title", cut_line("i=speech")).citing("6.2.1").in_draft("6.2.1.1"),
        group.breaks("client.invite.sdp-label", cut_line("a=label")).citing("6.2.1.1"),
        group.breaks("client.invite.sdp-label", swap("a=fmtp:MCPTT", "a=label:1\r\na=fmtp:MCPTT")).citing("6.2.1.1"),
        group.breaks("client.invite.sdp-address", cut_line("c=")).citing("6.2.1").in_draft("6.2.1.1"),
        group.breaks("client.invite.sdp-floor", swap("udp MCPTT", "udp PTT")).citing("6.2.1").only(Published),
        group.breaks("client.invite.sdp-floor", swap("udp MCPTT", "udp")).citing("6.2.1.1").only(Draft),
        group.keeps("client.invite.sdp-floor", swap("udp MCPTT", "UDP MCPTT")),
        emergency.breaks("client.invite.sdp-priority", cut(";mc_priority=5")).citing("6.2.1.1"),
        shared.breaks("client.invite.sdp-session", swap("m=audio 10016", "m=audio 20016")).citing("6.2.1.2"),
        session.breaks("client.invite.sdp-ice", cut_line("a=candidate")).citing("8.2.1"),
        upgrade.breaks("client.reinvite.sdp", swap("mc_queueing", "mc_queueing;mc_granted")).citing("14.5").beside("sip.offer.modification"),

        ok.breaks("client.ok.timer", remove("Require")).citing("6.2.3.1.1"),
        ok.breaks("client.ok.session-expires", remove("Session-Expires")).citing("6.2.3.1.1"),
        ok.breaks("client.ok.refresher", swap("refresher=uas", "refresher=uac")).citing("6.2.3.1.1"),
        ok.breaks("client.ok.feature-tag", without_icsi_tag()).citing("6.2.3.1.1"),
        ok.breaks("client.ok.sdp", remove_body("sdp")).citing("6.2.3.1.1").in_draft("6.2.2.1"),
        ok.breaks("client.ok.sdp-speech", swap("m=audio 10032", "m=audio 0")).citing("6.2.2").in_draft("6.2.2.1"),
        ok.breaks("client.ok.sdp-title", cut_line("i=speech")).citing("6.2.2"),
        ok.breaks("client.ok.sdp-address", cut_line("c=")).citing("6.2.2").in_draft("6.2.2.1"),
        ok.breaks("client.ok.sdp-floor", swap("udp MCPTT", "udp PTT")).citing("6.2.2").only(Published),
        ok.breaks("client.ok.sdp-floor", swap("udp MCPTT", "udp")).citing("6.2.2.1").only(Draft),
        shared_ok.breaks("client.ok.sdp-session", swap("m=application 10034", "m=application 20034")).citing("6.2.2.2"),
    ]
}

const MERGED: &str = "*;+g.3gpp.mcptt;explicit;require;\
    +g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt\"";

/// The called user holds a pre-established session, at the ports that it answers from.
fn answered_from_own_session(call: Flow, _: &str) -> Flow {
    let session = Scenario::pre_established(Draft).caller(2).unreleased();
    let session = session.build().seen_at(Node::Client);
    let call = call.shifted(std::time::Duration::from_secs(5));
    call.interleaved(session, "earlier.")
}
