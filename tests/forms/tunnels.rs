//! Tunnels, alone and nested.

use crate::capture::Capture;
use crate::verdict::{EXPECTED, check, each, forms, verdicts};
use crate::wire::*;

forms!(
    gtp_u_with_extension_headers,
    gtp_u_fragmented_inside_and_out,
    gre_ip,
    gre_ethernet,
    gre_ppp,
    erspan_2,
    erspan_3,
    vxlan,
    geneve,
    ipv4_in_ipv4,
    ipv6_in_ipv4,
    tzsp,
    nsh_in_vxlan,
    l2tp_2,
    l2tp_2_with_every_field,
    l2tp_3_in_ip["-ol2tp.cookie_size:4 Byte Cookie", "-ol2tp.l2_specific:Default L2-Specific", "-dl2tp.pw_type==0,eth"],
    l2tp_3_in_udp["-ol2tp.cookie_size:None", "-ol2tp.l2_specific:None", "-dl2tp.pw_type==0,eth"],
    modem_log["-dudp.port==47290,ip"],
    ipv6_in_udp_on_any_port["-dudp.port==5555,ipv6"],
    esp_around_udp["-oesp.enable_null_encryption_decode_heuristic:TRUE"],
    esp_with_traffic_flow_padding["-oesp.enable_null_encryption_decode_heuristic:TRUE"],
    esp_around_tcp["-oesp.enable_null_encryption_decode_heuristic:TRUE"],
    esp_tunnel_in_udp["-oesp.enable_null_encryption_decode_heuristic:TRUE"],
    esp_in_gtp_u_in_vxlan_in_erspan["-oesp.enable_null_encryption_decode_heuristic:TRUE"]
);

/// Between the two ends of a tunnel.
pub fn outer(port: u16) -> Path {
    (
        ([198, 51, 100, 1], 50_000).into(),
        ([198, 51, 100, 2], port).into(),
    )
}

pub fn tunnelled(tunnel: impl Fn(&[u8]) -> Vec<u8>) -> Capture {
    Capture::raw(wrap(fragmented(packets(), 1000), |unit| {
        tunnel(&unit.bytes)
    }))
}

fn gtp_u(id: u8, packet: &[u8]) -> Vec<u8> {
    // A UDP port extension, then the PDU session container of 5G.
    let optional = [0, 0, 0, 0x40, 1, 0x08, 0x68, 0x85, 1, 0x10, 5, 0];
    udp(
        outer(2152),
        &[
            &[0x34, 0xff][..],
            &be16(optional.len() + packet.len()),
            &[0, 0, 0, id],
            &optional,
            packet,
        ]
        .concat(),
    )
}

fn gtp_u_with_extension_headers() -> Capture {
    tunnelled(|packet| gtp_u(1, packet))
}

fn gtp_u_fragmented_inside_and_out() -> Capture {
    Capture::raw(fragmented(
        wrap(fragmented(packets(), 1000), |unit| gtp_u(1, &unit.bytes)),
        600,
    ))
}

fn gre(header: &[u8], payload: &[u8]) -> Vec<u8> {
    ip(outer(0), 47, &[header, payload].concat())
}

fn gre_ip() -> Capture {
    tunnelled(|packet| {
        gre(
            &[0xb0, 0, 0x08, 0, 0, 0, 0, 0, 0, 0, 0, 9, 0, 0, 0, 1],
            packet,
        )
    })
}

fn gre_ethernet() -> Capture {
    tunnelled(|packet| gre(&[0, 0, 0x65, 0x58], &ethernet(packet)))
}

fn gre_ppp() -> Capture {
    tunnelled(|packet| {
        let header = [
            &[0x30, 0x81, 0x88, 0x0b][..],
            &be16(packet.len() + 4),
            &[0, 7, 0, 0, 0, 1, 0, 0, 0, 1],
        ]
        .concat();
        gre(&header, &[&[0xff, 3, 0, 0x21], packet].concat())
    })
}

fn in_erspan_2(packet: &[u8]) -> Vec<u8> {
    gre(
        &[0x10, 0, 0x88, 0xbe, 0, 0, 0, 1, 0x10, 7, 0, 1, 0, 0, 0, 0],
        &ethernet(packet),
    )
}

fn erspan_2() -> Capture {
    tunnelled(in_erspan_2)
}

fn erspan_3() -> Capture {
    let header = [
        [0x10, 0, 0x22, 0xeb],
        [0, 0, 0, 1],
        [0x20, 7, 0, 1],
        [0; 4],
        [0, 0, 0, 1],
        [0x0c, 0, 0, 0],
        [0; 4],
    ];
    tunnelled(|packet| gre(header.as_flattened(), &ethernet(packet)))
}

fn in_vxlan(packet: &[u8]) -> Vec<u8> {
    udp(
        outer(4789),
        &[&[8, 0, 0, 0, 0, 0, 42, 0], &ethernet(packet)[..]].concat(),
    )
}

fn vxlan() -> Capture {
    tunnelled(in_vxlan)
}

fn geneve() -> Capture {
    let header = [2, 0, 0x65, 0x58, 0, 0, 42, 0, 0xff, 0xf0, 1, 1, 1, 2, 3, 4];
    tunnelled(|packet| udp(outer(6081), &[&header, &ethernet(packet)[..]].concat()))
}

fn tzsp() -> Capture {
    tunnelled(|packet| {
        udp(
            outer(37_008),
            &[&[1, 0, 0, 1, 0, 10, 1, 200, 1], &ethernet(packet)[..]].concat(),
        )
    })
}

fn nsh_in_vxlan() -> Capture {
    let header = [0x0c, 0, 0, 4, 0, 0, 42, 0];
    tunnelled(|packet| {
        udp(
            outer(4790),
            &[&header[..], &crate::links::nsh(1, packet)].concat(),
        )
    })
}

fn l2tp_2() -> Capture {
    tunnelled(|packet| {
        udp(
            outer(1701),
            &[&[0, 2, 0, 1, 0, 2, 0xff, 3, 0, 0x21], packet].concat(),
        )
    })
}

fn l2tp_2_with_every_field() -> Capture {
    tunnelled(|packet| {
        let rest = [0, 1, 0, 2, 0, 5, 0, 6, 0, 2, 0, 0, 0x21];
        udp(
            outer(1701),
            &[&[0x4a, 2][..], &be16(17 + packet.len()), &rest, packet].concat(),
        )
    })
}

fn l2tp_3_in_ip() -> Capture {
    let header = [0, 0, 0, 7, 0xc0, 0x0c, 0x1e, 0x55, 0x40, 0, 0, 1];
    tunnelled(|packet| ip(outer(0), 115, &[&header[..], &ethernet(packet)].concat()))
}

fn l2tp_3_in_udp() -> Capture {
    tunnelled(|packet| {
        udp(
            outer(1701),
            &[&[0, 3, 0, 0, 0, 0, 0, 7][..], &ethernet(packet)].concat(),
        )
    })
}

fn modem_log() -> Capture {
    tunnelled(|packet| udp(outer(47_290), packet))
}

fn ipv6_in_udp_on_any_port() -> Capture {
    Capture::raw(wrap(in_udp(&call().over_ipv6()), |unit| {
        udp(outer(5555), &unit.bytes)
    }))
}

fn ipv4_in_ipv4() -> Capture {
    tunnelled(|packet| ip(outer(0), 4, packet))
}

fn ipv6_in_ipv4() -> Capture {
    Capture::raw(wrap(in_udp(&call().over_ipv6()), |unit| {
        ip(outer(0), 41, &unit.bytes)
    }))
}

fn esp(protocol: u8, payload: &[u8], check_length: usize) -> Vec<u8> {
    let padding = Vec::from_iter(1..=((payload.len() + 2).wrapping_neg() % 4) as u8);
    let check = Vec::from_iter((0..check_length).map(|index| (index * 37 + payload.len()) as u8));
    [
        &[0, 0, 0x10, 1, 0, 0, 0, 1],
        payload,
        &padding,
        &[padding.len() as u8, protocol],
        &check,
    ]
    .concat()
}

/// Transport mode, as between a handset and the P-CSCF.
fn protected(packets: Vec<Unit>) -> Vec<Unit> {
    wrap(packets, |unit| {
        ip(unit.path, 50, &esp(unit.bytes[9], &unit.bytes[20..], 12))
    })
}

fn esp_around_udp() -> Capture {
    Capture::raw(fragmented(protected(packets()), 1000))
}

fn esp_with_traffic_flow_padding() -> Capture {
    Capture::raw(wrap(packets(), |unit| {
        let filler = Vec::from_iter((0..unit.bytes.len() % 97 + 1).map(|at| (at * 73) as u8));
        ip(
            unit.path,
            50,
            &esp(UDP, &[&unit.bytes[20..], &filler].concat(), 12),
        )
    }))
}

fn esp_around_tcp() -> Capture {
    Capture::raw(protected(
        Tcp::default().carry(messages(&call().over_tcp())),
    ))
}

fn esp_tunnel_in_udp() -> Capture {
    tunnelled(|packet| udp(outer(4500), &esp(4, packet, 12)))
}

fn esp_in_gtp_u_in_vxlan_in_erspan() -> Capture {
    let packets = fragmented(protected(packets()), 1000);
    Capture::raw(wrap(packets, |unit| {
        in_erspan_2(&in_vxlan(&gtp_u(1, &unit.bytes)))
    }))
}

#[test]
fn esp_with_a_longer_check_value_gets_the_same_verdicts() {
    for check_length in [16, 24, 32] {
        let packets = Tcp::default().carry(messages(&call().over_tcp()));
        let packets = wrap(packets, |unit| {
            ip(unit.path, 50, &esp(TCP, &unit.bytes[20..], check_length))
        });
        assert_eq!(
            verdicts(&check(&Capture::raw(packets).bytes, &[])),
            *EXPECTED
        );
    }
}

#[test]
fn fragments_seen_in_two_tunnels_give_two_copies_and_one_finding() {
    let fragments = fragmented(packets(), 400);
    let twice = fragments.iter().flat_map(|unit| {
        [
            unit.with(gtp_u(1, &unit.bytes)),
            unit.aside(gtp_u(2, &unit.bytes)),
        ]
    });
    let capture = Capture::raw(twice.collect());
    let report = check(&capture.bytes, &[]);
    assert_eq!(report["summary"]["sip_messages"], 2 * call().sip_messages());
    assert_eq!(each(&report, "findings", "frame"), [capture.faulty_frame]);
}
