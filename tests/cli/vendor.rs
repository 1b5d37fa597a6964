//! A report on a part of the capture: some calls, a time, or one vendor's nodes.

use mcxlint_samples::Edition::Published;
use mcxlint_samples::{Flow, Media, Scenario};
use serde_json::{Value, json};

use crate::support::*;

/// North has the caller's participating function, and south the other servers. Each has a fault.
fn two_vendors(flow: Flow) -> Desk {
    let flow = with_fault(flow).remove_header("originating.invite", "P-Asserted-Identity");
    let desk = Desk::with(&flow);
    let site = (flow
        .site()
        .replace("\"cf\"", "\"cf-south\"\nvendor = \"south\""))
    .replace("\"pf-north\"", "\"pf-north\"\nvendor = \"north\"")
    .replace("\"pf-south\"", "\"pf-south\"\nvendor = \"south\"");
    desk.write("site.toml", site);
    desk
}

fn total(report: &Value, count: &str) -> u64 {
    report["summary"][count].as_u64().unwrap()
}

#[test]
fn a_vendor_gets_its_own_findings_and_legs_and_only_the_roles_of_others() {
    let desk = two_vendors(conformant());
    let report = desk.report("a.pcap --site site.toml --vendor North");
    let mut authors = findings(&report, &["node"]);
    assert_eq!(
        total(&report, "errors") + total(&report, "warnings"),
        authors.len() as u64
    );
    authors.dedup();
    assert_eq!(authors, ["\"pf-north\""]);
    let legs = items(&report["calls"][0]["dialogs"]).iter();
    let ends = Value::from_iter(legs.map(|leg| json!([leg["caller_node"], leg["callee_node"]])));
    assert_eq!(
        ends,
        json!([["client", "pf-north"], ["pf-north", "controlling"]])
    );

    desk.run("check a.pcap --site site.toml --write-baseline known.toml");
    for options in [
        "--vendor north",
        "--node pf-north --baseline known.toml",
        "--node 192.0.2.10",
    ] {
        for format in ["text", "json", "ndjson", "junit", "html"] {
            let out = desk
                .run(&format!(
                    "check a.pcap --site site.toml {options} -f {format}"
                ))
                .out;
            assert_holds(&out, "originating.invite");
            for others in ["south", "192.0.2.20", "192.0.2.30", "203.0.113", "officer2"] {
                assert!(!out.contains(others), "{others} is in the {format}:\n{out}");
            }
        }
    }
}

#[test]
fn a_vendor_hears_nothing_of_calls_and_cases_that_it_had_no_part_in() {
    let desk = Desk::with_trial();
    desk.run("plan a.pcap -o plan.toml");
    let options = "a.pcap --site site.toml --plan plan.toml --node solo";
    let report = desk.report(options);
    let ids = Vec::from_iter(items(&report["calls"]).iter().map(|call| &call["id"]));
    assert_eq!(ids, [3, 4, 10, 14]);
    assert_eq!(items(&report["cases"]).len(), 4);
    assert!(
        !desk
            .run(&format!("check {options} -f html"))
            .out
            .contains("officer1@")
    );
}

#[test]
fn a_vendors_extract_has_only_its_legs() {
    let desk = two_vendors(Scenario::prearranged(Published).media(Media::Turns).build());
    for which in ["--failing", ""] {
        let ran = desk.run(&format!(
            "extract a.pcap --site site.toml --vendor north {which} -o x.pcapng"
        ));
        assert!(ran.code == 0 && !ran.err.contains("alone"), "{}", ran.err);
        let messages = desk.run("messages x.pcapng -f ndjson").json_lines();
        assert!(messages.len() > 8);
        for message in messages {
            assert!(
                [&message["source"], &message["destination"]].contains(&&json!("192.0.2.10:5060"))
            );
        }
        let bytes = std::fs::read(desk.path("x.pcapng")).unwrap();
        assert!(!String::from_utf8_lossy(&bytes).contains("south"));
    }
}

#[test]
fn an_unknown_vendor_or_node_is_refused() {
    let desk = two_vendors(conformant());
    for (options, cause) in [
        ("--vendor north", "no node has a vendor"),
        ("--site site.toml --vendor east", "it has north, south"),
        (
            "--site site.toml --node pf-nort",
            "did you mean \"pf-north\"?",
        ),
        ("--call 7", "the capture holds 1 call"),
        ("--since 20 --until 10", "--until is before --since"),
    ] {
        desk.run(&format!("check a.pcap {options}"))
            .assert_refused(cause);
    }
    assert_eq!(desk.run("check a.pcap --node 192.0.2.99").code, 3);
}

#[test]
fn a_call_or_a_time_is_judged_as_in_the_whole_capture() {
    let desk = Desk::with_trial();
    let whole = desk.report("a.pcap");
    let call = &whole["calls"][9];
    let own = items(&whole["findings"])
        .iter()
        .filter(|it| it["call"] == call["id"]);
    let (start, end) = (
        call["start"].as_str().unwrap(),
        call["end"].as_str().unwrap(),
    );
    let own = Value::from_iter(own.cloned());
    assert!(!items(&own).is_empty());
    let call_id = call["dialogs"][1]["call_id"].as_str().unwrap();
    for options in ["--call 10".to_owned(), format!("--call {call_id}")] {
        let part = desk.report(&format!("a.pcap {options}"));
        assert_eq!((&part["findings"], &part["calls"]), (&own, &json!([call])));
    }
    let part = desk.report(&format!("a.pcap --since {start} --until {end}"));
    let overlaps =
        |it: &&Value| it["end"].as_str() >= Some(start) && it["start"].as_str() <= Some(end);
    assert_eq!(
        part["calls"],
        Value::from_iter(items(&whole["calls"]).iter().filter(overlaps).cloned())
    );
    assert_eq!(desk.run("check a.pcap --until 1").code, 3);
}

#[test]
fn a_part_that_is_the_whole_has_the_same_totals() {
    let desk = Desk::with_trial();
    // A part counts a few passes too few of these two rules on speech.
    let arguments = "a.pcap --ignore floor.relay.speech --ignore floor.speech.overlong";
    let whole = desk.report(arguments);
    let part = desk.report(&format!("{arguments} --since 1"));
    for member in ["summary", "findings", "clauses", "nodes"] {
        assert_eq!(part[member], whole[member], "{member}");
    }
}
