//! What only a chat session asks of the controlling function.

use mcxlint_samples::Edition::Draft;
use mcxlint_samples::{Flow, Node, Scenario};

use crate::case::{Case, Edit, Message};
use crate::edits::*;

#[rustfmt::skip]
pub fn cases() -> Vec<Case> {
    let ok = Message::of(|e| Scenario::chat(e).members(0), "controlling.200");
    let barred = Message::of(|e| Scenario::chat(e).rejected(Node::Controlling, 403, "106 no"), "controlling.403");
    let no_emergency = Message::of(|e| Scenario::chat(e).emergency().rejected(Node::Controlling, 403, "131 no"), "controlling.403");
    let emergency = Message::of(|e| Scenario::chat(e).emergency(), "controlling.200");
    let upgrade = Message::of(|e| Scenario::chat(e).upgraded(), "controlling.upgrade.200");
    let downgrade = Message::of(|e| Scenario::chat(e).upgraded().downgraded(), "controlling.downgrade.200");
    let corrected = Message::of(|e| Scenario::chat(e).emergency().corrected_priority(), "controlling.200")
        .after(at("originating.invite", remove("Resource-Priority")));
    let corrected_upgrade = Message::of(|e| Scenario::chat(e).upgraded().corrected_priority(), "controlling.upgrade.200")
        .after(at("originating.upgrade", remove("Resource-Priority")));
    let refused_upgrade = Message::of(|e| Scenario::chat(e).members(0).upgraded(), "controlling.upgrade.403")
        .after(both(refuse("originating.upgrade"), set("Warning", "399 cf \"131 no\"")));
    let untagged = || at("originating.invite", remove("Accept-Contact"));
    let focused = || at("originating.invite", swap_in("Contact", ">", ">;isfocus"));
    vec![
        ok.breaks("controlling.final.accept-contact", untagged()).citing("10.1.2.4.1.1").elsewhere("originating.invite.accept-contact")
            .passing(both(untagged(), refuse("originating.invite"))),
        ok.breaks("controlling.final.isfocus", focused()).citing("10.1.2.4.1.1").passing(both(focused(), |flow, _| flow.answer("originating.invite", 403))),
        barred.breaks("controlling.final.warning", at_each(&["controlling.403", "originating.403"], status("404 Not Found"))).citing("10.1.2.4.1.1"),
        no_emergency.breaks("controlling.final.emergency-warning", swap("\"131", "\"129")).citing("10.1.2.4.1.1"),
        refused_upgrade.breaks("controlling.reinvite-final.warning", status("488 Not Acceptable Here")).citing("10.1.2.4.1.2"),
        refused_upgrade.breaks("controlling.reinvite-final.emergency-warning", swap("\"131", "\"133")).citing("10.1.2.4.1.2"),

        corrected.breaks("controlling.ok.resource-priority", at("controlling.update", remove("Resource-Priority"))).citing("10.1.2.4.1.1"),
        corrected.breaks("controlling.ok.resource-priority", both(played(Scenario::chat(Draft).emergency()), at("originating.invite", remove("Resource-Priority")))).citing("10.1.2.4.1.1").only(Draft),
        corrected.leaves_open("controlling.ok.resource-priority", |flow, _| flow.drop("controlling.update")),
        corrected_upgrade.breaks("controlling.reinvite-ok.resource-priority", at("controlling.update", remove("Resource-Priority"))).citing("10.1.2.4.1.2"),
        emergency.breaks("controlling.ok.emergency", others_not_told("upgrade")).citing("10.1.2.4.1.1").warning(),
        upgrade.breaks("controlling.reinvite-ok.emergency", others_not_told("upgrade")).citing("10.1.2.4.1.2").warning(),
        downgrade.breaks("controlling.reinvite-ok.emergency", others_not_told("downgrade")).citing("10.1.2.4.1.2").warning(),

        upgrade.breaks("controlling.reinvite-ok.isfocus", cut(";isfocus")).citing("10.1.2.4.1.2"),
        upgrade.breaks("controlling.reinvite-ok.feature-tag", without_icsi_tag()).citing("10.1.2.4.1.2"),
        upgrade.breaks("controlling.reinvite-ok.session-identity", contact_uri("tel:+15550100")).citing("10.1.2.4.1.2"),
        upgrade.breaks("controlling.reinvite-ok.tdialog", unsupported("tdialog")).citing("10.1.2.4.1.2"),
        upgrade.breaks("controlling.reinvite-ok.timer", remove("Require")).citing("10.1.2.4.1.2"),
        upgrade.breaks("controlling.reinvite-ok.session-expires", remove("Session-Expires")).citing("10.1.2.4.1.2").warning(),
        upgrade.breaks("controlling.reinvite-ok.refresher", swap("refresher=uac", "refresher=uas")).citing("10.1.2.4.1.2"),
        upgrade.breaks("controlling.reinvite-ok.sdp", both(remove_body("sdp"), at("originating.upgrade", remove_body("mcptt-info")))).citing("10.1.2.4.1.2"),
        upgrade.leaves_open("controlling.reinvite-ok.sdp", remove_body("sdp")),
    ]
}

/// The controlling function answers 403, in a capture of its own link.
fn refuse(request: &'static str) -> impl Edit {
    move |flow: Flow, _: &str| flow.seen_at(Node::Controlling).answer(request, 403)
}

/// The other member gets no re-INVITE, and stays for a while.
fn others_not_told(what: &'static str) -> impl Edit {
    move |flow: Flow, _: &str| {
        flow.drop_where(|packet| packet.label.starts_with("other.") && packet.label.contains(what))
            .pause_before("client.bye", std::time::Duration::from_secs(10))
    }
}
