//! Wireshark's dissectors as an oracle. Version 4.0 does not read the fields of MCPC, nor the
//! values of those with the older numbers.

use std::collections::BTreeMap;
use std::process::Command;

use mcxlint_samples::floor::{self as build, field};
use mcxlint_samples::{Edition, Flow, Media, Packet, Scenario, catalogue};

use super::*;

const FIELDS: [&str; 27] = [
    "rtcp.app.subtype",
    "rtcp.ssrc.identifier",
    "rtcp.mcptt.fld_id",
    "rtcp.mcptt.fld_len",
    "rtcp.mcptt.granted_partys_id",
    "rtcp.mcptt.queued_user_id",
    "rtcp.mcptt.rej_phrase",
    "rtcp.app_data.mcptt.priority",
    "rtcp.app_data.mcptt.user_id",
    "rtcp.app_data.mcptt.duration",
    "rtcp.app_data.mcptt.floor_ind",
    "rtcp.app_data.mcptt.rej_cause.floor_deny",
    "rtcp.app_data.mcptt.rej_cause.floor_revoke",
    "rtcp.app_data.mcptt.queue_pos_inf",
    "rtcp.app_data.mcptt.queue_pri_lev",
    "rtcp.app_data.mcptt.perm_to_req_floor",
    "rtcp.app_data.mcptt.queue_size",
    "rtcp.app_data.mcptt.msg_seq_num",
    "rtcp.app_data.mcptt.source",
    "rtcp.app_data.mcptt.rtcp",
    "rtcp.app_data.mcptt.msg_type",
    "rtcp.app_data.mcptt.loc_type",
    "rtp.p_type",
    "rtp.seq",
    "rtp.timestamp",
    "rtp.ssrc",
    "_ws.col.Info",
];

/// Values by the last part of tshark's name for them. Repeats are joined with commas.
#[derive(Debug, Default, PartialEq)]
struct Row(BTreeMap<&'static str, String>);

impl Row {
    fn add(&mut self, name: &'static str, value: impl ToString) {
        let value = value.to_string();
        if !value.is_empty() {
            self.0
                .entry(name)
                .and_modify(|old| *old += &format!(",{value}"))
                .or_insert(value);
        }
    }
}

fn ours(datagram: &[u8]) -> (Row, Option<Kind>) {
    let mut row = Row::default();
    if let Some(header) = RtpHeader::parse(datagram) {
        row.add("p_type", header.payload_type);
        row.add("seq", header.sequence);
        row.add("timestamp", header.timestamp);
        row.add("ssrc", Value::Ssrc(header.ssrc));
        return (row, None);
    }
    let Some(Content::Message(message)) = contents(datagram).next() else {
        panic!("{datagram:?}")
    };
    let kind = message.kind();
    assert_eq!(message.defect(), None);
    row.add(
        "subtype",
        datagram[0] & 0x0f | u8::from(message.asks_for_ack()) << 4,
    );
    row.add("identifier", Value::Ssrc(message.ssrc()));
    if kind.is_call_control() {
        return (row, None);
    }
    for field in message.fields() {
        row.add("fld_id", field.number);
        row.add("fld_len", field.bytes.len());
        match (field.id, field.value(kind)) {
            (FieldId::Priority, Value::Number(priority)) => row.add("priority", priority),
            (FieldId::Duration, value) => row.add("duration", value),
            (FieldId::QueueSize, value) => row.add("queue_size", value),
            (FieldId::Sequence, value) => row.add("msg_seq_num", value),
            (FieldId::GrantedParty, value) => row.add("granted_partys_id", value),
            (FieldId::UserId, value) => row.add("user_id", value),
            (FieldId::QueuedUser, value) => row.add("queued_user_id", value),
            (FieldId::Permission, Value::Coded(code, _)) => row.add("perm_to_req_floor", code),
            (FieldId::Source, Value::Coded(code, _)) => row.add("source", code),
            (FieldId::MessageType, Value::Coded(code, _)) => row.add("msg_type", code),
            (_, Value::Indicator(bits)) => row.add("floor_ind", bits),
            (_, Value::Ssrc(ssrc)) => row.add("rtcp", ssrc),
            (_, Value::Queue { position, priority }) => {
                row.add("queue_pos_inf", position);
                row.add("queue_pri_lev", priority);
            }
            (FieldId::RejectCause, Value::CodedText(cause, _, phrase)) => {
                row.add(
                    if kind == Kind::Deny {
                        "floor_deny"
                    } else {
                        "floor_revoke"
                    },
                    cause,
                );
                row.add("rej_phrase", phrase);
            }
            (FieldId::Location, Value::Locations(all)) => row.add("loc_type", all[0].0),
            other => panic!("not compared: {other:?}"),
        }
    }
    (row, Some(kind))
}

/// Every scenario's media, and a message with the fields that no scenario uses.
fn traffic() -> Flow {
    let scenarios = catalogue::conformant(Edition::Published).into_iter();
    let rare = build::Message::mcpt(build::GRANTED, 9)
        .field(field::USER_ID, "sip:a@example.net")
        .number(field::QUEUE_SIZE, 3)
        .field(field::QUEUED_USER, "sip:bb@example.net");
    let flow = Scenario::private(Edition::Published)
        .media(Media::Turns)
        .build();
    let packet = flow
        .packet("controlling.floor-granted")
        .followed_by("extra", rare.payload());
    let flow = flow.insert(packet);
    scenarios.fold(flow, |all, (name, scenario)| {
        all.then(scenario.build(), name)
    })
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_every_field_as_we_do() {
    let (flow, capture) = (traffic(), tempfile::NamedTempFile::new().unwrap());
    flow.save(capture.path());
    let output = Command::new("tshark")
        .args([
            "-n",
            "-Tfields",
            "-Yrtcp||rtp",
            "--enable-heuristic",
            "rtcp_udp",
            "-ortp.heuristic_rtp:TRUE",
        ])
        .args(["-oudp.try_heuristic_first:TRUE", "-r"])
        .arg(capture.path())
        .args(FIELDS.map(|field| format!("-e{field}")))
        .output()
        .unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    let datagrams: Vec<_> = flow
        .packets
        .iter()
        .filter(|packet| packet.sip().is_none())
        .map(Packet::bytes)
        .collect();
    assert_eq!(text.lines().count(), datagrams.len());

    for (line, datagram) in text.lines().zip(datagrams) {
        let mut theirs = Row::default();
        for (name, value) in FIELDS.iter().zip(line.split('\t')) {
            theirs.add(name.rsplit('.').next().unwrap(), value);
        }
        let summary = theirs.0.remove("Info").unwrap();
        let (row, kind) = ours(&datagram);
        assert_eq!(row, theirs, "{summary}");
        assert!(
            kind.is_none_or(|kind| summary.contains(kind.name())),
            "{kind:?} is not {summary}"
        );
    }
}
