//! Seeded properties: what must not change a verdict.

use std::time::Duration;

use mcxlint_samples::catalogue::conformant;
use mcxlint_samples::{Edition as Text, Flow, Topology};

use super::{FAULTS, Failures, audit, audit_with_site};

type Transform = fn(Flow, u64) -> Flow;

const HARMLESS: &[(&str, Transform)] = &[
    ("respelled", Flow::respelled),
    ("retransmitted", Flow::retransmitted),
    ("a proxy for clients", |flow, _| flow.via_core()),
    ("a proxy on every leg", |flow, _| flow.all_via_core()),
    ("TCP", |flow, _| flow.over_tcp()),
    ("TCP from ephemeral ports", |flow, _| {
        flow.over_tcp_from_ephemeral_ports()
    }),
    ("IPv6", |flow, _| flow.over_ipv6()),
    ("slow motion", slowed),
    ("all at once", |flow, seed| {
        flow.via_core()
            .respelled(seed)
            .retransmitted(seed)
            .over_ipv6()
    }),
];

/// Puts each packet past the hold of the one before it.
fn slowed(mut flow: Flow, _: u64) -> Flow {
    flow.packets.retain(|packet| packet.sip().is_some());
    for (index, packet) in (0..).zip(&mut flow.packets) {
        packet.time += Duration::from_millis(400) * index;
    }
    flow
}

#[test]
fn a_fault_gives_the_same_verdict_in_every_form() {
    let mut failures = Failures::default();
    for text in Text::ALL {
        for (seed, fault) in (0..).zip(FAULTS) {
            for (name, transform) in HARMLESS {
                let audited = audit(&transform(fault.flow(text), seed), text);
                failures.expect_eq(
                    audited.verdicts(),
                    vec![(fault.rule, fault.role)],
                    (name, text, fault.label),
                );
            }
        }
    }
    failures.assert_none();
}

#[test]
fn a_conformant_call_gives_no_finding_in_any_form_or_topology() {
    let mut failures = Failures::default();
    for text in Text::ALL {
        for (seed, (name, scenario)) in (0..).zip(conformant(text)) {
            for topology in Topology::ALL {
                let flow = scenario
                    .clone()
                    .topology(topology)
                    .speech_packets(2)
                    .build();
                failures.expect_eq(
                    audit_with_site(&flow, text).verdicts(),
                    vec![],
                    (name, text, topology, "site"),
                );
                failures.expect_eq(
                    audit(&flow, text).verdicts(),
                    vec![],
                    (name, text, topology),
                );
                let (form, transform) =
                    HARMLESS[(seed as usize + topology as usize) % HARMLESS.len()];
                failures.expect_eq(
                    audit(&transform(flow, seed), text).verdicts(),
                    vec![],
                    (name, text, topology, form),
                );
            }
        }
    }
    failures.assert_none();
}

#[test]
fn interleaved_calls_keep_their_own_verdicts() {
    for text in Text::ALL {
        let flows = (0..).zip(FAULTS).map(|(number, fault)| {
            let scenario = (fault.scenario)(text)
                .seed(number.into())
                .caller(10 * number)
                .group(number % 2);
            fault
                .build(scenario)
                .shifted(Duration::from_micros(170) * number)
        });
        let together = flows
            .reduce(|all, next| all.interleaved(next, "next."))
            .unwrap();
        let mut expected: Vec<_> = FAULTS
            .iter()
            .map(|fault| (fault.rule, fault.role))
            .collect();
        expected.sort();
        assert_eq!(audit(&together, text).verdicts(), expected, "{text:?}");
    }
}

/// `MCXLINT_SEEDS` asks for a longer search.
fn seeds() -> u64 {
    std::env::var("MCXLINT_SEEDS").map_or(4, |count| count.parse().unwrap())
}

#[test]
fn removing_packets_from_a_conformant_call_never_gives_an_error() {
    let mut failures = Failures::default();
    for text in Text::ALL {
        for (number, (name, scenario)) in (0..).zip(conformant(text)) {
            for seed in (0..seeds()).map(|seed| seed * 1001 + number) {
                let topology = Topology::ALL[seed as usize % 4];
                let flow = scenario
                    .clone()
                    .topology(topology)
                    .speech_packets(2)
                    .build();
                let flow = if seed % 3 == 0 { flow.via_core() } else { flow };
                // A later call lets every wait run out.
                let later = mcxlint_samples::Scenario::private(text)
                    .topology(topology)
                    .seed(99)
                    .caller(900)
                    .build();
                let flow = flow
                    .lossy(seed, [10, 25, 45, 70, 15][seed as usize % 5])
                    .then(later.shifted(Duration::from_secs(60)), "later.");
                let audited = if seed % 7 < 2 {
                    audit_with_site(&flow, text)
                } else {
                    audit(&flow, text)
                };
                failures.expect_eq(audited.errors(), vec![], (name, text, topology, seed));
            }
        }
    }
    failures.assert_none();
}
