//! One input of a run: a file, a pipe, or the copy of a pipe.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Read, Seek, SeekFrom};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use super::error::{Cause, OpenError};
use super::window::Bytes;

#[derive(Clone, Debug)]
pub struct Input {
    path: PathBuf,
    /// It has no name on the disk, so that a run that is killed leaves no traffic behind.
    copy: Option<Arc<Mutex<File>>>,
}

impl Input {
    /// `-` is standard input.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        Self { path, copy: None }
    }

    /// A file that is open already, which `name` stands for in an error.
    pub fn from_file(name: impl Into<PathBuf>, file: File) -> Self {
        Self {
            path: name.into(),
            copy: Some(Arc::new(Mutex::new(file))),
        }
    }

    /// Copies a pipe to the disk, so that it can be read more than once.
    pub fn keep(&mut self) -> Result<(), OpenError> {
        let copied = self.size().and_then(|size| {
            if size.is_none() {
                let mut copy = tempfile::tempfile()?;
                io::copy(&mut self.open()?, &mut copy)?;
                self.copy = Some(Arc::new(Mutex::new(copy)));
            }
            Ok(())
        });
        copied.map_err(|cause| self.error(cause))
    }

    /// Its bytes as they are stored, from the first.
    pub fn bytes(&self) -> Result<impl Read + use<>, OpenError> {
        self.open().map_err(|cause| self.error(cause))
    }

    pub(super) fn error(&self, cause: Cause) -> OpenError {
        OpenError::new(&self.path, cause)
    }

    pub(super) fn is_stdin(&self) -> bool {
        self.path.as_os_str() == "-"
    }

    /// `None` for what can be read only once.
    pub(super) fn size(&self) -> Result<Option<u64>, Cause> {
        let metadata = match &self.copy {
            Some(copy) => (copy.lock().unwrap_or_else(PoisonError::into_inner)).metadata()?,
            None if self.is_stdin() => return Ok(None),
            None => fs::metadata(&self.path)?,
        };
        if metadata.is_dir() {
            return Err(Cause::Directory);
        }
        Ok(metadata.is_file().then_some(metadata.len()))
    }

    pub(super) fn open(&self) -> Result<Bytes, Cause> {
        if self.copy.is_some() {
            Ok(self.open_lightly())
        } else if !self.is_stdin() {
            Ok(Box::new(File::open(&self.path)?))
        } else if io::stdin().is_terminal() {
            Err(Cause::Terminal)
        } else {
            Ok(Box::new(io::stdin()))
        }
    }

    /// As `open`, with no descriptor of its own between reads.
    pub(super) fn open_lightly(&self) -> Bytes {
        Box::new(Place(self.clone(), 0))
    }
}

/// An input and an offset in it.
struct Place(Input, u64);

impl Read for Place {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut read = |mut file: &File| {
            file.seek(SeekFrom::Start(self.1))?;
            file.read(buffer)
        };
        let count = match &self.0.copy {
            Some(copy) => read(&copy.lock().unwrap_or_else(PoisonError::into_inner))?,
            None => read(&File::open(&self.0.path)?)?,
        };
        self.1 += count as u64;
        Ok(count)
    }
}
