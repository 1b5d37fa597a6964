//! The places where even a protocol's word or a small number is somebody's own: display names,
//! free text and coordinates.

use std::ops::Range;

use memchr::memmem;

const FREE_TEXT_LINES: [&str; 8] = [
    "subject:",
    "s:",
    "organization:",
    "geolocation-position:",
    "s=",
    "e=",
    "p=",
    "u=",
];
const ADDRESS_HEADERS: &str = "from f to t contact m p-asserted-identity p-preferred-identity \
    refer-to r referred-by b reply-to remote-party-id p-called-party-id p-associated-uri diversion";
/// Parts of the names of elements.
const PRIVATE_ELEMENTS: [&str; 6] = ["itude", "byte", "display", "note", "coordinate", ":pos"];
const PRIVATE_VALUES: [&str; 3] = ["username=\"", "realm=\"", "display-name=\""];

/// For each byte, whether it lies in such a place.
pub fn private_bytes(text: &[u8]) -> Vec<bool> {
    let lower = text.to_ascii_lowercase();
    let mut private = vec![false; text.len()];
    let places = (in_lines(&lower).into_iter())
        .chain(in_elements(&lower))
        .chain(between(&lower, "<!--", "-->"))
        .chain(
            PRIVATE_VALUES
                .iter()
                .flat_map(|name| between(&lower, name, "\"")),
        );
    places.for_each(|place| private[place].fill(true));
    private
}

fn between(text: &[u8], open: &str, close: &str) -> Vec<Range<usize>> {
    let (mut places, mut from) = (Vec::new(), 0);
    while let Some(offset) = memmem::find(&text[from..], open.as_bytes()) {
        let start = from + offset + open.len();
        let Some(length) = memmem::find(&text[start..], close.as_bytes()) else {
            break;
        };
        from = start + length;
        places.push(start..from);
    }
    places
}

fn in_lines(text: &[u8]) -> Vec<Range<usize>> {
    let is_end = |at: &usize| !matches!(text.get(at + 1), Some(b' ' | b'\t'));
    let ends = memchr::memchr_iter(b'\n', text).filter(is_end);
    let mut start = 0;
    let places = ends.chain([text.len()]).filter_map(|end| {
        let place = in_line(text.get(start..end)?);
        let place = place.map(|place| start + place.start..start + place.end);
        start = end + 1;
        place
    });
    places.collect()
}

fn in_line(line: &[u8]) -> Option<Range<usize>> {
    let mut free = FREE_TEXT_LINES.iter();
    if let Some(name) = free.find(|name| line.starts_with(name.as_bytes())) {
        return Some(name.len()..line.len());
    }
    if line.starts_with(b"o=") {
        return Some(2..memchr::memchr(b' ', line)?);
    }
    let (colon, bracket) = (memchr::memchr(b':', line)?, memchr::memchr(b'<', line)?);
    let is_address = |name: &str| name.as_bytes() == line[..colon].trim_ascii();
    (ADDRESS_HEADERS.split(' ').any(is_address)).then_some(colon..bracket.max(colon))
}

/// The text of an element that has a telling name, or that is several words.
fn in_elements(text: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let mut opening = None;
    memchr::memchr_iter(b'<', text).filter_map(move |at| {
        let start = opening.replace(at)?;
        let content = start + memchr::memchr(b'>', &text[start..at])? + 1;
        if text[start..].starts_with(b"</") || !text[at..].starts_with(b"</") {
            return None;
        }
        let name = text[start..content].split(u8::is_ascii_whitespace).next()?;
        let is_telling = |part: &&str| memmem::find(name, part.as_bytes()).is_some();
        let is_phrase = text[content..at].trim_ascii().contains(&b' ');
        (is_phrase || PRIVATE_ELEMENTS.iter().any(is_telling)).then_some(content..at)
    })
}
