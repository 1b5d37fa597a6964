//! The fields of a message, and how each is read.

use std::borrow::Cow;

use super::kind::{Kind, Protocol};
use super::lists;
use super::transmission;
use super::value::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FieldId {
    Priority,
    Duration,
    RejectCause,
    QueueInfo,
    GrantedParty,
    Permission,
    UserId,
    QueueSize,
    Sequence,
    QueuedUser,
    Source,
    MessageType,
    Indicator,
    Ssrc,
    MediaStreams,
    SessionIdentity,
    WarningText,
    Group,
    AnswerState,
    InvitingUser,
    ReasonCode,
    InvitedUser,
    FunctionalAlias,
    TrackInfo,
    GrantedUsers,
    Ssrcs,
    FunctionalAliases,
    Location,
    Locations,
    QueuePurpose,
    QueuedUsers,
    QueueResult,
    MediaFlow,
    ReasonCause,
    KeyMessage,
    Result,
    MessageName,
    ReceptionPriority,
    ReceptionMode,
    VideoSsrc,
    /// Shown as bytes.
    Other,
}

#[derive(Clone, Copy, Debug)]
pub struct Field<'a> {
    pub id: FieldId,
    pub name: &'static str,
    /// The id on the wire.
    pub number: u8,
    pub bytes: &'a [u8],
}

const FLOOR_FIELDS: [(FieldId, &str); 26] = [
    (FieldId::Priority, "Floor Priority"),
    (FieldId::Duration, "Duration"),
    (FieldId::RejectCause, "Reject Cause"),
    (FieldId::QueueInfo, "Queue Info"),
    (FieldId::GrantedParty, "Granted Party's Identity"),
    (FieldId::Permission, "Permission to Request the Floor"),
    (FieldId::UserId, "User ID"),
    (FieldId::QueueSize, "Queue Size"),
    (FieldId::Sequence, "Message Sequence Number"),
    (FieldId::QueuedUser, "Queued User ID"),
    (FieldId::Source, "Source"),
    (FieldId::TrackInfo, "Track Info"),
    (FieldId::MessageType, "Message Type"),
    (FieldId::Indicator, "Floor Indicator"),
    (FieldId::Ssrc, "SSRC"),
    (FieldId::GrantedUsers, "List of Granted Users"),
    (FieldId::Ssrcs, "List of SSRCs"),
    (FieldId::FunctionalAlias, "Functional Alias"),
    (FieldId::FunctionalAliases, "List of Functional Aliases"),
    (FieldId::Location, "Location"),
    (FieldId::Locations, "List of Locations"),
    (FieldId::QueuePurpose, "Queued Floor Requests Purpose"),
    (FieldId::QueuedUsers, "List of Queued Users"),
    (FieldId::QueueResult, "Queued Floor Requests Result"),
    (FieldId::MediaFlow, "Media Flow Control Indicator"),
    (FieldId::Other, "Floor Revoke Request User"),
];

const CALL_FIELDS: [(FieldId, &str); 9] = [
    (FieldId::MediaStreams, "Media Streams"),
    (FieldId::SessionIdentity, "Session Identity"),
    (FieldId::WarningText, "Warning Text"),
    (FieldId::Group, "Group Identity"),
    (FieldId::AnswerState, "Answer State"),
    (FieldId::InvitingUser, "Inviting User Identity"),
    (FieldId::ReasonCode, "Reason Code"),
    (FieldId::ReasonCause, "Reason Cause"),
    (FieldId::InvitedUser, "Invited User Identity"),
];

const QUEUE_RESULTS: [&str; 6] = [
    "removed",
    "not authorised",
    "queue already empty",
    "none was queued",
    "some not removed",
    "some were not queued",
];

const REASON_CAUSES: [&str; 11] = [
    "busy",
    "MIKEY failure",
    "integrity failure",
    "decryption failure",
    "inactivity",
    "too few participants",
    "too few affiliated members",
    "group call too long",
    "private call too long",
    "no bearer, call ended",
    "no bearer, call goes on",
];

/// Every field that has a meaning, with its name.
pub fn known_fields() -> impl Iterator<Item = (FieldId, &'static str)> {
    let all = FLOOR_FIELDS.into_iter().chain(CALL_FIELDS);
    all.filter(|(id, _)| *id != FieldId::Other)
        .chain(transmission::own_fields())
}

impl<'a> Field<'a> {
    pub(super) fn new(protocol: Protocol, number: u8, bytes: &'a [u8]) -> Self {
        let at = usize::from(number);
        let known = match (protocol, number) {
            // Early equipment numbers the same fields from 102, and skips 107.
            (Protocol::Floor, 102..=106) => FLOOR_FIELDS.get(at - 102),
            (Protocol::Floor, 108..=116) => FLOOR_FIELDS.get(at - 103),
            (Protocol::Floor, _) => FLOOR_FIELDS.get(at),
            (Protocol::Call, 192) => Some(&(FieldId::KeyMessage, "PCK I_MESSAGE")),
            (Protocol::Video(_), _) => transmission::FIELDS.get(at),
            (Protocol::Call, _) => CALL_FIELDS.get(at),
        };
        let &(id, name) = known.unwrap_or(&(FieldId::Other, "Unknown field"));
        Self {
            id,
            name,
            number,
            bytes,
        }
    }

    /// The length that its value must have and does not. The older numbering's are not known.
    pub(super) fn wanted_length(&self) -> Option<usize> {
        use FieldId::*;
        let wanted = match self.id {
            _ if self.number >= 102 => return None,
            Priority | Duration | QueueInfo | Permission | QueueSize | Sequence | Source
            | MessageType | Indicator | MediaStreams | AnswerState | ReasonCode | ReasonCause
            | QueuePurpose | QueueResult | MediaFlow => 2,
            RejectCause if self.bytes.len() < 2 => 2,
            Result | ReceptionPriority | ReceptionMode => 2,
            Ssrc | VideoSsrc | MessageName => 6,
            _ => return None,
        };
        (self.bytes.len() != wanted).then_some(wanted)
    }

    /// Whether it is a list or a location whose parts do not fit its length.
    pub(super) fn is_garbled(&self) -> bool {
        use FieldId::*;
        match self.id {
            GrantedUsers | FunctionalAliases | QueuedUsers => lists::texts(self.bytes).is_none(),
            Ssrcs => lists::ssrcs(self.bytes).is_none(),
            Location => lists::location(self.bytes).is_none(),
            Locations => lists::locations(self.bytes).is_none(),
            _ => false,
        }
    }

    /// `kind` decides what a reject cause means.
    pub fn value(&self, kind: Kind) -> Value<'a> {
        use FieldId::*;
        let word = |high, low| u16::from_be_bytes([high, low]);
        let coded = |code: u16, meanings: &[&'static str]| {
            Value::Coded(code, meanings.get(usize::from(code)).copied())
        };
        match (self.id, self.bytes) {
            (MessageType, &[subtype, _]) if kind.is_transmission_control() => {
                Value::Number(subtype.into())
            }
            (Result, &[high, low]) => coded(word(high, low), &["rejected", "granted"]),
            (ReceptionMode, &[high, low]) => coded(word(high, low), &["automatic", "manual"]),
            (MessageName, [name @ .., _, _]) => Value::Text(text(name)),
            (VideoSsrc, &[a, b, c, d, _, _]) => Value::Ssrc(u32::from_be_bytes([a, b, c, d])),
            (Priority | ReceptionPriority, &[priority, ..]) => Value::Number(priority.into()),
            (Duration | QueueSize | Sequence, &[high, low]) => {
                Value::Number(word(high, low).into())
            }
            (RejectCause, [high, low, phrase @ ..]) => {
                let cause = word(*high, *low);
                Value::CodedText(cause, reject_cause(kind, cause), text(phrase))
            }
            (QueueInfo, &[position, priority]) => Value::Queue { position, priority },
            (Permission, &[high, low]) => coded(word(high, low), &["not permitted", "permitted"]),
            (Source, &[high, low]) => coded(
                word(high, low),
                &[
                    "participant",
                    "participating function",
                    "controlling function",
                    "non-controlling function",
                ],
            ),
            (MessageType, &[subtype, ..]) => {
                let subtype = subtype & 0x0f;
                Value::Coded(
                    subtype.into(),
                    Some(Kind::new(Protocol::Floor, subtype).name()),
                )
            }
            (Indicator, &[high, low]) => Value::Indicator(word(high, low)),
            (Ssrc, &[a, b, c, d, ..]) => Value::Ssrc(u32::from_be_bytes([a, b, c, d])),
            (MediaStreams, &[speech, control]) => Value::Streams { speech, control },
            (SessionIdentity, [code, uri @ ..]) => {
                Value::CodedText((*code).into(), session_type(*code), text(uri))
            }
            (AnswerState, &[high, low]) => coded(word(high, low), &["unconfirmed", "confirmed"]),
            (ReasonCode, &[high, low]) => coded(
                word(high, low),
                &[
                    "accepted",
                    "busy",
                    "not accepted",
                    "MIKEY failure",
                    "integrity failure",
                    "decryption failure",
                ],
            ),
            (
                GrantedParty | UserId | QueuedUser | WarningText | Group | InvitingUser
                | InvitedUser | FunctionalAlias,
                bytes,
            ) => Value::Text(text(bytes)),
            (QueuePurpose, &[high, low]) => coded(
                word(high, low),
                &["cancel request", "cancel result", "cancel notification"],
            ),
            (QueueResult, &[high, low]) => coded(word(high, low), &QUEUE_RESULTS),
            (ReasonCause, &[high, low]) => coded(word(high, low), &REASON_CAUSES),
            (MediaFlow, &[bits, ..]) => coded((bits >> 7).into(), &["stop", "resume"]),
            (id, bytes) => lists::value(id, bytes).unwrap_or(Value::Bytes(bytes)),
        }
    }
}

/// Some senders count a terminating NUL in the length.
pub(super) fn text(bytes: &[u8]) -> Cow<'_, str> {
    let end = bytes
        .iter()
        .rposition(|&byte| byte != 0)
        .map_or(0, |last| last + 1);
    String::from_utf8_lossy(&bytes[..end])
}

fn session_type(code: u8) -> Option<&'static str> {
    match code {
        1 => Some("private"),
        3 => Some("prearranged"),
        4 => Some("chat"),
        _ => None,
    }
}

fn reject_cause(kind: Kind, cause: u16) -> Option<&'static str> {
    Some(match (kind, cause) {
        (Kind::Deny, 1) => "another client has the floor",
        (Kind::Deny, 2) => "server error",
        (Kind::Deny, 3) | (Kind::Revoke, 1) => "alone in the call",
        (Kind::Deny, 4) => "retry-after time still running",
        (Kind::Deny, 5) => "receive only",
        (Kind::Deny, 7) => "queue full",
        (Kind::Revoke, 2) => "burst too long",
        (Kind::Revoke, 3) => "no permission",
        (Kind::Revoke, 4) => "pre-empted",
        (Kind::Revoke, 7) => "revoked by another client",
        (_, 6) => "no resources",
        (_, 255) => "other reason",
        _ => return None,
    })
}
