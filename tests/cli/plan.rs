//! Test plans: which calls a case picks, and its verdict.

use mcxlint_samples::Edition::Published;
use mcxlint_samples::{Flow, Media, Node, Scenario};
use serde_json::{Value, json};

use crate::support::*;

const GROUP_CALL: &str = r#"kind = "prearranged", caller = "officer1""#;

fn case(id: &str, selector: &str, expect: &str) -> String {
    format!("[[case]]\nid = \"{id}\"\nmatch = {{ {selector} }}\nexpect = {{ {expect} }}\n")
}

fn refused() -> Flow {
    let warning = "120 user is not affiliated to this group";
    (Scenario::prearranged(Published).rejected(Node::Controlling, 403, warning)).build()
}

/// The result of a plan of one case, and the exit code.
fn judge(desk: &Desk, selector: &str, expect: &str) -> (Value, i32) {
    desk.write(
        "plan.toml",
        format!("version = 1\n{}", case("A", selector, expect)),
    );
    let ran = desk.run("check a.pcap --plan plan.toml --fail-on never -f json");
    let report: Value = serde_json::from_str(&ran.out).unwrap_or_else(|_| panic!("{}", ran.err));
    (report["cases"][0].clone(), ran.code)
}

#[track_caller]
fn assert_verdicts(flow: &Flow, rows: &[(&str, &str)]) {
    let desk = Desk::with(flow);
    for (expect, verdict) in rows {
        let (case, code) = judge(&desk, r#"kind = "prearranged""#, expect);
        assert_eq!(case["verdict"], *verdict, "{expect}: {case}");
        assert_eq!(code, i32::from(*verdict == "fail"), "{expect}");
        assert!(!items(&case["reasons"]).is_empty());
    }
}

#[test]
fn a_refused_call_passes_only_the_case_that_expects_its_refusal() {
    assert_verdicts(
        &refused(),
        &[
            (r#"outcome = "answered""#, "fail"),
            (
                r#"outcome = "rejected", status = 403, warning = 120"#,
                "pass",
            ),
            ("status = 404", "fail"),
            ("warning = 116", "fail"),
            ("emergency = true", "fail"),
        ],
    );
}

#[test]
fn members_talkers_clauses_and_access_times_are_compared() {
    let scenario = Scenario::prearranged(Published).media(Media::Turns);
    let flow = scenario
        .grant_delay(std::time::Duration::from_millis(100))
        .build();
    assert_verdicts(
        &flow,
        &[
            (r#"members = ["sip:officer2@mcptt.example.net"]"#, "pass"),
            (r#"members = ["officer9"]"#, "fail"),
            (r#"members = { officer2 = "refused" }"#, "fail"),
            ("members = 1", "pass"),
            ("members = 2", "fail"),
            (r#"talkers = ["officer1", "officer2"]"#, "pass"),
            (r#"talkers = ["officer2", "officer1"]"#, "fail"),
            ("talkers = 3", "fail"),
            ("access_ms = 300", "pass"),
            ("access_ms = 50", "fail"),
            (&format!(r#"clauses = ["{CLAUSE}"]"#), "pass"),
            (r#"clauses = ["6.3.4"]"#, "fail"),
        ],
    );
}

#[test]
fn what_the_capture_cannot_show_is_inconclusive() {
    let at_the_caller = conformant().seen_at(Node::Client);
    assert_verdicts(
        &at_the_caller,
        &[
            (r#"members = ["officer2"]"#, "inconclusive"),
            ("talkers = 1", "inconclusive"),
            ("access_ms = 300", "inconclusive"),
        ],
    );
    let cut_short = conformant().ending_at("controlling.invite");
    assert_verdicts(&cut_short, &[(r#"outcome = "answered""#, "inconclusive")]);
}

#[test]
fn an_error_fails_the_case_of_its_call_unless_it_is_waived() {
    let desk = Desk::with(&faulty().then(other_call(2), "other/"));
    let (own, _) = judge(&desk, GROUP_CALL, "");
    assert_eq!(
        (&own["verdict"], &own["calls"]),
        (&json!("fail"), &json!([1]))
    );
    assert_holds(&own["reasons"].to_string(), RULE);
    desk.run("check a.pcap --write-baseline known.toml");
    let waived = desk.report("a.pcap --plan plan.toml --baseline known.toml");
    assert_eq!(waived["cases"][0]["verdict"], "pass");
    assert_eq!(
        judge(&desk, r#"caller = "officer20""#, "").0["verdict"],
        "pass"
    );
}

#[test]
fn a_case_picks_by_party_time_and_kind() {
    let later = other_call(2).shifted(std::time::Duration::from_secs(60));
    let registration = Scenario::registration(Published).build();
    let desk = Desk::with(
        &registration
            .then(conformant(), "a/")
            .interleaved(later, "b/"),
    );
    let start = desk.report("a.pcap")["calls"][1]["start"].clone();
    for (selector, calls) in [
        ("", json!([1, 2])),
        (r#"callee = "sip:crew1@MCPTT.example.net""#, json!([1])),
        (
            r#"caller = "sip:radio1@ims.example.net", service = "mcptt""#,
            json!([1]),
        ),
        (&format!("since = {start}"), json!([2])),
        (
            &format!("until = {}", start.as_str().unwrap()),
            json!([1, 2]),
        ),
        (r#"service = "mcvideo""#, json!([])),
        (r#"kind = "chat""#, json!([])),
    ] {
        assert_eq!(judge(&desk, selector, "").0["calls"], calls, "{selector}");
    }
    let (case, _) = judge(&desk, r#"kind = "REGISTER""#, "status = 200");
    assert_eq!(
        (&case["verdict"], &case["exchanges"][0]["frame"]),
        (&json!("pass"), &json!(1))
    );
}

#[test]
fn a_case_that_was_not_run_fails_the_run_unless_it_is_optional() {
    let desk = Desk::with(&conformant());
    let (case, code) = judge(&desk, r#"kind = "chat""#, "");
    assert_eq!((&case["verdict"], code), (&json!("not-run"), 1));
    desk.write("plan.toml", desk.read("plan.toml") + "optional = true\n");
    assert_eq!(desk.run("check a.pcap --plan plan.toml").code, 0);
}

#[test]
fn every_format_gives_the_verdict_its_reason_and_its_call() {
    let desk = Desk::with(&refused());
    let cases = [
        case("TC-1", GROUP_CALL, r#"outcome = "answered""#),
        case("TC-2", GROUP_CALL, "status = 403"),
        case("TC-3", r#"kind = "chat""#, "") + "optional = true\n",
    ];
    desk.write("plan.toml", format!("version = 1\n{}", cases.concat()));
    let report = |format| {
        desk.run(&format!("check a.pcap --plan plan.toml -f {format}"))
            .out
    };
    for format in ["text", "json", "ndjson", "junit", "html"] {
        assert_holds(&report(format), "call 1: it was rejected with 403");
    }
    let tests = crate::junit::cases(&report("junit"));
    assert_eq!(
        ["TC-1", "TC-2", "TC-3"].map(|id| &*tests[id]),
        ["failure", "passed", "skipped"]
    );
    let html = report("html");
    let link = crate::html::between(&html, "href=\"#call-", '"')
        .next()
        .unwrap();
    assert_holds(&html, &format!("id=\"call-{link}\""));
}

#[test]
fn a_drafted_plan_passes_on_its_run_and_fails_on_a_worse_one() {
    let private = Scenario::private(Published).media(Media::Turns).build();
    let desk = Desk::with(&conformant().then(private.clone(), "private/"));
    assert_eq!(desk.run("plan a.pcap -o plan.toml").code, 0);
    assert_holds(
        &desk.run("check a.pcap --plan plan.toml").out,
        "test cases: 2 passed;",
    );
    refused()
        .then(private, "private/")
        .save(desk.path("b.pcap"));
    assert_holds(
        &desk.run("check b.pcap --plan plan.toml").out,
        "1 passed, 1 failed;",
    );

    let desk = Desk::with_trial();
    desk.run("plan a.pcap --all -o plan.toml");
    let report = desk.report("a.pcap --plan plan.toml --write-baseline known.toml");
    assert!(items(&report["cases"]).len() > 14);
    assert_eq!(
        items(&report["cases"])
            .iter()
            .find(|case| case["verdict"] != "pass"),
        None
    );
}

#[test]
fn the_usual_plan_shows_what_a_capture_exercised() {
    let desk = Desk::with(&conformant());
    desk.run("plan --usual -o usual.toml");
    let report = desk.report("a.pcap --plan usual.toml");
    let run = items(&report["cases"])
        .iter()
        .filter(|case| case["verdict"] != "not-run");
    assert_eq!(
        Vec::from_iter(run.map(|case| &case["id"])),
        ["REG-4", "GRP-1", "GRP-4"]
    );
    assert_eq!(report["verdict"]["status"], "pass");
}

#[test]
fn a_mistake_gets_its_line_and_column_however_the_file_was_saved() {
    let desk = Desk::with(&conformant());
    let right = case("A", GROUP_CALL, "status = 200");
    for (cases, cause) in [
        (right.clone(), ""),
        (String::new(), "1:1: this plan has no [[case]]"),
        (right.repeat(2), "7:6: an earlier case has the id \"A\""),
        (
            case("A", r#"kind = "chatt""#, ""),
            "4:18: unknown kind \"chatt\"; did you mean \"chat\"?",
        ),
        (
            case("A", r#"caler = "a""#, ""),
            "4:11: unknown field `caler`; did you mean \"caller\"?",
        ),
        (
            case("A", r#"since = "noon""#, ""),
            "4:19: give a date and time",
        ),
        (
            case("A", "since = 2, until = 1", ""),
            "4:9: until is before since",
        ),
        (
            case("A", "", r#"outcome = "answerd""#),
            "5:22: unknown name `answerd`; did you mean",
        ),
        (
            case("A", "", r#"status = "403""#),
            "5:21: give a number of three digits",
        ),
        (
            case("A", "", r#"members = "bob""#),
            "5:22: members is a list",
        ),
        (
            case("A", "", r#"clauses = ["99.9"]"#),
            "5:23: no selected rule",
        ),
    ] {
        let text = format!("version = 1\n{cases}");
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let utf16 = Vec::from_iter(windows.encode_utf16().flat_map(u16::to_le_bytes));
        for bytes in [text.as_bytes(), windows.as_bytes(), &utf16] {
            desk.write("plan.toml", bytes);
            let ran = desk.run("check a.pcap --plan plan.toml");
            match cause {
                "" => assert_holds(&ran.out, "test cases: 1 passed"),
                _ => ran.assert_refused(&format!("plan.toml:{cause}")),
            }
        }
    }
}
