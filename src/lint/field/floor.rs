//! `floor.NAME`: the fields of a floor control or call control message.

use super::parse::{Mistake, Names};
use super::value::{Content, Reading};
use crate::lint::context::FloorContext;
use crate::lint::machines::{Fact, facts};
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

/// `Granted Party's Identity` is `granted-party-identity`.
pub fn field_name(on_wire: &str) -> String {
    (on_wire.replace("'s", "").replace([' ', '_'], "-")).to_ascii_lowercase()
}

impl FloorField {
    pub fn parse<'a>(names: &mut Names<'a>) -> Result<Self, Mistake<'a>> {
        let Some(word) = names.next() else {
            return Ok(Self::Whole);
        };
        if let Some(fact) = facts().find(|fact| fact.name == word) {
            return Ok(Self::Fact(fact));
        }
        if let Some((id, name)) = floor::known_fields().find(|it| field_name(it.1) == word) {
            return Ok(Self::Wire(id, name));
        }
        let on_wire: Vec<_> = floor::known_fields().map(|it| field_name(it.1)).collect();
        let known = (facts().map(|fact| fact.name)).chain(on_wire.iter().map(String::as_str));
        Err(Mistake::unknown(word, "a field of floor control", known))
    }

    pub fn read<'a>(&self, context: &FloorContext<'a>, reading: &mut Reading<'a>) {
        let id = match self {
            Self::Whole => return reading.push(Content::Flag, "", true),
            Self::Fact(fact) => return fact.read(context, reading),
            Self::Wire(id, _) => *id,
        };
        reading.is_beyond_shape = true;
        let mut push = |content| reading.push(content, "", false);
        match context.hop.message().and_then(|message| message.value(id)) {
            Some(Value::Number(number)) => push(Content::Number(number.into())),
            Some(Value::Ssrc(ssrc)) => push(Content::Ssrc(ssrc)),
            Some(Value::Ssrcs(all)) => all.into_iter().map(Content::Ssrc).for_each(push),
            Some(Value::Texts(all)) => all.into_iter().map(Content::Text).for_each(push),
            Some(Value::Locations(all)) => {
                (all.into_iter()).for_each(|(kind, _)| push(Content::Number(kind.into())));
            }
            Some(Value::CodedText(_, _, uri)) if id == FieldId::SessionIdentity => {
                push(Content::Text(uri))
            }
            // An empty identity is as good as none.
            Some(Value::Text(text)) if text.is_empty() => {}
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
