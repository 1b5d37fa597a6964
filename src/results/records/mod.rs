//! What an audit finds, as plain data. The serialised fields are the JSON report's.

mod call;
mod diagnosis;
mod finding;
mod ladder;
mod media;
mod member;
mod names;
mod outcome;
mod people;
mod stored;
mod texts;

pub use call::{CallOutcome, CallSummary, Dialog, Feature, ServiceName};
pub use diagnosis::{Cause, Diagnosis, FindingPlace};
pub use finding::{Excerpt, Finding, FurtherRule};
pub use ladder::{CallDetail, CheckResult, Column, LadderRow, Payload, RowCheck};
pub use media::{Kpis, Percentiles, TalkBurst};
pub use member::{FloorDenial, Member, MemberOutcome};
pub use names::{has_word, is_called, short_name};
pub use outcome::{
    ClauseTally, Doubt, Node, NodeIdentity, NoticeTally, Outcome, RuleTally, Summary, Tally,
};
pub use people::{
    Affiliation, Authorisation, Device, Emergency, EmergencyState, EventKind, Group, Population,
    Registration, User, UserEvent,
};
pub use texts::{Text, Texts, Visit, each};
