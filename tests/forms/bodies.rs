//! Bodies in gzip, deflate and base64.

use std::io::Write;

use base64::prelude::{BASE64_STANDARD, Engine};
use flate2::Compression;
use flate2::write::{DeflateEncoder, ZlibEncoder};
use mcxlint_samples::Flow;

use crate::capture::Capture;
use crate::files::gzip;
use crate::verdict::{check, each, forms, notices, tshark};
use crate::wire::*;

forms!(
    gzipped,
    deflated,
    deflated_without_header,
    base64_parts,
    base64_parts_in_gzip,
    gzip_in_base64,
    gzipped_over_tcp
);

const GZIP: &str = "Content-Encoding: gzip";

/// Gives each message that has a body these headers and the changed body, with its true length.
fn encoded(units: Vec<Unit>, headers: &[&str], encode: impl Fn(&str) -> Vec<u8>) -> Vec<Unit> {
    wrap(units, |unit| {
        let text = str::from_utf8(&unit.bytes).expect("text");
        let (head, body) = text.split_once("\r\n\r\n").expect("a head");
        if body.is_empty() {
            return unit.bytes.clone();
        }
        let body = encode(body);
        let kept = head
            .lines()
            .filter(|line| !line.starts_with("Content-Length"));
        let head = Vec::from_iter(kept.chain(headers.iter().copied())).join("\r\n");
        [
            format!("{head}\r\nContent-Length: {}\r\n\r\n", body.len()).into(),
            body,
        ]
        .concat()
    })
}

fn sent(flow: &Flow, headers: &[&str], encode: impl Fn(&str) -> Vec<u8>) -> Capture {
    in_datagrams(encoded(messages(flow), headers, encode))
}

fn in_datagrams(units: Vec<Unit>) -> Capture {
    Capture::raw(wrap(units, |unit| udp(unit.path, &unit.bytes)))
}

fn base64(bytes: &[u8]) -> Vec<u8> {
    let text = BASE64_STANDARD.encode(bytes);
    Vec::from_iter(text.as_bytes().chunks(76)).join(&b"\r\n"[..])
}

fn each_part_in_base64(body: &str) -> Vec<u8> {
    let encode = |part: &str| match part.split_once("\r\n\r\n") {
        Some((head, text)) => {
            let header = "\r\ncontent-transfer-encoding: BASE64\r\n\r\n";
            [head.as_bytes(), header.as_bytes(), &base64(text.as_bytes())].concat()
        }
        None => part.into(),
    };
    Vec::from_iter(body.split("\r\n--").map(encode)).join(&b"\r\n--"[..])
}

fn gzip_text(body: &str) -> Vec<u8> {
    gzip(body.as_bytes())
}

fn gzipped() -> Capture {
    sent(&call(), &[GZIP], gzip_text)
}

fn gzipped_over_tcp() -> Capture {
    Capture::raw(Tcp::default().carry(encoded(messages(&call().over_tcp()), &[GZIP], gzip_text)))
}

fn deflated() -> Capture {
    sent(&call(), &["e: deflate"], |body| {
        let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
        encoder.write_all(body.as_bytes()).expect("memory");
        encoder.finish().expect("memory")
    })
}

fn deflated_without_header() -> Capture {
    sent(&call(), &["Content-Encoding: identity, Deflate"], |body| {
        let mut encoder = DeflateEncoder::new(Vec::new(), Compression::default());
        encoder.write_all(body.as_bytes()).expect("memory");
        encoder.finish().expect("memory")
    })
}

fn base64_parts() -> Capture {
    sent(&call(), &[], each_part_in_base64)
}

fn base64_parts_in_gzip() -> Capture {
    sent(&call(), &[GZIP], |body| gzip(&each_part_in_base64(body)))
}

fn gzip_in_base64() -> Capture {
    sent(
        &call(),
        &["Content-Transfer-Encoding: base64", GZIP],
        |body| base64(&gzip_text(body)),
    )
}

#[test]
#[ignore = "needs tshark"]
fn tshark_finds_the_xml_inside() {
    let options = [
        "-omime_multipart.remove_base64_encoding:TRUE",
        "-Yxml",
        "-Tfields",
        "-eframe.number",
    ];
    let plain = tshark(&Capture::raw(packets()).bytes, &options);
    assert!(!plain.is_empty());
    for capture in [gzipped(), deflated(), base64_parts()] {
        assert_eq!(tshark(&capture.bytes, &options), plain);
    }
}

#[test]
fn a_fault_in_an_encoded_body_is_found_and_its_secrets_are_masked() {
    let secret = "<mcptt-access-token>open-sesame-0451</mcptt-access-token>";
    let flow = call().replace(
        FAULTY,
        "</session-type>",
        &format!("</session-type>{secret}</oops>"),
    );
    let plain = check(&Capture::raw(in_udp(&flow)).bytes, &[]);
    assert!(
        each(&plain, "findings", "rule")
            .iter()
            .any(|rule| rule.to_string().contains("xml"))
    );
    for capture in [
        sent(&flow, &[GZIP], gzip_text),
        sent(&flow, &[], each_part_in_base64),
    ] {
        assert_eq!(
            each(&check(&capture.bytes, &[]), "findings", "rule"),
            each(&plain, "findings", "rule")
        );
        for format in ["text", "html"] {
            let report = |options: &[&str]| {
                let mut command = assert_cmd::Command::new(env!("CARGO_BIN_EXE_mcxlint"));
                command
                    .args(["check", "-", "--format", format])
                    .args(options);
                let output = command.write_stdin(capture.bytes.clone()).output();
                String::from_utf8(output.expect("mcxlint runs").stdout).expect("text")
            };
            assert!(report(&["--show-secrets"]).contains("sesame"), "{format}");
            assert!(!report(&[]).contains("sesame"), "{format}");
        }
    }
}

#[test]
fn content_length_counts_the_bytes_as_sent() {
    let mut units = encoded(messages(&call()), &[GZIP], gzip_text);
    let faulty = &mut units.iter_mut().find(|unit| unit.is_faulty).unwrap().bytes;
    let head_end = memchr::memmem::find(faulty, b"\r\n\r\n").unwrap();
    let length = faulty.len() - head_end - 4;
    faulty.insert(head_end, b'0');
    let report = check(&in_datagrams(units).bytes, &[]);
    let words = format!("Content-Length is {length}0, and the body has");
    assert!(
        report["findings"].to_string().contains(&words),
        "{}",
        report["findings"]
    );
}

#[test]
fn a_body_that_cannot_be_decoded_gives_a_notice_and_no_accusation() {
    let bomb = gzip(&vec![b' '; 1 << 20]);
    for (capture, kind) in [
        (
            sent(&call(), &["Content-Encoding: br"], gzip_text),
            "undecoded",
        ),
        (
            sent(&call(), &[GZIP], |body| gzip_text(body)[..40].to_vec()),
            "undecoded",
        ),
        (sent(&call(), &[GZIP], |_| bomb.clone()), "limit"),
    ] {
        let report = check(&capture.bytes, &[]);
        assert_eq!(notices(&report), [kind]);
        assert!(
            each(&report, "findings", "topic")
                .iter()
                .all(|&topic| topic == TOPIC),
            "{}",
            report["findings"]
        );
    }
}
