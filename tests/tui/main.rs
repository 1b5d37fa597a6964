//! `mcxlint view`, in a real terminal.

#[cfg(unix)]
mod picture;
#[cfg(unix)]
mod session;
#[cfg(unix)]
mod tmux;

#[test]
fn with_no_terminal_it_points_to_check() {
    let output = assert_cmd::cargo_bin_cmd!("mcxlint")
        .args(["view", "samples/trial.pcap"])
        .output()
        .unwrap();
    assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0));
    assert!(String::from_utf8_lossy(&output.stderr).contains("mcxlint check"));
}
