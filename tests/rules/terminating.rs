//! The participating function and the user that it serves as callee.

use mcxlint_samples::Edition::{Draft, Published};
use mcxlint_samples::{Flow, Node, Scenario};

use crate::case::{Case, Message};
use crate::edits::*;

#[rustfmt::skip]
pub fn cases() -> Vec<Case> {
    let group = Message::of(Scenario::prearranged, "terminating.invite");
    let private = Message::of(Scenario::private, "terminating.invite");
    let ok = Message::of(Scenario::prearranged, "terminating.200");
    let refusal = Message::of(|e| Scenario::prearranged(e).rejected(Node::Terminating, 403, "104 isfocus not assigned"), "terminating.403");
    let unfocused = || at("controlling.invite", cut(";isfocus"));
    let owed = refusal.after(unfocused());
    let marked = group.after(at_each(&["controlling.invite", "terminating.invite"], swap_in("Contact", ">", ";session=prearranged>")));
    vec![
        group.breaks("terminating.invite.isfocus", cut(";isfocus")).citing("6.3.2.2.3"),
        group.breaks("terminating.invite.feature-tag", without_icsi_tag()).citing("6.3.2.2.3"),
        group.breaks("terminating.invite.session-identity", contact_uri("tel:+15550100")).citing("6.3.2.2.3"),
        group.breaks("terminating.invite.tdialog", unsupported("tdialog")).citing("6.3.2.2.3"),
        group.breaks("terminating.invite.norefersub", unsupported("norefersub")).citing("6.3.2.2.3"),
        group.breaks("terminating.invite.timer", unsupported("timer")).citing("6.3.2.2.3"),
        group.breaks("terminating.invite.session-expires", remove("Session-Expires")).citing("6.3.2.2.3").warning(),
        group.breaks("terminating.invite.refresher", set("Session-Expires", "1800;refresher=uas")).citing("6.3.2.2.3"),
        group.breaks("terminating.invite.accept-contact", cut(";explicit")).citing("6.3.2.2.3"),
        group.breaks("terminating.invite.accept-contact", at("controlling.invite", set("Reject-Contact", "*;video"))).citing("6.3.2.2.3"),
        marked.breaks("terminating.invite.contact-parameters", cut(";session=prearranged")).citing("6.3.2.2.3"),
        group.breaks("terminating.invite.mcptt-info", remove_body("mcptt-info")).citing("6.3.2.2.3"),
        group.breaks("terminating.invite.mcptt-info", swap("crew1", "crew2")).citing("6.3.2.2.3"),
        group.breaks("terminating.invite.content-type", swap("multipart/mixed", "multipart/related")).citing("6.5").in_draft("6.3.2.2.3"),
        private.breaks("terminating.invite.answer-mode", set("Answer-Mode", "Auto")).citing("10.1.1.3.2"),
        group.breaks("terminating.invite.answer-mode-setting", set("Answer-Mode", "Manual")).citing("10.1.1.3.2"),
        group.leaves_open("terminating.invite.answer-mode-setting", both(set("Answer-Mode", "Manual"), |flow, _| flow.starting_at("client.invite"))),
        group.breaks("terminating.invite.answer-mode-added", remove("Answer-Mode")).citing("6.3.2.2.5.2"),
        Message::of(|e| Scenario::chat(e).emergency().absent_members(1), "terminating.invite").keeps("terminating.invite.answer-mode-added", remove("Answer-Mode")),

        ok.breaks("terminating.final.isfocus", unfocused()).citing("10.1.1.3.2").elsewhere("controlling.invite.isfocus").only(Published)
            .passing(both(played(Scenario::prearranged(Published).rejected(Node::Terminating, 403, "104 no")), unfocused())),
        owed.breaks("terminating.final.isfocus", remove("Warning")).site(Flow::site).citing("10.1.1.3.2").elsewhere("controlling.invite.isfocus"),
        refusal.breaks("terminating.final.isfocus", unchanged()).citing("10.1.1.3.2").passing(unfocused()).elsewhere("controlling.invite.isfocus"),
        owed.breaks("terminating.final.warning", status("400 Bad Request")).citing("10.1.1.3.2").only(Draft).elsewhere("controlling.invite.isfocus"),
        ok.breaks("terminating.ok.timer", remove("Require")).citing("6.3.2.2.4.2"),
        ok.breaks("terminating.ok.session-expires", remove("Session-Expires")).citing("6.3.2.2.4.2"),
        ok.breaks("terminating.ok.refresher", swap("refresher=uas", "refresher=uac")).citing("6.3.2.2.4.2"),
        ok.breaks("terminating.ok.feature-tag", without_mcptt_tag()).citing("6.3.2.2.4.2"),
        ok.breaks("terminating.ok.session-identity", contact_uri("tel:+15550100")).citing("6.3.2.2.4.2"),
        ok.breaks("terminating.ok.tdialog", remove("Supported")).citing("6.3.2.2.4.2"),
        ok.after(at("callee.200", add_info())).breaks("terminating.ok.mcptt-info", unchanged()).citing("6.3.2.2.4.2").passing(add_info()),
        ok.after(at_each(&["callee.200", "terminating.200"], set("Privacy", "id"))).breaks("terminating.ok.privacy", remove("Privacy")).citing("6.3.2.2.4.2"),
        ok.breaks("terminating.ok.answer-state", remove("P-Answer-State")).citing("6.3.2.2.5.2"),
    ]
}
