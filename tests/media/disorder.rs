//! A media plane that makes no sense, and one that is very large.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use mcxlint_samples::{Flow, Payload};
use serde_json::{Value, json};

use crate::innocence::conformant;
use crate::support::*;

/// Every conformant flow at once, on the same ports, with a third of the media packets spoilt.
fn scrambled() -> Flow {
    let mut all = Flow::default();
    for (number, flow) in (0..).zip(conformant()) {
        all.packets.extend(flow.shifted(ms(700 * number)).packets);
    }
    let media = all
        .packets
        .iter_mut()
        .filter(|packet| packet.sip().is_none());
    for (number, packet) in media.enumerate() {
        let hash = BuildHasherDefault::<DefaultHasher>::default().hash_one(number);
        let [choice, place, value, ..] = hash.to_le_bytes();
        let mut bytes = packet.bytes();
        let place = usize::from(place) % bytes.len();
        match choice % 18 {
            0 => bytes[0] = 0x80 | value & 0x1f,
            1 => bytes[place] = value,
            2 => bytes.truncate(place),
            3 => std::mem::swap(&mut packet.source, &mut packet.destination),
            4 => packet.source.set_port(value.into()),
            5 => packet.time += ms(10 * u64::from(value)),
            _ => {}
        }
        packet.payload = Payload::Raw(bytes);
    }
    all.packets.sort_by_key(|packet| packet.time);
    all
}

#[test]
fn nonsense_is_judged_alike_by_one_thread_and_two() {
    let capture = scrambled().pcap();
    let [one, two] = ["1", "2"].map(|threads| {
        let json = run(
            &capture,
            "check",
            &["--format", "json", "--threads", threads],
        );
        let report = Report(serde_json::from_slice(&json).expect("a JSON report"));
        let frames: Value = report
            .list("findings")
            .iter()
            .map(|it| it["frame"].clone())
            .collect();
        assert!(report.faults().len() > 20 && report.bursts().len() > 20);
        json!([
            report.0["summary"],
            report.bursts(),
            report.faults(),
            frames
        ])
    });
    assert_eq!(one, two);
    assert!(run(&capture, "check", &["--format", "html"]).ends_with(b"</html>\n"));
}

#[test]
fn a_grant_that_hundreds_are_told_of_is_one_burst() {
    let scenario = turns().members(300).callees_in_session().speech_packets(2);
    let report = Report::of(&scenario.build());
    assert_eq!(report.each("talker"), json!([CALLER, MEMBER]));
    assert_eq!(report.faults(), [""; 0]);
    let call = report.list("calls").last().expect("the call");
    assert_eq!(items(&call["dialogs"]).len(), 2 + 2 * 300);
}
