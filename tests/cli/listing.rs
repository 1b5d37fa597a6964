use mcxlint_samples::Edition::Published;
use mcxlint_samples::{Media, Scenario};

use crate::support::*;

fn two_calls() -> mcxlint_samples::Flow {
    let registration = Scenario::registration(Published).caller(50).build();
    (registration.then(conformant(), "first/")).then(with_fault(other_call(7)), "second/")
}

#[test]
fn calls_are_listed_and_other_exchanges_on_request() {
    let desk = Desk::with(&two_calls());
    let out = desk.run("calls a.pcap").out;
    let lines: Vec<_> = out.lines().collect();
    assert_eq!(lines.len(), 3, "{out}");
    assert!(
        lines[1].starts_with("1 ") && lines[1].ends_with("answered"),
        "{out}"
    );
    assert!(
        lines[2].starts_with("2 ") && lines[2].ends_with("1 error"),
        "{out}"
    );
    assert_holds(&desk.run("calls a.pcap --all").out, " register ");
}

#[test]
fn calls_are_filtered() {
    let flow = two_calls();
    let desk = Desk::with(&flow);
    let list = |filter: &str| {
        desk.run(&format!("calls a.pcap -f ndjson {filter}"))
            .json_lines()
    };
    let calls = list("");
    let second = |field: &str| calls[1][field].as_str().unwrap();
    let client = flow.packet("second/client.invite").source;
    let call_id = flow.message("second/terminating.invite").call_id();
    for filter in [
        "--failing".to_owned(),
        format!("--identity {}", second("caller")),
        format!("--identity {}", second("callee")),
        format!("--address {client}"),
        format!(
            "--address {}/32 --text {}",
            client.ip(),
            call_id.to_uppercase()
        ),
        format!("--since {}", second("start")),
        format!("--call {call_id}"),
    ] {
        assert_eq!(list(&filter), calls[1..], "{filter}");
    }
    assert_eq!(
        list(&format!("--until {}", calls[0]["start"].as_str().unwrap())),
        calls[..1]
    );
    assert!(list("--failing --identity nobody").is_empty());
}

#[test]
fn a_call_is_printed_as_a_ladder_with_its_findings() {
    let flow = two_calls();
    let desk = Desk::with(&flow);
    let out = desk.run("calls a.pcap --call 2").out;
    assert!(out.starts_with("Call 2: prearranged, "), "{out}");
    let frame = format!("{} ", flow.frame("second/controlling.invite"));
    let mut lines = out
        .lines()
        .skip_while(|line| !line.trim_start().starts_with(&frame));
    assert_holds(lines.next().unwrap(), "- INVITE -");
    assert_holds(lines.next().unwrap(), &format!("^ error[{RULE}]"));
    let call_id = flow.message("second/client.invite").call_id();
    assert_eq!(desk.run(&format!("calls a.pcap --call {call_id}")).out, out);
    desk.run("calls a.pcap --call 3")
        .assert_refused("the capture holds 2 calls");
}

#[test]
fn a_ladder_shows_floor_control_with_its_fields() {
    let flow = Scenario::prearranged(Published).media(Media::Turns).build();
    let out = Desk::with(&flow).run("calls a.pcap --call 1").out;
    assert_holds(&out, " Floor Granted ");
    assert_holds(&out, "Duration: ");
}

#[test]
fn a_call_too_wide_to_draw_is_listed() {
    let flow = Scenario::prearranged(Published).members(12).build();
    let out = Desk::with(&flow).run("calls a.pcap --call 1").out;
    let invites = out
        .lines()
        .filter(|l| l.contains(" -> ") && l.ends_with(" INVITE"));
    assert_eq!(invites.count(), 2 + 2 * 12, "{out}");
}

#[test]
fn each_message_gets_one_line() {
    let flow = faulty().retransmitted(1);
    let desk = Desk::with(&flow);
    let lines = |format| {
        desk.run(&format!("messages a.pcap -f {format}"))
            .out
            .lines()
            .count()
    };
    let count = flow.sip_messages();
    assert_eq!(
        ["text", "ndjson", "csv"].map(lines),
        [count, count, count + 1]
    );
    let all = desk.run("messages a.pcap -f ndjson").json_lines();
    assert_eq!(
        all.iter().filter(|m| m["repeat"] == false).count(),
        faulty().sip_messages()
    );
}

#[test]
fn messages_are_filtered() {
    let flow = conformant();
    let desk = Desk::with(&flow);
    let list = |filter: &str| {
        desk.run(&format!("messages a.pcap -f ndjson {filter}"))
            .json_lines()
    };
    let client = flow.packet("client.invite").source;
    let invites = list(&format!("--address {client} --text p-preferred-service"));
    assert_eq!(invites.len(), 1);
    assert_eq!(invites[0]["frame"], flow.frame("client.invite"));
    let time = invites[0]["time"].as_str().unwrap();
    assert_eq!(list(&format!("--since {time} --until {time}")), invites);
}
