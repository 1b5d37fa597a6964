//! Text from traffic stays text, and secrets stay out of reports.

use crate::html::between;
use crate::junit::cases;
use crate::support::*;

const HOSTILE: &str =
    "\x1b[2J\u{9b}\u{202e}\x07</pre></text></svg><script>alert(1)</script><img src=x>]]>&";

/// A faulty call with hostile text in the faulty header, a reason phrase and a product name.
fn hostile_desk() -> Desk {
    let flow = faulty()
        .replace(
            "controlling.invite",
            "Contact: <",
            &format!("Contact: \"{HOSTILE}\" <"),
        )
        .replace("callee.200", "200 OK", &format!("200 {HOSTILE}"))
        .add_header("client.invite", "User-Agent", HOSTILE);
    let call_id = flow.message("controlling.invite").call_id().to_owned();
    Desk::with(&flow.replace_everywhere(&call_id, "=cmd|\x1b[2J\u{202e}<script>"))
}

#[test]
fn no_output_acts_on_a_terminal() {
    let desk = hostile_desk();
    for (arguments, shown) in [
        ("check a.pcap", "\\x1b[2J"),
        ("check a.pcap -f json", "\\u001b[2J"),
        ("check a.pcap -f ndjson", "\\u001b[2J"),
        ("check a.pcap -f junit", "\\x1b[2J"),
        ("check a.pcap -f html", "\\x1b[2J"),
        ("calls a.pcap --call 1", "\\x1b[2J"),
        ("calls a.pcap -f csv", "\\x1b[2J"),
        ("messages a.pcap", "\\x1b[2J"),
        ("messages a.pcap -f csv", "\"'=cmd|"),
        ("messages a.pcap -f ndjson", "\\u001b[2J"),
        ("site a.pcap", "\\x1b[2J"),
    ] {
        let out = desk.run(arguments).out;
        assert_holds(&out, shown);
        let acts = |c: char| c == '\u{202e}' || c.is_control() && c != '\n';
        assert!(!out.contains(acts), "{arguments}");
    }
}

#[test]
fn markup_from_traffic_stays_text() {
    let desk = hostile_desk();
    let (xml, html) = (
        desk.run("check a.pcap -f junit").out,
        desk.run("check a.pcap -f html").out,
    );
    assert_eq!(cases(&xml)[RULE], "failure");
    assert!(!xml.contains("<script") && !html.contains("<script") && !html.contains("<img"));
}

#[test]
#[ignore = "needs chromium"]
fn a_browser_shows_it_as_text() {
    let desk = hostile_desk();
    desk.run("check a.pcap -o r.html");
    let options =
        "--headless --no-sandbox --disable-gpu --disable-background-networking --dump-dom";
    let mut browser = desk.tool("chromium", options);
    browser.arg(format!(
        "--user-data-dir={}",
        desk.path("profile").display()
    ));
    let page = Ran::of(browser.arg(desk.path("r.html"))).out;
    assert_holds(
        &page,
        "&lt;script&gt;alert(1)&lt;/script&gt;&lt;img src=x&gt;",
    );
    assert!(!page.contains("<script") && !page.contains("<img"));
    assert_eq!(between(&page, "<h2 id=\"", '"').last(), Some("nodes"));
}

#[test]
fn secrets_are_masked_unless_asked_for() {
    let flow = faulty()
        .replace(
            "controlling.invite",
            "Contact: <sip:",
            "Contact: <sip:u:SECRET-1@",
        )
        .add_header(
            "client.invite",
            "Authorization",
            "Digest username=\"a\", response=\"SECRET-2\"",
        )
        .replace(
            "client.invite",
            "<mcptt-Params>",
            "<mcptt-Params><mcptt-access-token>SECRET-3</mcptt-access-token>",
        )
        .replace(
            "client.invite",
            "a=rtpmap",
            "a=key-mgmt:mikey SECRET-4\r\na=rtpmap",
        )
        .replace(
            "client.invite",
            "INVITE sip:calls@",
            "INVITE sip:calls:SECRET-5@",
        )
        .add_header("client.invite", "User-Agent", "app/1 access_token=SECRET-6")
        .add_header(
            "client.invite",
            "Proxy-Authorization",
            "Bearer abc\r\n SECRET-7",
        )
        .replace("callee.200", "200 OK", "200 token=SECRET-8");
    let desk = Desk::with(&flow);
    let formats =
        ["text", "json", "ndjson", "junit", "html"].map(|f| format!("check a.pcap -f {f}"));
    let others = [
        "calls a.pcap --call 1",
        "messages a.pcap -f ndjson",
        "site a.pcap",
    ];
    for arguments in formats.iter().map(String::as_str).chain(others) {
        let out = desk.run(arguments).out;
        assert!(
            !out.is_empty() && !out.contains("SECRET"),
            "{arguments}: {out}"
        );
    }
    assert_holds(&desk.run("check a.pcap").out, "<sip:u:********@");
    let html = desk.run("check a.pcap -f html --show-secrets").out;
    (1..=8).for_each(|number| assert_holds(&html, &format!("SECRET-{number}")));
}
