//! Who talked, for how long, and how their speech arrived.

use mcxlint_samples::Edition::Published;
use mcxlint_samples::floor::{self, field};
use mcxlint_samples::{Flow, Media, Node, Packet, Payload, Scenario, Topology};
use serde_json::json;

use crate::support::*;

/// The positions in the flow of the caller's own speech packets.
fn callers_speech(flow: &Flow) -> Vec<usize> {
    let positions = 0..flow.packets.len();
    positions
        .filter(|at| flow.packets[*at].label == "client.rtp")
        .collect()
}

#[test]
fn a_grant_seen_on_several_legs_is_one_burst() {
    for topology in [
        Topology::Separate,
        Topology::SharedParticipating,
        Topology::Combined,
        Topology::OneAddress,
    ] {
        let report = Report::of(&turns().members(3).topology(topology).build());
        assert_eq!(
            report.each("talker"),
            json!([CALLER, MEMBER]),
            "{topology:?}"
        );
        assert_eq!(report.each("ended"), json!(["released", "released"]));
        assert_eq!(report.each("speech_packets"), json!([10, 10]));
    }
}

#[test]
fn a_burst_runs_from_the_grant_to_the_release_at_the_client() {
    let flow = turns().build();
    let held =
        flow.packet("client.floor-release").time - flow.packet("originating.floor-granted").time;
    let report = Report::of(&flow);
    assert_eq!(
        report.bursts()[0]["length_ms"],
        held.as_micros() as f64 / 1000.0
    );
    assert_eq!(report.each("access_ms"), json!([46.0, 46.0]));
}

#[test]
fn a_revoked_floor_goes_to_the_queued_member_and_not_to_the_denied_one() {
    let report = Report::of(&turns().media(Media::Contended).build());
    assert_eq!(report.each("talker"), json!([CALLER, MEMBER]));
    assert_eq!(report.each("ended"), json!(["revoked", "released"]));
}

#[test]
fn every_vantage_point_shows_both_talkers() {
    for node in Node::CHAIN {
        let report = Report::of(&turns().build().seen_at(node));
        assert_eq!(report.each("speech_packets"), json!([10, 10]), "{node:?}");
        assert_eq!(
            report.kpi("access_time")["count"],
            1 + u64::from(node == Node::Controlling)
        );
    }
    let at_listener = Report::of(&turns().build().seen_at(Node::Callee));
    assert_eq!(at_listener.bursts()[0]["talker"], CALLER);
    assert_eq!(at_listener.each("ended"), json!(["idle", "released"]));
}

#[test]
fn each_member_of_a_chat_group_sees_both_talkers_by_their_mcptt_ids() {
    let chat = Scenario::chat(Published).topology(Topology::Combined);
    let report = Report::of(&chat.media(Media::Turns).build());
    assert_eq!(
        report.each("talker"),
        json!([CALLER, MEMBER, CALLER, MEMBER])
    );
    assert_eq!(report.kpi("access_time")["count"], 2);
}

#[test]
fn two_holders_in_a_chat_group_are_found_across_their_calls() {
    let flow = Scenario::chat(Published)
        .media(Media::Turns)
        .speech_packets(50)
        .build();
    let granted = floor::Message::mcpt(floor::GRANTED, 1).number(field::DURATION, 30);
    let second = flow
        .packet("other.controlling.floor-taken")
        .followed_by("second", granted.payload());
    let report = Report::of(&flow.insert(second));
    let second_grant = "floor.granted.one-holder controlling";
    assert!(report.faults().iter().any(|fault| fault == second_grant));
}

#[test]
fn a_floor_taken_that_overtakes_its_grant_makes_no_burst_of_its_own() {
    let mut flow = turns().topology(Topology::Combined).build();
    let granted = flow.packet("originating.floor-granted").clone();
    let time = flow.packet("terminating.floor-taken").time + ms(1);
    flow = flow.drop(&granted.label).insert(Packet { time, ..granted });
    assert_eq!(Report::of(&flow).each("talker"), json!([CALLER, MEMBER]));
}

#[test]
fn a_burst_with_no_release_ends_with_the_floor_the_call_or_the_capture() {
    let ended = |flow: &Flow| Report::of(flow).bursts()[0]["ended"].clone();
    let unreleased = turns()
        .build()
        .drop_where(|packet| packet.label.contains("floor-release"));
    assert_eq!(ended(&unreleased), "idle");
    let release = turns().build().packet("client.floor-release").time;
    let cut = unreleased.drop_where(|packet| packet.sip().is_none() && packet.time >= release);
    assert_eq!(ended(&cut), "call-ended");
    assert_eq!(
        ended(&cut.drop_where(|packet| packet.time >= release)),
        "unfinished"
    );
}

#[test]
fn lost_speech_is_counted_and_a_duplicate_is_not() {
    let mut flow = turns().build();
    let speech = callers_speech(&flow);
    flow.packets
        .insert(speech[7], flow.packets[speech[7]].clone());
    flow.packets.remove(speech[4]);
    flow.packets.remove(speech[3]);
    let report = Report::of(&flow);
    assert_eq!(report.each("speech_packets"), json!([8, 10]));
    assert_eq!(report.each("lost_packets"), json!([2, 0]));
}

#[test]
fn jitter_follows_the_clock_rate_in_the_sdp() {
    let mut flow = turns().speech_packets(200).build().seen_at(Node::Client);
    let speech = callers_speech(&flow);
    let start = flow.packets[speech[0]].time;
    for (index, at) in (0..).zip(speech) {
        flow.packets[at].time = start + ms(20 * index + 3 * (index % 2));
    }
    assert_eq!(Report::of(&flow).bursts()[0]["jitter_ms"], 3.0);
    let unknown = flow.replace_everywhere("AMR-WB/16000", "AMR-WB");
    assert_eq!(Report::of(&unknown).bursts()[0]["jitter_ms"], json!(null));
}

#[test]
fn several_messages_in_one_datagram_are_each_read() {
    let flow = turns().topology(Topology::Combined).build();
    let granted = flow.packet("originating.floor-granted").bytes();
    let flow = flow.edit_packet("originating.floor-granted", |packet| {
        let other = floor::Message::mcpt(floor::ACK, 1).bytes();
        packet.payload = Payload::Raw([other, granted.clone()].concat());
    });
    assert_eq!(Report::of(&flow).each("access_ms"), json!([46.0, 46.0]));
}
