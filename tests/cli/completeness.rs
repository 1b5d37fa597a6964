//! A pass says how much it is worth.

use crate::support::*;

/// A conformant call, whose file is cut inside its last packet.
fn desk_with_cut_capture() -> Desk {
    let desk = Desk::with(&conformant());
    let whole = conformant().pcap();
    desk.write("cut.pcap", &whole[..whole.len() - 10]);
    desk
}

#[test]
fn a_pass_with_unread_traffic_is_incomplete_in_every_format() {
    let desk = desk_with_cut_capture();
    let verdict = &desk.report("cut.pcap")["verdict"];
    assert_eq!(verdict["status"], "pass");
    assert_eq!(verdict["complete"], false);
    assert_eq!(verdict["gaps"][0]["kind"], "truncated-file");
    for (command, words) in [
        (
            "check",
            "\nPassed, but incomplete: 0 errors, 0 warnings; a capture ends",
        ),
        (
            "watch",
            "\nPassed, but incomplete: 0 errors, 0 warnings; a capture ends",
        ),
        ("check --format ndjson", r#""complete":false"#),
        ("watch --format ndjson", r#""complete":false"#),
        ("check --format junit", r#"name="complete" value="false""#),
        (
            "check --format html",
            "<strong>Passed, but incomplete</strong>",
        ),
    ] {
        let ran = desk.run(&format!("{command} cut.pcap"));
        assert_eq!(ran.code, 0, "{command}");
        assert_holds(&ran.out, words);
    }
}

#[test]
fn require_complete_fails_only_a_run_with_a_gap() {
    let desk = desk_with_cut_capture();
    assert_eq!(desk.report("a.pcap")["verdict"]["complete"], true);
    for command in ["check", "watch"] {
        let whole = desk.run(&format!("{command} a.pcap --require-complete"));
        let cut = desk.run(&format!("{command} cut.pcap --require-complete"));
        assert_eq!((whole.code, cut.code), (0, 1), "{command}");
        assert_holds(&whole.out, "\nPassed: ");
        assert_holds(
            &cut.out,
            "Failed: 0 errors, 0 warnings; the run is incomplete",
        );
    }
}

#[test]
fn evidence_that_cannot_be_written_is_a_notice() {
    let ran = Desk::with(&faulty())
        .run("watch a.pcap --evidence kept --evidence-limit 4K --format ndjson");
    let summary = ran.json_lines().pop().unwrap();
    assert_eq!(summary["notices"][0]["kind"], "evidence");
    assert_eq!(summary["verdict"]["complete"], true);
}
