//! Indents XML without judging it, since the broken documents are the ones to look at.

use super::{Mark, Marked, position, raise, starts_with, trim};

const MAX_DEPTH: usize = 16;

#[derive(Clone, Copy, PartialEq)]
enum Token {
    Open,
    Close,
    /// An empty element, a declaration or a comment.
    Single,
    Text,
}

/// Each line with its depth. An element that holds only text stays on one line.
pub fn indent(document: &[Marked]) -> Vec<(usize, Vec<Marked>)> {
    let tokens = tokens(document);
    let (mut lines, mut depth, mut rest) = (Vec::new(), 0_usize, &tokens[..]);
    while let [(first, _), ..] = rest {
        let count = match rest {
            [(Token::Open, _), (Token::Text, _), (Token::Close, _), ..] => 3,
            [(Token::Open, _), (Token::Close, _), ..] => 2,
            _ => 1,
        };
        depth = depth.saturating_sub(usize::from(*first == Token::Close));
        let line = rest[..count].iter().flat_map(|(_, bytes)| bytes).copied();
        lines.push((depth.min(MAX_DEPTH), line.collect()));
        depth += usize::from(*first == Token::Open && count == 1);
        rest = &rest[count..];
    }
    lines
}

fn tokens(mut rest: &[Marked]) -> Vec<(Token, Vec<Marked>)> {
    let mut tokens = Vec::new();
    while !rest.is_empty() {
        let (token, length) = match rest[0].0 {
            b'<' => tag(rest),
            _ => (Token::Text, position(rest, b"<").unwrap_or(rest.len())),
        };
        let mut bytes = on_one_line(trim(&rest[..length]));
        if token != Token::Text {
            raise(&mut bytes, Mark::Name);
        }
        if !bytes.is_empty() {
            tokens.push((token, bytes));
        }
        rest = &rest[length..];
    }
    tokens
}

fn tag(text: &[Marked]) -> (Token, usize) {
    for (opening, closing) in [("<!--", "-->"), ("<![CDATA[", "]]>")] {
        if starts_with(text, opening) {
            let end = (0..text.len()).find(|at| starts_with(&text[*at..], closing));
            return (
                Token::Single,
                end.map_or(text.len(), |at| at + closing.len()),
            );
        }
    }
    let mut quote = None;
    let end = text.iter().position(|&(byte, _)| {
        match quote {
            None if byte == b'"' || byte == b'\'' => quote = Some(byte),
            Some(open) if open == byte => quote = None,
            _ => {}
        }
        quote.is_none() && byte == b'>'
    });
    let length = end.map_or(text.len(), |at| at + 1);
    let token = match text[..length] {
        [_, (b'/', _), ..] => Token::Close,
        [_, (b'?' | b'!', _), ..] | [.., (b'/', _), _] => Token::Single,
        _ => Token::Open,
    };
    (token, length)
}

/// A line break, with the space around it, becomes one space.
fn on_one_line(text: &[Marked]) -> Vec<Marked> {
    let mut joined: Vec<Marked> = Vec::with_capacity(text.len());
    for line in text.split(|(byte, _)| *byte == b'\n').map(trim) {
        if let (Some(&(_, mark)), false) = (joined.last(), line.is_empty()) {
            joined.push((b' ', mark));
        }
        joined.extend(line);
    }
    joined
}
