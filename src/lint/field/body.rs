//! `body.NAME.PATH` and `info.PATH`: any body, and any element or attribute of an XML one.

use smallvec::SmallVec;

use super::parse::{Mistake, Names};
use super::value::{Content, Lack, Reading};
use crate::lint::context::RuleContext;
use crate::lint::fault::Fault;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::mcx::xml::{self, Node};
use crate::mcx::{Body, BodyKind, Form, Service, is_encrypted_uri, shape};
use crate::sip::syntax;
use crate::spec::{BodyType, tables};

/// The schemas put later additions inside this element, and a path need not name it.
const EXTENSION: &str = "anyExt";

#[derive(Debug)]
pub(super) struct BodyField {
    body: Which,
    path: Vec<Step>,
    attribute: Option<String>,
    property: Option<Property>,
}

#[derive(Debug)]
enum Which {
    /// The info body of whichever service.
    Info,
    Known(&'static BodyType),
    MediaType(String),
}

#[derive(Debug)]
struct Step {
    /// `None` for an element of any name.
    name: Option<String>,
    is_at_any_depth: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Property {
    MediaType,
    ContentId,
    Container,
    Form,
    Name,
}

impl BodyField {
    pub fn parse<'a>(names: &mut Names<'a>) -> Result<Self, Mistake<'a>> {
        let name = names.need("a body's name, or its media type in quotes,")?;
        let mut bodies = tables().bodies.iter();
        let body = if name.starts_with('"') {
            Which::MediaType(syntax::unquote(name).to_owned())
        } else {
            let all = bodies.clone().map(|body| body.name.as_str());
            let known = bodies.find(|body| body.name == name);
            Which::Known(known.ok_or_else(|| Mistake::unknown(name, "a known body", all))?)
        };
        Self::parse_path(body, names)
    }

    pub fn parse_info<'a>(names: &mut Names<'a>) -> Result<Self, Mistake<'a>> {
        Self::parse_path(Which::Info, names)
    }

    fn parse_path<'a>(body: Which, names: &mut Names<'a>) -> Result<Self, Mistake<'a>> {
        let (mut path, mut attribute, mut is_at_any_depth) = (Vec::new(), None, false);
        while let Some(word) = names.next() {
            if word.is_empty() {
                is_at_any_depth = true;
            } else if let Some(name) = word.strip_prefix('@').filter(|_| !path.is_empty()) {
                attribute = Some(name.to_owned());
                break;
            } else {
                path.push(Step {
                    name: (word != "*").then(|| syntax::unquote(word).to_owned()),
                    is_at_any_depth: std::mem::take(&mut is_at_any_depth),
                });
            }
        }
        if is_at_any_depth {
            return Err(Mistake::new(
                names.end,
                "an element's name must follow the dot",
            ));
        }
        let of_body = [
            ("type", Property::MediaType),
            ("id", Property::ContentId),
            ("container", Property::Container),
        ];
        let of_element = [("form", Property::Form), ("name", Property::Name)];
        let table: &[_] = if path.is_empty() {
            &of_body
        } else {
            &of_element
        };
        let property = names.parameter.take().map(|name| {
            let found = table.iter().find(|(known, _)| *known == name);
            let unknown = || Mistake::unknown(name, "a property here", table.iter().map(|it| it.0));
            found.map(|(_, property)| *property).ok_or_else(unknown)
        });
        Ok(Self {
            body,
            path,
            attribute,
            property: property.transpose()?,
        })
    }

    fn is_about(&self, body: &Body, message: &str) -> bool {
        match &self.body {
            Which::Info => body.kind == BodyKind::Info,
            Which::Known(wanted) => body.known.is_some_and(|own| std::ptr::eq(own, *wanted)),
            Which::MediaType(wanted) => wanted.eq_ignore_ascii_case(body.media_type.of(message)),
        }
    }

    pub fn read<'a>(&self, context: &RuleContext<'a>, reading: &mut Reading<'a>) {
        let text = context.sip().text();
        let mut has_body = false;
        for body in (context.mcx.bodies().iter()).filter(|body| self.is_about(body, text)) {
            has_body = true;
            if self.path.is_empty() {
                self.read_whole(context, body, reading);
            } else if !self.read_tracked_element(context, reading) {
                reading.is_beyond_shape |= !body.is_xml;
                self.read_path(body.text.of(text), reading);
            }
        }
        if !has_body {
            reading.lacks(Lack::Whole);
            reading.unknown = (context.mcx.hides_a_body()).then_some(Reason::UnreadableBody);
        }
    }

    fn read_whole<'a>(&self, context: &RuleContext<'a>, body: &Body, reading: &mut Reading<'a>) {
        let (media_type, text) = (context.text_at(body.media_type), context.text_at(body.text));
        match self.property {
            Some(Property::MediaType) => reading.push(Content::word(media_type), media_type, true),
            Some(Property::ContentId) => {
                let id = context.text_at(body.content_id);
                reading.is_beyond_shape = true;
                match id.trim_matches(['<', '>']) {
                    "" => reading.lacks(Lack::Item(media_type)),
                    bare => reading.push(Content::Text(bare.into()), id, false),
                }
            }
            Some(_) => {
                let container = context.mcx.info.as_ref().and_then(|info| info.container);
                match container.map(|name| context.text_at(name)) {
                    Some(name) => reading.push(Content::Text(name.into()), name, true),
                    None => reading.lacks(Lack::Item(media_type)),
                }
            }
            None if body.is_xml => reading.push(Content::Markup(text), media_type, false),
            None => {
                let content = Content::Bytes(text, context.sip().bytes_of(body.text));
                reading.push(content, media_type, false);
            }
        }
    }

    /// Reads an element whose place was noted when the message was read. False for any other.
    fn read_tracked_element<'a>(
        &self,
        context: &RuleContext<'a>,
        reading: &mut Reading<'a>,
    ) -> bool {
        let (Which::Info, [step], None, Some(info)) = (
            &self.body,
            &self.path[..],
            &self.attribute,
            &context.mcx.info,
        ) else {
            return false;
        };
        let name = step.name.as_deref().unwrap_or_default();
        let Some(element) = info.service.element_named(name) else {
            return false;
        };
        match info.get(element) {
            Some(value) => {
                let (raw, at) = (context.text_at(value.text), context.text_at(value.element));
                self.push_element(raw, value.form, at, reading);
            }
            None => {
                let container = info.container.map(|name| context.text_at(name));
                reading.lacks(Lack::Item(container.unwrap_or_default()));
                reading.unknown = (info.is_encrypted.then_some(Reason::Encrypted))
                    .or(info.error.map(|_| Reason::UnreadableBody));
            }
        }
        true
    }

    fn push_element<'a>(&self, raw: &'a str, form: Form, at: &'a str, reading: &mut Reading<'a>) {
        match (self.property, form) {
            (Some(Property::Name), _) => {
                let name = at[1..].split([' ', '\t', '\r', '\n', '/', '>']).next();
                let name = xml::local(name.unwrap_or_default());
                reading.push(Content::Text(name.into()), at, true);
            }
            (Some(_), Form::Bare) => reading.push(Content::word("bare"), at, true),
            (Some(_), Form::Wrapped) => reading.push(Content::word("wrapped"), at, true),
            (Some(_), Form::Encrypted) => reading.push(Content::word("encrypted"), at, true),
            (None, Form::Encrypted) => reading.push(Content::Hidden(Reason::Encrypted), at, true),
            (None, _) => reading.push(Content::Text(xml::text(raw)), at, shape::has_xml_value(raw)),
        }
    }

    fn read_path<'a>(&self, document: &'a str, reading: &mut Reading<'a>) {
        let Some((last, parents)) = self.path.split_last() else {
            return;
        };
        // The paths in an info body start below its root and its parameters' element.
        let skipped = if matches!(self.body, Which::Info) {
            2
        } else {
            0
        };
        let is_inside =
            |inner: &str, outer: &str| outer.as_bytes().as_ptr_range().contains(&inner.as_ptr());
        let mut previous: Option<Node> = None;
        let walked = xml::walk(document, |node, ancestors| {
            let last_child = previous
                .replace(*node)
                .filter(|it| is_inside(it.whole, node.inner));
            let names = ancestors.iter().chain([node]).map(|node| node.name);
            let names: SmallVec<[&str; 8]> = names.collect();
            let Some(names) = names.get(skipped..) else {
                let is_hidden = node.name == "EncryptedData";
                reading.unknown = reading.unknown.or(is_hidden.then_some(Reason::Encrypted));
                return;
            };
            if last.fits(node.name) && is_path(&self.path, names) {
                self.read_element(node, last_child, reading);
            } else if let Some((&"EncryptedData", above)) = names.split_last() {
                let mut starts = (0..self.path.len()).map(|length| &self.path[..length]);
                if starts.any(|start| is_path(start, above)) || ancestors.len() <= 1 {
                    reading.unknown = Some(Reason::Encrypted);
                }
            } else if node.name != EXTENSION && is_path(parents, names) {
                let has_it = (reading.values.last()).is_some_and(|it| is_inside(it.at, node.whole));
                if !has_it && self.attribute.is_none() {
                    reading.lacks(Lack::Item(node.tag()));
                }
            }
        });
        if walked.is_err() {
            reading.unknown = Some(Reason::UnreadableBody);
        }
    }

    fn read_element<'a>(
        &self,
        node: &Node<'a>,
        child: Option<Node<'a>>,
        reading: &mut Reading<'a>,
    ) {
        if let Some(wanted) = &self.attribute {
            let is_wanted = |name: &str| {
                name == wanted || (xml::local(name) == wanted && !name.starts_with("xmlns:"))
            };
            return match node.attributes().find(|(name, _)| is_wanted(name)) {
                Some((_, raw)) if is_encrypted_uri(raw) => {
                    reading.push(Content::Hidden(Reason::Encrypted), raw, false);
                }
                Some((_, raw)) => self.push_element(raw, Form::Bare, node.tag(), reading),
                None => reading.lacks(Lack::Item(node.tag())),
            };
        }
        let is_wrapper = |name| tables().services.iter().any(|it| it.is_wrapper(name));
        let is_encrypted = node.attribute("type") == Some("Encrypted")
            || child.is_some_and(|child| child.name == "EncryptedData");
        match child {
            _ if is_encrypted => self.push_element("", Form::Encrypted, node.whole, reading),
            Some(child) if is_wrapper(child.name) => {
                self.push_element(child.inner, Form::Wrapped, node.whole, reading);
            }
            Some(_) if self.property.is_none() => {
                reading.push(Content::Markup(node.whole), node.tag(), false);
            }
            _ => self.push_element(node.inner, Form::Bare, node.whole, reading),
        }
    }

    fn body_name(&self, service: Service) -> String {
        match &self.body {
            Which::Info => format!("{}-info", service.name().unwrap_or("mcptt")),
            Which::Known(known) => known.title().to_owned(),
            Which::MediaType(media_type) => media_type.clone(),
        }
    }

    fn element_name(&self) -> Option<String> {
        let name = self.path.last()?.name.as_ref();
        Some(name.map_or("an element".into(), |name| format!("<{name}>")))
    }

    pub fn label(&self) -> String {
        let whole = match &self.body {
            Which::Info => "the info body".to_owned(),
            _ => format!("the {} body", self.body_name(Service::Plain)),
        };
        let thing = self.element_name().unwrap_or(whole);
        match (&self.attribute, self.property) {
            (Some(attribute), _) => format!("the {attribute} attribute of {thing}"),
            (_, Some(Property::MediaType)) => format!("the media type of {thing}"),
            (_, Some(Property::ContentId)) => format!("the Content-ID of {thing}"),
            (_, Some(Property::Container)) => "the element that holds the values".into(),
            (_, Some(Property::Form)) => format!("the value in {thing}"),
            (_, Some(Property::Name)) => format!("the name of {thing}"),
            (None, None) => thing,
        }
    }

    pub fn absence(&self, context: &RuleContext, lack: Option<Lack>) -> Fault {
        let (sip, name) = (context.sip(), self.body_name(context.leg.service));
        let mut bodies = context.mcx.bodies().iter();
        let Some(body) = bodies.find(|body| self.is_about(body, sip.text())) else {
            return context.no_body(&name);
        };
        let place = match lack {
            Some(Lack::Item(at)) if !at.is_empty() => Some(sip.span_of(at)),
            _ => None,
        };
        let at = place.unwrap_or(body.media_type);
        match (self.element_name(), &self.attribute) {
            (Some(element), Some(attribute)) if place.is_some() => {
                Fault::lacks(&element, &format!("its {attribute} attribute"), at)
            }
            (Some(element), _) => Fault::lacks(&name, &element, at),
            (None, _) => Fault::absent(self.label(), at),
        }
    }
}

impl Step {
    fn fits(&self, name: &str) -> bool {
        self.name.as_ref().is_none_or(|own| own == name)
    }
}

/// Whether these elements, from the outermost down, are those that the steps name.
fn is_path(steps: &[Step], names: &[&str]) -> bool {
    match (steps.split_first(), names.split_first()) {
        (None, rest) => rest.is_none(),
        (Some(_), None) => false,
        (Some((step, later)), Some((name, below))) => {
            (step.fits(name) && is_path(later, below))
                || ((step.is_at_any_depth || *name == EXTENSION) && is_path(steps, below))
        }
    }
}
