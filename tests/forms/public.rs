//! Other people's captures, which hold no MCPTT.

use std::path::Path;

use crate::verdict::{check_with, each};

#[test]
#[ignore = "needs ../shared"]
fn each_gives_its_number_of_messages_and_no_mcptt_finding() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/captures/sip");
    let manifest = std::fs::read_to_string(folder.join("manifest.tsv")).expect("the manifest");
    let mut lossy = Vec::new();
    for row in manifest.lines().skip(1) {
        let cells = Vec::from_iter(row.split('\t'));
        let name = cells[0];
        let report = check_with(&[&folder.join(name).to_string_lossy()], &[]);
        let summary = &report["summary"];
        assert_eq!(summary["sip_messages"].to_string(), cells[1], "{name}");
        assert_eq!(summary["mcptt_messages"], 0, "{name}");
        for spec in each(&report, "findings", "spec") {
            assert!(
                spec.as_str().is_some_and(|s| s.starts_with("RFC")),
                "{name}"
            );
        }
        let mut notices = each(&report, "notices", "kind");
        assert!(notices.iter().any(|&kind| kind == "no-mcptt"), "{name}");
        notices.retain(|&kind| kind != "no-mcptt" && kind != "encrypted");
        lossy.extend(notices.iter().map(|kind| format!("{name} {kind}")));
    }
    let expected = [
        r#"open5gs-volte.pcapng "dropped""#,
        r#"open5gs-volte.pcapng "missing-fragments""#,
        r#"pkts-fragmented_udp_sip.pcap "missing-fragments""#,
    ];
    assert_eq!(lossy, expected);
}
