//! Who wrote a message, behind border controllers, NAT and forks, and when a test is run again.

use std::net::SocketAddr;
use std::time::Duration;

use mcxlint_samples::Edition::Published;
use mcxlint_samples::{Commencement, Flow, Node, Packet, Scenario};

use super::links::{assert_causes, assert_roles, track};
use super::{Audited, audit};
use crate::mcx::Role::{
    Client, Controlling, ParticipatingOriginating as Opf, ParticipatingTerminating as Tpf, SipCore,
};

fn at(address: &str) -> SocketAddr {
    format!("{address}:5060").parse().unwrap()
}

fn private() -> Flow {
    let mut flow = Scenario::private(Published).build();
    flow.packets.retain(|packet| packet.sip().is_some());
    flow
}

fn without_isfocus(flow: Flow, label: &str) -> Flow {
    flow.replace(label, ";isfocus", "")
}

fn authors(audited: &Audited) -> Vec<&str> {
    audited.findings.iter().map(|it| &*it.address).collect()
}

/// Puts a border controller with two addresses before the clients. Its copies are labelled `sbc:`.
fn behind_border(flow: Flow, has_new_call_id: bool) -> Flow {
    let (outer, inner) = (at("198.51.100.1"), at("192.0.2.7"));
    let mut packets = Vec::new();
    for mut sent in flow.packets.clone() {
        if !sent.sender.is_user() && !sent.receiver.is_user() {
            packets.push(sent);
            continue;
        }
        let mut copy = sent.clone();
        (copy.label, copy.time) = (
            format!("sbc:{}", sent.label),
            sent.time + Duration::from_micros(9),
        );
        let inside = if sent.sender.is_user() {
            (sent.destination, copy.source) = (outer, inner);
            &mut copy
        } else {
            (sent.destination, copy.source) = (inner, outer);
            &mut sent
        };
        let sip = inside.sip_mut().unwrap();
        sip.replace("branch=z9hG4bK", "branch=z9hG4bK-in");
        if has_new_call_id {
            sip.set_header("Call-ID", &format!("in-{}", sip.call_id()));
        }
        packets.extend([sent, copy]);
    }
    Flow { packets, ..flow }
}

#[test]
fn a_border_controller_answers_for_its_own_changes_and_an_authors_fault_counts_once() {
    for has_new_call_id in [false, true] {
        let verdicts = |flow: &Flow| {
            let audited = audit(flow, Published);
            assert_eq!(audited.calls.len(), 1);
            audited
                .findings
                .iter()
                .map(|it| (it.frame, it.role))
                .collect::<Vec<_>>()
        };
        let conformant = behind_border(private(), has_new_call_id);
        assert_eq!(verdicts(&conformant), []);
        let stripped = without_isfocus(conformant, "sbc:originating.200");
        assert_eq!(
            verdicts(&stripped),
            [(stripped.frame("sbc:originating.200"), SipCore)]
        );
        let faulty = behind_border(
            without_isfocus(private(), "originating.200"),
            has_new_call_id,
        );
        assert_eq!(verdicts(&faulty), [(faulty.frame("originating.200"), Opf)]);
    }
}

#[test]
fn a_leg_that_a_border_controller_repeats_keeps_its_roles_and_its_causes() {
    let flow = behind_border(private(), true);
    assert_roles(
        &flow,
        &[
            ("client.invite", Client, Opf),
            ("sbc:client.invite", Client, Opf),
            ("terminating.invite", Tpf, Client),
            ("sbc:terminating.invite", Tpf, Client),
        ],
    );
    assert_causes(&flow, &[("originating.invite", "sbc:client.invite")]);
    let tracked = track(&flow);
    for label in [
        "client.invite",
        "originating.200",
        "terminating.invite",
        "client.bye",
    ] {
        let copied = |label: &str| {
            let (call, _, hop) = tracked.at(flow.frame(label));
            let original = tracked.0.copied_from(call, hop);
            original.map(|it| it.hop.envelope().frame.number)
        };
        assert_eq!(copied(label), None);
        assert_eq!(
            copied(&format!("sbc:{label}")),
            Some(flow.frame(label)),
            "{tracked}"
        );
    }
}

#[test]
fn servers_that_send_from_another_address_keep_their_roles() {
    let elsewhere = |address: &mut SocketAddr| {
        *address = address
            .to_string()
            .replace("192.0.2.", "10.9.0.")
            .parse()
            .unwrap();
    };
    let legs = [
        ("client.invite", Client, Opf),
        ("originating.invite", Opf, Controlling),
        ("controlling.invite", Controlling, Tpf),
        ("terminating.invite", Tpf, Client),
    ];
    // Behind DNAT, their headers still give the address at which they are called.
    let mut translated = private();
    translated
        .packets
        .iter_mut()
        .for_each(|packet| elsewhere(&mut packet.source));
    assert_roles(&translated, &legs);
    assert_causes(&translated, &[("controlling.invite", "originating.invite")]);

    let mut multihomed = private();
    for (label, ..) in &legs[1..] {
        let call_id = multihomed.message(label).call_id().to_owned();
        let own = multihomed.packet(label).source;
        let mut other = own;
        elsewhere(&mut other);
        let is_on_leg = |it: &&mut Packet| it.sip().unwrap().call_id() == call_id;
        for packet in multihomed.packets.iter_mut().filter(is_on_leg) {
            let via = packet.sip().unwrap().header("Via").unwrap();
            let via = via.replace(&own.to_string(), &other.to_string());
            packet.sip_mut().unwrap().set_header("Via", &via);
            for end in [&mut packet.source, &mut packet.destination] {
                *end = if *end == own { other } else { *end };
            }
        }
    }
    assert_roles(&multihomed, &legs);
    let audited = audit(&multihomed, Published);
    assert_eq!((audited.calls.len(), audited.verdicts()), (1, vec![]));
}

#[test]
fn after_a_fork_the_device_that_answered_is_named() {
    let flow = private().remove_header("callee.200", "Require");
    let answerer = flow.packet("callee.200").source;
    let to = flow.message("callee.180").header("To").unwrap().to_owned();
    let flow = flow
        .set_header("callee.180", "To", &format!("{to}-first"))
        .replace("callee.180", &answerer.to_string(), "203.0.113.99:5060")
        .via_core()
        .behind_core();
    let audited = audit(&flow, Published);
    let named = authors(&audited);
    assert!(
        !named.is_empty() && named.iter().all(|it| *it == answerer.to_string()),
        "{named:?}"
    );
    let leg = audited.calls[0].summary.dialogs.last().unwrap();
    assert_eq!(leg.callee_node, answerer.to_string());
}

#[test]
fn two_devices_of_one_user_behind_one_address_each_keep_their_setting() {
    let call = Scenario::prearranged(Published)
        .settings(Some(Commencement::Auto))
        .build();
    let (publish, accepted) = (call.packets[0].clone(), call.packets[1].clone());
    let with_second = |is_other_device: bool| {
        let mut second = Flow {
            packets: vec![publish.clone(), accepted.clone()],
            ..call.clone()
        }
        .replace_everywhere(publish.sip().unwrap().call_id(), "second")
        .replace_everywhere("automatic", "manual")
        .shifted(accepted.time - publish.time + Duration::from_micros(5));
        second.packets[1].time = second.packets[0].time;
        if is_other_device {
            second = second.replace_everywhere("urn:uuid:5", "urn:uuid:6");
        }
        audit(&call.clone().interleaved(second, "second."), Published)
            .findings
            .len()
    };
    assert_eq!(with_second(true), 0);
    assert_ne!(with_second(false), 0);
}

#[test]
fn a_test_that_is_run_again_with_the_same_identifiers_is_a_new_call() {
    let unreleased = || Scenario::private(Published).unreleased().build();
    for (first, pause) in [
        (private(), 2),
        (private(), 15),
        (private(), 86_400),
        (unreleased(), 60),
    ] {
        let again = without_isfocus(private(), "originating.200");
        let flow = first.then(again.shifted(Duration::from_secs(pause)), "again.");
        let audited = audit(&flow, Published);
        let legs: Vec<_> = audited
            .calls
            .iter()
            .map(|it| it.summary.dialogs.len())
            .collect();
        assert_eq!(legs, [4, 4], "{pause}");
        assert_eq!(
            audited.verdicts(),
            [("originating.ok.isfocus", Opf)],
            "{pause}"
        );
    }
}

#[test]
fn copies_from_a_tap_whose_clock_is_ahead_are_still_one_call() {
    let mut flow = Scenario::chat(Published).members(0).build().via_core();
    flow.packets.retain(|packet| packet.sip().is_some());
    for packet in flow
        .packets
        .iter_mut()
        .filter(|it| !it.sender.is_user() && !it.receiver.is_user())
    {
        packet.time += Duration::from_millis(500);
    }
    flow.packets.sort_by_key(|packet| packet.time);
    let audited = audit(&flow, Published);
    assert_eq!((audited.calls.len(), audited.verdicts()), (1, vec![]));
}

#[test]
fn a_retry_a_minute_after_its_challenge_is_the_same_call() {
    let flow = Scenario::private(Published).challenged().build();
    let audited = audit(
        &flow.pause_before("client.invite", Duration::from_secs(70)),
        Published,
    );
    assert_eq!((audited.calls.len(), audited.verdicts()), (1, vec![]));
}

#[test]
fn plain_legs_are_joined_across_a_pbx_unless_two_calls_fit() {
    let invite = |id: &str, from: &str, to: &str, source, destination| {
        let text = format!(
            "INVITE sip:{to}@example.net SIP/2.0\nVia: SIP/2.0/UDP {source};branch=z9hG4bK{id}\nMax-Forwards: 70\n\
             From: <sip:{from}@{source}>;tag={id}\nTo: <sip:{to}@example.net>\nCall-ID: {id}\nCSeq: 1 INVITE\n\n"
        );
        let payload = mcxlint_samples::Payload::Sip(mcxlint_samples::Sip::parse(&text));
        let (source, destination) = (at(source), at(destination));
        Packet {
            source,
            destination,
            sender: Node::Client,
            ..private().packets[0].followed_by(id, payload)
        }
    };
    let calls = |packets: &[&Packet]| {
        let packets = packets.iter().copied().cloned().collect();
        audit(
            &Flow {
                packets,
                ..private()
            },
            Published,
        )
        .calls
        .len()
    };
    let first = invite("a", "5550100123", "+4420790111", "10.0.0.1", "10.0.0.9");
    let twin = invite("b", "5550100123", "+4420790111", "10.0.0.2", "10.0.0.9");
    let onward = invite("c", "+15550100123", "020790111", "10.0.0.9", "10.0.0.3");
    let other = invite("d", "+15550100123", "020790222", "10.0.0.9", "10.0.0.3");
    assert_eq!(calls(&[&first, &onward]), 1);
    assert_eq!(calls(&[&first, &other]), 2);
    assert_eq!(calls(&[&first, &twin, &onward]), 3);
}
