//! The kinds of body that MCPTT uses.

use crate::sip::Span;
use crate::sip::multipart::Part;
use crate::sip::syntax::same_word;
use crate::sip::syntax::strip_prefix_ignoring_case;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum BodyKind {
    Sdp,
    McpttInfo,
    ResourceLists,
    PocSettings,
    Pidf,
    Location,
    /// Any other MCPTT media type.
    #[serde(skip)]
    OtherMcptt,
    /// An MCData or MCVideo media type.
    #[serde(skip)]
    Sibling,
}

#[derive(Clone, Copy, Debug)]
pub struct Body {
    pub kind: BodyKind,
    pub media_type: Span,
    pub content_id: Span,
    pub text: Span,
}

impl BodyKind {
    pub const INFO_MEDIA_TYPE: &str = "application/vnd.3gpp.mcptt-info+xml";

    pub(super) fn of(part: &Part) -> Option<Self> {
        let subtype = strip_prefix_ignoring_case(part.media_type(), "application/")?;
        let starts = |prefix| strip_prefix_ignoring_case(subtype, prefix).is_some();
        let is = |name: &str| same_word(subtype, name);
        Some(match () {
            _ if is("sdp") => Self::Sdp,
            // The drafts spell it in three ways.
            _ if starts("vnd.3gpp.mcptt-info") || starts("g.3gpp.mcptt-info") => Self::McpttInfo,
            _ if is("resource-lists+xml") || is("resource-lists") => Self::ResourceLists,
            _ if is("poc-settings+xml") => Self::PocSettings,
            _ if is("pidf+xml") => Self::Pidf,
            _ if starts("vnd.3gpp.mcptt-location-info") => Self::Location,
            _ if starts("vnd.3gpp.mcptt") => Self::OtherMcptt,
            _ if starts("vnd.3gpp.mcdata") || starts("vnd.3gpp.mcvideo") => Self::Sibling,
            _ => return None,
        })
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Sdp => "SDP",
            Self::McpttInfo => "mcptt-info",
            Self::ResourceLists => "resource-lists",
            Self::PocSettings => "poc-settings",
            Self::Pidf => "PIDF",
            Self::Location => "location-info",
            Self::OtherMcptt => "MCPTT",
            Self::Sibling => "MCData or MCVideo",
        }
    }
}
