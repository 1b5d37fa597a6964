//! Legs are joined into calls, and calls are never crossed.

use std::time::Duration;

use mcxlint_samples::Edition::Published;
use mcxlint_samples::{Commencement, Edition as Text, Flow, Node, Refresh, Scenario, Topology};

use super::{Audited, audit, audit_with_site};
use crate::mcx::Role::{
    self, Client, Controlling, NonControlling, ParticipatingOriginating as Opf,
    ParticipatingTerminating as Tpf,
};
use crate::results::records::CallOutcome;

const CHAIN: [(Role, Role); 4] = [
    (Client, Opf),
    (Opf, Controlling),
    (Controlling, Tpf),
    (Tpf, Client),
];

fn kinds(audited: &Audited) -> Vec<&str> {
    audited
        .calls
        .iter()
        .map(|call| call.summary.kind.as_str())
        .collect()
}

#[test]
fn four_legs_make_one_call_wherever_the_servers_are() {
    for text in Text::ALL {
        for topology in [
            Topology::Separate,
            Topology::SharedParticipating,
            Topology::OneAddress,
        ] {
            for scenario in [Scenario::private(text), Scenario::prearranged(text)] {
                let flow = scenario.topology(topology).build();
                for flow in [
                    flow.clone().over_tcp_from_ephemeral_ports(),
                    flow.clone().all_via_core(),
                    flow,
                ] {
                    let audited = audit(&flow, text);
                    assert_eq!(
                        (audited.calls.len(), audited.roles(0)),
                        (1, CHAIN.to_vec()),
                        "{text:?} {topology:?}\n{flow}"
                    );
                }
            }
        }
    }
}

#[test]
fn towards_clients_a_combined_server_is_the_participating_function() {
    let audited = audit(
        &Scenario::prearranged(Published)
            .topology(Topology::Combined)
            .build(),
        Published,
    );
    assert_eq!(audited.roles(0), [(Client, Opf), (Tpf, Client)]);
}

#[test]
fn two_client_links_alone_are_still_one_call() {
    let flow = Scenario::private(Published)
        .build()
        .drop_where(|packet| !packet.sender.is_user() && !packet.receiver.is_user());
    assert_eq!(
        audit(&flow, Published).roles(0),
        [(Client, Opf), (Tpf, Client)]
    );
}

#[test]
fn a_partner_that_gives_no_floor_state_is_non_controlling_only_by_the_site_file() {
    let flow = Scenario::partner_group(Published).build();
    assert_eq!(
        audit(&flow, Published).roles(0)[2],
        (Controlling, NonControlling)
    );
    let flow = flow
        .remove_body("partner.200", "mcptt-info")
        .remove_header("controlling.invite", "Recv-Info");
    assert_eq!(
        audit(&flow, Published).roles(0)[2],
        (Controlling, Role::Unknown)
    );
    assert_eq!(
        audit_with_site(&flow, Published).roles(0)[2],
        (Controlling, NonControlling)
    );
}

#[test]
fn a_controlling_function_that_forgets_isfocus_keeps_its_role() {
    for scenario in [
        Scenario::private(Published),
        Scenario::prearranged(Published),
    ] {
        let flow = scenario
            .build()
            .replace("controlling.invite", ";isfocus", "")
            .seen_between(Node::Controlling, Node::Terminating);
        assert_eq!(
            audit(&flow, Published).verdicts(),
            [
                ("controlling.invite.isfocus", Controlling),
                ("terminating.final.isfocus", Tpf)
            ]
        );
    }
}

#[test]
fn each_message_is_linked_to_its_cause() {
    let flow = Scenario::private(Published).build();
    let call = &audit(&flow, Published).calls[0];
    for (effect, cause) in [
        ("terminating.invite", "controlling.invite"),
        ("originating.180", "controlling.180"),
        ("controlling.200", "terminating.200"),
        ("controlling.bye", "originating.bye"),
    ] {
        let step = call
            .steps
            .iter()
            .find(|step| step.envelope.frame.number == flow.frame(effect))
            .unwrap();
        assert_eq!(
            call.steps[step.cause.unwrap()].envelope.frame.number,
            flow.frame(cause),
            "{effect}"
        );
    }
}

#[test]
fn only_the_initial_invite_decides_the_outcome() {
    let private = || Scenario::private(Published);
    for (flow, outcome, status) in [
        (
            private().challenged().build(),
            CallOutcome::Answered,
            Some(200),
        ),
        (
            private().cancelled().build(),
            CallOutcome::Cancelled,
            Some(487),
        ),
        (
            private()
                .rejected(Node::Callee, 480, "110 declined")
                .build(),
            CallOutcome::Rejected,
            Some(480),
        ),
        (
            private()
                .refreshed(Refresh::Invite)
                .build()
                .answer("client.refresh", 491),
            CallOutcome::Answered,
            Some(200),
        ),
        (
            private().build().ending_at("originating.180"),
            CallOutcome::Unanswered,
            None,
        ),
    ] {
        let audited = audit(&flow, Published);
        let outcomes: Vec<_> = audited
            .calls
            .iter()
            .map(|call| (call.summary.outcome, call.summary.status))
            .collect();
        assert_eq!(outcomes, [(outcome, status)], "{flow}");
    }
}

#[test]
fn a_fork_that_fails_does_not_end_the_call() {
    let flow = Scenario::private(Published)
        .build()
        .via_core()
        .seen_at(Node::Core)
        .drop_where(|packet| {
            packet.label.contains("client.") || packet.label.contains("originating.")
        });
    let mut second = flow.packet("core:terminating.invite").clone();
    second.destination.set_port(5099);
    let branch = second.sip().unwrap().branch().to_owned();
    second.sip_mut().unwrap().replace(&branch, "z9hG4bK-second");
    let busy = second.sip().unwrap().response(486, "second-device");
    let busy = second.answered_by("second.486", mcxlint_samples::Payload::Sip(busy));
    let audited = audit(&flow.insert(second).insert(busy), Published);
    assert_eq!(
        (audited.calls.len(), audited.calls[0].summary.outcome),
        (1, CallOutcome::Answered)
    );
    assert_eq!(audited.verdicts(), []);
}

#[test]
fn a_call_in_a_pre_established_session_is_a_call_of_its_own() {
    for text in Text::ALL {
        let audited = audit(&Scenario::private(text).in_session().build(), text);
        assert_eq!(kinds(&audited), ["pre-established", "private"]);
        assert_eq!(
            audited.roles(1),
            [CHAIN.as_slice(), &[(Client, Opf)]].concat()
        );
    }
}

/// Whether each call holds the Call-IDs of one flow only.
fn is_uncrossed(audited: &Audited, first: &Flow) -> bool {
    let is_first = |call_id: &str| {
        first
            .packets
            .iter()
            .filter_map(|packet| packet.sip())
            .any(|sip| sip.call_id() == call_id)
    };
    audited.calls.iter().all(|call| {
        call.summary
            .dialogs
            .windows(2)
            .all(|pair| is_first(&pair[0].call_id) == is_first(&pair[1].call_id))
    })
}

fn together(first: &Flow, second: Flow) -> Flow {
    first
        .clone()
        .interleaved(second.shifted(Duration::from_micros(50)), "second.")
}

#[test]
fn two_users_who_call_one_group_at_once_are_told_apart() {
    for text in Text::ALL {
        let call = |seed: u32| {
            Scenario::prearranged(text)
                .seed(seed.into())
                .caller(10 * seed)
                .group(1)
                .build()
        };
        let audited = audit(&together(&call(1), call(2)), text);
        assert!(is_uncrossed(&audited, &call(1)));
        assert_eq!(
            (audited.roles(0), audited.roles(1)),
            (CHAIN.to_vec(), CHAIN.to_vec())
        );
    }
}

fn twins() -> (Flow, Flow) {
    let call = |seed, mode| {
        Scenario::private(Published)
            .seed(seed)
            .commencement(mode)
            .build()
    };
    (call(1, Commencement::Auto), call(2, Commencement::Manual))
}

#[test]
fn twin_calls_by_one_user_are_left_apart_and_inconclusive() {
    let (first, second) = twins();
    let audited = audit(&together(&first, second), Published);
    assert!(is_uncrossed(&audited, &first));
    assert_eq!(audited.verdicts(), []);
    let tally = audited.tally("controlling.invite.answer-mode");
    assert_eq!(tally.inconclusive, 2);
}

#[test]
fn a_tracing_header_tells_twin_calls_apart() {
    for (header, value) in [
        ("P-Charging-Vector", "icid-value="),
        ("Session-ID", "ab"),
        ("X-Call-ID", "x"),
    ] {
        let traced = |flow: Flow, number: u8| {
            let invites = [
                "client.invite",
                "originating.invite",
                "controlling.invite",
                "terminating.invite",
            ];
            invites.into_iter().fold(flow, |flow, label| {
                flow.add_header(label, header, &format!("{value}{number}"))
            })
        };
        let (first, second) = twins();
        let audited = audit(
            &together(&traced(first.clone(), 1), traced(second, 2)),
            Published,
        );
        assert!(is_uncrossed(&audited, &first), "{header}");
        assert_eq!(kinds(&audited), ["private", "private"], "{header}");
    }
}

#[test]
fn a_server_that_keeps_the_call_id_still_has_two_legs() {
    let flow = Scenario::chat(Published).members(0).build();
    let tag = |label| {
        flow.message(label)
            .header("From")
            .unwrap()
            .rsplit("tag=")
            .next()
            .unwrap()
            .to_owned()
    };
    let call_id = |label| flow.message(label).call_id().to_owned();
    let (tags, call_ids) = (
        (tag("originating.invite"), tag("client.invite")),
        (call_id("originating.invite"), call_id("client.invite")),
    );
    let audited = audit(
        &flow
            .replace_everywhere(&call_ids.0, &call_ids.1)
            .replace_everywhere(&tags.0, &tags.1),
        Published,
    );
    assert_eq!(
        (audited.roles(0), audited.verdicts()),
        (CHAIN[..2].to_vec(), vec![])
    );
}
