//! The parts of a message's body, named by the packs' table of media types.

use crate::sip::Span;
use crate::sip::syntax::strip_prefix_ignoring_case;
use crate::spec::{BodyKind, BodyType, Service, tables};

#[derive(Clone, Copy, Debug)]
pub struct Body {
    pub kind: BodyKind,
    /// The service that owns its media type.
    pub service: Service,
    pub is_xml: bool,
    /// `None` for a media type that no pack lists.
    pub known: Option<&'static BodyType>,
    pub media_type: Span,
    pub content_id: Span,
    pub text: Span,
}

impl Body {
    /// One that has no place yet.
    pub(super) fn of_type(media_type: &str) -> Self {
        let tables = tables();
        let known = (tables.bodies.iter()).find(|known| known.is_named_by(media_type));
        let owner = tables.services.iter().find(|service| {
            strip_prefix_ignoring_case(media_type, &service.media_type_prefix).is_some()
        });
        let proper_type = known.and_then(|known| known.media_types.first());
        let proper_type = proper_type.map_or(media_type, String::as_str).as_bytes();
        let ending = proper_type.last_chunk::<4>();
        Self {
            kind: known.map(|known| known.kind).unwrap_or_default(),
            service: owner.map_or(Service::Plain, |service| service.name),
            is_xml: ending.is_some_and(|it| it.eq_ignore_ascii_case(b"+xml") || it == b"/xml"),
            known,
            media_type: Span::default(),
            content_id: Span::default(),
            text: Span::default(),
        }
    }

    /// What findings call it. `message` is the text of the message that holds it.
    pub fn name<'a>(&self, message: &'a str) -> &'a str {
        (self.known).map_or(self.media_type.of(message), |known| known.title())
    }
}
