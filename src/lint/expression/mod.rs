//! The language of rules, which reads like Wireshark's display filters.
//!
//! An expression is checked and compiled when it is loaded. It has no loops and no variables, and
//! its patterns run in linear time.

mod compare;
mod evaluate;
mod explain;
mod lexer;
mod parser;
mod search;
mod sieve;

use std::ops::RangeInclusive;
use std::sync::Arc;

pub use self::evaluate::Evaluation;
pub use self::parser::{Library, parse};
#[cfg(test)]
pub use self::search::RANGES;
use self::search::Search;
use super::field::{Field, Route};
use super::native::NativeCheck;
use super::reason::InconclusiveReason as Reason;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Truth {
    True,
    False,
    /// There was nothing to judge, as when an `if` does not hold.
    NotApplicable,
    Unknown(Reason),
    /// The answer lies in messages still to come. If they never do, it is unknown for this reason.
    Wait(Reason),
}

impl From<bool> for Truth {
    fn from(holds: bool) -> Self {
        if holds { Self::True } else { Self::False }
    }
}

impl Truth {
    fn and(self, other: Self) -> Self {
        let rank = |truth: &Self| match truth {
            Self::False => 0,
            Self::Wait(_) => 1,
            Self::Unknown(_) => 2,
            Self::True => 3,
            Self::NotApplicable => 4,
        };
        std::cmp::min_by_key(self, other, rank)
    }

    fn or(self, other: Self) -> Self {
        let rank = |truth: &Self| match truth {
            Self::True => 0,
            Self::NotApplicable => 1,
            Self::Wait(_) => 2,
            Self::Unknown(_) => 3,
            Self::False => 4,
        };
        std::cmp::min_by_key(self, other, rank)
    }

    fn not(self) -> Self {
        match self {
            Self::True => Self::False,
            Self::False | Self::NotApplicable => Self::True,
            open => open,
        }
    }

    fn surely(self) -> Self {
        match self {
            Self::True | Self::Wait(_) => self,
            _ => Self::False,
        }
    }

    /// Whether a condition with this truth shuts a rule out.
    pub fn rules_out(self) -> bool {
        matches!(self, Self::False | Self::NotApplicable)
    }

    /// Under a condition that the capture cannot settle, what holds anyway is neither a pass nor a doubt.
    fn implies(self, consequence: Self) -> Self {
        match (self, consequence) {
            (Self::True, _) => consequence,
            (Self::False | Self::NotApplicable, _) => Self::NotApplicable,
            (_, Self::True | Self::NotApplicable) => Self::NotApplicable,
            _ => self,
        }
    }
}

/// Its parts are shared, so a copy is cheap.
#[derive(Clone, Debug)]
pub enum Expr {
    Constant(Truth),
    Not(Arc<Expr>),
    And(Arc<[Expr]>),
    Or(Arc<[Expr]>),
    /// A condition, and what must then hold.
    If(Arc<[Expr; 2]>),
    /// False where its part is unknown.
    Surely(Arc<Expr>),
    /// A failure of its part is a warning at most.
    Tentative(Arc<Expr>),
    Test(Arc<Test>),
}

impl Expr {
    pub const TRUE: Self = Self::Constant(Truth::True);

    pub fn all(mut parts: Vec<Self>) -> Self {
        match parts.len() {
            0 | 1 => parts.pop().unwrap_or(Self::TRUE),
            _ => Self::And(parts.into()),
        }
    }

    pub fn any(mut parts: Vec<Self>) -> Self {
        match parts.len() {
            0 | 1 => parts.pop().unwrap_or(Self::Constant(Truth::False)),
            _ => Self::Or(parts.into()),
        }
    }

    /// This, where the condition holds.
    pub fn provided(self, condition: Self) -> Self {
        match (condition, self) {
            (Self::Constant(Truth::True), consequence) => consequence,
            (Self::Constant(one), Self::Constant(other)) => Self::Constant(one.implies(other)),
            (_, nothing @ Self::Constant(Truth::NotApplicable)) => nothing,
            (condition, consequence) => Self::If(Arc::new([condition, consequence])),
        }
    }

    /// False where it would not apply, so that it shuts a rule out even beside other conditions.
    pub fn into_condition(self) -> Self {
        Self::Not(Self::Not(self.into()).into())
    }

    /// Whether some part of it is a check in Rust.
    #[cfg(test)]
    pub fn calls_native(&self) -> bool {
        match self {
            Self::Constant(_) => false,
            Self::Not(part) | Self::Surely(part) | Self::Tentative(part) => part.calls_native(),
            Self::And(parts) | Self::Or(parts) => parts.iter().any(Self::calls_native),
            Self::If(parts) => parts.iter().any(Self::calls_native),
            Self::Test(test) => matches!(**test, Test::Native(..)),
        }
    }
}

#[derive(Debug)]
pub enum Test {
    Present { field: Field, in_all: bool },
    Compare(Comparison),
    Native(Route, NativeCheck),
    Search(Search),
}

#[derive(Debug)]
pub struct Comparison {
    left: Field,
    quantity: Quantity,
    operator: Operator,
    right: Operand,
}

/// What of a field's values a comparison is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Quantity {
    Any,
    All,
    Count,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Operator {
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Contains,
    Matches,
    /// Each value on the right is among those on the left.
    Keeps,
}

#[derive(Debug)]
enum Operand {
    Field(Field),
    Count(Field),
    Literals(Vec<Literal>),
}

#[derive(Debug)]
enum Literal {
    Text(String),
    Numbers(RangeInclusive<i64>),
    Pattern(regex_lite::Regex),
}
