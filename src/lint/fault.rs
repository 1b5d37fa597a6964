//! What is wrong with a message.

use crate::sip::Span;

/// Tells one fault in a message from another. Rules that give equal keys have found the same fault.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum FaultKey {
    /// A header or a body, by what findings call it, is not there.
    Absent(String),
    /// A part of the message lacks a parameter, a value or an element.
    Lacks { part: String, item: String },
    /// These bytes are wrong.
    Bytes(Span),
    /// Only the rule that found it can tell it from others.
    Unshared,
}

impl FaultKey {
    pub fn is_same_as(&self, other: &Self) -> bool {
        self == other && *self != Self::Unshared
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    pub key: FaultKey,
    pub message: String,
    pub at: Span,
    /// Set where the evidence falls short of proof, which makes the finding a warning at most.
    pub is_tentative: bool,
}

impl Fault {
    pub fn new(key: FaultKey, at: Span, message: impl Into<String>) -> Self {
        Self {
            key,
            message: message.into(),
            at,
            is_tentative: false,
        }
    }

    /// `name` is such as `Contact header` or `SDP body`.
    pub fn absent(name: String, at: Span) -> Self {
        let message = format!("there is no {name}");
        Self::new(FaultKey::Absent(name), at, message)
    }

    pub fn lacks(part: &str, item: &str, at: Span) -> Self {
        let key = FaultKey::Lacks {
            part: part.to_owned(),
            item: item.to_owned(),
        };
        Self::new(key, at, format!("{part} lacks {item}"))
    }

    /// Adds a further fault that the same rule found.
    pub fn and(mut self, other: Self) -> Self {
        match (&self.key, &other.key) {
            (own, theirs) if own.is_same_as(theirs) || self.message.contains(&other.message) => {}
            (FaultKey::Lacks { part, .. }, FaultKey::Lacks { part: theirs, item })
                if part == theirs && !self.message.contains(';') =>
            {
                self.message = format!("{} and {item}", self.message);
            }
            _ => self.message = format!("{}; {}", self.message, other.message),
        }
        self.is_tentative &= other.is_tentative;
        self
    }
}
