//! Reads the name of a field.

use super::body::BodyField;
use super::floor::FloorField;
use super::header::HeaderField;
use super::sdp::SdpField;
use super::{Field, PREFIXES, Part, Route, facts};
use crate::config_file::suggestion;

/// The families of fields that take further names.
const FAMILIES: [&str; 6] = ["header", "uri", "info", "body", "sdp", "floor"];

/// What is wrong with an expression.
#[derive(Debug)]
pub struct Mistake<'a> {
    /// A slice of the expression.
    pub at: &'a str,
    pub cause: String,
}

impl<'a> Mistake<'a> {
    pub fn new(at: &'a str, cause: impl Into<String>) -> Self {
        let cause = cause.into();
        Self { at, cause }
    }

    /// `what` is such as `a part of a header`.
    pub fn unknown<'k>(at: &'a str, what: &str, known: impl IntoIterator<Item = &'k str>) -> Self {
        Self::new(at, format!("{at:?} is not {what}{}", suggestion(at, known)))
    }
}

/// The rest of a field's name: words between dots, and perhaps a `;parameter`.
pub(super) struct Names<'a> {
    words: std::vec::IntoIter<&'a str>,
    pub parameter: Option<&'a str>,
    /// The empty slice at the end, to point at where something is missing.
    pub end: &'a str,
}

impl<'a> Names<'a> {
    fn new(text: &'a str) -> Self {
        let (mut words, mut start, mut is_quoted, mut parameter) = (Vec::new(), 0, false, None);
        let mut end = text.len();
        for (at, byte) in text.bytes().enumerate() {
            match byte {
                b'"' => is_quoted = !is_quoted,
                b'.' if !is_quoted => {
                    words.push(&text[start..at]);
                    start = at + 1;
                }
                b';' if !is_quoted => {
                    (parameter, end) = (Some(&text[at + 1..]), at);
                    break;
                }
                _ => {}
            }
        }
        words.push(&text[start..end]);
        Self {
            words: words.into_iter(),
            parameter,
            end: &text[text.len()..],
        }
    }

    pub fn next(&mut self) -> Option<&'a str> {
        self.words.next()
    }

    /// The next word, which must be there. `what` says what it names.
    pub fn need(&mut self, what: &str) -> Result<&'a str, Mistake<'a>> {
        let word = self.next().filter(|word| !word.is_empty());
        word.ok_or_else(|| Mistake::new(self.end, format!("a dot and {what} must follow here")))
    }

    /// Takes the next word if it is this one.
    pub fn take(&mut self, word: &str) -> bool {
        self.words.as_slice().first() == Some(&word) && self.next().is_some()
    }

    /// The value for the next word, if there is a next word.
    pub fn choose<T: Copy>(
        &mut self,
        what: &str,
        table: &[(&str, T)],
    ) -> Result<Option<T>, Mistake<'a>> {
        let Some(word) = self.next() else {
            return Ok(None);
        };
        match table.iter().find(|(name, _)| *name == word) {
            Some((_, value)) => Ok(Some(*value)),
            None => Err(Mistake::unknown(word, what, table.iter().map(|it| it.0))),
        }
    }

    fn finish(mut self) -> Result<(), Mistake<'a>> {
        match self.next().or(self.parameter) {
            None => Ok(()),
            Some(extra) => Err(Mistake::new(
                extra,
                format!("the field ends before {extra:?}"),
            )),
        }
    }
}

/// Adds the prefixes at the start of `text` to a route, and returns the rest.
pub fn split_prefixes<'a>(mut text: &'a str, route: &mut Route) -> &'a str {
    loop {
        let (word, rest) = text.split_once('.').unwrap_or((text, &text[text.len()..]));
        match PREFIXES.iter().find(|(name, ..)| *name == word) {
            Some((_, relation, ..)) => route.steps.push(*relation),
            None if word == "this" => {
                route.steps.clear();
                route.is_from_judged = true;
            }
            None => return text,
        }
        text = rest;
    }
}

impl Field {
    /// Its name, if it is a fact of the message at hand.
    pub fn own_fact(&self) -> Option<&'static str> {
        let is_own = self.route.steps.is_empty() && !self.route.is_from_judged;
        match self.part {
            Part::Fact(fact) if is_own => Some(fact.name),
            _ => None,
        }
    }

    /// `text` is what follows the prefixes. `others` are further names to suggest.
    pub fn parse<'a, 'k>(
        route: Route,
        text: &'a str,
        others: impl Iterator<Item = &'k str>,
    ) -> Result<Self, Mistake<'a>> {
        if text.is_empty() {
            let part = Part::Message;
            return Ok(Self { route, part });
        }
        if let Some(fact) = facts::ALL.iter().find(|fact| fact.name == text) {
            let part = Part::Fact(fact);
            return Ok(Self { route, part });
        }
        let mut names = Names::new(text);
        let part = match names.next().unwrap_or_default() {
            "header" => Part::Header(HeaderField::parse(&mut names)?),
            "uri" => Part::Header(HeaderField::parse_request_uri(&mut names)?),
            "info" => Part::Body(BodyField::parse_info(&mut names)?),
            "body" => Part::Body(BodyField::parse(&mut names)?),
            "sdp" => Part::Sdp(SdpField::parse(&mut names)?),
            "floor" => Part::Floor(FloorField::parse(&mut names)?),
            first => {
                let whole = facts::ALL.iter().map(|fact| fact.name).chain(others);
                let mut hint = suggestion(text, whole);
                if hint.is_empty() {
                    let prefixes = PREFIXES.iter().map(|(name, ..)| *name);
                    hint = suggestion(first, prefixes.chain(FAMILIES));
                }
                if hint.is_empty() && text.starts_with(|c: char| c.is_ascii_uppercase()) {
                    hint = format!("; did you mean \"header.{text}\"?");
                }
                return Err(Mistake::new(text, format!("{text:?} is not a field{hint}")));
            }
        };
        names.finish()?;
        Ok(Self { route, part })
    }
}
