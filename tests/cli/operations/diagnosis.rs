use std::time::Duration;

use mcxlint_samples::Edition::Published;
use mcxlint_samples::incident::incident;
use mcxlint_samples::{Flow, Node, Packet, Scenario, Topology, catalogue};
use serde_json::Value;

use super::{fields, list};
use crate::support::{Desk, assert_holds};

fn diagnosis(flow: &Flow) -> Value {
    list(flow, "calls").remove(0)["diagnosis"].take()
}

#[track_caller]
fn assert_diagnosis(flow: &Flow, expected: &str, label: &str) -> String {
    let diagnosis = diagnosis(flow);
    let found = fields(
        std::slice::from_ref(&diagnosis),
        &["cause", "role", "status"],
    );
    assert_eq!(found, [expected], "{diagnosis}");
    assert_eq!(diagnosis["frame"], flow.frame(label), "{diagnosis}");
    diagnosis["text"].as_str().unwrap().to_owned()
}

fn private() -> Scenario {
    Scenario::private(Published)
}

/// The sender of the labelled message gets no reply, and sends it three more times.
fn insisting(flow: Flow, label: &str) -> Flow {
    let first = flow.packet(label).clone();
    [500, 1500, 3500]
        .into_iter()
        .fold(flow, |flow, milliseconds| {
            let time = first.time + Duration::from_millis(milliseconds);
            flow.insert(Packet {
                time,
                ..first.clone()
            })
        })
}

#[test]
fn the_first_node_to_refuse_is_named_and_not_those_that_pass_it_on() {
    for (node, role) in [
        (Node::Originating, "participating-originating"),
        (Node::Controlling, "controlling"),
        (Node::Terminating, "participating-terminating"),
        (Node::Callee, "client"),
    ] {
        let flow = private().rejected(node, 486, "").build();
        let label = format!("{}.486", node.name());
        for flow in [
            flow.clone(),
            flow.clone().all_via_core(),
            flow.retransmitted(1),
        ] {
            // A terminating function that refuses at once may leave too few signs of its role.
            let is_open = node == Node::Terminating && diagnosis(&flow)["role"] == "unknown";
            let role = if is_open { "unknown" } else { role };
            assert_diagnosis(&flow, &format!("unavailable {role} 486"), &label);
            assert_eq!(
                diagnosis(&flow)["address"],
                flow.packet(&label).source.to_string()
            );
        }
    }
}

#[test]
fn a_status_that_changes_on_the_way_back_is_told_as_sent_and_as_heard() {
    let call = private()
        .topology(Topology::Combined)
        .rejected(Node::Callee, 488, "");
    let flow = (call.build())
        .replace("originating.488", "488 Not Acceptable Here", "480 Gone")
        .replace("terminating.invite", "a=rtpmap:", "a=x-rtpmap:");
    let text = assert_diagnosis(&flow, "media client 488", "callee.488");
    assert_holds(&text, "The offer has no a=rtpmap for payload types");
    assert_holds(&text, "The caller got 480 Gone");
}

#[test]
fn what_the_users_did_before_explains_a_refusal() {
    let flow = incident();
    let calls = list(&flow, "calls --unsuccessful");
    assert_eq!(
        fields(&calls, &["caller_user", "status"]),
        ["officer7 403", "officer7 404"]
    );
    let text = |call: usize| calls[call]["diagnosis"]["text"].as_str().unwrap();
    let left = flow.frame("leaving.originating.affiliation.200");
    assert_holds(
        text(0),
        &format!("officer7 left crew1 30 s earlier (frame {left})"),
    );
    assert_holds(text(1), "officer8 de-registered 35 s earlier");
    assert_eq!(calls[0]["diagnosis"]["warning"], 120);

    let folder = Desk::with(&flow);
    assert_holds(
        &folder.run("calls a.pcap").out,
        "officer7 left crew1 30 s earlier",
    );
    assert_eq!(
        folder.report("a.pcap")["calls"][1]["diagnosis"],
        calls[0]["diagnosis"]
    );
}

#[test]
fn silence_is_traced_to_the_last_node_that_was_asked() {
    let flow = private().build().ending_at("terminating.invite");
    let text = assert_diagnosis(&flow, "no-response client null", "terminating.invite");
    assert_holds(&text, "officer2's client");
    assert_holds(&text, "The capture ends 0 ms later");
}

#[test]
fn icmp_says_why_a_node_is_silent() {
    let flow = private().build().ending_at("terminating.invite");
    let invite = flow.packet("terminating.invite");
    let (from, to) = (invite.source, invite.destination);
    let header = |protocol: u8, length: u8, [from, to]: [std::net::SocketAddr; 2]| {
        let octets = |end: std::net::SocketAddr| match end.ip() {
            std::net::IpAddr::V4(ip) => ip.octets(),
            std::net::IpAddr::V6(_) => unreachable!(),
        };
        [
            &[0x45, 0, 0, length, 0, 0, 0, 0, 64, protocol, 0, 0][..],
            &octets(from),
            &octets(to),
        ]
        .concat()
    };
    let frame = [
        &[0; 12][..],
        &[8, 0],
        &header(1, 56, [to, from]),
        &[3, 3, 0, 0, 0, 0, 0, 0],
        &header(17, 255, [from, to]),
        &from.port().to_be_bytes(),
        &to.port().to_be_bytes(),
        &[0, 235, 0, 0],
    ]
    .concat();
    let mut capture = flow.pcap();
    let second = u32::from_le_bytes(capture[24..28].try_into().unwrap()) + 1;
    let record = [second, 0, frame.len() as u32, frame.len() as u32];
    capture.extend(record.into_iter().flat_map(u32::to_le_bytes).chain(frame));
    let folder = Desk::with(&flow);
    folder.write("a.pcap", capture);
    let diagnosis = &folder.report("a.pcap")["calls"][0]["diagnosis"];
    assert_eq!(diagnosis["cause"], "unreachable");
    assert_holds(
        diagnosis["text"].as_str().unwrap(),
        &format!("ICMP port unreachable for {to}"),
    );
}

#[test]
fn an_answer_that_goes_no_further_blames_the_node_that_got_it() {
    let flow = private().build().ending_at("controlling.200");
    assert_diagnosis(
        &flow,
        "not-passed-on participating-originating null",
        "controlling.200",
    );
}

#[test]
fn a_caller_who_gives_up_while_it_rings_is_the_cause() {
    let flow = private().cancelled().build();
    let text = assert_diagnosis(&flow, "cancelled client 487", "client.cancel");
    assert_holds(&text, "while it was ringing");
}

#[test]
fn a_call_can_break_after_it_is_answered() {
    let refused = private().build().answer("client.bye", 481);
    let label = "originating.bye.481";
    assert_diagnosis(&refused, "dropped participating-originating 481", label);
    assert_eq!(list(&refused, "calls --unsuccessful").len(), 0);
    assert_eq!(list(&refused, "calls --broken").len(), 1);

    let lost = private()
        .build()
        .add_header("client.bye", "Reason", "RELEASE_CAUSE;cause=3");
    assert_diagnosis(&lost, "dropped client null", "client.bye");

    let deaf = insisting(
        private().build().ending_at("originating.200"),
        "originating.200",
    );
    assert_diagnosis(&deaf, "no-ack client null", "originating.200");

    let ignored = insisting(private().build().ending_at("client.bye"), "client.bye");
    assert_diagnosis(
        &ignored,
        "no-response participating-originating null",
        "client.bye",
    );

    let foreign = private()
        .build()
        .replace("callee.200", "AMR-WB/16000", "opus/48000/2");
    let text = assert_diagnosis(&foreign, "media client 200", "callee.200");
    assert_holds(&text, "no common codec: OPUS against AMR-WB");
}

#[test]
fn a_finding_in_a_request_that_was_refused_is_named() {
    let flow = private().rejected(Node::Originating, 403, "").build();
    assert_eq!(diagnosis(&flow)["findings"], serde_json::json!([]));
    let flow = flow.remove_header("client.invite", "Accept-Contact");
    let finding = &diagnosis(&flow)["findings"][0];
    assert_eq!(finding["frame"], flow.frame("client.invite"));
    assert_holds(finding["rule"].as_str().unwrap(), "client.invite");
}

#[test]
fn an_answered_call_is_not_called_broken_for_a_lost_packet_or_a_normal_end() {
    let ended = private()
        .build()
        .add_header("client.bye", "Reason", "Q.850;cause=16");
    let trial = catalogue::trial();
    let lossy = (1..=4).map(|seed| trial.clone().retransmitted(seed).lossy(seed, 10));
    for flow in [ended, trial.clone()].into_iter().chain(lossy) {
        let broken = list(&flow, "calls --broken");
        assert!(broken.is_empty(), "{}", broken[0]["diagnosis"]);
    }
}

#[test]
fn reports_put_the_finding_on_which_a_call_failed_before_earlier_ones() {
    let earlier = private()
        .build()
        .replace("controlling.invite", ";isfocus", "");
    let refused = private()
        .caller(5)
        .seed(5)
        .rejected(Node::Originating, 403, "");
    let flow = earlier.then(
        refused
            .build()
            .remove_header("client.invite", "Accept-Contact"),
        "second.",
    );
    let desk = Desk::with(&flow);
    for format in ["text", "html"] {
        let report = desk.run(&format!("check a.pcap --format {format}")).out;
        let (before, after) = report
            .split_once("call 2 failed on a message with this fault")
            .unwrap();
        let other = "Contact lacks isfocus";
        assert!(!before.contains(other) && after.contains(other), "{format}");
    }
}

#[test]
fn a_warning_number_is_explained() {
    let desk = Desk::with(&private().build());
    let text = desk.run("explain 120").out;
    assert_holds(&text, "affiliated");
    assert_holds(&text, "403");
    desk.run("explain 987")
        .assert_refused("no warning has the number 987");
}
