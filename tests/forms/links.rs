//! Link layers, IP versions and fragments.

use crate::capture::{Capture, ETHERNET, padded};
use crate::verdict::{EXPECTED, check, forms, tshark, verdicts};
use crate::wire::*;

forms!(
    ethernet_with_trailer,
    three_vlans,
    vn_tag,
    cisco_metadata,
    macsec_in_clear,
    nsh_around_ip,
    nsh_around_ethernet,
    pppoe,
    mpls,
    mpls_pseudowire["-dmpls.label==34,pwethcw"],
    cooked_with_vlan,
    cooked_2,
    nflog,
    pktap,
    loopback,
    ipv4_fragments_in_reverse,
    ipv6_fragments,
    ipv6_extension_headers,
    exported_pdus
);

const VLAN: [u8; 4] = [0x81, 0, 0, 7];

pub fn linked(link: u16, frame: impl Fn(&[u8]) -> Vec<u8>) -> Capture {
    Capture::pcap(
        link,
        wrap(fragmented(packets(), 1000), |unit| frame(&unit.bytes)),
    )
}

fn tagged(tags: &[u8]) -> Capture {
    linked(ETHERNET, |packet| {
        [&MACS, tags, &ether_type(packet), packet].concat()
    })
}

fn ethernet_with_trailer() -> Capture {
    linked(ETHERNET, |packet| {
        [&ethernet(packet)[..], b"a tap's own trailer"].concat()
    })
}

fn three_vlans() -> Capture {
    tagged(&[[0x88, 0xa8, 0, 5], [0x91, 0, 0, 6], VLAN].concat())
}

fn vn_tag() -> Capture {
    tagged(&[&[0x89, 0x26, 0x80, 1, 0, 2][..], &VLAN].concat())
}

fn cisco_metadata() -> Capture {
    tagged(&[&VLAN[..], &[0x89, 0x09, 1, 1, 0, 1, 0, 42]].concat())
}

fn macsec_in_clear() -> Capture {
    linked(ETHERNET, |packet| {
        let channel = if packet.len() % 2 == 0 {
            &MACS[..8]
        } else {
            &[]
        };
        let tag = [0x88, 0xe5, 4 * channel.len() as u8, 0, 0, 0, 0, 1];
        [
            &MACS[..],
            &tag,
            channel,
            &ether_type(packet),
            packet,
            &[0xa7; 16],
        ]
        .concat()
    })
}

pub fn nsh(next: u8, payload: &[u8]) -> Vec<u8> {
    [&[0x0f, 0xc6, 1, next, 0, 0, 9, 255][..], &[0; 16], payload].concat()
}

fn nsh_around_ip() -> Capture {
    linked(ETHERNET, |packet| {
        [&MACS[..], &[0x89, 0x4f], &nsh(1, packet)].concat()
    })
}

fn nsh_around_ethernet() -> Capture {
    linked(ETHERNET, |packet| {
        [&MACS[..], &[0x89, 0x4f], &nsh(3, &ethernet(packet))].concat()
    })
}

fn pppoe() -> Capture {
    linked(ETHERNET, |packet| {
        [
            &MACS[..],
            &VLAN,
            &[0x88, 0x64, 0x11, 0, 0, 1],
            &be16(packet.len() + 2),
            &[0, 0x21],
            packet,
        ]
        .concat()
    })
}

const LABELS: [u8; 10] = [0x88, 0x47, 0, 1, 0x10, 64, 0, 2, 0x21, 64];

fn mpls() -> Capture {
    linked(ETHERNET, |packet| [&MACS[..], &LABELS, packet].concat())
}

fn mpls_pseudowire() -> Capture {
    linked(ETHERNET, |packet| {
        [&MACS[..], &LABELS, &[0; 4], &ethernet(packet)].concat()
    })
}

fn cooked_with_vlan() -> Capture {
    linked(113, |packet| {
        [
            &[0, 0, 0, 1, 0, 6],
            &MACS[..8],
            &VLAN,
            &ether_type(packet),
            packet,
        ]
        .concat()
    })
}

fn cooked_2() -> Capture {
    linked(276, |packet| {
        [
            &ether_type(packet)[..],
            &[0, 0, 0, 0, 0, 3, 0, 1, 0, 6],
            &MACS[..8],
            packet,
        ]
        .concat()
    })
}

fn nflog() -> Capture {
    let attribute = |kind: u16, value: &[u8]| {
        padded(
            &[
                &(4 + value.len() as u16).to_le_bytes(),
                &kind.to_le_bytes(),
                value,
            ]
            .concat(),
        )
    };
    linked(239, |packet| {
        [
            vec![2, 0, 0, 1],
            attribute(10, b"sip \0"),
            attribute(9, packet),
        ]
        .concat()
    })
}

fn pktap() -> Capture {
    let header = [108_u32, 1, 1].map(u32::to_le_bytes).concat();
    linked(258, |packet| {
        [&header[..], &[0; 96], &ethernet(packet)].concat()
    })
}

fn loopback() -> Capture {
    linked(0, |packet| [&[2, 0, 0, 0], packet].concat())
}

fn ipv4_fragments_in_reverse() -> Capture {
    let mut fragments = fragmented(packets(), 256);
    fragments
        .chunk_by_mut(|one, other| one.bytes[4..6] == other.bytes[4..6] && one.time == other.time)
        .for_each(<[_]>::reverse);
    Capture::raw(fragments)
}

fn ipv6_fragments() -> Capture {
    Capture::raw(fragmented(in_udp(&call().over_ipv6()), 512))
}

fn ipv6_extension_headers() -> Capture {
    let options = |next| [next, 0, 1, 4, 0, 0, 0, 0];
    let packets = wrap(in_udp(&call().over_ipv6()), |unit| {
        ip(
            unit.path,
            0,
            &[&options(60), &options(UDP), &unit.bytes[40..]].concat(),
        )
    });
    Capture::raw(packets)
}

fn exported_pdus() -> Capture {
    let tag = |kind, value: &[u8]| [&be16(kind), &be16(value.len()), value].concat();
    let pdu = |unit: &Unit| {
        let (from, to) = unit.path;
        let number = |kind, value: u16| tag(kind, &u32::from(value).to_be_bytes());
        let ends = [
            tag(20, &octets(from)),
            tag(21, &octets(to)),
            number(24, 3),
            number(25, from.port()),
            number(26, to.port()),
        ];
        [
            tag(12, b"sip\0"),
            ends.concat(),
            tag(0, b""),
            unit.bytes.clone(),
        ]
        .concat()
    };
    Capture::pcap(252, wrap(messages(&call()), pdu))
}

#[test]
#[ignore = "needs tshark"]
fn wiresharks_own_exports_get_the_same_verdicts() {
    let in_tcp = Tcp {
        segment_size: 700,
        ..Tcp::default()
    }
    .carry(messages(&call().over_tcp()));
    for packets in [packets(), in_tcp] {
        let capture = Capture::raw(packets);
        for layer in ["OSI layer 4", "OSI layer 7"] {
            let export = tshark(&capture.bytes, &["-U", layer, "-w", "-"]);
            assert_eq!(verdicts(&check(&export, &[])), *EXPECTED, "{layer}");
        }
    }
}

#[test]
#[ignore = "needs tshark"]
fn an_export_may_hold_two_connections_between_the_same_ports() {
    let capture = Capture::raw(Tcp::default().carry(messages(&call().over_tcp())));
    let export = tshark(&capture.bytes, &["-U", "OSI layer 4", "-w", "-"]);
    let summary = &check(&export.repeat(2), &[])["summary"];
    assert_eq!(summary["sip_messages"], 2 * call().sip_messages());
}
