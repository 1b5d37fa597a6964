//! Reads what a message says of its service, by the packs' tables: feature tags, XML bodies and
//! warning texts. Binary codecs, such as that of floor control, are here too.

mod body;
pub mod data;
pub mod floor;
mod info;
mod markup;
mod media_plan;
mod message;
mod referral;
mod role;
mod service;
pub mod shape;
pub mod structure;
pub mod tags;
pub mod warning;
pub mod xml;

pub use crate::spec::{BodyKind, Element, Service};
pub use body::Body;
pub use info::{Form, SessionType};
pub use media_plan::{MediaPlan, Stream};
pub use message::{AnswerMode, McxMessage, is_encrypted_uri};
pub use referral::ReferralForm;
pub use role::{Function, Role};
