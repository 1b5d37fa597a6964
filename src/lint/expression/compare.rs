//! When two values are the same, though they may be spelt in different ways.

use ahash::AHashSet;

use super::{Literal, Operator};
use crate::lint::field::{Content, Value};
use crate::mcx::{SessionType, xml};
use crate::sip::syntax::{self, same_word};
use crate::sip::{Address, HeaderName as H, Uri, unescape};

/// Past this many pairs, values are looked up and not compared one by one.
const MAX_PAIRS: usize = 256;

impl Operator {
    /// `NotEqual` is the opposite of `Equal` over all the values, so here it stands for `Equal`.
    pub(super) fn holds_for_literal(self, value: &Content, literal: &Literal) -> bool {
        match literal {
            Literal::Pattern(pattern) => pattern.is_match(&value.text()),
            Literal::Text(text) if self == Self::Contains => value.text().contains(text),
            Literal::Text(text) => is_written_as(value, text),
            Literal::Numbers(range) => number(value).is_some_and(|own| match self {
                Self::Equal | Self::NotEqual => range.contains(&own),
                _ => self.orders(own, *range.start()),
            }),
        }
    }

    pub(super) fn orders(self, left: i64, right: i64) -> bool {
        match self {
            Self::Less => left < right,
            Self::AtMost => left <= right,
            Self::Greater => left > right,
            Self::AtLeast => left >= right,
            _ => left == right,
        }
    }
}

/// The values on one side of a comparison, for each on the other side to be tested against.
pub(super) struct Among<'v, 'a> {
    values: &'v [Value<'a>],
    /// Their plainest spellings, where there are many.
    spellings: Option<AHashSet<String>>,
}

impl<'v, 'a> Among<'v, 'a> {
    pub fn new(values: &'v [Value<'a>], lookups: usize) -> Self {
        let spell_all = || {
            values
                .iter()
                .map(|value| plainest(&value.content))
                .collect()
        };
        let spellings = (values.len() * lookups > MAX_PAIRS).then(spell_all);
        Self { values, spellings }
    }

    pub fn holds(&self, operator: Operator, own: &Content) -> bool {
        let mut others = (self.values.iter().map(|value| &value.content))
            .filter(|other| !matches!(other, Content::Hidden(_)));
        match (operator, &self.spellings) {
            (Operator::Equal | Operator::NotEqual, Some(all)) => all.contains(&plainest(own)),
            (Operator::Equal | Operator::NotEqual, None) => others.any(|it| is_same(own, it)),
            (Operator::Contains, _) => {
                (others.take(MAX_PAIRS)).any(|other| own.text().contains(&*other.text()))
            }
            _ => number(own).is_some_and(|own| {
                let mut numbers = others.take(MAX_PAIRS).filter_map(number);
                numbers.any(|other| operator.orders(own, other))
            }),
        }
    }
}

/// The first of `theirs` that `own` has lost or changed.
pub(super) fn first_lost<'v, 'a>(own: &[Value], theirs: &'v [Value<'a>]) -> Option<&'v Value<'a>> {
    let (among, mut kept) = (Among::new(own, theirs.len()), None);
    theirs.iter().find(|value| match &value.content {
        Content::Hidden(_) => false,
        content if among.holds(Operator::Equal, content) => false,
        // A server may split or merge values, and add to a document.
        content @ (Content::Header(..) | Content::Markup(_)) => {
            let all_items = || own.iter().flat_map(|own| items(&own.content)).collect();
            let kept: &AHashSet<_> = kept.get_or_insert_with(all_items);
            items(content).iter().any(|item| !kept.contains(item))
        }
        _ => true,
    })
}

fn number(value: &Content) -> Option<i64> {
    match value {
        Content::Number(number) => Some(*number),
        Content::Ssrc(ssrc) => Some((*ssrc).into()),
        Content::Header(_, text) => syntax::word(syntax::value_and_params(text).0)
            .0
            .parse()
            .ok(),
        Content::Word(text) | Content::Text(text) => text.parse().ok(),
        _ => None,
    }
}

fn boolean(text: &str) -> Option<bool> {
    match text {
        "true" | "1" => Some(true),
        "false" | "0" => Some(false),
        _ => None,
    }
}

fn as_uri(text: &str) -> Option<Uri<'_>> {
    let (scheme, _) = syntax::cut(text, b':')?;
    let is_known = ["sip", "sips", "tel"]
        .iter()
        .any(|it| same_word(scheme, it));
    is_known.then(|| Uri::parse(text))
}

fn uri_in<'a>(value: &'a Content) -> Option<Uri<'a>> {
    match value {
        Content::Header(_, text) => as_uri(Address::parse(text).uri),
        Content::Word(text) | Content::Text(text) => as_uri(text),
        _ => None,
    }
}

fn is_written_as(value: &Content, literal: &str) -> bool {
    let is_equal = match value {
        Content::Word(text) => same_word(text, literal),
        Content::Text(text) => {
            text == literal || boolean(text).is_some_and(|own| Some(own) == boolean(literal))
        }
        // A literal with no parameters says nothing of the header's.
        Content::Header(name, text) => {
            let is_it = |text| same_word(syntax::value_and_params(text).0, literal);
            is_it(text)
                || (*name == H::Other && syntax::list(text).any(is_it))
                || (literal.contains([';', ' ', ','])
                    && items(value) == items(&Content::Header(*name, literal)))
        }
        _ => value.text().trim_ascii() == literal,
    };
    is_equal
        || as_uri(literal).is_some_and(|it| uri_in(value).is_some_and(|own| own.same_resource(&it)))
}

fn is_same(one: &Content, other: &Content) -> bool {
    match (one, other) {
        (Content::Flag, Content::Flag) => return true,
        (Content::Ssrc(one), Content::Ssrc(other)) => return one == other,
        (Content::Host(one), Content::Host(other)) => return one == other,
        (Content::Endpoint(one), Content::Endpoint(other)) => return one == other,
        (Content::Bytes(_, one), Content::Bytes(_, other)) => return one == other,
        (Content::Number(own), other) | (other, Content::Number(own)) => {
            return number(other) == Some(*own);
        }
        (Content::Flag | Content::Host(_), _) | (_, Content::Flag | Content::Host(_)) => {
            return false;
        }
        _ if one.text() == other.text() => return true,
        _ => {}
    }
    match (uri_in(one), uri_in(other), one, other) {
        (Some(one), Some(other), ..) => one.same_resource(&other),
        (_, _, Content::Header(..), Content::Header(..))
        | (_, _, Content::Markup(_), Content::Markup(_)) => {
            AHashSet::from_iter(items(one)) == AHashSet::from_iter(items(other))
        }
        (_, _, Content::Text(one), Content::Text(other)) => {
            let session_type = SessionType::spelled(one);
            boolean(one).is_some_and(|own| Some(own) == boolean(other))
                || (session_type != SessionType::Unrecognised
                    && session_type == SessionType::spelled(other))
        }
        (_, _, header @ Content::Header(..), word) | (_, _, word, header @ Content::Header(..)) => {
            is_written_as(header, &word.text())
        }
        _ => same_word(&one.text(), &other.text()),
    }
}

fn plain(text: &str) -> String {
    let words: String = unescape(text).split_ascii_whitespace().collect();
    words.to_ascii_lowercase()
}

fn plainest(value: &Content) -> String {
    match (uri_in(value), value) {
        (Some(uri), _) => format!("{}@{}", unescape(uri.user), plain(uri.host)),
        (None, Content::Text(text)) => text.to_string(),
        _ => plain(&value.text()),
    }
}

/// The meaning of a header value or of a document, free of its spelling.
fn items(value: &Content) -> Vec<String> {
    let (name, text) = match value {
        Content::Header(name, text) => (*name, *text),
        Content::Markup(document) => return leaves(document),
        _ => return vec![plainest(value)],
    };
    let params = || {
        let each = syntax::list(text).flat_map(syntax::params);
        each.map(|param| format!("{}={}", plain(param.name), plain(param.value)))
    };
    match name {
        // Values may be split or merged, so each tag stands with the flags of its value.
        H::AcceptContact | H::RejectContact => {
            let (mut flags, tags): (Vec<_>, Vec<_>) = (params().filter(|param| param != "*="))
                .partition(|param| param == "require=" || param == "explicit=");
            flags.sort();
            flags.dedup();
            let flagged = |tag| flags.iter().map(move |flag| format!("{tag};{flag}"));
            tags.iter()
                .flat_map(flagged)
                .chain(tags.iter().cloned())
                .collect()
        }
        H::AnswerMode | H::PrivAnswerMode => params()
            .map(|param| param.replace("automatic", "auto"))
            .collect(),
        // Each server names itself as the agent, and words a numbered warning as it likes.
        H::Warning => {
            let warning = crate::mcx::warning::Warning::parse(text);
            vec![(warning.number).map_or_else(|| warning.text.to_owned(), |it| it.to_string())]
        }
        _ => params().collect(),
    }
}

/// Each text and attribute in a document, with the names that lead to it. A server encrypts anew
/// what it passes on, so ciphertext is left out.
fn leaves(document: &str) -> Vec<String> {
    let mut leaves = Vec::new();
    let _ = xml::walk(document, |node, ancestors| {
        if ancestors
            .iter()
            .chain([node])
            .any(|it| it.name == "EncryptedData")
        {
            return;
        }
        let parent = ancestors.last().map_or("", |parent| parent.name);
        let name = format!("{parent}/{}", node.name);
        for (key, value) in node.attributes() {
            let is_markup =
                key.starts_with("xmlns") || key.contains("schemaLocation") || key == "type";
            if !is_markup && !crate::mcx::is_encrypted_uri(value) {
                leaves.push(format!("{name}@{}={}", xml::local(key), xml::text(value)));
            }
        }
        if !node.inner.contains('<') {
            let text = xml::text(node.inner);
            leaves.push(
                boolean(&text)
                    .map_or_else(|| format!("{name}={text}"), |it| format!("{name}={it}")),
            );
        }
    });
    leaves
}
