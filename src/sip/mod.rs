//! Bytes to messages: headers, URIs, multipart and SDP. Knows nothing of MCPTT.
//!
//! The reader is tolerant, because a linter must read the very messages that a strict parser
//! refuses. Everything it returns is a slice of the message, so a check can point at the wrong bytes.

mod address;
pub mod grammar;
mod header_name;
mod message;
mod method;
pub mod multipart;
mod option_tags;
pub mod scan;
pub mod sdp;
mod span;
pub mod syntax;
mod uri;
mod via;

#[cfg(test)]
mod differential;

pub use address::Address;
pub use header_name::HeaderName;
pub use message::{Header, Message, ParseError, decoded_text, is_padding};
pub use method::Method;
pub use span::Span;
pub use uri::{Uri, unescape};
pub use via::{Via, has_cookie};
