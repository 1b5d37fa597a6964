//! Compares two messages line by line.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use similar::{Algorithm, DiffTag, capture_diff_slices_deadline};

use super::TextLine;
use crate::sip::HeaderName;

/// After this, the differences are still right but no longer the fewest.
const PATIENCE: Duration = Duration::from_millis(200);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    Same,
    Removed,
    Added,
}

/// Headers are paired by name, since a back-to-back user agent writes them in its own order.
pub fn compare(old: &[TextLine], new: &[TextLine]) -> Vec<(Change, TextLine)> {
    let ((old_head, old_body), (new_head, new_body)) = (split(old), split(new));
    let mut old_headers = headers(old_head);
    let places: HashMap<_, _> = old_headers
        .iter()
        .enumerate()
        .map(|(at, (name, _))| (name.clone(), at))
        .collect();
    let mut changes = Vec::new();
    for (name, lines) in headers(new_head) {
        let before = places
            .get(&name)
            .map(|at| std::mem::take(&mut old_headers[*at].1));
        changes.extend(differences(&before.unwrap_or_default(), &lines));
    }
    let dropped = old_headers.into_iter().flat_map(|(_, lines)| lines);
    changes.extend(dropped.map(|line| (Change::Removed, line)));
    changes.extend(differences(old_body, new_body));
    changes
}

fn split(lines: &[TextLine]) -> (&[TextLine], &[TextLine]) {
    let blank = lines
        .iter()
        .position(|line| line.nesting == 0 && line.pieces.is_empty());
    lines.split_at(blank.unwrap_or(lines.len()))
}

/// The lines under each name, in order of its first use. The start line has an empty name.
fn headers(head: &[TextLine]) -> Vec<(String, Vec<TextLine>)> {
    let mut headers: Vec<(String, Vec<TextLine>)> = Vec::new();
    let mut name = String::new();
    for (number, line) in head.iter().enumerate() {
        let text = line.text();
        if number > 0 && line.nesting == 0 && !text.starts_with(' ') {
            let written = text.split(':').next().unwrap_or_default().trim();
            name = match HeaderName::parse(written) {
                HeaderName::Other => written.to_ascii_lowercase(),
                known => known.name().to_owned(),
            };
        }
        match headers.iter_mut().find(|(known, _)| *known == name) {
            Some((_, lines)) => lines.push(line.clone()),
            None => headers.push((name.clone(), vec![line.clone()])),
        }
    }
    headers
}

fn differences(old: &[TextLine], new: &[TextLine]) -> Vec<(Change, TextLine)> {
    let texts = |lines: &[TextLine]| Vec::from_iter(lines.iter().map(TextLine::text));
    let deadline = Some(Instant::now() + PATIENCE);
    let mut changes = Vec::new();
    for operation in
        capture_diff_slices_deadline(Algorithm::Myers, &texts(old), &texts(new), deadline)
    {
        let (tag, from, to) = operation.as_tag_tuple();
        let mut add = |change, lines: &[TextLine]| {
            changes.extend(lines.iter().map(|line| (change, line.clone())))
        };
        if tag == DiffTag::Equal {
            add(Change::Same, &new[to]);
        } else {
            add(Change::Removed, &old[from]);
            add(Change::Added, &new[to]);
        }
    }
    changes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tui::text::{Form, lay_out};

    #[test]
    fn a_header_that_only_moved_is_no_change() {
        let lines = |text| lay_out(text, &[], Form::Readable);
        let old = lines("INVITE a\nTo: b\nAnswer-Mode: Auto\nk: timer\nX-A: 1\n\nv=0");
        let new = lines("INVITE a\nX-A: 1\nSupported: 100rel\nTo: b\n\nv=0");
        let changed = compare(&old, &new)
            .into_iter()
            .filter(|(change, _)| *change != Change::Same);
        let changed: Vec<_> = changed
            .map(|(change, line)| format!("{change:?} {}", line.text()))
            .collect();
        assert_eq!(
            changed,
            [
                "Removed k: timer",
                "Added Supported: 100rel",
                "Removed Answer-Mode: Auto"
            ]
        );
    }
}
