//! What an audit finds, as plain data. The serialised fields are the JSON report's.

mod call;
mod diagnosis;
mod finding;
mod ladder;
mod media;
mod member;
mod outcome;
mod stored;
mod texts;

pub use call::{CallOutcome, CallSummary, Dialog, Feature, ServiceName};
pub use diagnosis::{Cause, Diagnosis, FindingPlace};
pub use finding::{Excerpt, Finding, FurtherRule};
pub use ladder::{CallDetail, CheckResult, Column, LadderRow, Payload, RowCheck};
pub use media::{Kpis, Percentiles, TalkBurst};
pub use member::{Member, MemberOutcome};
pub use outcome::{
    ClauseTally, Doubt, Node, NodeIdentity, NoticeTally, Outcome, RuleTally, Summary, Tally,
};
pub use texts::{Text, Texts, Visit, each};
