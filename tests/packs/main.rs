//! Flows and cases that are read from files when the test runs. See `docs/testing-rules.md`.

mod case;
mod citations;
mod clause;
mod flows;
mod judge;
mod oracle;
mod scripts;
mod verdicts;

use std::path::{Path, PathBuf};

/// Whether a test is to look at something with these names. `ONLY` lists parts of the wanted ones.
fn is_wanted(names: &[&str]) -> bool {
    let Ok(only) = std::env::var("ONLY") else {
        return true;
    };
    let is_named = |part: &str| names.iter().any(|name| name.contains(part));
    only.trim().is_empty() || only.split_whitespace().any(is_named)
}

#[track_caller]
fn assert_none(failures: &[String]) {
    let count = failures.len();
    assert!(
        count == 0,
        "\n{}\n\n{count} went wrong",
        failures.join("\n")
    );
}

/// The files in a folder and below it, in order.
fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap_or_else(|e| panic!("{}: {e}", folder.display()));
    let mut found = Vec::new();
    for path in entries.map(|entry| entry.expect("a readable folder").path()) {
        if path.is_dir() {
            found.extend(files(&path, extension));
        } else if path.extension().is_some_and(|own| own == extension) {
            found.push(path);
        }
    }
    found.sort();
    found
}
