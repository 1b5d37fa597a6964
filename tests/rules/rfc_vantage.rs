//! No RFC rule accuses a conformant call, however little of it the capture holds.

use mcxlint::Audit;
use mcxlint_samples::{Edition, Flow, Node, catalogue};

use crate::rfc_calls::*;

const PLAIN: [fn() -> Flow; 6] = [call, reliable, late_offer, cancelled, challenged, targeted];

#[track_caller]
fn assert_no_accusation(flow: &Flow, what: &str) {
    let capture = tempfile::NamedTempFile::new().expect("a temporary file");
    flow.save(capture.path());
    let mut findings = Audit::new()
        .run([capture.path()])
        .expect("a readable capture")
        .findings;
    findings.retain(|finding| finding.rule.starts_with("sip."));
    let said: Vec<_> = findings
        .iter()
        .map(|found| (found.frame, &found.rule, &found.message))
        .collect();
    assert!(said.is_empty(), "{what}: {said:?}\n{flow}");
}

/// Many views in one capture, each a call of its own, since loading the rules is the slow part.
fn one_after_another(views: impl Iterator<Item = Flow>) -> Flow {
    let mut all = Flow::default();
    for (number, mut view) in views.enumerate() {
        for packet in &mut view.packets {
            packet.time += std::time::Duration::from_secs(10_000 * number as u64);
            if let Some(message) = packet.sip_mut() {
                let call_id = format!("{number}-{}", message.call_id());
                message.set_header("Call-ID", &call_id);
            }
        }
        all.packets.append(&mut view.packets);
    }
    all
}

#[test]
fn a_plain_call_may_lose_any_run_of_packets() {
    for flow in PLAIN
        .into_iter()
        .flat_map(|play| [play(), play().via_core()])
    {
        let count = flow.packets.len();
        let runs = (0..count).flat_map(|start| (start + 1..=count).map(move |end| start..end));
        let views = runs.map(|lost| {
            let mut view = flow.clone();
            view.packets.drain(lost);
            view
        });
        assert_no_accusation(&one_after_another(views), "a run lost");
    }
}

#[test]
fn any_call_may_be_seen_in_part() {
    let mcptt = catalogue::conformant(Edition::Published)
        .into_iter()
        .map(|(name, scenario)| (name, scenario.build()));
    for (name, flow) in PLAIN.into_iter().map(|play| ("plain", play())).chain(mcptt) {
        let proxied = flow.clone().all_via_core();
        let one_way = |keeps: fn(Node, Node) -> bool| {
            let mut view = proxied.clone();
            view.packets
                .retain(|packet| keeps(packet.sender, packet.receiver));
            view
        };
        let parts = [
            one_way(|sender, _| sender == Node::Core),
            one_way(|_, receiver| receiver == Node::Core),
            one_way(|sender, receiver| sender == Node::Client || receiver == Node::Client),
            one_way(|sender, receiver| sender != Node::Client && receiver != Node::Client),
        ];
        let lossy = (0..3).flat_map(|seed| {
            [
                flow.clone().lossy(seed, 35),
                proxied.clone().retransmitted(seed).lossy(seed, 35),
            ]
        });
        assert_no_accusation(&one_after_another(parts.into_iter().chain(lossy)), name);
    }
}
