//! Messages to transactions, dialogs and calls; roles; and which procedure a message belongs to.

mod answerer;
mod call;
mod call_index;
mod copies;
mod evidence;
mod hop_message;
mod identities;
mod intake;
mod key;
mod leg;
mod leg_roles;
mod link;
pub mod media;
mod message_keys;
mod node;
mod opening;
pub mod procedure;
mod progress;
mod received;
mod sessions;
mod settings;
mod signs;
mod site;
mod tracker;

pub use call::{Call, CallKey};
pub use hop_message::{HopMessage, Judged, MessageId};
pub use identities::{Identities, Stage};
pub use intake::Intake;
pub use key::{Key, KeyMap};
pub use leg::{Leg, LegState, LinkConfidence};
pub use message_keys::MessageKeys;
pub use node::{Node, NodeRef};
pub use received::Received;
pub use site::{Serves, Site};
pub use tracker::{Ending, Tracker};
