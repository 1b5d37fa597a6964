//! Capture files and pipes, merged by time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::{self, File};
use std::io::{self, IsTerminal, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::error::{Cause, OpenError};
use super::reader::{DAMAGED, Reader};
use super::window::Bytes;
use super::{Event, Progress, Run, Source};
use crate::notice::Notice;
use crate::time::Time;

/// With more inputs than this, none keeps a descriptor between reads.
const MAX_OPEN_FILES: usize = 64;

enum Input {
    /// Checked and closed again. It is opened when the merge reaches its first frame.
    Waiting(PathBuf),
    /// Open, with no event read yet.
    Fresh(Box<Reader>),
    /// Standing at an event that has not been delivered.
    Ready(Box<Reader>),
    /// Being read, or finished.
    Taken,
}

pub struct Files {
    inputs: Vec<Input>,
    /// The time at which each input that is not being read goes on.
    queue: BinaryHeap<Reverse<(Time, usize)>>,
    /// The input that gave the last event.
    current: Option<(Box<Reader>, usize)>,
    progress: Progress,
}

impl Files {
    /// Checks every input before any is read. `-` is standard input.
    pub fn open(paths: &[PathBuf]) -> Result<Self, OpenError> {
        let mut files = Self::empty();
        for (index, path) in paths.iter().enumerate() {
            let added = if is_stdin(path) && paths[..index].contains(path) {
                Err(Cause::Repeated)
            } else {
                files.add(path, paths.len() == 1)
            };
            added.map_err(|cause| OpenError::new(path, cause))?;
        }
        Ok(files)
    }

    /// Reads one capture from any stream, which `name` stands for in an error.
    #[cfg(any(test, fuzzing))]
    pub fn from_reader(name: &Path, source: impl Read + Send + 'static) -> Result<Self, OpenError> {
        let mut files = Self::empty();
        match files.add_stream(source, None) {
            Ok(()) => Ok(files),
            Err(cause) => Err(OpenError::new(name, cause)),
        }
    }

    pub fn progress(&self) -> Progress {
        self.progress.clone()
    }

    fn empty() -> Self {
        let mut progress = Progress::default();
        progress.total = Some(0);
        Self {
            inputs: Vec::new(),
            queue: BinaryHeap::new(),
            current: None,
            progress,
        }
    }

    fn add(&mut self, path: &Path, is_alone: bool) -> Result<(), Cause> {
        if is_stdin(path) {
            if io::stdin().is_terminal() {
                return Err(Cause::Terminal);
            }
            return self.add_stream(io::stdin(), None);
        }
        let metadata = fs::metadata(path)?;
        if metadata.is_dir() {
            return Err(Cause::Directory);
        }
        let file = File::open(path)?;
        let size = metadata.is_file().then_some(metadata.len());
        if is_alone || size.is_none() {
            return self.add_stream(file, size);
        }
        let mut probe = Reader::open(Box::new(file), 0, false)?;
        while probe.advance() && !matches!(probe.event(), Event::Frame(_)) {}
        self.enqueue(Input::Waiting(path.to_owned()), probe.time(), size);
        Ok(())
    }

    fn add_stream(
        &mut self,
        source: impl Read + Send + 'static,
        size: Option<u64>,
    ) -> Result<(), Cause> {
        let source = Box::new(self.progress.counting(source));
        let reader = Reader::open(source, self.inputs.len() as u32, size.is_none())?;
        self.enqueue(Input::Fresh(Box::new(reader)), Time::default(), size);
        Ok(())
    }

    fn enqueue(&mut self, input: Input, start: Time, size: Option<u64>) {
        self.queue.push(Reverse((start, self.inputs.len())));
        self.inputs.push(input);
        self.progress.total = self.progress.total.zip(size).map(|(sum, size)| sum + size);
    }

    fn reopen(&self, path: &Path, index: usize) -> Result<Reader, Cause> {
        let source: Bytes = if self.inputs.len() > MAX_OPEN_FILES {
            Box::new(self.progress.counting(Reopening(path.to_owned(), 0)))
        } else {
            Box::new(self.progress.counting(File::open(path)?))
        };
        Reader::open(source, index as u32, false)
    }

    /// Makes `current` the input with the earliest event, or `None` at the end.
    #[inline]
    fn advance(&mut self) -> Result<(), Box<Notice>> {
        loop {
            if let Some((reader, index)) = &mut self.current {
                if !reader.advance() {
                    self.current = None;
                    continue;
                }
                let turn = (reader.time(), *index);
                if self.queue.peek().is_none_or(|next| turn < next.0) {
                    return Ok(());
                }
                self.queue.push(Reverse(turn));
            }
            if let Some((reader, index)) = self.current.take() {
                self.inputs[index] = Input::Ready(reader);
            }
            let Some(Reverse((time, index))) = self.queue.pop() else {
                return Ok(());
            };
            match std::mem::replace(&mut self.inputs[index], Input::Taken) {
                Input::Ready(reader) => {
                    self.current = Some((reader, index));
                    return Ok(());
                }
                Input::Fresh(reader) => self.current = Some((reader, index)),
                Input::Waiting(path) => {
                    let reader = self.reopen(&path, index).map_err(|cause| Notice {
                        detail: Some(OpenError::new(&path, cause).to_string()),
                        ..Notice::new(&DAMAGED, None, time)
                    })?;
                    self.current = Some((Box::new(reader), index));
                }
                Input::Taken => {}
            }
        }
    }
}

impl Source for Files {
    #[inline]
    fn next_event(&mut self) -> Option<Event<'_>> {
        match self.advance() {
            Ok(()) => self.current.as_ref().map(|(reader, _)| reader.event()),
            Err(notice) => Some(Event::Notice(*notice)),
        }
    }

    fn next_frames<'a>(&'a mut self, run: &mut Run<'a>) {
        let next_turn = self.queue.peek().map(|Reverse((time, _))| *time);
        if let Some((reader, _)) = &mut self.current {
            reader.frames_before(next_turn.unwrap_or(Time(u64::MAX)), run);
        }
    }
}

fn is_stdin(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// A file and an offset in it, opened anew for each read.
struct Reopening(PathBuf, u64);

impl Read for Reopening {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = File::open(&self.0)?;
        file.seek(SeekFrom::Start(self.1))?;
        let count = file.read(buffer)?;
        self.1 += count as u64;
        Ok(count)
    }
}
