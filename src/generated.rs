//! Keeps the files that are generated from the source current.

use std::fs;
use std::path::Path;

/// Compares the file with `content`, or rewrites it when `UPDATE_GENERATED` is set.
#[track_caller]
pub fn assert_current(path: &str, content: &str) {
    let file = Path::new(env!("CARGO_MANIFEST_DIR")).join(path);
    if std::env::var_os("UPDATE_GENERATED").is_some() {
        fs::write(&file, content).unwrap();
    }
    let stored = fs::read_to_string(&file).unwrap_or_default();
    assert!(
        stored.replace("\r\n", "\n") == content,
        "{path} is out of date: run `UPDATE_GENERATED=1 cargo test --lib current`"
    );
}
