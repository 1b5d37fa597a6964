//! IEEE 802.11.

use crate::capture::{Capture, padded};
use crate::links::linked;
use crate::tunnels::{outer, tunnelled};
use crate::verdict::{check, forms, notices};
use crate::wire::*;

forms!(
    bare,
    radiotap_with_padding,
    four_addresses,
    aggregated,
    prism,
    ppi,
    in_tzsp
);

const DATA: u8 = 0x08;
const QOS_DATA: u8 = 0x88;
const TO_NETWORK: u8 = 1;

/// The header up to the sequence number, and what is to follow it.
fn frame(kind: u8, flags: u8, rest: &[&[u8]]) -> Vec<u8> {
    [
        &[kind, flags, 0, 0][..],
        &MACS,
        &MACS[..6],
        &[0, 0],
        &rest.concat(),
    ]
    .concat()
}

fn snap(packet: &[u8]) -> Vec<u8> {
    [&[0xaa, 0xaa, 3, 0, 0, 0][..], &ether_type(packet), packet].concat()
}

fn plain(packet: &[u8]) -> Vec<u8> {
    frame(DATA, TO_NETWORK, &[&snap(packet)])
}

/// With a second bitmap, so that the timer before the flags must be aligned.
fn radiotap(flags: u8, frame: &[u8]) -> Vec<u8> {
    [
        &[0, 0, 25, 0, 3, 0, 0, 0x80][..],
        &[0; 8],
        &[0xff; 8],
        &[flags],
        frame,
    ]
    .concat()
}

fn bare() -> Capture {
    linked(105, plain)
}

fn radiotap_with_padding() -> Capture {
    linked(127, |packet| {
        radiotap(
            0x20,
            &frame(QOS_DATA, TO_NETWORK, &[&[0; 4], &snap(packet)]),
        )
    })
}

fn four_addresses() -> Capture {
    let (qos, ht_control) = ([6, 0], [0; 4]);
    linked(105, |packet| {
        frame(
            QOS_DATA,
            0x83,
            &[&MACS[..6], &qos, &ht_control, &snap(packet)],
        )
    })
}

fn aggregated() -> Capture {
    let subframe = |packet: &[u8]| [&MACS[..], &be16(8 + packet.len()), &snap(packet)].concat();
    let other = padded(&subframe(&udp(outer(9), b"odd")));
    linked(105, |packet| {
        frame(
            QOS_DATA,
            TO_NETWORK,
            &[&[0x80, 0], &other, &subframe(packet)],
        )
    })
}

fn prism() -> Capture {
    linked(119, |packet| {
        [
            &[0x44, 0, 0, 0, 144, 0, 0, 0][..],
            &[0; 136],
            &plain(packet),
        ]
        .concat()
    })
}

fn ppi() -> Capture {
    linked(192, |packet| {
        [&[0, 0, 8, 0, 105, 0, 0, 0][..], &plain(packet)].concat()
    })
}

fn in_tzsp() -> Capture {
    tunnelled(|packet| {
        udp(
            outer(37_008),
            &[&[1, 0, 0, 18, 1][..], &plain(packet)].concat(),
        )
    })
}

#[test]
fn frames_that_cannot_be_trusted_or_read_are_named() {
    let protected = |packet: &[u8]| {
        frame(
            DATA,
            0x41,
            &[&Vec::from_iter(packet.iter().map(|byte| !byte))],
        )
    };
    for (capture, kind) in [
        (linked(105, protected), "encrypted"),
        (
            linked(105, |packet| frame(DATA, 0x05, &[&snap(packet)])),
            "undecoded",
        ),
        (
            linked(127, |packet| radiotap(0x40, &plain(packet))),
            "dropped",
        ),
    ] {
        let report = check(&capture.bytes, &[]);
        assert_eq!(report["summary"]["sip_messages"], 0);
        assert!(notices(&report).contains(&&kind.into()), "{kind}");
    }
}
