//! The nodes that a report is for: one vendor's, or those that were named.

use std::collections::BTreeSet;
use std::net::{IpAddr, SocketAddr};

use super::records::{CallDetail, LadderRow};
use crate::config_file::suggestion;
use crate::track::Site;

#[derive(Clone, Debug)]
pub struct Party {
    /// As the command line named it.
    pub title: String,
    /// Names in the site file, and the addresses of nodes that have no name.
    labels: BTreeSet<String>,
}

impl Party {
    /// `None` if nobody is named.
    pub fn new(vendors: &[String], nodes: &[String], site: &Site) -> Result<Option<Self>, String> {
        let mut labels = BTreeSet::new();
        for vendor in vendors {
            labels.extend(nodes_of(vendor, site)?);
        }
        for node in nodes {
            labels.insert(label(node, site)?);
        }
        let title = [vendors, nodes].concat().join(", ");
        Ok((!labels.is_empty()).then_some(Self { title, labels }))
    }

    /// `label` is a node's name, or its address if it has none.
    pub fn has(&self, label: &str) -> bool {
        let has_ip = |address: SocketAddr| self.labels.contains(&address.ip().to_string());
        self.labels.contains(label) || label.parse().is_ok_and(has_ip)
    }

    /// Whether one of its nodes sent or received the message, or wrote it behind a proxy.
    pub fn has_step(&self, call: &CallDetail, step: &LadderRow) -> bool {
        [step.from, step.to]
            .iter()
            .any(|end| self.has(&call.columns[*end].name))
            || step.findings.iter().any(|it| self.has(it.author()))
            || step.checks.iter().any(|it| self.has(&it.author))
    }

    pub fn takes_part(&self, call: &CallDetail) -> bool {
        call.steps.iter().any(|step| self.has_step(call, step))
    }
}

fn nodes_of(vendor: &str, site: &Site) -> Result<Vec<String>, String> {
    let is_it = |name: &str| name.trim().to_lowercase() == vendor.trim().to_lowercase();
    let own = site
        .nodes
        .iter()
        .filter(|node| node.vendor.as_deref().is_some_and(is_it));
    let own = Vec::from_iter(own.map(|node| node.name().to_owned()));
    let vendors = BTreeSet::from_iter(site.nodes.iter().filter_map(|node| node.vendor.as_deref()));
    if !own.is_empty() {
        Ok(own)
    } else if vendors.is_empty() {
        Err(format!(
            "--vendor {vendor}: no node has a vendor; give --site a file with vendor = \"{vendor}\" on each of its nodes"
        ))
    } else {
        let vendors = Vec::from_iter(vendors).join(", ");
        Err(format!(
            "--vendor {vendor}: the site file has no such vendor; it has {vendors}"
        ))
    }
}

fn label(node: &str, site: &Site) -> Result<String, String> {
    let names = || site.nodes.iter().map(|node| node.name());
    let named = |address, plain: String| match site.node_at(address) {
        Some(index) => site.nodes[index].name().to_owned(),
        None => plain,
    };
    if names().any(|name| name == node) {
        Ok(node.to_owned())
    } else if let Ok(address) = node.parse::<SocketAddr>() {
        Ok(named(address, address.to_string()))
    } else if let Ok(ip) = node.trim_matches(['[', ']']).parse::<IpAddr>() {
        Ok(named(SocketAddr::new(ip, 5060), ip.to_string()))
    } else {
        let hint = suggestion(node, names());
        Err(format!(
            "--node {node}: this is no name in the site file, and no address{hint}"
        ))
    }
}
