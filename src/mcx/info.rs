//! The info body of a service: mcptt-info and its like.

use super::xml::{self, XmlError};
use crate::sip::Span;
use crate::spec::{Element, ServiceTable};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Bare,
    /// Inside one of the service's wrappers, such as `<mcpttURI>`.
    Wrapped,
    /// Present, with a value that cannot be known.
    Encrypted,
}

#[derive(Clone, Copy, Debug)]
pub struct Value {
    pub element: Span,
    /// Still escaped.
    pub text: Span,
    pub form: Form,
}

#[derive(Clone, Debug)]
pub struct Info {
    pub service: &'static ServiceTable,
    values: [Option<Value>; Element::COUNT],
    /// The name of the element that holds the values.
    pub container: Option<Span>,
    /// Whether the document as a whole is encrypted, so that an absent element proves nothing.
    pub is_encrypted: bool,
    pub error: Option<XmlError>,
}

impl Info {
    /// Reads `body`, a slice of `message`.
    pub(super) fn parse(message: &str, body: &str, service: &'static ServiceTable) -> Self {
        let mut info = Self {
            service,
            values: Default::default(),
            container: None,
            is_encrypted: false,
            error: None,
        };
        let mut child = None;
        let span = |part| Span::within(message, part);
        let walked = xml::walk(body, |node, ancestors| {
            let is_in_element = || {
                let parent = ancestors.last();
                parent.is_some_and(|parent| service.element_named(parent.name).is_some())
            };
            if service.is_wrapper(node.name) {
                child = Some((Form::Wrapped, node.inner));
            } else if node.name == "EncryptedData" {
                if is_in_element() {
                    child = Some((Form::Encrypted, node.inner));
                } else {
                    info.is_encrypted |= ancestors.len() <= 2;
                }
            } else if let Some(element) = service.element_named(node.name) {
                let (mut form, text) = child.take().unwrap_or((Form::Bare, node.inner));
                if node.attribute("type") == Some("Encrypted") {
                    form = Form::Encrypted;
                }
                let value = Value {
                    element: span(node.whole),
                    text: span(text),
                    form,
                };
                info.values[element as usize].get_or_insert(value);
            } else {
                child = None;
                if node.name.ends_with("-Params") {
                    info.container = Some(span(node.name));
                }
            }
        });
        info.error = walked.err();
        info
    }

    pub fn get(&self, element: Element) -> Option<Value> {
        self.values[element as usize]
    }

    /// Whether every element that is there could be seen.
    pub fn is_readable(&self) -> bool {
        self.error.is_none() && !self.is_encrypted
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SessionType {
    Prearranged,
    Chat,
    Private,
    FirstToAnswer,
    AmbientListening,
    Adhoc,
    /// A value that no known release defines.
    Unrecognised,
}

impl SessionType {
    const KNOWN: [Self; 6] = [
        Self::Prearranged,
        Self::Chat,
        Self::Private,
        Self::FirstToAnswer,
        Self::AmbientListening,
        Self::Adhoc,
    ];

    /// The kind of call that the value starts. A video pull or push is set up as a private call.
    pub fn parse(text: &str) -> Self {
        const PULL_OR_PUSH: [&str; 4] = [
            "one-to-one video pull",
            "one-from-server video pull",
            "one-to-one video push",
            "one-to-server video push",
        ];
        if PULL_OR_PUSH.iter().any(|it| it.eq_ignore_ascii_case(text)) {
            return Self::Private;
        }
        Self::spelled(text)
    }

    /// The type that the value is a spelling of.
    pub fn spelled(text: &str) -> Self {
        let text = if text.eq_ignore_ascii_case("pre-arranged") {
            "prearranged"
        } else {
            text
        };
        Self::KNOWN
            .into_iter()
            .find(|known| known.name().eq_ignore_ascii_case(text))
            .unwrap_or(Self::Unrecognised)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Prearranged => "prearranged",
            Self::Chat => "chat",
            Self::Private => "private",
            Self::FirstToAnswer => "first-to-answer",
            Self::AmbientListening => "ambient-listening",
            Self::Adhoc => "adhoc",
            Self::Unrecognised => "unknown",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spec::{Service, tables};

    #[test]
    fn values_are_read_wrapped_bare_and_encrypted() {
        let body = r#"<mcpttinfo><mcptt-Params><alert-ind>1</alert-ind>
            <mcptt-request-uri><mcpttURI>tel:7</mcpttURI></mcptt-request-uri>
            <mcptt-client-id type="Encrypted"><x:EncryptedData xmlns:x="e">AA</x:EncryptedData></mcptt-client-id>
            </mcptt-Params></mcpttinfo>"#;
        let info = Info::parse(body, body, tables().service(Service::Mcptt).unwrap());
        let read = |element| {
            info.get(element)
                .map(|value| (value.form, value.text.of(body)))
        };
        assert_eq!(read(Element::AlertInd), Some((Form::Bare, "1")));
        assert_eq!(read(Element::RequestUri), Some((Form::Wrapped, "tel:7")));
        assert_eq!(read(Element::ClientId), Some((Form::Encrypted, "AA")));
        assert_eq!(read(Element::SessionType), None);
        assert!(info.is_readable());
    }
}
