//! The access times of TS 22.179.

use mcxlint_samples::{Commencement, Flow, Media, Node, Packet};
use serde_json::json;

use crate::support::*;

fn between(flow: &Flow, first: &str, second: &str) -> f64 {
    (flow.packet(second).time - flow.packet(first).time).as_micros() as f64 / 1000.0
}

#[test]
fn percentiles_are_over_every_grant_of_every_call() {
    let call = |number: u64| {
        turns()
            .seed(number)
            .grant_delay(ms(10 * number - 6))
            .build()
    };
    let flow = (1..=20).fold(call(1), |flow, number| match number {
        1 => flow,
        _ => flow.then(call(number), &format!("{number}/")),
    });
    let expected = json!({"count": 40, "median_ms": 100.0, "p95_ms": 190.0, "p99_ms": 200.0, "limit_ms": 300.0});
    assert_eq!(*Report::of(&flow).kpi("access_time"), expected);
}

#[test]
fn the_access_time_runs_from_the_first_of_repeated_requests() {
    let flow = turns().build().seen_at(Node::Client);
    let request = flow.packet("client.floor-request").clone();
    let time = request.time + ms(1000);
    let flow = flow
        .pause_before("originating.floor-granted", ms(1000))
        .insert(Packet { time, ..request });
    assert_eq!(Report::of(&flow).kpi("access_time")["median_ms"], 1046.0);
}

#[test]
fn a_wait_in_the_queue_is_shown_in_the_burst_and_left_out_of_the_kpi() {
    let report = Report::of(&turns().media(Media::Contended).build());
    assert!(report.bursts()[1]["access_ms"].as_f64() > Some(300.0));
    assert_eq!(report.kpi("access_time")["count"], 1);
    assert_eq!(report.kpi("access_time")["p99_ms"], 46.0);
}

#[test]
fn an_implicit_request_is_timed_from_the_invite_or_the_refer() {
    let implicit = || turns().implicit_floor_request();
    for (flow, request) in [
        (implicit().build(), "client.invite"),
        (implicit().in_session().build(), "client.refer"),
    ] {
        let expected = between(&flow, request, "originating.floor-granted");
        let report = Report::of(&flow);
        assert_eq!(report.bursts()[0]["access_ms"], expected);
        assert_eq!(report.kpi("end_to_end_access_time")["count"], 1);
        assert_eq!(report.kpi("end_to_end_access_time")["median_ms"], expected);
    }
}

#[test]
fn a_grant_in_the_sdp_answer_starts_a_burst() {
    let mut flow = turns().implicit_floor_request().build();
    for label in [
        "client.invite",
        "originating.invite",
        "controlling.200",
        "originating.200",
    ] {
        flow = flow.replace(
            label,
            "mc_implicit_request",
            "mc_implicit_request;mc_granted",
        );
    }
    let flow = flow
        .drop("controlling.floor-granted")
        .drop("originating.floor-granted");
    let report = Report::of(&flow);
    assert_eq!(report.each("talker"), json!([CALLER, MEMBER]));
    assert_eq!(report.each("speech_packets"), json!([10, 10]));
    assert_eq!(
        report.bursts()[0]["access_ms"],
        between(&flow, "client.invite", "originating.200")
    );
}

#[test]
fn the_time_that_people_take_is_in_no_kpi() {
    let explicit = Report::of(&turns().build());
    assert_eq!(*explicit.kpi("end_to_end_access_time"), json!(null));
    let manual = Report::of(
        &turns()
            .implicit_floor_request()
            .commencement(Commencement::Manual)
            .build(),
    );
    assert_eq!(*manual.kpi("end_to_end_access_time"), json!(null));
    assert_eq!(manual.kpi("access_time")["p99_ms"], 46.0);
}
