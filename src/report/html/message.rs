//! A message with its faults marked.

use std::ops::Range;

use crate::report::printable;

/// The unmarked text kept between two marks, and the most that one mark shows.
const MAX_STRETCH: usize = 4000;

pub struct Piece {
    pub text: String,
    /// `fault`, `cut` for a note on what was left out, or nothing.
    pub class: &'static str,
}

pub fn pieces(text: &str, mut faults: Vec<Range<usize>>) -> Vec<Piece> {
    faults.sort_by_key(|fault| fault.start);
    let mut pieces = Vec::new();
    let mut at = 0;
    for fault in faults {
        let start = text.floor_char_boundary(fault.start).max(at);
        let end = text.ceil_char_boundary(fault.end).max(start);
        push(&mut pieces, &text[at..start], "");
        push(&mut pieces, &text[start..end], "fault");
        at = end;
    }
    push(&mut pieces, text[at..].trim_end_matches(['\r', '\n']), "");
    pieces
}

fn push(pieces: &mut Vec<Piece>, text: &str, class: &'static str) {
    let piece = |text: &str| {
        let lines = text
            .split('\n')
            .map(|line| printable(line.strip_suffix('\r').unwrap_or(line)));
        let text = lines.collect::<Vec<_>>().join("\n");
        Piece { text, class }
    };
    if text.len() > MAX_STRETCH {
        let head = text.floor_char_boundary(MAX_STRETCH * 3 / 4);
        let tail = text.ceil_char_boundary(text.len() - MAX_STRETCH / 8);
        let cut = Piece {
            text: format!(" … {} bytes left out … ", tail - head),
            class: "cut",
        };
        pieces.extend([piece(&text[..head]), cut, piece(&text[tail..])]);
    } else if !text.is_empty() {
        pieces.push(piece(text));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn overlapping_faults_are_marked_once_and_a_far_one_survives_the_cut() {
        let text = format!("A: bcd\r\n{}FAR", "x".repeat(100_000));
        let pieces = pieces(&text, vec![text.len() - 3..text.len(), 3..5, 4..6]);
        let marked = pieces.iter().filter(|piece| piece.class == "fault");
        assert_eq!(
            marked.map(|piece| &*piece.text).collect::<String>(),
            "bcdFAR"
        );
        assert!(pieces.iter().map(|piece| piece.text.len()).sum::<usize>() < MAX_STRETCH);
    }
}
