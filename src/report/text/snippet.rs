//! The lines of a message around a fault, cut to a width.

use std::collections::BTreeMap;
use std::ops::Range;

use unicode_width::UnicodeWidthStr;

use crate::report::printable::{clipped, fitting, printable};

const MAX_FAULT_LINES: usize = 4;
/// About how many rows a long line may take, before its middle is dropped.
const ROWS_PER_LINE: usize = 3;

/// One printable line, in three parts.
#[derive(Clone, Debug, PartialEq)]
pub struct Line {
    /// Zero for a row that continues a line.
    pub number: usize,
    pub before: String,
    pub fault: String,
    pub after: String,
    /// False for the start line when it is only there to say which message this is.
    pub is_marked: bool,
}

/// The start line, and the lines that the fault touches.
pub fn lines(text: &str, fault: Range<usize>, width: usize) -> Vec<Line> {
    let start = text.floor_char_boundary(fault.start);
    let end = text.ceil_char_boundary(fault.end).max(start);
    let mut lines = Vec::new();
    let mut offset = 0;
    for (index, raw) in text.split_inclusive('\n').enumerate() {
        let line = raw.trim_end_matches(['\r', '\n']);
        let next = offset + raw.len();
        let is_marked = start < next || next == text.len();
        if is_marked || index == 0 {
            let within = |at: usize| at.saturating_sub(offset).min(line.len());
            let (before, fault, after) = if is_marked {
                window(line, within(start)..within(end), width)
            } else {
                (clipped(line, width).into(), String::new(), String::new())
            };
            lines.push(Line {
                number: index + 1,
                before,
                fault,
                after,
                is_marked,
            });
        }
        if is_marked && (end <= next || lines.len() > MAX_FAULT_LINES) {
            break;
        }
        offset = next;
    }
    lines
}

/// As `lines`, but a long line of a short fault goes on in further rows. To see that a header lacks
/// something, one must see all of it.
pub fn rows(text: &str, fault: Range<usize>, width: usize) -> Vec<Line> {
    let whole = lines(text, fault.clone(), width * ROWS_PER_LINE);
    if whole.iter().filter(|line| line.is_marked).count() > 1 {
        return lines(text, fault, width);
    }
    let rows = whole.into_iter().flat_map(|line| match line.is_marked {
        true => wrapped(&line, width),
        false => vec![Line {
            before: clipped(&line.before, width).into(),
            ..line
        }],
    });
    rows.collect()
}

/// The rows of several faults in one message, each row once. A row comes as each fault that has
/// it sees it, with that fault's position, and with a marked one first.
pub fn merged(faults: impl Iterator<Item = Vec<Line>>) -> Vec<Vec<(usize, Line)>> {
    // Two faults in a very long line may show different parts of it, so the text is in the key.
    let mut rows: BTreeMap<(usize, String, usize), Vec<(usize, Line)>> = BTreeMap::new();
    for (fault, lines) in faults.enumerate() {
        for wrapped in lines.chunk_by(|_, next| next.number == 0) {
            let text = String::from_iter(
                wrapped
                    .iter()
                    .flat_map(|it| [&*it.before, &it.fault, &it.after]),
            );
            for (position, line) in wrapped.iter().enumerate() {
                let row = rows
                    .entry((wrapped[0].number, text.clone(), position))
                    .or_default();
                row.push((fault, line.clone()));
                row.sort_by_key(|(_, line)| !line.is_marked);
            }
        }
    }
    rows.into_values().collect()
}

/// Breaks after a separator, where one is near the end of the row.
fn wrapped(line: &Line, width: usize) -> Vec<Line> {
    let text = [&*line.before, &line.fault, &line.after].concat();
    let fault = line.before.len()..line.before.len() + line.fault.len();
    let (mut rows, mut start) = (Vec::new(), 0);
    loop {
        let rest = &text[start..];
        let mut length = rest.ceil_char_boundary(fitting(rest.chars(), width).max(1));
        let is_last = length == rest.len();
        let separator = rest[..length].rfind([';', ',', '>', ' ', '&']);
        if let Some(at) = separator.filter(|at| !is_last && *at > length / 3) {
            length = at + 1;
        }
        let end = start + length;
        let (from, to) = (fault.start.clamp(start, end), fault.end.clamp(start, end));
        let holds_start = fault.start >= start && (fault.start < end || is_last);
        rows.push(Line {
            number: if start == 0 { line.number } else { 0 },
            before: text[start..from].into(),
            fault: text[from..to].into(),
            after: text[to..end].into(),
            is_marked: from < to || holds_start,
        });
        if is_last {
            return rows;
        }
        start = end;
    }
}

/// Keeps the fault, the header's name, and as much around the fault as fits.
fn window(line: &str, fault: Range<usize>, width: usize) -> (String, String, String) {
    let before = printable(&line[..fault.start]);
    let after = printable(&line[fault.end..]);
    let margins = (before.width() + after.width()).min(width / 2);
    let fault = keep_ends(&printable(&line[fault]), width - margins, 2);
    let room = width.saturating_sub(fault.width());
    let before = keep_ends(&before, room - after.width().min(room / 3), 3);
    let after = clipped(&after, room.saturating_sub(before.width()).max(1));
    (before, fault, after.into())
}

/// Drops the middle. One in `share` of the columns goes to the head.
fn keep_ends(text: &str, width: usize, share: usize) -> String {
    if text.width() <= width {
        return text.to_owned();
    }
    let head = fitting(text.chars(), width / share);
    let tail = fitting(
        text[head..].chars().rev(),
        (width - width / share).saturating_sub(1),
    );
    format!("{}…{}", &text[..head], &text[text.len() - tail..])
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn shown(text: &str, fault: &str, width: usize) -> Vec<String> {
        let start = text.find(fault).unwrap();
        lines(text, start..start + fault.len(), width)
            .iter()
            .map(|l| format!("{} {}[{}]{}", l.number, l.before, l.fault, l.after))
            .collect()
    }

    #[test]
    fn a_folded_header_is_marked_on_each_line() {
        let text = "BYE sip:b SIP/2.0\r\nTo: b\r\nRequire: a,\r\n b\r\nFrom: a\r\n";
        assert_eq!(
            shown(text, "a,\r\n b", 80),
            ["1 BYE sip:b SIP/2.0[]", "3 Require: [a,]", "4 [ b]"]
        );
    }

    #[test]
    fn a_long_line_keeps_its_name_and_its_fault() {
        let text = format!("Refer-To: {0}FAULT{0}", "x".repeat(5000));
        assert_eq!(
            shown(&text, "FAULT", 50),
            ["1 Refer-To: …xxxxxxxxxxxxxxxxxxx[FAULT]xxxxxxxxxxxxxx…"]
        );
    }

    #[test]
    fn a_long_header_goes_on_after_a_separator() {
        let rows = rows("Contact: <sip:a@b>;first;second=2", 9..33, 27);
        let rows = rows
            .iter()
            .map(|row| (row.number, &*row.before, &*row.fault));
        assert_eq!(
            Vec::from_iter(rows),
            [(1, "Contact: ", "<sip:a@b>;first;"), (0, "", "second=2")]
        );
    }

    proptest! {
        #[test]
        fn any_range_of_any_text_fits(text in "[aé日\r\n\x1b]{0,200}", start in 0..300usize, end in 0..300usize) {
            for line in rows(&text, start..end, 20) {
                prop_assert!(line.before.width() + line.fault.width() + line.after.width() <= 21);
            }
        }
    }
}
