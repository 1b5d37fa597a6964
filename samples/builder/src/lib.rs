//! Builds MCPTT captures. It shares no code with the reader, so that it shares no mistakes either.
//!
//! A [`Scenario`] plays a conformant call. The [`Flow`] that it builds is then edited, transformed
//! and written. An edit that matches nothing panics, so a test cannot pass by accident.
//!
//! ```
//! use mcxlint_samples::{Edition, Node, Scenario};
//!
//! let flow = Scenario::private(Edition::Draft)
//!     .build()
//!     .replace("controlling.invite", ";isfocus", "")
//!     .via_core()
//!     .seen_at(Node::Controlling);
//! let (capture, faulty_frame) = (flow.pcap(), flow.frame("controlling.invite"));
//! # assert!(faulty_frame > 1 && !capture.is_empty());
//! ```
//!
//! # Labels
//!
//! A label is `author.what`. `println!("{flow}")` lists those of a flow, and `{flow:#}` adds the text.
//!
//! | Part | Values |
//! |---|---|
//! | Author | `client` (the caller), `originating`, `controlling`, `terminating`, `callee`, `partner`, `core` |
//! | The call's INVITE | `invite`, `100`, `180`, `183`, `200` or another status, `ack` |
//! | Other requests | `bye`, `cancel`, `refer`, `leave` (REFER for BYE), `session` (INVITE of a pre-established session), `session-bye`, `settings`, `upgrade`, `downgrade`, `priority` (re-INVITE of a pre-established session after an emergency REFER), `refresh`, `prack`, `update`, `register`, `affiliation`, `alert`, `subscribe`, `notify` |
//! | Their answers | `originating.refer.200`, `client.session.ack` |
//! | Media | `floor-request`, `floor-granted`, `floor-taken`, `floor-deny`, `floor-release`, `floor-idle`, `floor-revoke`, `queue-request`, `queue-info`, `floor-ack`, `connect`, `disconnect`, `acknowledge`, `rtp` |
//! | A repeat | `controlling.invite#2` invites the second member. `rtp` is never numbered |
//! | Another chat joiner's legs | `other.client.invite`, `other.controlling.upgrade` |
//! | The copy that the SIP core forwards | `core:client.invite` |
//!
//! A retransmission has the label of its original, so an edit changes both.

mod body;
pub mod catalogue;
pub mod floor;
mod flow;
pub mod incident;
mod load;
mod network;
mod pcap;
mod random;
mod scenario;
mod script;
mod sip;
mod transform;

pub use flow::{Flow, Packet, Payload, Transport};
pub use load::{Load, Totals};
pub use network::{Node, Topology, User, group_id};
pub use pcap::PcapWriter;
pub use scenario::{Commencement, Edition, Media, Refresh, Scenario};
pub use script::Script;
pub use sip::Sip;
