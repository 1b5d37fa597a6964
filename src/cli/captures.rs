//! The capture files of a command, and the progress bar while they are read.

use std::io::{self, IsTerminal, Read};
use std::path::PathBuf;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use sha2::{Digest, Sha256};

use super::Failure;
use super::offsets::Offsets;
use super::output::log;
use crate::audit::{self, Observer, Settings};
use crate::capture::{self, Files, Progress};
use crate::heap;
use crate::notice::NoticeKind;
use crate::report::{Input, words};
use crate::results::records::Outcome;

/// A shorter run shows no bar.
const BAR_DELAY: Duration = Duration::from_millis(400);
const BAR_INTERVAL: Duration = Duration::from_millis(100);

#[derive(clap::Args, Debug)]
pub struct Captures {
    /// pcap or pcapng files, logs or pasted messages, merged by time; - is standard input
    #[arg(value_name = "CAPTURE", required = true)]
    pub paths: Vec<PathBuf>,

    #[command(flatten)]
    offsets: Offsets,

    /// The inputs, once those that can be read only once have been copied.
    #[arg(skip)]
    kept: Option<Vec<capture::Input>>,
}

/// The names that reports give to these inputs.
pub fn input_names(paths: &[PathBuf]) -> Vec<String> {
    let name = |path: &PathBuf| path.to_string_lossy().into_owned();
    paths.iter().map(name).collect()
}

impl Captures {
    pub fn names(&self) -> Vec<String> {
        input_names(&self.paths)
    }

    pub fn open(&self) -> Result<Files, Failure> {
        self.offsets.open(&self.paths, &self.inputs())
    }

    /// Copies pipes to the disk, for a command that reads its inputs twice.
    pub fn keep_pipes(&mut self) -> Result<(), Failure> {
        let mut inputs = self.inputs();
        inputs.iter_mut().try_for_each(capture::Input::keep)?;
        self.kept = Some(inputs);
        Ok(())
    }

    /// Hashing reads the inputs again, so it needs `keep_pipes`.
    pub fn describe(&self, with_hashes: bool) -> Result<Vec<Input>, Failure> {
        let inputs = self.names().into_iter().zip(self.inputs());
        inputs
            .map(|(name, input)| {
                let bytes = with_hashes.then(|| input.bytes()).transpose()?;
                let fingerprint = (bytes.map(fingerprint).transpose())
                    .map_err(|error| Failure::new(format!("{name}: cannot be read: {error}")))?;
                Ok(Input { name, fingerprint })
            })
            .collect()
    }

    fn inputs(&self) -> Vec<capture::Input> {
        let named = || self.paths.iter().map(capture::Input::new).collect();
        self.kept.clone().unwrap_or_else(named)
    }
}

fn fingerprint(mut file: impl Read) -> io::Result<(u64, String)> {
    let (mut hash, mut size, mut buffer) = (Sha256::new(), 0, vec![0; 1 << 16]);
    while let count @ 1.. = file.read(&mut buffer)? {
        hash.update(&buffer[..count]);
        size += count as u64;
    }
    let digits = hash
        .finalize()
        .into_iter()
        .map(|byte| format!("{byte:02x}"));
    Ok((size, digits.collect()))
}

/// Audits the files, with a bar on standard error if that is a terminal. `streams` says that the
/// observer prints as it goes, which a bar would garble.
pub fn audit_files(
    files: Files,
    settings: &Settings,
    observer: &mut dyn Observer,
    streams: bool,
) -> Outcome {
    heap::prefer_huge_pages();
    let files = audit::align(files, settings);
    let progress = files.progress();
    let (running, stopped) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        if io::stderr().is_terminal() && !streams {
            scope.spawn(move || show_bar(&progress, &stopped));
        }
        let _running = running;
        audit::run(Box::new(files), settings, observer)
    })
}

/// For a command whose output has no place for them.
pub fn log_notices(outcome: &Outcome) {
    let about_service = [NoticeKind::NoMcptt, NoticeKind::OtherService].map(NoticeKind::name);
    for notice in &outcome.notices {
        if !about_service.contains(&notice.kind) {
            log(&format!("{}. {}", words::notice(notice), notice.advice));
        }
    }
}

fn show_bar(progress: &Progress, stopped: &mpsc::Receiver<()>) {
    let is_running = |pause| stopped.recv_timeout(pause) == Err(RecvTimeoutError::Timeout);
    if !is_running(BAR_DELAY) {
        return;
    }
    let (bar, template) = match progress.total() {
        Some(total) => (
            ProgressBar::new(total),
            "Reading {wide_bar} {bytes}/{total_bytes}, {eta} left",
        ),
        None => (ProgressBar::no_length(), "Reading {bytes} in {elapsed}"),
    };
    if let Ok(style) = ProgressStyle::with_template(template) {
        bar.set_style(style);
    }
    loop {
        bar.set_position(progress.done());
        if !is_running(BAR_INTERVAL) {
            return bar.finish_and_clear();
        }
    }
}
