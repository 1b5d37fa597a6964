//! The pieces that header values share: lists, parameters and quoted strings.

use super::scan;

/// The position of the first `wanted` byte outside quoted strings and angle brackets.
#[inline(always)]
pub fn find_unquoted(text: &str, wanted: u8) -> Option<usize> {
    Unclosed::default().find(text.as_bytes(), wanted)
}

/// The marks that are known not to close in the rest of a text. Such a mark hides nothing, and to
/// seek the end of each anew would take quadratic time.
#[derive(Clone, Copy, Default)]
struct Unclosed {
    quote: bool,
    bracket: bool,
}

impl Unclosed {
    #[inline(always)]
    fn find(&mut self, bytes: &[u8], wanted: u8) -> Option<usize> {
        let at = scan::find(bytes, [wanted, b'"', b'<'])?;
        match bytes[at] == wanted {
            true => Some(at),
            false => self.find_past_quotes(bytes, at, wanted),
        }
    }

    fn find_past_quotes(&mut self, bytes: &[u8], mut at: usize, wanted: u8) -> Option<usize> {
        loop {
            at += scan::find(bytes.get(at..)?, [wanted, b'"', b'<'])?;
            let mut end = None;
            match bytes[at] {
                byte if byte == wanted => return Some(at),
                b'"' if !self.quote => {
                    end = end_of_quoted(bytes, at + 1);
                    self.quote = end.is_none();
                }
                b'<' if !self.bracket => {
                    end = scan::find(&bytes[at..], [b'>']).map(|length| at + length + 1);
                    self.bracket = end.is_none();
                }
                _ => {}
            }
            at = end.unwrap_or(at + 1);
        }
    }
}

pub(super) fn end_of_quoted(bytes: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += scan::find(bytes.get(at..)?, [b'"', b'\\'])?;
        if bytes[at] == b'"' {
            return Some(at + 1);
        }
        at += 2;
    }
}

/// The trimmed, non-empty pieces of a text between its unquoted separators.
#[derive(Clone)]
pub struct Split<'a, const SEPARATOR: u8>(&'a str, Unclosed);

impl<'a, const SEPARATOR: u8> Iterator for Split<'a, SEPARATOR> {
    type Item = &'a str;

    #[inline]
    fn next(&mut self) -> Option<&'a str> {
        while !self.0.is_empty() {
            let (piece, rest) = match self.1.find(self.0.as_bytes(), SEPARATOR) {
                Some(at) => (&self.0[..at], &self.0[at + 1..]),
                None => (self.0, ""),
            };
            self.0 = rest;
            let piece = trim(piece);
            if !piece.is_empty() {
                return Some(piece);
            }
        }
        None
    }
}

/// The values of a comma-joined header.
pub fn list(value: &str) -> Split<'_, b','> {
    Split(value, Unclosed::default())
}

/// `str::trim_ascii`, quicker for the usual text, which has no blank at either end.
#[inline(always)]
pub fn trim(text: &str) -> &str {
    match text.as_bytes() {
        [] | [b'!'..=u8::MAX] | [b'!'..=u8::MAX, .., b'!'..=u8::MAX] => text,
        _ => trim_blanks(text),
    }
}

#[inline(never)]
fn trim_blanks(text: &str) -> &str {
    text.trim_ascii()
}

/// Splits at the first `separator`, an ASCII byte, which belongs to neither side.
#[inline(always)]
pub fn cut(text: &str, separator: u8) -> Option<(&str, &str)> {
    let at = scan::find(text.as_bytes(), [separator])?;
    Some(around(text, at))
}

/// What lies before and after the ASCII byte at this position.
#[inline(always)]
pub fn around(text: &str, at: usize) -> (&str, &str) {
    (&text[..at], &text[at + 1..])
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
    #[inline(always)]
    pub fn is(&self, name: &str) -> bool {
        same_word(self.name, name)
    }
}

/// The parameters in a `;`-separated text.
pub fn params(text: &str) -> impl Iterator<Item = Param<'_>> {
    let text = text.strip_prefix(';').unwrap_or(text);
    Split::<b';'>(text, Unclosed::default()).map(|text| {
        let (name, value) = cut(text, b'=').unwrap_or((text, ""));
        Param {
            text,
            name: trim(name),
            value: unquote(trim(value)),
        }
    })
}

#[inline(always)]
pub fn param<'a>(text: &'a str, name: &str) -> Option<Param<'a>> {
    // As a rule the one that is wanted stands alone.
    let text = text.strip_prefix(';').unwrap_or(text);
    match strip_prefix_ignoring_case(text, name).and_then(|rest| rest.strip_prefix('=')) {
        Some(value) if scan::find(value.as_bytes(), *b";\"<").is_none() => Some(Param {
            text: trim(text),
            name: &text[..name.len()],
            value: trim(value),
        }),
        _ if text.is_empty() => None,
        _ => find_param(text, name),
    }
}

fn find_param<'a>(text: &'a str, name: &str) -> Option<Param<'a>> {
    params(text).find(|param| param.is(name))
}

/// Splits `1800;refresher=uac` into the leading value and its parameters.
#[inline(always)]
pub fn value_and_params(text: &str) -> (&str, &str) {
    let (value, params) = cut(text, b';').unwrap_or((text, ""));
    (trim(value), params)
}

#[inline]
pub fn unquote(text: &str) -> &str {
    text.strip_prefix('"')
        .and_then(|text| text.strip_suffix('"'))
        .unwrap_or(text)
}

/// The first word, and the rest.
#[inline(always)]
pub fn word(text: &str) -> (&str, &str) {
    let text = trim(text);
    match scan::find(text.as_bytes(), *b" \t\r\n") {
        Some(end) => (&text[..end], trim(&text[end + 1..])),
        None => (text, &text[text.len()..]),
    }
}

/// Digits only: `str::parse` would also take a sign.
#[inline]
pub fn number<T: TryFrom<u64>>(text: &str) -> Option<T> {
    let digit = |byte: u8| byte.is_ascii_digit().then(|| u64::from(byte - b'0'));
    let mut bytes = text.bytes();
    let value = match text.len() {
        0 => return None,
        // So few digits cannot overflow.
        1..20 => bytes.try_fold(0, |value, byte| Some(value * 10 + digit(byte)?)),
        _ => bytes.try_fold(0u64, |value, byte| {
            value.checked_mul(10)?.checked_add(digit(byte)?)
        }),
    };
    value?.try_into().ok()
}

/// Equality in any case. It is quickest for the usual spelling, and for words that start apart.
#[inline(always)]
pub fn same_word(text: &str, word: &str) -> bool {
    let (text, word) = (text.as_bytes(), word.as_bytes());
    let initial = |bytes: &[u8]| bytes.first().map(|byte| byte | 0x20);
    text.len() == word.len()
        && (scan::equal(text, word)
            || (initial(text) == initial(word) && text.eq_ignore_ascii_case(word)))
}

#[inline(always)]
pub fn strip_prefix_ignoring_case<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    let (head, rest) = text.split_at_checked(prefix.len())?;
    same_word(head, prefix).then_some(rest)
}

/// The lines of a text, without their CRLF or LF.
#[inline]
pub fn lines(text: &str) -> impl Iterator<Item = &str> {
    let (mut start, mut line_feeds) = (0, scan::positions(text.as_bytes(), b'\n'));
    std::iter::from_fn(
        #[inline(always)]
        move || {
            let end = line_feeds
                .next()
                .or((start < text.len()).then_some(text.len()))?;
            let line = &text[std::mem::replace(&mut start, end + 1)..end];
            Some(line.strip_suffix('\r').unwrap_or(line))
        },
    )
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
        assert_eq!(list(&"<\\\",".repeat(200_000)).count(), 200_000);
    }
}
