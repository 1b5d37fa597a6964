//! `header.NAME` and `uri`, with their parameters and the parts of their URIs.

use super::parse::{Mistake, Names};
use super::value::{Content, Lack, Reading};
use crate::lint::context::RuleContext;
use crate::lint::fault::{Fault, FaultKey};
use crate::mcx::shape;
use crate::mcx::tags::ICSI_REF;
use crate::sip::syntax::{self, Param, same_word};
use crate::sip::{Address, Header, HeaderName as H, Message, Uri, unescape};

#[derive(Debug)]
pub(super) struct HeaderField {
    /// `None` for the Request-URI.
    header: Option<(H, String)>,
    /// Whether only the values with both `require` and `explicit` count.
    is_required: bool,
    piece: Piece,
    parameter: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Piece {
    Whole,
    Uri,
    Scheme,
    User,
    Host,
    Port,
}

const URI_PIECES: [(&str, Piece); 4] = [
    ("scheme", Piece::Scheme),
    ("user", Piece::User),
    ("host", Piece::Host),
    ("port", Piece::Port),
];

/// The headers whose values are joined by commas.
const LISTS: u64 = H::set(&[
    H::Accept,
    H::AcceptContact,
    H::Contact,
    H::ContentEncoding,
    H::PAssertedIdentity,
    H::PAssertedService,
    H::PPreferredIdentity,
    H::PPreferredService,
    H::Reason,
    H::RecordRoute,
    H::RejectContact,
    H::Require,
    H::ResourcePriority,
    H::Route,
    H::Supported,
    H::Via,
    H::Warning,
]);

const OPEN_TO_PROXIES: u64 = H::set(&[
    H::AcceptContact,
    H::Contact,
    H::PAssertedIdentity,
    H::PAssertedService,
    H::PPreferredIdentity,
    H::PPreferredService,
    H::Privacy,
    H::RejectContact,
    H::ResourcePriority,
]);

fn is_among(name: H, set: u64) -> bool {
    H::set(&[name]) & set != 0
}

impl HeaderField {
    pub fn parse<'a>(names: &mut Names<'a>) -> Result<Self, Mistake<'a>> {
        let written = syntax::unquote(names.need("a header's name")?);
        let known = H::parse(written);
        let name = if known == H::Other {
            written
        } else {
            known.name()
        };
        let is_required = names.take("required");
        let piece = match names.choose("a part of a header", &[("uri", Piece::Uri)])? {
            Some(_) => Self::parse_request_uri(names)?,
            None => Self::new(Piece::Whole, names),
        };
        Ok(Self {
            header: Some((known, name.to_owned())),
            is_required,
            ..piece
        })
    }

    pub fn parse_request_uri<'a>(names: &mut Names<'a>) -> Result<Self, Mistake<'a>> {
        let piece = names.choose("a part of a URI", &URI_PIECES)?;
        Ok(Self::new(piece.unwrap_or(Piece::Uri), names))
    }

    fn new(piece: Piece, names: &mut Names) -> Self {
        let has_parameters = matches!(piece, Piece::Whole | Piece::Uri);
        let parameter = names.parameter.take_if(|_| has_parameters);
        Self {
            header: None,
            is_required: false,
            piece,
            parameter: parameter.map(str::to_owned),
        }
    }

    fn lines<'a>(&self, sip: &'a Message) -> impl Iterator<Item = Header<'a>> {
        self.header.iter().flat_map(|(known, name)| {
            let is_named = move |header: &Header| {
                *known != H::Other || header.written_name().eq_ignore_ascii_case(name)
            };
            sip.headers(*known).filter(is_named)
        })
    }

    pub fn read<'a>(&self, context: &RuleContext<'a>, reading: &mut Reading<'a>) {
        let sip = context.sip();
        let Some((known, _)) = self.header else {
            if sip.is_request() {
                reading.is_beyond_shape = self.parameter.is_some() || self.piece != Piece::Uri;
                self.read_uri(sip.request_uri(), false, reading);
            }
            return;
        };
        if !sip.has(known) {
            return reading.lacks(Lack::Whole);
        }
        let is_steady_contact = known == H::Contact && shape::contact_params(sip).is_some();
        let is_in_shape = shape::has_header_value(known)
            || match self.piece {
                Piece::Whole => is_steady_contact && self.parameter.is_some(),
                Piece::Scheme => is_steady_contact,
                _ => false,
            };
        let is_always_there = matches!(self.piece, Piece::Whole | Piece::Uri)
            && self.parameter.is_none()
            && !self.is_required
            && known != H::Other;
        // Only a tag's value can make it count as absent.
        let is_name_in_shape = is_steady_contact
            && self.piece == Piece::Uri
            && (self.parameter.as_deref()).is_some_and(|name| !is_tag(name));
        reading.is_beyond_shape = !is_in_shape && !is_always_there && !is_name_in_shape;
        let mut first = None;
        for header in self.lines(sip) {
            first.get_or_insert(header.value);
            let mut read = |value| self.read_value(known, value, is_in_shape, reading);
            if header
                .value
                .trim_matches([',', ';', ' ', '\t', '\r', '\n'])
                .is_empty()
            {
                read(header.value);
            } else if is_among(known, LISTS) {
                syntax::list(header.value).for_each(read);
            } else if known == H::Privacy {
                syntax::params(header.value).for_each(|kind| read(kind.text));
            } else {
                read(header.value);
            }
        }
        if reading.values.is_empty() {
            reading.lacks(first.map_or(Lack::Whole, Lack::Item));
        }
    }

    fn read_value<'a>(&self, name: H, value: &'a str, in_shape: bool, reading: &mut Reading<'a>) {
        if self.piece != Piece::Whole {
            return self.read_uri(Address::parse(value).uri, in_shape, reading);
        }
        if self.parameter.is_none() && !self.is_required {
            return reading.push(Content::Header(name, value), value, in_shape);
        }
        let params = match name {
            // These have no value before their parameters.
            H::PChargingVector | H::Other => value,
            _ => Address::parse(value).params,
        };
        let has = |flag| syntax::param(params, flag).is_some();
        if self.is_required && !(has("require") && has("explicit")) {
            return;
        }
        match &self.parameter {
            None => reading.push(Content::Header(name, value), value, in_shape),
            Some(wanted) => read_parameter(params, wanted, value, in_shape, reading),
        }
    }

    fn read_uri<'a>(&self, text: &'a str, in_shape: bool, reading: &mut Reading<'a>) {
        let uri = || Uri::parse(text);
        let content = match (self.piece, &self.parameter) {
            (_, Some(name)) => return read_parameter(uri().params, name, text, in_shape, reading),
            (Piece::Whole | Piece::Uri, None) => {
                return reading.push(Content::Text(text.into()), text, in_shape);
            }
            (Piece::Scheme, None) => Some(Content::word(uri().scheme)),
            (Piece::User, None) => Some(Content::Text(unescape(uri().user))),
            (Piece::Host, None) => Some(Content::word(uri().host)),
            (Piece::Port, None) => uri().port.map(|port| Content::Number(port.into())),
        };
        match content.filter(|content| !content.text().is_empty()) {
            Some(content) => reading.push(content, text, in_shape),
            None => reading.lacks(Lack::Item(text)),
        }
    }

    pub fn is_open_to_proxies(&self) -> bool {
        (self.header.as_ref()).is_some_and(|(known, _)| is_among(*known, OPEN_TO_PROXIES))
    }

    pub fn token_list(&self) -> Option<H> {
        let (known, _) = self.header.as_ref()?;
        let is_plain = self.piece == Piece::Whole && self.parameter.is_none();
        (is_plain && matches!(known, H::Supported | H::Require)).then_some(*known)
    }

    fn holder(&self) -> String {
        match (&self.header, self.piece) {
            (None, _) => "the Request-URI".into(),
            (Some((_, name)), Piece::Whole) => name.clone(),
            (Some((_, name)), _) => format!("the URI in {name}"),
        }
    }

    fn item(&self) -> Option<&str> {
        let piece = URI_PIECES.iter().find(|(_, piece)| *piece == self.piece);
        self.parameter.as_deref().or(piece.map(|(name, _)| *name))
    }

    pub fn label(&self) -> String {
        match (self.item(), &self.header) {
            (Some(item), _) if self.parameter.is_some() => format!("{item} in {}", self.holder()),
            (Some(item), _) => format!("the {item} of {}", self.holder()),
            (None, Some((_, name))) => name.clone(),
            (None, None) => self.holder(),
        }
    }

    pub fn absence(&self, context: &RuleContext, lack: Option<Lack>) -> Fault {
        let sip = context.sip();
        let start = sip.span_of(sip.start_line());
        let (at, header) = match (lack, &self.header) {
            (Some(Lack::Item(at)), header) => (at, header),
            (_, Some((_, name))) => return Fault::absent(format!("{name} header"), start),
            (_, None) => return Fault::absent("Request-URI".into(), start),
        };
        let item = self.item().unwrap_or("a value");
        let mut fault = Fault::lacks(&self.holder(), item, sip.span_of(at));
        let is_contact = header.as_ref().is_some_and(|(it, _)| *it == H::Contact);
        let misplaced = (is_contact && self.piece == Piece::Whole)
            .then(|| Address::parse(at).uri().param(item))
            .flatten();
        let has_item = |value: &&str| syntax::param(value, item).is_some();
        let loose = (header.as_ref().filter(|_| self.is_required))
            .and_then(|(known, _)| sip.values(*known).find(has_item));
        if let Some(param) = misplaced {
            fault.at = sip.span_of(param.text);
            fault.message = format!(
                "{item} is inside the angle brackets, where it is a URI parameter and no feature tag"
            );
        } else if let Some(value) = loose {
            let holder = self.holder();
            let message = format!("{holder} has {item} without both require and explicit");
            fault = Fault::new(
                FaultKey::Bytes(sip.span_of(value)),
                sip.span_of(value),
                message,
            );
        }
        fault
    }
}

fn read_parameter<'a>(
    params: &'a str,
    wanted: &str,
    holder: &'a str,
    in_shape: bool,
    reading: &mut Reading<'a>,
) {
    // RFC 3840 lets a feature tag say that it does not hold.
    let is_tag = is_tag(wanted);
    let is_wanted = |it: &Param| it.is(wanted) && !(is_tag && same_word(it.value, "FALSE"));
    let before = reading.values.len();
    for param in syntax::params(params).filter(is_wanted) {
        if same_word(wanted, ICSI_REF) {
            for icsi in unescape(param.value).split(',') {
                let icsi = Content::Word(icsi.trim_ascii().to_owned().into());
                reading.push(icsi, param.text, in_shape);
            }
        } else {
            reading.push(Content::Word(unescape(param.value)), param.text, in_shape);
        }
    }
    if reading.values.len() == before {
        reading.lacks(Lack::Item(holder));
    }
}

fn is_tag(parameter: &str) -> bool {
    parameter.starts_with('+') || parameter == "isfocus"
}
