use serde_json::{Value, json};

use crate::support::*;

#[test]
fn the_report_has_the_promised_fields() {
    let flow = faulty();
    let report = Desk::with(&flow).report("a.pcap");
    assert_eq!(
        (&report["schema"], &report["edition"]),
        (&json!(1), &json!("published"))
    );
    assert_eq!(report["verdict"]["status"], "fail");
    assert_eq!(report["summary"]["sip_messages"], flow.sip_messages());
    assert_eq!(report["calls"][0]["kind"], "prearranged");
    assert_eq!(report["calls"][0]["dialogs"][0]["caller_role"], "client");
    let expected = json!({
        "rule": RULE, "topic": "feature-tag", "severity": "error", "spec": "TS 24.379", "clause": CLAUSE,
        "role": "controlling", "frame": flow.frame("controlling.invite"), "call": 1,
        "call_id": flow.message("controlling.invite").call_id(), "known": false,
    });
    for (field, value) in expected.as_object().unwrap() {
        assert_eq!(&report["findings"][0][field], value, "{field}");
    }
    let tally = items(&report["rules"])
        .iter()
        .find(|rule| rule["rule"] == RULE);
    assert_eq!(tally.unwrap()["fail"], 1);
}

#[test]
fn calls_are_ordered_by_id_and_findings_by_frame() {
    let report = Desk::with_trial().report("a.pcap");
    let numbers = |list: &str, field: &str| {
        Vec::from_iter(
            items(&report[list])
                .iter()
                .map(|item| item[field].as_u64().unwrap()),
        )
    };
    let calls = report["summary"]["calls"].as_u64().unwrap();
    assert_eq!(numbers("calls", "id"), Vec::from_iter(1..=calls));
    let frames = numbers("findings", "frame");
    assert!(frames.len() > 5 && frames.is_sorted(), "{frames:?}");
}

#[test]
fn the_same_input_gives_the_same_bytes_on_any_number_of_threads() {
    let desk = Desk::with_trial();
    for format in ["text", "json", "ndjson", "junit", "html"] {
        let run = |threads| desk.run(&format!("check a.pcap -f {format} --threads {threads}"));
        let (one, two) = (run(1), run(2));
        assert_eq!(one.code, 1);
        assert!(one.out == two.out, "{format}");
    }
}

#[test]
fn ndjson_carries_the_same_records_and_ends_with_the_summary() {
    let desk = Desk::with_trial();
    let report = desk.report("a.pcap");
    let events = desk.run("check a.pcap --format ndjson").json_lines();
    for (name, list) in [("finding", "findings"), ("call", "calls")] {
        let named: Vec<_> = events
            .iter()
            .filter(|event| event["event"] == name)
            .collect();
        assert_eq!(named.len(), items(&report[list]).len());
        for event in named {
            let mut record = event.as_object().unwrap().clone();
            record.remove("event");
            assert!(
                items(&report[list]).contains(&Value::Object(record)),
                "{event}"
            );
        }
    }
    let last = events.last().unwrap();
    assert_eq!(last["event"], "summary");
    assert_eq!(last["errors"], report["summary"]["errors"]);
}

#[test]
#[ignore = "needs jsonschema, from Debian's python3-jsonschema"]
fn real_reports_validate_against_the_schemas() {
    let desk = Desk::with_trial();
    plain_sip().save(desk.path("plain.pcap"));
    desk.write(
        "known.toml",
        "version = 1\n[[known]]\nrule = \"gone\"\nrole = \"client\"\n",
    );
    let validate = |schema: &str, documents: &[Value]| {
        let mut command = desk.tool("jsonschema", "");
        for (index, document) in documents.iter().enumerate() {
            desk.write(&format!("{index}.json"), document.to_string());
            command.args(["-i", &format!("{index}.json")]);
        }
        Ran::of(command.arg(in_project(&format!("docs/{schema}.schema.json"))))
    };
    let runs = [
        "a.pcap",
        "a.pcap --site site.toml --baseline known.toml",
        "plain.pcap",
    ];
    let reports = runs.map(|arguments| desk.report(arguments));
    let events = runs.map(|run| desk.run(&format!("check {run} -f ndjson")).json_lines());
    for ran in [
        validate("report", &reports),
        validate("event", &events.concat()),
    ] {
        assert_eq!(ran.code, 0, "{}", ran.err);
    }

    let mut wrong = reports[0].clone();
    wrong["findings"][0]["role"] = json!("nobody");
    assert_ne!(validate("report", &[wrong]).code, 0);
}

#[test]
fn the_schema_lists_every_member_of_the_report() {
    let schema = std::fs::read(in_project("docs/report.schema.json")).unwrap();
    let schema: Value = serde_json::from_slice(&schema).unwrap();
    let members = |object: &Value| Vec::from_iter(object.as_object().unwrap().keys().cloned());
    let report = Desk::with(&faulty()).report("a.pcap");
    let mut always = members(&schema["properties"]);
    always.retain(|name| !["anonymized", "cases", "scope"].contains(&name.as_str()));
    assert_eq!(members(&report), always);
}
