use std::io::Write;
use std::process::{Command, Stdio};
use std::time::Duration;

use mcxlint_samples::{Edition, Load, Scenario};
use nix::sys::signal::Signal;

use crate::watcher::{FAULT, PROGRAM, Process, Run, Watcher, faulty_call};

#[test]
fn a_finding_comes_while_the_pipe_is_still_open_and_a_signal_brings_the_summary() {
    for signal in [Signal::SIGINT, Signal::SIGTERM] {
        let mut watcher = Watcher::start("-", &[]);
        watcher.feed(&faulty_call(0).ending_at("client.invite").pcap());
        assert_eq!(watcher.next("finding")["rule"], FAULT);
        watcher.process.signal(signal);
        assert_eq!(watcher.next("call")["outcome"], "unanswered");
        let run = watcher.finish();
        assert_eq!(
            (&run.summary["errors"], run.exit_code),
            (&1.into(), Some(1))
        );
    }
}

#[test]
fn an_unanswered_call_times_out_while_the_pipe_is_silent() {
    // The second call brings the clock to just before the first one's time-out.
    let invite = |number| faulty_call(number).ending_at("client.invite");
    let mut flow = invite(0);
    flow.packets
        .extend(invite(1).shifted(Duration::from_millis(39_500)).packets);
    let mut watcher = Watcher::start("-", &[]);
    watcher.feed(&flow.pcap());
    let call = watcher.next("call");
    assert_eq!(
        (&call["id"], &call["outcome"]),
        (&1.into(), &"unanswered".into())
    );
}

#[test]
fn a_piped_trial_gives_the_findings_that_check_gives() {
    let trial = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("samples/trial.pcap");
    let mut watcher = Watcher::start("-", &[]);
    watcher.feed(&std::fs::read(&trial).unwrap());
    watcher.stdin = None;
    let (watched, checked) = (watcher.finish(), Run::check(&trial));
    assert!(checked.findings.len() > 1);
    assert_eq!(
        (watched.verdicts(), watched.exit_code),
        (checked.verdicts(), checked.exit_code)
    );
}

#[test]
fn the_exit_code_tells_a_clean_run_from_an_empty_one() {
    let clean = Scenario::private(Edition::Published).build().pcap();
    let header = &clean[..24];
    for (arguments, capture, expected) in [
        ("-", &clean[..], 0),
        ("-", header, 3),
        ("- --allow-empty", header, 0),
    ] {
        let mut watcher = Watcher::start(arguments, &[]);
        watcher.feed(capture);
        watcher.stdin = None;
        assert_eq!(watcher.finish().exit_code, Some(expected));
    }
}

#[test]
fn a_pipe_that_holds_no_capture_is_refused() {
    let mut watcher = Watcher::start("-", &[]);
    watcher.feed(b"ssh: Could not resolve hostname probe: Name or service not known\n");
    watcher.stdin = None;
    assert!(
        watcher
            .process
            .says("standard input: ")
            .contains("not a capture")
    );
    assert_eq!(watcher.process.exit_code(), Some(2));
}

#[test]
fn past_the_cap_the_oldest_calls_are_evicted_and_that_is_said() {
    let mut capture = Vec::new();
    Load::Signalling { calls: 200 }.write(&mut capture).unwrap();
    let mut watcher = Watcher::start("- --max-calls 20", &[]);
    watcher.feed(&capture);
    watcher.stdin = None;
    let run = watcher.finish();
    assert!(run.notices("evicted") > 0);
    assert_eq!(run.rules(), [""; 0], "conformant calls stay blameless");
}

#[test]
fn it_ends_when_its_reader_has_gone() {
    let mut command = Command::new(PROGRAM);
    let mut process = Process::start(
        command
            .args(["watch", "-"])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped()),
    );
    process.child.stdout = None;
    process
        .child
        .stdin
        .as_mut()
        .unwrap()
        .write_all(&faulty_call(0).pcap())
        .unwrap();
    assert_eq!(process.exit_code(), Some(1));
}

#[test]
fn a_hangup_ends_the_watch_unless_it_is_ignored_as_under_nohup() {
    let start = |handling: &str| {
        let mut command = Command::new("env");
        command.args([handling, PROGRAM, "watch", "-"]);
        let mut process = Process::start(command.stdin(Stdio::piped()).stdout(Stdio::null()));
        let mut stdin = process.child.stdin.take().unwrap();
        stdin.write_all(&faulty_call(0).pcap()).unwrap();
        process.says("watching");
        process.signal(Signal::SIGHUP);
        (process, stdin)
    };
    let (mut ended, _open) = start("--default-signal=HUP");
    assert_eq!(ended.exit_code(), Some(1));

    let (mut ignoring, _open) = start("--ignore-signal=HUP");
    std::thread::sleep(Duration::from_millis(400));
    assert!(ignoring.child.try_wait().unwrap().is_none());
}
