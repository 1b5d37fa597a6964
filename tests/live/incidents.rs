//! What an operator watches: failures, emergencies, users, and the files for Prometheus and Grafana.

use std::process::Command;
use std::time::Duration;

use mcxlint_samples::incident::{incident, sign_on};
use mcxlint_samples::{Edition, Node, Scenario};
use serde_json::Value;

use crate::outputs::assert_promtool_accepts;
use crate::watcher::{Run, Watcher, metrics_with};

const MONITORING: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/monitoring");

/// The metrics long after the incident, when all its calls have ended.
fn metrics() -> String {
    let later = sign_on(9, 2).shifted(Duration::from_secs(3600));
    let flow = incident().interleaved(later, "later");
    let mut watcher = Watcher::start("- --metrics 127.0.0.1:0", &[]);
    watcher.feed(&flow.pcap());
    let last = format!("mcxlint_sip_messages_total {}", flow.sip_messages());
    metrics_with(watcher.metrics_address(), &last)
}

#[test]
fn emergencies_and_failures_are_told_while_the_input_is_open_and_kept() {
    let evidence = tempfile::tempdir().unwrap();
    let options = "- --unsuccessful --emergencies --evidence";
    let mut watcher = Watcher::start(options, &[evidence.path().to_str().unwrap()]);
    watcher.feed(&incident().pcap());
    let emergency = watcher.next("emergency");
    assert_eq!(emergency["user"], "sip:officer1@mcptt.example.net");
    assert_eq!(emergency["group"], "sip:crew1@mcptt.example.net");
    let causes = [(); 2].map(|()| watcher.next("unsuccessful")["diagnosis"]["cause"].clone());
    assert_eq!(causes, ["not-affiliated", "not-found"]);
    watcher.stop();

    let files = evidence.path().read_dir().unwrap().flatten();
    let kept = files.flat_map(|file| Run::check(&file.path()).calls);
    let mut statuses = Vec::from_iter(kept.filter_map(|call| call["status"].as_u64()));
    statuses.sort();
    assert_eq!(statuses, [200, 403, 404]);
}

#[test]
fn a_challenge_that_is_met_is_no_failure() {
    let call = Scenario::private(Edition::Published);
    let met =
        (call.clone().challenged().build()).pause_before("client.invite", Duration::from_secs(2));
    let refused = call
        .caller(5)
        .seed(5)
        .rejected(Node::Callee, 486, "")
        .build();
    let mut watcher = Watcher::start("- --unsuccessful", &[]);
    watcher.feed(&met.then(refused, "second").pcap());
    assert_eq!(watcher.next("unsuccessful")["status"], 486);
}

#[test]
fn metrics_count_users_affiliations_members_and_failures() {
    let page = metrics();
    for line in [
        "mcxlint_registered_users 8",
        r#"mcxlint_affiliations{service="mcptt"} 8"#,
        "mcxlint_groups_in_emergency 1",
        r#"mcxlint_emergencies_total{kind="emergency"} 1"#,
        r#"mcxlint_call_failures_total{service="mcptt",cause="not-affiliated"} 1"#,
        r#"mcxlint_call_failures_total{service="mcptt",cause="server-error"} 0"#,
        r#"mcxlint_call_members_total{service="mcptt",outcome="not-invited"} 1"#,
    ] {
        assert!(
            page.lines().any(|each| each == line),
            "{line} is not in\n{page}"
        );
    }
}

fn monitoring(file: &str) -> String {
    std::fs::read_to_string(format!("{MONITORING}/{file}")).expect("a shipped file")
}

#[test]
fn the_alerts_and_the_dashboard_name_only_metrics_that_exist() {
    let (page, text) = (
        metrics(),
        monitoring("alerts.yml") + &monitoring("dashboard.json"),
    );
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    // This one has no series until there is a finding.
    for name in
        words.filter(|word| word.starts_with("mcxlint_") && *word != "mcxlint_findings_total")
    {
        let is_named = |line: &str| line.split([' ', '{']).next() == Some(name);
        assert!(page.lines().any(is_named), "there is no metric {name}");
    }
}

#[test]
#[ignore = "needs promtool"]
fn promtool_accepts_the_metrics_the_alerts_and_the_dashboards_queries() {
    assert_promtool_accepts(&metrics());
    let dashboard: Value = serde_json::from_str(&monitoring("dashboard.json")).unwrap();
    let panels = dashboard["panels"].as_array().unwrap().iter();
    let queries = panels.flat_map(|panel| panel["targets"].as_array().unwrap());
    let rules = Vec::from_iter(queries.enumerate().map(|(number, query)| {
        let query = query["expr"]
            .as_str()
            .unwrap()
            .replace("$__rate_interval", "5m");
        serde_json::json!({ "record": format!("query{number}"), "expr": query })
    }));
    assert!(rules.len() > 10);
    let file = tempfile::NamedTempFile::new().unwrap();
    let groups = serde_json::json!({ "groups": [{ "name": "dashboard", "rules": rules }] });
    std::fs::write(&file, groups.to_string()).unwrap();
    for arguments in [
        ["check", "rules", file.path().to_str().unwrap()],
        ["check", "rules", "alerts.yml"],
        ["test", "rules", "alerts.test.yml"],
    ] {
        let ran = Command::new("promtool")
            .args(arguments)
            .current_dir(MONITORING)
            .status();
        assert!(ran.unwrap().success(), "{arguments:?}");
    }
}
