//! A SIP message together with what it says about its service. Each body is read once, here.

use std::borrow::Cow;

use smallvec::SmallVec;

use super::body::Body;
use super::info::{Form, Info, SessionType};
use super::media_plan::MediaPlan;
use super::referral::Referral;
use super::shape::MessageShape;
use super::tags::{self, Tags};
use super::xml::{self, XmlError};
use crate::prefetch::prefetch;
use crate::sip::multipart::{self, Part, Unread};
use crate::sip::syntax::same_word;
use crate::sip::{HeaderName, Message, Method, Span, Uri, grammar, syntax};
use crate::spec::{BodyKind, Element, Service, tables};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AnswerMode {
    Auto,
    Manual,
}

impl AnswerMode {
    /// Takes the header's spellings and those of the service settings.
    fn parse(text: &str) -> Option<Self> {
        let is = |name: &str| same_word(text, name);
        if is("Auto") || is("Automatic") || is("auto-answer") {
            Some(Self::Auto)
        } else {
            (is("Manual") || is("manual-answer")).then_some(Self::Manual)
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "Auto",
            Self::Manual => "Manual",
        }
    }
}

/// In a fixed order, so that what is asked of every message lies together, up to the start of `sip`.
#[derive(Clone, Debug)]
#[repr(C)]
pub struct McxMessage {
    pub media: Option<Box<MediaPlan>>,
    pub info: Option<Box<Info>>,
    pub referral: Option<Box<Referral>>,
    /// The interval in Session-Expires, if that is a number.
    pub session_seconds: Option<u64>,
    pub shape: MessageShape,
    pub service: Service,
    pub contact: Tags,
    /// The tags that Accept-Contact names.
    pub accept: Tags,
    pub session_type: Option<SessionType>,
    /// Why some of the body could not be opened.
    pub unread: Option<Unread>,
    /// Whether a body that matters is compressed or in base64.
    pub has_encoded_body: bool,
    /// Whether a part was left out of `bodies` because it has no Content-Type.
    pub has_untyped_part: bool,
    pub has_malformed_list: bool,
    /// Whether the Request-URI, a header or a value in the SDP breaks the grammar.
    pub has_flaw: bool,
    contact_uri: Span,
    pub sip: Message,
    /// The `refresher` parameter of Session-Expires, and that parameter's value.
    refresher: Option<(Span, Span)>,
    bodies: SmallVec<[Body; 2]>,
    /// The URIs in the resource list, still escaped.
    pub entries: SmallVec<[Span; 2]>,
}

impl McxMessage {
    pub const SUMMARY_BYTES: usize = std::mem::offset_of!(Self, sip) + Message::SUMMARY_BYTES;

    /// One that says nothing yet.
    pub fn unread(sip: Message) -> Self {
        Self {
            sip,
            service: Service::Plain,
            contact: Tags::default(),
            contact_uri: Span::default(),
            accept: Tags::default(),
            session_type: None,
            session_seconds: None,
            refresher: None,
            bodies: SmallVec::new(),
            media: None,
            info: None,
            entries: SmallVec::new(),
            referral: None,
            unread: None,
            has_encoded_body: false,
            has_untyped_part: false,
            has_malformed_list: false,
            has_flaw: false,
            shape: MessageShape::default(),
        }
    }

    /// Sets every field from `sip`.
    pub fn read(&mut self) {
        let (sip, bodies) = (&self.sip, &mut self.bodies);
        let contact = sip.address(HeaderName::Contact);
        self.contact = contact
            .map(|contact| Tags::parse(contact.params))
            .unwrap_or_default();
        self.contact_uri = contact
            .map(|contact| sip.span_of(contact.uri))
            .unwrap_or_default();
        self.accept = tags::accepted(sip);
        let timer = sip
            .value(HeaderName::SessionExpires)
            .map(syntax::value_and_params);
        let refresher = timer.and_then(|(_, params)| syntax::param(params, "refresher"));
        self.session_seconds = timer.and_then(|(seconds, _)| syntax::number(seconds));
        self.refresher = refresher.map(|param| (sip.span_of(param.text), sip.span_of(param.value)));
        let (mut has_encoded_body, mut has_untyped_part) = (false, false);
        bodies.clear();
        let visited = multipart::visit_parts(sip, &mut |part| {
            let body = body_at(sip, &part);
            if part.is_encoded {
                let is_whole = part.body.len() == sip.body().len();
                has_encoded_body |= is_whole || body.known.is_some();
            } else if !body.media_type.is_empty() {
                bodies.push(body);
            } else {
                has_untyped_part |= !part.body.trim_ascii().is_empty();
            }
        });
        (self.unread, self.has_encoded_body) = (visited.err(), has_encoded_body);
        self.has_untyped_part = has_untyped_part;
        let spares = (self.media.take(), self.info.take());
        self.referral = None;
        (self.session_type, self.has_malformed_list) = (None, false);
        self.entries.clear();
        if !self.bodies.is_empty() {
            self.read_bodies(spares);
        }
        if self.sip.method == Method::Refer && self.sip.is_request() {
            self.referral = Referral::parse(self).map(Box::new);
        }
        self.service = super::service::of(self);
        self.has_flaw = self.breaks_grammar();
        self.shape = MessageShape::of(self);
    }

    fn breaks_grammar(&self) -> bool {
        grammar::request_uri_flaw(&self.sip).is_some()
            || grammar::header_flaws(&self.sip).next().is_some()
            || self
                .body_text(BodyKind::Sdp)
                .is_some_and(grammar::sdp::has_flawed_value)
    }

    #[inline]
    pub fn prefetch_contents(&self) {
        self.sip.prefetch_contents();
        self.media.as_deref().into_iter().for_each(prefetch);
        self.info.as_deref().into_iter().for_each(prefetch);
    }

    /// The boxes are an earlier message's, to be used again.
    fn read_bodies(&mut self, (media, info): (Option<Box<MediaPlan>>, Option<Box<Info>>)) {
        let text = self.sip.text();
        self.media = self
            .body_text(BodyKind::Sdp)
            .map(|body| boxed(media, MediaPlan::parse(text, body)));
        self.info = self.body(BodyKind::Info).and_then(|body| {
            let service = tables().service(body.service)?;
            Some(boxed(info, Info::parse(text, body.text.of(text), service)))
        });
        self.session_type = self
            .value(Element::SessionType)
            .map(|value| SessionType::parse(&value));
        let mut error = self.info.as_ref().and_then(|info| info.error);
        if let Some(list) = self.body(BodyKind::ResourceLists) {
            let walked = xml::walk(list.text.of(text), |node, _| {
                if node.name == "entry" {
                    self.entries
                        .extend(node.attribute("uri").map(|uri| Span::within(text, uri)));
                }
            });
            self.has_malformed_list = walked.is_err();
            error = walked.err().or(error);
        }
        if error == Some(XmlError::TooDeep) {
            self.unread = Some(Unread::Limit);
        }
    }

    /// The parts that could be opened, in order.
    pub fn bodies(&self) -> &[Body] {
        &self.bodies
    }

    pub fn body(&self, kind: BodyKind) -> Option<Body> {
        self.bodies.iter().find(|body| body.kind == kind).copied()
    }

    pub fn body_text(&self, kind: BodyKind) -> Option<&str> {
        self.body(kind).map(|body| body.text.of(self.sip.text()))
    }

    /// Whether a body might be there and not have been seen.
    pub fn hides_a_body(&self) -> bool {
        let is_smime = |body: &Body| {
            body.known.is_none()
                && same_word(
                    body.media_type.of(self.sip.text()),
                    "application/pkcs7-mime",
                )
        };
        self.unread.is_some() || self.has_encoded_body || self.bodies.iter().any(is_smime)
    }

    pub fn is_focus(&self) -> bool {
        self.contact.is_focus
    }

    pub fn contact_uri(&self) -> Option<Uri<'_>> {
        (!self.contact_uri.is_empty()).then(|| Uri::parse(self.contact_uri.of(self.sip.text())))
    }

    /// The services named in P-Preferred-Service and P-Asserted-Service. The SIP core turns one
    /// into the other.
    pub fn service_headers(&self) -> impl Iterator<Item = &str> {
        self.sip
            .values(HeaderName::PPreferredService)
            .chain(self.sip.values(HeaderName::PAssertedService))
    }

    pub fn has(&self, element: Element) -> bool {
        self.info
            .as_ref()
            .is_some_and(|info| info.get(element).is_some())
    }

    /// A value in the info body, unless it is absent or encrypted.
    pub fn value(&self, element: Element) -> Option<Cow<'_, str>> {
        let value = self
            .info
            .as_ref()?
            .get(element)
            .filter(|value| value.form != Form::Encrypted)?;
        Some(xml::text(value.text.of(self.sip.text())))
    }

    pub fn flag(&self, element: Element) -> Option<bool> {
        match &*self.value(element)? {
            "true" | "1" => Some(true),
            "false" | "0" => Some(false),
            _ => None,
        }
    }

    /// The URIs in the resource list, without their headers. `None` stands for an encrypted one.
    pub fn listed_uris(&self) -> impl Iterator<Item = Option<Cow<'_, str>>> {
        self.entries.iter().map(|entry| {
            let raw = entry.of(self.sip.text());
            let uri = xml::text(syntax::cut(raw, b'?').map_or(raw, |(uri, _)| uri));
            (!is_encrypted_uri(&uri)).then_some(uri)
        })
    }

    /// The request itself, or the one that a REFER asks for.
    pub fn intent(&self) -> &McxMessage {
        self.referral
            .as_ref()
            .map_or(self, |referral| &referral.request)
    }

    pub fn is_leave(&self) -> bool {
        self.referral
            .as_ref()
            .is_some_and(|referral| referral.is_leave)
    }

    pub fn answer_mode(&self) -> Option<AnswerMode> {
        AnswerMode::parse(self.token(HeaderName::AnswerMode)?)
    }

    /// The answer mode in a poc-settings body.
    pub fn answer_mode_setting(&self) -> Option<AnswerMode> {
        let mut mode = None;
        let walked = xml::walk(self.body_text(BodyKind::PocSettings)?, |node, _| {
            if node.name == "answer-mode" {
                mode = AnswerMode::parse(&xml::text(node.inner));
            }
        });
        walked.ok().and(mode)
    }

    /// A header's value without its parameters.
    pub fn token(&self, name: HeaderName) -> Option<&str> {
        self.sip
            .value(name)
            .map(|value| syntax::value_and_params(value).0)
    }

    pub fn token_is(&self, name: HeaderName, expected: &str) -> bool {
        self.token(name)
            .is_some_and(|token| same_word(token, expected))
    }

    /// The `refresher` parameter of Session-Expires.
    pub fn refresher(&self) -> Option<syntax::Param<'_>> {
        self.refresher.map(|(text, value)| syntax::Param {
            text: text.of(self.sip.text()),
            name: "refresher",
            value: value.of(self.sip.text()),
        })
    }
}

/// An encrypted URI attribute carries the initialisation vector and key id of its ciphertext.
pub fn is_encrypted_uri(uri: &str) -> bool {
    uri.contains(";iv=") || uri.contains(";key-id=")
}

#[inline(always)]
fn boxed<T>(spare: Option<Box<T>>, value: T) -> Box<T> {
    match spare {
        Some(mut spare) => {
            *spare = value;
            spare
        }
        None => Box::new(value),
    }
}

fn body_at(sip: &Message, part: &Part) -> Body {
    // SDP for an early session (RFC 3959) is no part of the session's offer and answer.
    let is_early = same_word(
        syntax::value_and_params(part.disposition).0,
        "early-session",
    );
    Body {
        media_type: sip.span_of(part.media_type()),
        content_id: sip.span_of(part.content_id),
        text: sip.span_of(part.body),
        ..Body::of_type(if is_early { "" } else { part.media_type() })
    }
}
