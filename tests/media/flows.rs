//! Which leg a packet belongs to.

use std::net::SocketAddr;

use mcxlint_samples::{Flow, Media, Node, Packet, Payload, Topology};
use serde_json::json;

use crate::support::*;

fn media(flow: &mut Flow) -> impl Iterator<Item = &mut Packet> {
    flow.packets
        .iter_mut()
        .filter(|packet| packet.sip().is_none())
}

/// Changes the caller's address in its media packets.
fn move_caller(flow: &mut Flow, change: impl Fn(&mut SocketAddr)) {
    for packet in media(flow) {
        match (packet.sender, packet.receiver) {
            (Node::Client, _) => change(&mut packet.source),
            (_, Node::Client) => change(&mut packet.destination),
            _ => {}
        }
    }
}

fn at_client() -> Flow {
    turns().build().seen_at(Node::Client)
}

fn behind_nat() -> Flow {
    let mut flow = at_client().replace("client.invite", "IP4 203.0.113.1", "IP4 10.1.2.3");
    move_caller(&mut flow, |address| {
        address.set_port(address.port() + 30_001)
    });
    flow
}

fn with_malformed_release(flow: Flow) -> Flow {
    flow.edit_bytes("client.floor-release", |bytes| bytes[3] += 1)
}

#[test]
fn ipv6_and_a_sip_core_change_nothing() {
    let plain = Report::of(&turns().build());
    for flow in [
        turns().build().over_ipv6(),
        turns().build().all_via_core(),
        turns().build().over_tcp(),
    ] {
        let report = Report::of(&flow);
        for field in ["talker", "ended", "access_ms", "speech_packets"] {
            assert_eq!(report.each(field), plain.each(field));
        }
    }
}

#[test]
fn a_re_invite_moves_the_flows() {
    let mut flow = turns().upgraded().build().seen_at(Node::Client);
    let port = flow.packet("client.floor-request").source.port();
    let line = |kind, port: u16| format!("m={kind} {port} ");
    flow = flow
        .replace(
            "client.upgrade",
            &line("application", port),
            &line("application", port + 500),
        )
        .replace(
            "client.upgrade",
            &line("audio", port - 2),
            &line("audio", port + 498),
        );
    let delay = flow.packet("client.upgrade.ack").time;
    let mut again = flow.clone().drop_where(|packet| packet.sip().is_some());
    move_caller(&mut again, |address| address.set_port(address.port() + 500));
    let flow = flow
        .pause_before("client.bye", delay)
        .interleaved(again.shifted(delay), "again/");
    assert_eq!(
        Report::of(&flow).each("speech_packets"),
        json!([10, 10, 10, 10])
    );
}

#[test]
fn a_client_behind_a_nat_is_found_at_the_address_of_its_sip() {
    assert_eq!(
        Report::of(&behind_nat()).each("speech_packets"),
        json!([10, 10])
    );
    let faulty = Report::of(&with_malformed_release(behind_nat()));
    assert_eq!(faulty.faults(), ["floor.message.format client"]);
}

#[test]
fn the_speech_of_calls_that_were_not_captured_changes_nothing() {
    let mut others = at_client().drop_where(|packet| !packet.is_rtp());
    for packet in &mut others.packets {
        packet.source.set_ip([198, 51, 100, 77].into());
        packet.destination.set_ip([198, 51, 100, 78].into());
    }
    // The first of them comes before the call's SDP, and then after it.
    for delay in [ms(5000), ms(0)] {
        for own in [at_client(), behind_nat()] {
            let mixed = own.shifted(delay).interleaved(others.clone(), "other/");
            assert_eq!(Report::of(&mixed).each("speech_packets"), json!([10, 10]));
        }
    }
}

#[test]
fn a_client_that_is_only_likely_to_be_behind_a_nat_is_shown_and_not_accused() {
    let mut flow = with_malformed_release(behind_nat());
    move_caller(&mut flow, |address| {
        address.set_ip([198, 51, 100, 77].into())
    });
    let report = Report::of(&flow);
    assert_eq!(report.each("speech_packets"), json!([10, 10]));
    assert_eq!(report.faults(), [""; 0]);
}

#[test]
fn a_strangers_packet_to_a_legs_port_is_reported_and_not_judged() {
    let flow = with_malformed_release(at_client()).edit_packet("client.floor-release", |packet| {
        packet.source.set_ip([198, 51, 100, 77].into());
    });
    let report = Report::of(&flow);
    assert_eq!(report.faults(), [""; 0]);
    assert_eq!(report.notices(), json!(["unmatched-media"]));
}

#[test]
fn legs_that_share_the_servers_ports_are_told_apart_by_the_clients() {
    let mut flow = turns().topology(Topology::Combined).build();
    let [shared, other] = ["client.floor-request", "callee.floor-request"]
        .map(|label| flow.packet(label).destination.port());
    for offset in [0, 2] {
        flow = flow.replace(
            "terminating.invite",
            &format!(" {} ", other - offset),
            &format!(" {} ", shared - offset),
        );
        for packet in media(&mut flow) {
            let addresses = [&mut packet.source, &mut packet.destination].into_iter();
            addresses
                .filter(|at| at.port() == other - offset)
                .for_each(|at| at.set_port(shared - offset));
        }
    }
    let report = Report::of(&flow);
    assert_eq!(report.each("talker"), json!([CALLER, MEMBER]));
    assert_eq!(report.each("speech_packets"), json!([10, 10]));
}

#[test]
fn the_next_call_on_the_same_ports_has_its_own_bursts() {
    let report = Report::of(&turns().build().then(turns().seed(1).build(), "next/"));
    let calls = report.list("calls").iter();
    assert_eq!(
        Vec::from_iter(calls.map(|call| items(&call["talk_bursts"]).len())),
        [2, 2]
    );
}

#[test]
fn a_grant_that_overtakes_the_sdp_answer_is_not_lost() {
    let flow = turns()
        .implicit_floor_request()
        .build()
        .via_core()
        .seen_at(Node::Client);
    let granted = flow.packet("originating.floor-granted").clone();
    let time = flow.packet("core:originating.200").time - ms(1);
    let report = Report::of(&flow.drop(&granted.label).insert(Packet { time, ..granted }));
    assert_eq!(report.each("ended"), json!(["released", "idle"]));
}

#[test]
fn srtcp_is_reported_as_encrypted() {
    let mut flow = turns().build();
    for packet in media(&mut flow).filter(|packet| !packet.is_rtp()) {
        let mut bytes = packet.bytes();
        bytes[8..].iter_mut().for_each(|byte| *byte ^= 0x6b);
        packet.payload = Payload::Raw([&bytes[..], &[0x80, 0, 0, 1], &[0x3c; 10]].concat());
    }
    let report = Report::of(&flow);
    assert_eq!(report.notices(), json!(["encrypted"]));
    assert_eq!(report.faults(), [""; 0]);
}

#[test]
fn a_message_that_the_snap_length_cut_is_not_malformed() {
    let mut capture = at_client().ending_at("client.floor-request").pcap();
    let frame = 14 + 20 + 8 + at_client().packet("client.floor-request").bytes().len();
    let captured_length = capture.len() - frame - 8;
    capture[captured_length] -= 3;
    capture.truncate(capture.len() - 3);
    let report = Report::of_capture(&capture);
    assert_eq!(report.notices(), json!(["snap-length"]));
    assert_eq!(report.faults(), [""; 0]);
}

#[test]
fn an_extract_holds_the_floor_control_and_not_the_speech() {
    let flow = turns().media(Media::Contended).build();
    let extract = run(&flow.pcap(), "extract", &["--call", "1", "--output", "-"]);
    let (whole, part) = (Report::of(&flow), Report::of_capture(&extract));
    assert_eq!(part.each("access_ms"), whole.each("access_ms"));
    assert_eq!(part.each("speech_packets"), json!([0, 0]));
}
