use std::time::Duration;

use mcxlint_samples::Edition::Published;
use mcxlint_samples::incident::{incident, sign_on};
use mcxlint_samples::{Flow, Media, Node, Scenario, Topology};

use super::{fields, list};
use crate::support::{Desk, assert_holds, items};

fn members(flow: &Flow, names: &[&str]) -> Vec<String> {
    fields(items(&list(flow, "calls")[0]["members"]), names)
}

const OUTCOMES: [&str; 5] = [
    "officer2 answered",
    "officer3 answered",
    "officer4 refused",
    "officer5 silent",
    "officer6 not-invited",
];

#[test]
fn each_member_has_an_outcome_wherever_the_capture_was_taken() {
    let flow = incident();
    for flow in [
        flow.clone(),
        flow.clone().via_core(),
        flow.clone().over_tcp(),
        flow.respelled(3),
    ] {
        assert_eq!(members(&flow, &["user", "outcome"]), OUTCOMES);
    }
}

#[test]
fn a_member_who_was_sent_no_speech_is_told_from_one_who_was() {
    let call = list(&incident(), "calls").remove(0);
    assert_eq!(
        fields(items(&call["talk_bursts"]), &["talker"]),
        ["officer1", "officer2"]
    );
    assert_eq!(
        fields(items(&call["members"]), &["bursts"]),
        ["0", "", "null", "null", "null"]
    );
    let [heard, refused] = [0, 2].map(|member| &call["members"][member]);
    assert!(heard["joined"].as_str() < heard["left"].as_str() && refused["joined"].is_null());

    let ladder = Desk::with(&incident()).run("calls a.pcap --call 1").out;
    assert_holds(&ladder, "0 of 2");
    assert_holds(&ladder, "not invited");
}

#[test]
fn one_server_in_every_role_shows_the_same_members() {
    let call = Scenario::prearranged(Published).topology(Topology::Combined);
    let flow = call.clone().members(2).build();
    assert_eq!(members(&flow, &["user", "outcome"]), OUTCOMES[..2]);
    assert_eq!(
        members(&call.cancelled().build(), &["outcome"]),
        ["cancelled"]
    );
}

#[test]
fn a_member_called_through_its_session_is_never_called_uninvited() {
    let call = Scenario::prearranged(Published)
        .topology(Topology::Combined)
        .callees_in_session();
    let after_sign_on = |call: Scenario| sign_on(2, 1).then(call.build(), "call");
    let group_call = |flow: &Flow| {
        let calls = list(flow, "calls");
        let call = calls
            .iter()
            .find(|call| call["kind"] == "prearranged")
            .unwrap();
        fields(items(&call["members"]), &["user", "outcome"])
    };
    assert_eq!(group_call(&after_sign_on(call.clone())), [""; 0]);
    assert_eq!(
        group_call(&after_sign_on(call.media(Media::Turns))),
        OUTCOMES[..1]
    );
}

#[test]
fn nobody_is_uninvited_who_affiliated_later_or_whose_call_was_refused_or_a_chat() {
    let call = Scenario::prearranged(Published).hold(Duration::from_secs(9));
    let late = sign_on(9, 1).shifted(Duration::from_secs(5));
    assert_eq!(
        members(&call.build().interleaved(late, "late"), &["user"]),
        ["officer2"]
    );
    let refused = call.rejected(Node::Controlling, 403, "");
    for call in [refused, Scenario::chat(Published).members(0)] {
        assert_eq!(
            members(&sign_on(9, 1).then(call.build(), "call"), &["user"]),
            [""; 0]
        );
    }
}

#[test]
fn lists_name_the_features_of_a_call_and_its_kind_stays() {
    let emergency = Scenario::prearranged(Published).emergency().build();
    for (element, expected) in [
        ("imminentperil-ind", "imminent peril prearranged"),
        ("broadcast-ind", "broadcast prearranged"),
    ] {
        let call = list(
            &emergency
                .clone()
                .replace_everywhere("emergency-ind", element),
            "calls",
        );
        assert_eq!(fields(&call, &["name"]), [expected]);
        assert_eq!(
            fields(&call, &["kind", "service", "emergency"]),
            ["prearranged mcptt false"]
        );
    }
}
