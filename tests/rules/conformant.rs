//! The builder's conformant flows meet every rule of Release 18.

use mcxlint::Audit;
use mcxlint_samples::{Edition, Flow, Topology, catalogue};

fn findings(name: &str, flow: &Flow) -> Vec<String> {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let [capture, site] = ["flow.pcap", "site.toml"].map(|file| folder.path().join(file));
    flow.save(&capture);
    std::fs::write(&site, flow.site()).expect("a writable folder");
    let audit = Audit::new().release(18).site(site);
    let report = audit.run([capture]).expect("a readable capture");
    let found = report.findings.iter();
    found
        .map(|it| format!("{name}, frame {}: {}: {}", it.frame, it.rule, it.message))
        .collect()
}

#[test]
fn every_scenario_passes_under_release_18() {
    let mut found = Vec::new();
    for (name, scenario) in catalogue::conformant(Edition::Published) {
        let combined = scenario.clone().topology(Topology::Combined);
        found.extend(findings(name, &scenario.build()));
        found.extend(findings(
            &format!("{name}, one server"),
            &combined.build().via_core(),
        ));
    }
    assert!(found.is_empty(), "\n{}", found.join("\n"));
}
