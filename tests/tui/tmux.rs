//! A shell in a tmux server of the test's own.

use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use tempfile::TempDir;

const PATIENCE: Duration = Duration::from_secs(60);

pub struct Tmux(TempDir);

impl Tmux {
    /// Runs `script` at 80x24, with `$MCXLINT` and `$SAMPLES` set, and then prints its status.
    pub fn start(script: &str) -> Self {
        let tmux = Self(tempfile::tempdir().expect("a directory"));
        let script = format!(
            "before=$(stty -g); {script}; status=$?; [ $before = $(stty -g) ] && echo \"restored, status $status\"; sleep 120"
        );
        tmux.run(&[
            "new-session",
            "-d",
            "-x",
            "80",
            "-y",
            "24",
            "sh",
            "-c",
            &script,
        ]);
        tmux
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn run(&self, arguments: &[&str]) -> String {
        let output = Command::new("tmux")
            .args(["-u", "-f", "/dev/null", "-S"])
            .arg(self.path("socket"))
            .args(arguments)
            .current_dir(&self.0)
            .env("MCXLINT", env!("CARGO_BIN_EXE_mcxlint"))
            .env("SAMPLES", concat!(env!("CARGO_MANIFEST_DIR"), "/samples"))
            .env_remove("TMUX")
            .output();
        String::from_utf8_lossy(&output.expect("tmux").stdout).into_owned()
    }

    /// Presses the keys, named as tmux names them, and waits for the text to show.
    pub fn expect(&self, keys: &[&str], text: &str) -> String {
        if !keys.is_empty() {
            self.run(&[&["send-keys"], keys].concat());
        }
        let start = Instant::now();
        loop {
            let screen = self.run(&["capture-pane", "-p"]);
            if screen.contains(text) {
                return screen;
            }
            assert!(
                start.elapsed() < PATIENCE,
                "{text:?} never showed on\n{screen}"
            );
            std::thread::sleep(Duration::from_millis(30));
        }
    }

    pub fn expect_restored(&self, keys: &[&str], status: u8) {
        self.expect(keys, &format!("restored, status {status}\n"));
        let modes = self.run(&[
            "display-message",
            "-p",
            "#{alternate_on} #{mouse_any_flag} #{cursor_flag}",
        ]);
        assert_eq!(modes.trim(), "0 0 1");
    }
}

impl Drop for Tmux {
    fn drop(&mut self) {
        self.run(&["kill-server"]);
    }
}
