//! One finding, as a compiler would show it.

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

use super::look::{self, GUTTER, Look, STRONG};
use super::snippet;
use crate::lint::Catalogue;
use crate::report::{clipped, printable, words};
use crate::results::records::Finding;

/// The columns to the left of a quoted line.
const MARGIN: usize = 6;
const MAX_MESSAGE_WIDTH: usize = 400;

#[derive(Clone, Copy)]
pub struct FindingText<'a> {
    pub catalogue: &'a Catalogue,
    pub look: Look,
}

impl FindingText<'_> {
    /// Writes the finding and an empty line. `notes` are further labelled lines, such as a count.
    pub fn write(
        &self,
        out: &mut dyn Write,
        finding: &Finding,
        notes: &[(&str, String)],
    ) -> io::Result<()> {
        self.title(out, finding)?;
        self.quote(out, finding)?;
        self.note(out, "author", &words::role_and_author(finding))?;
        self.note(out, "breaks", &words::citation(finding))?;
        for further in &finding.also {
            let place = words::clause_and_step(&further.clause, further.step.as_deref());
            self.note(
                out,
                "also",
                &format!("{} {place} ({})", further.spec, further.rule),
            )?;
        }
        for (label, text) in notes {
            self.note(out, label, text)?;
        }
        if let Some(rule) = self.catalogue.rules.get(finding.rule_index) {
            self.note(out, "fix", &rule.fix)?;
        }
        writeln!(out)
    }

    fn title(&self, out: &mut dyn Write, finding: &Finding) -> io::Result<()> {
        let look = self.look;
        let name = format!("{}[{}]", finding.severity.name(), printable(&finding.rule));
        let name = look.paint(look::of_severity(finding.severity), name);
        let message = look.paint(STRONG, clipped(&finding.message, MAX_MESSAGE_WIDTH));
        writeln!(out, "{name}: {message}")?;
        let (arrow, file) = (look.paint(GUTTER, "-->"), printable(&finding.file));
        write!(out, "   {arrow} {file}, frame {}", finding.frame)?;
        match finding.call {
            Some(call) => writeln!(out, ", call {call}"),
            None => writeln!(out),
        }
    }

    fn quote(&self, out: &mut dyn Write, finding: &Finding) -> io::Result<()> {
        let look = self.look;
        let style = look::of_severity(finding.severity);
        let gutter = |label: &str| look.paint(GUTTER, format!("{label:>3} |"));
        let width = look.width.saturating_sub(MARGIN);
        writeln!(out, "{}", gutter(""))?;
        for line in snippet::rows(&finding.excerpt.text, finding.excerpt.fault.range(), width) {
            let number = match line.number {
                0 => gutter(""),
                number => gutter(&number.to_string()),
            };
            let fault = look.paint(style, &line.fault);
            writeln!(out, "{number} {}{fault}{}", line.before, line.after)?;
            if line.is_marked {
                let indent = " ".repeat(line.before.width());
                let carets = look.paint(style, "^".repeat(line.fault.width().max(1)));
                writeln!(out, "{} {indent}{carets}", gutter(""))?;
            }
        }
        Ok(())
    }

    fn note(&self, out: &mut dyn Write, label: &str, text: &str) -> io::Result<()> {
        let look = self.look;
        let label = look.paint(STRONG, format!("{:7}", format!("{label}:")));
        let lead = format!("    {} {label} ", look.paint(GUTTER, "="));
        look.hang(out, lead, MARGIN + 8, text)
    }
}
