//! MCPTT's vocabulary: feature tags, XML bodies, warning texts and floor control packets.

pub mod floor;
mod role;

pub use role::{Function, Role};
