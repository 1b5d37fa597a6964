//! `--offset`: what the user knows of a file's clock.

use std::path::{Path, PathBuf};

use super::Failure;
use super::output::resolved;
use crate::capture::{Files, Input};
use crate::time::Shift;

/// A clock that was never set is some decades behind.
const MAX_SECONDS: f64 = 4e9;

#[derive(clap::Args, Clone, Debug)]
pub struct Offsets {
    /// Add this to a file's times, as in isc.pcap=-0.5 for a clock that is ahead [default: estimate]
    #[arg(long, value_name = "FILE=SECONDS", value_parser = offset)]
    offset: Vec<(PathBuf, Shift)>,
}

fn offset(text: &str) -> Result<(PathBuf, Shift), &'static str> {
    let parsed = text.rsplit_once('=').and_then(|(file, seconds)| {
        let seconds: f64 = seconds.trim().trim_end_matches('s').parse().ok()?;
        let shift = Shift((seconds * 1e9).round() as i64);
        (seconds.abs() <= MAX_SECONDS && !file.is_empty()).then(|| (file.into(), shift))
    });
    parsed.ok_or("give a file and the seconds to add to its times, such as isc.pcap=-0.5")
}

impl Offsets {
    /// `inputs` has one for each of `paths`.
    pub fn open(&self, paths: &[PathBuf], inputs: &[Input]) -> Result<Files, Failure> {
        let stated = (self.offset.iter()).map(|(file, shift)| Ok((position(file, paths)?, *shift)));
        let stated = stated.collect::<Result<_, Failure>>()?;
        let mut files = Files::from_inputs(inputs)?;
        files.stated_shifts = stated;
        Ok(files)
    }
}

/// The input that is this file, or else the only one whose path ends so.
fn position(file: &Path, paths: &[PathBuf]) -> Result<usize, Failure> {
    let target = resolved(file);
    let same = paths.iter().position(|path| resolved(path) == target);
    let mut alike = (0..paths.len()).filter(|index| paths[*index].ends_with(file));
    let cause = match (same, alike.next(), alike.next()) {
        (Some(index), ..) | (None, Some(index), None) => return Ok(index),
        (None, Some(_), Some(_)) => "several inputs have this name; give its whole path",
        (None, None, _) => "this file is not among the inputs",
    };
    Err(Failure::new(format!(
        "--offset {}: {cause}",
        file.display()
    )))
}
