//! The site file: which node holds which roles, and which service identities it owns.

use std::net::{IpAddr, SocketAddr};
use std::path::Path;

use ipnet::IpNet;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use sha2::{Digest, Sha256};
use toml::Spanned;

use crate::config_file::{ConfigError, ConfigFile};
use crate::mcx::Function;
use crate::sip::Uri;
use crate::spec::Release;

/// The evidence of a node whose roles the site file states.
pub const LISTED: &str = "the site file lists it";
const FORMAT_VERSION: u32 = 1;

#[derive(Clone, Debug, Default)]
pub struct Site {
    pub nodes: Vec<SiteNode>,
    /// From `--author`, not from the file.
    pub author: Option<super::Author>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SiteNode {
    name: Spanned<String>,
    pub roles: Vec<Function>,
    addresses: Vec<Spanned<Place>>,
    #[serde(default)]
    psi: Vec<Psi>,
    /// The 3GPP release that the node claims to implement.
    #[serde(default, deserialize_with = "release")]
    pub release: Option<Release>,
    /// Who makes the node, for reports that go to one vendor.
    #[serde(default, deserialize_with = "vendor")]
    pub vendor: Option<String>,
    /// The `fingerprint` that `mcxlint site` gave it.
    inferred: Option<String>,
    #[serde(skip)]
    is_unedited: bool,
}

/// Changes whenever what an entry says about a node does. It is stored in site files, so it must
/// stay the same from release to release.
pub fn fingerprint<'a>(
    roles: impl IntoIterator<Item = &'a str>,
    addresses: impl IntoIterator<Item = &'a str>,
    identities: impl IntoIterator<Item = (&'a str, Serves)>,
) -> String {
    let places = addresses
        .into_iter()
        .filter_map(|it| Place::try_from(it.to_owned()).ok());
    fingerprint_of(roles, places, identities)
}

fn fingerprint_of<'a>(
    roles: impl IntoIterator<Item = &'a str>,
    places: impl Iterator<Item = Place>,
    identities: impl IntoIterator<Item = (&'a str, Serves)>,
) -> String {
    let lines = (roles.into_iter().map(str::to_owned))
        .chain(places.map(|place| format!("{} {}", place.network, place.port.unwrap_or(0))))
        .chain((identities.into_iter()).map(|(uri, serves)| format!("{uri} {}", serves.name())));
    let digest = Sha256::digest(lines.collect::<Vec<_>>().join("\n"));
    digest[..4]
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}

fn release<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Release>, D::Error> {
    let number = toml::Value::deserialize(deserializer)?.as_integer();
    match number.map(Release::try_from) {
        Some(Ok(release)) => Ok(Some(release)),
        _ => Err(D::Error::custom(
            "a release is a whole number, 13 or more, without quotes: release = 15",
        )),
    }
}

fn vendor<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    let vendor = String::deserialize(deserializer)?;
    if vendor.trim().is_empty() {
        return Err(D::Error::custom("name the vendor, or leave this line out"));
    }
    Ok(Some(vendor))
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Psi {
    uri: Spanned<String>,
    serves: Serves,
}

/// What a public service identity is for.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Deserialize,
    serde::Serialize,
    schemars::JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
pub enum Serves {
    Originating,
    Terminating,
    PreEstablished,
    Group,
    Private,
    /// Known to be unallocated.
    Nothing,
}

impl Serves {
    pub fn name(self) -> &'static str {
        match self {
            Self::Originating => "originating",
            Self::Terminating => "terminating",
            Self::PreEstablished => "pre-established",
            Self::Group => "group",
            Self::Private => "private",
            Self::Nothing => "nothing",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
struct Place {
    network: IpNet,
    port: Option<u16>,
}

impl TryFrom<String> for Place {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let text = text.trim();
        if let Ok(socket) = text.parse::<SocketAddr>() {
            return Ok(Self {
                network: socket.ip().into(),
                port: Some(socket.port()),
            });
        }
        let address = text
            .trim_matches(['[', ']'])
            .parse::<IpAddr>()
            .map(IpNet::from);
        let network = address.or_else(|_| text.parse());
        network
            .map(|network| Self {
                network,
                port: None,
            })
            .map_err(|_| format!("{text:?} is not an IP address, address:port or CIDR range"))
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SiteFile {
    version: Option<Spanned<u32>>,
    #[serde(default)]
    node: Vec<SiteNode>,
}

impl SiteNode {
    pub fn name(&self) -> &str {
        self.name.get_ref()
    }

    /// Whether it is as `mcxlint site` printed it. It then only names the node: what was inferred
    /// is no surer for having been written down.
    pub fn is_inferred(&self) -> bool {
        self.is_unedited
    }

    fn fingerprint(&self) -> String {
        fingerprint_of(
            self.roles.iter().map(|role| role.name()),
            self.addresses.iter().map(|place| *place.get_ref()),
            self.psi
                .iter()
                .map(|psi| (psi.uri.get_ref().as_str(), psi.serves)),
        )
    }

    /// Whether the node is a single machine, as opposed to a range that holds many.
    pub fn is_one_machine(&self) -> bool {
        self.addresses
            .iter()
            .map(Spanned::get_ref)
            .all(|place| place.network.prefix_len() == place.network.max_prefix_len())
    }
}

impl Site {
    pub fn load(path: &Path) -> Result<Self, ConfigError> {
        Self::parse(&ConfigFile::read(path)?)
    }

    pub fn parse(file: &ConfigFile) -> Result<Self, ConfigError> {
        let SiteFile {
            version,
            node: mut nodes,
        } = file.parse()?;
        if let Some(version) = version.filter(|version| *version.get_ref() != FORMAT_VERSION) {
            let cause = format!("this release reads site files of version {FORMAT_VERSION}");
            return Err(file.error_at(version.span().start, cause));
        }
        let mut names = ahash::HashSet::default();
        let mut owners = ahash::HashMap::default();
        for node in &nodes {
            let at_name = |cause| {
                Err(file.error_at(
                    node.name.span().start,
                    format!("node {:?} {cause}", node.name()),
                ))
            };
            if !names.insert(node.name()) {
                return at_name("is listed twice");
            }
            if node.roles.is_empty() {
                return at_name("has no roles");
            }
            for place in &node.addresses {
                let Place { network, port } = *place.get_ref();
                if let Some(owner) = owners
                    .insert((network, port), node.name())
                    .filter(|owner| *owner != node.name())
                {
                    let cause = format!(
                        "this address already belongs to {owner:?}; give that node both roles, or add ports"
                    );
                    return Err(file.error_at(place.span().start, cause));
                }
            }
            if let Some(psi) = node
                .psi
                .iter()
                .find(|psi| Uri::parse(psi.uri.get_ref()).scheme.is_empty())
            {
                let cause = format!(
                    "{:?} is not a URI; write it as sip:name@domain",
                    psi.uri.get_ref()
                );
                return Err(file.error_at(psi.uri.span().start, cause));
            }
        }
        for node in &mut nodes {
            node.is_unedited = node
                .inferred
                .as_ref()
                .is_some_and(|it| *it == node.fingerprint());
        }
        Ok(Self {
            author: None,
            nodes,
        })
    }

    /// The index of the node with the narrowest address that matches.
    pub fn node_at(&self, address: SocketAddr) -> Option<usize> {
        let places = self.nodes.iter().enumerate().flat_map(|(index, node)| {
            node.addresses
                .iter()
                .map(move |place| (index, place.get_ref()))
        });
        places
            .filter(|(_, place)| {
                place.network.contains(&address.ip())
                    && place.port.is_none_or(|port| port == address.port())
            })
            .max_by_key(|(_, place)| (place.network.prefix_len(), place.port.is_some()))
            .map(|(index, _)| index)
    }

    /// Where an identity is served, if one machine alone lists it.
    pub fn address_serving(&self, uri: &Uri) -> Option<SocketAddr> {
        let mut owners = self.owners_of(uri).map(|(index, _)| index);
        let first = owners.next()?;
        let node = &self.nodes[first];
        let place = node.addresses.first()?.get_ref();
        (node.is_one_machine() && owners.all(|other| other == first))
            .then(|| SocketAddr::new(place.network.addr(), place.port.unwrap_or(5060)))
    }

    /// Each node that lists this identity, with what it serves there.
    pub fn owners_of<'a>(&'a self, uri: &'a Uri) -> impl Iterator<Item = (usize, Serves)> + 'a {
        self.nodes
            .iter()
            .enumerate()
            .filter(|(_, node)| !node.is_inferred())
            .flat_map(move |(index, node)| {
                let listed = node
                    .psi
                    .iter()
                    .filter(|psi| Uri::parse(psi.uri.get_ref().trim()).same_identity(uri));
                listed.map(move |psi| (index, psi.serves))
            })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Site, String> {
        Site::parse(&ConfigFile {
            name: "site.toml".into(),
            text: text.into(),
        })
        .map_err(|error| error.to_string())
    }

    fn node(name: &str, address: &str) -> String {
        format!("[[node]]\nname = \"{name}\"\nroles = [\"client\"]\naddresses = [\"{address}\"]\n")
    }

    #[test]
    fn the_narrowest_address_wins() {
        let text = node("port", "10.0.0.1:5070")
            + &node("host", "10.0.0.1")
            + &node("range", "10.0.0.0/8");
        let site = parse(&text).unwrap();
        let found = [
            "10.0.0.1:5070",
            "10.0.0.1:5060",
            "10.9.9.9:1",
            "192.0.2.1:1",
        ]
        .map(|at| site.node_at(at.parse().unwrap()));
        assert_eq!(found, [Some(0), Some(1), Some(2), None]);
    }

    #[test]
    fn a_node_may_state_its_release_and_vendor() {
        let stated = node("a", "10.0.0.1") + "release = 15\nvendor = \"north\"\n";
        let nodes = parse(&(stated + &node("b", "10.0.0.2"))).unwrap().nodes;
        assert_eq!(nodes[0].release.map(Release::number), Some(15));
        assert_eq!(nodes[0].vendor.as_deref(), Some("north"));
        assert_eq!((nodes[1].release, &nodes[1].vendor), (None, &None));
        for wrong in ["12", "-1", "300", "15.2", "\"15\""] {
            let error = parse(&format!("{}release = {wrong}", node("a", "10.0.0.1"))).unwrap_err();
            let expected = "site.toml:5:11: a release is a whole number, 13 or more";
            assert!(error.starts_with(expected), "{error}");
        }
        let error = parse(&(node("a", "10.0.0.1") + "vendor = \" \"")).unwrap_err();
        assert!(error.contains("name the vendor"), "{error}");
    }

    #[test]
    fn mistakes_get_their_line_and_column() {
        let error = parse(&node("a", "pf.example.org")).unwrap_err();
        assert!(
            error.starts_with("site.toml:4:") && error.contains("not an IP address"),
            "{error}"
        );
        let error = parse(&(node("a", "10.0.0.1") + &node("b", "10.0.0.1"))).unwrap_err();
        assert!(
            error.starts_with("site.toml:8:14: this address already belongs to \"a\""),
            "{error}"
        );
    }
}
