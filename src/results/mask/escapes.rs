//! Undoes URI and XML escapes, and remembers where each byte came from.

use std::ops::Range;

/// A body in a URI in an XML attribute is escaped twice, and once more by a careless sender.
pub const MAX_DEPTH: usize = 3;

pub struct Unescaped {
    pub text: Vec<u8>,
    /// The offset in the original of each byte, and of the end. Empty if nothing was escaped.
    origins: Vec<usize>,
}

impl Unescaped {
    /// Undoes one level, if there is an escape that could hide something.
    pub fn once(text: &[u8]) -> Option<Self> {
        memchr::memchr2_iter(b'%', b'&', text).find(|at| is_telling_escape(&text[*at..]))?;
        Some(Self::level(text))
    }

    pub fn fully(text: &[u8]) -> Self {
        let mut plain = Self {
            text: text.to_vec(),
            origins: Vec::new(),
        };
        for _ in 0..MAX_DEPTH {
            let mut marks = memchr::memchr2_iter(b'%', b'&', &plain.text);
            if !marks.any(|at| escape(&plain.text[at..]).is_some()) {
                break;
            }
            let mut inner = Self::level(&plain.text);
            (inner.origins.iter_mut()).for_each(|at| *at = plain.offset(*at));
            plain = inner;
        }
        plain
    }

    fn level(text: &[u8]) -> Self {
        let mut plain = Vec::with_capacity(text.len());
        let mut origins = Vec::with_capacity(text.len() + 1);
        let mut at = 0;
        while at < text.len() {
            let (byte, length) = escape(&text[at..]).unwrap_or((text[at], 1));
            plain.push(byte);
            origins.push(at);
            at += length;
        }
        origins.push(at);
        Self {
            text: plain,
            origins,
        }
    }

    fn offset(&self, at: usize) -> usize {
        self.origins.get(at).copied().unwrap_or(at)
    }

    pub fn origin(&self, range: Range<usize>) -> Range<usize> {
        self.offset(range.start)..self.offset(range.end)
    }
}

/// Every MCPTT Contact holds `urn%3Aurn-7%3A…`, which is not worth a second pass.
fn is_telling_escape(text: &[u8]) -> bool {
    escape(text).is_some_and(|(byte, length)| {
        byte != b':'
            || !(text[length..].starts_with(b"urn-") || text[length..].starts_with(b"3gpp"))
    })
}

fn escape(text: &[u8]) -> Option<(u8, usize)> {
    const ENTITIES: [(&[u8], u8); 5] = [
        (b"&lt;", b'<'),
        (b"&gt;", b'>'),
        (b"&amp;", b'&'),
        (b"&quot;", b'"'),
        (b"&apos;", b'\''),
    ];
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    match text {
        [b'%', high, low, ..] => Some(((digit(high)? * 16 + digit(low)?) as u8, 3)),
        [b'&', b'#', ..] => reference(text),
        [b'&', ..] => ENTITIES
            .iter()
            .find(|(name, _)| text.starts_with(name))
            .map(|(name, byte)| (*byte, name.len())),
        _ => None,
    }
}

/// `&#60;` or `&#x3c;`. A character beyond ASCII becomes one byte that is beyond it too.
fn reference(text: &[u8]) -> Option<(u8, usize)> {
    let end = text.iter().take(16).position(|byte| *byte == b';')?;
    let number = str::from_utf8(&text[2..end]).ok()?;
    let code = match number.strip_prefix(['x', 'X']) {
        Some(digits) => u32::from_str_radix(digits, 16).ok()?,
        None => number.parse().ok()?,
    };
    let high = if code < 0x80 { 0 } else { 0x80 };
    Some((code as u8 | high, end + 1))
}
