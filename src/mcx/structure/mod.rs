//! Compares an XML body with its structure in the packs.
//!
//! Elements of other namespaces pass wherever they stand, and so does all that is encrypted.

#[cfg(test)]
mod examples;
mod fault;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod xmllint;

use smallvec::SmallVec;

pub use fault::{Fault, FaultKind};

use super::markup::{self, Markup};
use super::shape;
use super::xml::{self, MAX_DEPTH};
use crate::sip::scan;
use crate::spec::{Child, Shape, Structure, ValueType};

/// A body with more is wrong enough.
const MAX_FAULTS: usize = 16;

pub struct Comparison<'a> {
    pub faults: Vec<Fault<'a>>,
    /// Whether every value that was judged is one that the message's shape takes in.
    pub goes_by_shape: bool,
}

/// `None` if the body is not well-formed, or has nothing of this structure.
pub fn compare<'a>(structure: &'a Structure, text: &'a str) -> Option<Comparison<'a>> {
    let mut walk = Walk {
        structure,
        own: structure.namespaces.first()?,
        host: "",
        open: SmallVec::new(),
        prefixes: SmallVec::new(),
        faults: Vec::new(),
        is_seen: false,
        goes_by_shape: true,
    };
    let mut end = 0;
    while let Some(offset) = scan::find(&text.as_bytes()[end..], [b'<']) {
        let start = end + offset;
        let (markup, length) = markup::read(&text[start..])?;
        end = start + length;
        match markup {
            Markup::Opening(content) => walk.open(content, &text[start..end], end)?,
            Markup::Empty(content) => {
                walk.open(content, &text[start..end], end)?;
                walk.close(text, end, end)?;
            }
            Markup::Closing(name) if walk.open.last()?.written == name => {
                walk.close(text, start, end)?
            }
            Markup::Closing(_) => return None,
            Markup::Other => {}
        }
    }
    (walk.open.is_empty() && walk.is_seen).then_some(Comparison {
        faults: walk.faults,
        goes_by_shape: walk.goes_by_shape,
    })
}

struct Walk<'a> {
    structure: &'a Structure,
    /// The namespace that the body uses for the structure, right or wrong.
    own: &'a str,
    /// That of the root, where the structure has none.
    host: &'a str,
    open: SmallVec<[Open<'a>; 6]>,
    /// Each prefix in force, with its namespace.
    prefixes: SmallVec<[(&'a str, &'a str); 4]>,
    faults: Vec<Fault<'a>>,
    is_seen: bool,
    goes_by_shape: bool,
}

struct Open<'a> {
    /// With its prefix.
    written: &'a str,
    name: &'a str,
    tag: &'a str,
    /// `None` for an element that the structure does not describe.
    shape: Option<&'a Shape>,
    content_start: usize,
    outer_prefixes: usize,
    has_children: bool,
    is_encrypted: bool,
    /// The child that came furthest in the order, and how often its slot was filled.
    last: Option<&'a Child>,
    count: u32,
    /// A bit for each slot that has its least number of children.
    filled: u64,
}

impl<'a> Walk<'a> {
    fn report(&mut self, element: &'a str, at: &'a str, kind: FaultKind<'a>) {
        if self.faults.len() < MAX_FAULTS {
            self.faults.push(Fault { kind, element, at });
        }
    }

    fn takes(&mut self, wanted: &ValueType, raw: &str) -> bool {
        if wanted.takes_any_text() {
            return true;
        }
        self.goes_by_shape &= shape::has_xml_value(raw);
        wanted.takes(&xml::text(raw))
    }

    fn open(&mut self, content: &'a str, tag: &'a str, content_start: usize) -> Option<()> {
        if self.open.len() == MAX_DEPTH || self.prefixes.len() > 4 * MAX_DEPTH {
            return None;
        }
        let name_end = scan::find(content.as_bytes(), *b" \t\r\n");
        let (written, attributes) = content.split_at(name_end.unwrap_or(content.len()));
        let outer_prefixes = self.prefixes.len();
        let mut is_encrypted = false;
        for (key, value) in xml::attributes(attributes) {
            match key.strip_prefix("xmlns") {
                Some(prefix) => self.prefixes.push((prefix.trim_start_matches(':'), value)),
                None => is_encrypted |= (key, value) == ("type", "Encrypted"),
            }
        }
        let name = xml::local(written);
        let prefix = &written[..(written.len() - name.len()).saturating_sub(1)];
        let declared = self.prefixes.iter().rfind(|(known, _)| *known == prefix);
        let namespace = declared.map_or("", |(_, namespace)| namespace);

        let child = match self.open.is_empty() {
            true => self.root(name, namespace, tag),
            false => self.child(name, namespace, tag),
        };
        let shape = child.map(|child| &self.structure.shapes[child.shape]);
        if let Some(shape) = shape {
            self.is_seen = true;
            self.attributes(shape, name, tag, attributes);
        }
        self.open.push(Open {
            written,
            name,
            tag,
            shape,
            content_start,
            outer_prefixes,
            has_children: false,
            is_encrypted,
            last: None,
            count: 0,
            filled: 0,
        });
        Some(())
    }

    fn root(&mut self, name: &'a str, namespace: &'a str, tag: &'a str) -> Option<&'a Child> {
        let structure = self.structure;
        let Some(usual) = structure.roots.first() else {
            self.host = namespace;
            return None;
        };
        self.own = namespace;
        let root = structure.roots.iter().find(|root| root.name == name);
        if root.is_none() {
            self.is_seen = true;
            self.report(
                name,
                tag,
                FaultKind::Root {
                    wanted: &usual.name,
                },
            );
        } else if !structure.namespaces.iter().any(|known| known == namespace) {
            self.report(name, tag, FaultKind::Namespace { found: namespace });
        }
        root
    }

    fn child(&mut self, name: &'a str, namespace: &'a str, tag: &'a str) -> Option<&'a Child> {
        let (structure, is_own) = (self.structure, namespace == self.own);
        let parent = self.open.last_mut()?;
        parent.has_children = true;
        parent.is_encrypted |= name == "EncryptedData";
        let extension = || structure.extensions.iter().find(|known| known.name == name);
        let closed = parent.shape.filter(|shape| shape.value != ValueType::Any);
        let known = match closed {
            Some(shape) => shape.children.iter().find(|known| known.name == name),
            // Within an element that is itself unknown, the same name may mean something else.
            None if parent.shape.is_some() || structure.roots.is_empty() => extension(),
            None => None,
        };
        if !is_own {
            // An element that has no prefix of its own falls into one of these by mistake.
            if known.is_none() || !namespace.is_empty() && namespace != self.host {
                return None;
            }
            if !(self.faults.iter()).any(|fault| matches!(fault.kind, FaultKind::Namespace { .. }))
            {
                self.report(name, tag, FaultKind::Namespace { found: namespace });
            }
        }
        let (Some(shape), Some(parent)) = (closed, self.open.last_mut()) else {
            return known;
        };
        let fault = match known {
            Some(child) => parent.take(shape, child),
            None if parent.is_encrypted => None,
            None => Some(FaultKind::Unknown {
                parent: parent.name,
                is_extension: extension().is_some(),
            }),
        };
        if let Some(fault) = fault {
            self.report(name, tag, fault);
        }
        known
    }

    fn attributes(&mut self, shape: &'a Shape, element: &'a str, tag: &'a str, text: &'a str) {
        for wanted in &shape.attributes {
            let is_it = |(key, _): &(&str, _)| wanted.names.iter().any(|name| name == key);
            match (xml::attributes(text).find(is_it), wanted.names.first()) {
                (Some((name, value)), _) if !self.takes(&wanted.value, value) => {
                    let fault = FaultKind::Value {
                        attribute: Some(name),
                        found: value,
                        wanted: &wanted.value,
                        may_be_newer: false,
                    };
                    self.report(element, tag, fault);
                }
                (None, Some(name)) if wanted.is_required => {
                    self.report(element, tag, FaultKind::MissingAttribute { name });
                }
                _ => {}
            }
        }
    }

    fn close(&mut self, text: &'a str, content_end: usize, end: usize) -> Option<()> {
        let element = self.open.pop()?;
        self.prefixes.truncate(element.outer_prefixes);
        let Some(shape) = element.shape.filter(|_| !element.is_encrypted) else {
            return Some(());
        };
        let content = &text[element.content_start..content_end];
        if !element.has_children && !self.takes(&shape.value, content) {
            let fault = match shape.slots.is_empty() || shape.value != ValueType::Empty {
                false => FaultKind::Unwrapped,
                true => FaultKind::Value {
                    attribute: None,
                    found: content.trim(),
                    wanted: &shape.value,
                    may_be_newer: shape.grows,
                },
            };
            let whole = &text[element.content_start - element.tag.len()..end];
            self.report(element.name, whole, fault);
            return Some(());
        }
        for (index, slot) in shape.slots.iter().enumerate() {
            if slot.least > 0 && element.filled & bit(index) == 0 {
                let child = shape.children.iter().find(|child| child.slot == index)?;
                let (child, least) = (child.name.as_str(), slot.least);
                self.report(
                    element.name,
                    element.tag,
                    FaultKind::Missing { child, least },
                );
            }
        }
        Some(())
    }
}

impl<'a> Open<'a> {
    /// Counts a child, and says what is wrong with its place.
    fn take(&mut self, shape: &Shape, child: &'a Child) -> Option<FaultKind<'a>> {
        let slot = &shape.slots[child.slot];
        if let Some(last) = self.last.filter(|last| last.slot > child.slot) {
            self.filled |= bit(child.slot);
            return Some(FaultKind::Order { after: &last.name });
        }
        let is_repeat = self.last.is_some_and(|last| last.slot == child.slot);
        self.count = if is_repeat { self.count + 1 } else { 1 };
        self.last = Some(child);
        if self.count >= slot.least {
            self.filled |= bit(child.slot);
        }
        (self.count - 1 == slot.most).then_some(FaultKind::TooMany { most: slot.most })
    }
}

fn bit(slot: usize) -> u64 {
    1 << slot.min(63)
}
