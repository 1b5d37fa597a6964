//! Logs and pasted messages.

use std::io::Cursor;
use std::path::Path;

use crate::capture::{Event, Files, Source};

/// Any text, through to its verdicts. No message may be placed on a line that the text lacks.
pub fn text(bytes: &[u8]) {
    let ends = bytes.iter().filter(|byte| matches!(byte, b'\n' | b'\r'));
    let lines = ends.count() as u64 + 1;
    let is_packed = bytes
        .first()
        .is_some_and(|byte| matches!(byte, 0x1f | 0x28 | 0x50..=0x5f));
    if let Ok(mut files) = Files::from_reader(Path::new(""), Cursor::new(bytes.to_vec())) {
        while let Some(event) = files.next_event() {
            if let Event::Text(origin) = event {
                assert!(is_packed || (1..=lines).contains(&origin.line_at("", 0)));
            }
        }
    }
    super::pipeline(bytes);
}
