//! Colours and signs. The background is always the terminal's own, and the colours are mid tones
//! that read on black and on white. No meaning rests on colour alone.

use ratatui::style::{Color, Modifier, Style};

use super::text::Mark;
use crate::lint::Severity;

const RED: Color = Color::Indexed(196);
const ORANGE: Color = Color::Indexed(166);
const GREEN: Color = Color::Indexed(28);
const BLUE: Color = Color::Indexed(32);
const TEAL: Color = Color::Indexed(30);

pub const PLAIN: Style = Style::new();
pub const STRONG: Style = PLAIN.add_modifier(Modifier::BOLD);
pub const FAINT: Style = PLAIN.add_modifier(Modifier::DIM);
pub const SELECTED: Style = PLAIN.add_modifier(Modifier::REVERSED);
pub const NAME: Style = PLAIN.fg(BLUE);
pub const ACCENT: Style = STRONG.fg(BLUE);
pub const ERROR: Style = STRONG.fg(RED);
pub const WARNING: Style = STRONG.fg(ORANGE);
pub const GOOD: Style = PLAIN.fg(GREEN);
pub const REFUSED: Style = PLAIN.fg(ORANGE);
pub const FLOOR: Style = PLAIN.fg(TEAL);

/// A sign and its style.
pub type Sign = (&'static str, Style);

pub const PASSED: Sign = ("✓", GOOD);
pub const INCONCLUSIVE: Sign = ("?", ACCENT);
pub const NOT_EXERCISED: Sign = ("·", FAINT);
pub const CHOSEN: Sign = ("*", ACCENT);
pub const NOTHING: Sign = (" ", PLAIN);

pub fn severity(severity: Severity) -> Sign {
    match severity {
        Severity::Error => ("✗", ERROR),
        Severity::Warning => ("!", WARNING),
    }
}

pub fn mark(mark: Mark) -> Style {
    match mark {
        Mark::Plain => PLAIN,
        Mark::Name => NAME,
        Mark::StartLine => STRONG,
        Mark::Remark => FAINT,
        Mark::Found => STRONG.add_modifier(Modifier::UNDERLINED),
        Mark::Fault(weight) => severity(weight).1.add_modifier(Modifier::REVERSED),
    }
}
