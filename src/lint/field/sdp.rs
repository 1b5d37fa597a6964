//! `sdp.SECTION.PART`: the session description, by media section.

use std::net::SocketAddr;

use super::parse::{Mistake, Names};
use super::value::{Content, Lack, Reading};
use crate::lint::context::RuleContext;
use crate::lint::fault::Fault;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::mcx::{MediaPlan, Stream, shape};
use crate::sip::sdp::{self, Media, Sdp};
use crate::sip::syntax::{self, same_word};

#[derive(Debug)]
pub(super) struct SdpField {
    /// Its name in the field, and which it is. `None` for the body as a whole.
    section: Option<(&'static str, Section)>,
    piece: Piece,
    /// That of the attribute, the line or the parameter.
    name: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Section {
    Speech,
    Floor,
    /// The lines before the first `m=`.
    Session,
    Every,
    OfKind,
}

const SECTIONS: [(&str, Section); 9] = [
    ("speech", Section::Speech),
    ("floor", Section::Floor),
    ("session", Section::Session),
    ("media", Section::Every),
    ("audio", Section::OfKind),
    ("video", Section::OfKind),
    ("application", Section::OfKind),
    ("message", Section::OfKind),
    ("text", Section::OfKind),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Piece {
    Whole,
    Kind,
    Port,
    Active,
    Protocol,
    Format,
    Codec,
    Title,
    Address,
    Endpoint,
    Direction,
    Attribute,
    Line,
    ParameterNames,
    Parameter,
}

const PIECES: [(&str, Piece); 13] = [
    ("kind", Piece::Kind),
    ("port", Piece::Port),
    ("active", Piece::Active),
    ("protocol", Piece::Protocol),
    ("format", Piece::Format),
    ("codec", Piece::Codec),
    ("title", Piece::Title),
    ("address", Piece::Address),
    ("endpoint", Piece::Endpoint),
    ("direction", Piece::Direction),
    ("a", Piece::Attribute),
    ("line", Piece::Line),
    ("parameters", Piece::ParameterNames),
];

impl SdpField {
    pub fn parse<'a>(names: &mut Names<'a>) -> Result<Self, Mistake<'a>> {
        let section = names.choose("a section of SDP", &SECTIONS.map(|it| (it.0, it)))?;
        let (piece, name) = match names.choose("a part of a media section", &PIECES)? {
            Some(Piece::Attribute) => (Piece::Attribute, names.need("an attribute's name")?),
            Some(Piece::Line) => (Piece::Line, names.need("a line's letter")?),
            Some(piece) => (piece, ""),
            None => match names.parameter.take_if(|_| section.is_some()) {
                Some(parameter) => (Piece::Parameter, parameter),
                None => (Piece::Whole, ""),
            },
        };
        let name = syntax::unquote(name).to_owned();
        Ok(Self {
            section,
            piece,
            name,
        })
    }

    pub fn read<'a>(&self, context: &RuleContext<'a>, reading: &mut Reading<'a>) {
        let Some(plan) = context.mcx.media.as_deref() else {
            reading.unknown = (context.mcx.hides_a_body()).then_some(Reason::UnreadableBody);
            return reading.lacks(Lack::Whole);
        };
        let text = context.text_at(plan.text);
        let Some((name, section)) = self.section else {
            return reading.push(Content::Text(text.into()), text, false);
        };
        let stream = stream_of(plan, section);
        if let Some(stream) = stream.filter(|_| self.piece == Piece::Endpoint) {
            // Its address was parsed when the message was read.
            let address = stream.address.filter(|_| stream.is_active);
            return push_endpoint(address, context.text_at(stream.line), reading);
        }
        let sdp = Sdp::parse(text);
        let first_line = syntax::lines(text).next().unwrap_or_default();
        let session = Media {
            section: sdp.session,
            line: first_line,
            ..Media::default()
        };
        let is_wanted = |media: &&Media| match section {
            Section::Every => true,
            Section::OfKind => same_word(media.kind, name),
            _ => {
                let is_titled = || {
                    same_word(media.kind, "audio")
                        && media.title.is_some_and(|it| same_word(it, "speech"))
                };
                stream.is_some_and(|it| it.line == context.sip().span_of(media.line))
                    || (section == Section::Speech && is_titled())
            }
        };
        let session = (section == Section::Session).then_some(&session);
        let mut sections = session
            .into_iter()
            .chain(sdp.media.iter().filter(is_wanted))
            .peekable();
        if sections.peek().is_none() {
            let at = sdp.media.first().map_or(first_line, |media| media.line);
            reading.lacks(Lack::Section(at));
        }
        for media in sections {
            let before = reading.values.len();
            self.read_section(media, sdp.session, reading);
            if reading.values.len() == before {
                reading.lacks(Lack::Item(media.line));
            }
        }
    }

    fn read_section<'a>(&self, media: &Media<'a>, session: &'a str, reading: &mut Reading<'a>) {
        let (line, is_active) = (media.line, media.port != Some(0));
        let mut word = |text: &'a str, at, is_in_shape| {
            if !text.is_empty() {
                reading.push(Content::word(text), at, is_in_shape);
            }
        };
        match self.piece {
            Piece::Whole => word(line, line, false),
            Piece::Kind => word(media.kind, line, true),
            Piece::Protocol => word(media.protocol, line, true),
            Piece::Format => {
                (media.formats.split_ascii_whitespace()).for_each(|it| word(it, line, true))
            }
            Piece::Codec => {
                sdp::rtpmaps(media.section).for_each(|it| word(syntax::word(it).1, it, true))
            }
            Piece::Title => media.title.into_iter().for_each(|it| word(it, it, true)),
            Piece::Direction => {
                let stated = direction_in(media.section).or_else(|| direction_in(session));
                word(stated.unwrap_or("sendrecv"), stated.unwrap_or(line), true);
            }
            Piece::ParameterNames => {
                parameters(media).for_each(|(name, _, at)| word(name, at, true))
            }
            Piece::Address => {
                (media.host.iter()).for_each(|host| reading.push(Content::word(host), line, false));
            }
            Piece::Active if is_active => reading.push(Content::Flag, line, true),
            Piece::Active => {}
            Piece::Port => {
                let port = media.port.map(|port| Content::Number(port.into()));
                port.into_iter()
                    .for_each(|port| reading.push(port, line, false));
            }
            Piece::Endpoint => push_endpoint(media.address().filter(|_| is_active), line, reading),
            Piece::Parameter => {
                for (name, value, at) in parameters(media).filter(|it| same_word(it.0, &self.name))
                {
                    reading.push(Content::word(value), at, shape::has_format_value(name));
                }
            }
            Piece::Attribute => {
                for (name, value) in sdp::attributes(media.section).filter(|it| it.0 == self.name) {
                    let is_steady_format = name == "fmtp" && !value.contains("ssrc=");
                    let is_in_shape = shape::has_sdp_value(name) || is_steady_format;
                    let at = if value.is_empty() { name } else { value };
                    reading.push(Content::word(value), at, is_in_shape);
                }
            }
            Piece::Line => {
                for line in syntax::lines(media.section).map(syntax::trim) {
                    if let Some((_, value)) = syntax::cut(line, b'=').filter(|it| it.0 == self.name)
                    {
                        reading.push(Content::Text(value.into()), line, false);
                    }
                }
            }
        }
    }

    fn section_name(&self) -> String {
        match self.section {
            None | Some((_, Section::Session)) => "the SDP".into(),
            Some((_, Section::Speech)) => "the speech stream".into(),
            Some((_, Section::Floor)) => "the floor control stream".into(),
            Some((_, Section::Every)) => "a media stream".into(),
            Some((kind, Section::OfKind)) => format!("the m={kind} stream"),
        }
    }

    fn item(&self) -> String {
        let named = PIECES.iter().find(|(_, piece)| *piece == self.piece);
        match self.piece {
            Piece::Attribute => format!("a={}", self.name),
            Piece::Line => format!("{}=", self.name),
            Piece::Parameter => self.name.clone(),
            Piece::Title => "i=".into(),
            Piece::Active => "a port other than 0".into(),
            Piece::Address => "the c= address".into(),
            Piece::Endpoint => "the address and port".into(),
            Piece::ParameterNames => "a parameter".into(),
            _ => format!("the {}", named.map_or("line", |(name, _)| name)),
        }
    }

    pub fn label(&self) -> String {
        match self.piece {
            Piece::Whole => self.section_name(),
            _ => format!("{} of {}", self.item(), self.section_name()),
        }
    }

    pub fn absence(&self, context: &RuleContext, lack: Option<Lack>) -> Fault {
        let (sip, section) = (context.sip(), self.section_name());
        match lack {
            Some(Lack::Item(at)) => Fault::lacks(&section, &self.item(), sip.span_of(at)),
            Some(Lack::Section(at)) => Fault::lacks("the SDP", &section, sip.span_of(at)),
            _ => context.no_body("SDP"),
        }
    }
}

fn stream_of(plan: &MediaPlan, section: Section) -> Option<Stream> {
    match section {
        Section::Speech => plan.speech,
        Section::Floor => plan.floor,
        _ => None,
    }
}

/// An address of all zeros says that the stream is on hold, and so is no place.
fn push_endpoint<'a>(address: Option<SocketAddr>, line: &'a str, reading: &mut Reading<'a>) {
    reading.is_beyond_shape = true;
    match address.filter(|address| !address.ip().is_unspecified()) {
        Some(address) => reading.push(Content::Endpoint(address), line, false),
        None => reading.lacks(Lack::Item(line)),
    }
}

fn direction_in(section: &str) -> Option<&str> {
    let mut names = sdp::attributes(section).map(|(name, _)| name);
    names.find(|name| matches!(*name, "sendrecv" | "sendonly" | "recvonly" | "inactive"))
}

/// The name, value and text of each parameter in a section's `a=fmtp` lines.
fn parameters<'a>(media: &Media<'a>) -> impl Iterator<Item = (&'a str, &'a str, &'a str)> {
    let formats = sdp::attributes(media.section).filter(|(name, _)| *name == "fmtp");
    // The grammar of floor control separates with colons, and products with semicolons.
    let words = formats.flat_map(|(_, value)| {
        let (format, rest) = syntax::word(value);
        let words = rest.split([';', ':', ' ']);
        words.filter(move |word| !word.is_empty() && *word != format)
    });
    words.map(|word| {
        let (name, value) = syntax::cut(word, b'=').unwrap_or((word, ""));
        (name, value, word)
    })
}
