//! Where output goes: standard output, or a file that is written whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, IsTerminal, Seek, Write};
use std::path::{Path, PathBuf};

use anstream::{AutoStream, ColorChoice};

use super::Failure;
use crate::capture::{is_capture, is_own_writing};
use crate::report::printable;
use crate::report::text::Look;

const BUFFER: usize = 1 << 16;
const MIN_WIDTH: usize = 60;

/// The colour and width of standard output.
pub fn terminal_look() -> Look {
    let columns = io::stdout().is_terminal().then(crossterm::terminal::size);
    Look {
        colour: AutoStream::choice(&io::stdout()) != ColorChoice::Never,
        width: match columns {
            Some(Ok((columns @ 1.., _))) => usize::from(columns).max(MIN_WIDTH),
            _ => Look::PLAIN.width,
        },
    }
}

/// One line on standard error. Unlike `eprintln!`, it does not panic when that is closed.
pub fn log(line: &str) {
    let _ = writeln!(io::stderr(), "mcxlint: {}", printable(line));
}

/// Buffered. Its errors name the file.
pub struct Output {
    name: String,
    writer: BufWriter<Box<dyn Write>>,
    /// The draft, and the path that it replaces on `commit`. The draft has no name, so a run that
    /// is killed leaves nothing behind.
    pending: Option<(File, PathBuf)>,
    pub look: Look,
    pub is_stdout: bool,
}

impl Output {
    pub fn stdout() -> Self {
        let look = terminal_look();
        let stream: Box<dyn Write> = match look.colour {
            true => Box::new(AutoStream::always(io::stdout())),
            false => Box::new(io::stdout()),
        };
        Self {
            name: "standard output".to_owned(),
            writer: BufWriter::with_capacity(BUFFER, stream),
            pending: None,
            look,
            is_stdout: true,
        }
    }

    /// `-` is standard output. A path that leads to one of `inputs`, or to a capture, is refused:
    /// the shell makes `-o *.pcap` name the first of them.
    pub fn create(path: &Path, inputs: &[PathBuf]) -> Result<Self, Failure> {
        Self::create_unless(path, inputs, is_capture)
    }

    /// As `create`, but an earlier extract may be replaced.
    pub fn create_extract(path: &Path, inputs: &[PathBuf]) -> Result<Self, Failure> {
        Self::create_unless(path, inputs, |it| is_capture(it) && !is_own_writing(it))
    }

    fn create_unless(
        path: &Path,
        inputs: &[PathBuf],
        is_protected: fn(&Path) -> bool,
    ) -> Result<Self, Failure> {
        if path == Path::new("-") || path == Path::new("/dev/stdout") {
            return Ok(Self::stdout());
        }
        let name = path.display().to_string();
        if inputs.iter().any(|input| is_same_file(input, path)) {
            let cause = "is an input of this run, and is not written over";
            return Err(Failure::new(format!("{name}: {cause}")));
        }
        if path.is_file() && is_protected(path) {
            let cause = "is a capture, and is not written over; name another file, or delete it";
            return Err(Failure::new(format!("{name}: {cause}")));
        }
        let (file, pending) = open(path).map_err(|error| unwritable(&name, &error))?;
        Ok(Self {
            name,
            writer: BufWriter::with_capacity(BUFFER, Box::new(file)),
            pending,
            look: Look::PLAIN,
            is_stdout: false,
        })
    }

    /// Without this, a file is left as it was.
    pub fn commit(mut self) -> io::Result<()> {
        self.flush()?;
        let Some((draft, path)) = self.pending else {
            return Ok(());
        };
        replace(&path, draft).map_err(|error| unwritable(&self.name, &error))
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.writer.write(bytes);
        written.map_err(|error| unwritable(&self.name, &error))
    }

    fn flush(&mut self) -> io::Result<()> {
        let flushed = self.writer.flush();
        flushed.map_err(|error| unwritable(&self.name, &error))
    }
}

fn unwritable(name: &str, error: &io::Error) -> io::Error {
    let cause = match error.kind() {
        io::ErrorKind::NotFound => "its directory does not exist".to_owned(),
        io::ErrorKind::Other => error.to_string(),
        kind => kind.to_string(),
    };
    io::Error::new(error.kind(), format!("{name}: cannot be written: {cause}"))
}

fn open(path: &Path) -> io::Result<(File, Option<(File, PathBuf)>)> {
    // A device or a pipe must be written to, never replaced.
    if fs::metadata(path).is_ok_and(|file| !file.is_file()) {
        return Ok((File::options().write(true).open(path)?, None));
    }
    let target = resolved(path);
    let draft = tempfile::tempfile_in(target.parent().unwrap_or(&target))?;
    Ok((draft.try_clone()?, Some((draft, target))))
}

fn replace(target: &Path, mut draft: File) -> io::Result<()> {
    let folder = target.parent().unwrap_or(target);
    let mut named = (tempfile::Builder::new().prefix(".mcxlint-"))
        .make_in(folder, |at| File::create_new(at))?;
    if let Ok(existing) = fs::metadata(target) {
        named.as_file().set_permissions(existing.permissions())?;
    }
    draft.rewind()?;
    io::copy(&mut draft, named.as_file_mut())?;
    named.as_file().sync_all()?;
    Ok(named.persist(target).map(drop)?)
}

/// The path with its links followed, whether or not the file exists.
pub fn resolved(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let by_parent = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    let found = path.canonicalize().ok().or_else(by_parent);
    found.unwrap_or(path)
}

#[cfg(unix)]
fn is_same_file(input: &Path, output: &Path) -> bool {
    use std::os::fd::AsFd;
    use std::os::unix::fs::MetadataExt;

    let input = match input.to_str() {
        Some("-") => (io::stdin().as_fd().try_clone_to_owned())
            .and_then(|stdin| File::from(stdin).metadata()),
        _ => fs::metadata(input),
    };
    matches!((input, fs::metadata(output)), (Ok(a), Ok(b))
        if a.is_file() && (a.dev(), a.ino()) == (b.dev(), b.ino()))
}

#[cfg(not(unix))]
fn is_same_file(input: &Path, output: &Path) -> bool {
    resolved(input) == resolved(output)
}
