//! The ways in which a body can differ from its structure.

use crate::spec::ValueType;

#[derive(Debug, PartialEq)]
pub struct Fault<'a> {
    pub kind: FaultKind<'a>,
    /// The element's name, without its prefix.
    pub element: &'a str,
    /// The element or its opening tag, within the body.
    pub at: &'a str,
}

#[derive(Debug, PartialEq)]
pub enum FaultKind<'a> {
    Root {
        wanted: &'a str,
    },
    Namespace {
        found: &'a str,
    },
    /// It comes after an element that should follow it.
    Order {
        after: &'a str,
    },
    TooMany {
        most: u32,
    },
    Missing {
        child: &'a str,
        least: u32,
    },
    Unknown {
        parent: &'a str,
        is_extension: bool,
    },
    /// Its value stands in it, and not in a child.
    Unwrapped,
    Value {
        attribute: Option<&'a str>,
        found: &'a str,
        wanted: &'a ValueType,
        may_be_newer: bool,
    },
    MissingAttribute {
        name: &'a str,
    },
}

impl Fault<'_> {
    /// Receivers are told to pass over an element that they do not know, and a later release may
    /// have added it, or a value.
    pub fn is_certain(&self) -> bool {
        match self.kind {
            FaultKind::Unknown { .. } => false,
            FaultKind::Value { may_be_newer, .. } => !may_be_newer,
            _ => true,
        }
    }
}
