//! What the audit has found so far: a short row for each call in memory, and the rest on disk.

mod needle;
mod query;
mod recorder;
mod row;
mod search;
mod spool;
mod store;

pub use needle::Needle;
pub use query::Query;
pub use recorder::{Inbox, Recorder};
pub use row::{Place, Row, key};
pub use search::Search;
pub use store::Store;
