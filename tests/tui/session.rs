use std::process::Command;

use crate::tmux::Tmux;

const WHEEL_DOWN: &str = "\x1b[<65;10;5M";

#[test]
#[ignore = "needs tmux"]
fn from_the_list_to_a_finding_and_out() {
    let tmux = Tmux::start(r#""$MCXLINT" view "$SAMPLES/trial.pcap" --select isfocus"#);
    tmux.expect(&[], "warning");
    tmux.expect(&["-l", WHEEL_DOWN], " 4/");
    tmux.expect(
        &["f", "/", "terminating.invite.isfocus", "Enter"],
        "terminating.invite.isfocus by",
    );
    tmux.expect(&["Enter"], "INVITE");
    let screen = tmux.expect(&["n"], "6.3.2.2.3");
    assert!(
        screen.contains("✗ Contact:") && screen.contains("fix"),
        "{screen}"
    );

    for (width, height, text) in [
        ("20", "5", "too"),
        ("200", "60", "Call-ID:"),
        ("80", "24", "6.3.2.2.3"),
    ] {
        tmux.run(&["resize-window", "-x", width, "-y", height]);
        tmux.expect(&[], text);
    }
    tmux.expect_restored(&["q"], 0);
}

#[test]
#[ignore = "needs tmux"]
fn a_saved_call_gives_its_finding_again() {
    let tmux = Tmux::start(r#""$MCXLINT" view "$SAMPLES/prearranged-faulty.pcap""#);
    tmux.expect(&[], "warning");
    tmux.expect(&["f", "s", "C-u", "saved.pcapng", "Enter"], "Saved 1 call");
    let check = Command::new(env!("CARGO_BIN_EXE_mcxlint"))
        .arg("check")
        .arg(tmux.path("saved.pcapng"))
        .output();
    assert_eq!(check.unwrap().status.code(), Some(1));
}

#[test]
#[ignore = "needs tmux"]
fn a_pipe_that_stays_open_is_shown_live() {
    let tmux = Tmux::start(
        r#"cat "$SAMPLES/private-faulty.pcap" /dev/stdin <> "$(mkfifo hold; echo hold)" | "$MCXLINT" view -"#,
    );
    tmux.expect(&[], "0 drops  following");
    tmux.expect(&[], "answered");
    tmux.expect(&["p"], "paused");
}

#[test]
#[ignore = "needs tmux"]
fn a_signal_restores_the_terminal() {
    for (signal, status) in [("TERM", 143), ("HUP", 129)] {
        let tmux =
            Tmux::start(r#"sh -c 'echo $$ > pid; exec "$MCXLINT" view "$SAMPLES/private.pcap"'"#);
        tmux.expect(&[], "answered");
        let pid = std::fs::read_to_string(tmux.path("pid")).unwrap();
        assert!(
            Command::new("sh")
                .arg("-c")
                .arg(format!("kill -{signal} {pid}"))
                .status()
                .unwrap()
                .success()
        );
        tmux.expect_restored(&[], status);
    }
}

#[test]
#[ignore = "needs tmux"]
fn an_unreadable_input_is_one_line_and_no_screen() {
    let tmux = Tmux::start(r#""$MCXLINT" view missing.pcap"#);
    tmux.expect(&[], "mcxlint: missing.pcap: no such file");
    tmux.expect_restored(&[], 2);
}
