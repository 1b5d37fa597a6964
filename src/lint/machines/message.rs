//! Facts that the message itself holds, and those by which its rules are selected.

use super::Evidence::{Message, Selection};
use super::{Fact, Found, fact};
use crate::lint::context::FloorContext;
use crate::lint::field::Content;
use crate::mcx::floor::{self, FieldId, Kind, Party, Value, indicator};
use crate::sip::syntax;

/// From the highest bit down, as `floor.indicates` names them.
const INDICATIONS: [&str; 9] = [
    "normal",
    "broadcast",
    "system",
    "emergency",
    "imminent-peril",
    "queueing",
    "dual-floor",
    "temporary-group",
    "multi-talker",
];

#[rustfmt::skip]
pub const FACTS: &[Fact] = &[
    fact("message", Selection, "the message", "Its name, such as `Floor Granted`. Speech is `RTP`, a grant in an SDP answer `mc_granted`, and a member's leaving `BYE`", |it| Found::word(Some(it.hop.kind.name()))),
    fact("is-message", Selection, "it is a message of TS 24.380", "It is none of those last three", |it| Found::flag(it.hop.kind.is_message())),
    fact("transmission-control", Selection, "transmission control", "It is a message of TS 24.581", |it| Found::flag(it.hop.kind.is_transmission_control())),
    fact("call-control", Selection, "call control", "It is a Connect, a Disconnect or an Acknowledge", |it| Found::flag(it.hop.kind.is_call_control())),
    fact("readable", Selection, "it can be read", "It is well formed, and comes from the end that may send it", |it| Found::flag(it.is_readable())),
    fact("by-server", Selection, "the server's side sent it", "It goes towards the floor participant", |it| Found::flag(it.party() == Party::Server)),
    fact("relayed", Selection, "it is passed on", "The capture has it on the leg before", |it| Found::flag(it.hop.cause.is_some())),
    fact("to-partner", Selection, "its leg leads to a non-controlling function", "Its leg stands for the members of a partner's group", |it| Found::flag(it.path().is_to_partner)),
    fact("occasion", Selection, "the procedure", "The procedure that it is sent under, as [the media plane](media.md#occasions) lists them", |it| Found::word(Some(it.hop.context.borrow().occasion.name()))),
    fact("sender-ssrc", Message, "Sender SSRC", "The SSRC in its header", sender_ssrc),
    fact("asks-for-ack", Message, "the acknowledgement bit", "It asks for an acknowledgement", |it| Found::flag(it.hop.message().is_some_and(|it| it.asks_for_ack()))),
    fact("subtype", Message, "the subtype", "Its subtype, with the acknowledgement bit", |it| Found::number(it.hop.bytes.first().map(|byte| byte & 0x1f))),
    fact("indicates", Message, "Floor Indicator", "Each bit of the Floor Indicator: `normal`, `broadcast`, `system`, `emergency`, `imminent-peril`, `queueing`, `dual-floor`, `temporary-group`, `multi-talker`, and `reserved` for any other", indicates),
    fact("queue-position", Message, "Queue Info's position", "The position in Queue Info", |it| Found::number(it.hop.message().and_then(|it| Some(it.queue_info()?.0)))),
    fact("queue-priority", Message, "Queue Info's priority", "The priority in Queue Info", |it| Found::number(it.hop.message().and_then(|it| Some(it.queue_info()?.1)))),
    fact("raw-message-type", Message, "Message Type", "The whole first byte of Message Type", |it| Found::number(it.hop.message().and_then(|it| it.field(FieldId::MessageType)?.bytes.first().copied()))),
    fact("session-type", Message, "the session type", "The type in Session Identity: `private`, `prearranged`, `chat`, `none` or `reserved`", session_type),
    fact("bad-identity", Message, "the field", "The name of each field whose user, group, session or alias is not a URI", bad_identities),
    fact("transmissions", Message, "the number of transmissions", "How often it was sent", |it| Found::number(Some(it.hop.transmissions.get()))),
];

impl FloorContext<'_> {
    pub(super) fn party(&self) -> Party {
        self.path().party(self.hop.sender)
    }

    fn is_readable(&self) -> bool {
        self.hop.is_well_formed && self.hop.kind.sender().is_none_or(|it| it == self.party())
    }

    /// With the message's kind and its occasion, all that the facts of selection rest on.
    pub fn selection_bits(&self) -> [bool; 5] {
        [
            self.is_readable(),
            self.party() == Party::Server,
            self.hop.cause.is_some(),
            self.path().is_to_partner,
            self.media.has_call_type,
        ]
    }
}

fn sender_ssrc<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let of_speech = it.hop.context.borrow().run.map(|run| run.ssrc);
    ssrc(of_speech.or(it.hop.message().map(|message| message.ssrc())))
}

/// SSRCs are shown in hex, and compared as they are shown.
pub(super) fn ssrc<'a>(ssrc: Option<u32>) -> Found<'a> {
    Found::when(ssrc.map(Content::Ssrc))
}

fn indicates<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let Some(bits) = it
        .hop
        .message()
        .and_then(|it| it.number(FieldId::Indicator))
    else {
        return Found::Absent;
    };
    let set = (0..)
        .zip(INDICATIONS)
        .filter(|(shift, _)| bits & (0x8000 >> shift) != 0);
    let reserved = (bits & u32::from(indicator::RESERVED) != 0).then_some("reserved");
    Found::Many(
        set.map(|(_, name)| name)
            .chain(reserved)
            .map(Content::word)
            .collect(),
    )
}

fn session_type<'a>(it: &FloorContext<'a>) -> Found<'a> {
    match it
        .hop
        .message()
        .and_then(|it| it.value(FieldId::SessionIdentity))
    {
        Some(Value::CodedText(0, ..)) => Found::word(Some("none")),
        Some(Value::CodedText(_, name, _)) => Found::word(name.or(Some("reserved"))),
        _ => Found::Absent,
    }
}

fn bad_identities<'a>(it: &FloorContext<'a>) -> Found<'a> {
    let Some(message) = it.hop.message() else {
        return Found::Absent;
    };
    let is_bad = |field: &floor::Field| match (field.id, it.hop.kind) {
        (FieldId::GrantedParty | FieldId::GrantedUsers | FieldId::QueuedUsers, _)
        | (FieldId::Group | FieldId::InvitingUser | FieldId::SessionIdentity, _)
        | (FieldId::FunctionalAlias, _)
        | (FieldId::UserId, Kind::ReleaseMultiTalker) => match field.value(it.hop.kind) {
            Value::Text(text) | Value::CodedText(_, _, text) => !is_uri(&text),
            Value::Texts(texts) => !texts.iter().all(|text| is_uri(text)),
            _ => false,
        },
        _ => false,
    };
    let bad = message.fields().filter(is_bad);
    Found::Many(bad.map(|field| Content::word(field.name)).collect())
}

/// An empty field stands for one that is left out. The text itself gives the anonymous user
/// without a scheme, and in brackets.
fn is_uri(text: &str) -> bool {
    let has_scheme = syntax::cut(text, b':').is_some_and(|(scheme, rest)| {
        let is_in_scheme = |byte: u8| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte);
        !scheme.is_empty() && !rest.is_empty() && scheme.bytes().all(is_in_scheme)
    });
    text.is_empty()
        || text.contains("anonymous@")
        || has_scheme && !text.contains(|it: char| it.is_control() || it == ' ' || it == '\u{fffd}')
}
