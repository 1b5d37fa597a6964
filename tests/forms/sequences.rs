//! TCP data whose sequence numbers have been passed already.

use std::time::Duration;

use serde_json::Value;

use crate::capture::Capture;
use crate::verdict::{check, each, notices};
use crate::wire::*;

/// The call, `seconds` later, with another Call-ID and other branches unless `mark` is empty.
fn run(seconds: u64, mark: &str, first_sequence: u32, has_handshake: bool) -> Vec<Unit> {
    let mut writes = wrap(messages(&call().over_tcp()), |unit| {
        let text = String::from_utf8_lossy(&unit.bytes);
        let text = text.replace("z9hG4bK", &format!("z9hG4bK{mark}"));
        text.replace("Call-ID: ", &format!("Call-ID: {mark}"))
            .into()
    });
    writes
        .iter_mut()
        .for_each(|unit| unit.time += Duration::from_secs(seconds));
    Tcp {
        first_sequence,
        has_handshake,
        ..Tcp::default()
    }
    .carry(writes)
}

#[track_caller]
fn both_are_read(first: Vec<Unit>, second: Vec<Unit>) -> Value {
    let capture = Capture::raw([first, second].concat());
    capture.seed_the_fuzzer();
    let report = check(&capture.bytes, &[]);
    assert_eq!(report["summary"]["sip_messages"], 2 * call().sip_messages());
    assert!(
        each(&report, "findings", "topic")
            .iter()
            .all(|&topic| topic == TOPIC),
        "{}",
        report["findings"]
    );
    report
}

#[test]
fn files_joined_out_of_order_are_read_with_a_notice() {
    let report = both_are_read(run(60, "b", 90_000, false), run(0, "a", 1000, false));
    assert!(notices(&report).contains(&&"stream-gap".into()));
}

#[test]
fn a_new_connection_whose_handshake_was_missed_is_read_with_a_notice() {
    for first_sequence in [10, 50_000, 50_037] {
        let report = both_are_read(
            run(0, "a", 50_000, true),
            run(15, "b", first_sequence, false),
        );
        assert_eq!(notices(&report), ["stream-gap"]);
    }
}

#[test]
fn a_test_played_again_with_the_same_numbers_is_read() {
    let report = both_are_read(run(0, "", 1000, true), run(300, "", 1000, true));
    assert!(notices(&report).is_empty());
    both_are_read(run(0, "", 1000, false), run(300, "", 1000, false));
}

#[test]
fn a_second_tap_that_cuts_the_bytes_otherwise_adds_nothing() {
    let tap = |segment_size| {
        Tcp {
            segment_size,
            ..Tcp::default()
        }
        .carry_each(messages(&call().over_tcp()))
    };
    let both = tap(1400)
        .into_iter()
        .zip(tap(333))
        .flat_map(|(one, other)| [one, other].concat());
    let report = check(&Capture::raw(both.collect()).bytes, &[]);
    assert_eq!(report["summary"]["sip_messages"], call().sip_messages());
    assert!(notices(&report).is_empty());
}
