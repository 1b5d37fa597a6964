//! Recognises one report's nodes in another, whose capture may have other addresses and ports.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, SocketAddr};

use super::stored::{StoredNode, StoredReport};
use crate::mcx::Role;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Author {
    Named(String),
    /// A server with no name, whose address is in both reports.
    At(String),
    /// Any other, which only its role tells apart.
    Any,
}

/// The nodes of one report.
pub struct Nodes<'a> {
    has_names: bool,
    by_address: BTreeMap<&'a str, &'a StoredNode>,
    by_ip: BTreeMap<IpAddr, Vec<&'a StoredNode>>,
    names: BTreeSet<&'a str>,
}

fn ip(address: &str) -> Option<IpAddr> {
    address.parse().ok().map(|it: SocketAddr| it.ip())
}

impl<'a> Nodes<'a> {
    pub fn of(report: &'a StoredReport) -> Self {
        let mut by_ip: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for node in &report.nodes {
            ip(&node.address)
                .into_iter()
                .for_each(|ip| by_ip.entry(ip).or_default().push(node));
        }
        let names = BTreeSet::from_iter(report.nodes.iter().filter_map(|it| it.name.as_deref()));
        Self {
            has_names: !names.is_empty(),
            by_address: report.nodes.iter().map(|it| (&*it.address, it)).collect(),
            by_ip,
            names,
        }
    }

    /// The node at this address, or else the only one on this machine.
    fn at(&self, address: &str) -> Option<&'a StoredNode> {
        let alone = || match self.by_ip.get(&ip(address)?)?[..] {
            [node] => Some(node),
            _ => None,
        };
        self.by_address.get(address).copied().or_else(alone)
    }

    /// What both reports call a node of this one. `other` has the other report's nodes.
    pub fn author(&self, name: Option<&str>, address: &str, role: Role, other: &Self) -> Author {
        let there = other.at(address);
        let is_mutual = |node: &&StoredNode| {
            self.at(&node.address)
                .is_some_and(|it| it.address == address)
        };
        let there = there.filter(is_mutual);
        // A node may have been named since, or renamed.
        let name_there = there.and_then(|node| node.name.as_deref());
        let name_there = name_there.filter(|name| !self.names.contains(name));
        match (name, there) {
            (Some(name), _) if other.names.contains(name) => Author::Named(name.to_owned()),
            (Some(name), Some(_)) => Author::Named(name.min(name_there.unwrap_or(name)).to_owned()),
            (Some(name), None) if other.has_names => Author::Named(name.to_owned()),
            (None, Some(_)) if name_there.is_some() => {
                Author::Named(name_there.unwrap_or_default().to_owned())
            }
            (None, Some(node)) if role != Role::Client => {
                Author::At(address.min(&node.address).to_owned())
            }
            _ => Author::Any,
        }
    }

    /// Each author with each role that it had on a leg, and with `None` if it is there at all.
    pub fn present(&self, report: &StoredReport, other: &Self) -> BTreeSet<(Author, Option<Role>)> {
        let mut ends = BTreeMap::<_, BTreeSet<_>>::new();
        for leg in report.calls.iter().flat_map(|call| &call.dialogs) {
            ends.entry(&leg.caller_node)
                .or_default()
                .insert(leg.caller_role);
            ends.entry(&leg.callee_node)
                .or_default()
                .insert(leg.callee_role);
        }
        let mut present = BTreeSet::from([(Author::Any, None)]);
        for node in &report.nodes {
            let author = |role| self.author(node.name.as_deref(), &node.address, role, other);
            present.insert((author(Role::Unknown), None));
            let roles = ends
                .get(node.name.as_ref().unwrap_or(&node.address))
                .into_iter()
                .flatten();
            present.extend(roles.map(|role| (author(*role), Some(*role))));
        }
        present
    }
}
