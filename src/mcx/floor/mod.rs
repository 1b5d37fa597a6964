//! The media plane of TS 24.380: floor control (MCPT), pre-established call control (MCPC), and
//! the header of a speech packet. MCVideo's transmission control (MCV0 to MCV2) shares the framing.

mod field;
mod kind;
mod lists;
mod message;
mod rtp;
#[cfg(test)]
mod tests;
mod transmission;
#[cfg(test)]
mod tshark;
mod value;

pub use field::{Field, FieldId, known_fields};
pub use kind::{Kind, Party};
#[cfg(test)]
use message::Defect;
pub use message::{Content, Message, contents};
pub use rtp::RtpHeader;
pub use value::{NOT_QUEUED, POSITION_WITHHELD, Value, indicator};
