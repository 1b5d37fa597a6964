//! The participating function and the user that it serves as callee.

use mcxlint_samples::Edition::{Draft, Published};
use mcxlint_samples::{Flow, Node, Scenario};

use crate::case::{Case, Message};
use crate::edits::*;

#[rustfmt::skip]
pub fn cases() -> Vec<Case> {
    let group = Message::of(Scenario::prearranged, "terminating.invite");
    let private = Message::of(Scenario::private, "terminating.invite");
    let progress = Message::of(Scenario::prearranged, "terminating.183");
    let ok = Message::of(Scenario::prearranged, "terminating.200");
    let refusal = Message::of(|e| Scenario::prearranged(e).rejected(Node::Terminating, 403, "104 isfocus not assigned"), "terminating.403");
    let unfocused = || at("controlling.invite", cut(";isfocus"));
    let owed = refusal.after(unfocused());
    let marked = group.after(at_each(&["controlling.invite", "terminating.invite"], swap_in("Contact", ">", ";session=prearranged>")));
    vec![
        group.breaks("terminating.invite.isfocus", cut(";isfocus")),
        group.breaks("terminating.invite.feature-tag", without_icsi_tag()),
        group.breaks("terminating.invite.session-identity", contact_uri("tel:+15550100")),
        group.breaks("terminating.invite.tdialog", unsupported("tdialog")),
        group.breaks("terminating.invite.norefersub", unsupported("norefersub")),
        group.breaks("terminating.invite.timer", unsupported("timer")),
        group.breaks("terminating.invite.session-expires", remove("Session-Expires")).warning(),
        group.breaks("terminating.invite.refresher", set("Session-Expires", "1800;refresher=uas")),
        group.breaks("terminating.invite.accept-contact", cut(";explicit")),
        group.breaks("terminating.invite.accept-contact", at("controlling.invite", set("Reject-Contact", "*;video"))),
        marked.breaks("terminating.invite.contact-parameters", cut(";session=prearranged")),
        group.breaks("terminating.invite.mcptt-info", remove_body("mcptt-info")),
        group.breaks("terminating.invite.mcptt-info", swap("crew1", "crew2")),
        group.breaks("terminating.invite.content-type", swap("multipart/mixed", "multipart/related")),
        private.breaks("terminating.invite.answer-mode", set("Answer-Mode", "Auto")),
        group.breaks("terminating.invite.answer-mode-setting", set("Answer-Mode", "Manual")),
        group.leaves_open("terminating.invite.answer-mode-setting", both(set("Answer-Mode", "Manual"), |flow, _| flow.starting_at("client.invite"))),
        group.breaks("terminating.invite.answer-mode-added", remove("Answer-Mode")).warning(),

        ok.breaks("terminating.final.isfocus", unfocused()).elsewhere("controlling.invite.isfocus").only(Published)
            .passing(both(played(Scenario::prearranged(Published).rejected(Node::Terminating, 403, "104 no")), unfocused())),
        owed.breaks("terminating.final.isfocus", remove("Warning")).elsewhere("controlling.invite.isfocus"),
        refusal.breaks("terminating.final.isfocus", unchanged()).passing(unfocused()).elsewhere("controlling.invite.isfocus"),
        owed.breaks("terminating.final.warning", status("400 Bad Request")).only(Draft).elsewhere("controlling.invite.isfocus"),
        progress.breaks("terminating.provisional.sdp", answers_early),
        ok.breaks("terminating.ok.timer", remove("Require")),
        ok.breaks("terminating.ok.session-expires", remove("Session-Expires")),
        ok.breaks("terminating.ok.refresher", swap("refresher=uas", "refresher=uac")),
        ok.breaks("terminating.ok.feature-tag", without_mcptt_tag()),
        ok.breaks("terminating.ok.session-identity", contact_uri("tel:+15550100")),
        ok.breaks("terminating.ok.tdialog", remove("Supported")),
        ok.after(at("callee.200", add_info())).breaks("terminating.ok.mcptt-info", unchanged()).passing(add_info()),
        ok.after(at_each(&["callee.200", "terminating.200"], set("Privacy", "id"))).breaks("terminating.ok.privacy", remove("Privacy")),
        ok.breaks("terminating.ok.answer-state", remove("P-Answer-State")),
    ]
}

fn answers_early(flow: Flow, label: &str) -> Flow {
    let answer = flow.message("terminating.200").body.clone();
    (flow.set_header(label, "Content-Type", "application/sdp")).edit(label, |m| m.set_body(&answer))
}
