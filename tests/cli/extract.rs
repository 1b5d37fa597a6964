use std::fs::{self, File};

use mcxlint_samples::Edition::Published;
use mcxlint_samples::{Flow, Media, Scenario, floor};

use crate::support::*;

/// A finding's message may name another frame, whose number changes.
const SAME: [&str; 6] = ["rule", "severity", "clause", "role", "call_id", "time"];

#[track_caller]
fn assert_same_findings(desk: &Desk) {
    let ran = desk.run("extract a.pcap --failing --output x.pcapng");
    assert_eq!(
        (ran.code, ran.err.contains("alone")),
        (0, false),
        "{}",
        ran.err
    );
    let whole = findings(&desk.report("a.pcap"), &SAME);
    assert!(!whole.is_empty());
    assert_eq!(findings(&desk.report("x.pcapng"), &SAME), whole);
}

fn among_others() -> Flow {
    (other_call(1).then(faulty(), "faulty/")).interleaved(other_call(2).shifted(PAUSE), "other/")
}

const PAUSE: std::time::Duration = std::time::Duration::from_millis(15);

#[test]
fn an_extract_gives_the_same_findings() {
    assert_same_findings(&Desk::with_trial());
    assert_same_findings(&Desk::with(&among_others().retransmitted(1)));
    assert_same_findings(&Desk::with(&among_others().over_tcp()));
    let in_session = Scenario::private(Published)
        .in_session()
        .media(Media::Turns)
        .build();
    assert_same_findings(&Desk::with(
        &in_session.remove_header("client.refer", "Supported"),
    ));
}

#[test]
fn it_does_so_when_calls_take_turns_on_one_connection() {
    let first = Scenario::private(Published)
        .build()
        .remove_header("controlling.invite", "Answer-Mode");
    let flow = first
        .interleaved(other_call(2), "a/")
        .interleaved(other_call(3).shifted(PAUSE), "b/");
    assert_same_findings(&Desk::with(&flow.over_tcp()));
}

#[test]
#[ignore = "needs ../shared"]
fn it_does_so_on_other_peoples_traffic_too() {
    let desk = Desk::with(&conformant());
    for path in shared_captures(&["cases", "captures/mcptt", "captures/sip"]) {
        desk.write("a.pcap", fs::read(&path).unwrap());
        desk.run("extract a.pcap --failing --output x.pcapng");
        let [whole, extract] = ["a.pcap", "x.pcapng"].map(|f| findings(&desk.report(f), &SAME));
        assert_eq!(extract, whole, "{}", path.display());
    }
}

#[test]
fn it_holds_the_speech_that_shows_two_talkers() {
    let scenario = Scenario::prearranged(Published).media(Media::Turns);
    let flow = scenario.speech_packets(50).build();
    let granted = floor::Message::mcpt(floor::GRANTED, 1).number(floor::field::DURATION, 30);
    let second = (flow.packet("controlling.floor-taken")).followed_by("second", granted.payload());
    // With no release in the capture, only speech shows that the first talker goes on.
    let flow = flow
        .insert(second)
        .drop_where(|packet| packet.label.contains("floor-release"));
    let desk = Desk::with(&flow);
    assert_same_findings(&desk);
    assert_holds(
        &desk.run("extract a.pcap --failing -o x.pcapng").err,
        "of speech",
    );
}

#[test]
fn it_holds_the_chosen_call_and_no_other() {
    let desk = Desk::with(&among_others());
    desk.run("extract a.pcap --call 3 -o x.pcapng");
    let (extract, alone) = (
        desk.report("x.pcapng"),
        Desk::with(&faulty()).report("a.pcap"),
    );
    assert_eq!(extract["summary"], alone["summary"]);
    desk.run("extract a.pcap --call 9 -o y.pcapng")
        .assert_refused("holds 3 calls");
    assert!(!desk.path("y.pcapng").exists());
}

#[test]
fn standard_input_gives_the_same_extract() {
    let desk = Desk::with(&among_others());
    desk.run("extract a.pcap --call 1 -o x.pcapng");
    let capture = File::open(desk.path("a.pcap")).unwrap();
    let piped = desk
        .command("extract - --call 1 -o -")
        .stdin(capture)
        .output()
        .unwrap();
    assert_eq!(piped.stdout, fs::read(desk.path("x.pcapng")).unwrap());
}

#[test]
#[ignore = "needs tshark"]
fn wireshark_shows_the_packets_unchanged_with_each_finding() {
    let flow = faulty();
    let desk = Desk::with(&flow);
    desk.run("extract a.pcap --failing -o x.pcapng");
    let tshark = |arguments: &str| Ran::of(&mut desk.tool("tshark", arguments)).out;
    let packets = |file| {
        let fields = "-T fields -e frame.time_epoch -e frame.md5_hash";
        tshark(&format!(
            "-r {file} -o frame.generate_md5_hash:TRUE {fields}"
        ))
    };
    assert_eq!(packets("x.pcapng"), packets("a.pcap"));
    let comments =
        tshark("-r x.pcapng -Y frame.comment -T fields -e frame.number -e frame.comment");
    let frame = flow.frame("controlling.invite");
    assert!(
        comments.starts_with(&format!("{frame}\tmcxlint error[{RULE}]")),
        "{comments}"
    );
    assert_eq!(comments.lines().count(), 1);
}
