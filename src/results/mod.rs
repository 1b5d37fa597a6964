//! What an audit found, and what follows from it for the run as a whole.

mod baseline;
mod completeness;
mod gate;
mod limit;
mod merge;
pub mod records;
mod verdict;
pub mod words;

pub use baseline::{Baseline, NewBaseline};
pub use gate::{Conditions, Gate, ensure_cited};
pub use limit::Limit;
pub use merge::Failures;
pub use verdict::{BaselineUse, GateResult, StaleEntry, Status, Verdict};
