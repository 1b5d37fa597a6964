//! What could not be read or kept, and what the user can do about it.

use crate::time::Time;

/// A frame as Wireshark numbers it: from 1, within one input.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    serde::Serialize,
    serde::Deserialize,
)]
pub struct FrameId {
    /// The position of the input on the command line.
    pub input: u32,
    pub number: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum NoticeKind {
    Encrypted,
    SnapLength,
    MissingFragments,
    StreamGap,
    UnknownLink,
    Undecoded,
    TruncatedFile,
    Limit,
    Dropped,
    Evicted,
    Refused,
    NoMcptt,
    OtherService,
    UnmatchedMedia,
    UnknownAuthor,
    /// A clock that was corrected.
    ClockOffset,
    /// Clocks that could not be.
    OutOfOrder,
}

impl NoticeKind {
    /// The stable name that reports carry.
    pub fn name(self) -> &'static str {
        match self {
            Self::Encrypted => "encrypted",
            Self::SnapLength => "snap-length",
            Self::MissingFragments => "missing-fragments",
            Self::StreamGap => "stream-gap",
            Self::UnknownLink => "unknown-link",
            Self::Undecoded => "undecoded",
            Self::TruncatedFile => "truncated-file",
            Self::Limit => "limit",
            Self::Dropped => "dropped",
            Self::Evicted => "evicted",
            Self::Refused => "refused",
            Self::NoMcptt => "no-mcptt",
            Self::OtherService => "other-service",
            Self::UnmatchedMedia => "unmatched-media",
            Self::UnknownAuthor => "unknown-author",
            Self::ClockOffset | Self::OutOfOrder => "clock-offset",
        }
    }

    /// Whether a SIP message may be missing because of it, so that an absence proves nothing.
    pub fn is_loss(self) -> bool {
        !matches!(
            self,
            Self::Refused
                | Self::NoMcptt
                | Self::OtherService
                | Self::UnmatchedMedia
                | Self::ClockOffset
        )
    }

    /// Whether traffic that could hold a fault was not read or not judged.
    pub fn is_gap(self) -> bool {
        !matches!(self, Self::NoMcptt | Self::ClockOffset)
    }
}

/// A type of notice, with its words. Notices of one type are counted together.
#[derive(Debug, PartialEq, Eq)]
pub struct NoticeType {
    pub kind: NoticeKind,
    /// What happened, worded to stand without a number: "TLS connections could not be opened".
    pub message: &'static str,
    /// What to do about it.
    pub advice: &'static str,
}

/// One or more occurrences of a type of notice.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Notice {
    pub notice_type: &'static NoticeType,
    pub count: u64,
    pub frame: Option<FrameId>,
    pub time: Time,
    /// A particular of this occurrence, such as a link type's number. The report shows the first.
    pub detail: Option<String>,
}

impl Notice {
    pub fn new(notice_type: &'static NoticeType, frame: Option<FrameId>, time: Time) -> Self {
        Self {
            notice_type,
            count: 1,
            frame,
            time,
            detail: None,
        }
    }
}
