//! One finding, as a compiler would show it.

use std::collections::BTreeMap;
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

type Notes<'a> = &'a [(&'a str, String)];

#[derive(Clone, Copy)]
pub struct FindingText<'a> {
    pub catalogue: &'a Catalogue,
    pub look: Look,
}

impl FindingText<'_> {
    /// Writes the finding and an empty line. `notes` are further labelled lines, such as a count.
    pub fn write(&self, out: &mut dyn Write, finding: &Finding, notes: Notes) -> io::Result<()> {
        self.write_together(out, &[(finding, notes)])
    }

    /// The faults of one message, around one excerpt. Several are told apart by their numbers.
    pub fn write_together(
        &self,
        out: &mut dyn Write,
        faults: &[(&Finding, Notes)],
    ) -> io::Result<()> {
        let Some((first, _)) = faults.first() else {
            return Ok(());
        };
        let number = |index: usize| match faults.len() {
            1 => String::new(),
            _ => format!("({}) ", index + 1),
        };
        for (index, (finding, _)) in faults.iter().enumerate() {
            self.title(out, finding, &number(index))?;
        }
        let arrow = self.look.paint(GUTTER, "-->");
        let call = first
            .call
            .map(|call| format!(", call {call}"))
            .unwrap_or_default();
        writeln!(out, "   {arrow} {}{call}", printable(&first.place()))?;
        self.quote(
            out,
            &Vec::from_iter(faults.iter().map(|(finding, _)| *finding)),
        )?;
        self.note(out, "author", &words::role_and_author(first))?;
        for (index, (finding, notes)) in faults.iter().enumerate() {
            self.note(
                out,
                "breaks",
                &(number(index) + &words::versioned_citation(finding)),
            )?;
            for further in words::further_rules(finding) {
                self.note(out, "also", &further)?;
            }
            for (label, text) in *notes {
                self.note(out, label, text)?;
            }
            if let Some(rule) = self.catalogue.rules.get(finding.rule_index) {
                self.note(out, "fix", &rule.fix)?;
            }
        }
        writeln!(out)
    }

    fn title(&self, out: &mut dyn Write, finding: &Finding, number: &str) -> io::Result<()> {
        let look = self.look;
        let name = format!("{}[{}]", finding.severity.name(), printable(&finding.rule));
        let name = look.paint(look::of_severity(finding.severity), name);
        let message = look.paint(STRONG, clipped(&finding.message, MAX_MESSAGE_WIDTH));
        writeln!(out, "{name}: {number}{message}")
    }

    fn quote(&self, out: &mut dyn Write, findings: &[&Finding]) -> io::Result<()> {
        let look = self.look;
        let last = findings.iter().filter_map(|it| it.line).max().unwrap_or(0);
        let digits = (last + 9).to_string().len().max(3);
        let gutter = |label: &str| look.paint(GUTTER, format!("{label:>digits$} |"));
        let width = look.width.saturating_sub(MARGIN + digits - 3);
        let each = findings
            .iter()
            .map(|it| snippet::rows(&it.excerpt.text, it.excerpt.fault.range(), width));
        writeln!(out, "{}", gutter(""))?;
        for row in snippet::merged(each) {
            let style = |fault: usize| look::of_severity(findings[fault].severity);
            let (fault, line) = &row[0];
            let number = match line.number {
                0 => gutter(""),
                number => gutter(&line_number(findings[*fault], number as u64).to_string()),
            };
            let marked = look.paint(style(*fault), &line.fault);
            writeln!(out, "{number} {}{marked}{}", line.before, line.after)?;
            let mut marks: BTreeMap<_, Vec<usize>> = BTreeMap::new();
            for (fault, line) in row.iter().filter(|(_, line)| line.is_marked) {
                marks
                    .entry((line.before.width(), line.fault.width()))
                    .or_default()
                    .push(*fault);
            }
            for ((indent, length), faults) in marks {
                let numbers = faults.iter().filter(|_| findings.len() > 1);
                let numbers = String::from_iter(numbers.map(|fault| format!(" ({})", fault + 1)));
                let carets = look.paint(style(faults[0]), "^".repeat(length.max(1)) + &numbers);
                writeln!(out, "{} {:indent$}{carets}", gutter(""), "")?;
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

/// A line of the message, which in a log goes by its number there.
fn line_number(finding: &Finding, in_message: u64) -> u64 {
    let excerpt = &finding.excerpt;
    let before = excerpt.text.bytes().take(excerpt.fault.range().start);
    let faulty = before.filter(|byte| *byte == b'\n').count() as u64 + 1;
    match finding.line {
        None => in_message,
        Some(_) if in_message == 1 => finding.frame,
        Some(line) => (line + in_message).saturating_sub(faulty),
    }
}
