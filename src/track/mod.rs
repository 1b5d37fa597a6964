//! Messages to transactions, dialogs and calls; roles; and which procedure a message belongs to.

mod answerer;
mod call;
mod call_index;
mod copies;
mod digest;
mod evidence;
mod identities;
mod intake;
mod key;
mod leg;
mod link;
pub mod media;
mod node;
mod opening;
mod placement;
mod post;
pub mod procedure;
mod progress;
mod received;
mod sessions;
mod settings;
mod signs;
mod site;
mod tracker;

pub use call::{Call, CallKey};
pub use digest::Digest;
pub use intake::Intake;
pub use key::{Key, KeyMap};
pub use leg::{Leg, LegState, Tie};
pub use node::{Node, NodeRef};
pub use post::{Judged, Post, PostId};
pub use received::Received;
pub use site::{Serves, Site};
pub use tracker::{Ending, Tracker};
