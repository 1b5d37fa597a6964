//! Messages to transactions, dialogs and calls; roles; and which procedure a message belongs to.

mod agreement;
mod answerer;
mod call;
mod call_index;
mod cause;
mod combined;
mod copies;
mod evidence;
mod history;
mod hop_message;
mod identities;
mod intake;
mod key;
mod leg;
mod leg_roles;
mod link;
pub mod media;
mod members;
mod message_keys;
mod node;
mod opening;
pub mod procedure;
mod progress;
mod purpose;
mod received;
mod relay;
mod sessions;
mod settings;
mod settling;
mod site;
mod subscriptions;
mod tracker;

pub use call::{Call, CallKey};
#[allow(unused_imports, reason = "for the rules")]
pub use cause::Cause;
#[cfg(test)]
pub use evidence::trial as weight_trial;
pub use history::Seen;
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
