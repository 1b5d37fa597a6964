//! Runs commands in turn, and keeps their wall time and peak memory.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

pub struct Contender {
    label: String,
    command: Vec<OsString>,
    seconds: Vec<f64>,
    peak_kib: u64,
    /// The start of what it last printed.
    output: String,
}

impl Contender {
    pub fn new(label: String, program: &str, arguments: &str, capture: &Path) -> Self {
        let filled = arguments.split(' ').map(|word| match word {
            "{}" => capture.into(),
            word => word.into(),
        });
        Self {
            label,
            command: std::iter::once(program.into()).chain(filled).collect(),
            seconds: Vec::new(),
            peak_kib: 0,
            output: String::new(),
        }
    }

    /// GNU time reports the peak, since a child of this process would start with its size.
    fn run(&mut self) -> io::Result<()> {
        let output = Path::new(env!("CARGO_TARGET_TMPDIR")).join("peers.out");
        let mut command = Command::new("time");
        command.args(["--format", "%M"]).args(&self.command);
        command.stdin(Stdio::null()).stdout(File::create(&output)?);
        let start = Instant::now();
        let ran = command
            .output()
            .map_err(|error| io::Error::other(format!("GNU time is needed: {error}")))?;
        self.seconds.push(start.elapsed().as_secs_f64());
        let log = String::from_utf8_lossy(&ran.stderr);
        let peak = log.lines().last().and_then(|line| line.parse().ok());
        let Some(peak) = peak.filter(|_| ran.status.success()) else {
            return Err(io::Error::other(format!("{}: {log}", self.label)));
        };
        self.peak_kib = self.peak_kib.max(peak);
        self.output = fs::read_to_string(&output)?.chars().take(4096).collect();
        // A report that stayed would be written to the disk during the next command.
        fs::remove_file(output)
    }

    /// The mean. A long run averages the machine's changes of speed, so short ones must too.
    pub fn seconds(&self) -> f64 {
        self.seconds.iter().sum::<f64>() / self.seconds.len() as f64
    }

    /// The round that the machine's other work disturbed least.
    pub fn fastest(&self) -> f64 {
        self.seconds.iter().copied().fold(f64::INFINITY, f64::min)
    }

    pub fn megabytes(&self) -> f64 {
        self.peak_kib as f64 * 1024.0 / 1e6
    }

    pub fn number_after(&self, words: &str) -> Option<u64> {
        let (_, rest) = self.output.split_once(words)?;
        rest.trim_start()
            .split(|c: char| !c.is_ascii_digit() && c != ',')
            .next()?
            .replace(',', "")
            .parse()
            .ok()
    }
}

/// Taking turns spreads any change in the machine's speed over all of them.
pub fn race<const N: usize>(rounds: usize, mut all: [Contender; N]) -> io::Result<[Contender; N]> {
    for _ in 0..rounds {
        all.iter_mut().try_for_each(Contender::run)?;
    }
    for one in &all {
        println!(
            "{:<60}{:>8.3} s{:>6.0} MB",
            one.label,
            one.seconds(),
            one.megabytes()
        );
    }
    Ok(all)
}
