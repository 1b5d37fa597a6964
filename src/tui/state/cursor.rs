//! A place in a list, and a place in a text.

use std::ops::Range;

use ratatui::layout::Rect;

use crate::tui::keys::Motion;

fn moved(from: usize, motion: Motion, page: u16, last: usize) -> usize {
    let to = match motion {
        Motion::Lines(lines) => from.saturating_add_signed(lines),
        Motion::Pages(pages) => from.saturating_add_signed(pages * (page.max(2) - 1) as isize),
        Motion::First => 0,
        Motion::Last => last,
    };
    to.min(last)
}

#[derive(Default)]
pub struct Cursor {
    pub selected: usize,
    pub top: usize,
    /// Where the rows were last drawn.
    pub area: Rect,
}

impl Cursor {
    pub fn apply(&mut self, motion: Motion, length: usize) {
        self.selected = moved(
            self.selected,
            motion,
            self.area.height,
            length.saturating_sub(1),
        );
    }

    /// The rows to draw in `area`. They scroll no more than it takes to show `wanted`.
    pub fn window(&mut self, area: Rect, length: usize, wanted: Range<usize>) -> Range<usize> {
        let height = usize::from(area.height);
        self.area = area;
        self.top = self
            .top
            .max(wanted.end.saturating_sub(height))
            .min(wanted.start);
        self.top = self.top.min(length.saturating_sub(height));
        self.top..length.min(self.top + height)
    }
}

#[derive(Default)]
pub struct Scroll {
    pub top: usize,
    /// Where the text was last drawn.
    pub area: Rect,
    last_top: usize,
}

impl Scroll {
    pub fn apply(&mut self, motion: Motion) {
        self.top = moved(self.top, motion, self.area.height, self.last_top);
    }

    pub fn window(&mut self, area: Rect, length: usize) -> Range<usize> {
        self.area = area;
        self.last_top = length.saturating_sub(area.height.into());
        self.top = self.top.min(self.last_top);
        self.top..length.min(self.top + usize::from(area.height))
    }
}
