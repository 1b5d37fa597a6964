//! MCVideo's transmission control (TS 24.581). It has floor control's framing, with messages and
//! fields of its own.

use super::field::FieldId;
use super::kind::Party;

/// A message that TS 24.581 defines: the digit in its APP name, and its subtype.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Transmission {
    set: u8,
    subtype: u8,
}

/// MCV0, MCV1 and MCV2, each by subtype. An empty name is not assigned.
const NAMES: [&[&str]; 3] = [
    &[
        "Transmission Request",
        "",
        "Transmission Release",
        "Queue Position Request",
        "Receive Media Request",
        "",
        "",
        "Remote Transmission Request",
        "Remote Transmission Cancel Request",
    ],
    &[
        "Transmission Granted",
        "Transmission Rejected",
        "Transmission Arbitration Taken",
        "Transmission Arbitration Release",
        "Transmission Revoked",
        "Queue Position Info",
        "Media Transmission Notification",
        "Receive Media Response",
        "Media Reception Notification",
        "",
        "Transmission Cancel Request Notify",
        "Remote Transmission Response",
        "Remote Transmission Cancel Response",
        "Media Reception Override Notification",
        "Transmission End Notify",
        "Transmission Idle",
    ],
    &[
        "Transmission End Request",
        "Transmission End Response",
        "Media Reception End Request",
        "Media Reception End Response",
        "Transmission Control Ack",
    ],
];

/// By id. The text gives the video SSRC 24 in decimal and 23 in binary, so both are read.
pub(super) const FIELDS: [(FieldId, &str); 25] = [
    (FieldId::Priority, "Transmission Priority"),
    (FieldId::Duration, "Duration"),
    (FieldId::RejectCause, "Reject Cause"),
    (FieldId::QueueInfo, "Queue Info"),
    (FieldId::GrantedParty, "Transmitting User"),
    (
        FieldId::Permission,
        "Permission to Request the Transmission",
    ),
    (FieldId::UserId, "User ID"),
    (FieldId::QueueSize, "Queue Size"),
    (FieldId::Sequence, "Message Sequence Number"),
    (FieldId::QueuedUser, "Queued User ID"),
    (FieldId::Source, "Source"),
    (FieldId::TrackInfo, "Track Info"),
    (FieldId::MessageType, "Message Type"),
    (FieldId::Indicator, "Transmission Indicator"),
    (FieldId::Ssrc, "Audio SSRC"),
    (FieldId::Result, "Result"),
    (FieldId::MessageName, "Message Name"),
    (FieldId::UserId, "Overriding ID"),
    (FieldId::UserId, "Overridden ID"),
    (FieldId::ReceptionPriority, "Reception Priority"),
    (FieldId::Group, "Group Identity"),
    (FieldId::FunctionalAlias, "Functional Alias"),
    (FieldId::ReceptionMode, "Reception Mode"),
    (FieldId::VideoSsrc, "Video SSRC"),
    (FieldId::VideoSsrc, "Video SSRC"),
];

/// The fields that floor control has no like of.
pub(super) fn own_fields() -> impl Iterator<Item = (FieldId, &'static str)> {
    [15, 16, 19, 22, 23].into_iter().map(|id| FIELDS[id])
}

impl Transmission {
    pub(super) fn new(set: u8, subtype: u8) -> Option<Self> {
        let name = NAMES.get(usize::from(set))?.get(usize::from(subtype))?;
        (!name.is_empty()).then_some(Self { set, subtype })
    }

    pub fn name(self) -> &'static str {
        NAMES[usize::from(self.set)][usize::from(self.subtype)]
    }

    pub fn sender(self) -> Option<Party> {
        match self.set {
            0 => Some(Party::Participant),
            1 => Some(Party::Server),
            _ => None,
        }
    }

    pub fn is_ack(self) -> bool {
        (self.set, self.subtype) == (2, 4)
    }

    /// The messages that answer it, if it is a request.
    fn answers(self) -> &'static [(u8, u8)] {
        match (self.set, self.subtype) {
            (0, 0) => &[(1, 0), (1, 1), (1, 5)],
            (0, 4) => &[(1, 7)],
            (0, 7) => &[(1, 11)],
            (0, 8) => &[(1, 12)],
            (2, 0) => &[(2, 1)],
            (2, 2) => &[(2, 3)],
            _ => &[],
        }
    }

    pub fn is_request(self) -> bool {
        !self.answers().is_empty()
    }

    pub fn is_answered_by(self, reply: Self) -> bool {
        self.answers().contains(&(reply.set, reply.subtype))
    }

    /// Whether that message, from either end, leaves nothing to wait for.
    pub fn is_ended_by(self, later: Self) -> bool {
        matches!(
            ((self.set, self.subtype), (later.set, later.subtype)),
            ((0, 0), (0, 2) | (2, 0)) | ((0, 4), (2, 2) | (1, 14))
        )
    }
}

#[cfg(test)]
mod tests {
    use crate::mcx::floor::{Content, contents};

    #[test]
    fn a_grant_is_read_with_the_video_ssrc_under_either_id() {
        for id in [23, 24] {
            let mut packet = b"\x80\xcc\x00\x05\x00\x00\x00\x07MCV1\x01\x02\x00\x3c".to_vec();
            packet.extend([id, 6, 0, 0, 0, 9, 0, 0]);
            let Some(Content::Message(message)) = contents(&packet).next() else {
                panic!("no message was found");
            };
            assert_eq!(message.kind().name(), "Transmission Granted");
            assert_eq!(message.defect(), None);
            let names: Vec<_> = message.fields().map(|field| field.name).collect();
            assert_eq!(names, ["Duration", "Video SSRC"]);
        }
    }
}
