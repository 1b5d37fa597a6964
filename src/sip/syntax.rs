//! The pieces that header values share: lists, parameters and quoted strings.

/// The position of the first `wanted` byte outside quoted strings and angle brackets.
pub fn find_unquoted(text: &str, wanted: u8) -> Option<usize> {
    let bytes = text.as_bytes();
    let mut at = 0;
    loop {
        at += memchr::memchr3(wanted, b'"', b'<', bytes.get(at..)?)?;
        at = match bytes[at] {
            byte if byte == wanted => return Some(at),
            b'"' => end_of_quoted(bytes, at + 1),
            _ => memchr::memchr(b'>', &bytes[at..]).map(|length| at + length + 1),
        }
        // A quote or bracket that never closes hides nothing.
        .unwrap_or(at + 1);
    }
}

fn end_of_quoted(bytes: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += memchr::memchr2(b'"', b'\\', bytes.get(at..)?)?;
        if bytes[at] == b'"' {
            return Some(at + 1);
        }
        at += 2;
    }
}

/// The trimmed, non-empty pieces of a text between its unquoted separators.
#[derive(Clone)]
pub struct Split<'a> {
    rest: &'a str,
    separator: u8,
}

impl<'a> Iterator for Split<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        while !self.rest.is_empty() {
            let (piece, rest) = match find_unquoted(self.rest, self.separator) {
                Some(at) => (&self.rest[..at], &self.rest[at + 1..]),
                None => (self.rest, ""),
            };
            self.rest = rest;
            let piece = piece.trim_ascii();
            if !piece.is_empty() {
                return Some(piece);
            }
        }
        None
    }
}

/// The values of a comma-joined header.
pub fn list(value: &str) -> Split<'_> {
    Split {
        rest: value,
        separator: b',',
    }
}

/// Splits at the first `separator`, an ASCII byte, which belongs to neither side.
pub fn cut(text: &str, separator: u8) -> Option<(&str, &str)> {
    let at = memchr::memchr(separator, text.as_bytes())?;
    Some((&text[..at], &text[at + 1..]))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Param<'a> {
    /// The whole `name=value`, as written.
    pub text: &'a str,
    pub name: &'a str,
    /// Without its quotes, and empty for a flag.
    pub value: &'a str,
}

impl Param<'_> {
    pub fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }
}

/// The parameters in a `;`-separated text.
pub fn params(text: &str) -> impl Iterator<Item = Param<'_>> {
    Split {
        rest: text,
        separator: b';',
    }
    .map(|text| {
        let (name, value) = cut(text, b'=').unwrap_or((text, ""));
        Param {
            text,
            name: name.trim_ascii_end(),
            value: unquote(value.trim_ascii_start()),
        }
    })
}

pub fn param<'a>(text: &'a str, name: &str) -> Option<Param<'a>> {
    params(text).find(|param| param.is(name))
}

/// Splits `1800;refresher=uac` into the leading value and its parameters.
pub fn value_and_params(text: &str) -> (&str, &str) {
    let (value, params) = cut(text, b';').unwrap_or((text, ""));
    (value.trim_ascii(), params)
}

pub fn unquote(text: &str) -> &str {
    text.strip_prefix('"')
        .and_then(|text| text.strip_suffix('"'))
        .unwrap_or(text)
}

/// Digits only: `str::parse` would also take a sign.
pub fn number<T: std::str::FromStr>(text: &str) -> Option<T> {
    text.as_bytes()
        .first()
        .filter(|byte| byte.is_ascii_digit())?;
    text.parse().ok()
}

pub fn strip_prefix_ignoring_case<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    let (head, rest) = text.split_at_checked(prefix.len())?;
    head.eq_ignore_ascii_case(prefix).then_some(rest)
}

/// The lines of a text, without their CRLF or LF.
pub fn lines(text: &str) -> impl Iterator<Item = &str> {
    let mut rest = text;
    std::iter::from_fn(move || {
        if rest.is_empty() {
            return None;
        }
        let (line, after) = cut(rest, b'\n').unwrap_or((rest, ""));
        rest = after;
        Some(line.strip_suffix('\r').unwrap_or(line))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commas_inside_quotes_and_brackets_do_not_split() {
        let values: Vec<_> = list(r#""a, \"b" <sip:x,y@h>;t="1,2" , <sip:z@h>,"#).collect();
        assert_eq!(values, [r#""a, \"b" <sip:x,y@h>;t="1,2""#, "<sip:z@h>"]);
    }

    #[test]
    fn parameters_may_have_spaces_and_folds() {
        let found: Vec<_> = params(" a = 1 ;\r\n b ; c=\"x;y\"")
            .map(|p| (p.name, p.value))
            .collect();
        assert_eq!(found, [("a", "1"), ("b", ""), ("c", "x;y")]);
    }

    #[test]
    fn an_unclosed_quote_hides_nothing() {
        assert_eq!(list("\"a, b").collect::<Vec<_>>(), ["\"a", "b"]);
    }
}
