//! Messages to transactions, dialogs and calls; roles; and causes.

mod agreement;
mod answerer;
mod author;
mod border;
mod call;
mod call_index;
mod call_kind;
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
mod logons;
pub mod media;
mod members;
mod message_keys;
mod node;
mod opening;
mod progress;
mod purpose;
mod received;
mod relay;
mod rerun;
mod sessions;
mod settings;
mod settling;
mod site;
mod sole;
mod subscriptions;
mod tracker;

pub use author::Author;
pub use call::{Call, CallKey};
pub use call_kind::call_kind;
#[allow(unused_imports, reason = "for the rules")]
pub use cause::Cause;
#[cfg(test)]
pub use evidence::trial as weight_trial;
pub use history::Seen;
pub use hop_message::{HopMessage, MessageId};
pub use identities::{Identities, Stage};
pub use intake::Intake;
pub use key::{Key, KeyMap};
pub use leg::{Leg, LegState, LinkConfidence};
pub use logons::Logon;
pub use message_keys::MessageKeys;
pub use node::{Node, NodeRef};
pub use received::Received;
pub use site::{LISTED, Serves, Site, fingerprint};
pub use tracker::{Ending, Tracker};
