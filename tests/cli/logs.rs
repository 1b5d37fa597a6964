//! Logs and pasted messages as input.

use std::fs::File;

use mcxlint_samples::Edition::Published;
use mcxlint_samples::{Flow, Node, Scenario};
use serde_json::Value;

use crate::log_forms::*;
use crate::support::*;

const WHO_BROKE_WHAT: [&str; 4] = ["rule", "role", "address", "severity"];

/// A call with a fault by the logging server, and one by each of its peers.
fn call() -> Flow {
    (Scenario::private(Published).build())
        .replace("client.invite", ";+g.3gpp.mcptt;+g", ";+g")
        .replace("controlling.200", "norefersub", "100rel")
        .replace("originating.200", ";isfocus", "")
        .seen_at(LOGGER)
}

fn lone(label: &str) -> String {
    call().message(label).to_string()
}

fn report_of(text: impl AsRef<[u8]>, options: &str) -> Value {
    let desk = Desk::with(&call());
    desk.write("in.txt", text);
    desk.report(&format!("in.txt {options}"))
}

fn rules(report: &Value) -> Vec<String> {
    findings(report, &["rule"])
}

#[test]
fn a_faulty_call_gives_the_findings_of_its_capture_in_every_log_behind_every_prefix() {
    let desk = Desk::with(&call());
    let facts = |report: &Value| {
        let counts = ["sip_messages", "calls"].map(|name| report["summary"][name].clone());
        (
            findings(report, &WHO_BROKE_WHAT),
            counts,
            report["notices"].clone(),
        )
    };
    let expected = facts(&desk.report("a.pcap"));
    assert!(expected.0.len() >= 3);
    let mut wrong = Vec::new();
    for (program, form) in FORMS {
        for (passage, carrier) in CARRIERS {
            desk.write("in.log", log(&call(), form, carrier));
            let found = facts(&desk.report("in.log"));
            if found != expected {
                wrong.push(format!("{program}, {passage}: {found:?}"));
            }
        }
    }
    assert!(
        wrong.is_empty(),
        "expected {expected:?}\n{}",
        wrong.join("\n")
    );
}

#[test]
fn what_pasting_spoils_is_no_finding() {
    let invite = lone("client.invite");
    let length = format!(
        "Content-Length: {}",
        call().message("client.invite").body.len()
    );
    assert_holds(&invite, &length);
    let bare = invite.replace("\r\n", "\n");
    let indented = String::from_iter(bare.lines().map(|line| format!("\t  {line}\n")));
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| Vec::from_iter(text.encode_utf16().flat_map(bytes));
    for (how, text) in [
        ("as sent", invite.clone().into_bytes()),
        ("no last line end", bare.trim_end().into()),
        (
            "carriage returns alone",
            invite.replace("\r\n", "\r").into(),
        ),
        ("doubled returns", invite.replace("\r\n", "\r\r\n").into()),
        ("double-spaced", bare.replace('\n', "\n\n").into()),
        (
            "too long",
            bare.replace(&length, "Content-Length: 9999").into(),
        ),
        (
            "too short",
            bare.replace(&length, "Content-Length: 12").into(),
        ),
        (
            "a template",
            bare.replace(&length, "Content-Length: [len]").into(),
        ),
        (
            "indented",
            format!("Hello,\nthis fails:\n{indented}Regards: Ann\n").into(),
        ),
        (
            "fenced",
            format!("It sends INVITE sip:a@b SIP/2.0\n\n```sip\n{bare}```\nWhy?").into(),
        ),
        (
            "on one line",
            format!("sent: {}\n", invite.replace("\r\n", "#015#012")).into(),
        ),
        ("UTF-8 with a mark", format!("\u{feff}{bare}").into()),
        (
            "UTF-16",
            utf16(&format!("\u{feff}{invite}"), u16::to_le_bytes),
        ),
        (
            "wrapped by a mail program",
            bare.replace("\nContact: <", "\nContact:\n<").into(),
        ),
        ("UTF-16 with no mark", utf16(&invite, u16::to_be_bytes)),
    ] {
        assert_eq!(
            rules(&report_of(text, "")),
            [r#""client.invite.feature-tag""#],
            "{how}"
        );
    }
}

#[test]
fn a_wrong_length_that_the_logger_vouches_for_is_a_finding() {
    let flow = call().edit("originating.200", |ok| {
        ok.set_header("Content-Length", "9999")
    });
    let captured = Desk::with(&flow).report("a.pcap");
    assert_holds(&rules(&captured).concat(), "content-length");
    assert_eq!(
        rules(&report_of(log(&flow, PJSIP, PLAIN), "")),
        rules(&captured)
    );
}

#[test]
fn a_message_that_the_logger_cut_is_a_notice_and_no_accusation() {
    let whole = Scenario::private(Published).build().seen_at(LOGGER);
    for label in ["client.invite", "originating.200"] {
        let message = whole.message(label).to_string();
        let rest = format!("{message}\n--end msg--");
        let whole_log = log(&whole, PJSIP, PLAIN);
        assert_holds(&whole_log, &rest);
        for kept in (120..message.len() - 4).step_by(message.len() / 9) {
            let report = report_of(whole_log.replace(&rest, &message[..kept]), "");
            assert_eq!(rules(&report), [""; 0], "{label} cut at {kept}");
            assert_eq!(
                report["verdict"]["gaps"][0]["kind"], "snap-length",
                "{label} cut at {kept}"
            );
        }
    }
}

#[test]
fn a_message_in_a_body_is_no_message_of_its_own() {
    let flow = Scenario::private(Published)
        .build()
        .ending_at("client.invite");
    let notify = "NOTIFY sip:a@192.0.2.1 SIP/2.0\nVia: SIP/2.0/UDP 192.0.2.2;branch=z9hG4bK1\nCall-ID: x\n\
        Content-Type: message/sipfrag\nContent-Length: 34\n\nSIP/2.0 200 OK\nCSeq: 1 INVITE\n\n";
    let report = report_of(format!("{notify}{}", flow.message("client.invite")), "");
    assert_eq!(report["summary"]["sip_messages"], 2);
}

#[test]
fn a_log_and_a_capture_make_one_call() {
    let whole = with_fault(conformant());
    let desk = Desk::with(&whole);
    let expected = findings(&desk.report("a.pcap"), &WHO_BROKE_WHAT);
    desk.write(
        "server.log",
        log(&whole.clone().seen_at(LOGGER), PJSIP, PLAIN),
    );
    let report = desk.report("a.pcap server.log");
    assert_eq!(findings(&report, &WHO_BROKE_WHAT), expected);
    assert_eq!(report["summary"]["calls"], 1);
}

#[test]
fn every_command_reads_text_from_standard_input() {
    let desk = Desk::with(&call());
    desk.write("in.log", log(&call(), PJSIP, PLAIN));
    for (command, words) in [
        ("check", "3 errors"),
        ("watch", "3 errors"),
        ("calls", "private"),
        ("messages", "BYE sip:"),
        ("site", "participating"),
        ("extract --failing -o out.pcapng", ""),
    ] {
        let mut command = desk.command(&format!("{command} -"));
        assert_holds(
            &Ran::of(command.stdin(File::open(desk.path("in.log")).unwrap())).out,
            words,
        );
    }
    assert_eq!(
        rules(&desk.report("out.pcapng")),
        rules(&desk.report("a.pcap"))
    );
}

#[test]
fn text_with_no_sip_is_refused() {
    let desk = Desk::with(&call());
    desk.write(
        "notes.txt",
        "The call failed at 10:15.\nWe got SIP/2.0 403 Forbidden\n",
    );
    (desk.run("check notes.txt"))
        .assert_refused("notes.txt: is not a capture, and its text holds no SIP");
}

#[test]
fn a_finding_points_at_the_line_of_the_fault() {
    let desk = Desk::with(&call());
    for (program, form) in &FORMS[..FORMS.len() - 1] {
        for (passage, carrier) in [CARRIERS[0], CARRIERS[3], CARRIERS[4]] {
            let text = log(&call().ending_at("client.invite"), *form, carrier);
            let line = text
                .lines()
                .position(|line| line.contains("Contact: <sip:radio1"))
                .unwrap()
                + 1;
            desk.write("in.log", text);
            assert_eq!(
                desk.report("in.log")["findings"][0]["line"],
                line,
                "{program}, {passage}"
            );
            if *program == "PJSIP" {
                let report = desk.run("check in.log").out;
                assert_holds(&report, &format!("--> in.log:{line},"));
                assert_holds(&report, &format!(" {line} | Contact: "));
            }
        }
    }
}

#[test]
fn the_author_of_a_lone_response_is_asked_for_and_then_believed() {
    let text = lone("controlling.200").replace("tdialog", "100rel");
    let unnamed = report_of(&text, "");
    assert_eq!(rules(&unnamed), [""; 0]);
    assert_holds(
        &unnamed["verdict"]["gaps"][0]["message"].to_string(),
        "--author",
    );

    let named = report_of(&text, "--author controlling");
    assert_eq!(rules(&named), [r#""controlling.ok.tdialog""#]);
    assert_eq!(named["verdict"]["complete"], true);
    let named = report_of(
        lone("originating.200"),
        "--author participating-originating",
    );
    assert_eq!(rules(&named), [r#""originating.ok.isfocus""#]);
}

#[test]
fn the_stated_author_of_a_request_outweighs_its_looks() {
    let report = report_of(lone("client.invite"), "--author participating");
    let roles = findings(&report, &["role"]);
    assert!(!roles.is_empty());
    assert!(
        roles
            .iter()
            .all(|role| role == r#""participating-originating""#),
        "{roles:?}"
    );
}

#[test]
fn no_conformant_message_is_accused_when_it_is_pasted_alone() {
    let flow = Scenario::prearranged(Published).build();
    let messages = flow.packets.iter().filter(|packet| packet.sip().is_some());
    for packet in messages {
        let author = match packet.sender {
            Node::Client | Node::Callee => "client",
            Node::Controlling => "controlling",
            _ => "participating",
        };
        for options in [String::new(), format!("--author {author}")] {
            let found = rules(&report_of(packet.bytes(), &options));
            assert_eq!(found, [""; 0], "{} {options}", packet.label);
        }
    }
}
