//! `mcxlint diff`: what a retest changed.

use std::path::PathBuf;

use super::output::log;
use super::{Exit, Failure, Output};
use crate::report::ComparisonReport;
use crate::results::comparison::{Comparison, StoredReport};

const EXAMPLES: &str = "\
Examples:
  mcxlint diff march.json april.json
  mcxlint diff march.json april.json --output retest.html

Exit codes:
  0  Nothing is new
  1  A node breaks a rule that it did not break before, or a test case has begun to fail
  2  Wrong usage, or a report that cannot be read";

#[derive(clap::ValueEnum, Clone, Copy, Debug, PartialEq, Eq)]
enum Format {
    Text,
    Json,
    Html,
}

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The JSON report of the earlier run
    #[arg(value_name = "OLD")]
    old: PathBuf,

    /// The JSON report of the later run
    #[arg(value_name = "NEW")]
    new: PathBuf,

    /// The comparison's format [default: by the output's extension, or text]
    #[arg(short, long)]
    format: Option<Format>,

    /// Write it to this file; - is standard output
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,
}

impl Args {
    fn format(&self) -> Format {
        let extension = self
            .output
            .extension()
            .unwrap_or_default()
            .to_ascii_lowercase();
        self.format.unwrap_or_else(|| match extension.to_str() {
            Some("json") => Format::Json,
            Some("html" | "htm") => Format::Html,
            _ => {
                super::check::warn_of_text(&self.output, ".json or .html");
                Format::Text
            }
        })
    }
}

pub fn run(args: Args) -> Result<Exit, Failure> {
    let (old, new) = (
        StoredReport::load(&args.old)?,
        StoredReport::load(&args.new)?,
    );
    let comparison = Comparison::new(&old, &new);
    let report = ComparisonReport::new(&comparison);
    let mut out = Output::create(&args.output, &[args.old.clone(), args.new.clone()])?;
    let (look, is_stdout) = (out.look, out.is_stdout);
    let written = match args.format() {
        Format::Text => report.write_text(&mut out, look),
        Format::Json => report.write_json(&mut out),
        Format::Html => report.write_html(&mut out),
    };
    // When the reader has gone, the exit code is still the verdict.
    match written.and_then(|()| out.commit()).map_err(Failure::from) {
        Ok(()) | Err(Failure::ClosedPipe) => {}
        Err(failure) => return Err(failure),
    }
    if !is_stdout {
        log(&format!(
            "{}: {}",
            report.title().to_lowercase(),
            report.totals()
        ));
    }
    Ok(if comparison.has_news() {
        Exit::Failed
    } else {
        Exit::Success
    })
}
