//! One engine for the rules of SIP and of the media plane: fields, expressions, scheduling, blame.

mod blame;
mod catalogue;
mod compile;
mod context;
mod expression;
mod fault;
mod field;
mod hold;
mod linter;
mod machines;
#[cfg(test)]
mod manual;
mod native;
mod reason;
mod recent;
mod result;
mod rule;
mod scheduler;
mod selection;
mod short_messages;
mod silence;
mod verdict;

pub use catalogue::{
    Catalogue, CatalogueError, RuleIndex, Selection, clause_order, covers, step_order,
};
pub use fault::{Fault, FaultKey};
pub use reason::InconclusiveReason;
pub use result::{Recorder, RowId, RuleResult, Subject};
pub use rule::{Citation, Rule, Severity};
pub use scheduler::Scheduler;
pub use verdict::Verdict;

pub use crate::spec::Edition;
