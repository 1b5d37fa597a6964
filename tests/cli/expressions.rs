//! The language of rules, tried as a user's own rules.

use std::time::Duration;

use mcxlint_samples::Edition::Published;
use mcxlint_samples::{Flow, Media, Node, Scenario};
use serde_json::Value;

use crate::support::*;

fn rule(id: &str, on: &str, keys: &str) -> String {
    format!(
        "[[rule]]\nid = \"acme.{id}\"\non = \"{on}\"\n{keys}\nlevel = \"shall\"\n\
         both = {{ clause = \"1\" }}\nwhy = \"w\"\nfix = \"f\"\n"
    )
}

fn with_rules(flow: &Flow, rules: &str) -> Desk {
    let desk = Desk::with(flow);
    desk.write("ours.toml", rules);
    desk
}

/// `pass`, `error`, `warning`, the code of a doubt, or nothing where the rule did not apply.
fn verdict(report: &Value, id: &str) -> String {
    let is_own = |item: &&Value| item["rule"] == id;
    let tally = items(&report["rules"]).iter().find(is_own).unwrap();
    let finding = items(&report["findings"]).iter().find(is_own);
    let passed = (tally["pass"] != 0).then_some("pass");
    let word = finding.map_or(&tally["doubts"][0]["code"], |it| &it["severity"]);
    word.as_str().or(passed).unwrap_or_default().to_owned()
}

#[track_caller]
fn assert_verdicts(flow: &Flow, on: &str, cases: &[(&str, &str)]) {
    let each = cases.iter().enumerate();
    let rules = each.map(|(n, (check, _))| rule(&n.to_string(), on, &format!("check = '{check}'")));
    let desk = with_rules(flow, &rules.collect::<String>());
    let report = desk.report("a.pcap --rules ours.toml --select acme");
    for (n, (check, expected)) in cases.iter().enumerate() {
        assert_eq!(verdict(&report, &format!("acme.{n}")), *expected, "{check}");
    }
}

fn with_info(flow: Flow, label: &str, elements: &str) -> Flow {
    flow.replace(
        label,
        "</mcptt-Params>",
        &format!("{elements}</mcptt-Params>"),
    )
}

#[test]
fn the_manuals_rule_judges_an_element_that_no_pack_knows() {
    let page = std::fs::read_to_string(in_project("docs/writing-rules.md")).unwrap();
    let example = page
        .split("```toml")
        .nth(1)
        .unwrap()
        .split("```")
        .next()
        .unwrap();
    let unit = |text: &str| {
        let element =
            format!("<anyExt><a:acme-unit xmlns:a=\"urn:acme\">{text}</a:acme-unit></anyExt>");
        with_info(conformant(), "client.invite", &element)
    };
    for (flow, expected) in [
        (unit("FN-112"), "pass"),
        (unit("<mcpttString>FN-112</mcpttString>"), "pass"),
        (unit("fn-112"), "error"),
        (unit("<EncryptedData>AA</EncryptedData>"), "encrypted"),
        (conformant(), "error"),
        (Scenario::prearranged(Published).emergency().build(), ""),
    ] {
        let report = with_rules(&flow, example).report("a.pcap --rules ours.toml");
        assert_eq!(verdict(&report, "acme.invite.unit"), expected);
    }
}

#[test]
fn headers_and_the_start_line_are_compared_by_their_meaning() {
    let flow = conformant()
        .add_header("client.invite", "X-Cell", "north;sector=3")
        .set_header("client.invite", "Supported", "TIMER, path");
    #[rustfmt::skip]
    assert_verdicts(&flow, "client.invite", &[
        ("header.x-cell == \"NORTH\" and header.X-Cell;sector >= 3", "pass"),
        ("header.k == \"timer\" && count(header.Supported) == 2", "pass"),
        ("header.Supported != \"path\"", "error"),
        ("header.Subject != \"x\"", "error"),
        ("not header.Subject == \"x\"", "pass"),
        ("all header.Supported in {\"timer\", \"100rel\"}", "error"),
        ("header.Session-Expires in {90..1800} and header.Max-Forwards < 71", "pass"),
        ("header.Allow contains \"PRACK\" and header.Allow == \"BYE\"", "pass"),
        ("header.From.uri == header.P-Preferred-Identity.uri", "pass"),
        ("uri.user == \"calls\" and uri.host matches \"example[.]net$\"", "pass"),
        ("header.Contact.uri;gr", "error"),
        ("method == \"INVITE\" and not status", "pass"),
        ("if header.Subject then header.Priority", ""),
        ("tentative(header.Subject)", "warning"),
        ("header.Subject or inconclusive(policy)", "policy"),
    ]);
}

#[test]
fn any_element_attribute_and_line_of_a_body_can_be_named() {
    let units = "<anyExt><units><unit id=\"a\">1</unit><unit>2</unit></units></anyExt>";
    #[rustfmt::skip]
    assert_verdicts(&with_info(conformant(), "client.invite", units), "client.invite", &[
        ("info.mcptt-request-uri == \"SIP:crew1@MCPTT.example.net\"", "pass"),
        ("info.session-type == \"Prearranged\"", "error"),
        ("info.units.unit == 2 and info.anyExt.units.*.@id == \"a\"", "pass"),
        ("all info..unit.@id", "error"),
        ("info.unit", "error"),
        ("body.mcptt-info.mcpttinfo.@xmlns contains \"mcpttInfo\"", "pass"),
        ("body.\"application/sdp\" contains \"AMR-WB\" and first-body == \"application/sdp\"", "pass"),
        ("sdp.floor;mc_priority == 5 and sdp.speech.codec == \"AMR-WB/16000\"", "pass"),
        ("all sdp.media.a.ptime", "error"),
        ("sdp.video", "error"),
    ]);
}

#[test]
fn a_cause_that_is_not_in_the_capture_accuses_no_one() {
    let flow = conformant().add_header("originating.invite", "Subject", "fire");
    let cases = |lost| {
        [
            ("copied(header.Subject)", lost),
            ("header.Subject == cause.header.Subject", lost),
        ]
    };
    assert_verdicts(&flow, "controlling.invite", &cases("error"));
    let narrow = flow.seen_at(Node::Terminating);
    assert_verdicts(&narrow, "controlling.invite", &cases("no-cause"));
}

#[test]
fn a_message_that_never_came_is_a_warning_only_after_the_wait() {
    let cases = |missing| {
        [
            (
                "later.leg(method == \"ACK\" and recipient == this.author)",
                "pass",
            ),
            ("later.call(method == \"INFO\")", missing),
        ]
    };
    assert_verdicts(&conformant(), "originating.ok", &cases("maybe-lost"));
    let long = conformant().pause_before("client.bye", Duration::from_secs(40));
    assert_verdicts(&long, "originating.ok", &cases("warning"));
}

#[test]
fn floor_control_is_judged_by_the_same_expressions() {
    let flow = Scenario::prearranged(Published).media(Media::Turns).build();
    #[rustfmt::skip]
    assert_verdicts(&flow, "floor.message", &[
        ("if floor.message == \"Floor Granted\" then floor.duration > 0", "pass"),
        ("if floor.message == \"Floor Granted\" then floor.queue-size", "error"),
    ]);
}

#[test]
fn a_built_in_warning_does_not_hide_a_private_error() {
    let flow = conformant().remove_header("client.invite", "Session-Expires");
    let desk = with_rules(
        &flow,
        &rule("timer", "client.invite", "check = 'header.Session-Expires'"),
    );
    let report = desk.report("a.pcap --rules ours.toml");
    assert_eq!(verdict(&report, "client.invite.session-expires"), "warning");
    assert_eq!(verdict(&report, "acme.timer"), "error");
    assert_eq!(desk.run("check a.pcap --rules ours.toml").code, 1);
}

#[test]
fn one_fault_is_one_finding_and_each_rule_counts_it() {
    let flow = conformant().remove_header("controlling.200", "Contact");
    let report = Desk::with(&flow).report("a.pcap --select controlling.ok");
    let [finding] = items(&report["findings"]) else {
        panic!("{}", report["findings"]);
    };
    assert_eq!(finding["spec_version"], "18.5.0");
    let failed = items(&report["rules"]).iter().filter(|it| it["fail"] == 1);
    assert_eq!(failed.count(), items(&finding["also"]).len() + 1);
    assert!(items(&finding["also"]).len() >= 2);
}

#[test]
fn only_a_stated_release_makes_a_late_requirement_an_error() {
    let ranged = |id, citations| {
        rule(id, "originating.invite", "check = 'header.Subject'")
            .replace("{ clause = \"1\" }", citations)
    };
    let rules = ranged("late", "{ clause = \"1\", since = 18 }")
        + &ranged(
            "changed",
            "[{ clause = \"1\", since = 16 }, { clause = \"2\", until = 15, check = 'header.Priority' }]",
        );
    let old_form = conformant().add_header("originating.invite", "Priority", "urgent");
    for (flow, options, expected) in [
        (conformant(), "", ["release", "error"]),
        (old_form.clone(), "", ["release", "pass"]),
        (old_form.clone(), "--release 18", ["error", "error"]),
        (old_form.clone(), "--release 15", ["", "pass"]),
        (old_form, "--release 18 --site site.toml", ["", "pass"]),
    ] {
        let desk = with_rules(&flow, &rules);
        desk.write(
            "site.toml",
            flow.site().replace("[[node]]", "[[node]]\nrelease = 14"),
        );
        let report = desk.report(&format!("a.pcap --rules ours.toml {options}"));
        let found = ["acme.late", "acme.changed"].map(|id| verdict(&report, id));
        assert_eq!(found, expected, "{options}");
    }
}

#[test]
fn one_shared_body_makes_a_rule_for_each_procedure() {
    let page = std::fs::read_to_string(in_project("docs/writing-rules.md")).unwrap();
    let examples = page
        .split("```toml")
        .skip(1)
        .filter_map(|it| it.split("```").next());
    let whole = examples.filter(|it| it.contains("[[shared]]") || it.contains("[[procedure]]"));
    let desk = with_rules(&conformant(), &whole.collect::<String>());
    let report = desk.report("a.pcap --rules ours.toml");
    assert_eq!(verdict(&report, "acme.client.invite.subject"), "error");
    assert_eq!(verdict(&report, "acme.client.refer.subject"), "");
}

#[test]
fn a_mistake_in_an_expression_gets_its_column_and_a_suggestion() {
    let deep = "(".repeat(10_000);
    for (check, column, cause) in [
        ("heder.Subject", 10, "did you mean \"header\""),
        ("Subject", 10, "did you mean \"header.Subject\""),
        ("status = 200", 17, "write == to compare"),
        ("status == 200 adn uri", 24, "did you mean \"and\""),
        ("method == INVITE", 20, "double quotes"),
        ("sdp.speach.port", 14, "did you mean \"speech\""),
        ("body.pdif", 15, "did you mean \"pidf\""),
        ("floor.durration", 16, "did you mean \"duration\""),
        ("uri matches \"(\"", 22, "this pattern is wrong"),
        ("uri == \"a", 17, "never closed"),
        ("(uri", 14, "`)` should follow"),
        ("latr.leg(uri)", 10, "did you mean \"later.leg\""),
        (&deep, 58, "too large"),
    ] {
        let rules = rule("a", "client.invite", &format!("check = '{check}'"));
        let ran = with_rules(&conformant(), &rules).run("check a.pcap --rules ours.toml");
        assert_holds(&ran.err, &format!("ours.toml:4:{column}: "));
        ran.assert_refused(cause);
    }
}

#[test]
fn xml_is_ill_formed_where_a_real_parser_refuses_it() {
    for (from, to) in [
        ("sip:crew1@", "sip:crew1&co@"),
        ("type=\"Normal\"", "type=Normal"),
        ("type=\"Normal\"", "type=\"Normal\" type=\"Normal\""),
        ("</mcpttinfo>", "</mcpttinfo><mcpttinfo/>"),
        ("</session-type>", "</m:session-type>"),
        ("</mcptt-Params>", "<m:a/></mcptt-Params>"),
    ] {
        // The sound call first, so that the faulty one cannot pass by its likeness.
        let faulty = conformant().replace("client.invite", from, to);
        let report = Desk::with(&other_call(2).then(faulty, "late.")).report("a.pcap");
        assert_eq!(verdict(&report, "mcptt.message.xml"), "error", "{to}");
    }
}
