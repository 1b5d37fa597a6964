//! What the state machines of TS 24.380 say of one message of the media plane, as the fields
//! `floor.NAME`. The machines themselves run in `track::media`, since the ladders show them too.

mod evidence;
mod holder;
mod leg;
mod message;
mod queue;
mod relay;
mod session;

use std::borrow::Cow;

pub use self::evidence::{Evidence, SETTLING, shows_loss};
use super::context::FloorContext;
use super::field::{Content, Reading};
use super::reason::InconclusiveReason as Reason;

/// What is known of a message, other than a field on the wire.
#[derive(Debug)]
pub struct Fact {
    pub name: &'static str,
    /// What findings call it. For a flag, what is so when it is set.
    pub label: &'static str,
    #[cfg_attr(not(test), expect(dead_code, reason = "the manual is made from it"))]
    pub about: &'static str,
    pub evidence: Evidence,
    read: for<'a> fn(&FloorContext<'a>) -> Found<'a>,
}

const fn fact(
    name: &'static str,
    evidence: Evidence,
    label: &'static str,
    about: &'static str,
    read: for<'a> fn(&FloorContext<'a>) -> Found<'a>,
) -> Fact {
    Fact {
        name,
        label,
        about,
        evidence,
        read,
    }
}

pub fn facts() -> impl Iterator<Item = &'static Fact> + Clone {
    let tables = [
        message::FACTS,
        leg::FACTS,
        holder::FACTS,
        queue::FACTS,
        relay::FACTS,
        session::FACTS,
    ];
    tables.into_iter().flatten()
}

/// A fact's value.
enum Found<'a> {
    Absent,
    /// Absent for every message that rules are selected alike for.
    Never,
    One(Content<'a>),
    Many(Vec<Content<'a>>),
    Unknown(Reason),
    /// What comes next decides it.
    Soon,
}

impl<'a> Found<'a> {
    fn flag(is_set: bool) -> Self {
        Self::when(is_set.then_some(Content::Flag))
    }

    fn when(content: Option<Content<'a>>) -> Self {
        content.map_or(Self::Absent, Self::One)
    }

    fn number(number: Option<impl Into<i64>>) -> Self {
        Self::when(number.map(|number| Content::Number(number.into())))
    }

    fn word(word: Option<&'a str>) -> Self {
        Self::when(word.map(Content::word))
    }

    fn text(text: Option<impl Into<Cow<'a, str>>>) -> Self {
        Self::when(text.map(|text| Content::Text(text.into())))
    }
}

impl Fact {
    pub fn read<'a>(&self, context: &FloorContext<'a>, reading: &mut Reading<'a>) {
        let is_in_shape = self.evidence == Evidence::Selection;
        let found = (self.read)(context);
        reading.is_beyond_shape = !is_in_shape && !matches!(found, Found::Never);
        match found {
            Found::Absent | Found::Never => {}
            Found::One(content) => reading.push(content, "", is_in_shape),
            Found::Many(all) => all
                .into_iter()
                .for_each(|it| reading.push(it, "", is_in_shape)),
            Found::Unknown(reason) => {
                reading.unknown = Some(reason);
                reading.may_come = self.evidence == Evidence::Absence && !context.is_settled();
            }
            Found::Soon if context.is_settled() => {}
            Found::Soon => (reading.unknown, reading.may_come) = (Some(Reason::FloorLoss), true),
        }
    }
}
