//! A test plan's verdicts.

use std::io::{self, Write};

use super::look::{ERROR, GOOD, LABEL_WIDTH, Look, PLAIN, WARNING};
use crate::report::words;
use crate::results::{CaseResult, CaseVerdict};

pub fn write(out: &mut dyn Write, cases: &[CaseResult], look: Look) -> io::Result<()> {
    if cases.is_empty() {
        return Ok(());
    }
    look.heading(out, "Test cases")?;
    for case in cases {
        let style = match case.verdict {
            _ if case.fails_the_run() => ERROR,
            CaseVerdict::Pass => GOOD,
            CaseVerdict::Inconclusive => WARNING,
            _ => PLAIN,
        };
        let note = match case.verdict {
            CaseVerdict::NotRun if case.optional => "optional".to_owned(),
            CaseVerdict::NotRun => case.reasons.join("; "),
            _ => words::picked(case),
        };
        let lead = look.paint(
            style,
            format!("  {:1$}", case.verdict.title(), LABEL_WIDTH - 2),
        );
        look.hang(
            out,
            lead,
            LABEL_WIDTH,
            &format!("{} ({note})", words::case_title(case)),
        )?;
        if matches!(case.verdict, CaseVerdict::Fail | CaseVerdict::Inconclusive) {
            for reason in &case.reasons {
                look.hang(
                    out,
                    format!("{:LABEL_WIDTH$}- ", ""),
                    LABEL_WIDTH + 2,
                    reason,
                )?;
            }
        }
    }
    writeln!(out)
}
