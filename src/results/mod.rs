//! What an audit found, and what follows from it for the run as a whole.

mod baseline;
pub mod comparison;
mod completeness;
mod gate;
mod limit;
pub mod mask;
mod merge;
mod party;
mod plan;
pub mod records;
mod recount;
mod scope;
pub mod story;
mod verdict;
pub mod words;

pub use baseline::{Baseline, BaselineUse, NewBaseline, Waiver};
pub use gate::{Conditions, Gate, ensure_cited};
pub use limit::Limit;
pub use merge::Failures;
pub use party::Party;
pub use plan::{CaseResult, CaseVerdict, Draft, Plan, Trial, USUAL_PLAN};
pub use scope::{Admission, Scope, Selection};
pub use verdict::{GateResult, Status, Verdict};
