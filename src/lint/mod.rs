//! Rules: loading, the checks that they name, and verdicts.

mod catalogue;
mod check;
mod context;
mod doubt;
mod floor;
mod functions;
mod glance;
mod hearing;
mod hold;
mod judge;
#[cfg(test)]
mod manual;
mod outline;
mod plan;
mod rule;
mod rule_file;
mod ruling;
mod shortlist;
mod verdict;
mod vocabulary;

pub use catalogue::{
    Catalogue, CatalogueError, RuleIndex, Selection, clause_order, covers, step_order,
};
pub use floor::FloorJudge;
pub use judge::Scheduler;
pub use rule::{Edition, Rule, Severity};
pub use ruling::{Recorder, RowId, RuleResult, Subject};
pub use verdict::{Fault, Verdict};
