use proptest::prelude::*;

use super::*;

fn short_message(optional: &[u8]) -> Vec<u8> {
    [
        &[1, 0, 0x69, 0, 0, 0][..],
        &[0xc1; 16],
        &[0x1d; 16],
        optional,
    ]
    .concat()
}

#[test]
fn a_short_message_gives_its_identifiers_and_what_it_asks_for() {
    let bytes = short_message(b"\x22\x07\x83\x51\x00\x05sip:a");
    let message = DataMessage::parse(&bytes);
    assert_eq!((message.name, message.defect), (Some(SDS), None));
    let value = |field| message.get(field).unwrap().value;
    assert_eq!(
        uuid(value(Field::MessageId)),
        "1d1d1d1d-1d1d-1d1d-1d1d-1d1d1d1d1d1d"
    );
    assert_eq!(value(Field::Application), [7]);
    assert_eq!(value(Field::Sender), b"sip:a");
    let request = message.get(Field::SdsRequest).unwrap();
    assert_eq!(request.meaning(), Some("DELIVERY AND READ"));
}

#[test]
fn each_defect_is_named() {
    for (bytes, defect) in [
        (vec![], Defect::Empty),
        (vec![4], Defect::Type(4)),
        (
            short_message(b"")[..30].to_vec(),
            Defect::CutShort(Field::MessageId),
        ),
        (
            short_message(b"\x84"),
            Defect::Reserved(Field::SdsRequest, 4),
        ),
        (
            short_message(b"\x81\x82"),
            Defect::Repeated(Field::SdsRequest),
        ),
        (short_message(b"\xa1"), Defect::UnknownElement(0xa1)),
        (
            short_message(b"\x51\x00\x00"),
            Defect::NoValue(Field::Sender),
        ),
        (
            b"\x03\x01\x78\x00\x09\x01hi".to_vec(),
            Defect::CutShort(Field::Payload),
        ),
        (
            b"\x03\x02\x78\x00\x03\x01hi".to_vec(),
            Defect::Count {
                stated: 2,
                found: 1,
            },
        ),
        (
            b"\x03\x01\x78\x00\x03\x05hi".to_vec(),
            Defect::PayloadLength {
                expected: 6,
                found: 2,
            },
        ),
    ] {
        assert_eq!(DataMessage::parse(&bytes).defect, Some(defect));
    }
}

#[test]
fn a_protected_message_shows_only_its_type() {
    let message = DataMessage::parse(b"\x43\xff\xff");
    assert_eq!((message.name, message.defect), (Some(DATA), None));
    assert!(message.is_protected && message.elements.is_empty());
}

proptest! {
    #[test]
    fn contents_lie_inside_any_body(kind in 0u8..16, rest in prop::collection::vec(prop::sample::select(&[0u8, 1, 2, 0x22, 0x78, 0x7a, 0x81][..]), 0..60)) {
        let body = [vec![kind], rest].concat();
        prop_assert!(contents(&body).iter().all(|range| range.end <= body.len()));
    }
}
