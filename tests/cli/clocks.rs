//! Taps whose clocks differ, as the user meets them.

use std::time::Duration;

use mcxlint_samples::{Flow, Node, Payload};

use crate::support::*;

/// `a.pcap` is the client's link. `b.pcap` has the rest, with the fault, and is a minute ahead.
fn taps() -> Desk {
    let is_outside =
        |packet: &mcxlint_samples::Packet| [packet.sender, packet.receiver].contains(&Node::Client);
    let desk = Desk::with(&faulty().seen_at(Node::Client));
    let inside = faulty()
        .drop_where(is_outside)
        .shifted(Duration::from_secs(60));
    inside.save(desk.path("b.pcap"));
    desk
}

#[test]
fn reports_keep_each_frames_own_time_and_a_ladder_names_the_files() {
    let desk = taps();
    let (alone, both) = (desk.report("b.pcap"), desk.report("a.pcap b.pcap"));
    assert_eq!(both["summary"]["calls"], 1);
    assert_eq!(both["verdict"]["complete"], true);
    let place = ["file", "frame", "time"];
    assert_eq!(findings(&both, &place), findings(&alone, &place));

    let messages = desk
        .run("messages a.pcap b.pcap --format ndjson")
        .json_lines();
    let mut inside = messages.iter().filter(|it| it["file"] == "b.pcap");
    assert!(inside.all(|it| it["time"].as_str().unwrap().starts_with("2025-03-04T09:01")));
    let ladder = desk.run("calls a.pcap b.pcap --call 1").out;
    assert_holds(&ladder, "Frames are in 1: a.pcap, 2: b.pcap");
    assert_holds(&ladder, &format!(" 2:{} ", both["findings"][0]["frame"]));
}

#[test]
fn an_offset_that_is_given_takes_the_place_of_the_estimate() {
    let desk = taps();
    let given = desk.report("a.pcap b.pcap --offset b.pcap=-60");
    assert_eq!(given["summary"]["calls"], 1);
    assert_holds(
        &given["notices"][0].to_string(),
        "-60.000 s is added to its times, as --offset says",
    );
    assert_eq!(
        desk.report("a.pcap b.pcap --offset ./b.pcap=0")["summary"]["calls"],
        2
    );

    let ran = desk.run("check a.pcap b.pcap --offset c.pcap=1");
    ran.assert_refused("--offset c.pcap: this file is not among the inputs");
    assert_holds(
        &desk.run("check a.pcap --offset a.pcap").err,
        "such as isc.pcap=-0.5",
    );
}

/// Each message as a HEP packet to a collector. The agent inside stamps its own so much later.
fn by_two_agents(mut flow: Flow, ahead: Duration) -> Flow {
    for packet in &mut flow.packets {
        let is_inside = ![packet.sender, packet.receiver].contains(&Node::Client);
        let time = Duration::from_secs(1_741_078_800) + packet.time + ahead * u32::from(is_inside);
        let ip = |end: std::net::SocketAddr| {
            end.ip()
                .to_string()
                .split('.')
                .map(|it| it.parse().unwrap())
                .collect()
        };
        let chunks: [(u16, Vec<u8>); 8] = [
            (3, ip(packet.source)),
            (4, ip(packet.destination)),
            (7, packet.source.port().to_be_bytes().into()),
            (8, packet.destination.port().to_be_bytes().into()),
            (9, (time.as_secs() as u32).to_be_bytes().into()),
            (10, time.subsec_micros().to_be_bytes().into()),
            (12, vec![0, 0, 0, 1 + u8::from(is_inside)]),
            (15, packet.bytes()),
        ];
        let chunks = chunks.map(|(kind, value)| {
            [
                [0, kind, value.len() as u16 + 6]
                    .map(u16::to_be_bytes)
                    .as_flattened(),
                &value,
            ]
            .concat()
        });
        let chunks = chunks.concat();
        let length = (chunks.len() as u16 + 6).to_be_bytes();
        packet.payload = Payload::Raw([&b"HEP3"[..], &length, &chunks].concat());
        packet.destination = "192.0.2.99:9060".parse().unwrap();
    }
    flow
}

#[test]
fn a_hep_agent_whose_clock_is_ahead_is_brought_in_line() {
    let report = |ahead| Desk::with(&by_two_agents(faulty(), ahead)).report("a.pcap");
    let (in_step, apart) = (report(Duration::ZERO), report(Duration::from_secs(3600)));
    assert_eq!(items(&in_step["notices"]).len(), 0);
    assert_eq!(apart["summary"], in_step["summary"]);
    assert_eq!(findings(&apart, &["rule"]), [format!("{RULE:?}")]);
    assert_holds(
        &apart["notices"][0].to_string(),
        "agent 1 is 3600.000 s behind agent 2",
    );
}
