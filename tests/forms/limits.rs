//! A message past a limit gives a notice and no finding, and the rest of the call is still judged.

use mcxlint_samples::Flow;

use crate::verdict::{check, each};
use crate::wire::{TOPIC, call};

const PARAMS: &str = "<mcptt-Params>";

#[track_caller]
fn assert_judged(flow: Flow, notices: &[&str]) {
    // The filling puts parts and elements where they do not belong, which is not the point here.
    let ignored = [
        "--ignore",
        "mcptt.body.info",
        "--ignore",
        "mcptt.message.sdp-first",
    ];
    let report = check(&flow.over_tcp().pcap(), &ignored);
    assert_eq!(each(&report, "notices", "kind"), notices);
    let findings = &report["findings"];
    assert_eq!(each(&report, "findings", "topic"), [TOPIC], "{findings}");
}

/// The call, with the body of its first INVITE inside another.
fn rewrapped(wrap: impl Fn(&str) -> String) -> Flow {
    call().edit_bytes("client.invite", |bytes| {
        let text = String::from_utf8_lossy(bytes).into_owned();
        let (head, body) = text.split_once("\r\n\r\n").expect("a body");
        let header = |name: &str| head.lines().find(|l| l.starts_with(name)).expect(name);
        let body = wrap(&format!("{}\r\n\r\n{body}", header("Content-Type")));
        let length = format!("Content-Length: {}", body.len());
        let head = head
            .replace(header("Content-Type"), OUTER)
            .replace(header("Content-Length"), &length);
        *bytes = format!("{head}\r\n\r\n{body}").into();
    })
}

const OUTER: &str = "Content-Type: multipart/mixed;boundary=outer";

fn nested(depth: usize) -> Flow {
    rewrapped(|part| {
        let inner = (2..depth).fold(part.to_owned(), |part, level| {
            let head = format!("Content-Type: multipart/mixed;boundary=b{level}x");
            format!("{head}\r\n\r\n--b{level}x\r\n{part}\r\n--b{level}x--")
        });
        format!("--outer\r\n{inner}\r\n--outer--\r\n")
    })
}

#[test]
fn too_many_headers() {
    let padded = |count| {
        let add = |flow: Flow, _| flow.add_header("client.invite", "X-Padding", "1");
        (0..count).fold(call(), add)
    };
    assert_judged(padded(990), &[]);
    assert_judged(padded(1025), &["limit"]);
}

#[test]
fn too_large_a_message() {
    let padded = |size| call().add_header("client.invite", "X-Padding", &"x".repeat(size));
    assert_judged(padded(1_000_000), &[]);
    assert_judged(padded(1 << 20), &["limit"]);
}

#[test]
fn multipart_bodies_nested_too_deeply() {
    assert_judged(nested(8), &[]);
    assert_judged(nested(9), &["limit"]);
}

#[test]
fn too_many_parts() {
    let after = |count| {
        let others = "--outer\r\nContent-Type: text/plain\r\n\r\nx\r\n".repeat(count);
        rewrapped(|part| format!("{others}--outer\r\n{part}\r\n--outer--\r\n"))
    };
    assert_judged(after(250), &[]);
    assert_judged(after(257), &["limit"]);
}

#[test]
fn xml_nested_too_deeply() {
    let deep = |depth| {
        let nest = [PARAMS, &"<x>".repeat(depth), &"</x>".repeat(depth)].concat();
        call().replace("client.invite", PARAMS, &nest)
    };
    assert_judged(deep(60), &[]);
    assert_judged(deep(50_000), &["limit"]);
}

#[test]
fn entities_are_never_expanded() {
    let entities = (1..12).map(|level| {
        let tenfold = format!("&e{};", level - 1).repeat(10);
        format!("<!ENTITY e{level} \"{tenfold}\">")
    });
    let entities = String::from_iter(entities);
    let doctype = format!("<!DOCTYPE mcpttinfo [<!ENTITY e0 \"chat\">{entities}]><mcpttinfo");
    let flow = call()
        .replace("client.invite", "<mcpttinfo", &doctype)
        .replace("client.invite", PARAMS, &format!("{PARAMS}<x>&e11;</x>"));
    assert_judged(flow, &[]);
}
