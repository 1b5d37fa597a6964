//! HEP from a capture agent, itself captured.

use std::io::Write;
use std::time::Duration;

use flate2::Compression;
use flate2::write::ZlibEncoder;

use crate::capture::Capture;
use crate::files::gzip;
use crate::verdict::{check, each, forms, notices};
use crate::wire::*;

forms!(; unconfirmed version_2, version_3, version_3_about_ipv6, version_3_in_tcp, version_3_with_zlib, version_3_with_gzip, one_tcp_segment_each, every_tcp_segment_twice);

fn version_3_packet(unit: &Unit, payload_chunk: usize, payload: &[u8]) -> Vec<u8> {
    about(UDP, unit, payload_chunk, payload)
}

fn about(protocol: u8, unit: &Unit, payload_chunk: usize, payload: &[u8]) -> Vec<u8> {
    let chunk = |kind, value: &[u8]| [&[0, 0], &be16(kind), &be16(6 + value.len()), value].concat();
    let (from, to) = unit.path;
    let (family, address_chunk) = if from.is_ipv4() { (2, 3) } else { (10, 5) };
    let chunks = [
        chunk(1, &[family]),
        chunk(2, &[protocol]),
        chunk(address_chunk, &octets(from)),
        chunk(address_chunk + 1, &octets(to)),
        chunk(7, &from.port().to_be_bytes()),
        chunk(8, &to.port().to_be_bytes()),
        chunk(9, &(unit.time.as_secs() as u32).to_be_bytes()),
        chunk(10, &unit.time.subsec_micros().to_be_bytes()),
        chunk(11, &[1]),
        chunk(payload_chunk, payload),
        // A vendor's chunk may have the same number as the payload's.
        vec![0, 9, 0, 15, 0, 7, 0],
    ]
    .concat();
    [b"HEP3", &be16(6 + chunks.len())[..], &chunks].concat()
}

/// What the agent sends to the collector, a day late by the capture's own clock.
fn forwarded(messages: Vec<Unit>, packet: impl Fn(&Unit) -> Vec<u8>) -> Vec<Unit> {
    let path = (
        ([198, 51, 100, 1], 50_000).into(),
        ([198, 51, 100, 2], 9060).into(),
    );
    let forward = |unit: &Unit| Unit {
        time: unit.time + Duration::from_secs(86_400),
        path,
        ..unit.with(packet(unit))
    };
    messages.iter().map(forward).collect()
}

fn in_datagrams(messages: Vec<Unit>, packet: impl Fn(&Unit) -> Vec<u8>) -> Capture {
    let packets = wrap(forwarded(messages, packet), |unit| {
        udp(unit.path, &unit.bytes)
    });
    Capture::raw(fragmented(packets, 1480))
}

fn version_2() -> Capture {
    in_datagrams(
        messages(&call()),
        |Unit {
             time, path, bytes, ..
         }| {
            let clock = [time.as_secs() as u32, time.subsec_micros(), 2001]
                .map(u32::to_le_bytes)
                .concat();
            [
                vec![2, 16, 2, UDP],
                ports(*path),
                octets(path.0),
                octets(path.1),
                clock,
                bytes.clone(),
            ]
            .concat()
        },
    )
}

fn plain(unit: &Unit) -> Vec<u8> {
    version_3_packet(unit, 15, &unit.bytes)
}

fn version_3() -> Capture {
    in_datagrams(messages(&call()), plain)
}

fn version_3_about_ipv6() -> Capture {
    in_datagrams(messages(&call().over_ipv6()), plain)
}

fn version_3_in_tcp() -> Capture {
    Capture::raw(
        Tcp {
            segment_size: 333,
            ..Tcp::default()
        }
        .carry(forwarded(messages(&call()), plain)),
    )
}

fn version_3_with_zlib() -> Capture {
    in_datagrams(messages(&call()), |unit| {
        let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
        encoder.write_all(&unit.bytes).expect("memory");
        version_3_packet(unit, 16, &encoder.finish().expect("memory"))
    })
}

fn version_3_with_gzip() -> Capture {
    in_datagrams(messages(&call()), |unit| {
        version_3_packet(unit, 16, &gzip(&unit.bytes))
    })
}

#[test]
fn findings_have_the_time_that_hep_carries() {
    let direct = check(&Capture::raw(packets()).bytes, &[]);
    assert!(direct["findings"][0]["time"].is_string());
    for capture in [version_2(), version_3()] {
        assert_eq!(
            each(&check(&capture.bytes, &[]), "findings", "time"),
            each(&direct, "findings", "time")
        );
    }
}

/// The segments of each message.
fn segments(size: usize) -> Vec<Vec<Unit>> {
    let split = |unit: &Unit| {
        unit.bytes
            .chunks(size)
            .map(|it| unit.with(it.to_vec()))
            .collect()
    };
    messages(&call().over_tcp()).iter().map(split).collect()
}

fn from_tcp(segments: Vec<Unit>) -> Capture {
    in_datagrams(segments, |unit| about(TCP, unit, 15, &unit.bytes))
}

fn one_tcp_segment_each() -> Capture {
    from_tcp(segments(536).concat())
}

fn every_tcp_segment_twice() -> Capture {
    let twice = |group: Vec<Unit>| {
        let copies = if group.len() > 1 { 2 } else { 1 };
        group.into_iter().flat_map(move |unit| {
            [unit.clone(), unit.aside(unit.bytes.clone())]
                .into_iter()
                .take(copies)
        })
    };
    from_tcp(segments(536).into_iter().flat_map(twice).collect())
}

#[test]
fn segments_may_end_anywhere() {
    for size in [7, 61, 200, 1000] {
        crate::verdict::assert_same(&from_tcp(segments(size).concat()), &[]);
    }
}

#[test]
fn a_segment_that_the_agent_missed_gives_a_notice_and_no_accusation() {
    let whole = segments(536);
    for lost in 0..whole[0].len() {
        let mut groups = whole.clone();
        groups[0].remove(lost);
        let report = check(&from_tcp(groups.concat()).bytes, &[]);
        assert_eq!(report["summary"]["sip_messages"], call().sip_messages() - 1);
        assert!(notices(&report).contains(&&"stream-gap".into()));
        assert!(
            each(&report, "findings", "topic")
                .iter()
                .all(|&topic| topic == TOPIC)
        );
    }
}

fn with_lengths_as(written: &str, via: &str) -> Capture {
    from_tcp(wrap(messages(&call().over_tcp()), |unit| {
        let text = String::from_utf8_lossy(&unit.bytes).replace("2.0/TCP", via);
        text.replace("Content-Length: ", written).into()
    }))
}

#[test]
fn only_websocket_needs_no_content_length() {
    let complains = |capture: Capture| {
        let report = check(&capture.bytes, &[]);
        assert_eq!(report["summary"]["sip_messages"], call().sip_messages());
        report["findings"].to_string().contains("Content-Length")
    };
    assert!(!complains(with_lengths_as("X-Size: ", "2.0/WSS")));
    assert!(complains(with_lengths_as("X-Size: ", "2.0/TCP")));
    assert!(complains(with_lengths_as("Content-Length: 9", "2.0/TCP")));
}
