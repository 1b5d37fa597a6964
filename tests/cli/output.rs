use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;
use std::time::Duration;

use crate::support::*;

#[test]
fn one_run_writes_several_formats() {
    let desk = Desk::with(&faulty());
    let ran = desk.run("check a.pcap -o r.json -o r.xml -o r.html -o r.ndjson -o -");
    assert_eq!((ran.code, ran.out), (1, desk.run("check a.pcap").out));
    for (file, format) in [
        ("json", "json"),
        ("xml", "junit"),
        ("html", "html"),
        ("ndjson", "ndjson"),
    ] {
        let alone = desk.run(&format!("check a.pcap --format {format}")).out;
        assert!(desk.read(&format!("r.{file}")) == alone, "{format}");
    }

    let ran = desk.run("check a.pcap --format junit --output one --format json --output two");
    assert_eq!(
        (&*ran.out, &*ran.err),
        ("", "mcxlint: failed: 1 error, 0 warnings\n")
    );
    assert_eq!(
        (desk.read("one"), desk.read("two")),
        (desk.read("r.xml"), desk.read("r.json"))
    );
    desk.run("check a.pcap -f json -f html -o one")
        .assert_refused("one --output for each");
    desk.run("check a.pcap -o r.json -o ./r.json")
        .assert_refused("two outputs");
}

#[test]
fn an_input_is_never_written_over() {
    let desk = Desk::with(&faulty());
    desk.write("site.toml", faulty().site());
    desk.write("known.toml", "version = 1");
    for arguments in [
        "check a.pcap -o ./a.pcap",
        "check a.pcap --write-baseline a.pcap",
        "check a.pcap --site site.toml -o site.toml",
        "check a.pcap --baseline known.toml -o known.toml",
        "extract a.pcap --failing -o a.pcap",
    ] {
        desk.run(arguments).assert_refused("is an input");
    }
    assert_eq!(fs::read(desk.path("a.pcap")).unwrap(), faulty().pcap());
}

#[test]
#[cfg(unix)]
fn nor_by_way_of_a_link_or_standard_input() {
    let desk = Desk::with(&faulty());
    std::os::unix::fs::symlink("a.pcap", desk.path("link")).unwrap();
    desk.run("check a.pcap -o link")
        .assert_refused("is an input");
    let capture = File::open(desk.path("a.pcap")).unwrap();
    Ran::of(desk.command("check - -o a.pcap").stdin(capture)).assert_refused("is an input");
}

#[test]
fn a_run_that_stops_early_leaves_the_old_report_and_no_other_file() {
    let desk = Desk::with(&faulty());
    desk.write("r.json", "old");
    desk.run("check missing.pcap -o r.json")
        .assert_refused("no such file");
    desk.run("check a.pcap -o r.json -o none/r.xml")
        .assert_refused("directory does not exist");
    assert_eq!(desk.read("r.json"), "old");
    assert_eq!(fs::read_dir(desk.path(".")).unwrap().count(), 2);
}

#[test]
fn ndjson_streams_and_a_run_that_is_killed_leaves_no_file() {
    let desk = Desk::with(&faulty().then(other_call(1).shifted(Duration::from_secs(60)), "later/"));
    let mut command = desk.command("check - -f ndjson -o - -f json -o r.json");
    let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = piped.spawn().unwrap();
    let capture = fs::read(desk.path("a.pcap")).unwrap();
    child.stdin.as_ref().unwrap().write_all(&capture).unwrap();

    let mut lines = BufReader::new(child.stdout.as_mut().unwrap()).lines();
    assert_holds(&lines.next().unwrap().unwrap(), RULE);
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(fs::read_dir(desk.path(".")).unwrap().count(), 1);
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_an_error() {
    let full = File::options().write(true).open("/dev/full").unwrap();
    let desk = Desk::with(&conformant());
    Ran::of(desk.command("check a.pcap").stdout(full)).assert_refused("cannot be written");
}

#[test]
fn a_capture_is_not_written_over_but_an_earlier_extract_is() {
    let desk = Desk::with(&faulty());
    faulty().save(desk.path("b.pcap"));
    for command in [
        "check -o a.pcap b.pcap",
        "extract --failing -o a.pcap b.pcap",
    ] {
        desk.run(command).assert_refused("a.pcap: is a capture");
    }
    assert_eq!(fs::read(desk.path("a.pcap")).unwrap(), faulty().pcap());
    for _ in 0..2 {
        assert_eq!(desk.run("extract --failing -o out.pcapng b.pcap").code, 0);
    }
}

#[test]
fn the_copy_of_a_pipe_has_no_name_that_a_signal_could_leave_behind() {
    let desk = Desk::with(&faulty());
    fs::create_dir(desk.path("tmp")).unwrap();
    let mut command = desk.command("check - -o r.html");
    command.env("TMPDIR", desk.path("tmp"));
    let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
    // More than a pipe holds, so the copy has begun when this returns.
    let stdin = child.stdin.as_mut().unwrap();
    stdin.write_all(&vec![0; 2 << 20]).unwrap();
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(desk.path("tmp").read_dir().unwrap().count(), 0);
}

#[test]
fn an_extension_that_we_do_not_write_gets_text_and_a_warning() {
    let desk = Desk::with(&faulty());
    let ran = desk.run("check a.pcap -o r.pdf");
    assert_holds(&ran.err, "warning: r.pdf gets plain text");
    assert_holds(&ran.err, "write an .html file and print");
    assert_holds(&desk.read("r.pdf"), &format!("error[{RULE}]"));
    for options in ["-o r.txt", "-o r", "-o r.pdf -f text"] {
        assert!(
            !desk
                .run(&format!("check a.pcap {options}"))
                .err
                .contains("warning: r")
        );
    }
}
