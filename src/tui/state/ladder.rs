//! One call, opened.

use std::io;
use std::sync::Arc;

use super::{Cursor, Scroll};
use crate::report::Masking;
use crate::results::records::{CallDetail, LadderRow};
use crate::tui::data::{Needle, Place, Row};
use crate::tui::keys::{Motion, Way};
use crate::tui::text::{Change, Form, Mark, TextLine, compare, lay_out};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Pane {
    #[default]
    Ladder,
    Message,
    Verdicts,
}

/// The message that others are compared with. It may be of another call.
pub struct Marked {
    pub place: Place,
    step: LadderRow,
}

/// How the user likes a call shown. It carries over to the next call.
#[derive(Default)]
pub struct ViewOptions {
    pub shows_checks: bool,
    pub compares: bool,
    pub hides_message: bool,
    /// The diagnosis and the members fill the screen, and have the keys.
    pub shows_members: bool,
    pub form: Form,
    /// `None` shows the time line where there is room.
    pub shows_timeline: Option<bool>,
    pub marked: Option<Marked>,
    pub needle: Option<Needle>,
}

/// The selected message, ready to draw.
#[derive(Default)]
pub struct Reading {
    pub lines: Vec<(Change, TextLine)>,
    /// The label and frame of the message that it is compared with.
    pub against: Option<(String, u64)>,
    /// The pane has yet to scroll to the fault.
    pub is_fresh: bool,
}

pub struct Ladder {
    pub row: Arc<Row>,
    pub call: CallDetail,
    pub cursor: Cursor,
    /// The columns in sight.
    pub lanes: Vec<usize>,
    pub focus: Pane,
    pub is_zoomed: bool,
    pub has_timeline: bool,
    pub reading: Reading,
    pub message: Scroll,
    pub verdicts: Scroll,
    /// The findings that `n` goes through. With none, it takes those of all listed calls.
    pub tour: Vec<Place>,
}

impl Ladder {
    pub fn open(row: Arc<Row>, step: usize) -> io::Result<Self> {
        let mut ladder = Self {
            call: row.record.load()?,
            row,
            cursor: Cursor::default(),
            lanes: Vec::new(),
            focus: Pane::Ladder,
            is_zoomed: false,
            has_timeline: false,
            reading: Reading::default(),
            message: Scroll::default(),
            verdicts: Scroll::default(),
            tour: Vec::new(),
        };
        ladder
            .cursor
            .apply(Motion::Lines(step as isize), ladder.call.steps.len());
        Ok(ladder)
    }

    pub fn step(&self) -> Option<&LadderRow> {
        self.call.steps.get(self.cursor.selected)
    }

    pub fn place(&self) -> Place {
        Place {
            serial: self.row.serial,
            step: self.cursor.selected,
        }
    }

    pub fn apply(&mut self, pane: Pane, motion: Motion) {
        match pane {
            Pane::Ladder => self.cursor.apply(motion, self.call.steps.len()),
            Pane::Message => self.message.apply(motion),
            Pane::Verdicts => self.verdicts.apply(motion),
        }
    }

    pub fn zoom(&mut self, is_zoomed: bool) {
        self.is_zoomed = is_zoomed;
        self.focus = if is_zoomed {
            Pane::Message
        } else {
            Pane::Ladder
        };
        self.reading.is_fresh = true;
    }

    pub fn cycle_focus(&mut self, way: Way) {
        let panes = [Pane::Ladder, Pane::Message, Pane::Verdicts];
        self.focus = way.around(&panes[usize::from(self.is_zoomed)..], self.focus);
    }

    pub fn toggle_mark(&self, options: &mut ViewOptions) {
        let place = self.place();
        let was_marked = options
            .marked
            .take()
            .is_some_and(|marked| marked.place == place);
        options.marked = self.step().filter(|_| !was_marked).map(|step| Marked {
            place,
            step: step.clone(),
        });
    }

    /// The nearest finding in this call, or else on the tour, which goes round.
    pub fn finding(&self, way: Way) -> Option<Place> {
        let own: Vec<_> = self.row.places().collect();
        let (places, here) = (
            if self.tour.is_empty() {
                &own
            } else {
                &self.tour
            },
            self.place(),
        );
        let found = match way {
            Way::Forward => places
                .iter()
                .find(|place| **place > here)
                .or(self.tour.first()),
            Way::Backward => places
                .iter()
                .rfind(|place| **place < here)
                .or(self.tour.last()),
        };
        found.copied()
    }

    /// Selects the next message that holds the text, going round.
    pub fn find(&mut self, needle: &Needle) -> bool {
        let steps = &self.call.steps;
        let mut order =
            (1..=steps.len()).map(|distance| (self.cursor.selected + distance) % steps.len());
        let found = order.find(|at| needle.is_in_step(&steps[*at]));
        self.cursor.selected = found.unwrap_or(self.cursor.selected);
        found.is_some()
    }

    pub fn counterpart<'a>(&'a self, options: &'a ViewOptions) -> Option<&'a LadderRow> {
        let marked = options
            .marked
            .as_ref()
            .filter(|marked| marked.place != self.place());
        marked
            .map(|marked| &marked.step)
            .or_else(|| self.call.steps.get(self.step()?.cause?))
    }

    /// Lays the selected message out again.
    pub fn read(&mut self, options: &ViewOptions, masking: Masking) {
        let lines = |step: &LadderRow| {
            let text = step.text();
            let text = masking.apply(&text);
            let found = options
                .needle
                .iter()
                .flat_map(|needle| needle.ranges(&text));
            let faults = step
                .findings
                .iter()
                .map(|f| (f.excerpt.fault.range(), Mark::Fault(f.severity)));
            let marks: Vec<_> = found
                .map(|range| (range, Mark::Found))
                .chain(faults)
                .collect();
            lay_out(&text, &marks, options.form)
        };
        let own = self.step().map(lines).unwrap_or_default();
        let other = self.counterpart(options).filter(|_| options.compares);
        self.reading = Reading {
            lines: match other {
                Some(other) => compare(&lines(other), &own),
                None => own.into_iter().map(|line| (Change::Same, line)).collect(),
            },
            against: other.map(|other| (other.label.clone(), other.envelope.frame.number)),
            is_fresh: true,
        };
        self.verdicts.top = 0;
    }
}
