//! Lays a message out: faults marked, XML indented, and what a REFER escapes decoded.

use std::ops::Range;

use super::{Mark, Marked, TextLine, plain, position, raise, starts_with, trim, xml};

const MAX_NESTING: usize = 3;
const ENTITIES: [(&str, u8); 5] = [
    ("&amp;", b'&'),
    ("&lt;", b'<'),
    ("&gt;", b'>'),
    ("&quot;", b'"'),
    ("&apos;", b'\''),
];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Form {
    #[default]
    Readable,
    AsSent,
}

pub fn lay_out(text: &str, marks: &[(Range<usize>, Mark)], form: Form) -> Vec<TextLine> {
    let mut bytes: Vec<Marked> = text.bytes().map(|byte| (byte, Mark::Plain)).collect();
    let first_line = position(&bytes, b"\r\n").unwrap_or(bytes.len());
    raise(&mut bytes[..first_line], Mark::StartLine);
    for (range, mark) in marks {
        // A fault of no length, such as an empty value, is shown on the character before it.
        let start = range.start.min(range.end.saturating_sub(1));
        let range =
            text.floor_char_boundary(start)..text.ceil_char_boundary(range.end.max(start + 1));
        raise(&mut bytes[range], *mark);
    }
    let mut page = Page {
        lines: Vec::new(),
        form,
    };
    page.text(&bytes, 0);
    page.lines
}

struct Page {
    lines: Vec<TextLine>,
    form: Form,
}

impl Page {
    fn text(&mut self, mut rest: &[Marked], nesting: usize) {
        let mut is_body = nesting > 0;
        while !rest.is_empty() {
            let mut length = line_length(rest);
            let line = &rest[..length];
            is_body |= trim(line).is_empty();
            if is_body && self.form == Form::Readable && starts_with(trim(line), "<") {
                while length < rest.len() && !starts_with(&rest[length..], "--") {
                    length += line_length(&rest[length..]);
                }
                for (depth, line) in xml::indent(&rest[..length]) {
                    let escaped = (0..line.len()).find(|at| starts_with(&line[*at..], " uri="));
                    let headers = escaped.and_then(|at| uri_headers(&line, at + " uri=".len()));
                    self.line(&line, headers, nesting, 2 * depth);
                }
            } else {
                let line = with_name_marked(without_ending(line));
                let is_target = ["Refer-To:", "Refer-To ", "r:"]
                    .iter()
                    .any(|name| starts_with(&line, name));
                let opening =
                    position(&line, b"<").filter(|_| is_target && self.form == Form::Readable);
                self.line(
                    &line,
                    opening.and_then(|at| uri_headers(&line, at)),
                    nesting,
                    0,
                );
            }
            rest = &rest[length..];
        }
    }

    /// `headers` is where the line holds escaped URI headers. They are moved below it, decoded.
    fn line(
        &mut self,
        line: &[Marked],
        headers: Option<Range<usize>>,
        nesting: usize,
        indent: usize,
    ) {
        let Some(headers) = headers.filter(|_| nesting < MAX_NESTING) else {
            return self.lines.push(TextLine::new(line, nesting, indent));
        };
        let gap: Vec<_> = "…".bytes().map(|byte| (byte, Mark::Remark)).collect();
        let shortened = [&line[..headers.start], &gap, &line[headers.end..]].concat();
        self.lines.push(TextLine::new(&shortened, nesting, indent));

        let mut escaped = line[headers].to_vec();
        escaped
            .iter_mut()
            .filter(|byte| byte.1 == Mark::Name)
            .for_each(|byte| byte.1 = Mark::Plain);
        for field in decode(&escaped, entity).split(|(byte, _)| *byte == b'&') {
            let (name, value) = field.split_at(position(field, b"=").unwrap_or(field.len()));
            let (name, value) = (
                decode(name, percent),
                decode(value.get(1..).unwrap_or_default(), percent),
            );
            if plain(&name).eq_ignore_ascii_case(b"body") {
                self.lines.push(TextLine::new(&[], nesting + 1, 0));
                self.text(&value, nesting + 1);
            } else {
                let mark = name.last().map_or(Mark::Plain, |(_, mark)| *mark);
                let header = [&name[..], &[(b':', mark), (b' ', mark)], &value].concat();
                self.lines
                    .push(TextLine::new(&with_name_marked(header), nesting + 1, 0));
            }
        }
    }
}

fn line_length(text: &[Marked]) -> usize {
    position(text, b"\n").map_or(text.len(), |end| end + 1)
}

/// The line ending is kept, and so shown, only where it alone is at fault.
fn without_ending(line: &[Marked]) -> Vec<Marked> {
    let ending = match line {
        [.., (b'\r', _), (b'\n', _)] => 2,
        [.., (b'\n', _)] => 1,
        _ => 0,
    };
    let (text, ending) = line.split_at(line.len() - ending);
    let is_faulty = |bytes: &[Marked]| bytes.iter().any(|(_, mark)| matches!(mark, Mark::Fault(_)));
    if is_faulty(ending) && !is_faulty(text) {
        line.to_vec()
    } else {
        text.to_vec()
    }
}

fn with_name_marked(mut line: Vec<Marked>) -> Vec<Marked> {
    let is_name = |(byte, _): &Marked| byte.is_ascii_alphanumeric() || b"- ".contains(byte);
    if let Some(colon) = position(&line, b":")
        && line[..colon].iter().all(is_name)
        && line[0].0 != b' '
    {
        raise(&mut line[..=colon], Mark::Name);
    }
    line
}

/// What follows the `?` of the URI that is opened at `opening` by a bracket or a quote.
fn uri_headers(line: &[Marked], opening: usize) -> Option<Range<usize>> {
    let closing = match line.get(opening)?.0 {
        b'<' => b'>',
        quote => quote,
    };
    let start = opening + 1;
    let end = start + position(&line[start..], &[closing])?;
    let headers = start + position(&line[start..end], b"?")? + 1..end;
    position(&line[headers.clone()], b"=").map(|_| headers)
}

/// `escape` gives the byte that the text starts with in escaped form, and that form's length.
fn decode(mut text: &[Marked], escape: fn(&[Marked]) -> Option<(u8, usize)>) -> Vec<Marked> {
    let mut decoded = Vec::with_capacity(text.len());
    while let Some(&(first, mark)) = text.first() {
        let (byte, length) = escape(text).unwrap_or((first, 1));
        decoded.push((byte, mark));
        text = &text[length..];
    }
    decoded
}

fn entity(text: &[Marked]) -> Option<(u8, usize)> {
    let found = ENTITIES.iter().find(|(name, _)| starts_with(text, name));
    found.map(|(name, byte)| (*byte, name.len()))
}

fn percent(text: &[Marked]) -> Option<(u8, usize)> {
    let [(b'%', _), (high, _), (low, _), ..] = text else {
        return None;
    };
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    Some(((digit(high)? * 16 + digit(low)?) as u8, 3))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::lint::Severity;

    const FAULT: Mark = Mark::Fault(Severity::Error);

    /// The lines, with the fault in square brackets.
    fn shown(text: &str, fault: &str) -> Vec<String> {
        let start = text.find(fault).unwrap();
        let lines = lay_out(text, &[(start..start + fault.len(), FAULT)], Form::Readable);
        let show = |line: &TextLine| {
            let pieces = line.pieces.iter().map(|(text, mark)| match *mark {
                FAULT => format!("[{text}]"),
                _ => text.clone(),
            });
            "|".repeat(line.nesting) + &" ".repeat(line.indent) + &pieces.collect::<String>()
        };
        lines.iter().map(show).collect()
    }

    #[test]
    fn xml_is_indented_and_its_fault_moves_with_it() {
        let text =
            "MESSAGE sip:a SIP/2.0\r\n\r\n<a x=\">\"><b>one</b><c/><d>\r\n two</d></a>\r\n--end--";
        let expected = [
            "<a x=\">\">",
            "  <b>one</b>",
            "  <c/>",
            "  <d>[two]</d>",
            "</a>",
            "--end--",
        ];
        assert_eq!(shown(text, "two")[2..], expected);
    }

    #[test]
    fn a_fault_inside_an_escaped_body_is_marked_in_the_decoded_text() {
        let text = "REFER sip:a SIP/2.0\r\n\r\n\
            <entry uri=\"sip:g?Answer-Mode=Auto&amp;body=%3Ca%3E%3Cb%3Ech%C3%A4t%3C%2Fb%3E%3C%2Fa%3E\"/>";
        let expected = [
            "<entry uri=\"sip:g?…\"/>",
            "|Answer-Mode: Auto",
            "|",
            "|<a>",
            "|  <b>[chät]</b>",
            "|</a>",
        ];
        assert_eq!(shown(text, "ch%C3%A4t")[2..], expected);
    }

    #[test]
    fn control_characters_are_shown_even_when_they_were_escaped() {
        let lines = shown(
            "REFER \x1b[2J\r\nRefer-To: <sip:g?Subject=%1B%07>\r\nTo: a\n",
            "\n",
        );
        assert_eq!(lines[0], "REFER \\x1b[2J\\r[\\n]");
        assert_eq!(lines[2], "|Subject: \\x1b\\x07");
    }

    proptest! {
        #[test]
        fn any_text_and_range_give_printable_lines(
            text in "(\r\n|\n\n|r:| uri=|body=|<!--|%0A|%1b|%3C|&amp;|--|[<>/\"'?=&:% aé\x1b]){0,40}",
            start in 0..80_usize,
            end in 0..80_usize,
        ) {
            for line in lay_out(&text, &[(start..end, FAULT)], Form::Readable) {
                prop_assert!(!line.text().contains(char::is_control));
            }
        }
    }
}
