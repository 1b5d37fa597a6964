//! Colour and width.

use std::fmt::{self, Display};
use std::io::{self, Write};

use anstyle::{AnsiColor, Style};
use unicode_width::UnicodeWidthStr;

use crate::lint::Severity;
use crate::report::printable;

pub const ERROR: Style = AnsiColor::Red.on_default().bold();
pub const WARNING: Style = AnsiColor::Yellow.on_default().bold();
pub const GOOD: Style = AnsiColor::Green.on_default().bold();
pub const GUTTER: Style = AnsiColor::Blue.on_default().bold();
pub const FLOOR: Style = AnsiColor::Cyan.on_default();
pub const STRONG: Style = Style::new().bold();
pub const PLAIN: Style = Style::new();

pub const LABEL_WIDTH: usize = 15;

pub fn of_severity(severity: Severity) -> Style {
    match severity {
        Severity::Error => ERROR,
        Severity::Warning => WARNING,
    }
}

/// How text is laid out.
#[derive(Clone, Copy, Debug)]
pub struct Look {
    pub colour: bool,
    pub width: usize,
}

impl Look {
    /// For files and pipes, where the bytes must not depend on the terminal.
    pub const PLAIN: Self = Self {
        colour: false,
        width: 120,
    };

    pub fn paint(self, style: Style, text: impl Display) -> impl Display {
        let style = if self.colour { style } else { PLAIN };
        fmt::from_fn(move |f| write!(f, "{style}{text}{style:#}"))
    }

    /// Writes `lead`, which is `indent` columns wide, and then untrusted `text`, wrapped beside it.
    pub fn hang(
        self,
        out: &mut dyn Write,
        lead: impl Display,
        indent: usize,
        text: &str,
    ) -> io::Result<()> {
        write!(out, "{lead}")?;
        let mut column = indent;
        for word in text.split_ascii_whitespace().map(printable) {
            if column > indent && column + 1 + word.width() > self.width {
                write!(out, "\n{:indent$}", "")?;
                column = indent;
            } else if column > indent {
                write!(out, " ")?;
                column += 1;
            }
            write!(out, "{word}")?;
            column += word.width();
        }
        writeln!(out)
    }

    pub fn paragraph(self, out: &mut dyn Write, indent: usize, text: &str) -> io::Result<()> {
        self.hang(out, " ".repeat(indent), indent, text)
    }

    /// Lines beside a label.
    pub fn section(self, out: &mut dyn Write, label: &str, lines: &[String]) -> io::Result<()> {
        for (index, line) in lines.iter().enumerate() {
            let label = if index == 0 { label } else { "" };
            let lead = self.paint(STRONG, format!("{label:LABEL_WIDTH$}"));
            self.hang(out, lead, LABEL_WIDTH, line)?;
        }
        Ok(())
    }

    pub fn heading(self, out: &mut dyn Write, title: &str) -> io::Result<()> {
        writeln!(out, "{}", self.paint(STRONG, printable(title)))
    }
}
