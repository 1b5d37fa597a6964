//! Each pack's `pack.toml`: its document, service, bodies and warning numbers.

use std::sync::LazyLock;

use serde::Deserialize;

use super::citation::Edition;
use super::one_or_more::OneOrMore;
use super::packs::{self, HEAD};
use super::service::{BodyKind, Service, ServiceTable};
use crate::config_file::ConfigError;
use crate::sip::syntax::same_word;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Document {
    /// The directory of its pack.
    #[serde(skip)]
    pub pack: String,
    /// As it is cited: `TS 24.379` or `RFC 3261`.
    pub name: String,
    #[cfg_attr(not(test), expect(dead_code, reason = "the manual is made from it"))]
    pub title: String,
    /// The version that the rules were read against. An RFC has none.
    pub version: Option<String>,
    /// The service whose traffic its procedures are about. Unset for any SIP.
    pub service: Option<Service>,
    /// The clauses in which every requirement has a rule, or a reason for none.
    #[serde(default)]
    #[cfg_attr(not(test), expect(dead_code, reason = "tests hold the packs to it"))]
    pub covers: Vec<String>,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub struct BodyType {
    /// What follows `body.` in an expression.
    pub name: String,
    /// What findings call it, where that is not its name.
    title: Option<String>,
    /// The right one, and then the other spellings that are understood.
    pub media_types: OneOrMore<String>,
    #[serde(default)]
    pub kind: BodyKind,
}

impl BodyType {
    pub fn title(&self) -> &str {
        self.title.as_ref().unwrap_or(&self.name)
    }

    pub fn is_named_by(&self, media_type: &str) -> bool {
        let is_same = |known: &String| same_word(media_type, known);
        self.media_types.iter().any(is_same)
    }
}

/// A numbered warning text.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WarningNumber {
    #[serde(skip)]
    pub service: Option<Service>,
    pub number: u16,
    /// The drafts numbered some warnings in another way.
    #[serde(default)]
    pub edition: Edition,
    pub meaning: String,
    /// The statuses that the procedures send it with. Empty where they name none.
    #[serde(default)]
    pub statuses: Vec<u16>,
    /// Set where it goes with any failure, since the status that was received is passed on.
    #[serde(default, rename = "any-failure")]
    pub goes_with_any_failure: bool,
    /// The role whose procedures give it, where that is not the first server of a call.
    pub source: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Head {
    document: Option<Document>,
    service: Option<ServiceTable>,
    #[serde(default)]
    body: Vec<BodyType>,
    #[serde(default)]
    warning: Vec<WarningNumber>,
}

#[derive(Debug, Default)]
pub struct Tables {
    pub documents: Vec<Document>,
    /// In the order of `Service`.
    pub services: Vec<ServiceTable>,
    pub bodies: Vec<BodyType>,
    pub warnings: Vec<WarningNumber>,
    /// Why the tables are empty. The catalogue reports it, before any message is read.
    pub mistake: Option<ConfigError>,
}

/// The tables of the built-in packs.
pub fn tables() -> &'static Tables {
    static LOADED: LazyLock<Tables> = LazyLock::new(|| {
        Tables::load().unwrap_or_else(|mistake| Tables {
            mistake: Some(mistake),
            ..Tables::default()
        })
    });
    &LOADED
}

impl Tables {
    fn load() -> Result<Self, ConfigError> {
        let mut tables = Self::default();
        for source in packs::sources(|name| name == HEAD)? {
            let mut head: Head = source.file.parse()?;
            let service = head.service.as_ref().map(|table| table.name);
            for warning in &mut head.warning {
                warning.service = service;
            }
            if let Some(document) = &mut head.document {
                document.pack = source.pack.unwrap_or_default();
                document.service = document.service.or(service);
            }
            tables.documents.extend(head.document);
            tables.services.extend(head.service);
            tables.bodies.extend(head.body);
            tables.warnings.extend(head.warning);
        }
        tables.services.sort_by_key(|table| table.name);
        Ok(tables)
    }

    pub fn service(&self, service: Service) -> Option<&ServiceTable> {
        self.services.iter().find(|table| table.name == service)
    }

    pub fn document(&self, name: &str) -> Option<&Document> {
        self.documents.iter().find(|document| document.name == name)
    }

    pub fn warning(
        &self,
        service: Service,
        edition: Edition,
        number: u16,
    ) -> Option<&WarningNumber> {
        self.warnings.iter().find(|known| {
            (known.number, known.edition, known.service) == (number, edition, Some(service))
        })
    }
}
