//! Saves calls on a thread, since a capture may mean reading the input again.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use crate::report::text::{Look, write_ladder};
use crate::report::{Clock, Masking, words};
use crate::results::records::CallDetail;
use crate::tui::data::Row;

/// Writes calls as pcapng.
pub type CaptureWriter = Arc<dyn Fn(&mut dyn Write, &[CallDetail]) -> io::Result<()> + Send + Sync>;

/// It ends with what to tell the user.
pub type Saving = JoinHandle<Result<String, String>>;

/// A name that ends in `.txt` gets ladders, and any other a capture. No file is written over.
pub fn start(
    name: &str,
    rows: Vec<Arc<Row>>,
    masking: Masking,
    clock: Clock,
    writer: CaptureWriter,
) -> Result<Saving, String> {
    let path = match (name.strip_prefix("~/"), std::env::home_dir()) {
        (Some(rest), Some(home)) => home.join(rest),
        _ => PathBuf::from(name),
    };
    let file = File::create_new(&path).map_err(|error| match error.kind() {
        io::ErrorKind::AlreadyExists => "That file exists; give another name".to_owned(),
        kind => format!("That cannot be written ({kind})"),
    })?;
    let name = name.to_owned();
    Ok(thread::spawn(move || {
        match write(file, &path, &rows, masking, &clock, &writer) {
            Ok(()) => Ok(format!(
                "Saved {} to {name}",
                words::counted(rows.len() as u64, "call")
            )),
            Err(error) => {
                // Half a file would pass for the whole.
                let _ = fs::remove_file(&path);
                Err(format!("{name} was not saved: {error}"))
            }
        }
    }))
}

fn write(
    file: File,
    path: &Path,
    rows: &[Arc<Row>],
    masking: Masking,
    clock: &Clock,
    writer: &CaptureWriter,
) -> io::Result<()> {
    let calls: Vec<_> = rows
        .iter()
        .map(|row| row.record.load())
        .collect::<Result<_, _>>()?;
    let mut out = BufWriter::new(file);
    if path
        .extension()
        .is_some_and(|ending| ending.eq_ignore_ascii_case("txt"))
    {
        for call in &calls {
            write_ladder(&mut out, call, masking, clock, Look::PLAIN)?;
            writeln!(out)?;
        }
    } else {
        writer(&mut out, &calls)?;
    }
    out.flush()
}
