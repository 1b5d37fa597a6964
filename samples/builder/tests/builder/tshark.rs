use std::fs;
use std::path::Path;
use std::process::Command;

use mcxlint_samples::{Edition, Flow, Load, Topology, catalogue};

/// One row for each frame, with the values of `fields`.
fn dissect(name: &str, capture: &[u8], fields: &[&str]) -> Vec<Vec<String>> {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("builder-{name}"));
    fs::write(&path, capture).expect("a writable directory");
    let output = Command::new("tshark")
        .args(["-n", "-Tfields", "-r"])
        .arg(&path)
        .args(["ip", "udp", "tcp"].map(|protocol| format!("-o{protocol}.check_checksum:TRUE")))
        .args([
            "--enable-heuristic",
            "rtcp_udp",
            "-ortp.heuristic_rtp:TRUE",
            "-oudp.try_heuristic_first:TRUE",
        ])
        .args(fields.iter().map(|field| format!("-e{field}")))
        .output()
        .expect("tshark is installed");
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let text = String::from_utf8_lossy(&output.stdout);
    text.lines()
        .map(|line| line.split('\t').map(str::to_owned).collect())
        .collect()
}

/// Returns the frames that complete a SIP message.
fn well_formed_sip_frames(name: &str, capture: &[u8]) -> Vec<u64> {
    const WARNING: u32 = 0x0060_0000;
    let fields = [
        "frame.number",
        "sip.Call-ID",
        "_ws.expert.severity",
        "_ws.expert.message",
        "rtcp.app.name",
    ];
    let rows = dissect(name, capture, &fields);
    for row in &rows {
        let serious = row[2]
            .split(',')
            .any(|severity| severity.parse().is_ok_and(|s: u32| s >= WARNING));
        assert!(!serious, "{name}: {row:?}");
    }
    rows.iter()
        .filter(|row| !row[1].is_empty())
        .filter_map(|row| row[0].parse().ok())
        .collect()
}

fn check(name: &str, flow: &Flow) {
    let frames = well_formed_sip_frames(name, &flow.pcap());
    assert_eq!(frames.len(), flow.sip_messages(), "{name}");
    let last = flow
        .packets
        .iter()
        .rfind(|packet| packet.sip().is_some())
        .expect("some SIP");
    assert_eq!(frames.last(), Some(&flow.frame(&last.label)), "{name}");
}

fn everything(edition: Edition, topology: Topology) -> Flow {
    let scenarios = catalogue::conformant(edition).into_iter().zip(0..);
    scenarios.fold(
        Flow {
            topology,
            ..Flow::default()
        },
        |all, ((name, scenario), seed)| {
            all.then(scenario.topology(topology).seed(seed).build(), name)
        },
    )
}

#[test]
#[ignore = "needs tshark"]
fn the_samples_are_well_formed() {
    for (name, flow) in catalogue::captures() {
        check(name, &flow);
    }
}

#[test]
#[ignore = "needs tshark"]
fn every_scenario_is_well_formed_on_every_path() {
    let published = everything(Edition::Published, Topology::Separate);
    check("draft", &everything(Edition::Draft, Topology::Separate));
    check(
        "one-address",
        &everything(Edition::Published, Topology::OneAddress),
    );
    check("core", &published.clone().all_via_core());
    check("ipv6", &published.clone().over_ipv6());
    check("tcp", &published.clone().over_tcp_from_ephemeral_ports());
    check("tcp-ipv6", &published.over_tcp().over_ipv6());
}

#[test]
#[ignore = "needs tshark"]
fn a_load_holds_the_messages_that_it_counts() {
    let mut capture = Vec::new();
    let totals = Load::Signalling { calls: 250 }.write(&mut capture).unwrap();
    assert_eq!(
        well_formed_sip_frames("load", &capture).len() as u64,
        totals.sip_messages
    );
}
