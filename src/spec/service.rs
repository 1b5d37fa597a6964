//! The mission-critical services, and the names by which a message shows each.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer};

use crate::sip::syntax::same_word;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Service {
    Mcptt,
    Mcdata,
    Mcvideo,
    /// Nothing marks it as mission-critical.
    #[serde(skip)]
    Plain,
}

impl Service {
    pub const MISSION_CRITICAL: [Self; 3] = [Self::Mcptt, Self::Mcdata, Self::Mcvideo];

    pub fn is_mission_critical(self) -> bool {
        self != Self::Plain
    }

    /// `mcptt`, `mcdata` or `mcvideo`.
    pub fn name(self) -> Option<&'static str> {
        match self {
            Self::Mcptt => Some("mcptt"),
            Self::Mcdata => Some("mcdata"),
            Self::Mcvideo => Some("mcvideo"),
            Self::Plain => None,
        }
    }
}

/// What a body is to the tracker. Rules reach every body by its name in the packs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum BodyKind {
    Sdp,
    /// The info body of any service, such as mcptt-info.
    Info,
    ResourceLists,
    PocSettings,
    Pidf,
    Location,
    #[default]
    Other,
}

/// The values in an info body that roles and links depend on. Each service has its own names for them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Element {
    AccessToken,
    SessionType,
    RequestUri,
    CallingUserId,
    CalledPartyId,
    CallingGroupId,
    EmergencyInd,
    AlertInd,
    ImminentPerilInd,
    BroadcastInd,
    OriginatedBy,
    ClientId,
    AlertIndReceived,
}

impl Element {
    pub const COUNT: usize = Self::AlertIndReceived as usize + 1;
}

/// The `[service]` table of a pack.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub struct ServiceTable {
    pub name: Service,
    /// As it is written in a sentence.
    pub title: String,
    /// The identifiers of the service and of its parts, the general one first.
    pub icsi: Vec<String>,
    /// Likewise.
    pub feature_tags: Vec<String>,
    /// How the names of its own media types start.
    pub media_type_prefix: String,
    /// The formats of the `m=application` line for its control channel.
    #[serde(default)]
    pub control_formats: Vec<String>,
    /// How the namespaces of its extensions to PIDF start.
    pub presence_namespace: String,
    /// The elements in which its info body wraps a value.
    pub wrappers: Vec<String>,
    #[serde(deserialize_with = "as_list")]
    pub elements: Vec<(Element, String)>,
}

/// A short list is quicker to search by name than a map is.
fn as_list<'de, D: Deserializer<'de>>(table: D) -> Result<Vec<(Element, String)>, D::Error> {
    Ok(BTreeMap::deserialize(table)?.into_iter().collect())
}

impl ServiceTable {
    pub fn has_icsi(&self, icsi: &str) -> bool {
        self.icsi.iter().any(|own| same_word(icsi, own))
    }

    pub fn is_wrapper(&self, name: &str) -> bool {
        self.wrappers.iter().any(|wrapper| wrapper == name)
    }

    pub fn element_named(&self, name: &str) -> Option<Element> {
        let found = self.elements.iter().find(|(_, known)| known == name);
        found.map(|(element, _)| *element)
    }
}
