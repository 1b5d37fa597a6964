use std::fs::File;

use mcxlint_samples::Edition::Published;
use mcxlint_samples::{Load, Media, Scenario};
use sha2::{Digest, Sha256};

use crate::support::*;

/// What follows each `start`, up to `end`.
pub fn between<'a>(html: &'a str, start: &'a str, end: char) -> impl Iterator<Item = &'a str> {
    html.split(start)
        .skip(1)
        .map(move |rest| rest.split(end).next().unwrap())
}

#[test]
fn the_page_names_its_inputs_by_hash_even_from_a_pipe() {
    let flow = faulty();
    let desk = Desk::with(&flow);
    let hash: String = Sha256::digest(flow.pcap())
        .iter()
        .map(|b| format!("{b:02x}"))
        .collect();
    let capture = File::open(desk.path("a.pcap")).unwrap();
    let piped = Ran::of(desk.command("check - -f html").stdin(capture));
    for html in [desk.run("check a.pcap -f html").out, piped.out] {
        for part in [
            &hash,
            "<strong>Failed</strong>",
            "published edition",
            env!("CARGO_PKG_VERSION"),
        ] {
            assert_holds(&html, part);
        }
    }
}

#[test]
fn the_matrix_puts_the_failure_under_its_clause_and_node() {
    let html = Desk::with(&faulty()).run("check a.pcap -f html").out;
    let head = html
        .lines()
        .find(|line| line.starts_with("<thead><tr><th>Clause"))
        .unwrap();
    let column = between(head, "<th>", '<')
        .skip(1)
        .position(|n| n == "192.0.2.20:5060");
    let row = html
        .lines()
        .find(|line| line.contains(&format!("<span>{CLAUSE}</span>")))
        .unwrap();
    let failed = between(row, "<td class=\"", '"').position(|class| class == "error");
    assert_eq!(failed.unwrap(), column.unwrap());
}

#[test]
fn every_link_leads_somewhere_in_the_page() {
    let html = Desk::with_trial().run("check a.pcap -f html").out;
    let targets: Vec<_> = between(&html, " id=\"", '"')
        .map(|id| format!("#{id}"))
        .collect();
    let links: Vec<_> = between(&html, " href=\"", '"').collect();
    assert!(links.len() > 100);
    for link in links {
        assert_eq!(
            targets.iter().filter(|target| *target == link).count(),
            1,
            "{link}"
        );
    }
    for outside in [" src=", "url(", "<script", "<link"] {
        assert!(!html.contains(outside), "{outside}");
    }
}

#[test]
fn floor_control_is_drawn() {
    let flow = Scenario::prearranged(Published)
        .media(Media::Contended)
        .build();
    let html = Desk::with(&with_fault(flow))
        .run("check a.pcap -f html")
        .out;
    for part in [
        ">Floor Granted</text>",
        "bar revoked",
        "limit 300 ms",
        "lower bounds",
    ] {
        assert_holds(&html, part);
    }
}

#[test]
fn a_large_report_stays_small_and_says_what_it_left_out() {
    let html = Desk::with_load(Load::Faulty { calls: 400 })
        .run("check a.pcap -f html")
        .out;
    let drawn = html.matches("<section class=\"call\"").count();
    assert!(
        drawn < 40 && html.len() < 2 << 20,
        "{drawn} calls, {} bytes",
        html.len()
    );
    assert_holds(
        &html,
        &format!("The ladders of {} more failing calls", 400 - drawn),
    );

    let group = Scenario::prearranged(Published).members(100).build();
    let group = group.replace("controlling.invite#100", ";isfocus", "");
    let html = Desk::with(&group).run("check a.pcap -f html").out;
    assert_holds(&html, "more of its messages are left out");
    assert_holds(&html, ">✗ INVITE</text>");
}

#[test]
fn the_matrix_shows_a_warning_under_a_shall_as_a_warning() {
    let ack = conformant().set_header("client.ack", "CSeq", "9 ACK");
    let desk = Desk::with(&ack);
    let summary = &desk.report("a.pcap")["summary"];
    assert!(
        summary["errors"] == 0 && summary["warnings"] != 0,
        "{summary}"
    );
    let html = desk.run("check a.pcap -f html").out;
    assert_holds(&html, "<td class=\"warning\">✗");
    assert!(!html.contains("<td class=\"error\">✗"));
}

#[test]
fn the_matrix_folds_by_procedure_and_opens_where_something_failed() {
    let html = Desk::with(&faulty()).run("check a.pcap -f html").out;
    let open = Vec::from_iter(between(&html, "<details open><summary>", '<'));
    assert_eq!(open, ["Any call, at the controlling function "]);
    assert_holds(&html, "<details><summary>Prearranged group call");
    assert_holds(&html, "3GPP TS 24.379 V18.5.0");
}

#[test]
fn named_clients_have_columns_of_their_own_however_many_they_are() {
    let flow = Scenario::prearranged(Published).members(14).build();
    let desk = Desk::with(&flow);
    let client = |n| {
        format!(
            "[[node]]\nname = \"radio-{n}\"\nroles = [\"client\"]\naddresses = [\"203.0.113.{n}\"]\n"
        )
    };
    desk.write(
        "site.toml",
        flow.site() + &String::from_iter((1..=12).map(client)),
    );
    let html = desk.run("check a.pcap --site site.toml -f html").out;
    (1..=12).for_each(|n| assert_holds(&html, &format!("<th>radio-{n}<small>")));
    assert_holds(&html, "<th>3 clients<small>");
}
