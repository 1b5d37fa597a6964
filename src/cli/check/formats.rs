//! Which report goes where.

use std::path::{Path, PathBuf};

use crate::cli::Failure;
use crate::cli::output::log;

#[derive(clap::ValueEnum, Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Text,
    Json,
    Ndjson,
    Junit,
    Html,
}

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Report")]
pub struct FormatOptions {
    /// The report's format; for several, give one for each --output, in order [default: by the
    /// output's extension, or text]
    #[arg(short, long, value_name = "FORMAT")]
    format: Vec<Format>,

    /// Write the report to this file, whole or not at all; may be repeated; - is standard output
    #[arg(short, long, value_name = "FILE")]
    output: Vec<PathBuf>,
}

impl FormatOptions {
    pub fn warn(&self) {
        for path in self.output.iter().filter(|_| self.format.is_empty()) {
            if by_extension(path) == Format::Text {
                warn_of_text(path, ".json, .ndjson, .xml or .html");
            }
        }
    }

    pub fn pairs(&self) -> Result<Vec<(Format, PathBuf)>, Failure> {
        let outputs = self.output.iter().cloned();
        match (&self.format[..], self.output.len()) {
            ([], 0) => Ok(vec![(Format::Text, "-".into())]),
            ([format], 0) => Ok(vec![(*format, "-".into())]),
            ([], _) => Ok(outputs.map(|path| (by_extension(&path), path)).collect()),
            (formats, count) if formats.len() == count => {
                Ok(formats.iter().copied().zip(outputs).collect())
            }
            _ => Err(Failure::new(
                "for several reports, give one --output for each --format (- is standard output), \
                 or leave --format out to go by each file's extension",
            )),
        }
    }
}

fn by_extension(path: &Path) -> Format {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    match extension.to_str() {
        Some("json") => Format::Json,
        Some("ndjson" | "jsonl") => Format::Ndjson,
        Some("xml") => Format::Junit,
        Some("html" | "htm") => Format::Html,
        _ => Format::Text,
    }
}

/// For an output that gets text, since its extension is none of `known`.
pub fn warn_of_text(path: &Path, known: &str) {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    let advice = match extension.to_str() {
        Some("" | "txt" | "text" | "log" | "out") => return,
        Some("pdf" | "doc" | "docx") => "write an .html file and print or convert that".to_owned(),
        Some("csv" | "tsv" | "xls" | "xlsx") => {
            "write a .json file and convert that, or use `mcxlint calls --format csv`".to_owned()
        }
        _ => format!("end its name in {known} for another format"),
    };
    let (path, extension) = (path.display(), extension.display());
    log(&format!(
        "warning: {path} gets plain text, since mcxlint writes no .{extension} files; {advice}, or give --format text"
    ));
}
