//! MCPTT's vocabulary: feature tags, XML bodies, warning texts and floor control packets.

mod body;
pub mod floor;
mod info;
mod markup;
mod media_plan;
mod message;
mod referral;
mod role;
mod service;
pub mod tags;
pub mod warning;
pub mod xml;

pub use body::BodyKind;
pub use info::{Element, Form, SessionType};
pub use media_plan::{FloorParams, MediaPlan, Stream};
pub use message::{AnswerMode, McxMessage};
pub use referral::ReferralForm;
pub use role::{Function, Role};
pub use service::Service;
