//! `--select`, `--ignore` and `--rules`.

use mcxlint_samples::Edition::Published;
use mcxlint_samples::Scenario;

use crate::support::*;

/// A rule whose checks are tables.
fn private_rule() -> String {
    r#"[[rule]]
id = "acme.invite.charging"
spec = "ACME profile"
on = "client.invite"
unless = { info-is-true = "emergency-ind" }
check = { header-present = "P-Access-Network-Info" }
level = "shall"
both = { clause = "4.2" }
requires = "A client's INVITE says which cell it is in, unless it is an emergency."
why = "Billing goes by cell."
fix = "Add P-Access-Network-Info."
"#
    .to_owned()
}

fn with_rules(desk: Desk, content: impl AsRef<[u8]>) -> Desk {
    std::fs::create_dir_all(desk.path("ours")).unwrap();
    desk.write("ours/a.toml", content);
    desk
}

fn found(desk: &Desk, options: &str, field: &str) -> Vec<String> {
    let report = desk.report(&format!("a.pcap {options}"));
    let values = items(&report["findings"]).iter().map(|it| &it[field]);
    values.map(|it| it.as_str().unwrap().to_owned()).collect()
}

#[test]
fn a_rule_is_chosen_by_id_prefix_topic_clause_or_document() {
    let desk = Desk::with(&faulty().replace("originating.200", "tdialog", "path"));
    for name in [RULE, "controlling.invite", "controlling", CLAUSE, "6.3.3"] {
        assert_eq!(found(&desk, &format!("--select {name}"), "rule"), [RULE]);
        assert!(!found(&desk, &format!("--ignore {name}"), "rule").contains(&RULE.into()));
    }
    assert_eq!(found(&desk, "--ignore feature-tag", "topic"), ["tdialog"]);
    let options = "--select TS24.379 --ignore tdialog,terminating";
    assert_eq!(found(&desk, options, "rule"), [RULE]);
}

#[test]
fn a_clause_names_only_what_is_cited_from_it() {
    let [chat, private] = [
        Scenario::chat(Published),
        Scenario::private(Published).caller(9),
    ]
    .map(|call| call.build().replace("controlling.200", ";isfocus", ""));
    let desk = Desk::with(&chat.then(private, "private."));
    for (options, clause) in [
        ("--ignore 10.1.2.4.1.1", "6.3.3.2.3.2"),
        ("--ignore 6.3.3", "10.1.2.4.1.1"),
        ("--select 10.1.2", "10.1.2.4.1.1"),
    ] {
        assert_eq!(found(&desk, options, "clause"), [clause], "{options}");
    }
}

#[test]
fn a_name_that_selects_nothing_is_refused_with_advice() {
    let desk = Desk::with(&conformant());
    for (options, advice) in [
        ("--select isfocs", "did you mean \"isfocus\""),
        ("--ignore controling.ok", "did you mean \"controlling.ok\""),
        ("--select controlling.invite.privacy", "add --edition draft"),
        ("--select 6.3.3.2.2", "mcxlint explain 6.3.3.2.2"),
        ("--select client --ignore client", "leave no rule"),
    ] {
        desk.run(&format!("check a.pcap {options}"))
            .assert_refused(advice);
    }
}

#[test]
fn a_private_rule_is_listed_explained_and_judged() {
    let desk = with_rules(Desk::with(&conformant()), private_rule());
    assert_eq!(found(&desk, "--rules ours", "spec"), ["ACME profile"]);
    assert_holds(&desk.run("rules --rules ours").out, "acme.invite.charging");
    assert_holds(&desk.run("explain acme --rules ours").out, "Billing");

    let located = conformant().add_header("client.invite", "P-Access-Network-Info", "3GPP-NR");
    for flow in [
        located,
        Scenario::prearranged(Published).emergency().build(),
    ] {
        let desk = with_rules(Desk::with(&flow), private_rule());
        assert_eq!(found(&desk, "--rules ours", "rule"), [""; 0]);
    }
}

#[test]
fn a_rule_file_saved_on_windows_gives_the_same_finding() {
    let text = format!("\u{feff}{}", private_rule().replace('\n', "\r\n"));
    let wide = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for content in [text.clone().into_bytes(), wide] {
        let desk = with_rules(Desk::with(&conformant()), content);
        assert_eq!(found(&desk, "--rules ours", "topic"), ["charging"]);
    }
}

#[test]
fn a_mistake_in_a_rule_file_gets_its_line_and_column() {
    let check = "header-present = \"P-Access-Network-Info\"";
    for (from, to, place, cause) in [
        ("-present", "-presnt", "6:11", "mean \"header-present\""),
        ("client.invite", "client.invit", "4:6", "\"client.invite\""),
        ("why =", "whyy =", "10:1", "did you mean \"why\""),
        ("\"shall\"", "\"must\"", "7:9", "`shall` or `should`"),
        ("\"4.2\"", "4.2", "8:19", "put it in quotes"),
        ("\"4.2\"", "\"\"", "2:6", "empty clause"),
        ("ACME profile", "", "2:6", "empty spec"),
        ("[[rule]]", "[rule]", "1:1", "double brackets"),
        ("acme.invite.charging", RULE, "2:6", "already a rule"),
        ("Info\" }", "Info\", status-is = 200 }", "6:9", "all-of"),
        (check, "status-is = 2000", "6:23", "100 to 699"),
        (check, "require-has = \"a, b\"", "6:25", "one option tag"),
        (&private_rule(), "", "1:1", "no [[rule]]"),
    ] {
        let desk = with_rules(Desk::with(&conformant()), private_rule().replace(from, to));
        let ran = desk.run("check a.pcap --rules ours");
        assert_holds(&ran.err, &format!("a.toml:{place}: "));
        ran.assert_refused(cause);
    }
}
