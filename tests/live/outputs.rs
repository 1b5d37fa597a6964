use std::io::Write;
use std::net::TcpStream;
use std::process::{Command, Stdio};
use std::time::Duration;

use mcxlint_samples::{Edition, Media, Scenario};

use crate::hep::{Listener, send_udp};
use crate::watcher::{FAULT, Run, Watcher, faulty_call, get, metrics_with};

/// The metrics after two calls that have long ended, one with floor control and one with a fault.
fn metrics() -> String {
    let later = Scenario::private(Edition::Published)
        .caller(19)
        .build()
        .ending_at("client.invite")
        .shifted(Duration::from_secs(3600));
    let group = Scenario::prearranged(Edition::Published)
        .media(Media::Turns)
        .build();
    let flow = group.then(faulty_call(5), "faulty").then(later, "later");
    let mut watcher = Watcher::start("- --metrics 127.0.0.1:0", &[]);
    watcher.feed(&flow.pcap());
    let address = watcher.metrics_address();
    let _stalled = TcpStream::connect(address).expect("the metrics server");
    assert!(get(address, "/other").0.starts_with("HTTP/1.1 404"));
    metrics_with(
        address,
        &format!("mcxlint_sip_messages_total {}", flow.sip_messages()),
    )
}

#[test]
fn metrics_count_calls_findings_and_times() {
    let page = metrics();
    for line in [
        r#"mcxlint_calls_total{kind="private",outcome="answered"} 1"#,
        r#"mcxlint_findings_total{rule="client.invite.feature-tag",role="client",severity="error"} 1"#,
        r#"mcxlint_call_setup_seconds_count{kind="prearranged"} 1"#,
        "mcxlint_open_calls 1",
        "mcxlint_drops_total 0",
        "mcxlint_evictions_total 0",
    ] {
        assert!(
            page.lines().any(|each| each == line),
            "{line} is not in\n{page}"
        );
    }
}

pub fn assert_promtool_accepts(page: &str) {
    let mut command = Command::new("promtool");
    let mut promtool = command
        .args(["check", "metrics"])
        .stdin(Stdio::piped())
        .spawn()
        .expect("promtool");
    promtool
        .stdin
        .take()
        .expect("a pipe")
        .write_all(page.as_bytes())
        .expect("a reader");
    assert!(promtool.wait().expect("promtool").success(), "{page}");
}

#[test]
fn evidence_from_hep_is_a_capture_of_the_failing_call_alone() {
    let directory = tempfile::tempdir().unwrap();
    let evidence = directory.path().join("made/on/demand");
    let listener = Listener::start(&["--evidence", evidence.to_str().unwrap()]);
    let (clean, faulty) = (
        Scenario::private(Edition::Published).build(),
        faulty_call(5),
    );
    for call in [&clean, &faulty] {
        send_udp("127.0.0.1", listener.address, call, "");
    }
    let watched = listener.stop_after(clean.sip_messages() + faulty.sip_messages(), 0);

    let files: Vec<_> = evidence
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    let [file] = &files[..] else {
        panic!("{files:?}")
    };
    let checked = Run::check(file);
    assert_eq!(checked.rules(), [FAULT]);
    assert_eq!(checked.verdicts(), watched.verdicts());
    assert_eq!(checked.summary["sip_messages"], faulty.sip_messages());
}
