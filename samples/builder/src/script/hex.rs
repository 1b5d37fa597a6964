//! Bytes written as text, and searches in bytes.

/// Reads hex digits and "text". `(...)` and `[...]` put a length of one or two bytes first.
pub fn parse(text: &str) -> Result<Vec<u8>, String> {
    let (mut bytes, mut open, mut characters) = (Vec::new(), Vec::new(), text.chars());
    while let Some(character) = characters.next() {
        match character {
            ' ' => {}
            '"' => {
                let quoted: String = characters.by_ref().take_while(|&c| c != '"').collect();
                bytes.extend(quoted.bytes());
            }
            '(' | '[' => open.push(bytes.len()),
            ')' | ']' => {
                let start = open.pop().ok_or("a bracket closes nothing")?;
                let length = (bytes.len() - start).to_be_bytes();
                let width = if character == ')' { 1 } else { 2 };
                bytes.splice(start..start, length[length.len() - width..].iter().copied());
            }
            high => {
                let pair = String::from_iter([high, characters.next().unwrap_or(' ')]);
                let byte = u8::from_str_radix(&pair, 16);
                bytes.push(byte.map_err(|_| format!("`{pair}` is not two hex digits"))?);
            }
        }
    }
    if !open.is_empty() {
        return Err("a bracket is not closed".into());
    }
    Ok(bytes)
}

/// Makes the change `OLD => NEW`, both in hex, where OLD is in exactly one place.
pub fn replace(bytes: &[u8], change: &str) -> Result<Vec<u8>, String> {
    let (old, new) = change.split_once("=>").ok_or("expected OLD => NEW")?;
    match &split(bytes, &parse(old)?)[..] {
        [before, after] => Ok([before, &parse(new)?[..], after].concat()),
        pieces => Err(format!("those bytes are in {} places", pieces.len() - 1)),
    }
}

pub fn find(bytes: &[u8], wanted: &[u8]) -> Option<usize> {
    let first = wanted.first()?;
    (0..bytes.len()).find(|&at| bytes[at] == *first && bytes[at..].starts_with(wanted))
}

pub fn split<'a>(mut bytes: &'a [u8], separator: &[u8]) -> Vec<&'a [u8]> {
    let mut pieces = Vec::new();
    while let Some(at) = find(bytes, separator) {
        pieces.push(&bytes[..at]);
        bytes = &bytes[at + separator.len()..];
    }
    pieces.push(bytes);
    pieces
}
