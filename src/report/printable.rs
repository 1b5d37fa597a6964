//! Text from traffic is untrusted. These helpers keep it text.

use std::borrow::Cow;

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// Whether the character acts on a terminal, reorders text, hides, or is not allowed in XML.
pub fn is_unprintable(c: char) -> bool {
    c.is_control()
        || matches!(c,
            '\u{ad}' | '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}'
            | '\u{2060}'..='\u{206f}' | '\u{feff}' | '\u{fff9}'..='\u{fffb}' | '\u{fffe}' | '\u{ffff}'
            | '\u{e0000}'..='\u{e007f}')
}

/// One line of text, with control and bidirectional characters shown as `\x1b` or `\u{202e}`.
/// A tab becomes a space, and a byte that was not UTF-8 becomes U+FFFD.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unprintable) {
        return Cow::Borrowed(text);
    }
    let mut shown = String::with_capacity(text.len() + 8);
    for c in text.chars() {
        match c {
            '\t' => shown.push(' '),
            '\x1a' => shown.push(char::REPLACEMENT_CHARACTER),
            '\r' | '\n' => shown.extend(c.escape_default()),
            _ if c.is_ascii_control() => shown.push_str(&format!("\\x{:02x}", c as u32)),
            _ if is_unprintable(c) => shown.extend(c.escape_unicode()),
            _ => shown.push(c),
        }
    }
    Cow::Owned(shown)
}

/// `printable`, cut with an ellipsis to at most `width` columns.
pub fn clipped(text: &str, width: usize) -> Cow<'_, str> {
    let text = printable(text);
    if text.width() <= width {
        return text;
    }
    let kept = fitting(text.chars(), width.saturating_sub(1));
    Cow::Owned(format!("{}…", &text[..kept]))
}

/// The length in bytes of the leading characters that fit in `width` columns.
pub(super) fn fitting(chars: impl Iterator<Item = char>, width: usize) -> usize {
    let mut used = 0;
    chars
        .take_while(|c| {
            used += c.width().unwrap_or(1).max(1);
            used <= width
        })
        .map(char::len_utf8)
        .sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn characters_that_act_are_shown() {
        assert_eq!(
            printable("a\x1b[2J\u{9b}\u{202e}\r\n\x1aé"),
            "a\\x1b[2J\\u{9b}\\u{202e}\\r\\n\u{fffd}é"
        );
    }

    #[test]
    fn clipping_counts_columns() {
        assert_eq!(clipped("日本語日本語", 7), "日本語…");
        assert_eq!(clipped("short", 5), "short");
    }
}
