//! Roles and causes beyond a call's first INVITE.

use std::path::Path;

use mcxlint_samples::Edition::Published;
use mcxlint_samples::catalogue::conformant;
use mcxlint_samples::{Edition as Text, Flow, Node, Scenario, Script, Topology};

use super::Failures;
use super::tracked::{Tracked, frame_of};
use crate::mcx::Role::{
    Client, Controlling, NonControlling, ParticipatingOriginating as Opf,
    ParticipatingTerminating as Tpf,
};
use crate::mcx::{Function, Role};
use crate::track::LinkConfidence::Certain;
use crate::track::weight_trial;

pub fn script(name: &str, ending: &str) -> Flow {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/audit/tests/flows");
    let script = Script::load(&folder.join(format!("{name}.flow")), ending);
    script.unwrap().flow
}

pub fn track(flow: &Flow) -> Tracked {
    Tracked::new(&flow.pcap(), None)
}

/// Each pair is a message and its certain cause.
#[track_caller]
pub fn assert_causes(flow: &Flow, pairs: &[(&str, &str)]) {
    let tracked = track(flow);
    for (effect, cause) in pairs {
        let found = tracked.cause(flow.frame(effect));
        assert_eq!(
            found,
            Some((flow.frame(cause), Certain)),
            "{effect}\n{flow}\n{tracked}"
        );
        let (call, _, hop) = tracked.at(flow.frame(cause));
        let mut effects = tracked.0.effects_of(call, hop);
        assert!(
            effects.any(|(.., it)| frame_of(it) == flow.frame(effect)),
            "{effect}"
        );
    }
}

#[track_caller]
pub fn assert_roles(flow: &Flow, legs: &[(&str, Role, Role)]) {
    let tracked = track(flow);
    for (label, caller, callee) in legs {
        let roles = tracked.at(flow.frame(label)).1.roles;
        let found = (roles.caller.role(), roles.callee.role());
        assert_eq!(found, (*caller, *callee), "{label}\n{tracked}");
    }
}

fn functions(tracked: &Tracked) -> Vec<Vec<Function>> {
    let nodes = tracked.0.nodes.all();
    nodes
        .iter()
        .map(|it| it.functions().iter().collect())
        .collect()
}

#[test]
fn an_affiliation_is_followed_to_the_owner_and_back_on_an_old_subscription() {
    let flow = script("affiliation", "");
    for flow in [flow.clone().via_core(), flow] {
        assert_causes(
            &flow,
            &[
                ("originating.first", "client.subscribe"),
                ("originating.pending", "client.publish"),
                ("originating.subscribe", "client.publish"),
                ("originating.publish", "client.publish"),
                ("controlling.notify", "originating.publish"),
                ("originating.notify", "controlling.notify"),
            ],
        );
        assert_roles(
            &flow,
            &[
                ("originating.notify", Client, Opf),
                ("originating.publish", Opf, Controlling),
                ("controlling.notify", Opf, Controlling),
            ],
        );
    }
}

#[test]
fn an_affiliation_command_goes_between_two_participating_functions() {
    let flow = script("affiliation", "");
    assert_roles(
        &flow,
        &[
            ("originating.command", Opf, Tpf),
            ("terminating.command", Tpf, Client),
        ],
    );
}

#[test]
fn a_response_whose_status_was_changed_still_has_its_cause() {
    assert_causes(
        &script("affiliation", ""),
        &[("terminating.command.200", "callee.command.480")],
    );
}

#[test]
fn a_regroup_is_followed_through_a_non_controlling_function() {
    let flow = script("regroup", "");
    assert_causes(
        &flow,
        &[
            ("originating.regroup", "client.regroup"),
            ("controlling.regroup", "originating.regroup"),
            ("partner.regroup", "controlling.regroup"),
            ("terminating.regroup", "partner.regroup"),
            ("controlling.200", "partner.200"),
        ],
    );
    assert_roles(
        &flow,
        &[
            ("originating.regroup", Opf, Controlling),
            ("controlling.regroup", Controlling, NonControlling),
            ("partner.regroup", NonControlling, Tpf),
            ("terminating.regroup", Tpf, Client),
        ],
    );
}

#[test]
fn a_constituent_groups_call_goes_through_its_non_controlling_function() {
    assert_roles(
        &script("constituent", ""),
        &[
            ("originating.invite", Opf, NonControlling),
            ("partner.invite", NonControlling, Controlling),
        ],
    );
}

#[test]
fn a_handset_that_is_asked_for_its_location_is_a_client() {
    let tracked = track(&script("location", ""));
    assert_eq!(
        functions(&tracked),
        [[Function::Participating], [Function::Client]]
    );
}

#[test]
fn a_message_of_unknown_purpose_gives_no_node_a_role() {
    let flow = script(
        "location",
        "amend terminating.request\n  -body location\n  -P-Asserted-Identity\n  use from-client",
    );
    assert_eq!(functions(&track(&flow)), [[], []]);
}

#[test]
fn one_members_emergency_is_the_cause_of_what_the_others_in_a_chat_are_told() {
    for topology in Topology::ALL {
        let chat = Scenario::chat(Published)
            .members(2)
            .absent_members(1)
            .upgraded();
        let flow = chat.topology(topology).build();
        let tracked = track(&flow);
        let mut requests = flow.packets.iter().filter(|packet| {
            packet
                .sip()
                .is_some_and(|sip| sip.status().is_none() && sip.method() == "INVITE")
                && String::from_utf8_lossy(&packet.bytes()).contains("emergency-ind")
        });
        let upgrade = flow.frame(&requests.next().unwrap().label);
        let told: Vec<_> = requests.filter(|it| it.receiver == Node::Callee).collect();
        assert_eq!(told.len(), 3, "{flow}");
        for packet in told {
            let earlier = |frame: &u64| {
                tracked
                    .cause(*frame)
                    .filter(|it| it.1 == Certain)
                    .map(|it| it.0)
            };
            let mut chain = std::iter::successors(Some(flow.frame(&packet.label)), earlier);
            assert!(
                chain.any(|frame| frame == upgrade),
                "{}\n{tracked}",
                packet.label
            );
        }
    }
}

#[test]
fn an_invitation_that_names_the_wrong_group_is_still_tied_to_its_caller() {
    let call = |topology| Scenario::prearranged(Published).topology(topology).build();
    let flow = call(Topology::Separate).replace("controlling.invite", "sip:crew", "sip:other");
    assert_causes(&flow, &[("controlling.invite", "originating.invite")]);
    let flow = call(Topology::Separate).replace("originating.invite", "sip:crew", "sip:other");
    assert_causes(&flow, &[("originating.invite", "client.invite")]);
    let flow = call(Topology::Combined).replace("terminating.invite", "sip:crew", "sip:other");
    assert_causes(&flow, &[("terminating.invite", "client.invite")]);
}

#[test]
fn data_and_video_get_the_roles_and_causes_of_push_to_talk() {
    for service in ["mcdata", "mcvideo"] {
        let flow = script("affiliation", &format!("let service = {service}"));
        assert_roles(
            &flow,
            &[
                ("originating.publish", Opf, Controlling),
                ("terminating.command", Tpf, Client),
            ],
        );
        assert_causes(&flow, &[("originating.notify", "controlling.notify")]);
    }
}

#[test]
fn a_server_may_be_combined_in_one_service_and_not_in_another() {
    let data = script("affiliation", "let service = mcdata");
    let mut speech = Scenario::private(Published)
        .topology(Topology::Combined)
        .build();
    let (combined, shared) = (
        speech.packet("client.invite").destination,
        data.packets[0].destination,
    );
    for packet in &mut speech.packets {
        for end in [&mut packet.source, &mut packet.destination] {
            *end = if *end == combined { shared } else { *end };
        }
    }
    let flow = data.then(speech, "speech.");
    let tracked = track(&flow);
    let server = &tracked.at(flow.frame("client.publish")).1.receiver;
    let services = [crate::mcx::Service::Mcptt, crate::mcx::Service::Mcdata];
    assert_eq!(services.map(|it| server.is_combined(it)), [true, false]);
}

#[test]
fn a_request_with_one_wrong_identity_is_tied_to_the_only_one_just_received() {
    let flow = script("regroup", "").replace("terminating.regroup", "sip:joined", "sip:other");
    assert_causes(&flow, &[("terminating.regroup", "partner.regroup")]);
    let alert = Scenario::emergency_alert(Published).build();
    let flow = alert.replace("controlling.alert", "sip:officer1@", "sip:stranger@");
    assert_causes(&flow, &[("controlling.alert", "originating.alert")]);
}

#[test]
fn a_chats_members_are_found_across_their_calls() {
    let flow = Scenario::chat(Published).members(2).unreleased().build();
    let tracked = track(&flow);
    let count = |label| {
        let (call, leg, _) = tracked.at(flow.frame(label));
        let members = tracked.0.other_members(call, leg);
        members
            .filter(|(_, leg)| leg.state == crate::track::LegState::Confirmed)
            .count()
    };
    assert_eq!(
        (count("originating.invite"), count("client.invite")),
        (2, 0)
    );
}

#[test]
fn a_server_with_only_clients_around_it_is_combined_unless_the_site_file_denies_it() {
    let is_combined = |tracked: &Tracked| -> Vec<bool> {
        let calls = tracked.legs().filter(|(call, _)| call.id.is_some());
        calls
            .map(|(call, leg)| call.is_through_combined_server(leg))
            .collect()
    };
    let private = |topology| Scenario::private(Published).topology(topology).build();
    let flow = private(Topology::Combined);
    let flow = flow
        .set_header(
            "terminating.invite",
            "P-Asserted-Identity",
            "<sip:in@example.net>",
        )
        .replace("terminating.invite", "From: <sip:", "From: <sip:server-");
    assert_causes(&flow, &[("terminating.invite", "client.invite")]);
    assert_eq!(is_combined(&track(&flow)), [true; 2]);
    let both = vec![Function::Participating, Function::Controlling];
    assert!(functions(&track(&flow)).contains(&both));

    let whole = private(Topology::SharedParticipating);
    assert_eq!(is_combined(&track(&whole)), [false; 4]);
    let site = whole.site();
    let outer = whole.drop_where(|it| !it.sender.is_user() && !it.receiver.is_user());
    assert_eq!(
        is_combined(&Tracked::new(&outer.pcap(), Some(&site))),
        [false; 2]
    );
}

#[test]
fn no_role_in_the_corpus_hangs_on_one_point_of_weight() {
    let mut failures = Failures::default();
    let scripts = ["affiliation", "regroup", "constituent", "location"];
    let mut flows: Vec<_> = scripts.map(|name| (name, script(name, ""))).into();
    let scenarios = conformant(Text::Published).into_iter().enumerate();
    // Many scenarios differ only in their media or in what follows the answer.
    let mut seen = Vec::new();
    for (number, (name, scenario)) in scenarios {
        let mut flow = scenario.topology(Topology::ALL[number % 3]).build();
        flow.packets.retain(|packet| packet.sip().is_some());
        flow.packets
            .retain(|packet| !["ACK", "BYE"].contains(&packet.sip().unwrap().method()));
        let shape = (number % 3, track(&flow).roles());
        if !seen.contains(&shape) {
            seen.push(shape);
            flows.push((name, flow));
        }
    }
    for (name, flow) in flows {
        let pcap = flow.pcap();
        let (_, upsets) = weight_trial::upsets(|| Tracked::new(&pcap, None).roles(), PartialEq::eq);
        failures.expect_eq(upsets, vec![], name);
    }
    failures.assert_none();
}

/// The site files are the oracle: with one, a node has only the roles that it lists.
#[test]
#[ignore = "needs ../shared"]
fn the_release_18_flows_get_the_roles_of_their_site_files_whatever_one_weight_is() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/release18");
    let table = std::fs::read_to_string(folder.join("cases.tsv")).unwrap();
    let mut failures = Failures::default();
    for (row_number, row) in table.lines().skip(1).enumerate() {
        let fields: Vec<_> = row.split('\t').collect();
        let pcap = std::fs::read(folder.join(fields[0])).unwrap();
        let site = std::fs::read_to_string(folder.join(fields[1])).unwrap();
        let listed = Tracked::new(&pcap, Some(&site));
        let roles = |tracked: &Tracked| -> Vec<_> {
            let legs = tracked.legs().map(|(_, leg)| leg);
            let legs = legs.filter(|leg| {
                leg.service != crate::mcx::Service::Plain
                    && leg.method != crate::sip::Method::Register
            });
            legs.map(|leg| (leg.roles.caller.role(), leg.roles.callee.role()))
                .collect()
        };
        let expected = roles(&listed);
        let is_known =
            |(caller, callee): &(Role, Role)| ![*caller, *callee].contains(&Role::Unknown);
        failures.expect_eq(expected.iter().all(is_known), true, fields[0]);
        let weigh = || roles(&Tracked::new(&pcap, None));
        failures.expect_eq(weigh(), expected, fields[0]);
        if fields[2] == "-" && row_number % 8 == 0 {
            failures.expect_eq(
                weight_trial::upsets(weigh, PartialEq::eq).1,
                vec![],
                fields[0],
            );
        }
    }
    failures.assert_none();
}
