//! Finds the end of an XML tag. An event reader is too slow for the many small bodies of a trial, so
//! `quick-xml` is only the oracle here.

use crate::sip::scan;

/// A tag's content is what lies between its brackets and slashes.
#[derive(Debug, PartialEq, Eq)]
pub enum Markup<'a> {
    Opening(&'a str),
    Empty(&'a str),
    Closing(&'a str),
    /// A comment, CDATA section, declaration or processing instruction.
    Other,
}

/// The markup that starts at a `<`, and its length. `None` if it never ends.
#[inline(always)]
pub fn read(text: &str) -> Option<(Markup<'_>, usize)> {
    if let [_, b'!' | b'?', ..] = text.as_bytes() {
        return Some((Markup::Other, other_length(text)?));
    }
    let end = next_unquoted(text.as_bytes(), 1, *b">\"'")?;
    let content = &text[1..end];
    let markup = match (content.strip_prefix('/'), content.strip_suffix('/')) {
        (Some(name), _) => Markup::Closing(name.trim_ascii_end()),
        (None, Some(content)) => Markup::Empty(content),
        (None, None) => Markup::Opening(content),
    };
    Some((markup, end + 1))
}

/// `stops` holds both quotes, and the bytes to find.
#[inline(always)]
fn next_unquoted<const N: usize>(bytes: &[u8], mut at: usize, stops: [u8; N]) -> Option<usize> {
    loop {
        at += scan::find(bytes.get(at..)?, stops)?;
        match bytes[at] {
            quote @ (b'"' | b'\'') => at += scan::find(&bytes[at + 1..], [quote])? + 2,
            _ => return Some(at),
        }
    }
}

fn other_length(text: &str) -> Option<usize> {
    for (opening, closing) in [("<?", "?>"), ("<!--", "-->"), ("<![CDATA[", "]]>")] {
        if let Some(rest) = text.strip_prefix(opening) {
            let mut ends = scan::positions(rest.as_bytes(), b'>').map(|at| at + 1);
            return Some(opening.len() + ends.find(|end| rest[..*end].ends_with(closing))?);
        }
    }
    // The declarations inside a DOCTYPE are read as markup of their own, and so passed over.
    let is_declaration = text.as_bytes().get(2)?.is_ascii_alphabetic();
    let end = next_unquoted(text.as_bytes(), 2, *b">[\"'")?;
    is_declaration.then_some(end + 1)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use quick_xml::events::Event;

    use super::*;

    const PIECES: &[&str] = &[
        "<a>",
        "</a>",
        "</m:b >",
        "<m:b k='>' j=\"'\">",
        "<c/>",
        "<c k='/' />",
        "text é",
        "&amp;",
        ">",
        "'",
        "\"",
        "<!-- <a> ' -->",
        "<![CDATA[<a>]>]]>",
        "<?p a>b ?>",
        "<a",
        "<!--",
        "<![CDATA[",
        "<?p ",
    ];

    /// Each tag with the offset of its end, or `None` if some markup never ends.
    type Tags = Option<Vec<(String, usize)>>;

    fn ours(text: &str) -> Tags {
        let (mut tags, mut end) = (Vec::new(), 0);
        while let Some(offset) = text[end..].find('<') {
            let (markup, length) = read(&text[end + offset..])?;
            end += offset + length;
            tags.push((format!("{markup:?}"), end));
        }
        Some(tags)
    }

    fn theirs(text: &str) -> Tags {
        let mut reader = quick_xml::Reader::from_str(text);
        reader.config_mut().check_end_names = false;
        reader.config_mut().allow_unmatched_ends = true;
        let mut tags = Vec::new();
        loop {
            let markup = match reader.read_event().ok()? {
                Event::Eof => return Some(tags),
                Event::Text(_) | Event::GeneralRef(_) => continue,
                Event::Start(tag) => format!("{:?}", Markup::Opening(&tag)),
                Event::Empty(tag) => format!("{:?}", Markup::Empty(&tag)),
                Event::End(tag) => format!("{:?}", Markup::Closing(&tag)),
                _ => format!("{:?}", Markup::Other),
            };
            tags.push((markup, reader.buffer_position() as usize));
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 4000,
            rng_seed: prop::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn tags_are_found_where_quick_xml_finds_them(pieces in prop::collection::vec(prop::sample::select(PIECES), 0..8)) {
            let text = pieces.concat();
            prop_assert_eq!(ours(&text), theirs(&text), "{}", text);
        }
    }
}
