//! What the capture lost is said, and never blamed on a sender. What a sender broke is.

use serde_json::Value;

use crate::capture::{Capture, Order, RAW};
use crate::verdict::{check, each};
use crate::wire::*;

#[track_caller]
fn assert_blames_nobody_else(report: &Value, notice: &str) {
    assert!(
        each(report, "notices", "kind")
            .iter()
            .any(|&kind| kind == notice),
        "{}",
        report["notices"]
    );
    assert!(
        each(report, "findings", "topic")
            .iter()
            .all(|&topic| topic == TOPIC),
        "{}",
        report["findings"]
    );
    assert!(
        each(report, "findings", "role")
            .iter()
            .all(|&role| role == "controlling"),
        "{}",
        report["findings"]
    );
}

/// For each group of several packets, the capture without its second, and without its last.
fn each_without_one(groups: &[Vec<Unit>]) -> impl Iterator<Item = Value> {
    (0..groups.len())
        .filter(|&index| groups[index].len() > 2)
        .flat_map(|index| [(index, 1), (index, groups[index].len() - 1)])
        .map(|(index, lost)| {
            let mut groups = groups.to_vec();
            groups[index].remove(lost);
            check(&Capture::raw(groups.concat()).bytes, &[])
        })
}

#[test]
fn a_lost_segment_costs_one_message() {
    let groups = Tcp {
        segment_size: 150,
        ..Tcp::default()
    }
    .carry_each(messages(&call().over_tcp()));
    for report in each_without_one(&groups) {
        assert_blames_nobody_else(&report, "stream-gap");
        assert_eq!(report["summary"]["sip_messages"], call().sip_messages() - 1);
    }
}

#[test]
fn a_lost_fragment_costs_one_message() {
    let fragments = fragmented(packets(), 144);
    let groups = fragments.chunk_by(|one, other| one.bytes[4..6] == other.bytes[4..6]);
    for report in each_without_one(&Vec::from_iter(groups.map(<[_]>::to_vec))) {
        assert_blames_nobody_else(&report, "missing-fragments");
        assert_eq!(report["summary"]["sip_messages"], call().sip_messages() - 1);
    }
}

#[test]
fn a_capture_that_starts_in_mid_message_goes_on_at_the_next() {
    let packets = Tcp {
        segment_size: 700,
        has_handshake: false,
        ..Tcp::default()
    }
    .carry(messages(&call().over_tcp()));
    let report = check(&Capture::raw(packets[1..].to_vec()).bytes, &[]);
    assert_blames_nobody_else(&report, "stream-gap");
    assert_eq!(report["summary"]["sip_messages"], call().sip_messages() - 1);
    assert_eq!(each(&report, "findings", "topic"), [TOPIC]);
}

#[test]
fn a_snap_length_blames_nobody() {
    for packets in [
        packets(),
        Tcp::default().carry(messages(&call().over_tcp())),
    ] {
        for snap_length in [48, 96, 700, 1200] {
            assert_blames_nobody_else(
                &check(&Order::Little.pcap(RAW, false, &packets, snap_length), &[]),
                "snap-length",
            );
        }
    }
}

#[test]
fn a_notice_has_a_count_a_first_frame_and_advice() {
    let report = check(&Capture::pcap(147, packets()).bytes, &[]);
    let notices = report["notices"].as_array().unwrap();
    let notice = notices
        .iter()
        .find(|notice| notice["kind"] == "unknown-link")
        .unwrap();
    assert_eq!(
        (&notice["count"], &notice["frame"]),
        (&packets().len().into(), &1.into())
    );
    assert!(notice.to_string().contains("Export PDUs"), "{notice}");
}

#[test]
fn a_wrong_content_length_or_bare_line_feeds_give_a_message_with_a_finding() {
    let length = |value: &str| {
        call().over_tcp().edit_bytes("client.invite", |bytes| {
            let text = String::from_utf8_lossy(bytes);
            let line = text
                .lines()
                .find(|line| line.starts_with("Content-Length"))
                .unwrap();
            *bytes = text.replacen(&format!("{line}\r\n"), value, 1).into();
        })
    };
    let bare = call()
        .over_tcp()
        .edit_bytes("client.ack", |bytes| bytes.retain(|&byte| byte != b'\r'));
    for flow in [
        length("Content-Length: 100\r\n"),
        length("Content-Length: 9000\r\n"),
        length(""),
        bare,
    ] {
        let report = check(
            &Capture::raw(Tcp::default().carry(messages(&flow))).bytes,
            &[],
        );
        assert_eq!(report["summary"]["sip_messages"], call().sip_messages());
        let mut authors = each(&report, "findings", "role");
        authors.sort_by_key(|role| role.as_str());
        assert_eq!(authors, ["client", "controlling"], "{}", report["findings"]);
    }
}
