//! A filter, reduced to comparisons of numbers in the packet.

use std::ops::{BitAnd, BitOr, Not};

#[derive(Clone, Debug, PartialEq)]
pub enum Test {
    And(Box<Test>, Box<Test>),
    Or(Box<Test>, Box<Test>),
    Not(Box<Test>),
    Compare(Value, Relation, Value),
    /// What a later fragment cannot show. It counts as whichever answer lets the packet through.
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Relation {
    Equal,
    Greater,
    AtLeast,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Number(u32),
    Length,
    /// One of the kernel's `SKF_AD_*` facts about the packet.
    Fact(i32),
    Load {
        layer: Layer,
        offset: Box<Value>,
        size: u32,
    },
    /// The operator is a `BPF_*` ALU code.
    Binary(Box<Value>, u32, Box<Value>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Layer {
    Link,
    Network,
    /// What follows an IPv4 header.
    Transport,
}

impl Layer {
    pub fn at(self, offset: u32, size: u32) -> Value {
        let offset = Box::new(Value::Number(offset));
        Value::Load {
            layer: self,
            offset,
            size,
        }
    }
}

impl Value {
    pub fn is(self, number: u32) -> Test {
        Test::Compare(self, Relation::Equal, Self::Number(number))
    }

    pub fn at_least(self, number: u32) -> Test {
        Test::Compare(self, Relation::AtLeast, Self::Number(number))
    }

    pub fn above(self, number: u32) -> Test {
        Test::Compare(self, Relation::Greater, Self::Number(number))
    }

    pub fn masked(self, mask: u32) -> Self {
        match mask {
            u32::MAX => self,
            _ => Self::Binary(self.into(), nix::libc::BPF_AND, Self::Number(mask).into()),
        }
    }
}

impl Test {
    pub fn has_unknown(&self) -> bool {
        match self {
            Self::And(left, right) | Self::Or(left, right) => {
                left.has_unknown() || right.has_unknown()
            }
            Self::Not(inner) => inner.has_unknown(),
            Self::Compare(..) => false,
            Self::Unknown => true,
        }
    }
}

impl BitAnd for Test {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self::And(self.into(), other.into())
    }
}

impl BitOr for Test {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self::Or(self.into(), other.into())
    }
}

impl Not for Test {
    type Output = Self;

    fn not(self) -> Self {
        Self::Not(self.into())
    }
}
