//! The same verdicts from wherever the capture was taken.

use mcxlint_samples::catalogue::conformant;
use mcxlint_samples::{Edition as Text, Flow, Node, Scenario, Topology};

use super::{FAULTS, Failures, audit, audit_with_site};
use crate::mcx::Role;

#[test]
fn a_fault_is_found_from_any_place_that_shows_its_leg() {
    let mut failures = Failures::default();
    for text in Text::ALL {
        for fault in FAULTS {
            let (near, far) = fault.leg;
            let flow = || fault.flow(text);
            let places = [
                ("its leg alone", flow().seen_between(near, far)),
                ("at its caller", flow().seen_at(near)),
                ("at its callee", flow().seen_at(far)),
                (
                    "at its caller, past a core",
                    flow().all_via_core().seen_at(near),
                ),
                (
                    "at its callee, past a core",
                    flow().all_via_core().seen_at(far),
                ),
                ("behind the core", flow().behind_core()),
            ];
            for (place, flow) in places {
                let expected = vec![(fault.rule, fault.role)];
                failures.expect_eq(
                    audit(&flow, text).verdicts(),
                    expected.clone(),
                    (place, text, fault.label),
                );
                failures.expect_eq(
                    audit_with_site(&flow, text).verdicts(),
                    expected,
                    (place, text, fault.label, "site"),
                );
            }
        }
    }
    failures.assert_none();
}

#[test]
fn a_fault_on_a_clients_leg_is_found_in_every_topology() {
    let mut failures = Failures::default();
    for fault in FAULTS
        .iter()
        .filter(|fault| fault.leg.0.is_user() || fault.leg.1.is_user())
    {
        for (text, topology) in Text::ALL
            .into_iter()
            .flat_map(|text| Topology::ALL.map(|topology| (text, topology)))
        {
            let flow = fault.build((fault.scenario)(text).topology(topology));
            failures.expect_eq(
                audit(&flow, text).verdicts(),
                vec![(fault.rule, fault.role)],
                (text, topology, fault.label),
            );
        }
    }
    failures.assert_none();
}

#[test]
fn part_of_a_conformant_call_gives_no_finding() {
    let mut failures = Failures::default();
    for text in Text::ALL {
        for (name, scenario) in conformant(text) {
            let whole = scenario.speech_packets(2).build();
            let third = whole.packets.len() / 3;
            let part = |range: std::ops::Range<usize>| Flow {
                packets: whole.packets[range].to_vec(),
                ..whole.clone()
            };
            let mut parts = vec![
                ("started late".to_owned(), part(third..whole.packets.len())),
                ("stopped early".to_owned(), part(0..third)),
            ];
            for node in Node::CHAIN {
                let kept = |flow: Flow, keep: &dyn Fn(Node, Node) -> bool| Flow {
                    packets: flow
                        .packets
                        .iter()
                        .filter(|packet| keep(packet.sender, packet.receiver))
                        .cloned()
                        .collect(),
                    ..flow
                };
                parts.push((
                    format!("from {node:?}"),
                    kept(whole.clone(), &|sender, _| sender == node),
                ));
                parts.push((
                    format!("to {node:?}"),
                    kept(whole.clone(), &|_, receiver| receiver == node),
                ));
                parts.push((
                    format!("at {node:?}"),
                    kept(whole.clone().all_via_core(), &|sender, receiver| {
                        sender == node || receiver == node
                    }),
                ));
            }
            for (place, flow) in parts {
                failures.expect_eq(audit(&flow, text).verdicts(), vec![], (name, text, place));
            }
        }
    }
    failures.assert_none();
}

#[test]
fn a_proxy_that_strips_a_header_is_blamed_and_not_the_author() {
    let flow = Scenario::private(Text::Published)
        .build()
        .via_core()
        .replace("core:terminating.invite", "tdialog", "100rel");
    let audited = audit(&flow, Text::Published);
    assert_eq!(
        audited.verdicts(),
        [("terminating.invite.tdialog", Role::SipCore)]
    );
    assert_eq!(
        audited.findings[0].frame,
        flow.frame("core:terminating.invite")
    );
    let tally = audited.tally("terminating.invite.tdialog");
    assert_eq!((tally.pass, tally.fail), (0, 1));
}

#[test]
fn a_server_is_not_blamed_for_what_a_proxy_kept_from_it() {
    let flow = Scenario::private(Text::Draft)
        .build()
        .all_via_core()
        .remove_header("core:controlling.invite", "Accept-Contact");
    let flow = flow
        .remove_header("terminating.invite", "Accept-Contact")
        .remove_header("core:terminating.invite", "Accept-Contact");
    assert_eq!(
        audit(&flow, Text::Draft).verdicts(),
        [("controlling.invite.accept-contact", Role::SipCore)]
    );
}

#[test]
fn a_response_without_its_request_is_inconclusive_and_no_pass() {
    let flow = Scenario::private(Text::Published)
        .build()
        .seen_between(Node::Client, Node::Originating)
        .drop("client.invite");
    let audited = audit(
        &flow.replace("originating.200", "tdialog", "100rel"),
        Text::Published,
    );
    let tally = audited.tally("originating.ok.tdialog");
    assert_eq!((tally.pass, tally.fail, tally.inconclusive), (0, 0, 1));
}

#[test]
fn a_partner_that_repeats_the_callers_contact_is_not_taken_for_the_caller() {
    for text in Text::ALL {
        let flow = Scenario::partner_group(text).build();
        let offered = flow.message("controlling.invite").header("Contact");
        let offered = offered.unwrap().to_owned();
        let flow = flow
            .set_header("partner.183", "Contact", &offered)
            .set_header("partner.200", "Contact", &offered)
            .replace("partner.200", "tdialog", "100rel")
            .all_via_core()
            .seen_at(Node::Controlling);
        assert_eq!(
            audit_with_site(&flow, text).verdicts(),
            [("non-controlling.ok.tdialog", Role::NonControlling)]
        );
    }
}

#[test]
fn a_refusal_with_warning_104_shows_who_lacked_isfocus() {
    for text in Text::ALL {
        let flow = Scenario::prearranged(text)
            .rejected(Node::Terminating, 403, "104 isfocus not assigned")
            .build()
            .replace("controlling.invite", ";isfocus", "")
            .seen_between(Node::Controlling, Node::Terminating);
        assert_eq!(
            audit(&flow, text).verdicts(),
            [("controlling.invite.isfocus", Role::Controlling)]
        );
    }
}

#[test]
fn a_client_that_names_itself_as_the_calling_user_is_still_a_client() {
    let named = "<mcptt-calling-user-id><mcpttURI>sip:7@example.net</mcpttURI></mcptt-calling-user-id></mcptt-Params>";
    let flow = Scenario::chat(Text::Published)
        .build()
        .replace("client.invite", "</mcptt-Params>", named)
        .replace("originating.200", "tdialog", "100rel")
        .seen_at(Node::Client);
    // The schema has the element earlier.
    assert_eq!(
        audit(&flow, Text::Published).verdicts(),
        [
            ("mcptt.body.info", Role::Client),
            ("originating.ok.tdialog", Role::ParticipatingOriginating)
        ]
    );
}

#[test]
fn a_server_that_keeps_the_callers_name_in_contact_is_still_a_server() {
    let flow = Scenario::chat(Text::Published).build();
    let contact = flow.message("client.invite").header("Contact");
    let contact = contact.unwrap().to_owned();
    let flow = flow
        .set_header("originating.invite", "Contact", &contact)
        .replace("controlling.200", "tdialog", "100rel")
        .seen_at(Node::Controlling);
    assert_eq!(
        audit(&flow, Text::Published).verdicts(),
        [("controlling.ok.tdialog", Role::Controlling)]
    );
}

#[test]
fn a_proxy_is_not_named_as_the_author_of_a_response_that_it_passed_on() {
    let left = Scenario::chat(Text::Published)
        .in_session()
        .build()
        .replace("originating.leave.200", "norefersub", "100rel");
    let refused = Scenario::chat(Text::Published)
        .rejected(Node::Originating, 403, "102 too many")
        .build();
    for flow in [left, refused] {
        let server = flow.packets[0].destination.to_string();
        let flow = flow.via_core().seen_at(Node::Client);
        let findings = audit_with_site(&flow, Text::Published).findings;
        let authors: Vec<_> = findings.iter().map(|found| &*found.address).collect();
        assert_eq!(authors, [server]);
    }
}

#[test]
fn an_invite_with_encrypted_identities_is_tied_to_its_refer() {
    let flow = Scenario::chat(Text::Published)
        .in_session()
        .build()
        .replace_everywhere("\"Normal\"", "\"Encrypted\"")
        .replace_everywhere("mcpttURI>", "EncryptedData>")
        .replace_everywhere("mcpttString>", "EncryptedData>")
        .replace("originating.invite", "tdialog", "100rel");
    // These are not whole encrypted elements, which other rules find.
    let audited = audit(&flow, Text::Published);
    let mut verdicts = audited.verdicts();
    verdicts.retain(|(rule, _)| !rule.contains("crypt"));
    let role = Role::ParticipatingOriginating;
    assert_eq!(verdicts, [("originating.refer-invite.tdialog", role)]);
}
