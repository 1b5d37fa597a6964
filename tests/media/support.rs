//! Runs the command on a flow, and picks the media plane out of its report.

use std::process::Command;
use std::time::Duration;

use mcxlint_samples::Edition::Published;
use mcxlint_samples::{Flow, Media, Scenario};
use serde_json::Value;

pub const CALLER: &str = "sip:officer1@mcptt.example.net";
pub const MEMBER: &str = "sip:officer2@mcptt.example.net";

pub fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

/// The caller talks and then the member, ten packets each. A grant takes 46 ms at the client.
pub fn turns() -> Scenario {
    Scenario::prearranged(Published).media(Media::Turns)
}

pub fn run(capture: &[u8], command: &str, options: &[&str]) -> Vec<u8> {
    let file = tempfile::NamedTempFile::new().expect("a temporary file");
    std::fs::write(&file, capture).expect("a writable file");
    let mut mcxlint = Command::new(env!("CARGO_BIN_EXE_mcxlint"));
    let output = mcxlint.arg(command).arg(file.path()).args(options).output();
    let output = output.expect("mcxlint runs");
    assert!(
        matches!(output.status.code(), Some(0 | 1 | 3)),
        "{output:?}"
    );
    output.stdout
}

pub struct Report(pub Value);

impl Report {
    pub fn of(flow: &Flow) -> Self {
        Self::of_capture(&flow.pcap())
    }

    pub fn of_capture(capture: &[u8]) -> Self {
        let json = run(capture, "check", &["--format", "json"]);
        Self(serde_json::from_slice(&json).expect("a JSON report"))
    }

    pub fn list(&self, name: &str) -> &[Value] {
        items(&self.0[name])
    }

    /// Those of every call.
    pub fn bursts(&self) -> Vec<&Value> {
        let calls = self.list("calls").iter();
        calls.flat_map(|call| items(&call["talk_bursts"])).collect()
    }

    /// One field of each burst, as an array.
    pub fn each(&self, field: &str) -> Value {
        self.bursts()
            .iter()
            .map(|burst| burst[field].clone())
            .collect()
    }

    pub fn kpi(&self, name: &str) -> &Value {
        &self.0["summary"]["kpis"][name]
    }

    /// The rule and the author's role of each finding on the topic `floor`.
    pub fn faults(&self) -> Vec<String> {
        let findings = self.list("findings").iter();
        let floor = findings.filter(|finding| finding["topic"] == "floor");
        let text = |value: &Value| value.as_str().expect("text").to_owned();
        floor
            .map(|it| format!("{} {}", text(&it["rule"]), text(&it["role"])))
            .collect()
    }

    pub fn notices(&self) -> Value {
        let notices = self.list("notices").iter();
        notices.map(|notice| notice["kind"].clone()).collect()
    }
}

pub fn items(array: &Value) -> &[Value] {
    array.as_array().expect("an array")
}
