//! The capture files of a command, and the progress bar while they are read.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;

use super::Failure;
use super::output::log;
use crate::audit::{self, Observer, Settings};
use crate::capture::{Files, Progress};
use crate::heap;
use crate::notice::NoticeKind;
use crate::report::{Input, words};
use crate::results::records::Outcome;

/// A shorter run shows no bar.
const BAR_DELAY: Duration = Duration::from_millis(400);
const BAR_INTERVAL: Duration = Duration::from_millis(100);

#[derive(clap::Args, Debug)]
pub struct Captures {
    /// pcap or pcapng files, merged by time; - is standard input
    #[arg(value_name = "CAPTURE", required = true)]
    pub paths: Vec<PathBuf>,

    /// Copies of the inputs that can be read only once, by their position.
    #[arg(skip)]
    copies: Vec<(usize, NamedTempFile)>,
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
        Files::open(&self.readable_paths()).map_err(|error| {
            let mut message = error.to_string();
            for (index, copy) in &self.copies {
                let name = match self.paths[*index].to_string_lossy() {
                    name if name == "-" => "standard input".into(),
                    name => name,
                };
                message = message.replace(&*copy.path().to_string_lossy(), &name);
            }
            Failure::new(message)
        })
    }

    /// Copies pipes to temporary files, for a command that reads its inputs twice.
    pub fn keep_pipes(&mut self) -> Result<(), Failure> {
        for (index, path) in self.paths.iter().enumerate() {
            let mut pipe: Box<dyn Read> = if path == Path::new("-") {
                if io::stdin().is_terminal() {
                    continue;
                }
                Box::new(io::stdin())
            } else if path.metadata().is_ok_and(|m| !m.is_file() && !m.is_dir()) {
                Box::new(File::open(path).map_err(|error| unreadable(path, error))?)
            } else {
                continue;
            };
            let mut copy = NamedTempFile::new()?;
            io::copy(&mut pipe, &mut copy).map_err(|error| unreadable(path, error))?;
            self.copies.push((index, copy));
        }
        Ok(())
    }

    /// Hashing reads the inputs again, so it needs `keep_pipes`.
    pub fn describe(&self, with_hashes: bool) -> Result<Vec<Input>, Failure> {
        let inputs = self.names().into_iter().zip(self.readable_paths());
        inputs
            .map(|(name, path)| {
                let fingerprint = with_hashes.then(|| fingerprint(&path)).transpose();
                let fingerprint = fingerprint.map_err(|error| unreadable(&path, error))?;
                Ok(Input { name, fingerprint })
            })
            .collect()
    }

    fn readable_paths(&self) -> Vec<PathBuf> {
        let mut paths = self.paths.clone();
        for (index, copy) in &self.copies {
            paths[*index] = copy.path().to_owned();
        }
        paths
    }
}

fn unreadable(path: &Path, error: io::Error) -> Failure {
    Failure::new(format!("{}: cannot be read: {error}", path.display()))
}

fn fingerprint(path: &Path) -> io::Result<(u64, String)> {
    let mut file = File::open(path)?;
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
