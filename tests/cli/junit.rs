use std::collections::BTreeMap;

use quick_xml::events::Event;

use crate::support::*;

/// Each case's name, with `passed`, `failure` or `skipped`.
pub fn cases(xml: &str) -> BTreeMap<String, String> {
    let mut reader = quick_xml::Reader::from_str(xml);
    let (mut cases, mut current) = (BTreeMap::new(), String::new());
    loop {
        let element = match reader.read_event().unwrap() {
            Event::Start(element) | Event::Empty(element) => element,
            Event::Eof => return cases,
            _ => continue,
        };
        match element.name().as_ref() {
            "testcase" => {
                current = element
                    .try_get_attribute("name")
                    .unwrap()
                    .unwrap()
                    .value
                    .into();
                assert!(cases.insert(current.clone(), "passed".into()).is_none());
            }
            status @ ("failure" | "skipped") => drop(cases.insert(current.clone(), status.into())),
            _ => {}
        }
    }
}

#[test]
fn each_rule_is_one_case() {
    let desk = Desk::with(&faulty());
    let xml = desk.run("check a.pcap --format junit").out;
    let cases = cases(&xml);
    let report = desk.report("a.pcap");
    assert_eq!(cases.len(), items(&report["rules"]).len());
    for rule in items(&report["rules"]) {
        let expected = match (rule["fail"] != 0, rule["pass"] != 0) {
            (true, _) => "failure",
            (false, true) => "passed",
            (false, false) => "skipped",
        };
        assert_eq!(cases[rule["rule"].as_str().unwrap()], expected, "{rule}");
    }
    assert_eq!(cases[RULE], "failure");
    assert_holds(&xml, "author: controlling at 192.0.2.20");
}

#[test]
fn whatever_fails_the_job_is_a_failed_case() {
    let xml = Desk::with(&plain_sip())
        .run("check a.pcap -f junit --expect 6.3")
        .out;
    let cases = cases(&xml);
    assert_eq!(cases["clause 6.3 is exercised"], "failure");
    assert_eq!(cases["MCPTT traffic"], "failure");
}

#[test]
fn a_known_finding_is_skipped() {
    let desk = Desk::with(&faulty());
    desk.run("check a.pcap --write-baseline known.toml");
    let xml = desk.run("check a.pcap -f junit --baseline known.toml").out;
    assert_eq!(cases(&xml)[RULE], "skipped");
}
