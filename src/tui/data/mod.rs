//! What the audit has found so far: a short row for each call in memory, and the rest on disk.

mod recorder;
mod row;
mod search;
mod spool;
mod store;

pub use recorder::{Inbox, Recorder};
pub use row::{Place, Row};
pub use search::{Needle, Search};
pub use store::Store;
