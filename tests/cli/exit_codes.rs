use mcxlint_samples::Edition::Published;
use mcxlint_samples::{Media, Scenario};

use crate::support::*;

#[test]
fn a_conformant_call_passes_and_a_faulty_one_fails() {
    assert_eq!(Desk::with(&conformant()).run("check a.pcap").code, 0);
    let desk = Desk::with(&faulty());
    assert_eq!(desk.run("check a.pcap").code, 1);
    assert_eq!(desk.run("check a.pcap --fail-on never").code, 0);
    assert_eq!(desk.run("check a.pcap --ignore feature-tag").code, 0);
    assert_eq!(desk.run(&format!("check a.pcap --select {CLAUSE}")).code, 1);
}

#[test]
fn a_warning_fails_only_when_asked_to() {
    let flow = Scenario::chat(Published).build();
    let desk = Desk::with(
        &flow
            .clone()
            .remove_header("client.invite", "Session-Expires"),
    );
    desk.write("site.toml", flow.site());
    let summary = &desk.report("a.pcap --site site.toml")["summary"];
    assert_eq!(
        (&summary["errors"], &summary["warnings"]),
        (&0.into(), &1.into())
    );
    assert_eq!(desk.run("check a.pcap --site site.toml").code, 0);
    assert_eq!(
        desk.run("check a.pcap --site site.toml --fail-on warning")
            .code,
        1
    );
}

#[test]
fn no_mcptt_is_not_a_pass() {
    let desk = Desk::with(&plain_sip());
    let ran = desk.run("check a.pcap");
    assert_eq!(ran.code, 3);
    assert_holds(&ran.out, "no MCPTT traffic");
    assert_eq!(desk.run("check a.pcap --fail-on never").code, 3);
    assert_eq!(desk.run("check a.pcap --allow-empty").code, 0);
    assert_eq!(
        desk.run(&format!("check a.pcap --allow-empty --expect {CLAUSE}"))
            .code,
        1
    );
}

#[test]
fn a_selection_that_judges_nothing_says_so() {
    let ran = Desk::with(&faulty()).run("check a.pcap --select client.refer");
    assert_eq!(ran.code, 0);
    assert_holds(&ran.out, "no message passed or failed a selected rule");
}

#[test]
fn an_expected_clause_must_be_exercised() {
    let desk = Desk::with(&conformant());
    assert_eq!(
        desk.run(&format!("check a.pcap --expect {CLAUSE} --expect 6.3"))
            .code,
        0
    );
    let ran = desk.run("check a.pcap --expect 11.1.1 --fail-on never");
    assert_eq!(ran.code, 1);
    assert_holds(&ran.out, "clause 11.1.1 was expected, and never exercised");
    desk.run("check a.pcap --expect 99.9")
        .assert_refused("cites this clause");
}

#[test]
fn a_slow_grant_breaks_a_kpi_limit() {
    let scenario = Scenario::prearranged(Published).media(Media::Turns);
    let desk = Desk::with(
        &scenario
            .grant_delay(std::time::Duration::from_millis(400))
            .build(),
    );
    let ran = desk.run("check a.pcap");
    assert_eq!(ran.code, 0);
    assert_holds(&ran.out, "lower bounds");
    let ran = desk.run("check a.pcap --kpi-limit access:p95");
    assert_eq!(ran.code, 1);
    assert_holds(&ran.out, "over the limit of 300 ms");
    assert_eq!(desk.run("check a.pcap --kpi-limit access:p99=900").code, 0);
}

#[test]
fn bad_input_gets_one_line_that_names_the_cause() {
    let desk = Desk::with(&conformant());
    desk.write("empty.pcap", "");
    desk.write("notes.txt", "This is no capture, whatever its name.\n");
    desk.write("site.toml", "[[node]]\nname = \"a\"\nroles = [\"boss\"]\n");
    for command in [
        "check",
        "calls",
        "messages",
        "site",
        "extract --failing -o x.pcapng",
    ] {
        for (arguments, cause) in [
            ("missing.pcap", "missing.pcap: no such file"),
            ("a.pcap empty.pcap", "empty.pcap: is empty"),
            ("notes.txt", "not a capture"),
            ("-", "standard input: is empty"),
            ("a.pcap --site site.toml", "site.toml:3:10: "),
            ("a.pcap --keylog notes.txt", "not a TLS key log"),
            ("a.pcap --select isfocs", "did you mean \"isfocus\"?"),
        ] {
            desk.run(&format!("{command} {arguments}"))
                .assert_refused(cause);
        }
    }
}
