//! Reads from a message's bodies what only lists and stories need, and only when they ask.

use std::borrow::Cow;

use memchr::memmem;

use crate::mcx::{McxMessage, xml};
use crate::sip::{Message, multipart};

/// The first body whose media type holds `word`, such as `-regroup`.
pub fn body<'a>(sip: &'a Message, word: &str) -> Option<&'a str> {
    let mut found = None;
    let _ = multipart::visit_parts(sip, &mut |part| {
        if !part.is_encoded && part.media_type().to_ascii_lowercase().contains(word) {
            found.get_or_insert(part.body);
        }
    });
    found
}

/// The text of the first element of this name, bare or inside its wrapper. An encrypted one has none.
pub fn element<'a>(document: &'a str, name: &str) -> Option<Cow<'a, str>> {
    let mut found = None;
    let _ = xml::walk(document, |node, ancestors| {
        let is_wrapper = ancestors.last().is_some_and(|parent| parent.name == name)
            && node.name != "EncryptedData";
        if is_wrapper || (node.name == name && !node.inner.contains("</")) {
            found.get_or_insert(node.inner);
        }
    });
    found.map(xml::text)
}

pub fn has_element(document: &str, name: &str) -> bool {
    let mut is_there = false;
    let _ = xml::walk(document, |node, _| is_there |= node.name == name);
    is_there
}

/// An element of the info body of any service.
pub fn info<'a>(mcx: &'a McxMessage, name: &str) -> Option<Cow<'a, str>> {
    memmem::find(mcx.sip.body().as_bytes(), name.as_bytes())?;
    let mut types = ["mcptt-info", "mcdata-info", "mcvideo-info"].into_iter();
    element(types.find_map(|word| body(&mcx.sip, word))?, name)
}

pub fn is_true(mcx: &McxMessage, name: &str) -> bool {
    info(mcx, name).is_some_and(|value| matches!(&*value, "true" | "1"))
}
