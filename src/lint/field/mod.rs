//! The fields that expressions name. A field is present with its bytes' place, absent, or unknown
//! with a reason.

mod body;
mod data;
pub mod facts;
pub mod floor;
mod header;
mod parse;
mod related;
mod sdp;
mod value;

use smallvec::SmallVec;

pub use self::parse::{Mistake, split_prefixes};
pub use self::related::{PREFIXES, Relation};
pub use self::value::{Content, Lack, Reading, Value};
use super::context::AnyContext;
use super::fault::Fault;
use super::reason::InconclusiveReason;
use crate::sip::HeaderName;

/// The way from the message at hand to another.
#[derive(Clone, Debug, Default)]
pub struct Route {
    /// Whether it starts at the message that is judged, even inside a search.
    pub is_from_judged: bool,
    pub steps: SmallVec<[Relation; 4]>,
}

/// What could make another message's field differ from what the author really received.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Exposure {
    /// Any message that could be the cause has the same.
    None,
    /// The link may lead to the wrong message.
    ToLinking,
    /// That, and a proxy may have changed it since the last captured copy.
    ToProxies,
}

#[derive(Debug)]
pub struct Field {
    pub route: Route,
    part: Part,
}

#[derive(Debug)]
enum Part {
    /// The message itself, as in a bare `cause`.
    Message,
    Fact(&'static facts::Fact),
    Header(header::HeaderField),
    Body(body::BodyField),
    Sdp(sdp::SdpField),
    Floor(floor::FloorField),
}

impl Field {
    /// Reads the field in `message`, which its route has led to.
    pub fn read<'a>(&self, message: &AnyContext<'a>, reading: &mut Reading<'a>) {
        match (&self.part, message) {
            (Part::Message, _) => reading.push(Content::Flag, "", true),
            (Part::Fact(fact), _) => fact.read(message, reading),
            (Part::Header(header), AnyContext::Sip(sip)) => header.read(sip, reading),
            (Part::Body(body), AnyContext::Sip(sip)) => body.read(sip, reading),
            (Part::Sdp(sdp), AnyContext::Sip(sip)) => sdp.read(sip, reading),
            (Part::Floor(field), AnyContext::Floor(floor)) => field.read(floor, reading),
            _ => {}
        }
    }

    /// Why a failure that rests on it proves nothing, and whether that is a warning at most.
    pub fn weigh(&self, message: &AnyContext) -> (Option<InconclusiveReason>, bool) {
        match (&self.part, message) {
            (Part::Floor(floor::FloorField::Fact(fact)), AnyContext::Floor(floor)) => {
                floor.weigh(fact.evidence)
            }
            _ => (None, false),
        }
    }

    pub fn exposure(&self) -> Exposure {
        match &self.part {
            Part::Header(header) if header.is_open_to_proxies() => Exposure::ToProxies,
            Part::Fact(fact) => match fact.name {
                "serves" | "service-header" => Exposure::ToProxies,
                "method" | "cseq.method" => Exposure::None,
                _ => Exposure::ToLinking,
            },
            _ => Exposure::ToLinking,
        }
    }

    /// The header, if this is a list of option tags or the like.
    pub fn token_list(&self) -> Option<HeaderName> {
        match &self.part {
            Part::Header(header) => header.token_list(),
            _ => None,
        }
    }

    /// What findings call its value: `Answer-Mode`, `<session-type>`, `the status`.
    pub fn label(&self) -> String {
        match &self.part {
            Part::Message => "the message".into(),
            Part::Fact(fact) => fact.label.into(),
            Part::Header(header) => header.label(),
            Part::Body(body) => body.label(),
            Part::Sdp(sdp) => sdp.label(),
            Part::Floor(floor) => floor.label(),
        }
    }

    /// Whether its value is a credential or a user's content, which no finding may quote.
    pub fn is_secret(&self) -> bool {
        const SIGNS: [&str; 8] = [
            "token",
            "authoriz",
            "authentic",
            "key",
            "crypto",
            "password",
            "secret",
            "payload",
        ];
        let label = self.label().to_ascii_lowercase();
        SIGNS.iter().any(|sign| label.contains(sign))
    }

    /// The fault of a message in which the field is absent.
    pub fn absence(&self, message: &AnyContext, lack: Option<Lack>) -> Fault {
        match (&self.part, message) {
            (Part::Header(header), AnyContext::Sip(sip)) => header.absence(sip, lack),
            (Part::Body(body), AnyContext::Sip(sip)) => body.absence(sip, lack),
            (Part::Sdp(sdp), AnyContext::Sip(sip)) => sdp.absence(sip, lack),
            (Part::Floor(_), AnyContext::Floor(floor)) => {
                Fault::lacks(floor.hop.kind.name(), &self.label(), message.start())
            }
            (Part::Fact(fact), _) => fact.absence(message),
            _ => Fault::absent(self.label(), message.start()),
        }
    }
}
