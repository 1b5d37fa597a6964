//! `floor.NAME`: the fields of a floor control or call control message.

use super::parse::{Mistake, Names};
use super::value::{Content, Reading};
use crate::lint::context::FloorContext;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::mcx::floor::{self, FieldId, Value};

#[derive(Debug)]
pub(super) enum FloorField {
    /// Any message of the media plane has it.
    Whole,
    Fact(&'static Fact),
    /// One on the wire, with its name there.
    Wire(FieldId, &'static str),
}

/// What is known of a message, other than a field on the wire.
#[derive(Debug)]
pub struct Fact {
    pub name: &'static str,
    label: &'static str,
    #[cfg_attr(not(test), expect(dead_code, reason = "the manual is made from it"))]
    pub about: &'static str,
    read: for<'a> fn(&FloorContext<'a>, &mut Reading<'a>),
}

pub const FACTS: &[Fact] = &[
    Fact {
        name: "message",
        label: "the message",
        about: "Its name, such as `Floor Granted`",
        read: |it, reading| reading.push(Content::word(it.hop.kind.name()), "", true),
    },
    Fact {
        name: "call-control",
        label: "call control",
        about: "It is a Connect, a Disconnect or an Acknowledge",
        read: |it, reading| {
            if it.hop.kind.is_call_control() {
                reading.push(Content::Flag, "", true);
            }
        },
    },
    Fact {
        name: "sender-ssrc",
        label: "the sender's SSRC",
        about: "The SSRC in its header",
        read: |it, reading| {
            if let Some(message) = it.hop.message() {
                reading.push(Content::Number(message.ssrc().into()), "", false);
            }
        },
    },
    Fact {
        name: "asks-for-ack",
        label: "the acknowledgement bit",
        about: "It asks for an acknowledgement",
        read: |it, reading| {
            reading.is_beyond_shape = true;
            if it
                .hop
                .message()
                .is_some_and(|message| message.asks_for_ack())
            {
                reading.push(Content::Flag, "", false);
            }
        },
    },
];

/// `Granted Party's Identity` is `granted-party-identity`.
pub fn field_name(on_wire: &str) -> String {
    (on_wire.replace("'s", "").replace([' ', '_'], "-")).to_ascii_lowercase()
}

impl FloorField {
    pub fn parse<'a>(names: &mut Names<'a>) -> Result<Self, Mistake<'a>> {
        let Some(word) = names.next() else {
            return Ok(Self::Whole);
        };
        if let Some(fact) = FACTS.iter().find(|fact| fact.name == word) {
            return Ok(Self::Fact(fact));
        }
        if let Some((id, name)) = floor::known_fields().find(|it| field_name(it.1) == word) {
            return Ok(Self::Wire(id, name));
        }
        let on_wire: Vec<_> = floor::known_fields().map(|it| field_name(it.1)).collect();
        let known = (FACTS.iter().map(|fact| fact.name)).chain(on_wire.iter().map(String::as_str));
        Err(Mistake::unknown(word, "a field of floor control", known))
    }

    pub fn read<'a>(&self, context: &FloorContext<'a>, reading: &mut Reading<'a>) {
        let id = match self {
            Self::Whole => return reading.push(Content::Flag, "", true),
            Self::Fact(fact) => return (fact.read)(context, reading),
            Self::Wire(id, _) => *id,
        };
        reading.is_beyond_shape = true;
        let mut push = |content| reading.push(content, "", false);
        match context.hop.message().and_then(|message| message.value(id)) {
            Some(Value::Number(number) | Value::Ssrc(number)) => {
                push(Content::Number(number.into()))
            }
            Some(Value::Coded(code, _) | Value::CodedText(code, ..) | Value::Indicator(code)) => {
                push(Content::Number(code.into()));
            }
            Some(Value::Text(text)) => push(Content::Text(text)),
            Some(other) => push(Content::Text(other.to_string().into())),
            None if context.hop.is_well_formed => {}
            None => reading.unknown = Some(Reason::UnreadableBody),
        }
    }

    pub fn label(&self) -> String {
        match self {
            Self::Whole => "floor control".into(),
            Self::Fact(fact) => fact.label.into(),
            Self::Wire(_, name) => (*name).into(),
        }
    }
}
