//! A line being typed.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Filter,
    Find,
    Save,
}

pub struct Prompt {
    pub purpose: Purpose,
    pub label: String,
    pub text: String,
    /// A byte offset in `text`.
    pub caret: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Typing {
    Changed,
    Unchanged,
    Accepted,
    Cancelled,
}

impl Prompt {
    pub fn new(purpose: Purpose, label: impl Into<String>, text: String) -> Self {
        Self {
            purpose,
            label: label.into(),
            caret: text.len(),
            text,
        }
    }

    pub fn press(&mut self, key: KeyEvent) -> Typing {
        let before = self.text.floor_char_boundary(self.caret.saturating_sub(1));
        let after = self.text.ceil_char_boundary(self.caret + 1);
        let word = self.text[..self.caret]
            .trim_end()
            .rfind(' ')
            .map_or(0, |space| space + 1);
        let (range, typed) = match (key.code, key.modifiers == KeyModifiers::CONTROL) {
            (KeyCode::Enter, _) => return Typing::Accepted,
            (KeyCode::Esc, _) | (KeyCode::Char('c'), true) => return Typing::Cancelled,
            (KeyCode::Left, _) => (before..before, None),
            (KeyCode::Right, _) => (after..after, None),
            (KeyCode::Home, _) | (KeyCode::Char('a'), true) => (0..0, None),
            (KeyCode::End, _) | (KeyCode::Char('e'), true) => {
                (self.text.len()..self.text.len(), None)
            }
            (KeyCode::Backspace, _) | (KeyCode::Char('h'), true) => (before..self.caret, None),
            (KeyCode::Delete, _) => (self.caret..after, None),
            (KeyCode::Char('u'), true) => (0..self.caret, None),
            (KeyCode::Char('w'), true) => (word..self.caret, None),
            (KeyCode::Char(c), false) => (self.caret..self.caret, Some(c)),
            _ => return Typing::Unchanged,
        };
        let typed = String::from_iter(typed);
        self.caret = range.start + typed.len();
        self.text.replace_range(range.clone(), &typed);
        if range.is_empty() && typed.is_empty() {
            Typing::Unchanged
        } else {
            Typing::Changed
        }
    }
}
