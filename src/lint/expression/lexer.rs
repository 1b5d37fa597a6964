//! Cuts an expression into words, numbers, quoted texts and symbols.

use crate::lint::field::Mistake;

const SYMBOLS: [&str; 15] = [
    "==", "!=", "<=", ">=", "&&", "||", "<", ">", "!", "=", "(", ")", "{", "}", ",",
];

/// Each token is a slice of the expression, so that a mistake can point at it.
pub struct Tokens<'a> {
    rest: &'a str,
    /// The next token. It is empty at the end.
    next: &'a str,
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str) -> Result<Self, Mistake<'a>> {
        let mut tokens = Self {
            rest: text,
            next: "",
        };
        tokens.advance()?;
        Ok(tokens)
    }

    pub fn peek(&self) -> &'a str {
        self.next
    }

    pub fn advance(&mut self) -> Result<&'a str, Mistake<'a>> {
        let rest = self.rest.trim_start();
        let (token, rest) = rest.split_at(token_length(rest)?);
        self.rest = rest;
        Ok(std::mem::replace(&mut self.next, token))
    }

    /// Takes the next token if it is one of these.
    pub fn take(&mut self, spellings: &[&str]) -> Result<bool, Mistake<'a>> {
        let is_there = spellings.contains(&self.next);
        if is_there {
            self.advance()?;
        }
        Ok(is_there)
    }

    pub fn expect(&mut self, token: &str) -> Result<(), Mistake<'a>> {
        if self.take(&[token])? {
            Ok(())
        } else {
            Err(self.unexpected(&format!("`{token}`")))
        }
    }

    pub fn unexpected(&self, wanted: &str) -> Mistake<'a> {
        let cause = match self.next {
            "" => format!("the expression ends where {wanted} should follow"),
            found => format!("expected {wanted}, not `{found}`"),
        };
        Mistake::new(self.next, cause)
    }
}

fn token_length(text: &str) -> Result<usize, Mistake<'_>> {
    if let Some(symbol) = SYMBOLS.iter().find(|symbol| text.starts_with(**symbol)) {
        return Ok(symbol.len());
    }
    if text.starts_with('"') {
        return quoted_length(text);
    }
    let mut length = 0;
    while let Some(next) = text[length..].chars().next() {
        if next == '"' && text[..length].ends_with('.') {
            length += quoted_length(&text[length..])?;
        } else if next.is_alphanumeric() || "-_.;+@*".contains(next) {
            length += next.len_utf8();
        } else if length == 0 {
            let hint = match next {
                '\'' | '“' | '”' | '‘' | '’' => "; texts stand in straight double quotes",
                _ => "",
            };
            let at = &text[..next.len_utf8()];
            return Err(Mistake::new(
                at,
                format!("`{next}` has no meaning here{hint}"),
            ));
        } else {
            break;
        }
    }
    Ok(length)
}

fn quoted_length(text: &str) -> Result<usize, Mistake<'_>> {
    let mut bytes = text.bytes().enumerate().skip(1);
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'"' => return Ok(at + 1),
            b'\\' => drop(bytes.next()),
            _ => {}
        }
    }
    Err(Mistake::new(&text[..1], "this quote is never closed"))
}

/// The text of a quoted token. Any other backslash stays, so that a pattern needs no doubled ones.
pub fn unquote(token: &str) -> Option<String> {
    let mut inside = token
        .strip_prefix('"')?
        .strip_suffix('"')?
        .chars()
        .peekable();
    let mut text = String::new();
    while let Some(next) = inside.next() {
        let escaped = inside.next_if(|after| next == '\\' && matches!(after, '"' | '\\'));
        text.push(escaped.unwrap_or(next));
    }
    Some(text)
}
