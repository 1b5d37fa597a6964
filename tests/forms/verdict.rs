//! Runs mcxlint and tshark on a capture.

use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::capture::Capture;
use crate::wire;

/// For each function that returns a [`Capture`], one test of the verdicts and one with tshark.
/// Brackets hold tshark's options; `unconfirmed` marks a form that tshark 4.0 cannot read.
macro_rules! forms {
    ($($form:ident $([$($option:literal),*])?),* $(; unconfirmed $($other:ident),*)?) => {
        $(mod $form {
            #[test]
            fn gets_the_same_verdicts() {
                crate::verdict::assert_same(&super::$form(), &[]);
            }

            #[test]
            #[ignore = "needs tshark"]
            fn is_confirmed_by_tshark() {
                crate::verdict::confirm(&super::$form(), &[$($($option),*)?]);
            }
        })*
        $($(mod $other {
            #[test]
            fn gets_the_same_verdicts() {
                crate::verdict::assert_same(&super::$other(), &[]);
            }
        })*)?
    };
}
pub(crate) use forms;

/// Files that last as long as a test.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().expect("a temporary folder"))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn save(&self, name: &str, bytes: &[u8]) -> String {
        std::fs::write(self.path(name), bytes).expect("a writable folder");
        self.path(name).display().to_string()
    }
}

/// The JSON report on a capture that is given on standard input.
pub fn check(capture: &[u8], options: &[&str]) -> Value {
    check_with(&[&["-"], options].concat(), capture)
}

pub fn check_with(arguments: &[&str], input: &[u8]) -> Value {
    let mut command = assert_cmd::Command::new(env!("CARGO_BIN_EXE_mcxlint"));
    command
        .args(["check", "--format", "json"])
        .args(arguments)
        .write_stdin(input);
    let output = command.output().expect("mcxlint runs");
    serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"))
}

/// One field of each object in a list of the report.
pub fn each<'a>(report: &'a Value, list: &str, field: &str) -> Vec<&'a Value> {
    let objects = report[list].as_array().expect("a list");
    objects.iter().map(|object| &object[field]).collect()
}

/// The kinds of a report's notices.
pub fn notices(report: &Value) -> Vec<&Value> {
    each(report, "notices", "kind")
}

/// All that must not depend on the form.
pub fn verdicts(report: &Value) -> Value {
    json!({
        "messages": report["summary"]["sip_messages"],
        "calls": each(report, "calls", "kind"),
        "findings": each(report, "findings", "rule"),
        "authors": each(report, "findings", "role"),
        "notices": each(report, "notices", "kind"),
        "rules": (["rule", "pass", "fail", "inconclusive"].map(|field| each(report, "rules", field))),
    })
}

/// The verdicts on the sample builder's own capture of the call.
pub static EXPECTED: LazyLock<Value> = LazyLock::new(|| {
    let report = check(&wire::call().pcap(), &[]);
    assert_eq!(each(&report, "findings", "topic"), [wire::TOPIC]);
    assert_eq!(
        report["summary"]["sip_messages"],
        wire::call().sip_messages()
    );
    verdicts(&report)
});

#[track_caller]
pub fn assert_same(capture: &Capture, options: &[&str]) {
    capture.seed_the_fuzzer();
    let report = check(&capture.bytes, options);
    assert_eq!(verdicts(&report), *EXPECTED);
    assert_eq!(each(&report, "findings", "frame"), [capture.faulty_frame]);
}

pub fn tshark(capture: &[u8], options: &[&str]) -> Vec<u8> {
    let folder = Folder::new();
    let mut command = Command::new("tshark");
    command
        .args(["-n", "-r", &folder.save("capture", capture)])
        .args(options);
    let output = command.output().expect("tshark is installed");
    assert!(output.status.success(), "{output:?}");
    output.stdout
}

/// tshark must find every message of the call, and the faulty one in the same frame.
#[track_caller]
pub fn confirm(capture: &Capture, options: &[&str]) {
    let fields = [
        "-Ysip",
        "-Tfields",
        "-eframe.number",
        "-esip.CSeq",
        "-esip.Via.branch",
    ];
    let listing = tshark(&capture.bytes, &[options, &fields].concat());
    let listing = String::from_utf8_lossy(&listing);
    let rows = Vec::from_iter(listing.lines().map(|line| Vec::from_iter(line.split('\t'))));
    let call = wire::call();
    let mut sent = Vec::from_iter(
        call.packets
            .iter()
            .filter_map(|packet| packet.sip()?.header("CSeq")),
    );
    let mut found = Vec::from_iter(rows.iter().flat_map(|row| row[1].split_terminator(',')));
    sent.sort_unstable();
    found.sort_unstable();
    assert_eq!(found, sent);
    let branch = call.message(wire::FAULTY).branch();
    let first = rows
        .iter()
        .find(|row| row[2].contains(branch))
        .expect("the faulty message");
    assert_eq!(first[0], capture.faulty_frame.to_string());
}
