//! Messages to transactions, dialogs and calls; roles; and which procedure a message belongs to.

mod site;

pub use site::{Serves, Site};
