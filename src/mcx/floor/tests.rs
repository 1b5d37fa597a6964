use mcxlint_samples::floor::{self as build, ACK_REQUIRED, call_field, field};
use proptest::prelude::*;

use super::*;

fn messages(datagram: &[u8]) -> Vec<Message<'_>> {
    let messages = contents(datagram).map(|content| match content {
        Content::Message(message) => message,
        Content::Encrypted => panic!("taken for SRTCP"),
    });
    messages.collect()
}

fn lines(datagram: &[u8]) -> Vec<String> {
    let lines = messages(datagram)[0].describe().into_iter().skip(1);
    lines
        .map(|(name, value)| format!("{name}: {value}"))
        .collect()
}

fn granted() -> Vec<u8> {
    build::Message::mcpt(build::GRANTED, 7)
        .number(field::DURATION, 30)
        .field(field::USER_ID, "sip:a@b")
        .bytes()
}

#[test]
fn a_datagram_may_hold_several_messages_and_other_rtcp() {
    let receiver_report = [0x80, 201, 0, 1, 0, 0, 0, 7];
    let idle = build::Message::mcpt(build::IDLE | ACK_REQUIRED, 7).bytes();
    let datagram = [&receiver_report[..], &granted(), &idle].concat();
    let read: Vec<_> = messages(&datagram)
        .iter()
        .map(|m| (m.kind(), m.asks_for_ack(), m.defect()))
        .collect();
    assert_eq!(
        read,
        [(Kind::Granted, false, None), (Kind::Idle, true, None)]
    );
}

#[test]
fn the_older_field_numbers_mean_the_same() {
    let old = build::Message::mcpt(build::GRANTED, 7)
        .number(103, 30)
        .field(109, "sip:a@b");
    assert_eq!(lines(&old.bytes()), lines(&granted()));
}

#[test]
fn connect_names_its_session_and_may_carry_a_long_field() {
    let connect = build::Message::mcpc(build::CONNECT | ACK_REQUIRED, 7)
        .field(192, [0xab; 3])
        .field(call_field::SESSION_IDENTITY, b"\x04sip:s@h")
        .field(call_field::MEDIA_STREAMS, [1, 2])
        .number(call_field::ANSWER_STATE, 1)
        .field(77, [1]);
    let expected = [
        "Acknowledgement: required",
        "PCK I_MESSAGE: ababab",
        "Session Identity: 4 (chat) sip:s@h",
        "Media Streams: speech on m-line 1, control on m-line 2",
        "Answer State: 1 (confirmed)",
        "Unknown field: id 77, 01",
    ];
    assert_eq!(lines(&connect.bytes()), expected);
}

#[test]
fn a_value_stays_on_one_line() {
    let taken = build::Message::mcpt(build::TAKEN, 7).field(field::GRANTED_PARTY, "a\nb\x1b\0");
    assert_eq!(
        lines(&taken.bytes()),
        [r"Granted Party's Identity: a\nb\u{1b}"]
    );
}

#[test]
fn each_defect_is_named() {
    let defect = |at: usize, byte: u8| {
        let mut datagram = granted();
        datagram[at] = byte;
        messages(&datagram)[0].defect()
    };
    assert_eq!(defect(0, 0x41), Some(Defect::Version(1)));
    assert_eq!(defect(0, 0xa1), Some(Defect::PaddingBit));
    assert_eq!(
        defect(3, 7),
        Some(Defect::Length {
            declared: 32,
            actual: 28
        })
    );
    assert_eq!(
        defect(3, 3),
        Some(Defect::Length {
            declared: 16,
            actual: 28
        })
    );
    assert_eq!(
        defect(17, 11),
        Some(Defect::FieldOverruns {
            name: "User ID",
            declared: 11,
            left: 10
        })
    );
    assert_eq!(
        defect(13, 1),
        Some(Defect::FieldLength {
            name: "Duration",
            wanted: 2,
            actual: 1
        })
    );
}

#[test]
fn srtcp_is_encrypted_or_readable_but_never_malformed() {
    let trailer = |flag: u8| [[flag, 0, 0, 1].as_slice(), &[0x5a; 10]].concat();
    let authenticated = [granted(), trailer(0)].concat();
    assert_eq!(
        messages(&authenticated)
            .iter()
            .map(Message::defect)
            .collect::<Vec<_>>(),
        [None]
    );

    let mut encrypted = granted();
    encrypted[8..].iter_mut().for_each(|byte| *byte ^= 0x93);
    encrypted.extend(trailer(0x80));
    assert!(matches!(
        contents(&encrypted).collect::<Vec<_>>()[..],
        [Content::Encrypted]
    ));
}

#[test]
fn other_traffic_on_the_port_is_nothing() {
    let stun = [&[0, 1, 0, 0, 0x21, 0x12, 0xa4, 0x42][..], &[9; 12]].concat();
    for datagram in [
        &stun[..],
        b"\r\n\r\n",
        b"",
        b"\x80\xcc\x00\x02\0\0\0\x07PoC1",
    ] {
        assert_eq!(contents(datagram).count(), 0);
        assert_eq!(RtpHeader::parse(datagram), None);
    }
}

proptest! {
    #[test]
    fn damage_never_panics(
        changes in prop::collection::vec((0..56_usize, any::<u8>()), 0..6),
        length in 0..=56_usize,
    ) {
        let mut datagram = granted().repeat(2);
        changes.into_iter().for_each(|(at, byte)| datagram[at] = byte);
        let mut read = 0;
        for content in contents(&datagram[..length]) {
            if let Content::Message(message) = content {
                prop_assert!(!message.describe().is_empty());
                read += message.bytes().len();
            }
        }
        prop_assert!(read <= length);
    }
}

#[test]
fn the_lists_of_a_multi_talker_floor_are_read() {
    let taken = build::Message::mcpt(build::TAKEN, 7)
        .field(15, b"\x02\x07sip:a@b\x08sip:cd@e")
        .field(16, [2, 0, 0, 0, 0, 1, 0, 0, 0, 2])
        .field(20, [2, 0, 7, 0x01, 0x2c])
        .field(field::TRACK_INFO, b"\x01\x03cop\0\0\0\0\x09");
    let expected = [
        "List of Granted Users: sip:a@b + sip:cd@e",
        "List of SSRCs: 0x00000001 + 0x00000002",
        "List of Locations: not provided + altitude 012c",
        "Track Info: queueing, type cop, by way of 0x00000009",
    ];
    assert_eq!(lines(&taken.bytes()), expected);
}

#[test]
fn a_list_that_holds_less_than_its_count_is_a_defect() {
    for (id, value) in [
        (15, &b"\x02\x07sip:a@b"[..]),
        (16, &[2, 0, 0, 0, 0, 1]),
        (19, &[6, 1, 2]),
        (20, &[2, 0]),
    ] {
        let taken = build::Message::mcpt(build::TAKEN, 7).field(id, value);
        let defect = messages(&taken.bytes())[0].defect();
        assert!(matches!(defect, Some(Defect::FieldParts { .. })), "{id}");
    }
}
