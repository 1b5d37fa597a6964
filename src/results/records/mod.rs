//! What an audit finds, as plain data. The serialised fields are the JSON report's.

mod call;
mod finding;
mod ladder;
mod media;
mod outcome;

pub use call::{CallOutcome, CallSummary, Dialog};
pub use finding::{Excerpt, Finding};
pub use ladder::{CallDetail, CheckResult, Column, LadderRow, Payload, RowCheck};
pub use media::{Kpis, Percentiles, TalkBurst};
pub use outcome::{
    ClauseTally, Doubt, Node, NodeIdentity, NoticeTally, Outcome, RuleTally, Summary, Tally,
};
