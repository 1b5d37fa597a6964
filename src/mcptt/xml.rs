//! A walk over an XML body that ignores namespace prefixes and never expands an entity.

use std::borrow::Cow;

use quick_xml::events::Event;
use quick_xml::events::attributes::Attributes;
use smallvec::SmallVec;

pub const MAX_DEPTH: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum XmlError {
    /// Not well-formed at this offset.
    Malformed(usize),
    TooDeep,
}

#[derive(Clone, Copy, Debug)]
pub struct Node<'a> {
    /// Without its prefix.
    pub name: &'a str,
    attributes: &'a str,
    /// From `<` to the end of the closing tag. For an ancestor, the opening tag alone.
    pub whole: &'a str,
    /// What lies between the tags, still escaped.
    pub inner: &'a str,
    start: usize,
}

impl<'a> Node<'a> {
    /// The value of an attribute, still escaped.
    pub fn attribute(&self, name: &str) -> Option<&'a str> {
        let mut attributes = Attributes::new(self.attributes, 0);
        attributes.with_checks(false);
        match attributes
            .flatten()
            .find(|attribute| attribute.key.0 == name)?
            .value
        {
            Cow::Borrowed(value) => Some(value),
            Cow::Owned(_) => None,
        }
    }
}

/// Visits each element as it closes, with its ancestors from the root down.
pub fn walk<'a>(
    text: &'a str,
    mut visit: impl FnMut(&Node<'a>, &[Node<'a>]),
) -> Result<(), XmlError> {
    // The reader counts its positions from after a byte-order mark.
    let text = text.trim_start_matches('\u{feff}');
    let mut reader = quick_xml::Reader::from_str(text);
    reader.config_mut().check_end_names = false;
    reader.config_mut().allow_unmatched_ends = true;
    let mut open: SmallVec<[Node; 6]> = SmallVec::new();
    let mut has_root = false;
    loop {
        let start = reader.buffer_position() as usize;
        let malformed = XmlError::Malformed(start);
        let event = reader.read_event().map_err(|_| malformed)?;
        let end = reader.buffer_position() as usize;
        let tag = || text.get(start..end).ok_or(malformed);
        match event {
            Event::Start(_) if open.len() == MAX_DEPTH => return Err(XmlError::TooDeep),
            Event::Start(_) => open.push(opening(tag()?, start)),
            Event::Empty(_) => {
                visit(&opening(tag()?, start), &open);
                has_root = true;
            }
            Event::End(closing) => {
                let mut node = open
                    .pop()
                    .filter(|node| node.name == local(closing.name().0))
                    .ok_or(malformed)?;
                node.inner = text
                    .get(node.start + node.whole.len()..start)
                    .ok_or(malformed)?;
                node.whole = text.get(node.start..end).ok_or(malformed)?;
                visit(&node, &open);
                has_root = true;
            }
            Event::Eof if open.is_empty() && has_root => return Ok(()),
            Event::Eof => {
                return Err(XmlError::Malformed(
                    open.last().map_or(0, |node| node.start),
                ));
            }
            _ => {}
        }
    }
}

fn opening(tag: &str, start: usize) -> Node<'_> {
    let content = tag
        .trim_start_matches('<')
        .trim_end_matches('>')
        .trim_end_matches('/');
    let name_end = content
        .bytes()
        .position(|byte| byte.is_ascii_whitespace())
        .unwrap_or(content.len());
    let (name, attributes) = content.split_at(name_end);
    Node {
        name: local(name),
        attributes,
        whole: tag,
        inner: &tag[tag.len()..],
        start,
    }
}

fn local(name: &str) -> &str {
    memchr::memchr(b':', name.as_bytes()).map_or(name, |colon| &name[colon + 1..])
}

/// Character data without its comments, CDATA marks, escapes and surrounding space.
pub fn text(raw: &str) -> Cow<'_, str> {
    let raw = raw.trim_ascii();
    if memchr::memchr2(b'&', b'<', raw.as_bytes()).is_none() {
        return Cow::Borrowed(raw);
    }
    let mut plain = String::with_capacity(raw.len());
    let mut rest = raw;
    while let Some((before, markup)) = rest.split_once("<!") {
        plain.push_str(&unescape(before));
        rest = match markup
            .strip_prefix("[CDATA[")
            .and_then(|data| data.split_once("]]>"))
        {
            Some((data, after)) => {
                plain.push_str(data);
                after
            }
            None => markup.split_once("-->").map_or("", |(_, after)| after),
        };
    }
    plain.push_str(&unescape(rest));
    Cow::Owned(plain.trim_ascii().to_owned())
}

/// Some senders leave the `&` of a URI unescaped; such text is taken as it stands.
fn unescape(raw: &str) -> Cow<'_, str> {
    quick_xml::escape::unescape(raw).unwrap_or(Cow::Borrowed(raw))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prefixes_comments_and_cdata_do_not_change_a_value() {
        let mut found = Vec::new();
        let document =
            "\u{feff}<m:a><m:b k = 'v'> <!-- c -->x&amp;<![CDATA[<y>]]></m:b ><c/></m:a>";
        walk(document, |node, above| {
            found.push((node.name, above.len(), node.attribute("k")))
        })
        .unwrap();
        assert_eq!(found, [("b", 1, Some("v")), ("c", 1, None), ("a", 0, None)]);
        assert_eq!(text(" <!-- c -->x&amp;<![CDATA[<y>]]>"), "x&<y>");
    }

    #[test]
    fn declared_entities_stay_unexpanded() {
        let mut value = String::new();
        let document = r#"<!DOCTYPE a [<!ENTITY e "boom">]><a>&e;</a>"#;
        walk(document, |node, _| value = text(node.inner).into_owned()).unwrap();
        assert_eq!(value, "&e;");
    }

    #[test]
    fn crossed_unclosed_and_endless_elements_are_errors() {
        assert_eq!(
            walk("<a><b></a></b>", |_, _| {}),
            Err(XmlError::Malformed(6))
        );
        assert_eq!(walk("<a><b/>", |_, _| {}), Err(XmlError::Malformed(0)));
        assert_eq!(walk(&"<a>".repeat(100), |_, _| {}), Err(XmlError::TooDeep));
    }
}
