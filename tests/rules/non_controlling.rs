//! The responses of a partner group's non-controlling function.

use mcxlint_samples::Edition::{Draft, Published};
use mcxlint_samples::{Flow, Scenario};

use crate::case::{Case, Message};
use crate::edits::*;

#[rustfmt::skip]
pub fn cases() -> Vec<Case> {
    let progress = Message::of(Scenario::partner_group, "partner.183");
    let ok = Message::of(Scenario::partner_group, "partner.200");
    let warned = ok.after(both(invites_a_member, at_each(&["member.200", "partner.200", "controlling.200"], set("Warning", "399 pf \"low battery\""))));
    let cases = [
        progress.breaks("non-controlling.progress.isfocus", cut(";isfocus")).citing("6.3.4.2.2.1"),
        progress.breaks("non-controlling.progress.feature-tag", without_icsi_tag()).citing("6.3.4.2.2.1"),
        progress.breaks("non-controlling.progress.session-identity", contact_uri("tel:+15550100")).citing("6.3.4.2.2.1"),
        progress.breaks("non-controlling.progress.identity", remove("P-Asserted-Identity")).citing("6.3.4.2.2.1"),
        progress.breaks("non-controlling.progress.tdialog", remove("Supported")).citing("6.3.4.2.2.1"),
        ok.breaks("non-controlling.ok.isfocus", cut(";isfocus")).citing("6.3.4.2.2.2"),
        ok.breaks("non-controlling.ok.feature-tag", without_mcptt_tag()).citing("6.3.4.2.2.2"),
        ok.breaks("non-controlling.ok.identity", set("P-Asserted-Identity", "<sip:radio1@ims.example.net>")).citing("6.3.4.2.2.2"),
        ok.breaks("non-controlling.ok.tdialog", remove("Supported")).citing("6.3.4.2.2.2"),
        ok.breaks("non-controlling.ok.timer", remove("Require")).citing("6.3.4.2.2.2"),
        ok.breaks("non-controlling.ok.session-expires", remove("Session-Expires")).citing("6.3.4.2.2.2"),
        ok.breaks("non-controlling.ok.refresher", swap("refresher=uac", "refresher=uas")).citing("6.3.4.2.2.2"),
        ok.breaks("non-controlling.ok.session-identity", contact_uri("sip:own@192.0.2.40")).citing("6.3.4.2.2.2"),
        warned.breaks("non-controlling.ok.warning", remove("Warning")).citing("6.3.4.2.2.2"),
    ];
    // From its leg alone, and without its floor state, a partner's function cannot be told from a participating one.
    let unplaced = [
        ok.leaves_open("non-controlling.ok.tdialog", remove("Supported")).only(Draft),
        ok.leaves_open("terminating.ok.tdialog", both(at("controlling.invite", remove("Recv-Info")), both(remove_body("mcptt-info"), remove("Supported")))).only(Published),
    ];
    cases.into_iter().map(|case| case.site(Flow::site)).chain(unplaced).collect()
}

/// The partner invites a member of its own, who answers before the partner does.
fn invites_a_member(flow: Flow, _: &str) -> Flow {
    let (partner, focus) = (
        flow.packet("partner.200"),
        flow.message("controlling.invite"),
    );
    let session = |message: &mcxlint_samples::Sip| {
        let contact = message.header("Contact").expect("a Contact");
        contact.split('>').next().expect("a URI").to_owned()
    };
    let other = Scenario::prearranged(Draft).seed(7).build();
    let (theirs, ours) = (session(other.message("controlling.invite")), session(focus));
    let other =
        (other.replace_everywhere(&theirs, &ours)).replace_everywhere("192.0.2.20", "192.0.2.40");
    let mut invite = other.packet("controlling.invite").clone();
    let mut answer = other.packet("terminating.200").clone();
    let microseconds = std::time::Duration::from_micros;
    (invite.label, invite.source) = ("partner.invite".into(), partner.source);
    (answer.label, answer.destination) = ("member.200".into(), partner.source);
    invite.time = partner.time - microseconds(900);
    answer.time = partner.time - microseconds(400);
    flow.insert(invite).insert(answer)
}
