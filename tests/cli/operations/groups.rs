use mcxlint_samples::Edition::Published;
use mcxlint_samples::incident::{incident, sign_on};
use mcxlint_samples::{Flow, Node, Scenario};

use super::{fields, list, short};
use crate::support::{Desk, assert_holds, items};

fn affiliated(flow: &Flow, options: &str) -> String {
    short(&list(flow, &format!("groups{options}"))[0]["affiliated"]).replace("officer", "")
}

#[test]
fn the_affiliated_are_those_at_the_time_asked_for() {
    let flow = incident();
    assert_eq!(affiliated(&flow, ""), "1,2,3,4,5,6");
    assert_eq!(affiliated(&flow, " --at 09:00:03.5"), "1,2,3");
    assert_eq!(affiliated(&flow, " --at 09:04"), "1,2,3,4,5,6,7");
    assert_eq!(
        list(&flow, "groups --at 09:04")[0]["calls"],
        serde_json::json!([])
    );
    assert_eq!(list(&flow, "groups --at 08:00").len(), 0);
}

#[test]
fn a_time_of_day_is_in_the_chosen_zone() {
    let folder = Desk::with(&incident());
    let mut command = folder.command("calls a.pcap --time-zone local --since 11:05:25");
    let list = crate::support::Ran::of(command.env("TZ", "EET-2")).out;
    assert_eq!(list.lines().count(), 2, "{list}");
    assert_holds(&list, " 11:05:30.");
    assert_holds(
        &folder.run("calls a.pcap --time-zone Nowhere/Land").err,
        "give UTC, local",
    );
}

#[test]
fn a_confirmed_affiliation_is_told_from_an_accepted_request() {
    let group = list(&incident(), "groups --identity crew1").remove(0);
    let states = fields(items(&group["affiliations"]), &["user", "confirmed"]);
    assert_eq!(states[4..6], ["officer5 true", "officer6 false"]);
    assert!(group["affiliations"][6]["until"].is_string());
    let text = Desk::with(&incident()).run("groups a.pcap").out;
    assert_holds(&text, "request accepted, not confirmed");
    assert_holds(&text, "Affiliations from before the");
}

#[test]
fn a_refusal_a_new_list_a_notify_and_a_log_off_each_leave_a_user_out() {
    let request = Scenario::affiliation(Published).caller(2);
    let refused = request.clone().rejected(Node::Originating, 403, "").build();
    let refused = refused.ending_at("originating.affiliation.403");
    let elsewhere = request.clone().group(2).seed(5).build();
    let entry = "<mc:affiliation group=\"sip:crew1@mcptt.example.net\" status=\"affiliated\"/>";
    let dropped = request
        .seed(6)
        .build()
        .replace("originating.notify", entry, "");
    let log_off = Scenario::service_settings(Published)
        .caller(2)
        .seed(7)
        .build();
    let log_off = log_off.set_header("client.settings", "Expires", "0");
    assert_eq!(affiliated(&sign_on(1, 1).then(refused, "second"), ""), "1");
    let both = sign_on(1, 1).then(sign_on(2, 1), "second");
    assert_eq!(affiliated(&both, ""), "1,2");
    for change in [elsewhere, dropped, log_off] {
        assert_eq!(affiliated(&both.clone().then(change, "change"), ""), "1");
    }
}

#[test]
fn a_notify_shows_an_affiliation_from_before_the_capture() {
    let flow = Scenario::affiliation(Published)
        .build()
        .starting_at("originating.notify");
    assert_eq!(affiliated(&flow, ""), "1");
}

#[test]
fn an_emergency_lasts_until_it_is_cancelled() {
    let state = |call: Scenario| {
        let group = list(&sign_on(1, 1).then(call.build(), "call"), "groups").remove(0);
        fields(&[group["emergency"].clone()], &["state", "user"]).remove(0)
    };
    let call = Scenario::prearranged(Published);
    assert_eq!(state(call.clone()), "null null");
    assert_eq!(state(call.clone().upgraded()), "emergency officer1");
    assert_eq!(
        state(call.clone().emergency().downgraded()),
        "cancelled officer1"
    );
    assert_eq!(
        state(call.emergency().rejected(Node::Controlling, 403, "")),
        "null null"
    );
    let alert = sign_on(1, 1).then(Scenario::emergency_alert(Published).build(), "alert");
    assert_eq!(fields(&list(&alert, "groups"), &["alerts"]), ["officer1"]);
}
