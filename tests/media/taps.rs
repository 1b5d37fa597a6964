//! One call in the files of several taps.

use mcxlint_samples::{Flow, Node};
use serde_json::json;

use crate::support::*;

fn report_of(taps: &[Flow]) -> Report {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let mut options = vec!["--format".to_owned(), "json".to_owned()];
    for (number, tap) in taps.iter().enumerate().skip(1) {
        let path = folder.path().join(format!("{number}.pcap"));
        tap.save(&path);
        options.push(path.display().to_string());
    }
    let options: Vec<_> = options.iter().map(String::as_str).collect();
    let json = run(&taps[0].pcap(), "check", &options);
    Report(serde_json::from_slice(&json).expect("a JSON report"))
}

#[test]
fn three_copies_of_a_request_are_not_three_transmissions() {
    let flow = turns().hold(ms(10_000)).build().seen_at(Node::Client);
    let asked = flow.packet("client.floor-request").time;
    let unanswered = flow.drop_where(|packet| packet.sip().is_none() && packet.time > asked);
    let severities = |report: Report| {
        let findings = report.list("findings").iter();
        let own = findings.filter(|finding| finding["rule"] == "floor.request.answered");
        Vec::from_iter(own.map(|finding| finding["severity"].clone()))
    };
    let taps = [0, 200, 400].map(|late| unanswered.clone().shifted(ms(late)));
    assert_eq!(severities(report_of(&taps)), ["warning"]);
}

#[test]
fn an_access_time_is_taken_from_the_tap_that_has_request_and_grant() {
    let flow = turns().build().seen_at(Node::Client);
    let mut late = flow.clone();
    let media = late.packets.iter_mut().filter(|it| it.sip().is_none());
    media.for_each(|packet| packet.time += ms(10));
    let report = report_of(&[flow.drop("client.floor-request"), late]);
    assert_eq!(report.bursts()[0]["access_ms"], 46.0);
}

#[test]
fn a_request_and_its_grant_on_two_clocks_give_no_access_time() {
    let flow = turns().build().seen_at(Node::Client);
    let report = report_of(&[
        flow.clone().sent_by(Node::Client),
        flow.received_by(Node::Client),
    ]);
    assert_eq!(report.bursts().len(), 2);
    assert_eq!(*report.kpi("access_time"), json!(null));
}
