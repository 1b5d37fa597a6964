//! Calls in pre-established sessions, which the media plane connects.

use mcxlint_samples::Edition::Published;
use mcxlint_samples::{Commencement, Flow, Media, Node, Scenario, Topology};
use serde_json::{Value, json};

use crate::support::*;

fn by_connect() -> Scenario {
    turns().in_session().callees_in_session()
}

/// The calls that are not themselves sessions.
fn calls(report: &Report) -> Vec<&Value> {
    let calls = report.list("calls").iter();
    calls
        .filter(|call| call["kind"] != "pre-established")
        .collect()
}

fn called_clients(call: &Value) -> Vec<&Value> {
    let dialogs = items(&call["dialogs"]).iter();
    dialogs
        .filter(|dialog| dialog["callee_role"] == "client")
        .collect()
}

#[test]
fn a_client_that_only_connect_reaches_is_a_leg_of_the_call() {
    let private = || {
        Scenario::private(Published)
            .callees_in_session()
            .media(Media::Turns)
    };
    let scenarios = [
        (by_connect().members(3), 3),
        (private().commencement(Commencement::Auto), 1),
        (private().in_session(), 1),
    ];
    for (number, (scenario, members)) in scenarios.into_iter().enumerate() {
        for topology in [Topology::Separate, Topology::Combined] {
            let flow = scenario.clone().topology(topology).build();
            let report = Report::of(&flow);
            let [call] = calls(&report)[..] else {
                panic!("{number} {topology:?}: {:#}", report.0["calls"]);
            };
            let legs = called_clients(call);
            assert_eq!(legs.len(), members, "{number} {topology:?}");
            assert_eq!(legs[0]["caller_role"], "participating-terminating");
            assert_eq!(legs[0]["call_id"], flow.message("callee.session").call_id());
            assert_eq!(
                report.each("talker"),
                json!([CALLER, MEMBER]),
                "{number} {topology:?}"
            );
            assert_eq!(items(&call["talk_bursts"]).len(), 2);
        }
    }
}

#[test]
fn legs_are_tied_by_their_traffic_where_the_users_names_differ() {
    let flow = by_connect()
        .build()
        .replace_everywhere("From: <sip:radio2@", "From: <sip:other2@");
    let report = Report::of(&flow);
    assert_eq!(report.each("talker"), json!([CALLER, MEMBER]));
    assert_eq!(report.kpi("access_time")["count"], 2);
}

#[test]
fn a_call_with_no_sip_at_all_is_still_a_call() {
    let flow = by_connect().build().seen_at(Node::Callee);
    let report = Report::of(&flow);
    let [call] = calls(&report)[..] else {
        panic!("{:#}", report.0["calls"]);
    };
    let facts = ["kind", "method", "outcome", "caller", "frame"].map(|name| call[name].clone());
    let frame = flow.frame("terminating.connect");
    assert_eq!(
        json!(facts),
        json!(["prearranged", "Connect", "answered", CALLER, frame])
    );
    assert_eq!(called_clients(call).len(), 1);
    assert_eq!(items(&call["talk_bursts"]).len(), 2);

    let extract = run(&flow.pcap(), "extract", &["--call", "2", "--output", "-"]);
    assert_eq!(
        Report::of_capture(&extract).each("ended"),
        report.each("ended")
    );
}

#[test]
fn a_session_carries_one_call_after_another() {
    let whole = by_connect().build().seen_at(Node::Callee);
    let end = whole.packet("callee.session-bye").time;
    let again: Flow = whole.clone().drop_where(|packet| packet.sip().is_some());
    let flow = whole
        .pause_before("callee.session-bye", end)
        .interleaved(again.shifted(end), "again/");
    let report = Report::of(&flow);
    let bursts = calls(&report)
        .into_iter()
        .map(|call| items(&call["talk_bursts"]).len());
    assert_eq!(Vec::from_iter(bursts), [2, 2]);
}

#[test]
fn connect_stands_between_the_sip_messages_in_the_ladder() {
    let ladder = run(&by_connect().build().pcap(), "calls", &["--call", "3"]);
    let ladder = String::from_utf8(ladder).expect("text");
    let places = [
        " REFER ",
        " Connect ",
        " Acknowledge ",
        "Granted ",
        " BYE ",
        " Disconnect ",
    ]
    .map(|label| ladder.find(label));
    assert!(places[0].is_some() && places.is_sorted(), "{ladder}");
}
