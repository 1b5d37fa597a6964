//! Conformant floor control is never accused, whatever the capture does to it.

use mcxlint::{Audit, Severity};
use mcxlint_samples::Edition::Published;
use mcxlint_samples::{Flow, Media, Node, Scenario, Topology, catalogue};

use crate::support::*;

/// Every conformant scenario with a media plane, in each topology.
pub fn conformant() -> Vec<Flow> {
    let scenarios = catalogue::conformant(Published)
        .into_iter()
        .map(|(_, scenario)| scenario);
    let sessions = turns()
        .in_session()
        .callees_in_session()
        .media(Media::Contended);
    let all = scenarios.chain([sessions]).flat_map(|scenario| {
        [Topology::Separate, Topology::Combined, Topology::OneAddress]
            .map(|topology| scenario.clone().topology(topology))
    });
    let flows = (0..)
        .zip(all)
        .map(|(seed, scenario): (u64, Scenario)| scenario.seed(seed).build());
    flows
        .filter(|flow| flow.packets.iter().any(|packet| packet.sip().is_none()))
        .collect()
}

/// Plays the flows a few minutes apart, which takes one audit and not hundreds.
fn assert_innocent(flows: impl Iterator<Item = Flow>) {
    assert_none_from(Severity::Warning, flows);
}

fn assert_none_from(least: Severity, flows: impl Iterator<Item = Flow>) {
    let mut all = Flow::default();
    for (number, flow) in (0..).zip(flows) {
        let mut packets = flow.shifted(ms(300_000 * number)).packets;
        packets
            .iter_mut()
            .for_each(|packet| packet.label.insert_str(0, &format!("{number}/")));
        all.packets.extend(packets);
    }
    let file = tempfile::NamedTempFile::new().expect("a temporary file");
    all.save(&file);
    let report = Audit::new().run([file.path()]).expect("a readable capture");
    let findings = report
        .findings
        .iter()
        .filter(|finding| finding.topic == "floor");
    let findings =
        findings.filter(|finding| least == Severity::Warning || finding.severity == least);
    let accused = Vec::from_iter(findings.map(|it| format!("frame {}: {}", it.frame, it.message)));
    assert_eq!(accused, [""; 0]);
    assert!(report.verdicts("floor.granted.one-holder")[0] > 10);
}

#[test]
fn as_built() {
    assert_innocent(conformant().into_iter());
}

#[test]
fn with_retransmissions() {
    assert_innocent(
        (0..)
            .zip(conformant())
            .map(|(seed, flow)| flow.retransmitted(seed)),
    );
}

#[test]
fn from_any_vantage_point() {
    for node in Node::CHAIN {
        let is_there = |flow: &Flow| flow.packets.iter().any(|packet| packet.sender == node);
        assert_innocent(
            conformant()
                .into_iter()
                .filter(is_there)
                .map(|flow| flow.seen_at(node)),
        );
    }
}

#[test]
fn in_one_direction() {
    let flows = || conformant().into_iter();
    assert_innocent(flows().map(|flow| {
        flow.drop_where(|p| p.sip().is_none() && matches!(p.sender, Node::Client | Node::Callee))
    }));
}

#[test]
fn with_packets_lost() {
    for round in 0..4 {
        assert_none_from(
            Severity::Error,
            (100 * round..)
                .zip(conformant())
                .map(|(seed, flow)| flow.lossy(seed, 10)),
        );
    }
}

#[test]
fn a_capture_of_signalling_alone_leaves_the_floor_rules_open() {
    let report = Report::of(&turns().media(Media::None).members(3).build());
    let rules = report.list("rules").iter();
    let format = rules
        .clone()
        .find(|rule| rule["rule"] == "floor.message.format")
        .expect("the rule");
    assert_eq!(
        [&format["pass"], &format["fail"], &format["inconclusive"]],
        [0, 0, 1]
    );
    assert_eq!(report.bursts().len(), 0);
}
