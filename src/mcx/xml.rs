//! A walk over an XML body that ignores namespace prefixes and never expands an entity.

use std::borrow::Cow;

use smallvec::SmallVec;

use super::markup::{self, Markup};
use crate::sip::{scan, syntax};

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
        let found = self.attributes().find(|(key, _)| *key == name);
        found.map(|(_, value)| value)
    }

    /// Each name, with its prefix, and its value, still escaped.
    pub fn attributes(&self) -> impl Iterator<Item = (&'a str, &'a str)> + use<'a> {
        attributes(self.attributes)
    }

    /// The opening tag.
    pub fn tag(&self) -> &'a str {
        let length = markup::read(self.whole).map_or(self.whole.len(), |(_, length)| length);
        &self.whole[..length]
    }
}

/// The attributes in what follows a tag's name.
pub fn attributes(text: &str) -> impl Iterator<Item = (&str, &str)> {
    let mut rest = text;
    std::iter::from_fn(move || {
        let (key, after) = syntax::cut(rest, b'=')?;
        let (quote, quoted) = after.trim_ascii_start().split_at_checked(1)?;
        let quote = quote.bytes().find(|byte| matches!(byte, b'"' | b'\''))?;
        let (value, after) = syntax::cut(quoted, quote)?;
        rest = after;
        Some((key.trim_ascii(), value))
    })
}

/// Visits each element as it closes, with its ancestors from the root down.
#[inline]
pub fn walk<'a>(
    text: &'a str,
    mut visit: impl FnMut(&Node<'a>, &[Node<'a>]),
) -> Result<(), XmlError> {
    let mut open: SmallVec<[Node; 6]> = SmallVec::new();
    let (mut end, mut has_root) = (0, false);
    while let Some(offset) = scan::find(&text.as_bytes()[end..], [b'<']) {
        let start = end + offset;
        let malformed = XmlError::Malformed(start);
        let (markup, length) = markup::read(&text[start..]).ok_or(malformed)?;
        end = start + length;
        match markup {
            Markup::Opening(_) if open.len() == MAX_DEPTH => return Err(XmlError::TooDeep),
            Markup::Opening(content) => open.push(opening(content, &text[start..end], start)),
            Markup::Empty(content) => {
                visit(&opening(content, &text[start..end], start), &open);
                has_root = true;
            }
            Markup::Closing(name) => {
                let (node, ancestors) = open.split_last_mut().ok_or(malformed)?;
                if !scan::equal(node.name.as_bytes(), name.as_bytes()) && node.name != local(name) {
                    return Err(malformed);
                }
                node.inner = &text[node.start + node.whole.len()..start];
                node.whole = &text[node.start..end];
                visit(node, ancestors);
                open.pop();
                has_root = true;
            }
            Markup::Other => {}
        }
    }
    match open.last() {
        None if has_root => Ok(()),
        unclosed => Err(XmlError::Malformed(unclosed.map_or(0, |node| node.start))),
    }
}

#[inline(always)]
fn opening<'a>(content: &'a str, tag: &'a str, start: usize) -> Node<'a> {
    let name_end = scan::find(content.as_bytes(), *b" \t\r\n");
    let (name, attributes) = content.split_at(name_end.unwrap_or(content.len()));
    Node {
        name: local(name),
        attributes,
        whole: tag,
        inner: &tag[tag.len()..],
        start,
    }
}

#[inline(always)]
pub fn local(name: &str) -> &str {
    syntax::cut(name, b':').map_or(name, |(_, local)| local)
}

/// Character data without its comments, CDATA marks, escapes and surrounding space.
#[inline]
pub fn text(raw: &str) -> Cow<'_, str> {
    let raw = syntax::trim(raw);
    match scan::find(raw.as_bytes(), *b"&<") {
        None => Cow::Borrowed(raw),
        Some(_) => Cow::Owned(without_markup(raw)),
    }
}

fn without_markup(raw: &str) -> String {
    let mut plain = String::with_capacity(raw.len());
    let mut rest = raw;
    while let Some((before, markup)) = syntax::cut(rest, b'<').and_then(|_| rest.split_once("<!")) {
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
    plain.trim_ascii().to_owned()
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
