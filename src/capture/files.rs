//! Capture files and pipes, merged by time.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::io::Read;
use std::ops::Range;
use std::path::PathBuf;

use super::error::{Cause, OpenError};
use super::opened::Opened;
use super::reader::DAMAGED;
use super::{Event, Input, Progress, Run, Source};
use crate::notice::Notice;
use crate::time::{Shift, Time};

/// With more taps than this, none keeps a descriptor between reads.
const MAX_OPEN_FILES: usize = 64;
/// Each interface of a file that is split costs a pass over it, so the rest go with the last.
const MAX_INTERFACES: u32 = 16;
const ALL_INTERFACES: Range<u32> = 0..u32::MAX;

/// Frames that one clock stamped: an input, or an interface of one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tap {
    pub input: usize,
    interfaces: Range<u32>,
}

impl Tap {
    fn whole(input: usize) -> Self {
        let interfaces = ALL_INTERFACES;
        Self { input, interfaces }
    }

    /// Its number in a file that has several.
    pub fn interface(&self) -> Option<u32> {
        (self.interfaces != ALL_INTERFACES).then_some(self.interfaces.start)
    }
}

enum State {
    /// Checked and closed again. It is opened when the merge reaches its first frame.
    Waiting,
    /// Open, with no event read yet.
    Fresh(Opened),
    /// Standing at an event that has not been delivered.
    Ready(Opened),
    /// Being read, or finished.
    Taken,
}

struct Merged {
    tap: Tap,
    shift: Shift,
    state: State,
}

/// What the check of an input showed.
struct Checked {
    input: Input,
    start: Time,
    /// Zero for what can be read only once.
    interfaces: u32,
}

pub struct Files {
    inputs: Vec<Checked>,
    taps: Vec<Merged>,
    /// The time at which each tap that is not being read goes on.
    queue: BinaryHeap<Reverse<(Time, usize)>>,
    /// The tap that gave the last event.
    current: Option<(Opened, usize)>,
    /// The last `Event::Shift`.
    shift: Shift,
    /// The event at which `current` stands gave way to an `Event::Shift`.
    is_held: bool,
    notices: VecDeque<Notice>,
    progress: Progress,
    /// The shifts that the user gave, by input. `audit::align` applies them.
    pub stated_shifts: Vec<(usize, Shift)>,
}

/// The inputs that can be read again, for any thread to look into.
pub struct Previews(Vec<Option<Input>>);

impl Previews {
    /// One tap alone, from its start.
    pub fn open(&self, tap: &Tap) -> Option<Files> {
        let input = self.0.get(tap.input)?.as_ref()?;
        let reader = Opened::open(input.open().ok()?, tap.input as u32, false).ok()?;
        let mut files = Files::empty();
        let state = State::Fresh(reader);
        files.enqueue(tap.clone(), Shift::NONE, state, Time::default());
        Some(files)
    }
}

impl Files {
    /// Checks every input before any is read. `-` is standard input.
    pub fn open(paths: &[PathBuf]) -> Result<Self, OpenError> {
        Self::from_inputs(&Vec::from_iter(paths.iter().map(Input::new)))
    }

    pub fn from_inputs(inputs: &[Input]) -> Result<Self, OpenError> {
        let mut files = Self::empty();
        for (index, input) in inputs.iter().enumerate() {
            if input.is_stdin() && inputs[..index].iter().any(Input::is_stdin) {
                return Err(input.error(Cause::Repeated));
            }
            files.add(input).map_err(|cause| input.error(cause))?;
        }
        Ok(files)
    }

    /// Reads one capture from any stream, which `name` stands for in an error.
    #[cfg(any(test, fuzzing))]
    pub fn from_reader(
        name: &std::path::Path,
        source: impl Read + Send + 'static,
    ) -> Result<Self, OpenError> {
        let (mut files, input) = (Self::empty(), Input::new(name));
        match files.add_stream(&input, source) {
            Ok(()) => Ok(files),
            Err(cause) => Err(input.error(cause)),
        }
    }

    pub fn progress(&self) -> Progress {
        self.progress.clone()
    }

    /// Everything that may have a clock of its own, in the order of the inputs.
    pub fn taps(&self) -> Vec<Tap> {
        let mut taps = Vec::new();
        for (input, checked) in self.inputs.iter().enumerate() {
            let last = checked.interfaces.clamp(1, MAX_INTERFACES) - 1;
            let ranges = (0..last).map(|number| number..number + 1);
            let ranges = ranges.chain(std::iter::once(last..u32::MAX));
            taps.extend(ranges.map(|interfaces| Tap { input, interfaces }));
        }
        taps
    }

    pub fn previews(&self) -> Previews {
        let rereadable = |it: &Checked| (it.interfaces > 0).then(|| it.input.clone());
        Previews(self.inputs.iter().map(rereadable).collect())
    }

    /// Gives each of `taps()` its shift, before any event is read. The notices come first.
    pub fn set_shifts(&mut self, shifts: &[(Tap, Shift)], notices: Vec<Notice>) {
        self.notices.extend(notices);
        self.queue.clear();
        let whole = std::mem::take(&mut self.taps);
        let by_input = shifts.chunk_by(|one, other| one.0.input == other.0.input);
        for (merged, parts) in whole.into_iter().zip(by_input) {
            let start = self.inputs[merged.tap.input].start;
            let shift = parts[0].1;
            if parts.iter().all(|part| part.1 == shift) {
                self.enqueue(merged.tap, shift, merged.state, start + shift);
                continue;
            }
            for (tap, shift) in parts {
                self.enqueue(tap.clone(), *shift, State::Waiting, Time::default());
            }
        }
    }

    fn empty() -> Self {
        let mut progress = Progress::default();
        progress.total = Some(0);
        Self {
            inputs: Vec::new(),
            taps: Vec::new(),
            queue: BinaryHeap::new(),
            current: None,
            shift: Shift::NONE,
            is_held: false,
            notices: VecDeque::new(),
            progress,
            stated_shifts: Vec::new(),
        }
    }

    fn add(&mut self, input: &Input) -> Result<(), Cause> {
        let Some(size) = input.size()? else {
            return self.add_stream(input, input.open()?);
        };
        let mut probe = Opened::open(input.open()?, 0, false)?;
        while probe.advance(&ALL_INTERFACES) && !matches!(probe.event(), Event::Frame(_)) {}
        self.progress.total = self.progress.total.map(|sum| sum + size);
        self.add_checked(input, State::Waiting, probe.time(), probe.interfaces());
        Ok(())
    }

    fn add_stream(
        &mut self,
        input: &Input,
        source: impl Read + Send + 'static,
    ) -> Result<(), Cause> {
        let source = Box::new(self.progress.counting(source));
        let reader = Opened::open(source, self.inputs.len() as u32, true)?;
        self.progress.total = None;
        self.add_checked(input, State::Fresh(reader), Time::default(), 0);
        Ok(())
    }

    fn add_checked(&mut self, input: &Input, state: State, start: Time, interfaces: u32) {
        self.enqueue(Tap::whole(self.inputs.len()), Shift::NONE, state, start);
        self.inputs.push(Checked {
            input: input.clone(),
            start,
            interfaces,
        });
    }

    fn enqueue(&mut self, tap: Tap, shift: Shift, state: State, start: Time) {
        // A pipe's start is not known until it has been read.
        let is_waiting = matches!(state, State::Waiting);
        let start = if is_waiting { start } else { Time::default() };
        self.queue.push(Reverse((start, self.taps.len())));
        self.taps.push(Merged { tap, shift, state });
    }

    fn reopen(&self, tap: &Tap) -> Result<Opened, OpenError> {
        let input = &self.inputs[tap.input].input;
        let mut source = match self.taps.len() {
            0..=MAX_OPEN_FILES => input.open().map_err(|cause| input.error(cause))?,
            _ => input.open_lightly(),
        };
        if tap.interfaces.start == 0 {
            source = Box::new(self.progress.counting(source));
        }
        Opened::open(source, tap.input as u32, false).map_err(|cause| input.error(cause))
    }

    /// Makes `current` the tap with the earliest event, or `None` at the end.
    #[inline]
    fn advance(&mut self) -> Result<(), Box<Notice>> {
        loop {
            if let Some((reader, index)) = &mut self.current {
                let merged = &self.taps[*index];
                if !reader.advance(&merged.tap.interfaces) {
                    self.current = None;
                    continue;
                }
                let turn = (reader.time() + merged.shift, *index);
                if self.queue.peek().is_none_or(|next| turn < next.0) {
                    return Ok(());
                }
                self.queue.push(Reverse(turn));
            }
            if let Some((reader, index)) = self.current.take() {
                self.taps[index].state = State::Ready(reader);
            }
            let Some(Reverse((time, index))) = self.queue.pop() else {
                return Ok(());
            };
            match std::mem::replace(&mut self.taps[index].state, State::Taken) {
                State::Ready(reader) => {
                    self.current = Some((reader, index));
                    return Ok(());
                }
                State::Fresh(reader) => self.current = Some((reader, index)),
                State::Waiting => {
                    let reader = self.reopen(&self.taps[index].tap).map_err(|error| Notice {
                        detail: Some(error.to_string()),
                        ..Notice::new(&DAMAGED, None, time)
                    })?;
                    self.current = Some((reader, index));
                }
                State::Taken => {}
            }
        }
    }
}

impl Source for Files {
    #[inline]
    fn next_event(&mut self) -> Option<Event<'_>> {
        if let Some(notice) = self.notices.pop_front() {
            return Some(Event::Notice(notice));
        }
        if !std::mem::take(&mut self.is_held)
            && let Err(notice) = self.advance()
        {
            return Some(Event::Notice(*notice));
        }
        let (reader, index) = self.current.as_ref()?;
        let shift = self.taps[*index].shift;
        if shift != self.shift {
            (self.shift, self.is_held) = (shift, true);
            return Some(Event::Shift(shift));
        }
        let mut event = reader.event();
        match &mut event {
            Event::Frame(frame) => frame.time = frame.time + shift,
            Event::Notice(notice) => notice.time = notice.time + shift,
            Event::Idle(time) => *time = *time + shift,
            _ => {}
        }
        Some(event)
    }

    fn next_frames<'a>(&'a mut self, run: &mut Run<'a>) {
        let Some((reader, index)) = &mut self.current else {
            return;
        };
        if self.is_held {
            return;
        }
        let Merged { tap, shift, .. } = &self.taps[*index];
        let next_turn = self.queue.peek().map(|Reverse((time, _))| *time + -*shift);
        reader.frames_before(next_turn.unwrap_or(Time(u64::MAX)), run, &tap.interfaces);
        if *shift != Shift::NONE {
            run.iter_mut().for_each(|it| it.time = it.time + *shift);
        }
    }
}
