//! What holds whoever wrote the message.

use mcxlint_samples::Edition::{Draft, Published};
use mcxlint_samples::{Flow, Node, Scenario};

use crate::case::{Case, Edit, Message};
use crate::edits::*;

#[rustfmt::skip]
pub fn cases() -> Vec<Case> {
    let invite = Message::of(Scenario::prearranged, "client.invite");
    let onward = Message::of(Scenario::prearranged, "originating.invite");
    let to_member = Message::of(Scenario::prearranged, "terminating.invite");
    let emergency = Message::of(|e| Scenario::prearranged(e).emergency(), "client.invite");
    let refusal = Message::of(|e| Scenario::prearranged(e).rejected(Node::Originating, 486, "102 too many"), "originating.486");
    let passed_back = Message::of(|e| Scenario::chat(e).rejected(Node::Controlling, 403, "106 not a member"), "originating.403");
    let session = Message::of(Scenario::pre_established, "originating.session.200");
    let ok = Message::of(Scenario::private, "controlling.200");
    vec![
        session.breaks("server.final.unallocated", unchanged()).site(sessions_unallocated).citing("6.3.7.1")
            .passing(|flow, _| flow.answer("client.session", 404)),
        ok.breaks("controlling.final.private-identity", unchanged()).site(private_unallocated).only(Draft).citing("6.3.7.2")
            .passing(played(Scenario::private(Draft).rejected(Node::Controlling, 404, ""))),
        session.keeps("server.final.unallocated", everywhere("sip:sessions@", "sip:unlisted@")).site(Flow::site),
        refusal.breaks("mcptt.message.warning", status("403 Forbidden")).citing("4.4.2").in_draft("4.4"),
        refusal.breaks("mcptt.message.warning", swap("\"102", "\"144")).citing("4.4.2").only(Published),
        passed_back.breaks("mcptt.message.warning", status("486 Busy Here")).citing("4.4.2").only(Published),
        passed_back.leaves_open("mcptt.message.warning", both(status("486 Busy Here"), at_client)).only(Published),
        passed_back.after(at_client).breaks("mcptt.message.warning", both(status("486 Busy Here"), signed_by_sender)).citing("4.4.2").only(Published),
        passed_back.leaves_open("mcptt.message.warning-code", both(swap("Warning: 399", "Warning: 301"), at_client)),
        passed_back.keeps("mcptt.message.warning-code", everywhere("Warning: 399", "Warning: 301")).elsewhere("mcptt.message.warning-code"),
        refusal.breaks("mcptt.message.warning", swap("\"102", "\"109")).citing("4.4.2").only(Published),
        refusal.keeps("mcptt.message.warning", swap("\"102", "\"105")).only(Draft),
        refusal.keeps("mcptt.message.warning", swap("\"102", "\"349")),
        refusal.breaks("mcptt.message.warning-code", swap("Warning: 399", "Warning: 301")).citing("4.4.1"),
        invite.breaks("mcptt.message.xml", swap("</mcptt-Params>", "</mcptt-params>")).citing("2.1"),
        invite.breaks("mcptt.message.multipart", swap("boundary=next-part", "boundary=other")).citing("5.1.1"),
        invite.breaks("mcptt.message.media-type", cut("+xml")).citing("F.1.4").warning(),
        invite.breaks("mcptt.message.params", swap("mcptt-Params", "mcpttclient-Params")).citing("F.1.2"),
        invite.breaks("mcptt.message.wrapped-values", both(cut("<mcpttString>"), cut("</mcpttString>"))).citing("F.1.3"),
        invite.breaks("mcptt.message.wrapped-values", bare_peril()).citing("F.1.3").release(18),
        invite.keeps("mcptt.message.wrapped-values", bare_peril()).release(14).elsewhere("controlling.invite.referred-by"),
        onward.keeps("mcptt.message.params", everywhere("mcptt-Params", "mcpttclient-Params")).elsewhere("mcptt.message.params"),
        onward.breaks("mcptt.message.params", swap("mcptt-Params", "mcpttclient-Params")).citing("F.1.2"),
        onward.leaves_open("mcptt.message.params", both(everywhere("mcptt-Params", "mcpttclient-Params"), |flow, _| flow.seen_at(Node::Controlling))),
        to_member.leaves_open("mcptt.message.params", both(everywhere("mcptt-Params", "mcpttclient-Params"), alone)),
        emergency.breaks("mcptt.message.resource-priority", swap("mcpttp.15", "mcptt.15")).citing("3.2").warning(),
        emergency.breaks("mcptt.message.resource-priority", swap("mcpttp.15", "mcpttq.16")).citing("3.2").warning(),
        ok.breaks("mcptt.ok.sdp-parameters", swap("mc_queueing", "mc_queueing;mc_granted")).citing("14.3.1"),
        Message::of(Scenario::private, "callee.200").keeps("mcptt.ok.sdp-parameters", at_each(&["controlling.invite", "terminating.invite"], cut("mc_queueing;"))),
    ]
}

fn bare_peril() -> impl Edit {
    let peril = "<imminentperil-ind>false</imminentperil-ind><mcptt-client-id";
    at_each(
        &["client.invite", "originating.invite"],
        swap("<mcptt-client-id", peril),
    )
}

fn at_client(flow: Flow, _: &str) -> Flow {
    flow.seen_at(Node::Client)
}

/// Too little to tell which server sent it.
fn alone(flow: Flow, label: &str) -> Flow {
    flow.drop_where(|packet| packet.label != label)
}

fn signed_by_sender(flow: Flow, label: &str) -> Flow {
    let warning = format!("399 {} \"106 no\"", flow.packet(label).source.ip());
    flow.set_header(label, "Warning", &warning)
}

fn sessions_unallocated(flow: &Flow) -> String {
    flow.site().replace("\"pre-established\"", "\"nothing\"")
}

fn private_unallocated(flow: &Flow) -> String {
    flow.site().replace("\"private\"", "\"nothing\"")
}
