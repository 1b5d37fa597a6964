//! A script's variables and nodes.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};

use super::source::{Source, first_word};
use crate::network::Node;

const SIP_PORT: u16 = 5060;

/// One function at one address. A server with several functions is several hosts.
#[derive(Clone, Debug)]
pub struct Host {
    pub name: String,
    pub role: Node,
    pub address: SocketAddr,
    pub uri: String,
    pub release: Option<String>,
    /// Each public service identity, after what it serves.
    pub identities: Vec<(String, String)>,
}

/// The last value given to a name holds in the whole script, so that a variant can change it.
#[derive(Default)]
pub struct Scope(BTreeMap<String, String>);

impl Scope {
    pub fn of(source: &Source) -> Result<Self, String> {
        let mut values = BTreeMap::new();
        for line in source.statements.iter().map(|statement| &statement.head) {
            let mut set = |prefix: &str, pair: &str| {
                let pair = pair.split_once('=');
                let (name, value) = pair.ok_or_else(|| line.error("expected NAME=VALUE"))?;
                values.insert(format!("{prefix}{}", name.trim()), value.trim().to_owned());
                Ok::<_, String>(())
            };
            match first_word(&line.text) {
                ("let", pair) => set("", pair)?,
                ("node", rest) => {
                    let (name, pairs) = first_word(rest);
                    for pair in pairs.split_whitespace() {
                        set(&format!("{name}."), pair)?;
                    }
                }
                _ => {}
            }
        }
        Ok(Self(values))
    }

    /// Fills in variables until none is left. `local` is asked first.
    pub fn fill(
        &self,
        text: &str,
        local: impl Fn(&str) -> Option<String>,
    ) -> Result<String, String> {
        let mut text = text.to_owned();
        for _ in 0..10 {
            if !text.contains('$') {
                return Ok(text);
            }
            text = substitute(&text, |name| local(name).or_else(|| self.get(name)));
        }
        let unknown = first_word(&text[text.find('$').unwrap_or(0)..]).0;
        Err(format!("{unknown} has no value"))
    }

    pub fn get(&self, name: &str) -> Option<String> {
        self.0.get(name).cloned()
    }

    pub fn host(&self, name: &str) -> Result<Host, String> {
        let value = |key: &str| {
            let text = self.get(&format!("{name}.{key}"));
            text.map(|text| self.fill(&text, |_| None)).transpose()
        };
        let needed = |key| value(key)?.ok_or(format!("no node {name} has a value for `{key}`"));
        let address = needed("address")?;
        let on_usual_port = address.parse().map(|ip: IpAddr| (ip, SIP_PORT).into());
        let role = value("role")?.unwrap_or(name.to_owned());
        let mut roles = Node::CHAIN.into_iter().chain([Node::Partner, Node::Core]);
        let prefix = format!("{name}.psi.");
        let mut identities = Vec::new();
        for serves in self.0.keys().filter_map(|key| key.strip_prefix(&prefix)) {
            let uris = value(&format!("psi.{serves}"))?.unwrap_or_default();
            let uris = uris.split(',').filter(|uri| !uri.is_empty());
            identities.extend(uris.map(|uri| (serves.to_owned(), uri.to_owned())));
        }
        Ok(Host {
            name: name.to_owned(),
            role: (roles.find(|known| known.name() == role)).ok_or(format!("{role} is no role"))?,
            address: (on_usual_port.or(address.parse()))
                .map_err(|_| format!("{address} is no address"))?,
            uri: needed("uri")?,
            release: value("release")?,
            identities,
        })
    }
}

/// Replaces `${name}` and `$name`, and leaves those that `value` does not know. Without braces, the
/// name is the longest known one that ends with a word, so `$service-info` needs none.
pub fn substitute(text: &str, value: impl Fn(&str) -> Option<String>) -> String {
    let mut pieces = text.split('$');
    let mut filled = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let found = match piece.strip_prefix('{').and_then(|p| p.split_once('}')) {
            Some((name, rest)) => value(name).map(|value| (value, rest)),
            None => {
                let is_in_name = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
                let end = piece.find(|c| !is_in_name(c)).unwrap_or(piece.len());
                let shorter = piece[..end].rmatch_indices(['-', '.']).map(|(at, _)| at);
                let mut ends = [end].into_iter().chain(shorter);
                ends.find_map(|end| Some((value(&piece[..end])?, &piece[end..])))
            }
        };
        match found {
            Some((value, rest)) => filled.extend([&value, rest]),
            None => filled.extend(["$", piece]),
        }
    }
    filled
}
