//! What is recognised and not read gives a notice, and makes the verdict incomplete.

use crate::capture::{Capture, ETHERNET};
use crate::links::linked;
use crate::tunnels::{outer, tunnelled};
use crate::verdict::{check, notices, tshark};
use crate::wire::*;

#[track_caller]
fn assert_named(capture: &Capture, kind: &str, words: &str) {
    let report = check(&capture.bytes, &[]);
    let mut all = report["notices"].as_array().expect("a list").iter();
    let is_named = all.any(|notice| notice["kind"] == kind && notice.to_string().contains(words));
    assert!(is_named, "{}", report["notices"]);
    assert_eq!(report["summary"]["sip_messages"], 0);
    assert_eq!(report["verdict"]["complete"], false);
}

/// It names a state that the receiver has, and is as opaque as compressed text.
fn sigcomp(unit: &Unit) -> Vec<u8> {
    let opaque = unit.bytes.iter().step_by(4).map(|byte| byte ^ 0x15);
    [0xf9, 1, 2, 3, 4, 5, 6].into_iter().chain(opaque).collect()
}

fn sigcomp_in_udp(path: impl Fn(&Unit) -> Path) -> Capture {
    Capture::raw(wrap(messages(&call()), |unit| {
        udp(path(unit), &sigcomp(unit))
    }))
}

#[test]
fn sigcomp_is_named_on_any_port_and_transport() {
    assert_named(&sigcomp_in_udp(|unit| unit.path), "undecoded", "SigComp");
    assert_named(&sigcomp_in_udp(|_| outer(6100)), "undecoded", "SigComp");
    let records = wrap(messages(&call()), |unit| {
        [sigcomp(unit), vec![0xff; 2]].concat()
    });
    assert_named(
        &Capture::raw(Tcp::default().carry(records)),
        "undecoded",
        "SigComp",
    );
}

#[test]
#[ignore = "needs tshark"]
fn tshark_confirms_sigcomp() {
    let listing = tshark(&sigcomp_in_udp(|unit| unit.path).bytes, &["-Ysigcomp"]);
    assert_eq!(
        String::from_utf8_lossy(&listing).lines().count(),
        call().sip_messages()
    );
}

#[test]
fn other_protocols_and_logs_that_quote_sip_give_no_notice() {
    let mut frames = packets();
    let last = frames[frames.len() - 1].clone();
    let noise = (0..4096_u32).map(|n| n.wrapping_mul(0x9e37_79b9).to_be_bytes().repeat(20));
    frames.extend(noise.map(|bytes| last.aside(udp(outer(7000), &bytes))));
    let query = b"\xf9\x7e\x01\0\0\x01\0\0\0\0\0\0\x03net\0\0\x01\0\x01";
    frames.extend(vec![last.aside(udp(outer(53), query)); 4]);
    let logged = [b"<134>proxy: ", &messages(&call())[0].bytes[..]].concat();
    frames.push(last.aside(udp(outer(514), &logged)));
    assert!(notices(&check(&Capture::raw(frames).bytes, &[])).is_empty());
}

#[test]
fn sip_in_an_unknown_wrapper_is_named() {
    let in_udp = tunnelled(|packet| udp(outer(5247), &[&[0x11; 9], packet].concat()));
    assert_named(&in_udp, "undecoded", "UDP port 5247");
    let in_ip = tunnelled(|packet| ip(outer(0), 253, &ethernet(packet)));
    assert_named(&in_ip, "undecoded", "IP protocol 253");
    let tagged = linked(ETHERNET, |packet| {
        [&MACS[..], &[0x88, 0xb5, 1, 2], packet].concat()
    });
    assert_named(&tagged, "undecoded", "a tag or a tunnel");
}

#[test]
fn encrypted_and_compressed_layers_are_named() {
    let behind = |header: &[u8]| [header, &[0x5a; 64]].concat();
    let macsec = linked(ETHERNET, |_| {
        [&MACS[..], &behind(&[0x88, 0xe5, 0x0c])].concat()
    });
    assert_named(&macsec, "encrypted", "MACsec");
    let mppe = tunnelled(|_| udp(outer(1701), &behind(&[0, 2, 0, 1, 0, 2, 0, 0xfd])));
    assert_named(&mppe, "undecoded", "PPP");
    assert_named(
        &tunnelled(|_| ip(outer(0), 108, &behind(&[17, 0, 0, 2]))),
        "undecoded",
        "IPComp",
    );
    assert_named(
        &tunnelled(|_| udp(outer(5061), &behind(&[23, 0xfe, 0xfd]))),
        "encrypted",
        "DTLS",
    );
}
