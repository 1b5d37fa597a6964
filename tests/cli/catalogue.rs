use serde_json::Value;

use crate::support::*;

#[test]
fn rules_lists_what_check_applies() {
    let desk = Desk::with(&conformant());
    for options in ["--edition draft", "--edition published", "--select tdialog"] {
        let listed = desk.run(&format!("rules {options} --format json")).out;
        let listed: Value = serde_json::from_str(&listed).unwrap();
        let report = desk.report(&format!("a.pcap {options}"));
        let mut applied: Vec<_> = items(&report["rules"]).iter().map(|r| &r["rule"]).collect();
        applied.sort_by_key(|id| id.as_str());
        assert_eq!(
            Vec::from_iter(items(&listed).iter().map(|rule| &rule["id"])),
            applied
        );
        for rule in items(&listed) {
            assert!(
                rule["topic"].is_string() && rule["spec"].is_string(),
                "{rule}"
            );
            assert!(!items(&rule["clauses"]).is_empty(), "{rule}");
        }
        assert_eq!(
            desk.run(&format!("rules {options}")).out.lines().count(),
            applied.len() + 1
        );
    }
}

#[test]
fn a_rule_is_explained_with_what_it_rests_on() {
    let out = Desk::with(&conformant())
        .run(&format!("explain {RULE}"))
        .out;
    for part in [
        "Why",
        "Fix",
        "published edition",
        "draft edition",
        CLAUSE,
        "TS 24.379 V18.5.0",
    ] {
        assert_holds(&out, part);
    }
}

#[test]
fn a_clause_is_explained_step_by_step() {
    let desk = Desk::with(&conformant());
    let out = desk.run(&format!("explain {CLAUSE} --edition draft")).out;
    assert_holds(&out, &format!("error[{RULE}]"));
    assert_holds(
        &desk.run("explain 10.1 --edition draft").out,
        "cannot be observed",
    );
    desk.run("explain controlling.invite.isfocsu")
        .assert_refused("controlling.invite.isfocus");
}

#[test]
fn help_has_examples_and_completions_know_the_options() {
    let desk = Desk::with(&conformant());
    for command in [
        "", "check", "calls", "messages", "extract", "site", "rules", "explain",
    ] {
        assert_holds(
            &desk.run(&format!("{command} --help")).out,
            "Examples:\n  mcxlint ",
        );
    }
    for shell in ["bash", "zsh", "fish"] {
        assert_holds(
            &desk.run(&format!("completions {shell}")).out,
            "write-baseline",
        );
    }
}
