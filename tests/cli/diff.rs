//! What a retest changed.

use mcxlint_samples::Edition::Published;
use mcxlint_samples::{Flow, Media, Node, Scenario};
use serde_json::{Value, json};

use crate::support::*;

/// Checks both flows with these options, and compares the reports.
fn retest(before: &Flow, after: &Flow, options: [&str; 2]) -> (Desk, Value, i32) {
    let desk = Desk::with(before);
    after.save(desk.path("b.pcap"));
    desk.write("site.toml", before.site());
    desk.run("plan a.pcap -o plan.toml");
    desk.run(&format!("check a.pcap {} -o old.json", options[0]));
    desk.run(&format!("check b.pcap {} -o new.json", options[1]));
    let ran = desk.run("diff old.json new.json -f json");
    (desk, ran.json_lines().remove(0), ran.code)
}

/// The list that has `RULE`.
fn state(comparison: &Value) -> Vec<&'static str> {
    let has_rule = |list: &&str| {
        items(&comparison[*list])
            .iter()
            .any(|it| it["rule"] == RULE)
    };
    let lists = ["new", "fixed", "persisting", "not_exercised"];
    lists.into_iter().filter(has_rule).collect()
}

#[test]
fn a_fault_is_new_fixed_persisting_or_not_exercised() {
    let at_the_caller = conformant().seen_at(Node::Client);
    for site in ["", "--site site.toml"] {
        for (before, after, expected) in [
            (conformant(), faulty(), "new"),
            (faulty(), conformant(), "fixed"),
            (faulty(), with_fault(other_call(3)), "persisting"),
            (faulty(), at_the_caller.clone(), "not_exercised"),
        ] {
            let (_, comparison, code) = retest(&before, &after, [site; 2]);
            assert_eq!(
                (state(&comparison), code),
                (vec![expected], i32::from(expected == "new"))
            );
            let change = &comparison[expected][0];
            assert_eq!(change["role"], "controlling");
            assert_eq!(
                change["node"],
                if site.is_empty() {
                    json!(null)
                } else {
                    json!("cf")
                }
            );
        }
    }
}

#[test]
fn a_node_is_recognised_after_it_is_named_or_moved() {
    for options in [["", "--site site.toml"], ["--site site.toml", ""]] {
        assert_eq!(
            state(&retest(&faulty(), &faulty(), options).1),
            ["persisting"]
        );
    }
    assert_eq!(
        state(&retest(&faulty(), &faulty().over_ipv6(), [""; 2]).1),
        ["persisting"]
    );
}

#[test]
fn another_nodes_pass_fixes_nothing() {
    let (desk, ..) = retest(&faulty(), &conformant(), ["--site site.toml"; 2]);
    let elsewhere = desk.read("new.json").replace("\"cf\"", "\"cf-2\"");
    desk.write("new.json", elsewhere.replace("192.0.2.20", "192.0.2.21"));
    let comparison = desk
        .run("diff old.json new.json -f json")
        .json_lines()
        .remove(0);
    assert_eq!(state(&comparison), ["not_exercised"]);
}

#[test]
fn every_format_has_the_counts_the_cases_and_the_access_times() {
    let before = Scenario::prearranged(Published).media(Media::Turns).build();
    let after = with_fault(conformant()).then(with_fault(other_call(2)), "other/");
    let (desk, comparison, _) = retest(&before, &after, ["--plan plan.toml"; 2]);
    let (change, case) = (&comparison["new"][0], &comparison["cases"][0]);
    assert_eq!(
        json!([
            change["before"],
            change["after"],
            case["before"],
            case["after"]
        ]),
        json!([0, 2, "pass", "fail"])
    );
    for format in ["text", "html"] {
        let out = desk.run(&format!("diff old.json new.json -f {format}")).out;
        for part in [RULE, "TC-01", "not measured", "median", "1 new, 0 fixed"] {
            assert_holds(&out, part);
        }
    }
}

#[test]
fn what_is_no_report_is_refused() {
    let (desk, ..) = retest(&faulty(), &faulty(), [""; 2]);
    desk.write(
        "later.json",
        desk.read("old.json")
            .replace("\"schema\": 1", "\"schema\": 2"),
    );
    for (name, cause) in [
        ("a.pcap", "a.pcap: this is not a JSON report"),
        ("site.toml", "site.toml: this is not a JSON report"),
        ("later.json", "reads reports of schema 1"),
        ("gone.json", "gone.json: "),
    ] {
        desk.run(&format!("diff old.json {name}"))
            .assert_refused(cause);
    }
}

#[test]
fn a_fault_that_another_rule_names_now_persists() {
    let (desk, twin) = desk_with_twin_rule();
    desk.run(&format!(
        "check a.pcap --site site.toml --select {twin} -o old.json"
    ));
    desk.run("check a.pcap --site site.toml -o new.json");
    for order in ["old.json new.json", "new.json old.json"] {
        let out = desk.run(&format!("diff {order}")).out;
        assert_holds(&out, "0 fixed, 1 persisting");
        assert_holds(&out, "the rules differ");
    }
}
